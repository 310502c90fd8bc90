"""What the page can ask a worker to do."""

from dataclasses import dataclass
from typing import Any

from phosphonorm._core.declarations.options import READING
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.app._form import DESIGNS, FIELDS, READ_OPTIONS, Call, read_form
from phosphonorm.app._uploads import Uploads

_TABLES = ("table", "proteins", "reference")
_COMPARED = (
    "table", "design", "groupby", "reference", "total_protein", "subtract_secondary", "batch_key",
    "bridge_key", "replicate_key", "random_state", "scale", *READ_OPTIONS,
)  # fmt: skip


@dataclass(frozen=True)
class Order:
    kind: str  # "analyze", "compare", "read" or "example"
    call: Call
    subject: str = "table"  # the field whose file is to be read

    @property
    def is_long(self) -> bool:
        return self.kind in ("analyze", "compare")


def read_order(request: Any, uploads: Uploads) -> Order:
    match request:
        case {"kind": "example"}:
            return Order("example", Call())
        case {"kind": "analyze", "form": form}:
            order = Order("analyze", read_form(form, uploads, FIELDS))
        case {"kind": "compare", "form": form}:
            order = Order("compare", read_form(form, uploads, _COMPARED))
        case {"kind": "read", "form": form, "subject": subject} if subject in _TABLES:
            names = dict.fromkeys([subject, *DESIGNS, "scale", *READING])
            order = Order("read", read_form(form, uploads, names), subject)
        case {
            "kind": "read",
            "form": form,
            "subject": "gene_sets" | "kinase_substrates" as subject,
        }:
            order = Order("read", read_form(form, uploads, [subject]), subject)
        case _:
            raise InputError("The server knows no such task. Reload the page.")
    if order.subject not in order.call.arguments:
        raise InputError("Choose a file first, or load the example data.", order.subject)
    return order

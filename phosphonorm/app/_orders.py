"""What the page can ask a worker to do."""

from dataclasses import dataclass
from typing import Any

from phosphonorm._core.declarations.options import READING
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.app._form import DESIGNS, FIELDS, READ_OPTIONS, Call, read_form
from phosphonorm.app._uploads import Uploads

_TABLES = ("table", "proteins", "reference")
_FURTHER = ("total_protein", "gene_sets", "kinase_substrates")
_OF_EXPERIMENT = (
    "preset", "groupby", "along", "control", "contrasts", "paired_by", "covariates",
    "replicate_key", "batch_key", "bridge_key",
)  # fmt: skip
_OF_ONE_TABLE = (
    "table", "design", "reference", "total_protein", "subtract_secondary", "batch_key",
    "bridge_key", "replicate_key", "scale", *READ_OPTIONS,
)  # fmt: skip
_FIELDS_OF_RUN = {
    "analyze": tuple(FIELDS),
    "compare": (*_OF_ONE_TABLE, "groupby", "random_state"),
    "normalize": (*_OF_ONE_TABLE, "groupby", "normalization", "normalization_params"),
}


@dataclass(frozen=True)
class Order:
    kind: str  # "analyze", "compare", "normalize", "read", "experiment" or "example"
    call: Call
    subject: str = "table"  # the field whose file is to be read

    @property
    def is_long(self) -> bool:
        return self.kind in _FIELDS_OF_RUN


def read_order(request: Any, uploads: Uploads) -> Order:
    match request:
        case {"kind": "example"}:
            return Order("example", Call())
        case {"kind": str(kind), "form": form} if kind in _FIELDS_OF_RUN:
            order = Order(kind, read_form(form, uploads, _FIELDS_OF_RUN[kind]))
        case {"kind": "read", "form": form, "subject": subject} if subject in _TABLES + _FURTHER:
            # The main table comes along, for the file to be checked against.
            names = dict.fromkeys([subject, "table", *DESIGNS, "scale", *READING])
            order = Order("read", read_form(form, uploads, names), subject)
        case {"kind": "experiment", "form": form, "subject": "table" | "proteins" as subject}:
            design = "design" if subject == "table" else "protein_design"
            call = read_form(form, uploads, [subject, design, "scale", *READING, *_OF_EXPERIMENT])
            if not call.grids:
                raise InputError("The request holds no design. Reload the page.", design)
            order = Order("experiment", call, subject)
        case _:
            raise InputError("The server knows no such task. Reload the page.")
    if order.subject not in order.call.arguments:
        raise InputError("Choose a file first, or load the example data.", order.subject)
    return order

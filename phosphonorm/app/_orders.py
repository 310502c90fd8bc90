"""What the page can ask a worker to do."""

from dataclasses import dataclass
from typing import Any

from phosphonorm._core.runtime.messages import InputError
from phosphonorm.app._form import DESIGNS, FIELDS, ON_READING, Call, read_form
from phosphonorm.app._uploads import Uploads

_TABLES = ("table", "proteins", "reference")
_FURTHER = ("total_protein", "gene_sets", "kinase_substrates")
_OF_ONE_TABLE = (
    "table", "design", "reference", "proteins", "protein_design", "total_protein",
    "subtract_secondary", "groupby", "batch_key", "bridge_key", "replicate_key", *ON_READING,
    "localization", "min_localization_prob",
)  # fmt: skip
# The fields that bear on each kind of order.
FIELDS_OF = {
    "analyze": tuple(FIELDS),
    "compare": (*_OF_ONE_TABLE, "random_state"),
    "normalize": (*_OF_ONE_TABLE, "normalization", "normalization_params"),
    "experiment": (
        "preset", "groupby", "along", "control", "contrasts", "paired_by", "covariates",
        "replicate_key", "batch_key", "bridge_key",
    ),
}  # fmt: skip
_RUNS = ("analyze", "compare", "normalize")


@dataclass(frozen=True)
class Order:
    kind: str  # "analyze", "compare", "normalize", "read", "experiment" or "example"
    call: Call
    subject: str = "table"  # the field whose file is to be read

    @property
    def is_long(self) -> bool:
        return self.kind in _RUNS


def read_order(request: Any, uploads: Uploads) -> Order:
    match request:
        case {"kind": "example"}:
            return Order("example", Call())
        case {"kind": str(kind), "form": form} if kind in _RUNS:
            order = Order(kind, read_form(form, uploads, FIELDS_OF[kind]))
        case {"kind": "read", "form": form, "subject": subject} if subject in _TABLES + _FURTHER:
            # The main table comes along, for the file to be checked against.
            names = dict.fromkeys([subject, "table", *DESIGNS, "preset", *ON_READING])
            order = Order("read", read_form(form, uploads, names), subject)
        case {"kind": "experiment", "form": form, "subject": "table" | "proteins" as subject}:
            tables, designs = ["table", "proteins"], DESIGNS
            if subject == "table":
                tables, designs = tables[:1], designs[:1]
            call = read_form(
                form, uploads, [*tables, *designs, *ON_READING, *FIELDS_OF["experiment"]]
            )
            if len(call.grids) < len(designs) or "table" not in call.arguments:
                raise InputError("The request holds no design. Reload the page.", designs[-1])
            order = Order("experiment", call, subject)
        case _:
            raise InputError("The server knows no such task. Reload the page.")
    if order.subject not in order.call.arguments:
        raise InputError("Choose a file first, or load the example data.", order.subject)
    return order

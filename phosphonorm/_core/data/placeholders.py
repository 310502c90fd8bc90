"""Numbers that a table holds in place of gaps, and a scale that its values contradict."""

import numpy as np
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.scale import AS_LOG2, count_stand_ins, looks_logged, surely_logged
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice

_FEWEST_FLOORED = 10
_SMALLEST_FLOORED_SHARE = 0.005


def settle_values(adata: AnnData) -> list[str]:
    """Turn the stand-ins of an AnnData that we own into gaps, and warn of what looks wrong.

    Returns a sentence for each change.
    """
    values = adata.X
    scale = record.recorded_scale(adata) or ("log2" if looks_logged(values) else "linear")
    if scale == "linear" and surely_logged(values):
        warn(
            Notice(
                "The values are taken as linear, as stated, but they look log-transformed: they "
                "lie between {low:.3g} and {high:.3g}. If they are, every fold change is wrong: "
                "use {log2}.",
                low=np.nanmin(values),
                high=np.nanmax(values),
                log2=AS_LOG2,
            )
        )
    if record.IMPUTED in adata.layers:
        return []  # an imputer of ours chose those values
    count = count_stand_ins(values, scale)
    if not count:
        _warn_of_floor(values, scale)
        return []
    stand_in, name = (0, "zero(s)") if scale == "log2" else (1, "value(s) of exactly 1")
    for sample in values:
        sample[sample == stand_in] = np.nan
    change = f"{count:,} {name} far below all other values were taken as missing."
    warn(Notice("{change}", kind="stand-in-values", change=change))
    return [change]


def _warn_of_floor(values: np.ndarray, scale: str) -> None:
    """Some programs fill gaps with a constant of their own. Only the user can know."""
    floor = 0.0 if scale == "linear" else -np.inf
    smallest, count = _smallest_above(values, floor)
    if not max(_FEWEST_FLOORED, _SMALLEST_FLOORED_SHARE * values.size) <= count <= values.size / 2:
        return  # a few are chance, and a majority is the table's own level
    # Counts and rounded values repeat too, but then the next value repeats as well.
    if _smallest_above(values, smallest)[1] * 10 < count:
        warn(
            f"{count:,} values equal the smallest one, {smallest:g}. They are taken as measured. "
            "If they stand for missing values, empty those cells, or they will make false differences."
        )


def _smallest_above(values: np.ndarray, floor: float) -> tuple[float, int]:
    smallest = min(sample.min(where=sample > floor, initial=np.inf) for sample in values)
    return smallest, sum(int((sample == smallest).sum()) for sample in values)

"""Slips of the keyboard in a design, which split one group into two."""

import unicodedata
from collections import Counter
from collections.abc import Iterable

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import listing, nearest, warn


def warn_of_lookalikes(names: Iterable[str], what: str = "Conditions") -> None:
    folded = {
        name: " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        for name in names
    }
    counts = Counter(folded.values())
    if alike := sorted(name for name, key in folded.items() if counts[key] > 1):
        warn(
            f"{what} {listing(alike)} differ only in letter case, spacing or the like, and count "
            "as different."
        )


def warn_of_slips(experiment: Experiment) -> None:
    conditions = experiment.conditions
    if not conditions.factors:
        warn_of_lookalikes(conditions.names)
    columns = [term.column for term in experiment.terms if not term.is_slope]
    for column in filter(
        None, [*conditions.factors, *columns, experiment.options["replicate_key"]]
    ):
        warn_of_lookalikes(text_column(experiment.obs, column), f"In the column {column!r},")
    n_runs = Counter(conditions.names[code] for code in experiment.condition_of)
    sizes = experiment.sizes
    single = [name for name, size in sizes.items() if size == 1]
    # Technical replicates of one sample in every condition have a warning of their own.
    if single and conditions.along is None and len(single) < len(sizes):
        lone = [name for name in single if n_runs[name] == 1]
        meant = nearest(lone[0], sizes.keys() - set(single)) if len(lone) == 1 else []
        typo = (
            f" If {lone[0]!r} is a typing error for {meant[0]!r}, correct the design."
            if meant
            else ""
        )
        warn(
            f"Only one sample has the condition {listing(single)}. Its contrasts borrow the variance "
            f"of the other conditions, and any oddity of that sample will pass for an effect.{typo}"
        )

"""Slips of the keyboard in a design, which split one group into two, or a measurement into many."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.experiment import MOST_NUMBERED_GROUPS, Experiment
from phosphonorm._core.runtime.messages import listing, nearest, warn

_STARTS_WITH_NUMBER = re.compile(r"[-+<>]?\s*[.,]?\d")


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
    _warn_of_numbers_as_text(experiment)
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


def _warn_of_numbers_as_text(experiment: Experiment) -> None:
    """A unit in the cells, or mixed decimal marks, make a category of nearly every value."""
    first_runs = np.unique(experiment.sample_of, return_index=True)[1]
    for term in experiment.covariates:
        if term.levels is None:
            continue
        is_lone = np.bincount(term.values[first_runs], minlength=len(term.levels)) == 1
        lone = [term.levels[code] for code in np.flatnonzero(is_lone)]
        if sum(bool(_STARTS_WITH_NUMBER.match(level)) for level in lone) > MOST_NUMBERED_GROUPS:
            warn(
                f"The covariate {term.column!r} was read as text, so it has {len(term.levels)} "
                f"categories. {len(lone)} of them, such as {listing(lone[:3])}, have a single sample, "
                "which then adds nothing to the tests. If it is a measurement, write plain numbers "
                "in the whole column, with one decimal mark and no unit."
            )

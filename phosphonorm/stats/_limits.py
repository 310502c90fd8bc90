"""The sizes past which a fit is refused, since it would run out of time or memory.

Those of the conditions and the contrasts themselves are in ``_core.experiment.contrasts``.
"""

from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.stats._design import LinearDesign

# Each feature has a matrix to invert, at a cost that grows with the cube of the columns.
MAX_COLUMNS = 500
# Contrasts times features. A row of the results takes some 200 bytes on its way, so this is 10 GB.
MAX_RESULTS = 50_000_000


def check_column_count(experiment: Experiment, n_basis: int) -> None:
    terms = {"covariates": experiment.covariates, "batch_key": filter(None, [experiment.batches])}
    sizes = [
        (1 if term.levels is None else len(term.levels) - 1, term.column, option)
        for option, named in terms.items()
        for term in named
    ]
    count = n_basis + sum(size for size, _, _ in sizes)
    if sizes and count > MAX_COLUMNS:
        size, column, option = max(sizes)
        notice = Notice(
            "The model would have {count:,} coefficients, and at most {limit} can be fitted. The "
            "conditions take {n_basis:,}, and {column!r} takes {size:,}. A column with many levels "
            "can be given as {paired}, which has no limit. Otherwise, analyze the conditions in parts.",
            count=count,
            limit=MAX_COLUMNS,
            n_basis=n_basis,
            column=column,
            size=size,
            paired=Setting("paired_by"),
        )
        raise InputError(notice, option)


def check_model_size(design: LinearDesign, gaps: str, variances: str) -> None:
    """Only the plain one-way model needs no matrix for each feature."""
    is_one_way = design.has_one_stratum and design.subject_of is None
    is_plain = (gaps, variances) == ("ignore", "pooled")
    if design.basis.shape[1] > MAX_COLUMNS and not (is_one_way and is_plain):
        notice = Notice(
            "The design has {count:,} conditions. Above {limit}, only the plain test is possible: "
            "with {gaps} and {variances}, and without subjects or technical replicates. Otherwise, "
            "analyze the conditions in parts, each with the control.",
            count=len(design.conditions),
            limit=MAX_COLUMNS,
            gaps=Setting("gaps", "ignore"),
            variances=Setting("variances", "pooled"),
        )
        raise InputError(notice, "groupby")


def check_result_count(n_contrasts: int, n_features: int) -> None:
    if n_contrasts * n_features > MAX_RESULTS:
        notice = Notice(
            "{n_contrasts:,} contrasts of {n_features:,} features would give more than {limit:,} "
            "results. Set {control} to compare each condition with one other, or name fewer in "
            "{contrasts}.",
            n_contrasts=n_contrasts,
            n_features=n_features,
            limit=MAX_RESULTS,
            control=Setting("control"),
            contrasts=Setting("contrasts"),
        )
        raise InputError(notice, "control")

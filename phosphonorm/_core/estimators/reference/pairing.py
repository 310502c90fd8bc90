"""Finding each sample's run in a second table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from phosphonorm._core.data.containers import refuse_shuffled_positions
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.background import GIVE_BACKGROUND, WITHOUT_CENTRING
from phosphonorm._core.estimators.reference.by_condition import CONDITION, replicate_spread
from phosphonorm._core.experiment.experiment import Experiment, lies_within
from phosphonorm._core.numerics.summaries import group_summary, nanmedian
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Phrase, design_column

_LEAST_PAIRED = 0.75
_RELABEL = "give the runs the same labels in both designs"
_WHY_BACKGROUND = Notice(
    " The background is the table given as {background}. It shows how much of each non-enriched run "
    "was loaded, so it must come from those very runs. {uncentred}",
    background=GIVE_BACKGROUND,
    uncentred=WITHOUT_CENTRING,
)


def pair_runs(
    data: Matrix,
    reference: Matrix,
    sample_key: str | None,
    *,
    or_by_condition: bool,
    role: str = "reference",
) -> Matrix:
    """Return the reference with one row for each sample of ``data``, in that order.

    ``role`` is what the errors call it.
    """
    if not (data.named_samples and reference.named_samples):
        for table in (data, reference):
            refuse_shuffled_positions(table.samples, "rows")
        if data.n_samples != reference.n_samples:
            raise ValueError(
                f"Samples without names pair by position, but the data have {data.n_samples} "
                f"and the {role} has {reference.n_samples}."
            )
        return replace(reference, obs=data.obs)
    if sample_key is not None and sample_key not in data.obs and sample_key not in reference.obs:
        data.obs_column(sample_key, "sample_key")
    ours, theirs = (_pairing_labels(table, sample_key) for table in (data, reference))
    unpaired, given = ~ours.isin(theirs), reference
    if or_by_condition and pairs_by_condition(data, reference, sample_key):
        return _condition_medians(data, reference)
    if (
        unpaired.any()
        and or_by_condition
        and sample_key is None
        and _have_conditions(data, reference)
    ):
        warn(f"The proteome lacks {listing(ours[unpaired])}, so those runs cannot be corrected.")
        empty = np.full((unpaired.sum(), reference.n_features), np.nan)
        theirs, unpaired = theirs.append(ours[unpaired]), np.zeros_like(unpaired)
        values = np.vstack([reference.values, empty])
        reference = replace(reference, values=values, obs=pd.DataFrame(index=theirs), imputed=None)
    compared = "name" if sample_key is None else design_column(sample_key)
    if unpaired.any():
        raise ValueError(
            Notice(
                "Runs {runs} have no partner in the {role}, which has {theirs} (compared by "
                "{compared}). Add them to the {role}, or leave them out of the data. If the tables "
                "label them differently, {relabel}.{why}",
                runs=listing(ours[unpaired]),
                role=role,
                theirs=listing(theirs),
                compared=compared,
                relabel=Phrase(
                    "give sample_key to attach_reference or to the estimator. In cross-validation, "
                    "use attach_reference",
                    _RELABEL,
                    _RELABEL,
                ),
                why=_WHY_BACKGROUND if role == "background" else "",
            )
        )
    if (repeated := theirs.duplicated() & theirs.isin(ours)).any():
        raise ValueError(
            Notice(
                "{labels} each name several {role} runs (compared by {compared}). Pair on a column "
                "that is unique per run, or merge those runs first.",
                labels=listing(theirs[repeated].unique()),
                role=role,
                compared=compared,
            )
        )
    if or_by_condition:
        _require_same_conditions(data, given, sample_key)
    first = np.flatnonzero(~theirs.duplicated())
    rows = first[theirs[first].get_indexer(ours)]
    in_order = np.array_equal(rows, np.arange(reference.n_samples))
    return replace(reference if in_order else reference.take_samples(rows), obs=data.obs)


def pairs_by_condition(data: Matrix, reference: Matrix, sample_key: str | None) -> bool:
    """Whether a proteome must pair by condition. A ``sample_key`` insists on single runs.

    A few lost runs are no reason, while every condition keeps a replicate.
    """
    if sample_key is not None or not _have_conditions(data, reference):
        return False
    experiment = Experiment.of(data.obs)
    paired = pd.Series(data.samples.isin(reference.samples)[experiment.rows])
    counts = paired.groupby(experiment.condition_of).agg(["sum", "size"])
    keeps_replicates = (counts["sum"] >= counts["size"].clip(upper=2)).all()
    return not (paired.mean() >= _LEAST_PAIRED and keeps_replicates)


def check_pairing(data: Matrix, proteome: Matrix) -> None:
    """Raise what pairing a proteome would raise about the conditions."""
    if pairs_by_condition(data, proteome, None):
        _condition_rows(data, proteome)
    else:
        _require_same_conditions(data, proteome, None)


def _require_same_conditions(data: Matrix, reference: Matrix, sample_key: str | None) -> None:
    """Two designs may name the conditions differently, but they must sort the runs alike."""
    ours, theirs = (_sample_conditions(table, sample_key) for table in (data, reference))
    theirs = theirs[~theirs.index.duplicated()].reindex(ours.index, fill_value="")
    known = ((ours != "") & (theirs != "")).to_numpy()
    if not known.any():
        return
    ours, theirs = ours[known], theirs[known]
    differs = ours.to_numpy() != theirs.to_numpy()
    wrong = differs & (ours.isin(theirs).to_numpy() | theirs.isin(ours).to_numpy())
    first, second = pd.factorize(ours)[0], pd.factorize(theirs)[0]
    if not wrong.any() and (lies_within(first, second) or lies_within(second, first)):
        return
    runs = np.flatnonzero(wrong if wrong.any() else differs)
    raise InputError(
        f"The runs {listing(ours.index[runs])} have other conditions in the proteome than in the "
        f"sites: {ours.index[runs[0]]!r} is {theirs.iloc[runs[0]]!r} there and "
        f"{ours.iloc[runs[0]]!r} here. Correct the design that is wrong. If they are different "
        "samples, give them different labels.",
        "design",
    )


def _have_conditions(*tables: Matrix) -> bool:
    return all(any(Experiment.of(table.obs).conditions.names) for table in tables)


def _sample_conditions(table: Matrix, sample_key: str | None) -> pd.Series:
    """The condition of each run that is a sample, by its pairing label."""
    experiment = Experiment.of(table.obs)
    conditions = pd.Series(experiment.condition_or_role(), _pairing_labels(table, sample_key))
    return conditions[experiment.is_sample]


def _pairing_labels(table: Matrix, sample_key: str | None) -> pd.Index:
    if sample_key is not None and sample_key in table.obs:
        column = table.obs_column(sample_key, "sample_key").convert_dtypes()  # 7.0 pairs with 7
        return pd.Index(column.astype(str))
    return table.samples.map(str)


def _condition_rows(data: Matrix, reference: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Number the conditions of the reference's runs, and of the data's."""
    codes, conditions = pd.factorize(Experiment.of(reference.obs).condition_or_role())
    experiment = Experiment.of(data.obs)
    ours = pd.Series(experiment.condition_or_role())
    rows = pd.Index(conditions).get_indexer(ours)
    if (lacking := (rows < 0) & experiment.is_sample).any():
        raise ValueError(
            f"The reference has other sample labels, so it pairs by condition, but it lacks "
            f"{listing(ours[lacking].unique())}; it has {listing(conditions)}. Name the "
            "conditions alike in both designs."
        )
    return codes, rows


def _condition_medians(data: Matrix, reference: Matrix) -> Matrix:
    codes, rows = _condition_rows(data, reference)
    warn(
        f"The reference lacks {listing(data.samples[~data.samples.isin(reference.samples)], 3)}, "
        "so every sample is paired with the median of its condition. The result must not feed a "
        "classifier of those conditions."
    )
    log2 = reference.log2()
    medians = group_summary(log2, codes, nanmedian)
    return replace(
        reference,
        values=np.vstack([medians, nanmedian(medians, axis=0)])[rows],  # the last is for bridges
        scale="log2",
        obs=data.obs.assign(**{CONDITION: np.maximum(rows, 0)}),
        var=reference.var.assign(**replicate_spread(log2, reference.obs, codes)),
        imputed=None,
    )

"""Ranking normalizations by cross-validation."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import as_working_copy, scale_on_record, unpack
from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.attached import (
    attach_reference,
    attached_background,
    attached_reference,
)
from phosphonorm._core.estimators.reference.background import why_not_matched
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.inference import infer_experiment
from phosphonorm._core.runtime.messages import InputError, as_names, check_number
from phosphonorm.batch import DriftCorrector
from phosphonorm.evaluation._comparison.batches import Batches, drift_per_run
from phosphonorm.evaluation._comparison.candidates import (
    Refitter,
    batch_steps,
    check_candidates,
    steps_of,
)
from phosphonorm.evaluation._comparison.cross_validation import CrossValidation
from phosphonorm.evaluation._comparison.defaults import (
    candidate_steps,
    default_names,
    enough_features,
)
from phosphonorm.evaluation._comparison.error_model import ErrorModel
from phosphonorm.evaluation._comparison.folds import Scored, make_splits
from phosphonorm.evaluation._comparison.planting import AnchorMap
from phosphonorm.evaluation._comparison.recommendation import recommend, simplest_of_the_best
from phosphonorm.evaluation._comparison.result import Comparison, run_folds, summarize
from phosphonorm.evaluation._comparison.standards import AnchorStandards, Standard, known_truth
from phosphonorm.normalize import PairwiseNormalizer


def compare_normalizers(
    candidates: Mapping[str, Any] | None,
    adata: AnnData,
    groupby: str | Experiment = "condition",
    cv: Any = None,
    n_jobs: int | None = None,
    *,
    reference: AnnData | None = None,
    background: AnnData | None = None,
    replicate_key: str | None = None,
    modification: str = "Phospho",
    batch_key: str | None = "auto",
    bridge_key: str | None = "is_bridge",
    housekeeping: str | Sequence[str] | None = None,
    unchanged: Any = None,
    true_log2fc: Any = None,
    contrast: str | tuple[str, str] | None = None,
    random_state: int = 0,
    progress: bool | None = None,
    scale: str = "auto",
    layer: str | None = None,
) -> Comparison:
    """Rank normalizations by the error that they leave in this experiment's fold changes.

    That error is the noise of held-out replicates, and the offset of the unchanged features. Those
    are taken to be the largest group with one fold change, unless ``unchanged``, a reference or
    the spikes of a ``SpikeInNormalizer`` among the candidates tell better. Known changes are also
    planted, so that a method which erases biology cannot win. docs/comparing.md defines each
    score. Secondary-antibody controls take no part.

    Parameters
    ----------
    candidates : mapping of str to estimator, or None
        Estimators or Pipelines that take AnnData; a value of None does nothing. None for the
        whole mapping picks a set that suits the data, and tries it on about 8,000 features at most.
    adata : AnnData
        Before normalization and imputation.
    groupby : str, default="condition"
        The ``obs`` column of conditions. Those with a single run are not scored.
    cv : int, "batch", splitter or list of (train, test), optional
        The default is 5 folds balanced by condition and batch, or one per sample up to 6 samples.
        "batch" holds out one whole batch at a time.
    n_jobs : int, optional
        Workers for joblib, whose backend may be a Dask cluster.
    reference : AnnData, optional
        The non-enriched runs, unless they are already attached. The true global shift is then
        taken from ``PairwiseNormalizer``: "matched" where the tables allow it, and else "robust".
    background : AnnData, optional
        Their proteins or peptides, where ``reference`` is a site table.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate, so that they share
        a fold. The default is the one that ``analyze`` finds, such as ``"sample"``.
    modification : str, default="Phospho"
        What the anchors carry.
    batch_key : str or None, default="auto"
        The ``obs`` column of batches, which adds batch steps to the default candidates. "auto"
        takes the column that the candidates' batch steps read, else "batch" if there is one; it
        ignores the batches if the given candidates have no such step. Name the column to score a
        batch step of your own.
    bridge_key : str or None, default="is_bridge"
        The ``obs`` column that marks the bridges. They and QC pools (``obs["is_qc"]``, or the
        condition "QC") are no condition, and are not scored. Empty channels are left out.
    housekeeping : str or list of str, optional
        Features that make ``HousekeepingNormalizer`` one more candidate.
    unchanged : str, boolean mask or feature names, optional
        Features known not to change; a string names a ``var`` column.
    true_log2fc : str, Series or array, optional
        Known log2 fold changes in ``contrast``, NaN where unknown; a string names a ``var`` column.
    contrast : str or (str, str), optional
        The comparison that the known truth describes. ``true_log2fc`` needs it with more than
        two conditions.
    random_state : int, default=0
        Fixes the folds and the planted changes.
    progress : bool, optional
        By default a progress bar appears after two seconds, and only on a terminal.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer that the candidates receive as ``X``.

    Returns
    -------
    Comparison
        With the ranking, a recommendation, and the winner as ``best_estimator_``.

    See Also
    --------
    normalization_scorer : Part of these scores, for scikit-learn's searches.
    compare_imputers : The same for imputers.
    phosphonorm.pl.comparison_scores : Draws the ranking.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, plain = pn.datasets.simulate_enrichment(n_peptides=500)
    >>> candidates = {"median": pn.MedianCenterer(), "pairwise": pn.PairwiseNormalizer()}
    >>> compare_normalizers(candidates, enriched, reference=plain).summary["rank"].to_dict()
    {'pairwise': 1, 'median': 2}
    """
    check_candidates(candidates, adata)
    check_number("random_state", random_state, 0, integer=True)
    given = as_working_copy(adata, scale, layer)
    experiment, kept_runs = _experiment(given, groupby, replicate_key, bridge_key)
    adata = given = given if kept_runs.all() else given[kept_runs].copy()
    adata.obs = experiment.obs
    reference, background = (
        None
        if table is None
        else as_working_copy(table, "auto" if scale_on_record(table) else scale)
        for table in (reference, background)
    )
    if reference is not None:
        adata = attach_reference(adata, reference, background=background)
    elif background is not None:
        adata = attach_reference(adata, background, key="background")
    data = unpack(adata)
    scored = Scored.of(experiment, data)
    conditions, units = scored.conditions, scored.units
    truth = known_truth(data, scored.names, unchanged, true_log2fc, contrast)
    paired = attached_reference(adata)
    anchors = AnchorMap.find(data, paired, modification)
    kept, named = ~secondary_controls(data), _housekeeping(data, housekeeping)
    if candidates is None:
        kinds = [named, *([truth.unchanged, truth.changed] if truth else [])]
        drawn = enough_features(data, kinds, random_state)
        for columns in anchors.enriched if anchors else []:
            drawn[columns] = True
        kept &= drawn
    if not kept.all():
        adata = adata[:, kept].copy()
        data, truth = unpack(adata), truth and truth.take(kept)
        anchors = AnchorMap.find(data, paired, modification)

    if batch_key == "auto":
        steps = [step for each in (candidates or {}).values() for step in batch_steps(each)]
        is_wanted = candidates is None or bool(steps) or (isinstance(cv, str) and cv == "batch")
        batch_key = _find_batch_key(data, steps) if is_wanted else None
    batches = None if batch_key is None else Batches.find(data, batch_key, conditions)
    can_match = (
        paired is not None
        and anchors is not None
        and why_not_matched(data, paired, attached_background(adata), modification) is None
    )
    names = [] if housekeeping is None else ["housekeeping"]
    if candidates is None:
        has_anchors = reference is not None or anchors is not None
        names += default_names(
            adata, data, experiment, batches, has_anchors=has_anchors, can_match=can_match
        )
    steps_by_name = partial(
        candidate_steps,
        experiment=experiment,
        batch_key=batch_key,
        modification=modification,
        housekeeping=housekeeping,
    )
    candidates = {name: _joined(steps_by_name(name)) for name in names} | dict(candidates or {})

    batch_codes = None if batches is None else batches.codes
    splits = make_splits(cv, scored, random_state, batch_codes, kept_runs)
    all_steps = [step for each in candidates.values() for step in steps_of(each)]
    by_anchors = None
    if anchors is not None:
        judge = _judge(all_steps, modification, can_match=can_match)
        by_anchors = AnchorStandards.fit(judge, adata, anchors, random_state)
    standard = Standard.choose(adata, data, truth, by_anchors and by_anchors.of_all, all_steps)
    error_model = ErrorModel.fit(data, conditions, units, standard)
    refits = batches is not None or any(map(batch_steps, candidates.values()))
    order_keys = [step.order_key for step in all_steps if isinstance(step, DriftCorrector)]
    drift = drift_per_run(data, order_keys[0], batches, conditions) if order_keys else None
    validation = CrossValidation(
        adata,
        conditions,
        units,
        anchors,
        [] if by_anchors is None else by_anchors.of_hidden,
        truth,
        splits,
        random_state,
        batches,
        drift,
        refits,
        error_model,
    )
    scores, notices = run_folds(candidates, validation.score, len(splits), n_jobs, progress)
    summary = summarize(scores)
    chosen = simplest_of_the_best(summary, candidates)
    advice = recommend(
        summary, chosen, candidates, error_model, standard, batches, scored.unreplicated
    )
    refitter = Refitter(candidates, given, scale, layer, reference, background, experiment)
    return Comparison(scores, summary, advice, chosen, refitter, notices)


def _experiment(
    adata: AnnData, groupby: str | Experiment, replicate_key: str | None, bridge_key: str | None
) -> tuple[Experiment, np.ndarray]:
    """The experiment, and the runs that it keeps. The workflow passes its own for ``groupby``."""
    if isinstance(groupby, Experiment):
        return groupby, np.ones(adata.n_obs, dtype=bool)
    given = {
        "groupby": groupby, "replicate_key": replicate_key, "batch_key": "none",
        "bridge_key": None if bridge_key == "is_bridge" else bridge_key or "none",
    }  # fmt: skip
    return infer_experiment(unpack(adata), given, purpose="comparison")[:2]


def _judge(steps: list[Any], modification: str, *, can_match: bool) -> PairwiseNormalizer:
    """The normalizer whose shift counts as true. Tables that the user does not centre stay so."""
    pairwise = [step for step in steps if isinstance(step, PairwiseNormalizer)]
    center = can_match or not pairwise or any(step.center for step in pairwise)
    return PairwiseNormalizer(
        method="matched" if can_match else "robust", modification=modification, center=center
    )


def _joined(steps: list[tuple[str, Any]]) -> Any:
    if len(steps) > 1:
        return Pipeline(steps)
    return steps[0][1] if steps else None


def _find_batch_key(data: Matrix, steps: list[Any]) -> str | None:
    read = [getattr(step, "batch_key", None) for step in steps]
    keys = ["batch"] if "batch" in read else [*read, "batch"]
    return next((key for key in keys if isinstance(key, str) and key in data.obs), None)


def _housekeeping(data: Matrix, names: str | Sequence[str] | None) -> np.ndarray:
    """A misspelt name is the user's to fix, and no failure of the method."""
    if names is None:
        return np.zeros(data.n_features, dtype=bool)
    try:
        columns = data.locate(as_names(names, "housekeeping"), "housekeeping")
    except ValueError as error:
        raise InputError(str(error), option="housekeeping") from None
    return np.isin(np.arange(data.n_features), columns)

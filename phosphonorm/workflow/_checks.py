"""Signs, in the processed data and the results, that the list of hits may mislead."""

import numpy as np
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.declarations.catalog import method_of
from phosphonorm._core.numerics.modes import mode_of
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm.batch import drift_warning
from phosphonorm.evaluation import dependence_warnings, unmodelled_warning
from phosphonorm.workflow._analysis import TableAnalysis
from phosphonorm.workflow._batches import samples_of
from phosphonorm.workflow._settings import Settings

_FEWEST_TO_NORMALIZE = 5
_FEWEST_FOR_CENTRE = 100
_TOLERATED_OFFSET = 0.1
_STANDARD_ERRORS = 4


def check_depth(data: AnnData) -> None:
    counts = unpack(data).measured().observed().sum(axis=1)
    if (poor := counts < np.median(counts) / 2).any():
        warn(
            f"Samples {listing(data.obs_names[poor])} have under half as many measured values as the "
            "typical sample. They may be failed runs: consider leaving them out of the design."
        )


def check_size(noun: str, pipeline: Pipeline, data: AnnData) -> None:
    if data.n_vars < _FEWEST_TO_NORMALIZE and _centring_method(pipeline) is not None:
        warn(
            f"Only {data.n_vars} {noun} were there to normalize by, so their own changes were "
            "taken for loading. Analyse the whole table, or pass normalization='none'."
        )


def check_model(table: TableAnalysis, *, is_proteome: bool) -> None:
    experiment = table._tested.experiment
    data, messages = (
        samples_of(table.data, experiment),
        list(dependence_warnings(table.data, experiment)),
    )
    modelled = [term.column for term in experiment.terms]
    replicate_key = experiment.options["replicate_key"] or experiment.unmerged
    if messages and "replicate" not in (*modelled, replicate_key):
        # Replicates that are numbered through the subjects only repeat that warning.
        data = AnnData(
            data.X, data.obs.drop(columns="replicate", errors="ignore"), data.var, data.uns
        )
    unmodelled = unmodelled_warning(data, modelled=modelled, replicate_key=replicate_key)
    table._tested.lacks_a_term = unmodelled is not None or bool(messages)
    if "run_order" not in modelled:
        messages += filter(
            None, [drift_warning(table.data, batch_key=experiment.options["batch_key"] or "batch")]
        )
    for message in filter(None, [unmodelled, *messages]):
        warn(f"In the proteome: {message}" if is_proteome else message)


def check_centre(name: str, table: TableAnalysis, settings: Settings) -> None:
    """Unchanged features should lie at zero, unless an outside standard says otherwise."""
    if _centring_method(table.pipeline) in (None, "mode"):
        return
    offsets = {
        contrast: offset
        for contrast, changes in table.results.groupby("contrast", sort=False)["log2fc"]
        if (offset := _offset(changes.dropna().to_numpy()))
    }
    if not offsets:
        return
    worst = max(offsets, key=lambda contrast: abs(offsets[contrast]))
    others = f", and off centre in {len(offsets) - 1} more contrast(s)" if len(offsets) > 1 else ""
    way_out = (
        "normalization='mode'"
        if settings.preset == "calibrated"
        else "preset='calibrated' (--preset calibrated)"
    )
    warn(
        f"The bulk of the {name} lies at a log2 fold change of {offsets[worst]:+.2f} in {worst}"
        f"{others}, for no known reason. Unchanged ones may then be called hits. {way_out} centres "
        "the bulk."
    )


def _centring_method(pipeline: Pipeline) -> str | None:
    """The name of the normalizer, if it is one of ours and rests on most features being unchanged."""
    steps = pipeline.named_steps
    method = method_of(steps["normalize"]) if "normalize" in steps else None
    return None if method is None or method.keeps_shift or "pairwise" in steps else method.name


def _offset(changes: np.ndarray) -> float:
    """Where the fold changes are densest; 0 if that is near zero, or too uncertain to tell."""
    if len(changes) < _FEWEST_FOR_CENTRE:
        return 0.0
    centre, error = mode_of(changes)
    return centre if abs(centre) > max(_TOLERATED_OFFSET, _STANDARD_ERRORS * error) else 0.0

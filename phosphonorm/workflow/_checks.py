"""Signs, in the processed data and the results, that the list of hits may mislead."""

import numpy as np
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.declarations.catalog import method_of
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm.evaluation import unmodelled_warning
from phosphonorm.workflow._analysis import TableAnalysis
from phosphonorm.workflow._batches import without_bridges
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


def check_model(data: AnnData, settings: Settings, *, is_proteome: bool) -> None:
    modelled = [settings.paired_by, settings.batch_key, *settings.covariates]
    message = unmodelled_warning(
        without_bridges(data, settings), modelled=[column for column in modelled if column]
    )
    if message is not None:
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
    ordered, half = np.sort(changes), len(changes) // 2
    start = int(np.argmin(ordered[half:] - ordered[: len(ordered) - half]))
    centre = ordered[start + half // 2]
    spread = (ordered[start + half] - ordered[start]) / 1.349  # an SD, from the densest half
    if spread > 0:
        for _ in range(10):  # mean shift, which is far steadier than the densest half
            weights = np.exp(-0.5 * ((changes - centre) / spread) ** 2)
            centre = weights @ changes / weights.sum()
    standard_error = 1.5 * spread / np.sqrt(len(changes))
    is_clear = abs(centre) > max(_TOLERATED_OFFSET, _STANDARD_ERRORS * standard_error)
    return float(centre) if is_clear else 0.0

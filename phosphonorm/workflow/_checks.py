"""Signs, in the processed data and the results, that the list of hits may mislead."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import is_panel
from phosphonorm._core.declarations.catalog import method_of
from phosphonorm._core.numerics.modes import mode_of
from phosphonorm._core.runtime.messages import PhosphonormWarning, listing, warn
from phosphonorm.batch import drift_warning
from phosphonorm.evaluation import (
    check_labels,
    dependence_warnings,
    normalization_moves,
    unmodelled_warning,
)
from phosphonorm.workflow._analysis import TableAnalysis
from phosphonorm.workflow._batches import samples_of
from phosphonorm.workflow._settings import Settings

_FEWEST_TO_NORMALIZE = 5
_FEWEST_FOR_CENTRE = 100
_TOLERATED_OFFSET = 0.1
_STANDARD_ERRORS = 4


@contextmanager
def leaving_empty_runs_to_check_depth() -> Iterator[None]:
    """The reader and the normalizers each warn of an empty run, as they must when used alone."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "(?s)Samples .* have no (usable )?values", PhosphonormWarning
        )
        yield


def check_depth(data: AnnData) -> None:
    counts = unpack(data).measured().observed().sum(axis=1)
    faults = {
        "no values": counts == 0,
        "under half as many measured values as the typical sample": (counts > 0)
        & (counts < np.median(counts) / 2),
    }
    found = [
        f"Samples {listing(data.obs_names[runs])} have {fault}. "
        for fault, runs in faults.items()
        if runs.any()
    ]
    if found:
        warn(f"{''.join(found)}They may be failed runs: consider leaving them out of the design.")


def check_size(noun: str, pipeline: Pipeline, data: AnnData) -> None:
    if data.n_vars < _FEWEST_TO_NORMALIZE and _centring_method(pipeline) is not None:
        warn(
            f"Only {data.n_vars} {noun} were there to normalize by, so their own changes were "
            "taken for loading. Analyse the whole table, or pass normalization='none'."
        )


def check_model(table: TableAnalysis, *, is_proteome: bool) -> None:
    experiment = table._tested.experiment
    data = samples_of(table.data, experiment)
    messages = list(dependence_warnings(table.data, experiment))
    dependent = bool(messages)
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
    table._tested.labels = labels = check_labels(table.data, experiment)
    swapped = None if dependent else labels.warning  # a missing term looks like a swap
    for message in filter(None, [swapped, unmodelled, *messages]):
        warn(f"In the proteome: {message}" if is_proteome else message)


def check_centre(name: str, table: TableAnalysis, settings: Settings) -> None:
    """Measure what normalization moved. Unless an outside standard sets it, that needs a check."""
    tested, method = table._tested, _centring_method(table.pipeline)
    moves = normalization_moves(table.original, table.data, tested.experiment, tested.contrasts)
    if method is None:
        moves["is_large"] = False
    table.normalization_moves = moves
    if moves["is_large"].any():  # centring the bulk would then be the wrong advice
        warn(_assumption_warning(name, table, moves[moves["is_large"]]))
    elif method not in (None, "mode"):
        _check_bulk(name, table, settings)


def _assumption_warning(name: str, table: TableAnalysis, large: pd.DataFrame) -> str:
    sizes = large.set_index("contrast")[["log2_move", "log2_as_read"]].abs().max(axis=1)
    # An interaction only repeats the move of one of its pairs, which is easier to follow.
    shown = max(
        (one for one in table._tested.contrasts if one.name in sizes),
        key=lambda one: (one.is_pair, sizes[one.name]),
    )
    worst = large.set_index("contrast").loc[shown.name]
    evidence = (
        "Uneven loading would have moved them all, but many stayed level."
        if np.isnan(worst["loading_se"])
        else "The replicates differ too little in loading to explain that."
    )
    others = f" The same holds for {len(large) - 1} more contrast(s)." if len(large) > 1 else ""
    if is_panel(table.original):
        standards = "total protein (--total-protein)"
    elif name == "proteins":
        standards = "a spiked protein (--normalization spike-in)"
    else:
        standards = "non-enriched runs (--reference), a spiked protein (--normalization spike-in)"
    return (
        f"Normalization assumes that most {name} do not change, and that may fail in {shown.title}. "
        f"The typical one has a log2 fold change of {worst['log2_as_read']:+z.2f} as read, and "
        f"normalization moved the contrast by {worst['log2_move']:+z.2f}. {evidence}{others} "
        "If the conditions really differ that "
        f"broadly, as under a broad inhibitor or in a pull-down, unchanged {name} may be called "
        f"hits and changed ones missed. Then normalize by {standards} or {name} known to be stable "
        "(--normalization housekeeping) or, if equal amounts were loaded, not at all "
        "(--normalization none). If one condition was simply loaded less, the results stand."
    )


def _check_bulk(name: str, table: TableAnalysis, settings: Settings) -> None:
    """Unchanged features should lie at zero."""
    offsets = {
        contrast: offset
        for contrast, changes in table.results.groupby("contrast", sort=False)["log2fc"]
        if (offset := _offset(changes.dropna().to_numpy()))
    }
    if not offsets:
        return
    worst = max(offsets, key=lambda contrast: abs(offsets[contrast]))
    title = next(one.title for one in table._tested.contrasts if one.name == worst)
    others = f", and off centre in {len(offsets) - 1} more contrast(s)" if len(offsets) > 1 else ""
    way_out = (
        "normalization='mode'"
        if settings.preset == "calibrated"
        else "preset='calibrated' (--preset calibrated)"
    )
    warn(
        f"The bulk of the {name} lies at a log2 fold change of {offsets[worst]:+.2f} in {title}"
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

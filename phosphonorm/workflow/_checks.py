"""Signs, in the processed data and the results, that the list of hits may mislead."""

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.location import mode_of
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.batch import drift_warning
from phosphonorm.evaluation import (
    check_labels,
    check_runs,
    dependence_warnings,
    normalization_moves,
    unmodelled_warning,
)
from phosphonorm.workflow._analysis import Tested
from phosphonorm.workflow._steps import centring_method

_FEWEST_TO_NORMALIZE = 5  # with fewer features, one that changes moves the centre of all
_FEWEST_FOR_CENTRE = 100  # fold changes; the mode of fewer is too uncertain to warn of
_TOLERATED_OFFSET = 0.1  # log2, or 7%: well below the margin and the usual cut-offs
_STANDARD_ERRORS = 4  # so that many contrasts raise no false alarm


def check_imputed_hits(results: pd.DataFrame, contrasts: list[Contrast]) -> None:
    """An imputer that fills in typical values can turn an absence into a rise. Needs the evidence."""
    differences = [contrast.name for contrast in contrasts if contrast.is_difference]
    hits = results[results["significant"] & results["contrast"].isin(differences)]
    n_higher = hits["n_treated"].where(hits["log2fc"] > 0, hits["n_control"])
    if len(doubtful := hits[n_higher.isin([0])]):
        warn(
            Notice(
                "{count:,} of the {total:,} hits, such as {names}, are called higher in a condition in "
                "which they were never measured. That rests on imputed values alone. Use {none}, or an "
                "imputer that fills in low values, such as {low}.",
                count=len(doubtful),
                total=len(hits),
                names=listing(doubtful["feature"].unique(), 3),
                none=Setting("imputation", "none"),
                low=Setting("imputation", "perseus"),
            )
        )


def check_size(noun: str, pipeline: Pipeline, data: Matrix) -> None:
    if data.n_features < _FEWEST_TO_NORMALIZE and centring_method(pipeline) is not None:
        warn(
            Notice(
                "Only {count} {noun} were there to normalize by, so their own changes were "
                "taken for loading. Analyse the whole table, or use {none}.",
                count=data.n_features,
                noun=noun,
                none=Setting("normalization", "none"),
            )
        )


def check_model(data: Matrix, tested: Tested, *, is_proteome: bool) -> None:
    """Warn of bad runs, swapped labels and terms that the model lacks, and note them in ``tested``."""
    experiment = tested.experiment
    messages = list(dependence_warnings(data, experiment, tested.contrasts))
    is_dependent = bool(messages)
    # Replicates that are numbered through the subjects would only repeat that warning.
    unmodelled = unmodelled_warning(data, experiment, ("replicate",) if is_dependent else ())
    tested.lacks_a_term = unmodelled is not None or is_dependent
    if all(term.column != "run_order" for term in experiment.terms):
        batch_key = experiment.options["batch_key"] or "batch"
        messages += filter(None, [drift_warning(data, batch_key=batch_key)])
    tested.labels = check_labels(data, experiment)
    swapped = None if is_dependent else tested.labels.warning  # a missing term looks like a swap
    tested.runs = check_runs(data, experiment)
    for message in filter(None, [*tested.runs.warnings, swapped, unmodelled, *messages]):
        warn(Notice("In the proteome: {message}", message=message) if is_proteome else message)


def check_moves(
    noun: str,
    before: Matrix,
    after: Matrix,
    pipeline: Pipeline,
    experiment: Experiment,
    contrasts: list[Contrast],
    *,
    is_panel: bool,
) -> pd.DataFrame | None:
    """Measure what normalization moved. Unless an outside standard sets it, much is a warning."""
    if not (contrasts := [contrast for contrast in contrasts if contrast.is_difference]):
        return None
    moves = normalization_moves(before, after, experiment, contrasts)
    if centring_method(pipeline) is None:
        moves["is_large"] = False
    if moves["is_large"].any():
        warn(_assumption_warning(noun, contrasts, moves[moves["is_large"]], is_panel))
    return moves


def _assumption_warning(
    noun: str, contrasts: list[Contrast], large: pd.DataFrame, is_panel: bool
) -> Notice:
    sizes = large.set_index("contrast")[["log2_move", "log2_as_read"]].abs().max(axis=1)
    # An interaction only repeats the move of one of its pairs, which is easier to follow.
    shown = max(
        (contrast for contrast in contrasts if contrast.name in sizes),
        key=lambda contrast: (contrast.is_pair, sizes[contrast.name]),
    )
    worst = large.set_index("contrast").loc[shown.name]
    evidence = (
        "Uneven loading would have moved them all, but many stayed level."
        if np.isnan(worst["loading_se"])
        else "The replicates differ too little in loading to explain that."
    )
    others = f" The same holds for {len(large) - 1} more contrast(s)." if len(large) > 1 else ""
    standards = Notice("a spiked protein ({option})", option=Setting("normalization", "spike-in"))
    if is_panel:
        standards = Notice("total protein ({option})", option=Setting("total_protein"))
    elif noun != "proteins":
        standards = Notice(
            "non-enriched runs ({option}), {spike}", option=Setting("reference"), spike=standards
        )
    return Notice(
        "Normalization assumes that most {noun} do not change, and that may fail in {title}. "
        "The typical one has a log2 fold change of {as_read:+z.2f} as read, and "
        "normalization moved the contrast by {move:+z.2f}. {evidence}{others} "
        "If the conditions really differ that "
        "broadly, as under a broad inhibitor or in a pull-down, unchanged {noun} may be called "
        "hits and changed ones missed. Then normalize by {standards} or {noun} known to be stable "
        "({stable}) or, if equal amounts were loaded, not at all "
        "({none}). If one condition was simply loaded less, the results stand.",
        noun=noun,
        title=shown.title,
        as_read=worst["log2_as_read"],
        move=worst["log2_move"],
        evidence=evidence,
        others=others,
        standards=standards,
        stable=Setting("normalization", "housekeeping"),
        none=Setting("normalization", "none"),
    )


def check_bulk(
    noun: str, results: pd.DataFrame, pipeline: Pipeline, contrasts: list[Contrast], preset: str
) -> None:
    """Unchanged features should lie at zero."""
    if centring_method(pipeline) in (None, "mode"):
        return
    titles = {contrast.name: contrast.title for contrast in contrasts if contrast.slope is None}
    offsets = {
        contrast: offset
        for contrast, changes in results.groupby("contrast", sort=False)["log2fc"]
        if contrast in titles and (offset := _offset(changes.dropna().to_numpy()))
    }
    if not offsets:
        return
    worst = max(offsets, key=lambda contrast: abs(offsets[contrast]))
    others = f", and off centre in {len(offsets) - 1} more contrast(s)" if len(offsets) > 1 else ""
    warn(
        Notice(
            "The bulk of the {noun} lies at a log2 fold change of {offset:+.2f} in {title}"
            "{others}, for no known reason. Unchanged ones may then be called hits. "
            "To centre the bulk, use {way_out}.",
            noun=noun,
            offset=offsets[worst],
            title=titles[worst],
            others=others,
            way_out=Setting("normalization", "mode")
            if preset == "calibrated"
            else Setting("preset", "calibrated"),
        )
    )


def _offset(changes: np.ndarray) -> float:
    """Where the fold changes are densest; 0 if that is near zero, or too uncertain to tell."""
    if len(changes) < _FEWEST_FOR_CENTRE:
        return 0.0
    centre, error = mode_of(changes)
    return centre if abs(centre) > max(_TOLERATED_OFFSET, _STANDARD_ERRORS * error) else 0.0

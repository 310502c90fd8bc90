"""The experiment as the analysis will see it, for the form to show while it is filled in."""

import warnings
from typing import Any

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.contrasts import Contrast, formula
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.factorial import contrasts_of
from phosphonorm._core.experiment.inference import infer_experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.experiment.slips import warn_of_slips
from phosphonorm._core.runtime.messages import PhosphonormWarning
from phosphonorm.app._form import Call, Grid
from phosphonorm.app._work.sketches import load_subject, sketched_runs, thinned
from phosphonorm.app._work.wording import for_the_page
from phosphonorm.stats import summarize_design
from phosphonorm.workflow import (
    MANY_CONTRASTS,
    Settings,
    is_one_column,
    load_inputs,
    named_conditions,
)

_MOST_LISTED = 200  # contrasts; more would make the form slow


def describe_experiment(subject: str, call: Call) -> dict[str, Any]:
    """A fault in the model or the contrasts comes with the conditions, which help to mend it."""
    ((design, grid),) = call.grids.items()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhosphonormWarning)  # they stand under the file
        runs, settings = _runs(subject, call, design, grid)
    model, fault = settings.model, None
    if subject != "table":  # an option applies to the tables that have its column
        model |= {
            name: None
            for name in ("paired_by", "replicate_key", "batch_key", "bridge_key")
            if model[name] not in (*runs.obs, "none")
        }
        model["covariates"] = [name for name in model["covariates"] if name in runs.obs]
    experiment, kept, choices = infer_experiment(
        unpack(runs),
        model,
        thorough=settings.tests_samples,
        wanted=named_conditions(settings, runs),
    )
    warn_of_slips(experiment)
    titles: list[str] = []
    count = 0
    if subject == "table":
        try:
            chosen = contrasts_of(
                experiment.conditions, settings.control, settings.contrasts or None
            )
            titles = [_title(one, experiment, settings) for one in chosen[:_MOST_LISTED]]
            count = len(chosen)
            if count <= _MOST_LISTED:
                summarize_design(experiment, chosen)
        except ValueError as error:
            fault = for_the_page(str(error))
    is_unasked = not (settings.contrasts or settings.control is not None or settings.along)
    labels = experiment.obs.index[experiment.rows].to_numpy()
    conditions = [
        {"name": name, "size": size, "labels": list(labels[experiment.condition_of == code])}
        for code, (name, size) in enumerate(experiment.sizes.items())
    ]
    roles = zip(experiment.obs.index, experiment.roles, strict=True)
    others = [(label, str(role)) for label, role in roles if role != Role.SAMPLE]
    return {
        "conditions": conditions,
        "levels": _levels(experiment, conditions),
        "column": _column(experiment, grid, call),
        "roles": [*others, *((label, "left out") for label in runs.obs_names[~kept])],
        "choices": list(map(for_the_page, choices)),
        "contrasts": titles,
        "n_contrasts": count,
        "too_many": is_unasked and count > MANY_CONTRASTS,
        "fault": fault,
    }


def _runs(subject: str, call: Call, design: str, grid: Grid) -> tuple[AnnData, Settings]:
    sketch = sketched_runs(subject, call)
    if sketch is None or not {row[0].strip() for row in grid.rows} <= set(sketch.obs_names):
        sketch = thinned(load_subject(subject, call, design))
    settings = Settings.from_arguments({**call.arguments, "proteins": None, "protein_design": None})
    runs = load_inputs(sketch, settings.but(design=design, scale=None), {}).main
    return runs, settings.but(groupby="condition") if is_one_column(settings) else settings


def _title(contrast: Contrast, experiment: Experiment, settings: Settings) -> str:
    """A name of the user's own does not say what is compared."""
    if not settings.contrasts or contrast.name != contrast.title:
        return contrast.title
    return f"{contrast.title}: {formula(contrast.by_condition(experiment.conditions.names))}"


def _levels(experiment: Experiment, conditions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The levels of each of several factors, any of which can be the control."""
    factors = experiment.conditions.factors
    found: dict[tuple[str, str], list[str]] = {}
    for factor, levels in factors.items() if len(factors) > 1 else ():
        for level, condition in zip(levels, conditions, strict=True):
            found.setdefault((factor.removesuffix("_in_design"), level), []).extend(
                condition["labels"]
            )
    return [
        {"factor": factor, "name": level, "labels": labels}
        for (factor, level), labels in found.items()
    ]


def _column(experiment: Experiment, grid: Grid, call: Call) -> str | None:
    """The grid's column that holds the conditions as they are named, if there is one."""
    names = np.array(experiment.conditions.names)[experiment.condition_of]
    named = dict(zip(experiment.obs.index[experiment.rows], names, strict=True))
    fitting = [
        column
        for at, column in enumerate(grid.columns)
        if at > 0 and all(named.get(row[0].strip()) in (None, row[at].strip()) for row in grid.rows)
    ]
    (wanted, *_) = call.arguments.get("groupby", ["condition"])
    return wanted if wanted in fitting else next(iter(fitting), None)

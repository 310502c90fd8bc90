"""The experiment as the analysis will see it, for the form to show while it is filled in."""

from typing import Any

import numpy as np
from anndata import AnnData

from phosphonorm._core.experiment.contrasts import Contrast, formula
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.runtime.messages import collecting, muted, warn
from phosphonorm._core.runtime.notices import kind_of
from phosphonorm.app._form import Call, Grid
from phosphonorm.app._work.sketches import load_subject, sketched_runs, thinned
from phosphonorm.app._work.wording import for_the_page
from phosphonorm.workflow import Settings, plan_tests, prepare

_MOST_LISTED = 200  # contrasts; more would make the form slow


def describe_experiment(subject: str, call: Call) -> dict[str, Any]:
    """A fault in the model or the contrasts comes with the conditions, which help to mend it."""
    ((design, grid),) = call.grids.items()
    with collecting() as notices:
        prepared = prepare(*_sketch(subject, call, design, grid), {}).main
        experiment, settings = prepared.experiment, prepared.settings
        contrasts: list[Contrast] = []
        fault = None
        try:
            if subject == "table":
                contrasts = plan_tests(experiment, settings)[0]
        except ValueError as error:
            fault = for_the_page(error)
    for notice in notices:
        if kind_of(notice) != "many-contrasts":
            warn(notice)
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
        "roles": [*others, *((label, "left out") for label in prepared.left_out)],
        "choices": list(map(for_the_page, prepared.choices)),
        "contrasts": [_title(one, experiment, settings) for one in contrasts[:_MOST_LISTED]],
        "n_contrasts": len(contrasts),
        "too_many": "many-contrasts" in map(kind_of, notices),
        "fault": fault,
    }


def _sketch(subject: str, call: Call, design: str, grid: Grid) -> tuple[AnnData, Settings]:
    """Few features of a table, and the options that concern its design."""
    with muted():  # the reader's warnings stand under the file
        sketch = sketched_runs(subject, call)
        if sketch is None or not {row[0].strip() for row in grid.rows} <= set(sketch.obs_names):
            sketch = thinned(load_subject(subject, call, design))
    arguments: dict[str, Any] = {
        **call.arguments,
        "design": design,
        "scale": None,
        "proteins": None,
        "protein_design": None,
    }
    if subject != "table":  # an option applies to the tables that have its column
        columns = {*sketch.obs, *grid.columns, "none"}
        for name in ("paired_by", "replicate_key", "batch_key", "bridge_key"):
            arguments[name] = arguments.get(name) if arguments.get(name) in columns else None
        arguments["covariates"] = [
            name for name in arguments.get("covariates", []) if name in columns
        ]
    return sketch, Settings.from_arguments(arguments)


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
            found.setdefault((factor, level), []).extend(condition["labels"])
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

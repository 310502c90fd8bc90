"""The experiment as the analysis will see it, for the form to show while it is filled in."""

from collections import Counter
from typing import Any

from anndata import AnnData

from phosphonorm._core.experiment.contrasts import Contrast, formula
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.runtime.messages import collecting, muted, warn
from phosphonorm._core.runtime.notices import kind_of
from phosphonorm.app._form import DESIGNS, ON_READING, Call, for_the_page
from phosphonorm.app._work.sketches import load_subject, sketched_runs, thinned
from phosphonorm.stats import DesignSummary
from phosphonorm.workflow import Settings, plan_tests, prepare

_MOST_LISTED = 200  # contrasts; more would make the form slow
_MOST_NAMED = 6  # groups in the sentence
_LONGEST_NAME = 30


def describe_experiment(subject: str, call: Call) -> dict[str, Any]:
    """A fault in the model or the contrasts comes with the conditions, which help to mend it."""
    sketches = {
        table: _sketch(table, call, call.arguments[design])
        for table, design in zip(("table", "proteins"), DESIGNS, strict=True)
        if table in call.arguments
    }
    options = {name: value for name, value in call.arguments.items() if name not in ON_READING}
    with collecting() as notices:
        study = prepare(sketches["table"], Settings.from_arguments(options | sketches), {})
        prepared = study.proteome or study.main
        experiment, settings = prepared.experiment, prepared.settings
        contrasts: list[Contrast] = []
        fault = tested = None
        try:
            if subject == "table":
                contrasts, design = plan_tests(experiment, settings)
                tested = _what_is_tested(experiment, design, contrasts)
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
        "column": experiment.condition_column,
        "n_courses": len(set(experiment.conditions.groups)) if settings.along else 0,
        "has_ratios": settings.ratios,
        "tested": tested,
        "roles": [*others, *((label, "left out") for label in prepared.left_out)],
        "choices": list(map(for_the_page, prepared.choices)),
        "contrasts": [_title(one, experiment, settings) for one in contrasts[:_MOST_LISTED]],
        "n_contrasts": len(contrasts),
        "too_many": "many-contrasts" in map(kind_of, notices),
        "fault": fault,
    }


def _sketch(subject: str, call: Call, design: str) -> AnnData:
    """Few features of a table, with all the runs that its design lists."""
    labels = {row[0].strip() for row in call.grids[design].rows}
    with muted():  # the reader's warnings stand under the file
        sketch = sketched_runs(subject, call)
        if sketch is None or not labels <= set(sketch.obs_names):
            sketch = thinned(load_subject(subject, call, design))
    return sketch


def _what_is_tested(
    experiment: Experiment, design: DesignSummary, contrasts: list[Contrast]
) -> str:
    """One sentence: how many samples and runs, in which groups, paired how."""
    n_samples, n_runs = sum(experiment.sizes.values()), len(experiment.rows)
    units = f"{n_samples} samples, each one run,"
    if experiment.unmerged:
        units = f"{n_runs} runs, each counted as a sample,"
    elif design.replicates == "runs":
        units = f"{n_runs} runs of only {n_samples} samples"
    elif n_runs > n_samples:
        units = f"{n_samples} samples, from {n_runs} runs,"
    parts = [f"{units} will be tested {_groups(experiment)}"]
    if subjects := experiment.subjects:
        parts.append(f"paired by “{subjects.column}” ({len(subjects.levels or ())} subjects)")
    else:
        parts.append("unpaired")
    slopes = {contrast.slope.covariate for contrast in contrasts if contrast.slope}
    terms = [term.column for term in (experiment.batches, *experiment.covariates) if term]
    for use, is_slope in (("for a slope along", True), ("adjusted for", False)):
        if columns := [f"“{column}”" for column in terms if (column in slopes) == is_slope]:
            parts.append(f"{use} {_enumerated(columns)}")
    return ", ".join(parts) + "."


def _groups(experiment: Experiment) -> str:
    conditions, sizes = experiment.conditions, Counter(experiment.sizes)
    how = f"in {len(sizes)} conditions"
    if conditions.along is not None:
        sizes = Counter()
        for course, size in zip(conditions.groups, experiment.sizes.values(), strict=True):
            sizes[course] += size
        how = f"along “{conditions.along}” as {len(sizes)} courses"
    if len(sizes) == 1:
        return f"along “{conditions.along}” as one course" if conditions.along else "as one group"
    counted = [f"{_elided(name)} \N{MULTIPLICATION SIGN} {size}" for name, size in sizes.items()]
    return f"{how} ({_enumerated(counted)})"


def _elided(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def _enumerated(words: list[str]) -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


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

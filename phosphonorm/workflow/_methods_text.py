"""The methods paragraph, written from the steps that were fitted."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from numbers import Real
from typing import Any

from phosphonorm._core.data.precursors import run_cutoff
from phosphonorm._core.declarations.catalog import BATCH_CORRECTIONS, method_of
from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm._core.experiment.contrasts import Contrast, formula
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._version import __version__
from phosphonorm.preprocessing import Summarizer
from phosphonorm.workflow._analysis import TableAnalysis, Tested
from phosphonorm.workflow._enrich import enrichment_sentences
from phosphonorm.workflow._plan import Job
from phosphonorm.workflow._settings import Settings

_MISSING_VALUES = {
    "modelled": "Missing values entered the tests through a curve of the chance of detection "
    "against intensity (Ahlmann-Eltze and Anders 2019; Li and Smyth 2023).",
    "limit assumed": "Hardly any values were missing except from whole conditions, and those "
    "were taken to lie below a detection limit at the lowest intensities measured.",
    "unrelated to intensity": "Missing values did not clearly follow intensity, so only the "
    "measured values were tested.",
    "bridges": "In contrasts through bridges, only the measured values were tested.",
    "corrected": "Only the measured values were tested, since a site may vanish with its protein.",
}
_NOUNS = {"corrected": "corrected sites"}
_PARAMETERS = {
    "method": "variant",
    "center": "centring",
    "random_state": "random seed",
    "replicate_key": "column of technical replicates",
    "groupby": "column of conditions",
    "sample_key": "column that pairs the runs",
    "obs_key": "design column",
}
_PROTEIN_SOURCES = {
    "sample": "in the same sample",
    "median": "as the median of its condition, whose uncertainty the tests include",
    "model": "as the mean of its condition in the proteome's own model, whose uncertainty the "
    "tests include",
}


def methods_paragraph(
    tables: dict[str, TableAnalysis], jobs: dict[str, Job], given: Settings
) -> str:
    main = next(iter(jobs.values()))
    settings = main.settings
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-learn", "anndata")
    )
    sentences = [
        f"Data were analysed with phosphonorm {__version__} (Python {platform.python_version()}, "
        f"{libraries}), its {settings.preset} preset and random seed {settings.random_state}."
    ]
    for name, table in tables.items():
        sentences += (
            _correction(table)
            if name == "corrected"
            else [
                *_processing(jobs[name].noun, table, jobs[name].settings),
                *jobs[name].adaptations,
            ]
        )
    sentences += _attributed(
        {
            _NOUNS.get(name, name): _testing(jobs.get(name, main), table._tested)
            for name, table in tables.items()
        }
    )
    results = tables.values()
    if any(table.anova is not None for table in results):
        sentences.append(
            "A moderated F-test with Benjamini-Hochberg correction compared all conditions at once."
        )
    if any(len(table.clusters) for table in results):
        sentences.append(
            f"Significant features were grouped into at most {settings.n_clusters} clusters by "
            + ("k-means." if settings.clustering == "kmeans" else "Ward's method.")
        )
    sentences += enrichment_sentences(results)
    if changed := _changed_options(given):
        sentences.append(f"These options differed from their defaults: {', '.join(changed)}.")
    return " ".join(sentences)


def _attributed(by_table: dict[str, list[str]]) -> list[str]:
    """Say once what holds for all tables, and else name those for which it holds."""
    merged: list[str] = []
    for sentences in by_table.values():
        place = len(merged)
        for sentence in reversed(sentences):  # a new one goes before the next that is shared
            if sentence in merged:
                place = merged.index(sentence)
            else:
                merged.insert(place, sentence)
    holders = ([noun for noun, text in by_table.items() if sentence in text] for sentence in merged)
    return [
        sentence
        if len(nouns) == len(by_table)
        else f"For the {_joined(nouns)}, {sentence[0].lower()}{sentence[1:]}"
        for sentence, nouns in zip(merged, holders, strict=True)
    ]


def _testing(job: Job, tested: Tested) -> list[str]:
    settings, design = job.settings, tested.design
    experiment, account = tested.experiment, tested.accounts[0]
    details = []
    if settings.trend:
        details.append("with a prior variance that depends on intensity")
    if settings.margin:
        details.append(f"against a log2 margin of {settings.margin:g} (McCarthy and Smyth 2009)")
    details += _terms(experiment)
    correction = (
        "the Benjamini-Hochberg method"
        if settings.fdr == "bh"
        else "tail-area q-values under a fitted null (Strimmer 2008)"
    )
    sentences = [
        ", ".join([f"{_compared(job, tested)} by moderated t-tests (Smyth 2004)", *details])
        + f", and corrected within each contrast by {correction}."
    ]
    if settings.margin or settings.min_log2fc:
        spans = {
            contrast.slope.covariate: contrast.slope.span
            for contrast in tested.contrasts
            if contrast.slope
        }
        sentences += [
            f"For the slope of {name}, sizes in log2 refer to the change over two standard "
            f"deviations of it, which is {span:.3g} units."
            for name, span in spans.items()
        ]
    if account.constant_conditions:
        sentences.append(
            f"The values of {_joined(list(account.constant_conditions))} were constant, so they were "
            "taken as known and not as replicates."
        )
    if account.nested and account.against_zero:
        sentences.append(
            "For the tests against zero, the variances within and between subjects or batches were "
            "estimated apart."
        )
    elif account.nested:
        sentences.append(
            "Subjects were nested in groups, so the variances within and between them were "
            "estimated apart, and each contrast was tested against its own."
        )
    if account.variance_classes:
        classes = "; ".join(map(", ".join, account.variance_classes))
        sentences.append(
            "The conditions differed in variance, so it was estimated apart for each of these sets, "
            f"from the least variable up: {classes}."
        )
    if design.replicates == "samples":
        sentences.append(f"Technical replicates were merged, leaving {design.n_samples} samples.")
    elif design.replicates == "runs":
        sentences.append(
            "Too few samples were independent, so technical replicates were tested, and the "
            "p-values describe these samples only."
        )
    if design.bridged:
        sentences.append(
            f"The contrasts {_joined(design.bridged)} rest on {design.n_bridges} bridge runs, whose "
            "error was counted."
        )
    elif len(experiment.bridges):
        sentences.append("Bridge runs were not compared as a condition.")
    if n_pools := (experiment.roles == Role.POOL).sum():
        sentences.append(f"The {n_pools} runs of QC pools took no part in the tests.")
    if experiment.conditions.along is not None:
        sentences += _series(tested)
    if settings.corrections:
        actions = [
            BATCH_CORRECTIONS[name].action.replace(" with {k} factors", "")
            for name in settings.corrections
        ]
        sentences.append(
            f"For plots and clusters, but not for the tests, the values were {_joined(actions)}."
        )
    outcomes = dict.fromkeys(account.gaps for account in tested.accounts)
    sentences += [_MISSING_VALUES[outcome] for outcome in outcomes if outcome in _MISSING_VALUES]
    if "pairwise" in job.pipeline.named_steps and settings.tests_samples:
        sentences.append("The tests included the uncertainty of the global shift.")
    size = (
        f" and an absolute log2 fold change of at least {settings.min_log2fc:g}"
        + (" (for the contrasts only)" if settings.along else "")
        if settings.min_log2fc
        else ""
    )
    sentences.append(
        f"Features with an adjusted p-value of at most {settings.alpha:g}{size} were called "
        "significant."
    )
    return sentences


def _compared(job: Job, tested: Tested) -> str:
    conditions, control = tested.experiment.conditions, job.settings.control
    if job.settings.contrasts or len(conditions.names) == 1:
        named = [_described(contrast, conditions.names) for contrast in tested.contrasts]
        return f"The contrasts {_joined(named)} were tested"
    if len(conditions.factors) > 1:
        return (
            f"The effects of {_joined(list(conditions.factors))}, each within each level of the "
            "other factors, and their interactions were tested"
        )
    if control is None and conditions.along is None:
        return "All pairs of conditions were compared"
    return f"Each condition was compared with {conditions.names[tested.contrasts[0].control]}"


def _described(contrast: Contrast, conditions: list[str]) -> str:
    if contrast.slope is not None:
        return f"{contrast.name} (the {contrast.title[0].lower()}{contrast.title[1:]})"
    weights = formula(contrast.by_condition(conditions))
    if contrast.is_against_zero:
        return f"{contrast.name} (the log2 ratios of {weights} against zero)"
    return contrast.name if contrast.is_pair else f"{contrast.name} ({weights})"


def _terms(experiment: Experiment) -> list[str]:
    phrases = []
    if experiment.subjects is not None:
        phrases.append(f"paired by {experiment.subjects.column}")
    if (batches := experiment.batches) is not None:
        phrases.append(f"with {batches.column} ({len(batches.levels or ())} batches) in the model")
    if experiment.covariates:
        kinds = [
            f"{term.column} (as {'a slope' if term.is_slope else 'categories'})"
            for term in experiment.covariates
        ]
        phrases.append(f"adjusted for {_joined(kinds)}")
    return phrases


def _series(tested: Tested) -> list[str]:
    conditions = tested.experiment.conditions
    sentences = [
        f"Change along {conditions.along} was tested by a moderated F-test of a natural cubic spline "
        f"over its ranks, with {tested.accounts[-1].spline_df} degrees of freedom, against a constant."
    ]
    if len(conditions.factors) > 1:
        sentences.append("Each group had its own curve, and a second F-test compared their shapes.")
    if tested.accounts[0].spline_df:
        sentences.append(
            "Since most points had no replicate, the contrasts were read from the curve."
        )
    return sentences


def _changed_options(settings: Settings) -> list[str]:
    """So that no option can shape the results and go unmentioned. Paths are the user's own."""
    changed = []
    for name, option in ANALYSIS.items():
        value = getattr(settings, name)
        is_path = option.kind in ("file", "folder", "library")
        if is_path or name == "preset" or value in (option.default, [], {}):
            continue
        changed.append(f"“{option.label}: {_in_words(value)}”")
    return changed


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key} {_in_words(entry)}"
            if isinstance(entry, str | Real)
            else f"{key} ({_in_words(entry)})"
            for key, entry in value.items()
        )
    if isinstance(value, list | tuple):
        return (" and " if isinstance(value, tuple) else ", ").join(map(_in_words, value))
    if method_of(value) is not None:
        return _action(value)
    return "none" if value is None else " ".join(str(value).split())


def _processing(name: str, table: TableAnalysis, settings: Settings) -> list[str]:
    steps = table.pipeline.named_steps
    reasons = {
        "reverse hit": "reverse hits",
        "contaminant": "contaminants",
        "poorly localized": f"sites with a localization probability below {settings.min_localization_prob:g}",
        "only identified by site": "proteins only identified by site",
        "secondary-antibody control": "secondary-antibody controls",
        "single peptide": "proteins with a single peptide",
    }
    removed = [reasons[reason] for reason in steps["quality"].n_dropped_]
    valid = steps["valid_values"]
    enough = "most" if valid.min_share is None else f"at least {valid.min_share:.0%} of the"
    units = "replicates" if valid.replicate_key is None else "samples"
    removed.append(f"rows without values in {enough} {units} of at least one condition")
    actions = [
        _action(step) for key, step in steps.items() if key not in ("quality", "valid_values")
    ]
    sentences = [
        f"Of {table.original.n_vars:,} rows of {name} in {_units(table._tested)}, "
        f"{table.data.n_vars:,} remained after removing {_joined(removed)}."
    ]
    if table.summarizer is not None:
        sentences[:0] = _summarizing(table.summarizer, name)
    sentences += unlocalized_note(table)
    if settings.subtract_secondary:
        sentences.append("Each antibody's secondary-antibody control was subtracted first.")
    if actions:
        sentences.append(f"Their values were {', then '.join(actions)}.")
    if "impute" not in steps:
        sentences.append("Missing values were not imputed.")
    return sentences


def summary_note(summarizer: Summarizer, noun: str) -> str:
    """What became of the rows that were read."""
    note = (
        f"{summarizer.n_precursors_:,} of {summarizer.n_features_in_:,} rows were summarized into "
        f"{len(summarizer.groups_):,} {noun}"
    )
    if reasons := [
        f"{reason}: {count:,}" for reason, count in summarizer.n_dropped_.items() if count
    ]:
        note += f" (left out: {'; '.join(reasons)})"
    if summarizer.by == "site" and "localization_prob" not in summarizer.groups_:
        note += ". The table has no localization probabilities, so every site counts as written"
    return f"{note}."


def unlocalized_note(table: TableAnalysis) -> list[str]:
    """The values that their own run did not localize, among the precursors and among the sites."""
    quality, summarizer = table.pipeline["quality"], table.summarizer
    counts = {quality: quality.n_values_dropped_}
    if summarizer is not None:
        counts[summarizer] = summarizer.n_unlocalized_
    return [
        f"{count:,} {'precursor ' if step is summarizer else ''}values were dropped, since their "
        "localization probability in their own run was below "
        f"{run_cutoff(step.localization, step.min_localization_prob):g}."
        for step, count in counts.items()
        if count
    ]


def _summarizing(summarizer: Summarizer, noun: str) -> list[str]:
    sentences = [
        summary_note(summarizer, noun),
        "In each run, the summary was a Huber mean of the precursors' log2 intensities minus their "
        "learned offsets, weighted by precision and allowing for undetected precursors.",
    ]
    if "localization_prob" in summarizer.groups_ and summarizer.by == "site":
        sentences.append(
            "A precursor joined a site if its localization probability reached "
            f"{summarizer.min_localization_prob:g} in any run."
        )
    return sentences


def _units(tested: Tested) -> str:
    """The samples as the tests count them, and the runs where those are more."""
    experiment = tested.experiment
    n_runs, n_samples = len(experiment.rows), tested.design.n_samples
    units = f"{n_runs} runs of {n_samples} samples" if n_samples < n_runs else f"{n_runs} samples"
    n_pools = len(experiment.roles) - n_runs
    return f"{units} and {n_pools} runs of pools" if n_pools else units


def _action(step: Any) -> str:
    method = method_of(step)
    if method is None:
        return f"transformed by {' '.join(repr(step).split())}"
    text = method.action.format(**step.get_params())
    if text.startswith("divided by "):  # the steps of an analysis work on log2 values
        text = f"normalized to {text.removeprefix('divided by ')} by subtracting its log2 value"
    if hasattr(step, "anchors_"):
        n_found = len(step.anchors_) + len(step.dropped_anchors_)
        text += f" with {len(step.anchors_)} of {n_found} anchors"
        if step.method == "matched":
            text += ", each corrected by unmodified peptides of like properties"
    defaults = type(step)().get_params()
    unstated = [
        f"{_PARAMETERS.get(name, name.replace('_', ' '))}: {_in_words(value)}"
        for name, value in step.get_params().items()
        if repr(value) != repr(defaults[name]) and f"{{{name}" not in method.action
    ]
    return f"{text} ({'; '.join(unstated)})" if unstated else text


def _correction(table: TableAnalysis) -> list[str]:
    tested = table._tested
    return [
        f"For the {table.data.n_vars:,} sites with a quantified protein, in {_units(tested)}, "
        f"the protein's log2 value, {_PROTEIN_SOURCES[tested.protein_source]}, was subtracted."
    ]


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))

"""The methods paragraph, written from the steps that were fitted."""

import platform
from importlib.metadata import version
from typing import Any

from phosphonorm._core.declarations.catalog import method_of
from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm._version import __version__
from phosphonorm.workflow._analysis import TableAnalysis
from phosphonorm.workflow._enrich import enrichment_sentences
from phosphonorm.workflow._plan import Job
from phosphonorm.workflow._settings import Settings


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
            _correction(table, tables["proteins"])
            if name == "corrected"
            else [
                *_processing(jobs[name].noun, table, jobs[name].settings),
                *_adaptations(jobs[name]),
            ]
        )
    sentences += _testing(main)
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


def _adaptations(job: Job) -> list[str]:
    """The design's choices are part of the test's description."""
    return [choice for choice in job.choices if choice.startswith(f"The {job.noun} ")]


def _testing(job: Job) -> list[str]:
    settings, design = job.settings, job.design
    if settings.contrasts:
        compared = f"The contrasts {_joined(design.contrasts)} were tested"
    elif settings.control is None:
        compared = "All pairs of conditions were compared"
    else:
        compared = f"Each condition was compared with {settings.control}"
    details = []
    if settings.trend:
        details.append("with a prior variance that depends on intensity")
    if settings.margin:
        details.append(f"against a log2 margin of {settings.margin:g} (McCarthy and Smyth 2009)")
    if settings.paired_by is not None:
        details.append(f"paired by {settings.paired_by}")
    if design.n_batches > 1:
        details.append(f"with {settings.batch_key} ({design.n_batches} batches) in the model")
    if settings.covariates:
        details.append(f"adjusted for {_joined(settings.covariates)}")
    correction = (
        "the Benjamini-Hochberg method"
        if settings.fdr == "bh"
        else "tail-area q-values under a fitted null (Strimmer 2008)"
    )
    sentences = [
        ", ".join([f"{compared} by moderated t-tests (Smyth 2004)", *details])
        + f", and corrected within each contrast by {correction}."
    ]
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
    elif settings.bridge_key is not None:
        sentences.append("Bridge runs were no condition.")
    if settings.gaps == "model":
        sentences.append(
            "Any missing values entered the tests through a curve of the chance of detection "
            "against intensity (Ahlmann-Eltze and Anders 2019; Li and Smyth 2023)."
        )
    if "pairwise" in job.pipeline.named_steps and settings.tests_samples:
        sentences.append("The tests included the uncertainty of the global shift.")
    size = (
        f" and an absolute log2 fold change of at least {settings.min_log2fc:g}"
        if settings.min_log2fc
        else ""
    )
    sentences.append(
        f"Features with an adjusted p-value of at most {settings.alpha:g}{size} were called "
        "significant."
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
        changed.append(f"{name}={' '.join(repr(value).split())}")
    return changed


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
    removed.append("rows without values in most replicates of at least one condition")
    actions = [
        _action(step) for key, step in steps.items() if key not in ("quality", "valid_values")
    ]
    sentences = [
        f"Of {table.original.n_vars:,} rows of {name} in {table.data.n_obs} samples, "
        f"{table.data.n_vars:,} remained after removing {_joined(removed)}."
    ]
    if settings.subtract_secondary:
        sentences.append("Each antibody's secondary-antibody control was subtracted first.")
    if actions:
        sentences.append(f"Their values were {', then '.join(actions)}.")
    if "impute" not in steps:
        sentences.append("Missing values were not imputed.")
    return sentences


def _action(step: Any) -> str:
    method = method_of(step)
    if method is None:
        return f"transformed by {' '.join(repr(step).split())}"
    text = method.action.format(**step.get_params())
    if hasattr(step, "anchors_"):
        found = len(step.anchors_) + len(step.dropped_anchors_)
        text += f" with {len(step.anchors_)} of {found} anchors"
    defaults = type(step)().get_params()
    unstated = [
        f"{name}={value!r}"
        for name, value in step.get_params().items()
        if repr(value) != repr(defaults[name]) and f"{{{name}" not in method.action
    ]
    return f"{text} [{', '.join(unstated)}]" if unstated else text


def _correction(table: TableAnalysis, proteins: TableAnalysis) -> list[str]:
    by_sample = table.data.obs_names.isin(proteins.data.obs_names).all()
    source = (
        "in the same sample"
        if by_sample
        else "as the median of its condition, whose uncertainty the tests include"
    )
    return [
        f"For the {table.data.n_vars:,} sites with a quantified protein, the protein's log2 "
        f"value, {source}, was subtracted."
    ]


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))

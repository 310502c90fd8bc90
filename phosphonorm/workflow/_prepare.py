"""From files to tables with their Experiment. Every entry point decides the design here, once."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import split_name
from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm._core.experiment.conditions import as_columns
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.inference import Purpose, infer_experiment
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Phrase, Setting
from phosphonorm.io import Design, DesignLike
from phosphonorm.preprocessing import Summarizer
from phosphonorm.stats import holds_ratios
from phosphonorm.workflow._inputs import Inputs, TableLike, load_inputs
from phosphonorm.workflow._messages import blaming
from phosphonorm.workflow._reference import NonEnriched
from phosphonorm.workflow._settings import TERMS, Settings

_TEMPLATE = "; `phosphonorm template` writes one"


@dataclass(frozen=True)
class Prepared:
    """One table. ``adata`` and ``data`` hold the runs that are kept, with the reserved columns.

    ``settings`` name the terms as the design settled them, and ``choices`` say what was inferred.
    """

    adata: AnnData
    data: Matrix
    experiment: Experiment
    settings: Settings
    choices: list[str]
    left_out: list[str]
    summarizer: Summarizer | None = None


@dataclass(frozen=True)
class Study:
    inputs: Inputs
    main: Prepared
    proteome: Prepared | None
    non_enriched: NonEnriched | None


def prepare(
    table: TableLike,
    settings: Settings,
    read_options: Mapping[str, Any],
    purpose: Purpose = "tests",
    reference_design: DesignLike | None = None,
) -> Study:
    """Load the inputs, resolve the design of the table and, for tests, of its proteome; summarize."""
    if purpose != "tests":
        _refuse_idle_options(settings)
    inputs = load_inputs(table, settings, read_options, reference_design)
    main, proteome = inputs.main, inputs.proteome if purpose == "tests" else None
    settings = _with_named_steps(settings, main.obs, purpose)
    with blaming("design"):
        of_main = _resolve(
            main, _with_own_columns(settings, main, proteome), settings.design, purpose
        )
    of_proteome = non_enriched = None
    if proteome is not None:
        design = settings.design if settings.protein_design is None else settings.protein_design
        with blaming("proteins", design="protein_design"), blaming("design"):
            given = _with_own_columns(settings, proteome, main)
            of_proteome = _resolve(_without_lost_runs(proteome), given, design, purpose)
    if inputs.reference is not None:
        non_enriched = NonEnriched(inputs.reference, inputs.background)
    study = Study(inputs, of_main, of_proteome, non_enriched)
    return _summarized(study, settings)


def _refuse_idle_options(settings: Settings) -> None:
    """Outside an analysis nothing is filtered or corrected, so these serve only another option."""
    serves = {
        "proteins": "reference",
        "localization": "summarize",
        "min_localization_prob": "summarize",
    }
    for name, other in serves.items():
        value, default = getattr(settings, name), ANALYSIS[name].default
        is_given = value is not None if default is None else value != default
        if is_given and getattr(settings, other) is None:
            raise InputError(
                Notice(
                    "Here {option} has no use without {other}.",
                    option=Setting(name),
                    other=Setting(other),
                ),
                name,
            )


def _summarized(study: Study, settings: Settings) -> Study:
    """Summarize each table that holds precursors, at the level that its part in the study asks for."""

    def summarizer(by: str) -> Summarizer:
        rule = settings.localization or "lenient"  # part of what a site is, under either preset
        return Summarizer(
            by=by, min_localization_prob=settings.min_localization_prob, localization=rule
        )

    def summary(table: Prepared, by: str) -> Prepared:
        adata = (fitted := summarizer(by)).fit_transform(table.adata)
        return replace(table, adata=adata, data=unpack(adata), summarizer=fitted)

    if settings.summarize is not None:
        with blaming("summarize"):
            study = replace(study, main=summary(study.main, settings.summarize))
    # A background may be peptides. As the proteome, one of them must not stand for its protein.
    background = study.inputs.background
    may_be_peptides = settings.summarize is not None or (
        background is not None and not pd.Index(text_column(background.var, "protein")).is_unique
    )
    if may_be_peptides and study.proteome is not None and "sequence" in study.proteome.adata.var:
        with blaming("proteins"):
            study = replace(study, proteome=summary(study.proteome, "protein"))
    if settings.summarize is not None and (tables := study.non_enriched) is not None:
        # Its unmodified peptides must stay, unless it is a site table and has none.
        var = tables.reference.var
        level = "protein" if settings.normalization == "protein" else "peptide"
        by = level if "position" not in var else "site" if settings.summarize == "site" else None
        if by == "site" or (by == level and "sequence" in var):
            with blaming("reference"):
                tables = tables._replace(reference=summarizer(by).fit_transform(tables.reference))
        study = replace(study, non_enriched=tables)
    return study


def _resolve(
    adata: AnnData, given: Settings, design: DesignLike | None, purpose: Purpose
) -> Prepared:
    lacks_conditions = given.groupby == "condition" and "condition" not in adata.obs
    if lacks_conditions and given.covariates and given.contrasts and not given.along:
        given = given.but(groupby=None)  # the contrasts can only be slopes
    _check_conditions(adata.obs, given, purpose)
    if purpose == "tests" and not (adata.obs_names.is_unique and adata.var_names.is_unique):
        raise ValueError(
            "Sample and feature names must be unique. Use obs_names_make_unique and "
            "var_names_make_unique."
        )
    column = given.groupby
    is_numbered = (
        isinstance(column, str) and column in adata.obs and adata.obs[column].dtype.kind == "f"
    )
    if is_numbered and design is not None and given.along is None:  # 0 beside 0.5 is not "0.0"
        adata.obs[column] = Design.load(design).as_written(adata.obs[column])
    data = unpack(adata)
    experiment, kept, choices = infer_experiment(
        data,
        given.model,
        thorough=given.tests_samples or purpose != "tests",
        purpose=purpose,
        wanted=_named_conditions(given, adata.obs),
    )
    left_out = list(adata.obs_names[~kept])
    if left_out:
        adata, data = adata[kept].copy(), data.take_samples(np.flatnonzero(kept))
    adata.obs = experiment.obs.copy()
    # Runs that the tests leave unmerged are still one sample to a normalizer.
    key = experiment.options["replicate_key"]
    if experiment.reasons.get("replicate_key") != "inferred":
        key = key or experiment.unmerged
    settings = given.but(
        **{**experiment.options, "replicate_key": key}, ratios=holds_ratios(adata, data)
    )
    return Prepared(adata, replace(data, obs=adata.obs), experiment, settings, choices, left_out)


def _check_conditions(obs: pd.DataFrame, settings: Settings, purpose: Purpose) -> None:
    absent = [name for name in as_columns(settings.groupby) if name not in obs]
    if absent and settings.groupby != "condition":
        raise InputError(
            Notice(
                "{option} is no column of the design or the table, which have: {columns}.",
                option=Setting("groupby", absent[0]),
                columns=listing(obs, 20),
            ),
            "groupby",
        )
    if settings.along or not (absent or (settings.groupby is None and purpose == "normalization")):
        return
    if purpose == "normalization":
        if {"combat", "ruv"} & set(settings.corrections):
            raise InputError(
                Notice(
                    "ComBat and RUV need each sample's condition, to keep the differences between "
                    "them. Give the design a column 'condition', or name another in {groupby}.",
                    groupby=Setting("groupby"),
                ),
                "groupby",
            )
        return
    others = Notice(
        " Or name one of these columns in {groupby}: {columns}.",
        groupby=Setting("groupby"),
        columns=listing(obs),
    )
    raise InputError(
        Notice(
            "The samples have no conditions. Set {design} to a table with label, condition and "
            "replicate{template}.{others} For slopes or ratios alone, use {none}.",
            none=Setting("groupby", "none", python="groupby=None"),
            design=Setting("design"),
            template=Phrase(_TEMPLATE, _TEMPLATE, page=""),
            others=others if obs.shape[1] else "",
        ),
        "design",
    )


def _with_named_steps(settings: Settings, obs: pd.DataFrame, purpose: Purpose) -> Settings:
    """Take a name such as "mode+batch-center" apart.

    In an analysis its batch steps give the values for plots. The tests model the batch and the run
    order instead, since a test of corrected values ignores the error of the correction.
    """
    if not isinstance(settings.normalization, str) or settings.normalization == "auto":
        return settings.but(corrections=[])
    name, corrections = split_name(settings.normalization)
    batch_key = None if settings.batch_key == "none" else settings.batch_key or "batch"
    bridge_key = None if settings.bridge_key == "none" else settings.bridge_key or "is_bridge"
    named = set(corrections)
    needs = [
        (named - {"drift", "ruv"}, batch_key, "each sample's batch", "batch", "batch_key"),
        (named & {"bridge"}, bridge_key, "the bridges marked", "is_bridge", "bridge_key"),
        (named & {"drift"}, "run_order", "the order of the runs", "run_order", None),
    ]
    for steps, column, what, usual, option in needs:
        if steps and column not in obs:
            other = (
                ""
                if option is None
                else Notice(", or name another in {option}", option=Setting(option))
            )
            notice = Notice(
                "The step {steps} needs {what}. Give the design a column {usual!r}{other}.",
                steps=listing(sorted(steps)),
                what=what,
                usual=usual,
                other=other,
            )
            raise InputError(notice, option or "design")
    settings = settings.but(normalization=name, corrections=corrections)
    if corrections and batch_key in obs:
        settings = settings.but(batch_key=batch_key)
    if purpose == "tests" and "drift" in corrections and "run_order" not in settings.covariates:
        settings = settings.but(covariates=[*settings.covariates, "run_order"])
    return settings


def _with_own_columns(settings: Settings, adata: AnnData, other: AnnData | None) -> Settings:
    """An option that names a column of only one of two tables applies to that table."""

    def applies(column: str) -> bool:
        return other is None or column in adata.obs or column not in other.obs

    keys = {name: getattr(settings, name) for name in TERMS if name != "covariates"}
    return settings.but(
        covariates=list(filter(applies, settings.covariates)),
        **{name: column if applies(column) else None for name, column in keys.items()},
    )


def _without_lost_runs(proteome: AnnData) -> AnnData:
    """A column without values is a lost run, and no reason to drop that sample's sites."""
    is_lost = ~unpack(proteome).observed().any(axis=1)
    if not is_lost.any() or is_lost.all():
        return proteome
    warn(
        f"The proteome has no values for {listing(proteome.obs_names[is_lost])}; they count as lost runs."
    )
    return proteome[~is_lost].copy()


def _named_conditions(settings: Settings, obs: pd.DataFrame) -> list[str]:
    """The conditions that the control or the contrasts mention."""
    mentions = str([settings.control or "", settings.contrasts]).replace("_vs_", " ")
    levels = {cell for name in as_columns(settings.groupby) for cell in text_column(obs, name)}
    candidates = (name for name in levels if name and name in mentions)  # spares most patterns
    return [name for name in candidates if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", mentions)]

"""Correcting the sites for protein, as the proteome's own design allows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.record import IMPUTED
from phosphonorm._core.estimators.reference import by_condition
from phosphonorm._core.estimators.reference.pairing import pairs_by_condition
from phosphonorm._core.experiment.experiment import RESERVED, Experiment, lies_within
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm.normalize import ProteinCorrector
from phosphonorm.stats import Assumptions, Model, fitted_means, summarize_design
from phosphonorm.workflow._plan import Job


class Corrected(NamedTuple):
    sites: AnnData  # the runs that could be corrected, before that
    pipeline: Pipeline
    data: AnnData  # the sites that have a protein
    experiment: Experiment
    source: str  # of the protein's value: "sample", "model" or "median"


def correct_sites(sites: AnnData, proteins: AnnData, of_sites: Job, of_proteins: Job) -> Corrected:
    pipeline = Pipeline([("protein", ProteinCorrector(uncorrectable="nan"))])
    experiment = None
    if not pairs_by_condition(unpack(sites), unpack(proteins), None):
        experiment = _by_sample(of_sites, of_proteins.experiment)
    if experiment is not None:
        if len(lost := sites.obs_names.difference(experiment.obs.index, sort=False)):
            warn(
                f"The proteome lacks {listing(lost)}, so the protein-corrected sites were tested "
                "without those runs."
            )
            sites = sites[experiment.obs.index].copy()
        data = _matched(pipeline.fit_transform(sites, protein__reference=proteins))
        added = [*experiment.obs.columns.difference(of_sites.experiment.obs.columns), *RESERVED]
        data.obs[added] = experiment.obs[added]
        if (
            IMPUTED in data.layers and IMPUTED in proteins.layers
        ):  # the site's value or the protein's
            marks = proteins.to_df(IMPUTED).loc[data.obs_names, data.var["parent_protein"]]
            data.layers[IMPUTED] = data.layers[IMPUTED] | marks.to_numpy()
        return Corrected(sites, pipeline, data, experiment, "sample")

    proteome = of_proteins.experiment
    if not (of_proteins.settings.tests_samples or proteome.terms or proteome.conditions.along):
        data = _matched(pipeline.fit_transform(sites, protein__reference=proteins))
        return Corrected(sites, pipeline, data, of_sites.experiment, "median")
    data = _by_model(pipeline, sites, proteins, of_sites.experiment, of_proteins)
    return Corrected(sites, pipeline, data, of_sites.experiment, "model")


def _matched(data: AnnData) -> AnnData:
    return data[:, data.var["protein_matched"]].copy()


def _by_sample(job: Job, proteome: Experiment) -> Experiment | None:
    """The sites' experiment in the runs that both have, with the terms that the proteome brings.

    None if that leaves a contrast that cannot be estimated.
    """
    obs = job.experiment.obs[job.experiment.obs.index.isin(proteome.obs.index)].copy()
    try:
        experiment = job.experiment.restated(obs)
        key = proteome.options["replicate_key"]
        if key is not None and not experiment.has_technical_replicates:
            obs[f"proteome_{key}"] = proteome.obs[key].reindex(obs.index)
            experiment = experiment.restated(obs, replicate_key=f"proteome_{key}")
        for term in proteome.terms:
            cells = proteome.obs[term.column].reindex(obs.index)
            if _absorbs(experiment, cells[experiment.is_sample], is_slope=term.is_slope):
                continue
            if job.design.bridged:  # the bridges would carry the term's effect unseen
                return None
            column = f"proteome_{term.column}"
            obs[column] = cells if term.is_slope else cells.astype(str)
            options = experiment.options
            if term.column == proteome.options["paired_by"] and options["paired_by"] is None:
                experiment = experiment.restated(obs, paired_by=column)
            else:
                experiment = experiment.restated(obs, covariates=[*options["covariates"], column])
        summarize_design(experiment, job.contrasts_in(experiment))
    except InputError:
        return None
    return experiment.resolved()


def _absorbs(experiment: Experiment, cells: pd.Series, *, is_slope: bool) -> bool:
    """Whether the model has these numbers as a slope already, or groups nested in these."""
    if is_slope:
        return any(np.array_equal(term.values, cells) for term in experiment.terms)
    codes = pd.factorize(cells)[0]
    return any(lies_within(term.values, codes) for term in experiment.terms if not term.is_slope)


def _partners(experiment: Experiment, proteome: Experiment) -> np.ndarray:
    """Each condition's number in the proteome, by its name or else by the runs that both have."""
    places = pd.Index(proteome.conditions.names).get_indexer(experiment.conditions.names)
    by_run = pd.Series(proteome.condition_of, proteome.obs.index[proteome.rows])
    for code in np.flatnonzero(places < 0):
        partners = by_run.reindex(
            experiment.obs.index[experiment.rows[experiment.condition_of == code]]
        ).dropna()
        if partners.nunique() != 1:
            raise InputError(
                f"The proteome has no condition {experiment.conditions.names[code]!r}; it has "
                f"{listing(proteome.conditions.names)}. Name the conditions alike in both designs.",
                "protein_design",
            )
        places[code] = partners.iloc[0]
    return places


def _by_model(
    pipeline: Pipeline, sites: AnnData, proteins: AnnData, experiment: Experiment, job: Job
) -> AnnData:
    """Subtract each condition's fitted protein value, and leave its error for the tests."""
    warn(
        "The proteome's runs cannot be paired with those of the sites, so every sample is corrected "
        "by the protein's mean in its condition. The result must not feed a classifier of those "
        "conditions."
    )
    assumed = Assumptions(trend=job.settings.trend, variances=job.settings.variances)
    model = Model.build(proteins, job.experiment, assumed)
    means, covariances, df = fitted_means(
        model, against_zero=any(contrast.is_against_zero for contrast in job.contrasts)
    )
    conditions = np.full(sites.n_obs, -1)
    conditions[experiment.rows] = _partners(experiment, job.experiment)[experiment.condition_of]
    # A bridge has no condition. It gets the protein's overall level, in every batch alike.
    values = np.c_[means, nanmean(means)][:, conditions].T
    reference = AnnData(values, pd.DataFrame(index=sites.obs_names), model.data.var)
    reference.uns["phosphonorm"] = {"scale": "log2"}
    data = _matched(pipeline.fit_transform(sites, protein__reference=reference))
    parents = model.data.features.get_indexer(data.var["parent_protein"])
    data.obs[by_condition.CONDITION] = np.maximum(conditions, 0)
    data.var[by_condition.DF] = df[parents]
    data.varm[by_condition.COVARIANCE] = covariances.reshape(len(df), -1)[parents]
    return data

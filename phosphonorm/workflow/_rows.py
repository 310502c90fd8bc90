"""The rows of a table: what they are called, and how much was measured of each."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import protein_key, text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import is_panel
from phosphonorm._core.data.sites import row_sites
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.stats import DesignSummary

EVIDENCE = ("n_treated", "n_control", "presence")
_MOST_REPEATED = 0.2  # of the rows of a table of proteins; isoforms can repeat a few
_ROWS_TO_JUDGE = 200  # enough to tell what most rows are
_PHOSPHOPEPTIDE = re.compile(
    r"[STY][\[(](ph\)|Phospho|UniMod:21\)|\+?79\.9|\+?80[\])])|[A-Z]{2}p[STY][A-Z]{2}"
)


def table_key(adata: AnnData) -> str:
    """Its key in ``Analysis.tables``, by the names of the columns alone. Programs rely on it."""
    if {"position", "sequence", "sites"} & set(adata.var):
        return "sites"
    return "proteins" if "protein" in adata.var else "features"


def noun_for(key: str, adata: AnnData) -> str:
    """The word for a reader, which follows the rows if the key does."""
    return _noun(adata) if key == table_key(adata) else key


def holds_sites(adata: AnnData) -> bool:
    return _noun(adata) in ("sites", "phosphopeptides")


def _noun(adata: AnnData) -> str:
    """Rows that often share a protein are peptides or sites, not proteins."""
    key = table_key(adata)
    if key == "sites" or (key == "features" and is_panel(adata)):
        return key
    some = adata.var.iloc[:: max(1, adata.n_vars // _ROWS_TO_JUDGE)]
    for cells in (some.index, *(text_column(some, name) for name in some.columns.unique())):
        if np.mean([bool(_PHOSPHOPEPTIDE.search(cell)) for cell in cells]) > 0.5:
            return "phosphopeptides"
    if (row_sites(some) != "").mean() > 0.5:
        return "sites"
    named = [protein for protein in text_column(adata.var, "protein") if protein]
    return "features" if len(set(named)) < (1 - _MOST_REPEATED) * len(named) else key


def tested_units(experiment: Experiment, design: DesignSummary) -> Experiment:
    """The experiment with the samples that the tests counted: each run, if too few were left."""
    if design.replicates != "runs":
        return experiment
    each_run = np.arange(len(experiment.rows))
    return replace(experiment, sample_of=each_run, unmerged=experiment.options["replicate_key"])


def measured_counts(adata: AnnData, experiment: Experiment) -> pd.DataFrame:
    """Features x conditions: the samples with a value that was measured, and not imputed.

    Technical replicates that the tests merge count once.
    """
    data = unpack(adata)
    measured = data.observed() if data.imputed is None else data.observed() & ~data.imputed
    names, rows = experiment.conditions.names, experiment.rows
    counts = np.zeros((len(names), data.n_features), dtype=np.int32)
    for runs in pd.Series(rows).groupby(experiment.sample_of).indices.values():
        counts[experiment.condition_of[runs[0]]] += measured[rows[runs]].any(axis=0)
    return pd.DataFrame(counts.T, data.features, names)


def with_evidence(
    results: pd.DataFrame,
    adata: AnnData,
    experiment: Experiment,
    contrasts: Sequence[Contrast],
    constant: Sequence[str] = (),
) -> pd.DataFrame:
    """Add the ``EVIDENCE`` columns. A side of several conditions counts as its emptiest one.

    A slope has one side, with all samples. Zero and the ``constant`` conditions were not measured, so
    their count is missing. A feature appears or vanishes if one of two measured conditions lacks it
    and most of the other has it.
    """
    features = results["feature"][: len(results) // len(contrasts)]
    counts = measured_counts(adata, experiment).loc[features].to_numpy().T
    in_most = counts > np.array(list(experiment.sizes.values()))[:, None] / 2
    is_measured = ~np.isin(experiment.conditions.names, constant)
    treated, control = np.full((2, len(contrasts), len(features)), -1, dtype=np.int32)
    presence = np.full(treated.shape, "", dtype=object)
    for row, contrast in enumerate(contrasts):
        weights = np.array(contrast.weights) * is_measured
        for side, members in ((treated, weights > 0), (control, weights < 0)):
            if members.any():
                side[row] = counts[members].min(axis=0)
        if contrast.slope is not None:
            treated[row] = counts[is_measured].sum(axis=0)
        if contrast.is_pair and np.count_nonzero(weights) == 2:
            presence[row, (control[row] == 0) & in_most[contrast.treated]] = "appears"
            presence[row, (treated[row] == 0) & in_most[contrast.control]] = "vanishes"
    columns = (_counts_column(treated.ravel()), _counts_column(control.ravel()), presence.ravel())
    return results.assign(**dict(zip(EVIDENCE, columns, strict=True)))


def _counts_column(counts: np.ndarray) -> np.ndarray | pd.arrays.IntegerArray:
    """-1 becomes missing, and the others stay whole numbers."""
    return pd.arrays.IntegerArray(counts, counts < 0) if (counts < 0).any() else counts


def shared_measurements(original: AnnData, features: pd.Index) -> pd.Series:
    """Number the sets of rows of one protein that have identical values; the others get -1.

    The sites of a peptide with several phosphates each get a row, from one measurement.
    """
    data = unpack(original)
    columns = data.features.get_indexer_for(features)
    owners = text_column(data.var, protein_key(data.var))[columns]
    keys = pd.util.hash_array(owners)
    low, high = np.full((2, len(columns)), np.nan)
    for row, logged in enumerate(data.log2_rows()):
        values = logged[columns]
        if data.imputed is not None:
            values[data.imputed[row, columns]] = np.nan
        low, high = np.fmin(low, values), np.fmax(high, values)
        keys = pd.util.hash_array(keys) ^ pd.util.hash_array(np.nan_to_num(values, nan=np.inf))
    is_shared = pd.Index(keys).duplicated(keep=False) & (owners != "") & (high > low)
    sets = np.full(len(columns), -1)
    sets[is_shared] = pd.factorize(keys[is_shared])[0]
    return pd.Series(sets, features)

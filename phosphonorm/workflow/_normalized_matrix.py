"""The normalized values of every feature that passed the quality filter, with none imputed.

The normalizer learned from the tested features alone, and their values stay as they were tested.
Those with too few values for a test get the same correction afterwards.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from anndata import AnnData
from sklearn.base import clone

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.record import IMPUTED
from phosphonorm._core.experiment.experiment import RESERVED
from phosphonorm._core.runtime.messages import muted
from phosphonorm.workflow._analysis import Analysis, TableAnalysis

_ROUNDING = 1e-4  # in log2; enough for float32


def normalized_matrices(analysis: Analysis) -> Iterator[AnnData]:
    """One for each table of the analysis, in log2."""
    sites = None
    for name, table in analysis.tables.items():
        with muted():  # the analysis gave the warnings when it ran these steps
            if name == "corrected" and sites is not None:
                whole = _corrected(table, sites, analysis.tables["proteins"].data)
            else:
                whole = _normalized(table)
        if name == "sites" and "corrected" in analysis.tables:
            sites = whole
        yield whole


def _normalized(table: TableAnalysis) -> AnnData:
    steps, measured = dict(table.pipeline.steps), unpack(table.data).measured().values
    if steps.pop("valid_values").support_.all():
        return _like(table.data, measured)
    whole = steps.pop("quality").transform(table.original)
    whole.obs[RESERVED] = table._tested.experiment.obs[RESERVED]
    tested = whole.var_names.get_indexer(table.data.var_names)
    for name, step in steps.items():
        if name != "impute":
            whole = _applied(step, whole)
        elif name != list(steps)[-1]:  # the next step must see the samples as it learned them
            filled = step.transform(whole[:, tested])
            whole.layers.setdefault(IMPUTED, np.zeros(whole.shape, dtype=bool))
            whole.layers[IMPUTED][:, tested] = filled.layers.get(IMPUTED, False)
            whole.X[:, tested] = filled.X
    values = whole.X  # our own copy, so a large table need not be copied again
    if IMPUTED in whole.layers:
        values[whole.layers[IMPUTED]] = np.nan
    for row, wanted in zip(values, measured, strict=True):
        row += _remaining_correction(row, row[tested], wanted)
        row[tested] = wanted
    return _like(whole, values)


def _applied(step: Any, whole: AnnData) -> AnnData:
    """A method that learns each feature's own level or slope must learn those of the new ones."""
    for apply in (step.transform, clone(step).fit_transform):
        with suppress(Exception):  # a user's own estimator may refuse new features in any way
            if (result := apply(whole)).shape == whole.shape:
                return result
    return whole


def _remaining_correction(values: np.ndarray, given: np.ndarray, wanted: np.ndarray) -> Any:
    """What takes a sample's tested features from ``given`` to ``wanted``, at each of its values.

    It is zero unless the further features moved the sample's median or its ranks.
    """
    known = np.flatnonzero(~np.isnan(given + wanted))
    if not len(known):
        return 0.0
    known = known[np.argsort(given[known])]
    given, wanted = given[known], wanted[known]
    if (np.diff(wanted) < -_ROUNDING).any():  # it depends on the feature, and not on the value
        return np.median(wanted - given)
    return np.interp(values, given, wanted - given)


def _corrected(table: TableAnalysis, sites: AnnData, proteins: AnnData) -> AnnData:
    sites = sites[table.data.obs_names].copy()
    sites.obs[RESERVED] = table._tested.experiment.obs[RESERVED]
    whole = table.pipeline.transform(sites)
    whole = whole[:, whole.var["protein_matched"]]
    values = np.array(whole.X)
    if table._tested.protein_source == "sample" and IMPUTED in proteins.layers:
        marks = proteins.to_df(IMPUTED).loc[whole.obs_names, whole.var["parent_protein"]]
        values[marks.to_numpy()] = np.nan
    return _like(whole, values)


def _like(adata: AnnData, log2: np.ndarray) -> AnnData:
    """Without an attached reference, which the protein correction would take for the proteome."""
    return AnnData(log2, adata.obs.copy(), adata.var.copy(), {"phosphonorm": {"scale": "log2"}})

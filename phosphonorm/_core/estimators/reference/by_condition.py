"""A proteome reduced to the median of each condition, and what is known of those medians' errors.

One median is taken from every sample of a condition, so its error never shows in their scatter.
It travels to the tests in ``obs`` and ``var``, which survive slicing, saving and collapsing.
"""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean

CONDITION = "protein_condition"  # in obs: the number of the proteome's condition, from 0
VARIANCE, DF = "protein_variance", "protein_df"  # in var: between the proteome's replicates
REPLICATES = "protein_replicates"  # in var: the number of values in each condition, as "3;2;3"
SPREAD_COLUMNS = (VARIANCE, DF, REPLICATES)
# In varm, where the proteome's own model gave the means: conditions x conditions, flattened.
COVARIANCE = "protein_covariance"


def run_samples(experiment: Experiment) -> np.ndarray:
    """Number every run's sample, in order of appearance. Bridges and QC pools each stand alone."""
    samples = experiment.per_run(experiment.sample_of)
    return pd.factorize(np.where(samples < 0, len(samples) + np.arange(len(samples)), samples))[0]


def replicate_spread(
    log2: np.ndarray, obs: pd.DataFrame, codes: np.ndarray
) -> dict[str, np.ndarray]:
    """The ``var`` columns. Technical replicates count once, if that leaves any replicates."""
    samples = run_samples(Experiment.of(obs))
    firsts = np.unique(samples, return_index=True)[1]
    if codes.max() + 1 < len(firsts) < len(codes):
        log2, codes = group_summary(log2, samples, nanmean), codes[firsts]
    counts = group_summary(~np.isnan(log2), codes, np.sum)
    df = counts.sum(axis=0) - (counts > 0).sum(axis=0)
    squares = np.nansum((log2 - group_summary(log2, codes, nanmean)[codes]) ** 2, axis=0)
    listed = np.array([";".join(map(str, column)) for column in counts.T.tolist()], dtype=object)
    return {VARIANCE: divide(squares, df), DF: df, REPLICATES: listed}


def spread_of_parents(proteins: pd.DataFrame, parents: np.ndarray) -> dict[str, np.ndarray]:
    """The same columns for the sites. A site without a protein has the parent -1."""
    return {
        VARIANCE: np.append(proteins[VARIANCE].to_numpy(), np.nan)[parents],
        DF: np.append(proteins[DF].to_numpy(), 0)[parents],
        REPLICATES: np.append(text_column(proteins, REPLICATES), "")[parents],
    }


def median_variances(data: Matrix) -> np.ndarray:
    """Conditions x sites: the variance of each median, in units of that of one replicate."""
    kinds, listed = pd.factorize(text_column(data.var, REPLICATES))
    rows = [[int(count) for count in text.split(";") if count] for text in listed]
    counts = np.zeros((len(rows), max(int(data.obs[CONDITION].max()) + 1, *map(len, rows))))
    for row, numbers in zip(counts, rows, strict=True):
        row[: len(numbers)] = numbers
    # pi / 2n for many normal values. The offsets make it exact for one and two, and close between.
    offsets = np.where(counts % 2, np.pi / 2 - 1, np.pi - 2)
    return np.where(counts > 0, np.pi / 2 / (counts + offsets), 0.0)[kinds].T

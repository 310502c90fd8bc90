"""Preparing a precursor's fragments or isotopes, so that their sums compare across runs."""

import numpy as np
import pandas as pd

from phosphonorm.io._formats.reshaping import number_groups

KEYS = ("fragment", "fragment_charge", "loss")


def summed(
    rows: pd.DataFrame, precursors: np.ndarray, values: np.ndarray, choices: list[str]
) -> np.ndarray:
    """For each row, the sum over the fragments of its precursor in its ``sample``."""
    parts = ready_to_sum(rows.assign(run=rows["sample"]), precursors, values, choices)
    peaks = number_groups(rows.assign(precursor=precursors), ["precursor", "sample"])[0]
    choices.append("A feature is a precursor, summed over its fragments.")
    sums = np.bincount(peaks, np.nan_to_num(parts))[peaks]
    return np.where(sums > 0, sums, np.nan)


def ready_to_sum(
    rows: pd.DataFrame, precursors: np.ndarray, values: np.ndarray, choices: list[str]
) -> np.ndarray:
    keyed = rows.assign(precursor=precursors)
    ions, first_rows = number_groups(keyed, ["precursor", "fraction", *KEYS])
    values = _best_of_repeats(keyed.assign(ion=ions), values, choices)
    traces = number_groups(keyed, ["precursor", "fraction"])[0]
    if len(first_rows) == traces.max() + 1:
        return values  # each precursor has one ion
    peaks = number_groups(keyed, ["precursor", "run"])[0]
    seen = _share_seen(peaks, traces[first_rows], ions, values)
    if (incomplete := seen < 1 - 1e-9).any():
        choices.append(
            "Where a run lacks some ions of a precursor, the sum is scaled up by their usual share "
            f"({len(set(peaks[incomplete])):,} sums)."
        )
    return np.where(incomplete, values / seen, values)


def _best_of_repeats(rows: pd.DataFrame, values: np.ndarray, choices: list[str]) -> np.ndarray:
    """Of several values for one ion in one run, keep the largest, as MSstats's converters do."""
    entries, first_rows = number_groups(rows, ["run", "ion"])
    if len(first_rows) == len(rows):
        return values
    choices.append("Of several values for one ion in one run, the largest is used.")
    best = np.full(len(rows), np.nan)
    np.fmax.at(best, first_rows[entries], values)
    return best


def _share_seen(
    peaks: np.ndarray, trace_of_ion: np.ndarray, ions: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """For each row, the share of its precursor's usual signal that lies in the ions of its run.

    A plain sum would make a missing ion look like a drop in abundance. The shares come from a fit
    of value = run x ion, by iterative proportional fitting; a zero counts as a measurement.
    """
    present = ~np.isnan(values)
    peak, ion, value = peaks[present], ions[present], values[present]
    n_peaks, n_ions = peaks.max() + 1, len(trace_of_ion)
    peak_sums, ion_sums = np.bincount(peak, value, n_peaks), np.bincount(ion, value, n_ions)
    weights = np.ones(n_ions)
    for _ in range(50):
        heights = _ratio(peak_sums, np.bincount(peak, weights[ion], n_peaks))
        weights = _ratio(ion_sums, np.bincount(ion, heights[peak], n_ions))
    shares = _ratio(weights, np.bincount(trace_of_ion, weights)[trace_of_ion])
    seen = np.bincount(peak, shares[ion], n_peaks)[peaks]
    return np.where(present & (seen > 0), seen, 1.0)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)

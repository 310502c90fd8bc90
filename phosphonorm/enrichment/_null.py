"""The chance of a sum of fold changes, were its sites drawn from the measured ones."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import fft

SMALLEST_P = 1e-12  # below it lies the rounding error of the transform
_PEPTIDE_REACH = 10  # sites this many residues apart often share a peptide
_GRID = 4096
_TAIL = 0.03


def protein_scales(members: pd.DataFrame, measured: pd.DataFrame) -> pd.Series:
    """The SD of the sum of a set's sites on one protein, in SDs of a single site.

    Both frames have ``protein``, ``position`` and ``measurement``, which copies of a value share.
    ``members`` also has ``set`` and ``sign``, which with the protein index the result, and
    ``measured`` has the centred ``value``.
    """
    near, far = _correlations(measured.drop_duplicates("measurement"))
    unit = ["set", "sign", "protein"]
    copies = members.groupby([*unit, "measurement"], as_index=False)["position"].agg(
        ["min", "size"]
    )
    copies = copies.sort_values([*unit, "min"])
    starts = ~copies.duplicated(unit) | (copies["min"].diff() > _PEPTIDE_REACH)
    on_peptide = copies["size"].groupby(starts.cumsum()).transform("sum")
    on_protein = copies.groupby(unit)["size"].transform("sum")
    partners = (
        copies["size"] + near * (on_peptide - copies["size"]) + far * (on_protein - on_peptide)
    )
    return copies.assign(variance=copies["size"] * partners).groupby(unit)["variance"].sum() ** 0.5


def _correlations(measured: pd.DataFrame) -> tuple[float, float]:
    """Between neighbouring sites of a protein: those within a peptide's reach, and the others.

    Each is raised by its standard error, so a table with few such pairs counts them as one site.
    Calls rest on large changes, so the share of those that a neighbour has too is the least it is.
    """
    ordered = measured.sort_values(["protein", "position"], kind="stable")
    values = ordered["value"].to_numpy()
    together = np.diff(ordered["protein"]) == 0
    apart = np.diff(ordered["position"]) > _PEPTIDE_REACH

    def correlation(pairs: np.ndarray) -> float:
        first, second = values[:-1][pairs], values[1:][pairs]
        if not (size := np.sqrt((first @ first) * (second @ second))):
            return 1.0
        overall = first @ second / size + 1 / np.sqrt(len(first))
        own, other = np.r_[first, second], np.r_[second, first]
        large = np.abs(own) >= np.quantile(np.abs(own), 1 - _TAIL)
        shared = np.median(other[large] / own[large]) if own[large].all() else 0.0
        return float(np.clip(max(overall, shared), 0, 1))

    near, far = correlation(together & ~apart), correlation(together & apart)
    return (max(near, far), far) if (together & apart).any() else (near, near)


class EmpiricalNull:
    """Sums of independent draws from centred ``values``, each draw times its own scale.

    The distribution of a sum is a convolution, done on a grid, so no random number is needed.
    """

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self._sd, self._largest = values.std(), np.abs(values).max()
        self._spectrum = cache(self._transformed)

    def tails(self, total: float, scales: np.ndarray) -> tuple[float, float]:
        """The chances of a sum at most, and at least, as large as ``total``."""
        reach = 2 * np.abs(scales).max() * self._largest + 8 * self._sd * np.linalg.norm(scales)
        # Powers of two, so that sets of like size share their transforms.
        step = 2.0 ** np.ceil(np.log2(2 * max(reach, 1.1 * abs(total)) / _GRID))
        spectrum = np.ones(_GRID // 2 + 1, dtype=complex)
        for scale, count in zip(*np.unique(scales, return_counts=True), strict=True):
            spectrum *= self._spectrum(scale / step) ** count
        chances = fft.fftshift(fft.irfft(spectrum))
        place = total / step + _GRID // 2
        below, above = chances[: int(np.ceil(place)) + 1].sum(), chances[int(place) :].sum()
        return float(np.clip(below, SMALLEST_P, 1)), float(np.clip(above, SMALLEST_P, 1))

    def _transformed(self, factor: float) -> np.ndarray:
        """Each value is shared between its two grid points, which keeps the mean."""
        places = self._values * factor
        left = np.floor(places)
        cells = left.astype(int) & (_GRID - 1)
        moved = np.bincount(cells, places - left, _GRID)
        masses = np.bincount(cells, minlength=_GRID) - moved + np.roll(moved, 1)
        return np.asarray(fft.rfft(masses / len(places)))

"""Which samples belong together, and counts and means over those groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phosphonorm._core.numerics.summaries import nanmean


class Layout(NamedTuple):
    """The design, and for each sample its condition, its level of each block, and its subject."""

    design: np.ndarray  # of full rank: the columns of ``cells``, and then the centred terms
    cells: np.ndarray
    conditions: np.ndarray
    blocks: Sequence[np.ndarray]
    subjects: np.ndarray | None = None
    random: bool = False

    @property
    def fixed_groups(self) -> list[np.ndarray]:
        """The groups of samples that have a level of their own, whatever the condition."""
        return [*self.blocks, *([] if self.subjects is None or self.random else [self.subjects])]


class Noise(NamedTuple):
    """Each feature's variance between samples, and how it differs from that by sample."""

    variances: np.ndarray
    df: np.ndarray
    weights: np.ndarray  # samples x features, relative to ``variances``
    of_conditions: np.ndarray  # conditions x features
    of_subjects: np.ndarray | None  # subjects x features, where they are random

    def take(self, features: np.ndarray) -> "Noise":
        return Noise(*(part if part is None else part[..., features] for part in self))  # type: ignore[arg-type]

    @property
    def totals(self) -> np.ndarray:
        return self.variances + (0 if self.of_subjects is None else self.of_subjects.mean(axis=0))


def members(codes: np.ndarray) -> np.ndarray:
    """Groups x samples: 1 where the sample is in the group."""
    return (codes == np.arange(codes.max() + 1)[:, None]).astype(float)


def group_counts(flags: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Count samples x features of flags in each group of samples."""
    return np.stack([flags[codes == code].sum(axis=0) for code in range(codes.max() + 1)])


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.stack([nanmean(values[codes == code], axis=0) for code in range(codes.max() + 1)])


def absent_from_block(seen: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Samples x features: whether the sample's whole block lacks the feature."""
    return (group_counts(seen, codes) == 0)[codes]

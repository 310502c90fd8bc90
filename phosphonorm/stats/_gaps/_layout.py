"""Which samples belong together, and counts and means over those groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phosphonorm._core.numerics.summaries import nanmean


class Layout(NamedTuple):
    """The design, and for each sample its condition and its level of each blocking term."""

    design: np.ndarray
    conditions: np.ndarray
    blocks: Sequence[np.ndarray]

    @property
    def n_conditions(self) -> int:
        return int(self.conditions.max()) + 1


def lay_out(design: np.ndarray, blocks: Sequence[np.ndarray]) -> Layout:
    """The conditions are the first columns of the design, up to the one that covers every sample."""
    count = int(np.argmax(design.cumsum(axis=1).min(axis=0) >= 1)) + 1
    centred = np.hstack([design[:, :count], design[:, count:] - design[:, count:].mean(axis=0)])
    codes = [np.unique(block, return_inverse=True)[1] for block in blocks]
    return Layout(centred, design[:, :count].argmax(axis=1), codes)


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

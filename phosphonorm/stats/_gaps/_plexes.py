"""Gaps that span a plex or batch, and so are no sign of low abundance."""

import numpy as np
from scipy import special
from scipy.cluster import hierarchy

from phosphonorm._core.experiment.experiment import lies_within
from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.stats._gaps._layout import Detections
from phosphonorm.stats._linear import BLOCK_VALUES, RowGroups, blocks_of

# A smaller block, such as a patient's pair, often lacks a feature by chance alone.
_MIN_BATCH_SIZE = 6
# How unlike the gaps within a plex may be, as a share of the difference between plexes. Groups that
# follow the conditions need stronger evidence, since biology makes those too. In two public TMT
# studies the share is 0.02 to 0.14; between the conditions of label-free mixtures it is above 0.4.
_MAX_RATIO, _MAX_RATIO_OF_CONDITIONS = 0.5, 0.15
# Two runs may agree by chance, and one failed run against the rest is no plex. So at least two
# groups must have this size, and such groups must hold this share of the samples.
_MIN_PLEX_SIZE, _MIN_SHARE_IN_PLEXES = 3, 0.8
# A handful of features can agree by chance, and count for nothing.
_FEW_FEATURES = 10
_ALPHA = 0.05  # chance puts a twentieth of the features below it, far from the half that is asked
# Every plex misses features that the others saw. Where one group lacks this many times as many as
# another, the treatment is the cause.
_MAX_IMBALANCE = 5.0
# A treatment rarely switches off this share of all features, or of the abundant half, both ways.
_MIN_LACKING, _MIN_ABUNDANT_LACKING = 0.1, 0.05
# Clustering compares every two samples. Of more, this many are clustered and the others join them.
_MAX_CLUSTERED_SAMPLES = 1000


def batch_wide_gaps(detections: Detections, *, seek_plexes: bool) -> np.ndarray:
    """Mark the gaps that span a whole batch, or a plex that the design does not name."""
    layout, detected = detections.layout, detections.detected
    is_batch_wide = np.zeros_like(detected)
    for groups in layout.fixed_groups:
        if (is_batch := groups.sizes[groups.codes] >= _MIN_BATCH_SIZE).any():
            is_batch_wide |= groups.lack(detected) & is_batch[:, None]
    if not seek_plexes or (plexes := find_plexes(detections)) is None:
        return is_batch_wide
    is_plex_wide = plexes.lack(detected)
    named = [*layout.blocks, *([] if layout.subjects is None else [layout.subjects])]
    if not any(lies_within(groups.codes, plexes.codes) for groups in named):
        is_lost = (layout.conditions.sums(~is_plex_wide) == 0).any(axis=0) & detected.any(axis=0)
        cost = f" That leaves {is_lost.sum():,} features without a result." if is_lost.any() else ""
        notice = Notice(
            "The samples fall into {count} groups that have their missing values in common, as TMT "
            "plexes do, so a feature's absence from a whole group was not taken for low abundance."
            "{cost} If they are plexes or batches, name that column as {batch}. If they were "
            "measured together, use {together}.",
            kind="unnamed plexes",
            count=len(plexes),
            cost=cost,
            batch=Setting("batch_key"),
            together=Setting("gaps", "model-all"),
        )
        warn(notice)
    return is_batch_wide | is_plex_wide


def find_plexes(detections: Detections) -> RowGroups | None:
    """The groups of samples that have their gaps in common, if there are such groups.

    A plex measures a peptide in all of its channels or in none. Among abundant features that
    shows even where weak channels add gaps of their own.
    """
    # A value that was dropped for its localization had been detected.
    detected = detections.detected | ~detections.informative
    levels = detections.levels.round(9)
    abundant = detected.compress(levels >= np.nanmedian(levels), axis=1)
    for flags, min_lacking in ((detected, 0.0), (abundant, _MIN_ABUNDANT_LACKING)):
        if (clustering := _cluster_by_gaps(flags)) is None:
            continue
        groups, ratio = clustering
        if not lies_within(detections.layout.conditions.codes, groups.codes):
            return groups
        lacking = _shares_lacking(flags, groups)
        is_mutual = lacking.min() >= max(min_lacking, lacking.max() / _MAX_IMBALANCE)
        if is_mutual and ratio <= _MAX_RATIO_OF_CONDITIONS and _exceeds_biology(detections, groups):
            return groups
    return None


def _shares_lacking(detected: np.ndarray, groups: RowGroups) -> np.ndarray:
    return (groups.sums(detected)[:, detected.any(axis=0)] == 0).mean(axis=1)


def _exceeds_biology(detections: Detections, groups: RowGroups) -> bool:
    """A treatment switches a few sites on and off and leaves most others, and a plex does not.

    So either each group lacks many features, or an ANOVA finds most complete ones to differ.
    """
    if _shares_lacking(detections.detected, groups).min() >= _MIN_LACKING:
        return True
    complete = np.flatnonzero(detections.detected.all(axis=0))
    if len(complete) < _FEW_FEATURES:
        return False
    centred = detections.values(complete) - detections.levels[complete]
    group_means = groups.means(centred)[groups.codes]
    df_between, df_within = len(groups) - 1, len(centred) - len(groups)
    between = (group_means**2).sum(axis=0) / df_between
    within = ((centred - group_means) ** 2).sum(axis=0) / df_within
    p_values = special.fdtrc(df_between, df_within, divide(between, within))
    return bool((p_values < _ALPHA).mean() > 0.5)


def _cluster_by_gaps(detected: np.ndarray) -> tuple[RowGroups, float] | None:
    """Cut the average-linkage tree of the samples' Hamming distances at its largest jump.

    Also returns the ratio of the heights below and above that jump.
    """
    if len(detected) < 2 * _MIN_PLEX_SIZE:
        return None
    leaves = np.linspace(0, len(detected) - 1, min(len(detected), _MAX_CLUSTERED_SAMPLES)).astype(
        int
    )
    distances = _hamming_distances(detected[leaves], None)
    tree = hierarchy.linkage(distances[np.triu_indices(len(leaves), 1)], "average")
    heights = tree[:, 2]
    ratios = (heights[:-1] + _FEW_FEATURES) / (heights[1:] + _FEW_FEATURES)
    for cut in np.argsort(ratios, kind="stable"):
        if ratios[cut] > _MAX_RATIO:
            break
        codes = hierarchy.fcluster(tree, heights[cut], "distance") - 1
        if len(leaves) < len(detected):
            codes = codes[_hamming_distances(detected, detected[leaves]).argmin(axis=1)]
        sizes = np.bincount(codes)
        plex_sizes = sizes[sizes >= _MIN_PLEX_SIZE]
        if len(plex_sizes) >= 2 and plex_sizes.sum() >= _MIN_SHARE_IN_PLEXES * len(detected):
            return RowGroups(codes), float(ratios[cut])
    return None


def _hamming_distances(first: np.ndarray, second: np.ndarray | None) -> np.ndarray:
    """Between the rows of two masks, or of one with itself, which takes half the time."""
    other = first if second is None else second
    shared = np.zeros((len(first), len(other)))
    for block in blocks_of(first.shape[1], len(first), BLOCK_VALUES // 4):
        left = first[:, block].astype(np.float32)
        shared += left @ (left if second is None else second[:, block].astype(np.float32)).T
    return np.count_nonzero(first, axis=1)[:, None] + np.count_nonzero(other, axis=1) - 2 * shared

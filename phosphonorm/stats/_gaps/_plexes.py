"""Gaps that span a plex or batch, and so are no sign of low abundance."""

import numpy as np
from scipy import special
from scipy.cluster import hierarchy

from phosphonorm._core.experiment.experiment import lies_within
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm._core.runtime.messages import warn
from phosphonorm.stats._gaps._layout import Layout, absent_from_block, group_counts, group_means

# A smaller block, such as a patient's pair, often lacks a feature by chance alone.
_SMALLEST_BATCH = 6
# How unlike the gaps within a plex may be, as a share of the difference between plexes. Groups that
# follow the conditions need stronger evidence, since biology makes those too. In two public TMT
# studies the share is 0.02 to 0.14; between the conditions of label-free mixtures it is above 0.4.
_MIXED_PLEX_RATIO, _ALIGNED_PLEX_RATIO = 0.5, 0.15
_FEWEST_DIFFERENCES = 10
_MOST_LOPSIDED = 5.0  # the features that one plex lacks, over those that another lacks
_LEAST_LACKING, _LEAST_ABUNDANT_LACKING = 0.1, 0.05


def silent_gaps(values: np.ndarray, layout: Layout, *, seek_plexes: bool) -> np.ndarray:
    """Mark the gaps that span a whole batch, or a plex that the design does not name."""
    seen = ~np.isnan(values)
    silent = np.zeros_like(seen)
    for codes in layout.fixed_groups:
        if (is_batch := np.bincount(codes)[codes] >= _SMALLEST_BATCH).any():
            silent |= absent_from_block(seen, codes) & is_batch[:, None]
    if not seek_plexes:
        return silent
    plexes = find_plexes(seen, nanmean(values, axis=0), layout.conditions, values)
    if plexes is None:
        return silent
    absent = absent_from_block(seen, plexes)
    named = [*layout.blocks, *([] if layout.subjects is None else [layout.subjects])]
    if not any(lies_within(codes, plexes) for codes in named):
        lost = (group_counts(~absent, layout.conditions) == 0).any(axis=0) & seen.any(axis=0)
        cost = f" That leaves {lost.sum():,} features without a result." if lost.any() else ""
        warn(
            f"The samples fall into {plexes.max() + 1} groups that have their missing values in common, as "
            "TMT plexes do, so a feature's absence from a whole group was not taken for low "
            f"abundance.{cost} If they are plexes or batches, name that column as batch_key. If "
            "they were measured together, pass gaps='model-all' (--gaps model-all)."
        )
    return silent | absent


def find_plexes(
    seen: np.ndarray, levels: np.ndarray, conditions: np.ndarray, values: np.ndarray | None = None
) -> np.ndarray | None:
    """Number the groups of samples that have their gaps in common, if there are such groups.

    A plex measures a peptide in all of its channels or in none. Among abundant features that
    shows even where weak channels add gaps of their own.
    """
    abundant = seen[:, levels >= np.nanmedian(levels)]
    for chosen, least_lacking in ((seen, 0.0), (abundant, _LEAST_ABUNDANT_LACKING)):
        found = _clearest_groups(chosen)
        if found is None:
            continue
        groups, ratio = found
        if not lies_within(conditions, groups):
            return groups
        # Every plex misses what others saw. Where only one group does, the treatment is the cause.
        lacking = _shares_lacking(chosen, groups)
        is_mutual = lacking.min() >= max(least_lacking, lacking.max() / _MOST_LOPSIDED)
        if is_mutual and ratio <= _ALIGNED_PLEX_RATIO and _exceeds_biology(seen, values, groups):
            return groups
    return None


def _shares_lacking(seen: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return (group_counts(seen[:, seen.any(axis=0)], groups) == 0).mean(axis=1)


def _exceeds_biology(seen: np.ndarray, values: np.ndarray | None, groups: np.ndarray) -> bool:
    """A treatment switches a few sites on and off and leaves most others, and a plex does not."""
    if _shares_lacking(seen, groups).min() >= _LEAST_LACKING:
        return True
    if values is None or seen.all(axis=0).sum() < _FEWEST_DIFFERENCES:
        return False
    shared = values[:, seen.all(axis=0)]
    shared = shared - shared.mean(axis=0)
    means = group_means(shared, groups)[groups]
    df = groups.max(), len(groups) - groups.max() - 1
    f = divide((means**2).sum(axis=0) / df[0], ((shared - means) ** 2).sum(axis=0) / df[1])
    return bool((special.fdtrc(*df, f) < 0.05).mean() > 0.5)


def _clearest_groups(seen: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Cut the samples' tree at its largest jump; also return the heights' ratio at that jump."""
    if len(seen) < 4:
        return None
    flags = seen[:, ~seen.all(axis=0)].astype(np.float32)
    shared = flags @ flags.T
    differences = np.diag(shared)[:, None] + np.diag(shared) - 2 * shared
    tree = hierarchy.linkage(differences[np.triu_indices(len(seen), 1)].astype(float), "average")
    heights = tree[:, 2]
    # Adding a few features keeps chance agreement among a handful of gaps from counting.
    ratios = (heights[:-1] + _FEWEST_DIFFERENCES) / (heights[1:] + _FEWEST_DIFFERENCES)
    for cut in np.argsort(ratios, kind="stable"):
        if ratios[cut] > _MIXED_PLEX_RATIO:
            break
        groups = hierarchy.fcluster(tree, heights[cut], "distance") - 1
        sizes = np.bincount(groups)
        # One failed run against the rest, or runs that agree two by two, are no plexes.
        if (sizes >= 3).sum() >= 2 and sizes[sizes >= 3].sum() >= 0.8 * len(seen):
            return groups, float(ratios[cut])
    return None

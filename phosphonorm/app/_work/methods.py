"""What the names in a comparison stand for, and what each method takes for granted."""

from collections.abc import Iterable

from phosphonorm._core.declarations.catalog import BATCH_CORRECTIONS, normalizers_in

_MOST_UNCHANGED = "It assumes that most features do not change."
_MEANINGS = {
    "none": "Leaves the values as they were read.",
    "median": "Gives every sample the same median. It assumes that rises and falls balance.",
    "mode": (
        "Scales each sample by its most common ratio to the others. It assumes that the unchanged "
        "features are the largest group."
    ),
    "local-mode": "As mode, with a factor that may differ between weak and strong features.",
    "local-mode-rt": "As mode, with a factor that may differ along the retention time.",
    "quantile": f"Gives every sample the same distribution of values. {_MOST_UNCHANGED}",
    "loess": f"Removes a smooth trend of the ratios with intensity. {_MOST_UNCHANGED}",
    "vsn": (
        "Fits an offset and a factor to each sample, so that weak and strong features vary alike. "
        f"{_MOST_UNCHANGED}"
    ),
    "pairwise": (
        "Scales each enriched run by the phosphopeptides that its non-enriched run also holds, as "
        "published by Kauko (2015). It keeps a global shift of phosphorylation."
    ),
    "pairwise-robust": "As pairwise, with an estimate that resists stray and missing peptides.",
    "pairwise-matched": (
        "As pairwise, and allows for the bias that unmodified peptides of like properties show."
    ),
    "pairwise-pooled": "As pairwise-robust, with one level for a sample's technical replicates.",
    "bridge": "Levels the batches by the pooled sample that they share.",
    "batch-center": "Gives each feature the same level in every batch.",
}


def explain_methods(names: Iterable[str]) -> dict[str, str]:
    """A sentence for each part of names such as "mode+batch-center"."""
    parts = dict.fromkeys(part for name in names for part in name.split("+"))
    return {part: _MEANINGS.get(part) or _declared(part) for part in parts}


def _declared(name: str) -> str:
    method = BATCH_CORRECTIONS.get(name) or normalizers_in(name)[0]
    return f"The values are {method.action.format(**method.build().get_params())}."

"""Signs of batches and bridges in samples' names and gaps."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

_SEPARATORS = " _.|:,-"
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"  # as \b, but an underscore ends a word too
_BATCH_WORDS = ("plex", "batch", "tmt", "set", "mixture", "mix", "plate", "experiment", "exp")
_SMALLEST_PLEX, _FEATURES_COMPARED = 4, 4000


def split_batches(
    labels: list[str], stated: list[str] | None = None
) -> tuple[list[str] | None, list[str]]:
    """Return the batches that are stated or that all labels name, and the labels without them."""
    if stated is not None:
        found = [
            re.search(_START + re.escape(batch) + _END, label)
            for label, batch in zip(labels, stated, strict=True)
        ]
        # A batch called "1" would be mistaken for a replicate's number.
        if all(found) and not any(map(str.isdigit, stated)):
            return stated, [_without(match) for match in found if match]
        return stated, split_batches(labels)[1]
    for word in _BATCH_WORDS:
        pattern = re.compile(rf"{_START}(?i:(?:tmt[ _-]?)?{word})[ _-]?(?:\d{{1,2}}|[A-Z]){_END}")
        matches = [match for label in labels if (match := pattern.search(label))]
        sizes = Counter(match[0] for match in matches)
        if len(matches) == len(labels) and len(sizes) > 1 and min(sizes.values()) > 1:
            rests = list(map(_without, matches))
            # In Exp1_a, Exp1_b, Exp2_a and so on, the experiment is all that tells groups apart.
            if word in _BATCH_WORDS[:4] or any(
                len(rest) > 1 and not rest.isdigit() for rest in rests
            ):
                return [match[0] for match in matches], rests
    return None, labels


def batches_from_gaps(values: np.ndarray, conditions: Sequence[str]) -> list[str] | None:
    """Find TMT plexes: a feature is measured in all channels of a plex, or in none of them."""
    gaps = values[:, :: max(1, values.shape[1] // _FEATURES_COMPARED)]
    gaps = (np.isnan(gaps) | (gaps == 0)).astype(np.float32)
    if len(gaps) < 2 * _SMALLEST_PLEX:
        return None
    counts = gaps.sum(axis=1)
    differences = counts[:, None] + counts - 2 * gaps @ gaps.T
    # Most pairs, or with two unequal plexes at least a quarter of them, span two plexes.
    between = np.quantile(differences, 0.8)
    if between < 20:
        return None
    leaders = (differences < between / 5).argmax(axis=1)
    same = leaders[:, None] == leaders
    sizes = Counter(leaders)
    if (
        len(sizes) < 2
        or min(sizes.values()) < _SMALLEST_PLEX
        or differences[same].max() * 3 > differences[~same].min()
        # Conditions may have their own gaps too, as when a program fills in the others.
        or len(set(zip(leaders, conditions, strict=True))) == len(sizes) == len(set(conditions))
    ):
        return None
    numbers = {leader: number for number, leader in enumerate(sizes, 1)}
    return [f"batch{numbers[leader]}" for leader in leaders]


def _without(match: re.Match[str]) -> str:
    before, after = match.string[: match.start()], match.string[match.end() :]
    return (before.rstrip(_SEPARATORS) + after).strip(_SEPARATORS)

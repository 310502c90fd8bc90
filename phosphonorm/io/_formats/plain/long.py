"""Recognising a long table, whose rows are pairs of a sample and a feature."""

from collections.abc import Collection
from itertools import permutations

import numpy as np
import pandas as pd

from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats.plain.columns import (
    DESCRIPTIVE,
    NAMES_GROUPS,
    NAMES_RUNS,
    NAMES_SAMPLES,
    QUANTITY,
    STANDARD_KEYS,
    STATISTIC,
    bare_key,
    names_features,
    spaced,
)
from phosphonorm.io._formats.plain.names import feature_share, sample_share
from phosphonorm.io._formats.plain.preview import Preview
from phosphonorm.io._formats.plain.quantities import names_a_quantity
from phosphonorm.io._formats.reshaping import further_keys, long_setting

_MOST_KEYS, _FEW_VALUES = 12, 4


def refuse_long(preview: Preview, named: Collection[int]) -> None:
    """``named`` are the columns that the user has called annotations."""
    headers = preview.headers
    usable = [at for at in sorted([*preview.text, *preview.numeric]) if at not in named]
    codes = [at for at in usable if at in preview.text or preview.is_whole(at)]
    runs, groups = (
        [at for pattern in patterns for at in codes if pattern.fullmatch(bare_key(headers[at]))]
        for patterns in ((NAMES_SAMPLES, NAMES_RUNS), (NAMES_GROUPS,))
    )
    samples = [*runs, *groups]
    numbers = [at for at in usable if preview.is_numeric(at) and headers[at] and at not in samples]
    measured = [at for at in numbers if not _is_annotation(headers[at])]
    measured = measured or [at for at in numbers if at not in codes][:1]
    names = [headers[at] for at in measured]
    if not measured or (len(names) > 2 and feature_share(names) >= 0.25):
        return  # the features are the columns
    text = [at for at in codes if at in preview.text and at not in samples]
    features = [
        at for at in text if names_features(headers[at]) or feature_share(preview.cells[at]) > 0.25
    ]
    values = [at for at in measured if names_a_quantity(headers[at])]
    has_samples_across = sample_share(names) >= 0.5
    is_narrow = len(measured) == 1 or (bool(values) and not has_samples_across)
    keys = [*samples, *features]
    if is_narrow:
        keys += [*text, *(at for at in codes if at not in measured)]
    elif len(measured) <= _FEW_VALUES and not has_samples_across:
        keys += text
    elif not (samples and features):
        return
    keys = list(dict.fromkeys(keys))[:_MOST_KEYS]
    if len(keys) < 2:
        return

    # The first rows may all be of one sample, so these columns are read whole.
    rows = preview.table.frame({str(at): at for at in keys}, {})
    levels = {at: pd.factorize(rows[str(at)])[0].astype(np.int64) for at in keys}
    counts = {at: int(levels[at].max()) + 1 for at in keys}
    pairs = {
        (sample, feature): len(pd.unique(levels[sample] * len(rows) + levels[feature]))
        for sample, feature in permutations(keys, 2)
        if sample not in features and feature not in samples
    }

    def is_long(sample: int, feature: int) -> bool:
        n_pairs, n_samples, n_features = pairs[sample, feature], counts[sample], counts[feature]
        if sample in runs and feature in features and is_narrow:
            return len(rows) >= 2 * n_samples or len(rows) >= 2 * n_features
        if n_pairs < 1.5 * max(n_samples, n_features):
            return False
        if not (is_narrow or has_samples_across) and n_features <= len(measured):
            return False  # a knocked-down gene, say, beside a panel of antibodies
        if sample in samples and (feature in features or is_narrow):
            return True
        # Without headers to go by, the pairs must be unique and fill much of a matrix.
        is_large = min(n_samples, n_features) > 3
        share = n_pairs / (n_samples * n_features)
        return n_pairs >= 0.9 * len(rows) and (
            share >= 0.15 if is_large else is_narrow and share >= 0.6
        )

    def fitness(pair: tuple[int, int]) -> tuple[float, ...]:
        sample, feature = pair
        looks = sample_share(preview.cells[sample]) - sample_share(preview.cells[feature])
        return pairs[pair], sample in samples, feature in features, looks, counts[feature]

    if found := [pair for pair in pairs if is_long(*pair)]:
        table, pair, value_at = preview.table, max(found, key=fitness), (values or measured)[0]
        further = further_keys(table, pair, value_at) if pairs[pair] < len(rows) else []
        raise InputError(
            Notice(
                "{table} looks like a long table, with a row for each {sample!r} and {feature!r}. "
                "Name its sample, feature and value columns, perhaps with {long}. If it is a wide "
                "table, name {sample!r} in {annotations}.",
                table=table.name,
                sample=headers[pair[0]],
                feature=headers[pair[1]],
                long=long_setting(table, [*pair, *further, value_at]),
                annotations=Setting("annotations"),
            ),
            option="long",
        )


def _is_annotation(header: str) -> bool:
    words = spaced(header)
    is_described = DESCRIPTIVE.search(words) and not QUANTITY.search(words)
    return bool(bare_key(header) in STANDARD_KEYS or STATISTIC.search(words) or is_described)

"""Recognising a long table, whose rows are pairs of a sample and a feature."""

from itertools import permutations

import numpy as np
import pandas as pd

from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.quantities import names_a_quantity
from phosphonorm.io._formats.plain.sheet import Sheet
from phosphonorm.io._formats.reshaping import further_keys, long_setting

_MOST_KEYS = 12  # columns, since every pair of them is counted
_FEW_VALUES = 4  # columns of numbers; a long table has a quantity and perhaps its errors
_FEATURE_SHARE = 0.25  # only some names of a list of features are known as such
_MIN_REPEATS = 1.5  # pairs per sample and per feature; a wide table has one
_UNIQUE_SHARE = 0.9  # of the rows; a few pairs may be measured twice
_MIN_FILL, _MIN_FILL_SMALL = 0.15, 0.6  # of the matrix; a few classes fill a small one by chance


def refuse_long(sheet: Sheet) -> None:
    headers = sheet.headers
    usable = [col for col in sorted([*sheet.text, *sheet.numeric]) if col not in sheet.annotations]
    codes = [col for col in usable if col in sheet.text or sheet.is_whole(col)]
    runs = sheet.headed(vocab.NAMES_SAMPLES, codes) + sheet.headed(vocab.NAMES_RUNS, codes)
    samples = runs + sheet.headed(vocab.NAMES_GROUPS, codes)
    numbers = [
        col for col in usable if sheet.is_numeric(col) and headers[col] and col not in samples
    ]
    measured = [col for col in numbers if not _is_annotation(headers[col])]
    measured = measured or [col for col in numbers if col not in codes][:1]
    names = sheet.names(measured)
    if not measured or (len(names) > 2 and vocab.feature_share(names) >= _FEATURE_SHARE):
        return  # the features are the columns
    text = [col for col in codes if col in sheet.text and col not in samples]
    shares = {col: vocab.feature_share(sheet.cells[col]) for col in text}
    features = [
        col for col in text if vocab.names_features(headers[col]) or shares[col] > _FEATURE_SHARE
    ]
    values = [col for col in measured if names_a_quantity(headers[col])]
    has_samples_across = vocab.sample_share(names) >= 0.5
    is_narrow = len(measured) == 1 or (bool(values) and not has_samples_across)
    keys = [*samples, *features]
    if is_narrow:
        keys += [*text, *(col for col in codes if col not in measured)]
    elif len(measured) <= _FEW_VALUES and not has_samples_across:
        keys += text
    elif not (samples and features):
        return
    keys = list(dict.fromkeys(keys))[:_MOST_KEYS]
    if len(keys) < 2:
        return

    # The first rows may all be of one sample, so these columns are read whole.
    rows = sheet.table.frame({str(col): col for col in keys}, {})
    levels = {col: pd.factorize(rows[str(col)])[0].astype(np.int64) for col in keys}
    counts = {col: int(levels[col].max()) + 1 for col in keys}
    pairs = {
        (sample, feature): len(pd.unique(levels[sample] * len(rows) + levels[feature]))
        for sample, feature in permutations(keys, 2)
        if sample not in features and feature not in samples
    }

    def is_long(sample: int, feature: int) -> bool:
        n_pairs, n_samples, n_features = pairs[sample, feature], counts[sample], counts[feature]
        if sample in runs and feature in features and is_narrow:
            return len(rows) >= 2 * n_samples or len(rows) >= 2 * n_features
        if n_pairs < _MIN_REPEATS * max(n_samples, n_features):
            return False
        if not (is_narrow or has_samples_across) and n_features <= len(measured):
            return False  # a knocked-down gene, say, beside a panel of antibodies
        if sample in samples and (feature in features or is_narrow):
            return True
        # Without headers to go by, the pairs must be unique and fill much of a matrix.
        is_large = min(n_samples, n_features) > 3  # fewer levels fill a matrix by chance
        share = n_pairs / (n_samples * n_features)
        is_filled = share >= _MIN_FILL if is_large else is_narrow and share >= _MIN_FILL_SMALL
        return is_filled and n_pairs >= _UNIQUE_SHARE * len(rows)

    def fitness(pair: tuple[int, int]) -> tuple[float, ...]:
        sample, feature = pair
        looks = vocab.sample_share(sheet.cells[sample]) - vocab.sample_share(sheet.cells[feature])
        return pairs[pair], sample in samples, feature in features, looks, counts[feature]

    if long_pairs := [pair for pair in pairs if is_long(*pair)]:
        table, pair, value_col = sheet.table, max(long_pairs, key=fitness), (values or measured)[0]
        further = further_keys(table, pair, value_col) if pairs[pair] < len(rows) else []
        raise InputError(
            Notice(
                "{table} looks like a long table, with a row for each {sample!r} and {feature!r}. "
                "Name its sample, feature and value columns, perhaps with {long}. If it is a wide "
                "table, name {sample!r} in {annotations}.",
                table=table.name,
                sample=headers[pair[0]],
                feature=headers[pair[1]],
                long=long_setting(table, [*pair, *further, value_col]),
                annotations=Setting("annotations"),
            ),
            option="long",
        )


def _is_annotation(header: str) -> bool:
    words = vocab.spaced(header)
    is_described = vocab.DESCRIPTIVE.search(words) and not vocab.QUANTITY.search(words)
    return bool(
        vocab.bare_key(header) in vocab.STANDARD_KEYS
        or vocab.STATISTIC.search(words)
        or is_described
    )

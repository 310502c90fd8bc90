"""Which way round a plain table is."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.design import Design
from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.sheet import MS_INTENSITY, N_ROWS_JUDGED, Sheet
from phosphonorm.io._text.cells import column_key, label_key

# The names score from -2, for samples in rows, to 2, for samples in columns. Each axis gives up to 1.
_CLEAR = 0.5  # half the names of one axis agree
_NEARLY_ALL = 0.9  # one axis agrees throughout, but for a stray name
_OVERWHELMING = 1.5  # both axes agree, which outweighs a header
_FEATURE_WEIGHT = 2  # a panel's names are seldom all known, so a few count for much
_TALL = 3  # rows per column; few studies have that many more samples than features
_NAMING_VARIETY = 1 / 3  # of the most varied text column; groups have fewer distinct values


class Orientation(NamedTuple):
    in_rows: bool
    is_sure: bool = True


def find_orientation(sheet: Sheet, design: Design | None, *, must_know: bool) -> Orientation:
    """Decide by the design, then by the headers, then by the look of the names and the shape."""
    if design is not None and (in_rows := _by_design(sheet, design)) is not None:
        return Orientation(in_rows)
    variety = {col: len(set(sheet.cells[col])) for col in sheet.text}
    naming = [col for col in variety if variety[col] > _NAMING_VARIETY * max(variety.values())]
    across = _names_across(sheet)
    down = [list(dict.fromkeys(filter(None, sheet.cells[col]))) for col in naming[:2]]
    features_across = vocab.feature_share(across)
    features_down = max(map(vocab.feature_share, down), default=0)
    score = min(1, _FEATURE_WEIGHT * features_down) + vocab.sample_share(across)
    score -= min(1, _FEATURE_WEIGHT * features_across)
    score -= vocab.sample_share(down[0]) if down else 0
    is_tall = sheet.n_rows > _TALL * len(across)
    magnitudes = [size for size in map(sheet.magnitude, sheet.numeric[-20:]) if size > 0]
    are_intensities = bool(magnitudes and np.median(magnitudes) > MS_INTENSITY)

    stated_rows = _by_headers(sheet, across, naming, score)
    if stated_rows is False:
        return Orientation(False, score > -_OVERWHELMING)
    if stated_rows:
        # A corner cell that says "Sample" may mean the names beside it.
        is_known = map(vocab.KNOWN_OF_SAMPLES.fullmatch, map(vocab.bare_key, across))
        is_described = len(sheet.text) > 1 or any(is_known)
        suits_columns = score >= _CLEAR or (score >= 0 and is_tall and are_intensities)
        if suits_columns and not is_described and len(across) > 1:
            return Orientation(False, score > _CLEAR)
        return Orientation(True, score < 0 or (is_described and score < _CLEAR))
    if score < 0 and (features_across > features_down or score <= -_NEARLY_ALL):
        return Orientation(True, must_know)
    if must_know and score < _CLEAR:
        question = (
            "Nothing in {table} shows whether its samples are the rows or the columns. Use {rows} "
            "or {columns}, or give a design."
        )
        answers = {axis: Setting("samples_in", axis) for axis in ("rows", "columns")}
        raise InputError(
            Notice(question, kind=None, table=sheet.table.name, **answers), "samples_in"
        )
    has_shape = is_tall or (are_intensities and sheet.n_rows >= len(across))
    is_large = (
        is_tall and (sheet.n_rows >= N_ROWS_JUDGED or are_intensities) and not features_across
    )
    return Orientation(False, score >= _CLEAR or (score >= 0 and has_shape) or is_large)


def count_labels(design: Design, names: Iterable[str]) -> int:
    """How many of a design's samples are among these names."""
    names = set(names) - {""}
    return len(set(map(label_key, design.labels(names))) & set(map(label_key, names)))


def _names_across(sheet: Sheet) -> list[str]:
    """The headers of the numbers, without those of well-known annotations."""
    columns = [col for col in sheet.numeric if col or not sheet.is_whole(col)]
    known = set(sheet.headed(vocab.KNOWN_OF_FEATURES, columns))
    unknown = sheet.names(col for col in columns if col not in known)
    unknown = [name for name in unknown if column_key(name) not in vocab.STANDARD_KEYS]
    return unknown or sheet.names(columns)


def _by_design(sheet: Sheet, design: Design) -> bool | None:
    rows = [sheet.headers, *(row.cells for row in sheet.header_rows if row.is_of_names)]
    across = max(count_labels(design, row) for row in rows)
    if across == len(design.cells):
        return False
    down = max(count_labels(design, sheet.table.preview(col)) for col in {0, *sheet.text[:12]})
    # One label, or row numbers, may match by chance. So a match across counts for more.
    if across > 1 and (across >= down or sheet.is_numeric(0)):
        return False
    return True if down > 1 else None


def _by_headers(sheet: Sheet, across: list[str], naming: list[int], score: float) -> bool | None:
    columns = sorted({0, *sheet.text})
    of_features = [col for col in columns if vocab.names_features(sheet.headers[col])]
    of_samples = sheet.headed(vocab.NAMES_SAMPLES, columns)
    if of_features and of_samples:  # the names down show both kinds, so only those across can tell
        first = min(of_features + of_samples, key=lambda col: (col not in naming, col))
        hint = vocab.sample_share(across) - _FEATURE_WEIGHT * vocab.feature_share(across)
        return hint < 0 if abs(hint) >= _CLEAR else first in of_samples
    if of_features:
        return False
    if score < _CLEAR and any(row.is_of_antibodies for row in sheet.header_rows):
        return True
    if score > -_CLEAR and any(row.is_of_samples for row in sheet.header_rows):
        return False
    groups = sheet.headed(vocab.NAMES_GROUPS, columns)
    are_grouped = groups and score < (_OVERWHELMING if groups[0] == 0 else 0)
    return True if of_samples or are_grouped else None

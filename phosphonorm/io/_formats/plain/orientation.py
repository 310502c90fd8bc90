"""Which way round a plain table is."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.design import Design
from phosphonorm.io._formats.plain.columns import (
    KNOWN_OF_FEATURES,
    KNOWN_OF_SAMPLES,
    NAMES_GROUPS,
    NAMES_SAMPLES,
    STANDARD_KEYS,
    bare_key,
    names_features,
)
from phosphonorm.io._formats.plain.header import Heading
from phosphonorm.io._formats.plain.names import feature_share, sample_share
from phosphonorm.io._formats.plain.preview import INTENSITY_SIZE, Preview
from phosphonorm.io._text.cells import column_key, label_key

# The names give a lead for samples in columns, from -2 to 2. From this size on it is clear.
_CLEAR = 0.5


class Orientation(NamedTuple):
    in_rows: bool
    is_sure: bool = True


def find_orientation(
    preview: Preview, headings: Sequence[Heading], design: Design | None, *, must_know: bool
) -> Orientation:
    """Decide by the design, then by the headers, then by the look of the names and the shape."""
    if design is not None and (in_rows := _by_design(preview, headings, design)) is not None:
        return Orientation(in_rows)
    across, naming = _names_across(preview), _naming_columns(preview)
    down = [list(dict.fromkeys(filter(None, preview.cells[at]))) for at in naming[:2]]
    features_across, features_down = feature_share(across), max(map(feature_share, down), default=0)
    # A panel's names are seldom all known, so a few count for much.
    lead = min(1, 2 * features_down) + sample_share(across) - min(1, 2 * features_across)
    lead -= sample_share(down[0]) if down else 0
    is_tall = preview.n_rows > 3 * len(across)
    sizes = [size for size in map(preview.size, preview.numeric[-20:]) if size > 0]
    are_intensities = bool(sizes and np.median(sizes) > INTENSITY_SIZE)

    stated = _by_headers(preview, headings, naming, lead)
    if stated is False:
        return Orientation(False, lead > -3 * _CLEAR)
    if stated:
        # A corner cell that says "Sample" may mean the names beside it.
        is_described = len(preview.text) > 1 or any(
            KNOWN_OF_SAMPLES.fullmatch(bare_key(name)) for name in across
        )
        if (
            not is_described
            and len(across) > 1
            and (lead >= _CLEAR or (lead >= 0 and is_tall and are_intensities))
        ):
            return Orientation(False, lead > _CLEAR)
        return Orientation(True, lead < 0 or (is_described and lead < _CLEAR))
    if lead < 0 and (features_across > features_down or lead <= -0.9):
        return Orientation(True, must_know)
    if must_know and lead < _CLEAR:
        raise InputError(
            Notice(
                "Nothing in {table} shows whether its samples are the rows or the columns. Use "
                "{rows} or {columns}, or give a design.",
                table=preview.table.name,
                rows=Setting("samples_in", "rows"),
                columns=Setting("samples_in", "columns"),
            ),
            option="samples_in",
        )
    has_shape = is_tall or (are_intensities and preview.n_rows >= len(across))
    is_large = is_tall and (preview.n_rows >= 200 or are_intensities) and not features_across
    return Orientation(False, lead >= _CLEAR or (lead >= 0 and has_shape) or is_large)


def labels_found(design: Design, names: Iterable[str]) -> int:
    """How many of a design's samples are among these names."""
    names = set(names) - {""}
    return len(set(map(label_key, design.labels(names))) & set(map(label_key, names)))


def _names_across(preview: Preview) -> list[str]:
    """The headers of the numbers, without those of well-known annotations."""
    names = [preview.headers[at] for at in preview.numeric if at or not preview.is_whole(at)]
    own = [
        name
        for name in names
        if not KNOWN_OF_FEATURES.fullmatch(bare_key(name)) and column_key(name) not in STANDARD_KEYS
    ]
    return own or names


def _naming_columns(preview: Preview) -> list[int]:
    """The columns of text that tell many rows apart, as names do."""
    varieties = {at: len(set(preview.cells[at])) for at in preview.text}
    return [at for at, variety in varieties.items() if variety > max(varieties.values()) / 3]


def _by_design(preview: Preview, headings: Sequence[Heading], design: Design) -> bool | None:
    rows = [preview.headers, *(heading.cells for heading in headings if heading.is_of_names)]
    across = max(labels_found(design, row) for row in rows)
    if across == len(design.cells):
        return False
    down = max(labels_found(design, preview.table.preview(at)) for at in {0, *preview.text[:12]})
    # Row numbers may match by chance, so a match across counts for more.
    if across >= 2 and (across >= down or preview.is_numeric(0)):
        return False
    return True if down >= 2 else None


def _by_headers(
    preview: Preview, headings: Sequence[Heading], naming: list[int], lead: float
) -> bool | None:
    keys = {at: bare_key(preview.headers[at]) for at in sorted({0, *preview.text})}
    of_features = [at for at in keys if names_features(preview.headers[at])]
    of_samples = [at for at, key in keys.items() if NAMES_SAMPLES.fullmatch(key)]
    if of_features and of_samples:
        first = min(of_features + of_samples, key=lambda at: (at not in naming, at))
        across = _names_across(preview)  # the names down show both kinds, so only these can tell
        hint = sample_share(across) - 2 * feature_share(across)
        return hint < 0 if abs(hint) >= _CLEAR else first in of_samples
    if of_features:
        return False
    if lead < _CLEAR and any(heading.is_of_antibodies for heading in headings):
        return True
    if lead > -_CLEAR and any(heading.is_of_samples for heading in headings):
        return False
    groups = [at for at, key in keys.items() if NAMES_GROUPS.fullmatch(key)]
    return (
        True
        if of_samples or (groups and (lead < 0 or (groups[0] == 0 and lead < 3 * _CLEAR)))
        else None
    )

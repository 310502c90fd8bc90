"""With samples in rows: their labels, also where names are merged, repeated or absent."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from phosphonorm._core.data.names import unique_names
from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._build.design import TEMPLATE, Design
from phosphonorm.io._formats.plain.columns import NAMES_GROUPS, NAMES_SAMPLES, bare_key, spaced
from phosphonorm.io._formats.plain.orientation import labels_found
from phosphonorm.io._formats.plain.sheet import Sheet

_NAMES_ONE_LYSATE = re.compile(r"(sample|lysate|specimen).*")
_NO_FACTOR = re.compile(
    r"(bio|tech)?rep.*|batch|plex|plate|slide.*|well|spot|date|notes?|comments?"
)
_MOLAR = re.compile(r"\b[uµμnmp] ?m(ol( l)?)?$")
_TREATMENT = re.compile(
    r"\b(conc|concentrations?|dos(e|es|age|ing)|dilution|time\w*|duration|exposure|temp(erature)?"
    r"|h|hrs?|hours?|min|minutes|sec|days?|weeks?|gy|moi|[uµμnm]g|oxygen|i?u ml)\b|%"
)
_TECHNICAL = " Rows of one name count as technical replicates."


def filled_down(sheet: Sheet, at: int, cells: np.ndarray) -> np.ndarray:
    """Undo merged cells: a name on the first of every few rows."""
    starts = np.flatnonzero(cells != "")
    key = bare_key(sheet.preview.headers[at])
    is_naming = at == 0 or NAMES_SAMPLES.fullmatch(key) or NAMES_GROUPS.fullmatch(key)
    if not is_naming or len(set(cells[starts])) < 2 or starts[0] != 0:
        return cells
    lengths = np.diff([*starts, len(cells)])
    if lengths.min() < 2:
        return cells
    sheet.verdict.doubt(
        f"The empty cells under {listing(cells[starts], 2)} in {sheet.preview.table.name} are "
        "taken to repeat the cell above, as when cells are merged."
    )
    return np.repeat(cells[starts], lengths)


def name_column(sheet: Sheet, text: dict[int, np.ndarray], design: Design | None) -> int | None:
    """Among the columns that are no measurements, the one that names the samples."""
    preview = sheet.preview
    keys = {at: bare_key(preview.headers[at]) for at, cells in text.items() if any(cells)}
    matches = {at: 0 if design is None else labels_found(design, text[at]) for at in keys}

    def says_so(at: int) -> bool:
        return NAMES_SAMPLES.fullmatch(keys[at]) is not None

    def is_unique(at: int) -> bool:
        return len(set(text[at]) - {""}) == len(text[at])

    def fitness(at: int) -> tuple[int, ...]:
        is_text, counts_rows = at in preview.text, keys[at] in ("", "index", "order", "row")
        return (
            matches[at],
            is_unique(at) and (is_text or not counts_rows),
            all(text[at]),
            says_so(at) and "name" in keys[at],
            says_so(at),
            is_text,
            len(set(text[at])) > 1,
        )

    naming = (
        at
        for at in keys
        if at in preview.text
        or says_so(at)
        or matches[at]
        or (is_unique(at) and (at == 0 or keys[at].endswith("id")))
    )
    return max(naming, key=fitness, default=None)


def label_repeats(
    sheet: Sheet,
    text: dict[int, np.ndarray],
    names_at: int,
    obs: pd.DataFrame,
    design: Design | None,
) -> tuple[list[str], Design | None]:
    """Number the rows that share a name. ``obs`` or the design gain what the repeats say."""
    names = pd.Series(text[names_at], dtype=object)
    groups = _with_factors(sheet, text, names)
    counts, numbers = Counter(groups), groups.groupby(groups).cumcount() + 1
    numbered = (
        f"{group}_{number}" if counts[group] > 1 else group
        for group, number in zip(groups, numbers, strict=True)
    )
    labels, meaning = list(unique_names(numbered)), ""
    is_lysate = _NAMES_ONE_LYSATE.fullmatch(bare_key(sheet.preview.headers[names_at]))
    if design is not None:
        stated = design.obs([*labels, *names])
        if set(stated.index) <= set(labels) or not set(stated.index) <= set(names):
            return labels, design
        design, meaning = _for_each_row(stated, names, labels), _TECHNICAL
    elif "condition" not in obs:
        if np.median(list(counts.values())) > 1:
            obs["condition"], obs["replicate"] = groups, numbers
            meaning = " Each name is taken as a condition, with its rows as replicates."
    elif is_lysate and groups is names and len(counts) > obs["condition"].nunique():
        obs["sample"], meaning = names, _TECHNICAL
    elif groups is not names and len(counts) > obs["condition"].nunique():
        meaning = (
            f" Without a design, they are grouped only as {listing(obs['condition'].unique())}."
        )
    examples = (label for label, name in zip(labels, names, strict=True) if label != name)
    sheet.verdict.doubt(
        Notice(
            "Names repeat in {table}, so rows are labelled {labels}.{meaning} {template} has these "
            "labels.",
            table=sheet.preview.table.name,
            labels=listing(examples, 3),
            meaning=meaning,
            template=TEMPLATE,
        )
    )
    return labels, design


def _with_factors(sheet: Sheet, text: dict[int, np.ndarray], names: pd.Series) -> pd.Series:
    """Join to the names each treatment, time or the like in which rows of one name differ."""
    groups = names
    for at, cells in text.items():
        key = bare_key(sheet.preview.headers[at])
        is_factor = (
            at in sheet.preview.text
            or NAMES_GROUPS.fullmatch(key)
            or key.startswith(("dose", "time"))
            or _is_dose_or_time(sheet.preview.headers[at], cells)
        )
        if is_factor and all(cells) and not _NO_FACTOR.fullmatch(key):
            finer = groups + "_" + cells
            groups = finer if finer.nunique() > groups.nunique() else groups
    return groups


def _is_dose_or_time(header: str, cells: np.ndarray) -> bool:
    """A lysate's own protein concentration is none: its values do not come as a few levels."""
    words = spaced(header)
    has_levels = len(set(cells)) <= len(cells) / 2
    if re.search("protein|lysate", words):
        return False
    return bool(_MOLAR.search(words) or (has_levels and _TREATMENT.search(words)))


def _for_each_row(stated: pd.DataFrame, names: pd.Series, labels: list[str]) -> Design:
    """A row of the design stands for all rows of that name."""
    rows = [row for name in stated.index for row in np.flatnonzero(names == name)]
    repeated = stated.loc[names[rows]].reset_index(drop=True)
    if "sample" not in repeated:
        repeated["sample"] = names[rows].to_numpy()
    return Design.load(repeated.assign(label=[labels[row] for row in rows]))

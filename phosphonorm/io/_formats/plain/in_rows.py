"""Plain tables with a row per sample, also where the names are merged, repeated or absent."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.names import unique_names
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.design import TEMPLATE, Design
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import sample_annotations
from phosphonorm.io._formats.plain.feature_columns import find_feature_columns
from phosphonorm.io._formats.plain.orientation import count_labels
from phosphonorm.io._formats.plain.sheet import NAMES, SAMPLES, Sheet
from phosphonorm.io._formats.plain.vocabulary import NAMES_GROUPS, NAMES_SAMPLES
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_STANDARD = {"condition": "condition", "replicate": "replicate", "totalprotein": "total_protein"}
_LARGEST_PANEL, _LARGEST_SIGNAL = 1500, 1e7  # no array has more antibodies, or scanner more signal
_NEGATIVE_SHARE = 0.05  # TCPA's levels 3 and 4 are centred log2; with fewer, a table is not theirs
_NO_FACTOR = re.compile(
    r"(bio|tech)?rep.*|batch|plex|plate|slide.*|well|spot|date|(note|comment)s?"
)
_MOLAR = re.compile(r"\b[uµμnmp] ?m(ol( l)?)?$")
_TREATMENT = re.compile(
    r"\b(conc|concentrations?|dos(e|es|age|ing)|dilution|time\w*|duration|exposure|temp(erature)?"
    r"|h|hrs?|hours?|min|minutes|sec|days?|weeks?|gy|moi|[uµμnm]g|oxygen|i?u ml)\b|%"
)
_TECHNICAL = " Rows of one name count as technical replicates."


def read_rows(sheet: Sheet, request: Request, *, rppa: bool) -> AnnData:
    table, headers = sheet.table, sheet.headers
    design_keys = set(map(column_key, [] if request.design is None else request.design.cells))
    if not (measured := find_feature_columns(sheet, design_keys)):
        message = f"{table.name} has no column of measurements; it has {listing(headers)}."
        raise InputError(message, option="table")
    others = sheet.other_columns(measured)
    block = sheet.read(others, measured)
    text = {col: _filled_down(sheet, col, cells) for col, cells in block.text.items()}
    name_col = _name_column(sheet, text, request.design)
    kept = [col for col in others if headers[col] or col == name_col]
    titles = (_STANDARD.get(column_key(name), name.replace("/", "_")) for name in sheet.names(kept))
    sources = dict(zip(kept, unique_names(title or "name" for title in titles), strict=True))
    if name_col is not None and len(set(text[name_col])) == block.n_rows:
        sources[name_col] = NAMES
    described = {name: list(text[col]) for col, name in sources.items() if name != NAMES}
    obs = sample_annotations(described, sheet.choices)
    if name_col is None:
        labels = [f"sample{row + 1}" for row in range(block.n_rows)]
        sheet.doubt(f"{table.name} does not name its samples, so they are {listing(labels, 2)}.")
    elif (unnamed := text[name_col] == "").any():
        fault = f"{table.name}: data row {unnamed.argmax() + 1} has no sample name."
        raise InputError(f"{fault} Name it, or remove it.", option="table")
    elif sources[name_col] == NAMES:
        labels = list(text[name_col])
    else:
        labels, design = _label_repeats(sheet, text, name_col, obs, request.design)
        request = replace(request, design=design)

    samples = [Sample(label, {0: row}) for row, label in enumerate(labels)]
    selection = select_samples(table.name, {"values": samples}, request)
    superseded = ["replicate"] if "condition" in selection.obs else []
    for name in obs.columns.difference([*selection.obs.columns, *superseded], sort=False):
        selection.obs[name] = obs[name].array[selection.columns]
    explained = {header for names in sheet.left_out.values() for header in names}
    titles = (headers[col] or f"column {col + 1}" for col in others)
    sheet.leave_out("annotations", [title for title in titles if title not in explained])
    var = sheet.header_annotations(measured, "features")

    largest = np.fmax.reduce(block.numbers, axis=None)
    is_large = len(measured) > _LARGEST_PANEL or largest > _LARGEST_SIGNAL
    format, scale = _format(table, block.numbers) if rppa or not is_large else ("table", None)
    adata = assemble(
        table.name,
        block.numbers.T[selection.columns],
        selection,
        pd.DataFrame(var, range(len(measured)), dtype=object),
        request,
        format=format,
        format_scale=scale,
        zero_is_missing=format == "table",
        names=sheet.names(measured),
        choices=sheet.choices,
        left_out=sheet.left_out,
    )
    sheet.record_layout(adata, sources | {measured[0]: SAMPLES}, "rows")
    return adata


def _format(table: Table, values: np.ndarray) -> tuple[str, str | None]:
    """The kind of antibody table, and the scale that goes with it."""
    if table.find("Sample_ID") is not None and table.find("Cancer_Type", "SetID") is not None:
        return "RPPA TCPA", "log2" if (values < 0).mean() > _NEGATIVE_SHARE else None
    if table.find("Category_1") is not None and table.find("Sample description") is not None:
        # The core's workbook has a sheet for each scale.
        stated = re.search(r"(log[_ ]?2|linear)", table.sheet, re.IGNORECASE)
        return "RPPA MD Anderson", stated and re.sub("[_ ]", "", stated[1].lower())
    return "RPPA matrix", None


def _filled_down(sheet: Sheet, col: int, cells: np.ndarray) -> np.ndarray:
    """Undo merged cells: a name on the first of every few rows."""
    starts, key = np.flatnonzero(cells != ""), sheet.keys[col]
    lengths = np.diff([*starts, len(cells)])
    is_naming = col == 0 or NAMES_SAMPLES.fullmatch(key) or NAMES_GROUPS.fullmatch(key)
    if not is_naming or len(set(cells[starts])) < 2 or starts[0] != 0 or lengths.min() < 2:
        return cells
    sheet.doubt(
        f"The empty cells under {listing(cells[starts], 2)} in {sheet.table.name} are taken to "
        "repeat the cell above, as when cells are merged."
    )
    return np.repeat(cells[starts], lengths)


def _name_column(sheet: Sheet, text: dict[int, np.ndarray], design: Design | None) -> int | None:
    """Among the columns that are no measurements, the one that names the samples."""
    ranks = {}
    for col, cells in text.items():
        key, is_text = sheet.keys[col], col in sheet.text
        n_labels = 0 if design is None else count_labels(design, cells)
        says_so = NAMES_SAMPLES.fullmatch(key) is not None
        is_unique = len(set(cells) - {""}) == len(cells)
        is_id = is_unique and (col == 0 or key.endswith("id"))
        if any(cells) and (is_text or says_so or n_labels or is_id):
            identifies = is_unique and (is_text or key not in ("", "index", "order", "row"))
            says_name, varies = says_so and "name" in key, len(set(cells)) > 1
            ranks[col] = (n_labels, identifies, all(cells), says_name, says_so, is_text, varies)
    return max(ranks, key=ranks.__getitem__, default=None)


def _label_repeats(
    sheet: Sheet, text: dict[int, np.ndarray], col: int, obs: pd.DataFrame, design: Design | None
) -> tuple[list[str], Design | None]:
    """Number the rows that share a name in ``col``. ``obs`` or the design gain what repeats say."""
    names = pd.Series(text[col], dtype=object)
    groups = _with_factors(sheet, text, names)
    counts, numbers = Counter(groups), groups.groupby(groups).cumcount() + 1
    numbered = groups.mask(groups.duplicated(keep=False), groups + "_" + numbers.map(str))
    labels, meaning = list(unique_names(numbered)), ""
    if design is not None:
        stated = design.obs([*labels, *names])
        if set(stated.index) <= set(labels) or not set(stated.index) <= set(names):
            return labels, design
        design, meaning = _for_each_row(stated, names, labels), _TECHNICAL
    elif "condition" not in obs:
        if np.median(list(counts.values())) > 1:
            obs["condition"], obs["replicate"] = groups, numbers
            meaning = " Each name is taken as a condition, with its rows as replicates."
    elif len(counts) > obs["condition"].nunique():
        if groups is not names:
            conditions = listing(obs["condition"].unique())
            meaning = f" Without a design, they are grouped only as {conditions}."
        elif sheet.keys[col].startswith(("sample", "lysate", "specimen")):
            obs["sample"], meaning = names, _TECHNICAL
    changed = listing(
        (label for label, name in zip(labels, names, strict=True) if label != name), 3
    )
    choice = f"Names repeat in {sheet.table.name}, so rows are labelled {changed}.{meaning}"
    sheet.doubt(Notice("{choice} {template} has these labels.", choice=choice, template=TEMPLATE))
    return labels, design


def _with_factors(sheet: Sheet, text: dict[int, np.ndarray], names: pd.Series) -> pd.Series:
    """Join to the names each treatment, time or the like in which rows of one name differ."""
    groups = names
    for col, cells in text.items():
        key = sheet.keys[col]
        is_named = NAMES_GROUPS.fullmatch(key) or key.startswith(("dose", "time"))
        is_factor = col in sheet.text or is_named or _is_dose_or_time(sheet.words[col], cells)
        if is_factor and all(cells) and not _NO_FACTOR.fullmatch(key):
            finer = groups + "_" + cells
            groups = finer if finer.nunique() > groups.nunique() else groups
    return groups


def _is_dose_or_time(words: str, cells: np.ndarray) -> bool:
    """A lysate's own protein concentration is none: its values do not come as a few levels."""
    has_levels = len(set(cells)) <= len(cells) / 2
    is_named = _MOLAR.search(words) or (has_levels and _TREATMENT.search(words))
    return bool(is_named) and not re.search("protein|lysate", words)


def _for_each_row(stated: pd.DataFrame, names: pd.Series, labels: list[str]) -> Design:
    """A row of the design stands for all rows of that name."""
    rows = [row for name in stated.index for row in np.flatnonzero(names == name)]
    repeated = stated.loc[names[rows]].reset_index(drop=True)
    if "sample" not in repeated:
        repeated["sample"] = names[rows].to_numpy()
    return Design.load(repeated.assign(label=[labels[row] for row in rows]))

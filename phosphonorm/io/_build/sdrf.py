"""SDRF-Proteomics as a design. It has a row for each data file and label; we need one per sample."""

import re
from collections.abc import Sequence

import pandas as pd

from phosphonorm._core.experiment.roles import (
    ROLE,
    Role,
    mentions_a_bridge,
    named_role,
    names_a_bridge,
)
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm.io._build.runs import run_name
from phosphonorm.io._build.sample_aliases import Offered, Stated, reagent

_PROPERTY = re.compile(r"(characteristics|comment|factor ?value) ?\[(.+)\]", re.IGNORECASE)
_FRACTION = re.compile(r"[ _.-]*(?:f|fr|frac|fraction)?[ _.-]?\d+$", re.IGNORECASE)
_NO_VALUE = ("", "not available", "not applicable")
_COLUMNS = {
    "source": "source name",
    "assay": "assay name",
    "file": "comment[data file]",
    "tag": "comment[label]",
    "fraction": "comment[fraction identifier]",
    "technical": "comment[technical replicate]",
    "biological": "characteristics[biological replicate]",
    "pooled": "characteristics[pooled sample]",
    "type": "characteristics[sample type]",
}


def is_sdrf(keys: set[str]) -> bool:
    return "sourcename" in keys and "commentdatafile" in keys


def sdrf_columns(headers: Sequence[str], columns: Sequence[Sequence[str]]) -> pd.DataFrame:
    """The cells under lower-case headers. A column that is repeated, as SDRF allows, is joined."""
    joined: dict[str, list[str]] = {}
    for header, cells in zip(headers, columns, strict=True):
        match = _PROPERTY.fullmatch(header)
        name = f"{match[1]}[{match[2].strip()}]" if match else header
        name = name.casefold().replace("factorvalue", "factor value")
        terms = list(map(_term, cells))
        if name in joined:
            terms = [f"{old}; {new}" for old, new in zip(joined[name], terms, strict=True)]
        joined[name] = terms
    return pd.DataFrame(joined, dtype=object)


def sdrf_samples(name: str, cells: pd.DataFrame, offered: Offered) -> Stated:
    """One row per sample, named as the table names it."""
    rows = pd.DataFrame({ours: cells.get(theirs, "") for ours, theirs in _COLUMNS.items()})
    rows["run"] = rows["file"].map(run_name)
    rows["condition"] = _conditions(cells)
    # A study's SDRF may also list the runs of another table, such as its non-enriched ones.
    in_table = rows["run"].map(offered.find).notna()
    is_labelled = bool(rows.groupby("run")["tag"].nunique().max() > 1)
    absent: list[str] = []
    if in_table.any() and not is_labelled:
        absent, rows = list(rows["run"][~in_table]), rows[in_table]
    rows = rows.assign(plex=_plexes(rows) if is_labelled else "")
    identity = ["source", "condition", "tag", "technical", "plex"]
    if not is_labelled:  # two files of one fraction are two injections, even if not marked so
        rows["injection"] = rows.groupby([*identity, "fraction"]).cumcount()
        identity.append("injection")
    samples = rows.groupby(identity, sort=False)
    first = samples.head(1)
    runs = [list(dict.fromkeys(group["run"])) for _, group in samples]

    roles = first.apply(_role, axis=1)
    design = _annotations(cells.loc[first.index], first, roles == Role.SAMPLE)
    if is_labelled:
        design["channel"] = first["tag"].map(lambda tag: reagent(tag) or tag)
        if first["plex"].nunique() > 1:
            design["batch"] = first["plex"]
            if (bridges := roles == Role.BRIDGE).any():
                design["is_bridge"] = bridges
        spellings = _channel_spellings(first, design["channel"], runs, offered)
    else:
        spellings = _run_spellings(name, first, runs, offered)
    is_used = ~(
        first["source"].str.casefold().eq("empty") | first["type"].str.casefold().eq("empty")
    )
    if not roles[is_used].isin([Role.SAMPLE, Role.BRIDGE]).all():
        # Within one plex or without plexes, a pool links nothing.
        design[ROLE] = roles.map(str).mask(
            (roles == Role.BRIDGE) & ("is_bridge" not in design), Role.POOL.value
        )
    return Stated(
        design[is_used],
        [names for names, used in zip(spellings, is_used, strict=True) if used],
        absent,
    )


def _term(cell: str) -> str:
    """``AC=MS:1002038;NT=label free sample`` gives its name."""
    named = re.search(r"(?:^|;)\s*NT=([^;]+)", cell, re.IGNORECASE)
    return named[1].strip() if named else cell


def _conditions(cells: pd.DataFrame) -> pd.Series:
    factors = [name for name in cells if name.startswith("factor value[")]
    varying = [name for name in factors if cells[name].nunique() > 1] or factors[:1]
    joined = [
        "_".join(value for value in row if value.casefold() not in _NO_VALUE) or "".join(row[:1])
        for row in cells[varying].to_numpy()
    ]
    return pd.Series(joined, index=cells.index, dtype=object)


def _plexes(rows: pd.DataFrame) -> pd.Series:
    """Files with the same samples in the same channels are fractions of one plex."""
    contents = {
        run: frozenset(zip(group["tag"], group["source"], group["technical"], strict=True))
        for run, group in rows.groupby("run", sort=False)
    }
    numbers = {content: n for n, content in enumerate(dict.fromkeys(contents.values()), 1)}
    return rows["run"].map(lambda run: f"plex{numbers[contents[run]]}")


def _annotations(cells: pd.DataFrame, rows: pd.DataFrame, is_sample: pd.Series) -> pd.DataFrame:
    design = pd.DataFrame(index=rows.index)
    is_repeated = rows.duplicated(["source", "condition"])
    if rows["condition"].ne("").any():
        design["condition"] = rows["condition"]
        if rows["biological"].str.isdigit().all() and not (
            rows.duplicated(["condition", "biological"]).any()
        ):
            design["replicate"] = rows["biological"]
    # The same bridge in each plex makes no technical replicates of the other samples.
    if (is_repeated & is_sample).any():
        is_split = rows.groupby("source")["condition"].transform("nunique") > 1
        design["sample"] = rows["source"].where(~is_split, rows["source"] + "_" + rows["condition"])
    for header, column in cells.items():
        match = _PROPERTY.fullmatch(str(header))
        if (
            not match
            or column.nunique() == 1
            or (match[1] == "comment" and "batch" not in match[2])
        ):
            continue
        title = "batch" if "batch" in match[2] else match[2]
        values = column.where(~column.str.casefold().isin(_NO_VALUE), "")
        is_known = title in design or any(column.equals(design[other]) for other in design)
        if not is_known and (title != "batch" or values.ne("").all()):
            design[title] = values
    return design


def _role(row: pd.Series) -> Role:
    """Pooling alone makes no bridge: the samples of a study may be pools of animals."""
    kind, has_condition = row["type"].casefold(), row["condition"].casefold() not in _NO_VALUE
    if mentions_a_bridge(kind) and not (has_condition and kind.startswith("pool")):
        return Role.BRIDGE
    if (role := named_role(kind)) != Role.SAMPLE:
        return role
    if has_condition:
        is_bridge = kind in (*_NO_VALUE, "pooled", "pool") and names_a_bridge(row["condition"])
        return Role.BRIDGE if is_bridge else Role.SAMPLE
    if kind == "negative control":  # with a condition, it is an untreated sample
        return Role.EMPTY
    is_pool = row["pooled"].casefold() not in (*_NO_VALUE, "not pooled")
    if is_pool or row["biological"].casefold() == "pooled" or mentions_a_bridge(row["source"]):
        return Role.BRIDGE
    return named_role(row["source"])


def _run_spellings(
    name: str, rows: pd.DataFrame, runs: list[list[str]], offered: Offered
) -> list[list[str]]:
    spellings = []
    for row, own in zip(rows.to_dict("records"), runs, strict=True):
        if len(found := [run for run in own if offered.find(run)]) > 1:
            raise InputError(
                f"{name} lists {listing(found, 3)} as fractions of one sample, {row['source']!r}, "
                "but the table has a column for each. Have the search program combine them.",
                option="design",
            )
        stem = own[0] if len(own) == 1 else _FRACTION.sub("", own[0])
        spellings.append([stem, row["source"], row["assay"], *own])
    return spellings


def _channel_spellings(
    rows: pd.DataFrame, channels: pd.Series, runs: list[list[str]], offered: Offered
) -> list[list[str]]:
    plex_runs = dict(zip(rows["plex"], runs, strict=True))
    matched = offered.by_channel(list(zip(rows["plex"], channels, strict=True)), plex_runs)
    return [
        [source, label, f"{source}_{plex}", f"{plex}_{channel}"]
        for source, label, plex, channel in zip(
            rows["source"], matched, rows["plex"], channels, strict=True
        )
    ]

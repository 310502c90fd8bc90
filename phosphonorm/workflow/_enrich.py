"""Gene sets and kinases, for every contrast of a table, and the sentences that describe them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from phosphonorm import enrichment
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.enrichment import NoMatchError, are_signatures
from phosphonorm.workflow._analysis import TableAnalysis
from phosphonorm.workflow._inputs import Inputs
from phosphonorm.workflow._settings import Settings

_EMPIRICAL = (
    "from the distribution of the measured fold changes, allowing for the correlation between sites "
    "of one peptide or protein"
)


def enrich(table: TableAnalysis, inputs: Inputs, settings: Settings, *, has_sites: bool) -> None:
    """The ``attrs`` of the two tables keep what was done; those of the gene sets, by library."""
    calibrated = settings.preset == "calibrated"
    tables, account = [], {}
    for library, sets in inputs.gene_sets.items():
        if not has_sites and are_signatures(sets):
            continue
        test = partial(
            enrichment.over_representation,
            gene_sets=sets,
            direction="each" if calibrated else "both",
            adjust_for_sites=calibrated,
        )
        if (rows := _each_contrast(table, test, library)) is not None:
            account[library] = {**rows.attrs, "by_direction": "direction" in rows}
            tables.append(rows.assign(library=library))
    if tables:
        table.enrichment = pd.concat(tables, ignore_index=True)
        if "n_sites" in table.enrichment:  # empty for the gene sets beside the signatures
            table.enrichment["n_sites"] = table.enrichment["n_sites"].astype("Int64")
        table.enrichment.attrs = account
    if inputs.substrates is not None and has_sites:
        chosen = {
            "networkin_cutoff": settings.networkin_cutoff,
            "min_substrates": settings.min_substrates,
        }
        score = partial(
            enrichment.ksea,
            substrates=inputs.substrates,
            alternative=settings.ksea_alternative,
            null="empirical" if calibrated else "normal",
            match_windows=calibrated,
            **chosen,
        )
        table.kinases = _each_contrast(table, score, "Kinase-substrate table")
        if table.kinases is not None:
            table.kinases.attrs |= chosen


def _each_contrast(
    table: TableAnalysis, test: Callable[..., pd.DataFrame], source: str
) -> pd.DataFrame | None:
    """A contrast without hits is an outcome, not a failure: it becomes a note."""
    parts, failures = {}, {}
    for contrast, rows in table.results.groupby("contrast", sort=False):
        try:
            parts[contrast] = test(rows)
        except NoMatchError as error:
            failures[str(contrast)] = error
    for reason in dict.fromkeys(map(str, failures.values())):
        contrasts = [contrast for contrast, error in failures.items() if str(error) == reason]
        where = ", ".join([source, *contrasts])
        _note(table, Notice("{where}: {error}", where=where, error=failures[contrasts[0]]))
    if not parts:
        return None
    matches = [part.attrs for part in parts.values()]
    best = max(matches, key=_matched)
    limit = "up to " if len(set(map(_matched, matches))) > 1 else ""
    _note(table, f"{source}: {limit}{_match_note(best)}")
    joined = pd.concat(parts, names=["contrast"]).reset_index("contrast").reset_index(drop=True)
    joined.attrs = best
    return joined


def _note(table: TableAnalysis, note: str) -> None:
    """The report shows notes of this kind beside the gene sets and kinases."""
    table.notes.append(Notice("{note}", kind="enrichment", note=note))


def _matched(counts: Mapping[Any, Any]) -> tuple[int, int]:
    return counts["n_matched"], counts.get("n_sites") or counts["n_background"]


def _match_note(counts: Mapping[Any, Any]) -> str:
    matched, tested = _matched(counts)
    note = f"{matched:,} of {tested:,} tested {'sites' if 'n_sites' in counts else 'genes'} matched"
    if counts.get("n_by_window"):
        note += (
            f", {counts['n_by_position']:,} by position and {counts['n_by_window']:,} by sequence "
            "window alone"
        )
    elif "n_sites" in counts:
        note += ", all by position"
    if ruled_out := counts.get("n_other_window"):
        note += f". For {ruled_out:,}, a match by position was dropped because the windows differ"
    return f"{note}."


def enrichment_sentences(tables: Iterable[TableAnalysis]) -> list[str]:
    """The methods, from what :func:`enrich` recorded for the first table that has each result."""
    sentences: dict[Any, str] = {}
    kinases: list[str] = []
    for table in tables:
        if table.enrichment is not None:
            for library, account in table.enrichment.attrs.items():
                sentences.setdefault(library, _library_sentence(account))
        if table.kinases is not None and not kinases:
            kinases = _kinase_sentences(table.kinases)
    sets = [
        sentence.format(", ".join(name for name, text in sentences.items() if text == sentence))
        for sentence in dict.fromkeys(sentences.values())
    ]
    return sets + kinases


def _library_sentence(account: Mapping[Any, Any]) -> str:
    """With a place for the names of the libraries."""
    if "n_sites" in account:
        return (
            f"Site signatures ({{}}), matched by {_ways(account)}, were scored by the mean log2 fold "
            "change of their sites, reversed for those that should fall, with two-sided p-values "
            f"{_EMPIRICAL}, and Benjamini-Hochberg correction."
        )
    test = "the hypergeometric test against the quantified genes"
    if account.get("adjusted_for_sites"):
        test = (
            "a noncentral hypergeometric test against the quantified genes, which allows for the "
            "number of measured rows per gene (after Young 2010)"
        )
    if account["by_direction"]:
        return (
            f"Gene sets ({{}}) were tested for rising, falling and all hits by {test}, with one "
            "Benjamini-Hochberg correction over the three directions."
        )
    return f"Gene sets ({{}}) were tested by {test}, with Benjamini-Hochberg correction."


def _kinase_sentences(kinases: pd.DataFrame) -> list[str]:
    account = kinases.attrs
    sides = "two-sided" if account["alternative"] == "two-sided" else "one-sided"
    cutoff, fewest = account["networkin_cutoff"], account["min_substrates"]
    predicted = "" if cutoff is None else f", adding NetworKIN scores of at least {cutoff:g}"
    enough = f" with at least {fewest} substrates" if fewest > 1 else ""
    scored = f"Kinases{enough} were scored by KSEA (Casado 2013) with {sides} p-values"
    if account["null"] == "normal":
        return [f"{scored}{predicted}."]
    sentences = [
        f"{scored} {_EMPIRICAL}, and Benjamini-Hochberg correction.",
        f"Substrates were matched by {_ways(account)}{predicted}, and each measured row counted once "
        "per kinase.",
    ]
    if kinases["n_bounds"].any():
        sentences.append(
            "A substrate that one condition lacked counted as a change of up to 4 log2 beyond its "
            "bound, according to the evidence for its absence."
        )
    return sentences


def _ways(account: Mapping[Any, Any]) -> str:
    ways = {"position": account["n_by_position"], "sequence window": account["n_by_window"]}
    return " and ".join(way for way, count in ways.items() if count)

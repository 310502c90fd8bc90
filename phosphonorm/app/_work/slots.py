"""Whether an upload is what its field asks for, and whether it goes with the main table."""

import filecmp
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import parent_proteins, split_group, text_column
from phosphonorm._core.data.sites import row_sites
from phosphonorm._core.runtime.messages import InputError, listing, muted
from phosphonorm._core.runtime.notices import Notice, Setting, joined, notice_of
from phosphonorm.app._form import Call
from phosphonorm.app._work.sketches import sketched_features, sketched_runs
from phosphonorm.enrichment import are_signatures, load_gene_sets, load_substrates
from phosphonorm.io import Design, Table, column_key, doubt_about_totals, read, with_total_protein
from phosphonorm.workflow import Settings, check_annotations

_LARGEST_TO_TRY = 20 * 10**6  # bytes
_SITE = re.compile(r"[A-Z]\d+")
_LEAST_WITH_PROTEIN = 0.1
_LONGEST_PEPTIDE = 60  # a table of proteins may give their whole sequences
_WIDEST_DESIGN = 50
_TABLES = ("table", "proteins", "reference")
_TOTALS = "Total protein needs a column of sample names and one column of numbers."


@contextmanager
def telling_what_it_is(name: str, slot: str) -> Iterator[None]:
    """Say what a file looks like, if its reader refuses it or would take it for what it is not."""
    is_totals = slot in ("proteins", "reference") and _holds(_is_one_number_each, name)
    if is_totals or (slot != "kinase_substrates" and _holds(_is_kinase_table, name)):
        raise InputError(likeness_of(name, slot), slot)
    try:
        yield
    except ValueError as error:
        option = getattr(error, "option", None)
        is_question = option not in (None, "design", *_TABLES)
        if is_question or not (likeness := likeness_of(name, slot)):
            raise
        if _options(likeness) & _options(error):  # the error says where the file goes
            raise
        # A table with a fault may resemble anything, so the fault must not get lost.
        reason = ["Read as a table:", error] if slot in _TABLES else []
        raise InputError(joined([likeness, *reason]), slot) from None


def _options(text: object) -> set[str]:
    notice = notice_of(text)
    return set() if notice is None else {setting.name for setting in notice.settings}


def require_design(name: str | None) -> None:
    """The reader would take a kinase table's genes for the labels of samples in rows."""
    if name is not None and _holds(_is_kinase_table, name):
        raise ValueError("It names no samples.")


def likeness_of(name: str, slot: str) -> str:
    """Empty if it looks like what the field asks for, or like nothing."""
    kinds = [
        ("kinase_substrates", "a table of kinases and their substrates", _is_kinase_table),
        ("design", "a design", _is_design),
        ("gene_sets", "a list of gene sets", _is_gmt),
        ("total_protein", "a list of one number for each sample", _is_one_number_each),
    ]
    if slot == "design":  # one with a fault must not pass for totals or measurements
        kinds.pop()
    elif slot not in _TABLES:
        kinds.append(("table", "a table of measurements", _is_measurements))
    option, what = next((kind[:2] for kind in kinds if _holds(kind[2], name)), (slot, ""))
    return "" if option == slot else _goes_under(name, what, option)


def _goes_under(name: str, what: str, option: str) -> Notice:
    return Notice(
        "{name} looks like {what}, which goes under {field}.",
        name=name,
        what=what,
        field=Setting(option),
    )


def _holds(test: Callable[[str], bool], name: str) -> bool:
    if test is not _is_kinase_table and Path(name).stat().st_size > _LARGEST_TO_TRY:
        return False
    with muted(), suppress(ValueError):
        return test(name)
    return False


def _is_kinase_table(name: str) -> bool:
    """By its first rows, which must give sites and name a kinase."""
    table = Table.open(name)
    words = {"kinase", "subgene", "enzymegenesymbol"}
    table = table.with_header(lambda keys: not words.isdisjoint(keys)) or table
    if words.isdisjoint(map(column_key, table.columns)) or len(table.columns) > 20:
        return False
    head = pd.DataFrame([table.preview(at) for at in range(len(table.columns))], table.columns).T
    numeric = sum(table.numeric_share(at) > 0.5 for at in range(len(table.columns)))
    sites = load_substrates(head, None)["site"]
    if not (words - {"kinase"}).isdisjoint(map(column_key, table.columns)):
        return True
    # A design of inhibitors, or a table of annotated values, may have a column "kinase" too.
    return numeric < 3 and sum(bool(_SITE.match(site)) for site in sites) > len(sites) / 2


def _as_design(name: str) -> pd.DataFrame:
    if len(Table.open(name).columns) > _WIDEST_DESIGN:
        raise ValueError(f"{name} is too wide for a design.")
    return Design.load(name).obs()


def _is_design(name: str) -> bool:
    return "condition" in _as_design(name)


def _is_gmt(name: str) -> bool:
    """Any table has a name and further cells on each line, but all its lines are equally long."""
    load_gene_sets(Path(name))
    rows = [row for row in Table.open(name).head if any(row)]
    is_ragged = len(set(map(len, rows))) > 2 and len({row[0] for row in rows}) == len(rows)
    return is_ragged or ".gmt" in name.casefold()


def _is_one_number_each(name: str) -> bool:
    cells = _as_design(name)
    return (
        cells.shape[1] <= 2
        and "condition" not in cells
        and cells.select_dtypes("number").shape[1] == 1
    )


def _is_measurements(name: str) -> bool:
    return read(name, scale="linear").n_obs > 1


def check_gene_sets(call: Call) -> dict[str, Any]:
    features, summaries, doubts = sketched_features("table", call), [], []
    for name in call.arguments["gene_sets"]:
        with telling_what_it_is(name, "gene_sets"):
            sets = load_gene_sets(Path(name))
            if not _holds(_is_gmt, name) and (likeness := likeness_of(name, "gene_sets")):
                raise ValueError(likeness)
        doubts += _refusals(call, features, [sets])
        if are_signatures(sets):
            summaries.append(f"{len(sets):,} signatures of sites")
            continue
        overlap, doubt = _shared_genes(name, set(chain(*sets.values())), features)
        summaries.append(f"{len(sets):,} gene sets{overlap}")
        doubts += doubt
    return {"summary": ", ".join(summaries), "doubts": list(dict.fromkeys(doubts))}


def check_kinase_table(call: Call) -> dict[str, Any]:
    name, features = call.arguments["kinase_substrates"], sketched_features("table", call)
    with telling_what_it_is(name, "kinase_substrates"):
        pairs = load_substrates(name, None)
        if len(pairs) and not any(map(_SITE.match, pairs["site"])):
            raise ValueError(
                f"{name} has {listing(pairs['site'].unique(), 3)} where a kinase table has sites "
                "such as S473. Its three columns must be the kinase, the gene and the site."
            )
    overlap, doubts = _shared_genes(name, set(pairs["gene"]), features)
    doubts = _refusals(call, features, [], has_kinases=True) or doubts
    counts = f"{pairs['kinase'].nunique():,} kinases, {len(pairs):,} curated substrates"
    return {"summary": counts + overlap, "doubts": doubts}


def _refusals(
    call: Call,
    features: pd.DataFrame | None,
    gene_sets: list[Mapping[str, list[str]]],
    *,
    has_kinases: bool = False,
) -> list[str]:
    """What the analysis would have against the table's annotations."""
    try:
        if features is not None:
            settings = Settings.from_arguments(call.arguments)
            check_annotations(features, settings, gene_sets, has_kinases=has_kinases)
    except InputError as error:
        return [joined([error])]
    return []


def _shared_genes(
    name: str, listed: set[str], features: pd.DataFrame | None
) -> tuple[str, list[str]]:
    if features is None or "gene" not in features:
        return "", []
    groups = set(text_column(features, "gene"))
    ours = {gene for group in groups for gene in split_group(group.upper())}
    if shared := ours & set(map(str.upper, listed)):
        return f" · with {len(shared):,} of the table's {len(ours):,} genes", []
    return "", [
        f"{name} has none of the table's genes. It lists {listing(sorted(listed), 3)}, and the "
        f"table {listing(sorted(ours), 3)}. Both need gene symbols of one organism."
    ]


def check_total_protein(call: Call) -> dict[str, Any]:
    """``lacking`` are the table's samples that cannot be normalized by it."""
    name, runs = call.arguments["total_protein"], sketched_runs("table", call)
    samples = pd.Index([] if runs is None else runs.obs_names)
    with telling_what_it_is(name, "total_protein"):
        try:
            listed = Design.load(name, call.arguments.get("encoding")).obs(samples)
        except ValueError as error:
            raise ValueError(joined([error, _TOTALS])) from None
        listed = listed.drop(columns="replicate", errors="ignore")  # as the reader does
        numbers = list(listed.select_dtypes("number"))
        if len(numbers) != 1:
            raise ValueError(f"{name} has {len(numbers) or 'no'} columns of numbers. {_TOTALS}")
        if doubt := doubt_about_totals(name, listed, numbers[0]):
            raise InputError(doubt, "total_protein")
        totals = _totals(listed, samples)
        if len(samples) and totals.isna().all():
            raise ValueError(
                f"{name} has none of the table's samples. It lists {listing(listed.index, 3)}, "
                f"and the table {listing(samples, 3)}."
            )
    if runs is None:
        return {"summary": f"Totals of {len(listed):,} samples"}
    lacking = samples[~(totals > 0)]
    if len(found := samples[totals.notna()]):  # for its warning about names that differ
        with_total_protein(
            AnnData(obs=pd.DataFrame(index=found)), name, call.arguments.get("encoding")
        )
    return {
        "summary": f"Totals of {len(samples) - len(lacking):,} of the table's {len(samples):,} samples",
        "lacking": list(lacking),
    }


def _totals(listed: pd.DataFrame, samples: pd.Index) -> pd.Series:
    """The reader knows further ways to match a name, but stops at the first that it lacks."""
    totals = listed.select_dtypes("number").iloc[:, 0].reindex(samples).astype(float)
    for sample in samples.difference(listed.index):
        with muted(), suppress(ValueError):
            one = with_total_protein(AnnData(obs=pd.DataFrame(index=[sample])), listed, None)
            totals[sample] = one.obs["total_protein"].iloc[0]
    return totals


def check_second_table(subject: str, call: Call, adata: AnnData) -> dict[str, Any]:
    """``other_samples`` is no doubt once the proteome has a design of its own."""
    runs, features = sketched_runs("table", call), sketched_features("table", call)
    if runs is None or features is None:
        return {}
    name = call.arguments[subject]
    if filecmp.cmp(name, call.arguments["table"], shallow=False):
        return {"doubts": [f"{name} is the same file as the main table."]}
    doubts_about = _proteome_doubts if subject == "proteins" else _reference_doubts
    found: dict[str, Any] = {"doubts": doubts_about(name, adata.var, features)}
    if not adata.obs_names.isin(runs.obs_names).any():
        way_out = (
            "tick “The proteome has its own design”"
            if subject == "proteins"
            else "label them alike"
        )
        found["other_samples"] = (
            f"{name} looks like another experiment's: it has the samples "
            f"{listing(adata.obs_names, 3)}, and the main table {listing(runs.obs_names, 3)}. If "
            f"they do belong together, {way_out}."
        )
    return found


def _proteome_doubts(name: str, proteome: pd.DataFrame, sites: pd.DataFrame) -> list[str]:
    has_peptides = [0 < len(text) <= _LONGEST_PEPTIDE for text in text_column(proteome, "sequence")]
    if ((row_sites(proteome) != "") | has_peptides).mean() > 0.5:
        return [
            f"{name} looks like a table of sites or peptides. The proteome has one row for each protein."
        ]
    try:
        share = (parent_proteins(sites, proteome)[0] >= 0).mean()
    except ValueError as error:
        return [joined([f"{name} does not go with the main table.", error])]
    if share < _LEAST_WITH_PROTEIN:
        return [f"{name} has the protein of only {share:.1%} of the main table's rows."]
    return []


def _reference_doubts(name: str, reference: pd.DataFrame, enriched: pd.DataFrame) -> list[str]:
    by_sequence = "sequence" in reference and "sequence" in enriched
    ours, theirs = (
        set(text_column(var, "sequence") if by_sequence else var.index)
        for var in (enriched, reference)
    )
    if ours & theirs:
        return []
    is_proteome = (
        "protein" in reference and "sequence" not in reference and not any(row_sites(reference))
    )
    likeness = [_goes_under("It", "a table of proteins", "proteins")] if is_proteome else []
    return [
        joined(
            [f"{name} shares no peptide with the main table, so it cannot normalize it.", *likeness]
        )
    ]

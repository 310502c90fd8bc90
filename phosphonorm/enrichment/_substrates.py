"""Kinase-substrate tables, in the layouts that their providers use."""

import re
from functools import reduce
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import split_group, text_column
from phosphonorm._core.data.sites import sites_alone
from phosphonorm._core.runtime.messages import check_number, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.enrichment._distinct import each_distinct, flattened
from phosphonorm.io import FilePath, NumberError, Table, column_key, parse_numbers

# kinase, substrate gene, and the columns that make up the site
_LAYOUTS = (
    ("gene", "subgene", ("submodrsd",)),  # PhosphoSitePlus, KSEAapp
    ("enzymegenesymbol", "substrategenesymbol", ("residuetype", "residueoffset")),  # OmniPath
    *(
        ("kinase", gene, site)
        for gene in ("substrate", "gene", "substrategene")
        for site in (("residue", "position"), ("site",), ("residue",))
    ),
)
# OmniPath's resources whose rows do not show that the enzyme itself phosphorylates the site.
_NOT_CURATED = frozenset(
    {
        # Predictions and screens in vitro
        "li2012", "mimp", "networkin", "phosphonetworks",
        # Text mining
        "reach", "rlims-p", "sparser",
        # Pathways, which also credit a ligand or a member of a complex with the phosphorylation
        "bel-large-corpus", "nci-pid", "reactome",
        # Collections that pass on rows of all these kinds
        "kea", "protmapper",
    }
)  # fmt: skip
_OMNIPATH_SOURCE = re.compile(r"_(mimp|protmapper)\b")  # shows the table under other headers too
_PHOSPHO = re.compile(r"(auto)?(p|ph|phos|phospho(rylat(ion|ed))?)( ?\(\w+\))?\W*")
_SPREADSHEET_SITE = re.compile(r"(?i)([A-Z])(\d+(?:,\d{3})?(?:\.0+)?|\d(?:\.\d+)?E\+?\d\d?)(?:-p)?")
_WINDOW_COLUMN = re.compile(r"site\w*7aa|.*(window|flank).*|(site|motif)?seq(uence)?|motif")


def load_substrates(
    source: FilePath | pd.DataFrame, networkin_cutoff: float | None
) -> pd.DataFrame:
    """Return distinct rows of ``kinase``, ``gene``, ``site`` (such as S473), ``organism`` and ``window``."""
    table = source if isinstance(source, pd.DataFrame) else read_substrate_table(source)
    raw = table.rename(columns=lambda name: column_key(str(name)))
    raw = raw.loc[:, ~raw.columns.duplicated()]
    layout = _layout(set(raw))
    if layout is None and raw.shape[1] == 3 and not {"enzyme", "residueoffset"} & set(raw):
        layout = (raw.columns[0], raw.columns[1], (raw.columns[2],))
    if layout is None:
        raise ValueError(
            f"The kinase-substrate table has the columns {listing(table.columns, 10)}. Use a "
            "PhosphoSitePlus, KSEAapp or OmniPath table (with gene symbols), or three columns: "
            "kinase, gene, site."
        )
    kinase, gene, site = layout
    kinases = _plain(raw, kinase)
    if "kinorganism" in raw:  # PhosphoSitePlus lists mouse Akt1 beside human AKT1
        kinases = each_distinct(str.upper, kinases)
    genes = each_distinct(str.upper, _plain(raw, gene))
    places = reduce(np.add, (_plain(raw, name) for name in site))
    keep = (kinases != "") & (genes != "") & (places != "") & _trusted(raw, networkin_cutoff)
    if "modification" in raw:  # OmniPath also lists phosphatases and other enzymes
        keep = keep & each_distinct(_PHOSPHO.fullmatch, _folded(raw, "modification")).astype(bool)
    sources = _folded(raw, "sources")
    is_omnipath = kinase == "enzymegenesymbol" or any(map(_OMNIPATH_SOURCE.search, set(sources)))
    if is_omnipath:
        keep = keep & each_distinct(_has_curated_source, sources).astype(bool)
    if is_omnipath and "sources" not in raw:
        warn(
            "This OmniPath table has no 'sources' column, so its predicted, text-mined and indirect "
            "rows count like the curated ones, and ligands are scored as kinases. Download it with "
            "fields=sources."
        )
    sites = each_distinct(_sites, places)
    if (is_unread := keep & ~sites.astype(bool)).any():
        warn(
            f"{is_unread.sum():,} row(s) of the kinase-substrate table are left out, since their "
            f"site is not a residue and a position such as S473: {listing(places[is_unread], 3)}."
        )
    kept = np.flatnonzero(keep)
    number, site_names = flattened(sites[kept])
    raw, kept = raw.iloc[kept[number]], kept[number]
    rows = pd.DataFrame(
        {
            "kinase": kinases[kept],
            "gene": genes[kept],
            "site": site_names,
            "organism": _folded(raw, "suborganism"),
            "window": _windows(raw, site_names),
        }
    )
    return rows.drop_duplicates(["kinase", "gene", "site", "organism"])


def _sites(place: str) -> list[str]:
    """Read ``pSer473`` and ``T202/Y204``, and 1068 also from 1068.0, 1,068 or 1.068E+03."""
    number = _SPREADSHEET_SITE.fullmatch(place.strip())
    if number:
        return [f"{number[1].upper()}{float(number[2].replace(',', '')):.0f}"]
    return split_group(sites_alone(place))


def _plain(raw: pd.DataFrame, column: str) -> np.ndarray:
    """Full-width letters and digits, as East Asian keyboards type them, become the usual ones."""
    return each_distinct(lambda cell: normalize("NFKC", cell).strip(), text_column(raw, column))


def _windows(raw: pd.DataFrame, sites: np.ndarray) -> np.ndarray:
    """The first column whose sequences are centred on their sites, which peptides are not."""
    residues = each_distinct(lambda site: site[:1], sites)
    for column in filter(_WINDOW_COLUMN.fullmatch, raw.columns):
        windows = each_distinct(str.upper, _plain(raw, column))
        centres = each_distinct(lambda own: own[len(own) // 2] if len(own) % 2 else "?", windows)
        if (centres == residues).sum() > 0.8 * (windows != "").sum():
            return np.where(centres == residues, windows, "")
    return np.full(len(raw), "", dtype=object)


def _folded(raw: pd.DataFrame, column: str) -> np.ndarray:
    return each_distinct(str.casefold, _plain(raw, column))


def _layout(keys: set[str]) -> tuple[str, str, tuple[str, ...]] | None:
    return next((layout for layout in _LAYOUTS if {layout[0], layout[1], *layout[2]} <= keys), None)


def read_substrate_table(path: FilePath) -> pd.DataFrame:
    if ".gmt" in Path(path).name.lower():
        raise ValueError(
            Notice(
                "{file} is a GMT file, not a kinase-substrate table. Give signatures as {option}.",
                file=Path(path).name,
                option=Setting(
                    "gene_sets", python="the gene_sets of over_representation or analyze"
                ),
            )
        )
    table = Table.open(path)
    table = table.with_header(_layout) or table
    text = table.read(text=range(len(table.columns))).text
    frame = pd.DataFrame(text)
    if len(table.columns) == 3 and table.columns[2][1:].isdigit():  # no header: that row is data
        return pd.concat([pd.DataFrame([table.columns]), frame])
    return frame.set_axis(table.columns, axis=1)


def _has_curated_source(sources: str) -> bool:
    """Judge OmniPath's list of sources, in which ``A_B`` is a row of A that B has passed on.

    MIMP is the exception: it credits every kinase of a family with each member's sites, and keeps
    the name of the database that knew the site.
    """
    names = re.findall(r"[\w-]+", sources)
    return not names or any(
        name.partition("_")[0] not in _NOT_CURATED and not name.endswith("_mimp") for name in names
    )


def _trusted(raw: pd.DataFrame, cutoff: float | None) -> np.ndarray:
    """Curated rows, and NetworKIN's predictions from the cutoff up."""
    if cutoff is not None:
        check_number("networkin_cutoff", cutoff)
    if "networkinscore" not in raw:
        if cutoff is not None:
            raise ValueError(
                Notice(
                    "{option} needs a table with a networkin_score column, such as KSEAapp's.",
                    option=Setting("networkin_cutoff"),
                )
            )
        return np.ones(len(raw), dtype=bool)
    cells = [
        "" if cell.casefold() == "inf" else cell for cell in text_column(raw, "networkinscore")
    ]
    try:
        scores, _ = parse_numbers(cells, None, hint=",")
    except NumberError as error:
        raise ValueError(f"The networkin_score {cells[error.position]!r} {error}.") from None
    curated = np.isnan(scores) if "source" not in raw else _folded(raw, "source") != "networkin"
    return curated | (scores >= (np.inf if cutoff is None else cutoff))

"""Skyline's precursor and transition reports, long or pivoted by replicate."""

from collections.abc import Sequence

from anndata import AnnData

from phosphonorm.io._build.samples import Request, samples_matching
from phosphonorm.io._formats import fragments, precursor_tables, reshaping
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_MODIFIED = [
    f"{owner}Modified Sequence{notation}"
    for notation in (
        "",
        " Unimod Ids",
        " Full Names",
        " Monoisotopic Masses",
        " Three Letter Codes",
    )
    for owner in ("Peptide ", "")
]
_COLUMNS = precursor_tables.Columns(
    text={
        "run": ["Replicate Name", "File Name", "Replicate"],
        "condition": ["Condition"],
        "protein": ["Protein Name", "Protein", "Protein Accession"],
        "gene": ["Protein Gene"],
        "modified": [*_MODIFIED, "Peptide Sequence", "Peptide"],
        "mz": ["Precursor Mz"],
        "isotope": ["Isotope Label Type"],
        "decoy": ["Is Decoy"],
        "truncated": ["Truncated"],
        "fragment": ["Product Mz", "Fragment Ion", "Transition"],
        "fragment_charge": ["Product Charge"],
        "quantitative": ["Quantitative"],
    },
    numbers={
        "charge": ["Precursor Charge"],
        "retention_time": ["Best Retention Time", "Retention Time", "Peptide Retention Time"],
    },
    limits=dict.fromkeys(["Detection Q Value", "annotation_QValue"], 0.01),
)
_QUANTITIES = ("Total Area", "Total Area Fragment", "Total Area MS1", "Area")  # by preference
# Summaries over the replicates, and other kinds of area, end like a replicate's column.
_LABEL = r"(?!(?:Mean|Cv|Stdev|Min|Max|Range|Total)[\W_]*(?:Total|Area))(?P<label>.+?)"
_NO_OTHER_AREA = "(?<!Total)(?<!Normalized)"


def recognise(keys: set[str]) -> str | None:
    def has(*headers: str) -> bool:
        return not keys.isdisjoint(map(column_key, headers))

    is_own = has("Precursor Charge", "Precursor Mz", "Peptide Modified Sequence", "Replicate Name")
    if not is_own or not has(*_COLUMNS.text["modified"]):
        return None
    if has(*_COLUMNS.text["run"]):
        return "long" if has(*_QUANTITIES) else None
    quantities = _QUANTITIES if has(*_COLUMNS.text["fragment"]) else _QUANTITIES[:-1]
    endings = tuple(map(column_key, quantities))
    return "pivot" if any(key.endswith(endings) and key not in endings for key in keys) else None


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    if kind == "long":
        precursors = precursor_tables.read_long(table, request, _COLUMNS, _QUANTITIES)
    else:
        offered = {
            name: samples_matching(
                table.columns, f"{_LABEL}{_NO_OTHER_AREA} {name.replace(' ', ' ?')}"
            )
            for name in _QUANTITIES
        }
        precursors = precursor_tables.read_wide(table, request, _COLUMNS, offered, annotations)
    rows = precursors.rows
    if precursors.selection.intensity != "Area":  # Skyline has summed the transitions
        rows = rows.drop(columns=[*fragments.KEYS, "truncated"], errors="ignore")
    elif "quantitative" in rows:
        rows = reshaping.without_rows(table.name, rows, reshaping.is_true(rows["quantitative"]))
    if table.find(*_MODIFIED) is None:
        precursors.choices.append(
            "The report has no modified sequences, so the forms of a peptide are told apart only "
            "by their m/z. For sites, export Peptide Modified Sequence too."
        )
    return precursor_tables.to_anndata(
        precursors._replace(rows=rows), request, "Skyline precursors"
    )


FORMAT = Format("Skyline", by_header(recognise), load, options=("annotations",))

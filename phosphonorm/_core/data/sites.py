"""Site notation, in columns and in identifiers, as tables of supplements and CPTAC write it.

A row's sites read ``S12;T15``, and its windows are joined in the same order.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import split_group, text_column
from phosphonorm._core.runtime.messages import InputError, listing

_CELLS_JUDGED = 200
_FEWEST_COUNTED, _MOST_SITES = 12, 6  # rows that show a column to count; sites on one peptide
_LONGEST_PEPTIDE = 50  # a later position can only be one in a protein
_SERIAL_DENSITY = 0.25  # a filter leaves gaps among serial numbers; true sites lie further apart
_FITTING_SHARE = 0.95  # of the windows; about 0.85 are centred on a serine in any case
_PHOSPHO_SHARE = 0.1  # panels have more phospho-antibodies; lists of proteins, fewer lookalikes

# Headers, in lower case and without punctuation.
_GENE_HEADER = re.compile(
    r"(pg|official|primary|leading|hugo|hgnc|mgi|associated|external)?"
    r"(genes?(names?|symbols?|ids?)?|symbols?)(primary)?|gn|hugo"
)
_SITE_HEADER = re.compile(
    r"(protein|gene)?(phospho(rylat(ion|ed))?|p|ptm|mod(ified|ification)?|variable|sty)?"
    r"(sites?|residues?|rsd|aminoacids?|aa|positions?)"
    r"(both|ids?|names?|positions?|(with)?in(master)?proteins?)?|modificationsinmasterproteins?"
)
_POSITION_HEADER = re.compile(
    r"(protein)?(phospho|p|ptm|mod)?(site|residue|aa|aminoacid)?"
    r"(sites?|pos|positions?|location|(?<=.)number)((with)?in(master)?proteins?)?"
)
_RESIDUE_HEADER = re.compile(
    r"(phospho|ptm|mod(ified)?)?(site)?(residues?(type)?|aminoacids?|aa|sty)"
)
_WINDOW_HEADER = re.compile(r".*(window|flank|motif|seq|context|surround|\dmer|\daa).*")
_LOCALIZATION_HEADER = re.compile(
    r"(best|max|min)?(phospho|ptm)?(site)?(locali[sz]ation|(locali[sz]ation|loc)?prob(ability|s)?)"
    r"|(ptm|phospho)rs(best)?(site)?probabilit(y|ies)"
)
_IDENTIFIER_HEADER = re.compile(
    r"(unique|feature|row)?(ids?|idx|index|names?|identifier|key|label)|(ptm)?collapsekey|feature"
    r"|(antibody|ab)(name)?|peptidetarget"
)

_LETTERS = {"ser": "S", "thr": "T", "tyr": "Y", "lys": "K"}
_RESIDUE = r"(?:(?i:ser|thr|tyr|lys)|[STYKsty])"
# Spectrum Mill repeats the residue in lower case, and PhosphoSitePlus appends -p.
_ONE = rf"(?:p-?)?{_RESIDUE}[ _.|;-]?[1-9]\d{{0,4}}(?:[styk](?!\d))?(?:-p)?(?:\([\d.]+\))?"
# In S12/15 both are sites. In S12;15 the second is the place in another protein of the group.
_SEVERAL = rf"{_ONE}(?:[ _.,;:|/+&-]{{0,2}}{_ONE}|[/;][1-9]\d{{0,4}})*"
_NUMBER_FIRST = r"[1-9]\d{0,4}[STY](?:[;,] ?[1-9]\d{0,4}[STY])*"
_ONLY_SITES = re.compile(rf"[(\[]?({_SEVERAL}|{_NUMBER_FIRST})[)\]]?(?:_M\d|_{{1,3}}\d|[ ;])?")
# Marks beside the sites of a list, and Spectrum Mill's other modifications.
_BESIDE_SITES = re.compile(r"(?i:\((?:ph|phospho)\))|[*#]|(?<=\d)p\b| and(?= )| ?[MNQC]\d+[mnqc]\b")
_PHOSPHO_LIST = re.compile(r"Phospho \[([^\]]*)\]")  # among Proteome Discoverer's modifications
_AFTER_OWNER = re.compile(rf"(?<=[\W_])(?:{_SEVERAL}|{_NUMBER_FIRST})(?![^\W_])")
_BEFORE_OWNER = re.compile(rf"(?=p){_SEVERAL}(?=[ _-])")
_BARE_POSITION = re.compile(r"(?<=[;|~])([1-9]\d{0,4})(?=[;|~][A-Z_]{7})")
_EACH = re.compile(r"((?i:ser|thr|tyr|lys)|[A-Zsty]|/)[ _.|;-]?(\d+)(?:[styk](?!\d))?")
_SAYS_PHOSPHO = re.compile(r"[\W_](p[STY]|Ser|Thr|Tyr) ?[1-9]|^(?i:p|phospho)[\w-]+[\W_]+[STY]\d\d")
_UNMARKED_SITE = re.compile(r"[\W_][STY][1-9]\d+(?![^\W_])")
# Parts of names that only look like sites.
_LOOKALIKE = re.compile(
    r"(?<![^\W_])(?i:H2|RT1)-[KST]\d+"  # the MHC of mouse and rat
    r"|(?<=-)(?:K|ps)\d+(?=[\W_]+p?[STY]\d)"  # before a true site: a gene's ending, a pseudogene
    r"|(?<![^\W_])p?S6(?=[\W_](?i:kinase|ribosomal))"
    r"|(?:^p|(?<![^\W_])(?i:p70|p85|p90|phospho|total|anti))[\W_]S6(?!\d)"
    r"|(?i:ribosomal(?:[\W_]protein)?[\W_]S|cyclin[\W_]T|troponin[\W_]T)\d\d?(?!\d)"
    r"|(?i:protein|anti|total)[\W_]S100(?!\d)"
)
_ACCESSION = re.compile(
    r"(?<![^\W_])(?!P2RY1\d|R3H(?:DM|CC)\d|B[34]G[AN]T\d|H2[AB]C\d\d)"  # these are genes
    r"(?:[A-Z\d]+_(?:HUMAN|MOUSE|RAT|YEAST)|[NXYW]P_\d+|ENS[A-Z]*[GPT]\d{6,}|IPI\d+"
    r"|[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})(?:[.-]\d+)?(?![^\W_])"
)
_SYMBOL = re.compile(
    r"(?<![^\W_])(?!(?:sp|tr|p|M\d|NA)(?![^\W_]))"
    # The fish's si:dkey-1 and the fly's Su(var)205 and l(2)gl go on beyond their punctuation.
    r"(?:(?:si|zgc|wu):|(?:[Ss]u|[Ee]|l|[fm]s)\([^\W_]+\)|\d*[A-Za-z])(?:[.-]?[^\W_])*"
)
_GENES_BEFORE_BAR = re.compile(r"([A-Z][A-Za-z\d.-]*(?:[ ,;]+[A-Z][A-Za-z\d.-]*)*)\|[^|]+")
_LETTER_RUN = re.compile(r"(?<=[\W_])[A-Za-z_]{7,}(?![^\W_])")
_AMINO_ACIDS = re.compile(r"[AC-IK-NP-Y_;*#]{7,}(?:-p)?", re.IGNORECASE)
_MARKS_IN_WINDOW = re.compile(r"\(ph\)|-p$|(?<=[A-Z_])p(?=[STY])|[*#()\[\]\s]")


class Identifier(NamedTuple):
    """What stands before the sites of an identifier, the sites, and what follows them."""

    before: str = ""
    sites: str = ""
    after: str = ""


def has_unplaced(ending: str) -> bool:
    """Spectrum Mill ends with the number of modifications, how many are placed, and their range."""
    counts = re.fullmatch(r" ?_([1-9])_(\d)_\d+_\d+", ending)
    return counts is not None and counts[1] != counts[2]


def sites_in(text: str) -> str:
    """``s12t15``, ``pSer12, pThr15`` and ``S12s T15t`` give ``S12;T15``. ``S12/15`` has two S."""
    sites: list[str] = []
    for residue, position in _EACH.findall(
        re.sub(r"(?:^|(?<=[;, ]))(\d+)([STY])\b", r"\2\1", text)
    ):
        if residue != "/":
            sites.append(_letter(residue) + position)
        elif sites:
            sites.append(sites[-1][0] + position)
    return ";".join(dict.fromkeys(sites))


def parse_identifier(text: str, start: int = 0) -> Identifier:
    """Find the sites in ``AKT1_S473_M1``, ``NP_005154.2:s473``, ``Akt (Ser473)`` and the like."""
    masked = _masked(text)
    found = _AFTER_OWNER.search(masked, start) or _BEFORE_OWNER.match(masked, start)
    if found is not None:
        before, sites = text[: found.start()], sites_in(found[0])
        if _count_in_peptide(sites, re.split(r"[\W_]", before)[0]):
            return Identifier()
        owner, after = before[:-1], text[found.end() :]
        # AKT1(S473);AKT1(T479) names its owner again for each site.
        while owner and (again := after.lstrip(");, ")).startswith(before):
            if not (found := _AFTER_OWNER.match(again, len(before))):
                break
            sites, after = sites_in(f"{sites};{sites_in(found[0])}"), again[found.end() :]
        return Identifier(owner, sites, after)
    if found := _BARE_POSITION.search(text):  # PhosR: the window shows the residue
        window = _window_in(text[found.end() :])
        if (residue := _centre(window)) in ("S", "T", "Y"):
            return Identifier(text[: found.start() - 1], residue + found[1], text[found.end() :])
    return Identifier()


def _masked(text: str) -> str:
    return _LOOKALIKE.sub(lambda name: "x" * len(name[0]), text)


def _parse_identifiers(cells: Sequence[str] | np.ndarray) -> list[Identifier]:
    """In a list that does not attach its sites by hyphens, ``ABC-T2_S9`` has the owner ABC-T2."""
    parsed = {cell: parse_identifier(cell) for cell in set(cells)}
    hyphenated = [cell for cell, row in parsed.items() if cell.startswith(f"{row.before}-")]
    if len(hyphenated) < len(parsed) / 2:
        for cell in hyphenated:
            if (later := parse_identifier(cell, len(parsed[cell].before) + 2)).sites:
                parsed[cell] = later
    return [parsed[cell] for cell in cells]


def accession_in(identifier: str) -> str:
    """``P31749`` from ``P31749_S473``, or ``""``."""
    found = _ACCESSION.search(identifier)
    return found[0] if found else ""


def window_around(sequence: str, index: int, flank: int = 7) -> str:
    """The residues around ``sequence[index]``, with ``_`` beyond its ends."""
    return ("_" * flank + sequence.upper() + "_" * flank)[index : index + 2 * flank + 1]


def row_sites(frame: pd.DataFrame) -> np.ndarray:
    """Each row's sites, such as ``"S12;T15"`` or ``""``, from the columns of any table."""
    sites = _sites_of_columns(frame)
    return text_column(frame, "").copy() if sites is None else sites


def site_annotations(
    var: pd.DataFrame, names: Sequence[str], *, is_panel: bool = False
) -> dict[str, np.ndarray]:
    """``gene``, ``site``, ``window`` and ``localization_prob``, where the table shows them.

    Columns go before identifiers, and a ``gene`` or ``localization_prob`` that ``var`` has stays,
    unless that ``gene`` holds identifiers of sites. ``is_panel`` says that the names are
    antibodies', and so are no gene symbols.
    """
    sites, windows = _sites_of_columns(var), None
    has_genes = "gene" in var and (is_panel or not are_site_identifiers(text_column(var, "gene")))
    genes = None if has_genes else _genes_of_columns(var, names)
    probabilities = next(iter(localization_column(var).values()), None)
    lacks_genes = genes is None and not has_genes
    if (sites is None or lacks_genes) and not is_panel and (parsed := _identifiers(var, names)):
        if sites is None:
            sites = np.array([row.sites for row in parsed], dtype=object)
        if lacks_genes:
            genes = _genes_of_identifiers(parsed)
        if np.mean((inside := _each(_window_in, [row.after for row in parsed])) != "") > 0.5:
            windows = _windows(inside, sites)
        unplaced = [has_unplaced(row.after) for row in parsed]
        if any(unplaced) and probabilities is None and "localization_prob" not in var:
            probabilities = np.where(unplaced, 0.0, np.nan)
    elif sites is None:
        sites = _antibody_sites(names, is_panel=is_panel)
    elif lacks_genes and not is_panel and _are_symbols(names):
        genes = _each(_gene_group, names)
    sites = sites if sites is not None and sites.any() else None
    in_column = next(_windows_of_columns(var, sites), None)
    if windows is None and in_column is None and _are_sequences(_judged(names)):
        windows = _windows(np.array(names, dtype=object), sites)  # as PTM-SEA names its rows
    found = {
        "gene": genes,
        "site": sites,
        "window": windows if in_column is None else in_column,
        "localization_prob": probabilities,
    }
    return {name: column for name, column in found.items() if column is not None}


def no_genes_error(columns: Sequence[str], option: str | None = None) -> InputError:
    """The error for a table with these annotation columns, in which no genes were found."""
    return InputError(
        "Gene sets and kinases need gene names, and none were found. Give them in a column headed "
        "'Gene', 'Gene names' or 'Gene symbol', or in identifiers such as 'AKT1_S473' or "
        f"'AKT1|Akt_pS473'. The table's annotations are: {listing(columns, 12)}.",
        option,
    )


def no_sites_error(columns: Sequence[str], option: str | None = None) -> InputError:
    """The error for a table with these annotation columns, in which no sites were found."""
    return InputError(
        "Kinases and signatures need each site's residue and position in its protein, and none "
        "were found. "
        "Give them in a column headed 'Site' (S473, or S473;T479), in the columns 'residue' and "
        "'position' or 'Amino acid' (S) and 'Position' (473), or in identifiers such as 'AKT1_S473'. "
        f"Peptide tables often lack them; read a site table. The table's annotations are: "
        f"{listing(columns, 12)}.",
        option,
    )


def _each(function: Callable[..., str], *columns: Sequence[str] | np.ndarray) -> np.ndarray:
    rows = list(zip(*columns, strict=True))
    results = {row: function(*row) for row in set(rows)}
    return np.array([results[row] for row in rows], dtype=object)


def _judged(cells: Sequence[str] | np.ndarray) -> np.ndarray:
    """An even selection of the cells that are not empty."""
    given = np.asarray(cells, dtype=object)
    filled = given[(given != "") & (given != "NA")]
    return filled[:: 1 + len(filled) // _CELLS_JUDGED]


def _mostly(test: Callable[[str], object], cells: Sequence[str] | np.ndarray) -> bool:
    judged = _judged(cells)
    return sum(bool(test(cell)) for cell in judged) > len(judged) / 2


def _key(header: object) -> str:
    return re.sub(r"[\W_]+", "", str(header).casefold())


def _columns(var: pd.DataFrame, header: re.Pattern[str], *best: str) -> Iterator[np.ndarray]:
    """The cells of each column with such a header; first those that match one of ``best``."""

    def rank(name: object) -> list[bool]:
        return [re.fullmatch(pattern, str(name)) is None for pattern in best]

    for name in sorted(var.columns.unique(), key=rank):
        if header.fullmatch(_key(name)):
            yield text_column(var, name)


def _unheaded(
    var: pd.DataFrame, header: re.Pattern[str], test: Callable[[np.ndarray], bool]
) -> Iterator[np.ndarray]:
    """The cells of each text column without such a header, if its values alone pass the test."""
    some = var.iloc[:: 1 + len(var) // _CELLS_JUDGED]
    for name in var.columns[~var.columns.duplicated(keep=False)]:
        if var[name].dtype.kind == "O" and not header.fullmatch(_key(name)):
            judged = _judged(text_column(some, name))
            if len(judged) > len(some) / 2 and test(judged):
                yield text_column(var, name)


def _lie_in_proteins(sites: Iterable[str]) -> bool:
    """Whether these are neither places in peptides nor serial numbers such as S1, S2, S3."""
    listed = [site for cell in sites for site in split_group(cell)]
    positions = [int(site[1:]) for site in listed]
    if max(positions, default=0) <= _LONGEST_PEPTIDE:
        return False
    # Serial numbers fill most of their range, in whatever order, and share one letter.
    is_dense = len(set(positions)) >= max(_FEWEST_COUNTED, _SERIAL_DENSITY * np.ptp(positions))
    is_distinct = len(set(positions)) == len(positions)
    return not (is_dense and is_distinct and len({site[0] for site in listed}) == 1)


def _fit_their_windows(sites: np.ndarray, var: pd.DataFrame) -> bool:
    """Whether windows show the same residues, and the protein's start wherever a position does."""
    if (windows := next(_windows_of_columns(var, sites), None)) is None:
        return False

    def fits(listed: str, windows: str) -> bool:
        position, window = int(listed.partition(";")[0][1:]), windows.partition(";")[0]
        return window != "" and (position <= len(window) // 2) == window.startswith("_")

    is_placed = sites != ""
    return bool(np.mean(list(map(fits, sites[is_placed], windows[is_placed]))) > _FITTING_SHARE)


def _are_sequences(cells: np.ndarray) -> bool:
    """Whether the cells vary and spell amino acids, unlike a word such as "Phospho"."""
    return len(set(cells)) > 1 and _mostly(_AMINO_ACIDS.fullmatch, cells)


def _letter(residue: str) -> str:
    bare = residue.removeprefix("p").casefold()
    return bare.upper() if len(bare) == 1 and bare.isalpha() else _LETTERS.get(bare[:3], "")


def _count_in_peptide(sites: str, peptide: str) -> bool:
    """Whether the sites are places in this peptide, as in ``AASPEK_pS3``, and not in a protein."""
    if len(peptide) < 5 or not peptide.isalpha() or not sites:
        return False
    return all(peptide[int(site[1:]) - 1 :][:1].upper() == site[0] for site in sites.split(";"))


def sites_of_cell(cell: str) -> str:
    """The sites of a cell that holds them alone, or in an identifier."""
    return sites_alone(cell) or ("" if " or " in cell else parse_identifier(cell).sites)


def are_site_identifiers(cells: Sequence[str] | np.ndarray) -> bool:
    """Whether most cells name both a site and its gene or protein."""
    return _mostly(lambda cell: not sites_alone(cell) and sites_of_cell(cell), cells)


def sites_alone(cell: str) -> str:
    """The sites of a cell that holds nothing else."""
    found = _PHOSPHO_LIST.search(cell) or _ONLY_SITES.fullmatch(_BESIDE_SITES.sub("", cell).strip())
    return sites_in(found[1]) if found else ""


def _antibody_sites(names: Sequence[str], *, is_panel: bool) -> np.ndarray | None:
    """Most antibodies have no site. One without a p counts if the list writes its sites so."""
    some = [_masked(name) for name in names[:: 1 + len(names) // 2000]]
    n_unmarked = sum(bool(_UNMARKED_SITE.search(name)) for name in some)
    needs_mark = n_unmarked <= (0 if is_panel else _PHOSPHO_SHARE * len(some))
    if needs_mark and not any(map(_SAYS_PHOSPHO.search, some)):
        return None

    def sites(name: str) -> str:
        listed = parse_identifier(name).sites
        is_unmarked = not needs_mark and listed[:1] in ("S", "T", "Y")
        return listed if is_unmarked or _SAYS_PHOSPHO.search(name) else ""

    return _each(sites, names)


def _sites_of_columns(var: pd.DataFrame) -> np.ndarray | None:
    if "sites" in var and "site" not in var and _mostly(_is_standard, text_column(var, "sites")):
        return _each(sites_in, text_column(var, "sites"))  # a reader's, on any residue
    if "site" in var and all(map(_is_standard, set(text_column(var, "site")) - {""})):
        sites = _of_first_protein(text_column(var, "site"), var)
        if sites.any():
            return sites
    for sites in _site_candidates(var):
        some = slice(None, None, 1 + len(sites) // _CELLS_JUDGED)
        pairs = zip(sites[some], text_column(var.iloc[some], "sequence"), strict=True)
        judged = [pair for pair in pairs if pair[0]]
        n_inside = sum(_count_in_peptide(*pair) for pair in judged)
        in_peptides = len(judged) > 4 and n_inside > 0.8 * len(judged)
        if sites.any() and not in_peptides:
            return sites
    return None


def _is_standard(cell: str) -> bool:
    return re.fullmatch(r"[A-Z]\d+(;[A-Z]\d+)*", cell) is not None


def _site_candidates(var: pd.DataFrame) -> Iterator[np.ndarray]:
    def is_position(cell: str) -> object:
        return re.fullmatch(r"\d+(\.0)?([;,|/ ]+\d*)*", cell)

    def is_residue(cell: str) -> bool:
        return all(map(_letter, re.findall(r"\w+", cell)))

    def are_residues(cells: np.ndarray) -> bool:
        return "S" in set(cells) <= {"S", "T", "Y"}  # T or Y alone may mean true or yes

    places = [
        cells
        for cells in _columns(var, _POSITION_HEADER, "position", "(?i).*protein.*", "(?i).*pos.*")
        if _mostly(is_position, cells) and not _only_count(cells)
    ]
    residues = _first(_columns(var, _RESIDUE_HEADER, "residue"), is_residue)
    if places and residues is None:
        residues = next(_unheaded(var, _RESIDUE_HEADER, are_residues), None)
    if residues is not None:
        for positions in places:
            yield _of_first_protein(_each(_paired, residues, positions), var)
    for cells in _columns(var, _SITE_HEADER, "site"):
        if _mostly(sites_of_cell, cells):
            sites = _each(sites_of_cell, cells)
            if are_site_identifiers(cells):
                parsed = np.array([row.sites for row in _parse_identifiers(cells)], dtype=object)
                sites = np.where((sites != "") & (parsed != ""), parsed, sites)
            yield _of_first_protein(sites, var)
    if places and (windows := next(_windows_of_columns(var), None)) is not None:
        for positions in places:
            yield _each(_paired, _each(_centre, windows), positions)
    for cells in _unheaded(var, _SITE_HEADER, partial(_mostly, sites_alone)):
        sites = _of_first_protein(_each(sites_alone, cells), var)
        if _lie_in_proteins(sites) or _fit_their_windows(sites, var):
            yield sites


def _only_count(cells: np.ndarray) -> bool:
    """Whether the numbers say how many sites a row has, or number the rows."""
    if len(cells) < _FEWEST_COUNTED:
        return False
    numbers = pd.to_numeric(cells[:_CELLS_JUDGED], errors="coerce")
    return bool(
        (numbers <= _MOST_SITES).all() or (numbers[0] <= 1 and (np.diff(numbers) == 1).all())
    )


def _first(columns: Iterator[np.ndarray], test: Callable[[str], object]) -> np.ndarray | None:
    return next((cells for cells in columns if _mostly(test, cells)), None)


def _paired(residues: str, positions: str) -> str:
    """One residue with several positions is one site, placed in each protein of a group."""
    if residues in ("S", "T", "Y") and positions.isdecimal() and positions[0] != "0":
        return residues + positions  # nearly every row
    letters = map(_letter, re.findall(r"\w+", residues))
    pairs = zip(letters, re.findall(r"(?<![\d.])\d+", positions), strict=False)
    return ";".join(letter + place for letter, place in pairs if letter and int(place))


def _of_first_protein(sites: np.ndarray, var: pd.DataFrame) -> np.ndarray:
    """Where every row lists as many sites as proteins, it gives one site in each of them."""
    several = [row for row, listed in enumerate(sites) if ";" in listed]
    if len(several) <= 2:
        return sites
    owners = text_column(var, "protein" if "protein" in var else "gene")
    if all(sites[at].count(";") <= owners[at].count(";") for at in several):
        return _each(lambda listed: listed.partition(";")[0], sites)
    return sites


def _identifiers(var: pd.DataFrame, names: Sequence[str]) -> list[Identifier]:
    """The rows of the first list of identifiers in which most have a site."""
    unheaded = _unheaded(var, _IDENTIFIER_HEADER, are_site_identifiers)
    candidates = chain(
        [np.asarray(names, dtype=object)],
        *(_columns(var, header) for header in (_IDENTIFIER_HEADER, _SITE_HEADER, _GENE_HEADER)),
        (cells for cells in unheaded if _lie_in_proteins(_each(sites_of_cell, cells))),
    )
    return next(
        (_parse_identifiers(cells) for cells in candidates if are_site_identifiers(cells)), []
    )


def _genes_of_columns(var: pd.DataFrame, names: Sequence[str]) -> np.ndarray | None:
    def has_symbol(cell: str) -> object:
        return _SYMBOL.search(_ACCESSION.sub("", cell))

    for cells in _columns(var, _GENE_HEADER, "(?i).*(symbol|name).*"):
        if _mostly(has_symbol, cells) and not are_site_identifiers(cells):
            return _each(_gene_group, cells)

    def before_bar(name: str) -> str:
        found = _GENES_BEFORE_BAR.fullmatch(name)
        return _gene_group(found[1]) if found else ""

    if _mostly(lambda name: has_symbol(before_bar(name)), names):
        return _each(before_bar, names)
    return None


def _are_symbols(names: Sequence[str]) -> bool:
    """Whether the rows are named by gene alone. Symbols repeat, and many end in a number."""
    distinct = set(names)
    is_numbered = sum(name[-1:].isdigit() for name in distinct) > len(distinct) / 4
    return (
        len(distinct) < len(names)
        and is_numbered
        and _mostly(lambda name: _SYMBOL.fullmatch(name) and not accession_in(name), names)
    )


def _gene_group(cell: str) -> str:
    """``AKT1, AKT2``, ``AKT1 AKT2`` and ``AKT1/2`` give ``AKT1;AKT2``."""
    genes: list[str] = []
    for word in re.findall(r"[^\s,;/|]+", "" if cell in ("NA", "#N/A", "N/A", "NaN") else cell):
        if genes and (word.isdigit() or (len(word) == 1 and "/" in cell)):
            word = re.sub(r"\d+$" if word.isdigit() else r".$", "", genes[-1]) + word
        genes.append(word)
    return ";".join(dict.fromkeys(genes))


def _genes_of_identifiers(parsed: list[Identifier]) -> np.ndarray | None:
    def symbol(before: str, after: str) -> str:
        rest = _LETTER_RUN.sub("", after)
        owner = re.sub(r"^(p|[Pp]hospho)-", "", before)
        found = _SYMBOL.search(_ACCESSION.sub(" ", f"{owner} {rest}"))
        return found[0].removesuffix("-p") if found else ""

    genes = _each(symbol, [row.before for row in parsed], [row.after for row in parsed])
    if np.mean(genes != "") <= 0.5:
        return None
    for at in np.flatnonzero(genes == ""):  # a protein without a symbol
        genes[at] = ["", *_ACCESSION.findall(parsed[at].before)][-1]
    return genes


def _window_in(text: str) -> str:
    found = _LETTER_RUN.search(text)
    return found[0] if found else ""


def _centre(window: str) -> str:
    return window[len(window) // 2].upper() if len(window) % 2 else ""


def _windows_of_columns(var: pd.DataFrame, sites: np.ndarray | None = None) -> Iterator[np.ndarray]:
    headed = _columns(var, _WINDOW_HEADER, "window")
    for cells in chain(headed, _unheaded(var, _WINDOW_HEADER, _are_sequences)):
        if (windows := _windows(cells, sites)) is not None:
            yield windows


def _windows(cells: np.ndarray, sites: np.ndarray | None) -> np.ndarray | None:
    """Windows have one width and the site at their centre, which tells them from peptides."""
    listed = np.full(len(cells), "", dtype=object) if sites is None else sites
    filled = np.flatnonzero(cells != "")
    judged = filled[:: 1 + len(filled) // _CELLS_JUDGED]
    widths = Counter(len(_MARKS_IN_WINDOW.sub("", cells[at].split(";")[0])) for at in judged)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if width < 7 or width % 2 == 0 or count < 0.7 * len(judged):
        return None

    def centred(cell: str, sites: str) -> str:
        residues = [site[0] for site in split_group(sites)] or ["STY"]
        # Beyond one for each site, they are those of a group's other proteins.
        windows = [_window(part, width) for part in cell.split(";")[: len(residues)]]
        fits = len(windows) == len(residues) and all(
            window and _centre(window) in residue
            for window, residue in zip(windows, residues, strict=True)
        )
        return ";".join(windows) if fits else ""

    if sum(bool(centred(cells[at], listed[at])) for at in judged) < 0.6 * len(judged):
        return None
    return _each(centred, cells, listed)


def _window(text: str, width: int) -> str:
    if len(text) == width and text.isalpha() and "X" not in text.upper():
        return text.upper()
    bare = _MARKS_IN_WINDOW.sub("", text)
    marked = [found.start() for found in re.finditer("[sty]", bare)]
    if len(bare) < width and len(marked) == 1:  # cut short at an end of the protein
        bare = window_around(bare, marked[0], width // 2)
    padded = re.sub(r"^[X.-]+|[X.-]+$", lambda end: "_" * len(end[0]), bare.upper())
    return padded if len(padded) == width and re.fullmatch("[A-Z_]+", padded) else ""


def localization_column(var: pd.DataFrame) -> dict[str, np.ndarray]:
    """The header and values of the column that stands in for ``localization_prob``, if any.

    A value is the probability of the row's least certain site. Scores, such as Ascore, are none.
    """
    for name in () if "localization_prob" in var else var.columns.unique():
        key = _key(name)
        # A bare "Probability" may as well be that of the identification.
        if not _LOCALIZATION_HEADER.fullmatch(key) or not re.search("loc|site|ptm|phospho", key):
            continue
        listed = list(map(_probabilities, text_column(var, name)))
        seen = [max(numbers) for numbers in listed if numbers]
        if len(seen) <= len(listed) / 4:
            continue
        is_percent = "prob" in key and 20 < max(seen) <= 100
        if is_percent or max(seen) <= 1:
            certain = 100 if is_percent else 1
            return {str(name): np.array([_least_certain(own, certain) for own in listed])}
    return {}


def _probabilities(cell: str) -> list[float]:
    """In ``S(4): 99.5``, 4 is the place."""
    numbers = re.findall(r"(?<![\w.,])\d+(?:[.,]\d+)?(?:[eE]-\d+)?(?![\w.,]|\):)", cell)
    return [float(number.replace(",", ".")) for number in numbers]


def _least_certain(numbers: list[float], certain: int) -> float:
    """A list of every candidate sums to the number of phosphates, which sit on the likeliest."""
    if not numbers:
        return np.nan
    total = sum(numbers) / certain
    n_sites = round(total) if abs(total - round(total)) < 0.02 else len(numbers)
    return sorted(numbers)[-n_sites] / certain

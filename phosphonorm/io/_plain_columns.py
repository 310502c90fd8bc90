"""Telling a plain table's quantities from its annotations, and which way round it is."""

import re

from phosphonorm.io._cells import column_key, label_key
from phosphonorm.io._samples import Request
from phosphonorm.io._table import Table

STANDARD_COLUMNS = {
    "sequence": ["sequence", "peptide sequence", "stripped sequence", "peptide"],
    "modification": ["modification", "modifications", "variable modifications"],
    "protein": ["protein", "proteins", "protein ids", "protein id", "accession", "protein accession",
                "master protein accessions", "protein group", "uniprot"],
    "gene": ["gene", "genes", "gene names", "gene name", "gene symbol"],
    "protein_name": ["protein names", "protein name"],
    "fasta_header": ["fasta headers", "fasta header"],
    "residue": ["residue", "amino acid"],
    "position": ["position"],
    "multiplicity": ["multiplicity"],
    "charge": ["charge"],
    "localization_prob": ["localization prob", "localization probability"],
    "razor_unique_peptides": ["razor + unique peptides"],
    "is_reverse": ["is reverse", "reverse"],
    "is_contaminant": ["is contaminant", "potential contaminant", "contaminant"],
    "only_identified_by_site": ["only identified by site"],
    "id": ["id"],
}  # fmt: skip
_STANDARD_KEYS = {column_key(name) for names in STANDARD_COLUMNS.values() for name in names}
_ABOUT_FEATURES = re.compile(
    r"|index|row|feature(id)?|site|sites|(ptm|site)?positions?|start|end|mz|(measured)?mass|score|pep|[pq]value|fdr"
    r"|(sequence)?length|(unique)?peptides|psms|(sequence)?coverage|molweight\w*|mwkda|rt|retentiontime\w*"
    r"|entrez\w*|geneid|notes?|comments?|description|missedcleavages|parentprotein|antibody(id)?|slide(id)?|order"
)
_ABOUT_SAMPLES = re.compile(
    r"|index|row|order|id|setid|set|batch|slide(id)?|plate|well|replicate|rep|condition|group|treatment|dose"
    r"|time(point)?|age|sex|dilution|totalprotein|cf\d?|correctionfactor|notes?|comments?"
    r"|(sample|patient|subject|lysate)(id|no|number|type|name)?"
)
_SAMPLE_HEADER = re.compile(
    r"(zeptosens)?(sample|lysate)s?(ids?|name\w*|label)?|label|cellline|patient(id)?"
)
_ANTIBODY_HEADER = re.compile(r"(antibod(y|ies)|analytes?|targets?|ab)(name|id)?")
_ANTIBODY = re.compile(
    r"[\W_]p[STY]\d+|phospho[\W_]|\b(actin|akt|mapk|mtor|gapdh|tubulin|p53|erk)\b|[.-][RM][.-][VCE]\b",
    re.I,
)


def quantity_columns(table: Table, samples_in_rows: bool, named: set[str]) -> list[int]:
    """The columns that hold measurements. ``named`` are the label keys that a design asks for."""
    about = _ABOUT_SAMPLES if samples_in_rows else _ABOUT_FEATURES
    shares = {}
    for position, header in enumerate(table.columns):
        key = column_key(header)
        if header and label_key(header) in named:
            shares[position] = 1.0
        elif not about.fullmatch(key) and (samples_in_rows or key not in _STANDARD_KEYS):
            shares[position] = table.numeric_share(position)
    certain = [position for position, share in shares.items() if share > 0.5]
    if not certain:
        return []
    # Text among numbers, inside the block of samples, is a damaged sample and must be reported.
    found = [
        position
        for position, share in shares.items()
        if share > 0.5
        or (share > 0 and certain[0] < position <= certain[-1] + 1)
        or (share != share and position >= certain[0] - 1 and position > 0)
    ]
    nothing_names_rows = (
        len(found) == len([name for name in table.columns if name]) and table.columns[0]
    )
    if (
        nothing_names_rows
        and label_key(table.columns[0]) not in named
        and (samples_in_rows or _numbers_rows(table))
    ):
        return found[1:]
    return found


def guess_samples_in_rows(table: Table, request: Request) -> bool | None:
    """Decide by the design's labels, then by the headers; None if nothing shows it."""
    if request.design is not None:
        wanted = {label_key(str(cell)) for cell in request.design.cells.to_numpy().ravel()}
        leading = range(min(4, len(table.columns)))
        across = len(wanted & {label_key(name) for name in table.columns if name})
        down = max(
            len(wanted & {label_key(cell) for cell in table.preview(at) if cell})
            for at in leading
            if at == 0 or not table.numeric_share(at) > 0.5
        )
        if across != down and (across < 2 or across >= down or _names_samples(table)):
            return down > across
    if _names_samples(table):
        return True
    if names_antibodies(table) or any(
        column_key(name) in _STANDARD_KEYS - {"id"} for name in table.columns[:3]
    ):
        return False
    across, down = (
        sum(_ANTIBODY.search(name) is not None for name in names)
        for names in (table.columns[1:], table.preview(0))
    )
    # Samples too may be called "phospho_1"; antibodies in the header come many and mixed.
    if (
        across >= 2
        and not down
        and across < 0.9 * (len(table.columns) - 1)
        and not _looks_like_replicates(table)
    ):
        return True
    return False if down else None


def names_antibodies(table: Table) -> bool:
    return any(_ANTIBODY_HEADER.fullmatch(column_key(name)) for name in table.columns[:3])


def sample_name_column(table: Table, others: list[int]) -> int:
    named = [at for at in others if _SAMPLE_HEADER.fullmatch(column_key(table.columns[at]))]
    by_name = [at for at in named if "name" in column_key(table.columns[at])]
    text = [at for at in others if table.numeric_share(at) < 0.5]
    return (by_name or named or text or others)[0]


def _names_samples(table: Table) -> bool:
    # "Sample" alone may also head a column of intensities, so it must be first or hold text.
    return any(
        _SAMPLE_HEADER.fullmatch(column_key(name)) and (at == 0 or table.numeric_share(at) < 0.5)
        for at, name in enumerate(table.columns[:2])
    )


def _looks_like_replicates(table: Table) -> bool:
    stems = [re.sub(r"\d+$", "", name) for name in table.columns[1:] if _ANTIBODY.search(name)]
    return len(set(stems)) <= len(stems) / 2


def _numbers_rows(table: Table) -> bool:
    """Whether an all-numeric table starts with row IDs, in place of a first sample."""
    cells = table.preview(0)
    stems = [re.sub(r"[\W_]*\d+$", "", name) for name in table.columns]
    return (
        all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) and stems[0] not in stems[1:]
    )

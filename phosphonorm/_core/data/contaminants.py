"""The tags that contaminant databases put before an accession."""

import re

# A tag may also stand before the accession or the name in a FASTA identifier: sp|Cont_P02769|.
_TAG = re.compile(
    r"(?:^>?|(?<=\|))(?:con_|cont|contam|contaminants?|generic_conta|crap\d*)[_|-]"
    r"(?!(?-i:[A-Z]{5})$)",  # CONT_DROME is the entry name of a real protein
    re.IGNORECASE,
)


def has_contaminant_tag(protein: str) -> bool:
    return _TAG.search(protein) is not None


def without_contaminant_tag(protein: str) -> str:
    return _TAG.sub("", protein)

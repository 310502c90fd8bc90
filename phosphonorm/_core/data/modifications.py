"""Each program's way of writing modifications, into one: ``[4] Phospho (S)|[9] Oxidation (M)``."""

import re
from functools import lru_cache

# name: (abbreviation, Unimod number, mass)
_KNOWN = {
    "Phospho": ("ph", 21, 79.9663),
    "Oxidation": ("ox", 35, 15.9949),
    "Acetyl": ("ac", 1, 42.0106),
    "Carbamidomethyl": ("cam", 4, 57.0215),
    "Deamidation": ("de", 7, 0.9840),
    "GlyGly": ("gl", 121, 114.0429),
    "Methyl": ("me", 34, 14.0157),
}
_NAMES = {
    spelling.casefold(): name
    for name, (abbreviation, unimod, _) in _KNOWN.items()
    for spelling in (name, abbreviation, f"unimod:{unimod}")
} | {"deamidated": "Deamidation"}
_NAMES |= dict.fromkeys(
    ["p", "pho", "phosphorylation", "phosphoserine", "phosphothreonine", "phosphotyrosine"],
    "Phospho",
)
# Some exports give the nominal mass of the modified residue in place of the difference.
_RESIDUE_MASSES = {"S167": "Phospho", "T181": "Phospho", "Y243": "Phospho", "M147": "Oxidation"}
_TOKEN = re.compile(r"([A-Z]+)|[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]|(p)(?=[STY])")
_LOCATED = re.compile(r"\[([^\]]+)\] *(.*?);? *(?:\((.*)\))?")


@lru_cache(maxsize=4096)
def modification_name(text: str, residue: str = "") -> str:
    bare = re.sub(r"\s*\([^()]*\)$", "", text).strip()
    if re.fullmatch(r"[+-]?\d+(\.\d+)?", bare):
        by_mass = (name for name, (_, _, mass) in _KNOWN.items() if abs(float(bare) - mass) < 0.04)
        return next(by_mass, _RESIDUE_MASSES.get(residue + bare, bare))
    return _NAMES.get(bare.casefold(), bare)


def located(position: int, name: str, residue: str) -> str:
    return f"[{position}] {name} ({residue})" if position else f"[N-term] {name} (N-term)"


def parse_modified_sequence(text: str) -> tuple[str, str]:
    """``_AS(ph)K_``, ``AS(UniMod:21)K``, ``AS[79.9663]K`` and the like give sequence and modification."""
    sequence, changes = "", []
    for match in _TOKEN.finditer(text):
        if match[1]:
            sequence += match[1]
        elif match[3]:
            changes.append(located(len(sequence) + 1, "Phospho", text[match.end()]))
        else:
            residue = sequence[-1:]
            changes.append(located(len(sequence), modification_name(match[2], residue), residue))
    return sequence, "|".join(changes)


def parse_assigned(text: str) -> str:
    """FragPipe's ``5S(79.9663), N-term(42.0106)``."""
    assigned = re.findall(r"(?:(\d+)([A-Z])|N-term|n)\(([^()]+)\)", text)
    changes = (
        (int(place or 0), modification_name(mass), residue) for place, residue, mass in assigned
    )
    return "|".join(located(*change) for change in sorted(changes))


@lru_cache(maxsize=4096)
def phosphates(modification: str) -> tuple[tuple[int, str], ...]:
    """The place in the peptide and the residue of each phosphate that has a place.

    Progenesis gives the residues that were searched, such as ``ST``.
    """
    placed = re.findall(r"\[(\d+)\] Phospho \(([A-Z]+)\)", modification)
    return tuple((int(place), residue) for place, residue in placed)


def phosphosites(modification: str, start: float) -> str:
    """The sites in the protein, ``S12;T15``, of a peptide that starts at this position."""
    placed = phosphates(modification) if start > 0 else ()
    return ";".join(f"{residue}{start + place - 1:.0f}" for place, residue in placed)


def listed_phosphosites(sequence: str, modification: str, listed: str) -> str:
    """The phosphosites among the modified residues of a protein, listed as in ``nS2,C9,S12``.

    The list holds every modification, and again for each repeat of the peptide. So the peptide is
    laid where its phosphates are listed and it explains most of the list, and first among equals.
    """
    placed = phosphates(modification)
    sites = [(int(position), residue) for residue, position in re.findall(r"([A-Z])(\d+)", listed)]
    if [residue for _, residue in sites] == [residue for _, residue in placed]:
        return ";".join(f"{residue}{position}" for position, residue in sites)
    offsets = [position - place for place, _ in placed[:1] for position, _ in sites]
    explained = {
        offset: sum(
            position > offset and sequence[position - offset - 1 :][:1] == residue
            for position, residue in sites
        )
        for offset in offsets
        if offset >= 0 and all((offset + place, residue) in sites for place, residue in placed)
    }
    return phosphosites(modification, max(explained, key=explained.__getitem__, default=-1) + 1)


def site_modification(
    name: str, residue: str, in_peptide: float, in_protein: float, multiplicity: float
) -> str:
    """Describe a site so that a doubly modified one never passes for the singly modified peptide."""
    where = (
        f"{in_peptide:.0f}"
        if in_peptide > 0
        else f"site {in_protein:.0f}"
        if in_protein > 0
        else "site"
    )
    return f"[{where}] {name} ({residue})" + (
        f"|{multiplicity - 1:.0f} more {name}" if multiplicity > 1 else ""
    )


def is_count_only(modification: str) -> bool:
    """Whether a text names phosphates without their positions, like ``2 Phospho (STY)``."""
    return (
        re.search(
            r"(?:^|[|;,])\s*(?:\d+ ?x? ?)?Phospho(?: \([A-Z/]+\))?\s*(?:$|[|;,])", modification
        )
        is not None
    )


@lru_cache(maxsize=4096)
def short_form(modification: str) -> str:
    """``[3] Phospho (S)|[9] Oxidation (M)`` gives ``pS3_oxM9``."""
    parts = []
    for part in modification.split("|"):
        if match := _LOCATED.fullmatch(part.strip()):
            position, name, residue = match[1], modification_name(match[2]), match[3] or ""
            abbreviation = "p" if name == "Phospho" else _KNOWN.get(name, (name,))[0]
            part = abbreviation + (residue if len(residue) == 1 else "") + position.replace("-", "")
        parts.append(re.sub(r"\W+", "", re.sub(r"\([^()]*\)", "", part)))
    return "_".join(parts)

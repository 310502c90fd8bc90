"""Placing phosphopeptides in their proteins, by the sequences of a FASTA file."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.annotations import accessions, flag_column, split_group, text_column
from phosphonorm._core.data.modifications import phosphates
from phosphonorm._core.data.names import first
from phosphonorm._core.data.sites import row_sites, window_around
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.features import is_decoy
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._text.source import FilePath, Source

_SEED = 6  # residues by which a peptide is looked up among all proteins; five bits each


class _Protein(NamedTuple):
    accession: str
    gene: str
    sequence: str


class _Database:
    """The proteins of a FASTA file, under each name that a program may give them."""

    def __init__(self, path: FilePath) -> None:
        try:
            source = Source(path)
            content = b"".join(source.chunks())
        except (OSError, ValueError) as error:
            raise InputError(Notice("{error}", error=error), "fasta") from None
        self.name = source.name
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
        self.proteins: list[_Protein] = []
        self._by_name: dict[str, list[_Protein]] = {}
        entries = f"\n{text}".replace("\r", "\n").split("\n>")[1:]
        # A gene stands first for its reviewed, canonical protein.
        for entry in sorted(entries, key=lambda entry: not re.match(r"sp\|\w+\|", entry)):
            header, _, lines = entry.partition("\n")
            identifier = next(iter(header.split()), "")
            if identifier and not is_decoy(identifier):
                gene = re.search(r"\b(?:GN=|gene_symbol:)(\S+)", header)
                sequence = "".join(lines.split()).upper().rstrip("*")
                accession = next(iter(accessions(identifier)), identifier)
                protein = _Protein(accession, gene[1] if gene else "", sequence)
                self.proteins.append(protein)
                for name in {identifier, protein.gene, *identifier.split("|")} - {"", "sp", "tr"}:
                    self._by_name.setdefault(name, []).append(protein)
        if source.kind != "text" or not any(protein.sequence for protein in self.proteins):
            raise InputError(
                f"{self.name} is no FASTA file: it has no line that starts with '>' and is followed "
                "by a sequence.",
                "fasta",
            )

    def named(self, member: str) -> list[_Protein]:
        """The proteins with this accession or entry name, or all those of this gene."""
        names = (member, *accessions(member), member.partition(" ")[0])
        return next((self._by_name[name] for name in names if name in self._by_name), [])

    def containing(self, peptides: Iterable[str]) -> dict[str, str]:
        """The group of all proteins that hold each peptide, for a table that names none."""
        by_seed: dict[int, list[str]] = {}
        for peptide in peptides:
            for seed in _seeds(peptide[:_SEED]).tolist():
                by_seed.setdefault(seed, []).append(peptide)
        if not by_seed:
            return {}
        joined = _isobaric("@".join(protein.sequence for protein in self.proteins))
        ends = np.cumsum([len(protein.sequence) + 1 for protein in self.proteins])
        seeds, owners = _seeds(joined), dict[str, set[str]]()
        for start in np.flatnonzero(np.isin(seeds, list(by_seed))):
            for peptide in by_seed[seeds[start]]:
                if joined.startswith(_isobaric(peptide), start):
                    protein = self.proteins[np.searchsorted(ends, start, side="right")]
                    owners.setdefault(peptide, set()).add(protein.accession)
        return {peptide: ";".join(sorted(names)) for peptide, names in owners.items()}


def with_positions(adata: AnnData, fasta: FilePath | None) -> AnnData:
    """Add the sites, windows and genes that a FASTA file shows to an AnnData that we own.

    Positions that the table gives stay. A peptide is placed in the first protein of its group that
    holds it, which then leads the group, and at its first occurrence there.
    """
    if fasta is None:
        return adata
    database, var = _Database(fasta), adata.var
    sequences, changes = text_column(var, "sequence"), text_column(var, "modification")
    groups, genes = text_column(var, "protein"), text_column(var, "gene")
    sites, windows = row_sites(var), text_column(var, "window")
    places = [[place for place, _ in phosphates(text)] for text in changes]
    last_places = np.array([max(of_row, default=0) for of_row in places])
    is_placeable = (last_places > 0) & (last_places <= list(map(len, sequences)))
    is_unplaced = is_placeable & (sites == "") & ("position" not in var)
    is_orphan = is_unplaced & (groups == "") & (genes == "")
    owners = database.containing(set(sequences[is_orphan]))
    groups[is_orphan] = [owners.get(peptide, "") for peptide in sequences[is_orphan]]

    is_matched, n_repeated = np.zeros(len(var), dtype=bool), 0
    for row, (peptide, group, gene) in enumerate(zip(sequences, groups, genes, strict=True)):
        members = split_group(group or gene)
        candidates = (
            (member, protein)
            for member in (members if is_unplaced[row] else members[:1])
            for protein in database.named(member)
            if _fits(protein.sequence, peptide, sites[row])
        )
        if (match := next(candidates, None)) is None:
            continue
        member, protein = match
        is_matched[row] = True
        is_displaced = member != members[0]
        if protein.gene and (is_displaced or first(gene) in ("", *accessions(member))):
            genes[row] = protein.gene
        if is_unplaced[row]:
            searched, sought = _isobaric(protein.sequence), _isobaric(peptide)
            start = protein.sequence.find(peptide) + 1 or searched.find(sought) + 1
            n_repeated += searched.find(sought) != searched.rfind(sought)
            sites[row] = ";".join(
                f"{peptide[place - 1]}{start + place - 1}" for place in places[row]
            )
            # A position needs one protein, and a gene may stand for several.
            leading = member if group and member != protein.gene else protein.accession
            others = (other for other in split_group(group) if other != member)
            groups[row] = ";".join([leading, *others])
        windows[row] = windows[row] or ";".join(
            window_around(protein.sequence, int(site[1:]) - 1) for site in split_group(sites[row])
        )

    is_real = ~(flag_column(var, "is_reverse") | flag_column(var, "is_contaminant"))
    is_sought = is_real & (is_unplaced | (sites != ""))
    notes = _account(database.name, adata.var_names, is_sought, is_matched, is_unplaced, n_repeated)
    for name, cells in (("protein", groups), ("gene", genes), ("site", sites), ("window", windows)):
        if cells.any():
            adata.var[name] = cells
    record_reading(adata, {}, notes)
    return adata


def _fits(protein: str, peptide: str, sites: str) -> bool:
    """Whether the protein has these residues at these positions or, without any, the peptide."""
    if sites:
        return all(protein[int(site[1:]) - 1 :][:1] == site[0] for site in split_group(sites))
    return peptide in protein or _isobaric(peptide) in _isobaric(protein)


def _account(
    name: str,
    features: Iterable[str],
    is_sought: np.ndarray,
    is_matched: np.ndarray,
    is_unplaced: np.ndarray,
    n_repeated: int,
) -> list[str]:
    """Sentences for the record. Rows that stay without a position get a warning too."""
    if not is_sought.any():
        return [f"No feature has a phosphate with a known place, so {name} supplies only genes."]
    is_unmatched = is_sought & ~is_matched
    notes = [
        f"{name} matches {(is_sought & is_matched).sum():,} of the {is_sought.sum():,} "
        "phosphorylated features."
    ]
    if n_repeated:
        notes.append(
            "A peptide that occurs more than once in its protein is placed at the first "
            f"occurrence ({n_repeated:,})."
        )
    if is_unmatched.any():
        n_lost = (is_unmatched & is_unplaced).sum()
        unmatched = Notice(
            "{n:,} of {total:,} phosphorylated features match no protein of theirs in {file}, such "
            "as {examples}. They get no {lacking}. Set {fasta} to the file that was searched.",
            kind="unmatched-peptides",
            n=int(is_unmatched.sum()),
            total=int(is_sought.sum()),
            file=name,
            examples=listing(np.asarray(features)[is_unmatched][:3]),
            lacking="position, and so no site" if n_lost else "sequence window",
            fasta=Setting("fasta"),
        )
        if n_lost == is_sought.sum():
            raise InputError(unmatched, "fasta")
        warn(unmatched)
        notes.append(unmatched)
    return notes


def _isobaric(sequence: str) -> str:
    """A spectrum does not tell isoleucine from leucine."""
    return sequence.replace("I", "L")


def _seeds(sequence: str) -> np.ndarray:
    """A number for the ``_SEED`` residues from each position on."""
    letters = np.frombuffer(_isobaric(sequence).encode("ascii", "replace"), np.uint8) & 31
    seeds = np.zeros(max(len(letters) - _SEED + 1, 0), dtype=np.int32)
    for offset in range(_SEED):
        seeds = seeds << 5 | letters[offset : offset + len(seeds)]
    return seeds

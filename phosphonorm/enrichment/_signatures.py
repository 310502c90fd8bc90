"""Site-level signatures with directions, as in PTMsigDB's GMT files."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain, islice

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import flag_column, number_column
from phosphonorm._core.data.sites import accession_in
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm.enrichment._activity import score_sets
from phosphonorm.enrichment._distinct import each_distinct
from phosphonorm.enrichment._matching import match_sites
from phosphonorm.enrichment._results import NoMatchError
from phosphonorm.enrichment._sites import measured_sites, owners, protein_groups

# A site by accession (P31749;S473-p;u), window (RPHFPQFSYSASGTA-p;d) or site group (448324-p;u).
_MEMBER = re.compile(
    r"(?:(?P<name>[^;]+)[;_](?P<site>[A-Z]\d+)|(?P<window>[A-Za-z_]{7,})|\d+)"
    r"-(?P<modification>[a-z]{1,2}\d?)(?:;(?P<direction>[ud]))?"
)
# An entry of the description: AKT1_S473:PMID, CDK1_Y15-p:MCF7/10uM/3h or P25787.Y.57.
_DESCRIBED = re.compile(r"([^:]+)[_.;]([A-Z])\.?(\d+)(?:-[a-z]{1,2}\d?)?(?::.*)?")
_MEMBERS_JUDGED = 200


class Signatures(dict[str, list[str]]):
    """The members of each signature, from lines of a name, a description and members.

    ``sites`` has a row for each way in which a phosphosite is named, in its member or the
    description. Its column ``gene`` holds a symbol or an accession.
    """

    def __init__(self, lines: Iterable[tuple[str, str, list[str]]]) -> None:
        super().__init__()
        sites: list[tuple[str, int, str, str, str]] = []
        symbols: dict[str, str] = {}  # of the accessions that some description names
        without_symbol = []
        for name, description, members in lines:
            self[name] = list(dict.fromkeys([*self.get(name, []), *members]))
            for member, described in zip(members, _described(description, members), strict=True):
                if not (parts := _MEMBER.fullmatch(member)) or parts["modification"] != "p":
                    continue
                sign, window = -1 if parts["direction"] == "d" else 1, parts["window"] or ""
                stated = _place(parts["name"], parts["site"]) if parts["name"] else None
                places = [place for place in dict.fromkeys([stated, described]) if place]
                sites += [(name, sign, *place, window) for place in places or [("", "")]]
                if stated and described and not accession_in(described[0]):
                    symbols.setdefault(stated[0], described[0])
                elif stated:
                    without_symbol.append((name, sign, *stated))
        sites += [
            (name, sign, symbols[accession], site, "")
            for name, sign, accession, site in without_symbol
            if accession in symbols
        ]
        frame = pd.DataFrame(sites, columns=["set", "sign", "gene", "site", "window"], dtype=object)
        self.sites = frame.astype({"sign": int}).assign(organism="")


def _place(protein: str, site: str) -> tuple[str, str]:
    """An accession's first isoform is the protein itself. NKX2-1 is a gene."""
    return (protein.removesuffix("-1") if accession_in(protein) else protein).upper(), site


def _described(description: str, members: list[str]) -> list[tuple[str, str] | None]:
    """The protein and site of each member, from a description such as ``n=2|AKT1_S473|BAD_S99``."""
    entries = [_DESCRIBED.fullmatch(entry) for entry in description.split("|")[1:]]
    if len(entries) != len(members):  # a note may hold a bar itself
        entries = [entry for entry in entries if entry]
    if len(entries) != len(members):
        return [None] * len(members)
    return [_place(entry[1], entry[2] + entry[3]) if entry else None for entry in entries]


def are_signatures(sets: Mapping[str, Iterable[str]]) -> bool:
    members = list(islice(chain.from_iterable(sets.values()), _MEMBERS_JUDGED))
    return sum(bool(_MEMBER.fullmatch(str(member))) for member in members) > len(members) / 2


def score_signatures(
    rows: pd.DataFrame, sets: Mapping[str, Iterable[str]], direction: str
) -> pd.DataFrame:
    """A site that should fall counts with its sign reversed, so a positive z means agreement."""
    rows = rows[np.isfinite(number_column(rows, "log2fc"))]
    if not isinstance(sets, Signatures):
        sets = Signatures((name, "", list(map(str, members))) for name, members in sets.items())
    sites, known = measured_sites(rows, windows=True), sets.sites
    if sites.empty or known.empty:
        raise NoMatchError("The results or the signatures hold no phosphosite.")
    if not (known[["gene", "window"]] != "").any(axis=None):
        raise NoMatchError(
            "The signatures name their sites only by PhosphoSitePlus's site group, which no "
            "result has. Use PTMsigDB's 'uniprot' or 'flanking' file."
        )
    links, counts = match_sites(rows, sites, known, by_accession=True)
    _warn_of_unmatchable(rows, sites, known)
    links["row"] = sites["row"].to_numpy()[links["line"]]
    links = links[links.groupby(["set", "row"])["sign"].transform("nunique") == 1]
    if links.empty:
        raise NoMatchError("Each matched site is listed as both rising and falling.")
    scores = score_sets(rows, sites, links)
    hits = links[flag_column(rows, "significant")[links["row"]]]
    n_hits = hits.assign(gene=owners(rows)[hits["row"]]).groupby("set")["gene"].nunique()
    either = np.minimum(2 * np.minimum(scores["p_down"], scores["p_up"]), 1)
    table = pd.DataFrame(
        {
            "n_hits": n_hits.reindex(scores.index, fill_value=0),
            "n_genes": scores["n_genes"],
            "n_sites": scores["n_sites"],
            "z": scores["z"],
            "p_value": scores.get(f"p_{direction}", either),
            "genes": scores["labels"],
        }
    ).reset_index(names="gene_set")
    table.attrs = {name: count for name, count in counts.items() if name != "organism"}
    return table


def _warn_of_unmatchable(rows: pd.DataFrame, sites: pd.DataFrame, known: pd.DataFrame) -> None:
    """Name the signatures that have only a kind of identifier which the results lack."""
    proteins = known["gene"].to_numpy()
    can_match = proteins != ""
    if not protein_groups(rows).any():
        can_match &= each_distinct(accession_in, proteins) == ""
    if (sites["window"] != "").any():
        can_match |= known["window"].to_numpy() != ""
    if lost := sorted(set(known["set"]) - set(known["set"][can_match])):
        warn(
            f"{len(lost):,} of {known['set'].nunique():,} signatures, such as {listing(lost[:2])}, "
            "are not scored: they name their sites only by accession or sequence window, which "
            "the results lack. Add a column 'Protein' or 'Sequence window' to the table."
        )

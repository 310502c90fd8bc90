"""Site-level signatures with directions, as in PTMsigDB's GMT files."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain, islice

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import flag_column, number_column
from phosphonorm.enrichment._activity import score_sets
from phosphonorm.enrichment._matching import match_sites
from phosphonorm.enrichment._results import NoMatchError
from phosphonorm.enrichment._sites import measured_sites, owners

# P31749;S473-p;u or RPHFPQFSYSASGTA-p;d
_MEMBER = re.compile(
    r"(?:(?P<name>[^;]+)[;_](?P<site>[A-Z]\d+)|(?P<window>[A-Za-z_]{7,}))"
    r"-(?P<modification>[a-z]{1,2}\d?)(?:;(?P<direction>[ud]))?"
)
_DESCRIBED = re.compile(r"\|([^|:]+)_([A-Z]\d+)(?=:|\||$)")  # n=2|AKT1_S473:PMID|BAD_S99:PMID


class Signatures(dict[str, list[str]]):
    """The members of each signature, from lines of a name, a description and members.

    ``sites`` has a row for each way in which a phosphosite is named, in its member or the description.
    """

    def __init__(self, lines: Iterable[tuple[str, str, list[str]]]) -> None:
        super().__init__()
        sites: list[tuple[str, int, str, str, str]] = []
        for name, description, members in lines:
            self[name] = list(dict.fromkeys([*self.get(name, []), *members]))
            described = _DESCRIBED.findall(description)
            for at, member in enumerate(members):
                if not (parts := _MEMBER.fullmatch(member)) or parts["modification"] != "p":
                    continue
                places = (
                    [(parts["name"].removesuffix("-1"), parts["site"])] if parts["name"] else []
                )
                if len(described) == len(members):
                    places.append(described[at])
                sign, window = -1 if parts["direction"] == "d" else 1, parts["window"] or ""
                sites += [
                    (name, sign, gene.upper(), site, window) for gene, site in places or [("", "")]
                ]
        frame = pd.DataFrame(sites, columns=["set", "sign", "gene", "site", "window"], dtype=object)
        self.sites = frame.astype({"sign": int}).assign(organism="")


def are_signatures(sets: Mapping[str, Iterable[str]]) -> bool:
    members = list(islice(chain.from_iterable(sets.values()), 200))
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
    links, counts = match_sites(rows, sites, known, by_accession=True)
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

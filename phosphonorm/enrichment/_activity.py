"""Scoring sets of sites, such as a kinase's substrates, against the measured rows."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import number_column, text_column
from phosphonorm.enrichment._distinct import each_distinct
from phosphonorm.enrichment._null import EmpiricalNull, protein_scales
from phosphonorm.enrichment._sites import owners

_VANISHED_LOG2 = 4.0  # how far beyond its bound a site that has surely vanished is taken to lie
_EVEN_ODDS = 0.1  # the p-value at which an absence is as likely real as chance
_OF_A_SITES_ROWS = {
    "value": "mean", "log2fc": "mean", "is_bound": "any", "position": "first", "measurement": "max",
}  # fmt: skip


def score_sets(rows: pd.DataFrame, sites: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """``links`` has ``set``, ``line``, ``label`` and ``sign``, which is -1 for a site that should fall.

    The result is indexed by set: ``n_sites``, ``n_genes``, ``n_bounds``, ``mean_log2fc``, ``z``,
    the one-sided ``p_down`` and ``p_up``, and ``labels``.
    """
    lines = _lines(rows, sites)
    measured = lines.drop_duplicates("row")
    centre, spread = measured["value"].mean(), check_spread(measured["value"])
    measured = measured.assign(value=measured["value"] - centre)

    codes, names = pd.factorize(links["set"], sort=True)
    members = lines.iloc[links["line"]].assign(set=codes, sign=links["sign"].to_numpy())
    members = members.sort_values(["set", "position"], kind="stable")
    members = members.drop_duplicates(["set", "row"])
    per_site = members.groupby(["set", "sign", "protein", "site"], as_index=False)
    members = per_site.agg(_OF_A_SITES_ROWS)
    members["value"] = members["sign"] * (members["value"] - centre)
    members["log2fc"] *= members["sign"]
    scores = members.groupby("set").agg(
        n_sites=("value", "size"),
        n_genes=("protein", "nunique"),
        n_bounds=("is_bound", "sum"),
        mean_log2fc=("log2fc", "mean"),
        total=("value", "sum"),
    )
    totals = scores.pop("total")
    scores["z"] = totals / np.sqrt(scores["n_sites"]) / spread

    scales = protein_scales(members, measured)
    signed = scales.to_numpy() * scales.index.get_level_values("sign").to_numpy()
    starts = np.flatnonzero(np.diff(scales.index.get_level_values("set"))) + 1
    null = EmpiricalNull(measured["value"].to_numpy())
    scores[["p_down", "p_up"]] = list(map(null.tails, totals, np.split(signed, starts)))
    labels: list[dict[int, str]] = [{} for _ in names]
    for code, line, label in zip(codes, links["line"].tolist(), links["label"], strict=True):
        labels[code].setdefault(line, label)
    scores["labels"] = [";".join(sorted(set(own.values()))) for own in labels]
    return scores.set_axis(names)


def check_spread(changes: pd.Series) -> float:
    if not (spread := changes.std()) > 0:
        raise ValueError("KSEA needs sites whose fold changes differ; these have one value.")
    return float(spread)


def _lines(rows: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """For each site, as numbers: where it lies, its stated change, and the ``value`` that counts."""
    changes, bounds = number_column(rows, "log2fc"), text_column(rows, "bound")
    side = np.select([bounds == "lower", bounds == "upper"], [1, -1])
    certainty = _EVEN_ODDS / (_EVEN_ODDS + np.nan_to_num(number_column(rows, "p_value")))
    names = owners(rows)
    proteins = np.where(names == "", -1 - np.arange(len(rows)), pd.factorize(names)[0])
    row, site = sites["row"].to_numpy(), sites["site"].to_numpy()
    positions = each_distinct(lambda own: int(own[1:]) if own[1:].isdecimal() else 0, site)
    lines = pd.DataFrame(
        {
            "row": row,
            "protein": proteins[row],
            "site": pd.factorize(site)[0],
            "position": positions.astype(float),
            "log2fc": changes[row],
            "is_bound": side[row] != 0,
            "value": (changes + side * certainty * _VANISHED_LOG2)[row],
        }
    )
    # MaxQuant repeats a peptide's values in the row of each of its sites. Such copies get the
    # highest numbers, so that a site with further rows is still known to hold one.
    copies = lines.groupby(["protein", "value"], sort=False)
    is_copy = copies["row"].transform("size") > 1
    return lines.assign(measurement=copies.ngroup() + np.where(is_copy, len(lines), 0))

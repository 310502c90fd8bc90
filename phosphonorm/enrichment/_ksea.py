import re

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.annotations import number_column, text_column
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.runtime.messages import check_choice, check_number, listing
from phosphonorm.enrichment._distinct import each_distinct
from phosphonorm.enrichment._results import NoMatchError, gene_groups
from phosphonorm.enrichment._substrates import load_substrates
from phosphonorm.io import FilePath


def ksea(
    results: pd.DataFrame,
    substrates: FilePath | pd.DataFrame,
    contrast: str | None = None,
    *,
    networkin_cutoff: float | None = None,
    min_substrates: int = 1,
    organism: str | None = None,
    alternative: str = "directional",
) -> pd.DataFrame:
    """Score each kinase by the fold changes of its substrates (KSEA), as KSEAapp does.

    z = (mean log2 fold change of its m substrates - mean of all sites) x sqrt(m) / SD of all
    sites. Sites match on gene, in any letter case, and residue. A row that lists several sites
    counts for each, and repeated rows of a substrate are averaged. Scores are relative to the
    mean site, so they do not show a global shift. A fold change that is only a bound counts at
    that bound, unless the bound is 0 and so says nothing. Sites without one are left out.

    Parameters
    ----------
    results : pandas.DataFrame
        From ``differential_abundance``, or any table with ``gene``, ``log2fc``, and either
        ``residue`` and ``position`` or ``sites`` (such as ``"S30;T42"``).
    substrates : path or pandas.DataFrame
        PhosphoSitePlus's Kinase_Substrate_Dataset, KSEAapp's table, OmniPath's enzyme-substrate
        table, or three columns: kinase, gene, site.
    contrast : str, optional
        Needed if the results hold several.
    networkin_cutoff : float, optional
        Add NetworKIN's predictions from this score up. By default only curated rows count: in
        OmniPath's table, those with a curated database among their ``sources``.
    min_substrates : int, default=1
        Kinases with fewer are left out, also from the correction.
    organism : str, optional
        Where the table lists substrates of several organisms, the one to use, since positions
        differ between them. The default is the one that matches most sites.
    alternative : {"directional", "two-sided"}, default="directional"
        "directional" is KSEAapp's p-value, one-sided in whichever direction z points, so a tenth
        of unchanged kinases fall below 0.05. "two-sided" doubles it.

    Returns
    -------
    pandas.DataFrame
        By falling z: ``kinase``, ``n_substrates``, ``mean_log2fc``, ``z``, ``p_value``,
        ``p_adjusted`` and ``substrates``. ``attrs`` holds ``n_sites``, ``n_matched`` and ``organism``.

    References
    ----------
    Casado et al. 2013, Sci Signal 6:rs6; Wiredja et al. 2017, Bioinformatics 33:3489.

    Examples
    --------
    >>> results = pd.DataFrame(
    ...     {"gene": ["Gsk3b", "Bad", "Rb1"], "sites": ["S9", "S99", "S807"], "log2fc": [2, 2, -1]}
    ... )
    >>> table = pd.DataFrame({"kinase": "AKT1", "gene": ["GSK3B", "BAD"], "site": ["S9", "S99"]})
    >>> ksea(results, table)[["kinase", "n_substrates", "z"]].round(2)
      kinase  n_substrates     z
    0   AKT1             2  0.82
    """
    check_number("min_substrates", min_substrates, 1, integer=True)
    check_choice("alternative", alternative, ("directional", "two-sided"))
    sites = _sites(one_contrast(results, contrast, ["gene", "log2fc"]))
    known = load_substrates(substrates, networkin_cutoff)
    if sites.empty or known.empty:
        raise NoMatchError(
            f"KSEA has {len(sites)} tested sites and {len(known)} substrates; it needs both."
        )
    # A row of a protein group matches through any of its genes, but counts once.
    links = sites[sites["site"].isin(known["site"])].explode("gene").reset_index(names="row")
    links = links[links["gene"].isin(known["gene"])].merge(known, on=["gene", "site"])
    organism = _organism(organism, known, links)
    links = links[links["organism"].isin([organism, ""])].drop_duplicates(["kinase", "row"])
    if links.empty:
        ours, theirs = (
            [f"{row.gene} {row.site}" for row in frame.head(3).explode("gene").itertuples()]
            for frame in (sites, known)
        )
        raise NoMatchError(
            f"None of the {len(sites)} sites is in the kinase-substrate table. The results have "
            f"{listing(ours)}, and the table has "
            f"{listing(theirs)}. Both need gene symbols and "
            "protein positions."
        )
    spread = sites["log2fc"].std()
    if not spread > 0:
        raise ValueError("KSEA needs sites whose fold changes differ; these have one value.")

    links["substrate"] = links["gene"] + "_" + links["site"]
    per_substrate = links.groupby(["kinase", "substrate"], as_index=False)["log2fc"].mean()
    scores = per_substrate.groupby("kinase", as_index=False).agg(
        n_substrates=("log2fc", "size"),
        mean_log2fc=("log2fc", "mean"),
        substrates=("substrate", ";".join),
    )
    most = scores["n_substrates"].max()
    if most < min_substrates:
        raise NoMatchError(
            f"No kinase has min_substrates={min_substrates} matched sites; the most is {most}."
        )
    scores = scores[scores["n_substrates"] >= min_substrates].copy()
    scores["z"] = (
        (scores["mean_log2fc"] - sites["log2fc"].mean()) * np.sqrt(scores["n_substrates"]) / spread
    )
    tails = 2 if alternative == "two-sided" else 1
    scores["p_value"] = tails * special.ndtr(-scores["z"].abs())
    scores["p_adjusted"] = benjamini_hochberg(scores["p_value"].to_numpy())
    scores["substrates"] = scores.pop("substrates")
    scores = scores.sort_values(["z", "kinase"], ascending=[False, True], ignore_index=True)
    scores.attrs = {
        "n_sites": len(sites),
        "n_matched": links["row"].nunique(),
        "organism": organism,
    }
    return scores


def _organism(wanted: str | None, known: pd.DataFrame, links: pd.DataFrame) -> str:
    """The one asked for, else the one that matches most sites. Rows that name none suit any."""
    if wanted is None:
        matches = links[links["organism"] != ""].groupby("organism")["row"].nunique()
        return str(matches.idxmax()) if len(matches) else ""
    if (name := str(wanted).strip().casefold()) not in set(known["organism"]):
        raise ValueError(
            f"organism must be one of {listing(sorted(set(known['organism']) - {''}))}; got "
            f"{wanted!r}."
        )
    return name


def _sites(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per listed site with a finite fold change."""
    if {"residue", "position"} <= set(rows):
        residues = each_distinct(str.upper, text_column(rows, "residue"))
        listed = residues + each_distinct("{:.0f}".format, number_column(rows, "position"))
    elif "sites" in rows:
        listed = each_distinct(
            lambda text: re.findall(r"[A-Z]\d+", text.upper()), text_column(rows, "sites")
        )
    else:
        raise ValueError(
            "KSEA needs each site's place in its protein: the columns 'residue' and 'position', or "
            "'sites'. Peptide tables often lack them; read a site table."
        )
    codes, groups = gene_groups(rows)
    genes = np.fromiter(groups, object, len(groups))[codes]
    sites = pd.DataFrame({"gene": genes, "site": listed, "log2fc": number_column(rows, "log2fc")})
    says_nothing = (text_column(rows, "bound") != "") & (sites["log2fc"] == 0)
    return (
        sites[np.isfinite(sites["log2fc"]) & ~says_nothing]
        .explode("site")
        .dropna()
        .reset_index(drop=True)
    )

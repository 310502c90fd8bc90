import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.annotations import number_column, text_column
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.runtime.messages import check_choice, check_number
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.enrichment._activity import check_spread, score_sets
from phosphonorm.enrichment._matching import match_sites
from phosphonorm.enrichment._results import NoMatchError
from phosphonorm.enrichment._sites import measured_sites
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
    alternative: str | None = None,
    null: str = "normal",
    match_windows: bool = False,
) -> pd.DataFrame:
    """Score each kinase by the fold changes of its substrates (KSEA), by default as KSEAapp does.

    z = (mean log2 fold change of its m substrates - mean of all sites) x sqrt(m) / SD of all
    sites. Sites match on gene, in any letter case, and residue. Repeated rows of a substrate are
    averaged, and sites without a fold change are left out. Scores are relative to the mean site,
    so they do not show a global shift. The manual's page "Kinases and gene sets" has more.

    Parameters
    ----------
    results : pandas.DataFrame
        From ``differential_abundance``, or any table with ``gene``, ``log2fc``, and either
        ``residue`` and ``position`` or ``sites`` (such as ``"S30;T42"``).
    substrates : path or pandas.DataFrame
        PhosphoSitePlus's Kinase_Substrate_Dataset, KSEAapp's table, OmniPath's enzyme-substrate
        table, or three columns: kinase, gene, site.
    contrast : str, optional
        The contrast to score. Needed if the results hold several.
    networkin_cutoff : float, optional
        Add NetworKIN's predictions from this score up. By default only curated rows count: in
        OmniPath's table, those with a curated database among their ``sources``.
    min_substrates : int, default=1
        Kinases with fewer are left out, also from the correction.
    organism : str, optional
        Where the table lists substrates of several organisms, the one to use, since positions
        differ between them. The default is the one that matches most sites by position; windows
        then match in any organism.
    alternative : {"directional", "two-sided"}, optional
        "directional" is KSEAapp's p-value, one-sided in whichever direction z points, so a tenth
        of unchanged kinases fall below 0.05. "two-sided" doubles it. The default is "directional"
        with the normal null, and "two-sided" with the empirical one.
    null : {"normal", "empirical"}, default="normal"
        "normal" is KSEAapp's, and calls too many kinases. A row counts for each site that it
        lists, and a bound counts as it stands, unless it is 0. "empirical" takes the p-value from
        the measured fold changes, and allows for sites of one protein that move together. A row
        counts once per kinase, and a site that vanishes counts as a large change.
    match_windows : bool, default=False
        Also match by sequence window, where the results have ``window`` and the table has windows.
        This finds the sites of other species and isoforms, and needs no ``gene``.

    Returns
    -------
    pandas.DataFrame
        By falling z: ``kinase``, ``n_substrates``, ``mean_log2fc``, ``z``, ``p_value``,
        ``p_adjusted`` and ``substrates``. The empirical null adds ``n_genes`` and ``n_bounds``; bounds
        stand in ``mean_log2fc`` as they are. ``attrs`` holds ``null``, ``alternative``,
        ``organism``, ``n_sites`` and ``n_matched``, which is ``n_by_position`` plus ``n_by_window``.
        ``n_other_window`` counts matches of position that the windows ruled out.

    See Also
    --------
    over_representation : Tests gene sets and site signatures.
    phosphonorm.stats.differential_abundance : Gives the results.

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
    check_choice("null", null, ("normal", "empirical"))
    if alternative is None:
        alternative = "directional" if null == "normal" else "two-sided"
    check_choice("alternative", alternative, ("directional", "two-sided"))
    has_windows = match_windows and "window" in results
    rows = one_contrast(results, contrast, ["log2fc"] if has_windows else ["gene", "log2fc"])
    changes = number_column(rows, "log2fc")
    usable = np.isfinite(changes)
    if null == "normal":
        usable &= (text_column(rows, "bound") == "") | (changes != 0)
    rows = rows[usable]
    sites = measured_sites(rows, windows=match_windows)
    known = load_substrates(substrates, networkin_cutoff).rename(columns={"kinase": "set"})
    if sites.empty or known.empty:
        raise NoMatchError(
            f"KSEA has {len(sites)} tested sites and {len(known)} substrates; it needs both."
        )
    links, counts = match_sites(rows, sites, known, organism=organism)
    scores = (_normal_scores if null == "normal" else _empirical_scores)(rows, sites, links)
    most = scores["n_substrates"].max()
    if most < min_substrates:
        raise NoMatchError(
            Notice(
                "No kinase has as many matched sites as {option} asks for; the most is {most}.",
                option=Setting("min_substrates", min_substrates),
                most=most,
            )
        )
    scores = scores[scores["n_substrates"] >= min_substrates].reset_index(names="kinase")
    if alternative == "two-sided":
        scores["p_value"] = np.minimum(2 * scores["p_value"], 1)
    scores["p_adjusted"] = benjamini_hochberg(scores["p_value"].to_numpy())
    scores["substrates"] = scores.pop("substrates")
    scores = scores.sort_values(["z", "kinase"], ascending=[False, True], ignore_index=True)
    scores.attrs = {**counts, "null": null, "alternative": alternative}
    return scores


def _normal_scores(rows: pd.DataFrame, sites: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    changes = pd.Series(number_column(rows, "log2fc")[sites["row"]])
    # A row of a protein group matches through any of its genes, but counts once.
    links = links.drop_duplicates(["set", "line"])
    links = links.assign(log2fc=changes.to_numpy()[links["line"]])
    per_substrate = links.groupby(["set", "label"], as_index=False)["log2fc"].mean()
    scores = per_substrate.groupby("set").agg(
        n_substrates=("log2fc", "size"),
        mean_log2fc=("log2fc", "mean"),
        substrates=("label", ";".join),
    )
    if {"residue", "position"} <= set(rows):  # each row is a site, even if its place is missing
        unplaced = np.delete(number_column(rows, "log2fc"), sites["row"])
        changes = pd.Series(np.r_[changes, unplaced])
    excess = scores["mean_log2fc"] - changes.mean()
    scores["z"] = excess * np.sqrt(scores["n_substrates"]) / check_spread(changes)
    return scores.assign(p_value=special.ndtr(-scores["z"].abs()))


def _empirical_scores(rows: pd.DataFrame, sites: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    scores = score_sets(rows, sites, links.assign(sign=1))
    scores["p_value"] = np.where(scores["z"] > 0, scores["p_up"], scores["p_down"])
    scores = scores.rename(columns={"n_sites": "n_substrates", "labels": "substrates"})
    return scores.drop(columns=["p_down", "p_up"])

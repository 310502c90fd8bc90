from collections.abc import Mapping

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm._core.runtime.messages import check_number

_RESIDUES = np.array(list("ADEFGHILNPQVW"))
_POLAR = np.array(list("DEGNQ"))
_SITES_PER_PROTEIN = 4


def simulate_enrichment(
    *,
    shifts: Mapping[str, float] | None = None,
    n_samples: int = 3,
    n_runs: int = 2,
    n_peptides: int = 2000,
    n_anchors: int = 60,
    regulated: float = 0.1,
    missing: float = 0.1,
    noise_sd: float = 0.25,
    noise_df: float | None = None,
    run_sd: float = 0.05,
    mismatched_anchors: float = 0.0,
    anchor_gaps: float = 0.0,
    recovery_bias: float = 0.0,
    random_state: int | None = 0,
) -> tuple[AnnData, AnnData]:
    """Simulate enriched and non-enriched runs of an experiment with a global shift.

    Enrichment loads a fixed amount of phosphopeptide, so the shift is absent from the enriched
    table and present only in the anchors of the non-enriched one.

    Parameters
    ----------
    shifts : mapping of str to float, optional
        Each condition's log2 shift of all phosphopeptides. The default is
        ``{"ctrl": 0, "inhibitor": 1}``.
    n_samples, n_runs : int, default=3 and 2
        Samples per condition, and technical replicates per sample.
    n_peptides, n_anchors : int, default=2000 and 60
        Phosphopeptides, and how many of the abundant ones the non-enriched runs also see.
    regulated : float, default=0.1
        The share of peptides with a change of their own, up or down, in each later condition.
    missing : float, default=0.1
        The share of values lost at the low end (left-censored), anchors aside.
    noise_sd : float, default=0.25
        The typical log2 SD of a measurement; peptides vary about it.
    noise_df : float, optional
        Degrees of freedom of heavy-tailed (Student) noise. The default is normal noise.
    run_sd : float, default=0.05
        The log2 SD of an error that all anchors of one non-enriched run share.
    mismatched_anchors : float, default=0.0
        The share of anchors whose non-enriched signal is another peptide's, which ignores the
        shift and varies between samples.
    anchor_gaps : float, default=0.0
        The share of anchor values missing at random, in each table.
    recovery_bias : float, default=0.0
        How much the non-enriched runs differ in recovering hydrophobic and weak peptides: the log2
        SD between conditions of the effect of one SD in hydrophobicity, and of two in intensity.
        Runs of one condition differ by half as much. Above 0, anchors are also more hydrophilic
        than the other peptides, as real ones are, so the bias passes for a global shift.
    random_state : int or None, default=0

    Returns
    -------
    enriched, non_enriched : AnnData
        Linear. The truth is in ``enriched``: ``obs["true_shift"]``, ``obs["true_loading"]``,
        ``var["is_anchor"]``, ``var["is_regulated"]``, and ``layers["truth"]`` with the abundances
        free of loading, noise and missing values.

    See Also
    --------
    phosphonorm.normalize.PairwiseNormalizer : Gives the shift back.
    fetch_kauko2015 : A real experiment of this kind.

    Examples
    --------
    >>> enriched, plain = simulate_enrichment()
    >>> enriched.shape
    (12, 2000)
    """
    shifts = {"ctrl": 0.0, "inhibitor": 1.0} if shifts is None else shifts
    for name, count in {"n_samples": n_samples, "n_runs": n_runs, "n_peptides": n_peptides}.items():
        check_number(name, count, 1, integer=True)
    check_number("n_anchors", n_anchors, 0, n_peptides, integer=True)
    shares = {
        "regulated": regulated,
        "missing": missing,
        "mismatched_anchors": mismatched_anchors,
        "anchor_gaps": anchor_gaps,
    }
    for name, share in shares.items():
        check_number(name, share, 0, 1)
    check_number("recovery_bias", recovery_bias, 0)
    rng = np.random.default_rng(random_state)
    condition = np.repeat(np.arange(len(shifts)), n_samples * n_runs)
    sample = np.repeat(np.arange(len(shifts) * n_samples), n_runs)
    shift = np.array(list(shifts.values()), dtype=float)[condition]
    obs = _design(list(shifts), n_samples, n_runs)

    def measure(log2_values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = log2_values.shape
        noise = rng.normal(size=shape) if noise_df is None else rng.standard_t(noise_df, shape)
        loading = rng.normal(0, 0.4, len(log2_values))
        return log2_values + loading[:, None] + noise * noise_sd * rng.lognormal(
            0, 0.3, shape[1]
        ), loading

    levels = rng.normal(23, 2, n_peptides)
    effects = rng.choice([-1, 1], (len(shifts), n_peptides)) * rng.uniform(
        1, 3, (len(shifts), n_peptides)
    )
    effects *= rng.random(effects.shape) < regulated
    effects[0] = 0
    biology = effects[condition] + rng.normal(0, 0.1, (sample.max() + 1, n_peptides))[sample]
    anchors = np.sort(
        rng.permutation(np.argsort(-levels)[: max(n_anchors, n_peptides // 4)])[:n_anchors]
    )
    enriched, loading = measure(levels + biology)

    in_plain = levels[anchors] - rng.normal(3, 1, n_anchors) + biology[:, anchors] + shift[:, None]
    wrong = rng.permutation(n_anchors)[: round(mismatched_anchors * n_anchors)]
    in_plain[:, wrong] = rng.normal(22, 1, (sample.max() + 1, len(wrong)))[sample]
    in_plain += rng.normal(0, run_sd, (len(obs), 1))
    unmodified = np.broadcast_to(rng.normal(24, 2, 2 * n_peptides), (len(obs), 2 * n_peptides))
    plain, _ = measure(np.hstack([in_plain, unmodified]))

    for table, columns in ((enriched, anchors), (plain, np.arange(n_anchors))):
        spared = np.where(
            rng.random((len(obs), n_anchors)) < anchor_gaps, np.nan, table[:, columns]
        )
        detectability = table + rng.normal(0, 0.7, table.shape)
        table[detectability < np.quantile(detectability, missing)] = np.nan
        table[:, columns] = spared

    var = phosphopeptides(rng, n_peptides, hydrophilic=anchors if recovery_bias else None)
    plain_var = pd.concat(
        [
            var.iloc[anchors].drop(columns="sites"),
            _peptides(rng, 2 * n_peptides, "", start=n_peptides),
        ]
    )
    plain += recovery_bias * _recovery(rng, plain, plain_var["sequence"], condition)
    var["is_anchor"] = np.isin(np.arange(n_peptides), anchors)
    var["is_regulated"] = effects.any(axis=0)
    result = linear_table(
        np.exp2(enriched), obs.assign(true_shift=shift, true_loading=loading), var
    )
    result.layers["truth"] = np.exp2(levels + biology + shift[:, None])
    return result, linear_table(np.exp2(plain), obs.copy(), plain_var)


def simulate_rppa(
    *,
    n_samples: int = 24,
    n_antibodies: int = 120,
    loading_sd: float = 0.6,
    slope_sd: float = 0.1,
    regulated: float = 0.15,
    noise_sd: float = 0.15,
    random_state: int | None = 0,
) -> AnnData:
    """Simulate an RPPA panel of two conditions in which unequal loading moves every antibody.

    Parameters
    ----------
    n_samples, n_antibodies : int, default=24 and 120
        The first two antibodies, "Beta.Actin" and "Prohibitin", do not change.
    loading_sd : float, default=0.6
        The log2 SD of the loading.
    slope_sd : float, default=0.1
        The log SD of the antibodies' response slopes.
    regulated : float, default=0.15
        The share of antibodies that differ between the conditions.
    noise_sd : float, default=0.15
        The log2 SD of a measurement.
    random_state : int or None, default=0

    Returns
    -------
    AnnData
        Linear, with a measured ``obs["total_protein"]``. The truth is in ``obs["true_loading"]``
        (log2), ``var["true_slope"]``, ``var["is_regulated"]`` and ``layers["truth"]``.

    See Also
    --------
    phosphonorm.normalize.LoadingControlNormalizer : Removes the differences in loading.

    Examples
    --------
    >>> simulate_rppa(n_antibodies=30).shape
    (24, 30)
    """
    check_number("n_samples", n_samples, 2, integer=True)
    check_number("n_antibodies", n_antibodies, 2, integer=True)
    rng = np.random.default_rng(random_state)
    treated = np.arange(n_samples) >= n_samples // 2
    loading = rng.normal(0, loading_sd, n_samples)
    slopes = rng.lognormal(0, slope_sd, n_antibodies)
    effects = rng.choice([-1, 1], n_antibodies) * rng.uniform(0.5, 2, n_antibodies)
    effects *= rng.random(n_antibodies) < regulated
    effects[:2] = 0
    expression = treated[:, None] * effects + rng.normal(0, 0.15, (n_samples, n_antibodies))
    expression[:, :2] = 0
    truth = rng.normal(-1, 1.3, n_antibodies) + slopes * expression
    measured = truth + slopes * loading[:, None] + rng.normal(0, noise_sd, truth.shape)
    obs = pd.DataFrame(
        {
            "condition": np.where(treated, "treated", "ctrl").astype(object),
            "replicate": np.arange(n_samples) - treated * (n_samples // 2) + 1,
            "total_protein": np.exp2(loading + rng.normal(0, 0.1, n_samples)),
            "true_loading": loading,
        },
        index=[f"lysate{index + 1:02d}" for index in range(n_samples)],
    )
    names = [
        "Beta.Actin",
        "Prohibitin",
        *(f"antibody{index:03d}" for index in range(3, n_antibodies + 1)),
    ]
    panel = linear_table(
        np.exp2(measured),
        obs,
        pd.DataFrame({"true_slope": slopes, "is_regulated": effects != 0}, index=names),
    )
    panel.layers["truth"] = np.exp2(truth)
    return panel


def _design(conditions: list[str], n_samples: int, n_runs: int) -> pd.DataFrame:
    rows = {
        f"{name}_{sample + 1}" + (f"_run{run + 1}" if n_runs > 1 else ""): (
            name,
            sample * n_runs + run + 1,
            f"{name}_{sample + 1}",
        )
        for name in conditions
        for sample in range(n_samples)
        for run in range(n_runs)
    }
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["condition", "replicate", "sample"]
    )


def _recovery(
    rng: np.random.Generator, log2: np.ndarray, sequences: pd.Series, condition: np.ndarray
) -> np.ndarray:
    """Runs x peptides: gains and losses that level off at the extremes of each property."""
    properties = np.array([sequences.str.count("[AFILVW]"), nanmean(log2, axis=0)], dtype=float)
    centred = np.nan_to_num(properties - nanmean(properties)[:, None])
    curves = 2 * np.tanh(divide(centred, 2 * centred.std(axis=1, keepdims=True)))
    slopes = rng.normal(size=(condition.max() + 1, 2))[condition]
    slopes += rng.normal(0, 0.5, slopes.shape)
    return slopes * [1, 0.5] @ np.nan_to_num(curves)


def phosphopeptides(
    rng: np.random.Generator, count: int, hydrophilic: np.ndarray | None = None
) -> pd.DataFrame:
    sites = [f"S{10 * (index % _SITES_PER_PROTEIN) + 4}" for index in range(count)]
    return _peptides(rng, count, "[4] Phospho (S)", 0, hydrophilic).assign(sites=sites)


def _peptides(
    rng: np.random.Generator,
    count: int,
    modification: str,
    start: int,
    hydrophilic: np.ndarray | None = None,
) -> pd.DataFrame:
    """The ``hydrophilic`` rows get polar residues at every third position."""
    letters = rng.choice(_RESIDUES, (count, 14))
    if hydrophilic is not None:
        letters[hydrophilic, 1::3] = rng.choice(_POLAR, letters[hydrophilic, 1::3].shape)
    letters[:, 3], letters[:, -1] = "S", "K"
    sequences = ["".join(row) for row in letters]
    proteins = (start + np.arange(count)) // _SITES_PER_PROTEIN + 1
    return pd.DataFrame(
        {
            "sequence": sequences,
            "modification": modification,
            "protein": [f"SIM{number:05d}" for number in proteins],
            "gene": [f"GENE{number}" for number in proteins],
        },
        index=[sequence + ("_pS4" if modification else "") for sequence in sequences],
    )


def linear_table(values: np.ndarray, obs: pd.DataFrame, var: pd.DataFrame) -> AnnData:
    adata = AnnData(values, obs, var)
    record.open_record(adata)
    record.record_scale(adata, "linear")
    return adata

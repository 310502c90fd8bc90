from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.runtime.messages import check_number
from phosphonorm.datasets._simulate import linear_table, phosphopeptides

_STABLE_SHARE = 0.1


def simulate_batches(
    *,
    split: Mapping[str, Sequence[int]] | None = None,
    n_bridges: int = 1,
    n_features: int = 2000,
    regulated: float = 0.1,
    batch_sd: float = 0.8,
    batch_scale_sd: float = 0.0,
    noise_sd: float = 0.2,
    biological_sd: float = 0.15,
    missing: float = 0.02,
    batch_gaps: float = 0.1,
    random_state: int | None = 0,
) -> AnnData:
    """Simulate phosphopeptides in several TMT plexes, each of which moves every feature its own way.

    Parameters
    ----------
    split : mapping of str to list of int, optional
        Each condition's number of samples in each batch. The default is three balanced batches,
        ``{"ctrl": [4, 4, 4], "treated": [4, 4, 4]}``; ``{"ctrl": [6, 0], "treated": [0, 6]}``
        confounds condition and batch.
    n_bridges : int, default=1
        Runs, in each batch, of one pool of all the samples. Their condition is "bridge".
    n_features : int, default=2000
    regulated : float, default=0.1
        The share of features that change by 1 to 2 log2, up or down, in each later condition.
    batch_sd : float, default=0.8
        The log2 SD of a feature's shift in a batch.
    batch_scale_sd : float, default=0.0
        The log SD of a factor on each batch's noise.
    noise_sd : float, default=0.2
        The typical log2 SD of a measurement; features vary about it.
    biological_sd : float, default=0.15
        The log2 SD between the samples of a condition. Bridges have none.
    missing : float, default=0.02
        The share of single values lost at the low end, in bridges too.
    batch_gaps : float, default=0.1
        The share of the features, mostly weak ones, that each batch lacks altogether. Every
        feature is left to at least one batch.
    random_state : int or None, default=0

    Returns
    -------
    AnnData
        Linear, with ``condition``, ``replicate``, ``batch`` and ``is_bridge`` in ``obs``. The
        truth is in ``obs["true_loading"]``, ``var["is_regulated"]``, ``var["true_log2fc"]`` (the
        second condition against the first), ``var["is_stable_site"]`` (a tenth of the features,
        all unchanged), and ``layers["truth"]`` with the abundances free of batch, loading, noise
        and missing values.

    See Also
    --------
    phosphonorm.evaluation.compare_normalizers : Ranks the batch corrections on such data.

    Examples
    --------
    >>> data = simulate_batches(split={"ctrl": [9, 3], "treated": [3, 9]})
    >>> data.obs["batch"].value_counts().to_dict()
    {'plex1': 13, 'plex2': 13}
    """
    split = {"ctrl": [4, 4, 4], "treated": [4, 4, 4]} if split is None else split
    check_number("n_bridges", n_bridges, 0, integer=True)
    check_number("n_features", n_features, 1, integer=True)
    shares = {"regulated": regulated, "missing": missing, "batch_gaps": batch_gaps}
    for name, share in shares.items():
        check_number(name, share, 0, 1)
    spreads = {
        "batch_sd": batch_sd,
        "batch_scale_sd": batch_scale_sd,
        "noise_sd": noise_sd,
        "biological_sd": biological_sd,
    }
    for name, spread in spreads.items():
        check_number(name, spread, 0)
    obs = _design(split, n_bridges)
    batch, is_bridge = pd.factorize(obs["batch"])[0], obs["is_bridge"].to_numpy()
    condition = pd.Index(list(map(str, split))).get_indexer(obs["condition"])
    rng = np.random.default_rng(random_state)
    shape, per_batch = (len(obs), n_features), (batch.max() + 1, n_features)

    levels = rng.normal(17, 2, n_features)
    effects = rng.choice([-1, 1], (len(split), n_features)) * rng.uniform(
        1, 2, (len(split), n_features)
    )
    effects[rng.random(effects.shape) >= regulated] = 0
    effects[0] = 0
    truth = levels + effects[condition] + rng.normal(0, biological_sd, shape)
    truth[is_bridge] = np.log2(np.exp2(truth[~is_bridge]).mean(axis=0))

    loading = rng.normal(0, 0.3, len(obs))
    shifts = rng.normal(0, batch_sd, per_batch)
    noise = noise_sd * np.outer(
        rng.lognormal(0, batch_scale_sd, per_batch[0]), rng.lognormal(0, 0.3, n_features)
    )
    values = truth + loading[:, None] + shifts[batch] + noise[batch] * rng.normal(size=shape)

    detectability = values + rng.normal(0, 0.7, shape)
    values[detectability < np.quantile(detectability, missing)] = np.nan
    # A peptide is sequenced once for the whole plex, or not at all.
    chance = levels + shifts + rng.normal(0, 2, per_batch)
    absent = (chance < np.quantile(chance, batch_gaps)) & (chance < chance.max(axis=0))
    values[absent[batch]] = np.nan

    var = phosphopeptides(rng, n_features)
    var["is_regulated"] = effects.any(axis=0)
    var["true_log2fc"] = effects[min(1, len(split) - 1)]
    stable = rng.permutation(np.flatnonzero(~effects.any(axis=0)))
    var["is_stable_site"] = np.isin(
        np.arange(n_features), stable[: round(_STABLE_SHARE * n_features)]
    )
    result = linear_table(np.exp2(values), obs.assign(true_loading=loading), var)
    result.layers["truth"] = np.exp2(truth)
    return result


def _design(split: Mapping[str, Sequence[int]], n_bridges: int) -> pd.DataFrame:
    rows = list(split.values()) if isinstance(split, Mapping) else []
    if not rows or any(np.ndim(row) != 1 or len(row) != len(rows[0]) for row in rows):
        raise ValueError(
            "split must give each condition one count per batch, as in "
            f"{{'ctrl': [9, 3], 'treated': [3, 9]}}; got {split!r}."
        )
    for row in rows:
        for count in row:
            check_number("Each count in split", count, 0, integer=True)
    if not (np.sum(rows, axis=0).all() and np.sum(rows, axis=1).all()):
        raise ValueError(f"split leaves a batch or a condition without samples: {split!r}.")
    if n_bridges and "bridge" in split:
        raise ValueError("split names a condition 'bridge', which is the bridges'. Rename it.")

    samples = []
    for batch, counts in enumerate(zip(*rows, strict=True), start=1):
        for name, count in zip(split, counts, strict=True):
            samples += [(str(name), f"plex{batch}", False)] * count
        samples += [("bridge", f"plex{batch}", True)] * n_bridges
    obs = pd.DataFrame(samples, columns=["condition", "batch", "is_bridge"])
    obs.insert(1, "replicate", obs.groupby("condition").cumcount() + 1)
    return obs.set_axis((obs["condition"] + "_" + obs["replicate"].astype(str)).tolist())

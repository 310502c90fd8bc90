"""The principal components that the plots draw and the associations describe."""

import numpy as np

from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import check_number

N_FEATURES = 500  # the most variable ones
_FEWEST_FEATURES = 50  # with fewer, a component may follow a single feature


def principal_components(
    data: Matrix, n_features: int, n_components: int = 2
) -> tuple[np.ndarray, np.ndarray, int]:
    """The leading scores U S of the centred values U S V', their shares of the variance, and how
    many features were used. The scores have shape (n_samples, n_components).
    """
    check_number("n_features", n_features, 2, integer=True)
    values = data.log2(_fullest_features(data))
    deviations = np.nan_to_num(values - nanmean(values, axis=0))  # a gap sits at its feature's mean
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    if data.n_samples < 3 or varies.sum() < 2:
        raise ValueError("PCA needs three samples, and two features that vary between them.")
    spread = np.einsum("ij,ij->j", deviations, deviations)
    chosen = deviations[:, np.argsort(-spread, kind="stable")[:n_features]]
    # Only the samples' side is needed, and the SVD of a wide matrix spends its time on the other.
    if chosen.shape[1] > len(chosen):
        power, left = np.linalg.eigh(chosen @ chosen.T)
        singular, left = np.sqrt(np.maximum(power[::-1], 0)), left[:, ::-1]
    else:
        left, singular, _ = np.linalg.svd(chosen, full_matrices=False)
    scores = left[:, :n_components] * singular[:n_components]
    signs = np.where(scores[0] > 0, -1, 1)  # the decomposition leaves them open
    shares = singular[:n_components] ** 2 / (singular**2).sum()
    return scores * signs, shares, chosen.shape[1]


def _fullest_features(data: Matrix) -> np.ndarray:
    """The features without gaps; if those are few, the tenth of all that has the fewest gaps."""
    usable = ~secondary_controls(data)
    # Random fills would be the most variable values of all, so avoid them where possible.
    measured = usable & data.measured().observed().all(axis=0)
    if measured.sum() >= _FEWEST_FEATURES:
        return measured
    counts = np.where(usable, data.observed().sum(axis=0), 0)
    complete = counts == data.n_samples
    if complete.sum() >= min(_FEWEST_FEATURES, usable.sum() / 2):
        return complete
    wanted = min(max(_FEWEST_FEATURES, data.n_features // 10), data.n_features)
    return counts >= max(np.sort(counts)[-wanted], 2)

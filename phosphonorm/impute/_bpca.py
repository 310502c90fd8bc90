import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.imputers import Filler, Imputer, observed_values
from phosphonorm._core.estimators.normalizers import require_samples, require_values
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import check_number

_SMALLEST_NOISE = 1e-6  # relative to the total variance
_BLOCK_VALUES = 2**22


class BPCAImputer(Imputer):
    """Fill missing values from a Bayesian principal component model of the features.

    Features are the observations and samples the variables. Relevance priors switch off the
    components that the data do not support. ``fit`` learns each feature's scores; a sample's
    observed values are regressed on them to predict its missing values. A feature without training values
    gets the sample's fitted mean. It assumes that values are missing at random, so it fills
    missing low values too high.

    Parameters
    ----------
    n_components : int, optional
        The default, and the upper limit, is one fewer than the training samples.
    max_iter : int, default=100
        The most EM iterations.
    tol : float, default=1e-3
        Stop when the filled log2 values move less than this, as a root mean square.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features, n_components)
        The posterior mean scores of the training features.
    penalties_ : ndarray of shape (n_components,)
        The ridge penalty of each component: its prior precision.
    n_iter_ : int

    See Also
    --------
    FeatureKNNImputer : Also for values missing at random, from similar features.
    PerseusImputer : For values that are missing because they are low.

    References
    ----------
    Oba et al. 2003, Bioinformatics 19:2088.

    Examples
    --------
    >>> X = np.linspace(18, 28, 41) + np.array([[0.0], [1.0], [2.0]])
    >>> X[2, 20] = np.nan
    >>> float(BPCAImputer(scale="log2").fit_transform(X)[2, 20].round(1))
    25.0
    """

    def __init__(
        self,
        *,
        n_components: int | None = None,
        max_iter: int = 100,
        tol: float = 1e-3,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.n_components = n_components
        self.max_iter = max_iter
        self.tol = tol
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        require_samples(data, 2, self)
        if self.n_components is not None:
            check_number("n_components", self.n_components, 1, integer=True)
        check_number("max_iter", self.max_iter, 1, integer=True)
        check_number("tol", self.tol, 0)
        logged = data.log2()
        require_values(logged, self)
        features, samples = ~np.isnan(logged).all(axis=0), ~np.isnan(logged).all(axis=1)
        size = max(1, min(self.n_components or data.n_samples, samples.sum() - 1))
        scores, self.penalties_, self.n_iter_ = _fit_model(
            logged[samples][:, features].T, size, self.max_iter, self.tol
        )
        self.scores_ = np.full((data.n_features, size), np.nan)
        self.scores_[features] = scores

    def _filler(self, data: Matrix) -> Filler:
        scores = self._aligned(self.scores_.T, data).T
        known = ~np.isnan(scores[:, 0])
        design = np.column_stack([np.ones(len(scores)), np.nan_to_num(scores)])
        penalty = np.diag(np.r_[0.0, self.penalties_])

        def fill(row: int, sample: np.ndarray, gaps: np.ndarray) -> np.ndarray:
            observed_values(np.where(known, sample, np.nan), 1)
            used = known & ~np.isnan(sample)
            predictors = design[used]
            loadings = np.linalg.solve(
                predictors.T @ predictors + penalty, predictors.T @ sample[used]
            )
            return design[gaps] @ loadings

        return fill


def _fit_model(
    y: np.ndarray, size: int, max_iter: int, tol: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """EM for y = mean + W x + noise, with column k of W ~ Normal(0, noise / alpha_k)."""
    n, d = y.shape
    missing = np.isnan(y)
    batches = _batches_by_gap_count(missing)
    mean = nanmean(y, axis=0)
    filled = np.where(missing, mean + nanmean(y - mean)[:, None], y)
    mean = filled.mean(axis=0)
    variances, axes = np.linalg.eigh((filled - mean).T @ (filled - mean) / n)
    floor = _SMALLEST_NOISE * max(variances.sum(), 1e-6)
    noise = max(variances[: max(d - size, 1)].mean(), floor)
    w = axes[:, -size:] * np.sqrt(np.maximum(variances[-size:] - noise, floor))
    w_covariance = np.zeros((size, size))  # of each row of W, over the noise
    for iteration in range(1, max_iter + 1):
        alpha = d / ((w**2).sum(axis=0) / noise + d * np.diag(w_covariance))
        score_covariance = np.linalg.inv(np.eye(size) + w.T @ w / noise + d * w_covariance)
        projection = score_covariance @ w.T / noise
        previous = filled[missing]
        gap_covariance = _expect_gaps(filled, mean, (np.eye(d) - w @ projection) / noise, batches)
        mean = filled.mean(axis=0)
        scatter = (filled - mean).T @ (filled - mean) + gap_covariance
        cross = scatter @ projection.T
        w_covariance = np.linalg.inv(n * score_covariance + projection @ cross + np.diag(alpha))
        w = cross @ w_covariance
        noise = max((np.trace(scatter) - (w * cross).sum()) / (n * d), floor)
        if iteration >= 10 and np.sum((filled[missing] - previous) ** 2) <= tol**2 * missing.sum():
            break
    return (filled - mean) @ projection.T, alpha, iteration


def _batches_by_gap_count(missing: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Rows with equally many gaps, and the columns of those gaps, so they are solved together."""
    counts, batches = missing.sum(axis=1), []
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        for part in np.array_split(rows, -(-len(rows) * count**2 // _BLOCK_VALUES)):
            batches.append((part, np.nonzero(missing[part])[1].reshape(len(part), count)))
    return batches


def _expect_gaps(
    filled: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    batches: list[tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Set the gaps to their conditional means; return the sum of their conditional covariances."""
    d = len(mean)
    pull = (filled - mean) @ precision
    total = np.zeros(d * d)
    for rows, columns in batches:
        cells = columns[:, :, None] * d + columns[:, None, :]
        covariance = np.linalg.inv(precision.ravel()[cells])
        filled[rows[:, None], columns] -= (covariance @ pull[rows[:, None], columns, None])[..., 0]
        total += np.bincount(cells.ravel(), covariance.ravel(), d * d)
    return total.reshape(d, d)

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.imputers import Filler, Imputer, observed_values
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import check_number


class FeatureKNNImputer(Imputer):
    """Fill a missing value with the mean, in that sample, of the feature's nearest features.

    Nearness is the mean squared log2 difference over the training samples that two features
    share, and the search is exact. A feature that is more than half missing in training, or new,
    is no neighbour and gets the sample's mean over the other features, as does one whose
    neighbours are all missing. It assumes that values are missing at random, so it fills low-end
    missing values too high: a weak feature that one condition lacks altogether can come out higher
    there than where it was measured.

    Parameters
    ----------
    k : int, default=10
        The number of neighbours.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    neighbors_ : ndarray of shape (n_features, k)
        Positions of each training feature's neighbours, nearest first; -1 for none.

    See Also
    --------
    BPCAImputer : Also for values missing at random, from principal components.
    PerseusImputer : For values that are missing because they are low.

    References
    ----------
    Troyanskaya et al. 2001, Bioinformatics 17:520.

    Examples
    --------
    >>> X = [[20, 20.1, 25], [21, 21.1, 26], [np.nan, 22.1, 27]]
    >>> FeatureKNNImputer(k=1, scale="log2").fit_transform(X)[2]
    array([22.1, 22.1, 27. ])
    """

    def __init__(self, *, k: int = 10, scale: str = "auto", layer: str | None = None) -> None:
        self.k = k
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        from phosphonorm.impute._knn.neighbors import nearest_features

        check_number("k", self.k, 1, integer=True)
        self._eligible = data.observed().mean(axis=0) >= 0.5
        eligible = np.flatnonzero(self._eligible)
        # Ties go to the first candidate, so order them by name to make column order irrelevant.
        eligible = eligible[np.argsort(data.features[eligible], kind="stable")]
        self.neighbors_ = np.full((data.n_features, min(self.k, data.n_features)), -1)
        if len(eligible):
            found = nearest_features(data.log2(eligible).T, self.neighbors_.shape[1])
            self.neighbors_[eligible] = np.where(found >= 0, eligible[found], -1)

    def _filler(self, data: Matrix) -> Filler:
        # One spare slot at the end makes -1, "none", map to itself.
        columns = np.append(self._training_columns(data), -1)
        neighbors = columns[self._aligned(self.neighbors_.T, data, fill=-1).T]
        eligible = self._aligned(self._eligible, data, fill=False)

        def fill(row: int, sample: np.ndarray, gaps: np.ndarray) -> np.ndarray:
            means = nanmean(np.append(sample, np.nan)[neighbors[gaps]])
            pool = sample[eligible] if not np.isnan(sample[eligible]).all() else sample
            return np.nan_to_num(means, nan=observed_values(pool, 1).mean())

        return fill

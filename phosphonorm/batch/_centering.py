import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.numerics.summaries import group_summary, nanmean, nanmedian
from phosphonorm._core.runtime.messages import check_choice
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.batch._base import BatchwiseCorrector
from phosphonorm.batch._design import warn_if_unbalanced

_STATISTICS = {"mean": nanmean, "median": nanmedian}


class BatchCenterer(BatchwiseCorrector):
    """Move each batch, feature by feature, so that its mean log2 value meets one level.

    For batches without a bridge that hold the same mix of conditions. Any other difference in
    the mix is removed with the batch effect, and ``fit`` warns if ``obs["condition"]`` shows one.
    Normalize the samples first. It needs AnnData, and two samples in each batch.

    A sample of a known batch gets the learned offset. A new batch is centred by its own samples,
    so pass it whole. Values without an offset stay as they are, with a warning, and their
    features are marked in ``var["batch_uncorrected"]``.

    Parameters
    ----------
    batch_key : str, default="batch"
        The ``obs`` column of batches.
    statistic : {"mean", "median"}, default="mean"
        The centre of a batch. The mean gives ``limma::removeBatchEffect`` on a balanced design.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    batches_ : pandas.Index
        The training batches, as text.
    level_ : ndarray of shape (n_features,)
        The mean of the batches' centres, log2.
    offsets_ : ndarray of shape (n_batches, n_features)
        What is subtracted, log2; NaN where a batch lacks the feature.

    See Also
    --------
    BridgeNormalizer : For batches that hold different mixes of conditions.
    ComBatCorrector : Also equalizes the variances, and can protect covariates.

    Examples
    --------
    >>> from anndata import AnnData
    >>> data = AnnData(np.array([[1.0], [3.0], [5.0], [7.0]]))
    >>> data.obs["batch"] = ["a", "a", "b", "b"]
    >>> BatchCenterer(scale="log2").fit_transform(data).X.ravel()
    array([3., 5., 3., 5.])
    """

    def __init__(
        self,
        *,
        batch_key: str = "batch",
        statistic: str = "mean",
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.batch_key = batch_key
        self.statistic = statistic
        self.scale = scale
        self.layer = layer

    def _learn_batches(self, measured: np.ndarray, batches: np.ndarray, data: Matrix) -> np.ndarray:
        check_choice("statistic", self.statistic, _STATISTICS)
        warn_if_unbalanced(
            data,
            batches,
            self,
            Notice(
                "Use {bridge}, or put the batch in the test's model.",
                bridge=method_name("BridgeNormalizer"),
            ),
        )
        centres = group_summary(measured, batches, _STATISTICS[self.statistic])
        self.level_ = nanmean(centres, axis=0)
        self.offsets_ = centres - self.level_
        return self.offsets_

    def _estimate(self, measured: np.ndarray, batch: Matrix) -> np.ndarray:
        return _STATISTICS[self.statistic](measured, axis=0) - self._aligned(self.level_, batch)

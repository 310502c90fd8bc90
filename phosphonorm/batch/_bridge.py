from dataclasses import replace

import numpy as np

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.yes_no import marked
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.numerics.summaries import group_rows, nanmean
from phosphonorm._core.runtime.messages import InputError, check_choice, listing, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
    design_column,
    table_column,
)
from phosphonorm.batch._base import BatchwiseCorrector
from phosphonorm.batch._materials import Materials

_UNBRIDGED = "batch_unbridged"


class BridgeNormalizer(BatchwiseCorrector):
    """Move each batch, feature by feature, so that the mean of its bridge samples meets one level.

    This is internal reference scaling for TMT, and replicate-based normalization for RPPA. The
    bridges must be the same material, or the same set of materials, in every batch; the other
    samples may be of any mix. Normalize the samples first. It needs AnnData.

    A sample of a known batch gets the learned offset. A new batch is moved by its own bridges, so
    pass them with it. Values without an offset stay as they are, with a warning, and their
    features are marked in ``var["batch_uncorrected"]``.

    Parameters
    ----------
    batch_key : str, default="batch"
        The ``obs`` column of batches.
    bridge_key : str, default="is_bridge"
        The ``obs`` column that marks the bridges with True, "yes", 1 or "x". Every batch needs one.
    sample_key : str or None, default="sample"
        The ``obs`` column, if there is one, that gives a material the same name in every batch.
        With it, a batch or a feature may lack some of several bridge materials.
    unbridged : {"center", "blank"}, default="center"
        For a feature that a batch has and its bridges lack. "center" moves the mean of the batch's
        other samples to that of the other batches, which assumes a like mix of conditions. "blank"
        makes the batch's values missing. Both warn, and mark ``var["batch_unbridged"]``.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    batches_ : pandas.Index
        The training batches, as text.
    level_ : ndarray of shape (n_features,)
        The mean over batches of their bridges' mean, log2.
    offsets_ : ndarray of shape (n_batches, n_features)
        What is subtracted, log2; NaN where a batch's bridges lack the feature.

    See Also
    --------
    BatchCenterer : Needs no bridge, if every batch holds the same mix of conditions.

    References
    ----------
    Plubell et al. 2017, Mol Cell Proteomics 16:873.

    Examples
    --------
    >>> from anndata import AnnData
    >>> data = AnnData(np.array([[1.0], [2.0], [5.0], [9.0]]))
    >>> data.obs["batch"] = ["a", "a", "b", "b"]
    >>> data.obs["is_bridge"] = [True, False, True, False]
    >>> BridgeNormalizer(scale="log2").fit_transform(data).X.ravel()
    array([3., 4., 3., 7.])
    """

    _fewest_samples = 1

    def __init__(
        self,
        *,
        batch_key: str = "batch",
        bridge_key: str = "is_bridge",
        sample_key: str | None = "sample",
        unbridged: str = "center",
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.batch_key = batch_key
        self.bridge_key = bridge_key
        self.sample_key = sample_key
        self.unbridged = unbridged
        self.scale = scale
        self.layer = layer

    def _learn_batches(self, measured: np.ndarray, batches: np.ndarray, data: Matrix) -> np.ndarray:
        """A correction holds the offset by the bridges, and the offset by the other samples."""
        check_choice("unbridged", self.unbridged, ("center", "blank"))
        is_bridge = marked(data.obs, self.bridge_key, "bridge_key")
        self._materials = Materials.learn(
            measured[is_bridge], self._material_names(data)[is_bridge], batches[is_bridge]
        )
        members = group_rows(batches)
        means = np.stack([self._means(measured[rows], data.take_samples(rows)) for rows in members])
        bridges, others = means[:, 0], means[:, 1]
        self.level_ = nanmean(bridges, axis=0)
        self.offsets_ = bridges - self.level_
        bridged_level = nanmean(others - self.offsets_, axis=0)
        level_of_others = np.where(np.isnan(bridged_level), nanmean(others, axis=0), bridged_level)
        self._levels = np.stack([self.level_, level_of_others])
        return means - self._levels

    def _estimate(self, measured: np.ndarray, batch: Matrix) -> np.ndarray:
        return self._means(measured, batch) - self._aligned(self._levels, batch)

    def _apply(self, values: np.ndarray, correction: np.ndarray, batch: Matrix) -> np.ndarray:
        by_bridges, by_others = correction
        return values - np.where(np.isnan(by_bridges), by_others, by_bridges)

    def _means(self, measured: np.ndarray, batch: Matrix) -> np.ndarray:
        """The mean of one batch's bridges, and that of its other samples."""
        is_bridge = marked(batch.obs, self.bridge_key, "bridge_key")
        if np.isnan(measured[is_bridge]).all():
            raise InputError(
                Notice(
                    "Batch {batch} has no bridge with values. Mark its bridges with True in {column} "
                    "and pass them with it, or use {centring}.",
                    batch=listing(batch.obs[self.batch_key].iloc[:1]),
                    column=design_column(self.bridge_key),
                    centring=method_name("BatchCenterer"),
                ),
                option="bridge_key",
            )
        bridges = measured[is_bridge]
        if self._materials is not None:
            effects = self._materials.effects_of(self._material_names(batch)[is_bridge])
            bridges = bridges - self._aligned(effects, batch)
        return np.stack([nanmean(bridges, axis=0), nanmean(measured[~is_bridge], axis=0)])

    def _material_names(self, data: Matrix) -> np.ndarray:
        return text_column(data.obs, self.sample_key or "")

    def _transform(self, data: Matrix) -> Result:
        """Also own up to the values that no bridge stands behind."""
        result, measured = super()._transform(data), data.measured().log2()
        unbridged = np.zeros(measured.shape, dtype=bool)
        for rows, _, (by_bridges, by_others) in self._each_batch(measured, data):
            unbridged[rows] = np.isnan(by_bridges) & ~np.isnan(by_others + measured[rows])
        features = np.asarray(unbridged.any(axis=0))
        if self.unbridged == "blank":
            result.values[unbridged] = np.nan
            fate = "Their values in that batch are made missing."
        else:
            fate = Notice(
                "That batch is centred by its other samples, which assumes a like mix of "
                "conditions; {blank} makes those values missing instead.",
                blank=Setting("unbridged", "blank"),
            )
        if features.any():
            warn(
                Notice(
                    "{count:,} of {total:,} features lack a bridge value in a batch that has them "
                    "({features}), and are marked in {column}. {fate}",
                    count=features.sum(),
                    total=data.n_features,
                    features=listing(data.features[features], 3),
                    column=table_column(_UNBRIDGED),
                    fate=fate,
                )
            )
        return replace(result, var={**result.var, _UNBRIDGED: features})

from collections.abc import Sequence

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.batch._base import BatchwiseCorrector
from phosphonorm.batch._combat import model
from phosphonorm.batch._combat.covariates import TrainingSamples, covariate_matrix, covariate_names
from phosphonorm.batch._design import holds_conditions, warn_if_unbalanced


class ComBatCorrector(BatchwiseCorrector):
    """Remove each batch's location and scale, both shrunken towards those of its other features.

    Parametric ComBat; on complete data it gives ``sva::ComBat``. Normalize the samples first. It
    needs AnnData, and two samples in each batch. Use the output for plots, clusters and
    classifiers: a test on it gives false hits, so put the batch in the test's model instead.

    Only ``fit`` reads the covariates. The training samples, known by name and values, keep the
    effects fitted for them; any other sample is treated as an average one. A sample of a known
    batch gets the learned location and scale. A new batch gets its own, on the assumption that it
    has the training data's mix of covariates, so pass it whole.

    A feature that is constant in a batch, or whose missing values confound a covariate with the batch, stays
    as it is, with a warning, and is marked in ``var["batch_uncorrected"]``.

    Parameters
    ----------
    batch_key : str, default="batch"
        The ``obs`` column of batches.
    covariates : str or list of str, optional
        The ``obs`` columns whose effects are to be kept, such as "condition". Other numeric
        columns get a slope; make them text or categorical for groups.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    batches_ : pandas.Index
        The training batches, as text.
    level_ : ndarray of shape (n_features,)
        The log2 value of an average training sample.
    offsets_, scales_ : ndarray of shape (n_batches, n_features)
        What is subtracted (log2), and what the remaining noise is divided by; NaN where there is
        no correction.

    See Also
    --------
    BatchCenterer : Corrects the means alone, without shrinkage.
    RUVCorrector : For unwanted variation that no column names.

    References
    ----------
    Johnson et al. 2007, Biostatistics 8:118. Nygaard et al. 2016, Biostatistics 17:29.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_bridges=0, missing=0, batch_gaps=0)
    >>> combat = ComBatCorrector(covariates=["condition"]).fit(data)
    >>> combat.offsets_.shape
    (3, 2000)
    """

    _no_correction_because = (
        "they are constant in a batch, their missing values confound a covariate with the batch, or the "
        "training data hold no value of them in that batch"
    )

    def __init__(
        self,
        *,
        batch_key: str = "batch",
        covariates: str | Sequence[str] | None = None,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.batch_key = batch_key
        self.covariates = covariates
        self.scale = scale
        self.layer = layer

    def _learn_batches(self, measured: np.ndarray, batches: np.ndarray, data: Matrix) -> np.ndarray:
        names = covariate_names(self.covariates)
        self._covariates = covariate_matrix(data, names, batches)
        if not any(holds_conditions(data, name) for name in names):
            warn_if_unbalanced(
                data,
                batches,
                self,
                Notice(
                    "Pass covariates=['condition'], or use {bridge}.",
                    bridge=method_name("BridgeNormalizer"),
                ),
            )
        each = model.batch_moments(measured, batches)
        count, n_batches = each.size.sum(axis=0), (each.size > 0).sum(axis=0)
        constant, freedom = each.is_constant().any(axis=0), count - n_batches
        biological_variance = np.zeros(data.n_features)
        if self._covariates.size:
            self._training = TrainingSamples(measured, data)
            coefficients, rank = model.covariate_effects(
                measured, batches, self._covariates, each.mean
            )
            each = model.batch_moments(
                measured,
                batches,
                lambda rows: model.effects_of(self._covariates[rows], coefficients),
            )
            covariance = self._covariates.T @ self._covariates / data.n_samples
            biological_variance = (coefficients * (covariance @ coefficients)).sum(axis=0)
            self._coefficients, freedom = coefficients, freedom - rank

        self.level_ = divide(np.nansum(each.size * each.mean, axis=0), each.size.sum(axis=0))
        variance = np.where(constant, np.nan, model.pooled_variance(each, freedom))
        self._total_variance = variance + biological_variance
        # A variance from a few values can be near zero, and its feature would swamp the priors.
        self._well_measured = freedom >= freedom.max() / 2
        for_priors = self._well_measured & (n_batches > 1)
        corrections = np.stack(
            [
                model.shrunken_effects(model.Moments(*batch), self.level_, variance, for_priors)
                for batch in zip(*each, strict=True)
            ]
        )
        self.offsets_, self.scales_ = corrections[:, 0], corrections[:, 1]
        alone = (n_batches == 1) & (each.size > 0)  # that batch is the level
        self.offsets_[alone], self.scales_[alone] = 0.0, 1.0
        return corrections

    def _estimate(self, measured: np.ndarray, batch: Matrix) -> np.ndarray:
        # Without its covariates, the batch's spread includes their effects. Set against the noise
        # alone, a regulated feature would pass for a noisy one and be flattened.
        own = model.moments(measured.copy())
        variance = np.where(own.is_constant(), np.nan, self._aligned(self._total_variance, batch))
        for_priors = self._aligned(self._well_measured, batch, fill=False)
        return model.shrunken_effects(own, self._aligned(self.level_, batch), variance, for_priors)

    def _apply(self, values: np.ndarray, correction: np.ndarray, batch: Matrix) -> np.ndarray:
        offset, scale = correction
        expected = self._aligned(self.level_, batch)
        if self._covariates.size:
            rows = self._training.find(values, batch, not self._has_training_features(batch))
            covariates = np.where(rows[:, None] >= 0, self._covariates[rows], 0.0)
            effects = model.effects_of(covariates, self._aligned(self._coefficients, batch))
            expected = np.add(effects, expected, out=effects)
        values -= expected
        values -= offset
        values /= scale
        values += expected
        return values

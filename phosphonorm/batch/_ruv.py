from collections.abc import Sequence

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.yes_no import marked
from phosphonorm._core.numerics.least_squares import compressed
from phosphonorm._core.numerics.summaries import group_rows, group_summary, nanmean
from phosphonorm._core.runtime.messages import InputError, as_names, check_number, listing, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
    table_column,
)
from phosphonorm.batch._base import Corrector
from phosphonorm.batch._design import groups_with_bridges

_NEGLIGIBLE = 1e-10  # of the largest eigenvalue
_LEAST_RIDGE = 1e-3
_LEVEL_ROUNDS = 20


class RUVCorrector(Corrector):
    """Remove unwanted variation that shows between replicates and in control features (RUV-III).

    It needs no batch labels. The differences between replicates give ``k`` unwanted factors, and
    each feature's response to them; a sample's control features say how much of each factor it
    has. So replicates must span the batches, and the controls must not respond to the conditions.
    Normalize the samples first. It needs AnnData.

    ``transform`` reads no annotation, and treats each sample alone. A new batch loses only what
    it shares with the learned factors. A feature with fewer than ``k`` differences between
    replicates stays as it is, with a warning, and is marked in ``var["batch_uncorrected"]``.

    Parameters
    ----------
    controls : str or list of str, default="is_stable_site"
        The ``var`` column that is True for the control features, or a list of their names.
    replicate_key : str, default="condition"
        The ``obs`` column whose equal values mark samples that should be alike.
    k : int, default=3
        The number of unwanted factors. B batches take B - 1.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    controls_ : pandas.Index
        The control features in use.
    components_ : ndarray of shape (k, n_features)
        Each feature's log2 response to the factors; NaN where it is unknown.

    See Also
    --------
    ComBatCorrector : For batches that the design names.

    References
    ----------
    Molania et al. 2019, Nucleic Acids Res 47:6073.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(missing=0, batch_gaps=0)
    >>> RUVCorrector(k=2).fit(pn.ModeCenterer().fit_transform(data)).components_.shape
    (2, 2000)
    """

    _no_correction_because = "the training data hold fewer than k differences between replicates"

    def __init__(
        self,
        *,
        controls: str | Sequence[str] = "is_stable_site",
        replicate_key: str = "condition",
        k: int = 3,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.controls = controls
        self.replicate_key = replicate_key
        self.k = k
        self.scale = scale
        self.layer = layer

    def _learn(self, measured: np.ndarray, data: Matrix) -> None:
        check_number("k", self.k, 1, integer=True)
        is_control = self._find_controls(data)
        groups = groups_with_bridges(data, self.replicate_key, "replicate_key")
        self.components_ = _responses(measured, groups, self.k)
        is_control = is_control & ~np.isnan(self.components_[0])
        if is_control.sum() <= self.k:
            raise InputError(
                f"k={self.k} factors need more than {self.k} controls with values in replicates; "
                f"there are {is_control.sum()} among the {data.n_features} feature(s). Give more "
                "controls, or lower k.",
                option="controls",
            )
        self.controls_ = data.features[is_control]

        # A control's plain mean is off by the factors of the samples that happen to have it.
        values, responses = measured[:, is_control], self.components_[:, is_control]
        levels = nanmean(values, axis=0)
        for _ in range(_LEVEL_ROUNDS if np.isnan(values).any() else 0):
            scores = _scores(values - levels, responses)
            levels = nanmean(values - (scores - nanmean(scores, axis=0)) @ responses, axis=0)
        self._control_levels = np.full(data.n_features, np.nan)
        self._control_levels[is_control] = levels
        self._warn_if_controls_are_weak(responses)

    def _corrected(self, values: np.ndarray, measured: np.ndarray, data: Matrix) -> np.ndarray:
        responses = self._aligned(self.components_, data)
        levels = self._aligned(self._control_levels, data)
        is_control = ~np.isnan(levels)
        scores = _scores(measured[:, is_control] - levels[is_control], responses[:, is_control])
        stranded = np.isnan(scores[:, 0]) & ~np.isnan(measured).all(axis=1)
        if stranded.any():
            raise ValueError(
                f"Samples {listing(data.samples[stranded])} have too few of the controls "
                f"({listing(self.controls_, 3)}) to measure k={self.k} factors. Drop those "
                "samples, give more controls, or lower k."
            )
        return values - scores @ responses

    def _find_controls(self, data: Matrix) -> np.ndarray:
        if not isinstance(self.controls, str):
            positions = data.locate(as_names(self.controls, "controls"), "controls")
            return np.isin(np.arange(data.n_features), positions)
        if self.controls not in data.var:
            raise InputError(
                Notice(
                    "{column} is absent; there are: {columns}. Mark the features that do not "
                    "change with True in such a column, or list their names as {controls}.",
                    column=table_column(self.controls),
                    columns=listing(data.var.columns, 20),
                    controls=Setting("controls"),
                ),
                option="controls",
            )
        return marked(data.var, self.controls, "controls")

    def _warn_if_controls_are_weak(self, responses: np.ndarray) -> None:
        """The controls' noise reaches every feature through the scores."""
        known = self.components_[:, ~np.isnan(self.components_[0])]
        added = np.trace(np.linalg.pinv(responses @ responses.T) @ known @ known.T) / known.shape[1]
        if added > 1:
            warn(
                f"The {len(self.controls_)} controls measure the k={self.k} factors so poorly that "
                f"a typical feature gains {np.sqrt(added):.1f} times the noise of a control. Give "
                "more controls, or lower k."
            )


def _responses(values: np.ndarray, groups: np.ndarray, k: int) -> np.ndarray:
    """Each feature's regression on the first k factors of the differences between replicates."""
    seen = ~np.isnan(values)
    residuals = np.where(seen, values - group_summary(values, groups, nanmean)[groups], 0.0)
    counts = group_summary(seen, groups, np.sum)
    freedom = np.maximum(counts - 1, 0).sum(axis=0)

    fullest = residuals[:, freedom >= np.median(freedom)]
    factors, singular_values, _ = np.linalg.svd(compressed(fullest), full_matrices=False)
    sizes, factors = singular_values**2, factors[:, :k]
    sizes = sizes[sizes > _NEGLIGIBLE * max(sizes[0], _NEGLIGIBLE)]
    if len(sizes) < k:
        raise InputError(
            f"k={k} factors need as many independent differences between replicates; the "
            f"{len(values)} sample(s) give {len(sizes)}. Lower k, or check replicate_key.",
            option="k",
        )

    # With gaps, a feature sees only part of each factor: its cross-products fall short of the
    # identity. A ridge of noise over signal stands in for the part that it does not see.
    gram = _cross_products(seen.T, factors)
    for rows, count in zip(group_rows(groups), counts, strict=True):
        sums = seen[rows].T @ factors[rows]
        gram -= sums[:, :, None] * sums[:, None, :] / np.maximum(count, 1)[:, None, None]
    noise = np.median(sizes[k:]) if len(sizes) > k else 0.0
    ridge = np.sqrt(np.maximum(noise / sizes[:k], _LEAST_RIDGE))
    gram += np.outer(ridge, ridge) * (np.eye(k) - gram)
    responses = np.linalg.solve(gram, (residuals.T @ factors)[:, :, None])[:, :, 0].T
    return np.where(freedom >= k, responses, np.nan)


def _scores(deviations: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Each sample's least-squares amount of each factor; NaN if its controls cannot tell."""
    seen, k = ~np.isnan(deviations), len(responses)
    gram = _cross_products(seen, responses.T)
    sizes = np.linalg.eigvalsh(gram)
    solvable = (seen.sum(axis=1) > k) & (sizes[:, 0] > _NEGLIGIBLE * sizes[:, -1])
    cross = np.where(seen, deviations, 0.0) @ responses.T
    scores = np.full((len(deviations), k), np.nan)
    scores[solvable] = np.linalg.solve(gram[solvable], cross[solvable, :, None])[:, :, 0]
    return scores


def _cross_products(seen: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each row of ``seen``, the cross-products of ``columns`` over the entries that it marks."""
    n, k = columns.shape
    products = (columns[:, :, None] * columns[:, None, :]).reshape(n, k * k)
    return (seen @ products).reshape(-1, k, k)

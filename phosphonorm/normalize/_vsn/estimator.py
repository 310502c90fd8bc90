import hashlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.scale import to_linear
from phosphonorm._core.estimators.controls import SparesControls
from phosphonorm._core.estimators.normalizers import DISTORTS_RATIOS, require_samples
from phosphonorm._core.runtime.messages import check_choice, check_number, listing
from phosphonorm._core.runtime.progress import tracked
from phosphonorm._core.runtime.threads import for_each, results_of, without_blas_threads

_ROUNDS = 7
_FEWEST_FOR_OFFSET = 20
_FEWEST_AFTER_TRIMMING = 5
_FIRST_LOOK = 1000  # features; they settle nearly every check, at a fraction of its cost
_BLOCK_VALUES = 2**18
# The documented defaults of R's vsn. With its start, they decide where the search stops.
_R_OPTIONS = {"maxcor": 5, "ftol": 5e7 * np.finfo(float).eps, "gtol": 2e-4, "maxiter": 60000}


class VSNNormalizer(SparesControls):
    """Calibrate the samples and stabilize the variance with arsinh(a + b x); the output is log2.

    Each sample's a and b maximize the profile likelihood, over seven rounds that trim the
    features that fit worst. A training sample gets the a and b of the joint fit; any other is
    fitted alone to the training profile. It assumes that most features do not change. A sample
    with fewer than 20 values gets no offset a. Linear values <= 0 are transformed but take no part
    in the fit.

    Parameters
    ----------
    keep_fraction : float, default=0.9
        The share of features kept by trimming: R's ``lts.quantile``.
    rescale : bool, default=False
        R's search starts from a = 0 and, on values in the millions, stops before a has moved:
        the result is log2 with trimmed scale factors, and the variance is not stabilized. False
        gives those same numbers. True brings the values near 1 first, so that the search reaches
        the maximum of the likelihood, whatever the unit of intensity.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    offsets_, slopes_ : ndarray of shape (n_samples,)
        a and b of the training samples. Those of any sample go to ``obs["vsn_offset"]`` and
        ``obs["vsn_slope"]``.
    profile_ : ndarray of shape (n_features,)
        The mean of arsinh(a + b x) over the training samples.
    variance_ : float
        The residual variance on that scale.

    See Also
    --------
    Log2Transformer : The plain logarithm, which passes this output through.
    LoessNormalizer : Removes bends without a model of the noise.

    References
    ----------
    Huber et al. 2002, Bioinformatics 18:S96; Huber et al. 2003, Stat Appl Genet Mol Biol 2:3.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, _ = pn.datasets.simulate_enrichment()
    >>> VSNNormalizer().fit_transform(enriched).uns["phosphonorm"]["scale"]
    'log2'
    """

    _needs_levels = DISTORTS_RATIOS

    def __init__(
        self,
        *,
        keep_fraction: float = 0.9,
        rescale: bool = False,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.keep_fraction = keep_fraction
        self.rescale = rescale
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        from phosphonorm.normalize._vsn.trimming import means_and_misfits

        check_number("keep_fraction", self.keep_fraction, 0.5, 1)
        check_choice("rescale", self.rescale, (False, True))
        require_samples(data, 2, self)
        x = _working_copy(data)
        _require_values(x, data.samples)
        if not (_varies(x[:_FIRST_LOOK], axis=1).any() or _varies(x, axis=1).any()):
            raise ValueError("VSN needs features that differ between samples; no feature does.")
        self._unit = float(np.exp2(np.median(data.log2_medians))) / 10 if self.rescale else 1.0
        with without_blas_threads():
            self.offsets_, self.slopes_, self.variance_ = self._trimmed_fit(x)
        self.profile_, _ = means_and_misfits(x, self.offsets_, self.slopes_, None)
        self._training_rows = {
            fingerprint: row for row, fingerprint in enumerate(self._fingerprints(data))
        }

    def _transform(self, data: Matrix) -> Result:
        trained = np.array([self._training_rows.get(key, -1) for key in self._fingerprints(data)])
        offsets, slopes = self.offsets_[trained], self.slopes_[trained]
        if len(new := np.flatnonzero(trained < 0)):
            known = self._known_values(data)
            with without_blas_threads():
                for row in tracked(new.tolist()):
                    offsets[row], slopes[row] = self._calibrate(known(row), data.samples[row])
        # vsn's constant: it makes the output log2(x) for large x and an average sample.
        constant = 1 + np.log2(self.slopes_).mean()
        out = np.empty(data.values.shape, data.values.dtype)

        def stabilize(row: int) -> None:
            linear = to_linear(data.values[row], data.scale)
            out[row] = np.arcsinh(offsets[row] + slopes[row] * linear) / np.log(2) - constant

        for_each(stabilize, data.n_samples, data.n_features)
        return Result(out, scale="log2", obs={"vsn_offset": offsets, "vsn_slope": slopes})

    def _known_values(self, data: Matrix) -> Callable[[int], np.ndarray]:
        """A function from a row to its linear values of the training features, with 0 for a gap."""
        arrange = self._in_training_order(data)
        return lambda row: np.fmax(arrange(to_linear(data.values[row], data.scale)), 0)

    def _fingerprints(self, data: Matrix) -> list[bytes]:
        known = self._known_values(data)
        return list(
            results_of(lambda row: _fingerprint(known(row)), data.n_samples, data.n_features)
        )

    def _calibrate(self, sample: np.ndarray, name: object) -> tuple[float, float]:
        x = np.where(np.isnan(self.profile_), 0.0, sample)[:, None]
        _require_values(x, [name])
        offsets, slopes, _ = self._trimmed_fit(x, self.profile_)
        return offsets[0], slopes[0]

    def _trimmed_fit(
        self, x: np.ndarray, profile: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Fit all samples jointly, or one sample to a given profile."""
        from phosphonorm.normalize._vsn.likelihood import Likelihood, Target
        from phosphonorm.normalize._vsn.trimming import best_fitting, fifths, means_and_misfits

        n, seen = x.shape[1], x.max(axis=1) > 0
        target = None if profile is None else Target(profile, self.variance_)
        likelihood = Likelihood(x, seen, self._unit, target)
        start = 1.0 if profile is None else np.log(self.slopes_ * self._unit).mean()
        parameters = np.r_[np.zeros(n), np.full(n, start)]
        # With few values, or equal ones, a free offset would fit away the differences themselves.
        varies = _varies(x[:_FIRST_LOOK], axis=0)
        if not varies.all():
            varies = _varies(x, axis=0)
        free = varies & (likelihood.counts >= _FEWEST_FOR_OFFSET)
        bounds = [(None, None) if is_free else (0, 0) for is_free in free] + [(-100, 100)] * n
        options = {**_R_OPTIONS, "ftol": 1e-13} if self.rescale else _R_OPTIONS
        of_profile = None if profile is None else fifths(profile)  # the same in every round
        for remaining in tracked(range(_ROUNDS - 1, -1, -1), "fitting"):
            parameters = minimize(
                likelihood, parameters, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            ).x
            offsets, slopes = parameters[:n], np.exp(parameters[n:]) / self._unit
            if remaining == 0:
                break
            means, misfits = means_and_misfits(x, offsets, slopes, profile)
            slices = fifths(means) if of_profile is None else of_profile
            best = best_fitting(slices, misfits, self.keep_fraction)
            trimmed = Likelihood(x, seen & best, self._unit, target)
            if trimmed.counts.min() < _FEWEST_AFTER_TRIMMING:
                break
            likelihood = trimmed
        return offsets, slopes, likelihood.variance


def _working_copy(data: Matrix) -> np.ndarray:
    """The linear values as features x samples, with 0 for a gap."""
    x = np.empty((data.n_features, data.n_samples))
    width = max(1, _BLOCK_VALUES // data.n_samples)

    def copy(index: int) -> None:
        block = slice(index * width, (index + 1) * width)
        linear = data.linear(block)
        x[block] = np.fmax(linear, 0, out=linear).T

    for_each(copy, -(-data.n_features // width), _BLOCK_VALUES)
    return x


def _varies(x: np.ndarray, axis: int) -> np.ndarray:
    return x.max(axis=axis) > x.min(axis=axis, where=x > 0, initial=np.inf)


def _fingerprint(sample: np.ndarray) -> bytes:
    """Recognises a training sample by its values."""
    return hashlib.blake2b(np.abs(sample).astype(np.float32).tobytes(), digest_size=16).digest()


def _require_values(x: np.ndarray, names: Sequence[object]) -> None:
    if empty := [name for name, largest in zip(names, x.max(axis=0), strict=True) if largest == 0]:
        raise ValueError(
            f"VSN finds no positive value to calibrate {listing(empty)} by. Drop those samples."
        )

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    design_column,
)
from phosphonorm.batch._base import Corrector
from phosphonorm.batch._design import warn_if_unbalanced
from phosphonorm.batch._drift.curves import FEWEST_RUNS, Curves
from phosphonorm.batch._drift.detection import conditions_follow_order
from phosphonorm.batch._drift.runs import Runs


class DriftCorrector(Corrector):
    """Subtract from each feature a smooth curve over the order in which the runs were measured.

    The curve comes from the QC pools if every batch has five, and else from the samples. Pools are
    marked in ``obs["is_qc"]`` or ``obs["is_bridge"]``, or have the condition "QC". Without them,
    a condition that follows run order goes with the drift, and ``fit`` warns. Normalize the
    samples first. It needs AnnData.

    A run's correction comes from the other runs, without its technical replicates
    (``obs["sample"]``). The smoothness, and how much of its curve a feature loses, are those that
    best predict runs left out, so data with no drift are left alone.

    A run of a known batch gets the learned curve; no trend is continued beyond the training runs.
    A new batch is corrected from its own runs, so pass it whole. Values without a curve stay as
    they are, with a warning, and are marked in ``var["batch_uncorrected"]``.

    Parameters
    ----------
    order_key : str, default="run_order"
        The ``obs`` column of the runs' numbers or times.
    batch_key : str, optional
        The ``obs`` column of batches. Each gets its own curves, and all are brought to one level.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    from_pools_ : bool
        Whether the curves come from QC pools.
    widths_ : pandas.Series
        For each batch, the SD of the smoothing kernel in the unit of ``order_key``; infinite
        where no drift was found.
    level_ : ndarray of shape (n_features,)
        The mean of the batches' means, log2.

    See Also
    --------
    BatchCenterer : Removes the steps between batches.

    References
    ----------
    Dunn et al. 2011, Nat Protoc 6:1060; Cuklina et al. 2021, Mol Syst Biol 17:e10240.

    Examples
    --------
    >>> from anndata import AnnData
    >>> data = AnnData(np.linspace([20, 25], [21, 23], 40))
    >>> data.obs["run_order"] = np.arange(40)
    >>> DriftCorrector(scale="log2").fit_transform(data).X[[5, 35]].round(1)
    array([[20.5, 24. ],
           [20.5, 24. ]])
    """

    _no_correction_because = "the runs that the curves were learned from hold no value of them"

    def __init__(
        self,
        *,
        order_key: str = "run_order",
        batch_key: str | None = None,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.order_key = order_key
        self.batch_key = batch_key
        self.scale = scale
        self.layer = layer

    def _learn(self, measured: np.ndarray, data: Matrix) -> None:
        runs = Runs.read(data, self.order_key, self.batch_key)
        batches = runs.by_batch()
        self.from_pools_ = all(runs.is_pool[rows].sum() >= FEWEST_RUNS for rows in batches.values())
        self._curves = {
            name: self._learn_batch(measured[rows], runs.take(rows))
            for name, rows in batches.items()
        }
        self.widths_ = pd.Series({name: curves.width for name, curves in self._curves.items()})
        self.level_ = nanmean(np.stack([curves.means for curves in self._curves.values()]), axis=0)
        if self.from_pools_:
            return
        way_out = Notice(
            "To keep them, it needs {count} QC pools in each batch, marked in {column}.",
            count=FEWEST_RUNS,
            column=design_column("is_qc"),
        )
        warn_if_unbalanced(data, pd.factorize(runs.batches)[0], self, way_out)
        if conditions_follow_order(runs):
            warn(
                Notice(
                    "The conditions follow the run order, so {step} takes differences between "
                    "them for drift. {way_out}",
                    step=method_name(self),
                    way_out=way_out,
                )
            )

    def _learn_batch(self, measured: np.ndarray, runs: Runs) -> Curves:
        rows = np.flatnonzero((runs.is_pool == self.from_pools_) | runs.is_pool.all())
        batch = f"Batch {listing(runs.batches[:1])}" if self.batch_key else "The table"
        if len(rows) < 2:
            raise InputError(
                f"{batch} has {len(rows)} {'QC pool' if self.from_pools_ else 'sample'}(s), too few "
                "to learn its drift or its level from. Pass each batch whole, or drop its runs.",
                option="batch_key",
            )
        if len(rows) >= FEWEST_RUNS and not np.ptp(runs.order[rows]):
            warn(f"{batch} has one {self.order_key!r} for all its runs, so no drift can be found.")
        return Curves.learn(measured[rows], runs.take(rows))

    def _corrected(self, values: np.ndarray, measured: np.ndarray, data: Matrix) -> np.ndarray:
        runs, out = Runs.read(data, self.order_key, self.batch_key), np.empty_like(values)
        for name, rows in runs.by_batch().items():
            own = runs.take(rows)
            if name in self._curves:
                drift = self._aligned(self._curves[name].at(own) - self.level_, data)
            else:
                curves = self._learn_batch(measured[rows], own)
                drift = curves.at(own) - self._aligned(self.level_, data)
            out[rows] = values[rows] - drift
        return out

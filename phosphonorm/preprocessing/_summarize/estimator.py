from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.utils.validation import check_is_fitted

from phosphonorm._core.data import record
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.precursors import UNLOCALIZED, is_below, localization_layer, run_cutoff
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.runtime.messages import check_choice, check_number
from phosphonorm.preprocessing._summarize.annotations import describe_groups
from phosphonorm.preprocessing._summarize.grouping import Gathered, arrange, link_rows


class Summarizer(Transformer):
    """Join precursors into sites, peptides or proteins, one run at a time.

    On the log2 scale, a precursor's value is its group's level in that run, plus the precursor's
    own offset, plus noise. ``fit`` learns the offsets, each precursor's noise, and how detection
    depends on intensity; it never sees the conditions. ``transform`` then takes each run alone,
    and gives the groups of ``fit`` in their order. It ignores precursors that ``fit`` did not see,
    and imputed values. A group with no precursor in a run is missing there.

    Runs are not normalized: put a normalizer after this step.

    Parameters
    ----------
    by : {"site", "peptide", "protein"} or str, default="site"
        A site is a leading protein, a residue, a position and a multiplicity (1, 2, or 3 and
        more), and a precursor with several phosphates feeds each of its sites. Given a site table,
        "site" joins the multiplicities. A peptide is a sequence with its modifications, and a
        protein a protein group. Any other name is a column of ``var``, which the output keeps.
    method : {"robust", "sum"}, default="robust"
        "robust" takes the precision-weighted Huber mean of value minus offset, pulled down by
        precursors that should have been detected and were not. It estimates the sum that all the
        group's precursors would give. "sum" adds those that the run has, so a gap lowers it.
    min_localization_prob : float, default=0.75
        A precursor joins a site if its probability there reaches this in any training run.
    localization : {"lenient", "strict", "best"}, default="lenient"
        For sites and peptides, the probability that a value needs in its own run: 0.2,
        ``min_localization_prob``, or none. A value that is dropped is no evidence of a low level.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input, and so of the output. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``. The output then has no ``X``.

    Attributes
    ----------
    groups_ : DataFrame
        The ``var`` of the output: the columns that a reader of that level gives, and any other in
        which a group's rows agree. ``is_shared`` marks groups with a peptide of several proteins.
    n_precursors_ : int
        The training rows that feed a group.
    n_dropped_ : dict of str to int
        The other training rows, by reason: "unassigned" (no site, or an empty entry), "never
        measured", "no localization probability" in a table that has them for each run, "poorly
        localized", and "reverse hit or contaminant" in a group of sound rows.
    n_unlocalized_ : int
        The training values that ``localization`` dropped, counted once for each of their sites.

    See Also
    --------
    QualityFilter : Drops the decoys and contaminants, whose marks the summary keeps.

    Notes
    -----
    AnnData output has the layers ``"n_precursors"``, which counts the precursors behind each value,
    and ``"standard_error"``, in log2 units. The errors come from the disagreement between the
    precursors of a group, so they are NaN if hardly any group has two. Sites and peptides keep their
    localization probabilities in each run. Other layers, ``varm`` and ``raw`` are left behind.

    Examples
    --------
    >>> var = pd.DataFrame({"protein": ["P1", "P1"]}, index=["first", "second"])
    >>> data = AnnData(np.array([[1e3, 3e3], [2e3, 6e3], [4e3, 12e3], [np.nan, 9e3]]), var=var)
    >>> Summarizer(by="protein").fit_transform(data).to_df()["P1"].round().tolist()
    [4000.0, 8000.0, 16000.0, 12000.0]
    """

    _needs_levels = "A sum of ratios is no ratio, so summarize the intensities that they came from."

    def __init__(
        self,
        *,
        by: str = "site",
        method: str = "robust",
        min_localization_prob: float = 0.75,
        localization: str = "lenient",
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.by = by
        self.method = method
        self.min_localization_prob = min_localization_prob
        self.localization = localization
        self.scale = scale
        self.layer = layer

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the groups."""
        check_is_fitted(self)
        super().get_feature_names_out(input_features)  # checks them against those of fit
        return np.array(self.groups_.index, dtype=object)

    def _fit(self, data: Matrix) -> None:
        self._learn(data)

    def _fit_result(self, data: Matrix, evidence: Matrix) -> Result:
        return self._summarize(data, self._learn(evidence))

    def _transform(self, data: Matrix) -> Result:
        features = self._training_columns(data)[self._grouping.features]
        return self._summarize(data, self._grouping.gather(data.measured(), features))

    def _learn(self, data: Matrix) -> Gathered:
        from phosphonorm.preprocessing._summarize.model import fit_model

        check_choice("method", self.method, ("robust", "sum"))
        check_number("min_localization_prob", self.min_localization_prob, 0, 1)
        in_each_run = run_cutoff(self.localization, self.min_localization_prob)
        data = data.measured()
        links, self.n_dropped_ = link_rows(data, self.by, self.min_localization_prob, in_each_run)
        self.n_precursors_ = links["feature"].nunique()
        self.groups_ = describe_groups(data.var, links, self.by)
        self._grouping = arrange(links, self.by, in_each_run)
        gathered = self._grouping.gather(data, self._grouping.features)
        self.n_unlocalized_ = gathered.n_dropped
        self._model = fit_model(gathered.log2, self._grouping.sizes)
        return gathered

    def _summarize(self, data: Matrix, gathered: Gathered) -> Result:
        from phosphonorm.preprocessing._summarize.model import blocks, robust_levels, summed_levels

        estimate = robust_levels if self.method == "robust" else summed_levels
        shape = (data.n_samples, len(self.groups_))
        values, errors = np.empty(shape, data.values.dtype), np.empty(shape, np.float32)
        counts = np.empty(shape, np.int32)
        for block in blocks(self._grouping.sizes, data.n_samples):
            log2, columns = block.of(gathered.log2), self._grouping.columns[block.groups]
            levels, standard_errors = estimate(self._model, block, log2)
            values[:, columns] = (np.exp2(levels) if data.scale == "linear" else levels).T
            errors[:, columns] = standard_errors.T
            counts[:, columns] = np.count_nonzero(log2 > -np.inf, axis=1).T
        if not self._model.has_errors:
            errors[:] = np.nan
        layers = {"n_precursors": counts, "standard_error": errors}
        for slot, probabilities in enumerate(gathered.probabilities):
            # Beside a value, these belong to dropped precursors, and a filter must not judge by them.
            probabilities[(counts > 0) & is_below(probabilities, self._grouping.run_cutoff)] = (
                np.nan
            )
            layers[localization_layer(slot)] = probabilities
        if gathered.has_dropped is not None:
            layers[UNLOCALIZED] = gathered.has_dropped & (counts == 0)
        return Result(values, layers=layers)

    def _pack(self, X: Any, data: Matrix, result: Result) -> Any:
        return super()._pack(self._with_groups(X, result.values), data, result)

    def _with_groups(self, X: Any, values: np.ndarray) -> Any:
        """The container of ``X``, with the groups for features and all that describes its runs."""
        if isinstance(X, pd.DataFrame):
            frame = pd.DataFrame(values, X.index, self.groups_.index, copy=False)
            frame.attrs = X.attrs
            return frame
        if not isinstance(X, AnnData):
            return X
        # The file's own columns and the scales of its layers describe the precursors.
        stale = ("layout", "layer_scales")
        entries = {key: entry for key, entry in record.read_record(X).items() if key not in stale}
        return AnnData(
            X=values if self.layer is None else None,
            obs=X.obs.copy(),
            var=self.groups_.copy(),
            uns={**X.uns, record.KEY: entries},
            obsm=dict(X.obsm),
            obsp=dict(X.obsp),
        )

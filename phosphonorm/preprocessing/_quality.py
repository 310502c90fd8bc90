from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from phosphonorm._core.data import precursors
from phosphonorm._core.data.annotations import flag_column, number_column
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.runtime.messages import check_choice, check_number
from phosphonorm.preprocessing._filters import _FeatureFilter


class QualityFilter(_FeatureFilter):
    """Drop the features that the search engine marks as unreliable.

    It drops reverse hits, contaminants, poorly localized sites, proteins only identified by site,
    proteins with one razor + unique peptide, and RPPA's secondary-antibody controls. Each rule
    applies where ``var`` has its column (``is_reverse``, ``is_contaminant``, ``localization_prob``,
    ``only_identified_by_site``, ``razor_unique_peptides``, ``is_secondary_control``); a feature with
    an empty entry passes.

    A phosphate that is certain in one run may sit on another residue in the next. Where the reader
    has kept each run's probability, ``localization`` drops such values, and marks them in
    ``layers["unlocalized"]`` so that the gap is not taken for a low level. A peptide with several
    phosphates is judged by the least certain.

    Parameters
    ----------
    min_localization_prob : float, default=0.75
        Sites that reach this probability in no run are dropped.
    localization : {"best", "lenient", "strict"}, default="best"
        "best" keeps all values of a site that passes in any run of the file. With the others it
        must pass in a training run, and a value is dropped where the probability in its own run
        is below 0.2 ("lenient") or below ``min_localization_prob`` ("strict"). A value without a
        probability, such as a match between runs, stays.
    keep_single_peptide : bool, default=False
        Keep proteins with fewer than two razor + unique peptides.
    layer : str, optional
        The layer to read in place of ``X``. Features leave every layer alike.

    Attributes
    ----------
    support_ : ndarray of bool
        The training features that pass.
    n_dropped_ : dict of str to int
        Training features lost to each rule that applies, each counted at its first.
    n_values_dropped_ : int
        Training values of the features that pass, lost to ``localization``.

    See Also
    --------
    ValidValueFilter : Drops the features that have too few values.

    Examples
    --------
    >>> from anndata import AnnData
    >>> data = AnnData(np.ones((2, 3)))
    >>> data.var["localization_prob"] = [0.99, 0.5, 0.75]
    >>> list(QualityFilter().fit_transform(data).var_names)
    ['0', '2']
    """

    scale = "auto"
    _any_scale = True

    def __init__(
        self,
        *,
        min_localization_prob: float = 0.75,
        localization: str = "best",
        keep_single_peptide: bool = False,
        layer: str | None = None,
    ) -> None:
        self.min_localization_prob = min_localization_prob
        self.localization = localization
        self.keep_single_peptide = keep_single_peptide
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_number("min_localization_prob", self.min_localization_prob, 0, 1)
        check_choice("keep_single_peptide", self.keep_single_peptide, (False, True))
        self._run_cutoff = precursors.run_cutoff(self.localization, self.min_localization_prob)
        in_runs = self._run_probabilities(data)
        self._best_probabilities = None if in_runs is None else np.fmax.reduce(in_runs)
        self.support_, self.n_dropped_ = self._judge(self._annotations(data))
        self.n_values_dropped_ = int(self._unlocalized(data, self.support_).sum())

    def _transform(self, data: Matrix) -> Result:
        kept, applied = self._judge(self._annotations(data))
        if not applied and not self.support_.all():
            kept = self._aligned(self.support_, data, fill=True)  # bare values: use what fit saw
        result = self._keep(data, kept)
        if self._run_probabilities(data) is None:
            return result
        marks = self._unlocalized(data, kept)
        result.values[marks] = np.nan
        if precursors.UNLOCALIZED in data.layers:
            marks |= data.layers[precursors.UNLOCALIZED][:, kept].astype(bool)
        return replace(result, layers={precursors.UNLOCALIZED: marks})

    def _run_probabilities(self, data: Matrix) -> np.ndarray | None:
        """That of each row's least certain site in each run, if the rule asks for it."""
        layers = precursors.localization_layers(data.layers)
        return reduce(np.fmin, layers) if layers and self._run_cutoff > 0 else None

    def _annotations(self, data: Matrix) -> pd.DataFrame:
        """``var``, with the best probability of the training runs where they have one."""
        if self._best_probabilities is None:
            return data.var
        # Rounding takes back the error of single precision, so that 0.7 reaches 0.7.
        best = self._aligned(self._best_probabilities, data).astype(float).round(6)
        stated = number_column(data.var, precursors.LOCALIZATION)
        return data.var.assign(localization_prob=np.where(np.isnan(best), stated, best))

    def _unlocalized(self, data: Matrix, kept: np.ndarray) -> np.ndarray:
        """Mark the measured values that their own run does not support; (n_runs, n_kept)."""
        in_runs = self._run_probabilities(data)
        if in_runs is None:
            return np.zeros((data.n_samples, kept.sum()), dtype=bool)
        values = data.measured().values
        is_measured = ~np.isnan(values) & ((values != 0) | (data.scale != "linear"))
        return (is_measured & precursors.is_below(in_runs, self._run_cutoff))[:, kept]

    def _judge(self, var: pd.DataFrame) -> tuple[np.ndarray, dict[str, int]]:
        rules = {
            "reverse hit": ("is_reverse", None),
            "contaminant": ("is_contaminant", None),
            "poorly localized": ("localization_prob", self.min_localization_prob),
            "only identified by site": ("only_identified_by_site", None),
            "secondary-antibody control": ("is_secondary_control", None),
        }
        if not self.keep_single_peptide:
            rules["single peptide"] = ("razor_unique_peptides", 2)
        kept, counts = np.ones(len(var), dtype=bool), {}
        for reason, (column, minimum) in rules.items():
            if column in var:
                fails = (
                    flag_column(var, column)
                    if minimum is None
                    else number_column(var, column) < minimum
                )
                counts[reason] = int((kept & fails).sum())
                kept &= ~fails
        return kept, counts

import numpy as np
import pandas as pd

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

    Parameters
    ----------
    min_localization_prob : float, default=0.75
        Sites below this probability are dropped.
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
        keep_single_peptide: bool = False,
        layer: str | None = None,
    ) -> None:
        self.min_localization_prob = min_localization_prob
        self.keep_single_peptide = keep_single_peptide
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_number("min_localization_prob", self.min_localization_prob, 0, 1)
        check_choice("keep_single_peptide", self.keep_single_peptide, (False, True))
        self.support_, self.n_dropped_ = self._judge(data.var)

    def _transform(self, data: Matrix) -> Result:
        kept, applied = self._judge(data.var)
        if not applied and not self.support_.all():
            kept = self._aligned(self.support_, data, fill=True)  # bare values: use what fit saw
        return self._keep(data, kept)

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

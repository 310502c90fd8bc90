import numpy as np

from phosphonorm._core.data.annotations import parent_proteins, protein_key, rows_by_accession
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.profiles import feature_summary
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.estimators.normalizers import refusing_overflow
from phosphonorm._core.estimators.reference.attached import DEFAULT_KEY
from phosphonorm._core.estimators.reference.by_condition import (
    CONDITION,
    REPLICATES,
    spread_of_parents,
)
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import check_choice


class ProteinCorrector(ReferenceTransformer):
    """Remove from each site the change in its parent protein, keeping the site's level.

    The output is log2 site - (log2 protein - the protein's training mean), on the scale given.
    The reference is the proteome, passed as for :class:`PairwiseNormalizer`. It needs one row for
    each protein, since of several rows only one is used. Normalize both tables first.

    Runs pair by name, and their conditions must agree. A few runs that the proteome lacks cannot
    be corrected. If more of the labels differ, each sample gets the median of its condition, and
    the result must then not feed a classifier of conditions.
    The tests then add the error of those medians, which they find in ``obs["protein_condition"]``
    and in ``var``: ``protein_variance``, ``protein_df`` and ``protein_replicates``.

    A site matches the protein group that holds any of its accessions, or its gene if the sites
    have no accessions. Failing that, it matches the one group that holds another isoform of its
    protein (``P1-2`` for ``P1``); of several, the one with the plain accession.
    ``var["protein_matched"]`` and ``var["parent_protein"]`` give the match, and
    ``var["protein_level"]`` the log2 training mean that was added back.
    ``layers["protein_corrected"]`` marks the values that were corrected.

    Parameters
    ----------
    uncorrectable : {"keep", "nan"}, default="keep"
        What becomes of a value whose protein is unmatched, or missing in that sample.
    sample_key : str, optional
        An ``obs`` column that pairs the runs where the two tables label them differently.
    reference_key : str, default="reference"
        The ``key`` given to :func:`attach_reference`.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    protein_levels_ : dict of str to float
        The mean log2 training value of each accession's protein group.
    unmatched_features_ : pandas.Index
        The training sites without a quantified parent protein.

    See Also
    --------
    attach_reference : Carries the proteome through cross-validation.
    phosphonorm.preprocessing.Summarizer : Makes proteins of a peptide table.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"P1": [100.0, 400.0]}, index=["ctrl", "drug"])
    >>> proteins = pd.DataFrame({"P1;P2": [1000.0, 4000.0]}, index=["ctrl", "drug"])
    >>> ProteinCorrector().fit_transform(sites, reference=proteins)["P1"].round().tolist()
    [200.0, 200.0]
    """

    _pairs_by_condition = True

    def __init__(
        self,
        *,
        uncorrectable: str = "keep",
        sample_key: str | None = None,
        reference_key: str = DEFAULT_KEY,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.uncorrectable = uncorrectable
        self.sample_key = sample_key
        self.reference_key = reference_key
        self.scale = scale
        self.layer = layer

    def _fit_paired(self, data: Matrix, reference: Matrix) -> None:
        check_choice("uncorrectable", self.uncorrectable, ("keep", "nan"))
        means = feature_summary(reference, nanmean)
        self.protein_levels_ = {
            accession: float(means[column])
            for accession, column in rows_by_accession(reference.var, protein_key(data.var)).items()
            if not np.isnan(means[column])
        }
        parents, _ = self._parents(data, reference)
        self.unmatched_features_ = data.features[parents < 0]

    def _transform_paired(self, data: Matrix, reference: Matrix) -> Result:
        parents, levels = self._parents(data, reference)
        values = np.array(data.values, order="C")
        corrected = np.empty(values.shape, dtype=bool)
        for row, proteome in enumerate(reference.values):
            change = to_log2(proteome[parents], reference.scale) - levels
            corrected[row] = ~np.isnan(change) & ~np.isnan(values[row])
            if self.uncorrectable == "keep":
                change = np.nan_to_num(change)
            with refusing_overflow(data):
                values[row] = (
                    values[row] - change if data.scale == "log2" else values[row] / np.exp2(change)
                )
        names = np.array([*map(str, reference.features), ""], dtype=object)[parents]
        obs = {}
        var = {"protein_matched": parents >= 0, "parent_protein": names, "protein_level": levels}
        if CONDITION in reference.obs and REPLICATES in reference.var:
            obs[CONDITION] = reference.obs[CONDITION].to_numpy()
            var |= spread_of_parents(reference.var, parents)
        return Result(values, obs=obs, var=var, layers={"protein_corrected": corrected})

    def _parents(self, data: Matrix, reference: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """Each site's column in the reference (-1 if none), and that protein's training level."""
        parents, matched = parent_proteins(data.var, reference.var, among=self.protein_levels_)
        return parents, np.array([self.protein_levels_.get(name, np.nan) for name in matched])

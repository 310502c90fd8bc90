import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import accessions, split_group, text_column
from phosphonorm._core.data.contaminants import without_contaminant_tag
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import sample_effects
from phosphonorm._core.estimators.normalizers import FactorNormalizer, require_values
from phosphonorm._core.runtime.messages import as_names, listing, nearest
from phosphonorm.normalize._median_polish import polished_profile

# Bovine alpha-S1- and alpha-S2-casein, sold together as alpha-casein.
_ALIASES = {"alphacasein": ("p02662", "p02663")}


class SpikeInNormalizer(FactorNormalizer):
    """Scale each sample by the peptides of a protein that was spiked in at a fixed amount.

    A sample's factor is the median log ratio of those peptides to their training profile, so a
    missing peptide does not bias it. It keeps a global shift, and inherits any error in
    pipetting the spike. Search engines flag casein as a contaminant, so normalize before
    :class:`QualityFilter`. The multiplier goes to ``obs["spike_in_factor"]``.

    Parameters
    ----------
    proteins : str or sequence of str, default="alpha-casein"
        Accessions, gene names, whole protein names or feature names, in any letter case.
        "alpha-casein" stands for P02662 and P02663. For an array, column numbers.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    spike_features_ : pandas.Index
        The features that matched.
    profile_ : ndarray of shape (n_features,)
        Their typical log2 values, NaN for all other features.

    See Also
    --------
    PairwiseNormalizer : Keeps a global shift without a spike, by non-enriched runs.
    HousekeepingNormalizer : Uses endogenous proteins that are taken as constant.

    Examples
    --------
    >>> table = pd.DataFrame({"casein": [100, 400], "site": [300, 2400]})
    >>> SpikeInNormalizer(proteins="casein").fit_transform(table).round()
       casein    site
    0   200.0   600.0
    1   200.0  1200.0
    """

    _factor_column = "spike_in_factor"
    _no_factor_because = "they have none of the spike's peptides"

    def __init__(
        self,
        *,
        proteins: str | Sequence[str | int] = "alpha-casein",
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.proteins = proteins
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        spiked = _find(as_names(self.proteins, "proteins"), data.var)
        self.spike_features_ = data.features[spiked]
        self.profile_ = np.full(data.n_features, np.nan)
        self.profile_[spiked] = polished_profile(data.take_features(spiked).measured())
        require_values(self.profile_, self)

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        profile = self._aligned(self.profile_, data)
        spiked = ~np.isnan(profile)
        if not spiked.any():
            raise ValueError(
                f"The spike's features {listing(self.spike_features_)} are absent from the data."
            )
        return -sample_effects(data.take_features(spiked).measured(), profile[spiked])


def _find(wanted: list[str | int], var: pd.DataFrame) -> np.ndarray:
    # Whole names only: "casein" as a fragment would also pick casein kinases.
    rows_by_name: dict[str, list[int]] = {}
    columns = [text_column(var, name) for name in ("protein", "gene", "protein_name")]
    for row, (feature, group, genes, titles) in enumerate(zip(var.index, *columns, strict=True)):
        entry_names = [member.rsplit("|", 1)[-1] for member in split_group(group)]
        for name in (
            feature,
            *accessions(group),
            *entry_names,
            *split_group(genes),
            *split_group(titles),
        ):
            rows_by_name.setdefault(_plain(name), []).append(row)
    spiked = np.zeros(len(var), dtype=bool)
    for name in wanted:
        spellings = (_plain(name), *_ALIASES.get(_plain(name), ()))
        rows = [row for spelling in spellings for row in rows_by_name.get(spelling, [])]
        if not rows:
            raise ValueError(
                f"No feature belongs to the spike {name!r}, by accession, gene, protein name or "
                f"feature name (nearest: {listing(nearest(_plain(name), rows_by_name))}). If "
                "QualityFilter dropped it as a contaminant, normalize first."
            )
        spiked[rows] = True
    return spiked


def _plain(name: object) -> str:
    text = without_contaminant_tag(str(name)).casefold()
    # A hyphen before a digit marks an isoform, and must not merge P1-2 with P12.
    return re.sub(r"\s|-(?!\d)", "", text)

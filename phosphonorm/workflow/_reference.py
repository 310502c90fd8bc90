"""The non-enriched runs of a pairwise method, and the proteome as their background."""

from typing import Any, NamedTuple, Self

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import normalizers_in
from phosphonorm._core.estimators.reference.attached import attach_reference
from phosphonorm._core.estimators.reference.background import why_not_matched
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import RESOLVED_CONDITION
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.normalize import PairwiseNormalizer, QuantileNormalizer
from phosphonorm.preprocessing import Log2Transformer, QualityFilter
from phosphonorm.workflow._settings import Settings

USES_BACKGROUND = (
    "The non-enriched table has too few unmodified features, so the proteome shows how much of "
    "each non-enriched run was loaded."
)


class NonEnriched(NamedTuple):
    """``background`` is None unless the reference cannot do without one."""

    reference: AnnData
    background: AnnData | None

    def filtered(self, settings: Settings) -> Self:
        """As an analysis uses them: reliable features, in log2."""
        quality = QualityFilter(min_localization_prob=settings.min_localization_prob)
        reference, background = (
            None if table is None else Log2Transformer().fit_transform(quality.fit_transform(table))
            for table in self
        )
        return self._replace(reference=reference, background=background)

    def why_not_matched(self, data: Matrix) -> str | None:
        background = None if self.background is None else unpack(self.background)
        return why_not_matched(data, unpack(self.reference), background)

    def for_step(self, step: Any, normalization: Any) -> Self:
        """The tables that this step takes, through what the normalization does to the data first."""
        if isinstance(normalization, str) and any(
            method.after for method in normalizers_in(normalization)
        ):
            if self.background is not None:
                raise InputError(
                    Notice(
                        "Quantile normalization would erase the global shift from a non-enriched "
                        "table that holds modified features alone. Use {robust}.",
                        robust=Setting("normalization", "pairwise-robust"),
                    ),
                    "normalization",
                )
            return self._replace(reference=QuantileNormalizer().fit_transform(self.reference))
        centres = (
            isinstance(step, PairwiseNormalizer) and step.center and step.method != "bioconductor"
        )
        return self if centres else self._replace(background=None)

    def attached_to(self, adata: AnnData, step: PairwiseNormalizer) -> AnnData:
        return attach_reference(
            adata, self.reference, background=self.background, sample_key=step.sample_key
        )


def checked_shifts(
    normalizer: PairwiseNormalizer,
    conditions: list[str],
    contrasts: list[Contrast],
    results: pd.DataFrame | None = None,
) -> pd.DataFrame | None:
    """The global shift of each contrast of conditions, with a warning if its control is not 0."""
    weights = {
        contrast.name: contrast.by_condition(conditions)
        for contrast in contrasts
        if contrast.is_difference
    }
    if not weights:
        return None
    shifts = normalizer.global_shifts(RESOLVED_CONDITION, contrasts=weights, results=results)
    if len(biased := shifts[shifts["biased"]]):
        worst = biased.loc[biased["negative_control"].abs().idxmax()]
        others = biased["contrast"][biased["contrast"] != worst["contrast"]]
        advice = Notice(
            " {matched} corrects for that.", matched=Setting("normalization", "pairwise-matched")
        )
        warn(
            Notice(
                "The global shift of {contrast!r} is {shift:+z.2f} log2, but unmodified peptides that "
                "resemble the anchors show {control:+z.2f} where they should show 0.{others} So "
                "the shift, and "
                "with it every fold change, partly reflects how well the non-enriched runs "
                "recovered such peptides.{advice}",
                kind="biased shift",
                contrast=worst["contrast"],
                shift=worst["log2_shift"],
                control=worst["negative_control"],
                others=f" The same holds for {listing(others)}." if len(others) else "",
                advice="" if normalizer.method == "matched" else advice,
            )
        )
    return shifts

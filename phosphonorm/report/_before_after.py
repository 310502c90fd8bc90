"""The report of a normalization alone, which needs no design, replicates or conditions."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.io import write_text_table
from phosphonorm.report._components import BY_CONDITION, Components, on_components
from phosphonorm.report._contents import AnchorRatios
from phosphonorm.report._html.page import FIGURE_SCRIPTS, rendered, write_page
from phosphonorm.report._normalization import normalization_figures, quantiles_of
from phosphonorm.report._quality import quality_figures
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import TextTable
from phosphonorm.report._wording import fixed, plain_words

_NOUN = "feature"


def write_normalization_report(
    before: AnnData,
    after: AnnData,
    path: Path,
    *,
    title: str,
    facts: list[tuple[str, str]],
    doubts: list[str],
    experiment: Experiment,
    anchors: AnchorRatios | None,
) -> None:
    """``facts`` are (heading, text) rows."""
    stages = [
        Samples.of_runs(name, adata, after.var_names, experiment)
        for name, adata in {"As read": before, "Normalized": after}.items()
    ]
    last, groups = stages[-1], Groups(stages[-1].conditions)
    components = Components(stages, groups, _NOUN).coloured_by(BY_CONDITION)
    factors, text = _factors(stages, before.obs, after.obs), io.StringIO()
    write_text_table(factors, text)
    page = rendered(
        "before_after.html",
        [*FIGURE_SCRIPTS, "before_after"],
        title=title,
        facts=[(key, plain_words(said) if key == "Choices" else said) for key, said in facts],
        warnings=list(map(plain_words, doubts)),
        normalization=[
            *normalization_figures(stages, groups, _NOUN, next(iter(last.means)), anchors),
            on_components(components, 0, 1) or components,
        ],
        quality=quality_figures(last, last, experiment, groups, _NOUN),
        factors=_as_table(factors),
        factors_csv=text.getvalue(),
    )
    write_page(path, [page])


def _factors(stages: list[Samples], given: pd.DataFrame, written: pd.DataFrame) -> pd.DataFrame:
    """What the method recorded, and what it did to the values, which also describes a curve."""
    pairs = zip(stages[0].measured, stages[1].measured, strict=True)
    low, _, median, _, high = np.array([quantiles_of(new - old) for old, new in pairs]).T
    recorded = {
        name: column.to_numpy()
        for name, column in written.select_dtypes("number").items()
        if name not in given or not column.equals(given[name])
    }
    changes = {"median_log2_change": median.round(4)}
    if (high - low > 1e-3).any():
        changes |= {"5th_percentile": low.round(4), "95th_percentile": high.round(4)}
    return pd.DataFrame({"sample": stages[1].names, **changes, **recorded})


def _as_table(factors: pd.DataFrame) -> TextTable:
    rows = [
        [name, fixed(change), *("" if np.isnan(value) else f"{value:.4g}" for value in rest)]
        for name, change, *rest in factors.itertuples(index=False)
    ]
    return TextTable(
        "Factors",
        [name.replace("_", " ").capitalize() for name in factors],
        rows,
        "The change is what normalization added to a sample's log2 values: 1 doubles them, and -1 "
        "halves them. Percentiles are given where it differs between features. Any further columns "
        "are the method's own; a factor multiplies the linear values"
        + (
            ", except the correction factor, which divides them."
            if "correction_factor" in factors
            else "."
        ),
    )

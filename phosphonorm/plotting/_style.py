"""Colours, labels and axes that all figures share."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import RESOLVED_CONDITION, Experiment
from phosphonorm.plotting._labels import MOST_NAMES, elided, group_centres, sample_groups, shortened
from phosphonorm.plotting._numbers import sample_means

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW, BLACK = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000",
)  # fmt: skip
GREY = "#B0B0B0"
MARKERS = "os^DvP<X>"
# A fold change that is only a bound is a triangle, pointing to where the truth may lie.
BOUND_MARKERS = {"x": {"lower": ">", "upper": "<"}, "y": {"lower": "^", "upper": "v"}}

Stages: TypeAlias = AnnData | Mapping[str, AnnData]


class Grouped(NamedTuple):
    """Samples sorted by condition."""

    data: Matrix
    codes: np.ndarray
    names: list[str]


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.8)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def as_stages(stages: Stages) -> dict[str, AnnData]:
    if not isinstance(stages, AnnData) and not (isinstance(stages, Mapping) and stages):
        raise TypeError("Pass an AnnData, or a mapping of names to AnnData.")
    return {"": stages} if isinstance(stages, AnnData) else dict(stages)


def grouped(adata: AnnData, groupby: str | None, *, may_be_technical: bool = False) -> Grouped:
    return group_batch(unpack(adata), groupby, may_be_technical=may_be_technical)


def group_batch(data: Matrix, groupby: str | None, *, may_be_technical: bool = False) -> Grouped:
    """Data without a design form one group, so that the default ``groupby`` always works."""
    if (column := _group_column(data, groupby)) is None:
        return Grouped(data, np.zeros(data.n_samples, dtype=int), [""])
    codes, names = sample_groups(data.obs, column, may_be_technical=may_be_technical)
    order = np.argsort(codes, kind="stable")
    return Grouped(data.take_samples(order), codes[order], names)


def replicate_column(data: Matrix, replicate_key: str | None) -> str | None:
    """The column that names each run's sample, if there is one."""
    if replicate_key is None:
        return Experiment.of(data.obs).options["replicate_key"]
    if replicate_key == "none":
        return None
    if replicate_key not in data.obs:
        data.obs_column(replicate_key, "replicate_key")  # raises the error that lists the columns
    return replicate_key


def samples_of(data: Matrix, groupby: str | None, replicate_key: str | None) -> Matrix:
    """The samples that a test would compare: no bridges or pools, and each one's runs averaged."""
    key = replicate_column(data, replicate_key) or "none"
    experiment = Experiment.of(data.obs, _group_column(data, groupby), replicate_key=key)
    return sample_means(data, experiment)


def _group_column(data: Matrix, groupby: str | None) -> str | None:
    if groupby == "condition" and RESOLVED_CONDITION in data.obs:
        return RESOLVED_CONDITION
    if groupby is None or (groupby == "condition" and groupby not in data.obs):
        return None
    if not isinstance(groupby, str) or groupby not in data.obs:
        data.obs_column(groupby, "groupby")  # raises the error that lists the columns
    return groupby


def plain(text: object, width: int = 1000) -> str:
    """Cut the middle out of long text, and keep matplotlib from reading ``$`` as mathematics."""
    return elided(text, width).replace("$", r"\$")


def short(names: Iterable[object], width: int = 26) -> list[str]:
    return [plain(name) for name in shortened(names, width)]


def contrast_labels(contrasts: Sequence[str]) -> list[str]:
    sides = [contrast.split("_vs_") for contrast in contrasts]
    if any(len(pair) != 2 for pair in sides):
        return [plain(contrast, 40) for contrast in contrasts]
    names = short(side for pair in sides for side in pair)
    return [
        f"{treated} vs {control}" for treated, control in zip(names[::2], names[1::2], strict=True)
    ]


def measure_of(rows: pd.DataFrame) -> str:
    """What ``log2fc`` is, in the results of one contrast."""
    name = str(rows["contrast"].iloc[0]) if "contrast" in rows and len(rows) else ""
    if title := rows.attrs.get("titles", {}).get(name):  # a slope, or a test against zero
        return plain(f"log2 change ({title})")
    is_interaction = name.startswith("interaction_") and name.count("_vs_") == 2
    return "difference of log2 fold changes" if is_interaction else "log2 fold change"


def set_title(ax: Axes, text: object) -> None:
    """A contrast's name is written as words."""
    start, joint, rest = str(text).partition("_vs_")
    if joint:
        start = re.sub(r"\binteraction_", "Interaction: ", start)
        text = start + re.sub(r"_(vs|in|at)_", r" \1 ", joint + rest)
    ax.set_title(plain(textwrap.fill(str(text), 64)), fontsize=10)


def category_ticks(ax: Axes, labels: Sequence[str], axis: str = "x", positions: Any = None) -> None:
    """Label categories, thinning and turning the labels so that they cannot collide."""
    positions = np.arange(len(labels)) if positions is None else np.asarray(positions)
    step = -(-len(labels) // MOST_NAMES)
    size = 9 if len(labels) <= 16 else 7
    if axis == "y":
        ax.set_yticks(positions[::step], labels[::step], fontsize=size)
    else:
        crowded = (
            max(len(line) for label in labels for line in label.split("\n")) * len(labels) > 55
        )
        ax.set_xticks(
            positions[::step], labels[::step], fontsize=size, rotation=90 if crowded else 0
        )


def sample_ticks(
    ax: Axes, samples: Sequence[object], codes: np.ndarray, names: list[str], axis: str = "x"
) -> None:
    title = "Sample"
    if len(samples) <= MOST_NAMES or len(names) == 1:
        category_ticks(ax, short(samples), axis)
    else:
        centres, labels = group_centres(codes, names)
        category_ticks(ax, [plain(label) for label in labels], axis, centres)
        for edge in np.flatnonzero(np.diff(codes)) + 0.5:
            (ax.axvline if axis == "x" else ax.axhline)(edge, color=BLACK, lw=0.4)
        title = f"{len(samples)} samples, by condition"
    (ax.set_xlabel if axis == "x" else ax.set_ylabel)(title)


def legend(
    ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str | None = None
) -> None:
    """Put the legend beside the axes, where it hides nothing."""
    if any(labels):
        # The space keeps a name that starts with "_" from being taken as hidden.
        ax.legend(
            handles,
            [f" {label}" for label in labels],
            title=title,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            fontsize=8,
            title_fontsize=9,
            alignment="left",
            ncols=1 + len(labels) // 22,
        )


def scatter_changes(
    ax: Axes, rows: pd.DataFrame, x: np.ndarray, y: np.ndarray, along: str, **look: Any
) -> Any:
    """Draw rows of results whose fold change lies ``along`` "x" or "y"; return the estimates."""
    bounds, drawn = text_column(rows, "bound"), []
    for bound, marker in {"": "o", **BOUND_MARKERS[along]}.items():
        chosen = bounds == bound
        if not bound or chosen.any():
            own = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in look.items()}
            drawn.append(ax.scatter(x[chosen], y[chosen], marker=marker, **own))
    return drawn[0]


def bound_key(rows: pd.DataFrame, along: str) -> dict[str, Line2D]:
    """The legend's entry for bounds, if there are any."""
    if not any(text_column(rows, "bound")):
        return {}
    marker = BOUND_MARKERS[along]["lower"]
    return {"only a bound": Line2D([], [], marker=marker, ls="", color=BLACK, ms=4)}


def colour_legend(ax: Axes, names: Iterable[object]) -> None:
    labels = short(names)
    legend(ax, [Patch(color=colour(index)) for index in range(len(labels))], labels)


def heatmap(ax: Axes, values: np.ndarray, label: str, *, diverging: bool) -> None:
    from matplotlib import colormaps

    limits: dict[str, Any] = {}
    if diverging:
        limit = float(np.nanquantile(np.abs(values), 0.99)) or 1.0
        limits = {"vmin": -limit, "vmax": limit}
    colours = colormaps["RdBu_r" if diverging else "cividis"].with_extremes(bad=GREY)
    image = ax.imshow(values, aspect="auto", cmap=colours, interpolation="nearest", **limits)
    ax.figure.colorbar(
        image,
        ax=ax,
        label=label + (" (grey: missing)" if np.isnan(values).any() else ""),
        shrink=0.85,
    )


def whole_ticks(ax: Axes, axis: str) -> None:
    (ax.xaxis if axis == "x" else ax.yaxis).set_major_locator(MaxNLocator(integer=True))


def smooth_density(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """A Gaussian kernel density on an even grid, by smoothing a histogram."""
    from scipy.ndimage import gaussian_filter1d

    values, step = values[~np.isnan(values)], grid[1] - grid[0]
    if not len(values):
        return np.zeros(len(grid))
    counts = np.histogram(values, np.r_[grid, grid[-1] + step] - step / 2)[0]
    width = max(values.std() * len(values) ** -0.2 / step, 2.0)
    return gaussian_filter1d(counts / len(values) / step, width, mode="constant")

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import phosphonorm as pn
from tests.plotting.gallery import gallery
from tests.support import log2_data, r_input


def new_axes():
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    FigureCanvasAgg(figure)
    return figure.subplots()


@pytest.mark.parametrize(
    ("n_conditions", "n_samples"), [(2, 3), (8, 25)], ids=["6 samples", "200 samples"]
)
def test_every_figure_is_labelled_and_legible(n_conditions, n_samples):
    figures = gallery(n_conditions, n_samples)
    assert {name.split()[0] for name in figures} == set(pn.pl.__all__)
    for name, draw in figures.items():
        ax = new_axes()
        assert draw(ax=ax) is ax
        ax.figure.draw_without_rendering()
        assert ax.get_xlabel(), name
        assert ax.get_ylabel(), name
        assert ax.get_window_extent().width > 0.3 * ax.figure.bbox.width, name
        for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
            boxes = [label.get_window_extent().padded(-1.5) for label in labels if label.get_text()]
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), name
        for part in filter(
            None, [ax.xaxis.label, ax.yaxis.label, ax.get_title() and ax.title, ax.get_legend()]
        ):
            assert all(
                ax.figure.bbox.padded(1).contains(*corner)
                for corner in part.get_window_extent().get_points()
            ), name


def test_the_shift_stands_beside_its_control():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=200, recovery_bias=0.3)
    table = pn.PairwiseNormalizer().fit(enriched, plain).global_shifts()
    shift, control = pn.pl.global_shifts(table, ax=new_axes()).containers
    assert_allclose(
        shift[2][0].get_segments()[0][:, 0], table.loc[0, ["ci_low", "ci_high"]].tolist()
    )
    assert_allclose(control[0].get_xdata().astype(float), table["negative_control"])
    without = pn.pl.global_shifts(table.assign(negative_control=np.nan), ax=new_axes())
    assert len(without.containers) == 1
    assert "No negative control" in without.get_title()


def test_figures_show_the_numbers():
    adata = r_input("log2_missing_input")
    results = pn.stats.differential_abundance(adata, contrasts=["drugA_vs_ctrl"])
    up = results[results["significant"] & (results["log2fc"] > 0)]
    assert_allclose(
        pn.pl.volcano(results, ax=new_axes()).collections[0].get_offsets(),
        np.c_[up["log2fc"], -np.log10(up["p_adjusted"])],
    )
    bars = pn.pl.features_per_sample(pn.MinImputer().fit_transform(adata), ax=new_axes()).patches
    assert [bar.get_height() for bar in bars] == list(np.isfinite(adata.X).sum(axis=1))
    assert_allclose(
        pn.pl.sample_correlation(adata, ax=new_axes()).images[0].get_array(), adata.to_df().T.corr()
    )


def test_without_ax_a_figure_is_made_and_bad_requests_are_named():
    adata = r_input("log2_complete_input")
    pyplot.close(pn.pl.pca(adata).figure)
    assert not pyplot.get_fignums()
    with pytest.raises(ValueError, match="No value is missing"):
        pn.pl.missing_heatmap(adata)
    with pytest.raises(ValueError, match="'site01' is absent.*nearest: 'site"):
        pn.pl.features(adata, "site01")


def test_components_before_and_after_show_the_batch_going():
    data = pn.datasets.simulate_batches(n_features=200, batch_gaps=0, missing=0)
    before = pn.MedianCenterer().fit_transform(data)
    stages = {"before": before, "after": pn.BatchCenterer().fit_transform(before)}
    ax = pn.pl.pca(stages, "batch", ax=new_axes())
    assert [panel.get_title() for panel in ax.child_axes] == list(stages)
    spreads = [
        np.std([cloud.get_offsets().mean(axis=0) for cloud in panel.collections])
        for panel in ax.child_axes
    ]
    assert spreads[1] < 1e-6 < 1 < spreads[0]


def test_bounds_are_drawn_apart_from_estimates():
    results = pn.stats.differential_abundance(
        r_input("log2_complete_input"), contrasts=["drugA_vs_ctrl"]
    )
    top = results["log2fc"].idxmax()
    results["bound"] = np.where(results.index == top, "lower", "")
    ax = pn.pl.volcano(results, labels=0, ax=new_axes())
    assert ax.collections[1].get_offsets()[:, 0].tolist() == [results["log2fc"].max()]
    assert "only a bound" in ax.get_legend().get_texts()[-1].get_text()


def test_courses_run_through_each_groups_means_from_a_shared_start():
    data = log2_data(
        np.c_[[5, 7, 1, 3, 10, np.nan, 4, 99]],
        drug=["a", "a", "none", "none", "a", "b", "b", "a"],
        dose=[1, 1, 0, 0, 100, 1, 100, 1],
        is_bridge=[False] * 7 + [True],
    )
    for spacing, places in (("even", [0, 1, 2]), ("linear", [0, 1, 100])):
        ax = pn.pl.courses(data, "f0", "dose", "drug", spacing=spacing, ax=new_axes())
        assert_allclose(ax.lines[0].get_xydata(), np.c_[places, [2, 6, 10]])
        assert_allclose(ax.lines[1].get_xydata(), np.c_[places[::2], [2, 4]])
        assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["a", "b"]
    with pytest.raises(ValueError, match="'drug' must hold numbers"):
        pn.pl.courses(data, "f0", "drug")


def test_the_gallery_shows_every_plot():
    page = (Path(__file__).parents[2] / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`pn\.pl\.(\w+)\(", page)) == set(pn.pl.__all__)

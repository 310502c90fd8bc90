"""The design is decided once, and neither the order of the runs nor any name changes a number."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

import phosphonorm as pn
from phosphonorm._core.experiment.experiment import RESERVED
from phosphonorm.workflow import _prepare, compare_table, normalize_table
from tests.stats.experiments import Draw

pytestmark = pytest.mark.filterwarnings("ignore::phosphonorm.PhosphonormWarning")
PARTS = ("injections", "subjects", "batches", "pools", "factors", "reference", "proteome")
NAMES = {
    "treatment": "arm",
    "genotype": "condition",
    "mouse": "role",
    "plate": "set",
    "lysate": "tube",
}


class Study(NamedTuple):
    tables: dict
    design: pd.DataFrame
    options: dict


def study(parts, seed=0, n_features=150):
    draw = Draw(seed, n_features)
    genotypes = ["wt", "ko"] if "factors" in parts else ["wt"]
    levels = [genotypes, ["ctrl", "drug", "both"], range(4), range(1 + ("injections" in parts))]
    design = pd.MultiIndex.from_product(
        levels, names=["genotype", "treatment", "number", "injection"]
    )
    design = design.to_frame(index=False).assign(is_bridge=False)
    design["mouse"] = design["genotype"] + design["number"].astype(str)
    design["lysate"] = "L" + design["number"].astype(str)  # the same names in every condition
    design["plate"] = "p" + (design["number"] // 2).astype(str)
    if "pools" in parts:
        pools = pd.DataFrame({"plate": ["p0", "p1"], "is_bridge": True})
        design = pd.concat([design, pools], ignore_index=True)
    design = design.drop(columns=["number", "injection"]).set_axis([f"r{n}" for n in design.index])
    cells = design.fillna("pool")
    conditions = cells["genotype"] + cells["treatment"]
    biology = draw.effects(conditions, 1.0) * (np.arange(n_features) % 5 == 0)
    biology += draw.effects(cells["mouse"], 0.1) + draw.effects(conditions + cells["lysate"], 0.15)

    def table(deviations, missing):
        data = draw.table(deviations + draw.noise(len(design), 0.1), conditions, missing)
        return AnnData(2**data.X, design[[]], data.var)

    tables = {"table": table(biology + draw.effects(cells["plate"], 0.2), 0.15)}
    sequences = ["".join(draw.rng.choice(list("ACDEFGHILNPQSTVY"), 9)) + "K" for _ in draw.levels]
    tables["table"].var = tables["table"].var.assign(sequence=sequences, modification="Phospho")
    if "proteome" in parts:
        tables["proteins"] = table(0.3 * biology, 0.05)
    if "reference" in parts:
        tables["reference"] = table(biology + draw.noise(len(design), 0.3), 0.0)
        modifications = np.where(np.arange(n_features) < 28, "Phospho", "")
        tables["reference"].var = tables["table"].var.assign(modification=modifications)
    options = {
        "groupby": ["genotype", "treatment"] if "factors" in parts else "treatment",
        "replicate_key": "lysate" if "injections" in parts else "none",
        "paired_by": "mouse" if "subjects" in parts else None,
        "batch_key": "plate" if "batches" in parts else None,
    }
    return Study(tables, design, options)


def disguised(original, seed):
    """Other names for the runs and the columns, and each table in an order of its own."""
    rng = np.random.default_rng(seed)
    labels = pd.Series(
        [f"x{n}" for n in rng.permutation(len(original.design))], original.design.index
    )
    tables = {}
    for role, table in original.tables.items():
        tables[role] = table[rng.permutation(table.n_obs)].copy()
        tables[role].obs_names = labels[tables[role].obs_names].to_numpy()
    design = original.design.rename(index=labels, columns=NAMES).sample(frac=1, random_state=seed)
    options = {
        name: [NAMES[column] for column in value]
        if isinstance(value, list)
        else NAMES.get(value, value)
        for name, value in original.options.items()
    }
    return Study(tables, design, options), labels


def numbers(each, folder):
    """The results of analyze and of a test alone, and the values of normalize."""
    design = each.design.rename_axis("label").reset_index()
    is_factorial = isinstance(each.options["groupby"], list)
    pairs = (
        [("ko_drug", "wt_drug"), ("wt_both", "wt_ctrl")]
        if is_factorial
        else [("drug", "ctrl"), ("both", "drug")]
    )
    analysis = pn.analyze(
        **each.tables, design=design, preset="calibrated", contrasts=pairs, **each.options
    )
    results = [table.results for table in analysis.tables.values()]
    options = {name: None if value == "none" else value for name, value in each.options.items()}
    data = analysis.tables["sites"].data
    results.append(
        pn.stats.differential_abundance(
            data, contrasts=pairs, gaps="model", bridge_key="is_bridge", **options
        )
    )
    assert not set(RESERVED) & set(data.obs)
    samples = each.design[~each.design["is_bridge"]]
    assert data.obs.loc[samples.index, list(samples)].astype(str).equals(samples.astype(str))

    folder.mkdir()
    for role, table in each.tables.items():
        pn.write(table, folder / f"{role}.h5ad")
    reference = folder / "reference.h5ad" if "reference" in each.tables else None
    method = ("pairwise-robust" if reference else "mode") + (
        "+combat" if options["batch_key"] else ""
    )
    normalize_table(
        folder / "table.h5ad",
        folder / "out.h5ad",
        method,
        design=design,
        reference=reference,
        **each.options | {"paired_by": None},
    )
    columns = ["log2fc", "p_value", "ci_low"]
    return pd.concat(results)[columns], np.log2(read_h5ad(folder / "out.h5ad").to_df())


@settings(max_examples=2)
@example(parts=set(PARTS), seed=0)
@example(parts={"injections", "proteome", "reference"}, seed=1)
@given(parts=st.sets(st.sampled_from(PARTS)), seed=st.integers(0, 1000))
def test_no_order_and_no_name_changes_a_number(tmp_path_factory, parts, seed):
    folder, original = tmp_path_factory.mktemp("study"), study(parts, seed)
    other, labels = disguised(original, seed)
    results, normalized = numbers(original, folder / "original")
    again, normalized_again = numbers(other, folder / "disguised")
    assert (results["p_value"] < 0.001).sum() > 10
    assert_allclose(again, results, atol=1e-6)
    assert_allclose(normalized_again.loc[labels[normalized.index]], normalized, atol=1e-6)


def test_the_comparison_agrees_given_the_same_folds():
    original = study({"injections", "pools", "batches", "reference"})
    other, labels = disguised(original, 0)
    held_out = [original.design.index[original.design["lysate"] == name] for name in ("L0", "L3")]
    candidates = {"median": pn.MedianCenterer(), "pairwise": pn.PairwiseNormalizer(method="robust")}
    summaries = []
    for each, folds in ((original, held_out), (other, [labels[runs] for runs in held_out])):
        data, options = each.tables["table"], each.options
        data.obs = each.design.loc[data.obs_names]
        cv = [(~data.obs_names.isin(runs), data.obs_names.isin(runs)) for runs in folds]
        comparison = pn.evaluation.compare_normalizers(
            candidates, data, options["groupby"], cv, reference=each.tables["reference"],
            replicate_key=options["replicate_key"], batch_key=options["batch_key"],
        )  # fmt: skip
        summaries.append(comparison.summary.select_dtypes("number"))
    assert_allclose(*summaries, atol=1e-6)


def test_the_entry_points_resolve_the_design_once_and_alike(tmp_path, monkeypatch):
    from phosphonorm.app._form import Call, Grid
    from phosphonorm.app._work.experiment import describe_experiment

    each = study({"injections", "batches", "pools"}, n_features=60)
    design = each.design.rename(columns={"plate": "batch", "lysate": "BioReplicate"})
    design = design.drop(columns=["genotype", "mouse"]).rename_axis("label").reset_index()
    design.loc[design["BioReplicate"] == "L3", "treatment"] = "QC"
    monkeypatch.chdir(tmp_path)
    design.to_csv("design.tsv", sep="\t", index=False)
    each.tables["table"].to_df().T.to_csv("table.tsv", sep="\t", index_label="protein")
    resolved, infer = [], _prepare.infer_experiment

    def recording(*arguments, **options):
        inferred = infer(*arguments, **options)
        resolved.append(inferred.experiment)
        return inferred

    for module in ("workflow._prepare", "evaluation._comparison.normalizers"):
        monkeypatch.setattr(f"phosphonorm.{module}.infer_experiment", recording)
    monkeypatch.setattr(
        "phosphonorm.evaluation._comparison.normalizers.default_names", lambda *_, **__: ["median"]
    )
    options = {"design": "design.tsv", "groupby": "treatment"}
    pn.analyze("table.tsv", preset="calibrated", **options)
    normalize_table("table.tsv", "out.tsv", "mode", **options)
    compare_table("table.tsv", cv=2, **options)
    grid = Grid(list(design), design.fillna("").astype(str).to_numpy().tolist())
    arguments = {"table": "table.tsv", "preset": "calibrated", **options, "groupby": ["treatment"]}
    describe_experiment(
        "table", Call(arguments, {"table.tsv": tmp_path / "table.tsv"}, {"design.tsv": grid})
    )

    assert len(resolved) == 4
    for experiment in resolved:
        assert experiment.sizes == {"ctrl": 3, "drug": 3, "both": 3}
        assert (len(experiment.bridges), experiment.batches.column) == (2, "batch")
        assert experiment.options == resolved[0].options
        pd.testing.assert_frame_equal(experiment.obs[RESERVED], resolved[0].obs[RESERVED])


def test_a_covariate_may_be_called_condition():
    draw = Draw(0, 200)
    data = draw.table(
        draw.noise(12, 0.3), ["healthy", "sick"] * 6, treatment=["ctrl"] * 6 + ["drug"] * 6
    )
    options = {"preset": "calibrated", "groupby": "treatment"}
    analysis = pn.analyze(data, covariates=["condition"], **options)
    data.obs = data.obs.rename(columns={"condition": "status"})
    expected = pn.analyze(data, covariates=["status"], **options).tables["proteins"]
    table = analysis.tables["proteins"]
    pd.testing.assert_frame_equal(table.results, expected.results)
    assert set(table.data.obs["condition"]) == {"healthy", "sick"}
    assert set(expected.data.obs["condition"]) == set(expected.data.obs["treatment"])


def test_the_filter_counts_the_samples_that_are_split_over_runs():
    draw, sample = Draw(0, 200), np.repeat(np.arange(6), 2)
    data = draw.table(
        draw.effects(sample, 0.2), np.where(sample < 3, "a", "b"), 0, sample=sample.astype(str)
    )
    data.X[::2, 20:110] = data.X[1::2, 110:] = np.nan
    data.X[np.isin(sample, [0, 1, 3, 4]), :10] = np.nan
    analysis = pn.analyze(data, preset="calibrated")
    assert analysis.tables["proteins"].data.n_vars == 190
    assert "in 12 runs of 6 samples" in analysis.methods
    assert (
        pn.analyze(data, preset="calibrated", min_share=0.3).tables["proteins"].data.n_vars == 200
    )
    assert pn.analyze(data).tables["proteins"].data.n_vars == 10


@pytest.mark.parametrize(("column", "warns"), [("plex", True), ("TMT set", True), ("day", False)])
def test_a_plex_for_each_condition_is_named(column, warns):
    draw = Draw(0, 200)
    data = draw.table(draw.noise(8, 0.3), "aaaabbbb", **{column: list("ppppqqqq")})
    messages = pn.analyze(data, preset="calibrated").warnings
    assert [f"column {column!r} is not in the model" in text for text in messages] == [True] * warns


def test_each_analysis_is_described_from_its_own_fit():
    each = study({"proteome"})
    design = each.design.rename_axis("label").reset_index()
    methods = pn.analyze(
        **each.tables, design=design.drop(columns="plate"), protein_design=design.drop(columns="mouse"),
        preset="calibrated", groupby="treatment", paired_by="mouse", batch_key="plate",
    ).methods  # fmt: skip
    models = {
        text.split(",")[0]: text for text in methods.split(". ") if "moderated t-tests" in text
    }
    assert [
        ("paired by mouse" in models[f"For the {noun}"], "plate" in models[f"For the {noun}"])
        for noun in ("proteins",)
    ] == [(False, True)]
    assert any(
        "sites" in opening and "paired by mouse" in text and "plate" not in text
        for opening, text in models.items()
    )


def test_text_among_the_numbers_of_a_covariate_is_named():
    draw = Draw(0, 50)
    data = draw.table(draw.noise(10, 0.3), "ab" * 5, age=[">89", *map(str, range(50, 59))])
    with pytest.raises(ValueError, match="'age' .* holds numbers, except for '>89' in 's0'"):
        pn.analyze(data, covariates=["age"])
    data.obs["age"] = [*"1234", "4b"] * 2  # stages are categories
    assert "age (as categories)" in pn.analyze(data, covariates=["age"]).methods


@pytest.mark.parametrize("name", ["sample", "role", "is_bridge", "batch"])
def test_the_column_of_conditions_has_no_other_meaning(name):
    draw, levels = Draw(0, 100), {"role": ["sample", "carrier"], "is_bridge": ["no", "yes"]}
    data = draw.table(draw.noise(8, 0.3), "aaaabbbb")
    data.obs = pd.DataFrame({name: np.repeat(levels.get(name, ["a", "b"]), 4)}, data.obs_names)
    analysis = pn.analyze(data, preset="calibrated", groupby=name)
    assert list(analysis.tables["proteins"].sample_sizes.values()) == [4, 4]
    assert analysis.warnings == []


def test_a_clone_of_the_pipeline_gives_the_tested_data_of_a_series():
    draw = Draw(0, 200)
    data = draw.table(draw.noise(18, 0.3), "a" * 9 + "b" * 9, 0.3, time=[0, 5, 20] * 6)
    table = pn.analyze(data, preset="calibrated", along="time").tables["proteins"]
    assert_allclose(clone(table.pipeline).fit_transform(table.original).X, table.data.X)

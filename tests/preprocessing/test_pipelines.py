"""A fitted Pipeline on new data, and beside scikit-learn's own tools."""

import pickle

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingClassifier
from sklearn.inspection import permutation_importance
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import phosphonorm as pn


@pytest.fixture
def patients():
    """Only P0 differs between the conditions."""
    rng = np.random.default_rng(0)
    logged = rng.normal(22, 2, 30) + rng.normal(0, 0.2, (16, 30))
    logged[8:, 0] += 3
    logged[:, 5:][rng.random((16, 25)) < 0.15] = np.nan
    obs = pd.DataFrame(
        {"condition": list("a" * 8 + "b" * 8), "age": range(40, 56), "sex": ["f", "m"] * 8},
        index=[f"s{row}" for row in range(16)],
    )
    names = [f"P{column}" for column in range(30)]
    return anndata.AnnData(np.exp2(logged), obs, pd.DataFrame({"protein": names}, index=names))


def preparation(**options):
    steps = pn.FeatureAligner(), pn.ModeCenterer(), pn.Log2Transformer(), pn.PerseusImputer()
    return [*steps, pn.ToMatrix(**options).set_output(transform="pandas")]


def test_a_saved_model_predicts_from_what_one_patient_shows(patients):
    patients.var["localization_prob"] = 0.9
    steps = preparation(obs=["age", "sex"])
    steps[1:1] = [pn.QualityFilter(), pn.ValidValueFilter()]
    model = make_pipeline(*steps, RidgeClassifier()).fit(
        patients[2:14], patients.obs["condition"][2:14]
    )
    saved = skops.io.dumps(model)
    loaded = skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved))
    expected = model.decision_function(patients)
    for row in (0, 15):
        alone = patients[[row], np.flatnonzero(~np.isnan(patients.X[row]))[::-1]].copy()
        alone.var["localization_prob"] = 0.5
        assert alone.n_vars < 30
        assert_allclose(loaded.decision_function(alone), expected[[row]], rtol=1e-12)


def test_the_aligner_moves_all_that_belongs_to_a_feature(patients):
    aligner = pn.FeatureAligner().fit(patients)
    new = pn.MinImputer().fit_transform(patients)[:, :9:-1].copy()
    new.var_names = new.var_names + "x"
    new.layers["counts"] = sparse.csr_matrix(np.tile(np.arange(29, 9, -1), (16, 1)))
    new.varm["loadings"] = np.arange(29.0, 9, -1)[:, None]
    new.varp["links"] = np.diag(np.arange(29.0, 9, -1))
    out, numbers = aligner.transform(new), np.r_[[np.nan] * 10, 10:30]
    assert list(out.var_names) == list(patients.var_names)
    assert list(out.var["aligned_from"][9:11]) == ["", "P10x"]
    assert_array_equal(out.X, np.hstack([np.full((16, 10), np.nan), new.X[:, ::-1]]))
    for moved in (out.layers["counts"][0], out.varm["loadings"][:, 0]):
        assert_array_equal(moved, numbers)
    assert_array_equal(np.diag(out.varp["links"]), np.nan_to_num(numbers))
    assert_array_equal(out.layers["imputed"], np.isnan(patients.X) & ~np.isnan(numbers))
    assert_allclose(out.obs["feature_coverage"], (~np.isnan(patients.X[:, 10:])).sum(axis=1) / 30)


def test_too_little_overlap_is_refused_and_a_poor_sample_is_named(patients):
    aligner = pn.FeatureAligner().fit(patients)
    with pytest.raises(ValueError, match=r"12 of the 30 training features \(4\d%.*'P12'"):
        aligner.transform(patients[:, :12])
    patients.X[3, 5:] = 0
    with pytest.warns(pn.PhosphonormWarning, match="'s3' have values for at most 17%"):
        aligner.transform(patients)


def test_features_that_were_rarely_measured_hardly_count_for_the_overlap(patients):
    patients.X[1:, 12:] = np.nan
    aligner = pn.FeatureAligner().fit(patients)
    assert_array_equal(aligner.transform(patients[1:, :12]).X, patients.X[1:])
    with pytest.raises(ValueError, match="18 of the 30"):
        aligner.transform(patients[:1, 12:])


def test_design_columns_are_encoded_as_in_training(patients):
    step = pn.ToMatrix(obs=["age", "sex"]).fit(patients)
    assert list(step.get_feature_names_out()[30:]) == ["age", "sex_f", "sex_m"]
    new = patients[[1, 3]].copy()
    new.obs = new.obs.assign(age=["41", ""], sex=pd.Categorical(["m", None]))
    assert_array_equal(step.transform(new)[:, 30:], [[41, 0, 1], [np.nan] * 3])
    for column, cell in (("sex", "male"), ("age", "forty")):
        wrong = patients.copy()
        wrong.obs[column] = [cell, *wrong.obs[column][1:]]
        with pytest.raises(ValueError, match=f"'{cell}' for 's0'"):
            step.transform(wrong)
    with pytest.raises(ValueError, match="'forty' for 's0'"):
        step.fit(wrong)
    with pytest.raises(ValueError, match="obs='age' is not a column"):
        step.fit(patients.to_df())


def test_a_model_refuses_values_on_another_scale(patients):
    step = pn.ToMatrix().fit(pn.Log2Transformer().fit_transform(patients))
    with pytest.raises(ValueError, match="fitted on log2 values, and these are linear"):
        step.transform(pn.MedianCenterer().fit_transform(patients))


def test_the_recipes_for_tools_that_cannot_take_anndata(patients):
    y, frame = patients.obs["condition"], patients.to_df()
    model = make_pipeline(*preparation(), RidgeClassifier()).fit(patients, y)
    for tool, table in ((model[-1], model[:-1].transform(patients)), (model, frame)):
        importance = permutation_importance(tool, table, y, n_repeats=1, random_state=0)
        assert importance.importances_mean.argmax() == 0
    whole = make_pipeline(pn.Log2Transformer(), RidgeClassifier())
    complete = frame.dropna(axis=1)
    assert BaggingClassifier(whole, 3, random_state=0).fit(complete, y).score(complete, y) == 1

    columns = make_column_transformer((StandardScaler(), ["age"]), remainder="passthrough")
    bagging = BaggingClassifier(RidgeClassifier(), 3, random_state=0)
    model = make_pipeline(*preparation(obs="age"), columns, bagging).fit(patients, y)
    assert model.score(patients, y) == 1

    columns = make_column_transformer((pn.Log2Transformer(), ["P1", "P0"]))
    assert_allclose(columns.fit_transform(frame), np.log2(frame[["P1", "P0"]]))


def test_other_containers_are_told_what_to_pass(patients):
    both = mudata.MuData({"sites": patients})
    for container, advice in (
        (both, r"mdata\[name\]\. It has: 'sites'"),
        ([patients, patients], "anndata.concat"),
        ({"sites": patients}, "Pass one table"),
        ("sites.txt", "phosphonorm.read"),
        (iter([[1.0]]), "Convert it"),
    ):
        with pytest.raises(TypeError, match=advice):
            pn.MedianCenterer().fit(container)
    with pytest.raises(TypeError, match="Pass one modality"):
        pn.ValidValueFilter().fit(patients.to_df(), both)


@pytest.mark.filterwarnings("ignore")
def test_a_lazy_anndata_is_told_to_load(patients, tmp_path):
    pytest.importorskip("dask"), pytest.importorskip("xarray")
    if not hasattr(anndata.experimental, "read_lazy"):
        pytest.skip("This anndata has no lazy form.")
    pn.write(patients, tmp_path / "a.h5ad")
    with pytest.raises(TypeError, match="to_memory"):
        pn.MedianCenterer().fit(anndata.experimental.read_lazy(tmp_path / "a.h5ad"))


def test_any_annotation_survives_saving(patients):
    patients.var = patients.var.assign(
        position=pd.array([1, None] * 15, dtype="Int64"),
        text=pd.array(["é", None] * 15, dtype="string"),
        mixed=["a", np.nan, 3] * 10,
        level=pd.Categorical(["b", "a", None] * 10, ["b", "a"], ordered=True),
        day=pd.date_range("2024-01-01", periods=30, tz="UTC"),
    )
    aligner = pn.FeatureAligner().fit(patients)
    saved = skops.io.dumps(aligner)
    for loaded in (
        pickle.loads(pickle.dumps(aligner)),
        skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved)),
    ):
        pd.testing.assert_frame_equal(
            loaded.transform(patients).var, aligner.transform(patients).var
        )


@pytest.mark.parametrize("other_is_imputed", [True, False])
def test_an_outer_concat_of_imputed_studies(patients, other_is_imputed, tmp_path):
    filled = pn.MinImputer().fit_transform(patients)
    other = (filled if other_is_imputed else patients)[8:, 10:]
    joined = anndata.concat([filled[:8, :20], other], join="outer")[:, patients.var_names].copy()
    gaps = np.isnan(patients.X)
    gaps[:8, 20:] = gaps[8:, :10] = True
    out = pn.MinImputer().fit_transform(joined)
    assert_array_equal(out.layers["imputed"], gaps)
    pn.write(joined, tmp_path / "joined.h5ad")
    marks = pn.read(tmp_path / "joined.h5ad").layers["imputed"]
    assert_array_equal(marks, gaps & ~np.isnan(joined.X))


def test_real_patients_are_predicted_from_files_of_their_own(real, tmp_path):
    cohort = pn.read(real / "spike-patients/table.tsv.gz", real / "spike-patients/design.tsv")
    training, others = cohort[np.arange(cohort.n_obs) % 3 > 0], cohort[::3]
    model = make_pipeline(*preparation(), RidgeClassifier()).fit(
        training, training.obs["condition"]
    )
    skops.io.dump(model, tmp_path / "model.skops")
    types = skops.io.get_untrusted_types(file=tmp_path / "model.skops")
    loaded, expected = skops.io.load(tmp_path / "model.skops", types), model[:-1].transform(others)
    sparsest = np.argsort(np.isnan(others.X).sum(axis=1))[-4:]
    for name, intensities in others[sparsest].to_df().iterrows():
        intensities.dropna().sort_values().to_csv(tmp_path / "one.csv", index_label="id")
        assert_array_equal(
            loaded[:-1].transform(pn.read(tmp_path / "one.csv")), expected.loc[[name]]
        )


def test_strong_features_that_are_not_listed_get_a_warning_and_weak_ones_none():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(2 ** rng.normal(np.linspace(15, 25, 400), 0.3, (6, 400))).add_prefix("P")
    aligner = pn.FeatureAligner().fit(table)
    assert aligner.transform(table.iloc[:, 100:]).isna().sum().sum() == 600
    with pytest.warns(pn.PhosphonormWarning, match="do not list 2.% of the strong features"):
        aligner.transform(table.drop(columns=table.columns[::4]))

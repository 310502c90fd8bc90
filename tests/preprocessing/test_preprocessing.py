import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phosphonorm as pn
from tests.support import log2_data

nan = np.nan


def test_quality_filter_applies_each_rule_and_counts_it():
    adata = log2_data(np.ones((2, 8)))
    adata.var["is_reverse"] = [True, *[False] * 7]
    adata.var["is_contaminant"] = ["+", "+", *[None] * 6]
    adata.var["localization_prob"] = [0.1, 1, 0.749, 0.75, nan, 1, 1, 1]
    adata.var["only_identified_by_site"] = np.arange(8) == 5
    adata.var["razor_unique_peptides"] = [2, 2, 2, 2, 2, 2, 1, 9]
    fitted = pn.QualityFilter().fit(adata)
    assert list(fitted.transform(adata).var_names) == ["f3", "f4", "f7"]
    assert list(fitted.n_dropped_.values()) == [1] * 5
    relaxed = pn.QualityFilter(min_localization_prob=0.5, keep_single_peptide=True)
    assert list(relaxed.fit_transform(adata).var_names) == ["f2", "f3", "f4", "f6", "f7"]


def test_valid_values_need_a_majority_in_one_condition():
    seen = np.array(
        [[1, 1, 1, 0, 0, 0, 0], [1, 1, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 1, 0], [0] * 7]
    ).T
    adata = log2_data(np.where(seen, 20.0, nan), "aaaabbb")
    labels = adata.obs["condition"]
    assert list(pn.ValidValueFilter().fit_transform(adata).var_names) == ["f0", "f2"]
    assert_array_equal(
        pn.ValidValueFilter().fit(seen * 1000, list(labels)).support_, [True, False, True, False]
    )
    del adata.obs["condition"]
    assert list(pn.ValidValueFilter().fit_transform(adata, labels[::-1]).var_names) == ["f0", "f2"]
    with pytest.raises(ValueError, match="groupby='condition' is not a column"):
        pn.ValidValueFilter().fit(adata)
    with pytest.raises(ValueError, match="keeps none"):
        pn.ValidValueFilter(groupby=None).fit_transform(adata)


def test_log2_warns_about_negative_values():
    with pytest.warns(pn.PhosphonormWarning, match="1 negative"):
        assert_array_equal(pn.Log2Transformer().fit_transform([[-1, 0, 4]]), [[nan, nan, 2]])


def test_to_matrix_restores_the_training_columns():
    frame = pd.DataFrame({"a": [1.0], "b": [2.0]})
    assert_array_equal(
        pn.ToMatrix().fit(frame).transform(frame.assign(c=3.0)[["c", "b", "a"]]), [[1, 2]]
    )


def test_collapse_replicates():
    adata = log2_data(
        [[20, nan], [10, nan], [22, 7], [12, nan]], "xyxy", sample=list("baba"), run=[1, 2, 3, 4]
    )
    out = pn.collapse_replicates(adata, "sample")
    assert_allclose(out.X, [[21, 7], [11, nan]])
    assert out.obs.to_dict("list") == {
        "sample": ["b", "a"],
        "condition": ["x", "y"],
        "n_replicates": [2, 2],
    }
    assert out.uns["phosphonorm"]["scale"] == "log2"
    imputed = pn.collapse_replicates(
        pn.MinImputer().fit_transform(adata), "sample", method="median"
    )
    assert_array_equal(imputed.layers["imputed"], [[False, False], [False, True]])


@pytest.mark.parametrize(("share", "fewest"), [(None, 6), (0, 1), (0.25, 3), (0.7, 7), (1, 10)])
def test_min_share_sets_the_values_that_a_feature_needs(share, fewest):
    values = np.where(np.arange(10)[:, None] < np.arange(11), 1e6, np.nan)  # feature n has n
    assert pn.ValidValueFilter(min_share=share).fit(values).support_.argmax() == fewest


@pytest.mark.parametrize(
    ("y", "kept"),
    [(np.linspace(0, 1, 6), 1), ([61, 47, 55, 55, 70, 38], 1), ([0.1, 0.1, 1, 1, 10, 10], 2)],
)
def test_a_continuous_target_is_one_group(y, kept):
    values = np.where(np.arange(6)[:, None] < [1, 2, 6], 1e6, np.nan)
    assert pn.ValidValueFilter().fit(values, y).support_.sum() == kept


def test_many_encoded_classes_are_still_classes():
    X = np.full((45, 2), 1e6)
    X[3:, 0] = np.nan
    assert pn.ValidValueFilter().fit(X, np.repeat(np.arange(15), 3)).support_.all()

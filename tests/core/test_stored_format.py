"""Files stored with a release must open in every later one. Never rewrite these files."""

from pathlib import Path

from numpy.testing import assert_allclose

import phosphonorm as pn


def test_format_1_opens_whole(tmp_path):
    adata = pn.read(Path(__file__).with_name("format_1.h5ad"))
    steps = adata.uns["phosphonorm"]["steps"]
    assert [step["name"] for step in steps.values()] == [
        "read",
        "attach_reference",
        "PairwiseNormalizer",
        "PerseusImputer",
        "Log2Transformer",
    ]
    assert steps["004"]["params"]["shift"] == 1.8

    # The attached reference, the marks of imputation and both scales are still understood.
    again = pn.PairwiseNormalizer(layer="raw").fit_transform(adata)
    assert_allclose(again.obs["pairwise_factor"], adata.obs["pairwise_factor"])
    measured = ~adata.layers["imputed"]
    assert_allclose(
        pn.Log2Transformer(layer="raw").fit_transform(again).layers["raw"][measured],
        adata.X[measured],
    )
    pn.write(adata, tmp_path / "table.csv")
    assert (
        (tmp_path / "table.csv")
        .read_text()
        .startswith("feature,sequence,modification,protein,gene,sites,ctrl_1,")
    )

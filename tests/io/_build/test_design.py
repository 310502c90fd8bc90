import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from tests.io.files import SITES, as_text, read_text, save


def test_labels_stay_verbatim(tmp_path):
    labels = ["1", "01", "NA", "2_a", "a-b", "a.b", "S10", "S1", "样品"]
    design = tmp_path / "design.tsv"
    design.write_text(
        as_text([["label", "condition"], *([label, label] for label in labels[::-1])]),
        encoding="utf-8",
    )
    (tmp_path / "table.tsv").write_text(
        as_text([["feature", *labels], ["NA", *range(101, 110)]]), encoding="utf-8"
    )
    adata = pn.read(tmp_path / "table.tsv", design)
    assert list(adata.obs_names) == list(adata.obs["condition"]) == labels[::-1]
    assert (list(adata.var_names), list(adata.X[:, 0])) == (["NA"], list(range(109, 100, -1)))


def test_design_faults_are_named(tmp_path):
    with pytest.raises(ValueError, match=r"'a-2' \(nearest: 'a-1'.*on offer: 'Intensity'"):
        read_text(tmp_path, as_text(SITES), ["a-2"])
    with pytest.raises(ValueError, match="duplicate labels: 'a-1'"):
        read_text(tmp_path, as_text(SITES), ["a-1", "a-1"])
    with pytest.raises(ValueError, match="match no sample"):  # R made both into "X.PKC"
        read_text(tmp_path, "site\tX.PKC\tX.PKC.1\nx\t1\t2\n", ["+PKC", "-PKC"])
    with pytest.raises(ValueError, match="no condition for 'b'"):
        pn.io.read_design(save(tmp_path, "label | condition\na | x\nb | ~"))
    with pytest.warns(pn.PhosphonormWarning, match="letter case"):
        pn.io.read_design(save(tmp_path, "label | condition\na | ctrl\nb | Ctrl"))


@pytest.mark.parametrize(
    "marks", ["TRUE FALSE", "yes no", "1 0", "+ ~", "x ~", "Y N", "WAHR FALSCH", "True NA"]
)
def test_batches_are_text_and_bridges_are_flags(tmp_path, marks):
    yes, no = marks.split()
    design = f"label | condition | batch | is_bridge\na | ctrl | 1 | {no}\npool | ~ | 02 | {yes}"
    obs = pn.io.read_design(save(tmp_path, design))
    assert obs["is_bridge"].dtype == bool
    assert obs.to_dict("list") == {
        "condition": ["ctrl", ""],
        "batch": ["1", "02"],
        "is_bridge": [False, True],
        "replicate": [1, 1],
    }


def test_a_frame_gives_the_same_types():
    frame = pd.DataFrame({"condition": ["ctrl", None], "Batch": [1, 2], "is_bridge": [np.nan, 1]})
    obs = pn.io.read_design(frame.assign(label=["a", "pool"]))
    assert (list(obs["batch"]), list(obs["Batch"])) == (["1", "2"], [1, 2])
    assert (list(obs["is_bridge"]), list(obs["condition"])) == ([False, True], ["ctrl", ""])


def test_an_unclear_bridge_mark_is_refused(tmp_path):
    with pytest.raises(ValueError, match="'maybe' in the column is_bridge"):
        pn.io.read_design(save(tmp_path, "label | condition | is_bridge\na | x | maybe"))


def test_the_design_wins_and_the_readers_other_columns_stay(tmp_path):
    table = "Sample | condition | batch | Akt | p53\na | x | 1 | 0.5 | 0.7\nb | y | 2 | 0.6 | 0.9"
    design = pd.DataFrame({"label": ["b", "a"], "condition": ["B", "A"]})
    obs = pn.read(save(tmp_path, table), design).obs
    assert (list(obs["condition"]), list(map(str, obs["batch"]))) == (["B", "A"], ["2", "1"])


@pytest.mark.parametrize(
    "content", [b"", b"label,condition\n", b"label,condition\na,x,1,2\nb,y\nc,y\n"]
)
def test_an_unreadable_design_is_blamed_and_not_the_table(tmp_path, content):
    (tmp_path / "design.csv").write_bytes(content)
    with pytest.raises(ValueError, match="design.csv") as caught:
        pn.io.read_design(tmp_path / "design.csv")
    assert caught.value.option == "design"


RUNS = "site | Run1 | Run2 | Run3\nA_S1 | 1.5 | 2.5 | 3.5\nB_S2 | 4.5 | 5.5 | 7.5"


@pytest.mark.parametrize("corner", ["RowName", "~", "label", "Sample"])
def test_a_design_may_have_a_column_for_each_sample(tmp_path, corner):
    design = save(tmp_path, f"{corner} | Run3 | Run1\nGroup | drug | ctrl\nAge | 61 | 47", "d.txt")
    adata = pn.read(save(tmp_path, RUNS), design)
    assert adata.X[:, 0].tolist() == [3.5, 1.5]
    for obs in (adata.obs, pn.io.read_design(design)):
        assert obs.loc["Run1", ["condition", "Age"]].tolist() == ["ctrl", 47]


def test_a_transposed_design_may_name_its_samples_in_a_row(tmp_path):
    design = pd.DataFrame({"condition": ["drug", "ctrl"], "label": ["Run3", "Run1"]}).T
    adata = pn.read(save(tmp_path, RUNS), design)
    assert (adata.X[:, 0].tolist(), list(adata.obs["condition"])) == ([3.5, 1.5], ["drug", "ctrl"])


@pytest.mark.parametrize(
    "text",
    [
        "x | Run3 | Run1\nGroup | a | b\nGroup | c | d",
        "Run1 | Run2 | Run3\nctrl | ctrl | drug",
        "Group | ctrl | ctrl\nRun | Run1 | Run2",
    ],
)
def test_a_transposed_design_needs_named_rows(tmp_path, text):
    design = save(tmp_path, text, "d.txt")
    with pytest.raises(ValueError, match="transpose the design"):
        pn.read(save(tmp_path, RUNS), design)


@pytest.mark.parametrize(
    "form", ["Intensity_{}", "{} Area", "2024_QE_{}_phos.raw", "Abundance ({})"]
)
def test_labels_may_stand_inside_the_headers(tmp_path, form):
    headers = " | ".join(map(form.format, ["a_1", "a_10", "ko_a_1"]))
    table = save(tmp_path, RUNS.replace("Run1 | Run2 | Run3", headers))
    adata = pn.read(table, pd.DataFrame({"label": ["a_10.raw", "a_1"]}))
    assert adata.to_df()["A_S1"].to_dict() == {"a_10.raw": 2.5, "a_1": 1.5}


@pytest.mark.parametrize(
    "headers", ["ko_a | wt_A1 | wt_b", "ko_a | ko_b | wt_a", "a_1 | b_1 | a_2"]
)
def test_a_label_is_not_found_inside_another_samples_name(tmp_path, headers):
    table = save(tmp_path, RUNS.replace("Run1 | Run2 | Run3", headers))
    with pytest.raises(ValueError, match="match no sample"):
        pn.read(table, pd.DataFrame({"label": ["a"]}))

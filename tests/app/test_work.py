"""The worker, without a browser. What it says of the form must agree with the analysis."""

import copy
import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from phosphonorm._core.declarations.catalog import BATCH_CORRECTIONS, NORMALIZERS, VARIANTS
from phosphonorm.app._form import Call, Grid
from phosphonorm.app._orders import Order
from phosphonorm.app._work.dispatch import carry_out
from phosphonorm.app._work.methods import explain_methods
from tests.app.support import DESIGN, table_of

LABELS = ["a_1", "a_2", "b_1", "b_2"]
PROTEINS = [f"P{10000 + number}" for number in range(30)]


def measured(labels=LABELS, **annotations):
    values = np.random.default_rng(0).lognormal(15, 2, (len(PROTEINS), 1))
    return pd.DataFrame(annotations).join(
        pd.DataFrame(values * np.arange(1, len(labels) + 1), columns=labels)
    )


@pytest.fixture
def ask(tmp_path):
    """Carries out an order. Its tables are uploaded, and stay for the next."""
    call = Call()

    def carried_out(kind, subject="table", **arguments):
        for name, value in arguments.items():
            if isinstance(value, pd.DataFrame):
                value.to_csv(tmp_path / f"{name}.csv", index=False)
                value = tmp_path / f"{name}.csv"
            if isinstance(value, Path):
                call.files[value.name] = value
                value = [value.name] if name == "gene_sets" else value.name
            call.arguments[name] = value
        order = Order(kind, copy.deepcopy(call), subject)
        return carry_out(order, Path(tempfile.mkdtemp(dir=tmp_path), "task"), print)

    return carried_out


@pytest.mark.parametrize(
    ("columns", "is_taken"),
    [
        ({"replicate": [1, 2, 1, 2], "mg": 2.5}, True),
        ({"condition": list("aabb"), "Total protein": 2.5}, True),
        ({"condition": list("aabb"), "dose": [1, 1, 10, 10]}, False),
    ],
)
def test_totals_may_come_with_further_columns(ask, columns, is_taken):
    ask("read", table=measured(protein=PROTEINS))
    totals = pd.DataFrame({"label": LABELS, **columns})
    assert ("result" in ask("read", "total_protein", total_protein=totals)) == is_taken


@pytest.mark.parametrize(("repeats", "is_doubted"), [(100, False), (3, True)])
def test_a_proteome_may_give_its_proteins_sequences(ask, repeats, is_doubted):
    ask("read", table=measured(protein=PROTEINS, residue="S", position=5))
    proteome = measured(protein=PROTEINS, sequence="MKLV" * repeats)
    assert bool(ask("read", "proteins", proteins=proteome)["result"]["doubts"]) == is_doubted


def test_sites_of_three_samples_may_name_their_kinase(ask):
    table = measured(LABELS[:3], gene=PROTEINS, site="S5", kinase="AKT1")
    assert ask("read", table=table)["result"]["samples"] == LABELS[:3]


def test_the_command_for_normalizing_alone_names_the_chosen_conditions(ask):
    design = pd.DataFrame(
        {"label": LABELS, "condition": "a", "drug": list("aabb"), "batch": list("xyxy")}
    )
    options = {"design": design, "groupby": ["drug"], "normalization": "mode+combat"}
    outcome = ask("normalize", table=measured(protein=PROTEINS), **options)
    assert "--groupby drug" in outcome["result"]["command"]


@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
@pytest.mark.parametrize(
    "columns",
    [
        {"condition": [*"aaabbb", "", ""], "is_bridge": [""] * 6 + ["TRUE"] * 2},
        {"condition": [*"aaabbbcc"], "role": ["sample"] * 6 + ["carrier", "QC pool"]},
        {"Group": ["IRS1"] * 3 + ["pool"] * 3 + ["QC"] * 2},
        {"condition": [*"aaaabbbb"], "Sample": [*"11234556"]},
    ],
)
def test_the_form_has_the_conditions_of_the_analysis(tmp_path, preset, columns):
    design = pd.DataFrame({"label": [f"s{number}" for number in range(8)], **columns})
    (tmp_path / "t.csv").write_text(table_of(list(design["label"])))
    call = Call(
        {"table": "t.csv", "design": "design.tsv", "preset": preset},
        {"t.csv": tmp_path / "t.csv"},
        {"design.tsv": Grid(list(design), design.to_numpy().tolist())},
    )
    shown = carry_out(Order("experiment", call), tmp_path / "task", print)["result"]
    with warnings.catch_warnings(action="ignore"):
        (table,) = pn.analyze(tmp_path / "t.csv", design, preset=preset).tables.values()
    assert {
        own["name"]: own["size"] for own in shown["conditions"]
    } == table._tested.experiment.sizes
    names = [title.replace(" ", "_") for title in shown["contrasts"]]
    assert names == list(table.results["contrast"].unique())


@pytest.mark.parametrize(
    ("preset", "is_doubted"), [("calibrated", False), ("phospho-analyst", True)]
)
def test_kinases_need_no_genes_where_windows_are_matched(ask, preset, is_doubted):
    windows = [f"AAAAAA{one}S{other}AAAAAA" for one in "CDEFGH" for other in "IKLMN"]
    ask("read", table=measured(id=PROTEINS, window=windows))
    kinases = pd.DataFrame(
        {"kinase": "AKT1", "gene": "G1", "site": ["S5", "S9"], "window": windows[:2]}
    )
    outcome = ask("read", "kinase_substrates", kinase_substrates=kinases, preset=preset)
    assert ["need gene names" in doubt for doubt in outcome["result"]["doubts"]] == [
        True
    ] * is_doubted


@pytest.mark.parametrize(
    ("slot", "text", "outcome", "said"),
    [
        ("proteins", None, "result", "the same file as the main table"),
        ("total_protein", "Dear diary,\nthe gel ran well.\n", "error", "no columns of numbers"),
        ("total_protein", "sample\tmg\nx\t1.5\ny\t2.5\n", "error", "none of the table's samples"),
        ("kinase_substrates", DESIGN, "error", "looks like a design"),
        ("gene_sets", "set\t\tYAL001C\tYAL002W\n", "result", "none of the table's genes"),
    ],
)
def test_a_wrong_file_is_refused_or_doubted(ask, tmp_path, slot, text, outcome, said):
    ask("read", table=measured(gene=PROTEINS))
    upload = tmp_path / "upload.txt"
    upload.write_text(text or (tmp_path / "table.csv").read_text())
    answer = ask("read", slot, **{slot: upload})[outcome]
    assert said in (answer["message"] if outcome == "error" else answer["doubts"][0])


def test_a_design_under_table_is_told_once_where_it_goes(ask):
    design = pd.DataFrame({"label": LABELS, "condition": list("aabb"), "replicate": [1, 2, 1, 2]})
    message = ask("read", table=design)["error"]["message"]
    assert message.count("looks like a design") == message.count("“Design”") == 1


@pytest.fixture
def two_candidates(monkeypatch):
    monkeypatch.setattr(
        "phosphonorm.evaluation._comparison.normalizers.default_names",
        lambda *_, **__: ["median", "pairwise-robust"],
    )


def test_the_proteome_is_the_background_of_a_site_table_and_else_is_said_to_be_idle(
    ask, two_candidates
):
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts={"ctrl": 0.0, "drug": 1.0}, n_samples=4, n_runs=1, n_peptides=400
    )
    is_modified = plain.var["modification"].str.contains("Phospho").to_numpy()
    table, sites = (
        adata.var[["sequence", "modification", "protein"]].join(adata.to_df().T)
        for adata in (enriched, plain[:, is_modified])
    )
    rest = plain[:, ~is_modified].to_df().T
    owners = pd.Index(np.resize(table["protein"].unique(), len(rest)), name="protein")
    proteins = rest.groupby(owners).mean().reset_index()
    design = enriched.obs[["condition"]].rename_axis("label").reset_index()

    idle = ask("normalize", table=table, design=design, proteins=proteins)
    assert (idle["result"]["method"], idle["result"]["notes"]) == ("mode", [])
    assert "The proteome was not used" in idle["warnings"][0]
    for kind in ("normalize", "compare"):
        result = ask(kind, reference=sites, proteins=proteins)["result"]
        assert result.get("method", result.get("best")) == "pairwise-robust"
        assert "the proteome shows how much" in result["notes"][0]
        assert "--proteins proteins.csv" in result["command"]


def test_the_plot_of_a_comparison_has_the_conditions_that_were_compared(ask, monkeypatch):
    monkeypatch.setattr(
        "phosphonorm.evaluation._comparison.normalizers.default_names", lambda *_, **__: ["median"]
    )
    titles = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda figure, path, **_: (titles.append(figure.axes[0].get_title()), path.touch()),
    )
    labels = [f"s{number}" for number in range(8)]
    design = pd.DataFrame(
        {"label": labels, "condition": [*"xy"] * 4, "line": [*"aaaabbbb"], "drug": [*"ccdd"] * 2}
    )
    table = pd.read_csv(io.StringIO(table_of(labels)))
    table[["s6", "s7"]] *= 8
    ask("compare", table=table, design=design, groupby=["line", "drug"])
    assert titles == ["b_d vs a_c"]


def test_every_method_has_an_explanation_of_its_own():
    candidates = [name for name, method in NORMALIZERS.items() if method.candidate_for]
    explained = explain_methods(
        ["none", *VARIANTS, *(f"{name}+combat" for name in candidates), *BATCH_CORRECTIONS]
    )
    assert set(explained) == {"none", *candidates, *VARIANTS, *BATCH_CORRECTIONS}
    assert len(set(explained.values())) == len(explained)

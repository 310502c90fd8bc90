"""The page's checks, without a browser: what the analysis can use gets no complaint."""

import numpy as np
import pandas as pd
import pytest

from phosphonorm.app._form import Call
from phosphonorm.app._orders import Order
from phosphonorm.app._work.dispatch import carry_out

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
                call.files[f"{name}.csv"] = tmp_path / f"{name}.csv"
                value.to_csv(tmp_path / f"{name}.csv", index=False)
            call.arguments[name] = f"{name}.csv" if isinstance(value, pd.DataFrame) else value
        return carry_out(Order(kind, call, subject), tmp_path / f"{kind}-{subject}", print)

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

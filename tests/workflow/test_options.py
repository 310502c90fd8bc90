"""``analyze`` and its command agree with the one declaration of the options."""

import inspect
import re

import pytest

import phosphonorm as pn
from phosphonorm._core.declarations.options import ANALYSIS, READING
from phosphonorm.cli import main
from tests.support import sites_and_proteins

ONLY_IN_PYTHON = {"table", "read_options", "progress"}


def test_the_signature_is_the_declaration():
    parameters = inspect.signature(pn.analyze).parameters
    defaults = {
        name: each.default for name, each in parameters.items() if name not in ONLY_IN_PYTHON
    }
    assert defaults == {name: option.default for name, option in ANALYSIS.items()}
    assert all(each.annotation is not each.empty for each in parameters.values())


def test_every_option_is_documented_and_has_a_flag():
    headings = re.findall(r"^(\w[\w, ]*)(?: : .*)?$", inspect.getdoc(pn.analyze), re.M)
    assert set(ANALYSIS) <= {name for heading in headings for name in heading.split(", ")}
    flags = {each.name for each in main.commands["analyze"].params}
    assert flags == {*ANALYSIS, *READING, "table", "paired"}


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, option in ANALYSIS.items()
        if option.kind in ("choice", "method", "switch", "integer", "number")
    ],
)
def test_a_bad_value_names_its_option(name):
    with pytest.raises(ValueError, match=f"{name} must be") as caught:
        pn.analyze("never read", **{name: "nonsense"})
    assert caught.value.option == name


@pytest.mark.filterwarnings("ignore:The bulk of")
def test_the_methods_name_every_option_that_was_changed():
    stages = []
    analysis = pn.analyze(
        sites_and_proteins()[0], keep_single_peptide=True, n_clusters=3, progress=stages.append
    )
    assert analysis.methods.endswith("“Keep proteins with one peptide: yes”, “Clusters: 3”.")
    assert stages[0] == "Reading and checking the inputs"

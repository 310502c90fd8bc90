"""Each interface spells a notice's options in its own way, and leaves the user's text alone."""

import ast
import pickle
from pathlib import Path

import pytest

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError, collecting, muted, warn
from phosphonorm._core.runtime.notices import (
    PYTHON,
    Interface,
    Notice,
    Setting,
    design_column,
    joined,
)

COMMAND = Interface("command", {"batch_key": "--batch", "covariates": "--covariate"})
PAGE = Interface("page", {"batch_key": "Batch", "covariates": "Covariates"})


@pytest.mark.parametrize(
    ("setting", "spellings"),
    [
        (Setting("batch_key"), ["batch_key", "--batch", "“Batch”"]),
        (
            Setting("batch_key", "TMT set"),
            ["batch_key='TMT set'", '--batch "TMT set"', "“Batch: TMT set”"],
        ),
        (
            Setting("covariates", ["a", "b"]),
            ["covariates=['a', 'b']", "--covariate a --covariate b", "“Covariates: a, b”"],
        ),
        (
            Setting("layer", "raw"),
            ["layer='raw'", "layer='raw' in Python", "layer='raw' in Python"],
        ),
    ],
)
def test_an_option_has_a_spelling_for_each_interface(setting, spellings):
    notice = Notice("{option}", option=setting)
    assert [interface.spell(notice) for interface in (PYTHON, COMMAND, PAGE)] == spellings


def test_facts_stay_text_through_errors_joins_and_pickling():
    name = "{0} batch_key='x' (--batch)"
    inner = Notice(
        "{column} has {name}; set {batch}.",
        column=design_column("a"),
        name=name,
        batch=Setting("batch_key"),
    )
    error = pickle.loads(pickle.dumps(InputError(joined([InputError(inner), "{Done}."]))))
    assert PAGE.spell(error) == f"The design's column 'a' has {name}; set “Batch”. {{Done}}."


def test_warnings_are_muted_by_their_kind():
    with collecting() as notices, muted("known"):
        warn(Notice("The same words.", kind="known"))
        warn(Notice("Other words.", kind="new"))
    assert notices == ["Other words."]


def test_every_template_is_a_literal():
    """An f-string would let braces in a user's text be parsed."""
    for path in Path(pn.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "Notice(" in source else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice":
                assert not isinstance(node.args[0], ast.JoinedStr), f"{path}:{node.lineno}"

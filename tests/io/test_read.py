"""The declarations of the formats, and the layers beneath ``read``."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import phosphonorm as pn
from phosphonorm._core.declarations.options import READING
from phosphonorm.io._formats.catalog import ALL_FORMATS, COMMON_OPTIONS
from phosphonorm.io._read import ReadOptions

LAYERS = ["_text", "_build", "_formats"]


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {item.name for item in parameters if item.kind is item.KEYWORD_ONLY}


@pytest.mark.parametrize("format", ALL_FORMATS, ids=lambda format: format.name)
def test_a_format_declares_the_options_that_it_takes(format):
    assert set(format.options) == keywords(format.load)
    assert set(format.options) <= set(READING)


def test_read_takes_the_common_options():
    declared = set(COMMON_OPTIONS)
    assert declared == set(ReadOptions.__annotations__)
    assert declared <= keywords(pn.read)


def test_every_reading_option_belongs_to_a_format():
    taken = {name for format in ALL_FORMATS for name in format.options}
    assert taken | set(COMMON_OPTIONS) == {*READING, "scale", "fasta"}


def test_the_documented_formats_are_the_declared_ones():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    rows = page[page.index("| Format |") :].partition("\n\n")[0].splitlines()[2:]
    cells = [row.strip("|").split("|") for row in rows]
    assert {row[0].strip(): re.findall(r"`(\w+)`", row[-1]) for row in cells} == {
        format.name: list(format.options) for format in ALL_FORMATS
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_beneath_it(layer):
    imported = {
        node.module.removeprefix("phosphonorm.io").lstrip(".").partition(".")[0]
        for path in (Path(pn.io.__file__).parent / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("phosphonorm.io")
    }
    assert layer in imported
    assert imported <= set(LAYERS[: LAYERS.index(layer) + 1])

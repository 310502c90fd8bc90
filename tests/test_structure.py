"""Conventions of the package as a whole."""

import ast
import graphlib
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import phosphonorm as pn
from phosphonorm._core.declarations.catalog import ESTIMATOR_PACKAGES
from tests.estimators import ALL

PACKAGE = Path(pn.__file__).parent
ROWS = [
    {"_version", "_core"},
    {"preprocessing"},
    {"normalize", "impute", "batch"},
    {"io"},
    {"datasets"},
    {"stats", "enrichment", "evaluation"},
    {"plotting"},
    {"report"},
    {"workflow"},
    {"cli", "app"},
]
ROW_OF = {name: row for row, names in enumerate(ROWS) for name in names}
# The folders of a package, in order. Its own modules may import from all of them.
LAYERS = {
    "_core": ["runtime", "numerics", "data", "experiment", "declarations", "estimators"],
    "io": ["_text", "_build", "_formats"],
}
PUBLIC_PACKAGES = sorted(set(pn._PACKAGES) - {"pl"})


def read_modules(root):
    """The source of each module, by its dotted name below the root."""
    return {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): (
            path.read_text(encoding="utf-8")
        )
        for path in root.glob("*/**/*.py")
    }


def imports(source, modules):
    """Yield (module, name or None) for every import of the project, wherever it stands."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            wanted = [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            wanted = [(node.module, alias.name) for alias in node.names]
        else:
            continue
        for module, name in wanted:
            root, _, module = module.partition(".")
            if root == "phosphonorm":
                inner = f"{module}.{name}".strip(".")
                yield (inner, None) if inner in modules else (module, name)


def layering_faults(modules):
    graph, between_packages = {}, {}
    for module, source in modules.items():
        own, *inside = module.split(".")
        graph[module] = set()
        for target, name in imports(source, modules):
            graph[module].add(target)
            package, *within = target.split(".")
            if package == own and own in LAYERS and inside and within:
                place = {folder: row for row, folder in enumerate(LAYERS[own])}
                if place.get(inside[0], len(place)) < place.get(within[0], -1):
                    yield f"{module} imports from the layer {target}"
            elif package != own:
                between_packages.setdefault(own, set()).add(package)
                if ROW_OF.get(package, len(ROWS)) > ROW_OF[own]:
                    yield f"{module} imports {target or 'phosphonorm'} from a row below"
                elif ROW_OF[package] > 0 and (within or (name or "").startswith("_")):
                    yield f"{module} reaches into {target}"
    for edges in (graph, between_packages):
        try:
            graphlib.TopologicalSorter(edges).prepare()
        except graphlib.CycleError as error:
            yield f"circle: {' > '.join(error.args[1])}"


def test_the_packages_are_layered():
    assert list(layering_faults(read_modules(PACKAGE))) == []


@pytest.mark.parametrize(
    ("modules", "fault"),
    [
        ({"io._a": "def f():\n from phosphonorm.stats import anova"}, "from a row below"),
        ({"io._a": "import phosphonorm"}, "from a row below"),
        ({"stats._a": "from phosphonorm.io._read import read"}, "reaches into io._read"),
        ({"stats._a": "from phosphonorm.io import _read", "io._read": ""}, "reaches into"),
        ({"_core.numerics.a": "from phosphonorm._core.data.b import c"}, "from the layer"),
        ({"io._text.a": "from phosphonorm.io._build.b import c"}, "from the layer"),
        (
            {
                "stats._a": "from phosphonorm.stats._b import b",
                "stats._b": "def b():\n from phosphonorm.stats._a import a",
            },
            "circle",
        ),
        (
            {"cli._a": "from phosphonorm.app import b", "app._b": "from phosphonorm.cli import a"},
            "circle",
        ),
    ],
)
def test_the_layering_test_finds_each_fault(modules, fault):
    (found,) = layering_faults(modules)
    assert fault in found


def test_core_holds_only_its_folders():
    entries = {path.stem for path in (PACKAGE / "_core").iterdir() if path.name[0] != "_"}
    assert entries == {*LAYERS["_core"], "normalizers"}  # the last is a released import path


def test_the_tests_mirror_the_package():
    packages = {path.parent.name.lstrip("_") for path in PACKAGE.glob("*/__init__.py")}
    assert {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")} == packages


@pytest.mark.parametrize("name", PUBLIC_PACKAGES)
def test_nothing_is_public_by_accident(name):
    package = getattr(pn, name)
    assert all(path.name.startswith("_") for path in (PACKAGE / name).iterdir())
    shared = getattr(package, "_SHARED", ())
    visible = {
        found
        for found, value in vars(package).items()
        if not found.startswith("_") and not any(value is item for item in shared)
    }
    assert visible == set(package.__all__)
    assert all(inspect.getdoc(getattr(package, found)) for found in package.__all__)


def test_every_estimator_is_declared():
    declared = {
        getattr(import_module(f"phosphonorm.{package}"), name)
        for name, package in ESTIMATOR_PACKAGES.items()
    }
    assert declared == set(ALL)


@pytest.mark.parametrize("kind", ALL, ids=lambda kind: kind.__name__)
def test_estimators_document_every_parameter_and_have_an_example(kind):
    assert all(f"\n{name} : " in inspect.getdoc(kind) for name in kind().get_params())
    assert ">>>" in kind.__doc__


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import phosphonorm.cli", "numpy"),
        (
            "import phosphonorm as pn; pn.VSNNormalizer, pn.BPCAImputer, pn.read, pn.analyze",
            "numba matplotlib openpyxl plotly pooch rdata",
        ),
    ],
)
def test_heavy_libraries_load_lazily(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not set(unwanted.split()) & set(loaded.split())

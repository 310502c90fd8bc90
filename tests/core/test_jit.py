"""Kernels work whatever the state of numba's cache."""

import importlib.util
from pathlib import Path

import numba
import pytest
from numba.core import caching

import phosphonorm as pn

SOURCE = """
from phosphonorm._core.runtime.jit import kernel

@kernel()
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Define the kernel anew, as a later process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.double

    return load


def test_compiled_code_is_kept(load, tmp_path):
    assert load()(2) == 4
    assert list(tmp_path.glob("__pycache__/*.nbc"))


def test_no_folder_is_writable(load, tmp_path, monkeypatch):
    # A file in the folder's place stops root too, which permissions would not.
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert load()(2) == 4
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_disk_is_full(load, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert load()(2) == 4


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_the_cache_is_damaged(load, tmp_path, suffix):
    load()(2)
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert load()(2) == 4


def test_every_kernel_uses_the_decorator():
    sources = Path(pn.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "njit" in path.read_text("utf-8")] == ["jit.py"]

"""A cached kernel is used again exactly while all the code that it reaches is the same."""

import errno
import importlib
import os
import struct
import subprocess
import sys

import numba
import pytest
from numba.core import caching
from numba.core.caching import IndexDataCacheFile
from numba.core.cpu import CPUTargetOptions

from irmodels.compiled import lean_kernel
from tests.support import ROOT

SOURCES = {
    "made_up_constants": "import numpy as np\nSCALE = 2.0\nSHIFT = 1.0\nTABLE = np.array([3.0, 4.0])\nUNUSED = 1\n",
    "made_up_parts": """
from irmodels.compiled import inlined
from made_up_constants import SCALE

@inlined
def scaled(x, power=1):
    return (SCALE * x) ** power

def unrelated():
    return 1
""",
    "made_up_kernel": """
import made_up_constants
from irmodels.compiled import kernel
from made_up_constants import TABLE
from made_up_parts import scaled

@kernel
def outer(x):
    return defined_later(x) + made_up_constants.SHIFT + TABLE[1]

@kernel
def defined_later(x):
    return scaled(x)
""",
}


@pytest.fixture
def result_after(tmp_path, monkeypatch):
    """Edits the sources and imports them anew. Gives outer(10), and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def result(old="", new=""):
        for name, source in SOURCES.items():
            file, text = tmp_path / f"{name}.py", source.replace(old, new)
            if not file.exists() or file.read_text() != text:  # older Numba goes by the file's date
                file.write_text(text)
        importlib.invalidate_caches()
        outer = importlib.import_module("made_up_kernel").outer
        try:
            return outer(10.0), bool(outer.stats.cache_hits)
        finally:
            for name in SOURCES:
                del sys.modules[name]

    return result


def test_a_kernel_is_compiled_again_only_if_something_that_it_uses_has_changed(result_after):
    assert result_after() == (25, False)
    assert result_after() == (25, True)
    assert result_after("UNUSED = 1", "UNUSED = 2") == (25, True)
    assert result_after("return 1", "return 2") == (25, True)
    assert result_after("SCALE * x", "SCALE + x") == (17, False)
    assert result_after("SCALE = 2.0", "SCALE = 3.0") == (35, False)
    assert result_after("power=1", "power=2") == (405, False)
    assert result_after("SHIFT = 1.0", "SHIFT = 2.0") == (26, False)
    assert result_after("3.0, 4.0", "3.0, 7.0") == (28, False)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_torn_cache_file_is_compiled_anew_and_mended(result_after, tmp_path, monkeypatch, pattern, kept_bytes):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    result_after()
    for file in (tmp_path / "cache").rglob(pattern):
        file.write_bytes(file.read_bytes()[:kept_bytes])
    assert [result_after(), result_after()] == [(25, False), (25, True)]


def test_a_hole_in_the_machine_code_is_compiled_anew_and_mended(result_after, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    result_after()
    for file in (tmp_path / "cache").rglob("*.nbc"):
        content = file.read_bytes()
        four = struct.pack("d", 4.0)  # TABLE[1], as a constant in the code
        file.write_bytes(content.replace(four, bytes(len(four))))
    assert [result_after(), result_after()] == [(25, False), (25, True)]


@pytest.mark.parametrize("change", ["a class is gone", "an attribute is gone", "the files are kept elsewhere"])
def test_a_numba_with_other_internals_only_costs_a_compilation(result_after, monkeypatch, change):
    begin = caching.Cache.__init__

    def begin_without(name):
        def begin_otherwise(cache, function):
            begin(cache, function)
            delattr(cache, name)

        monkeypatch.setattr(caching.Cache, "__init__", begin_otherwise)

    if change == "a class is gone":
        monkeypatch.delattr(caching, "IndexDataCacheFile")
        monkeypatch.delitem(sys.modules, "irmodels.kernel_cache", raising=False)
    else:
        begin_without("_impl" if change == "an attribute is gone" else "_cache_file")
    assert [result_after(), result_after()] == [(25, False), (25, False)]


def test_a_numba_without_its_private_option_still_compiles_a_lean_kernel(monkeypatch):
    assert lean_kernel(lambda x: x).targetoptions["_nrt"] is False
    [owner] = (base for base in CPUTargetOptions.__mro__ if "_nrt" in vars(base))
    monkeypatch.delattr(owner, "_nrt")
    assert lean_kernel(lambda x: x + 1)(1) == 2


def test_a_full_cache_disk_only_costs_a_compilation(result_after, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", no_space)
    assert [result_after(), result_after()] == [(25, False), (25, False)]


@pytest.mark.system
def test_a_change_to_the_shared_arithmetic_reaches_the_noise(tmp_path):
    for file in (ROOT / "irmodels").rglob("*.py"):
        (copy := tmp_path / file.relative_to(ROOT)).parent.mkdir(exist_ok=True, parents=True)
        copy.write_bytes(file.read_bytes())
    script = """
import numpy as np
from irmodels.noise import Noise, normals
Noise(1).fill(0, np.arange(2.0), out := np.empty((1, 1, 128)))
print(out.sum(), bool(normals.draw_normals.stats.cache_hits))
"""

    def drawn():
        env = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONHASHSEED": "random"}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env, text=True).split()

    first, _ = drawn()
    assert drawn() == [first, "True"]
    shared = tmp_path / "irmodels/compiled.py"
    shared.write_text(shared.read_text().replace("builder.fma(*arguments)", "builder.fmul(*arguments[:2])"))
    assert drawn()[0] != first

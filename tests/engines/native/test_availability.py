"""A native engine that cannot load, and a python engine that does not need it."""

import sys

import numba
import pytest
from helpers import bits, finish, start

import deweave
from deweave.core.errors import DeweaveError, notify
from deweave.engines.native import availability, engine, units
from deweave.engines.native.internals import numpy_c


def no_executable_memory():
    raise PermissionError(13, "cannot allocate executable memory")


FAULTS = {
    "numba is broken": lambda patch: patch.setitem(sys.modules, "numba", None),
    "needs numba 0.68, not 0.99": lambda patch: patch.setattr(numba, "__version__", "0.99"),
    "executable memory": lambda patch: patch.setattr(units, "_engine", no_executable_memory),
    "lays out its ufuncs": lambda patch: patch.setattr(numpy_c, "_UFUNC_TABLES", numpy_c._UFUNC_TABLES - 8),
    "lays out its arrays": lambda patch: patch.setitem(numpy_c.ARRAY_OFFSETS, "data", 8),
    "lays out its C interface": lambda patch: patch.setitem(numpy_c._API_SLOTS, "PyArray_Type", 3),
    "llvmlite": lambda patch: patch.setattr(units, "_llvm", lambda: __import__("llvmlite.missing")),
}


@pytest.fixture
def nothing_loaded(monkeypatch):
    notify.cache_clear()
    assert not availability.why_unavailable()  # which remembers that numba is installed
    monkeypatch.setattr(units, "_units", {})
    monkeypatch.setattr(engine, "_built_in", {})


@pytest.mark.parametrize("fault", FAULTS)
def test_it_says_why_and_runs_in_python(fault, nothing_loaded, monkeypatch, tmp_path, caplog):
    finish("de-rand-1-bin", budget=120)  # which fills the cache
    units._units.clear()
    engine._built_in.clear()
    caplog.clear()
    notify.cache_clear()
    expected = bits(finish("de-rand-1-bin", budget=120, engine="python"))
    if "numba" in fault:  # it is needed only to compile
        monkeypatch.setenv("DEWEAVE_CACHE", str(tmp_path))
    FAULTS[fault](monkeypatch)
    units._toolchain.cache_clear()
    search = start("de-rand-1-bin", budget=120, engine="auto")
    search.advance()
    assert (search.engine.name, bits(search.run)) == ("python", expected)
    assert "using the slow python engine" in caplog.text
    assert "compiling" not in caplog.text
    assert fault.removesuffix(" is broken") in caplog.text
    assert deweave.problem("sphere", 2)([3, 4]) == 25
    with pytest.raises(DeweaveError, match="the native engine cannot run"):
        start("de-rand-1-bin", engine="native")


def test_the_python_engine_compiles_nothing(nothing_loaded, monkeypatch):
    monkeypatch.setattr(units, "_link", lambda *_: pytest.fail("it touched the native engine"))
    options = {"algorithm": "de-rand-1-bin", "budget": 120, "engine": "python"}
    assert deweave.minimize(deweave.problem("rastrigin", 3), **options).nfev == 120
    assert deweave.minimize(numba.njit(lambda x: x[0]), [(0, 1)], **options).nfev == 120

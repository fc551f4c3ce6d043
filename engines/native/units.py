"""A unit is the machine code of some methods of one class. Loading one from the cache does not import numba."""

import contextlib
import ctypes
import functools
import gc
import hashlib
import importlib.metadata
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ...core.errors import notify
from ...provenance.fingerprint import Walk
from . import cache, imports
from .availability import loading, require_numba
from .entries import CompileError, Entry
from .forms import from_json
from .layout import Layout
from .sidecar import Sidecar

_DRIVERS = ("availability", "cache", "engine", "mirror", "sidecar", "table")  # a key covers what they have compiled
_FROZEN_BY_PYTHON = 1000  # at most: some versions keep their immortal objects with the frozen ones
COMPILING = "compiling; the result is kept for later runs."


_lock = threading.RLock()
_units: dict[str, "Unit"] = {}
_failures: dict[object, CompileError] = {}  # for this process alone, and for code at the same lines
_keep_alive: list[object] = []
_prototype = functools.cache(ctypes.PYFUNCTYPE)  # which makes a new class each time


class Unit:
    """The address of each entry, by name. The object that they are called on must have adopted `forms`."""

    def __init__(self, request: "Request") -> None:
        self._request, self._addresses = request, dict[str, int]()
        if stored := cache.read(request.key):
            self.forms = {name: from_json(form) for name, form in stored[0]["forms"].items()}
            self._addresses, self.draft = _link(*stored), None
        else:
            self.draft = _draft(request)
            self.forms = self.draft.forms

    def __getitem__(self, name: str) -> int:
        if self.draft:
            self.finish()
        return self._addresses[name]

    def finish(self, generated: tuple[bytes, dict[str, Any]] | None = None) -> None:
        """Make the draft into machine code, unless a sidecar has `generated` that; then store and link it."""
        with _lock, loading():
            if not (draft := self.draft):
                return
            request = self._request
            with _remembering_failure(request):
                code, needs = generated or _generate(draft.job, request)
                description = {"symbols": draft.symbols, "forms": draft.forms, **_linking(code, needs, request)}
            # A function that its author compiled may have frozen older constants; an opaque value matches nowhere else.
            if draft.portable and not request.walk.precompiled and not request.walk.opaque:
                cache.write(request.key, description, code)
            _keep_alive.append(draft.referents)
            self._addresses, self.draft = _link(description, code), None


@attrs.frozen(eq=False, slots=False)
class Request:
    """What is to be compiled."""

    layout: Layout
    entries: dict[str, Entry]
    bounds_checks: bool = True

    @functools.cached_property
    def walk(self) -> Walk:
        return Walk((self.layout.cls, *(entry.function for entry in self.entries.values())), compiled=True)

    @functools.cached_property
    def key(self) -> str:
        signatures = {
            name: ([a.key() if isinstance(a, Layout) else a for a in entry.arguments], *entry[2:])
            for name, entry in self.entries.items()
        }
        code = self.walk.digest.digest(), [*map(id, self.walk.precompiled)]
        facts = _toolchain(), self.layout.key(), code, signatures, self.bounds_checks
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:40]

    def refusal(self, reason: str) -> CompileError:
        code = next(iter(self.entries.values())).function.__code__
        return CompileError(code.co_filename, code.co_firstlineno, reason, "Use NumPy for it")


def load_unit(request: Request, sidecar: Sidecar | None = None) -> Unit:
    """Compiled if need be. Raises CompileError for code that cannot be, and UnavailableError if nothing can.

    With the sidecar of `compiling_together`, it returns as soon as the unit is typed.
    """
    with _lock:
        if request.key not in _units:
            _keep_alive.extend(request.walk.precompiled)
            with loading():
                unit = Unit(request)
            if unit.draft and sidecar:
                sidecar.offer(request.key, unit.draft.job)
            else:
                unit.finish()
            _units[request.key] = unit
        return _units[request.key]


@contextlib.contextmanager
def compiling_together() -> Iterator[Sidecar]:
    """Afterwards, the units that were loaded with this sidecar are ready."""
    with Sidecar() as sidecar, _collector_paused():
        yield sidecar
        for key, generated in sidecar.results():
            _units[key].finish(generated)


def python_entry(address: int, entry: Entry) -> Callable[..., Any]:
    """A `from_python` entry as a callable for one thread. Its last argument says whether to release the GIL."""
    arguments = [ctypes.c_double if kind is float else ctypes.c_int64 for kind in (int, *entry.arguments, int, int)]
    function = _prototype(ctypes.c_double if entry.returns else None, *arguments)(address)
    raised = ctypes.c_int64()
    raised_at = ctypes.addressof(raised)

    def call(*values: float) -> Any:
        result = function(*values, raised_at)
        if raised.value:
            from .compiler.build import rethrow

            exception, raised.value = raised.value, 0
            rethrow(exception)
        return result

    return call


def _draft(request: Request) -> Any:
    with _remembering_failure(request), _collector_paused():
        notify(COMPILING)
        require_numba()
        from .compiler.build import draft_unit

        shares_arrays = bool(request.walk.precompiled)
        return draft_unit(request.key, request.layout, request.entries, request.bounds_checks, shares_arrays)


def _generate(job: dict[str, Any], request: Request) -> tuple[bytes, dict[str, Any]]:
    from .backend import generate

    try:
        return generate(**job)
    except RuntimeError as error:
        raise request.refusal("LLVM rejects the instructions that were written for it") from error


def _linking(code: bytes, needs: dict[str, Any], request: Request) -> dict[str, Any]:
    """What `_link` has to provide."""
    of_numpy = [name for name in needs["declared"] if name.startswith(imports.PREFIX)]
    others = [name for name in needs["declared"] if not name.startswith((imports.PREFIX, "llvm."))]
    if needs["needs_dispatcher"] or not all(map(_llvm().address_of_symbol, others)):
        raise request.refusal("it needs numba's dispatcher, as objmode does")
    # On Linux, the interpreter's process already holds the C library and Python's own functions.
    alone = sys.platform == "linux" and b"__powi" not in code and all(hasattr(ctypes.CDLL(None), n) for n in others)
    return {"imports": of_numpy, "environments": needs["environments"], "needs_numba": not alone}


@contextlib.contextmanager
def _remembering_failure(request: Request) -> Iterator[None]:
    attempt = request.key, *(entry.function for entry in request.entries.values())
    if attempt in _failures:
        raise _failures[attempt]
    try:
        yield
    except CompileError as error:
        _failures[attempt] = error
        raise


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, and collecting them as it goes is a tenth of its time."""
    enabled, had_numba = gc.isenabled(), "numba" in sys.modules
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            # numba's own objects last, so make them old without a search. This would thaw any that the program froze.
            if not had_numba and "numba" in sys.modules and gc.get_freeze_count() < _FROZEN_BY_PYTHON:
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def _link(description: dict[str, Any], code: bytes) -> dict[str, int]:
    llvm, engine = _llvm(), _engine()
    if description["needs_numba"]:
        from .compiler.build import install_runtime

        install_runtime()
    for symbol in description["imports"]:
        llvm.add_symbol(symbol, imports.address_of(symbol))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    for variable in description["environments"]:
        ctypes.c_void_p.from_address(engine.get_global_value_address(variable)).value = id(None)
    return {name: engine.get_function_address(symbol) for name, symbol in description["symbols"].items()}


@functools.cache
def _llvm() -> Any:
    """Imported late, so that a broken llvmlite is reported like any other fault."""
    return importlib.import_module("llvmlite.binding")


@functools.cache
def _engine() -> Any:
    llvm = _llvm()
    llvm.check_jit_execution()  # where memory may not be made executable, LLVM would abort the process
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))  # its code must outlive every finaliser
    return engine


@functools.cache
@loading()
def _toolchain() -> str:
    """All that shapes machine code besides the source being compiled."""
    llvm, files = _llvm(), sorted(Path(__file__).parent.rglob("*.py"))
    sources = [file.read_bytes() for file in files if file.stem not in _DRIVERS]
    settings = sorted((k, v) for k, v in os.environ.items() if k.startswith("NUMBA_") and k != "NUMBA_NUM_THREADS")
    versions = sys.version, np.__version__, importlib.metadata.version("numba"), llvm.llvm_version_info
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some platforms
        features = ""
    facts = sources, settings, versions, llvm.get_process_triple(), llvm.get_host_cpu_name(), features
    return hashlib.sha256(repr(facts).encode()).hexdigest()

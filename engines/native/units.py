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
from .context import Context
from .entries import Blocker, CompileError, Entry
from .forms import from_json
from .internals.numpy_c import check_offsets
from .layout import Layout
from .reach import Reach
from .sidecar import Sidecar

# These files shape no machine code, or a key covers what they have compiled.
_DRIVERS = ("availability", "cache", "checking", "engine", "mirror", "sidecar", "table", "user_plugin")
_FROZEN_BY_PYTHON = 1000  # at most: some versions keep their immortal objects with the frozen ones
COMPILING = "compiling; the result is kept for later runs."


_lock = threading.RLock()
_units: dict[str, "Unit"] = {}
_keep_alive: list[object] = []
_prototype = functools.cache(ctypes.PYFUNCTYPE)  # which makes a new class each time


class Unit:
    """The address of each entry that compiled. The object that they are called on must have adopted `forms`."""

    def __init__(self, request: "Request") -> None:
        self._request, self._addresses, self.draft = request, dict[str, int](), None
        stored = cache.read(request.key)
        if stored and (not stored[0]["blockers"] or stored[0]["places"] == request.places):
            self._describe(stored[0])
            self._addresses = _link(*stored)
        else:
            self.draft = _draft(request)
            self._describe(self.draft.description)

    def __getitem__(self, name: str) -> int:
        if self.draft:
            self.finish()
        return self._addresses[name]

    def serves(self, request: "Request") -> bool:
        """The same code has the same key wherever it stands, but its blockers name files and lines."""
        return not self.blockers or request.places == self._request.places

    def finish(self, generated: tuple[bytes, dict[str, Any]] | None = None) -> None:
        """Make the draft into machine code, unless a sidecar has `generated` that; then store and link it."""
        with _lock, loading():
            if not (draft := self.draft):
                return
            request = self._request
            code, needs = generated or _generate(draft.job, request)
            description = draft.description | _linking(code, needs, request)
            description["places"] = request.places if self.blockers else ""
            # A function that its author compiled may have frozen older constants; an opaque value matches nowhere else.
            if draft.portable and not request.walk.precompiled and not request.walk.opaque:
                cache.write(request.key, description, code)
            _keep_alive.append(draft.referents)
            self._addresses, self.draft = _link(description, code), None

    def _describe(self, description: dict[str, Any]) -> None:
        self.forms = {name: from_json(form) for name, form in description["forms"].items()}
        self.branches: int = description["branches"]
        self.blockers = {name: [Blocker(*each) for each in its] for name, its in description["blockers"].items()}


@attrs.frozen(eq=False, slots=False)
class Request:
    """What is to be compiled."""

    layout: Layout
    entries: dict[str, Entry]
    bounds_checks: bool = True
    checked: bool = False  # as a user's plugin is: from listed constructs alone, entry by entry, and ready for an undo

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
        return key_of(self.layout.key(), code, signatures, self.bounds_checks, self.checked)

    @functools.cached_property
    def places(self) -> str:
        """A hash of the file and the line of all its code."""
        codes = [code for entry in self.entries.values() for code in Reach(entry.function, self.layout.cls).codes]
        return key_of([(code.co_filename, list(code.co_lines())) for code in codes])

    def refusal(self, reason: str) -> CompileError:
        code = next(iter(self.entries.values())).function.__code__
        return CompileError([Blocker(code.co_filename, code.co_firstlineno, reason, "Write it in a simpler way")])


@functools.cache
def own_request(layout: Layout, entries: Callable[[Layout], dict[str, Entry]], run: Layout) -> Request:
    """A unit of the engine's own. Its code cannot change, and working out its key takes longer than a short run."""
    return Request(layout, entries(run), bounds_checks=False)


def key_of(*facts: object) -> str:
    """A name in the cache for these facts, under this version of the compiler."""
    return hashlib.sha256(repr((_toolchain(), facts)).encode()).hexdigest()[:40]


def load_unit(request: Request, sidecar: Sidecar | None = None) -> Unit:
    """Compiled if need be. Raises CompileError for code that cannot be, and UnavailableError if nothing can.

    With the sidecar of `compiling_together`, it returns as soon as the unit is typed.
    """
    with _lock:
        if request.key not in _units or not _units[request.key].serves(request):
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


def python_entry(address: int, entry: Entry, context: Context) -> Callable[..., Any]:
    """A `from_python` entry as a callable for one thread. Its last argument says whether to release the GIL."""
    numbers: dict[object, Any] = {float: ctypes.c_double, None: None}
    kinds = entry.returns, int, *entry.arguments, int, int
    function = _prototype(*(numbers.get(kind, ctypes.c_int64) for kind in kinds))(address)
    raised = ctypes.c_int64.from_address(context.address)

    def call(*values: float) -> Any:
        result = function(*values, context.address)
        if raised.value:
            from .compiler.build import rethrow

            exception, raised.value = raised.value, 0
            rethrow(exception)
        return result

    return call


def _draft(request: Request) -> Any:
    with _collector_paused():
        require_numba()
        from .compiler.build import draft_unit

        notify(COMPILING)
        # A key may be drafted twice in a process, and the linker takes each name once.
        name = key_of(request.key, request.places) if request.checked else request.key
        shares_arrays = bool(request.walk.precompiled)
        return draft_unit(name, request.layout, request.entries, request.bounds_checks, request.checked, shares_arrays)


def _generate(job: dict[str, Any], request: Request) -> tuple[bytes, dict[str, Any]]:
    from .backend import generate

    try:
        return generate(**job)
    except RuntimeError as error:
        raise request.refusal("deweave could not make machine code of it") from error


def _linking(code: bytes, needs: dict[str, Any], request: Request) -> dict[str, Any]:
    """What `_link` has to provide."""
    of_numpy = [name for name in needs["declared"] if name.startswith(imports.PREFIX)]
    others = [name for name in needs["declared"] if not name.startswith((imports.PREFIX, "llvm."))]
    if needs["needs_dispatcher"] or not all(map(_llvm().address_of_symbol, others)):
        raise request.refusal("it calls compiled code that goes back to Python")
    # On Linux, the interpreter's process already holds the C library and Python's own functions.
    alone = sys.platform == "linux" and b"__powi" not in code and all(hasattr(ctypes.CDLL(None), n) for n in others)
    return {"imports": of_numpy, "environments": needs["environments"], "needs_numba": not alone}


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
    """A hash of all that shapes machine code besides the source being compiled. Nothing is loaded without it."""
    check_offsets()
    llvm, files = (
        _llvm(),
        sorted(file for ending in ("py", "ll") for file in Path(__file__).parent.rglob(f"*.{ending}")),
    )
    sources = [file.read_bytes() for file in files if file.stem not in _DRIVERS]
    settings = sorted((k, v) for k, v in os.environ.items() if k.startswith("NUMBA_") and k != "NUMBA_NUM_THREADS")
    versions = sys.version, np.__version__, importlib.metadata.version("numba"), llvm.llvm_version_info
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some platforms
        features = ""
    facts = sources, settings, versions, llvm.get_process_triple(), llvm.get_host_cpu_name(), features
    return hashlib.sha256(repr(facts).encode()).hexdigest()

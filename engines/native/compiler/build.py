"""Typing a unit's entries, and writing the LLVM instructions of all that they call."""

import contextlib
import ctypes
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils, errors
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from ....core.choice import Choice
from ....core.run import Run
from ....provenance.fingerprint import package_of
from ..entries import CompileError, Entry
from ..forms import Form
from ..layout import Layout
from .inference import MOST_ROUNDS
from .library import arrays, mappings, ordering, reductions, sampling, sequences  # noqa: F401 (they register rules)
from .operations.memory import RUNTIME
from .refusals import as_compile_error
from .registries import basics_only
from .routines import DraftLibrary, Scope, Version
from .views import View

_NUMBERS: dict[type | None, Any] = {int: types.int64, float: types.float64, None: types.none}
_CORE_SCOPE = Scope("deweave", bounds_checks=True, allocates=False)  # it compiles faster without counting


class Draft(NamedTuple):
    job: dict[str, Any]  # the arguments of `backend.generate`
    symbols: dict[str, str]
    forms: dict[str, Form]  # of the fields that it lays out anew
    portable: bool  # it holds no address of this process
    referents: object  # what any such address points to


@functools.cache
def install_runtime() -> None:
    """Make numba's runtime functions known to the linker."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()


def draft_unit(key: str, layout: Layout, entries: dict[str, Entry], bounds_checks: bool, shares_arrays: bool) -> Draft:
    """`shares_arrays`: it calls code that numba compiled, which may hand its arrays to other threads."""
    with global_compiler_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if package_of(layout.cls) == "deweave" and not shares_arrays:
            with contextlib.suppress(CompileError), basics_only():  # if they do not suffice, try again with all
                return _draft(key, layout, entries, bounds_checks, shares_arrays)
        return _draft(key, layout, entries, bounds_checks, shares_arrays)


def _draft(key: str, layout: Layout, entries: dict[str, Entry], bounds_checks: bool, shares_arrays: bool) -> Draft:
    context = cpu_target.target_context
    context.refresh()
    forms, versions = _typed(layout, entries, bounds_checks)
    unit, module = DraftLibrary(context.codegen(), key), context.create_module(key)
    symbols = {name: f"deweave_{key}_{name}" for name in entries}
    for name, version in versions.items():
        with _blaming(entries[name]):
            unit.add_linking_library(version.lowered.library)
        (_add_python_entry if entries[name].from_python else _add_entry)(context, module, symbols[name], version)
    unit.add_ir_module(module)
    modules, runtime = _sources(unit, shares_arrays)
    machine = _machine(is_objective=any(entry.returns for entry in entries.values()))
    job = {"key": key, "modules": modules, "runtime": runtime, "symbols": [*symbols.values()], "machine": machine}
    portable = not any("numba.dynamic.globals" in text for text in modules)
    return Draft(job, symbols, forms, portable, None if portable else versions)


def _typed(
    layout: Layout, entries: dict[str, Entry], bounds_checks: bool
) -> tuple[dict[str, Form], dict[str, Version]]:
    """Type the entries again and again, until the object's fields hold all that is stored in them."""
    forms: dict[str, Form] = {}
    for _ in range(MOST_ROUNDS):
        scope = Scope(package_of(layout.cls), bounds_checks, shared=_CORE_SCOPE)
        view_of = _viewer(scope)
        view = View(layout.widened(forms), scope, view_of, widens=True)
        versions, failures = {}, []
        for name, entry in entries.items():
            kinds = [view_of(kind) if isinstance(kind, Layout) else _NUMBERS[kind] for kind in entry.arguments]
            try:
                with _blaming(entry):
                    versions[name] = scope.routine(entry.function).typed((view, *kinds), _NUMBERS[entry.returns])
            except CompileError as error:
                failures.append(error)
        if not view.wanted:
            break
        forms |= view.wanted
    if failures:  # a field that is never set is often so only because another hook failed
        raise min(failures, key=lambda failure: ("never set" in failure.reason, failure.line))
    return forms, versions


@contextlib.contextmanager
def _blaming(entry: Entry) -> Iterator[None]:
    try:
        yield
    except errors.NumbaError as error:
        raise as_compile_error(error, entry.function.__code__) from error


def _viewer(scope: Scope) -> Callable[[Layout], View]:
    @functools.cache
    def view_of(layout: Layout) -> View:
        return _core_view(layout) if layout.cls in (Run, Choice) else View(layout, scope, view_of)

    return view_of


@functools.cache
def _core_view(layout: Layout) -> View:
    return View(layout, _CORE_SCOPE, _core_view)


def _sources(unit: DraftLibrary, shares_arrays: bool) -> tuple[list[str], list[str]]:
    """The modules with all that the unit calls, and those that count references for them."""
    modules, libraries = list[str](), [unit]
    for library in libraries:
        libraries += [other for other in dict.fromkeys(library._linking_libraries) if other not in libraries]
        if library is not rtsys.library:
            modules += library.sources if isinstance(library, DraftLibrary) else [_source(library)]
    if not any("NRT_" in text for text in modules):
        return modules, []
    needs_numbas = shares_arrays or any("NRT_MemInfo_data_fast" in text for text in modules)
    return modules, [*([] if shares_arrays else [RUNTIME]), *([_source(rtsys.library)] if needs_numbas else [])]


def _source(library: Any) -> str:
    return str(library._get_module_for_linking())


def _machine(is_objective: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"opt": 2}
    cpu_target.target_context.codegen()._customize_tm_options(options)
    # Over tens of coordinates, vectors of eight leave a scalar tail that costs more than they save.
    if "+avx512f" in options["features"] and not is_objective:
        options["features"] += ",+prefer-256-bit"
    return options


def _add_entry(context: Any, module: Any, symbol: str, version: Version) -> None:
    """The function under a name of our own, in numba's calling convention."""
    inner = context.declare_function(module, version.lowered.fndesc)
    outer = ir.Function(module, inner.function_type, symbol)
    _promise_fields(outer.args[2:], version)
    builder = ir.IRBuilder(outer.append_basic_block())
    builder.ret(builder.call(inner, outer.args))


def _promise_fields(arguments: Any, version: Version) -> None:
    """LLVM may then read a field ahead of the loop or branch that needs it."""
    for argument, kind in zip(arguments, version.signature.args, strict=False):
        if isinstance(kind, View):
            argument.attributes.dereferenceable, argument.attributes.align = kind.size, 8


def _add_python_entry(context: Any, module: Any, symbol: str, version: Version) -> None:
    """The function as C, with two more arguments: whether to release the GIL, and where to put an exception."""
    kinds, returns = version.signature.args, version.signature.return_type
    arguments = [*map(context.get_value_type, kinds), ir.IntType(64), callconv.excinfo_ptr_t.as_pointer()]
    outer = ir.Function(module, ir.FunctionType(context.get_value_type(returns), arguments), symbol)
    builder = ir.IRBuilder(outer.append_basic_block())
    python = context.get_python_api(builder)
    *values, release, raised = outer.args
    thread = cgutils.alloca_once(builder, python.voidptr)
    with builder.if_then(cgutils.is_not_null(builder, release)):
        builder.store(python.save_thread(), thread)
    status, value = context.call_internal_no_propagate(builder, version.lowered.fndesc, version.signature, values)
    with builder.if_then(cgutils.is_not_null(builder, release)):
        python.restore_thread(builder.load(thread))
    with cgutils.if_unlikely(builder, status.is_user_exc):
        builder.store(status.excinfoptr, raised)
    builder.ret(value)


def rethrow(exception: int) -> None:
    """Raise what compiled code raised. This is kept out of the units, which would otherwise need numba to load."""
    _rethrower()(exception)


@functools.cache
def _rethrower() -> Any:
    install_runtime()
    context = cpu_target.target_context
    with global_compiler_lock:
        library = context.codegen().create_library("rethrow")
        module = library.create_ir_module("rethrow")
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [callconv.excinfo_ptr_t]), "deweave_rethrow")
        builder = ir.IRBuilder(function.append_basic_block())
        status = context.call_conv._get_return_status(builder, callconv.RETCODE_USEREXC, function.args[0])
        context.call_conv.raise_error(builder, context.get_python_api(builder), status)
        builder.ret_void()
        library.add_ir_module(module)
        call = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(library.get_pointer_to_function(function.name))
    return functools.partial(lambda _, exception: call(exception), library)  # the code lives as long as its library

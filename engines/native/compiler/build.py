"""Typing a unit's entries, and writing the LLVM instructions of all that they call."""

import contextlib
import ctypes
import functools
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from ....core.choice import Choice
from ....core.run import Run
from ....provenance.fingerprint import package_of
from ..context import runtime_source
from ..entries import Blocker, CompileError, Entry
from ..forms import Form
from ..internals.numba_api import (
    DraftLibrary,
    basics_only,
    callconv,
    cgutils,
    cpu_target,
    errors,
    global_compiler_lock,
    linked_libraries,
    machine_options,
    raise_in_python,
    rtsys,
    sources_of,
    types,
)
from ..layout import Layout
from .builder import Builder
from .inference import MOST_ROUNDS
from .library import arrays, mappings, names, ordering, reductions, sampling, sequences  # noqa: F401 (they register rules)
from .operations import exact  # noqa: F401
from .operations.memory import COUNTING
from .refusals import blockers_of
from .routines import Scope, Version
from .rules import WORD, Code, Value
from .views import View

_NUMBERS: dict[type | None, Any] = {int: types.int64, float: types.float64, None: types.none}
# By whether a call can be undone. Core compiles faster without counting references.
_CORE_SCOPES = {logs: Scope("deweave", bounds_checks=True, allocates=False, logs=logs) for logs in (False, True)}
_NEEDS_RUNTIME = re.compile(r'NRT_|@"deweave_(allocate|begin|drop|interrupted|log)"')


class Draft(NamedTuple):
    job: dict[str, Any]  # the arguments of `backend.generate`
    description: dict[str, Any]  # its symbols, the forms of the fields that it lays out anew, its branches and blockers
    portable: bool  # it holds no address of this process
    referents: object  # what any such address points to


@functools.cache
def install_runtime() -> None:
    """Make numba's runtime functions known to the linker."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()


def draft_unit(
    key: str, layout: Layout, entries: dict[str, Entry], bounds_checks: bool, checked: bool, shares_arrays: bool
) -> Draft:
    """`shares_arrays`: it calls code that numba compiled, which may hand its arrays to other threads.

    A `checked` unit leaves out the entries that do not compile. For any other, they are a CompileError.
    """
    home, core = package_of(layout.cls), _CORE_SCOPES[checked]
    new_scope = functools.partial(Scope, home, bounds_checks, core, logs=checked, checked=checked)
    with global_compiler_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if home == "deweave" and not shares_arrays and not checked:
            with contextlib.suppress(CompileError), basics_only():  # if they do not suffice, try again with all
                return _draft(key, layout, entries, new_scope, shares_arrays)
        return _draft(key, layout, entries, new_scope, shares_arrays)


def _draft(
    key: str, layout: Layout, entries: dict[str, Entry], new_scope: Callable[[], Scope], shares_arrays: bool
) -> Draft:
    context = cpu_target.target_context
    context.refresh()
    scope, forms, versions, blockers = _typed(layout, entries, new_scope)
    unit, module, symbols = DraftLibrary(context.codegen(), key), context.create_module(key), {}
    for name, version in versions.items():
        try:
            unit.add_linking_library(version.lowered.library)
        except errors.NumbaError as error:
            blockers[name] = blockers_of(error, entries[name].function.__code__)
            continue
        symbols[name] = f"deweave_{key}_{name}"
        (_add_python_entry if entries[name].from_python else _add_entry)(context, module, symbols[name], version)
    if blockers and not scope.checked:
        raise CompileError([blocker for its in blockers.values() for blocker in its])
    unit.add_ir_module(module)
    modules, runtime = _sources(unit, shares_arrays)
    machine = _machine(is_objective=any(entry.returns is float for entry in entries.values()))
    job = {"key": key, "modules": modules, "runtime": runtime, "symbols": [*symbols.values()], "machine": machine}
    portable = not any("numba.dynamic.globals" in text for text in modules)
    description = {"symbols": symbols, "forms": forms, "branches": scope.branches, "blockers": blockers}
    return Draft(job, description, portable, None if portable else versions)


def _typed(
    layout: Layout, entries: dict[str, Entry], new_scope: Callable[[], Scope]
) -> tuple[Scope, dict[str, Form], dict[str, Version], dict[str, list[Blocker]]]:
    """Type the entries again and again, until the object's fields hold all that is stored in them."""
    forms: dict[str, Form] = {}
    for _ in range(MOST_ROUNDS):
        view_of = _viewer(scope := new_scope())
        view = View(layout.widened(forms), scope, view_of, widens=True)
        versions, blockers = {}, {}
        for name, entry in entries.items():
            kinds = [view_of(kind) if isinstance(kind, Layout) else _NUMBERS[kind] for kind in entry.arguments]
            try:
                versions[name] = scope.routine(entry.function).typed((view, *kinds), _NUMBERS[entry.returns])
            except errors.NumbaError as error:
                blockers[name] = blockers_of(error, entry.function.__code__)
        if not view.wanted:
            break
        typed_for, forms = forms, forms | view.wanted
    else:
        forms = typed_for  # a container holds itself, and the entries that store it have failed
    return scope, forms, versions, blockers


def _viewer(scope: Scope) -> Callable[[Layout], View]:
    @functools.cache
    def view_of(layout: Layout) -> View:
        return _core_view(scope.logs, layout) if layout.cls in (Run, Choice) else View(layout, scope, view_of)

    return view_of


@functools.cache
def _core_view(logs: bool, layout: Layout) -> View:
    return View(layout, _CORE_SCOPES[logs], functools.partial(_core_view, logs))


def _sources(unit: DraftLibrary, shares_arrays: bool) -> tuple[list[str], list[str]]:
    """The modules with all that the unit calls, and those that allocate and count references for them."""
    modules, libraries = list[str](), [unit]
    for library in libraries:
        libraries += [other for other in linked_libraries(library) if other not in libraries]
        if library is not rtsys.library:
            modules += sources_of(library)
    if not any(map(_NEEDS_RUNTIME.search, modules)):
        return modules, []
    runtime = [runtime_source()] if shares_arrays else [runtime_source(), COUNTING]
    needs_numbas = shares_arrays or any("NRT_MemInfo_data_fast" in text for text in modules)
    return modules, runtime + (sources_of(rtsys.library) if needs_numbas else [])


def _machine(is_objective: bool) -> dict[str, Any]:
    options = machine_options()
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
    """The function as C, with two more arguments: whether to release the GIL, and the address of a context."""
    kinds, returns = version.signature.args, version.signature.return_type
    arguments = [*map(context.get_value_type, kinds), WORD, callconv.excinfo_ptr_t.as_pointer()]
    outer = ir.Function(module, ir.FunctionType(context.get_value_type(returns), arguments), symbol)
    builder = Builder(outer.append_basic_block())
    python = context.get_python_api(builder)
    *values, release, its_context = outer.args
    thread = cgutils.alloca_once(builder, python.voidptr)
    with builder.if_then(cgutils.is_not_null(builder, release)):
        builder.store(python.save_thread(), thread)
    inner = context.declare_function(module, version.lowered.fndesc)
    _, result = Code(context, builder).call_with_status(inner, returns, its_context, *map(Value, kinds, values))
    with builder.if_then(cgutils.is_not_null(builder, release)):
        python.restore_thread(builder.load(thread))
    builder.ret(builder.load(result))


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
        raise_in_python(context, builder, function.args[0])
        builder.ret_void()
        library.add_ir_module(module)
        call = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(library.get_pointer_to_function(function.name))
    return functools.partial(lambda _, exception: call(exception), library)  # the code lives as long as its library

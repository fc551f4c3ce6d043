"""All that the compiler takes from numba: the modules that it builds on, their private members, and their faults.

No other file imports numba. This one is loaded only when the cache lacks a unit.
"""

# ruff: noqa: F401 (the compiler imports these names from here, and some modules register what they implement)
import contextlib
import dis
import re
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from numba import from_dtype, typeof, types
from numba.core import (
    analysis,
    bytecode,
    byteflow,
    callconv,
    cgutils,
    codegen,
    compiler,
    cpu,
    errors,
    funcdesc,
    inline_closurecall,
    interpreter,
    ir,
    ir_utils,
    lowering,
    optional,
    postproc,
    rewrites,
    ssa,
    targetconfig,
    typed_passes,
    typeinfer,
    typing,
    utils,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_cast
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typing import mathdecl
from numba.cpython import builtins, iterators, mathimpl, numbers, rangeobj, slicing, tupleobj
from numba.extending import intrinsic, models, register_model
from numba.np import arrayobj
from numba.np.numpy_support import as_dtype
from numba.np.random import generator_core

# What its errors say, and the reason that a user gets instead.
COMPLAINTS = {
    r"unify return type|conversion from .* to none": "it returns a value, or two kinds of value",
    r"Cannot unify .*? for '(?:[^']*_v\d*_?)?([A-Za-z_]\w*)": r"`\1` holds two kinds of value",
    r"Cannot unify": "it gives two kinds of value",
    r"cell variable": "a local function that reads a variable which is first set below it",
    r"kwdefaults": "a local function with defaults after *",
}
UNDEFINED_TYPE = types._undef_var  # of a variable that a comprehension only saves and restores

_LOADERS = {owner: owner.load_additional_registries for owner in (cpu.CPUContext, typing.Context)}
_FORMATTING = ("FORMAT_VALUE", "FORMAT_SIMPLE", "CONVERT_VALUE", "FORMAT_WITH_SPEC")
_REMOVE_TEMPORARIES = interpreter.Interpreter._remove_unused_temporaries


def line_of(error: Exception, code: CodeType) -> int | None:
    """Some errors carry their place only in their text."""
    loc = getattr(error, "loc", None)
    if loc is not None and loc.filename == code.co_filename:
        return int(loc.line or 0)
    name = re.escape(code.co_filename.replace("\\", "/").rpartition("/")[2])
    found = re.search(rf'{name}(?:", line | \()(\d+)', str(error))
    return int(found[1]) if found else None


# Loading its library. All of it brings in SciPy, and lengthens a first run by a sixth.


@contextlib.contextmanager
def basics_only() -> Iterator[None]:
    """Numbers, tuples, loops and `math`, until `load_all` is called. For use under numba's compiler lock."""
    rtsys.initialize(cpu_target.target_context)
    try:
        cpu.CPUContext.load_additional_registries = lambda context: context.install_registry(mathimpl.registry)
        typing.Context.load_additional_registries = lambda context: context.install_registry(mathdecl.registry)
        yield
    finally:
        _allow_all()


def load_all() -> bool:
    """Load the rest, and say whether only the basics were allowed until now."""
    restricted = cpu.CPUContext.load_additional_registries is not _LOADERS[cpu.CPUContext]
    if restricted:
        _allow_all()
        cpu_target.target_context.refresh()
    return restricted


def _allow_all() -> None:
    for owner, loader in _LOADERS.items():
        owner.load_additional_registries = loader


# From bytecode to its intermediate representation (IR)


def interpret(function: FunctionType) -> Any:
    """numba's own drivers of this and the later steps each work out every variable's lifetime, which none needs."""
    code = function.__code__
    handles = any(each.opname in ("PUSH_EXC_INFO", "RETURN_GENERATOR") for each in dis.get_instructions(code))
    if code.co_exceptiontable and not handles:  # from Python 3.12, it would take a comprehension's cleanup for a `try`
        code = code.replace(co_exceptiontable=b"")
    identity = bytecode.FunctionIdentity.from_function(
        FunctionType(code, function.__globals__, function.__name__, None, function.__closure__)
    )
    with _replaced(
        (interpreter.Interpreter, "_remove_unused_temporaries", _keep_needed_temporaries),
        *((byteflow.TraceRunner, f"op_{name}", _trace_format) for name in _FORMATTING),
        *((interpreter.Interpreter, f"op_{name}", _read_format) for name in _FORMATTING),
    ):
        return interpreter.Interpreter(identity).interpret(bytecode.ByteCode(identity))


def inline(func_ir: Any, block: Any, place: int, closure: Any, its_ir: Any) -> None:
    """Put a local function's IR in place of the call at this place, which must give every argument by position."""
    bare = ir.Expr.make_function(None, closure.code, closure.closure, None, closure.loc)
    with _replaced((inline_closurecall, "get_ir_of_code", lambda *_: its_ir)):
        inline_closurecall.inline_closure_call(func_ir, {}, block, place, bare)


def is_unnamed(variable: Any) -> bool:
    """Whether it only holds a part of an expression. Inlining rewrites the `$` that such a name begins with."""
    return bool(re.match(r"\$|.*_v\d+__v", variable.name))


def definitions(func_ir: Any, name: str) -> list[Any]:
    return list(func_ir._definitions.get(name, ()))


def refresh(func_ir: Any) -> None:
    """After a change to the IR: drop the blocks that cannot be reached, and find every definition again."""
    for label in analysis.compute_cfg_from_blocks(func_ir.blocks).dead_nodes():
        del func_ir.blocks[label]
    func_ir._definitions = ir_utils.build_definitions(func_ir.blocks)


def detail(node: Any, name: str) -> Any:
    """getattr(node, name, None), which numba's expressions answer with a KeyError."""
    return node._kws.get(name) if isinstance(node, ir.Expr) else getattr(node, name, None)


def strip_phis(func_ir: Any) -> None:
    """A phi's variable is then assigned right after the variable that it takes its value from."""
    typed_passes.PreLowerStripPhis()._strip_phi_nodes(func_ir)
    func_ir._definitions = ir_utils.build_definitions(func_ir.blocks)


def reads(statement: Any) -> list[str]:
    """The names of the variables that a statement reads."""
    names = [variable.name for variable in statement.list_vars()]
    if isinstance(statement, ir.Assign | ir.Del) and names:
        names.remove(statement.target.name if isinstance(statement, ir.Assign) else statement.value)
    return names


@contextlib.contextmanager
def _replaced(*changes: tuple[Any, str, Any]) -> Iterator[None]:
    """For use under numba's compiler lock."""
    originals = [(owner, name, vars(owner).get(name)) for owner, name, _ in changes]
    try:
        for change in changes:
            setattr(*change)
        yield
    finally:
        for owner, name, original in originals:
            delattr(owner, name) if original is None else setattr(owner, name, original)


def _keep_needed_temporaries(self: Any) -> None:
    """numba turns `$t = f(); name = $t` into `name = f()`, even where $t is read again, as with `:=`."""
    assignments = [statement for statement in self.current_block.body if isinstance(statement, ir.Assign)]
    targets = [statement.target for statement in assignments]
    _REMOVE_TEMPORARIES(self)
    body = self.current_block.body
    used = {name for statement in body for name in reads(statement)}
    for statement, target in zip(assignments, targets, strict=True):
        if statement.target is not target and target.name in used:
            place = next(place for place, other in enumerate(body) if other is statement)
            body.insert(place + 1, ir.Assign(statement.target, target, statement.loc))
            self.definitions[target.name].append(statement.target)


def _trace_format(self: Any, state: Any, inst: Any) -> None:
    """numba reads no format spec in an f-string. Up to Python 3.12, the argument's bits tell a spec and a `!r`."""
    flags = {"FORMAT_SIMPLE": 0, "CONVERT_VALUE": 1, "FORMAT_WITH_SPEC": 4}.get(inst.opname, inst.arg)
    spec, value, function, result = (
        state.pop() if flags & 4 else None,
        state.pop(),
        state.make_temp(),
        state.make_temp(),
    )
    state.append(inst, value=value, res=result, strvar=function, spec=spec, converts=bool(flags & 3))
    state.push(result)


def _read_format(self: Any, inst: Any, value: str, res: str, strvar: str, spec: str | None, converts: bool) -> None:
    function, arguments = (repr, [value]) if converts else (format, [value, spec]) if spec else (str, [value])
    self.store(ir.Global(function.__name__, function, loc=self.loc), strvar)
    self.store(ir.Expr.call(self.get(strvar), [*map(self.get, arguments)], (), loc=self.loc), res)


# From its IR to LLVM's


class Lower(lowering.Lower):
    def init(self) -> None:
        self._singly_assigned_vars, self._blk_local_varmap = set[str](), dict[str, Any]()  # its shortcut, left unused


class DraftLibrary(codegen.JITCodeLibrary):
    """Holds unoptimised code as text. numba would optimise and assemble each helper alone, which trebles the time."""

    def __init__(self, generator: Any, name: str) -> None:
        codegen.CodeLibrary.__init__(self, generator, name)  # without a module in LLVM
        self._linking_libraries: list[Any] = []
        self.sources: list[str] = []

    def add_ir_module(self, module: Any) -> None:
        self.sources.append(cgutils.normalize_ir_text(str(module)))

    def _ensure_finalized(self) -> None:
        """It is linked only once, into a unit."""


def linked_libraries(library: Any) -> list[Any]:
    return list(dict.fromkeys(library._linking_libraries))


def sources_of(library: Any) -> list[str]:
    return library.sources if isinstance(library, DraftLibrary) else [str(library._get_module_for_linking())]


def machine_options() -> dict[str, Any]:
    options: dict[str, Any] = {"opt": 2}
    cpu_target.target_context.codegen()._customize_tm_options(options)
    return options


def raise_in_python(context: Any, builder: Any, exception: Any) -> None:
    """Write the instructions that turn compiled code's exception into Python's."""
    status = context.call_conv._get_return_status(builder, callconv.RETCODE_USEREXC, exception)
    context.call_conv.raise_error(builder, context.get_python_api(builder), status)


class GeneratorType(types.NumPyRandomGeneratorType):
    """A function under a user's @njit takes it as numba's own."""


register_model(GeneratorType)(generator_core.NumPyRandomGeneratorTypeModel)
lower_cast(GeneratorType, types.NumPyRandomGeneratorType)(lambda context, builder, source, target, value: value)
BIT_GENERATOR = generator_core._bit_gen_type
# Where a generator's value holds the address of its state, that of NumPy's `bitgen_t`, and its Python object.
GENERATOR_MEMBERS = {"state": (0, 2), "bitgen": (0, 6), "object": 2}

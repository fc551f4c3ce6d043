"""Plain Python functions as callees, with no decorator and no optimisation until the unit is linked."""

import functools
import inspect
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ....core.run import SKELETONS_OWN, Run
from ....provenance.fingerprint import is_library, names_used
from ..internals.numba_api import (
    DraftLibrary,
    callconv,
    compiler,
    cpu_target,
    funcdesc,
    ir,
    postproc,
    strip_phis,
    targetconfig,
    typeof,
    types,
    typing,
)
from .builder import is_counted
from .constructs import unlisted_syntax, unlisted_values
from .frontend import is_type_test, read_function
from .guards import CheckedLowering
from .inference import infer
from .intrinsics import REPLACEMENTS
from .lowering import Lowering, fuse
from .refusals import Problems, placed, refusal
from .rules import RULES, Code, Plan, Planner, Value

_OWN_CODE = ("deweave.core.", "deweave.engines.native.")  # there, no row, slot or option counts from the end
_SKELETON = "deweave.core.skeleton"  # it goes with its unit, which has no bounds checks
NOT_THE_CODES_FAULT = MemoryError, OSError, ImportError


class Lowered(NamedTuple):
    library: DraftLibrary
    fndesc: Any


class Version:
    """A function typed for some arguments. Many are typed while fields widen, so it is lowered only when needed."""

    def __init__(self, function: FunctionType, arguments: tuple[Any, ...], returns: Any, scope: "Scope") -> None:
        self._code, self._is_own = function.__code__, function.__module__.startswith(_OWN_CODE)
        self._scope = scope
        flags = self._flags = compiler.Flags()
        flags.nrt, flags.boundscheck, flags.error_model = scope.allocates, scope.bounds_checks, "numpy"
        # Inlining is what removes reference counting; where there is none, LLVM's own judgement compiles faster.
        self._inline = scope.inlines and any(map(is_counted, arguments))
        if scope.checked:
            self._refuse(unlisted_syntax(function))
        with targetconfig.ConfigStack().enter(flags):
            self._ir = read_function(function, arguments, flags, scope.checked)
            self._typemap, result, self._calltypes = infer(self._ir, arguments, returns, scope.checked)
        if scope.checked:
            unlisted = dict(reversed([*unlisted_values(self._ir, self._typemap, self._calltypes)]))  # the first of each
            self._refuse([(reason, statement.loc.line) for reason, statement in unlisted.items()])
        self.signature = typing.signature(result, *arguments)
        if is_counted(result) and not scope.allocates:
            raise refusal("the code of core cannot return an array")
        if not self._is_own:
            self._refuse_the_skeletons_numbers()

    @functools.cached_property
    def lowered(self) -> Lowered:
        try:
            return self._lower()
        except NOT_THE_CODES_FAULT:
            raise
        except Exception as error:
            raise placed(error, self._code, not self._is_own) from error

    def call(self, code: Code, values: list[Any]) -> Value:
        line = self._scope.line
        code.context.add_linking_libs([self.lowered.library])
        self._scope.line = line
        returns, fndesc = self.signature.return_type, self.lowered.fndesc
        function = code.module.globals.get(fndesc.mangled_name) or code.context.declare_function(code.module, fndesc)
        result = code.call_compiled(function, returns, *map(Value, self.signature.args, values))
        return code.temporary(Value(returns, result))

    def _lower(self) -> Lowered:
        context, result = self._scope.target, self.signature.return_type
        fuse(self._ir, self._typemap, self._calltypes)
        strip_phis(self._ir)
        if context.enable_nrt and any(map(is_counted, self._typemap.values())):
            postproc.PostProcessor(self._ir).run(emit_dels=True)
        fndesc = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            self._ir, self._typemap, result, self._calltypes, context.mangler, self._inline, False, ()
        )
        library = DraftLibrary(context.codegen(), self._code.co_name)
        with targetconfig.ConfigStack().enter(self._flags), context.push_code_library(library):
            lowering = (CheckedLowering if self._scope.checked else Lowering)(context, library, fndesc, self._ir, {})
            lowering.wraps = not self._is_own
            lowering.lower()
        return Lowered(library, fndesc)

    def _refuse(self, reasons: list[tuple[str, int]]) -> None:
        if reasons:
            raise Problems(*(refusal(reason, self._code.co_filename, line) for reason, line in reasons))

    def _refuse_the_skeletons_numbers(self) -> None:
        for block in self._ir.blocks.values():
            for store in block.find_insts(ir.SetAttr):
                if getattr(self._typemap[store.target.name], "cls", None) is Run and store.attr in SKELETONS_OWN:
                    reason = f"it sets run.{store.attr}, which only the skeleton may"
                    raise refusal(reason, store.loc.filename, store.loc.line)


class Routine(Planner):
    """A function that is compiled for each set of argument types with which it is called."""

    def __init__(self, function: FunctionType, scope: "Scope") -> None:
        self.__name__ = function.__name__
        self._function, self._scope = function, scope
        self._signature = inspect.signature(function, follow_wrapped=False)
        self._versions: dict[tuple[Any, ...], Version | Exception] = {}

    def typed(self, arguments: tuple[Any, ...], returns: Any = None) -> Version:
        if arguments not in self._versions:
            self._versions[arguments] = refusal(f"{self.__name__} calls itself")
            try:
                self._versions[arguments] = Version(self._scope.rebind(self._function), arguments, returns, self._scope)
            except (*NOT_THE_CODES_FAULT, KeyboardInterrupt):
                del self._versions[arguments]
                raise
            except Exception as error:
                is_users = not self._function.__module__.startswith(_OWN_CODE)
                self._versions[arguments] = failure = placed(error, self._function.__code__, is_users)
                failure.__cause__ = error
        if isinstance(version := self._versions[arguments], Exception):
            raise version
        return version

    def plan(self, /, *kinds: Any, **named: Any) -> Plan | None:
        try:
            given = self._signature.bind(*kinds, **named).arguments
        except TypeError:
            return None
        parameters = self._signature.parameters.values()
        if any(isinstance(p.default, list | dict | set | np.ndarray) for p in parameters if p.name not in given):
            raise refusal(f"a default of {self.__name__} is an array or a container, and so a global")
        if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
            raise refusal(f"{self.__name__} takes *args or **keywords")
        folded = [given.get(p.name) or _type_of_constant(p.default) for p in parameters]
        version = self.typed(tuple(k if isinstance(k, self._scope.literals) else types.unliteral(k) for k in folded))

        def emit(code: Code, /, *values: Value, **named: Value) -> Value:
            given = self._signature.bind(*values, **named).arguments
            pairs = zip(parameters, version.signature.args, strict=True)
            constant = functools.partial(code.context.get_constant_generic, code.builder)
            return version.call(
                code, [code.cast(given[p.name], k) if p.name in given else constant(k, p.default) for p, k in pairs]
            )

        return Plan(version.signature.return_type, emit, may_write=True)


def _type_of_constant(value: Any) -> Any:
    return types.maybe_literal(value) or typeof(value)


class Scope:
    """The routines that are compiled together. A new scope sees edited helpers and constants afresh."""

    inlines = True
    literals: tuple[type, ...] = (types.StringLiteral,)  # a routine is compiled for each such constant

    def __init__(
        self,
        home: str,
        bounds_checks: bool,
        shared: "Scope | None" = None,
        allocates: bool = True,
        logs: bool = False,
        checked: bool = False,
    ) -> None:
        """The functions of core are left to `shared`: they compile once in a process, always with bounds checks.

        With `logs`, a call can be undone. A user's own code is also `checked`: see `constructs.py` and `guards.py`.
        """
        self.bounds_checks, self.allocates, self.logs, self.checked = bounds_checks, allocates, logs, checked
        self.branches = 0  # how many ways out of branches have been given a mark
        self.line = 1  # of the statement whose instructions are being written
        self._home, self._shared = home, shared
        self._routines: dict[FunctionType, Routine] = {}

    @functools.cached_property
    def target(self) -> Any:
        """numba's context for writing instructions."""
        context = cpu_target.target_context
        model = callconv.create_error_model("numpy", context)
        target = context.subtarget(enable_nrt=self.allocates, enable_boundscheck=self.bounds_checks, error_model=model)
        target.scope = self
        return target

    def routine(self, function: Callable[..., Any]) -> Routine:
        assert isinstance(function, FunctionType)
        if self._shared and function.__module__.startswith("deweave.core.") and function.__module__ != _SKELETON:
            return self._shared.routine(function)
        if function not in self._routines:
            self._routines[function] = Routine(function, self)
        return self._routines[function]

    def forget(self) -> None:
        """Type everything afresh from now on."""
        self._routines.clear()

    def rebind(self, function: FunctionType) -> FunctionType:
        """A copy of the function in which the plain functions that it uses are routines."""
        names = names_used(function.__code__)
        known = {
            name: self._stand_in(function.__globals__[name], names) for name in names if name in function.__globals__
        }
        cells = tuple(CellType(self._stand_in(cell.cell_contents, names)) for cell in function.__closure__ or ())
        return FunctionType(
            function.__code__, {"__name__": function.__module__, **known}, function.__name__, None, cells
        )

    def _stand_in(self, value: Any, names: list[str], modules: tuple[ModuleType, ...] = ()) -> Any:
        if any(value is known for known in REPLACEMENTS):
            return REPLACEMENTS[value]
        if not isinstance(value, FunctionType | ModuleType) or is_library(value, self._home) or value in modules:
            return value
        if isinstance(value, FunctionType):
            return value if value in RULES or is_type_test(value) else self.routine(value)
        module = ModuleType(value.__name__)
        for name in set(names) & set(vars(value)):
            setattr(module, name, self._stand_in(vars(value)[name], names, (*modules, value)))
        return module

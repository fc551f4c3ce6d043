"""A rule says what a call or an operator gives for some types, and writes its instructions. Rules go before numba's."""

import collections
import contextlib
import functools
import inspect
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir

from ..context import CONTEXT, WORD_OF
from ..imports import symbol_for
from ..internals.layouts import RETURNED, RETURNED_NONE
from ..internals.numba_api import cgutils, types
from .builder import owners, release, retain
from .kinds import present

WORD, FLAG, BYTE, DOUBLE, VOID = ir.IntType(64), ir.IntType(1), ir.IntType(8), ir.DoubleType(), ir.VoidType()
POINTER, _STATUS = BYTE.as_pointer(), ir.IntType(32)

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Value(NamedTuple):
    type: Any
    ir: Any


class Plan(NamedTuple):
    returns: Any
    emit: Callable[..., Any]  # takes a Code and the arguments as Values. The result is borrowed, as they are.
    kernel: Callable[..., Value] | None = None  # if it works entry by entry, how it does one: such plans are fused
    may_write: bool = False  # to an array that it is given, though it has a result and no `out=`


class Planner:
    """A callee that is its own rule."""

    __name__: str

    def plan(self, /, *kinds: Any, **named: Any) -> Plan | None:
        raise NotImplementedError


RULES: dict[Any, list[Callable[..., Plan | None]]] = collections.defaultdict(list)
TAKE_NONE: set[Any] = set()  # every other callee is handed a value that may be None only after checking that it is not
OBJECTS: dict[Any, Any] = {}  # the Python object that each type of a function or class stands for
# These do as NumPy does for arrays in any order in memory. Our other rules do so only for rows that follow each other.
ANY_ORDER = {
    *(getattr(operator, name) for name in "getitem setitem matmul iadd isub imul itruediv".split()),  # noqa: SIM905
    *(getattr(np.ndarray, name) for name in "T transpose shape size copy ravel flatten reshape tolist".split()),  # noqa: SIM905
    *(len, list.append, np.matmul, np.transpose, np.moveaxis, np.shape, np.size, np.ravel, np.ascontiguousarray),
}


def rule(*callees: Any, takes_none: bool = False) -> Callable[[_Function], _Function]:
    """The function takes the types of the arguments, and returns a Plan or, to decline, None."""

    def register(function: _Function) -> _Function:
        for callee in callees:
            RULES[callee].append(function)
        TAKE_NONE.update(callees if takes_none else ())
        return function

    return register


def checked_rule(*callees: Any) -> Callable[[_Function], _Function]:
    """A rule for users' plugins alone, where it goes before the others."""
    return rule(*((callee, "checked") for callee in callees))


def primitive(function: Callable[..., Plan | None]) -> Callable[..., Any]:
    """A rule for a function that exists only in compiled code, under the rule's own name."""
    return rule(function)(function)


def are_whole(numbers: Any) -> bool:
    """Whether a float, or every entry of an array, is a whole number. `library/reductions.py` compiles it."""
    return bool(np.all(numbers == np.floor(numbers)))


def plan_for(callee: Any, /, *kinds: Any, **named: Any) -> Plan | None:
    if isinstance(callee, Planner):
        return callee.plan(*kinds, **named)
    return _by_rule(callee, *kinds, **named) if callee in RULES else None


@functools.cache
def _by_rule(callee: Any, /, *kinds: Any, **named: Any) -> Plan | None:
    for candidate in RULES[callee]:
        try:
            _signature(candidate).bind(*kinds, **named)
        except TypeError:
            continue
        if plan := candidate(*kinds, **named):
            return plan
    return None


_signature = functools.cache(inspect.signature)


def result_of(callee: Any, /, *kinds: Any) -> Any:
    plan = plan_for(callee, *kinds)
    return plan and plan.returns


class Code:
    """An IRBuilder for one operation, which releases what the operation allocated on its way."""

    def __init__(self, context: Any, builder: Any, wraps: bool = True) -> None:
        self.context, self.builder = context, builder
        self.wraps = wraps  # negative indices count from the end
        self.scope = getattr(context, "scope", None)
        self.checked = bool(self.scope and self.scope.checked)  # it is a user's own code
        self.logs = bool(self.scope and self.scope.logs)  # it may have to be undone
        self._temporaries: list[Value] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.builder, name)

    def run(self, plan: Plan, /, *values: Value, **named: Value) -> Value:
        """The result, with a reference for the caller to release."""
        inner = Code(self.context, self.builder, self.wraps)
        result = plan.emit(inner, *values, **named)
        result = result.ir if isinstance(result, Value) else result
        result = Value(plan.returns, self.context.get_dummy_value() if result is None else result)
        others = inner._temporaries
        if same := [place for place, value in enumerate(others) if value.ir is result.ir]:
            del others[same[0]]
        else:
            self.retain(result)
        for value in others:
            self.release(value)
        return result

    def apply(self, callee: Any, /, *values: Value, **named: Value) -> Value:
        """Another operation as a step of this one. In a loop or a branch, it must give a plain number."""
        plan = plan_for(callee, *(value.type for value in values), **{k: v.type for k, v in named.items()})
        assert plan, (callee, values)
        return self.temporary(self.run(plan, *values, **named))

    def temporary(self, value: Value) -> Value:
        self._temporaries.append(value)
        return value

    def retain(self, value: Value) -> None:
        retain(self.context, self.builder, *value)

    def release(self, value: Value) -> None:
        release(self.context, self.builder, *value)

    def drop(self, value: Value) -> None:
        """Release what a field or a list has held."""
        for owner in owners(self.context, self.builder, *value):
            self._need_log(self.runtime("drop", FLAG, owner))

    def log(self, owner: Any, address: Any, size: Any) -> None:
        """Note bytes that are about to be overwritten, so that the call can be undone."""
        self._need_log(self.runtime("log", FLAG, owner or POINTER(None), self.bitcast(address, POINTER), size))

    def _need_log(self, had_room: Any) -> None:
        self.fail_if(self.not_(had_room), MemoryError, "the log is full")

    def runtime(self, name: str, returns: Any, *arguments: Any) -> Any:
        """Call a function of `runtime.ll`."""
        return self.external(f"deweave_{name}", returns, self.bitcast(self.function.args[1], POINTER), *arguments)

    def context_word(self, name: str) -> Any:
        return self.only_in("context", self.load(self.pointer_to(WORD, self.function.args[1], WORD_OF[name])))

    def require_checked(self, way: Any) -> Any:
        """Stop if this way out of a new branch has not been checked, unless it is being checked. Returns its mark."""
        assert self.scope
        place = self.add(WORD(8 * len(CONTEXT) + self.scope.branches), self.zext(way, WORD))
        self.scope.branches += 2
        mark = self.gep(self.bitcast(self.function.args[1], POINTER), [place])
        with self.if_then(self.compare(self.only_in("context", self.load(mark)), "==", BYTE(0)), likely=False):
            self.defer_if(self.compare(checking := self.context_word("checking"), "==", 0))
            self.only_in("context", self.store(self.trunc(checking, BYTE), mark))
        return self.only_in("context", self.load(mark))

    def defer_if(self, condition: Any) -> None:
        """In a user's code, stop, so that the call is undone and made in Python."""
        if self.checked and condition != FLAG(0):
            self.fail_if(condition, ArithmeticError, "")

    def by_numba(self, callee: Any, returns: Any, *values: Value) -> Any:
        function = self.context.get_function(callee, returns(*(value.type for value in values)))
        return self.temporary(Value(returns, function(self.builder, [value.ir for value in values]))).ir

    def cast(self, value: Value, kind: Any) -> Any:
        if self.checked and value.type == types.float64 and isinstance(kind, types.Integer):
            size = self.external("llvm.fabs.f64", DOUBLE, value.ir)
            self.defer_if(self.fcmp_unordered(">=", size, DOUBLE(2.0**63)))
        if types.unliteral(value.type) == kind and not isinstance(value.type, types.StringLiteral):
            return value.ir
        return self.context.cast(self.builder, value.ir, value.type, kind)

    def word(self, value: Value) -> Any:
        return self.cast(value, types.int64)

    def parts(self, value: Value) -> list[Value]:
        """The items of a tuple."""
        return [Value(kind, self.extract_value(value.ir, place)) for place, kind in enumerate(value.type)]

    def struct(self, kind: Any, *members: Any) -> Any:
        return self.builder.struct(self.context.get_value_type(kind), members)

    def variable(self, first: Any) -> Any:
        slot = cgutils.alloca_once(self.builder, first.type, zfill=False)
        self.store(first, slot)
        return slot

    def table(self, entries: Sequence[Any]) -> Any:
        """The address of these values, side by side on the stack."""
        row = self.builder.struct(ir.ArrayType(entries[0].type if entries else WORD, len(entries)), entries)
        return self.bitcast(self.variable(row), POINTER)

    def only_in(self, region: str, access: Any) -> Any:
        """Promise that a load or store touches no other region, so that LLVM can keep the others in registers."""
        tags = vars(self.module).setdefault("regions", {})
        if region not in tags:
            node = self.module.add_metadata
            kind = node([region, node(["deweave"]), WORD(0)])
            tags[region] = node([kind, kind, WORD(0)])
        access.set_metadata("tbaa", tags[region])
        return access

    def pointer_to(self, kind: Any, address: Any, index: int = 0) -> Any:
        return self.gep(self.bitcast(address, kind.as_pointer()), [WORD(index)], inbounds=True)

    def compare(self, a: Any, relation: str, b: Any) -> Any:
        return self.icmp_signed(relation, a, WORD(b) if isinstance(b, int) else b)

    def product(self, factors: Sequence[Any]) -> Any:
        return functools.reduce(self.mul, factors) if factors else WORD(1)

    def fail_if(self, condition: Any, error: type[Exception], message: str) -> None:
        builder = self.builder
        exits = vars(builder.function).setdefault("exits", {})  # one for each message keeps the code short
        key = self._line() if self.logs else (error, message)  # Python will make the call again, and raise its own
        if key not in exits:
            exits[key] = builder.append_basic_block()
            with builder.goto_block(exits[key]):
                if self.logs:
                    builder.ret(_STATUS(key))
                else:
                    self.context.call_conv.return_user_exc(builder, error, (message,))
        onward = builder.append_basic_block()
        builder.cbranch(condition, exits[key], onward).set_weights([1, 2000])
        builder.position_at_end(onward)

    def _line(self) -> int:
        """A call that stops returns the line of the user's code at which it did, or 1 for its caller to fill in."""
        return int(self.scope.line) if self.scope and self.checked else 1

    def call_with_status(self, function: Any, returns: Any, context: Any, *arguments: Value) -> tuple[Any, Any]:
        """Call in numba's convention. Returns the status, and the place of the result."""
        result = cgutils.alloca_once(self.builder, self.context.call_conv.get_return_type(returns).pointee)
        packer = self.context.get_arg_packer([value.type for value in arguments])
        values = packer.as_arguments(self.builder, [value.ir for value in arguments])
        return self.call(function, [result, context, *values]), result

    def call_compiled(self, function: Any, returns: Any, *arguments: Value) -> Any:
        """Call in numba's convention, and pass on any exception."""
        status, result = self.call_with_status(function, returns, self.function.args[1], *arguments)
        failed, inner = self.compare(status, "!=", status.type(RETURNED)), present(returns)
        is_optional, is_none = (
            isinstance(returns, types.Optional),
            self.compare(status, "==", status.type(RETURNED_NONE)),
        )
        with cgutils.if_unlikely(self.builder, self.xor(failed, is_none) if is_optional else failed):
            self.ret(self.select(self.compare(status, "==", _STATUS(1)), _STATUS(self._line()), status))
        if inner == types.boolean:
            value = self.icmp_unsigned("!=", self.load(result), BYTE(0))
        else:
            value = self.context.get_returned_value(self.builder, inner, self.load(result))
        if not is_optional:
            return value
        return self.struct(returns, self.select(is_none, value.type(None), value), self.not_(is_none))

    def external(self, name: str, returns: Any, *arguments: Any) -> Any:
        """Call a function of C, Python or LLVM."""
        kind = ir.FunctionType(returns, [argument.type for argument in arguments])
        return self.call(cgutils.get_or_insert_function(self.module, kind, name), arguments)

    def imported(self, *request: Any, index: int = 0) -> Any:
        """An address that `imports.py` finds when the unit is linked."""
        symbol = symbol_for(*request)
        table = self.module.globals.get(symbol) or ir.GlobalVariable(self.module, POINTER, symbol)
        return self.load(self.gep(table, [WORD(index)]))

    def call_imported(self, request: tuple[Any, ...], returns: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(returns, [argument.type for argument in arguments])
        return self.call(self.bitcast(self.imported(*request), kind.as_pointer()), arguments)

    @contextlib.contextmanager
    def holding_gil(self) -> Iterator[None]:
        """Nothing in here may leave the function. With numba's own helper, loading the unit would need numba."""
        state = self.external("PyGILState_Ensure", ir.IntType(32))
        yield
        self.external("PyGILState_Release", VOID, state)

    def move_bytes(self, target: Any, source: Any, count: Any) -> None:
        cgutils.raw_memmove(self.builder, target, source, count, 1)

    @contextlib.contextmanager
    def loop(self, count: Any, vectorise: bool = False) -> Iterator[Any]:
        """It is never unrolled, and vectorised only on request: both take long to compile."""
        before, body, after = self.block, self.append_basic_block(), self.append_basic_block()
        self.cbranch(self.compare(count, ">", 0), body, after)
        self.position_at_end(body)
        index = self.phi(WORD)
        yield index
        following = self.add(index, WORD(1), flags=["nsw", "nuw"])
        index.add_incoming(WORD(0), before)
        index.add_incoming(following, self.block)
        hints = [
            ["llvm.loop.unroll.disable"],
            *([] if vectorise else [["llvm.loop.vectorize.width", ir.IntType(32)(1)]]),
        ]
        nodes = [self.module.add_metadata(hint) for hint in hints]
        node = ir.MDValue(self.module, [], str(len(self.module.metadata)))
        node.operands = (node, *nodes)
        self.cbranch(self.compare(following, "<", count), body, after).set_metadata("llvm.loop", node)
        self.position_at_end(after)

    @contextlib.contextmanager
    def loops(self, shape: Sequence[Any]) -> Iterator[list[Any]]:
        with contextlib.ExitStack() as stack:
            yield [stack.enter_context(self.loop(length)) for length in shape]

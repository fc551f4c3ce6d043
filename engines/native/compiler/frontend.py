"""From a function's bytecode to numba's untyped IR, with everyday Python put into the forms that rules can type."""

import collections
import operator
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ..internals.numba_api import (
    analysis,
    compiler,
    definitions,
    detail,
    interpret,
    ir,
    reads,
    refresh,
    rewrites,
    ssa,
    types,
)
from .closures import inline_closures
from .constants import read_constants
from .editing import UNKNOWN, assignments, call_of, definition, global_value, insert, is_among, place_of, statements
from .kinds import Updated
from .operations.containers import Site
from .rules import Plan, primitive

_CONTAINERS = list, dict, collections.deque, collections.defaultdict
_TYPE_TESTS: set[Any] = set()


def type_test(test: Callable[..., Any]) -> Callable[..., Any]:
    """For the library: a question about the types of parameters, which settles an `if` while compiling."""
    _TYPE_TESTS.add(test)
    return test


def is_type_test(value: Any) -> bool:
    return isinstance(value, FunctionType) and value in _TYPE_TESTS


def read_function(function: FunctionType, arguments: tuple[Any, ...], flags: Any, checked: bool) -> Any:
    func_ir = interpret(function)
    _drop_with_statements(func_ir)
    has_closures = any(isinstance(constant, CodeType) for constant in function.__code__.co_consts)
    if has_closures or any(call.value.kws for _, call in assignments(func_ir, "call")):
        inline_closures(func_ir, function.__globals__)
    if checked:
        _leave_raising_to_python(func_ir)
        _test_for_unset_variables(func_ir)
        read_constants(func_ir)
    _mark_sites(func_ir)
    _mark_updates(func_ir)
    _mark_new_axes(func_ir)
    _settle_branches(func_ir, arguments)
    _rewrite(compiler.StateDict(func_ir=func_ir, args=arguments, flags=flags, locals={}, typemap=None, calltypes=None))
    refresh(ssa.reconstruct_ssa(func_ir))
    return func_ir


def _rewrite(state: Any) -> None:
    """Mark the indices, exponents and exceptions that are constants."""
    blocks = state.func_ir.blocks
    for kind in rewrites.rewrite_registry.rewrites["before-inference"]:
        if "Print" in kind.__name__:  # print has to stay a call, to be refused as one
            continue
        rewrite = kind(state)
        for label in blocks:
            while rewrite.match(state.func_ir, blocks[label], None, None):
                blocks[label] = rewrite.apply()


def _drop_with_statements(func_ir: Any) -> None:
    """The only context manager that has a rule, np.errstate, does nothing here. Any other fails to be typed."""
    if not any(list(block.find_insts(ir.EnterWith)) for block in func_ir.blocks.values()):
        return
    for block in func_ir.blocks.values():
        block.body = [statement for statement in block.body if not isinstance(statement, ir.EnterWith | ir.PopBlock)]
    for _, statement in assignments(func_ir, "call"):
        if global_value(func_ir, statement.value.func) is None:  # numba's stand-in for __exit__
            statement.value = ir.Const(None, statement.loc)
    refresh(func_ir)


def _leave_raising_to_python(func_ir: Any) -> None:
    """The call will be undone and made again, so nothing that leads up to a `raise` in its block has to compile."""
    for block in func_ir.blocks.values():
        if isinstance(block.terminator, ir.Raise):
            block.body = [ir.StaticRaise(ArithmeticError, (), block.terminator.loc)]
    refresh(func_ir)


@primitive
def _require_set(flag: Any) -> Plan:
    return Plan(types.none, lambda code, flag: code.defer_if(code.not_(flag.ir)))


def _test_for_unset_variables(func_ir: Any) -> None:
    """Give a flag to each variable that is read where it may not be set, and test the flag there."""
    graph, blocks = analysis.compute_cfg_from_blocks(func_ir.blocks), func_ir.blocks
    assigned = {label: {each.target.name for each in block.find_insts(ir.Assign)} for label, block in blocks.items()}
    surely_set = {label: set[str]().union(*assigned.values()) for label in blocks}  # on entering the block
    surely_set[min(blocks)] = set()
    changed = True
    while changed:
        changed = False
        for label in blocks.keys() - {min(blocks)}:
            now = set.intersection(*(surely_set[source] | assigned[source] for source, _ in graph.predecessors(label)))
            changed, surely_set[label] = changed or now != surely_set[label], now
    flags, entry = dict[str, Any](), blocks[min(blocks)]
    for label, block in blocks.items():
        for statement in list(block.body):
            is_only_saved = "load_fast_and_clear" in getattr(detail(statement, "target"), "name", "")
            for name in () if is_only_saved else sorted(set(reads(statement)) - surely_set[label]):
                flags[name] = flags.get(name) or insert(entry, entry.body[0], ir.Const(False, entry.loc))
                insert(block, statement, call_of(block, statement, _require_set, flags[name]))
            surely_set[label] |= {statement.target.name} if isinstance(statement, ir.Assign) else set()
    for block, statement in statements(func_ir):
        if isinstance(statement, ir.Assign) and (flag := flags.get(statement.target.name)):
            block.body.insert(place_of(block, statement) + 1, ir.Assign(ir.Const(True, flag.loc), flag, flag.loc))
    refresh(func_ir)


def _mark_sites(func_ir: Any) -> None:
    for _, statement in assignments(func_ir, "call"):
        call = statement.value
        if (
            call.args
            and len(definitions(func_ir, call.args[0].name)) == 1
            and call.args[0].is_temp
            and is_among(global_value(func_ir, call.func), np.array, np.asarray)
        ):
            display = definitions(func_ir, call.args[0].name)[0]
            uses = (s for _, s in assignments(func_ir, "getattr") if s.value.value == call.args[0])
            if getattr(display, "op", None) == "build_list" and not any(uses):  # which a comprehension's appends are
                display.op = "build_tuple"  # it needs no allocation, and np.array([]) gets a type
    for block, statement in assignments(func_ir, "build_list", "build_map", "call"):
        value = statement.value
        if value.op == "build_list":
            statement.value = call_of(block, statement, Site(list, display=True), *value.items)
        elif value.op == "build_map":
            statement.value = call_of(
                block, statement, Site(dict, display=True), *(v for pair in value.items for v in pair)
            )
        elif isinstance(cls := global_value(func_ir, value.func), type) and cls in _CONTAINERS:
            value.func = insert(block, statement, ir.Global(cls.__name__, Site(cls), statement.loc))
    refresh(func_ir)


def _mark_updates(func_ir: Any) -> None:
    for block in func_ir.blocks.values():
        for store in block.find_insts(ir.SetAttr):
            update = definition(func_ir, store.value)
            before = definition(func_ir, update.lhs) if getattr(update, "op", None) == "inplace_binop" else None
            if detail(before, "attr") == store.attr and detail(before, "value") == store.target:
                store.attr = Updated(store.attr)


def _mark_new_axes(func_ir: Any) -> None:
    """`a[None]` becomes `a[None,]`. Any other index that is None is a variable whose type is yet to be widened."""
    for block, statement in assignments(func_ir, "getitem"):
        if global_value(func_ir, index := statement.value.index) is None:
            statement.value.index = insert(block, statement, ir.Expr.build_tuple([index], statement.loc))


def _settle_branches(func_ir: Any, arguments: tuple[Any, ...]) -> None:
    """Drop the branches that the types of the arguments rule out, as those need not make sense for these types."""

    def known(variable: Any) -> Any:
        """Its value, the type of the argument that it is, or UNKNOWN."""
        found = definition(func_ir, variable)
        if isinstance(found, ir.Arg):
            kind = arguments[found.index]
            return None if kind == types.none else getattr(kind, "literal_value", kind)
        match getattr(found, "op", None):
            case "getattr" if found.attr == "ndim" and isinstance(owner := known(found.value), types.Array):
                return owner.ndim
            case "binop":
                return _compared(found.fn, known(found.lhs), known(found.rhs))
            case "call" if global_value(func_ir, found.func) is bool:
                value = known(found.args[0])
                return bool(value) if value is None or isinstance(value, bool) else UNKNOWN
            case "call" if is_type_test(global_value(func_ir, found.func)):
                test = global_value(func_ir, found.func)
                return test(*(arguments[definition(func_ir, argument).index] for argument in found.args))
        return found.value if isinstance(found, ir.Const) else UNKNOWN

    for block in func_ir.blocks.values():
        if isinstance(branch := block.terminator, ir.Branch) and isinstance(taken := known(branch.cond), bool):
            block.body[-1] = ir.Jump(branch.truebr if taken else branch.falsebr, branch.loc)
    for _, statement in assignments(func_ir, "call"):
        if is_type_test(global_value(func_ir, statement.value.func)):
            statement.value = ir.Const(known(statement.target), statement.loc)
    refresh(func_ir)


def _compared(relation: Any, a: Any, b: Any) -> Any:
    if a is UNKNOWN or b is UNKNOWN or isinstance(a, types.Optional):
        return UNKNOWN
    if relation in (operator.is_, operator.is_not):
        return relation(a, b) if b is None else UNKNOWN
    plain = isinstance(a, int | str) and isinstance(b, int | str)
    return relation(a, b) if plain and relation in (operator.eq, operator.ne) else UNKNOWN

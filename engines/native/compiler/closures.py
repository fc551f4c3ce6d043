"""Putting comprehensions, generator expressions, lambdas and local functions in place of their calls."""

import inspect
from types import CellType, FunctionType
from typing import Any

from ..internals.numba_api import definitions, detail, inline, interpret, ir, is_unnamed, reads, refresh
from .constructs import READING_AT_ONCE
from .editing import assignments, call_of, definition, global_value, insert, is_among, place_of, statements, uses
from .refusals import refusal

_MOST_CALLS = 200  # a local function that calls itself would be inlined for ever


def inline_closures(func_ir: Any, namespace: dict[str, Any]) -> None:
    for _ in range(_MOST_CALLS):
        if not _inline_one(func_ir, namespace):
            _remove_inlined(func_ir)
            return
        refresh(func_ir)
    raise refusal("a local function calls itself")


def _inline_one(func_ir: Any, namespace: dict[str, Any]) -> bool:
    _skip_shortcuts(func_ir)
    for block, statement in assignments(func_ir, "call"):
        call, closure = statement.value, definition(func_ir, statement.value.func)
        if "key" in dict(call.kws) and _spell_out_keys(func_ir, block, statement):
            return True
        if getattr(closure, "op", None) != "make_function":
            continue
        code = closure.code
        call.args, call.kws = _by_position(func_ir, block, statement, closure), ()
        its_ir = interpret(FunctionType(code, namespace, closure=tuple(CellType(None) for _ in code.co_freevars)))
        if code.co_name == "<genexpr>":
            _collect_yields(its_ir, _reader_of(func_ir, statement))
        if closure.closure:  # it sees each variable as it is at the call
            captured = definition(func_ir, closure.closure)
            captured.items = [_named_variable(func_ir, item) for item in captured.items]
        inline(func_ir, block, place_of(block, statement), closure, its_ir)
        return True
    return False


def _refusal_at(statement: Any, reason: str) -> Exception:
    return refusal(reason, statement.loc.filename, statement.loc.line)


def _skip_shortcuts(func_ir: Any) -> None:
    """From Python 3.14, `any(...)` first tests whether `any` is the built-in one. Both ways then do the same."""
    for block in list(func_ir.blocks.values()):
        if isinstance(branch := block.terminator, ir.Branch):
            test = definition(func_ir, branch.cond)
            test = definition(func_ir, test.args[0]) if detail(test, "args") else test
            if getattr(test, "op", None) == "binop" and is_among(global_value(func_ir, test.rhs), any, all, list, set):
                block.body = [each for each in block.body[:-1] if detail(each, "value") is not test]
                block.body = [each for each in block.body if detail(each, "target") != branch.cond]
                block.body.append(ir.Jump(branch.falsebr, branch.loc))
                refresh(func_ir)


def _by_position(func_ir: Any, block: Any, statement: Any, closure: Any) -> list[Any]:
    call, code, defaults = statement.value, closure.code, closure.defaults
    if call.vararg or code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        raise _refusal_at(statement, "a local function with * among its arguments")
    names, named = code.co_varnames[len(call.args) : code.co_argcount], dict(call.kws)
    given = definition(func_ir, defaults) if defaults else None
    count = len(given.value if isinstance(given, ir.Const) else given.items) if given else 0
    for back, name in enumerate(reversed(names[max(len(names) - count, 0) :]), 1):
        if name not in named:
            index = insert(block, statement, ir.Const(count - back, call.loc))
            named[name] = insert(block, statement, ir.Expr.getitem(defaults, index, call.loc))
    if len(call.args) > code.co_argcount or named.keys() != set(names):
        raise _refusal_at(statement, f"the arguments of {code.co_name} do not match its parameters")
    return [*call.args, *map(named.get, names)]


def _named_variable(func_ir: Any, variable: Any) -> Any:
    """The variable of which a temporary one is a copy."""
    found = definitions(func_ir, variable.name)
    is_copy = is_unnamed(variable) and len(found) == 1 and isinstance(found[0], ir.Var)
    return _named_variable(func_ir, found[0]) if is_copy else variable


def _reader_of(func_ir: Any, making: Any) -> Any:
    """The function that reads a generator expression. Only for one that reads it at once may a list stand in."""
    readers = uses(func_ir, making.target)
    # One that was given a name may be read after what it depends on has changed.
    if len(readers) == 1 and is_unnamed(making.target):
        expression = detail(readers[0], "value")
        if getattr(expression, "op", None) == "exhaust_iter":
            return list
        if making.target in (detail(expression, "args") or ())[:1]:
            reader = global_value(func_ir, expression.func)
            if is_among(reader, *READING_AT_ONCE) or detail(definition(func_ir, expression.func), "attr") == "extend":
                return reader
    raise _refusal_at(making, "a generator expression that is kept, looped over or passed on")


def _collect_yields(func_ir: Any, reader: Any) -> None:
    """Make a generator return a list of its items. For `any` and `all`, the list ends with the item that decides."""
    entry = func_ir.blocks[min(func_ir.blocks)]
    items = insert(entry, entry.body[0], ir.Expr.build_list([], entry.loc))
    for _, statement in statements(func_ir):
        if isinstance(statement, ir.Return):
            statement.value = items
    for block, statement in statements(func_ir):
        if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Yield):
            item, loc = statement.value.value, statement.loc
            if is_among(reader, any, all):
                item = insert(block, statement, call_of(block, statement, bool, item))
            append = insert(block, statement, ir.Expr.getattr(items, "append", loc))
            statement.value = ir.Expr.call(append, [item], (), loc)
            if is_among(reader, any, all):
                end, going_on, stop = place_of(block, statement) + 1, max(func_ir.blocks) + 1, max(func_ir.blocks) + 2
                for label, body in (going_on, block.body[end:]), (stop, [ir.Return(items, loc)]):
                    func_ir.blocks[label] = ir.Block(block.scope, loc)
                    func_ir.blocks[label].body = body
                block.body[end:] = [ir.Branch(item, *((stop, going_on) if reader is any else (going_on, stop)), loc)]
    refresh(func_ir)


def _keys(items: Any, key: Any) -> Any:
    keys = []
    for item in items:
        keys.append(key(item))
    return keys


def _spell_out_keys(func_ir: Any, block: Any, statement: Any) -> bool:
    """sorted(items, key=f) becomes sorted(items, keys=[f(item) for item in items]), in which f can be inlined."""
    call, keywords = statement.value, dict(statement.value.kws)
    if call.args and is_among(global_value(func_ir, call.func), sorted, min, max):
        several = len(call.args) > 1
        listed = ir.Expr.build_list(call.args, call.loc) if several else call_of(block, statement, list, *call.args)
        call.args = [items := insert(block, statement, listed)]
    elif detail(method := definition(func_ir, call.func), "attr") == "sort":
        items = method.value
    else:
        return False
    keywords["keys"] = insert(block, statement, call_of(block, statement, _keys, items, keywords.pop("key")))
    call.kws, its_ir = list(keywords.items()), interpret(_keys)  # type: ignore[arg-type]
    for _, each in statements(its_ir):
        each.loc = statement.loc
        if isinstance(detail(each, "value"), ir.Expr):
            each.value.loc = statement.loc
    maker = ir.Expr.make_function(None, _keys.__code__, None, None, statement.loc)
    inline(func_ir, block, place_of(block, statement) - 1, maker, its_ir)
    return True


def _remove_inlined(func_ir: Any) -> None:
    """Remove the statements that only made the functions. numba would remove more, such as stores that it misjudges."""
    while True:
        used = {name for _, statement in statements(func_ir) for name in reads(statement)}
        dead = [pair for pair in statements(func_ir) if _only_names(pair[1]) and pair[1].target.name not in used]
        if not dead:
            break
        for block, statement in dead:
            del block.body[place_of(block, statement)]
    refresh(func_ir)
    for _, statement in assignments(func_ir, "make_function"):
        raise _refusal_at(statement, "a lambda or local function that is passed on, or defined in two ways")


def _only_names(statement: Any) -> bool:
    if not isinstance(statement, ir.Assign):
        return False
    is_code = isinstance(statement.value, ir.Const) and inspect.iscode(statement.value.value)
    is_copy = isinstance(statement.value, ir.Var)
    return is_code or is_copy or getattr(statement.value, "op", None) in ("make_function", "build_tuple")

"""Hashing the code of a function or file by its syntax tree, and listing the names that a function reads."""

import ast
import dis
import functools
import hashlib
import inspect
import itertools
import linecache
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_NO_PYTHON = ast.Module([], [])
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_NOT_READING_A_GLOBAL = ("ATTR", "METHOD", "IMPORT", "STORE", "DELETE")  # any other use of a name is taken as one


class Reading(NamedTuple):
    """What a function's code refers to, nested functions included."""

    paths: tuple[tuple[str, ...], ...]  # each global that it reads, with the attributes that it goes on to read
    imports: tuple[str, ...]  # "a.b" for `import a.b` and for `from a import b`; relative ones begin with dots
    attributes: frozenset[str]
    texts: frozenset[str]
    certain: frozenset[str]  # what every call does: "import a.b", or the name of a global that it calls

    def uses(self, names: set[str]) -> bool:
        return any(not names.isdisjoint(path) for path in self.paths)

    @property
    def uses_python_path(self) -> bool:
        """Whether it may change `sys.path`, and so find other modules than deweave would."""
        is_local = "sys" in self.imports and "path" in self.attributes
        return is_local or any(path[:2] == ("sys", "path") for path in self.paths)


def read_code(code: CodeType) -> Reading:
    return _read(code, id(code))  # code objects compare equal while their exception tables differ


def code_digest(code: CodeType, by_syntax: bool = True) -> str:
    """A hash of a function's code. That of its instructions is quicker, but changes with docstrings and Pythons."""
    return _digest(code, id(code), by_syntax)


def source_digest(source: bytes) -> str:
    """A hash of a Python file without its comments and docstrings. Any other file counts byte for byte."""
    return _hash(source if parsed(source) is _NO_PYTHON else _flattened(parsed(source)))


@functools.lru_cache(256)
def parsed(source: bytes | str) -> ast.Module:
    """The syntax tree, which is empty if the source is no Python."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return _NO_PYTHON


@functools.lru_cache(4096)
def _read(code: CodeType, _: int) -> Reading:
    """Names come from the instructions, where Python has already told globals from locals."""
    steps = [step for each in with_nested(code) for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
    own_steps = sum(step.opname != "EXTENDED_ARG" for step in dis.get_instructions(code))
    calls = {step.positions[::2] for step in steps if step.positions and step.opname.startswith("CALL")}
    paths, imports = [], []
    certain: set[str] = set()
    skippable_until = 0.0  # the offset up to which a jump or a return may pass over instructions
    for index, step in enumerate(steps):
        is_certain = index < own_steps and step.offset >= skippable_until
        if step.opname == "IMPORT_NAME":
            module, names = "." * steps[index - 2].argval + step.argval, steps[index - 1].argval
            found = [f"{module}{'.' * bool(step.argval)}{name}" for name in names] if names else [module]
            imports += found
            certain.update(f"import {name}" for name in found if is_certain)
        elif step.opcode in dis.hasname and not any(word in step.opname for word in _NOT_READING_A_GLOBAL):
            loads = itertools.takewhile(lambda later: later.opname in _ATTRIBUTE_LOADS, steps[index + 1 : index + 20])
            paths.append((step.argval, *(load.argval for load in loads)))
            if is_certain and step.positions and step.positions[::2] in calls:  # a call begins at its line and column
                certain.add(step.argval)
        elif step.opname.startswith("RETURN"):
            skippable_until = math.inf
        elif step.opcode in dis.hasjrel:
            skippable_until = max(skippable_until, step.argval)
    return Reading(
        tuple(sorted(set(paths))),
        tuple(sorted(set(imports))),
        frozenset(step.argval for step in steps if step.opname in _ATTRIBUTE_LOADS),
        frozenset(text for each in with_nested(code) for text in each.co_consts if isinstance(text, str)),
        frozenset(certain),
    )


@functools.lru_cache(4096)
def _digest(code: CodeType, _: int, by_syntax: bool) -> str:
    return _hash((by_syntax and _syntax_of(code)) or _instructions_of(code))


def _syntax_of(code: CodeType) -> object:
    """The function's parameters and body, or None unless its source, as it is now, compiles to this very code."""
    try:
        tree = parsed(Path(code.co_filename).read_bytes())
    except (OSError, ValueError):  # a notebook keeps its cells in the line cache
        tree = parsed("".join(linecache.getlines(code.co_filename)))
    instructions = _instructions_of(code)
    for unit in (tree, *tree.body):  # a notebook compiles each statement by itself
        for codes, nodes in _functions_in(unit).get(code.co_name, {}).values():
            if instructions in (compiled := [_instructions_of(each) for each in codes]):
                bodies = [_flattened(node.body) for node in nodes]  # several for lambdas on one line
                return _signature_of(code), bodies, compiled.index(instructions)
    return None


@functools.lru_cache(256)
def _functions_in(unit: ast.Module | ast.stmt) -> dict[str, dict[int, tuple[list[CodeType], list[_Function]]]]:
    """The compiled functions and their syntax trees, by name and first line."""
    tree = unit if isinstance(unit, ast.Module) else ast.Module([unit], [])
    try:
        with warnings.catch_warnings(action="ignore"):
            module = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    found: dict[str, dict[int, tuple[list[CodeType], list[_Function]]]] = {}
    for node in ast.walk(tree):
        if isinstance(node, _Function):
            line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            found.setdefault(getattr(node, "name", "<lambda>"), {}).setdefault(line, ([], []))[1].append(node)
    for code in with_nested(module):
        if code.co_firstlineno in found.get(code.co_name, ()):
            found[code.co_name][code.co_firstlineno][0].append(code)
    return found


def _flattened(tree: object) -> list[object]:
    """A syntax tree as a flat list, without docstrings, and without the empty fields that each Python adds to.

    It does not recurse, because a long sum is as deep as it has terms.
    """
    flat: list[object] = []
    waiting: list[Any] = [tree]
    while waiting:
        if isinstance(node := waiting.pop(), list):
            items = [item for item in node if not (type(item) is ast.Expr and type(item.value) is ast.Constant)]
            flat.append([len(items)])
            waiting += items
        elif isinstance(node, ast.AST):
            fields = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
            if getattr(node, "is_lazy", None) == 0:  # Python 3.15 gives every import this field
                del fields["is_lazy"]
            flat.append((type(node).__name__, *fields))
            waiting += fields.values()
        else:
            flat.append(node)
    return flat


def _instructions_of(code: Any) -> object:
    """What stands for code without source, such as that from `exec`. Line numbers are left out."""
    if not isinstance(code, CodeType):
        return sorted(map(repr, code)) if isinstance(code, frozenset) else repr(code)
    constants = [*map(_instructions_of, code.co_consts)]
    return _signature_of(code), code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, constants


def _signature_of(code: CodeType) -> object:
    return tuple(inspect.getargs(code)), code.co_argcount, code.co_posonlyargcount, code.co_freevars


def with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def names_used(code: CodeType) -> list[str]:
    """The global and attribute names in a function, its nested functions included."""
    return list(dict.fromkeys(name for each in with_nested(code) for name in each.co_names))


def _hash(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()

"""Hashing code with all that it uses, so that neither a cache nor a stored result outlives an edit.

What cannot be shown to be the same is different. Only data files and the environment stay out of sight.
"""

import contextlib
import functools
import hashlib
import inspect
import operator
import re
import secrets
import sys
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from . import imports, origins
from .code import Reading, code_digest, read_code, source_digest
from .code import names_used as names_used
from .contents import attributes_of, contents_of, file_digest
from .origins import PACKAGE, module_of
from .origins import package_of as package_of

# Hashes can be compared only under one scheme. Raise the number when unchanged code gets another hash.
SCHEME = "syntax 2"

_PLAIN = {type(None), bool, int, float, complex, str, bytes, range, type(...)}
_COLLECTIONS = {tuple, list, set, frozenset, dict}
_PLUGIN_KIT = (f"{PACKAGE}.core.", f"{PACKAGE}.plugins.")
_SELF_DESCRIPTIONS = ("__name__", "__qualname__", "__doc__")
# What Python and its libraries note in a module or class, and that decides nothing that it computes.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(name|qualname|module|doc|file|cached|path|package|loader|spec|builtins|all|dict|weakref|slotnames"
    r"|warningregistry|annotat\w+|firstlineno|static_attributes|orig_bases|parameters|attrs_(attrs|props)|dataclass_\w+)__"
)
_MOST_OBJECTS = 2_000_000
_HEAP_TYPE = 1 << 9

_tokens: dict[int, tuple[str, object]] = {}


def fingerprint(subject: object, compiled: bool = False) -> str:
    """A hash that changes with the code and values behind an object, not with comments, docstrings or its folder."""
    return Walk(subject, compiled).digest.hexdigest()[:32]


def source_files(subject: object) -> list[Path]:
    """The files behind a function or class that belong to no installed package."""
    return sorted(Walk(subject).files)


def is_precompiled(subject: object) -> bool:
    """Whether it is a function under numba's @njit."""
    return hasattr(type(subject), "get_compile_result") and hasattr(subject, "py_func")


def is_library(subject: object, home: str) -> bool:
    """Whether it comes from Python or from an installed package other than deweave and `home`."""
    return package_of(subject) != home and origins.is_installed(package_of(subject))


class Walk:
    """One pass over an object and everything that it refers to, short of libraries' code.

    `digest` covers all of it. A value that cannot be read counts as that very object in this process; `opaque` names
    such values, and `readable` is the hash without them. `without_versions` also leaves out `libraries`.
    """

    def __init__(self, subject: object, compiled: bool = False) -> None:
        """The package of the subject, or of a tuple's first item, is followed even if it is an installed one.

        With `compiled`, it covers all that a compiler may freeze: the values and functions that the subject reaches in
        installed packages, and paths as they are.
        """
        self.digest = hashlib.sha256()
        self.opaque: list[str] = []
        self.files: set[Path] = set()
        self.libraries: dict[str, str] = {}
        self.certain_imports: set[str] = set()  # the user's modules that every call imports; their values count
        self.possible_imports = imports.Imported()  # what a call may import; its source counts, and it is not run
        self.unknown_imports: list[str] = []  # the functions that work out a module's name or folder
        self.precompiled: list[object] = []  # functions that their author passed to numba
        self._root: Path | None = None  # the user's folder, which paths in the code are taken as relative to
        self._moving: list[Path] = []
        self._compiled = compiled
        home = package_of(subject[0] if isinstance(subject, tuple) and subject else subject)
        self._home = "" if home in origins.NEVER_FOLLOWED else home
        self._follows_packages = not compiled and home != PACKAGE
        self._certain_calls = {_function_of(each) for each in (subject if type(subject) is tuple else [subject])}
        self._label = ""
        self._parts: dict[str, Any] = {}
        self._seen: dict[int, tuple[int, object]] = {}
        self._unread: list[object] = []
        self._definitions: list[object] = []
        self._attributes: set[str] = set()
        self._file_names: set[str] = set()
        self._found: list[tuple[str, object]] = []
        self._run(subject)
        self.without_versions = self.digest.hexdigest()[:32]
        self.digest.update(repr(sorted(self.libraries.items())).encode())
        self.readable = self.digest.hexdigest()[:32]
        self.digest.update("".join(map(_token, self._unread)).encode())

    @property
    def parts(self) -> dict[str, str]:
        """A short hash for each named thing that it reaches, which tells what has changed. "" is the subject."""
        return {label: digest.hexdigest()[:12] for label, digest in self._parts.items()}

    def _run(self, subject: object) -> None:
        waiting = [("", subject, False)]  # a stack, as data may be nested deeper than Python recurses
        while waiting and len(self._seen) < _MOST_OBJECTS:
            self._label, value, in_library = waiting.pop()
            try:
                if issubclass(type(value), FunctionType | type | ModuleType):
                    in_library = self._is_followed(package_of(value))
                self._visit(value)
            except Exception:  # an object's own code may raise anything when it is asked what it holds
                if not in_library:  # there, the version stands for what cannot be read
                    self._give_up(value)
            self._note(len(self._found))
            waiting += ((*found, in_library) for found in reversed(self._found))
            self._found.clear()
        if waiting:
            self._give_up(subject)
        self._label = ""
        for name in _SELF_DESCRIPTIONS:
            if name in self._attributes:  # only code that reads names and docstrings can depend on them
                self._note([getattr(definition, name) for definition in self._definitions])

    def _note(self, *facts: object) -> None:
        text = repr(facts)
        if self._root and self._root.name and not self._compiled and self._root.parts[1] in text:
            # The test for the topmost folder's name spares most texts the search.
            self._moving = self._moving or imports.folders_that_move(self._root, self.files)
            for level, folder in enumerate(self._moving):
                text = re.sub(re.escape(repr(str(folder))[1:-1]) + r"(?![\w.-])", f"<folder {level}>", text)
        data = text.encode()
        self.digest.update(data)
        if self._label not in self._parts:
            self._parts[self._label] = hashlib.sha256()
        self._parts[self._label].update(data)

    def _note_library(self, package: str) -> None:
        if version := origins.version_of(package):
            self.libraries[package] = version

    def _follow(self, *values: object) -> None:
        self._found += ((self._label, value) for value in values)

    def _follow_named(self, members: Iterable[tuple[str, object]]) -> None:
        for name, value in members:
            self._found.append((name, (name, value)))

    def _give_up(self, value: object) -> None:
        self._unread.append(value)
        self.opaque.append(f"`{self._label}`" if self._label else f"a value of the type {type(value).__name__}")

    def _is_library(self, module: str) -> bool:
        package = module.partition(".")[0]
        return package != self._home and origins.is_installed(package) and not self._is_followed(package)

    def _is_followed(self, package: str) -> bool:
        """Whether it is a library that is followed like the user's code. If so, its version is noted too."""
        if is_followed := self._follows_packages and package != self._home and origins.is_followed(package):
            self._note_library(package)
        return is_followed

    def _counts_by_version(self, module: str) -> bool:
        """Whether names and a version stand for the module's values and functions. The version is noted."""
        if not self._is_library(module):
            return False
        self._note_library(package := module.partition(".")[0])
        return not self._compiled or package in origins.NEVER_FOLLOWED

    def _visit(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            return self._note(hex(value) if kind is int else value, kind.__name__)
        if issubclass(kind, np.generic) and not value.dtype.hasobject:
            return self._note(value.dtype, value if value.dtype.char in "gGV" else value.tobytes())
        if kind not in (tuple, frozenset):  # whether these are shared is an accident
            if id(value) in self._seen:
                return self.digest.update(b"again %d;" % self._seen[id(value)][0])
            self._seen[id(value)] = len(self._seen), value  # holding the value keeps its id from being reused
        if kind in _COLLECTIONS:
            return self._visit_collection(value)
        if issubclass(kind, np.ndarray):
            return self._visit_array(value)
        if kind is CodeType:
            return self._note(code_digest(value))
        if kind is FunctionType:
            return self._visit_function(value)
        if issubclass(kind, ModuleType):
            return self._visit_module(value)
        return self._visit_class(value) if issubclass(kind, type) else self._visit_instance(value)

    def _visit_collection(self, values: Any) -> None:
        self._note(type(values).__name__, len(values))
        if isinstance(values, dict):
            return self._follow(tuple(values), tuple(values.values()))
        if isinstance(values, set | frozenset):
            values = sorted(values, key=lambda item: re.sub(r" at 0x\w+", "", repr(item)))
        if _PLAIN.issuperset(map(type, values)):
            with contextlib.suppress(ValueError):  # an integer too long to print
                return self._note(values)
        return self._follow(*values)

    def _visit_array(self, value: Any) -> None:
        array = np.asarray(value)
        self._note(array.dtype, array.shape, array.flags.c_contiguous)
        if array.dtype.names:  # the padding between fields, like that in a long double, holds any bytes
            self._follow(*(array[name] for name in array.dtype.names))
        elif array.dtype.hasobject or array.dtype.char in "gG":
            self._follow(array.tolist())
        else:
            self._note(hashlib.sha256(array.tobytes()).hexdigest())
        if type(value) not in (np.ndarray, np.memmap):
            self._follow(type(value), attributes_of(value))

    def _visit_module(self, module: ModuleType) -> None:
        """A module that is handed around, so that any of its names may be read."""
        if self._counts_by_version(module.__name__):
            self._note(module.__name__)
        elif package_of(module) == PACKAGE and not module.__name__.startswith(_PLUGIN_KIT):
            self._note(module.__name__, origins.own_source_digest())
        else:
            file = vars(module).get("__file__")
            self._record(file, module.__name__)
            if file and not file.endswith(".py"):
                self._note(file_digest(Path(file)))
            self._follow_named(_members(vars(module)))

    def _visit_function(self, function: FunctionType) -> None:
        module = str(function.__globals__.get("__name__"))  # a decorator copies `__module__`
        if self._counts_by_version(module_of(function)) and _is_importable(function):
            return self._note_by_name(function)
        is_ours = module.partition(".")[0] == PACKAGE
        is_users = not is_ours and not self._is_library(module)
        # Compiled code is for one Python anyway, and parsing deweave's own files would slow down every start.
        self._note(code_digest(function.__code__, by_syntax=is_users or not self._compiled))
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                self._found.append((self._label if self._is_library(module) else name, cell.cell_contents))
        self._follow(function.__defaults__, function.__kwdefaults__, tuple(_members(vars(function))))
        if self._counts_by_version(module):  # a library made it, from the values just followed
            return None
        self._record(function.__code__.co_filename, module)
        reading = read_code(function.__code__)
        if not is_ours:
            self._definitions.append(function)
            self._attributes |= reading.attributes
        self._follow_globals(function, reading, is_ours)
        return None if self._is_library(module) else self._follow_imports(function, reading, is_ours)

    def _follow_globals(self, function: FunctionType, reading: Reading, is_ours: bool) -> None:
        namespace = function.__globals__
        for name, *attributes in reading.paths:
            if name in namespace and not _BOOKKEEPING.fullmatch(name):
                self._follow_path(name, namespace[name], attributes, is_ours)
                if function in self._certain_calls and name in reading.certain:  # also as `name.helper()`
                    self._certain_calls.add(_function_of(self._found[-1][1]))
        if any(path[0] in ("globals", "eval", "exec") for path in reading.paths) or "__globals__" in reading.attributes:
            self._follow_named(_members(namespace))

    def _follow_path(self, name: str, value: Any, attributes: Iterable[str], is_ours: bool) -> None:
        """Of a module, only the name that the code reads from it counts."""
        for attribute in attributes:
            if not isinstance(value, ModuleType) or self._counts_by_version(value.__name__):
                break
            if attribute not in vars(value) and not (package_of(value) == PACKAGE and hasattr(value, attribute)):
                break
            self._record(vars(value).get("__file__"), value.__name__)
            if not _BOOKKEEPING.fullmatch(attribute):
                name, value = attribute, getattr(value, attribute)
        calls_us = not is_ours and isinstance(value, FunctionType | type) and package_of(value) == PACKAGE
        if calls_us and not module_of(value).startswith(_PLUGIN_KIT):  # it would lead on to every cache of ours
            value = module_of(value), value.__qualname__, origins.own_source_digest()
        self._found.append((name, value))

    def _follow_imports(self, function: FunctionType, reading: Reading, is_ours: bool) -> None:
        """An import is carried out only if every call of the subject would do so. Others count by their source."""
        package = str(function.__globals__.get("__package__") or "").split(".")
        guesses = [] if is_ours else [imports.absolute(name, package) for name in _guessed_imports(function, reading)]
        possible, folder = self.possible_imports, _folder_of(function.__globals__)
        known = set(possible.files)
        is_certain = function in self._certain_calls and not reading.uses_python_path
        with folder.entered() if folder and (reading.imports or guesses) else contextlib.nullcontext():
            for written in reading.imports:
                top = (name := imports.absolute(written, package)).partition(".")[0]
                if top == PACKAGE or (
                    is_certain and f"import {written}" in reading.certain and not self._is_library(top)
                ):
                    with contextlib.suppress(Exception, SystemExit):  # the function will meet the same error
                        self._follow_import(name, is_ours)
                        continue
                possible.add_module(name)
            for name in guesses:
                if name.partition(".")[0] == PACKAGE:
                    self._note(origins.own_source_digest())
                possible.add_module(name)
            is_found = any(origins.places_of(name.partition(".")[0]) for name in guesses)
            for library in possible.libraries:
                self._note_library(library)
        is_unknown = reading.uses_python_path or (reading.uses(imports.IMPORT_FUNCTIONS) and not is_found)
        if is_unknown and not is_ours and not origins.is_installed(package_of(function)):
            self.unknown_imports.append(function.__name__)
        for file in sorted(possible.files.keys() - known):
            self._record(str(file), "")
            self._found.append((file.name, source_digest(file.read_bytes())))

    def _follow_import(self, name: str, is_ours: bool) -> None:
        top, *attributes = name.split(".")
        module = __import__(name.rpartition(".")[0] or name, fromlist=attributes[-1:])
        if top != PACKAGE and not origins.is_installed(top):
            self.certain_imports.add(name if name in sys.modules else module.__name__)
        self._follow_path(top, sys.modules[top], attributes, is_ours)

    def _visit_class(self, cls: type) -> None:
        if not isinstance(cls.__module__, str):  # Cython's type of its types
            return self._note(cls.__name__)
        if self._is_library(module_of(cls)) and (not cls.__flags__ & _HEAP_TYPE or _is_importable(cls)):
            if not self._counts_by_version(
                module_of(cls)
            ):  # its constants may be frozen, but its methods are not compiled
                members = _members(vars(cls))
                self._follow(*(m for m in members if isinstance(m[1], staticmethod) or not hasattr(m[1], "__get__")))
                self._follow(cls.__bases__)
            return self._note_by_name(cls)
        file = getattr(sys.modules.get(module_of(cls)), "__dict__", {}).get("__file__")
        self._record(file, module_of(cls))
        if file and not file.endswith(".py"):
            return self._note(cls.__qualname__, file_digest(Path(file)))
        self._definitions.append(cls)
        if attrs.has(cls):
            self._follow(*((f.name, f.default, f.converter, f.validator, dict(f.metadata)) for f in attrs.fields(cls)))
        members = [(name, member) for name, member in _members(vars(cls)) if not _is_generated(member)]
        return self._follow(*members, cls.__bases__, type(cls))

    def _visit_instance(self, value: Any) -> None:
        kind = type(value)
        if package_of(kind) == PACKAGE and attrs.has(kind):
            self._note(kind.__name__)
            return self._follow({k: v for k, v in attrs.asdict(value, recurse=False).items() if k != "doc"})
        if is_precompiled(value):
            self.precompiled.append(value)
            fixed = None if value._can_compile else str(value.nopython_signatures)
            return self._follow(value.py_func, value.targetoptions, fixed, str(value.locals))
        if package_of(kind) == "numba" and hasattr(value, "__wrapped__"):  # under @vectorize or @cfunc
            self.precompiled.append(value)
            return self._follow(kind, value.__wrapped__)
        self._follow(kind)
        if not self._is_library(module_of(kind)):
            self._follow(attributes_of(value))
            if all(self._holds_only_attributes(base) for base in kind.__mro__[:-1]):
                return None
        return self._follow(contents_of(value))

    def _holds_only_attributes(self, cls: type) -> bool:
        file = getattr(sys.modules.get(module_of(cls)), "__dict__", {}).get("__file__") or ".py"
        return bool(cls.__flags__ & _HEAP_TYPE) and file.endswith(".py") and not self._is_library(module_of(cls))

    def _note_by_name(self, definition: Any) -> None:
        package = package_of(definition)
        self._note_library(package)
        # Libraries move their functions between private modules, so a public name is preferred.
        public = module_of(definition).partition("._")[0]
        is_public = getattr(sys.modules.get(public), "__dict__", {}).get(definition.__qualname__) is definition
        module = package if package == "numpy" else public if is_public else module_of(definition)
        self._note(module, definition.__qualname__)

    def _record(self, file: str | None, module: str) -> None:
        package = module.partition(".")[0]
        if file and package != PACKAGE and file not in self._file_names and not origins.is_installed(package):
            self._file_names.add(file)
            if Path(file).is_file():
                self.files.add(path := Path(file).resolve())
                self._root = self._root or origins.import_root(path)


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    members = [(str(name), member) for name, member in namespace.items() if not _BOOKKEEPING.fullmatch(str(name))]
    return sorted(members, key=operator.itemgetter(0))


def _guessed_imports(function: FunctionType, reading: Reading) -> list[str]:
    """The modules that its strings may name, if it imports by name."""
    if not reading.uses(imports.DYNAMIC_IMPORTS):
        return []
    named = [function.__globals__.get(path[0]) for path in reading.paths]
    return imports.module_names({*reading.texts, *(text for text in named if isinstance(text, str))})


def _function_of(value: Any) -> FunctionType | None:
    """The Python function that a call of the value runs, if it is plain to see."""
    while type(value) in (functools.partial, MethodType):
        value = value.func if type(value) is functools.partial else value.__func__
    function = value if type(value) is FunctionType else inspect.getattr_static(type(value), "__call__", None)
    return function if type(function) is FunctionType else None


def _is_generated(member: object) -> bool:
    """Whether it follows from the fields of its class."""
    if isinstance(member, FunctionType):
        return member.__code__.co_filename.startswith("<attrs") or member.__globals__.get("__name__") == "attr._make"
    return inspect.ismemberdescriptor(member) or inspect.isgetsetdescriptor(member)


def _is_importable(definition: Any) -> bool:
    try:
        return operator.attrgetter(definition.__qualname__)(sys.modules[definition.__module__]) is definition
    except (AttributeError, KeyError):
        return False


def _folder_of(namespace: Mapping[str, Any]) -> Any:
    """The `Folder` of compose/neighbours.py, if one ran the module with these globals and so finds its imports."""
    builtins = namespace.get("__builtins__")
    owner = getattr(builtins.get("__import__"), "__self__", None) if isinstance(builtins, dict) else None
    return owner if hasattr(owner, "entered") else None


def _token(value: object) -> str:
    """Stands for this object, for as long as it lives."""
    if (key := id(value)) not in _tokens:
        try:
            keeper: object = weakref.ref(value, lambda _: _tokens.pop(key, None))
        except TypeError:
            keeper = value
        _tokens[key] = secrets.token_hex(16), keeper
    return _tokens[key][0]

"""Which of the user's files an import would run. They are found and read, and never run."""

import ast
import functools
import re
import sys
import tempfile
from collections.abc import Collection, Iterable
from importlib.machinery import all_suffixes
from pathlib import Path
from types import ModuleType

from .code import parsed
from .origins import PACKAGE, import_root, is_installed, places_of

# Code that has one of these names may import any module that one of its strings names.
IMPORT_FUNCTIONS = {"import_module", "__import__"}
DYNAMIC_IMPORTS = {*IMPORT_FUNCTIONS, "modules"}


class Imported:
    """The user's `files` behind some imports, each with the folder that it is imported from, and their `libraries`."""

    def __init__(self, whole_packages: bool = False) -> None:
        self.files: dict[Path, Path] = {}
        self.libraries: set[str] = set()
        self._whole_packages = whole_packages
        self._listed: set[Path] = set()

    def add_module(self, name: str) -> None:
        """`name` may end in something that the module defines. With `.*`, its whole package counts."""
        self.add_files(self._located(name, []))

    def add_files(self, files: Iterable[tuple[Path, Path]]) -> None:
        """Each file comes with the folder that it is imported from, where its own imports are sought first."""
        waiting = list(files)
        while waiting:
            file, root = waiting.pop()
            if file not in self.files and file.is_file():
                self.files[file] = root
                package = file.relative_to(root).parts[:-1]
                names = {absolute(name, package) for name in _imported_names(file.read_bytes())}
                for name in filter(None, [*names, ".".join(package)]):
                    waiting += self._located(name, _files_of(root, name))

    def _located(self, name: str, beside: list[tuple[Path, Path]]) -> list[tuple[Path, Path]]:
        package = name.partition(".")[0]
        if package in (PACKAGE, "__main__"):
            return []
        is_shadowed = beside and beside[0][1] not in (place.resolve().parent for place in places_of(package))
        if not is_shadowed and is_installed(package):
            self.libraries.add(package)
            return []
        roots = [place.resolve().parent for place in places_of(package)]
        found = beside or [pair for root in roots for pair in _files_of(root, name)]
        is_whole = self._whole_packages or name.endswith(".*")
        for folder in {root / package for root in [root for _, root in found] or roots if is_whole} - self._listed:
            self._listed.add(folder)
            found = found + [(file, folder.parent) for file in folder.rglob("*.py")]
        return found


def module_names(texts: Iterable[str]) -> list[str]:
    """Those of the strings that could name a module. The start of a name, as in f"models.{name}", gives `models.*`."""
    matches = (re.fullmatch(r"(\.*[A-Za-z]\w*(?:\.\w+)*)(\.\w*(?:\{\w*\}|%s)?)?", text) for text in texts)
    return sorted(match[1] + ".*" * bool(match[2]) for match in matches if match)


def is_shown_by_source(file: Path) -> bool:
    """Whether importing it can give only what its source says: outside its functions, it calls and looks up nothing."""
    waiting: list[ast.AST] = [parsed(file.read_bytes())]
    while waiting:
        if isinstance(node := waiting.pop(), ast.Call) or getattr(node, "attr", getattr(node, "id", "")) == "environ":
            return False
        waiting += [node.args] if isinstance(node, ast.FunctionDef | ast.Lambda) else ast.iter_child_nodes(node)
    return True


def absolute(name: str, package: Iterable[str]) -> str:
    """The name of a module that a file of `package` imports."""
    parts, dots = [*package], len(name) - len(name.lstrip("."))
    return ".".join([*parts[: len(parts) + 1 - dots], name[dots:]]) if dots else name


def folders_that_move(root: Path, files: Iterable[Path]) -> list[Path]:
    """The user's folder, and those above it that are taken to move with it, as one that holds `src` and `data` does.

    A folder stays if it holds the home or temporary folder, or a path that is written out in the code.
    """
    imported = Imported()
    imported.add_files((file, import_root(file)) for file in files)
    written = [text for file in imported.files for text in _strings_in(file.read_bytes())]
    fixed = [Path.home(), *map(Path, [tempfile.gettempdir(), root.anchor, *written])]
    return [root, *(folder for folder in root.parents if not any(path.is_relative_to(folder) for path in fixed))]


def _strings_in(source: bytes) -> set[str]:
    nodes = ast.walk(parsed(source))
    return {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def loaded_modules(files: Collection[Path]) -> dict[Path, ModuleType]:
    names = {file.name for file in files}
    found = {}
    for module in list(sys.modules.values()) if files else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.endswith(tuple(names)) and (path := Path(file).resolve()) in files:
            found[path] = module
    return found


def _files_of(root: Path, name: str) -> list[tuple[Path, Path]]:
    """The file of a module and those of the packages that it lies in, each with `root`."""
    parts = name.split(".")
    places = [root.joinpath(*parts[:count]) for count in range(1, len(parts) + 1)]
    files = (Path(f"{place}{end}") for place in places for end in ("/__init__.py", *all_suffixes()))
    return [(file, root) for file in files if file.is_file()]


@functools.lru_cache(4096)
def _imported_names(source: bytes) -> list[str]:
    names, is_dynamic = [], False
    for node in ast.walk(parsed(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [
                "." * node.level + ".".join(filter(None, [node.module, alias.name.strip("*")])) for alias in node.names
            ]
        is_dynamic |= getattr(node, "id", getattr(node, "attr", None)) in DYNAMIC_IMPORTS
    return names + module_names(_strings_in(source) if is_dynamic else [])

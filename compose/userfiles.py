"""Loading what `file.py:name` and `package.module:name` refer to."""

import importlib
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import DeweaveError, suggest
from .neighbours import Folder


def split_reference(reference: str) -> tuple[str, str]:
    source, _, name = reference.rpartition(":")  # from the right, for the sake of Windows drive letters
    return source, name


def file_of(reference: str) -> Path | None:
    """The Python file that a reference names, if it names one."""
    source, _ = split_reference(reference)
    return Path(source) if source.endswith(".py") else None


def load_object(reference: str, folder: Path, where: str) -> Any:
    """Run the file, relative to `folder`, or import the module, and return the named object."""
    source, name = split_reference(reference)
    if not source or not name:
        raise DeweaveError(f"{where}: '{reference}' must have the form file.py:name or package.module:name.")
    module = load_module(source, folder, where)
    if not hasattr(module, name):
        own = (key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__)
        raise DeweaveError(f"{where}: {source} has no '{name}'. {suggest(name, own)}")
    return getattr(module, name)


def load_module(source: str, folder: Path, where: str) -> ModuleType:
    path = (folder / source).resolve() if source.endswith(".py") else folder
    if source.endswith(".py") and not path.is_file():
        hint = suggest(path.name, (file.name for file in path.parent.glob("*.py")))
        raise DeweaveError(f"{where}: there is no file {path}. {hint}")
    try:
        return Folder.at(path.parent).run(path) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise DeweaveError(f"{where}: cannot load {source}{_line(error, path)}: {_text(error)}") from error


def _line(error: BaseException, path: Path) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    return f", line {lines[-1]}" if lines else ""


def _text(error: BaseException) -> str:
    if isinstance(error, DeweaveError):
        return str(error)
    return f"{type(error).__name__}: {error}. Correct the code, or install what it imports."

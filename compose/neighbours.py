"""Running a user's file so that it finds the modules beside it, when it is loaded and whenever it is called.

Two folders may each have a `helper.py`. So `sys.modules` holds the neighbours of one folder at a time, and the code of
a folder has an `__import__` of its own that first puts them there.
"""

import builtins
import contextlib
import hashlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from ..provenance.origins import PACKAGE

_lock = threading.RLock()


class Folder:
    """The files of one folder, as they were when they were run."""

    _known: ClassVar[dict[Path, "Folder"]] = {}
    current: ClassVar["Folder | None"] = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.contents: dict[Path, bytes] = {}
        self.neighbours: dict[str, ModuleType] = {}
        self.importing = 0
        self._files: dict[Path, ModuleType] = {}
        self._builtins = vars(builtins) | {"__import__": self._import}

    @classmethod
    def at(cls, path: Path) -> "Folder":
        """A new one if any file that has been run has changed."""
        known = cls._known.get(path)
        if not known or not all(file.is_file() and file.read_bytes() == text for file, text in known.contents.items()):
            cls._known[path] = Folder(path)
            importlib.invalidate_caches()
        return cls._known[path]

    @classmethod
    def files_run(cls) -> set[Path]:
        return {file for folder in cls._known.values() for file in folder.contents}

    @classmethod
    def forget_all(cls) -> None:
        """Have every file run again when it is next named, so that it reads its data anew and its counters restart."""
        with _lock:
            cls._known.clear()
            cls._make_current(None)

    def run(self, file: Path) -> ModuleType:
        with self.entered():
            if file not in self._files:
                module = ModuleType(f"deweave_file_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
                module.__file__ = str(file)
                sys.modules[module.__name__] = module
                importlib.invalidate_caches()
                sys.path.insert(0, str(self.path))  # as for a script, whose code may look there
                try:
                    self.execute(file, module)
                finally:
                    sys.path.remove(str(self.path))
                self._files[file] = module
        return self._files[file]

    def execute(self, file: Path, module: ModuleType) -> None:
        """From the source, because a .pyc hides an edit made within the same second."""
        self.contents[file] = source = file.read_bytes()
        vars(module)["__builtins__"] = self._builtins
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        with _lock:
            outer = Folder.current
            self._make_current(self)
            self.importing += 1
        try:
            yield
        finally:
            with _lock:
                self.importing -= 1
                if outer and outer.importing:
                    self._make_current(outer)

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> ModuleType:
        if Folder.current is self and name in sys.modules:
            return builtins.__import__(name, *arguments, **keywords)
        with self.entered():
            return builtins.__import__(name, *arguments, **keywords)

    @staticmethod
    def _make_current(folder: "Folder | None") -> None:
        if Folder.current is folder:
            return
        if leaving := Folder.current:
            tops = {name.partition(".")[0] for name, own in leaving.neighbours.items() if sys.modules.get(name) is own}
            names = [name for name in list(sys.modules) if name.partition(".")[0] in tops]
            leaving.neighbours = {name: sys.modules.pop(name) for name in names}
        Folder.current = folder
        if folder:
            sys.modules.update({name: own for name, own in folder.neighbours.items() if name not in sys.modules})
            if _Finder not in sys.meta_path:
                sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)


class _Finder:
    """Looks in the current folder: first for that folder's own imports, and last for those of any other code."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        folder, top = Folder.current, name.partition(".")[0]
        if folder is None or top == PACKAGE:
            return None
        place = str(folder.path / top)
        if not PathFinder.find_spec(top, [str(folder.path)]):
            return None
        if path is None:
            if not folder.importing and PathFinder.find_spec(name):
                return None
            path = [str(folder.path), *sys.path]
        elif not folder.importing and top not in folder.neighbours:
            return None
        spec = PathFinder.find_spec(name, path)
        if (
            spec
            and type(spec.loader) is SourceFileLoader
            and str(spec.origin).startswith((f"{place}.py", place + os.sep))
        ):
            spec.loader = _Loader(name, str(spec.origin), folder)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, folder: Folder) -> None:
        super().__init__(name, path)
        self._folder = folder

    def exec_module(self, module: ModuleType) -> None:
        self._folder.neighbours[self.name] = module
        try:
            self._folder.execute(Path(self.path), module)
        except BaseException:
            del self._folder.neighbours[self.name]
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        return SourceFileLoader, (self.name, self.path)

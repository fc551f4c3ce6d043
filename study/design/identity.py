"""What identifies the code of an objective, a plugin or a baseline, and which files and modules lie behind it."""

import hashlib
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType

import attrs

from ...compose.neighbours import Folder
from ...compose.references import LiveClass
from ...compose.userfiles import file_of, load_object, split_reference
from ...core.errors import DeweaveError, notices
from ...provenance.code import source_digest
from ...provenance.contents import file_digest
from ...provenance.fingerprint import SCHEME, Walk
from ...provenance.imports import Imported, is_shown_by_source, loaded_modules
from ...provenance.origins import import_root, is_installed, module_of
from .sources import Expected, Sources

_Source = Sequence[bytes]  # the name in a reference, and the files behind it


@attrs.frozen
class Facts:
    """Short hashes of what decides some runs, by the words for it. The user may vouch for `code`, and for no more."""

    settings: Mapping[str, str]
    code: Mapping[str, str]
    origin: str = ""  # a hash of where the user's code lies, since copies of it may read different data
    scheme: str = SCHEME


@attrs.frozen
class Code:
    identity: str
    readable: str  # what another process finds for the same code
    without_versions: str  # the same without the versions of libraries
    parts: Mapping[str, str]
    libraries: Mapping[str, str]  # their versions, by the words for them
    unseen: Sequence[str]  # words for those of its imports in which a change might not show
    origin: str


# A counter or a cache that our own runs have filled is no edit. From the identity after them, to the code before.
_before_runs: dict[str, Code] = {}
# For each imported file: what tells one import of it from the next, and its content when a study first met it.
_first_met: dict[Path, tuple[object, bytes]] = {}


def digest(*content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def is_users(use: str) -> bool:
    """Whether it refers to code from outside deweave."""
    return ":" in use and (file_of(use) is not None or not use.startswith("deweave."))


class Inspector:
    """Looks at each piece of a study's code once, before any of it runs, and gathers the study's `Sources`."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, _Source, Code, Walk]] = {}
        self._preloaded = set(sys.modules)
        self._files: dict[Path, str | None] = {}
        self._roots: set[Path] = set()
        self._expected: dict[str, Expected] = {}
        self._uses: dict[str, _Source] = {}

    def sources(self) -> Sources:
        return Sources(dict(sorted(self._files.items())), self._expected, sorted(self._roots))

    def code_of(self, subject: object, use: object, folder: Path = Path()) -> Code:
        """`use` is what the study names for `subject`."""
        if isinstance(use, str) and is_users(use) and not isinstance(use, LiveClass):
            return self._look(subject, self._follow_reference(use, folder))[0]
        is_new = id(subject) not in self._seen
        code, walk = self._look(subject, ())
        if is_new and walk.files:
            self._follow_live(walk, is_class=isinstance(use, LiveClass))
        return code

    def allow_for_runs(self) -> None:
        """To be called after runs in this process."""
        for subject, source, before, walk in self._seen.values():
            if walk.files or walk.opaque or walk.libraries or source:
                _edited_since_import(set(walk.possible_imports.files))  # notes those that the runs have imported
                _before_runs[_code(subject, Walk(subject), source).identity] = before

    def _look(self, subject: object, source: _Source) -> tuple[Code, Walk]:
        if id(subject) not in self._seen:
            code = _code(subject, walk := Walk(subject), source)
            code = attrs.evolve(_before_runs.get(code.identity, code), origin=code.origin)
            self._seen[id(subject)] = subject, source, code, walk
        return self._seen[id(subject)][2:]

    def _follow_reference(self, use: str, folder: Path) -> _Source:
        path = (folder / file).resolve() if (file := file_of(use)) else None
        reference = f"{path}:{split_reference(use)[1]}" if path else use
        if reference not in self._uses:
            subject = load_object(use, folder, "use")
            files, module = Walk(subject).files, split_reference(use)[0]
            home = None if path else getattr(sys.modules.get(module), "__file__", None)
            if home and not is_installed(module.partition(".")[0]):
                files.add(Path(home).resolve())
            files = self._take_in(files, path)
            foreign = self._refuse_edited(files)
            self._uses[reference] = [split_reference(use)[1].encode(), *(file.read_bytes() for file in files)]
            code, walk = self._look(subject, self._uses[reference])
            self._expect_imports(_loaded_imports(walk))
            # A file is run anew on each worker, so a clock or a scratch array may differ there without any edit.
            is_strict = not path or not self._preloaded.isdisjoint(foreign)
            self._expected[reference] = Expected(code.readable, code.parts, is_strict)
        return self._uses[reference]

    def _follow_live(self, walk: Walk, is_class: bool) -> None:
        """An objective travels to workers with its helpers, and a class without. Neither takes what it imports."""
        main = getattr(sys.modules["__main__"], "__file__", None)
        files = walk.files - {Path(main).resolve() if main else None}
        if is_class:
            self._refuse_edited(self._take_in(files))
        elif edited := _edited_since_import(files):
            notices.warning(f"{edited}: was edited after it was imported, so the study uses the earlier code.")
        certain = [sys.modules[name] for name in sorted(walk.certain_imports) if name in sys.modules]
        files = {file for module in certain for file in self._look(module, ())[1].files}
        self._refuse_edited(self._take_in({*files, *walk.possible_imports.files}))
        self._expect_imports([*certain, *_loaded_imports(walk)])

    def _expect_imports(self, modules: Sequence[ModuleType]) -> None:
        """Workers import these modules too, and must find the same values in them."""
        for module in modules:
            if Path(module.__file__ or "") not in Folder.files_run():  # those are run anew for each study
                imported, _ = self._look(module, ())
                self._expected[module.__name__] = Expected(imported.readable, imported.parts, strict=True)

    def _take_in(self, files: set[Path], script: Path | None = None) -> set[Path]:
        """The files with their packages and all that these import. `script` is a file that is run by its path."""
        imported, beside = Imported(whole_packages=True), script and script.parent
        starts = sorted({*files, *filter(None, [script])})
        imported.add_files((file, file.parent if file.parent == beside else import_root(file)) for file in starts)
        self._files |= {file: file_digest(file) for file in imported.files}
        self._roots |= {root for root in imported.files.values() if root != beside}
        return set(imported.files)

    @staticmethod
    def _refuse_edited(files: set[Path]) -> set[str]:
        """Returns the names of those that Python has imported, which deweave cannot run again."""
        if edited := _edited_since_import(files := files - Folder.files_run()):
            raise DeweaveError(
                f"{edited}: was edited after this process imported it, so workers would run other code. "
                "Restart Python, or reload the module and those that use it."
            )
        return {module.__name__ for module in loaded_modules(files).values()}


def _code(subject: object, walk: Walk, source: _Source) -> Code:
    """A value that cannot be read is what its files made it, if the study names them. Otherwise it is itself alone."""
    parts = {f"`{name}`" if name else "the code": part for name, part in walk.parts.items()}
    identity = walk.digest.hexdigest()[:32]
    readable = walk.readable
    for module in _loaded_imports(walk):  # data or the program may have given it values that its source does not show
        part = parts[f"the values of the module {module.__name__}"] = Walk(module).without_versions
        identity, readable = digest(identity, part), digest(readable, part)
    if walk.opaque and source:
        parts["a file"] = digest(sorted(map(source_digest, source)))
        identity = digest(readable, parts["a file"])
    elif walk.opaque:
        parts[f"{walk.opaque[0]} (which deweave cannot read, and so takes as new)"] = identity[:12]
    libraries = {f"the installed version of {name}": version for name, version in walk.libraries.items()}
    origin = digest(sorted(map(str, walk.files)) or module_of(subject))
    unloaded = walk.possible_imports.files.keys() - loaded_modules(walk.possible_imports.files).keys()
    unseen = [
        f"what {file.name} loads when it is imported" for file in sorted(unloaded) if not is_shown_by_source(file)
    ]
    unseen += [f"a module whose name or folder `{name}` works out" for name in walk.unknown_imports]
    return Code(identity, walk.readable, walk.without_versions, parts, libraries, unseen, origin)


def _loaded_imports(walk: Walk) -> list[ModuleType]:
    """Those of the modules that a call may import which Python has loaded already."""
    found = loaded_modules(walk.possible_imports.files)
    return [found[file] for file in sorted(found) if found[file].__spec__ and found[file].__name__ != "__main__"]


def _edited_since_import(files: set[Path]) -> Path | None:
    for file, module in loaded_modules(files).items():
        content, this_import = file.read_bytes(), module.__spec__ or module
        if _first_met.get(file, (None,))[0] is not this_import:
            _first_met[file] = this_import, content
        elif (first := _first_met[file][1]) != content and source_digest(first) != source_digest(content):
            return file
    return None

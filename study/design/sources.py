"""The user's own code: which files a run needs, and whether a worker has the same code as the study was planned on."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import cloudpickle

from ...compose.userfiles import file_of, load_object, split_reference
from ...core.errors import DeweaveError, notices
from ...provenance.contents import file_digest
from ...provenance.fingerprint import Walk, source_files

# Each is looked at once, before any run, because runs may change a module's variables.
_as_loaded: dict[str, tuple[object, Walk]] = {}


class Expected(NamedTuple):
    readable: str
    parts: Mapping[str, str]
    strict: bool


@attrs.frozen
class Sources:
    """Of a whole study: hashes of files, and of what each reference or module's name gave when it was planned."""

    files: Mapping[Path, str | None] = attrs.field(factory=dict)
    expected: Mapping[str, Expected] = attrs.field(factory=dict)
    roots: Sequence[Path] = ()  # the folders on Python's path that some of the files are imported from

    @property
    def names_modules(self) -> bool:
        """Whether the code, when it is called, imports modules that this process has loaded already."""
        return any(":" not in name for name in self.expected)

    def read(self) -> dict[Path, bytes]:
        """The content of each file, as it was when the study was planned."""
        contents = {file: file.read_bytes() for file in self.files if file.is_file()}
        self.check_files()
        return contents

    def relocated(self, moved: Mapping[Path, Path]) -> "Sources":
        """For a machine that has been sent the files, and so need not watch them."""
        expected = {
            f"{moved[file]}:{split_reference(name)[1]}" if (file := file_of(name)) else name: expected
            for name, expected in self.expected.items()
        }
        return Sources(expected=expected)

    def check_files(self) -> None:
        for file, expected in self.files.items():
            if file_digest(file) != expected:
                raise DeweaveError(
                    f"{file}: changed while the study was running, so it has stopped. The finished runs are kept: "
                    "repeat the command to go on."
                )

    def check_loaded(self) -> None:
        """On a worker: load all of the code now, and compare it with what was planned."""
        try:
            for name, expected in self.expected.items():
                _check(name, expected)
        finally:
            self.check_files()  # an edit explains an error better than the error does


def _check(name: str, expected: Expected) -> None:
    subject = load_object(name, Path(), "use") if ":" in name else importlib.import_module(name)
    if is_new := _as_loaded.get(name, (None,))[0] is not subject:
        _as_loaded[name] = subject, Walk(subject)
    walk = _as_loaded[name][1]
    if walk.readable == expected.readable:
        return
    differing = (f"`{key}`" for key, part in walk.parts.items() if key and expected.parts.get(f"`{key}`") != part)
    what = next(differing, "the code")
    if expected.strict:
        raise DeweaveError(
            f"{name}: a worker and this process have imported different versions of it, which differ in {what}. "
            "Restart Python, and any Dask workers, then repeat the command. A function that is given to "
            "`Study.define` itself, and not by name, takes its values along."
        )
    if is_new:
        notices.error(  # a worker gives no mere warnings
            f"{name}: {what} is different each time that the file is run, so each worker has its own. "
            "If it decides results, as unseeded random data would, they are not those of one problem."
        )


def pickled(message: object, *functions: object) -> bytes:
    """A message in which Python functions travel as code, since their files may be absent or edited by now."""
    files = {str(file) for each in functions if not isinstance(each, str) for file in source_files(each)}
    modules = [
        module
        for name, module in list(sys.modules.items() if files else [])
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and module.__name__ == name
        and name not in cloudpickle.list_registry_pickle_by_value()
        and (file in files or str(Path(file).resolve()) in files)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(message))
    except Exception as error:
        raise DeweaveError(
            f"the objective cannot be sent to workers ({error}). Name it as file.py:function, or use workers=0."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)

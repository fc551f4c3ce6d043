"""Whose code something is: deweave's, a library's or the user's."""

import functools
import hashlib
import importlib.metadata
import importlib.util
import itertools
import os
import re
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

PACKAGE = __name__.partition(".")[0]
# An upgrade of these does not make stored runs stale.
_UNVERSIONED = {"numpy", "attr", "attrs", *sys.stdlib_module_names}
# Their versions stand for their code, wherever they are installed.
NEVER_FOLLOWED = _UNVERSIONED | {"scipy", "numba", "pandas", "matplotlib", "pluggy", "greenlet"}
_MOST_FILES_HASHED = 200


def module_of(subject: object) -> str:
    return str(subject.__name__ if isinstance(subject, ModuleType) else getattr(subject, "__module__", None))


def package_of(subject: object) -> str:
    return module_of(subject).partition(".")[0]


def places_of(package: str) -> list[Path]:
    """The file of a top-level module, or the folders of a package. Nothing is imported."""
    if package in sys.modules:
        facts = getattr(sys.modules[package], "__dict__", {})
        folders, file = facts.get("__path__"), facts.get("__file__")
    elif package.isidentifier() and (spec := importlib.util.find_spec(package)):
        folders, file = spec.submodule_search_locations, spec.has_location and spec.origin
    else:
        return []
    return [Path(place) for place in folders or [file] if isinstance(place, str)]


def is_installed(package: str) -> bool:
    """Whether a package comes with Python or was installed, other than deweave and an editable install."""
    if package in (PACKAGE, "__main__"):
        return False
    if package.startswith(("_cython_", "pybind11_builtins")):  # the types that compiled extensions share
        return True
    places = places_of(package)
    return _is_installed_at(places[0]) if places else package in sys.stdlib_module_names


@functools.cache
def _is_installed_at(place: Path) -> bool:
    folder = place.parent
    if _is_in_site_packages(place) or not _pythons_folders().isdisjoint([folder.resolve(), place.resolve().parent]):
        return True
    # As after `pip install --target`. A source tree may have metadata too, but no record of installed files.
    return bool(_owners(place))


def _is_in_site_packages(place: Path) -> bool:
    return place.parents[place.parent.suffix == ".egg"].name in ("site-packages", "dist-packages")


def is_followed(package: str) -> bool:
    """Whether it was installed outside site-packages and not from an index, as a lab's own is. Its values count."""
    if package in NEVER_FOLLOWED or package.startswith("_"):
        return False
    return any(map(_is_local_install, places_of(package)[:1])) and is_installed(package)


@functools.cache
def _is_local_install(place: Path) -> bool:
    # An installer writes direct_url.json for a wheel that it did not take from an index.
    owners = [] if _is_in_site_packages(place) else _owners(place)
    return any(each.read_text("direct_url.json") or not each.read_text("WHEEL") for each in owners)


@functools.cache
def _pythons_folders() -> set[Path]:
    """Where the standard library lies, with links resolved, since Homebrew's prefix is one."""
    paths = sysconfig.get_paths(vars={"platbase": sys.base_exec_prefix})
    compiled = Path(paths["platstdlib"], "lib-dynload"), Path(sys.base_exec_prefix, "DLLs")
    return {folder.resolve() for folder in (Path(paths["stdlib"]), Path(os.__file__).resolve().parent, *compiled)}


def _owners(place: Path) -> list[importlib.metadata.Distribution]:
    """Those that installed a top-level file or folder. `Distribution.files` takes longer than the rest of a start."""
    found = importlib.metadata.distributions(path=[str(place.parent)])
    return [each for each in found if re.search(f"(?m)^{re.escape(place.name)}[/,]", each.read_text("RECORD") or "")]


@functools.cache
def version_of(package: str) -> str:
    """The version of an installed package, whether or not it has been imported. It is empty if it does not count.

    A small package's source is part of it, because a lab's own is often installed again under the same number.
    """
    if package in _UNVERSIONED or package.startswith("_") or not (places := places_of(package)):
        return ""
    place = places[0]
    try:
        version = importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:  # its distribution has another name
        version = " ".join(sorted(each.version for each in _owners(place)))
    files = place.rglob("*.py") if place.is_dir() else [place]
    most = _MOST_FILES_HASHED + 1 if version and not is_followed(package) else None
    sources = sorted(itertools.islice(files, most))
    return version if len(sources) == most else f"{version} {_digest(sources)[:12]}"


@functools.cache
def own_source_digest() -> str:
    """A hash of all of deweave that is installed."""
    root = Path(__file__).parents[1]
    folders = sorted(file.parent for file in root.glob("*/__init__.py"))
    return _digest([root / "registry.toml", *(file for folder in folders for file in sorted(folder.rglob("*.py")))])


def _digest(files: list[Path]) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()


def import_root(file: Path) -> Path:
    """The folder that must be on Python's path for a module to be imported."""
    return next((folder for folder in file.parents if not (folder / "__init__.py").is_file()), file.parent)

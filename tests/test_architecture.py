import ast
import graphlib
import re
import tomllib
from pathlib import Path

import pytest

from deweave.compose.registry import algorithm_tables

ROOT = Path(__file__).parents[1]
# From the ground up. Each imports only those before it; plugins/ stands on core/ alone.
FLOORS = [
    "core",
    "provenance",
    "compose",
    "engines",
    "problems",
    "solve",
    "study",
    "analysis",
    "experiments",
    "authoring",
    "cli",
]
MAY_IMPORT = {floor: {*FLOORS[: place + 1]} for place, floor in enumerate(FLOORS)} | {"plugins": {"plugins", "core"}}
SOURCES = [path for floor in MAY_IMPORT for path in (ROOT / floor).rglob("*.py")]
POSIX_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"}
POSIX_CALLS = re.compile(r"""os\.(fork|killpg|setsid|getuid|sched_)|signal\.(SIGKILL|SIGALRM|alarm)|["']fork|"/tmp""")


def imports(path):
    """The dotted names that a file imports, with the project's own starting at `deweave`."""
    package = ["deweave", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from ([*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for name in imports(path):
            assert name[0] != "deweave" or name[1] in MAY_IMPORT[layer], f"{path} imports {'.'.join(name)}"
            assert name[0] != "numba" or path == ROOT / "engines/native/internals/numba_api.py", f"{path} imports numba"


def test_only_the_internals_of_the_native_engine_touch_private_members():
    for path in (ROOT / "engines/native/compiler").rglob("*.py"):
        private = re.findall(r"(?<!self)\._(?!_|replace\b|temporaries\b)\w+", path.read_text(encoding="utf-8"))
        assert not private, path


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    modules = {("deweave", *path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    graph = {
        module: {part for name in imports(path) for part in (tuple(name), tuple(name[:-1])) if part in modules}
        for module, path in modules.items()
    }
    assert ("deweave", "core", "run") in graph["deweave", "core", "skeleton"]
    graphlib.TopologicalSorter(graph).prepare()  # raises, naming a circle


def test_the_core_and_the_folders_stay_small():
    assert sum(len(path.read_bytes().splitlines()) for path in (ROOT / "core").rglob("*.py")) <= 1600
    for floor in MAY_IMPORT:
        assert sum(path.is_file() for path in (ROOT / floor).iterdir()) <= 18, floor


def test_every_folder_is_a_floor_with_its_tests():
    with_code = {path.parent.name for path in ROOT.glob("[!.]*/*.py")}
    assert with_code == {*MAY_IMPORT, "benchmarks", "examples", "tests"}
    assert {path.relative_to(ROOT).parts[1] for path in ROOT.glob("tests/*/**/test_*.py")} == {*MAY_IMPORT, "released"}


def test_every_file_goes_into_the_wheel():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    folders = {name: ROOT.joinpath(*name.split(".")[1:]) for name in build["packages"]}
    assert set(folders.values()) == {ROOT, *(path.parent for path in SOURCES)}
    assert all((folder / "__init__.py").is_file() for folder in folders.values())
    data = {
        file for name, globs in build["package-data"].items() for glob in globs for file in folders[name].glob(glob)
    }
    files = {path for floor in MAY_IMPORT for path in (ROOT / floor).rglob("[!.]*") if path.is_file()}
    assert {path for path in files if path.suffix not in (".py", ".pyc")} <= data


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_nothing_needs_posix(layer):
    for path in (ROOT / layer).rglob("*.py"):
        assert {name[0] for name in imports(path)}.isdisjoint(POSIX_MODULES), path
        assert not POSIX_CALLS.search(path.read_text(encoding="utf-8")), path


def test_built_in_plugins_use_only_what_users_have():
    import deweave

    for path in (ROOT / "plugins").rglob("*.py"):
        for name in imports(path):
            if name[:3] == ["deweave", "plugins", path.parent.name] and name[3].startswith("_"):
                assert "@plugin" not in path.with_name(f"{name[3]}.py").read_text(encoding="utf-8"), path  # a helper
            elif name[0] == "deweave":
                assert name[1:3] == ["core", "kit"], path
                assert name[3] in deweave.__all__, path


def test_core_names_no_algorithm():
    ordinary_words = {"default", "code"}
    names = "|".join(re.escape(name) for name in set(algorithm_tables()) - ordinary_words)
    for path in (ROOT / "core").glob("*.py"):
        assert not re.search(rf"\b({names})\b", path.read_text(encoding="utf-8"), re.IGNORECASE), path

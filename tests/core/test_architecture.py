import ast
import re
from pathlib import Path

import pytest

from deweave.core.registry import algorithm_tables

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {
    "core": {"core"},
    "plugins": {"plugins", "core"},  # but only their own helpers, as the next test sees to
    "native": {"native", "core"},
    "problems": {"problems", "native", "core"},
    "solve": {"solve", "problems", "native", "core"},
    "study": {"study", "solve", "problems", "native", "core"},
    "authoring": {"authoring", "study", "solve", "problems", "native", "core"},
    "cli": {"cli", "authoring", "study", "solve", "problems", "native", "core"},
}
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
            assert name[0] != "numba" or path.parent == ROOT / "native" / "compiler", f"{path} imports numba"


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

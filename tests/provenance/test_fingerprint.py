"""Generated edits: whatever changes a value changes the hash, and no words do."""

import ast
import itertools
import linecache
import random
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from deweave.compose.neighbours import Folder
from deweave.compose.userfiles import load_object
from deweave.provenance.code import source_digest
from deweave.provenance.fingerprint import Walk, fingerprint

IMPORTS = """
import collections, dataclasses, enum, functools, operator, types, attrs, numpy as np, pandas as pd
from scipy import interpolate, sparse, spatial, stats
"""
# Each defines `held`, from which the expression beside it reads LEVEL.
HOLDERS = {
    "number": ("held = LEVEL", "held"),
    "nested": ("held = {'a': [(1, {LEVEL})]}", "max(held['a'][0][1])"),
    "long array": ("held = np.zeros(5000)\nheld[2500] = LEVEL", "held.sum()"),
    "mask": ("held = np.ma.array(range(9), mask=np.arange(9) != LEVEL)", "held.sum()"),
    "spline": ("held = interpolate.CubicSpline([0, 1], [LEVEL, 0])", "held(0)"),
    "smoothing spline": ("held = interpolate.UnivariateSpline(range(5), [LEVEL] * 5)", "held(0)"),
    "k-d tree": ("held = spatial.KDTree([[LEVEL + a] for a in range(99)])", "held.query([0])[0]"),
    "nearest": ("held = interpolate.NearestNDInterpolator(np.eye(30), [LEVEL] * 30)", "held([1] * 30)[0]"),
    "triangles": ("held = interpolate.LinearNDInterpolator([(0, 0), (0, 1), (1, 0)], [LEVEL] * 3)", "held(0, 0)"),
    "padded": ("held = np.empty(9, np.dtype('i1, f8', align=True))\nheld[:] = 0, LEVEL", "held[0][1]"),
    "long double": ("held = np.ones(9, np.longdouble) * LEVEL", "held[0]"),
    "sparse": ("held = sparse.csr_array([[LEVEL, 0]])", "held.sum()"),
    "distribution": ("held = stats.norm(LEVEL)", "held.mean()"),
    "index of a frame": ("held = pd.DataFrame({'a': [0]}, index=[LEVEL])", "held.index[0]"),
    "default of a dict": ("held = collections.defaultdict(lambda: LEVEL)", "held.default_factory()"),
    "namespace": ("held = types.SimpleNamespace(a=lambda: LEVEL)", "held.a()"),
    "item getter": ("held = operator.itemgetter(LEVEL)", "held(range(9))"),
    "partial": ("held = functools.partial(max, LEVEL)", "held(0)"),
    "bound method": ("held = [LEVEL].copy", "held()[0]"),
    "vectorised": ("held = np.vectorize(lambda a: LEVEL)", "held(0)"),
    "default": ("def held(*, a=LEVEL):\n return a", "held()"),
    "closure": ("def make(a):\n return lambda: a\nheld = make(LEVEL)", "held()"),
    "cached": ("@functools.cache\ndef held():\n return LEVEL", "held()"),
    "dispatch": ("held = functools.singledispatch(abs)\nheld.register(int, lambda a: LEVEL)", "held(0)"),
    "function attribute": ("def held():\n pass\nheld.a = LEVEL", "held.a"),
    "decorator": ("def f():\n return 0\nheld = functools.wraps(f)(lambda: f() + LEVEL)", "held()"),
    "handler": ("def held():\n try:\n  return 1 / 0\n except ArithmeticError:\n  return LEVEL", "held()"),
    "inner class": ("def held():\n class C:\n  a = LEVEL\n return C.a", "held()"),
    "operator": ("class C:\n def __neg__(self):\n  return LEVEL\nheld = C()", "-held"),
    "slot": ("class C:\n __slots__ = 'a'\nheld = C()\nheld.a = LEVEL", "held.a"),
    "left out of pickles": ("class C:\n def __getstate__(self):\n  return {}\nheld = C()\nheld.a = LEVEL", "held.a"),
    "base": ("class B:\n @staticmethod\n def a():\n  return LEVEL\nclass held(B):\n pass", "held.a()"),
    "metaclass": ("class M(type):\n a = LEVEL\nclass held(metaclass=M):\n pass", "held.a"),
    "property": ("class C:\n @functools.cached_property\n def a(self):\n  return LEVEL\nheld = C", "held().a"),
    "list subclass": ("class C(list):\n pass\nheld = C()\nheld.a = LEVEL", "held.a"),
    "number subclass": ("class C(float):\n pass\nheld = C(LEVEL)", "held"),
    "enum": ("class held(enum.Enum):\n A = LEVEL", "held.A.value"),
    "dataclass": ("@dataclasses.dataclass\nclass held:\n a: int = LEVEL", "held().a"),
    "converter": ("@attrs.define\nclass held:\n a: int = attrs.field(converter=lambda a: LEVEL)", "held(0).a"),
    "name": ("def aLEVEL():\n pass\nheld = aLEVEL", "int(held.__name__[1])"),
    "cycle": ("held = [LEVEL]\nfor _ in range(3000):\n held = [held[0], held]\nheld.append(held)", "held[0]"),
}
# How an objective gets at `held`, which the module `store` defines.
ROUTES = {
    "from": "from store import held\ndef loss():\n return READ",
    "attribute": "import store\ndef loss():\n held = store.held\n return READ",
    "passed": "import store\ndef read(m):\n held = m.held\n return READ\ndef loss():\n return read(store)",
    "getattr": "import store\ndef loss():\n held = getattr(store, 'he' + 'ld')\n return READ",
    "late import": "def loss():\n import store\n held = store.held\n return READ",
    "late from": "def loss():\n from store import held\n return READ",
    "by name": "import importlib\ndef loss():\n held = importlib.import_module('store').held\n return READ",
    "globals": "from store import held as kept\ndef loss():\n held = globals()['kept']\n return READ",
    "method": "import store\nclass M:\n def __call__(self):\n  held = store.held\n  return READ\nloss = M()",
}


@pytest.fixture(autouse=True)
def forgotten():
    yield
    Folder.forget_all()


def load(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(text))
    return load_object("model.py:loss", folder, "use")


def with_words(source, rng):
    """With docstrings in some of the places that can have one, and comments and blank lines throughout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef) and rng.random() < 0.8:
            node.body.insert(0, ast.Expr(ast.Constant(f"Words {rng.random()}.")))
    return "".join(
        line + rng.choice(["\n", "  # a remark\n", "\n\n# more\n"]) for line in ast.unparse(tree).split("\n")
    )


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_value_counts_however_it_is_held_and_reached_and_words_do_not(tmp_path, holder):
    definition, reading = HOLDERS[holder]
    rng = random.Random(holder)
    for route, model in ROUTES.items():
        hashes = []
        for level, folder, reworded in [(1, "a", False), (2, "a", False), (1, "b", True)]:
            files = {
                "store": IMPORTS + definition.replace("LEVEL", str(level)),
                "model": model.replace("READ", reading),
            }
            loss = load(tmp_path / folder, **{k: with_words(v, rng) if reworded else v for k, v in files.items()})
            walk = Walk(loss)
            hashes.append(walk.digest.digest())
            assert (loss(), walk.opaque) == (pytest.approx(level), []), route
        assert hashes[1] != hashes[0] == hashes[2], route


PROGRAM = """
def clip(a, low=-2, high=3):
    return low if a < low else high if a > high else a

class Model:
    weights = (1, 2, 5)

    def __getitem__(self, i):
        return self.weights[i % 3] - 1

def loss(x):
    total, model = 0, Model()
    for i, a in enumerate(x):
        if i in {1, 3} and a > 0:
            continue
        try:
            total += model[i] * clip(a) + 7 // (i - 2)
        except ZeroDivisionError:
            total -= sum(b * b for b in x[1:] if b < 2)
    return total
"""


def mutants(source):
    swaps = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Add, ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.And: ast.Or}
    for index in range(len(list(ast.walk(ast.parse(source))))):
        node = next(itertools.islice(ast.walk(tree := ast.parse(source)), index, None))
        if isinstance(node, ast.Constant):
            node.value += 1
        elif type(getattr(node, "op", None)) in swaps:
            node.op = swaps[type(node.op)]()
        elif isinstance(node, ast.Compare) and type(node.ops[0]) in swaps:
            node.ops = [swaps[type(node.ops[0])]()]
        elif isinstance(node, ast.IfExp):
            node.body, node.orelse = node.orelse, node.body
        elif isinstance(node, ast.Continue):
            node.__class__ = ast.Break
        else:
            continue
        yield ast.unparse(tree)


def test_every_mutant_of_a_program_has_its_own_hash(tmp_path):
    hashes = [fingerprint(load(tmp_path, model=source)) for source in [PROGRAM, *mutants(PROGRAM)]]
    assert len(set(hashes)) == len(hashes) > 30
    reworded = {fingerprint(load(tmp_path, model=with_words(PROGRAM, random.Random(seed)))) for seed in range(10)}
    assert reworded == {hashes[0]}


def test_another_process_finds_the_same_hash(tmp_path):
    for number, (definition, _) in enumerate(HOLDERS.values()):
        (tmp_path / f"store{number}.py").write_text(IMPORTS + definition.replace("LEVEL", "1"))
    model = f"""
        import logging, threading, numpy as np
        from os import environ
        from pathlib import Path
        from random import gauss
        from numpy.random import normal
        import {", ".join(f"store{number}" for number in range(len(HOLDERS)))}
        unseeded, lock = np.random.default_rng(), threading.Lock()
        log, here = logging.getLogger(__name__), Path(__file__)
        def loss():
            return globals()
    """
    script = "import pathlib; from deweave.provenance import fingerprint as f\n"
    script += "from deweave.compose import userfiles as u\n"
    script += "print(f.fingerprint(u.load_object('model.py:loss', pathlib.Path(), '')))"
    here = fingerprint(load(tmp_path, model=model))
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == here


def test_what_is_not_read_does_not_count(tmp_path):
    model = "import store\ndef loss():\n return store.used"
    assert len({fingerprint(load(tmp_path, model=model, store=f"used = 1\nunused = {n}")) for n in (1, 2)}) == 1


def test_a_value_that_cannot_be_read_equals_only_itself():
    def holding(stream):
        return lambda: next(stream)

    streams = [(n for n in range(count)) for count in (3, 3)]
    first, again, second = (Walk(holding(stream)) for stream in (streams[0], *streams))
    assert first.opaque == ["`stream`"]
    assert first.digest.digest() == again.digest.digest() != second.digest.digest()
    assert first.readable == second.readable


def test_a_generator_counts_by_its_seed():
    used, fresh, other = (np.random.default_rng(seed) for seed in (1, 1, 2))
    used.random()
    assert fingerprint(used) == fingerprint(fresh) != fingerprint(other)


def test_each_folder_keeps_its_own_neighbours(tmp_path):
    model = "def loss():\n from tools import store\n return store.level"
    losses = []
    for level in (1, 2):
        (folder := tmp_path / str(level) / "tools").mkdir(parents=True)
        Path(folder, "store.py").write_text(f"level = {level}")
        losses.append(load(folder.parent, model=model))
    assert [loss() for loss in losses * 2] == [1, 2, 1, 2]


def test_code_counts_as_it_was_loaded_whatever_its_file_holds_now(tmp_path):
    source = "def loss():\n    return 1"
    hashes = []
    for folder, loaded, later in [("a", "1", "1"), ("b", "1", "1 # words"), ("c", "2", "1"), ("d", "3", "1")]:
        loss = load(tmp_path / folder, model=source.replace("1", loaded))
        (tmp_path / folder / "model.py").write_text("# More words.\n" + source.replace("1", later))
        hashes.append(fingerprint(loss))
    assert (hashes[0] == hashes[1], len(set(hashes))) == (True, 3)


def test_a_cell_of_a_notebook_counts_by_its_source(monkeypatch):
    def run_cell(name, docstring, level):
        cell, namespace = f"import math\ndef loss():\n    {docstring}\n    return math.sqrt({level})\n", {}
        monkeypatch.setitem(linecache.cache, name, (len(cell), None, cell.splitlines(keepends=True), name))
        for statement in ast.parse(cell).body:
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)
        return fingerprint(namespace["loss"])

    assert run_cell("<cell 1>", "", 1) == run_cell("<cell 2>", "'Words.'", 1) != run_cell("<cell 3>", "", 2)


def test_lambdas_on_one_line_differ():
    assert len({fingerprint(each) for each in (lambda x: x + 1, lambda x: x + 2, lambda x: x - 1)}) == 3


def test_a_sum_of_many_terms_is_hashed(tmp_path):
    models = [f"def loss(x):\n return {first}" + " + x" * 600 for first in (1, 2, 1)]
    walks = [Walk(load(tmp_path, model=model)) for model in models]
    assert walks[1].readable != walks[0].readable == walks[2].readable
    assert not walks[0].opaque
    assert len({source_digest(model.encode()) for model in models}) == 2


def test_functions_of_one_name_in_a_library_differ():
    from scipy import stats

    assert fingerprint(stats.rankdata) != fingerprint(stats.mstats.rankdata)


def test_a_late_import_counts_only_by_what_it_takes(tmp_path):
    model = "def loss():\n from store import used\n return used"
    assert len({fingerprint(load(tmp_path, model=model, store=f"used = 1\nunused = {n}")) for n in (1, 2)}) == 1

"""Running statements as a user's hook on both engines, for the tests of the compiler."""

import collections
import functools
import linecache
import math
import statistics
import textwrap

import numpy as np
from helpers import compose, start
from scipy import special
from scipy.spatial.distance import cdist

from deweave import hookimpl, plugin
from deweave.engines.native.checking import evidence_on

NAMES = {
    "np": np,
    "math": math,
    "special": special,
    "statistics": statistics,
    "cdist": cdist,
    "deque": collections.deque,
    "defaultdict": collections.defaultdict,
    "hookimpl": hookimpl,
    "plugin": plugin,
    "POOL": [(1.0, 0.1), (1, 0.9)],
    "ARRAY": np.zeros(2),
    "ROWS": [0, 2],
    "OPTIONS": {"rate": 0.5, "count": 3},
    "__name__": __name__,
    "same": lambda a: a,
    "either": lambda a, b, r: (a, b[::1].copy()) if r % 2 else (b, a),
}
_SOURCE = """
@plugin(role="other")
class Probe:
    @hookimpl
    def initialize(self, run):
        rng = run.rng
        self.x, self.v, self.w, self.f = rng.normal(size=(40, 12)), rng.normal(size=12), rng.normal(size=12), rng.normal(size=40)
        self.i, self.k = np.array([3, 0, 3, 1]), 2
{setup}

    @hookimpl
    def generation_end(self, run):
        x, v, w, f, i, k, rng = self.x, self.v, self.w, self.f, self.i, self.k, run.rng
{body}
"""  # noqa: E501
_POPULATION = 4


def probe(lines, setup=""):
    """A plugin that runs these lines after each generation.

    x is a matrix, v and w are vectors as long as its rows, f has an entry for each row, i is row numbers, and k is 2.
    """
    body = lines if isinstance(lines, str) else "\n".join(lines)
    indented = {"body": textwrap.dedent(body).strip("\n"), "setup": setup}
    source = _SOURCE.format(**{part: textwrap.indent(text, " " * 8) for part, text in indented.items()})
    return define(source)["Probe"]


def define(source):
    """The names that this source defines. Notices can quote its lines."""
    name, namespace = f"<probe {hash(source):x}>", dict(NAMES)
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), namespace)
    return namespace


def run_probe(cls, engine, seed=0, generations=1):
    """The run, and all that the plugin left behind, or the type of its exception."""
    algorithm = compose("de-rand-1-bin", population=_POPULATION, probe=cls)
    search = start(algorithm, dim=3, budget=_POPULATION * (generations + 1) + 1, seed=seed, engine=engine)
    try:
        search.advance()
    except Exception as error:
        return search, {"exception": type(error)}
    search.bound.synchronise()
    run, fields = search.run, vars(next(each for each in search.cast.plugins if type(each) is cls))
    left = fields | {"points": run.x, "names": run.measure_names, "records": run.measures, "next": run.rng.random()}
    return search, {name: plain(value) for name, value in left.items()}


def plain(value):
    if isinstance(value, np.ndarray) and value.ndim:
        return value.dtype.name, value.shape, repr((value + value.dtype.type(0)).tolist())  # -0.0 becomes 0.0
    if isinstance(value, dict):
        return [(plain(key), plain(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | collections.deque):
        return isinstance(value, tuple), getattr(value, "maxlen", None), [plain(item) for item in value]
    value = value[()] if isinstance(value, np.ndarray) else value
    return repr(float(value) + 0) if isinstance(value, int | float | np.number | np.bool_) else value


def assert_agree(lines, setup="", seeds=range(3), generations=1, completes=True):
    """It compiles, and gives Python's result with no help from the checks. With `completes`, it needs no Python."""
    cls = probe(lines, setup)
    evidence = evidence_on(cls)
    evidence.samplings["generation_end"].skip(2**40)
    for seed in seeds:
        expected = run_probe(cls, "python", seed, generations)[1]
        assert not completes or "exception" not in expected, expected
        for _ in range(2):  # the first run checks each branch; the second has nothing left to check
            evidence.seconds_lost = 0.0
            search, outcome = run_probe(cls, "native", seed, generations)
            assert not search.bound.in_python, search.bound.why_in_python("probe")
            assert {name for name in expected | outcome if outcome.get(name) != expected.get(name)} == set()
        assert not completes or not evidence.seconds_lost, "a call was left to Python"


def plant(monkeypatch, callee, corrupt):
    """Make the compiler write wrong instructions for this operation in users' code.

    `corrupt(code, compute, *operands)` gives the result, and `compute()` would give the right one.
    """
    from deweave.engines.native.compiler.guards import CheckedLowering

    original = CheckedLowering.run_plan

    def run_plan(self, code, call, values, named):
        compute = functools.partial(original, self, code, call, values, named)
        return corrupt(code, compute, *values) if call.callee is callee else compute()

    monkeypatch.setattr(CheckedLowering, "run_plan", run_plan)


def one_too_high(code, compute, *operands):
    result = compute()
    add = code.add if result.type.name == "int64" else code.fadd
    return result._replace(ir=add(result.ir, result.ir.type(1)))

"""The native engine against the python one, for built-in plugins and for users' own."""

import math
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from helpers import bits, compose, finish
from numba import njit
from scipy import stats

import deweave
from deweave import Floats, hookimpl, plugin, setting
from deweave.compose.loading import load_algorithm
from deweave.compose.registry import algorithm_tables
from deweave.core.errors import notify


@pytest.fixture
def fallbacks(caplog):
    """The notices about plugins that run in Python."""
    notify.cache_clear()
    return lambda: [message for message in caplog.messages if "runs in Python" in message]


def assert_same_bits(algorithm, problem="rastrigin", budget=600, dim=4):
    native, python = (finish(algorithm, problem, dim, budget, engine=engine) for engine in ("native", "python"))
    assert bits(native) == bits(python)


@pytest.mark.parametrize("name", algorithm_tables())
def test_every_algorithm_gives_the_same_bits(name, fallbacks):
    assert_same_bits(name, budget=1500)
    assert not fallbacks()


@pytest.mark.parametrize(
    ("name", "changes"),
    [("ade-r", {"restart.every": 5}), ("sjade", {"selector.period": 3}), ("ade-ps", {"reset.every": 4})],
)
def test_rare_events_give_the_same_bits(name, changes):
    assert_same_bits(load_algorithm(name).set(changes), "quartic-noise", budget=1500)


@plugin
class Everyday:
    """What a researcher writes without thinking of the compiler."""

    scale: float = setting(0.5)
    mode: str = setting("wide", choices=("wide", "narrow"))
    drift: float = 0
    weights: Floats

    @hookimpl
    def initialize(self, run):
        self.weights = np.ones(run.dim)
        self.undeclared = (1, 2.0)

    @hookimpl
    def mutate(self, run, trial):
        a, b, c = run.donors[trial]
        jitter = run.rng.normal(0, 0.01) + run.rng.uniform(0, 0.01) * run.rng.integers(0, 3) + run.rng.random(2)[1]
        run.x[trial] = run.x[a] + self.factor() * self.weights * (run.x[b] - run.x[c]) + jitter * self.drift

    @hookimpl
    def generation_end(self, run):
        self.weights = 0.9 * self.weights + 0.1
        self.drift += halved(self.undeclared[1]) / 100

    def factor(self, narrow=0.1):
        return self.scale if self.mode == "wide" else narrow


def halved(value):
    return value / 2


def test_a_users_plugin_compiles_like_a_built_in(fallbacks):
    assert_same_bits(compose("de-rand-1-bin", mutation={"use": Everyday, "scale": 0.6}))
    assert not fallbacks()


@plugin
class WithScipy:
    total: int = 0

    @hookimpl
    def generation_end(self, run):
        self.total += 0.25
        run.renew(int(stats.rankdata(run.fx[: run.size]).argmax()))
        run.size = max(run.size - int(self.total), 10)


def test_scipy_is_called_from_compiled_code_and_an_int_field_may_get_a_float(fallbacks):
    assert_same_bits(compose("de-rand-1-bin", mine=WithScipy))
    assert not fallbacks()


@plugin
class Mixing:
    @hookimpl
    def control(self, run, trial):
        run.F[trial] = {"odd": 0.3, 0: 0.8}["odd" if trial % 2 else 0]


@plugin
class Changing:
    best: float = 0.0

    @hookimpl
    def generation_end(self, run):
        self.best = "none" if run.generation < 3 else "some"


@plugin
class Printing:
    @hookimpl
    def generation_end(self, run):
        print(run.generation)


@plugin
class KeepingASet:
    seen: set = attrs.Factory(set)

    @hookimpl
    def generation_end(self, run):
        self.seen.add(run.best)


@pytest.mark.parametrize(
    ("cls", "hook", "construct", "advice"),
    [
        (Mixing, "control", "both text and an int", "one kind of value"),
        (Changing, "generation_end", "best starts as a float and is given text", "one kind of value"),
        (Printing, "generation_end", "print cannot be compiled", "run.record"),
        (KeepingASet, "generation_end", "seen is a set", "Use a list or an array"),
    ],
)
def test_a_plugin_that_cannot_compile_still_runs_and_is_told_why(fallbacks, cls, hook, construct, advice):
    assert_same_bits(compose("de-rand-1-bin", control=False, mine=cls))
    (notice,) = fallbacks()
    assert f"test_engines.py:{getattr(cls, hook).__code__.co_firstlineno + 2} " in notice
    assert all(part in notice for part in ("'mine'", construct, advice))
    assert "\n" not in notice


@plugin
class Faulty:
    fault: int = setting(0)

    @hookimpl
    def feedback(self, run, trial):
        if run.generation == 2:
            if self.fault == 0:
                run.x[trial, run.dim] = 0.0
            elif self.fault == 1:
                run.copy_row(trial, 10**9)
            elif self.fault == 2:
                raise ValueError("my own", run.generation)
            else:
                run.won[trial], run.replaces[trial] = True, -(10**9)


@pytest.mark.parametrize("engine", ["native", "python"])
@pytest.mark.parametrize(("fault", "error"), [(0, IndexError), (1, IndexError), (2, ValueError), (3, IndexError)])
def test_a_bad_index_is_an_error_and_the_plugin_is_named(fallbacks, engine, fault, error):
    with pytest.raises(error) as raised:
        finish(compose("de-rand-1-bin", mine={"use": Faulty, "fault": fault}), engine=engine)
    assert fault == 3 or "'mine' in its feedback hook" in raised.value.__notes__[0]
    assert fault != 2 or raised.value.args == ("my own", 2)
    assert not fallbacks()


@plugin(compiled=False)
class Replacing:
    @hookimpl
    def generation_end(self, run):
        run.x = run.x.copy()


def test_replacing_an_array_of_the_run_is_refused():
    with pytest.raises(TypeError, match=r"run\.x was replaced"):
        finish(compose("de-rand-1-bin", mine=Replacing))


def test_python_compiled_and_built_in_objectives_agree():
    def step(x):
        total = 0.0
        for value in x:
            total += math.floor(value + 0.5) ** 2
        return total

    options = {"algorithm": "sde-fmp", "budget": 900, "seed": 1}
    expected = finish("sde-fmp", "step", 5, 900).best_x
    for fun in (step, njit(step), lambda x: int(step(x)), lambda x: np.array([step(x)]), lambda x: np.float32(step(x))):
        assert np.array_equal(deweave.minimize(fun, [(-100, 100)] * 5, **options).x, expected)


@pytest.mark.parametrize("engine", ["native", "python"])
def test_an_objectives_exception_arrives_unchanged(engine):
    error = KeyError("mine")

    def failing(x):
        raise error

    with pytest.raises(KeyError) as raised:
        finish("sde-fmp", failing, engine=engine)
    assert raised.value is error
    assert not hasattr(error, "__notes__")


def test_threads_may_share_a_problem():
    problem = deweave.problem("shifted-sphere", 30)
    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(lambda seed: bits(finish("sde-fmp", problem, budget=30_000, seed=seed)), (1, 2)))
    assert together == [bits(finish("sde-fmp", problem, budget=30_000, seed=seed)) for seed in (1, 2)]


@plugin
class LateChooser:
    @hookimpl
    def choose(self, run, trial):
        run.rng.random()


def test_a_pool_silences_a_plugin_later_in_the_same_hook():
    pool = {"use": "strategy-pool", "strategies": [["mutation", "mine"], "mutation"]}
    assert_same_bits(compose("de-rand-1-bin", pool=pool, mine=LateChooser))

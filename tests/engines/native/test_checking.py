"""Runs check users' compiled hooks against Python, and so find the faults that these tests plant in the compiler."""

import json
import math
import operator
import random

import numpy as np
import pytest
from click.testing import CliRunner
from compiling import define, one_too_high, plain, plant
from helpers import bits, compose, start

from deweave.cli.main import main
from deweave.compose.registry import algorithm_tables
from deweave.engines.native import checking, engine
from deweave.engines.native.compiler.operations import indexing
from deweave.engines.native.compiler.rules import Value, types

SOURCE = """
from deweave import hookimpl, plugin
import math
import numpy as np

@plugin(role="other")
class Mine:
    @hookimpl
    def initialize(self, run):
        self.calls, self.level, self.past, self.ages = 0, 0.0, [0.0], np.zeros(len(run.x))

    @hookimpl
    def {hook}(self, run{trial}):
        {body}
"""


def skipped(code, compute, *operands):
    return Value(types.none, code.context.get_dummy_value())


def twice(code, compute, *operands):
    compute()
    return compute()


def inverted(code, compute, *operands):
    return (result := compute())._replace(ir=code.not_(result.ir))


def last_bit(code, compute, *operands):
    result = compute()
    return result._replace(ir=code.fmul(result.ir, result.ir.type(1 + 2**-52)))


def first_operand(code, compute, first, *others):
    return Value(types.int64, code.word(first))


def unguarded(code, compute, a, b):
    return Value(types.float64, code.fdiv(code.cast(a, types.float64), code.cast(b, types.float64)))


# The operation, what is done to it, and the hook with its lines.
FAULTS = {
    "the last bit": (math.sqrt, last_bit, "control", "run.F[trial] = math.sqrt(0.3)"),
    "an array expression": (operator.iadd, twice, "crossover", "run.x[trial] += 0.01"),
    "a number of the run": (operator.gt, inverted, "generation_end", "run.size -= run.size > 50"),
    "a recorded value": (math.exp, one_too_high, "generation_end", "run.record('e', math.exp(0.1))"),
    "generation 120": (math.sin, one_too_high, "control", "if run.generation == 120: run.F[trial] = math.sin(0.4)"),
    "a record's name, late": (
        operator.mod,
        one_too_high,
        "generation_end",
        "if run.generation > 130: run.record(f'Q{run.generation % 1}', 1)",
    ),
    "a field, in one call": (
        math.cos,
        one_too_high,
        "feedback",
        "self.calls += 1; self.ages[trial] += 1\nif self.calls == 1234: self.level = math.cos(1.0)",
    ),
    "a list, once it is long": (
        list.clear,
        skipped,
        "generation_end",
        "self.past.append(run.best_value)\nif len(self.past) == 110: self.past.clear()",
    ),
    "the generator, late": (np.random.Generator.normal, twice, "repair", "if run.generation > 105: run.rng.normal()"),
    "a rare draw": (math.tanh, one_too_high, "control", "if run.rng.random() < 0.003: run.CR[trial] = math.tanh(0.1)"),
    "a loop that starts late": (
        math.log,
        one_too_high,
        "generation_end",
        "for k in range(run.generation - 125): self.ages[k] = math.log(2)",
    ),
    "a lost exception": (
        operator.truediv,
        unguarded,
        "generation_end",
        "if run.generation == 115: self.level = 1 / (run.generation - 115)",
    ),
}


def plugin_with(hook, body):
    trial = "" if hook == "generation_end" else ", trial"
    return define(SOURCE.format(hook=hook, trial=trial, body=body.replace("\n", "\n        ")))["Mine"]


def outcome(cls, engine, budget=1400):
    """The search, and all that it left behind, with every point that the objective got."""
    points = []
    algorithm = compose("de-rand-1-bin", population=10, mine=cls)
    search = start(algorithm, lambda x: points.append(x.tobytes()) or x @ x, budget=budget, engine=engine)
    try:
        search.advance()
    except ZeroDivisionError:
        points.append("raised")
    search.bound.synchronise()
    run, fields = search.run, vars(next(each for each in search.cast.plugins if type(each) is cls))
    return search, (points, bits(run), plain([fields, run.measure_names, run.measures]))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_when_it_first_acts_and_is_remembered(fault, own_cache, monkeypatch, caplog):
    callee, corrupt, hook, body = FAULTS[fault]
    cls = plugin_with(hook, body)
    plant(monkeypatch, callee, corrupt)
    expected = outcome(cls, "python")[1]
    search, found = outcome(cls, "native")
    assert found == expected
    assert (search.bound.faults, search.bound.in_python) == ([("mine", hook)], ["mine"])
    assert "The fault is deweave's" in caplog.text

    checking._evidence.clear()  # as in a new process
    search, found = outcome(cls, "native")
    assert (found, search.bound.used_faulty_code) == (expected, False)
    assert f"its hook {hook}, because in an earlier run" in caplog.text


LATE_WITHOUT_A_BRANCH = "run.F[trial] = 0.5 + 0.001 * max(0, run.generation - 100)"


def test_a_sample_finds_a_fault_that_acts_late_and_in_no_new_branch(own_cache, monkeypatch, caplog):
    cls = plugin_with("control", LATE_WITHOUT_A_BRANCH)
    plant(monkeypatch, max, first_operand)
    monkeypatch.setattr(checking, "_EARLY_SECONDS", math.inf)  # so that the sample does not depend on the clock
    assert outcome(cls, "native", 2000)[0].bound.used_faulty_code
    assert "repeat the run" in caplog.text
    assert outcome(cls, "native")[1] == outcome(cls, "python")[1]


@pytest.mark.parametrize(
    "body",
    [
        "a = np.full(2, min(1, run.generation / 77)); a[0] = 0.5; run.F[trial] = a[0]",
        "z = min(1, run.generation / 77); a = np.array([z, z]); a[0] = 0.5; run.F[trial] = a[0]",
        "run.record(f'z{max(0, min(0.5, 77.25 - run.generation))}', 1)",
    ],
)
def test_an_int_that_compiled_code_holds_as_a_float_is_noticed(body, own_cache, monkeypatch):
    monkeypatch.setattr(checking.Sampling, "plan_next", lambda self, began: self.skip(2**40))
    cls = plugin_with("control", body)
    assert outcome(cls, "native")[1] == outcome(cls, "python")[1]


def test_a_constant_of_the_class_that_changes_is_noticed(own_cache):
    cls = plugin_with("control", "run.F[trial] = self.SCALE")

    def final_value(engine):
        cls.SCALE = 0.5
        search = start(compose("de-rand-1-bin", population=10, mine=cls), budget=600, engine=engine)
        search.advance(evaluations=300)
        cls.SCALE = 0.9
        search.advance()
        return search.run.best_value

    assert final_value("native") == final_value("python")


SHARING = """
BOARD = [0.0]

@plugin(role="other")
class Writing:
    @hookimpl
    def initialize(self, run):
        BOARD[0], self.board = 0.0, BOARD

    @hookimpl
    def generation_end(self, run):
        self.board[0] += 0.001

@plugin(role="adjustment", compiled=False)
class Reading:
    @hookimpl
    def control(self, run, trial):
        run.F[trial] += BOARD[0] + 1 / (1 + 1 / (run.best_value - run.best_value))
"""


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_hook_in_python_sees_a_shared_list_and_the_runs_numbers_as_on_the_python_engine(own_cache):
    names = define(SHARING)

    def population(engine):
        algorithm = compose("de-rand-1-bin", population=10, writing=names["Writing"], reading=names["Reading"])
        search = start(algorithm, budget=600, engine=engine)
        search.advance()
        return bits(search.run)

    assert population("native") == population("python")


def test_a_fault_in_the_undo_is_found(own_cache, monkeypatch, caplog):
    monkeypatch.setattr(indexing, "log_array", lambda code, array: None)
    assert outcome(plugin_with("feedback", "self.ages[trial] = run.generation"), "native")[0].bound.faults
    assert "could not be undone" in caplog.text


def test_the_run_command_starts_over_after_a_fault(own_cache, monkeypatch, tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE.format(hook="control", trial=", trial", body=LATE_WITHOUT_A_BRANCH))
    (tmp_path / "mine.toml").write_text('extends = "de-rand-1-bin"\npopulation = 10\nplugins.mine.use = "mine.py:Mine"')
    plant(monkeypatch, max, first_operand)
    monkeypatch.setattr(checking, "_EARLY_SECONDS", math.inf)
    arguments = ["run", str(tmp_path / "mine.toml"), *"--problem sphere --dim 3 --budget 1100 --runs 6 --json".split()]  # noqa: SIM905
    native, python = (
        json.loads(CliRunner().invoke(main, [*arguments, "--engine", name]).stdout) for name in ("native", "python")
    )
    assert (native["runs"], native["in_python"]) == (python["runs"], ["mine"])


def test_which_calls_are_checked_changes_nothing(monkeypatch):
    body = (
        "self.past.append(run.rng.normal()); self.ages[trial] += self.past[-1]; run.x[trial] += self.ages[trial] / 99"
    )
    cls, draws = plugin_with("crossover", body), random.Random(1)
    monkeypatch.setattr(checking.Sampling, "plan_next", lambda self, began: self.skip(draws.randrange(40)))
    assert outcome(cls, "native", 600)[1] == outcome(cls, "native", 600)[1] == outcome(cls, "python", 600)[1]


def test_a_call_that_writes_more_than_the_log_holds_is_checked_too():
    cls = plugin_with("generation_end", "for k in range(20_000): self.ages[k % 7] += k")
    search, found = outcome(cls, "native", 40)
    assert (found, search.bound.in_python) == (outcome(cls, "python", 40)[1], [])


@pytest.mark.slow
@pytest.mark.parametrize("name", algorithm_tables())
def test_built_in_plugins_pass_as_a_users_would(name, monkeypatch):
    """They are made of listed constructs alone, and no check finds a fault in them."""
    monkeypatch.setattr(engine, "is_built_in", lambda cls: False)
    native, python = (start(name, "rastrigin", 4, 700, engine=which) for which in ("native", "python"))
    native.advance()
    python.advance()
    assert bits(native.run) == bits(python.run)
    assert not any(map(native.bound.why_in_python, native.bound.in_python))

import itertools

import pytest
from click.testing import CliRunner

from deweave import Choice, Search, check_plugin, hookimpl, on, plugin, setting
from deweave.authoring.check import examine
from deweave.cli.main import main
from deweave.compose.registry import plugin_names


@pytest.mark.parametrize("name", plugin_names())
def test_every_built_in_passes_and_none_fails_to_compile(name):
    findings = {finding.check: finding.detail for finding in check_plugin(name)}
    assert not findings["agreement of the engines"]
    assert findings["compilation"] in ("it compiles", "it runs in Python, as it asks to")


CALLS = itertools.count()


@plugin(compiled=False)
class GlobalState:
    @hookimpl
    def control(self, run, trial):
        run.F[trial] = next(CALLS) % 997 / 997


@plugin(compiled=False)
class HalfRepair:
    @hookimpl
    def repair(self, run, trial):
        run.x[trial] = run.x[trial].clip(run.lower, None)


@plugin(compiled=False)
class Nudging:
    @hookimpl
    def generation_end(self, run):
        run.x[0] /= 2


@plugin(role="selector", compiled=False)
class NeverForgets:
    choice: Choice = on()

    @hookimpl
    def generation_end(self, run):
        self.choice.make_proportional(0, self.choice.reward[0] + 1)


@plugin(role="donors", compiled=False)
class FixedSize:
    @hookimpl
    def initialize(self, run):
        self.last = run.size - 1

    @hookimpl
    def pick_donors(self, run, trial):
        run.donors[trial, 0] = self.last


@plugin(compiled=False)
class HiddenState:
    @hookimpl
    def initialize(self, run):
        calls = itertools.count()
        self.tick = lambda: next(calls)

    @hookimpl
    def control(self, run, trial):
        run.F[trial] = self.tick() % 7 / 7


@plugin
class IntegerPower:
    """A high power of an integer is exact in Python, and does not fit the 64 bits of compiled code."""

    number: int = 3

    @hookimpl
    def control(self, run, trial):
        run.F[trial] = 0.3 + (self.number ** (20 * self.number) % 1000) / 2000


@plugin(compiled=False)
class Returning:
    @hookimpl
    def mutate(self, run, trials):
        return run.x[run.donors[trials, 0]]


def test_a_returned_mutant_is_pointed_out(caplog):
    with pytest.raises(AssertionError, match="never set"):
        check_plugin(Returning)
    assert "returns from mutate is ignored" in caplog.text


@plugin(role="selection", compiled=False)
class HalfCrowding:
    @hookimpl
    def select(self, run, trial):
        run.replaces[trial] = run.best


@plugin
class Remembering(Search):
    """Its course depends on a count that it changes on the way."""

    steps: int = 0

    def search(self, probe, start):
        for _ in range(6):
            self.steps += 1
            probe(start + 1 / self.steps)


@pytest.mark.parametrize(
    ("cls", "failures"),
    [
        (GlobalState, {"determinism", "agreement of the engines", "checkpointing"}),
        (HalfRepair, {"bounds and values", "a changing population size"}),
        (Nudging, {"bounds and values", "a changing population size"}),
        (NeverForgets, {"reset"}),
        (FixedSize, {"a changing population size"}),
        (HalfCrowding, {"bounds and values", "a changing population size"}),
        (Remembering, {"checkpointing"}),
        (HiddenState, {"checkpointing"}),
    ],
)
def test_each_fault_is_found_by_its_own_check(cls, failures):
    assert {finding.check for finding in examine(cls, {}) if not finding.passed} == failures


@plugin
class Stepping(Search):
    def search(self, probe, start):
        for step in (0.1, 0.2, 0.3):
            probe(start + step)


def test_a_checkpoint_is_tried_in_mid_search():
    findings = {finding.check: finding.detail for finding in check_plugin(Stepping)}
    assert (findings["checkpointing"], findings["lines reached"]) == ("also in mid-search", "all")


def never_called():
    return 1 / 0


@plugin(compiled=False)
class Patient:
    patience: int = setting(1000)

    @hookimpl
    def generation_end(self, run):
        if run.generation > self.patience:
            run.rng.random()
            never_called()


def test_lines_that_never_ran_are_named():
    helper, hook = never_called.__code__.co_firstlineno, Patient.generation_end.__code__.co_firstlineno
    assert f"reached test_check.py:{helper + 1}, {hook + 3}-{hook + 4}." in str(check_plugin(Patient)[-1])
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        check_plugin(Patient, patience=2)


def test_a_power_that_compiled_code_leaves_to_python_is_no_fault():
    assert all(finding.passed for finding in check_plugin(IntegerPower))


def test_the_helper_raises():
    with pytest.raises(AssertionError, match="FAILED reset"):
        check_plugin(NeverForgets)


@pytest.mark.parametrize(
    ("body", "status", "fragment"),
    [
        (
            "def generation_end(self, run):\n        print(open)",
            0,
            "mine.py:6 does not compile",
        ),
        ("def generation_end(self, run):\n        run.fx[10**6] = 0", 1, "IndexError"),
        ("def generation_ends(self, run):\n        pass", 2, "Did you mean 'generation_end'"),
    ],
)
def test_the_command(tmp_path, body, status, fragment):
    head = "from deweave import hookimpl, plugin\n@plugin\nclass Mine:\n    @hookimpl\n    "
    (tmp_path / "mine.py").write_text(head + body)
    result = CliRunner().invoke(main, ["check", str(tmp_path / "mine.py")], catch_exceptions=False)
    assert result.exit_code == status
    assert fragment in result.output
    assert "Traceback" not in result.output

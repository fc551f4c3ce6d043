"""What a plugin's class declares reaches each run, and nothing of one run reaches the next."""

import collections

import numpy as np
import pytest

import deweave
from deweave import Choice, DeweaveError, Floats, hookimpl, on, plugin, setting


def final_value(cls, engine="python", **options):
    algorithm = deweave.load_algorithm("de-rand-1-bin").add("mine", cls)
    sphere = deweave.problem("sphere", 3)
    return deweave.minimize(sphere, algorithm=algorithm, budget=900, seed=1, engine=engine, **options).fun


@plugin(role="adjustment")
class Fading:
    memory: Floats = np.full(2, 0.5)
    of_the_class = np.ones(1)

    @hookimpl
    def control(self, run, trial):
        self.memory[0] *= 0.999
        self.of_the_class[0] *= 0.999
        run.F[trial] = self.memory[0] * self.of_the_class[0]


def test_each_run_gets_its_own_arrays():
    assert len({final_value(Fading, engine) for engine in ("python", "native") * 2}) == 1


def test_a_list_of_the_class_that_runs_fill_is_pointed_out(caplog):
    @plugin(role="other", compiled=False)
    class Collecting:
        seen = []  # noqa: RUF012

        @hookimpl
        def generation_end(self, run):
            self.seen.append(run.best_value)

    final_value(Collecting)
    assert "belongs to the class" not in caplog.text
    final_value(Collecting)
    assert "Collecting.seen belongs to the class" in caplog.text


@plugin(role="adjustment")
class Parent:
    scale: float = setting(0.9, low=0, high=1)
    offset: float = 0.0

    @hookimpl
    def control(self, run, trial):
        run.F[trial] = self.scale + self.offset


@pytest.mark.parametrize("engine", ["python", "native"])
def test_a_subclass_changes_the_defaults_of_settings_and_state(engine):
    @plugin(role="adjustment")
    class Child(Parent):
        scale = 0.25
        offset = 0.25

    @plugin(role="adjustment")
    class Half(Parent):
        scale: float = setting(0.5)

    assert final_value(Child, engine) == final_value(Half, engine) != final_value(Parent, engine)


def test_a_plain_value_for_an_inherited_link_is_pointed_out(caplog):
    @plugin(role="other")
    class Linked(Parent):
        choice: Choice = on()

    plugin(type("Child", (Linked,), {"choice": 3}))
    assert "choice takes no plain value" in caplog.text


def test_a_hook_that_yields_is_refused():
    with pytest.raises(DeweaveError, match="calling it would run nothing"):

        @plugin(role="adjustment")
        class Around:
            @hookimpl
            def control(self, run, trial):
                yield


def test_a_plugin_with_a_hook_in_python_resumes_exactly(tmp_path):
    @plugin(role="adjustment")
    class Cooling:
        @hookimpl
        def reset(self, run):
            self.scale, self.seen = 1.0, collections.defaultdict(int)

        @hookimpl
        def generation_end(self, run):
            self.seen[run.generation // 2] += 1
            self.scale *= 0.9 ** len(self.seen)
            print(end="")

        @hookimpl
        def control(self, run, trial):
            run.F[trial] *= 0.5 + self.scale / 2

    final_value(Cooling, "native", checkpoint=tmp_path / "run.npz", max_generations=3)
    assert final_value(Cooling, "native", checkpoint=tmp_path / "run.npz") == final_value(Cooling)


@pytest.mark.parametrize("whole", [lambda: np.zeros((2, 3)), lambda: [[0.0], [0.0]]])
def test_fields_that_a_checkpoint_would_separate_are_pointed_out(whole, tmp_path, caplog):
    @plugin(role="other", compiled=False)
    class Sharing:
        @hookimpl
        def reset(self, run):
            self.whole = whole()
            self.part = self.whole[0]

    final_value(Sharing, checkpoint=tmp_path / "run.npz", max_generations=3)
    final_value(Sharing, checkpoint=tmp_path / "run.npz")
    assert "A resumed run has separate copies" in caplog.text


def test_a_size_given_as_a_float_is_an_int_on_both_engines():
    @plugin(role="other")
    class Shrinking:
        @hookimpl
        def generation_end(self, run):
            run.sort()
            run.size = np.round(50 - 30 * run.progress())

    assert final_value(Shrinking, "python") == final_value(Shrinking, "native")

"""A study keeps no run that may have used compiled code which a check has found to be wrong."""

import math

from compiling import plant

import deweave
from deweave import hookimpl, plugin
from deweave.engines.native import checking
from deweave.engines.native.compiler.rules import Value, types
from deweave.study.results import load_results


@plugin(role="adjustment")
class Late:
    @hookimpl
    def control(self, run, trial):
        run.F[trial] = 0.5 + 0.01 * max(0, run.generation - 20)


def errors(folder, runs, engine):
    algorithm = deweave.load_algorithm("de-rand-1-bin").set({"population": 10}).add("mine", Late)
    study = deweave.Study.define(algorithms={"mine": algorithm}, problems=["sphere"], dims=[5], runs=runs, budget=600)
    deweave.run_study(study, folder, workers=0, engine=engine, progress=False, table=False)
    return load_results(folder)["error"].tolist()


def test_runs_from_before_a_fault_was_found_are_computed_again(own_cache, monkeypatch, tmp_path, caplog):
    plant(monkeypatch, max, lambda code, compute, first, *others: Value(types.int64, code.word(first)))
    expected = errors(tmp_path / "python", 6, "python")
    with monkeypatch.context() as unlucky:
        unlucky.setattr(checking.Sampling, "plan_next", lambda self, began: self.skip(2**40))
        assert errors(tmp_path / "native", 3, "native") != expected[:3]

    checking._evidence.clear()  # as in a new process
    monkeypatch.setattr(checking, "_EARLY_SECONDS", math.inf)  # so that the sample does not depend on the clock
    assert errors(tmp_path / "native", 6, "native") == expected
    assert "stored runs may have used compiled code" in caplog.text

    caplog.clear()
    monkeypatch.setenv("DEWEAVE_CACHE", str(tmp_path / "another machine's"))
    checking._evidence.clear()
    assert errors(tmp_path / "native", 6, "native") == expected
    assert "stored runs may have used" not in caplog.text
    assert "control" in checking.evidence_on(Late).faults()

"""Each planted fault fails its check, and what is sound passes."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import deweave
from deweave.analysis.audit import CHECKS, FUNCTIONS, LEVEL, TRAITS, Evidence, case_name, checks, conditions
from deweave.analysis.report.terminal import audit_as_text
from deweave.cli.main import main
from deweave.experiments.audit.probes import audit_cases

NONE, ORIGIN, MIDDLE, CORNER, RELATIVE, ABSOLUTE, AXES, TIMID, RANDOM = range(9)
SMALL = {"dim": 2, "runs": 7, "budget": 1200, "workers": 0, "progress": False}
PLANTED = """
    from deweave import hookimpl, plugin, random_between, setting

    NONE, ORIGIN, MIDDLE, CORNER, RELATIVE, ABSOLUTE, AXES, TIMID, RANDOM = range(9)

    @plugin(role="perturbation")
    class Planted:
        fault: int = setting(NONE, low=NONE, high=RANDOM)

        @hookimpl
        def crossover(self, run, trial):
            x, now_and_then, axis = run.x[trial], run.rng.random() < 0.3, int(run.rng.random() * run.dim)
            for j in range(run.dim):
                low, high = run.lower[j], run.upper[j]
                if self.fault == ORIGIN and now_and_then:
                    x[j] *= 0.01
                elif self.fault == MIDDLE and now_and_then:
                    x[j] += 0.99 * ((low + high) / 2 - x[j])
                elif self.fault == CORNER and now_and_then:
                    x[j] = random_between(run.rng, low, 0.9 * low + 0.1 * high)
                elif self.fault == AXES and j != axis:
                    x[j] = run.x[run.target[trial], j]
                elif self.fault == TIMID:
                    x[j] = min(max(x[j], low + 10), high - 10)
                elif self.fault == RANDOM:
                    x[j] = random_between(run.rng, low, high)

        @hookimpl
        def select(self, run, trial):
            if self.fault == RELATIVE and run.gain[trial] < 0.01 * abs(run.fx[trial]):
                run.won[trial] = False
            if self.fault == ABSOLUTE and run.gain[trial] < 1e-3:
                run.won[trial] = False
"""


def audited(lab, fault):
    """With CR = 1, DE knows no axes."""
    sound = deweave.load_algorithm("de-rand-1-bin").set(
        {"population": 20, "control.cr": 1.0, "control.f": 0.7, "repair": "midpoint"}
    )
    return deweave.audit(
        sound.add("planted", f"{lab.write('planted.py', PLANTED)}:Planted", fault=fault), **SMALL
    ).set_index("name")


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        (ORIGIN, "centre", "lower with the optimum at the origin"),
        (MIDDLE, "centre", "lower with the optimum at the centre"),
        (CORNER, "structural", "lie in the"),
        (RELATIVE, "offset", "higher on f"),
        (ABSOLUTE, "scale", "higher on f / 2^20"),
        (AXES, "rotation", "higher once rotated"),
        (TIMID, "bounds", "higher with the optimum at the edge"),
    ],
)
def test_a_planted_fault_is_caught(lab, monkeypatch, fault, check, words):
    needed = ("plain", *CHECKS[check].conditions) if CHECKS[check].conditions else ("chance",)
    monkeypatch.setattr(  # the other checks' problems would only cost time
        "deweave.experiments.audit.run.audit_cases",
        lambda *sizes: [case for case in audit_cases(*sizes) if case.name.endswith(needed)],
    )
    found = audited(lab, fault).loc[check]
    assert not found["passed"]
    assert found["high"] > found["effect"] > found["low"] > found["limit"]
    assert words in found["explanation"]


def test_the_algorithm_without_them_and_random_search_pass(lab):
    sound, random = audited(lab, NONE), audited(lab, RANDOM)
    assert sound["passed"].drop("structural").all()
    assert list(sound.loc[["offset", "scale"], "effect"]) == pytest.approx([1, 1], abs=1e-3)
    assert 0.01 < sound.loc["bounds", "repaired"] < 0.5
    assert random["passed"].all()
    assert random.loc["bounds", "repaired"] == 0


def test_checks_keep_their_level_even_at_their_limits():
    rng, failures = np.random.default_rng(1), []
    limits = {
        each: (check.direction or 1) * np.log10(check.limit) for check in CHECKS.values() for each in check.conditions
    }
    for _ in range(30):
        curves = {
            case_name(function, each): pd.DataFrame(rng.normal(limits.get(each, 0), 1, (10, 1)).repeat(2, axis=1))
            for function in FUNCTIONS
            for each in conditions()
        }
        evidence = Evidence(pd.DataFrame(columns=["problem", "failure"]), curves, rng.random((200, 5)), 0.0)
        failures += list(~checks(evidence)["passed"])
    assert np.mean(failures) <= 2 * LEVEL  # 180 checks cannot show much less


def test_the_command_gives_json_and_a_report_resumes_and_exits_with_0(lab):
    fussy = lab.write(
        "own.py",
        """
        def centre_first(objective, bounds, budget, seed):
            assert objective(bounds.mean(axis=1)) >= 0, "needs positive values"

        def broken(objective, bounds, budget, seed):
            raise RuntimeError("no luck")
        """,
    )
    small = ["--dim", "2", "--runs", "3", "--budget", "100", "--workers", "0"]
    result = CliRunner().invoke(main, ["audit", f"{fussy}:centre_first", "--json", "--out", str(lab.out), *small])
    assert result.exit_code == 0, result.output
    found = {check["name"]: check for check in json.loads(result.stdout)["checks"]}
    assert list(found) == ["centre", "structural", "offset", "scale", "rotation", "bounds"]
    assert [found[name]["passed"] for name in ("centre", "structural", "offset", "scale")] == [
        False,
        False,
        False,
        True,
    ]
    assert "needs positive values" in found["offset"]["explanation"]
    assert (lab.out / "report.html").read_text(encoding="utf-8").count("<img") == 3

    stored = deweave.study.results.load_cells(lab.out)["seconds"].sum()
    again = deweave.audit(f"{fussy}:centre_first", out=lab.out, **SMALL | {"runs": 3, "budget": 100})
    assert list(again["passed"]) == [check["passed"] for check in found.values()]
    assert deweave.study.results.load_cells(lab.out)["seconds"].sum() == stored

    for arguments, status, words in [([f"{fussy}:broken"], 1, "no luck"), (["jde", "--dim", "1"], 2, "--dim")]:
        result = CliRunner().invoke(main, ["audit", *small, *arguments])
        assert (result.exit_code, words in result.stderr) == (status, True)


def headline_of(failed_runs=0, at_defaults=True, **effects):
    rows = [
        (name, name not in effects, *[effects.get(name, 0.0)] * 3, check.limit, "Why.", failed_runs)
        for name, check in CHECKS.items()
    ]
    columns = ["name", "passed", "effect", "low", "high", "limit", "explanation", "failed_runs"]
    verdicts = pd.DataFrame(rows, columns=columns)
    verdicts.attrs["at_defaults"] = at_defaults
    return audit_as_text(verdicts)


def test_the_headline_leads_with_flaws_and_sets_traits_beside_the_catalogue():
    usual = headline_of(structural=0.1, rotation=11)
    assert usual.startswith("No flaw was found")
    assert "FAILED" not in usual
    assert "structural 0.10 (catalogue: 0.03 to 0.25" in usual
    assert headline_of(centre=84, rotation=11).startswith("Its benchmark results are doubtful: it fails centre.")
    assert "Stronger than in any algorithm of the catalogue: structural" in headline_of(structural=0.9)
    assert "FAILED bounds" in headline_of(failed_runs=3, bounds=1)


def test_the_catalogue_is_left_out_at_other_options_and_too_few_runs_decide_nothing():
    small = deweave.audit("jde", dim=2, runs=2, budget=100, workers=0, engine="python", progress=False)
    assert "0.03 to 0.25" not in audit_as_text(small)
    assert "Stronger" not in headline_of(at_defaults=False, structural=0.9)
    assert "Too few runs have finished to judge centre, rotation" in headline_of(centre=np.nan, rotation=np.nan)


def test_the_catalogues_ranges_are_those_of_the_manual():
    manual = (Path(__file__).parents[3] / "docs/audit.md").read_text(encoding="utf-8").partition("## The catalogue")[2]
    rows = [re.sub("[ *,]", "", line).split("|")[2:8] for line in manual.splitlines() if line.startswith("| `")]
    effects = pd.DataFrame(rows, columns=list(CHECKS)).astype(float)
    for name, stated in TRAITS.items():
        assert list(effects[name].agg(["min", "median", "max"])) == pytest.approx(stated, rel=0.05)

"""Reports of merged jobs that share their seeds and differ in their instance."""

import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import deweave
from deweave.analysis.report.effect_tables import effects_headline
from deweave.analysis.report.findings import Findings
from deweave.analysis.report.result_tables import baseline_duels
from deweave.analysis.report.write import cautions, sections
from deweave.cli.main import main
from deweave.study.results import has_identical_runs

QUIET = {"workers": 0, "engine": "python", "progress": False}


def merged(folder, jobs):
    assert CliRunner().invoke(main, ["merge", *map(str, jobs), "--out", str(folder / "all")]).exit_code == 0
    return Findings(folder / "all", None, None)


def studies(folder, *changes):
    for number, keys in enumerate(changes):
        shared = {"algorithms": ["jde", "de-rand-1-bin"], "problems": "shifted-sphere", "dims": 2, "runs": 4}
        deweave.run_study(deweave.Study.define(**shared | keys, budget=200), folder / str(number), **QUIET)
        yield folder / str(number)


def test_tests_and_ranks_pair_by_seed_and_instance_and_leave_out_an_unshared_instance(tmp_path):
    jobs = [{"instance": 1}, {"instance": 2}, {"instance": 3}, {"instance": 4, "algorithms": ["jde"]}]
    found = merged(tmp_path, studies(tmp_path, *jobs))
    pairs = found.runs.pivot(index=["seed", "instance"], columns="algorithm", values="error").dropna().to_numpy().T
    (duel,) = baseline_duels(found)["error"].itertuples()
    assert duel.signed_rank_p == pytest.approx(stats.wilcoxon(*pairs).pvalue)
    assert duel.rank_sum_p == pytest.approx(stats.mannwhitneyu(*pairs).pvalue)
    assert found.ranking.blocks == 12
    assert any("4 runs are on instances" in text for text in cautions(found))
    assert not found.summary[["nearest", "fastest"]].any(axis=None)


def test_algorithms_that_share_no_instance_are_not_compared(tmp_path):
    jobs = [{"instance": 1, "algorithms": ["jde"]}, {"instance": 2, "algorithms": ["jade"]}]
    assert "Comparison" not in sections(merged(tmp_path, studies(tmp_path, *jobs)))


def test_a_run_that_two_jobs_name_counts_once(tmp_path):
    found = merged(tmp_path, studies(tmp_path, {"instance": 1}, {"instance": "each"}))
    assert found.ranking.blocks == found.summary["runs"][0] == 7
    assert len(deweave.load_results(tmp_path / "all")) == 14
    assert not [*cautions(found)]


@pytest.mark.parametrize(("second", "identical"), [("jade", False), ({"name": "copy", "extends": "jde"}, True)])
def test_runs_are_identical_only_if_they_took_the_same_course(tmp_path, second, identical):
    """Every run ends at the same error, and reaches no target."""
    problem = {"name": "plateau", "use": lambda x: max(300.0, 1e4 * x @ x), "bounds": [-1, 1], "optimum": 0}
    keys = {"algorithms": ["jde", second], "problems": [problem], "dims": 5, "runs": 2, "budget": 3000}
    deweave.run_study(deweave.Study.define(**keys), tmp_path, **QUIET)
    assert set(deweave.load_results(tmp_path)["error"]) == {300}
    assert has_identical_runs(tmp_path, "study") == identical


def test_a_merged_sweep_has_a_block_for_each_seed_and_instance(tmp_path):
    sweep = {"algorithms": ["jde"], "sweep": {"population": [8, 12], "repair": ["clip", "reflect"]}}
    found = merged(tmp_path, studies(tmp_path, sweep | {"instance": 1}, sweep | {"instance": 2}))
    assert found.crosses[0].families[0].grid.shape == (8, 4)
    assert "Sweep" in sections(found)


def test_a_merged_ablation_has_a_pair_for_each_seed_and_instance(tmp_path):
    for instance in (1, 2):
        problem = {"use": "shifted-sphere", "instance": instance}
        deweave.ablate("jde", [problem], 2, out=tmp_path / str(instance), runs=3, budget=200, only="crossover", **QUIET)
    found = merged(tmp_path, [tmp_path / "1", tmp_path / "2"])
    assert found.effects[0]["runs"].item() == 6
    table = sections(found)["Ablation"][0]
    assert all("rough" in table.rows[1][table.header.index(column)].text for column in ("Ratio", "p (Holm)"))
    significant = found.effects[0].assign(verdict="worse")
    assert ", rough)" in " ".join(effects_headline(significant))
    assert "(on 2, rough)" in " ".join(
        effects_headline(pd.concat([significant, significant.assign(dim=3)], ignore_index=True))
    )

"""Made-up sweeps, whose true effects are known."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from deweave.analysis.crossing import Cross, Family, crosses
from deweave.analysis.report.sweeps import sweep_exhibits
from deweave.study.design.sweeps import combinations

pytestmark = pytest.mark.filterwarnings("error")
BUDGET = 1e5
A, B = np.array([-1, 0, 1]) * 0.1, np.array([-3, -1, 1, 3]) * 0.05
BOTH = np.outer([1, -2, 1], [1, -1, -1, 1]) * 0.05
TRUTH = A[:, None] + B + BOTH
VARIANCES = np.array([A.var(), B.var(), BOTH.var()])


def made_up(families, problems, seeds, noise, keys="ab"):
    """`families` maps a name to the log cost of each combination of levels. None is a control."""
    variants = [
        {"algorithm": f"{name} ({levels})" if levels else name, "cost": cost, "family": name}
        | dict(zip(keys, levels or (), strict=False))
        for name, costs in families.items()
        for levels, cost in costs.items()
    ]
    cells = pd.DataFrame(variants)
    rng = np.random.default_rng(1)
    cases = pd.DataFrame({"problem": range(problems), "dim": 2, "hardness": rng.uniform(5, 8, problems)})
    runs = cells.merge(cases, how="cross").merge(pd.DataFrame({"seed": range(seeds)}), how="cross")
    logs = runs["cost"] + runs["hardness"] + rng.normal(0, noise, len(runs))
    return runs.assign(budget=BUDGET, anytime=1 - logs / np.log(BUDGET)), cells


def grid(truth):
    return dict(np.ndenumerate(truth))


@pytest.mark.parametrize(("problems", "seeds", "blocks"), [(40, 10, "problems"), (2, 200, "seeds")])
def test_planted_effects_are_recovered_from_larger_noise(problems, seeds, blocks):
    (cross,) = crosses(*made_up({"host": {None: 0.2} | grid(TRUTH)}, problems, seeds, noise=0.3))
    (family,) = cross.families
    spread, shares = cross.variance(family)
    assert cross.blocks == blocks
    assert spread[0] == pytest.approx(TRUTH.std(), rel=0.1)
    assert shares[:, 0] == pytest.approx(VARIANCES / VARIANCES.sum(), abs=0.06)
    assert [ratio for ratio, _, _ in cross.level_effects(family, "b").values()] == pytest.approx(np.exp(B - 0.2), 0.05)


def test_the_intervals_hold_and_noise_alone_has_no_shares():
    rng = np.random.default_rng(2)
    cross = Cross(pd.DataFrame(itertools.product("xyz", "pqrs")), {})

    def variances(truth):
        return [cross.variance(Family("", truth.ravel() + rng.normal(0, 0.15, (12, 12)), {})) for _ in range(150)]

    shares, true = np.array([shares for _, shares in variances(TRUTH)]), VARIANCES / VARIANCES.sum()
    assert ((shares[..., 1] <= true) & (true <= shares[..., 2])).mean(axis=0).min() > 0.9
    assert shares[..., 0].mean(axis=0) == pytest.approx(true, abs=0.02)
    assert np.mean([np.isnan(shares).all() for _, shares in variances(0 * TRUTH)]) > 0.95


def test_the_mean_of_families_keeps_what_they_share():
    families = {"one": grid(A[:, None] + B), "two": grid(A[:, None] - B), "alone": {None: 0.0}}
    (cross,) = crosses(*made_up(families, 1, 3, noise=1e-6))
    assert [family.name for family in cross.families] == ["one", "two", "mean of the 2"]
    assert cross.variance(cross.families[-1])[1][:, 0] == pytest.approx([1, 0, 0], abs=1e-3)


def test_an_orthogonal_sweep_has_main_effects_and_an_unbalanced_one_has_none():
    costs = {row: A[row[0]] + 2 * A[row[2]] for row in combinations("", [3, 3, 3], "orthogonal")}
    (cross,) = crosses(*made_up({"host": costs}, 1, 3, noise=1e-6, keys="abc"))
    assert cross.variance(cross.families[0])[1][:, 0] == pytest.approx([0.2, 0, 0.8, 0], abs=1e-3)
    costs.popitem()
    assert not [*crosses(*made_up({"host": costs}, 1, 3, noise=1e-6, keys="abc"))]


def test_unfinished_runs_and_problems_of_unknown_optimum_are_left_out():
    runs, cells = made_up({"host": grid(TRUTH)}, 3, 3, noise=0)
    runs.loc[runs["problem"] == 1, "anytime"] = np.nan
    (cross,) = crosses(runs.iloc[1:], cells)
    assert cross.families[0].grid == pytest.approx(np.array([TRUTH.ravel()] * 2))
    _, variance, levels, leaders = sweep_exhibits(cross, 1)
    assert [cell.text for cell in variance.rows[0]] == ["seeds", "host", *"––––"]
    assert [cell.text.partition(" (")[0] for cell in levels.rows[0]] == ["a", "0", "0.905"]
    assert [cell.text for cell in leaders.rows[0]][:3] == ["host", "1", "0"]
    assert not [*crosses(runs[runs["algorithm"] != runs["algorithm"].iloc[0]], cells)]


def test_families_with_and_without_a_control_have_no_mean():
    (cross,) = crosses(*made_up({"one": {None: 0.0} | grid(TRUTH), "two": grid(TRUTH)}, 1, 3, noise=1e-6))
    assert [family.name for family in cross.families] == ["one", "two"]


@pytest.mark.parametrize(("has_control", "unseen"), [(True, (2, 1.8)), (False, (2.2 / 2, 1.8 / 2))])
def test_the_ends_of_a_ratio_are_students_margin_and_wilsons_in_squares(has_control, unseen):
    """Against the rest of the grid, which is half of it and lies at -0.2, a run's move counts half."""
    logs = np.array([0.1, 0.2, 0.3])
    family = Family("", np.c_[logs, -logs], {}, limits=(-1, 2), runs=3, has_control=has_control)
    student, wilson = stats.t.isf(0.025, 2) * stats.sem(logs), 1 / (1 + 3 / stats.norm.isf(0.025) ** 2)
    down, up = np.hypot(student, wilson * np.array(unseen))
    assert np.log(family.ratio([0])) == pytest.approx([0.2, 0.2 - down, 0.2 + up])

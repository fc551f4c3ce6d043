"""How often each test and interval that deweave prints is wrong, on made-up runs whose truth is known.

Run with `python benchmarks/levels.py [--studies N] [WORD ...]`; words choose among the statistics. Each line gives
the share of studies in which a test finds a difference that is not there, or an interval misses the truth.
A statistic whose name says "rough" is printed with that mark, and is not expected to hold its level.
"""

import argparse
import itertools
import math
from collections import defaultdict

import numpy as np
import pandas as pd

from deweave.analysis import audit
from deweave.analysis.anytime import anytime_scores, has_unsolved_problem
from deweave.analysis.changes import rate_change, score_change
from deweave.analysis.contrasts import Contrast
from deweave.analysis.crossing import crosses
from deweave.analysis.effects import Scores, ranked_effects
from deweave.analysis.measures import MISS_PENALTY
from deweave.analysis.ranking import friedman
from deweave.analysis.significance import ALPHA, holm, rank_sum, signed_rank, welch
from deweave.experiments.reproduction.published import Sample
from deweave.experiments.reproduction.rule import Verdict, judge_error, judge_evaluations

COST = 10_000  # the median of a successful run
SPREAD = 0.3  # of its logarithm
LOG_TARGET = math.log(1e-8)
BUDGET = 1e5  # where runs have anytime scores
SOLVED, TRAPPED = 0.4, 0.1  # the usual anytime scores of the two kinds of run


def draw(rng, runs, rates, paired=False):
    """Successes and standard normal noise, by seed and variant. If `paired`, the variants share much of their luck."""
    luck, noise = rng.random((runs, 1 if paired else len(rates))), rng.normal(size=(runs, len(rates)))
    return luck < rates, 0.6 * noise + 0.8 * rng.normal(size=(runs, 1)) if paired else noise


def missed(estimate, truth):
    low, high = estimate
    return None if math.isnan(low) else not low - 1e-12 <= truth <= high + 1e-12


def marked(statistic, rough):
    return f"{statistic}, rough" if rough else statistic


def ranks(rng, algorithms, problems, copies=1, blur=0.0):
    """Each algorithm has `copies` that share their runs, but for a `blur` from the few runs in which they differ."""
    scores = rng.random((problems, algorithms)).repeat(copies, axis=1)
    ranking = friedman(pd.DataFrame(scores + blur * rng.random(scores.shape)), related=copies > 1)
    means = ranking.table["mean_rank"]
    return {
        "Friedman's test": ranking.p < ALPHA,
        "Any test against the best": ranking.table["p"].min() < ALPHA,
        "Any gap of a critical difference": means.iloc[-1] - means.iloc[0] >= ranking.critical_difference,
    }


def _sample(rng, runs, shape):
    if shape == "heavy tails":
        return rng.lognormal(0, 3, runs)
    if shape == "two basins":
        return rng.normal(100 * rng.integers(2, size=runs))
    if shape == "few values":
        return rng.poisson(0.7, runs).astype(float)
    return np.where(rng.random(runs) < shape, rng.lognormal(math.log(COST), SPREAD, runs), MISS_PENALTY * 50 * COST)


def duel(rng, runs, shape):
    """`shape` is a success rate, for costs, or else the kind of errors."""
    first, second = _sample(rng, runs, shape), _sample(rng, runs, shape)
    tests = {"Welch": welch, "Rank-sum": rank_sum, "Signed-rank": signed_rank}
    return {name: test(first, second).p < ALPHA for name, test in tests.items()}


def wins(rng, comparisons):
    p = [rank_sum(_sample(rng, 25, 0.9), _sample(rng, 25, 0.9)).p for _ in range(comparisons)]
    return {"Any win or loss, corrected": holm(p).min() < ALPHA, "Any win or loss, uncorrected": min(p) < ALPHA}


def _ablation(rng, runs, rates, slowdowns, budget, paired=False):
    """Scores of variants whose misses end at errors around 1, and each one's true means."""
    rates, logs = np.array(rates), np.log(COST * np.array(slowdowns))
    success, noise = draw(rng, runs, rates, paired)
    penalty = math.log(MISS_PENALTY * budget * COST)
    cost, error = np.where(success, logs + SPREAD * noise, penalty), np.where(success, LOG_TARGET, noise)
    truths = {"cost": rates * logs + (1 - rates) * penalty, "error": rates * LOG_TARGET, "speed": logs, "rate": rates}
    return Scores({str(k): k for k in range(len(rates))}, success, cost, error, budget * COST, aimed=True), truths


def _intervals(scores, truths, weights):
    row = scores.estimate(Contrast("", "off", dict(zip(scores.variants, weights, strict=True))))
    true = {name: values @ weights for name, values in truths.items()}
    return {
        marked("Ratio", row["rough"]): missed((row["low"], row["high"]), math.exp(true[row["measure"]])),
        "Speed, rough": missed((row["speed_low"], row["speed_high"]), math.exp(true["speed"])),
        "Success rate, rough": missed((row["success_low"], row["success_high"]), true["rate"]),
    }


def effect(rng, runs, rates, budget, paired):
    """`budget` is in median costs."""
    return _intervals(*_ablation(rng, runs, rates, (1, 1.3), budget, paired), (-1, 1))


def factorial(rng, rates, weights):
    return _intervals(*_ablation(rng, 25, rates, (1, 1.3, 1.1, 2), 50), weights)


def error_ratio(rng, runs, shape):
    """Without a target. `shape` is that of the errors' logarithms, whose means are equal in all three variants."""
    if shape == "trapped":
        logs = rng.normal(size=(runs, 3)) + [0, 20, 20] * ((rng.random((runs, 3)) < 0.05) - 0.05)
    else:
        logs = rng.normal(size=(runs, 3)) if shape == "normal" else (rng.exponential(size=(runs, 3)) - 1) * [1, 2, 2]
    scores = Scores({"0": 0, "1": 1, "2": 2}, np.zeros(logs.shape, bool), logs, logs, COST, aimed=False)
    unlike, alike = (scores.estimate(Contrast.between(before, "2", "", "off")) for before in "01")
    return {
        marked("Ratio", unlike["rough"]): missed((unlike["low"], unlike["high"]), 1),
        marked("Test of a ratio of 1", unlike["rough"]): unlike["p"] < ALPHA,
        "Test of equal variants": alike["p"] < ALPHA,
    }


def verdict(rng, runs, rate, changes):
    scores, _ = _ablation(rng, runs, [rate] * (changes + 1), [1] * (changes + 1), 50)
    rows = ranked_effects([Contrast.between("0", str(k + 1), "", "off") for k in range(changes)], scores)
    return {"Any verdict": any({row["verdict"], row["speed_verdict"]} - {"unclear", "no effect"} for row in rows)}


def slow_successes(rng, runs, share):
    """Every run succeeds, but in one variant a `share` of them take ten times as long."""
    scores, _ = _ablation(rng, runs, (1, 1), (1, 1), 50)
    scores.cost[:, 1] += math.log(10) * (rng.random(runs) < share)
    row = scores.estimate(Contrast.between("0", "1", "", "off"))
    return {"Speed, rough": missed((row["speed_low"], row["speed_high"]), 10**share)}


def feasibility(rng, runs, rates):
    estimate = rate_change(draw(rng, runs, rates)[0], np.array([-1.0, 1.0]))
    return {"Feasible rate, rough": missed(estimate[1:3], rates[1] - rates[0])}


def _scored_runs(rng, runs, problems, rates):
    """A frame like `load_runs`, where algorithm k solves a share `rates[k]` of its runs, and the true means."""
    algorithm, problem, seed = np.indices((len(rates), problems, runs)).reshape(3, -1)
    success = rng.random(seed.size) < np.take(rates, algorithm)
    scores = np.where(success, SOLVED, TRAPPED) + rng.normal(0, 0.01, seed.size)
    columns = {"algorithm": algorithm, "problem": problem, "dim": 2, "seed": seed, "budget": BUDGET}
    frame = pd.DataFrame(columns | {"anytime": scores, "success": success, "error": 1.0 - success})
    return frame, TRAPPED + (SOLVED - TRAPPED) * np.array(rates)


def anytime(rng, runs, problems, rates):
    frame, truths = _scored_runs(rng, runs, problems, rates)
    interval = anytime_scores(frame).loc[1, ["low", "high"]]
    return {marked("Score", has_unsolved_problem(frame)): missed(interval, truths[1])}


def anytime_ratio(rng, runs, rates):
    success, noise = draw(rng, runs, rates)
    costs = (1 - np.where(success, SOLVED, TRAPPED) + 0.01 * noise) * math.log(BUDGET)
    scores = Scores({"0": 0, "1": 1}, success, costs, costs, BUDGET, True, anytime=costs, unsolved=not success.any())
    row = scores.estimate(Contrast.between("0", "1", "", "off"))
    truth = BUDGET ** ((SOLVED - TRAPPED) * (rates[0] - rates[1]))
    return {marked("Ratio", row["rough"]): missed((row["low"], row["high"]), truth)}


def sweep(rng, runs, problems, rates, control):
    """Two keys of two levels. Key a sets the share of runs that are solved, and key b adds a little to every score."""
    frame, truths = _scored_runs(rng, runs, problems, np.repeat(rates, 2).tolist() + [rates[0]] * control)
    added = np.array([0, 0.02, 0, 0.02, 0])[: len(truths)]
    frame["anytime"] += added[frame["algorithm"]]
    cells = pd.DataFrame({"algorithm": range(5), "family": "", "a": [0, 0, 1, 1, None], "b": [0, 1, 0, 1, None]})
    (cross,) = crosses(frame, cells[: len(truths)])
    (family,), costs = cross.families, -math.log(BUDGET) * (truths + added)
    logs = costs[:4] - (costs[-1] if control else costs.mean())
    leader, (spread, shares) = family.grid.mean(axis=0).argmin(), cross.variance(family)
    level = cross.level_effects(family, "a")["1"]
    return {
        marked("Level", has_unsolved_problem(frame)): missed(level[1:], math.exp(logs[2:].mean())),
        "Leader, rough": missed(family.ratio([leader])[1:], math.exp(logs[leader])),
        "SD, rough": missed(spread[1:], logs.std()),
        "Share, rough": missed(shares[0, 1:], logs[::2].var() / logs.var()),
    }


def sweep_of_families(rng, runs, rates):
    """Two families, each with two controls. Key a and the second control set the share of runs that are solved."""
    frame, truths = _scored_runs(rng, runs, 1, [*np.repeat(rates, 2), *rates] * 2)
    frame["algorithm"] = frame["algorithm"].astype(str)
    levels = {"a": [0, 0, 1, 1, None, None] * 2, "b": [0, 1, 0, 1, None, None] * 2}
    cells = pd.DataFrame({"algorithm": map(str, range(12)), "family": np.repeat(["x", "y"], 6), **levels})
    (cross,) = crosses(frame, cells)
    (first, _, mean), truth = cross.families, BUDGET ** (truths[4] - truths[5])
    rough = has_unsolved_problem(frame)
    return {
        marked("Second control", rough): missed(first.control_ratios()["5"][1:], truth),
        marked("Mean of families", rough): missed(cross.level_effects(mean, "a")["1"][1:], truth),
    }


def sweep_over_problems(rng, problems, share):
    """On a `share` of all problems, one level of two costs ten times as much."""
    frame, _ = _scored_runs(rng, 10, problems, [1] * 4)
    hard = (rng.random(problems) < share)[frame["problem"]] & (frame["algorithm"] >= 2)
    frame["anytime"] -= hard * math.log(10, BUDGET)
    (cross,) = crosses(frame, pd.DataFrame({"algorithm": range(4), "family": "", "a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}))
    return {"Level, rough": missed(cross.level_effects(cross.families[0], "a")["1"][1:], 10 ** (share / 2))}


def audited(rng, runs, trapped):
    """An algorithm without a flaw, except that once rotated a share of its runs is `trapped` five decades higher."""
    curves = {}
    for function, condition in itertools.product(audit.FUNCTIONS, audit.conditions()):
        decades = rng.normal(4, 0.3, runs) + 5 * (condition == "rotated") * (rng.random(runs) < trapped)
        curves[audit.case_name(function, condition)] = pd.DataFrame({0: decades, 1: decades})
    evidence = audit.Evidence(pd.DataFrame(columns=["problem", "failure"]), curves, rng.random((8 * runs, 5)), 0.0)
    checks = audit.checks(evidence).set_index("name")
    return {
        "Any check fails": not checks["passed"].all(),
        "Structural effect (aim 0.83%)": missed(checks.loc["structural", ["low", "high"]], 0),
        "Factor (aim 0.83%), rough": missed(checks.loc["rotation", ["low", "high"]], 10 ** (5 * trapped)),
    }


def _tuning_scores(rng, runs, problems, rates):
    """A run that is not trapped scores about 0.95, and one that is about 0.2."""
    free = rng.random((len(rates), runs, problems)) < np.reshape(rates, (-1, 1, 1))
    return (np.where(free, 0.95, 0.2) + rng.normal(0, 0.01, free.shape)).mean(axis=2)


def tuning(rng, runs, problems, rates):
    estimate = score_change(*_tuning_scores(rng, runs, problems, rates), runs * problems)
    return {"Loss": missed(estimate[1:3], 0.75 * (rates[0] - rates[1]))}


def tuning_tests(rng, runs, rate):
    tuned, *rivals = _tuning_scores(rng, runs, 4, [rate] * 5)
    return {"Any of four changes": holm([score_change(tuned, rival, runs * 4).p for rival in rivals]).min() < ALPHA}


def _figures(values, runs, successes):
    mean, sd = values.mean() if values.size else math.nan, values.std(ddof=1) if values.size > 1 else math.nan
    return Sample(runs, mean, sd, successes)


def reproduced_cost(rng, runs, rate):
    """A paper's 30 runs against `runs` of the very same algorithm."""

    def cell(size):
        costs = rng.lognormal(math.log(COST), SPREAD, rng.binomial(size, rate))
        return _figures(costs, size, costs.size)

    return {"Evaluations differ, rough": judge_evaluations(cell(30), cell(runs)) is Verdict.DIFFERS}


def reproduced_error(rng, runs, decades):
    """`decades` is the standard deviation of the errors' decimal logarithm."""
    published, measured = (_figures(10 ** rng.normal(-5, decades, size), size, None) for size in (30, runs))
    return {"Errors differ, rough": judge_error(published, measured, "sphere", None) is Verdict.DIFFERS}


def grid(**levels):
    return [dict(zip(levels, chosen, strict=True)) for chosen in itertools.product(*levels.values())]


RARE = [(1, 1), (1, 0.99), (1, 0.95), (0.98, 0.95)]
COMMON = [(1, 0.9), (1, 0.8), (0.9, 0.5), (0.6, 0.1), (0.3, 0.2)]
SOLVED_SHARES = [(1, 1), (1, 0.9), (0.9, 0.5), (0.2, 0.05), (0, 0.05)]
SIMULATIONS = {
    "ranks": (ranks, grid(algorithms=[2, 3, 5, 10, 20], problems=[4, 9, 25])),
    "ranks, copies": (ranks, grid(algorithms=[2, 4], problems=[8, 25], copies=[3], blur=[0, 0.05])),
    "two algorithms": (duel, grid(runs=[2, 5, 25], shape=[1, 0.95, 0.5, "heavy tails", "two basins", "few values"])),
    "wins": (wins, grid(comparisons=[10])),
    "ablation, rare misses": (effect, grid(runs=[20, 30], rates=RARE, budget=[50], paired=[False, True])),
    "ablation, common misses": (effect, grid(runs=[5, 25, 100], rates=COMMON, budget=[3, 50], paired=[False])),
    "ablation, rare successes": (effect, grid(runs=[25], rates=[(0.05, 0), (0.2, 0.02)], budget=[3], paired=[False])),
    "ablation, factorial": (
        factorial,
        grid(rates=[(1, 1, 0.97, 0.95), (1, 0.8, 0.9, 0.5)], weights=[(-0.5, 0.5, -0.5, 0.5), (1, -1, -1, 1)]),
    ),
    "ablation, no target": (error_ratio, grid(runs=[5, 25], shape=["normal", "skewed", "trapped"])),
    "ablation, slow successes": (slow_successes, grid(runs=[25], share=[0.05, 0.2])),
    "ablation, constraints": (feasibility, grid(runs=[5, 25], rates=COMMON)),
    "ablation, anytime": (anytime_ratio, grid(runs=[5, 25], rates=SOLVED_SHARES)),
    "ablation, verdicts": (verdict, grid(runs=[5, 25], rate=[1, 0.95, 0.6], changes=[1, 6])),
    "anytime score": (anytime, grid(runs=[5, 25], problems=[2], rates=SOLVED_SHARES)),
    "sweep, over seeds": (sweep, grid(runs=[5, 25], problems=[1], rates=SOLVED_SHARES, control=[False])),
    "sweep, with a control": (sweep, grid(runs=[25], problems=[2], rates=SOLVED_SHARES[1:4], control=[True])),
    "sweep, families": (sweep_of_families, grid(runs=[5, 25], rates=SOLVED_SHARES[1:])),
    "sweep, over problems": (sweep_over_problems, grid(problems=[8, 25], share=[0.1])),
    "audit": (audited, grid(runs=[25], trapped=[0, 0.05])),
    "tuning": (tuning, grid(runs=[5, 25], problems=[1, 8], rates=[(1, 0.95), (1, 0.8), (0.5, 0.5), (0.1, 0)])),
    "tuning, tests": (tuning_tests, grid(runs=[5, 25], rate=[0.95, 0.5])),
    "reproduction, evaluations": (reproduced_cost, grid(runs=[5, 25], rate=[1, 0.9, 0.5, 0.1])),
    "reproduction, errors": (reproduced_error, grid(runs=[5, 25], decades=[0.3, 1, 3])),
}
SLOW = (anytime, sweep, sweep_of_families, sweep_over_problems, audited)  # these get an eighth of the studies
FEWEST_GIVEN = 10  # a figure that fewer studies give has no rate


def error_rates(simulation, setting, studies, seed=0):
    """For each statistic, the share in which it is wrong, among the studies that give it."""
    rng, errors = np.random.default_rng(seed), defaultdict(list)
    for _ in range(studies):
        for statistic, wrong in simulation(rng, **setting).items():
            if wrong is not None:
                errors[statistic].append(wrong)
    return {statistic: np.mean(wrong) for statistic, wrong in errors.items() if len(wrong) >= FEWEST_GIVEN}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--studies", type=int, default=2000, help="for each setting")
    options = parser.parse_args()
    for name, (simulation, settings) in SIMULATIONS.items():
        if all(word in name for word in options.words):
            studies = max(1, options.studies // 8) if simulation in SLOW else options.studies
            rates = pd.DataFrame([error_rates(simulation, each, studies, k) for k, each in enumerate(settings)])
            print(f"\n{name}: {len(settings)} settings, {studies:,} studies each")
            for statistic, its in rates.items():
                worst = ", ".join(f"{key} {value}" for key, value in settings[its.idxmax()].items())
                print(f"  {statistic:34}mean {its.mean():6.1%}   worst {its.max():6.1%}   at {worst}", flush=True)


if __name__ == "__main__":
    main()

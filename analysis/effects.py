"""The effect of each change of an ablation: overall, on speed and on the success rate, each with its interval."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats
from .anytime import has_unsolved_problem
from .changes import UNKNOWN, bounded_change, change_among, overall_change, paired_differences, rate_change
from .contrasts import Contrast, Design
from .measures import MISS_PENALTY, anytime_cost, final_error, graded, log_error, penalised_cost, violations
from .runs import CASE, with_repeats
from .significance import ALPHA, Estimate, estimate_mean, holm

_OVERALL = ["measure", "runs", "ratio", "low", "high", "p", "p_holm", "verdict"]
_SPEED = ["speed_ratio", "speed_low", "speed_high", "speed_p", "speed_p_holm", "speed_verdict"]
_SUCCESS = ["success_change", "success_low", "success_high"]
_FEASIBLE = ["feasible_change", "feasible_low", "feasible_high"]
_COLUMNS = [*CASE, "kind", "change", "variant", *_OVERALL, "note", *_SPEED, *_SUCCESS, *_FEASIBLE, "rough"]
_NOTHING = Estimate(0.0, 0.0, 0.0, 1.0)


def effects(design: Design, runs: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The frame that `ablate` documents, from a study's `load_runs` and `load_cells`."""
    constrained = (
        set(cells.loc[cells["constrained"], CASE].itertuples(index=False, name=None)) if "constrained" in cells else ()
    )
    optima = cells.groupby(CASE)["optimum"].first().to_dict()
    rows = []
    for (problem, dim), case in with_repeats(runs).groupby(CASE, sort=False):
        scores = Scores.of(case, has_optimum=not math.isnan(optima[problem, dim]))
        if (problem, dim) in constrained:
            scores = attrs.evolve(scores, violation=_by_repeat(case, violations(case)))
        if design.measure == "anytime":
            scores = attrs.evolve(
                scores, anytime=_by_repeat(case, anytime_cost(case)), unsolved=has_unsolved_problem(case)
            )
        for kind in dict.fromkeys(contrast.kind for contrast in design.contrasts):
            family = ranked_effects([contrast for contrast in design.contrasts if contrast.kind == kind], scores)
            rows += [{"problem": problem, "dim": dim} | row for row in family]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _by_repeat(runs: pd.DataFrame, values: Any) -> Floats:
    return runs.assign(value=values).pivot(index="repeat", columns="algorithm", values="value").to_numpy(float)


@attrs.frozen(eq=False)
class Scores:
    """The runs on one problem, by repeat and variant. Costs and errors are logarithms, or NaN for a missing run."""

    variants: dict[str, int]  # their columns
    success: Flags
    cost: Floats
    error: Floats
    budget: float
    aimed: bool  # there is a target
    violation: Floats | None = None  # if there are constraints
    anytime: Floats | None = None  # if it is the measure
    unsolved: bool = False  # no run reached the anytime score's last target

    @classmethod
    def of(cls, runs: pd.DataFrame, has_optimum: bool) -> "Scores":
        errors = final_error(runs)
        if not has_optimum and np.isfinite(errors).any():  # a ratio needs a zero: the best value seen stands in
            errors = errors - errors[np.isfinite(errors)].min()
        scored = runs.assign(
            cost=np.log(penalised_cost(runs)), error=log_error(graded(errors, runs)), success=1.0 * runs["success"]
        )
        success, cost, error = (
            scored.pivot(index="repeat", columns="algorithm", values=key) for key in ("success", "cost", "error")
        )
        variants = {name: column for column, name in enumerate(success.columns)}
        budget, aimed = float(runs["budget"].iloc[0]), bool(runs["target"].notna().any())
        return cls(variants, success.to_numpy() == 1, cost.to_numpy(), error.to_numpy(), budget, aimed)

    def estimate(self, contrast: Contrast) -> dict[str, Any] | None:
        """None until some repeat has finished for every variant that the contrast weighs."""
        names = [*(contrast.weights or self.variants)]
        columns = [self.variants[name] for name in names if name in self.variants]
        finished = ~np.isnan(self.cost[:, columns]).any(axis=1)
        if len(columns) < len(names) or not finished.any():
            return None
        part = np.ix_(np.flatnonzero(finished), np.array(columns))
        success, cost, error = self.success[part], self.cost[part], self.error[part]
        weights = np.array([contrast.weights.get(name, 0.0) for name in names])
        # Costs that are mostly penalties say little; how near the runs came says more.
        measure, scores = ("cost", cost) if success.mean(axis=0).max() >= 0.5 else ("error", error)
        feasible = None if self.violation is None else self.violation[part] == 0
        if self.anytime is not None:
            measure, scores = "anytime", self.anytime[part]
        elif self.violation is not None and (self.violation[part] == 0).mean(axis=0).max() < 0.5:
            measure, scores = "violation", log_error(self.violation[part])
        differences, rough = paired_differences(scores, weights), False
        if not contrast.weights:
            overall, speed, rate = _NOTHING, _NOTHING if success.any() else UNKNOWN, _NOTHING
        else:
            speed, rate = change_among(cost, success, weights), rate_change(success, weights)
            if measure == "cost":
                overall = overall_change(cost, ~success, math.log(MISS_PENALTY * self.budget), weights)
            elif measure == "error" and np.unique(self.error[self.success]).size == 1:  # successes all score the target
                overall = overall_change(error, success, self.error[self.success][0], weights)
            elif measure == "anytime" and self.anytime is not None:
                limits = float(np.nanmin(self.anytime)), math.log(self.budget)
                overall, rough = bounded_change(scores, weights, limits), self.unsolved
            else:  # nothing limits the logarithm of an error that has not been seen
                overall, rough = estimate_mean(differences), True
        feasibility = UNKNOWN if feasible is None else rate_change(feasible, weights) if contrast.weights else _NOTHING
        return {
            "measure": measure,
            "runs": len(scores),
            "rough": rough,
            "varies": bool(differences.any()),
            **_as_ratio(overall, ""),
            **_as_ratio(speed, "speed_"),
            **dict(zip(_SUCCESS, (rate if self.aimed else UNKNOWN)[:3], strict=True)),
            **dict(zip(_FEASIBLE, feasibility[:3], strict=True)),
        }


def _as_ratio(estimate: Estimate, prefix: str) -> dict[str, float]:
    with np.errstate(over="ignore"):
        values = *np.exp(estimate[:3]), estimate.p, 1.0
    return {prefix + key: value for key, value in zip(("ratio", "low", "high", "p", "p_holm"), values, strict=True)}


def ranked_effects(contrasts: Sequence[Contrast], scores: Scores) -> list[dict[str, Any]]:
    """Changes whose tests, overall and of speed, are corrected together. Those that come to the same count once."""
    alike: dict[frozenset[tuple[str, float]], list[Contrast]] = {}
    for contrast in contrasts:
        alike.setdefault(frozenset(contrast.weights.items()), []).append(contrast)
    found = [(same, estimate) for same in alike.values() if (estimate := scores.estimate(same[0]))]
    tests = [
        (estimate, prefix)
        for _, estimate in found
        for prefix in ("", "speed_")
        if estimate["varies"] and not math.isnan(estimate[f"{prefix}low"])
    ]
    for (estimate, prefix), adjusted in zip(tests, holm([each[f"{key}p"] for each, key in tests]), strict=True):
        estimate[f"{prefix}p_holm"] = adjusted
    rows = []
    for same, estimate in found:
        estimate["verdict"] = _verdict(estimate, "", "worse", "better")
        estimate["speed_verdict"] = _verdict(estimate, "speed_", "slower", "faster")
        for contrast in same:
            note = contrast.note if contrast is same[0] or not contrast.weights else f"same as '{same[0].change}'"
            names = {"kind": contrast.kind, "change": contrast.change, "variant": contrast.variant, "note": note}
            rows.append(names | estimate)
    return rows if contrasts[0].kind == "step" else sorted(rows, key=lambda row: -row["ratio"])


def _verdict(estimate: dict[str, Any], prefix: str, above: str, below: str) -> str:
    if not estimate["varies"]:
        return "no effect"
    if estimate[f"{prefix}p_holm"] >= ALPHA:
        return "unclear"
    return above if estimate[f"{prefix}ratio"] > 1 else below


def verdicts(effects: pd.DataFrame) -> "pd.Series[str]":
    """The most that can be said of each change: its overall verdict or, where that is unclear, that of its speed."""
    return effects["verdict"].where(effects["verdict"] != "unclear", effects["speed_verdict"])

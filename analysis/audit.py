"""The checks of an audit. Each compares conditions that should be alike to a sound algorithm."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
import pandas as pd
import scipy

from ..compose.toml import check_format
from ..core.arrays import Floats
from ..study import results
from .significance import ALPHA

FUNCTIONS = ("ellipsoid", "rastrigin")
PLAIN, CHANCE = "plain", "chance"
REACH = 100.0  # the plain box is from -REACH to REACH
OFFSET = 1e4  # rounding at this size stays far below the target
SCALE = 2.0**20  # a power of two, so that no rounding changes
_NOTES_KEY, _FORMAT = "deweave.audit", 1
NOTES = {_NOTES_KEY: {"format": _FORMAT}}
_WORST = 1e300


class Check(NamedTuple):
    limit: float
    conditions: Mapping[str, str]  # each with the words for it
    direction: int  # +1 if it is a flaw to do worse there, -1 if to do better, and 0 if either is
    fault: str


# A limit above 1 allows for what the box alone does: an optimum at its centre has more of it near, and one at its edge
# has less, even for random search.
CHECKS = {
    "centre": Check(
        3.0,
        {"origin": "with the optimum at the origin", "centre": "with the optimum at the centre of the box"},
        -1,
        "Benchmarks with their optimum there will flatter it.",
    ),
    "structural": Check(0.0, {}, 0, "It favours some places, whatever the objective."),
    "offset": Check(
        1.5,
        {"raised": f"on f + {OFFSET:g}", "lowered": f"on f - {OFFSET:g}"},
        0,
        "It depends on where the objective's zero lies.",
    ),
    "scale": Check(
        1.5, {"magnified": "on f * 2^20", "shrunk": "on f / 2^20"}, 0, "It depends on the objective's unit."
    ),
    "rotation": Check(3.0, {"rotated": "once rotated"}, 1, "It relies on separable coordinates."),
    "bounds": Check(
        10.0, {"edge": "with the optimum at the edge"}, 1, "An optimum at the edge is hard for it to reach."
    ),
}
LEVEL = ALPHA / len(CHECKS)  # of each check, so that the whole audit has ALPHA

# Nearly every DE fails these checks, so they tell of traits and not of flaws. Each has the least, the median and the
# largest effect in the catalogue, as `benchmarks/audit.py` prints them.
TRAITS = {"structural": (0.03, 0.11, 0.25), "rotation": (1.5, 13.0, 1.4e7), "bounds": (0.024, 4.3, 60.0)}
_SIZE_OF_TRAITS = 5, 5000  # the dimension and the budget at which they were measured


def conditions() -> list[str]:
    return [PLAIN, *(condition for check in CHECKS.values() for condition in check.conditions)]


def case_name(function: str, condition: str) -> str:
    return f"{function}/{condition}"


def is_audit(notes: Mapping[str, Any], where: str) -> bool:
    if not isinstance(stored := notes.get(_NOTES_KEY), Mapping):
        return False
    check_format(f"{where}: notes: {_NOTES_KEY}", stored.get("format"), _FORMAT)
    return True


@attrs.frozen(eq=False)
class Evidence:
    runs: pd.DataFrame
    # By problem, a row for each run and a column for each checkpoint: the error in decades above the target.
    curves: dict[str, pd.DataFrame]
    ends: Floats  # [run, coordinate] on the objective of chance, as shares of the range
    repaired: float
    at_defaults: bool = True  # of the dimension and the budget, as were the catalogue's audits

    @classmethod
    def read(cls, folder: Path, study: str) -> Self:
        runs = results.load_results(folder, study)
        aimed = runs.loc[runs["target"].notna() & runs["failure"].isna(), ["problem", "run", "target"]]
        errors = results.load_curves(folder, study).merge(aimed)
        errors["decades"] = np.log10((errors["error"] / errors["target"]).clip(1, _WORST))
        curves = {
            str(name): own.pivot(index="run", columns="evaluations", values="decades")
            for name, own in errors.groupby("problem")
        }
        points = results.load_best_points(folder, study, problem=CHANCE).merge(
            runs.loc[runs["failure"].isna(), ["problem", "run"]]
        )
        ends = (np.array([*points["x"]]).reshape(-1, runs["dim"].iloc[0]) + REACH) / (2 * REACH)
        shares = results.load_traces(folder, study).query("quantity == 'repaired'").groupby(["problem", "run"])["value"]
        size = runs["dim"].iloc[0], runs.loc[runs["problem"] != CHANCE, "budget"].max()
        return cls(runs, curves, ends, float(shares.last().astype(float).mean()), size == _SIZE_OF_TRAITS)

    def mean_decades(self, problem: str) -> "pd.Series[float]":
        """Of each run, over its budget. Unlike the final error, it still tells runs apart that reach the target."""
        if (curves := self.curves.get(problem)) is None:
            return pd.Series(dtype=float)
        counts = curves.columns.to_numpy(float)
        return pd.Series(scipy.integrate.trapezoid(curves, counts) / np.ptp(counts), index=curves.index)


def comparisons(evidence: Evidence) -> pd.DataFrame:
    """For each check, function and condition: the `ratio` of the error there to the plain one, `low` and `high`."""
    rows = []
    for name, check in CHECKS.items():
        for condition in check.conditions:
            for function in FUNCTIONS:
                there, plain = (evidence.mean_decades(case_name(function, each)) for each in (condition, PLAIN))
                gaps = (there - plain).dropna()
                tail = LEVEL / (2 * len(check.conditions) * len(FUNCTIONS))
                margin = scipy.stats.t.isf(tail, len(gaps) - 1) * gaps.sem() if len(gaps) > 1 else math.nan
                with np.errstate(over="ignore"):
                    ratios = 10 ** (gaps.mean() + np.array([0, -margin, margin]))
                rows.append((name, function, condition, *ratios))
    return pd.DataFrame(rows, columns=["check", "function", "condition", "ratio", "low", "high"])


def checks(evidence: Evidence) -> pd.DataFrame:
    """The frame that `audit` documents."""
    compared, failed, rows = comparisons(evidence), evidence.runs.dropna(subset="failure"), []
    for name, check in CHECKS.items():
        if check.conditions:
            found = [*_contrasts(check, compared[compared["check"] == name])]
            problems = [case_name(function, each) for function in FUNCTIONS for each in (PLAIN, *check.conditions)]
        else:
            found, problems = [_clearest_departure(evidence.ends)], [CHANCE]
        worst = max(found, key=lambda each: (each.low > check.limit, each.effect), default=_NO_FINDING)
        passed, words = bool(worst.low <= check.limit), worst.words
        if worst.low > check.limit:
            words += f" {check.fault}"
        elif worst.effect > check.limit > 0:
            words += f" That may be within the limit of {check.limit:g}: more runs would tell."
        if not (own := failed[failed["problem"].isin(problems)]).empty:
            passed, words = False, f"{len(own):,} runs failed, as on {own['problem'].iloc[0]}: {own['failure'].iloc[0]}"
        repaired = evidence.repaired if name == "bounds" else math.nan
        if not math.isnan(repaired):
            words = f"{repaired:.1%} of trials are repaired. {words}"
        rows.append((name, passed, *worst[:3], check.limit, words, repaired, len(own)))
    columns = ["name", "passed", "effect", "low", "high", "limit", "explanation", "repaired", "failed_runs"]
    verdicts = pd.DataFrame(rows, columns=columns)
    verdicts.attrs["at_defaults"] = evidence.at_defaults
    return verdicts


class _Finding(NamedTuple):
    effect: float
    low: float
    high: float
    words: str


_NO_FINDING = _Finding(math.nan, math.nan, math.nan, "Too few runs have finished.")


def _contrasts(check: Check, compared: pd.DataFrame) -> Iterator[_Finding]:
    """Turned so that a flaw is above 1."""
    for _, function, condition, ratio, low, high in compared.dropna().itertuples(index=False):
        size = max(ratio, 1 / ratio)
        change = f"{size:,.{0 if size >= 100 else 1}f} times {'higher' if ratio > 1 else 'lower'}"
        words = f"On {function}, its error is {change if size >= 1.05 else 'the same'} {check.conditions[condition]}."
        if check.direction < 0 or (check.direction == 0 and ratio < 1):
            yield _Finding(1 / ratio, 1 / high, 1 / low, words)
        else:
            yield _Finding(ratio, low, high, words)


def _clearest_departure(ends: Floats) -> _Finding:
    """Kolmogorov's distance from uniformity, for views that are uniform and independent if the points are."""
    if len(ends) < 2:
        return _NO_FINDING
    views = [
        (ends, "the lowest {} of the range", "the highest {} of the range"),
        (np.abs(2 * ends - 1), "the central {} of the range", "the outermost {} of the range"),
        (
            np.abs(2 * (np.diff(ends) % 1) - 1),
            "the {} of the range farthest from the next",
            "the {} of the range nearest to the next",
        ),
        *(
            (ends[:, j], f"the lowest {{}} of x[{j}]'s range", f"the highest {{}} of x[{j}]'s range")
            for j in range(ends.shape[1])
        ),
    ]
    tests = [scipy.stats.ks_1samp(values.ravel(), scipy.stats.uniform.cdf, method="asymp") for values, *_ in views]
    (values, below, above), test = max(
        zip(views, tests, strict=True), key=lambda pair: pair[1].statistic ** 2 * pair[0][0].size
    )
    distance, place = float(test.statistic), float(test.statistic_location)
    margin = math.sqrt(math.log(2 * len(views) / LEVEL) / (2 * values.size))  # Dvoretzky, Kiefer and Wolfowitz
    region, share = (below, place) if test.statistic_sign > 0 else (above, 1 - place)
    where = region.format(f"{max(share, 0.01):.0%}")
    words = f"On a random objective, {share + distance:.0%} of its final coordinates lie in {where}."
    if distance <= margin:
        words = "On a random objective, it favours no place by more than chance explains."
    return _Finding(distance, max(0.0, distance - margin), min(1.0, distance + margin), words)

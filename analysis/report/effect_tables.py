"""The ranked tables of an ablation, for the report and the terminal."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from ..effects import verdicts
from ..measures import MISS_PENALTY
from ..runs import CASE
from . import numbers
from .findings import case_title
from .headline import listed
from .numbers import bold_if, estimate
from .table import Row, Table

KINDS = {
    "off": "Switching plugins off",
    "swap": "Swapping plugins",
    "main": "Main effects",
    "interaction": "Interactions",
    "step": "Steps of the greedy path",
}
_READINGS = {
    "off": "Above 1, the algorithm does worse without the plugin.",
    "swap": "Above 1, the replacement does worse.",
    "main": "Each is averaged over all combinations of the other factors. Above 1, the plugin helps.",
    "interaction": "Above 1, losing both does more harm than the product of losing each.",
    "step": "Each step is compared with the one before. Below 1, it helps.",
}
_MEASURES = {
    "cost": f"cost (evaluations to the target, a miss counting as {MISS_PENALTY} budgets)",
    "error": "final error",
    "violation": "violation of the constraints, as most runs found no feasible point",
    "anytime": "the evaluations to each recorded target, a miss counting as the budget (the anytime score's scale)",
}
_OWN = {"cost": "ERT", "error": "Median error", "violation": "Median violation", "anytime": "Anytime score"}
# What a ratio is of.
NOUNS = {"cost": "cost", "error": "error", "violation": "violation", "anytime": "anytime cost"}
HARMFUL, HELPFUL = ("worse", "slower"), ("better", "faster")
SLOWDOWN = "Slowdown is the same ratio for the evaluations of the successful runs alone."


def _case_table(name: str, effects: pd.DataFrame, summary: pd.DataFrame, reference: str) -> Table:
    """The effects of one kind on one case, below the algorithm that they start from."""
    first = effects.iloc[0]
    cells = summary[(summary["problem"] == first["problem"]) & (summary["dim"] == first["dim"])].set_index("algorithm")
    single = bool(effects["variant"].notna().all()) and reference in cells.index
    measures = list(effects["measure"].unique())
    aimed, solved = bool(cells["target"].notna().any()), bool(cells["successes"].any())
    limited = bool(cells["constrained"].any())

    def achieved(variant: str) -> Row:
        cell: Any = cells.loc[variant]
        shown = {"cost": numbers.count(cell.ert), "error": numbers.scientific(cell.median_error)}
        shown |= {"violation": numbers.scientific(cell.median_violation), "anytime": numbers.fixed(cell.anytime, 3)}
        return [*[numbers.feasible(cell)] * limited, numbers.successes(cell), *(shown[measure] for measure in measures)]

    def row(effect: Any, verdict: str) -> Row:
        ratio = estimate(numbers.ratio, effect.ratio, effect.low, effect.high, effect.rough)
        slowdown = estimate(numbers.ratio, effect.speed_ratio, effect.speed_low, effect.speed_high)
        rate = estimate(numbers.points, effect.success_change, effect.success_low, effect.success_high)
        parts: Row = [bold_if(effect.speed_verdict in ("slower", "faster"), slowdown), rate]
        feasibility = estimate(numbers.points, effect.feasible_change, effect.feasible_low, effect.feasible_high)
        p = effect.p_holm if verdict in ("worse", "better") else min(effect.p_holm, effect.speed_p_holm)
        mark = " rough" * bool(effect.rough or p < effect.p_holm)  # as the interval that it comes from
        return [
            effect.change,
            *(achieved(effect.variant) if single else []),
            bold_if(verdict in ("worse", "better"), ratio + (f", {effect.measure}" if len(measures) > 1 else "")),
            *(parts if solved else []),
            *[feasibility] * limited,
            *(numbers.p_value(p) + mark, verdict, effect.note),
        ]

    own = [*["Feasible"] * limited, "Successes", *(_OWN[measure] for measure in measures)] if single else []
    changes = [
        "Ratio",
        *["Slowdown (rough)", "Success rate (rough)"] * solved,
        *["Feasible rate (rough)"] * limited,
        "p (Holm)",
        "Verdict",
        "Note",
    ]
    header = ["Change", *own, *changes]
    blocks: list[list[Row]] = [[[reference, *achieved(reference), *[""] * len(changes)]]] if single else []
    blocks.append([*map(row, effects.itertuples(), verdicts(effects))])
    width = len(header) - (not effects["note"].any())
    reading = (
        f" {SLOWDOWN} The success rate's change is in points. Slower and faster mean that only the slowdown is "
        "significant, and that misses not yet seen could outweigh it."
    )
    if not solved:
        reading = " No run reached the target, so this holds only for runs that miss it." * (
            aimed and "anytime" not in measures
        )
    if solved or limited or effects["rough"].any():
        reading += f" {numbers.ROUGH}, and the p-value and verdict that follow from it are rough too."
    if "error" in measures and (cells["feasible"] < cells["runs"]).any() and limited:
        reading += " An infeasible run counts as 10 to 20 times the largest error, by its violation."
    return Table(
        name,
        f"{KINDS[first['kind']]} on {case_title((first['problem'], first['dim']))}. {ratio_meaning(effects)}"
        f"{reading} Brackets hold 95% intervals, each for itself; p is corrected for the table's tests.",
        header[:width],
        ("l".ljust(len(header) - 2, "r") + "lp")[:width],
        [[line[:width] for line in block] for block in blocks],
    )


def ratio_meaning(effects: pd.DataFrame) -> str:
    measures = " or ".join(_MEASURES[measure] for measure in effects["measure"].unique())
    reading = _READINGS[effects["kind"].iloc[0]]
    return f"Geometric mean ratio of {measures}, over runs paired by seed and instance. {reading}"


def _overview_table(effects: pd.DataFrame) -> Table:
    """The effects of one kind over several cases."""
    kind = effects["kind"].iloc[0]
    tallies = []
    for change, rows in effects.groupby("change", sort=False):
        worse, slower, better, faster = (int((verdicts(rows) == verdict).sum()) for verdict in (*HARMFUL, *HELPFUL))
        cost = float(np.exp(np.log(rows.loc[rows["measure"].isin(["cost", "anytime"]), "ratio"]).mean()))
        counts = worse, slower, len(rows) - worse - slower - faster - better, faster, better
        order = better + faster - worse - slower, -np.nan_to_num(cost, nan=1)
        tallies.append((order, [f"{change}{_marks(rows).max()}", *map(str, counts), numbers.ratio(cost)]))
    if kind != "step":
        tallies.sort(key=lambda tally: tally[0])
    return Table(
        f"effects-{kind}",
        f"{KINDS[kind]} on all problems: how often each verdict was given, and the geometric mean of the cost ratios "
        f"on the problems that were measured by cost. {_READINGS[kind]} Verdicts are corrected within each problem, "
        "and not for the number of problems. A change is marked as rough if one of its verdicts is.",
        ["Change", "Worse", "Slower", "Neither", "Faster", "Better", "Cost ratio"],
        "lrrrrrr",
        [[row for _, row in tallies]],
    )


def _marks(effects: pd.DataFrame) -> "pd.Series[str]":
    """The words to add to each verdict that follows from a rough interval."""
    said = verdicts(effects)
    is_rough = said.isin(["slower", "faster"]) | (said.isin(["worse", "better"]) & effects["rough"])
    return is_rough.map({True: ", rough", False: ""})


def effects_headline(effects: pd.DataFrame) -> Iterator[str]:
    """For effects of one kind: what did harm and what helped, on the most problems first."""
    cases, said = len(effects.groupby(CASE)), verdicts(effects)
    kind = effects["kind"].iloc[0]
    if cases > 1:
        yield f"{KINDS[kind]} on {cases} problems, with no correction for their number."
        for words in (HARMFUL, HELPFUL):
            counts = effects.loc[said.isin(words), "change"].value_counts()
            marks = _marks(effects).groupby(effects["change"].where(said.isin(words))).max()
            if found := [f"{change} (on {count}{marks[str(change)]})" for change, count in counts.items()]:
                yield f"{words[0].capitalize()} or {words[1]}: {listed(found)}."
    else:
        yield f"{KINDS[kind]} on {case_title(tuple(effects[CASE].iloc[0]))}."
        for verdict in (*HARMFUL, *HELPFUL):
            rows, overall = effects[said == verdict][:: 1 if verdict in HARMFUL else -1], verdict in ("worse", "better")
            ratios, measures = (
                (rows["ratio"], rows["measure"].map(NOUNS)) if overall else (rows["speed_ratio"], repeat("evaluations"))
            )
            sizes = zip(rows["change"], map(numbers.ratio, ratios), measures, _marks(rows), strict=False)
            if found := [f"{change} ({ratio} times the {measure}{mark})" for change, ratio, measure, mark in sizes]:
                yield f"{verdict.capitalize()}{'' if overall else ' when successful'}: {listed(found)}."
    clear = set(effects.loc[said.isin(HARMFUL + HELPFUL), "change"])
    if rest := [change for change in effects["change"].unique() if change not in clear]:
        yield f"No significant effect: {listed(rest)}."


def effect_tables(effects: pd.DataFrame, summary: pd.DataFrame, reference: str) -> Iterator[Table]:
    """For effects of one kind: a table for each case, and then an overview if there are several."""
    cases = effects.groupby(CASE, sort=False)
    for number, (_, rows) in enumerate(cases, 1):
        yield _case_table(f"effects-{rows['kind'].iloc[0]}-{number}", rows, summary, reference)
    if len(cases) > 1:
        yield _overview_table(effects)

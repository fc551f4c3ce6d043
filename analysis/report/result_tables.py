"""The tables of what each algorithm achieved, and of how the baseline fares against the others."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from ..comparison import RESULTS, TESTS, compare, win_tie_loss
from ..measures import MISS_PENALTY, graded_error, penalised_cost
from ..runs import CASE
from ..significance import ALPHA
from . import numbers
from .findings import Findings, case_title
from .numbers import DASH, TIES, bold_if
from .table import Cell, Row, Table, headed

Duels = dict[str, pd.DataFrame]  # by measure, frames from `compare`

_MOST_ON_ONE_LINE = 4
_MOST_ACROSS = 10
_LONGEST_OPEN_TABLE = 40
_SIGNS = dict(zip(RESULTS, "+≈−", strict=True))
_TEST_NAMES = ("Welch", "Rank-sum", "Signed-rank")
_MEASURES = (
    f"Cost is the evaluations to the target, a miss counting as {MISS_PENALTY} budgets. "
    f"{TIES} Infeasible runs come last, by their violations."
)


def baseline_duels(found: Findings) -> Duels:
    runs = found.runs
    duels = {
        "cost": compare(runs[runs["target"].notna()], found.baseline, penalised_cost),
        "error": compare(runs, found.baseline, graded_error),
    }
    return {measure: frame for measure, frame in duels.items() if not frame.empty}


def result_tables(found: Findings, duels: Duels) -> Iterator[Table]:
    """With several problems and algorithms, the long summary gives way to tables with a column for each algorithm."""
    summary = _without_beaten(found.summary, duels.get("error"), found.baseline)
    wide = len(found.cases) > 1 and len(found.algorithms) > 1
    if not found.constrained.empty:
        yield _feasibility_table(found.constrained)
    if wide:
        caption = "Mean evaluations of the successful runs (%SD) [successes]. Bold: the least expected running time."
        aimed = summary[summary["target"].notna()]
        yield from _wide_tables(found, aimed, "evaluations", caption, _evaluations_cell, duels.get("cost"))
        caption = f"Final error, mean ± SD. Bold: the least mean, and its ties. {TIES}"
        yield from _wide_tables(found, summary, "errors", caption, _error_cell, duels.get("error"))
    yield _summary_table(summary, folded=wide)


def anytime_tables(found: Findings) -> Iterator[Table]:
    if found.anytime.empty:
        return
    rough = found.anytime_is_rough
    rows = [
        [str(name), *(numbers.fixed(value, 3) for value in values), *["rough"] * rough]
        for name, *values, _ in found.anytime.itertuples()
    ]
    doubt = f" {numbers.ROUGH}: on some problem no run shows what a rare success would score." * rough
    problems = found.anytime["problems"].iloc[0]
    yield Table(
        "anytime",
        "The anytime score, from 0 to 1, with its 95% interval: the area under the share of targets reached, over the "
        f"logarithm of the evaluations up to the budget. "
        f"It covers {problems} problem{'s' * int(problems > 1)} of known optimum.{doubt}",
        ["Algorithm", "Anytime score", "Low", "High", *["Interval"] * rough],
        "lrrr" + "l" * rough,
        [rows],
        folded=len(rows) > _LONGEST_OPEN_TABLE,
    )


def significance_tables(found: Findings, duels: Duels) -> Iterator[Table]:
    if not duels:
        return
    if len(found.cases) > 1:
        yield Table(
            "wins",
            f"Wins/ties/losses of {found.baseline} over the problems, by two-sided tests at {ALPHA}. Only the last "
            "column is corrected for the number of comparisons: by Holm's method, over all problems and rivals of a "
            f"measure. The signed-rank test pairs runs by seed and instance. {_MEASURES}",
            ["Measure", "Against", *_TEST_NAMES, "Rank-sum, corrected"],
            "llrrrr",
            [headed([measure], _tally_rows(frame)) for measure, frame in duels.items()],
            keys=2,
        )
    both = pd.concat([frame.assign(measure=measure) for measure, frame in duels.items()])
    yield Table(
        "tests",
        f"{found.baseline} against each other algorithm: uncorrected two-sided p-values, bold below {ALPHA}, and "
        f"effect sizes. A12 above 0.5 and Hedges' g below 0 favour {found.baseline}. {_MEASURES}",
        ["Problem", "D", "Measure", "Against", *_TEST_NAMES, "A12", "g"],
        "lrllrrrrr",
        [headed(key, [*map(_test_row, _records(rows))]) for key, rows in both.groupby([*CASE, "measure"], sort=False)],
        folded=len(found.cases) > 1 or found.design is not None,
        keys=4,
    )


def _without_beaten(summary: pd.DataFrame, duels: pd.DataFrame | None, baseline: str) -> pd.DataFrame:
    """Take the mark `nearest` from a mean that only ties with the least, if it loses a test to another that has it."""
    cells = summary.set_index(["algorithm", *CASE])
    nearest, beaten = cells["nearest"].to_dict(), set()
    for duel in [] if duels is None else _records(duels[duels["rank_sum"] != "tie"]):
        own, rival = ((name, duel.problem, duel.dim) for name in (baseline, duel.algorithm))
        if nearest[own] and nearest[rival]:
            beaten.add(rival if duel.rank_sum == "win" else own)
    return summary.assign(nearest=summary["lowest"] | (summary["nearest"] & ~cells.index.isin(beaten)))


def _feasibility_table(summary: pd.DataFrame) -> Table:
    def row(cell: Any) -> Row:
        figures = map(numbers.scientific, (cell.feasible_error, cell.median_violation))
        return [cell.algorithm, numbers.feasible(cell), f"{cell.feasible / cell.runs:.0%}", *figures]

    return Table(
        "feasibility",
        "The runs that found a feasible point, with their mean final error, and the median violation of the others.",
        ["Problem", "D", "Algorithm", "Feasible", "Rate", "Error if feasible", "Violation if not"],
        "lrlrrrr",
        [headed(case, [*map(row, _records(cells))]) for case, cells in summary.groupby(CASE, sort=False)],
        folded=len(summary) > _LONGEST_OPEN_TABLE,
        keys=3,
    )


def _summary_table(summary: pd.DataFrame, folded: bool) -> Table:
    aimed = bool(summary["target"].notna().any())

    def row(cell: Any) -> Row:
        costs: Row = [
            numbers.successes(cell),
            numbers.count(cell.mean_evaluations),
            numbers.fixed(cell.percent_sd, 1),
            bold_if(cell.fastest, numbers.count(cell.ert)),
        ]
        mean, median = (numbers.scientific(error, cell.digits) for error in (cell.mean_error, cell.median_error))
        return [cell.algorithm, *(costs if aimed else []), mean, numbers.scientific(cell.sd_error), median]

    caption = (
        "Mean evaluations and their SD as a percentage are of the successful runs. The expected running time (ERT) "
        "is the evaluations of all runs for each success; the least is bold. Final errors are of all runs."
    )
    cost_header = ["Successes", "Evaluations", "%SD", "ERT"] if aimed else []
    return Table(
        "summary",
        caption if aimed else "Final errors of all runs.",
        ["Problem", "D", "Algorithm", *cost_header, "Mean error", "SD", "Median"],
        "lrl" + "r" * (len(cost_header) + 3),
        [headed(case, [*map(row, _records(cells))]) for case, cells in summary.groupby(CASE, sort=False)],
        folded=folded or len(summary) > _LONGEST_OPEN_TABLE,
        keys=3,
    )


def _wide_tables(
    found: Findings,
    summary: pd.DataFrame,
    name: str,
    caption: str,
    show: Callable[[Any], tuple[Cell, str]],
    duels: pd.DataFrame | None,
) -> Iterator[Table]:
    """One table, however many algorithms: past a few, a cell takes two lines, and a long sweep runs down the page."""
    cells = {(cell.algorithm, cell.problem, cell.dim): show(cell) for cell in _records(summary)}
    if not cells:
        return
    for duel in [] if duels is None else _records(duels):
        figure, detail = cells[key := (duel.algorithm, duel.problem, duel.dim)]
        cells[key] = figure, f"{detail} {_SIGNS[duel.rank_sum]}"
    names, cases = found.algorithms, list(dict.fromkeys(key[1:] for key in cells))
    grid = [[cells.get((algorithm, *case), (Cell(DASH), "")) for algorithm in names] for case in cases]
    heads, header = [[problem, str(dim)] for problem, dim in cases], ["Problem", "D", *names]
    if len(names) > max(_MOST_ACROSS, len(cases)):
        grid = [[*column] for column in zip(*grid, strict=True)]
        heads, header = [[algorithm] for algorithm in names], ["Algorithm", *map(case_title, cases)]
    if len(grid[0]) > _MOST_ON_ONE_LINE:
        blocks = [headed(head, [*zip(*row, strict=True)]) for head, row in zip(heads, grid, strict=True)]
    else:
        joined = ([Cell(f"{figure.text} {detail}".strip(), figure.bold) for figure, detail in row] for row in grid)
        blocks = [[[*head, *row] for head, row in zip(heads, joined, strict=True)]]
    caption += (
        f" +, ≈, −: {found.baseline} is better, not shown to differ or worse by the rank-sum test at {ALPHA}, "
        "not corrected for the number of comparisons."
    )
    folded = len(grid) > _LONGEST_OPEN_TABLE
    yield Table(f"{name}-1", caption, header, "l".ljust(len(header), "r"), blocks, folded, keys=len(heads[0]))


def _evaluations_cell(cell: Any) -> tuple[Cell, str]:
    spread = f"({numbers.fixed(cell.percent_sd, 1)}) " if cell.successes > 1 else ""
    return bold_if(cell.fastest, numbers.count(cell.mean_evaluations)), f"{spread}[{numbers.successes(cell)}]"


def _error_cell(cell: Any) -> tuple[Cell, str]:
    mean = numbers.scientific(cell.mean_error, cell.digits)
    return bold_if(cell.nearest, mean), f"± {numbers.scientific(cell.sd_error)}"


def _tally_rows(duels: pd.DataFrame) -> list[Row]:
    tallies = [win_tie_loss(duels, test).astype(str).agg("/".join, axis=1) for test in (*TESTS, "corrected")]
    return [[rival, *(tally[rival] for tally in tallies)] for rival in tallies[0].index]


def _test_row(duel: Any) -> Row:
    p_values = [getattr(duel, f"{test}_p") for test in TESTS]
    g = duel.hedges_g if math.isfinite(duel.hedges_g) else math.nan  # each side's runs all tie, so it has no unit
    sizes = map(numbers.fixed, (duel.a12, g))
    return [duel.algorithm, *(bold_if(p < ALPHA, numbers.p_value(p)) for p in p_values), *sizes]


def _records(frame: pd.DataFrame) -> Iterator[Any]:
    return iter(frame.itertuples(index=False))

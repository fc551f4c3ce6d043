"""The answer of a study in a few sentences and a small table. It says no more than the tests support."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ..runs import CASE
from ..significance import ALPHA
from . import numbers
from .findings import Findings
from .table import Row, Table, headed

_MOST_NAMED = 4
_MOST_STANDINGS = 20


def study_headline(found: Findings) -> Iterator[str]:
    best = found.algorithms[0]
    if ranking := found.ranking:
        best, rivals = str(ranking.table.index[0]), ranking.table.iloc[1:]
        behind, level = (list(rivals.index[(rivals["p"] < ALPHA) == clear]) for clear in (True, False))
        over, test = f"over {ranking.blocks} {found.blocks}", f"Nemenyi's test at {ALPHA}"
        tied = list(ranking.table.index[ranking.table["mean_rank"] == ranking.table["mean_rank"].iloc[0]])
        lead = f"{listed(tied)} {'share' if tied[1:] else 'has'} the best mean rank {over}"
        if behind:
            yield f"{lead}, significantly ahead of {listed(behind)} ({test})."
            if level := [name for name in level if name not in tied]:
                yield f"The lead over {listed(level)} may be chance."
        else:
            yield f"{lead}, but no difference in rank is significant ({test})."
            if ranking.critical_difference > len(ranking.table) - 1:
                yield f"With so few {found.blocks}, none could be."
    elif len(found.algorithms) > 1:
        yield "There are too few runs to rank the algorithms."
        return
    own = found.summary[found.summary["algorithm"] == best]
    if not (limited := own[own["constrained"]]).empty:
        yield f"{best} found a feasible point in {limited['feasible'].sum():,} of {limited['runs'].sum():,} runs."
    if not (aimed := own[own["target"].notna()]).empty:
        yield f"{best} reached the target in {aimed['successes'].sum():,} of {aimed['runs'].sum():,} runs."
    elif len(own) == 1:
        yield f"The median final error of {best} is {numbers.scientific(own['median_error'].item())}."


def listed(names: Sequence[object]) -> str:
    texts = [*map(str, names)]
    if len(texts) > _MOST_NAMED:
        texts[_MOST_NAMED - 1 :] = [f"{len(texts) - _MOST_NAMED + 1:,} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def brief_table(found: Findings) -> Table:
    """A line for each algorithm on each problem."""
    aimed = bool(found.summary["target"].notna().any())
    limited = not found.constrained.empty

    def row(cell: Any) -> Row:
        costs = [numbers.successes(cell), numbers.count(cell.ert)] if aimed else []
        errors = [numbers.scientific(error, cell.digits) for error in (cell.median_error, cell.mean_error)]
        return [cell.algorithm, *[numbers.feasible(cell)] * limited, *costs, *errors, numbers.scientific(cell.sd_error)]

    header = ["Problem", "D", "Algorithm", *["Feasible"] * limited, *["Successes", "ERT"] * aimed]
    header += ["Median error", "Mean error", "SD"]
    blocks = [headed(case, [*map(row, cells.itertuples())]) for case, cells in found.summary.groupby(CASE, sort=False)]
    return Table("brief", "", header, "lrl".ljust(len(header), "r"), blocks)


def standings_table(found: Findings) -> Table:
    """A line for each algorithm, the best first."""
    ranks = found.ranking.table["mean_rank"].to_dict() if found.ranking else {}
    names = [*map(str, ranks)] or found.algorithms

    def shares(cells: pd.DataFrame, column: str) -> dict[Any, str]:
        sums = cells.groupby("algorithm")[[column, "runs"]].sum()
        return {name: f"{count}/{runs}" for name, count, runs in sums.itertuples()}

    columns = {
        "Mean rank": {name: numbers.fixed(rank) for name, rank in ranks.items()} or {"": ""},
        "Feasible": shares(found.constrained, "feasible"),
        "Successes": shares(found.summary[found.summary["target"].notna()], "successes"),
        "Anytime score": {name: numbers.fixed(score, 3) for name, score in found.anytime["score"].items()},
    }
    shown = {title: column for title, column in columns.items() if column}
    rows = [[name, *(column.get(name, numbers.DASH) for column in shown.values())] for name in names[:_MOST_STANDINGS]]
    if names[_MOST_STANDINGS:]:
        rows.append([f"and {len(names) - _MOST_STANDINGS:,} more", *[""] * len(shown)])
    return Table("standings", "", ["Algorithm", *shown], "l" + "r" * len(shown), [rows])

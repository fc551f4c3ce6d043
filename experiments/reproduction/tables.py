"""Published and measured figures side by side, and the count of verdicts."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

from ...analysis.report import numbers
from ...analysis.report.table import Cell, Table
from .cells import Comparison
from .conclusions import Conclusion
from .published import PaperTable, Row, Sample
from .rule import ROUGH, Verdict

Judged = Comparison | Conclusion


def cell_table(table: PaperTable, comparisons: Sequence[Comparison]) -> Table:
    header = ["Problem", "D", "Column", "Published", "sd", "Solved", "Measured", "sd", "Solved", "Ratio", "Verdict"]
    by_row = itertools.groupby(comparisons, lambda cell: cell.row)
    blocks = [[_cell_row(cell) for cell in cells] for _, cells in by_row]
    metrics = {cell.row.metric for cell in comparisons}
    meanings = {
        "evaluations": "Whole numbers are mean evaluations of the solved runs.",
        "error": "Powers of ten are mean errors.",
    }
    caption = [f"Table {table.label}: {table.title}.", *(text for key, text in meanings.items() if key in metrics)]
    return Table(f"table-{table.name}", " ".join([*caption, ROUGH]), header, "lrlrrrrrrrl", blocks, keys=3)


def conclusion_table(table: PaperTable, conclusions: Sequence[Conclusion], meaning: str) -> Table:
    rows: list[list[Cell | str]] = [
        [found.subject, found.published, found.measured, _verdict(found.verdict)] for found in conclusions
    ]
    caption = f"Table {table.label}: {table.title}. {meaning}"
    return Table(f"table-{table.name}", caption, ["Subject", "Published", "Measured", "Verdict"], "llll", [rows])


def misprint_notes(judged: Iterable[Judged]) -> list[str]:
    places: dict[str, dict[str, None]] = {}
    for item in judged:
        if item.misprint:
            place = item.row.problem if isinstance(item, Comparison) else item.subject
            places.setdefault(item.misprint, {})[place] = None
    return [f"Misprint in {', '.join(names)}: {why}" for why, names in places.items()]


def summary_table(title: str, judged: Mapping[str, Sequence[Judged]]) -> Table:
    """`judged` is by the tables' labels."""

    def line(label: str, items: Sequence[Judged]) -> list[str]:
        cells = [item for item in items if isinstance(item, Comparison)]
        own = [cell for cell in cells if not cell.rival]
        return [
            label,
            _share(_reproduced(own)),
            _share([cell.close for cell in own if cell.close is not None]),
            _share(_reproduced(cell for cell in cells if cell.rival)),
            _share(_reproduced(item for item in items if isinstance(item, Conclusion))),
            str(sum(not item.verdict.counts for item in items)),
        ]

    caption = (
        f"{title}: cells reproduced, the paper's own apart from its rivals'. Close errors are those of its own that "
        "also pass the stricter test of evaluations. Misprints and cells without a pair of figures are not counted."
    )
    header = ["Table", "Own cells", "Close errors", "Rivals' cells", "Conclusions", "Not counted"]
    total = line("All", [item for items in judged.values() for item in items])
    return Table("summary", caption, header, "lrrrrr", [itertools.starmap(line, judged.items()), [total]])


def _reproduced(judged: Iterable[Judged]) -> list[bool]:
    return [item.verdict is Verdict.REPRODUCED for item in judged if item.verdict.counts]


def _share(passed: Sequence[bool]) -> str:
    return f"{sum(passed)} of {len(passed)}" if passed else numbers.DASH


def _cell_row(cell: Comparison) -> list[Cell | str]:
    row, published, measured = cell.row, cell.published, cell.measured
    return [
        row.problem if row.at is None else f"{row.problem} at {row.at:,}",
        str(row.dim),
        cell.column,
        *_figures(row, published),
        *(_figures(row, measured) if measured else [numbers.DASH] * 3),
        numbers.ratio(measured.mean / published.mean if measured and published.mean else math.nan),
        _verdict(cell.verdict),
    ]


def _figures(row: Row, sample: Sample) -> list[str]:
    written = numbers.count if row.metric == "evaluations" else numbers.scientific
    solved = numbers.DASH if sample.successes is None else f"{sample.successes}/{sample.runs}"
    return [written(sample.mean), written(sample.sd), solved]


def _verdict(verdict: Verdict) -> Cell:
    return numbers.bold_if(verdict is Verdict.DIFFERS, verdict.value)

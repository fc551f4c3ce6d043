"""The tables of a study, an ablation and an audit, as text for the terminal."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ...study.results import load_cells
from .audit_exhibits import audit_headline, verdict_table
from .effect_tables import effect_tables
from .findings import Findings
from .headline import brief_table, standings_table, study_headline
from .table import Table

_LINE = 100
_MOST_ROWS = 100
_MOST_RUNS = 200_000  # reading more would keep the user waiting
_PLAIN = str.maketrans({"∞": "inf", "−": "-", "–": "-"})  # a pipe on Windows cannot encode the first two


def study_as_text(folder: Path, study: str) -> str:
    """A study's figures and who is ahead. Empty if it has no finished runs, or too many to read in a moment."""
    if not 0 < load_cells(folder, study)["finished"].sum() <= _MOST_RUNS:
        return ""
    found = Findings(folder, study, None)
    tables = [brief_table(found)] if len(found.summary) <= _MOST_ROWS else []
    if not tables or (found.ranking and len(found.cases) > 1):
        tables.append(standings_table(found))
    lines = [line for table in tables for line in (*aligned(table), "")]
    return "\n".join([*lines, *_wrapped(" ".join(study_headline(found)))]).rstrip()


def effects_as_text(folder: Path, study: str) -> str:
    found = Findings(folder, study, None)
    assert found.design is not None
    lines: list[str] = []
    earlier = ""
    for rows in found.effects:
        for table in effect_tables(rows, found.summary, found.design.reference):
            title, _, reading = table.caption.partition(". ")  # said once for tables that read alike
            lines += [*_wrapped(f"{title}." if reading == earlier else table.caption), "", *aligned(table), ""]
            earlier = reading
    lines += [f"Left out: {change}. {reason}" for change, reason in found.design.skipped.items()]
    return "\n".join(lines)


def audit_as_text(verdicts: pd.DataFrame) -> str:
    table = verdict_table(verdicts)
    headline = [line for sentence in audit_headline(verdicts) for line in _wrapped(sentence)]
    return "\n".join([*headline, "", *aligned(table), "", *_wrapped(table.caption)])


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text.translate(_PLAIN), _LINE, break_on_hyphens=False)


def aligned(table: Table) -> Iterator[str]:
    """Notes go below the table, which keeps it narrow."""
    rows = [list(table.header), *([cell.text.translate(_PLAIN) for cell in row] for row in table.rows)]
    sides = table.align.removesuffix("p")
    widths = [max(len(row[column]) for row in rows) for column in range(len(sides))]
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        cells = zip(row, sides, widths, strict=False)
        yield "  ".join(text.rjust(width) if side == "r" else text.ljust(width) for text, side, width in cells).rstrip()
    if sides != table.align:
        yield ""
        yield from (f"{row[0]}: {row[-1]}" for row in rows[1:] if row[-1])

"""A table of plain text, and its form in Markdown. Whatever a cell holds stays text."""

import re
from collections.abc import Iterable, Sequence

import attrs


def one_line(text: object) -> str:
    """Line ends and control characters would break a row, or an SVG file."""
    return "".join(character if character.isprintable() else " " for character in str(text))


@attrs.frozen
class Cell:
    text: str = attrs.field(converter=one_line)
    bold: bool = False


Row = Sequence[Cell | str]


def headed(heads: Sequence[object], rows: Sequence[Row]) -> list[Row]:
    """Rows with further columns in front, which only the first row fills."""
    return [[*("" if place else str(head) for head in heads), *row] for place, row in enumerate(rows)]


def _as_cells(blocks: Iterable[Iterable[Row]]) -> list[list[list[Cell]]]:
    return [[[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in block] for block in blocks]


@attrs.frozen
class Table:
    name: str  # of its files
    caption: str
    header: Sequence[str]
    align: str  # "l" or "r" for each column, or "p" for prose that may wrap
    blocks: list[list[list[Cell]]] = attrs.field(converter=_as_cells)  # rows, with a rule between blocks
    folded: bool = False  # detail that the page shows on a click
    keys: int = 1  # the first columns, which name a row

    @property
    def rows(self) -> list[list[Cell]]:
        return [row for block in self.blocks for row in block]

    def markdown(self) -> str:
        def line(row: Iterable[Cell]) -> str:
            texts = (f"**{_markdown(cell.text)}**" if cell.bold else _markdown(cell.text) for cell in row)
            return f"| {' | '.join(texts)} |"

        rule = "|" + "".join("--:|" if side == "r" else ":--|" for side in self.align)
        return "\n".join([_markdown(self.caption), "", line(map(Cell, self.header)), rule, *map(line, self.rows), ""])


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", one_line(text))

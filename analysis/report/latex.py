"""A table as LaTeX that stays on the page: long texts wrap, and a large table is cut into parts of a page's size."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from .table import Cell, Table, one_line

_PAGE_LINES = 33
_LINE_CHARACTERS = 90  # about what a line holds at footnote size
_MOST_CHARACTERS = 125  # a wider part is shrunk to the line, and this is as far as it stays legible
_COLUMN_GAP = 2  # characters
_TEXT_WIDTHS = (64, 48, 40, 32)  # tried in turn
_HEAD_WIDTH = 16  # a longer heading wraps rather than widen its column
_SHRINK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the \\ that ends a row, these would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "`": r"\textasciigrave{}",
        "−": "$-$",
        "–": r"\textendash{}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "∞": r"$\infty$",
        "≈": r"$\approx$",
        "χ": r"$\chi$",
        "²": "$^2$",
    }
)


def latex(table: Table) -> str:
    """Needs the booktabs and graphicx packages, and longtable if it has several parts."""
    caption = rf"\caption{{{_escaped(table.caption)}}}\label{{tab:{table.name}}}"
    widths = _widths(table)
    parts = [
        _tabular(table, blocks, columns, widths)
        for columns in _column_groups(widths, table.keys)
        for blocks in _pages(table, columns, widths)
    ]
    if len(parts) == 1:
        lines = [r"\begin{table}", r"\centering", caption, parts[0], r"\end{table}"]
    else:  # each part is one row of a table that may break between its rows
        lines = [r"{\footnotesize\setlength{\LTcapwidth}{\linewidth}", r"\begin{longtable}{@{}c@{}}", caption + r" \\*"]
        lines += ["\\\\ \\noalign{\\medskip}\n".join(parts), r"\end{longtable}}"]
    return "\n".join([r"% \usepackage{booktabs,graphicx,longtable}", *lines, ""])


def _widths(table: Table) -> list[int]:
    """The width of each column, in characters. Texts wrap only as far as the page needs, and numbers never."""
    for widest in _TEXT_WIDTHS:
        widths = []
        for column, (head, side) in enumerate(zip(table.header, table.align, strict=True)):
            longest = max((len(row[column].text) for row in table.rows), default=0)
            longest_word = max(map(len, head.split()), default=1)
            for_head = min(max(longest_word, min(len(head), _HEAD_WIDTH)), widest)
            widths.append(max(longest if side == "r" else min(longest, widest), for_head))
        if sum(widths) + _COLUMN_GAP * len(widths) <= _LINE_CHARACTERS:
            break
    return widths


def _column_groups(widths: Sequence[int], keys: int) -> Iterator[list[int]]:
    """The columns of each part. All begin with the `keys` columns that name a row."""
    group = [*range(keys)]
    for column in range(keys, len(widths)):
        if len(group) > keys and sum(widths[each] + _COLUMN_GAP for each in (*group, column)) > _MOST_CHARACTERS:
            yield group
            group = [*range(keys)]
        group.append(column)
    yield group


def _pages(table: Table, columns: Sequence[int], widths: Sequence[int]) -> Iterator[list[list[list[Cell]]]]:
    """The blocks of each part. A block is cut only if it is longer than a page, and then repeats its names."""

    def height(row: Sequence[Cell]) -> int:
        return max(len(_wrapped(row[column].text, widths[column])) for column in columns)

    room = _PAGE_LINES - height([*map(Cell, table.header)])
    page: list[list[list[Cell]]] = []
    used = 0.0
    for block in table.blocks:
        heights = [*map(height, block)]
        for place, row in enumerate(block):
            needed = sum(heights) if place == 0 and sum(heights) <= room else heights[place]
            if page and used + needed > room:
                yield page
                page, used = [], 0.0
            if place == 0 or not page:
                page.append([])
                used += 0.5  # the rule above it
            if place and not page[-1]:
                row = [cell if cell.text or k >= table.keys else block[0][k] for k, cell in enumerate(row)]
            page[-1].append(row)
            used += height(row)
    yield page


def _tabular(table: Table, blocks: list[list[list[Cell]]], columns: Sequence[int], widths: Sequence[int]) -> str:
    sides = table.align.replace("p", "l")

    def line(row: Sequence[Cell], anchor: str = "t") -> str:
        return " & ".join(_cell(row[column], widths[column], sides[column], anchor) for column in columns) + r" \\"

    body = "\n\\midrule\n".join("\n".join(map(line, block)) for block in blocks)
    head = [r"\toprule", line([*map(Cell, table.header)], "b"), r"\midrule"]
    start = rf"\begin{{tabular}}{{{''.join(sides[column] for column in columns)}}}"
    return "\n".join([_SHRINK, start, *head, body, r"\bottomrule", r"\end{tabular}}"])


def _cell(cell: Cell, width: int, side: str, anchor: str) -> str:
    """`anchor` is "t" or "b": whether the first or the last of several lines is level with the row."""
    lines = [rf"\textbf{{{line}}}" if cell.bold else line for line in map(_escaped, _wrapped(cell.text, width))]
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _wrapped(text: str, width: int) -> list[str]:
    return [text] if len(text) <= width else textwrap.wrap(text, width) or [""]


def _escaped(text: str) -> str:
    escaped = one_line(text).translate(_ESCAPES)
    return re.sub(r"-(?=-)", "-{}", escaped)  # or two hyphens would become a dash

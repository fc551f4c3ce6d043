"""Friedman's ranks, as a table and as a critical-difference diagram."""

import functools
import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from ..ranking import Ranking, cliques
from ..significance import ALPHA
from . import numbers
from .figure import COLOURS, Plot
from .labels import labels
from .table import Table

_MOST_NAMES = 30
_LONGEST_NAME = 64


def rank_exhibits(ranking: Ranking, blocks: str) -> Iterator[Table | Plot]:
    """`blocks` says what the algorithms were ranked within, such as "problems"."""
    table, difference = ranking.table, ranking.critical_difference
    part = f" Only the best {_MOST_NAMES} are drawn." if len(table) > _MOST_NAMES else ""
    yield Plot(
        "critical-difference",
        f"Mean ranks over {ranking.blocks} {blocks}, the best on the left. A bar joins algorithms that lie within "
        f"Nemenyi's critical difference (CD) at {ALPHA}.{part}",
        functools.partial(_draw, ranks=table["mean_rank"].iloc[:_MOST_NAMES], difference=difference, count=len(table)),
    )
    p = numbers.p_value(ranking.p)
    yield Table(
        "ranks",
        f"Friedman ranks over {ranking.blocks} {blocks} (χ² = {ranking.statistic:.2f}, "
        f"p {p.replace('<', '< ') if '<' in p else f'= {p}'} by {ranking.test}), "
        "and Nemenyi's test against the best, "
        f"which is corrected for all pairs and bold below {ALPHA}. "
        "Successful runs are ordered by their evaluations, then the feasible ones by their errors, and the rest by "
        f"their violations. {numbers.TIES} "
        "On each problem, a higher share of feasible runs counts first.",
        ["Algorithm", "Mean rank", "p (Nemenyi)"],
        "lrr",
        [
            [
                [name, numbers.fixed(rank), numbers.bold_if(against < ALPHA, numbers.p_value(against))]
                for name, rank, against in table.itertuples()
            ]
        ],
        folded=len(table) > _MOST_NAMES,
    )


def _draw(figure: Figure, ranks: "pd.Series[float]", difference: float, count: int) -> None:
    bars, names = cliques(ranks, difference), labels(ranks.index, _LONGEST_NAME)
    # Long names on both sides would leave no room for the axis.
    left = math.ceil(len(ranks) / 2) if max(map(len, names)) <= _LONGEST_NAME // 2 else len(ranks)
    first_row = 0.9 + 0.4 * len(bars)
    depth = first_row + left - 0.4
    figure.set_figheight(0.75 + 0.2 * depth)
    axes = figure.add_subplot(xlim=(1, count), ylim=(depth, 0), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.tick_top()
    for side, spine in axes.spines.items():
        spine.set_visible(side == "top")
    for place, (name, rank) in enumerate(zip(names, ranks, strict=True)):
        row, edge, way = (place, 1, -1) if place < left else (len(ranks) - 1 - place, count, 1)
        y = first_row + row
        axes.plot([rank, rank, edge], [0, y, y], color="black", linewidth=0.6, clip_on=False)
        text, side = f"{name} ({rank:.2f})", "right" if way < 0 else "left"
        axes.annotate(text, (edge, y), (4 * way, 0), textcoords="offset points", ha=side, va="center")
    for level, (first, last) in enumerate(bars):
        ends = [ranks.iloc[first], ranks.iloc[last]]
        axes.plot(ends, [0.5 + 0.4 * level] * 2, color=COLOURS[1], linewidth=2.6, clip_on=False)
    axes.set_title(f"CD = {difference:.2f}", loc="left", pad=30)  # a title, for which the layout leaves room
    if difference <= count - 1:
        above = offset_copy(axes.transData, figure, y=23, units="points")
        axes.plot([1, 1 + difference], [0, 0], "k|-", linewidth=0.8, clip_on=False, transform=above, in_layout=False)

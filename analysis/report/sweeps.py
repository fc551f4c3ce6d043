"""A sweep of several keys: a heat map, the shares of the variance, and the effects of levels."""

import functools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.arrays import Floats
from ..crossing import Cross, Family
from . import numbers
from .figure import Plot, titles
from .labels import labels, literal
from .table import Row, Table, headed

_LEADERS = 5
_COLUMNS = 3
_LONGEST_LEVEL = 36
_COST = "anytime cost, the geometric mean of the evaluations to the targets with a miss counting as the budget"
_SCOPE = {
    "problems": "Brackets hold 95% intervals over the problems, taken as a sample of their kind.",
    "seeds": "Brackets hold 95% intervals over the seeds and instances, and speak for these problems alone.",
}
_WHY_ROUGH = {
    "problems": f" {numbers.ROUGH}: a rare kind of problem may be missing from the sample.",
    "unsolved": f" {numbers.ROUGH}: on some problem no run shows what a rare success would gain.",
}


def sweep_exhibits(cross: Cross, number: int, unsolved: bool = False) -> Iterator[Table | Plot]:
    """`unsolved` says that no run reached the last target on some problem."""
    doubt = _WHY_ROUGH["problems"] if cross.blocks == "problems" else _WHY_ROUGH["unsolved"] * unsolved
    first, second, *others = cross.levels
    meaning = f"the ratio of {_COST}, to that of the family's first control or, without one, of its whole sweep"
    averaged = ", averaged over the other keys" * bool(others)
    yield Plot(
        f"sweep-{number}",
        f"Each {first} with each {second}{averaged}: {meaning}. Blue is better.",
        functools.partial(_draw, cross=cross),
    )
    yield _variance_table(cross, number)
    yield Table(
        f"sweep-levels-{number}",
        f"Each level, averaged over the other keys: {meaning}. Controls are a family's algorithms outside its sweep. "
        f"{_SCOPE[cross.blocks]}{doubt}",
        ["Key", "Level", *(family.name for family in cross.families)],
        "ll" + "r" * len(cross.families),
        [*filter(None, _level_blocks(cross, rough=bool(doubt)))],
        keys=2,
    )
    yield Table(
        f"sweep-leaders-{number}",
        f"The combinations with the lowest ratios. {numbers.ROUGH}: luck helped to choose them, so confirm them with "
        "other seeds and problems.",
        ["Family", *cross.levels, "Ratio"],
        "l" * (1 + cross.levels.shape[1]) + "r",
        [headed([family.name], _leaders(cross, family)) for family in cross.families],
    )


def _variance_table(cross: Cross, number: int) -> Table:
    def row(family: Family) -> Row:
        spread, shares = cross.variance(family)
        return [family.name, _interval(100 * np.expm1(spread), 1), *(_interval(100 * share, 0) for share in shares)]

    return Table(
        f"sweep-variance-{number}",
        f"How much the combinations differ in {_COST}: their standard deviation, and the shares of its square, all in "
        "percent, with 95% intervals. What the repeats do not share is left out as noise, and a variance that may be "
        "all noise has no shares. Seeds as repeats speak for these problems, and problems for others of their kind. "
        f"{numbers.ROUGH}: a few trapped runs can decide a variance.",
        ["Repeats", "Family", "SD", *cross.levels, "Interaction"],
        "ll" + "r" * (cross.levels.shape[1] + 2),
        [headed([blocks], [*map(row, families)]) for blocks, families in cross.by_blocks.items()],
        keys=2,
    )


def _interval(values: Floats, places: int = 3, rough: bool = True) -> str:
    figure, low, high = values
    return numbers.estimate(lambda value: numbers.fixed(value, places), figure, low, high, rough and low < high)


def _level_blocks(cross: Cross, rough: bool) -> Iterator[list[Row]]:
    def block(head: str, columns: list[dict[str, Floats]]) -> list[Row]:
        names = dict.fromkeys(name for column in columns for name in column)
        rows = [
            [
                name or "not swept",
                *(_interval(each[name], 3, rough) if name in each else numbers.DASH for each in columns),
            ]
            for name in names
        ]
        return headed([head], rows)

    yield block("Control", [family.control_ratios() for family in cross.families])
    for key in cross.levels.columns:
        yield block(key, [cross.level_effects(family, key) for family in cross.families])


def _leaders(cross: Cross, family: Family) -> list[Row]:
    best = family.grid.mean(axis=0).argsort(kind="stable")[:_LEADERS]
    return [[*cross.levels.iloc[place], _interval(family.ratio([place]))] for place in best]


def _draw(figure: Figure, cross: Cross) -> None:
    across, down = sorted((cross.levels[key] for key in cross.levels.columns[:2]), key=lambda key: max(map(len, key)))
    xs, ys = across.unique(), down.unique()
    maps = [pd.Series(family.grid.mean(axis=0)).groupby([down, across]).mean().unstack() for family in cross.families]
    # A few disasters must not wash out the rest.
    reach = float(max(np.quantile(np.abs(maps), 0.9), -np.min(maps))) or 1.0
    columns = min(len(maps), _COLUMNS)
    rows = math.ceil(len(maps) / columns)
    x_labels = labels(xs, _LONGEST_LEVEL)
    widest = max(map(len, x_labels))
    side_by_side = (widest + 2) * len(xs) * columns <= 60  # or else they stand upright
    below = 0.2 if side_by_side else 0.06 * widest
    figure.set_figheight(0.5 + below + rows * (0.5 + max(1.2, 0.135 * len(ys))))
    grid = [figure.add_subplot(rows, columns, place + 1) for place in range(len(maps))]
    names = titles(family.name for family in cross.families)
    for place, (axes, title, logs) in enumerate(zip(grid, names, maps, strict=True)):
        image = axes.imshow(
            logs.loc[ys, xs], cmap="RdBu_r", norm=Normalize(-reach, reach), aspect="auto", interpolation="none"
        )
        axes.set(title=title, xticks=[], yticks=[])
        if place + columns >= len(maps):
            axes.set_xticks(range(len(xs)), x_labels, rotation=0 if side_by_side else 90)
            axes.set_xlabel(literal(across.name))
        if place % columns == 0:
            axes.set_yticks(range(len(ys)), labels(ys, _LONGEST_LEVEL))
            axes.set_ylabel(literal(down.name))
        axes.tick_params(length=0, labelsize=8.5)
        axes.spines[:].set_visible(False)
    ends = math.exp(-reach), math.exp(reach)
    ratios = [tick for tick in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*ends) if ends[0] <= tick <= ends[1]]
    bar = figure.colorbar(image, ax=grid, extend="max", shrink=0.7, aspect=30, label="Ratio of anytime cost")
    bar.set_ticks([*map(math.log, ratios)], labels=[f"{tick:g}" for tick in ratios])

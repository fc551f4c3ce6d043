"""An ablation's effects as forest plots."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..runs import CASE
from .effect_tables import HARMFUL, HELPFUL, KINDS, NOUNS, SLOWDOWN, ratio_meaning
from .figure import COLOURS, Plot, add_legend, panels, titles
from .findings import case_title
from .labels import labels

_COLOUR = {"worse": COLOURS[2], "better": COLOURS[1], "slower": COLOURS[5], "faster": COLOURS[6]}
_COLOUR |= {"unclear": COLOURS[9], "no effect": COLOURS[0]}
_BELOW = 0.32  # of a row: where a change's slowdown is drawn
_SHAPES = {"cost": "o●", "error": "s■", "violation": "^▲"}  # the marker, and its sign in a label
_PANELS = 6
_LONGEST_CHANGE = 48
_FARTHEST = 1e100


def effect_plots(effects: pd.DataFrame) -> Iterator[Plot]:
    """For effects of one kind."""
    kind = effects["kind"].iloc[0]
    cases = [rows for _, rows in effects.groupby(CASE, sort=False)]
    changes = list(effects["change"].unique())
    speed = f" {SLOWDOWN} It is the diamond below each change, and its interval is rough." * bool(
        effects["speed_ratio"].notna().any()
    )
    rough = " Some are rough, as the tables mark." * bool(effects["rough"].any())
    for page, start in enumerate(range(0, len(cases), _PANELS), 1):
        yield Plot(
            f"effects-{kind}-{page}",
            f"{KINDS[kind]}, with 95% intervals.{rough} {ratio_meaning(effects)}{speed}",
            functools.partial(_draw, cases=cases[start : start + _PANELS], changes=changes),
        )


def _draw(figure: Figure, cases: list[pd.DataFrame], changes: list[str]) -> None:
    names = labels(changes, _LONGEST_CHANGE)
    columns = 3 if max(map(len, names)) <= _LONGEST_CHANGE // 2 else 2
    grid = panels(figure, len(cases), columns, height=0.9 + 0.27 * len(changes))
    for axes, rows, title in zip(grid, cases, titles(case_title(tuple(c[CASE].iloc[0])) for c in cases), strict=True):
        _forest(axes, rows, changes)
        axes.set_title(title)
        leftmost = axes.get_position().x0 == grid[0].get_position().x0
        axes.set_yticks(range(len(changes)), names if leftmost else [""] * len(names))
    given = {verdict for rows in cases for verdict in (*rows["verdict"], *rows["speed_verdict"])}
    add_legend(figure, {verdict: _marker(verdict) for verdict in _COLOUR if verdict in given})


def _marker(verdict: str, of_speed: bool = False) -> dict[str, Any]:
    fill = _COLOUR[verdict] if verdict in HARMFUL + HELPFUL else "white"
    shape, size = ("D", 3) if of_speed or verdict in ("slower", "faster") else ("o", 4.5)
    return {"color": _COLOUR[verdict], "markerfacecolor": fill, "marker": shape, "markersize": size}


def _forest(axes: Axes, rows: pd.DataFrame, changes: list[str]) -> None:
    spans = rows[["low", "ratio", "high", "speed_low", "speed_ratio", "speed_high"]].to_numpy(float)
    spans = spans.clip(1 / _FARTHEST, _FARTHEST)
    mixed = rows["measure"].nunique() > 1
    for effect, span in zip(rows.to_dict("records"), spans, strict=True):
        shape: dict[str, Any] = {"marker": _SHAPES[effect["measure"]][0]} if mixed else {}
        place = changes.index(effect["change"])
        axes.plot(span[:3], [place] * 3, markevery=[1], **_marker(effect["verdict"]) | shape)
        axes.plot(span[3:], [place + _BELOW] * 3, markevery=[1], **_marker(effect["speed_verdict"], of_speed=True))
    axes.axvline(1, color="black", linewidth=0.6, zorder=1)
    low, high = min(np.nanmin(spans), 0.95), max(np.nanmax(spans), 1.05)
    margin = (high / low) ** 0.06
    axes.set(xscale="log", xlim=(low / margin, high * margin), ylim=(len(changes) - 0.3, -0.6))
    decades = LogLocator(subs=(1, 2, 5) if high / low < 60 else (1,), numticks=5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]) if high / low < 5 else decades)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    nouns = (f"{NOUNS[each]} ({_SHAPES[each][1]})" if mixed else NOUNS[each] for each in sorted({*rows["measure"]}))
    axes.set_xlabel(f"Ratio of {' or '.join(nouns)}")
    axes.grid(axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)

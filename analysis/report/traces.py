"""What the algorithms learnt over time, in studies that were traced."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...study.results import load_traces
from ..profiles import mean_traces
from .figure import COLOURS, Plot, add_legend, evaluations_axis, line_styles, panels, titles
from .findings import Findings, case_title
from .labels import labels, literal

_MOST_CASES = 3
_MOST_SLOTS = 12
_LEGEND_ENTRIES = 6
_ROWS = 5  # of panels, on a page
_LONGEST_NAME = 64
_LONGEST_OPTION = 40
_TITLES = {"F": "Mean F", "CR": "Mean CR", "diversity": "Diversity", "population": "Population"}
# For each quantity of a choice's options: the figure's name, the label of its axis, and the caption's first words.
_STACKED = {
    "probability": ("probabilities", "Probability", "The probability of each option"),
    "use": ("use", "Share of trials", "The share of trials that used each option"),
}
_AVERAGING = "Means over the runs still going, until half have ended. What stays constant is left out."
_WIDE = 1000  # values that span this factor get a log scale

_Lines = dict[str, "pd.Series[float]"]  # by algorithm


def trace_plots(found: Findings) -> Iterator[Plot]:
    """For the first few traced cases."""
    number = 0
    for case in found.cases:
        means = {name: mean_traces(traces) for name, traces in found.load(load_traces, case)}
        if not means:
            continue
        number += 1
        names = labels(means, _LONGEST_NAME)
        for quantity in _STACKED:
            by_name = zip(names, means.values(), strict=True)
            slots = [slot for name, mean in by_name for slot in _slots(name, mean, quantity)]
            yield from _stacked_plots(quantity, slots, number, case_title(case))
        quantities = list(_quantities(means).items())
        for start in range(0, len(quantities), _MOST_SLOTS):
            caption = f"The course of the search on {case_title(case)}. {_AVERAGING}"
            caption += " Diversity is the members' mean distance from their centre." * (not start)
            part = dict(quantities[start : start + _MOST_SLOTS])
            draw = functools.partial(_draw_quantities, quantities=part, styles=line_styles(found.shown))
            yield Plot(f"parameters-{number}" + (f"-{start // _MOST_SLOTS + 1}" if start else ""), caption, draw)
        if number == _MOST_CASES:
            return


def _stacked_plots(quantity: str, slots: list[tuple[str, pd.DataFrame]], number: int, case: str) -> Iterator[Plot]:
    """Figures of one quantity of the options, in two columns of panels, or in one if their names are long."""
    name, label, subject = _STACKED[quantity]
    caption = f"{subject} on {case}, stacked. {_AVERAGING}"
    caption += f" The report draws the first {_MOST_SLOTS} of {len(slots)} panels." * (len(slots) > _MOST_SLOTS)
    drawn = slots[:_MOST_SLOTS]
    columns = 2 if all(len(option) <= _LONGEST_OPTION // 2 for _, options in drawn for option in options.columns) else 1
    for page, start in enumerate(range(0, len(drawn), _ROWS * columns), 1):
        draw = functools.partial(
            _draw_stacks, slots=drawn[start : start + _ROWS * columns], columns=columns, label=label
        )
        yield Plot(f"{name}-{number}" + (f"-{page}" if start else ""), caption, draw)


def _varies(values: "pd.Series[float]") -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.max() - finite.min() > 1e-12 * finite.abs().max())  # more than averaging rounds


def _slots(algorithm: str, mean: pd.DataFrame, quantity: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """A title and the options' values, for each slot whose probabilities are not fixed. `algorithm` is a label."""
    names = mean.columns.to_frame(index=False)
    for (choice, slot), its in names[names["choice"] != ""].groupby(["choice", "slot"], sort=False):
        options, probabilities = (its[its["quantity"] == each] for each in (quantity, "probability"))
        is_fixed = len(probabilities) and not any(_varies(mean.iloc[:, place]) for place in probabilities.index)
        if len(options) and not is_fixed:
            shares = mean.iloc[:, options.index]
            title = f"{algorithm}: {literal(f'{choice}, {slot}' if slot else choice)}"
            yield title, shares.set_axis([_in_slot(option, slot) for option in options["option"]], axis=1)


def _in_slot(option: str, slot: object) -> str:
    """The slots of a choice share their options' names. Of "F=0.5, CR=0.1", the slot F takes its own part."""
    return next((part for part in option.split(", ") if part.startswith(f"{slot}=")), option)


def _quantities(means: Mapping[str, pd.DataFrame]) -> dict[str, _Lines]:
    """By title, whatever else was traced, a plugin's own measurements included."""
    found: dict[str, _Lines] = {title: {} for title in _TITLES.values()}
    for algorithm, mean in means.items():
        for (quantity, choice, *_), (_, values) in zip(mean.columns.to_numpy(), mean.items(), strict=True):
            if not choice and _varies(values):
                found.setdefault(_TITLES.get(quantity, quantity), {})[algorithm] = values.where(np.isfinite(values))
    return {title: lines for title, lines in found.items() if lines}


def _draw_stacks(figure: Figure, slots: list[tuple[str, pd.DataFrame]], columns: int, label: str) -> None:
    for axes, (title, options) in zip(panels(figure, len(slots), columns, height=1.7), slots, strict=True):
        _stack(axes, options)
        axes.set(title=title, ylim=(0, 1), ylabel=label, xmargin=0)
        evaluations_axis(axes)


def _stack(axes: Axes, options: pd.DataFrame) -> None:
    count = options.shape[1]
    ordered = count > _LEGEND_ENTRIES  # many options are a grid of numbers, as a rule
    colours = list(matplotlib.colormaps["viridis"](np.linspace(0, 1, count))) if ordered else COLOURS[1:]
    layers = axes.stackplot(options.index, options.to_numpy().T, colors=colours, alpha=0.85, edgecolor="white", lw=0.2)
    listed = np.unique(np.linspace(0, count - 1, _LEGEND_ENTRIES).round().astype(int))[::-1]
    names = labels(options.columns[listed], _LONGEST_OPTION)
    axes.legend(
        [layers[k] for k in listed], names, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, handlelength=1
    )


def _draw_quantities(figure: Figure, quantities: Mapping[str, _Lines], styles: Mapping[str, dict[str, Any]]) -> None:
    for axes, title, lines in zip(
        panels(figure, len(quantities)), titles(quantities), quantities.values(), strict=True
    ):
        for name, values in lines.items():
            axes.plot(values.index, values, **styles[name])
        every = pd.concat(lines.values())
        if every.min() >= 0 and (title == _TITLES["diversity"] or every.max() > _WIDE * every[every > 0].min()):
            axes.set_yscale("log", nonpositive="mask")
            if every.max() > 10 * every.min():
                axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set(title=title)
        evaluations_axis(axes)
    add_legend(
        figure, {name: style for name, style in styles.items() if any(name in each for each in quantities.values())}
    )

"""Convergence curves and runtime distributions."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ...problems.resolution import beats_optimum
from ...study.results import load_curves, load_targets
from ..profiles import convergence_band, runtime_ecdf
from ..runs import CASE
from .figure import Plot, add_legend, evaluations_axis, line_styles, panels, titles
from .findings import Case, Findings, case_title

_PANELS = 12
_ECDF_POINTS = 600
_LOG_RANGE = (1e-200, 1e200)  # matplotlib's ticks overflow near the ends of the floats


def convergence_plots(found: Findings) -> Iterator[Plot]:
    for page, start in enumerate(range(0, len(found.cases), _PANELS), 1):
        yield Plot(
            f"convergence-{page}",
            "The best error so far: the median of all runs, in a band from the first to the third quartile. "
            "A dotted line marks any target on the axis. Negative values are drawn above the lowest in their panel.",
            functools.partial(_draw_convergence, found=found, cases=found.cases[start : start + _PANELS]),
        )


def ecdf_plots(found: Findings) -> Iterator[Plot]:
    """The targets are errors, so a problem of unknown optimum has no place here."""
    by_dim: dict[int, list[Case]] = {}
    for case in found.cases:
        if not math.isnan(found.settings[case]["optimum"]):
            by_dim.setdefault(case[1], []).append(case)
    groups = list(by_dim.values())
    for page, start in enumerate(range(0, len(groups), _PANELS), 1):
        yield Plot(
            f"ecdf-{page}",
            "The share of all runs' targets that were reached within a number of evaluations. The targets are the "
            "errors from 100 down to 1e−8, five to a decade, and the study's own; none lies past the end of a run.",
            functools.partial(_draw_ecdfs, found=found, groups=groups[start : start + _PANELS]),
        )


def _draw_convergence(figure: Figure, found: Findings, cases: Sequence[Case]) -> None:
    for axes, case, title in zip(panels(figure, len(cases)), cases, titles(map(case_title, cases)), strict=True):
        axes.set_title(title)
        _convergence_panel(axes, found, case)
    add_legend(figure, line_styles(found.shown))


def _convergence_panel(axes: Axes, found: Findings, case: Case) -> None:
    target, optimum = (found.settings[case][key] for key in ("target", "optimum"))
    bands = {name: convergence_band(curves) for name, curves in found.load(load_curves, case)}
    values = np.concatenate([[], *(band.to_numpy().ravel() for band in bands.values())])
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "Most runs have no\nfeasible, finite value", ha="center", va="center")
        axes.set(xticks=[], yticks=[])
        return
    label, lowest = "Value" if math.isnan(optimum) else "Error", float(np.nanmin(values))
    # An error just below zero is rounding. Other negative numbers need a new zero for the logarithmic axis.
    if lowest < 0 and (math.isnan(optimum) or beats_optimum(lowest, optimum)) and np.nanmax(values) > lowest:
        bands = {name: band - lowest for name, band in bands.items()}
        label, values, target = f"{label} − lowest", values - lowest, target - lowest
    positive = values[values > 0]
    logarithmic = positive.size > 0
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        if positive.max() > 30 * positive.min():
            axes.yaxis.set_minor_locator(NullLocator())
    styles, end = line_styles(found.shown), 2
    for name, band in bands.items():
        drawn = band.clip(lower=positive.min()).clip(*_LOG_RANGE) if logarithmic else band
        axes.fill_between(drawn.index, drawn["low"], drawn["high"], color=styles[name]["color"], alpha=0.13, lw=0)
        axes.plot(drawn.index, drawn["median"], **styles[name])
        changes = band.index[band.diff().ne(0).any(axis=1)]
        end = max(end, min(band.index[-1], 1.1 * changes[-1]))
    if target > 0 or not (logarithmic or math.isnan(target)):
        axes.axhline(target, color="black", linewidth=0.6, linestyle=":")
    axes.set(xlim=(0, end), ylabel=label)
    axes.grid(axis="y")
    evaluations_axis(axes)


def _draw_ecdfs(figure: Figure, found: Findings, groups: Sequence[Sequence[Case]]) -> None:
    styles = line_styles(found.shown)
    failed = found.runs.dropna(subset="failure").groupby(["algorithm", *CASE])["run"].agg(list).to_dict()
    for axes, cases in zip(panels(figure, len(groups)), groups, strict=True):
        dim, budget = cases[0][1], max(found.settings[case]["budget"] for case in cases)
        grid = np.geomspace(1, max(2, budget), _ECDF_POINTS)
        hits: dict[str, list[pd.DataFrame]] = {}
        for case in cases:
            for name, targets in found.load(load_targets, case):
                is_sound = ~targets["run"].isin(failed.get((name, *case), ()))  # as in the anytime score
                hits.setdefault(name, []).append(targets[["evaluations"]].where(is_sound, axis=0))
        shares = {name: runtime_ecdf(pd.concat(frames), grid) for name, frames in hits.items()}
        for name, share in shares.items():
            axes.plot(grid / dim, share, drawstyle="steps-post", **styles[name])
        start = min([budget / 10, *(grid[np.argmax(share > 0)] for share in shares.values() if share[-1])])
        title = titles([case_title(cases[0])])[0] if len(cases) == 1 else f"{len(cases)} problems, D = {dim}"
        axes.set(xscale="log", xlim=(max(1, start / 2) / dim, grid[-1] / dim), ylim=(0, 1.02), title=title)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="Evaluations / D", ylabel="Share of targets reached")
        axes.grid(axis="y")
    add_legend(figure, styles)

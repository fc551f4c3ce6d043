"""An audit's verdicts, as a table and in figures."""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ..audit import CHECKS, FUNCTIONS, LEVEL, PLAIN, REACH, TRAITS, Evidence, case_name, checks, comparisons, conditions
from . import numbers
from .figure import COLOURS, Plot, add_legend, evaluations_axis, line_styles, panels
from .headline import listed
from .table import Row, Table

_FAILED, _COMMON, _UNUSUAL, _UNDECIDED = "FAILED", "common", "unusual", "undecided"
_BINS = 20
_FARTHEST = 1e12


def audit_headline(verdicts: pd.DataFrame) -> list[str]:
    """The flaws that make a benchmark result doubtful, and then the traits that most algorithms have."""
    judged = _judged(verdicts)
    flaws = judged[judged["verdict"] == _FAILED]
    lines = [f"FAILED {check.name}. {check.explanation}" for check in flaws.itertuples()]
    if lines:
        lines.insert(0, f"Its benchmark results are doubtful: it fails {', '.join(flaws['name'])}.")
    elif passed := [name for name in judged.loc[judged["passed"], "name"] if name not in TRAITS]:
        lines.append(f"No flaw was found that makes a benchmark result doubtful ({', '.join(passed)}).")
    if undecided := list(judged.loc[judged["verdict"] == _UNDECIDED, "name"]):
        lines.append(f"Too few runs have finished to judge {', '.join(undecided)}.")
    for verdict, words in ((_UNUSUAL, "Stronger than in any algorithm of the catalogue"), (_COMMON, "Common traits")):
        traits: Iterable[Any] = judged[judged["verdict"] == verdict].itertuples()
        if found := [*map(_trait, traits)]:
            lines.append(f"{words}: {'; '.join(found)}.")
    return lines


def verdict_table(verdicts: pd.DataFrame) -> Table:
    def row(check: Any) -> Row:
        written, verdict = functools.partial(_effect, check), check.verdict
        effect = numbers.estimate(written, check.effect, check.low, check.high, rough=check.limit > 0)
        marked = numbers.bold_if(verdict in (_FAILED, _UNUSUAL), verdict)
        return [check.name, marked, effect, f"{check.limit:g}", check.catalogue, check.explanation]

    judged, is_trait = _judged(verdicts), verdicts["name"].isin(TRAITS)
    return Table(
        "audit",
        "An effect is a factor on the error, averaged over the run; for structural, it is the excess share of final "
        f"points in a region. It counts if its whole {1 - LEVEL:.1%} interval lies above the limit. "
        f"{listed([*TRAITS]).capitalize()} are traits of most algorithms, so at the default dimension and budget "
        f"they stand beside the catalogue's range. {numbers.ROUGH}: it cannot allow for a rare run that ends far from "
        "all those seen.",
        ["Check", "Verdict", "Effect", "Limit", "Catalogue", "Explanation"],
        "llrrrp",
        [[*map(row, part.itertuples())] for part in (judged[~is_trait], judged[is_trait])],
    )


def _judged(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Add each check's `verdict`, and the range of the `catalogue` if that was measured under the same options."""
    comparable = verdicts.attrs.get("at_defaults", True)
    ranges = verdicts.assign(catalogue=[_range(name) if comparable else "" for name in verdicts["name"]])
    return ranges.assign(verdict=[*map(_verdict, ranges.itertuples())])


def _verdict(check: Any) -> str:
    if check.passed:
        return "passed"
    if math.isnan(check.low) and not check.failed_runs:
        return _UNDECIDED
    if check.name not in TRAITS or check.failed_runs:
        return _FAILED
    return _UNUSUAL if check.catalogue and check.low > TRAITS[check.name][-1] else _COMMON


def _trait(check: Any) -> str:
    return f"{check.name} {_effect(check, check.effect)}" + f" (catalogue: {check.catalogue})" * bool(check.catalogue)


def _effect(check: Any, value: float) -> str:
    return numbers.ratio(value) if check.limit else numbers.fixed(value)


def _range(name: str) -> str:
    if name not in TRAITS:
        return ""
    least, median, most = (f"{value:g}" for value in TRAITS[name])
    return f"{least} to {most}, median {median}"


def audit_exhibits(evidence: Evidence) -> Iterator[Table | Plot]:
    yield verdict_table(checks(evidence))
    yield Plot(
        "audit-ratios",
        "The error under each condition, as a multiple of that on the plain problem. An effect counts where its "
        "interval, which is rough, lies wholly in the shade.",
        functools.partial(_draw_ratios, compared=comparisons(evidence)),
    )
    if len(evidence.ends):
        yield Plot(
            "audit-structure",
            "Where runs end on a purely random objective: all coordinates, with a dotted line at what an unbiased "
            "algorithm gives, and the first two of each run.",
            functools.partial(_draw_ends, evidence=evidence),
        )
    yield Plot(
        "audit-convergence",
        "The mean error so far under each condition, in decades above the target. Curves coincide where a condition "
        "makes no difference.",
        functools.partial(_draw_curves, evidence=evidence),
    )


def _draw_ratios(figure: Figure, compared: pd.DataFrame) -> None:
    spans = compared[["low", "ratio", "high"]].clip(1 / _FARTHEST, _FARTHEST)
    left, right = np.nanmin([0.1, spans.min().min()]) / 2, np.nanmax([30, spans.max().max()]) * 2
    for axes, function in zip(panels(figure, len(FUNCTIONS), height=2.7), FUNCTIONS, strict=True):
        own = compared[compared["function"] == function]
        for place, (index, name) in enumerate(own["check"].items()):
            check, rows = CHECKS[name], [place - 0.5, place + 0.5]
            for side, ends in ((1, (check.limit, right)), (-1, (left, 1 / check.limit))):
                if check.direction in (0, side):
                    axes.fill_betweenx(rows, *ends, color=COLOURS[2], alpha=0.13, lw=0)
            axes.plot(
                spans.loc[[index]].to_numpy()[0], [place] * 3, "o-", markevery=[1], markersize=4, color=COLOURS[1]
            )
        axes.axvline(1, color="black", linewidth=0.6, zorder=1)
        axes.set(xscale="log", xlim=(left, right), ylim=(len(own) - 0.5, -0.5), title=function, xlabel="Ratio of error")
        axes.set_yticks(range(len(own)), [each if function == FUNCTIONS[0] else "" for each in own["condition"]])
        axes.xaxis.set_major_locator(LogLocator(numticks=6))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _draw_ends(figure: Figure, evidence: Evidence) -> None:
    (shares, plane), points, box = panels(figure, 2), REACH * (2 * evidence.ends - 1), (-REACH, REACH)
    shares.hist(points.ravel(), bins=_BINS, range=box, weights=np.full(points.size, 1 / points.size), color=COLOURS[6])
    shares.axhline(1 / _BINS, color="black", linewidth=0.8, linestyle=":")
    shares.set(xlim=box, xlabel="Coordinate", ylabel="Share")
    plane.plot(points[:, 0], points[:, 1], ".", color=COLOURS[1], markersize=3, clip_on=False)
    plane.set(xlim=box, ylim=box, xlabel="x[0]", ylabel="x[1]", aspect="equal")


def _draw_curves(figure: Figure, evidence: Evidence) -> None:
    styles = line_styles(conditions())
    for axes, function in zip(panels(figure, len(FUNCTIONS)), FUNCTIONS, strict=True):
        for condition, style in styles.items():
            if (curves := evidence.curves.get(case_name(function, condition))) is not None:
                axes.plot(curves.columns, curves.mean(), **style, zorder=2 + (condition == PLAIN))
        axes.set(title=function, ylabel="Decades above the target")
        axes.grid(axis="y")
        evaluations_axis(axes)
    add_legend(figure, styles)

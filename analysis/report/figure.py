"""The look of every figure, and its forms as SVG and PDF. Nothing here touches pyplot or the user's settings."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox

from .labels import labels

WIDTH = 7.0  # inches: the text of a two-column page
# Okabe and Ito's colours, with two of Tol's: distinct for colour-blind readers.
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933", "#888888")
_DASHES = ("-", "-", "--", "-.", (0, (1, 1)))
_LONGEST_IN_LEGEND = 100  # characters: a line of the figure
_LONGEST_TITLE = 72
_MISSING_GLYPH = "Glyph .* missing"
_STYLE = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # finding the place by itself is a third of matplotlib's work
    "figure.constrained_layout.w_pad": 0.07,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "deweave",  # the same results give the same file
}


@attrs.frozen
class Plot:
    """`draw` fills an empty figure, and sets its height."""

    name: str  # of its files
    caption: str
    draw: Callable[[Figure], None]

    def render(self, formats: Sequence[str]) -> dict[str, bytes]:
        """The file's content for each format, "svg" or "pdf"."""
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _MISSING_GLYPH)
            figure = Figure(figsize=(WIDTH, 3))
            FigureCanvasAgg(figure)
            self.draw(figure)
            frame = _lay_out(figure)  # once, rather than in a rehearsal for each format
            if any(re.match(_MISSING_GLYPH, str(warning.message)) for warning in caught):
                matplotlib.rcParams["svg.fonttype"] = "none"  # leave a script that these fonts lack to the viewer
            return {kind: _saved(figure, kind, frame) for kind in formats}


def titles(names: Iterable[object]) -> list[str]:
    """Labels for the panels of one figure, of up to about three lines."""
    return labels(names, _LONGEST_TITLE)


def panels(figure: Figure, count: int, columns: int = 3, height: float | None = None) -> list[Axes]:
    """Axes in rows, on a figure made tall enough for them."""
    columns = min(2 if count == 4 else count, columns)
    rows = math.ceil(count / columns)
    figure.set_figheight(rows * (height or {1: 3.2, 2: 2.5}.get(columns, 1.9)))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def line_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Keywords for `plot` that tell up to `len(COLOURS)` lines apart, also in grey."""
    return {name: {"color": COLOURS[k], "linestyle": _DASHES[k % len(_DASHES)]} for k, name in enumerate(names)}


def add_legend(figure: Figure, styles: Mapping[str, Mapping[str, Any]]) -> None:
    names = labels(styles, _LONGEST_IN_LEGEND)
    columns = max(1, min(6, 112 // (max(map(len, names)) + 8)))
    rows = math.ceil(len(names) / columns)
    figure.set_figheight(figure.get_figheight() + 0.15 + 0.2 * rows)
    handles = [Line2D([], [], **style) for style in styles.values()]
    legend = figure.legend(handles, ["-"] * len(names), loc="outside upper center", ncols=math.ceil(len(names) / rows))
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # `legend` itself may hide a name that starts with an underscore


def evaluations_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("Evaluations")


def _lay_out(figure: Figure) -> Bbox | None:
    """Place the panels. If some text still passes the figure's edge, return a frame in inches that holds it too."""
    for axes in figure.axes:
        if isinstance(axes.yaxis.get_major_formatter(), ScalarFormatter):
            axes.get_yticklabels()  # sets the offset
            if axes.yaxis.get_major_formatter().get_offset():  # a common factor would lie under the title
                axes.yaxis.set_major_formatter("{x:.12g}")
    engine = ConstrainedLayoutEngine()
    engine.execute(figure)
    if _wrap_titles(figure):
        engine.execute(figure)
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    return None if page.contains(*drawn.min) and page.contains(*drawn.max) else Bbox.union([page, drawn.padded(0.02)])


def _wrap_titles(figure: Figure) -> bool:
    """Break each title and label that is longer than its panel's side into lines. Returns whether there was one."""
    wrapped = False
    for axes in figure.axes:
        for text, side in ((axes.title, "width"), (axes.xaxis.label, "width"), (axes.yaxis.label, "height")):
            length, room = (getattr(each.get_window_extent(), side) for each in (text, axes))
            if text.get_text() and length > 1.1 * room:
                characters = max(10, int(len(text.get_text()) * room / length))
                text.set_text(textwrap.fill(text.get_text(), characters))
                wrapped = True
    return wrapped


def _saved(figure: Figure, kind: str, frame: Bbox | None) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, bbox_inches=frame, metadata={"Date" if kind == "svg" else "CreationDate": None})
    return file.getvalue()

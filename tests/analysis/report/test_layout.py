"""Labels, figures and LaTeX tables with many algorithms and long names."""

import io
import re
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.figure import Figure

import deweave
from deweave.analysis.ranking import friedman
from deweave.analysis.report.curves import convergence_plots, ecdf_plots
from deweave.analysis.report.figure import WIDTH, Plot, panels
from deweave.analysis.report.findings import Findings
from deweave.analysis.report.labels import labels
from deweave.analysis.report.ranks import rank_exhibits
from deweave.analysis.report.write import sections

SWEPT = [f"de-rand-1-bin (population={n}; control.f={f}; repair=reflect)" for n in (10, 20) for f in (0.5, 0.9)]


@pytest.mark.parametrize("longest", [12, 24, 48, 100])
@pytest.mark.parametrize("names", [[*SWEPT, "de-rand-1-bin"], [f"{'x' * 90}{k}{'y' * 90}" for k in range(30)]])
def test_different_names_get_different_labels_that_fit(names, longest):
    found = labels(names, longest)
    assert len(set(found)) == len(names)
    assert max(map(len, found)) <= longest


def test_a_label_keeps_the_levels_that_differ():
    assert labels(SWEPT, 100) == SWEPT
    assert labels(SWEPT, 48)[0] == "… (population=10; control.f=0.5; …)"
    assert labels(SWEPT, 24)[3] == "… (20; 0.9; …)"


def overhang(plot, monkeypatch):
    """By how many inches the drawing passes the frame that is saved, and that frame's width."""
    found = []

    def measure(figure, file: io.BytesIO, bbox_inches, **_):
        frame, drawn = bbox_inches or figure.bbox_inches, figure.get_tightbbox()
        found.extend([max(*(frame.min - drawn.min), *(drawn.max - frame.max)), frame.width])

    monkeypatch.setattr(Figure, "savefig", measure)
    plot.render(["svg"])
    return found


@pytest.mark.parametrize("name", ["a{}", "de-rand-1-bin (population={}; control.f=0.5; repair=reflect)"])
@pytest.mark.parametrize("count", [2, 4, 30])
def test_a_rank_diagram_holds_all_its_text(monkeypatch, count, name):
    scores = pd.DataFrame([range(count)] * 30, columns=[*map(name.format, range(count))])
    plot, _ = rank_exhibits(friedman(scores), "problems")
    past, width = overhang(plot, monkeypatch)
    assert past <= 0
    assert width == WIDTH


def test_long_titles_wrap_and_other_text_widens_the_frame(monkeypatch):
    def titled(figure):
        for axes in panels(figure, 3):
            axes.set_title("a long name of a problem " * 3)

    def stray(figure):
        figure.text(0.95, 0.5, "past the edge of the figure")

    for draw, widened in ((titled, False), (stray, True)):
        past, width = overhang(Plot("", "", draw), monkeypatch)
        assert (past <= 0, width > WIDTH) == (True, widened)


@pytest.mark.parametrize("populations", [1, pytest.param(15, marks=pytest.mark.slow)])
def test_every_figure_of_a_sweep_holds_all_its_text(tmp_path, monkeypatch, populations):
    sweep = {"population": range(10, 10 + populations), "selector": ["softmax", "probability-matching"]}
    keys = {"problems": ["sphere", "shifted-rastrigin"], "dims": 2, "runs": 2, "budget": 60, "trace": True}
    study = deweave.Study.define(algorithms=["pm-adapss-jade"], sweep=sweep, **keys)
    deweave.run_study(study, tmp_path, workers=0, engine="python", progress=False)
    plots = [
        each for part in sections(Findings(tmp_path, None, None)).values() for each in part if isinstance(each, Plot)
    ]
    assert len(plots) > 3
    assert not [plot.name for plot in plots if overhang(plot, monkeypatch)[0] > 0]


def crashes(objective, bounds, budget, seed, constraints):
    objective([0.5, 0.5])
    raise RuntimeError


def test_curves_show_negative_values_tiny_ones_missing_ones_and_crashes(tmp_path, monkeypatch):
    problems = [
        {"name": "negative", "use": lambda x: x @ x - 500},
        {"name": "flat", "use": lambda x: -2e-9},
        {"name": "never", "use": lambda x: float("inf")},
        {"name": "bowl", "use": lambda x: x @ x, "optimum": 0},
    ]
    keys = {"algorithms": ["jde", {"baseline": f"{__file__}:crashes"}], "dims": 2, "runs": 2, "budget": 200}
    study = deweave.Study.define(problems=problems, bounds=[-1, 1], **keys)
    deweave.run_study(study, tmp_path, workers=0, engine="python", progress=False)
    found, figures = Findings(tmp_path, None, None), []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    for plot in (*convergence_plots(found), *ecdf_plots(found)):
        plot.render(["svg"])
    (negative, flat, never, _), (ecdf,) = (figure.axes for figure in figures)
    assert (negative.get_yscale(), negative.get_ylabel()) == ("log", "Value − lowest")
    assert not flat.yaxis.get_offset_text().get_text()
    assert "no" in never.texts[0].get_text().split()
    assert [line.get_ydata().any() for line in ecdf.lines] == [True, False]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize(("populations", "dims"), [(3, 19), pytest.param(15, 12, marks=pytest.mark.slow)])
def test_every_table_of_a_sweep_compiles_and_stays_on_the_page(tmp_path, monkeypatch, populations, dims):
    sweep = {"population": range(10, 10 + populations), "control.f": [0.5, 0.9]}
    keys = {"problems": "sphere", "dims": range(2, 2 + dims), "runs": 1, "budget": 20, "target": 1.0}
    study = deweave.Study.define(algorithms=["de-rand-1-bin"], sweep=sweep, **keys)
    deweave.run_study(study, tmp_path, workers=0, engine="python", progress=False)
    monkeypatch.setattr(Plot, "render", lambda *_: {"svg": b""})  # only the tables matter here
    deweave.report(tmp_path)
    tables = "".join(rf"\input{{report/{file.name}}}\clearpage" for file in (tmp_path / "report").glob("*.tex"))
    source = rf"\documentclass{{article}}\usepackage{{booktabs,graphicx,longtable}}\begin{{document}}{tables}"
    (tmp_path / "all.tex").write_text(source + r"\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"], cwd=tmp_path, check=True)
    assert not re.findall("Overfull.*|Float too large.*", (tmp_path / "all.log").read_text(errors="replace"))
    assert (tmp_path / "report/errors-1.tex").read_text().count(r"$\pm$ ") == 2 * populations * dims + 1  # the caption

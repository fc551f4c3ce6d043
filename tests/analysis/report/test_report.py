"""Reports of real studies, read back as a browser would."""

import base64
import contextlib
import math
import re
import shutil
import sqlite3
import statistics
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from deweave import load_results, run_study
from deweave.analysis.report.findings import Findings
from deweave.analysis.report.result_tables import baseline_duels, result_tables
from deweave.analysis.report.terminal import study_as_text
from deweave.analysis.report.traces import trace_plots
from deweave.analysis.report.write import cautions, report
from deweave.cli.main import main
from deweave.study.design.definition import Study

pytestmark = pytest.mark.filterwarnings("error")
ODD_NAME = r"_<script>x</script> & $\oops$ 差分"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.rows, self.text = set(), [], [], ""
        self.in_cell = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        elif self.in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data


def studied(folder, engine="auto", **keys):
    small = {"algorithms": ["de-rand-1-bin", "sde-fmp"], "problems": "sphere", "dims": 2, "runs": 3, "budget": 200}
    run_study(Study.define(**small | keys), folder, workers=0, engine=engine, progress=False)
    return folder


def delete_runs(folder, condition):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as db, db:
        db.execute(f"DELETE FROM runs WHERE {condition}")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    problems = [{"name": "sphere", "trace": True}, {"name": ODD_NAME, "use": "rosenbrock", "budget": 100}]
    algorithms = {"plain": "de-rand-1-bin", ODD_NAME: "sde-fmp"}
    keys = {"algorithms": algorithms, "problems": problems, "runs": 6, "budget": 4000, "target": 1e-6}
    folder = studied(tmp_path_factory.mktemp("report"), **keys)
    report(folder, pdf=True)
    return folder


def test_the_page_needs_no_other_file(folder):
    page = Page(folder / "report.html")
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    embedded = {base64.b64decode(a.partition(",")[2]) for a in page.addresses if a.startswith("data:")}
    assert embedded == {file.read_bytes() for file in (folder / "report").glob("[!.]*")}


def test_every_figure_and_table_is_also_a_file(folder):
    def stems(suffix):
        return {file.stem for file in (folder / "report").glob(f"*.{suffix}")}

    figures = {"critical-difference", "convergence-1", "ecdf-1", "probabilities-1", "use-1", "parameters-1"}
    assert stems("svg") == stems("pdf") == figures
    assert stems("tex") == stems("md") >= {"summary", "evaluations-1", "errors-1", "ranks", "wins", "tests"}
    assert (folder / "report/ecdf-1.pdf").read_bytes().startswith(b"%PDF")


def test_names_stay_text(folder):
    page = Page(folder / "report.html")
    assert "script" not in page.tags
    assert ["Problem", "D", "plain", ODD_NAME] in page.rows
    assert ODD_NAME in ElementTree.parse(folder / "report/ecdf-1.svg").getroot().itertext()


def test_the_summary_shows_the_stored_runs(folder):
    costs = list(load_results(folder).query("algorithm == 'plain' and problem == 'sphere'")["evaluations"])
    mean, rows = statistics.mean(costs), Page(folder / "report.html").rows
    expected = ["sphere", "2", "plain", "6/6", f"{mean:,.0f}", f"{100 * statistics.stdev(costs) / mean:.1f}"]
    assert expected in [row[:6] for row in rows]
    assert [ODD_NAME, "2", "plain", "0/6", "–", "–", "∞"] in [row[:7] for row in rows]


def test_the_answer_comes_first_on_the_page_and_in_the_terminal(folder):
    page, text = (folder / "report.html").read_text(encoding="utf-8"), study_as_text(folder, "study")
    opening = page[page.index("<h2") : page.index('<h2 id="section-2"')]
    assert (opening.count("<img"), opening.count("<table")) == (1, 0)
    assert "no difference in rank is significant" in opening
    assert "With so few problems, none could be." in " ".join(text.split())
    assert re.search(r"sphere +2 +plain +6/6", text)


@pytest.mark.parametrize(("count", "first"), [(6, "Problem"), (11, "Algorithm")])
def test_many_algorithms_share_one_table(tmp_path, count, first):
    sweep = {"population": list(range(4, 4 + count))}
    studied(tmp_path, "python", algorithms=["de-rand-1-bin"], sweep=sweep, dims=[2, 3], runs=1, budget=20)
    found = Findings(tmp_path, None, None)
    errors, _ = result_tables(found, baseline_duels(found))
    assert errors.header[0] == first
    assert set(found.algorithms) <= {*errors.header, *(row[0].text for row in errors.rows)}
    assert "not corrected" in errors.caption


RECORDING = """
    from deweave import hookimpl, plugin

    @plugin(compiled=False)
    class Gauge:
        @hookimpl
        def generation_end(self, run):
            run.record("age", run.generation)
            run.record("fixed", 7)
"""


def test_traces_show_grid_values_and_own_measurements_but_no_constants(lab):
    lab.write("gauge.py", RECORDING)
    study = """
        problems = ["sphere"]
        dims = [2]
        runs = 2
        budget = 300
        trace = true
        [algorithms]
        coarse = { extends = "ade-ps", set = { grid = { intervals = 2, f = [0.33, 0.77] } } }
        even = { extends = "ade-ps", without = ["selector"], plugins.gauge.use = "gauge.py:Gauge" }
    """
    lab.run(study, engine="python")
    chances, use, course = (plot.render(["svg"])["svg"].decode() for plot in trace_plots(Findings(lab.out, None, None)))
    assert [text in use for text in ("coarse: grid, F", "Share of trials", "even")] == [True, True, False]
    assert [text in chances for text in ("coarse: grid, F", " F=0.55 ", " CR=1 ", "even")] == [True, True, True, False]
    assert [f"<!-- {text} -->" in course for text in ("Mean F", "age", "fixed", "Population")] == [
        True,
        True,
        False,
        False,
    ]


def test_the_report_owns_up_to_vouching_python_plugins_and_infeasible_runs(lab):
    study = """
        algorithms = [{ name = "mine", extends = "de-rand-1-bin", plugins.gauge.use = "gauge.py:Gauge" }]
        problems = ["cec2006-g05"]
        runs = 2
        budget = 60
    """
    lab.write("gauge.py", RECORDING)
    lab.run(study, engine="python")
    assert not any("vouch" in text for text in cautions(Findings(lab.out, None, None)))
    lab.write("gauge.py", RECORDING.replace("7", "8"))
    lab.run(study, engine="python", vouch=True)
    page = Page(report(lab.out))
    assert "2 runs were kept with --vouch" in page.text
    assert "2 runs found no feasible point" in page.text
    assert any(row[0] == "mine" and "gauge" in row[1].split(", ") for row in page.rows)


def test_a_new_report_repeats_itself_and_drops_only_its_stale_files(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "report/mine.pdf").write_text("mine")
    report(copy)
    assert [file.name for file in copy.glob("report/*.pdf")] == ["mine.pdf"]
    for file in (folder / "report").glob("*.svg"):
        assert (copy / "report" / file.name).read_bytes() == file.read_bytes()


def raising(x):
    raise KeyError("<no data>")


def test_awkward_objectives_give_cells_and_no_warning(tmp_path):
    functions = {"raising": raising, "flat": lambda x: 0.0, "nan": lambda x: math.nan, "negative": lambda x: x[0] - 9}
    problems = [{"name": name, "use": use, "bounds": [-1, 1]} for name, use in functions.items()]
    page = Page(report(studied(tmp_path, "python", problems=problems, budget=70, trace=True)))
    assert "6 runs ended in an exception" in page.text
    assert ["flat", "2", "0 ± 0", "0 ± 0 ≈"] in page.rows
    assert any("<no data>" in row[-1] for row in page.rows)


def test_one_run_of_one_algorithm(tmp_path):
    page = Page(report(studied(tmp_path, algorithms=["sde-fmp"], runs=1)))
    assert "1 algorithm on 1 problem" in page.text
    assert "Comparison" not in page.text


def test_an_unfinished_sweep_says_what_is_missing(tmp_path):
    studied(tmp_path, algorithms=["de-rand-1-bin"], sweep={"population": list(range(10, 22))}, dims=[2, 3], target=1)
    delete_runs(tmp_path, "rowid % 7 = 0 OR setup = 20")
    page = Page(report(tmp_path, baseline="de-rand-1-bin (population=21)"))
    assert f"Only {len(load_results(tmp_path))} of 72 runs" in page.text
    assert "Curves show de-rand-1-bin (population=21) and the 9 best" in page.text


def test_a_sweep_of_two_keys_shows_which_one_matters(tmp_path):
    sweep = {"population": [20, 80], "repair": ["redraw", "clip"]}
    algorithms = [{"extends": "de-rand-1-bin", "sweep": {}}, "de-rand-1-bin"]
    page = Page(report(studied(tmp_path, algorithms=algorithms, sweep=sweep, runs=12, budget=4000, target=1e-4)))
    variance = page.rows[page.rows.index(["Repeats", "Family", "SD", "population", "repair", "Interaction"]) + 1]
    assert float(variance[3].split()[0]) > 70
    assert ["Control", "not swept", "1.000 (1.000, 1.000)"] in page.rows
    assert (tmp_path / "report" / "sweep-1.svg").exists()


def test_bad_input(tmp_path):
    def refusal(*options):
        result = CliRunner().invoke(main, ["report", str(tmp_path), *options])
        assert result.exit_code == 2
        return result.stderr

    assert "holds no results.sqlite" in refusal()
    studied(tmp_path, algorithms=["sde-fmp"])
    assert "Did you mean 'sde-fmp'?" in refusal("--baseline", "sde")
    assert "no study named 'other'" in refusal("--study", "other")
    (tmp_path / "report.html").mkdir()
    assert "report.html: cannot be written" in refusal()
    delete_runs(tmp_path, "1")
    assert "has finished yet" in refusal()

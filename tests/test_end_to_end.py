"""What a new user does first, in fresh processes. CI also runs this at the declared floors and on the newest Python."""

import importlib.util
import subprocess
import sys

import pytest

from deweave.provenance.code import source_digest
from deweave.study.results import load_cells

PLUGIN = """
    from deweave import hookimpl, plugin, setting

    @plugin(role="adjustment")
    class Jitter:
        amount: float = setting(0.1, low=0, high=1)

        @hookimpl
        def control(self, run, trial):
            run.F[trial] *= 1 + self.amount * (run.rng.random() - 0.5)
"""
STUDY = """
    algorithms = [{ name = "mine", extends = "jde", plugins.jitter.use = "idea.py:Jitter" }, "scipy-de"]
    problems = ["rastrigin", { use = "model.py:loss", bounds = [-1, 1] }]
    dims = [3]
    runs = 3
    budget = 300
"""


def command(lab, *arguments):
    process = lab.start("deweave", *arguments)
    output = process.communicate(timeout=280)[0]
    assert process.returncode == 0, output
    assert "Warning" not in output
    return output


def needs(package):
    return pytest.mark.skipif(not importlib.util.find_spec(package), reason=f"{package} is not installed")


def test_a_study_compiles_reports_and_resumes_after_a_comment(lab):
    lab.write("idea.py", PLUGIN)
    lab.write("model.py", "def loss(x):\n    return float(x @ x)")
    lab.write("study.toml", STUDY)
    arguments = "study", "study.toml", "--out", "out", "--workers", 1, "--engine", "native"
    assert "12 computed now" in command(lab, *arguments)
    assert not any(load_cells(lab.out).query("problem == 'rastrigin'")["in_python"])
    lab.write("idea.py", PLUGIN.replace("    @plugin", "    # A comment.\n\n    @plugin"))
    assert " 0 computed now" in command(lab, *arguments)
    command(lab, "report", "out")
    assert "mine" in (lab.out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("problem", ["sphere", pytest.param("cec2017-f1", marks=needs("minionpy"))])
def test_an_ablation_ends_in_a_report(lab, problem):
    size = ["--dim", "10", "--runs", "2", "--budget", "1000", "--workers", "0", "--engine", "python"]
    command(lab, "ablate", "jade", "--problem", problem, *size, "--out", "out")
    assert (lab.out / "report.html").stat().st_size > 10_000


@needs("minionpy")
def test_the_cec_suites_leave_matplotlib_working():
    script = """
import sys, deweave, numpy
deweave.problem("cec2017-f1", 10)
assert "minionpy" not in sys.modules
waves = deweave.problem("cec2011-f1")
before = waves(numpy.ones(6))
import io, matplotlib.figure
figure = matplotlib.figure.Figure()
figure.text(0, 0, "a")
figure.savefig(io.BytesIO())
assert waves(numpy.ones(6)) == before
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_source_has_one_hash_on_every_python():
    """Otherwise a change of Python would count as an edit. The hash is the one that Python 3.11 gives."""
    source = b"import os\nfrom a import b\nclass C:\n"
    source += b"    def f(self, x=1, *y) -> int:\n        with b as c:\n"
    source += b'            return [f"{x!r:3}" for x in y if x], lambda: {1: c}\n'
    assert source_digest(source)[:16] == "dae9608ba4348aa1"

import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from deweave.analysis.report import numbers
from deweave.analysis.report.latex import latex
from deweave.analysis.report.table import Cell, Table

NAMES = [r"a_b & 5% #1 {x} ~^\input{y}", "[1] $x$ | <b>", "*star* `tick` a--b", "two\nlines"]


def table_of(names):
    return Table("names", names[0], ["Name", "Bold"], "lp", [[[name, Cell(name, bold=True)] for name in names]])


def test_latex_escapes_by_hand():
    source = latex(table_of(NAMES))
    assert r"a\_b \& 5\% \#1 \{x\} \textasciitilde{}\textasciicircum{}\textbackslash{}input\{y\} & " in source
    assert r"{[}1{]} \$x\$ \textbar{} \textless{}b\textgreater{} & " in source
    assert r"{*}star{*} \textasciigrave{}tick\textasciigrave{} a-{}-b & " in source
    assert r"two lines & \textbf{two lines} \\" in source


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and poppler")
@pytest.mark.parametrize("repeats", [1, 20])
def test_latex_compiles_and_shows_the_names(tmp_path, repeats):
    body = latex(table_of([*NAMES, "1 ± 2 × −∞ ≈ χ² –"] * repeats))
    preamble = body.partition("\n")[0].removeprefix("% ")
    source = f"\\documentclass{{article}}{preamble}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="ascii")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], cwd=tmp_path, check=True)
    text = subprocess.check_output(["pdftotext", "t.pdf", "-"], cwd=tmp_path, text=True)
    assert text.count("[1] $x$ | <b>") == 2 * repeats


def test_markdown_reads_back_as_the_same_text():
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(table_of(NAMES).markdown())
    cells = [token.children for token in tokens if token.type == "inline"][3:]
    assert ["".join(part.content for part in cell) for cell in cells[::2]] == [n.replace("\n", " ") for n in NAMES]
    assert {part.type for cell in cells for part in cell} == {"text", "strong_open", "strong_close"}


def test_numbers():
    assert [numbers.ratio(x) for x in (0.01234, 1, 25.46, 1234.4, 1e9)] == [
        "0.0123",
        "1.00",
        "25.5",
        "1234",
        "1.00e+09",
    ]
    assert [numbers.count(x) for x in (12345.6, float("inf"), float("nan"))] == ["12,346", "∞", "–"]
    assert [numbers.p_value(x) for x in (1e-9, 0.0491, float("nan"))] == ["<0.001", "0.049", "–"]

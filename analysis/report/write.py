"""Writing a report: one page that needs no other file, and each of its figures and tables as files."""

import base64
import collections
from collections.abc import Iterator, Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import jinja2

from ...compose.drafts import draft_of, replacing
from ...study.store.schema import MIXED
from ..audit import checks
from ..contrasts import Design
from ..optima import optimum_warnings
from ..runs import on_shared_instances
from .audit_exhibits import audit_exhibits, audit_headline
from .curves import convergence_plots, ecdf_plots
from .effect_plots import effect_plots
from .effect_tables import effect_tables, effects_headline
from .figure import Plot
from .findings import Findings
from .headline import listed, study_headline
from .latex import latex
from .ranks import rank_exhibits
from .result_tables import anytime_tables, baseline_duels, result_tables, significance_tables
from .setup_tables import failure_tables, setup_tables
from .sweeps import sweep_exhibits
from .table import Table
from .traces import trace_plots

_PAGE = "report.html"
_FOLDER = "report"
_MANIFEST = ".written"
_MEDIA_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf", "tex": "text/plain", "md": "text/markdown"}
_FORMAT_NAMES = {"svg": "SVG", "pdf": "PDF", "tex": "LaTeX", "md": "Markdown"}
Exhibit = Table | Plot


def report(
    folder: str | PathLike[str], study: str | None = None, *, baseline: str | None = None, pdf: bool = False
) -> Path:
    """Write `report.html` into the folder of a study, an ablation or an audit, and return its path.

    Its subfolder `report` gets each figure as SVG, and each table as LaTeX and Markdown.

    Parameters
    ----------
    study
        One of the folder's studies; by default the one run last.
    baseline
        The algorithm that is tested against the others; by default the study's first.
    pdf
        Write each figure as PDF too.
    """
    found = Findings(Path(folder), study, baseline)
    files: dict[str, bytes] = {}
    counts: collections.Counter[str] = collections.Counter()

    def present(exhibit: Exhibit) -> dict[str, Any]:
        if isinstance(exhibit, Table):
            kind, forms = "Table", {"tex": latex(exhibit).encode(), "md": exhibit.markdown().encode()}
        else:
            kind, forms = "Figure", exhibit.render(["svg", "pdf"] if pdf else ["svg"])
        files.update({f"{exhibit.name}.{suffix}": content for suffix, content in forms.items()})
        counts[kind] += 1
        links = {suffix: _data_url(suffix, content) for suffix, content in forms.items()}
        return {"exhibit": exhibit, "kind": kind, "number": counts[kind], "links": links}

    contents = {title: [present(exhibit) for exhibit in exhibits] for title, exhibits in sections(found).items()}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    page = template.render(
        found=found,
        headline=headline(found),
        cautions=list(cautions(found)),
        sections=contents,
        format_names=_FORMAT_NAMES,
    )
    _replace_report(found.folder, page, files)
    return found.folder / _PAGE


def _data_url(suffix: str, content: bytes) -> str:
    return f"data:{_MEDIA_TYPES[suffix]};base64,{base64.b64encode(content).decode()}"


def _replace_report(folder: Path, page: str, files: Mapping[str, bytes]) -> None:
    """Write everything as a draft first, so that a full disk leaves the last report whole.

    A stale figure must not reach a paper, so the last report's files go. The user's own stay.
    """
    exhibits, manifest = folder / _FOLDER, folder / _FOLDER / _MANIFEST
    with replacing(folder / _PAGE) as page_draft, draft_of(exhibits / "files") as draft:
        page_draft.write_text(page, encoding="utf-8", newline="\n")
        exhibits.mkdir(exist_ok=True)
        draft.mkdir()
        for name, content in files.items():
            (draft / name).write_bytes(content)
        earlier = set(manifest.read_text(encoding="utf-8", errors="replace").split()) if manifest.exists() else set()
        # The first list covers both reports, in case of a kill while the files are moved.
        (draft / "both").write_text("\n".join([*earlier, *files]), encoding="utf-8")
        (draft / "new").write_text("\n".join(files), encoding="utf-8")
        (draft / "both").replace(manifest)
        for file in list(exhibits.iterdir()):
            if file.name in earlier and file.name not in files:
                file.unlink()
        for name in files:
            (draft / name).replace(exhibits / name)
        (draft / "new").replace(manifest)


def sections(found: Findings) -> dict[str, list[Exhibit]]:
    """The first figure of the section that answers the study's question moves up into the summary."""
    if found.audit:
        verdicts, *plots = audit_exhibits(found.audit)
        return {"Summary": [verdicts], "Evidence": [*plots, *failure_tables(found)], "Setup": [*setup_tables(found)]}
    duels = baseline_duels(found)
    ranks = rank_exhibits(found.ranking, found.blocks) if found.ranking else ()
    contents: dict[str, list[Exhibit]] = {
        "Summary": [],
        "Ablation": [*_ablation(found, found.design)] if found.design else [],
        "Sweep": [
            each
            for number, cross in enumerate(found.crosses, 1)
            for each in sweep_exhibits(cross, number, found.anytime_is_rough)
        ],
        "Results": [*result_tables(found, duels), *failure_tables(found)],
        "Comparison": [*ranks, *significance_tables(found, duels)],
        "Convergence": [*convergence_plots(found)],
        "Runtime distribution": [*anytime_tables(found), *ecdf_plots(found)],
        "Adaptation": [*trace_plots(found)],
        "Setup": [*setup_tables(found)],
    }
    answers = ["Ablation", "Sweep", *["Comparison"] * (len(found.cases) > 1), "Convergence"]
    home, plot = next((title, each) for title in answers for each in contents[title] if isinstance(each, Plot))
    contents[home].remove(plot)
    contents["Summary"].append(plot)
    return {title: exhibits for title, exhibits in contents.items() if exhibits}


def headline(found: Findings) -> list[list[str]]:
    """The summary's paragraphs, each with a sentence on a line."""
    if found.audit:
        return [audit_headline(checks(found.audit))]
    return [[*lines] for lines in [*map(effects_headline, found.effects)] or [study_headline(found)]]


def cautions(found: Findings) -> Iterator[str]:
    """What a reader must know before trusting the rest."""
    if (mixed := found.cells[found.cells["setup"].str.startswith(MIXED)]).size:
        yield (
            f"Do not use these results. The data of {listed(mixed['algorithm'].unique())} on "
            f"{listed(mixed['problem'].unique())} changed while the study was running, so their runs mix two versions."
        )
    if (finished := found.cells["finished"].sum()) < (planned := found.cells["runs"].sum()):
        yield f"Only {finished:,} of {planned:,} runs have finished. Short runs finish first, which may flatter."
    yield from optimum_warnings(found.folder, found.study)
    if unshared := len(found.runs) - len(on_shared_instances(found.runs)):
        yield (
            f"{unshared:,} runs are on instances that some algorithm has not met. Tests, ranks and anytime scores use "
            "the instances that the algorithms share; means and curves use all, so none is bold on those problems."
        )
    if failed := found.runs["failure"].count():
        yield (
            f"{failed:,} runs ended in an exception or a crash. They count as misses of every target. Their errors, "
            "also in tests and ranks, are those that they had reached by then."
        )
    if infeasible := (found.runs["violation"] > 0).sum():
        yield f"{infeasible:,} runs found no feasible point. They count as misses, with an infinite error."
    if (vouched := found.cells[found.cells["vouched"] > 0]).size:
        yield (
            f"{vouched['vouched'].sum():,} runs were kept with --vouch after an edit, and not computed again: "
            f"{listed(vouched['vouched_for'].unique()).removesuffix('.')}."
        )
    if len(found.shown) < len(found.algorithms):
        yield f"Curves show {found.baseline} and the {len(found.shown) - 1} best ranked of the other algorithms."


def _ablation(found: Findings, design: Design) -> Iterator[Exhibit]:
    for rows in found.effects:
        *details, main = effect_tables(rows, found.summary, design.reference)
        yield main
        yield from effect_plots(rows)
        yield from (attrs.evolve(table, folded=True) for table in details)
    if design.skipped:
        yield Table("skipped", "Changes that were left out.", ["Change", "Reason"], "lp", [design.skipped.items()])

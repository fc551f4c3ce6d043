"""What a notebook shows of each kind of result."""

import pickle
import shutil
from xml.etree import ElementTree

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

import deweave

MARKUP = "<b>&mine"
ALGORITHM = deweave.Algorithm(MARKUP, population=10).add("mutation", "rand-1").add("control", "fixed-parameters")
SMALL = {"budget": 50, "seed": 1, "engine": "python"}


def shown(subject):
    """The captions, and the cells of each row by its first. Parsing fails on markup that was not escaped."""
    page = ElementTree.fromstring(f"<div>{subject._repr_html_().replace('<style scoped>', '<style>')}</div>")
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    return [caption.text for caption in page.iter("caption")], {first: rest for first, *rest in rows}


def test_a_result_is_brief_and_still_scipys():
    result = deweave.minimize(
        np.sum, [(1, 2)] * 500, algorithm=ALGORITHM, constraints=Bounds(0, 3), history=True, **SMALL
    )
    result.note = MARKUP
    captions, rows = shown(result)
    assert captions == ["The budget was spent."]
    assert (rows["fun"], rows["nfev"], rows["note"]) == ([str(result.fun)], ["50"], [MARKUP])
    assert rows["population"] == ["ndarray of shape (10, 500)"]
    assert len(result._repr_html_()) < 4000
    assert isinstance(result, OptimizeResult)
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is OptimizeResult
    assert repr(result) == repr(copy) == repr(OptimizeResult(result))


def test_an_optimizer_says_what_comes_next():
    optimizer = deweave.Optimizer([(0, 1)], algorithm=ALGORITHM, **SMALL | {"budget": 10})
    assert shown(optimizer)[1] == {"algorithm": [MARKUP], "evaluations": ["0 of 10"], "next": ["ask()"]}
    optimizer.ask()
    assert shown(optimizer)[1]["next"] == ["tell() for 10 asked"]
    optimizer.tell(np.arange(10) + 3, np.ones(10))
    assert repr(optimizer).endswith("evaluations 10 of 10; best 3, with a violation of 1; next result()>")
    assert shown(optimizer.result())[1]["success"] == ["False"]


def test_a_tally_sums_up_the_study_while_its_folder_lasts(tmp_path):
    study = deweave.Study.define(
        name=MARKUP, algorithms=[ALGORITHM], problems="sphere", dims=2, runs=3, budget=50, target=1e9
    )
    assert shown(deweave.run_study(study, tmp_path, dry_run=True))[1]["their evaluations, at most"] == ["150"]
    tally = deweave.run_study(study, tmp_path / "out", workers=0, engine="python")
    captions, rows = shown(tally)
    assert captions == [f"{MARKUP}, in {tmp_path / 'out'}"]
    assert rows["sphere"][:5] == ["2", MARKUP, "3", "3", "1"]
    shutil.rmtree(tmp_path / "out")
    assert shown(tally)[1] == {"runs": ["3"], "computed now": ["3"], "failed": ["0"]}


def test_an_ablation_shows_its_effects(tmp_path):
    options = {"runs": 2, "groups": {MARKUP: ["control"]}, "out": tmp_path, "workers": 0}
    _, rows = shown(deweave.ablate(ALGORITHM, "sphere", 2, **options, **SMALL))
    assert {f"without {MARKUP}", "no effect"} <= set(rows["0"])

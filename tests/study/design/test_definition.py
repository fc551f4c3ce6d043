import codecs
import re
from pathlib import Path

import pytest

from deweave import DeweaveError
from deweave.compose.loading import load_algorithm
from deweave.problems.catalogue import expand_suite
from deweave.study.design.definition import Study

PLAIN = {"algorithms": '["sde-fmp"]', "problems": '["sphere"]', "dims": "[3]", "runs": "2", "budget": "1e5"}


def study_text(**changes):
    return "".join(f"{key} = {value}\n" for key, value in (PLAIN | changes).items() if value is not None)


def test_problems_of_fixed_size_keep_it_beside_those_that_take_dims(lab):
    lab.write("own.py", "import deweave\nline = deweave.Problem('line', sum, [(0, 1)])")
    problems = '["welded-beam", "sphere", "own.py:line", { use = "math:fsum", bounds = [[0, 1], [0, 2]] }]'
    study = Study.from_file(lab.write("mixed.toml", study_text(problems=problems, dims="[3, 5]")))
    sizes = [("welded-beam", 4), ("sphere", 3), ("sphere", 5), ("line", 1), ("fsum", 2)]
    assert [(case.name, case.dim) for case in study.cases] == sizes


def test_a_problems_table_overrides_the_top_level(lab):
    path = lab.write(
        "table.toml",
        """
        format = 1
        algorithms = ["sde-fmp"]
        dims = [10, 30]
        runs = 5
        budget = "2000 * D"
        target = 1e-8
        [[problems]]
        name = "sphere"
        [[problems]]
        name = "wide"
        use = "rosenbrock"
        bounds = ["-D", "D"]
        dims = 4
        runs = 2
        budget = 1e3
        target = false
        checkpoints = ["100 * D"]
        """,
    )
    study = Study.from_file(path)
    seen = [(c.name, c.dim, c.runs, c.recording.budget, c.recording.target) for c in study.cases]
    assert seen == [("sphere", 10, 5, 20_000, 1e-8), ("sphere", 30, 5, 60_000, 1e-8), ("wide", 4, 2, 1000, None)]
    assert study.cases[2].recipe.build().bounds.tolist() == [[-4, 4]] * 4
    assert 400 in study.cases[2].recording.all_checkpoints()
    assert (study.name, study.runs) == ("table", 12)


def test_inline_algorithms_and_sweeps(lab):
    path = lab.write(
        "study.toml",
        """
        problems = ["sphere"]
        dims = [3]
        [sweep]
        population = [20, 40]
        [[algorithms]]
        name = "bare"
        extends = "sde-fmp"
        without = ["groups"]
        set.pair-reset.total = 7
        [[algorithms]]
        extends = "sde-fmp"
        sweep = { "group-reset.total, pair-reset.total" = [100, 200], repair = ["clip"] }
        """,
    )
    small, large, first, second = Study.from_file(path).variants
    assert [small.name, large.name] == ["bare (population=20)", "bare (population=40)"]
    assert (large.algorithm.population, large.family, large.factors) == (40, "bare", {"population": 40})
    assert "groups" not in small.algorithm.plugins
    assert small.algorithm.plugins["pair-reset"].settings["total"] == 7
    assert [second.algorithm.plugins[label].settings["total"] for label in ("group-reset", "pair-reset")] == [200, 200]
    assert (first.algorithm.population, first.algorithm.plugins["repair"].use) == (30, "clip")


def test_the_manuals_examples_are_valid(lab):
    lab.write("model.py", "def loss(x): return x[0]")
    lab.write("outside.py", "def random_search(objective, bounds, budget, seed): pass")
    examples = re.findall(
        r"```toml\n(.*?)```", (Path(__file__).parents[3] / "docs/studies.md").read_text("utf-8"), re.S
    )
    lab.write("crate.py", "surface = too_tall = volume = lambda x: x.sum()")
    assert [lab.run(example, dry_run=True).runs for example in examples] == [360, 200, 50, 75, 75, 300]


@pytest.mark.parametrize(("text", "command"), [('extends = "jade"', "run"), ('train.problems = "sphere"', "tune")])
def test_another_kind_of_file_is_sent_to_its_command(lab, text, command):
    with pytest.raises(DeweaveError, match=rf"study\.toml: .* no study.*`deweave {command}`"):
        lab.run(text)


def test_python_takes_named_algorithm_objects():
    full = load_algorithm("sde-fmp")
    study = Study.define(algorithms={"full": full, "less": full.without("pairs")}, problems="sphere", dims=3)
    assert [(v.name, "pairs" in v.algorithm.plugins) for v in study.variants] == [("full", True), ("less", False)]


def test_a_suite_stands_for_its_functions():
    study = Study.define(algorithms="sde-fmp", problems=["classic", {"name": "w", "use": "shifted"}], dims=5)
    assert [c.name for c in study.cases] == [*expand_suite("classic"), *(f"w/{n}" for n in expand_suite("shifted"))]


def test_a_problem_of_fixed_size_needs_no_dims():
    study = Study.define(algorithms="sde-fmp", problems=["cantilever-beam", {"use": sum, "bounds": [[0, 1], [2, 3]]}])
    assert [case.dim for case in study.cases] == [5, 2]


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
    ],
)
def test_encodings_give_the_same_study(lab, encode):
    path = lab.write("study.toml", study_text(name='"étude"'))
    expected = Study.from_file(path)
    path.write_bytes(encode(study_text(name='"étude"')))
    assert Study.from_file(path) == expected
    assert expected.cases[0].recording.budget == 100_000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "2"}, "formats up to 1"),
        ({"budjet": "5"}, "Did you mean 'budget'"),
        ({"algorithms": None}, "algorithms is missing"),
        ({"algorithms": '["sde-fnp"]'}, "Did you mean 'sde-fmp'"),
        ({"algorithms": "[3]"}, "algorithms: algorithm must be a name"),
        ({"algorithms": '["sde-fmp", "sde-fmp"]'}, "appears 2 times"),
        ({"algorithms": '[{ extends = "sde-fmp", population = 9 }]'}, "needs a name"),
        ({"algorithms": '[{ name = "a", extends = "sde-fmp", without = "grups" }]'}, "without.*'groups'"),
        ({"algorithms": '[{ name = "a", extends = "sde-fmp", population = 2 }]'}, "too small"),
        ({"algorithms": '[{ name = "a", extends = "sde-fmp", set = 3 }]'}, "set must be a table"),
        ({"sweep": "{ group-reset.totl = [1] }"}, "Did you mean 'total'"),
        ({"sweep": "{ population = [] }"}, "population is missing or empty"),
        ({"sweep": "{ population = [30, 1e9] }"}, "population must be"),
        ({"problems": '["sphere", "spere"]'}, "Did you mean 'sphere'"),
        ({"problems": "[{ dims = 2 }]"}, "use must be a name"),
        ({"problems": '["absent.py:f"]', "bounds": "[0, 1]"}, "no file"),
        ({"problems": '["math:fsum"]'}, "needs bounds"),
        ({"problems": '["math:pi"]'}, "not a function"),
        ({"problems": '[{ name = "sphere", runs = 0 }]'}, "problem 'sphere': runs must be"),
        ({"dims": None}, "dims is missing"),
        ({"dims": None, "problems": '["welded-bean"]'}, "Did you mean 'welded-beam'"),
        ({"problems": '["welded-beam"]'}, "not defined at dim=3"),
        ({"problems": '["sphere", { use = "welded-beam", dims = 3 }]'}, "not defined at dim=3"),
        ({"dims": "[3, 3]"}, "appears 2 times"),
        ({"dims": "[1e9]"}, "dims must be from 1 to 100,000"),
        ({"budget": "0"}, "budget must be"),
        ({"budget": "1.5"}, "whole number"),
        ({"target": "nan"}, "target must be a finite"),
        ({"target": "-1e-8"}, "Give one from 0 up"),
        ({"target": "1e-8", "bounds": "[1, 2]", "problems": '["rastrigin"]'}, "unknown within these bounds"),
        ({"seed": "-1"}, "seed must be"),
        ({"checkpoints": "[1e6]"}, "checkpoints must be from 1 to 100,000"),
        ({"bounds": "[5, -5]"}, "Swap them"),
        ({"bounds": "[[0, 1], [0, 1]]"}, "2 pairs"),
        ({"instance": '"each"'}, "one instance only"),
        ({"instance": "0"}, 'or "each"'),
        ({"trace": '"yes"'}, "true or false"),
        ({"notes": "2020-01-01"}, "notes"),
        ({"runs": "1e6", "problems": '["classic"]'}, "past the limit"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(lab, changes, message):
    with pytest.raises(DeweaveError, match=message) as refusal:
        lab.run(study_text(**changes))
    assert str(refusal.value).startswith(str(lab.folder / "study.toml"))
    assert not lab.out.exists()

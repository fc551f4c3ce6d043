"""CEC2014, 2017, 2020 and 2022 against minionpy, which holds the organisers' code."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from deweave.core.errors import DeweaveError
from deweave.problems.catalogue import expand_suite, problem

minionpy = pytest.importorskip("minionpy")

NAMES = [name for year in (2014, 2017, 2020, 2022) for name in expand_suite(f"cec{year}")]
DATA = Path(minionpy.__file__).parent / "cec_input_data"


def official_values(name, points):
    year, number = name.removeprefix("cec").split("-f")
    suite = getattr(minionpy.minionpycpp, f"CEC{year}Functions")
    suite(2 if number == "1" else 1, 10)([[0.0] * 10])  # or it might reuse another year's data
    return suite(int(number), points.shape[1])(points.tolist())


def centres(function):
    return function.objective.args[0].centres


@pytest.mark.parametrize("name", NAMES)
def test_values_agree_at_every_dimension_near_and_far(name):
    rng, dims = np.random.default_rng(1), []
    for dim in (5, 10, 15, 20, 30, 50, 100):
        try:
            function = problem(name, dim)
        except DeweaveError:
            continue
        dims.append(dim)
        near = [centres(function)[0] + 10.0**-power * rng.normal(size=dim) for power in range(14)]
        far = [rng.uniform(-reach, reach, dim) for reach in (100, 100, 100, 100, 1e3, 1e5)]
        points = np.array([*centres(function), *near, *far])
        assert [function(x) for x in points] == pytest.approx(official_values(name, points), rel=1e-9, abs=0), dim
    assert 10 in dims
    assert (100 in dims) != name.startswith("cec2022")


@pytest.mark.parametrize("name", NAMES)
def test_the_optimum_is_at_the_shift(name):
    function = problem(name, 10)
    assert function.bounds.tolist() == [[-100, 100]] * 10
    error = function(centres(function)[0]) - function.optimum
    if name == "cec2017-f9":  # the organisers' Levy function has its minimum beside the shift
        assert 0 < error < 10
    else:
        assert error == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_plain_python_gives_the_same_bits(name):
    function = problem(name, 10)
    for x in np.random.default_rng(2).uniform(-1, 1, (3, 10)) * [[100], [1e6], [1e200]]:
        np.testing.assert_equal(function.objective.in_python(x), function(x))


def test_a_run_gets_its_own_scratch_space_and_a_worker_the_same_values():
    function, x = problem("cec2022-f9", 20), np.linspace(-40, 50, 20)
    (shared,), (own,) = function.objective.args, function.objective.for_run(None).args
    assert not np.shares_memory(own.y, shared.y)
    assert not np.shares_memory(own.z, shared.z)
    assert pickle.loads(pickle.dumps(function))(x) == function(x)


@pytest.mark.parametrize("kept", [0, 500])
def test_a_damaged_data_file_is_named(kept, tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "input_data_2022", tmp_path / "cec_input_data" / "input_data_2022")
    (folder / "M_1_D10.txt").write_bytes((folder / "M_1_D10.txt").read_bytes()[:kept])
    monkeypatch.setattr(minionpy, "__path__", [str(tmp_path)])
    with pytest.raises(DeweaveError, match=r"M_1_D10\.txt cannot be read.*Install minionpy again"):
        problem("cec2022-f1", 10)

"""A sweep's variants are what the study asks for."""

import numpy as np
import pandas as pd
import pytest

from deweave import DeweaveError, Study, load_algorithm
from deweave.core.errors import notify


@pytest.fixture(autouse=True)
def fresh_notices():
    notify.cache_clear()


def variants(algorithm, **keys):
    return Study.define(**{"algorithms": [algorithm], "problems": "sphere", "dims": 2} | keys).variants


@pytest.mark.parametrize("key", ["control", "control.use"])
@pytest.mark.parametrize(
    "stated", [{"set": {"control.cr": 0.1}}, {"set": {"control": {"cr": 0.1}}}, {"plugins": {"control": {"cr": 0.1}}}]
)
def test_a_sweep_over_a_plugin_keeps_stated_settings_or_says_that_it_cannot(caplog, key, stated):
    mine = {"name": "mine", "extends": "de-rand-1-bin", **stated}
    same, other = variants(mine, sweep={key: ["fixed-parameters", "shade-f"]})
    assert same.algorithm.plugins["control"].settings["cr"] == 0.1
    assert "cr" not in other.algorithm.plugins["control"].settings
    assert "'shade-f' has no setting cr" in caplog.text


def test_a_setting_reaches_every_plugin_that_has_it_unless_the_level_states_its_own():
    mine = {"name": "mine", "extends": "pm-adapss-jade", "set": {"selector.alpha": 0.9}}
    levels = ["softmax", {"use": "adaptive-pursuit", "on": "pool"}, {"use": "softmax", "on": "pool", "alpha": 0.2}]
    found = variants(mine, sweep={"selector": levels})
    assert [each.algorithm.plugins["selector"].settings["alpha"] for each in found] == [0.9, 0.9, 0.2]


def test_a_level_that_resets_an_inherited_setting_says_so(lab, caplog):
    file = lab.write("mine.toml", 'extends = "de-rand-1-bin"\nplugins.control.cr = 0.1')
    variants(str(file), sweep={"control": ["fixed-parameters"]})
    assert "without the algorithm's control.cr = 0.1" in caplog.text


def test_another_plugin_that_loses_an_inherited_setting_says_so(caplog):
    variants(load_algorithm("pm-adapss-jade").set({"selector.alpha": 0.9}), sweep={"selector": ["softmax"]})
    assert "without the algorithm's selector.alpha = 0.9" in caplog.text


@pytest.mark.parametrize(
    "sweep",
    [
        {"control.f": [0.3], "control.f, control.cr": [0.7]},
        {"control": [{"use": "fixed-parameters", "cr": 0.5}], "control.cr": [0.1]},
        {"repair": ["clip"], "plugins.repair.use": ["reflect"]},
    ],
)
def test_two_keys_may_not_set_the_same_thing(sweep):
    with pytest.raises(DeweaveError, match="both set"):
        variants("de-rand-1-bin", sweep=sweep)


@pytest.mark.parametrize("convert", [np.array, pd.Series, lambda levels: [*np.array(levels)]])
def test_numpy_levels_are_the_levels_of_a_list(convert):
    sweep = {"population": [10, 20], "control.f": [0.25, 0.5], "repair": ["clip"], "crossover": [False]}
    converted = {key: convert(levels) for key, levels in sweep.items()}
    found = variants("de-rand-1-bin", sweep=converted, dims=convert([2, 3]), instance=np.int64(1), trace=np.True_)
    assert found == variants("de-rand-1-bin", sweep=sweep)
    assert type(found[0].factors["population"]) is int


def test_notes_may_hold_dates_and_times(lab):
    notes = "[notes]\nstarted = 2026-03-04\nlog = [{ at = 2026-03-04T10:00:00Z, took = 01:30:00 }]"
    file = lab.write("study.toml", f'algorithms = ["jade"]\nproblems = ["sphere"]\ndims = [2]\n{notes}')
    expected = {"started": "2026-03-04", "log": [{"at": "2026-03-04T10:00:00+00:00", "took": "01:30:00"}]}
    assert Study.from_file(file).notes == expected

"""A plugin that compares rewards with fixed numbers brings a notice if they are in the objective's unit."""

import pytest

import deweave
from deweave.compose.assembly import assemble
from deweave.compose.registry import algorithm_tables
from deweave.core.errors import notify

SELECTORS = ["pheromone", "success-ratio", "success-rate", "best-success-rate", "recursive-probability-matching"]


def warns(caplog, algorithm):
    notify.cache_clear()
    caplog.clear()
    assemble(algorithm, 5, 1000)
    return "stops learning" in caplog.text


def host(**changes):
    return deweave.load_algorithm("pm-adapss-jade").set(changes)


@pytest.mark.parametrize("selector", SELECTORS)
def test_only_an_absolute_credit_brings_the_notice(caplog, selector):
    credits = ["gain", "avg-abs", "ext-abs", "avg-norm", "ext-norm", "success-count"]
    assert [warns(caplog, host(credit=credit, selector=selector)) for credit in credits] == [True] * 3 + [False] * 3


def test_settings_that_remove_the_unit_remove_the_notice(caplog):
    mismatched = host(credit="gain", selector="pheromone")
    assert not warns(caplog, mismatched.set({"credit.relative": True}))
    assert not warns(caplog, mismatched.set({"selector.start": 0}))


def test_a_users_plugin_may_say_so_with_a_flag(caplog):
    @deweave.plugin(role="selector")
    class Mine:
        assumes_size_of_rewards = True
        choice: deweave.Choice = deweave.on()

        @deweave.hookimpl
        def initialize(self, run):
            self.choice.probability[:] = 1 / self.choice.options

    assert warns(caplog, host(credit="gain", selector=Mine))


def test_no_algorithm_of_the_catalogue_brings_it(caplog):
    assert not [name for name in algorithm_tables() if warns(caplog, deweave.load_algorithm(name))]

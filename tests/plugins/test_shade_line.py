"""The parts of SHADE and its descendants, each against its equation."""

import numpy as np
import pytest
from helpers import compose, generations, start
from scipy import stats

from deweave.compose.loading import load_algorithm


def state(search, name):
    return next(plugin for plugin in search.cast.plugins if type(plugin).__name__ == name)


def whole_run(search):
    """For each complete generation: the share of the budget spent before it, the members' values, and the run."""
    run = search.run
    search.advance(generation=0)
    while True:
        spent, fx = run.evaluations / run.budget, run.fx[: run.size].copy()
        search.advance(generation=run.generation + 1)
        if run.over:
            return
        yield spent, fx, run


def ranks(fx):
    return np.argsort(np.argsort(fx, kind="stable"))


def lehmer(values, weights):
    return weights @ values**2 / (weights @ values)


@pytest.mark.parametrize(
    ("name", "first", "rate", "turns", "fixed"),
    [
        ("shade", [[0.5] * 100] * 2, 1, 100, False),
        ("l-shade", [[0.5] * 6] * 2, 1, 6, False),
        ("jso", [[0.3] * 4 + [0.9], [0.8] * 4 + [0.9]], 0.5, 5, True),
        ("lshade-rsp", [[0.3] * 5 + [0.9], [0.8] * 5 + [0.9]], 0.5, 5, True),
    ],
)
def test_memory(name, first, rate, turns, fixed):
    search, expected = start(name, budget=10**5), np.array(first)
    for turn, (*_, run) in enumerate(generations(search, 14)):
        won = [trial for trial in run.trials() if run.success[trial]]
        gains, f, cr = run.gain[won], run.F[won], run.CR[won]
        means = lehmer(f, gains), np.average(cr, weights=gains) if name == "shade" else lehmer(cr, gains)
        expected[:, turn % turns] += rate * (means - expected[:, turn % turns])
        if fixed:
            expected[:, -1] = 0.9
        assert [state(search, kind).memory for kind in ("ShadeF", "ShadeCr")] == pytest.approx(expected)


@pytest.mark.parametrize("pooled", [False, True])
def test_f_and_cr_are_drawn_around_one_slot(pooled):
    algorithm = load_algorithm("shade").set({"population": 3000, "memory.count": 2, "f.pooled": pooled})
    search = start(algorithm)
    state(search, "ShadeF").memory[:], state(search, "ShadeCr").memory[:] = (0.3, 0.7), (0.6, 0.4)
    *_, run = next(generations(search, 1))
    slots = search.cast.choices["memory"].picked[0, run.trials()]
    for slot, (f, cr) in enumerate([(0.3, 0.6), (0.7, 0.4)]):
        drawn, law = run.F[run.trials()][slots == slot], stats.cauchy(0.5 if pooled else f, 0.1)
        uniform = (law.cdf(drawn[drawn < 1]) - law.cdf(0)) / (law.cdf(1) - law.cdf(0))
        assert stats.kstest(uniform, "uniform").pvalue > 0.001
        assert np.mean(drawn == 1) == pytest.approx(law.sf(1) / law.sf(0), abs=0.03)
        assert stats.kstest(run.CR[run.trials()][slots == slot], stats.norm(cr, 0.1).cdf).pvalue > 0.001


@pytest.mark.parametrize("permanent", [False, True])
def test_terminal_cr(permanent):
    search = start(compose("l-shade", memory={"count": 2}, cr={"permanent": permanent}))
    memory = state(search, "ShadeCr").memory
    memory[:] = 0.5, -1
    for *_, run in generations(search, 2):
        assert (run.CR[run.trials()][search.cast.choices["memory"].picked[0, run.trials()] == 1] == 0).all()
    assert (memory[1] < 0) == permanent
    memory[:] = -0.5
    next(generations(search, 1))
    assert memory[0] == -1


def test_jso_follows_its_schedules():
    for t, fx, run in whole_run(start("jso", "rastrigin", dim=10, budget=20_000)):
        f, cr, leaders = run.F[run.trials()], run.CR[run.trials()], run.leader[run.trials()]
        assert run.F2[run.trials()] == pytest.approx(f * (0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2))
        assert f.max() <= (0.7 if t < 0.6 else 1) and cr.min() >= (0.7 if t < 0.25 else 0.6 if t < 0.5 else 0)
        assert ranks(fx)[leaders].max() < max(2, int(0.25 * (1 - t / 2) * fx.size + 0.5))
        assert t >= 0.5 or (leaders != run.target[run.trials()]).all()


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("l-shade", lambda t: 90 - 86 * t + 0.5),
        ("l-srtde", lambda t: 100 - 96 * t),
        ("nl-shade-rsp", lambda t: 150 - 146 * t ** (1 - t) + 0.5),
        ("parabolic-shade", lambda t: 90 - 86 * t * t + 0.5),
        (compose("l-shade", size={"final": 200}), lambda t: 90 + 110 * t + 0.5),
    ],
)
def test_size_follows_the_budget(name, size):
    for t, fx, run in whole_run(start(name, "rastrigin", budget=5000)):
        assert run.size == int(size(t + fx.size / 5000))
        assert np.isfinite(run.fx[: run.size]).all()


def test_the_worst_leave_and_the_rest_keep_their_order():
    for _, fx, run in whole_run(start("l-shade", budget=2000)):
        survivors = np.minimum(fx, run.fx[run.trials()])
        assert run.fx[: run.size].tolist() == survivors[ranks(survivors) < run.size].tolist()


@pytest.mark.parametrize(
    ("donors", "weights"),
    [
        ("linear-rank-donors", 10 - np.arange(10)),
        ({"use": "exponential-rank-donors", "decay": [3]}, np.exp(-0.3 * np.arange(10))),
        ({"use": "exponential-rank-donors", "decay": [0, 3]}, np.ones(10)),
    ],
)
def test_rank_weighted_donors(donors, weights):
    counts = np.zeros(10)
    for _, fx, run in generations(start(compose(population=10, mutation="best-1", donors=donors), lambda x: 1.0), 500):
        drawn = ranks(fx)[run.donors[run.trials()]]
        assert (drawn[:, 0] != drawn[:, 1]).all() and drawn.min() > 0  # the best leads, so it is no donor
        counts += np.bincount(drawn[:, 0], minlength=10)
    assert stats.chisquare(counts[1:], 5000 * weights[1:] / weights[1:].sum()).pvalue > 0.001


def test_l_srtde_keeps_the_latest_winners_and_the_best_points():
    search = start(compose("l-srtde", population=40, size=False), "rastrigin")
    search.advance(generation=0)
    run, elite = search.run, state(search, "Elite")
    ring, rate, pointer = sorted(run.fx[:40]), 0.5, 0
    seen = list(ring)
    for *_, run in generations(search, 30):
        top, leaders = sorted(seen)[:40], max(2, int(0.7 * 40 * np.exp(-7 * rate)))
        assert run.fx[elite.entries[:40]].tolist() == top
        assert run.fx[run.leader[run.trials()]].max() <= top[leaders - 1]
        assert set(run.donors[run.trials(), 1]) <= set(elite.entries[:40])
        assert run.F[run.trials()].mean() == pytest.approx(0.4 + 0.25 * np.tanh(5 * rate), abs=0.015)
        assert set(np.round(5 * run.CR[run.trials()], 9)) <= {1, 2, 3, 4, 5}
        assert len(set(run.target[run.trials()])) < 40
        for trial in run.trials():
            assert run.won[trial] == (run.fx[trial] <= ring[run.target[trial]])
            if run.won[trial]:
                ring[pointer % 40], pointer = run.fx[trial], pointer + 1
                seen.append(run.fx[trial])
        assert run.fx[:40].tolist() == ring
        rate = run.won[run.trials()].mean()


def test_nl_shade_rsp_sorts_cr_and_learns_the_use_of_its_archive():
    search = start("nl-shade-rsp", budget=10**6)
    choice = search.cast.choices["archive-use"]
    for _, fx, run in generations(search, 20):
        assert (np.diff(run.CR[run.trials()][np.argsort(fx)]) >= 0).all()
        used, gains = choice.picked[0, run.trials()] == 1, run.gain[run.trials()]
        assert run.generation == 1 or ((run.donors[run.trials(), 1] >= run.first_trial) == used).all()
        a, b = gains[used].mean(), gains[~used].mean()
        assert choice.probability[0, 1] == pytest.approx(np.clip(a / (a + b), 0.1, 0.9))


def test_scheduled_binomial():
    algorithm = compose(population=100, mutation="rand-1", crossover="scheduled-binomial", repair="redraw")
    for t, _, run in whole_run(start(algorithm, lambda x: 1.0, dim=20, budget=3000)):
        changed = (run.x[run.trials()] != run.x[:100]).mean()
        assert changed == pytest.approx((1 + 19 * max(0, 2 * t - 1)) / 20, abs=0.04)


def test_cnepsin_takes_the_more_successful_sinusoid():
    search, history = start("lshade-cnepsin", "rastrigin", dim=10, budget=100_000), []
    choice, waxing = search.cast.choices["sines"], state(search, "WaxingSineF")
    assert waxing.generations == 2163  # the figure in the authors' code
    for *_, run in generations(search, 60):
        (option,) = set(choice.picked[0, run.trials()])
        deviation = abs(run.F[run.trials()] - 0.5).max()
        assert 0 < deviation <= run.generation / 2163 / 2 if option else deviation < 1e-9
        if len(history) >= 20:
            successes, uses = np.sum(history[-20:], axis=0).T
            assert option == np.argmax(successes / uses)
        history.append([(run.success[run.trials()].sum(), run.planned) if k == option else (1, 2) for k in range(2)])
    assert (waxing.memory != 0.5).all()


@pytest.mark.parametrize("lifetime", [1, 3])
def test_expiring_archive(lifetime):
    search = start(compose("jade", archive={"use": "expiring-archive", "rate": 10, "lifetime": lifetime}), budget=10**5)
    archive, defeated = state(search, "ExpiringArchive"), []
    for _, fx, run in generations(search, 8):
        defeated.append(fx[run.success[run.trials()]])
        expected = np.concatenate(defeated[-lifetime - 1 :])  # the latest are not drawn from yet
        assert sorted(run.fx[archive.rows.first :][: expected.size]) == sorted(expected)

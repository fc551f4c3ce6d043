"""The starts, mutations, crossovers and repairs that match ModDE's options."""

import numpy as np
import pytest
from helpers import bits, compose, finish, generations, start
from scipy import stats

from deweave.plugins.crossover.eigenbasis import diagonalise


def first_points(seed=1, **plugins):
    return start(compose(population=64, mutation="rand-1", **plugins), dim=3, bounds=(0, 1), seed=seed).run.x[:64]


@pytest.mark.parametrize(("name", "variables"), [("sobol", 3), ("latin-hypercube", 3), ("halton", 1)])
def test_even_starts_fill_every_stratum(name, variables):
    points = first_points(start=f"{name}-start")
    assert (np.arange(64) == np.sort(np.floor(64 * points[:, :variables]), axis=0).T).all()
    assert stats.qmc.discrepancy(points) < stats.qmc.discrepancy(first_points()) / 2
    assert (points == first_points(start=f"{name}-start")).all()
    assert (points != first_points(seed=2, start=f"{name}-start")).all()


def test_gaussian_and_mirrored_starts():
    points = first_points(start="gaussian-start", mirror="mirrored-start")
    assert stats.kstest(points[:32].ravel(), stats.norm(0.5, 1 / 6).cdf).pvalue > 0.001
    assert points[32:] == pytest.approx(1 - points[:32])


@pytest.mark.parametrize(
    ("plugin", "generation", "extra"),
    [
        ("opposition-start", 0, 10),
        ({"use": "oversampled-start", "extra": 2.5}, 0, 25),
        ({"use": "generation-jumping", "chance": 1}, 1, 10),
    ],
)
def test_the_best_of_members_and_challengers_stay(plugin, generation, extra):
    points = []
    search = start(
        compose(population=10, mutation="rand-1", extra=plugin),
        lambda x: points.append(x.copy()) or x.sum(),
        bounds=(1, 4),
    )
    search.advance(generation=generation)
    members, challengers = np.array(points[:10]), np.array(points[10 + 10 * generation :])
    if generation:
        members = np.array([min(pair, key=sum) for pair in zip(points[:10], points[10:20], strict=True)])
        assert challengers == pytest.approx(members.min(axis=0) + members.max(axis=0) - members)
    elif plugin == "opposition-start":
        assert challengers == pytest.approx(5 - members)
    assert len(challengers) == extra
    assert sorted(search.run.fx[:10]) == pytest.approx(sorted(np.vstack([members, challengers]).sum(axis=1))[:10])


def unclipped(count=1, population=200, **plugins):
    """The members of a flat problem and the run, for formulas whose steps are too short to leave the box."""
    search = start(compose(population=population, **plugins), lambda x: 1.0, bounds=(-100, 100), dim=4)
    search.run.x[:population] /= 100
    return generations(search, count)


@pytest.mark.parametrize("differences", [1, 2])
@pytest.mark.parametrize("every_term", [False, True])
def test_current_with_a_pull_and_weighted_f(differences, every_term):
    weight = {"use": "weighted-f", "every_term": every_term}
    x, _, run = next(unclipped(mutation=f"current-{differences}", pull="pull", weight=weight))
    r = x[run.donors[run.trials()]]
    steps = (r[:, ::2] - r[:, 1::2]).sum(axis=1)
    assert run.x[run.trials()] == pytest.approx(x + 0.35 * (x[0] - x) + (0.35 if every_term else 0.5) * steps)
    assert (run.F[run.trials()] == 0.5).all()


def test_pull_draws_among_the_best():
    x, _, run = next(unclipped(mutation="current-1", pull={"use": "pull", "p": 0.02}))
    r = x[run.donors[run.trials()]]
    references = 2 * run.x[run.trials()] - x - (r[:, 0] - r[:, 1])
    assert {abs(x - point).sum(axis=1).argmin() for point in references} == {0, 1, 2, 3}


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (2, 2), (7, 7), (7, 3), (4, 0)])
def test_jacobi_agrees_with_lapack(size, rank):
    factor = np.random.default_rng(size).normal(size=(size, rank))
    matrix, basis = factor @ factor.T, np.zeros((size, size))
    diagonalise(matrix.copy(), basis)
    rotated = basis @ matrix @ basis.T
    assert basis @ basis.T == pytest.approx(np.eye(size), abs=1e-12)
    assert rotated == pytest.approx(np.diag(np.diag(rotated)), abs=1e-10)
    assert np.sort(np.diag(rotated)) == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-10)


@pytest.mark.parametrize("crossover", ["binomial", "exponential"])
@pytest.mark.parametrize("share", [1, 0.5])
def test_crossover_along_eigenvectors(crossover, share):
    eigen, cr = {"use": "eigenbasis", "share": share}, {"use": "fixed-cr", "cr": 0.5}
    x, _, run = next(unclipped(mutation="rand-1", crossover=crossover, eigen=eigen, cr=cr))
    nearest = np.argsort(np.linalg.norm(x - x[0], axis=1))[: int(200 * share)]
    _, vectors = np.linalg.eigh(np.cov(x[nearest].T))
    r = x[run.donors[run.trials()]]
    u, v, parent = (points @ vectors for points in (run.x[run.trials()], r[:, 0] + 0.5 * (r[:, 1] - r[:, 2]), x))
    mutated = np.isclose(u, v, atol=1e-9)
    assert (mutated | np.isclose(u, parent, atol=1e-9)).all() and mutated.any(axis=1).all() and not mutated.all()


def strays(repair):
    """For each coordinate that left [0, 1]: where it went, where it was put, and its target's."""
    algorithm = compose(population=1000, mutation="rand-1", f={"use": "fixed-f", "f": 2}, repair=repair)
    x, _, run = next(generations(start(algorithm, bounds=(0, 1)), 1))
    r = x[run.donors[run.trials()]]
    v = r[:, 0] + 2 * (r[:, 1] - r[:, 2])
    out = (v < 0) | (v > 1)
    assert (run.x[run.trials()][~out] == v[~out]).all()
    return v[out], run.x[run.trials()][out], x[out]


@pytest.mark.parametrize(
    ("repair", "formula"),
    [
        ("wrap", lambda v, _: v % 1),
        ("fold", lambda v, _: np.arccos(np.cos(np.pi * v)) / np.pi),
        ("mutant-midpoint", lambda v, x: (x + (v > 1)) / 2),
    ],
)
def test_repairs_by_formula(repair, formula):
    v, u, x = strays(repair)
    assert u == pytest.approx(formula(v, x))


@pytest.mark.parametrize("limit", ["target", "centre", "opposite-bound", None])
def test_repairs_by_chance(limit):
    v, u, x = strays({"use": "exponential-repair", "limit": limit} if limit else "half-normal")
    reach = {"target": abs(x - (v > 1)), "centre": 0.5, "opposite-bound": 1}
    law = stats.truncexpon(reach[limit]) if limit else stats.truncnorm(0, 3, scale=1 / 3)
    assert stats.kstest(law.cdf(abs(u - (v > 1))), "uniform").pvalue > 0.001


@pytest.mark.parametrize(("attempts", "clipped"), [(1, True), (100, False)])
def test_retry(attempts, clipped):
    algorithm = compose(mutation="rand-1", retry={"use": "retry", "attempts": attempts})
    *_, run = next(generations(start(algorithm, bounds=(-1, 1)), 1))
    assert (abs(run.x[run.trials()]) == 1).any() == clipped


def test_jde_is_its_two_halves():
    halves = compose("jde", control=False, f="jde-f", cr="jde-cr")
    for (*_, whole), (*_, split) in zip(*(generations(start(a), 30) for a in ("jde", halves)), strict=True):
        assert np.mean(split.F[split.trials()] == 0.5) == pytest.approx(
            np.mean(whole.F[whole.trials()] == 0.5), abs=0.2
        )
        assert split.F[split.trials()].min() >= 0.1
    assert len(set(split.CR[split.trials()])) > 20
    frozen = compose("jde", control=False, f={"use": "jde-f", "tau": 0}, cr={"use": "jde-cr", "tau": 0})
    assert bits(finish(frozen)) == bits(finish(compose("jde", control={"tau_f": 0, "tau_cr": 0})))

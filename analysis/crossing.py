"""What each key of a sweep contributes: the effects of its levels, and its share of the variance."""

import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from .changes import score_change
from .measures import anytime_cost
from .runs import CASE, with_repeats
from .significance import ALPHA, estimate_mean

_ENOUGH_PROBLEMS = 8  # to speak for others of their kind
_SHARES = np.linspace(0, 1, 1001)


@attrs.frozen(eq=False)
class Family:
    """Log anytime costs by block, less those of the reference: the first control, or else the mean of the grid."""

    name: str
    grid: Floats  # [block, combination]
    controls: dict[str, Floats]  # its algorithms outside the grid, by what their names add to the family's
    limits: tuple[float, float] = (0.0, 0.0)  # the log costs of the best run, and of one that reaches no target
    runs: int = 1  # of each algorithm
    has_control: bool = False

    def ratio(self, combinations: ArrayLike) -> Floats:
        """The geometric mean ratio of these columns of the grid to the reference, and the ends of its interval."""
        chosen = self.grid[:, np.asarray(combinations)]
        logs = chosen.mean(axis=1)
        if self.has_control:
            return self._ratio(logs, np.zeros_like(logs), 1.0)
        # The mean of the grid holds them too, so the comparison is with the rest, and counts for the rest's share.
        share = 1 - chosen.shape[1] / self.grid.shape[1]
        return self._ratio(logs, logs - logs / share, share)

    def control_ratios(self) -> dict[str, Floats]:
        """As `ratio`, for each control. The first is the reference itself."""
        return {
            name: self._ratio(logs, np.zeros_like(logs), 1.0) if place or logs.any() else np.ones(3)
            for place, (name, logs) in enumerate(self.controls.items())
        }

    def _ratio(self, first: Floats, second: Floats, weight: float) -> Floats:
        return np.exp(score_change(first, second, self.runs, self.limits, weight)[:3])


@attrs.frozen(eq=False)
class Cross:
    """Families that sweep the same levels of two keys or more.

    If there are several, and all or none of them have a control, the last is their mean.
    """

    levels: pd.DataFrame  # a row for each combination, and a column of texts for each key
    by_blocks: dict[str, list[Family]]  # with "seeds" as the independent repeats and, if there are enough, "problems"

    @property
    def blocks(self) -> str:
        """The repeats that speak for the most."""
        return [*self.by_blocks][-1]

    @property
    def families(self) -> list[Family]:
        return self.by_blocks[self.blocks]

    def level_effects(self, family: Family, key: str) -> dict[str, Floats]:
        """Each level's ratio to the reference, averaged over the other keys."""
        column = self.levels[key]
        return {level: family.ratio(column == level) for level in column.unique()}

    def variance(self, family: Family) -> tuple[Floats, Floats]:
        """The standard deviation of the combinations' true means, and the shares of its square that are due to each
        key and, last, to all interactions. Each is (estimate, low, high). Shares of no proven variance are NaN.
        """
        blocks = len(family.grid)
        shares = np.full((self.levels.shape[1] + 1, 3), np.nan)
        if blocks < 3:
            return np.full(3, np.nan), shares
        centred = pd.DataFrame((family.grid - family.grid.mean(axis=1, keepdims=True)).T)
        mains = [centred.groupby(self.levels[key]).transform("mean").to_numpy().T for key in self.levels]
        parts = np.array([_pseudovalues(part) for part in (*mains, centred.to_numpy().T - sum(mains))])
        total = parts.sum(axis=0)
        variance = estimate_mean(total)
        if variance.low > 0:
            shares = np.array([_share(part, total) for part in parts])
        return np.sqrt(np.clip(variance[:3], 0, None)), shares


def _pseudovalues(effects: Floats) -> Floats:
    """The jackknife's, for the mean square of the effects that all blocks have in common.

    A product of two different blocks' effects holds no noise on average, as a square would.
    """
    count, products = len(effects), effects @ effects.T / effects.shape[1]
    np.fill_diagonal(products, 0)
    whole = products.sum()
    values: Floats = whole / (count - 1) - (whole - 2 * products.sum(axis=0)) / (count - 2)
    return values


def _share(part: Floats, total: Floats) -> list[float]:
    """With Fieller's interval: every share s for which part - s total may have a mean of 0."""
    share, gaps = float(np.clip(part.mean() / total.mean(), 0, 1)), part - _SHARES[:, None] * total
    margins = scipy.stats.t.isf(ALPHA / 2, len(total) - 1) * scipy.stats.sem(gaps, axis=1)
    possible = [share, *_SHARES[np.abs(gaps.mean(axis=1)) <= margins]]
    return [share, min(possible), max(possible)]


def crosses(runs: pd.DataFrame, cells: pd.DataFrame) -> Iterator[Cross]:
    """From a study's `load_runs` and `load_cells`."""
    variants = cells.drop_duplicates("algorithm").set_index("algorithm").loc[:, "family":]
    alike: dict[Any, tuple[pd.DataFrame, dict[str, tuple[list[str], list[str]]]]] = {}
    for family, members in variants.groupby("family", sort=False):
        if (levels := _grid(members.iloc[:, 1:])) is not None:
            shape = tuple(levels), tuple(map(tuple, levels.to_numpy()))
            found = alike.setdefault(shape, (levels.reset_index(drop=True), {}))[1]
            found[str(family)] = [*levels.index], [*members.index]
    log_budgets = runs.groupby(CASE)["budget"].first().map(np.log)
    for levels, found in alike.values():
        by_blocks = {}
        finished = _costs(runs, [name for _, names in found.values() for name in names])
        for blocks, costs, keys in _blockings(finished):
            if not costs.empty:
                means, best = costs.groupby(keys).mean(), costs.groupby(CASE).min().min(axis=1)
                limits = np.array([best.mean(), log_budgets[best.index].mean()])
                families = [
                    _family(name, means[members], grid, limits, len(costs)) for name, (grid, members) in found.items()
                ]
                references_alike = len({family.has_control for family in families}) == 1
                by_blocks[blocks] = [*families, _mean(families)] if families[1:] and references_alike else families
        if by_blocks:
            yield Cross(levels, by_blocks)


def _grid(members: pd.DataFrame) -> pd.DataFrame | None:
    """The levels of a family's widest sweep, if any two of its keys meet at all their levels equally often."""
    swept = members.notna()
    if swept.empty:
        return None
    levels = members.loc[:, swept.iloc[swept.sum(axis=1).argmax()]].dropna()
    levels = levels.loc[:, levels.nunique() > 1].map(lambda level: str(level).removesuffix(".0"))
    meetings = [pd.crosstab(levels[a], levels[b]).to_numpy() for a, b in itertools.combinations(levels.columns, 2)]
    return levels if meetings and not any(np.ptp(counts) for counts in meetings) else None


def _costs(runs: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """By problem and repeat, a column for each of these algorithms, from the runs that all have finished."""
    scored = with_repeats(runs).assign(cost=anytime_cost(runs))
    return scored.pivot(index=[*CASE, "repeat"], columns="algorithm", values="cost").reindex(columns=names).dropna()


def _blockings(costs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, list[str]]]:
    """Each kind of independent repeat, the costs that it uses, and the keys that tell its blocks apart."""
    problems = costs.groupby(CASE).ngroups
    yield "seeds", costs.groupby("repeat").filter(lambda repeat: len(repeat) == problems), ["repeat"]
    if problems >= _ENOUGH_PROBLEMS:
        yield "problems", costs, CASE


def _family(name: str, costs: pd.DataFrame, grid: list[str], limits: Floats, runs: int) -> Family:
    controls = costs.drop(columns=grid)
    reference = costs.mean(axis=1) if controls.empty else controls.iloc[:, 0]
    return Family(
        name,
        costs[grid].sub(reference, axis=0).to_numpy(),
        {str(each).removeprefix(name).strip(" ()"): (controls[each] - reference).to_numpy() for each in controls},
        tuple(limits - reference.mean()),
        runs,
        not controls.empty,
    )


def _mean(families: list[Family]) -> Family:
    shared = [name for name in families[0].controls if all(name in family.controls for family in families)]
    return Family(
        f"mean of the {len(families)}",
        np.mean([family.grid for family in families], axis=0),
        {name: np.mean([family.controls[name] for family in families], axis=0) for name in shared},
        tuple(np.mean([family.limits for family in families], axis=0)),
        families[0].runs,
        families[0].has_control,
    )

"""Telling apart the runs that one code gives with different data.

A problem's `edition` and an algorithm's `revision` number the data that its code has had. No hash sees those data, so
stored runs are matched to a cell by evaluating again.
"""

import collections
import itertools
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from ..core.errors import notices
from ..provenance.recheck import Check, Replay
from .design.plan import Cell
from .store import lookups

Judge = Callable[[Sequence[tuple[Cell, Check]]], list[Any]]  # carries out each check, and gives its outcome

_EDITIONS_TRIED = 3
_MOST_NAMES = 3
_SHORTEST_REPLAY = 200  # evaluations: fewer may not get past the first population


class _Listed(NamedTuple):
    """A problem or an algorithm of the study. Copies of one code differ in their origin."""

    code: str
    origin: str


class _Claim(NamedTuple):
    """How closely stored runs belong to a problem or algorithm. Claims compare in this order."""

    has_origin: bool = False
    has_name: bool = False


class _Stored(NamedTuple):
    """An edition or revision in the store."""

    number: int
    cell: Cell  # on which to carry out the check
    check: Check | None
    claim: _Claim
    confirmation: tuple[Cell, Replay] | None = None  # a run to repeat as well, if the runs came from another origin


class _Choice(NamedTuple):
    number: int
    verdict: str | None = None  # of the last check
    check: Check | None = None  # that it passed


def with_editions(db: sqlite3.Connection, cells: Sequence[Cell], judge: Judge | None) -> list[Cell]:
    """Put each cell in the edition whose stored values its objective still gives, or else in a new one.

    Without a judge, every check is taken to pass.
    """
    groups = _grouped([cell for cell in cells if cell.may_drift], _problem_of)
    stored = {
        problem: [_edition(db, problem, group, *each) for each in lookups.editions(db, problem.code).items()]
        for problem, group in groups.items()
    }
    chosen = _choose(stored, judge)
    cells = [attrs.evolve(c, edition=chosen[_problem_of(c)].number) if c.may_drift else c for c in cells]
    noisy = {problem for problem, choice in chosen.items() if choice.verdict == "noisy" and choice.check}
    for problem, choice in chosen.items():
        name = groups[problem][0].case.name
        if choice.verdict == "failed":
            notices.warning(f"'{name}' now fails at points where it gave values, so its stored runs are not used.")
        elif problem in noisy and any(lookups.settled_runs(db, c.key, False) for c in cells if c.case.name == name):
            notices.warning(
                f"'{name}' is noisy. Its stored runs are kept, but a change to its data would show only if it were far "
                "larger than the noise."
            )
    cells = _with_revisions(db, cells, noisy, judge)
    if unseen := [what for cell in cells if cell.unseen and lookups.setup_of(db, cell.key) for what in cell.unseen]:
        notices.warning(
            f"Stored runs are kept, but a change to {listed(unseen)} might not show. "
            "Import such a module at the top of your file, and use it by that name."
        )
    return cells


def _edition(db: sqlite3.Connection, problem: _Listed, cells: list[Cell], number: int, setups: list[int]) -> _Stored:
    stored = _Stored(number, cells[0], lookups.recheck_of(db, setups), _claim(db, setups, "problem", problem, cells))
    if not stored.claim.has_origin:  # a copy's data may differ only where no stored point lies
        for cell in sorted(cells, key=lambda cell: cell.variant.has_users_code):
            setup = lookups.setup_of(db, (cell := attrs.evolve(cell, edition=number)).key)
            if setup and (replay := lookups.replay_of(db, setup.id, noisy_objective=False)):
                return stored._replace(confirmation=(cell, replay))
    return stored


def _with_revisions(db: sqlite3.Connection, cells: list[Cell], noisy: set[_Listed], judge: Judge | None) -> list[Cell]:
    """Likewise for the user's plugins and baselines: the revision whose stored run they still repeat, or a new one."""
    groups = _grouped([cell for cell in cells if cell.variant.has_users_code], _algorithm_of)
    stored = {}
    for algorithm, group in groups.items():
        found = []
        for number in itertools.count():
            cell = attrs.evolve(group[0], revision=number)
            if not (setup := lookups.setup_of(db, cell.key)):
                break
            replay = lookups.replay_of(db, setup.id, noisy_objective=_problem_of(cell) in noisy)
            claim = _claim(db, [setup.id], "algorithm", algorithm, group)
            found.append((setup.last_study, _Stored(number, cell, replay, claim)))
        stored[algorithm] = [each for _, each in sorted(found, key=lambda pair: -pair[0])]
    chosen = _choose(stored, judge)
    unchecked = [
        groups[algorithm][0].variant.name
        for algorithm, (_, verdict, replay) in chosen.items()
        if judge and isinstance(replay, Replay)
        if verdict == "noisy" or (not replay.is_whole and replay.evaluations < _SHORTEST_REPLAY)
    ]
    if unchecked:
        notices.warning(
            f"The stored runs of {listed(map(repr, unchecked))} are too slow or too random to repeat. They are kept, "
            "but a change to data that your plugin or baseline reads would not show."
        )
    return [attrs.evolve(c, revision=chosen[_algorithm_of(c)].number) if c.variant.has_users_code else c for c in cells]


def _choose(stored: Mapping[_Listed, list[_Stored]], judge: Judge | None) -> dict[_Listed, _Choice]:
    """Give each a number of its own: that of stored runs which it passes the check of, or else one without runs."""
    best_claims: dict[tuple[str, int], _Claim] = collections.defaultdict(_Claim)
    for item, versions in stored.items():
        for each in versions:
            best_claims[item.code, each.number] = max(best_claims[item.code, each.number], each.claim)
    untried, empty = {}, {}
    for item, versions in stored.items():
        available = [each for each in versions if each.claim == best_claims[item.code, each.number]]
        with_runs = [each for each in available if each.check]
        untried[item] = sorted(with_runs, key=lambda each: each.claim, reverse=True)[:_EDITIONS_TRIED]
        empty[item] = [each.number for each in available if not each.check and any(each.claim)]
    chosen: dict[_Listed, _Choice] = {}
    verdicts: dict[_Listed, str] = {}
    taken: set[tuple[str, int]] = set()
    while turn := {item: left.pop(0) for item, left in untried.items() if left and item not in chosen}:
        checks = [(each.cell, each.check) for each in turn.values() if each.check]
        verdicts |= zip(turn, judge(checks) if judge else ["same"] * len(turn), strict=True)
        second = {item: each.confirmation for item, each in turn.items() if each.confirmation}
        if judge and (second := {item: check for item, check in second.items() if verdicts[item] == "same"}):
            verdicts |= zip(second, judge([*second.values()]), strict=True)
        for item, each in turn.items():
            if _is_accepted(each, verdicts[item]) and (item.code, each.number) not in taken:
                chosen[item] = _Choice(each.number, verdicts[item], each.check)
                taken.add((item.code, each.number))
    for item in (item for item in stored if item not in chosen):
        new = itertools.count(max((each.number for each in stored[item]), default=-1) + 1)
        number = next(number for number in itertools.chain(empty[item], new) if (item.code, number) not in taken)
        chosen[item] = _Choice(number, verdicts.get(item))
        taken.add((item.code, number))
    return chosen


def _is_accepted(stored: _Stored, verdict: str) -> bool:
    """Its own runs are kept unless the check shows a change. Those of another need a check that shows no doubt."""
    if any(stored.claim):
        return verdict in ("same", "noisy")
    replay = stored.confirmation[1] if stored.confirmation else stored.check
    return verdict == "same" and isinstance(replay, Replay) and replay.is_whole


def _claim(db: sqlite3.Connection, setups: Sequence[int], kind: str, item: _Listed, cells: Sequence[Cell]) -> _Claim:
    origins, names = lookups.origins_and_names(db, setups, kind)
    has_name = any((cell.case.name if kind == "problem" else cell.variant.name) in names for cell in cells)
    return _Claim(item.origin in origins, has_name)


def _problem_of(cell: Cell) -> _Listed:
    return _Listed(cell.problem_hash, cell.problem_facts.origin)


def _algorithm_of(cell: Cell) -> _Listed:
    return _Listed(cell.key, cell.algorithm_facts.origin)


def _grouped(cells: Sequence[Cell], key: Callable[[Cell], _Listed]) -> dict[_Listed, list[Cell]]:
    groups = collections.defaultdict(list)
    for cell in cells:
        groups[key(cell)].append(cell)
    return groups


def listed(items: Iterable[str]) -> str:
    """The first few, joined for a message."""
    items = list(dict.fromkeys(items))
    more = len(items) - _MOST_NAMES
    return ", ".join(items[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")

"""The check that ends a study: that the data of the user's code stayed the same, and a sample of what they give."""

import collections
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..core.errors import notices
from ..provenance.recheck import Check, Recheck, Sample
from .design.plan import Cell
from .editions import Judge, listed
from .store import lookups
from .store.writer import Store

_RUNS_RECHECKED = 30  # spread over the study, so that an edit which was undone again shows too


class _Planned(NamedTuple):
    kind: str  # what is checked: "problem" or "algorithm"
    setups: Sequence[int]  # that the outcome holds for
    cell: Cell
    check: Check


def check_data(store: Store, computed: Mapping[int, Cell], judge: Judge) -> None:
    """Evaluate again for the setups that got runs. Those whose data changed meanwhile are never reused.

    The others keep their sample, by which `merge` tells whether two jobs had the same data.
    """
    groups: dict[tuple[object, ...], list[int]] = collections.defaultdict(list)
    for setup, cell in computed.items():
        if cell.may_drift:
            groups["problem", cell.problem_hash, cell.edition].append(setup)
        if cell.variant.has_users_code:
            groups["algorithm", cell.algorithm_facts.origin, cell.case.dim].append(setup)
    checks: list[_Planned] = []
    for (kind, *_), setups in groups.items():
        cell = computed[setups[0]]
        if kind == "problem" and (recheck := lookups.recheck_of(store.db, setups, runs=_RUNS_RECHECKED)):
            checks += [_Planned("problem", setups, cell, check) for check in (recheck, Sample.like(recheck))]
        # Whether the objective is noisy is not known yet. That matters only for a run that was vouched for.
        elif kind == "algorithm" and (replay := lookups.replay_of(store.db, setups[0], noisy_objective=True)):
            checks.append(_Planned("algorithm", setups, cell, replay))
            checks.append(_Planned("algorithm", setups[:1], cell, Sample.like(replay)))
    outcomes = list(zip(checks, judge([(each.cell, each.check) for each in checks]), strict=True))
    changed = [each for each, outcome in outcomes if outcome == "changed"]
    # A changed objective alters the course of any algorithm, which then is not to blame.
    of_problems = {setup for each in changed if each.kind == "problem" for setup in each.setups}
    changed = [each for each in changed if each.kind == "problem" or each.setups[0] not in of_problems]
    with store.transaction():
        for each, outcome in outcomes:
            if isinstance(outcome, dict):
                store.add_sample(each.setups, each.kind, outcome)
        store.mark_mixed({setup for each in changed for setup in each.setups})
    names = [repr(each.cell.case.name if each.kind == "problem" else each.cell.variant.name) for each in changed]
    failed = [each for each, outcome in outcomes if outcome == "failed" and isinstance(each.check, Recheck)]
    if failed:
        notices.warning(
            f"{listed(repr(each.cell.case.name) for each in failed)} now fails at points where it gave values. "
            "If its data changed while the study was running, these results mix two versions."
        )
    if changed:
        notices.warning(
            f"The data of {listed(names)} changed while the study was running: stored points or runs now "
            "give other values. These results mix two versions, so do not use them. Repeat the command to compute "
            "them again."
        )

"""Which stored runs a study may use, and why it may not use others."""

import collections
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from ..core.errors import notices
from ..provenance.fingerprint import SCHEME
from .design.definition import Study
from .design.plan import PYTHON, Cell
from .editions import Judge, listed
from .store import lookups, rows, schema
from .store.writer import Store

Runs = list[tuple[int, int]]  # the instance and seed of each
Missing = dict[str, tuple[Cell, Runs]]  # by a setup's key

_MOST_REASONS = 5
_VALUES = "the problem's values at stored points (as when a data file is edited)"
_COURSE = "what your plugin or baseline does in a stored run (as when a data file is edited)"
_MIXED = "their data while they were run"
_RELEASE = "the release of deweave"


@attrs.frozen
class Change:
    """A cell lacks runs that an earlier cell of its names has."""

    cell: Cell
    earlier: Mapping[str, Any]
    runs: set[tuple[int, int]]
    what: str
    is_code_alone: bool

    @property
    def may_be_checked(self) -> bool:
        """Whether nobody can have edited anything. An earlier release's hashes cannot show that of the user's code."""
        has_users_code = self.cell.may_drift or self.cell.variant.has_users_code
        return self.is_code_alone and (self.what == PYTHON or (self.what == _RELEASE and not has_users_code))


def missing_runs(db: sqlite3.Connection, study: Study, cells: Sequence[Cell], retry_failed: bool) -> Missing:
    missing: Missing = {}
    for cell in cells:
        case = cell.case
        known = lookups.settled_runs(db, cell.key, retry_failed)
        first, runs = missing.get(cell.key, (cell, []))
        known.update(runs)
        wanted = ((case.instance + run * case.instance_step, study.seed + run) for run in range(case.runs))
        if runs := runs + [run for run in wanted if run not in known]:
            missing[cell.key] = first, runs
    return missing


def changes_behind(db: sqlite3.Connection, study: Study, cells: Sequence[Cell], missing: Missing) -> list[Change]:
    lacking = {(cell.variant.name, cell.case.name, cell.case.dim): cell for cell in cells if cell.key in missing}
    changes: dict[str, Change] = {}
    for names, history in lookups.earlier_cells(db, study.name, lacking).items():
        cell = lacking[names]
        for earlier in history:
            if earlier["key"] == cell.key:
                if lookups.is_finished(db, earlier["id"]):
                    break  # the study has only grown since
            elif runs := lookups.settled_runs(db, earlier["key"], False).intersection(missing[cell.key][1]):
                change = Change(cell, earlier, runs, *_difference(db, cell, earlier))
                if earlier["is_same_study"] or change.is_code_alone:
                    changes.setdefault(cell.key, change)
                break
    return list(changes.values())


def keep_runs(store: Store, changes: Sequence[Change], vouch: bool, judge: Judge) -> list[Change]:
    """Give cells the earlier runs that the user vouches for, or else that repeat exactly. Returns the other changes."""
    kept = vouched(store.db, changes, judge) if vouch else _repeated(store.db, changes, judge)
    with store.transaction():
        for change in kept:
            despite = f"a change to {change.what}" if vouch else None
            store.adopt(change.cell, change.earlier["setup"], change.runs, despite)
    for count, names, what in _grouped(kept):
        if vouch:
            how = f"on your word, despite a change to {what}. The store records this"
        else:
            how = f"despite a change to {what}, as those that were repeated are the same"
        notices.warning(f"{count} of {names} kept {how}.")
    return _without(changes, kept)


def _repeated(db: sqlite3.Connection, changes: Sequence[Change], judge: Judge) -> list[Change]:
    """Those changes after which three stored runs of the cell, repeated whole, end as they did."""
    replays = [
        (change, replay)
        for change in changes
        if change.may_be_checked
        for replay in lookups.whole_replays(db, change.earlier["setup"])
    ]
    if replays:
        notices.warning(f"Repeating {len(replays):,} stored runs, after a change to {replays[0][0].what}.")
    verdicts = judge([(change.cell, replay) for change, replay in replays])
    refuted = [change for (change, _), verdict in zip(replays, verdicts, strict=True) if verdict != "same"]
    return [
        attrs.evolve(change, runs=change.runs & lookups.settled_runs(db, change.earlier["key"], retry_failed=True))
        for change in _without([*{change.cell.key: change for change, _ in replays}.values()], refuted)
    ]


def vouched(db: sqlite3.Connection, changes: Sequence[Change], judge: Judge | None) -> list[Change]:
    """Those that the user's word covers: not a change of settings, nor one that stored points or runs refute."""
    allowed = [change for change in changes if change.is_code_alone]
    if not judge:
        return allowed
    alike = collections.defaultdict(list)
    for change in allowed:
        now, then = (change.cell.problem_hash, change.cell.edition), change.earlier
        if change.cell.may_drift or now != (then["problem_hash"], then["edition"]):
            alike[now, then["problem_hash"], then["edition"]].append(change)
    rechecks = [
        (group, recheck)
        for group in alike.values()
        if (recheck := lookups.recheck_of(db, [change.earlier["setup"] for change in group], vouching=True))
    ]
    outcomes = judge([(group[0].cell, recheck) for group, recheck in rechecks])
    verdicts = {change.cell.key: out for (group, _), out in zip(rechecks, outcomes, strict=True) for change in group}
    if refuted := [change for change in allowed if verdicts.get(change.cell.key) == "changed"]:
        notices.warning(f"--vouch cannot keep the runs of {_cells(refuted)}: stored points now give other values.")
        allowed = _without(allowed, refuted)
    replays = [
        (change, replay)
        for change in allowed
        if change.cell.variant.has_users_code
        and (replay := lookups.replay_of(db, change.earlier["setup"], verdicts.get(change.cell.key) == "noisy", True))
    ]
    outcomes = judge([(change.cell, replay) for change, replay in replays])
    if refuted := [change for (change, _), out in zip(replays, outcomes, strict=True) if out in ("changed", "failed")]:
        notices.warning(f"--vouch cannot keep the runs of {_cells(refuted)}: a stored run now takes another course.")
    return _without(allowed, refuted)


def _without(changes: Sequence[Change], others: Sequence[Change]) -> list[Change]:
    keys = {change.cell.key for change in others}
    return [change for change in changes if change.cell.key not in keys]


def explain(changes: Sequence[Change], suggest_vouching: bool) -> None:
    for count, names, what in _grouped(changes):
        notices.warning(f"{count} of {names} to be computed again, because of a change to {what}.")
    if suggest_vouching and any(change.is_code_alone and change.what != _VALUES for change in changes):
        notices.warning("If that cannot alter any result, --vouch keeps the stored runs.")


def _grouped(changes: Sequence[Change]) -> Iterator[tuple[str, str, str]]:
    groups = collections.defaultdict(list)
    for change in changes:
        groups[change.what].append(change)
    for what, group in list(groups.items())[:_MOST_REASONS]:
        count = sum(len(change.runs) for change in group)
        yield f"{count:,} run{'s' * (count != 1)}", f"{_cells(group)} {'is' if count == 1 else 'are'}", what


def _cells(changes: Sequence[Change]) -> str:
    algorithms = listed(f"'{change.cell.variant.name}'" for change in changes)
    problems = listed(f"'{change.cell.case.name}'" for change in changes)
    return f"{algorithms} on {problems}"


def _difference(db: sqlite3.Connection, cell: Cell, earlier: Mapping[str, Any]) -> tuple[str, bool]:
    """What has changed, and whether that is code alone."""
    if earlier["key"].startswith(schema.MIXED):
        return _MIXED, False
    if earlier["algorithm_facts"] is None:
        return _RELEASE, _has_stored_settings(db, cell, earlier)
    then = [rows.document(db, earlier[column]) for column in ("algorithm_facts", "problem_facts")]
    now = [attrs.asdict(cell.algorithm_facts), attrs.asdict(cell.problem_facts)]

    def differing(kind: str) -> list[str]:
        old, new = (algorithm[kind] | problem[kind] for algorithm, problem in (then, now))
        edited = [what for what in new if what in old and old[what] != new[what]]
        return edited or [what for what in old | new if old.get(what) != new.get(what)]

    settings = differing("settings")
    if then[0].get("scheme") != SCHEME and settings in ([], ["the algorithm"]):
        return _RELEASE, not settings or _has_stored_settings(db, cell, earlier)
    if settings:
        return listed(settings), False
    code = differing("code")
    drift = [_VALUES] if cell.problem_hash == earlier["problem_hash"] and cell.edition != earlier["edition"] else []
    if not code + drift and cell.problem_hash == earlier["problem_hash"] and cell.variant.has_users_code:
        return _COURSE, False
    return listed(code + drift) or "the code", True


def _has_stored_settings(db: sqlite3.Connection, cell: Cell, earlier: Mapping[str, Any]) -> bool:
    """Whether it has the settings that every release stored in full, which leaves out the bounds."""
    recording = cell.case.recording
    now = [cell.assembly, recording.readings(), recording.budget, recording.target, cell.optimum, recording.trace]
    assembly, *rest = json.loads(json.dumps(now))
    then = [
        rows.document(db, earlier["readings"]),
        *(earlier[column] for column in ("budget", "target", "optimum")),
        lookups.has_traces(db, earlier["setup"]),
    ]
    stored = rows.document(db, earlier["assembly"])
    # A plugin may have gained settings since.
    stored["plugins"] = {label: assembly["plugins"].get(label, {}) | own for label, own in stored["plugins"].items()}
    return bool([assembly, *rest] == [stored, *then])

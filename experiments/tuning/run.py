"""Tuning from start to end: search, write the winner, test it and find which of its changes mattered."""

import contextlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import attrs
import pandas as pd

from ...analysis.changes import score_change
from ...analysis.significance import holm
from ...compose.algorithm import Algorithm
from ...compose.drafts import replacing, write_whole
from ...compose.switching import Entry
from ...core.errors import DeweaveError
from ...core.fields import Setting, fields_of_kind
from ..ablation.moves import moves
from ..ablation.roster import Roster
from .definition import Tuning
from .scoring import Scorer, by_run
from .search import Candidate, best_of, search

_WINNER, _CANDIDATES, _TEST = "tuned.toml", "candidates.csv", "test.csv"
_TUNED = "tuned"
_START = "all changes (the start)"


def tune(
    file: str | PathLike[str],
    out: str | PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    say: Callable[[str], None] = print,
    *,
    engine: str = "auto",
    retry_failed: bool = False,
    time_limit: float | None = None,
    vouch: bool = False,
) -> Algorithm:
    """Search for a better algorithm as a tuning file describes, and return it.

    `out` gets tuned.toml, candidates.csv, test.csv, and the runs as studies in train/ and test/. Repeating the call
    resumes it. `say` gets the progress and the result, and the other arguments are as for `run_study`.
    If every run of the training or of the test fails, it raises a DeweaveError.
    """
    tuning, folder = Tuning.from_file(Path(file)), Path(out)
    options: dict[str, object] = {"workers": workers, "scheduler": scheduler, "engine": engine}
    options |= {"retry_failed": retry_failed, "time_limit": time_limit, "vouch": vouch}
    candidates = search(tuning, Scorer(folder / "train", tuning.seed, options, tuning.score), say)
    winner = best_of(candidates)
    tuned = attrs.evolve(winner.algorithm, name=_TUNED, description=f"Tuned from {tuning.start.name}", citation="")
    rows = [(c.number, c.score, c.pruned, _changes(tuning, c), c.failed) for c in candidates]
    with replacing(folder / _WINNER) as winner_file, replacing(folder / _CANDIDATES) as candidates_file:
        text = tuned.to_toml(winner_file)
        columns = ["candidate", "score", "pruned", "changes", "failed"]
        pd.DataFrame(rows, columns=columns).to_csv(candidates_file, index=False)
        (folder / _TEST).unlink(missing_ok=True)  # it speaks of an earlier winner
    say(f"\n{_outcome(tuning, candidates)}\n\n{text}")

    # Seeds of its own keep the test clear of whatever luck the winner had in training.
    first_free_seed = tuning.seed + max(case.runs for case in tuning.train)
    table = _test(tuning, tuned, Scorer(folder / "test", first_free_seed, options, tuning.score))
    write_whole(folder / _TEST, table.to_csv(index=False).encode())
    say("On the test problems, and what undoing each change loses, with its 95% interval:")
    say(table.to_string(index=False, na_rep="", float_format="{:.3f}".format))
    if _changes(tuning, winner):
        whole = table.iloc[1]
        finding = "better" if whole["low"] > 0 else "worse" if whole["high"] < 0 else "not significantly different"
        say(f"\nCompared with the start, the tuned algorithm is {finding} on the test problems.")
    say(f"Wrote {folder / _WINNER}")
    return tuned


def _changes(tuning: Tuning, candidate: Candidate) -> str:
    """The differences from the start, with the settings of each new plugin. A default counts as its value."""
    start, goal = _with_defaults(tuning.start), _with_defaults(candidate.algorithm)
    changes = [move.change for move in moves(start, goal)]
    for label, entry in candidate.algorithm.plugins.items():
        if label not in start.plugins or start.plugins[label].use != entry.use:
            changes += [f"{label}.{key} = {value}" for key, value in entry.settings.items() if key != "on"]
    return "; ".join(changes)


def _with_defaults(algorithm: Algorithm) -> Algorithm:
    def filled(entry: Entry) -> Entry:
        defaults = {field.name: setting.default for field, setting in fields_of_kind(entry.cls, Setting)}
        return attrs.evolve(entry, settings=defaults | entry.settings)

    return attrs.evolve(algorithm, plugins={label: filled(entry) for label, entry in algorithm.plugins.items()})


def _outcome(tuning: Tuning, candidates: list[Candidate]) -> str:
    winner, lines = best_of(candidates), []
    if failed := sum(candidate.failed for candidate in candidates):
        lines.append(f"{failed:,} training runs failed and scored 0, {winner.failed:,} of them the winner's.")
    if not winner.score:
        lines.append(
            "No run came within 100 of the optimum at a feasible point, where scores begin. Raise the budget, or scale "
            "the problem."
        )
    first = "the start"
    if moved := _changes(tuning, candidates[0]):
        first = "candidate 0"
        lines.append(f"The start lies outside the stated space, so candidate 0 is the start with: {moved}")
    if winner.number:
        scores = f"{winner.score:.3f} in training, against {candidates[0].score:.3f} for {first}"
        lines.append(f"Candidate {winner.number} won, with {scores}. It changes: {_changes(tuning, winner)}")
    else:
        lines.append(f"No candidate beat {first}.")
    return "\n".join(lines)


def _test(tuning: Tuning, tuned: Algorithm, score: Scorer) -> pd.DataFrame:
    roster, rivals = Roster(tuning.test), {_START: tuning.start}
    seen = {roster.identity(tuned), roster.identity(tuning.start)}
    for move in moves(tuned, tuning.start):
        with contextlib.suppress(DeweaveError):  # a change that cannot be undone alone
            if (identity := roster.identity(move.result)) not in seen:
                seen.add(identity)
                rivals[move.change] = move.result
    runs = score("test", {_TUNED: tuned, **rivals}, tuning.test)
    score.require_a_finished_run()
    scores = by_run(runs)
    losses = pd.DataFrame(
        [score_change(scores[_TUNED].to_numpy(), scores[name].to_numpy(), len(runs)) for name in rivals]
    )
    table = losses.rename(columns={"mean": "loss"}).assign(
        undone=list(rivals), score=scores[list(rivals)].mean().to_numpy()
    )
    # Scores lie between 0 and 1, and a start that won is compared with itself.
    most = float(roster.identity(tuned) != roster.identity(tuning.start))
    table[["low", "high"]] = table[["low", "high"]].clip(-most, most) + 0.0  # adding 0.0 clears a -0.0
    table["p_holm"] = [table["p"].iloc[0], *holm(table["p"].iloc[1:])]
    own = pd.DataFrame({"undone": ["nothing (tuned)"], "score": [scores[_TUNED].mean()]})
    ranked = table.iloc[1:].sort_values("loss", ascending=False)
    return pd.concat([own, table.iloc[:1], ranked])[["undone", "score", "loss", "low", "high", "p_holm"]]

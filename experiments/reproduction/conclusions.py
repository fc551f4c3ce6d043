"""Tables that hold the outcomes of significance tests. A conclusion is reproduced if it points the same way."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from ...analysis.comparison import compare, win_tie_loss
from ...analysis.measures import finite
from ...analysis.report.numbers import DASH, p_value
from ...analysis.significance import signed_rank
from ...analysis.ties import with_ties
from ...core.arrays import Floats
from .published import DuelTable, SettingsTable
from .readings import Readings
from .rule import Verdict

_FEWEST_ROWS = 6  # with fewer pairs, no signed-rank test reaches 0.05


@attrs.frozen
class Conclusion:
    subject: str
    published: str
    measured: str
    verdict: Verdict
    misprint: str | None = None


def compare_duels(table: DuelTable, readings: Readings) -> Iterator[Conclusion]:
    """The same way means the same side with more wins."""
    rows = list(filter(readings.has, table.rows))
    runs = pd.concat(map(readings.runs, rows))
    for duel in table.duels:
        pair = runs[runs["algorithm"].isin([duel.first, duel.second])]
        tests = compare(pair, duel.first, _errors, table.alpha)
        score = [int(count) for count in win_tie_loss(tests, table.test).iloc[0]]
        if duel.score is None:
            verdict = Verdict.NO_FIGURE
        elif len(rows) < _FEWEST_ROWS:
            verdict = Verdict.UNDECIDED
        else:
            verdict = Verdict.of(_leader(score) == _leader(duel.score))
        yield Conclusion(f"{duel.first} against {duel.second}", _written(duel.score), _written(score), verdict)


def compare_settings(table: SettingsTable, readings: Readings) -> Iterator[Conclusion]:
    """The same way means worse than the default on both sides, or on neither."""
    by_row = map(readings.runs, filter(readings.has, table.rows))
    means = pd.DataFrame(
        [runs.assign(error=_errors(runs)).groupby("algorithm", sort=False)["error"].mean() for runs in by_row]
    )
    errors = dict(zip(means.columns, finite(means).T, strict=True))
    default = errors.pop(table.default)
    for name, own in errors.items():
        outcome = signed_rank(own, default)
        worse = outcome.p < table.alpha and outcome.direction > 0
        if misprint := table.misprint(name):
            verdict = Verdict.MISPRINT
        elif len(means) < _FEWEST_ROWS:
            verdict = Verdict.UNDECIDED
        else:
            verdict = Verdict.of(worse == (name in table.worse))
        measured = f"{_standing(worse)}, p {p_value(outcome.p)}"
        yield Conclusion(name, _standing(name in table.worse), measured, verdict, misprint)


def _errors(runs: pd.DataFrame) -> Floats:
    """Only round-off makes a tie here, since the papers compare errors far below their targets."""
    return with_ties(runs["error"].to_numpy(float))


def _leader(score: Sequence[int]) -> int:
    wins, _, losses = score
    return int(np.sign(wins - losses))


def _written(score: Sequence[int] | None) -> str:
    return DASH if score is None else "/".join(map(str, score))


def _standing(worse: bool) -> str:
    return "worse" if worse else "not worse"

"""Optuna proposes candidates in batches. One run on each problem weeds out the poor ones, and the rest get all."""

import random
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from ...compose.algorithm import Algorithm
from ...compose.assembly import assemble
from ...core.errors import DeweaveError
from ...problems.extras import import_extra
from ...study.design.cases import Case
from .definition import Tuning
from .scoring import Scorer
from .space import KEEP

_BATCH = 8
_MAX_PROPOSALS = 50  # for each candidate, since many that are proposed do not assemble


@attrs.frozen
class Candidate:
    number: int
    algorithm: Algorithm
    score: float  # of the first runs alone, if it was pruned
    pruned: bool
    failed: int  # runs, which score 0


def search(tuning: Tuning, score: Scorer, say: Callable[[str], None]) -> list[Candidate]:
    """The candidates, from `Space.first` on. All is seeded, so a repeated call retraces them and finds their runs."""
    optuna = import_extra("optuna", "tune", "deweave tune")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Optuna calls these options experimental
        sampler = optuna.samplers.TPESampler(seed=tuning.seed, multivariate=True, group=True, constant_liar=True)
    pruner = optuna.pruners.MedianPruner(n_startup_trials=1)
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    proposals, first_runs = _proposals(tuning, study, optuna), [attrs.evolve(case, runs=1) for case in tuning.train]
    candidates: list[Candidate] = []

    def mean_scores(name: str, numbers: list[int], cases: list[Case]) -> dict[int, float]:
        algorithms = {f"candidate {number}": batch[number][1] for number in numbers}
        return dict(zip(numbers, score(name, algorithms, cases).mean(), strict=True)) if numbers else {}

    # The start goes alone, so that there is a score to prune by.
    for first in [0, *range(1, tuning.trials + 1, _BATCH)]:
        numbers = range(first, min(first + _BATCH, tuning.trials + 1)) if first else [0]
        if not (batch := dict(zip(numbers, proposals, strict=False))):
            break
        early = mean_scores(f"from candidate {first}, first runs", list(batch), first_runs)
        for number, (trial, _) in batch.items():
            trial.report(early[number], step=0)
        kept = [number for number, (trial, _) in batch.items() if not trial.should_prune()]
        late = mean_scores(f"from candidate {first}", kept, tuning.train)
        for number, (trial, algorithm) in batch.items():
            study.tell(trial, late.get(number), None if number in late else optuna.trial.TrialState.PRUNED)
            failed = score.failed[f"candidate {number}"]
            candidates.append(Candidate(number, algorithm, (early | late)[number], number not in late, failed))
        if first:  # the start alone may fail for a reason of its own
            score.require_a_finished_run()
        say(f"{max(batch)} of {tuning.trials} candidates: best score {best_of(candidates).score:.3f}")
    score.require_a_finished_run()
    return candidates


def best_of(candidates: list[Candidate]) -> Candidate:
    return max((each for each in candidates if not each.pruned), key=lambda each: (each.score, -each.failed))


def _proposals(tuning: Tuning, study: Any, optuna: Any) -> Iterator[tuple[Any, Algorithm]]:
    """Distinct algorithms that assemble. The first differ in one place, since changing all at once gives nonsense."""
    places, rng = tuning.space.places, random.Random(tuning.seed)
    unchanged = dict.fromkeys(places, KEEP)
    study.enqueue_trial(unchanged)
    variable = [label for label, options in places.items() if len(options) > 1]
    for label in (rng.sample(variable, len(variable)) * 2)[: max(_BATCH, tuning.trials // 2)]:
        study.enqueue_trial(unchanged | {label: rng.choice(places[label][1:])})
    sizes = sorted({(case.dim, case.recording.budget) for case in (*tuning.train, *tuning.test)})
    seen, misses = set(), 0
    while misses < _MAX_PROPOSALS:
        trial = study.ask()
        try:
            algorithm = tuning.space.sample(trial)
            identity = tuple(assemble(algorithm, *size).identity() for size in sizes)
        except DeweaveError:
            identity = None
        if identity is None or identity in seen:
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            misses += 1
        else:
            seen.add(identity)
            misses = 0
            yield trial, algorithm

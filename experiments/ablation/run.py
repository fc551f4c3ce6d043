"""An ablation from start to end: design the variants, run them as a study, and measure the effects."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from ...analysis.contrasts import MEASURES, Design
from ...compose.algorithm import Algorithm
from ...compose.loading import load_algorithm
from ...core.errors import DeweaveError, suggest
from ...core.limits import MAX_RUNS
from ...study.design import keys
from ...study.design.cases import Case
from ...study.design.definition import Study
from ...study.design.variants import Variant
from ..comparison import run_study
from .factorial import full_factorial
from .path import greedy_path
from .removal import Factors, one_at_a_time, optional_labels
from .roster import Roster
from .swaps import with_swaps

if TYPE_CHECKING:
    import pandas as pd

Source = str | PathLike[str] | Algorithm
_USUAL_TARGET = 1e-8


def ablate(
    algorithm: Source,
    problems: Any,
    dims: int | Sequence[int] | None = None,
    *,
    out: str | PathLike[str],
    runs: int | str = 25,
    budget: float | str | None = None,
    target: float | str | None = "auto",
    bounds: Sequence[Any] | None = None,
    seed: int = 1,
    only: str | Sequence[str] = (),
    groups: Mapping[str, Sequence[str]] | None = None,
    swap: str | Sequence[str] = (),
    factorial: bool = False,
    to: Source | None = None,
    measure: str = "auto",
    trace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str = "auto",
    retry_failed: bool = False,
    time_limit: float | None = None,
    vouch: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Measure what an algorithm's plugins contribute. By default each optional one is switched off in turn.

    The runs are stored in `out` as a study, so repeating the call computes nothing and `report(out)` shows them.

    Parameters
    ----------
    problems, dims, runs, budget, target, bounds, seed, trace
        As the keys of a study file. `target` is an error above the optimum, or None; "auto" is 1e-8 on problems
        whose optimum is known, and None on the others.
    only
        The labels to switch off, in place of the optional ones.
    groups
        Names for lists of labels that are switched off together.
    swap
        Labels or roles whose plugin is replaced by every other of that role; "LABEL=PLUGIN,PLUGIN" lists them.
    factorial
        Switch the plugins and groups off in every combination.
    to
        Follow the greedy path to this algorithm instead.
    measure
        "anytime" compares by the anytime score. "auto" takes the cost or, where most runs miss, the error.
    workers, scheduler, engine, retry_failed, time_limit, vouch, progress
        As for `run_study`.

    Returns
    -------
    A row for each change on each problem and dim, the most harmful first, or in the order of the path.

    | column | meaning |
    |---|---|
    | kind, change, note | "off", "swap", "main", "interaction" or "step"; what was changed; what went with it |
    | variant | the name in `load_results(out)` of the algorithm that the change leads to, if there is just one |
    | measure, runs | "cost", "error", "violation" or "anytime", and the number of seeds that were compared |
    | ratio, low, high | the factor by which the change multiplies the measure; its 95% interval allows for misses |
    | p, p_holm, verdict | the verdict is "worse", "better", "unclear" or "no effect" |
    | speed_ratio, speed_low, speed_high | the same factor for the evaluations of the successful runs alone |
    | speed_p, speed_p_holm, speed_verdict | "slower", "faster", "unclear" or "no effect" |
    | success_change, success_low, success_high | what the change adds to the success rate, from -1 to 1 |
    | feasible_change, feasible_low, feasible_high | likewise for the rate of feasible runs, if there are constraints |
    | rough | true where the ratio's interval cannot allow for rare runs, and may miss more often than 5% |
    """
    full = load_algorithm(algorithm)
    factors = _named_factors(full, only, groups or {})
    swaps = [keys.text("--swap", request) for request in keys.one_or_many(swap)]
    if measure not in MEASURES:
        raise DeweaveError(f"--measure cannot be {measure!r}. {suggest(measure, MEASURES)}")
    if to is not None and (factors or swaps or factorial):
        raise DeweaveError("--to finds its own changes. Leave out --only, --group, --swap and --factorial.")
    if factorial and swaps:
        raise DeweaveError("--factorial only switches plugins off. Run --swap apart, or sweep the plugins in a study.")

    optional = {
        "dims": dims,
        "budget": budget,
        "target": _USUAL_TARGET if target == "auto" else target,
        "bounds": bounds,
    }
    given: dict[str, Any] = {key: value for key, value in optional.items() if value is not None}
    given |= {"algorithms": [full], "problems": problems, "runs": runs, "seed": seed, "trace": trace}
    base = Study.from_table(given, "ablate", Path.cwd())
    cases = tuple(map(_aimed_if_possible, base.cases)) if target == "auto" else base.cases
    base = attrs.evolve(base, cases=cases, name=f"ablation of {full.name}")
    for case in base.cases if measure == "anytime" else ():
        if not _has_optimum(case):
            raise DeweaveError(
                f"--measure anytime counts errors above the optimum, which is unknown for '{case.name}'. "
                "Give the problem an `optimum`, or leave the option out."
            )
    roster = Roster(base.cases)

    def compute(study: Study) -> None:
        run_study(
            study,
            out,
            workers,
            scheduler,
            engine=engine,
            retry_failed=retry_failed,
            time_limit=time_limit,
            vouch=vouch,
            progress=progress,
            table=False,
        )

    if to is None:
        design = _fixed_design(full, factors, swaps, factorial, roster)
    else:
        goal = load_algorithm(to)
        base = attrs.evolve(base, name=f"path from {full.name} to {goal.name}")
        design = greedy_path(full, goal, roster, lambda step, rivals: _best(base, step, rivals, compute, out, measure))
    design = attrs.evolve(design, measure=measure)
    compute(attrs.evolve(base, variants=roster.variants, notes=design.as_notes()))

    from ...analysis.effects import effects
    from ...analysis.runs import load_runs
    from ...study.results import load_cells

    return effects(design, load_runs(Path(out), base.name), load_cells(out, base.name))


def _has_optimum(case: Case) -> bool:
    with keys.located(f"ablate: problem '{case.name}' at D = {case.dim}"):
        return case.recipe.build().optimum is not None


def _aimed_if_possible(case: Case) -> Case:
    """Without an optimum the target would be a value, and any negative one would end a run."""
    return case if _has_optimum(case) else attrs.evolve(case, recording=attrs.evolve(case.recording, target=None))


def _named_factors(algorithm: Algorithm, only: object, groups: object) -> Factors:
    factors = {keys.text("--only", label): [label] for label in keys.one_or_many(only)}
    algorithm.without(*factors, where="--only")
    for name, members in keys.table("--group", groups).items():
        where = f"--group {keys.text('--group', name)}"
        if name in factors:
            raise DeweaveError(f"{where}: --only has this name too. Rename the group.")
        factors[name] = [keys.text(where, label) for label in keys.filled_list(where, members)]
        algorithm.without(*factors[name], where=where)
    return factors


def _fixed_design(full: Algorithm, named: Factors, swaps: Sequence[str], factorial: bool, roster: Roster) -> Design:
    factors = named if named or swaps else {label: [label] for label in optional_labels(full)}
    if factorial:
        design = full_factorial(full, factors, roster)
    else:
        design = with_swaps(one_at_a_time(full, factors, roster, named=bool(named)), full, swaps, roster)
    if not design.contrasts:
        way_out = next(iter(design.skipped.values()), "Name plugins with --only or --swap.")
        raise DeweaveError(f"{full.name} leaves nothing to compare. {way_out}")
    return design


def _best(
    base: Study,
    step: int,
    rivals: Sequence[Variant],
    compute: Callable[[Study], None],
    out: str | PathLike[str],
    measure: str,
) -> str:
    from ...analysis.anytime import anytime_scores
    from ...analysis.ranking import friedman, standings
    from ...analysis.runs import load_runs

    # Choosing on seeds of its own keeps the winner's luck out of the effects that are reported.
    # The "@" marks a study that loaders need not point out.
    contest = attrs.evolve(base, variants=rivals, seed=base.seed + MAX_RUNS, name=f"{base.name}@step {step}")
    compute(contest)
    runs = load_runs(Path(out), contest.name)
    if measure == "anytime":
        return str(anytime_scores(runs).index[0])
    return str(friedman(standings(runs)).table.index[0])

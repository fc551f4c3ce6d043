import json
import math
import statistics
from typing import Any

import click

from .options import algorithm_options, chosen_algorithm


@click.command("run")
@algorithm_options
@click.option("--problem", "problem_name", required=True, metavar="NAME", help="See `deweave list`.")
@click.option("--dim", type=int, help="The number of variables, unless the problem fixes it.")
@click.option("--bounds", type=(float, float), metavar="LOW HIGH", help="In place of the problem's own range.")
@click.option("--runs", default="1", metavar="N", show_default=True)
@click.option("--budget", metavar="N", help="Evaluations for each run.  [default: 10000 * D]")
@click.option("--target", metavar="E", help="Stop a run at this error above the optimum.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="Run k, from 0, has seed + k.")
@click.option("--engine", default="auto", metavar="auto|native|python", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print every run as JSON.")
def command(
    algorithm: str,
    changes: tuple[str, ...],
    without: tuple[str, ...],
    problem_name: str,
    dim: int | None,
    bounds: tuple[float, float] | None,
    runs: str,
    budget: str | None,
    target: str | None,
    seed: int,
    engine: str,
    as_json: bool,
) -> None:
    """Run an algorithm, by name or TOML file, on a benchmark problem."""
    from ..compose.assembly import DEFAULT_BUDGET
    from ..core.arithmetic import real_number, whole_number
    from ..core.errors import DeweaveError, notices
    from ..core.limits import MAX_RUNS
    from ..problems.catalogue import problem as find_problem
    from ..problems.problem import target_value
    from ..problems.resolution import beats_optimum, optimum_warning
    from ..solve.series import Series

    chosen = chosen_algorithm(algorithm, changes, without)
    problem = find_problem(problem_name, dim, bounds=bounds)
    count = whole_number("--runs", runs, problem.dim, 1, MAX_RUNS)
    target_error = None if target is None else real_number("--target", target, problem.dim, low=0)
    if problem.optimum is None and target is not None:
        raise DeweaveError(f"--target: the optimum of {problem.name} within these bounds is unknown. Leave it out.")
    stop_at = target_value(problem, target_error)
    series = Series(chosen, problem, DEFAULT_BUDGET if budget is None else budget, engine)
    records: list[dict[str, Any]] = []
    while len(records) < count:
        search = series.start(its_seed := seed + len(records), stop_at)
        search.advance()
        if search.bound.used_faulty_code:  # as the earlier runs may have done. It is not used again.
            records.clear()
            continue
        run = search.run
        error = math.inf if run.best_violation else float(run.best_value - (problem.optimum or 0.0))
        success = stop_at is not None and bool(run.reached(stop_at))
        records.append({"seed": its_seed, "evaluations": run.evaluations, "error": error, "success": success})
        if search.task.constraints:
            records[-1]["violation"] = float(run.best_violation)

    lowest = min(record["error"] for record in records)
    if problem.optimum is not None and beats_optimum(lowest, problem.optimum):
        notices.warning(optimum_warning(problem.name, lowest, problem.optimum))
    if as_json:
        finite = [{key: value if math.isfinite(value) else None for key, value in record.items()} for record in records]
        click.echo(json.dumps({"engine": series.engine.name, "in_python": search.bound.in_python, "runs": finite}))
    else:
        click.echo(f"{chosen.name} on {problem.name}, D = {problem.dim}, {series.engine.name} engine")
        click.echo(_summary(records, target_error))


def _summary(records: list[dict[str, Any]], target: float | None) -> str:
    lines = []
    costs = [record["evaluations"] for record in records if record["success"]]
    if target is not None:
        lines.append(f"success rate      {len(costs)}/{len(records)} ({len(costs) / len(records):.0%}) at {target:g}")
    if costs:
        spread = f" (sd {statistics.stdev(costs):,.0f})" if len(costs) > 1 else ""
        lines.append(f"mean evaluations  {statistics.fmean(costs):,.0f}{spread} over the successful runs")
    errors = [record["error"] for record in records if not record.get("violation")]
    if "violation" in records[0]:
        worst = max(record["violation"] for record in records)
        others = f", the others violate by up to {worst:.3g}" if worst else ""
        lines.append(f"feasible runs     {len(errors)}/{len(records)}{others}")
    if errors:
        figures = f"best {min(errors):.3g}, median {statistics.median(errors):.3g}, worst {max(errors):.3g}"
        lines.append(f"final error       {figures}{' over the feasible runs' * (len(errors) < len(records))}")
    return "\n".join(lines)

"""A study's runs as the statistics read them, and which runs of different algorithms form a pair."""

from pathlib import Path

import pandas as pd

from ..study import results

CASE = ["problem", "dim"]


def load_runs(folder: Path, study: str | None) -> pd.DataFrame:
    """`load_results` with each run's `anytime` score and its problem's `optimum`."""
    runs = results.load_results(folder, study)
    # Read later, so they cover every run, even while the study goes on.
    anytime, cells = results.load_anytime(folder, study), results.load_cells(folder, study)
    cell, swept = ["algorithm", *CASE], (" (swept)", "")
    runs = runs.merge(anytime, on=[*cell, "run", "seed"], suffixes=swept)
    return runs.merge(cells[[*cell, "optimum"]], on=cell, suffixes=swept)


def with_repeats(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `repeat`: a number that runs on one problem share if they have the same seed and instance.

    Across problems, a repeat holds runs of one seed.
    """
    if "instance" not in runs:
        return runs.assign(repeat=runs["seed"])
    instance = runs.groupby([*CASE, "seed"])["instance"].rank(method="dense")
    return runs.assign(repeat=runs.groupby([instance, "seed"]).ngroup())


def on_shared_instances(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs on instances that every algorithm on their problem has met, since instances differ in difficulty."""
    if "instance" not in runs or runs["instance"].nunique() == 1:
        return runs
    on_instance, on_problem = (runs.groupby(by)["algorithm"].transform("nunique") for by in ([*CASE, "instance"], CASE))
    return runs[on_instance == on_problem]

"""An audit from start to end: run the algorithm on the probes as a study, and judge the runs."""

import contextlib
import tempfile
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from ...analysis.audit import NOTES, Evidence, checks
from ...compose.algorithm import Algorithm
from ...core.arithmetic import whole_number
from ...core.errors import DeweaveError
from ...core.limits import MAX_BUDGET
from ...study.design.definition import Study
from ...study.design.variants import Variant, read_variants
from ..comparison import run_study
from .probes import audit_cases
from .tally import RepairTally

if TYPE_CHECKING:
    import pandas as pd

_MAX_DIM = 1000  # every evaluation multiplies by a matrix
_MAX_RUNS = 100_000
_LEAST_BUDGET = 100


def audit(
    algorithm: str | PathLike[str] | Algorithm,
    *,
    out: str | PathLike[str] | None = None,
    dim: int = 5,
    runs: int | str = 25,
    budget: float | str = "1000 * D",
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str = "auto",
    retry_failed: bool = False,
    time_limit: float | None = None,
    vouch: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Check an algorithm for flaws that flatter it on benchmarks, such as a pull towards the origin.

    Parameters
    ----------
    algorithm
        A name, a file or an `Algorithm`; or a study's baseline, as "cma-es" or "file.py:function".
    out
        A folder that keeps the runs as a study, so that the call can be resumed and `report(out)` shows them.
    dim, runs, budget, seed
        As the keys of a study file. The objective of pure chance gets eight times the runs.
    workers, scheduler, engine, retry_failed, time_limit, vouch, progress
        As for `run_study`.

    Returns
    -------
    A row for each check: centre, structural, offset, scale, rotation and bounds.

    | column | meaning |
    |---|---|
    | name, passed, explanation | the check, its verdict, and a line that explains it |
    | effect, low, high | the size of its most telling comparison, with an interval |
    | limit | the check fails if the whole interval lies above this, or if any of its runs fails |
    | repaired | for `bounds`, the share of trials that left the box; NaN for a baseline |
    | failed_runs | how many of the check's runs ended in an exception or a crash |
    """
    dim = whole_number("--dim", dim, 0, 2, _MAX_DIM)
    runs = whole_number("--runs", runs, dim, 2, _MAX_RUNS)
    seed = whole_number("--seed", seed, 0, 0, 2**31)
    cases = audit_cases(dim, runs, whole_number("--budget", budget, dim, _LEAST_BUDGET, MAX_BUDGET), seed)
    subject = _watched(algorithm)
    study = Study([subject], cases, seed, f"audit of {subject.name}", NOTES, where="audit")
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        run_study(
            study,
            folder,
            workers,
            scheduler,
            engine=engine,
            retry_failed=retry_failed,
            time_limit=time_limit,
            vouch=vouch,
            progress=progress,
            table=False,
        )
        evidence = Evidence.read(Path(folder), study.name)
    if evidence.runs["failure"].notna().all():
        raise NothingToAudit(f"every run of {subject.name} failed. The first: {evidence.runs['failure'].iloc[0]}")
    return checks(evidence)


class NothingToAudit(DeweaveError):
    """No run ended well."""


def _watched(algorithm: str | PathLike[str] | Algorithm) -> Variant:
    is_function = isinstance(algorithm, str) and ":" in algorithm and algorithm.rpartition(":")[2].isidentifier()
    entry = {"baseline": algorithm} if is_function else algorithm
    (variant,) = read_variants("audit", {"algorithms": [entry]}, Path.cwd())
    if not isinstance(variant.algorithm, Algorithm):
        return variant
    return attrs.evolve(variant, algorithm=variant.algorithm.add("repair-tally", RepairTally))

"""The one rule by which a measured cell reproduces a published one."""

import enum
import math

from scipy import stats

from .published import Sample

RULE = (
    "A cell is reproduced if its success counts are compatible (Fisher's exact test, p >= 0.01) and its means agree. "
    "Evaluations agree within 10% or three standard errors of the difference. Errors agree within a factor of 10, "
    "or when both are at the function's rounding floor. If the larger error has an sd of at least twice its mean, "
    "the gap may be two decades, a tenth of its exponent, or the work of the few runs that missed the target. "
    "Each cell is judged alone, with no correction for their number."
)
ROUGH = "Verdicts are rough: where a few runs decide a mean, the same algorithm often differs from itself."

_FISHER_LEVEL = 0.01
_SHARE = 0.1
_STANDARD_ERRORS = 3
_DECADES = 1
_HEAVY_TAIL = 2  # sd over mean
_HEAVY_DECADES = 2
# Errors below these tell how a formula was rounded, not how well it was searched.
_FLOORS = {
    "ackley": 1e-14,
    "griewank": 1e-14,
    "rastrigin": 1e-14,
    "weierstrass": 1e-14,
    "rosenbrock": 1e-26,
    "schwefel-2.26": 1e-11,
}
_CEC_FLOOR = 1e-8  # where the suite's organisers end a run


class Verdict(enum.StrEnum):
    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    MISPRINT = "misprint"
    NO_FIGURE = "no figure"
    NOT_AVAILABLE = "not available"
    UNDECIDED = "too few rows"

    @classmethod
    def of(cls, agrees: bool) -> "Verdict":
        return cls.REPRODUCED if agrees else cls.DIFFERS

    @property
    def counts(self) -> bool:
        return self in (Verdict.REPRODUCED, Verdict.DIFFERS)


def judge_evaluations(published: Sample, measured: Sample) -> Verdict:
    if published.successes and math.isnan(published.mean):
        return Verdict.NO_FIGURE
    if not _counts_compatible(published, measured):
        return Verdict.DIFFERS
    if not published.successes or not measured.successes:  # there is no pair of means
        return Verdict.REPRODUCED
    return Verdict.of(_means_close(published, published.successes, measured, measured.successes))


def judge_error(published: Sample, measured: Sample, problem: str, target: float | None) -> Verdict:
    if math.isnan(published.mean):
        return Verdict.NO_FIGURE
    if not math.isfinite(measured.mean) or not _counts_compatible(published, measured):
        return Verdict.DIFFERS
    lower, higher = sorted((published, measured), key=lambda sample: sample.mean)
    if higher.mean <= _floor(problem):
        return Verdict.REPRODUCED
    gap = math.log10(higher.mean) - math.log10(lower.mean) if lower.mean > 0 else math.inf
    if not higher.sd >= _HEAVY_TAIL * higher.mean:
        return Verdict.of(gap <= _DECADES)
    some_missed = published.successes is not None and higher.successes != higher.runs
    trapped = some_missed and target is not None and higher.mean > target
    return Verdict.of(trapped or gap <= max(_HEAVY_DECADES, _SHARE * abs(math.log10(higher.mean))))


def errors_close(published: Sample, measured: Sample, problem: str) -> bool:
    """The stricter test of evaluations, put to errors. It is reported, but decides no verdict."""
    at_floor = max(published.mean, measured.mean) <= _floor(problem)
    return at_floor or _means_close(published, published.runs, measured, measured.runs)


def _floor(problem: str) -> float:
    return _CEC_FLOOR if problem.startswith("cec2005-") else _FLOORS.get(problem, 0.0)


def _counts_compatible(published: Sample, measured: Sample) -> bool:
    if published.successes is None or measured.successes is None:
        return True
    counts = [
        [published.successes, published.runs - published.successes],
        [measured.successes, measured.runs - measured.successes],
    ]
    return bool(stats.fisher_exact(counts).pvalue >= _FISHER_LEVEL)


def _means_close(published: Sample, published_size: int, measured: Sample, measured_size: int) -> bool:
    def standard_error(sample: Sample, size: int) -> float:
        return 0.0 if math.isnan(sample.sd) else sample.sd / math.sqrt(size)

    noise = math.hypot(standard_error(published, published_size), standard_error(measured, measured_size))
    return abs(measured.mean - published.mean) <= max(_SHARE * published.mean, _STANDARD_ERRORS * noise)

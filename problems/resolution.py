"""How finely an objective resolves its values, judged from the errors that runs ended with."""

import math
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats

_ROUNDING_STEPS = 64  # that the arithmetic of one evaluation may add up to
_SINGLE_STEP = 2.0**29  # the spacing of float32, in that of doubles
# The spacing of doubles from 1/256 to 1e10 in size. A coarser grid may be a true one, as of a count or a rate.
_FINEST_GRID, _COARSEST_GRID = 2.0**-60, 2.0**-19
_NEAR = 1024  # a gap of more times the least one cannot be checked against its grid
# A mean or a weight multiplies a spacing by a simple fraction. Powers of two do not matter here.
_NUMERATORS, _DENOMINATORS = (odd.ravel() for odd in np.meshgrid(np.arange(1, 64, 2), np.arange(1, 1000, 2)))
_MANTISSAS = np.frexp(_NUMERATORS / _DENOMINATORS)[0]
_COINCIDENCE = 1e-3  # roughly the chance that an arbitrary number passes for such a fraction
_STATED_DIGITS = 1e-9  # published optima are rounded to about ten digits


@attrs.frozen
class Resolution:
    """The least difference of errors that counts on one problem."""

    optimum: float  # 0 if it is unknown
    single: bool  # the objective works in single precision
    least: float  # whatever the size of the errors

    @classmethod
    def of(cls, errors: ArrayLike, optimum: float = math.nan, target: float = math.nan) -> Self:
        """Without an optimum, the errors are values and the target is a value to reach, not a precision."""
        base, wanted = (0.0, 0.0) if math.isnan(optimum) else (optimum, float(np.fmax(target, 0.0)))
        levels = np.unique(np.asarray(errors, float))
        levels = levels[np.abs(levels) <= np.finfo(np.float32).max]
        spacing = np.spacing(np.maximum(abs(base), np.abs(base + levels)))
        grid = _grid_of_cancelled_terms(levels, spacing)
        return cls(base, _are_single(base + levels, spacing), max(wanted, _ROUNDING_STEPS * grid))

    def at(self, errors: ArrayLike) -> Floats:
        """For each finite error, the difference below which another equals it."""
        values = np.abs(self.optimum + np.asarray(errors, float))
        values = np.minimum(values, 1e308)  # the largest float has no spacing
        steps = np.maximum(math.ulp(self.optimum), np.spacing(values) * (_SINGLE_STEP if self.single else 1))
        return np.asarray(np.maximum(_ROUNDING_STEPS * steps, self.least))


def _are_single(values: Floats, spacing: Floats) -> bool:
    """Whether these distinct values are float32, and not just because they are small counts, halves or quarters.

    Of three or more, one may be a double, such as a penalty.
    """
    singles = values.astype(np.float32).astype(float)
    are_single = np.abs(singles - values) <= spacing
    are_short = (singles % 0.25 == 0) & (np.abs(singles) < 2**24)
    return bool((~are_single).sum() <= (len(values) > 2) and (are_single & ~are_short).any())


def _grid_of_cancelled_terms(levels: Floats, spacing: Floats) -> float:
    """The step of the grid on which the closest of these sorted errors lie, if rounding explains it, or else 0.

    Terms that cancel leave their own spacing in the result: near its optimum, Ackley's function gives only multiples
    of 2^-51. That step is a power of two, perhaps times a simple fraction.
    """
    gaps, noise = np.diff(levels), np.maximum(spacing[:-1], spacing[1:])
    gaps, noise = (each[gaps >= _ROUNDING_STEPS * noise] for each in (gaps, noise))  # smaller ones tie anyway
    if not gaps.size or not _FINEST_GRID <= (least := gaps.min()) <= _ROUNDING_STEPS * _COARSEST_GRID:
        return 0.0
    near, doubt = gaps <= _NEAR * least, 2 * noise[gaps.argmin()] / least
    steps = least / np.arange(1, _ROUNDING_STEPS + 1)[:, None]
    misfits = np.abs(gaps[near] - steps * np.round(gaps[near] / steps))
    fitting = steps[(misfits <= 2 * noise[near] + doubt * gaps[near]).all(axis=1), 0]
    if not fitting.size or not _FINEST_GRID <= fitting[0] <= _COARSEST_GRID:
        return 0.0
    plausible = _MANTISSAS[_NUMERATORS * _DENOMINATORS * doubt <= _COINCIDENCE]
    mantissa = math.frexp(fitting[0] * (1 + doubt))[0] / (1 + doubt)  # just under a power of two is near it
    return float(fitting[0]) if (np.abs(plausible - mantissa) <= doubt * mantissa).any() else 0.0


def beats_optimum(error: float, optimum: float) -> bool:
    """Whether an error is negative by more than the rounding of the objective, or of the optimum as stated."""
    if not -math.inf < error < 0:
        return error < 0
    round_off = max(float(Resolution.of(errors, optimum).at(error)) for errors in ([error], [error, 0.0]))
    return -error > max(round_off, _STATED_DIGITS * abs(optimum))


def optimum_warning(problem: str, error: float, optimum: float) -> str:
    return (
        f"A run on {problem} ended {-error:.3g} below the stated optimum of {optimum:.12g}, so the errors and "
        "successes there are wrong. Correct the `optimum`, or check the objective and its constraints."
    )

"""A Generator's choice and shuffles, drawing just what NumPy's do."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from ...forms import TEXT
from ..frontend import type_test
from ..kinds import form_of_items
from ..operations.generator import up_to
from .registry import implements, is_array, is_number, rank

_has_text = type_test(lambda kind: form_of_items(kind) == TEXT)
_TOLERANCE = math.sqrt(np.finfo(float).eps)
_LARGE = 10_000  # from a larger population, NumPy takes a large sample by shuffling its tail


@implements(Generator.choice)
def choice(rng: Any, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
    if _has_text(a):
        return a[rng.choice(len(a), size, replace, p)]
    if not is_number(a):
        pool = np.asarray(a)
        return pool[rng.choice(len(pool), size, replace, p)]
    if size is None:
        if p is None and replace:
            return rng.integers(a)
        return rng.choice(a, 1, replace, p)[0]
    picks = np.empty(size, np.int64)
    if a <= 0 and picks.size:
        raise ValueError("a must be a positive integer unless no samples are taken")
    if not replace and picks.size > a:
        raise ValueError("Cannot take a larger sample than population when replace is False")
    if p is not None:
        _by_chances(rng, a, np.asarray(p, np.float64), picks.ravel(), not replace)
    elif replace:
        return rng.integers(0, max(a, 1), size)
    else:
        _distinct(rng, a, picks.ravel())
    return picks


def _distinct(rng: Any, count: int, picks: Any) -> None:
    if count > _LARGE and picks.size > count // 50:
        everyone = np.arange(count)
        _mix(rng, everyone, max(count - picks.size, 1))
        picks[:] = everyone[count - picks.size :]
        return
    for place in range(picks.size):  # Floyd's method
        last = count - picks.size + place
        drawn = rng.integers(last + 1)
        picks[place] = last if drawn in picks[:place] else drawn
    _mix(rng, picks, 1)


def _mix(rng: Any, items: Any, first: int) -> None:
    for place in range(items.size - 1, first - 1, -1):
        other = rng.integers(place + 1)
        items[place], items[other] = items[other], items[place]


def _by_chances(rng: Any, count: int, chances: Any, picks: Any, distinct: bool) -> None:
    if len(chances) != count:
        raise ValueError("a and p must have same size")
    sums, total, possible, negative = np.empty(count), 0.0, 0, False
    for place in range(count):
        sums[place] = total = total + chances[place]
        possible += chances[place] > 0
        negative |= chances[place] < 0
    if negative or not abs(total - 1) <= _TOLERANCE:
        raise ValueError("Probabilities must not be negative or NaN, and must sum to 1")
    if distinct and possible < picks.size:
        raise ValueError("Fewer non-zero entries in p than size")
    found = 0
    while True:
        for _ in range(picks.size - found):
            drawn, low, high = rng.random(), 0, count
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if sums[middle] / total <= drawn else (low, middle)
            if not distinct or low not in picks[:found]:
                picks[found] = low
                found += 1
        if found == picks.size:
            return
        total = 0.0
        for place in range(count):
            sums[place] = total = total + (0.0 if place in picks[:found] else chances[place])


@implements(Generator.shuffle)
def shuffle(rng: Any, x: Any) -> None:
    for place in range(len(x) - 1, 0, -1):
        other = up_to(rng, place)
        held = x[other].copy() if is_array(x) and rank(x) != 1 else x[other]
        x[other] = x[place]
        x[place] = held


@implements(Generator.permutation)
def permutation(rng: Any, x: Any) -> Any:
    out = np.arange(x) if is_number(x) else np.array(x)
    rng.shuffle(out)
    return out

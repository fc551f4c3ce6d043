"""Moving an algorithm's population and settings into the ranges that a tuning file states."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...compose.algorithm import Algorithm
from ...core.arithmetic import real_number
from ...core.fields import Setting, fields_of_kind


def within_ranges(algorithm: Algorithm, ranges: Mapping[str, list[Any]], dims: Sequence[int]) -> Algorithm:
    """The nearest algorithm that keeps to `ranges`, whose keys are "population" or LABEL.KEY, at every dimension."""
    changes = {}
    if "population" in ranges:
        changes["population"] = _clipped(algorithm.population, ranges["population"], dims, whole=True)
    for label, entry in algorithm.plugins.items():
        for field, setting in fields_of_kind(entry.cls, Setting):
            if stated := ranges.get(key := f"{label}.{field.name}"):
                value = entry.settings.get(field.name, setting.default)
                if (moved := _nearest(value, stated, setting.kind(field.type), dims)) != value:
                    changes[key] = moved
    return algorithm.set(changes)


def _nearest(value: Any, stated: list[Any], kind: str, dims: Sequence[int]) -> Any:
    if len(stated) == 1 or value is None:  # None is a default that the plugin works out, perhaps outside the range
        return stated[0]
    if kind in ("bool", "str"):
        return value if value in stated else stated[0]
    if kind == "list":
        return [_clipped(item, stated, dims, whole=False) for item in value]
    return _clipped(value, stated, dims, whole=kind == "int")


def _clipped(value: Any, stated: list[Any], dims: Sequence[int], whole: bool) -> Any:
    """A number or, where the dimensions need different ones, arithmetic on D."""
    low, high = stated[0], stated[-1]
    at_dims = [[real_number("space", each, dim) for each in (value, low, high)] for dim in dims]
    if all(least <= number <= most for number, least, most in at_dims):
        return value
    if whole:
        at_dims = [[round(number), math.ceil(least), math.floor(most)] for number, least, most in at_dims]
        low, high = f"ceil({low})", f"floor({high})"
    clipped = {min(max(number, least), most) for number, least, most in at_dims}
    return clipped.pop() if len(clipped) == 1 else f"min(max({value}, {low}), {high})"

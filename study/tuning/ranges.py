"""The values that one setting may take in a search: those that it declares, or those that the file gives."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from ...core.arithmetic import real_number
from ...core.errors import DeweaveError, suggest
from ...core.fields import Setting, fields_of_kind
from ...core.registry import plugin_class

_WIDE = 50  # a range that spans this factor is searched on a log scale
_REACH = 10  # a setting with no declared limit goes this factor past its default


class Suggester(Protocol):
    """The part of Optuna's Trial that is used here."""

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any: ...
    def suggest_float(self, name: str, low: float, high: float, *, log: bool = False) -> float: ...
    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int: ...


def check_range(where: str, key: str, values: list[Any], uses: list[str], dim: int) -> None:
    """For `population` or LABEL.KEY, where `uses` are the candidates for that label."""
    label, _, name = key.partition(".")
    settings: dict[str, list[tuple[Setting, object]]] = {"": []} if label == "population" else {}
    for use in uses:
        for field, setting in fields_of_kind(plugin_class(use), Setting):
            settings.setdefault(field.name, []).append((setting, field.type))
    if name not in settings:
        raise DeweaveError(f"{where}: no plugin for '{label}' has such a setting. {suggest(name, settings)}")
    if label == "population":
        limits = [real_number(where, value, dim, low=1) for value in values]
    else:
        limits = _read_values(where, values, settings[name], dim)
    if len(limits) > 2 or limits != sorted(limits):
        raise DeweaveError(f"{where} must be [low, high], or one value to fix it.")


def _read_values(where: str, values: list[Any], settings: list[tuple[Setting, object]], dim: int) -> list[float]:
    """Refuses values that no candidate plugin could take, and returns them if they are the ends of a range."""
    refusals = []
    for setting, annotation in settings:
        kind = setting.kind(annotation)
        try:
            if kind in ("bool", "str") or len(values) == 1:
                for value in values:
                    setting.read(where, value, annotation, dim)
                return []
            return [real_number(where, value, dim, setting.low, setting.high) for value in values]
        except DeweaveError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def suggest_value(
    trial: Suggester, name: str, setting: Setting, kind: str, narrowed: list[Any] | None, dim: int
) -> Any:
    """A value, or None to leave the setting as it is."""
    if narrowed and len(narrowed) == 1:
        return narrowed[0]
    if kind in ("bool", "str"):
        choices = narrowed or ([False, True] if kind == "bool" else list(setting.choices))
        return trial.suggest_categorical(name, choices) if choices else None
    limits = [real_number(name, limit, dim) for limit in narrowed] if narrowed else _declared_range(setting, dim)
    if not limits or (kind == "list" and not setting.length):
        return None
    low, high = limits
    log = low > 0 and high / low >= _WIDE
    if kind == "int":
        return trial.suggest_int(name, math.ceil(low), max(math.ceil(low), math.floor(high)), log=log)
    names = [f"{name}.{index}" for index in range(setting.length or 0)] if kind == "list" else [name]
    values = [min(max(float(f"{trial.suggest_float(each, low, high, log=log):.3g}"), low), high) for each in names]
    return values if kind == "list" else values[0]


def _declared_range(setting: Setting, dim: int) -> list[float] | None:
    """Limits say what is legal, which may be far more than is sensible: keep within reach of the default."""
    low, high, default = setting.low, setting.high, setting.default
    if isinstance(default, int | float | str) and (usual := real_number("default", default, dim)) > 0:
        high = min(high, usual * _REACH)
        low = low if high == setting.high and math.isfinite(low) else max(low, usual / _REACH)
    return [low, high] if math.isfinite(high - low) else None

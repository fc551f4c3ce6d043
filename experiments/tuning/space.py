"""The algorithms around a starting one: which plugin fills each place, and with which settings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import attrs

from ...compose.algorithm import UPDATING, Algorithm
from ...compose.references import anchored
from ...compose.registry import loadable_plugins, plugin_class, plugin_name
from ...core.arithmetic import real_number
from ...core.errors import DeweaveError, suggest
from ...core.fields import Alternatives, Link, Setting, fields_of_kind
from ...core.plugin import ROLES, info_of
from ...study.design import keys
from .ranges import within_ranges

KEEP, OFF, VARY = "keep", "off", "vary"
_ON_A_CHOICE = ("credit", "selector", "reset")
_POPULATION_FACTOR = 4
_WIDE = 50  # a range that spans this factor is searched on a log scale
_REACH = 10  # a setting with no declared limit goes this factor past its default


class Suggester(Protocol):
    """The part of Optuna's Trial that is used here."""

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any: ...
    def suggest_float(self, name: str, low: float, high: float, *, log: bool = False) -> float: ...
    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int: ...


@attrs.frozen
class Space:
    """`places` gives each label its options: KEEP what the start has there, switch it OFF, or a plugin."""

    start: Algorithm
    places: dict[str, list[str]]
    owners: dict[str, str]  # for a place on a choice, the label that offers it
    ranges: dict[str, list[Any]]
    dims: Sequence[int]  # values are proposed for the first, and kept within their ranges at all

    @classmethod
    def around(
        cls, start: Algorithm, table: Mapping[str, Any], dims: Sequence[int], where: str, folder: Path
    ) -> "Space":
        table = keys.dotted(where, table)
        own = [
            plugin_name(anchored(keys.text(f"{where}: plugins", use), folder, where))
            for use in keys.one_or_many(table.pop("plugins", []))
        ]
        classes = loadable_plugins() | {use: plugin_class(use, f"{where}: plugins") for use in own}
        places: dict[str, list[str]] = {"population": [KEEP, VARY], "updating": [KEEP, VARY]}
        owners: dict[str, str] = {}
        for label, role, owner in _places(start, classes):
            fitting = [use for use, its in classes.items() if _fits(its, role, on_a_choice=owner is not None)]
            removable = label in start.plugins and role != "mutation"
            places[label] = [KEEP, *[OFF] * removable, *fitting]
            owners |= {label: owner} if owner else {}
        only = keys.filled_list(f"{where}: only", table.pop("only", list(places)))
        for label in [*only, *(key.partition(".")[0] for key in table)]:
            if label not in list(places):
                raise DeweaveError(f"{where}: '{label}' is neither a label nor a free role. {suggest(label, places)}")
        ranges = {key: keys.filled_list(f"{where}: {key}", value) for key, value in table.items()}
        for label in [key for key in ranges if key in places and key not in ("population", "updating")]:
            places[label] = [KEEP, *(_option(f"{where}: {label}", use, folder) for use in ranges.pop(label))]
        for key, values in ranges.items():
            uses = sorted(set(places[key.partition(".")[0]]) - {KEEP, OFF, VARY})
            check_range(f"{where}: {key}", key, values, uses, dims[0])
        return cls(start, {label: places[label] for label in places if label in only}, owners, ranges, dims)

    @property
    def first(self) -> Algorithm:
        """The start, with any value that lies outside its stated range moved into it."""
        return within_ranges(self.start, self.ranges, self.dims)

    def sample(self, trial: Suggester) -> Algorithm:
        """May raise DeweaveError, or give an algorithm that does not assemble."""
        changes: dict[str, Any] = {}
        for label, options in self.places.items():
            option = trial.suggest_categorical(label, options)
            if option == KEEP:
                continue
            if label == "population":
                changes[label] = self._population(trial)
            elif label == "updating":
                changes[label] = next(other for other in UPDATING if other != self.start.updating)
            else:
                changes[label] = option != OFF and self._entry(trial, label, option)
        possible = {label: c for label, c in changes.items() if c is not False or label in self.start.plugins}
        return within_ranges(self.start.set(possible), self.ranges, self.dims)

    def _population(self, trial: Suggester) -> int | str:
        if "population" in self.ranges:
            limits = [round(real_number("population", limit, self.dims[0])) for limit in self.ranges["population"]]
            return trial.suggest_int("population.size", limits[0], limits[-1], log=True)
        factor = trial.suggest_float("population.factor", 1 / _POPULATION_FACTOR, _POPULATION_FACTOR, log=True)
        size = self.start.population
        return f"round({factor:.3g} * ({size}))" if isinstance(size, str) else round(factor * size)

    def _entry(self, trial: Suggester, label: str, use: str) -> dict[str, Any]:
        cls, before = plugin_class(use), self.start.plugins.get(label)
        entry = {"use": use, **(before.settings if before and before.use == use else {})}
        if label in self.owners:
            entry["on"] = self.owners[label]
        for field, setting in fields_of_kind(cls, Setting):
            narrowed = self.ranges.get(f"{label}.{field.name}")
            value = suggest_value(
                trial, f"{label}.{use}.{field.name}", setting, setting.kind(field.type), narrowed, self.dims[0]
            )
            entry |= {} if value is None else {field.name: value}
        return entry


def _places(start: Algorithm, classes: Mapping[str, type]) -> Iterator[tuple[str, str, str | None]]:
    """The start's own labels, then a new one for each role that it leaves empty: label, role and choice."""
    taken = {(entry.info.role, entry.settings.get("on")) for entry in start.plugins.values()}
    for label, entry in start.plugins.items():
        yield label, entry.info.role, entry.settings.get("on")
    for role in ROLES:
        free = (role, None) not in taken and role not in start.plugins
        if free and any(_fits(cls, role, on_a_choice=False) for cls in classes.values()):
            yield role, role, None
    for owner in dict.fromkeys(choice for _, choice in sorted(taken, key=str) if choice):
        for role in _ON_A_CHOICE:
            if (role, owner) not in taken and f"{owner}-{role}" not in start.plugins:
                yield f"{owner}-{role}", role, owner


def _fits(cls: type, role: str, on_a_choice: bool) -> bool:
    has_on = any(link.key == "on" for _, link in fields_of_kind(cls, Link))
    return info_of(cls).role == role and has_on == on_a_choice and not fields_of_kind(cls, Alternatives)


def _option(where: str, use: object, folder: Path) -> str:
    if use is False:
        return OFF
    plugin_class(reference := plugin_name(anchored(keys.text(where, use), folder, where)), where)
    return reference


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

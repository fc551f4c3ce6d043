"""The algorithms around a starting one: which plugin fills each place, and with which settings."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from ...core.algorithm import UPDATING, Algorithm
from ...core.arithmetic import real_number
from ...core.errors import DeweaveError, suggest
from ...core.fields import Alternatives, Link, Setting, fields_of_kind
from ...core.plugin import ROLES, info_of
from ...core.references import anchored
from ...core.registry import loadable_plugins, plugin_class
from .. import keys
from .ranges import Suggester, check_range, suggest_value

KEEP, OFF, VARY = "keep", "off", "vary"
_ON_A_CHOICE = ("credit", "selector", "reset")
_POPULATION_FACTOR = 4


@attrs.frozen
class Space:
    """`places` gives each label its options: KEEP what the start has there, switch it OFF, or a plugin."""

    start: Algorithm
    places: dict[str, list[str]]
    owners: dict[str, str]  # for a place on a choice, the label that offers it
    ranges: dict[str, list[Any]]
    dim: int

    @classmethod
    def around(cls, start: Algorithm, table: Mapping[str, Any], dim: int, where: str, folder: Path) -> "Space":
        table = keys.dotted(where, table)
        own = [
            anchored(keys.text(f"{where}: plugins", use), folder, where)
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
            check_range(f"{where}: {key}", key, values, uses, dim)
        return cls(start, {label: places[label] for label in places if label in only}, owners, ranges, dim)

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
        return self.start.set(
            {label: c for label, c in changes.items() if c is not False or label in self.start.plugins}
        )

    def _population(self, trial: Suggester) -> int | str:
        if "population" in self.ranges:
            limits = [round(real_number("population", limit, self.dim)) for limit in self.ranges["population"]]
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
                trial, f"{label}.{use}.{field.name}", setting, setting.kind(field.type), narrowed, self.dim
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
    plugin_class(reference := anchored(keys.text(where, use), folder, where), where)
    return reference

"""The algorithms of a study, with every sweep spelt out."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from ...compose.algorithm import Algorithm
from ...compose.loading import algorithm_from_table, load_algorithm
from ...core.errors import DeweaveError, check_keys, known_name, notify
from ...core.fields import Link, Setting, fields_of_kind
from ..baselines.baseline import Baseline
from ..baselines.built_in import BUILT_IN
from . import keys
from .identity import is_users
from .limits import MAX_VARIANTS
from .sweeps import combinations

SWEEP_KEYS = ("sweep", "design")
_ALGORITHM_KEYS = ("extends", "population", "updating", "plugins")


@attrs.frozen
class Variant:
    """An algorithm under the name that results give it.

    `family` is its name before any sweep, and `factors` holds its level of each swept key.
    """

    name: str
    algorithm: Algorithm | Baseline
    family: str = attrs.field(default=attrs.Factory(lambda self: self.name, takes_self=True))
    factors: Mapping[str, Any] = attrs.field(factory=dict)

    @property
    def uses(self) -> tuple[str, ...]:
        """The names and references of the code that it runs."""
        algorithm = self.algorithm
        return (algorithm.use,) if isinstance(algorithm, Baseline) else tuple(e.use for e in algorithm.plugins.values())

    @property
    def has_users_code(self) -> bool:
        return any(map(is_users, self.uses))


def read_variants(where: str, study: Mapping[str, Any], folder: Path) -> list[Variant]:
    """The variants that a study's `algorithms`, `sweep` and `design` keys describe."""
    given = study.get("algorithms")
    if isinstance(given, Mapping):
        given = [_named(name, entry) for name, entry in given.items()]
    shared = {key: study[key] for key in SWEEP_KEYS if key in study}
    variants: list[Variant] = []
    for entry in keys.filled_list(f"{where}: algorithms", given):
        own = dict(entry) if isinstance(entry, Mapping) else {"extends": entry}
        if "baseline" in own or (
            isinstance(own.get("extends"), str) and known_name(own["extends"], BUILT_IN) in BUILT_IN
        ):
            variants.append(_baseline(f"{where}: algorithms", own, folder))
        else:
            variants += _swept(where, *_base(f"{where}: algorithms", own, folder), shared | own, folder)
        if len(variants) > MAX_VARIANTS:
            raise DeweaveError(f"{where}: more than the limit of {MAX_VARIANTS:,} algorithms. Split the study.")
    return variants


def _named(name: str, entry: object) -> dict[str, Any]:
    return {"name": name, **entry} if isinstance(entry, Mapping) else {"name": name, "extends": entry}


def _baseline(where: str, entry: Mapping[str, Any], folder: Path) -> Variant:
    key = "baseline" if "baseline" in entry else "extends"
    check_keys(f"{where}: a baseline has no settings", entry, ("name", key))
    use = known_name(keys.text(f"{where}: {key}", entry[key]), BUILT_IN)
    name = keys.text(f"{where}: name", entry.get("name", use.rpartition(":")[2]))
    return Variant(name, Baseline.read(use, folder, f"{where}: '{name}'"))


def _base(where: str, entry: Mapping[str, Any], folder: Path) -> tuple[str, Algorithm]:
    check_keys(where, entry, ("name", "baseline", "set", "without", *_ALGORITHM_KEYS, *SWEEP_KEYS))
    name = keys.text(f"{where}: name", entry["name"]) if "name" in entry else None
    if name is None and ("extends" not in entry or set(entry) - {"extends", *SWEEP_KEYS}):
        raise DeweaveError(f'{where}: a table that defines or changes an algorithm needs a name. Add name = "...".')
    definition = {key: entry[key] for key in _ALGORITHM_KEYS if key in entry}
    where = f"{where}: '{name}'" if name else where
    if set(definition) == {"extends"}:
        with keys.located(where):
            algorithm = load_algorithm(definition["extends"], folder)
    else:
        algorithm = algorithm_from_table(definition, name=str(name), where=where, folder=folder)
    changes = keys.dotted(f"{where}: set", entry.get("set", {}))
    labels = [keys.text(f"{where}: without", label) for label in keys.one_or_many(entry.get("without", []))]
    algorithm = algorithm.set(changes, where=f"{where}: set", folder=folder)
    return name or algorithm.name, algorithm.without(*labels, where=f"{where}: without")


def _swept(where: str, name: str, base: Algorithm, entry: Mapping[str, Any], folder: Path) -> Iterator[Variant]:
    sweep = {
        key: keys.filled_list(f"{where}: sweep: {key}", levels)
        for key, levels in keys.dotted(f"{where}: sweep", entry.get("sweep", {})).items()
    }
    for row in combinations(where, [len(levels) for levels in sweep.values()], entry.get("design", "grid")):
        chosen = {key: levels[index] for (key, levels), index in zip(sweep.items(), row, strict=True)}
        changes = _changes(f"{where}: sweep of '{name}'", chosen)
        algorithm = base.set(changes, where=f"{where}: sweep of '{name}'", folder=folder)
        for key in changes:
            label, _, setting = key.removeprefix("plugins.").partition(".")
            if setting in ("", "use") and label in base.plugins and label in algorithm.plugins:
                algorithm = _with_stated_settings(algorithm, base, label, entry, f"{where}: sweep of '{name}'")
        factors = {key: _level_name(level) for key, level in chosen.items()}
        levels = "; ".join(f"{key}={level}" for key, level in factors.items())
        yield Variant(f"{name} ({levels})" if levels else name, algorithm, name, factors)


def _changes(where: str, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The changes for `set`, where keys joined by commas move together. No two may set the same thing."""
    changes, setters = {}, dict[tuple[str, str], str]()
    for key, level in chosen.items():
        for part in map(str.strip, key.split(",")):
            changes[part] = level
            label, _, setting = part.removeprefix("plugins.").partition(".")
            for name in level if isinstance(level, Mapping) and not setting else [setting or "use"]:
                if (other := setters.setdefault((label, name), key)) != key:
                    what = label if name == "use" else f"{label}.{name}"
                    raise DeweaveError(f"{where}: '{other}' and '{key}' both set {what}. Keep it in one of them.")
    return changes


def _with_stated_settings(
    swept: Algorithm, base: Algorithm, label: str, entry: Mapping[str, Any], where: str
) -> Algorithm:
    """Give the plugin that a level puts under `label` the settings that the study's `entry` states for that label.

    A new plugin otherwise starts from its defaults. A notice names the settings that are lost in this way.
    """
    before, after = base.plugins[label], swept.plugins[label]
    dropped = {key: value for key, value in before.settings.items() if key not in after.settings}
    stated = _stated_settings(entry, label)
    declared = {field.name: setting.default for field, setting in fields_of_kind(after.cls, Setting)}
    known = {*declared, *(link.key for _, link in fields_of_kind(after.cls, Link))}
    kept = {key: value for key, value in dropped.items() if key in stated and key in known}
    for key, value in dropped.items():
        if key in stated and key not in known:
            notify(f"{where}: '{after.use}' has no setting {key}, so that level runs without {label}.{key} = {value}.")
        elif key not in stated and key in known and value != declared.get(key):
            notify(
                f"{where}: the level '{after.use}' starts from that plugin's defaults, without the algorithm's "
                f"{label}.{key} = {value}. To keep that, state it in `set` or in the level's table."
            )
    return swept.set({f"{label}.{key}": value for key, value in kept.items()}, where=where)


def _stated_settings(entry: Mapping[str, Any], label: str) -> set[str]:
    """The names of the settings that an entry's own `set` and `plugins` give to one label."""
    stated: set[str] = set()
    for key, value in [*keys.dotted("set", entry.get("set", {})).items(), *entry.get("plugins", {}).items()]:
        its_label, _, setting = key.removeprefix("plugins.").partition(".")
        if its_label == label:
            stated.update(value if isinstance(value, Mapping) else [setting])
    return stated


def _level_name(level: object) -> object:
    """A level as one number or one text, fit for a column of results."""
    if isinstance(level, bool):
        return "on" if level else "off"
    if isinstance(level, Mapping):
        settings = [f"{key}={_level_name(value)}" for key, value in level.items() if key not in ("use", "on")]
        return " ".join([str(level.get("use", "")), *settings]).strip()
    return level if isinstance(level, int | float | str) else json.dumps(level, default=str)

"""One plugin of an algorithm, with its class found and its settings checked."""

import json
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..core.errors import DeweaveError, blame, check_keys, notify, suggest
from ..core.fields import Link, Setting, fields_of_kind
from ..core.plan import Plan
from ..core.plugin import ROLES, PluginInfo, info_of
from ..core.run import Run
from .defaults import copy_defaults
from .guard import GuardedRun
from .switching import Entry

_assign = object.__setattr__  # past the guard, which is slow


@attrs.frozen(eq=False)
class Part:
    label: str
    use: str
    where: str
    cls: type
    settings: dict[str, Any]  # plain data, defaults included
    links: dict[str, str]  # "on" or "per" to a label
    alternatives: tuple[str, list[list[str]]] | None

    @property
    def info(self) -> PluginInfo:
        return info_of(self.cls)

    def method(self, hook: str) -> Callable[..., Any]:
        """The class's function for a hook."""
        function: Callable[..., Any] = getattr(self.cls, self.info.methods[hook])
        return function

    def caller(self, plugin: Any, hook: str) -> Callable[[Run, int], None]:
        """A hook in Python, to be called as `Relay.call` says. One that takes no row ignores it."""
        method = self.method(hook)
        takes_row, together = method.__code__.co_argcount > 2, hook in self.info.together

        def call(run: Run, row: int) -> None:
            run.__class__ = GuardedRun
            try:
                if takes_row:
                    returned = method(plugin, run, run.together[:row].copy() if together else row)
                else:
                    returned = method(plugin, run)
            except Exception as error:
                blame(error, self.label, hook, method)
                raise
            finally:
                _assign(run, "__class__", Run)
            if returned is not None:
                notify(f"what plugin '{self.label}' returns from {hook} is ignored. Write it into the run's arrays.")

        return call

    def declare(self, plugin: Any, plan: Plan) -> None:
        if "declare" in self.info.methods:
            try:
                self.method("declare")(plugin, plan)
            except Exception as error:
                blame(error, self.label, "declare", self.method("declare"))
                raise

    def instantiate(self) -> Any:
        plugin = self.cls(**{key: np.array(v) if isinstance(v, list) else v for key, v in self.settings.items()})
        copy_defaults(plugin)
        return plugin


def resolve_parts(plugins: dict[str, Entry], dim: int) -> list[Part]:
    """The parts in call order: by role, and never by the order of lines in a file."""
    parts = {label: _resolve(label, entry, list(plugins), dim) for label, entry in plugins.items()}

    def place(part: Part) -> tuple[object, ...]:
        owners = [parts[label].cls.__qualname__ for label in part.links.values()]
        return list(ROLES).index(part.info.role), part.cls.__qualname__, owners, json.dumps(part.settings), part.label

    return sorted(parts.values(), key=place)


def _resolve(label: str, entry: Entry, labels: list[str], dim: int) -> Part:
    cls, where, given = entry.cls, entry.where, entry.settings
    declared = fields_of_kind(cls, Setting)
    link_keys = [link.key for _, link in fields_of_kind(cls, Link)]
    alternatives = entry.alternatives()
    if "on" in given and "on" not in link_keys:
        raise DeweaveError(f"{where}.on: '{entry.use}' does not work on a choice. Remove `on`.")
    valid = ["use", *link_keys, *(field.name for field, _ in declared), *(alternatives or ())[:1]]
    check_keys(f"{where} ({entry.use})", given, valid)

    settings = {}
    for field, setting in declared:
        value = given.get(field.name, setting.default)
        if value is attrs.NOTHING:
            raise DeweaveError(f"{where}: '{entry.use}' has no default for {field.name}. Give it a value.")
        settings[field.name] = setting.read(f"{where}.{field.name}", value, field.type, dim)

    others = [other for other in labels if other != label]
    if "on" in link_keys and "on" not in given:
        raise DeweaveError(
            f"{where}: '{entry.use}' works on a choice. Add on = \"LABEL\" of the plugin that offers it."
        )
    links = {key: given[key] for key in link_keys if key in given}
    references = list(links.items())
    if alternatives:
        references += [(alternatives[0], name) for names in alternatives[1] for name in names]
    for key, name in references:
        if name not in others:
            raise DeweaveError(f"{where}.{key}: no other plugin has the label {name!r}. {suggest(name, others)}")
    return Part(label, entry.use, where, cls, settings, links, alternatives)

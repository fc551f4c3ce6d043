"""An algorithm checked against a dimension and a budget. An engine makes runs from it."""

import functools
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np

from ..core.arithmetic import whole_number
from ..core.choice import Choice
from ..core.errors import DeweaveError, suggest
from ..core.fields import Link, fields_of_kind
from ..core.hooks import ARGUMENTS, LOOP_HOOKS, TRIAL_HOOKS, hookimpl, plugin_manager
from ..core.limits import MAX_BUDGET, MAX_COORDINATES, MAX_DIM, MAX_PLUGINS, MAX_POPULATION
from ..core.plan import Plan
from ..provenance.fingerprint import Walk, fingerprint, source_files
from .algorithm import Algorithm
from .conflicts import check_compatible, check_stages, warn_of_mismatched_rewards
from .parts import Part, resolve_parts

DEFAULT_BUDGET = "10000 * D"


def _code_and_files(cls: type) -> str:
    """Tell copies of a user's plugin apart, since each may read its own data."""
    walk = Walk(cls)
    return f"{walk.digest.hexdigest()} {sorted(walk.files)}"


@attrs.frozen(eq=False)
class Cast:
    """Fresh plugins for one run, in the order of the assembly's parts, with what they declared."""

    plugins: list[Any]
    plan: Plan
    choices: dict[str, Choice]


@attrs.frozen(eq=False)
class Assembly:
    name: str  # its file, or its name in the registry
    dim: int
    budget: int
    population: int
    updating: str
    parts: list[Part]  # part k is bit k of a mask
    calls: dict[str, list[int]]  # for each hook, the parts that it calls, in order

    def mask(self, labels: list[str]) -> int:
        return sum(1 << bit for bit, part in enumerate(self.parts) if part.label in labels)

    def loop_calls(self) -> list[tuple[str, int]]:
        """Each hook that an engine calls, with the index of its part. Their places number them for `Relay.call`."""
        return [(hook, index) for hook in LOOP_HOOKS for index in self.calls[hook]]

    def gate(self, hook: str, index: int) -> int:
        """The bit that decides whether a part hears this hook, or 0 if it always does."""
        if hook == "reset":
            return 1 << index
        part = self.parts[index]
        pools = [p for p in self.parts if p.alternatives and any(part.label in names for names in p.alternatives[1])]
        if hook in ("generation_end", "evaluated"):
            return 1 << index if any(pool.info.role == "search" for pool in pools) else 0
        exempt = hook not in TRIAL_HOOKS or (hook == "feedback" and part.info.hears_every_trial)
        return 1 << index if pools and not exempt else 0

    def cast(self) -> Cast:
        plugins = [part.instantiate() for part in self.parts]
        plan = Plan(self.dim, self.budget, self.population, max(part.info.donors for part in self.parts))
        plan.allow_members(self.population)
        choices: dict[str, Choice] = {}
        # Those that offer a choice come before those that link to one.
        for index in sorted(range(len(plugins)), key=lambda index: bool(self.parts[index].links)):
            self._link(index, plugins[index], plan, choices)
            offered, reserved = len(plan.choices), len(plan.reservations)
            self._declare(self.parts[index], plugins[index], plan)
            for rows, *_ in plan.reservations[reserved:]:
                rows.owner = 1 << index
            if len(plan.choices) > offered:
                choices[self.parts[index].label] = plan.choices[offered]
        return Cast(plugins, plan, choices)

    def describe(self) -> dict[str, Any]:
        """The keys of an algorithm file with every default filled in, and the plugins in call order."""
        plugins = {
            part.label: {"use": part.use, **part.links, **dict(filter(None, [part.alternatives]))}
            | {key: getattr(plugin, key) if value is None else value for key, value in part.settings.items()}
            for part, plugin in zip(self.parts, self.cast().plugins, strict=True)
        }
        return {"population": self.population, "updating": self.updating, "plugins": plugins}

    def source_hashes(self) -> dict[str, str]:
        return {part.label: fingerprint(part.cls) for part in self.parts}

    def source_files(self) -> list[Path]:
        """The users' own Python files behind the plugins, with the modules that these use."""
        return sorted({file for part in self.parts for file in source_files(part.cls)})

    def identity(self, code: Callable[[type], str] = _code_and_files) -> str:
        """A hash of all in it that decides the results, and of no name."""
        described = self.describe()["plugins"]
        parts = [
            [
                code(part.cls),
                {key: described[part.label][key] for key in part.settings},
                {key: self.mask([label]) for key, label in part.links.items()},
                [self.mask(names) for names in part.alternatives[1]] if part.alternatives else None,
            ]
            for part in self.parts
        ]
        return hashlib.sha256(json.dumps([self.population, self.updating, parts]).encode()).hexdigest()

    def _link(self, index: int, plugin: Any, plan: Plan, choices: dict[str, Choice]) -> None:
        part = self.parts[index]
        for field, link in fields_of_kind(part.cls, Link):
            label = part.links.get(link.key)
            if label is not None and label not in choices:
                raise DeweaveError(f"{part.where}.{link.key}: '{label}' offers no choice. {suggest(label, choices)}")
            choice = plan.offer(["all"]) if label is None else choices[label]
            if link.key == "on":
                choice.attached |= 1 << index
            setattr(plugin, field.name, choice)
        if part.alternatives:
            key, sets = part.alternatives
            pooled = self.mask([label for names in sets for label in names])
            setattr(plugin, key, np.array([pooled & ~self.mask(names) for names in sets], np.int64))
            plan.alternative_names = ["+".join(names) for names in sets]

    def _declare(self, part: Part, plugin: Any, plan: Plan) -> None:
        plan.need_members(part.info.donors + 1)
        try:
            part.declare(plugin, plan)
        except ValueError as error:
            raise DeweaveError(f"{part.where}: {error}") from None
        if plan.min_members > self.population:
            raise DeweaveError(
                f"{self.name}: population = {self.population} is too small for '{part.label}' ({part.use}). "
                f"Set population to at least {plan.min_members}."
            )


def assemble(algorithm: Algorithm, dim: int, budget: int | float | str) -> Assembly:
    """Check everything that can be checked without evaluating."""
    name = algorithm.where or algorithm.name
    dim = whole_number("the dimension", dim, 0, 1, MAX_DIM)
    budget = whole_number("budget", budget, dim, 1, MAX_BUDGET)
    population = whole_number(f"{name}: population", algorithm.population, dim, 1, MAX_POPULATION)
    if len(algorithm.plugins) > MAX_PLUGINS:
        raise DeweaveError(f"{name}: {len(algorithm.plugins)} plugins is over the limit of {MAX_PLUGINS}. Merge some.")
    parts = resolve_parts(algorithm.plugins, dim)
    check_compatible(name, parts)
    assembly = Assembly(name, dim, budget, population, algorithm.updating, parts, _call_order(parts))
    check_stages(name, algorithm.updating, parts, assembly.calls)
    cast = assembly.cast()
    warn_of_mismatched_rewards(parts, cast.plugins)
    rows = cast.plan.place_rows()
    if rows * dim > MAX_COORDINATES:
        raise DeweaveError(
            f"{name}: {rows:,} points of {dim:,} variables is over the limit of {MAX_COORDINATES:,} coordinates. "
            "Lower the population."
        )
    return assembly


def _call_order(parts: list[Part]) -> dict[str, list[int]]:
    order = {}
    for hook in ARGUMENTS:
        indices = [index for index, part in enumerate(parts) if hook in part.info.methods]
        options = [vars(parts[index].method(hook))["deweave_impl"] for index in indices]
        wishes = tuple((bool(its["tryfirst"]), bool(its["trylast"])) for its in options)
        order[hook] = [indices[place] for place in _pluggys_order(wishes)]
    return order


@functools.cache
def _pluggys_order(wishes: tuple[tuple[bool, bool], ...]) -> list[int]:
    """Of plugins with these values of tryfirst and trylast. Stand-ins do, as it is the same for every hook."""
    marks = [hookimpl(tryfirst=first, trylast=last) for first, last in wishes]
    caller = plugin_manager([SimpleNamespace(reset=mark(lambda run: None)) for mark in marks]).hook.reset
    return [int(impl.plugin_name) for impl in reversed(caller.get_hookimpls())]

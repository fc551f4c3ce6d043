"""Refusing sets of plugins that cannot work together."""

import dis
import itertools
import operator
from collections.abc import Sequence
from types import FunctionType

from ..core.errors import DeweaveError, notify
from ..core.hooks import BUILDING_HOOKS, SETTLING_HOOKS
from ..core.run import PLUGINS_OWN
from .parts import Part


def check_compatible(name: str, parts: list[Part]) -> None:
    pools = [part.alternatives[1] for part in parts if part.alternatives]
    for first, second in itertools.combinations(parts, 2):
        shared = [thing for thing in first.info.decides if thing in second.info.decides]
        choice = first.links.get("on")
        if shared and choice == second.links.get("on") and _can_meet(first.label, second.label, pools):
            subject = f"the {shared[0]} of '{choice}'" if choice else f"the {shared[0]}"
            raise DeweaveError(
                f"{name}: '{first.label}' ({first.use}) and '{second.label}' ({second.use}) conflict: "
                f"both decide {subject}. Switch one off, or make them alternatives in a strategy pool."
            )
    for part in parts:
        choice = part.links.get("on")
        for role in part.info.needs:
            if not any(other.info.role == role and other.links.get("on") == choice for other in parts):
                place = f' with on = "{choice}"' if choice else ""
                raise DeweaveError(f"{part.where}: '{part.use}' does nothing alone. Add a {role} plugin{place}.")
    _warn_of_unstated_rewards(parts)
    _warn_of_unseen_searches(parts)
    _warn_of_shared_measures(parts)
    _check_nesting(parts)
    _check_mutation(name, parts)


def check_stages(name: str, updating: str, parts: list[Part], calls: dict[str, list[int]]) -> None:
    """A hook that takes `trials` holds every trial back, which not all of the other plugins can bear."""
    for part in parts:
        if not part.info.together:
            continue
        if updating != "deferred":
            raise DeweaveError(
                f"{name}: '{part.label}' takes `trials` in its {part.info.together[0]} hook, but immediate updating "
                'makes one trial at a time. Set updating = "deferred", or take `trial`.'
            )
        for other in parts:
            proposes = other.links.get("on") == part.label and "choose" in other.info.methods
            if proposes and not {*part.info.together}.isdisjoint(BUILDING_HOOKS):
                raise DeweaveError(
                    f"{name}: '{other.label}' proposes an option for one trial at a time, but '{part.label}' takes "
                    "`trials`. Use a selector that sets probabilities, or take `trial`."
                )
    for hooks in (BUILDING_HOOKS, SETTLING_HOOKS):
        steps = [(hook, parts[index]) for hook in hooks for index in calls[hook]]
        for place, (hook, part) in enumerate(steps):
            if hook in part.info.together:
                _warn_of_carried_state(steps[:place], part, steps[place + 1 :])


def warn_of_mismatched_rewards(parts: list[Part], plugins: Sequence[object]) -> None:
    """Give a notice where rewards in the objective's unit meet a plugin that compares them with fixed numbers.

    Any plugin may say which it is by `rewards_scale_with_objective` or `assumes_size_of_rewards`: a flag, or a method
    if the answer depends on its settings.
    """

    def stating(name: str) -> list[Part]:
        answers = (getattr(plugin, name, False) for plugin in plugins)
        return [part for part, answer in zip(parts, answers, strict=True) if (answer() if callable(answer) else answer)]

    for credit, user in itertools.product(stating("rewards_scale_with_objective"), stating("assumes_size_of_rewards")):
        if credit.links.get("on") == user.links.get("on"):
            notify(
                f"'{user.use}' expects rewards of about 1, but those of '{credit.use}' scale with the objective, so it "
                "stops learning once gains are small. Use a credit without a unit, such as success-count or avg-norm."
            )


def _warn_of_unstated_rewards(parts: list[Part]) -> None:
    credits = [part for part in parts if part.info.role == "credit" and "summed" not in _names_in(part.cls)]
    for credit, other in itertools.product(credits, parts):
        if other.links.get("on") == credit.links.get("on") and "total_reward" in _names_in(other.cls):
            notify(
                f"'{other.label}' takes the rewards of '{credit.label}' for sums over an option's trials. Say whether "
                "they are in the credit's `declare`: self.choice.summed = True, or False for a mean or a maximum."
            )


def _warn_of_unseen_searches(parts: list[Part]) -> None:
    pools = {part.label for part in parts if part.info.role == "search" and part.alternatives}
    for part in parts:
        is_blind = part.info.role == "credit" and {"score", "evaluated"}.isdisjoint(part.info.methods)
        if is_blind and (pool := part.links.get("on")) in pools:
            notify(
                f"'{part.label}' ({part.use}) sees trials only, so the searches of '{pool}' earn no reward. "
                "Use a credit with a `score` hook, such as `record`."
            )


def _warn_of_shared_measures(parts: list[Part]) -> None:
    for first, second in itertools.combinations(parts, 2):
        if first.cls is second.cls and "record" in _names_in(first.cls):
            texts = ([value for value in part.settings.values() if isinstance(value, str)] for part in (first, second))
            if operator.eq(*texts):
                notify(
                    f"'{first.label}' and '{second.label}' record under the same names, so each overwrites the "
                    "other. Make the name a setting, and give them different ones."
                )


def _names_in(cls: type) -> set[str]:
    methods = (member for base in cls.__mro__ for member in vars(base).values() if isinstance(member, FunctionType))
    return {name for method in methods for name in method.__code__.co_names}


def _warn_of_carried_state(before: list[tuple[str, Part]], barrier: Part, after: list[tuple[str, Part]]) -> None:
    for (setter, part), (reader, same) in itertools.product(before, after):
        if part is same and setter not in part.info.together:
            carried = _touched(part, setter, "STORE_ATTR") - _touched(part, setter, "LOAD_ATTR")  # a tally reads too
            for field in sorted(carried & _touched(part, reader, "LOAD_ATTR") - PLUGINS_OWN):
                notify(
                    f"plugin '{part.label}' sets {field} in {setter} and reads it in {reader}, but '{barrier.label}' "
                    f"takes `trials` in between, so it reads the last trial's. Keep an entry for each: {field}[trial]."
                )


def _touched(part: Part, hook: str, operation: str) -> set[str]:
    """The attributes that a hook, or a method that it calls, sets or reads."""
    methods = [part.method(hook)]
    for method in methods:
        called = (getattr(part.cls, name, None) for name in method.__code__.co_names)
        methods += [other for other in called if isinstance(other, FunctionType) and other not in methods]
    return {step.argval for method in methods for step in dis.get_instructions(method) if step.opname == operation}


def _can_meet(first: str, second: str, pools: list[list[list[str]]]) -> bool:
    """Whether one trial can use both plugins."""
    for sets in pools:
        if {first, second} <= set().union(*sets) and not any(first in names and second in names for names in sets):
            return False
    return True


def _check_nesting(parts: list[Part]) -> None:
    """A pool can switch another off only if it acts in an earlier hook."""
    pools = [(part, *part.alternatives) for part in parts if part.alternatives]
    for (outer, key, sets), (inner, _, _) in itertools.permutations(pools, 2):
        if inner.label in set().union(*sets) and ("assign" in inner.info.methods or "assign" not in outer.info.methods):
            raise DeweaveError(
                f"{outer.where}.{key}: '{inner.label}' is a pool itself, which '{outer.use}' cannot hold. "
                "List its strategies here, or put a strategy pool inside subpopulations."
            )


def _check_mutation(name: str, parts: list[Part]) -> None:
    # A plugin that needs a mutation only amends the mutant.
    mutations = {part.label for part in parts if "mutate" in part.info.methods and "mutation" not in part.info.needs}
    if not mutations:
        raise DeweaveError(f"{name} has no mutation, and cannot run without. Keep it, or `use` another in its place.")
    for part in parts:
        key, sets = part.alternatives or ("", [])
        for names in sets:
            if mutations <= set().union(*sets) - set(names):
                raise DeweaveError(f"{part.where}.{key}: {names} has no mutation. Add the label of one.")

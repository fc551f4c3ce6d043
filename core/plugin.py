"""The `@plugin` decorator, and the roles that decide call order and conflicts."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, dataclass_transform, overload

import attrs

from .errors import DeweaveError, suggest
from .fields import with_defaults
from .hooks import ARGUMENTS
from .search import Search

# In call order, each with what a plugin of that role decides alone. Two that decide the same thing conflict.
ROLES: dict[str, tuple[str, ...]] = {
    "start": (),
    "constraints": ("constraint handling",),
    "credit": ("rewards",),
    "selector": ("probabilities",),
    "reset": (),
    "strategy": (),
    "control": ("F", "CR"),
    "adjustment": (),
    "mutation": ("mutation",),
    "leader": ("leader",),
    "donors": ("donors",),
    "archive": ("archive",),
    "reordering": (),
    "crossover": ("crossover",),
    "perturbation": (),
    "repair": ("repair",),
    "selection": ("selection",),
    "other": (),
    "search": (),
    "population": ("population size",),
    "restart": (),
}
# The role of a plugin that states none, by the first of these hooks that it has.
_ROLE_BY_HOOK = {"mutate": "mutation", "crossover": "crossover", "repair": "repair", "control": "control"}
_DEFAULT_DONORS = 3

_Class = TypeVar("_Class", bound=type)


@attrs.frozen
class PluginInfo:
    role: str
    decides: tuple[str, ...]
    needs: tuple[str, ...]
    donors: int
    hears_every_trial: bool
    compiled: bool
    methods: dict[str, str]  # hook name to method name
    together: tuple[str, ...]  # the hooks that take `trials`


@overload
def plugin(cls: _Class, /) -> _Class: ...
@overload
def plugin(
    *,
    role: str | None = None,
    decides: Sequence[str] | None = None,
    needs: Sequence[str] = (),
    donors: int | None = None,
    hears_every_trial: bool = False,
    compiled: bool = True,
) -> Callable[[_Class], _Class]: ...
@dataclass_transform(kw_only_default=True)
def plugin(
    cls: type | None = None,
    /,
    *,
    role: str | None = None,
    decides: Sequence[str] | None = None,
    needs: Sequence[str] = (),
    donors: int | None = None,
    hears_every_trial: bool = False,
    compiled: bool = True,
) -> Any:
    """Make a class a plugin.

    role: its place in the call order; guessed from its hooks if left out.
    decides: what it alone decides, if not its role's default, such as ["F"] for a control that leaves CR alone.
    needs: roles that must be filled on the same choice, such as ["credit"].
    donors: how many random donors it reads; 3 for a mutation unless stated.
    hears_every_trial: it gets `feedback` also from trials whose strategy leaves it out.
    compiled: False keeps it in Python without a notice.
    """

    def decorate(cls: type) -> type:
        cls = attrs.define(cls, eq=False, slots=False, kw_only=True, field_transformer=with_defaults)
        methods = _hook_methods(cls)
        its_role = role or _guess_role(cls, methods)
        for name in (its_role, *needs):
            if name not in ROLES:
                raise DeweaveError(f"plugin {cls.__name__}: unknown role '{name}'. {suggest(name, ROLES)}")
        info = PluginInfo(
            role=its_role,
            decides=ROLES[its_role] if decides is None else tuple(decides),
            needs=tuple(needs),
            donors=_DEFAULT_DONORS * (its_role == "mutation") if donors is None else donors,
            hears_every_trial=hears_every_trial,
            compiled=compiled and not issubclass(cls, Search),
            methods=methods,
            together=tuple(hook for hook, name in methods.items() if "trials" in _arguments(getattr(cls, name))),
        )
        cls.__plugin__ = info  # type: ignore[attr-defined]
        return cls

    return decorate if cls is None else decorate(cls)


def is_plugin(candidate: object) -> bool:
    return isinstance(candidate, type) and "__plugin__" in vars(candidate)


def info_of(cls: type) -> PluginInfo:
    info: PluginInfo = vars(cls)["__plugin__"]
    return info


def summary_of(documented: object) -> str:
    return (documented.__doc__ or "").strip().partition("\n")[0]


def _guess_role(cls: type, methods: dict[str, str]) -> str:
    if issubclass(cls, Search):
        return "search"
    for hook, role in _ROLE_BY_HOOK.items():
        if hook in methods:
            return role
    # A plugin on a choice shows its role by what it touches.
    names = {name for member in vars(cls).values() if hasattr(member, "__code__") for name in member.__code__.co_names}
    if "request_reset" in names and "attached" in names:
        return "reset"
    if names & {"probability", "proposed", "make_proportional"} and "reward" in names:
        return "selector"
    return "credit" if {"reward", "picked"} <= names else "other"


def _arguments(method: Callable[..., None]) -> tuple[str, ...]:
    return method.__code__.co_varnames[1 : method.__code__.co_argcount]


def _hook_methods(cls: type) -> dict[str, str]:
    methods = {}
    for name in dir(cls):
        method = getattr(cls, name, None)
        options = getattr(method, "deweave_impl", None)
        where = f"plugin {cls.__name__}: method '{name}'"
        if options is None or method is None:
            if name in ARGUMENTS and callable(method):
                raise DeweaveError(f"{where} has a hook's name. Mark it with @hookimpl, or rename it.")
            continue
        hook = options.get("specname") or name
        if hook not in ARGUMENTS:
            raise DeweaveError(f"{where} is not a hook. {suggest(hook, ARGUMENTS)}")
        if options.get("wrapper") or options.get("hookwrapper") or hook in methods:
            raise DeweaveError(f"{where}: a plugin has one plain method for a hook. Merge or unwrap it.")
        if method.__code__.co_flags & (inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
            raise DeweaveError(f"{where} has `yield` or `async`, so calling it would run nothing. Make it plain.")
        arguments, wanted = _arguments(method), ARGUMENTS[hook]
        may_take_trials = "trial" in wanted and hook != "assign"
        if not (may_take_trials and arguments == ("run", "trials")) and arguments not in (wanted[:1], wanted):
            also = " or (self, run, trials)" if may_take_trials else ""
            raise DeweaveError(f"{where} must take (self, {', '.join(wanted)}){also}.")
        methods[hook] = name
    if not methods:
        raise DeweaveError(f"plugin {cls.__name__} implements no hook. Mark its hook methods with @hookimpl.")
    return methods

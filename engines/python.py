"""The python engine, which is the reference: every hook is a pluggy call."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pluggy

from ..compose.assembly import Assembly
from ..core import skeleton
from ..core.hooks import ARGUMENTS, LOOP_HOOKS, Relay, hookimpl, plugin_manager
from ..core.run import Run
from .objective import Objective, to_float
from .staging import new_stages, staged_phases


class PythonRun:
    def __init__(self, assembly: Assembly, plugins: list[Any], run: Run, objective: Objective | None) -> None:
        self.intact = True
        self.in_python = [part.label for part in assembly.parts]
        self.faults: list[tuple[str, str]] = []
        self.used_faulty_code = False
        self._run, self._objective = run, objective
        self._relay = _relay(assembly, plugins, run, self._evaluate)
        self._callers_errstate: dict[str, Any] = {}

    def evolve(self, until_evaluations: int, until_generation: int, until_value: float) -> None:
        self._callers_errstate, self.intact = dict(np.geterr()), False
        with np.errstate(all="ignore"):  # as in compiled code; the objective keeps the caller's settings
            skeleton.evolve(self._relay, self._run, until_evaluations, until_generation, until_value)
        self.intact = True

    def why_in_python(self, label: str) -> str:
        return ""

    def synchronise(self) -> None:
        """The objects are the state."""

    def reveal(self) -> None:
        """It always is up to date."""

    def take_numbers(self, plugin: Any) -> None:
        """Its hooks read them from the object."""

    def _evaluate(self, run: Run, row: int) -> None:
        if self._objective is not None:
            self.intact = True
            with np.errstate(**self._callers_errstate):
                run.value[row] = to_float(self._objective(run.x[row].copy()))
            self.intact = False


def _relay(assembly: Assembly, plugins: list[Any], run: Run, objective: Callable[[Run, int], None]) -> Relay:
    callers = {(hook, k): assembly.parts[k].caller(plugins[k], hook) for hook, k in assembly.loop_calls()}
    numbered = list(callers.values())
    relay = Relay()
    methods = vars(relay)
    methods |= {"objective": objective, "call": lambda number, run, row: numbered[number](run, row)}
    for hook in LOOP_HOOKS:
        if listeners := [_listener(hook, callers[hook, k], assembly.gate(hook, k)) for k in assembly.calls[hook]]:
            methods[hook] = _positional(getattr(plugin_manager(listeners).hook, hook), ARGUMENTS[hook])
    for phase in staged_phases(assembly):
        methods[f"{phase}_in_stages"] = _affirming(getattr(new_stages(assembly, relay, run), phase))
    return relay


def _listener(hook: str, call: Callable[[Run, int], None], gate: int) -> SimpleNamespace:
    """A plugin's method, called only when the gate lets it hear the hook."""

    def on_run(run: Run) -> None:
        if not gate or gate & (run.resetting if hook == "reset" else run.searching):
            call(run, 0)

    def on_trial(run: Run, trial: int) -> None:
        if not gate or not gate & run.skipped[trial]:
            call(run, trial)

    def on_row(run: Run, row: int) -> None:
        on_trial(run, row)

    listeners: dict[str, Callable[..., None]] = {"run": on_run, "trial": on_trial, "row": on_row}
    return SimpleNamespace(**{hook: hookimpl(listeners[ARGUMENTS[hook][-1]])})


def _positional(caller: pluggy.HookCaller, names: tuple[str, ...]) -> Callable[..., object]:
    return lambda *values: caller(**dict(zip(names, values, strict=True)))


def _affirming(phase: Callable[[Run], None]) -> Callable[[Run], bool]:
    def call(run: Run) -> bool:
        phase(run)
        return True

    return call

"""Linking one run's plugins and objective into a table, and driving the compiled skeleton over it."""

import contextlib
import itertools
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ...compose.assembly import Assembly
from ...compose.parts import Part
from ...core.errors import blame
from ...core.hooks import LOOP_HOOKS, Relay
from ...core.run import Run
from ..kernel import Kernel
from ..objective import Objective, to_float
from ..pacing import Pacer
from ..staging import new_stages, staged_phases
from .availability import is_built_in
from .context import Context
from .entries import CompileError
from .kernels import KernelState, load_kernel
from .layout import Block
from .mirror import Mirror
from .table import (
    NOBODY,
    OBJECTIVE,
    PythonCall,
    Table,
    checked_call_entries,
    loop_entries,
    python_call_entries,
    stage_entries,
)
from .units import Unit, compiling_together, load_unit, own_request, python_entry
from .user_plugin import PluginCode, UserPlugin, plugin_request

_built_in: dict[object, Any] = {}
_Link = tuple[Unit, str, int]  # an entry of a unit, and its first argument


class NativeEngine:
    """Serves any number of runs of one assembly on one objective, looking up each unit once."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self._found: dict[object, Any] = {}

    def bind(self, plugins: list[Any], run: Run, objective: Objective | None) -> "_LinkedRun":
        return _LinkedRun(self, plugins, run, objective)

    def once(self, key: object, load: Callable[[], Any], built_in: bool = False) -> Any:
        """A built-in plugin is looked up once in a process, as hashing its code takes longer than a short run."""
        found = _built_in if built_in else self._found
        if (unit := found.get(key, found)) is found:
            unit = found[key] = load()
        return unit


class _LinkedRun:
    def __init__(self, engine: NativeEngine, plugins: list[Any], run: Run, objective: Objective | None) -> None:
        self._engine, self._assembly = engine, engine.assembly
        self._blocks: dict[int, Block | None] = {}
        self._python_callables: list[object] = []
        self._run = Block(run, self._blocks)
        self._mirror = Mirror(self._run)
        self._pacer = Pacer()
        self.intact = True
        self._wholly_in_python: set[str] = set()
        self._trusted_blocks: list[Block] = []  # of the built-in plugins and the kernel
        self._users: dict[str, UserPlugin] = {}

        self._callers = self._assembly.loop_calls()
        starts = np.array([0, *itertools.accumulate(len(self._assembly.calls[hook]) for hook in LOOP_HOOKS)], np.int64)
        functions, states, gates = np.zeros((3, len(self._callers)), np.int64)
        table = Table(functions, states, gates, starts, np.zeros(run.dim))
        self._table = Block(table, self._blocks)

        self._loop = loop = own_request(self._table.layout, loop_entries, self._run.layout)
        with compiling_together() as self._sidecar:  # the longest to compile go first
            skeleton = load_unit(loop, self._sidecar)
            evaluator = self._link_objective(objective, table.point) if objective is not None else None
            linked = [self._link_plugin(*pair) for pair in zip(self._assembly.parts, plugins, strict=True)]
        self._evolve = python_entry(skeleton["evolve"], loop.entries["evolve"], Context())
        self._fill(table, evaluator, linked)

    @property
    def in_python(self) -> list[str]:
        partly = {label for label, user in self._users.items() if user.compiled != user.calls.keys()}
        return [part.label for part in self._assembly.parts if part.label in partly | self._wholly_in_python]

    def why_in_python(self, label: str) -> str:
        return "; ".join(f"it {notice}" for notice in self._users[label].notices) if label in self._users else ""

    @property
    def faults(self) -> list[tuple[str, str]]:
        return [(label, hook) for label, user in self._users.items() for hook in sorted(user.faults)]

    @property
    def used_faulty_code(self) -> bool:
        return any(user.used_faulty_code for user in self._users.values())

    def _fill(self, table: Table, evaluator: _Link | None, linked: list[dict[str, _Link]]) -> None:
        for call, (hook, index) in enumerate(self._callers):
            unit, entry, table.plugins[call] = linked[index][hook]
            table.functions[call], table.gates[call] = unit[entry], self._assembly.gate(hook, index)
        if evaluator:
            unit, entry, table.objective_state = evaluator
            table.objective_function = unit[entry]
        if phases := staged_phases(self._assembly):
            stages = Block(new_stages(self._assembly, cast(Relay, table), self._run.source), self._blocks)
            unit = load_unit(own_request(stages.layout, stage_entries, self._run.layout))
            table.build_function, table.settle_function = (unit[p] if p in phases else 0 for p in ("build", "settle"))
            table.stages = stages.address
        Mirror(self._table).push()

    def evolve(self, until_evaluations: int, until_generation: int, until_value: float) -> None:
        for user in self._users.values():
            user.check_constants(just_changed=True)
        self._evolve_in_slices(until_evaluations, until_generation, until_value)
        for user in self._users.values():
            user.check_constants(just_changed=False)
            if self._run.source.over:  # its author may hold one of its containers
                user.synchronise()

    def _evolve_in_slices(self, until_evaluations: int, until_generation: int, until_value: float) -> None:
        """Python sees Ctrl-C between two slices."""
        run, pacer = self._run.source, self._pacer
        addresses, may_release_gil = (self._table.address, self._run.address), not self._python_callables
        self._mirror.take_back()
        while True:
            before = run.evaluations
            goal = min(until_evaluations, before + pacer.evaluations)
            pacer.begin()
            try:
                self._evolve(*addresses, goal, until_generation, until_value, may_release_gil)
            except BaseException as error:
                self._note_failure(error)
                raise
            finally:
                self._mirror.hand_over()
            pacer.end(run.evaluations - before)
            if run.over or run.evaluations < goal or goal == until_evaluations:
                return

    def synchronise(self) -> None:
        self._mirror.take_back()
        for block in self._trusted_blocks:
            for each in block, *block.inner_blocks():
                each.pull()
        for user in self._users.values():
            user.synchronise()

    def reveal(self) -> None:
        self._mirror.hand_over()

    def take_numbers(self, plugin: Any) -> None:
        if block := self._blocks.get(id(plugin)):
            block.push(cells=False)

    def _note_failure(self, error: BaseException) -> None:
        table, mirror = self._table.source, Mirror(self._table)
        mirror.hand_over()
        between_slices = table.current == NOBODY and isinstance(error, KeyboardInterrupt)
        self.intact = between_slices or table.current == OBJECTIVE
        if table.current >= 0 and isinstance(error, Exception):
            hook, index = self._callers[table.current]
            part = self._assembly.parts[index]
            blame(error, part.label, hook, part.method(hook))
        table.current = NOBODY
        mirror.push()

    def _link_plugin(self, part: Part, plugin: Any) -> dict[str, _Link]:
        hooks = [hook for hook in part.info.methods if hook in LOOP_HOOKS]
        if hooks and part.info.compiled:
            return self._link_built_in(part, plugin, hooks) or self._link_checked(part, plugin)
        if hooks:
            self._wholly_in_python.add(part.label)
        return {hook: self._python_call("hook", self._mirror.in_step(part.caller(plugin, hook))) for hook in hooks}

    def _link_built_in(self, part: Part, plugin: Any, hooks: list[str]) -> dict[str, _Link] | None:
        if not is_built_in(part.cls):
            return None
        block = Block(plugin, self._blocks)

        def load() -> Unit | None:
            with contextlib.suppress(CompileError):
                return load_unit(plugin_request(part, block.layout, self._run.layout, checked=False), self._sidecar)
            return None

        key = block.layout, self._loop, *(part.method(hook).__code__ for hook in hooks)
        if not (unit := self._engine.once(key, load, built_in=True)):
            return None
        block.adopt(unit.forms)
        self._trusted_blocks.append(block)
        return {hook: (unit, hook, block.address) for hook in hooks}

    def _link_checked(self, part: Part, plugin: Any) -> dict[str, _Link]:
        code = self._engine.once(part, lambda: PluginCode(part))
        user = self._users[part.label] = UserPlugin(code, plugin, self._run, self._mirror, self._blocks)
        links = {}
        for hook, call in user.calls.items():
            unit = load_unit(own_request(call.layout, checked_call_entries, self._run.layout), self._sidecar)
            links[hook] = unit, "hook", call.address
        return links

    def _link_objective(self, objective: Objective, point: Any) -> _Link:
        if isinstance(objective, Kernel):
            block = Block(KernelState(point, objective.args), self._blocks)
            self._trusted_blocks.append(block)
            unit = self._engine.once("kernel", lambda: load_kernel(objective, block.layout, self._sidecar))
            return unit, "evaluate", block.address
        return self._python_call("objective", objective, point.copy, to_float)

    def _python_call(self, entry: str, *callables: object) -> _Link:
        self._python_callables += callables
        block = Block(PythonCall(*map(id, callables)), self._blocks)
        request = own_request(block.layout, python_call_entries, self._run.layout)
        return load_unit(request, self._sidecar), entry, block.address

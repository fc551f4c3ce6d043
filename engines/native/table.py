"""The native engine's way to the plugins: an assembly is a table of addresses, so no combination needs compiling."""

from collections.abc import Callable

import attrs

from ...core import skeleton
from ...core.arrays import Floats, Ints
from ...core.hooks import ARGUMENTS, LOOP_HOOKS
from ...core.run import Run
from ...core.stages import Stages
from .entries import Entry
from .internals.numpy_c import SFC64_WORDS
from .layout import Layout
from .primitives import call_hook, call_objective, call_python_hook, call_python_objective, try_hook

NOBODY, OBJECTIVE = -1, -2


@attrs.define(eq=False)
class Table:
    """Compiled code's counterpart of `core.hooks.Relay`. It gets a method for each hook below."""

    # By call, hook after hook
    functions: Ints
    plugins: Ints
    gates: Ints

    starts: Ints  # the calls of hook k are starts[k] .. starts[k + 1] - 1
    point: Floats  # the objective's own copy
    current: int = NOBODY  # the call in progress, to blame if it raises
    objective_function: int = 0  # stays 0 if the caller fills in the values
    objective_state: int = 0
    build_function: int = 0  # these stay 0 unless a hook takes `trials`
    settle_function: int = 0
    stages: int = 0

    def objective(self, run: Run, row: int) -> None:
        if self.objective_function:
            point, source = self.point, run.x[row]
            for j in range(min(point.size, source.size)):
                point[j] = source[j]
            self.current = OBJECTIVE
            run.value[row] = call_objective(self.objective_function, self.objective_state)
            self.current = NOBODY

    def call(self, number: int, run: Run, row: int) -> None:
        self.current = number
        call_hook(self.functions[number], self.plugins[number], run, row)
        self.current = NOBODY

    def call_on_row(self, hook: int, run: Run, row: int) -> None:
        call = self.starts[hook]
        while call != self.starts[hook + 1]:
            if not self.gates[call] & run.skipped[row]:  # read anew, as the last plugin may have changed it
                self.call(call, run, row)
            call += 1

    def call_on_run(self, hook: int, run: Run, is_reset: bool) -> None:
        for call in range(self.starts[hook], self.starts[hook + 1]):
            if not self.gates[call] & ~(run.resetting if is_reset else run.searching):
                self.call(call, run, 0)

    def build_in_stages(self, run: Run) -> bool:
        if self.build_function:
            call_hook(self.build_function, self.stages, run, 0)
        return self.build_function != 0

    def settle_in_stages(self, run: Run) -> bool:
        if self.settle_function:
            call_hook(self.settle_function, self.stages, run, 0)
        return self.settle_function != 0


def _hook_method(number: int, hook: str) -> Callable[..., None]:
    is_reset = hook == "reset"

    def on_run(self: Table, run: Run) -> None:
        self.call_on_run(number, run, is_reset)

    def on_row(self: Table, run: Run, row: int) -> None:
        self.call_on_row(number, run, row)

    return on_run if len(ARGUMENTS[hook]) == 1 else on_row


for _number, _hook in enumerate(LOOP_HOOKS):
    setattr(Table, _hook, _hook_method(_number, _hook))


def loop_entries(run: Layout) -> dict[str, Entry]:
    return {"evolve": Entry(skeleton.evolve, (run, int, int, float), from_python=True)}


def stage_entries(run: Layout) -> dict[str, Entry]:
    """A unit of their own, so that other algorithms neither compile nor carry them."""
    return {"build": Entry(Stages.build, (run,)), "settle": Entry(Stages.settle, (run,))}


def hook_entry(method: Callable[..., None], together: bool, run: Layout) -> Entry:
    """A plugin's hook as `Table.call` calls it."""

    def on_trials(plugin: object, run: Run, count: int) -> None:
        method(plugin, run, run.together[:count].copy())

    return Entry(on_trials if together else method, (run, int)[: method.__code__.co_argcount - 1])


@attrs.define(eq=False)
class PythonCall:
    """Stands where a compiled plugin or objective would. Its fields are ids of callables that the engine holds."""

    function: int
    make_point: int = 0
    to_float: int = 0

    def hook(self, run: int, row: int) -> None:
        call_python_hook(self.function, row)

    def objective(self) -> float:
        return call_python_objective(self.function, self.make_point, self.to_float)


def python_call_entries(run: Layout) -> dict[str, Entry]:
    return {"hook": Entry(PythonCall.hook, (int, int)), "objective": Entry(PythonCall.objective, (), float)}


@attrs.define(eq=False)
class CheckedCall:
    """Stands where a user's compiled hook would. It saves what the log leaves out, and may pass the call to Python."""

    addresses: Ints  # of the compiled hook, or 0 if it has none; of the plugin's block; and of its context
    calls_left: Ints  # its one entry counts down to the next call that is checked
    generator: Ints  # the state of run.rng
    saved_generator: Ints
    saved_point: Floats  # the trial's, for the hooks that build it; empty for the others
    points: int  # the address of run.x
    in_python: int  # the id of a callable, which takes the row, or ~row if the compiled hook did not complete

    def hook(self, run: Run, row: int) -> None:
        self.calls_left[0] -= self.addresses[0] != 0
        if self.calls_left[0] < 0 or not self.addresses[0]:
            call_python_hook(self.in_python, row)
        elif self.attempt(run, row):
            call_python_hook(self.in_python, -1 - row)

    def attempt(self, run: Run, row: int) -> int:
        """Call the compiled hook so that it can be undone, and return 0 or the line at which it stopped."""
        for word in range(SFC64_WORDS):
            self.saved_generator[word] = self.generator[word]
        saved, point = self.saved_point, run.x[row]
        for j in range(saved.size):
            saved[j] = point[j]
        function, plugin, context, size = self.addresses[0], self.addresses[1], self.addresses[2], 8 * saved.size
        return try_hook(function, plugin, run, row, context, self.points + size * row, size)


def checked_call_entries(run: Layout) -> dict[str, Entry]:
    return {
        "hook": Entry(CheckedCall.hook, (run, int)),
        "attempt": Entry(CheckedCall.attempt, (run, int), int, from_python=True),
    }

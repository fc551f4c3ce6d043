"""A user's plugin on the native engine: some hooks compiled, the others in Python, and compiled calls checked.

Python defines what a hook does. A compiled call logs what it overwrites. If it meets an error, a doubtful value or a
branch that was never checked, it stops, the log undoes it, and it is made again as a checked call. So is a sample of
all other calls. A checked call runs compiled, is undone, and runs in Python; the run goes on from Python's result.
"""

import ctypes
import functools
import re
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...compose.parts import Part
from ...core.errors import notify
from ...core.hooks import LOOP_HOOKS
from ...core.run import Run
from .cells import address_of
from .checking import evidence_on
from .comparing import same
from .context import Context
from .entries import Blocker, CompileError
from .forms import Form, NoFormError
from .internals.numpy_c import SFC64_WORDS, generator_words
from .layout import Block, Layout
from .mirror import Mirror
from .reach import Constants, Reach
from .table import CheckedCall, checked_call_entries, hook_entry
from .units import Request, Unit, load_unit, own_request, python_entry

_WRITING_THE_POINT = ("mutate", "crossover", "repair")
_SUMS_HAVE_TWO_WAYS = sys.version_info >= (3, 12)  # see `_sum_of_floats` in compiler/library/sequences.py
_PLAIN_SUM, _COMPENSATED_SUM = 1, 2  # the marks of checked branches
_MOST_LAYOUTS = 6  # for one run. Fields that keep changing their types are left to Python.
_REPEAT = ". Results from before now may be wrong, so repeat the run; studies and `deweave run` do that themselves"
_State = dict[tuple[Block, str], Any]


class _Outcome(NamedTuple):
    """The result of a compiled call that was made for a check."""

    state: _State | None  # None if it did not complete
    branches: bytes  # their marks afterwards
    fault: str | None  # of the undo
    stopped_at: int  # a line of the hook or of a helper, or 0


class Compiled(NamedTuple):
    unit: Unit
    constants: Constants


class PluginCode:
    """What all runs of one engine share of a user's plugin."""

    def __init__(self, part: Part) -> None:
        self.part, self.evidence = part, evidence_on(part.cls)
        self.reaches = {hook: Reach(part.method(hook), part.cls) for hook in part.info.methods if hook in LOOP_HOOKS}
        setting_up = [Reach(part.method(hook), part.cls) for hook in part.info.methods if hook not in LOOP_HOOKS]
        self.read_in_setup = [constant for reach in setting_up for constant in reach.constants]
        self._compiled: dict[tuple[Layout, Layout], Compiled | CompileError] = {}

    def compiled_for(self, layout: Layout, run: Layout) -> Compiled:
        if (layout, run) not in self._compiled:
            try:
                unit = load_unit(plugin_request(self.part, layout, run, checked=True))
                reaches = [reach for hook, reach in self.reaches.items() if hook not in unit.blockers]
                self._compiled[layout, run] = Compiled(
                    unit, Constants([each for its in reaches for each in its.constants])
                )
            except CompileError as error:
                self._compiled[layout, run] = error
        if isinstance(found := self._compiled[layout, run], CompileError):
            raise found.with_traceback(None)
        return found


def plugin_request(part: Part, layout: Layout, run: Layout, checked: bool) -> Request:
    hooks = [hook for hook in part.info.methods if hook in LOOP_HOOKS]
    entries = {hook: hook_entry(part.method(hook), hook in part.info.together, run) for hook in hooks}
    return Request(layout, entries, checked=checked)


class UserPlugin:
    """One plugin object in one run."""

    def __init__(self, code: PluginCode, plugin: Any, run: Block, mirror: Mirror, blocks: dict[int, Any]) -> None:
        self._code, self._part, self._evidence = code, code.part, code.evidence
        self._plugin, self._run, self._blocks = plugin, run, blocks
        self._in_python = {hook: mirror.in_step(self._part.caller(plugin, hook)) for hook in code.reaches}
        self._receivers = {hook: functools.partial(self._receive, hook) for hook in code.reaches}
        self.calls = {hook: Block(self._new_call(hook), blocks) for hook in code.reaches}
        self.compiled: set[str] = set()  # the hooks that run compiled
        self.notices: list[str] = []  # why the others do not
        self.faults = dict(self._evidence.faults())
        self.used_faulty_code = False  # before it was known to be, so this run's result may not be Python's
        self._own_blocks: list[Block] = []  # the plugin's, then those of its choices; none if all is left to Python
        self._layouts = 0
        for hook, what in self.faults.items():
            self._notify(f"runs in Python for its hook {hook}, because in an earlier run {what}")
        self._lay_out({})

    def synchronise(self) -> None:
        """Bring the plugin object up to date."""
        for block in self._own_blocks:
            block.pull()

    def check_constants(self, just_changed: bool) -> None:
        """Leave all to Python if a constant has changed. Unless it has `just_changed`, calls may have missed that."""
        if self._own_blocks and (name := self._constants.changed()):
            self.synchronise()
            self._give_up_on_constant(name, just_changed)

    def _new_call(self, hook: str) -> CheckedCall:
        run = self._run.source
        state = (ctypes.c_int64 * SFC64_WORDS).from_address(generator_words(run.rng)[0])
        writes_point = hook in _WRITING_THE_POINT and hook not in self._part.info.together
        return CheckedCall(
            addresses=np.zeros(3, np.int64),
            calls_left=self._evidence.samplings[hook].calls_left,
            generator=np.ctypeslib.as_array(state),
            saved_generator=np.zeros(SFC64_WORDS, np.int64),
            saved_point=np.zeros(run.dim if writes_point and self._part.method(hook).__code__.co_argcount > 2 else 0),
            points=address_of(run.x),
            in_python=id(self._receivers[hook]),
        )

    # Laying out the plugin's fields

    def _lay_out(self, forms: dict[str, Form]) -> None:
        """Link the hooks that compile for the fields as they are now, widened to these forms."""
        self._leave_to_python()
        self._layouts += 1
        if not self._evidence.compiling_pays():
            return self._leave_to_python(self._why_compiling_does_not_pay())
        if self._layouts > _MOST_LAYOUTS:
            return self._leave_to_python("its fields keep changing their types. Give each one kind of value")
        block = Block(self._plugin, self._blocks)
        block.types = self._evidence.number_types
        try:
            self._unit, self._constants = self._code.compiled_for(block.layout.widened(forms), self._run.layout)
            waiting = self._note_blockers(self._unit.blockers)
            compiled = self._code.reaches.keys() - self._unit.blockers.keys() - self.faults.keys()
            self._used = {name for hook in compiled | waiting for name in self._code.reaches[hook].names}
            block.adopt(forms | self._unit.forms, self._used)
        except CompileError as error:
            return self._leave_to_python(str(error))
        except NoFormError as error:
            return self._leave_to_python(f"it has {error}. Give each field a container of its own")
        blocks = [block, *(inner for inner in dict.fromkeys(block.inner_blocks()) if inner is not self._run)]
        if any(rng is not self._run.source.rng for each in blocks for rng in each.generators()):
            return self._leave_to_python("it has a generator of its own. Draw from run.rng")
        if not all(inner.push() for inner in blocks[1:]):
            return self._leave_to_python("an object that it holds has changed the type of a field")
        if compiled or waiting:
            self._link(blocks, compiled)
        return None

    def _link(self, blocks: list[Block], compiled: set[str]) -> None:
        self._own_blocks, self.compiled = blocks, compiled
        self._context = Context(self._unit.branches, logs=True)
        self._forget_unchecked_branches()
        self._awaited = self._used - dict(blocks[0].layout.fields).keys()  # fields that Python may yet add
        self._find_shared_cells()
        # Compiled code works on a copy of each container, which must not change if others can see the original.
        held = {id(container) for container in blocks[0].containers()}
        if shared := [(name, read) for name, read in self._code.read_in_setup if id(read()) in held]:
            self._constants = Constants(shared, self._constants)
        for hook in compiled:
            self.calls[hook].source.addresses[:] = self._unit[hook], blocks[0].address, self._context.address

    def _note_blockers(self, blockers: dict[str, list[Blocker]]) -> set[str]:
        """Tell the user, and return the hooks that may compile once another hook has set a field in Python."""
        waiting = {hook for hook, its in blockers.items() if all(_is_about_unset_field(each) for each in its)}
        waiting = waiting if waiting != blockers.keys() else set()  # if all wait, none will set the field
        hooks = [hook for hook in LOOP_HOOKS if hook in blockers and hook not in waiting]
        found = list(dict.fromkeys(blocker for hook in hooks for blocker in blockers[hook]))
        if hooks:
            separator = " " if len(found) == 1 else "\n  "
            which = f"hooks {', '.join(hooks)}" if len(hooks) > 1 else f"hook {hooks[0]}"
            if waiting:
                which += f" (and for {', '.join(sorted(waiting))} while fields are unset or None)"
            listed = ".".join(f"{separator}{blocker}" for blocker in found)
            self._notify(f"runs in Python for its {which}, and the rest compiled:{listed}")
        return waiting

    def _find_shared_cells(self) -> None:
        """Find the hooks in Python for which the cells have to be read and written again."""
        block, fields = self._own_blocks[0], vars(self._plugin)
        held = {id(fields[name]) for name in block.cells if fields.get(name) is not None}
        names = block.cells.keys() | {name for name, value in fields.items() if id(value) in held}
        reaches = self._code.reaches.items()
        self._use_cells = {hook for hook, reach in reaches if reach.passes_self_on or reach.names & names}

    def _leave_to_python(self, reason: str = "") -> None:
        """Run every hook in Python from now on. The plugin object must be up to date."""
        self._own_blocks, self.compiled = [], set()
        for call in self.calls.values():
            call.source.addresses[0] = 0
        if reason:
            self._notify(f"runs in Python, and the rest compiled: {reason}")

    def _why_compiling_does_not_pay(self) -> str:
        if self._evidence.last_stop:
            return (
                f"many calls of {self._evidence.last_stop} meet a case that only Python can decide, such as a division "
                "by zero, an int of over 64 bits or to a negative power, a sum of truth values, an array of an empty "
                "list, or a transposed array. Test for it with `if`, or convert with float(), int() or .copy()"
            )
        return "a hook in Python shares large containers with the others, and copying them is slow. Use arrays"

    def _notify(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
        notify(f"plugin '{self._part.label}' {notice}.")

    def _give_up_on_constant(self, name: str, just_changed: bool) -> None:
        what = f"`{name}` changed during a run, and compiled code reads it only once. Keep a copy in a field"
        if not just_changed:
            for hook in sorted(self.compiled):
                self._note_fault(hook, what)
            self.used_faulty_code, what = True, what + _REPEAT
        self._leave_to_python(what)

    def _note_fault(self, hook: str, what: str) -> None:
        self._evidence.note_fault(hook, what)
        self.faults[hook], self.calls[hook].source.addresses[0] = what, 0
        self.compiled.discard(hook)

    # The calls that the compiled loop passes to Python

    def _receive(self, hook: str, row: int) -> None:
        """Make a call that compiled code has handed over. It passes `~row` if it had begun the call, and stopped."""
        if stopped := row < 0:
            row = ~row
            self._undo(hook, row)
        self.check_constants(just_changed=False)
        if hook in self.compiled and (difference := self._evidence.known_faults.get(hook)):  # another run found it
            self._report_fault(hook, difference, earlier_calls=True)
        if hook in self.compiled:
            self._check(hook, row, stopped)
        elif not self._own_blocks:
            self._in_python[hook](row)
        elif hook in self._use_cells:
            began = time.thread_time()
            self.synchronise()
            self._evidence.seconds_lost += 2 * (time.thread_time() - began)  # writing them back takes as long
            self._call_and_push(hook, row, cells=True)
        else:
            for block in self._own_blocks:
                block.pull_numbers()
            self._call_and_push(hook, row, cells=False)

    def _call_and_push(self, hook: str, row: int, cells: bool) -> None:
        try:
            self._in_python[hook](row)
        finally:
            self._push(cells)

    def _push(self, cells: bool) -> None:
        """Copy the plugin's fields to compiled memory, and lay them out again if their types have changed.

        Without `cells`, those were not pulled before, and stay as compiled code left them.
        """
        block, changed = self._own_blocks[0], self._constants.changed()
        pays = not cells or self._evidence.compiling_pays()
        if pays and not changed and self._awaited.isdisjoint(vars(self._plugin)):  # noqa: SIM102
            if all(each.push(cells) for each in self._own_blocks):
                if cells:
                    self._context.free_all()
                    self._find_shared_cells()
                return
        if not cells:
            block.pull_cells()
        if changed:
            self._give_up_on_constant(changed, just_changed=True)
        else:
            self._lay_out(block.forms_that_still_serve())

    def _check(self, hook: str, row: int, stopped: bool) -> None:
        """Make the call both ways from the same state, compare the outcomes, and go on from Python's."""
        began, began_working = time.perf_counter(), time.thread_time()
        sampling, blocks = self._evidence.samplings[hook], [self._run, *self._own_blocks]
        self.synchronise()
        self._run.pull_numbers()
        known = self._context.checked_branches.tobytes()
        outcomes = [self._try_compiled(hook, row, blocks, _PLAIN_SUM)]
        if _SUMS_HAVE_TWO_WAYS and outcomes[0].branches != known:
            outcomes.append(self._try_compiled(hook, row, blocks, _COMPENSATED_SUM))
        outcome, fault, lost = outcomes[0], outcomes[0].fault, time.thread_time() - began_working
        try:
            self._in_python[hook](row)
            if not outcome.state:
                self._evidence.seconds_lost += lost
                self._evidence.last_stop = f"{hook}, at line {outcome.stopped_at},"
            elif not fault:
                python = self._state_in_python(outcome.state)
                differences = [(_first_difference(each.state, python), each) for each in outcomes if each.state]
                fault, outcome = min(differences, key=lambda pair: pair[0] is not None)  # one that agrees, if any
                if not fault:
                    self._evidence.checked_branches[self._unit] = outcome.branches
        except Exception as error:
            if outcome.state and not isinstance(error, Warning | MemoryError):
                fault = f"missed a {type(error).__name__}"
            raise
        finally:
            if fault:
                what = f"its compiled code {fault}. The fault is deweave's, not the plugin's: please report it"
                self._report_fault(hook, what, earlier_calls=sampling.calls > 1)
            self._forget_unchecked_branches()
            self._push(cells=True)
            if not stopped:
                sampling.plan_next(began)

    def _try_compiled(self, hook: str, row: int, blocks: list[Block], mark: int) -> _Outcome:
        """Make the compiled call and undo it. `mark` is what the branches get that it takes for the first time."""
        while True:
            self._own_blocks[0].push()  # now Python owns every array
            self._context.free_all()
            self._forget_unchecked_branches()
            before = self._compiled_state(blocks)
            self._context["checking"] = mark
            stopped_at = self._attempt(self.calls[hook].address, self._run.address, row, False)
            self._context["checking"] = 0
            state = self._compiled_state(blocks) if not stopped_at else None
            self._undo(hook, row)
            fault = "could not be undone" if _first_difference(before, self._compiled_state(blocks)) else None
            if not stopped_at or fault or not self._context.grow_log():
                return _Outcome(state, self._context.checked_branches.tobytes(), fault, stopped_at)

    @functools.cached_property
    def _attempt(self) -> Callable[..., int]:
        request = own_request(next(iter(self.calls.values())).layout, checked_call_entries, self._run.layout)
        return python_entry(load_unit(request)["attempt"], request.entries["attempt"], Context())

    def _undo(self, hook: str, row: int) -> None:
        call: CheckedCall = self.calls[hook].source
        self._context.undo()
        call.generator[:] = call.saved_generator
        if call.saved_point.size:
            self._run.source.x[row] = call.saved_point

    def _forget_unchecked_branches(self) -> None:
        known = self._evidence.checked_branches.get(self._unit)
        self._context.checked_branches[:] = np.frombuffer(known, np.uint8) if known else 0

    def _compiled_state(self, blocks: list[Block]) -> _State:
        state: _State = {(block, name): value for block in blocks for name, value in block.copy_state().items()}
        return state | {(self._run, "rng"): self._generator_state()}

    def _state_in_python(self, outcome: _State) -> _State:
        state: _State = {(block, name): getattr(block.source, name, None) for block, name in outcome}
        return state | {(self._run, "rng"): self._generator_state()}

    def _generator_state(self) -> list[int]:
        words: list[int] = next(iter(self.calls.values())).source.generator.tolist()
        return words

    def _report_fault(self, hook: str, what: str, earlier_calls: bool) -> None:
        self._note_fault(hook, what)
        if earlier_calls:
            self.used_faulty_code, what = True, what + _REPEAT
        self._notify(f"runs in Python for its hook {hook} from now on, because {what}")


def _is_about_unset_field(blocker: Blocker) -> bool:
    return bool(re.search(r"never set|(?<!=)None", blocker.reason))


def _first_difference(compiled: _State, other: _State) -> str | None:
    for (block, name), value in compiled.items():
        if not same(value, other[block, name]):
            owner = "run" if block.layout.cls is Run else block.layout.cls.__name__
            return f"left another value in {owner}.{name} than Python does"
    return None

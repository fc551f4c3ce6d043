"""Keeping a Run and its words in step, quickly enough to do so around every call of a hook in Python."""

import contextvars
import functools
import itertools
import operator
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.run import PLUGINS_OWN, Run
from .layout import Block, Layout

_CODES = {"float": "d", "int": "q", "bool": "q"}
_TYPES: dict[str, Callable[[Any], Any]] = {"float": float, "int": int, "bool": bool}
_FROM_ARRAYS = "best_value", "best_violation"  # so on the python engine they are NumPy's floats
_WRITABLE = sorted(PLUGINS_OWN)


class Mirror:
    def __init__(self, block: Block) -> None:
        self._run, self._words = block.source, block.words
        self._numbers, pull = _numbers_of(block.layout)
        self._pull: Callable[[], None] = functools.partial(pull, self._run, self._words)
        self._read_all = operator.attrgetter(*self._numbers)
        self._agreed: tuple[Any, ...] | None = None

    def push(self) -> None:
        for name in self._numbers:
            self._push(name)

    def in_step(self, hook: Callable[[Run, int], None]) -> Callable[[int], None]:
        """A Python plugin's hook as the compiled loop calls it."""
        run, pull, read = self._run, self._pull, operator.attrgetter(*_WRITABLE)

        def call(row: int) -> None:
            pull()
            before = read(run)
            hook(run, row)
            if (after := read(run)) != before:
                for name in itertools.compress(_WRITABLE, map(operator.ne, before, after)):
                    self._push(name)

        # NumPy is to be silent, as compiled code is. Its settings live in a context, which is far cheaper to enter.
        context = contextvars.copy_context()
        context.run(np.seterr, all="ignore")
        return functools.partial(context.run, call)  # type: ignore[call-arg]

    def hand_over(self) -> None:
        """To Python, between slices."""
        self._pull()
        self._agreed = self._read_all(self._run)

    def take_back(self) -> None:
        """From Python, which may have changed the budget. A study pauses often, and changes nothing."""
        if self._agreed is None:
            self.push()
        elif (now := self._read_all(self._run)) != self._agreed:
            for name in itertools.compress(self._numbers, map(operator.is_not, now, self._agreed)):
                self._push(name)
            self._agreed = now

    def _push(self, name: str) -> None:
        kind, offset = self._numbers[name]
        struct.pack_into(_CODES[kind], self._words, offset, _TYPES[kind](getattr(self._run, name)))


@functools.cache
def _numbers_of(layout: Layout) -> tuple[dict[str, tuple[str, int]], Callable[[Run, Any], None]]:
    """The kind and byte offset of each number, and a function that copies them all from the words to a run."""
    offsets = itertools.accumulate((8 * kind.words for _, kind in layout.fields), initial=0)
    fields = [(name, kind, offset) for (name, kind), offset in zip(layout.fields, offsets, strict=False)]
    numbers = {name: (kind.name, offset) for name, kind, offset in fields if kind.name in _CODES}
    # A bool is the low byte of its word.
    codes = "".join((_CODES | {"bool": "?7x"}).get(kind.name, f"{8 * kind.words}x") for _, kind, _ in fields)
    # Written out, the assignments take a tenth of the time of a loop over setattr.
    namespace: dict[str, Any] = {"unpack": struct.Struct(f"<{codes}").unpack_from, "float64": np.float64}
    steps = [f"{', '.join(f'run.{name}' for name in numbers)} = unpack(words)"]
    steps += [f"run.{name} = float64(run.{name})" for name in _FROM_ARRAYS if name in numbers]
    exec(f"def pull(run, words): {'; '.join(steps)}", namespace)
    return numbers, namespace["pull"]

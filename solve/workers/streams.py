"""Random numbers in workers. Each has a copy of the objective's generators, so all would draw the same."""

import contextlib
import gc
import hashlib
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from ...provenance.code import names_used
from ...provenance.origins import PACKAGE, is_installed, package_of

T = TypeVar("T")

_PYTHONS: random.Random = random.random.__self__  # type: ignore[attr-defined]
_WATCHED_CALLS = 2
_DRAWN_DATA = (
    "the objective drew random numbers only when it was first used. If it keeps them as data, these differ from one "
    "worker to the next: draw them beforehand, or from a generator made on the spot."
)


class Streams:
    """The generators that a function can reach, and the global ones."""

    def __init__(self, function: object) -> None:
        self._function = function
        self._modules = 0
        self._generators: list[Any] = []
        self._drawn: list[set[int]] = []  # for each of the first calls, the generators that moved

    def states(self) -> list[str]:
        """A digest for NumPy's global generator, one for Python's, and one for all the others."""
        first, second, *others = (_state(generator) for generator in self._current())
        return [hashlib.sha256(state).hexdigest() for state in (first, second, b"".join(sorted(others)))]

    def call(self, work: Callable[[], T], label: object, states: list[str] | None = None) -> T:
        """With streams that depend on `label` alone, and on the `states` that the user's seeds had led to."""
        for index, generator in enumerate(self._current()):
            origin = states and states[min(index, 2)]
            _seed(generator, hashlib.sha256(repr((label, origin, index)).encode()).digest())
        if len(self._drawn) == _WATCHED_CALLS:
            return work()
        # Libraries draw from Python's global generator for their own ends.
        seeded = [(generator, _state(generator)) for generator in self._generators if generator is not _PYTHONS]
        result = work()
        self._drawn.append({id(generator) for generator, state in seeded if _state(generator) != state})
        if len(self._drawn) == _WATCHED_CALLS and self._drawn[0].difference(*self._drawn[1:]):
            warnings.warn(_DRAWN_DATA, stacklevel=1)
        return result

    @contextlib.contextmanager
    def restored(self) -> Iterator[None]:
        """In the user's own process, their generators end as they began."""
        saved = [(generator, generator.__getstate__()) for generator in self._current() if not _is_torch(generator)]
        tensors = [(generator, generator.get_state()) for generator in self._current() if _is_torch(generator)]
        try:
            yield
        finally:
            for generator, state in saved:
                generator.__setstate__(state)
            for generator, state in tensors:
                generator.set_state(state)

    def _current(self) -> list[Any]:
        if self._modules != len(sys.modules):  # an import inside the function may have brought more
            found = [np.random.mtrand._rand, _PYTHONS, *_reached(self._function)]
            if torch := getattr(sys.modules.get("torch"), "default_generator", None):
                found.append(torch)
            self._generators = list({id(generator): generator for generator in found}.values())
            self._modules = len(sys.modules)
        return self._generators


def _is_generator(value: object) -> bool:
    kind = type(value)
    if issubclass(kind, np.random.BitGenerator | np.random.RandomState | random.Random):
        return not issubclass(kind, random.SystemRandom)
    return _is_torch(value)


def _is_torch(value: object) -> bool:
    return type(value).__name__ == "Generator" and type(value).__module__ == "torch._C"


def _state(generator: Any) -> bytes:
    return bytes(generator.get_state().numpy()) if _is_torch(generator) else pickle.dumps(generator.__getstate__())


def _seed(generator: Any, digest: bytes) -> None:
    number = int.from_bytes(digest)
    if isinstance(generator, random.Random):
        generator.seed(number)
    elif isinstance(generator, np.random.BitGenerator):
        type(generator).__init__(generator, number)  # unlike setting its state, this renews what it spawns too
    elif _is_torch(generator):
        generator.manual_seed(number % 2**63)
    elif isinstance(generator._bit_generator, np.random.MT19937):
        generator.seed(np.frombuffer(digest, "<u4"))
    else:
        _seed(generator._bit_generator, digest)


def _reached(start: object) -> Iterator[Any]:
    """Follows data anywhere, but code only where it is the user's: a library's own generators are left alone."""
    seen, waiting = {id(start): start}, [start]
    while waiting:
        value = waiting.pop()
        if _is_generator(value):
            yield value
            continue
        for part in _parts(value):
            if id(part) not in seen and (gc.is_tracked(part) or type(part) is dict or _is_generator(part)):
                seen[id(part)] = part
                waiting.append(part)


def _parts(value: Any) -> list[Any]:
    kind = type(value)
    if kind is FunctionType:
        names = names_used(value.__code__)
        named = [value.__globals__.get(name) for name in names]
        if _is_library(value.__globals__.get("__name__")):
            named = [part for part in named if _is_generator(part) or type(part) is np.random.Generator]
        else:
            named += map(sys.modules.get, names)
        return [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value), *named]
    if issubclass(kind, ModuleType):
        own = {} if _is_library(vars(value).get("__name__")) else vars(value)
        return [part for name, part in list(own.items()) if not name.startswith("__")]
    if issubclass(kind, type):
        return [] if _is_library(value.__module__) else [*vars(value).values(), *value.__bases__]
    return [] if package_of(kind) == "numba" else gc.get_referents(value)  # a compiled function leads to all of numba


def _is_library(module: object) -> bool:
    package = str(module).partition(".")[0]
    return package == PACKAGE or is_installed(package)

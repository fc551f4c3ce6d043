"""What a process knows about a user's plugin class from checking it, and which of its calls are checked next."""

import collections
import time

import numpy as np

from ...provenance.fingerprint import fingerprint
from . import cache
from .cells import Path
from .number_types import NumberTypes
from .units import Unit, key_of

_GROWTH = 1.5  # of the gap between two checks
_SHARE = 0.01  # of the time, which the checks of one hook take in the long run
_EARLY_SECONDS = 0.015  # that they may take beyond that share, while the gap grows
_SPARE_SECONDS = 0.25  # that a plugin may lose in going between compiled code and Python, before any is won back
_SECONDS_WON_BY_A_CALL = 5e-6  # about what a compiled call saves


class Sampling:
    """Picks the calls of one hook that are checked: the first, and then ever fewer, down to a share of the time."""

    def __init__(self) -> None:
        self.calls_left = np.zeros(1, np.int64)  # compiled code counts it down
        self._gap, self._earlier_calls, self._spent, self._ended = 0, 0, 0.0, time.perf_counter()

    @property
    def calls(self) -> int:
        """How many there were so far."""
        return self._earlier_calls + self._gap - int(self.calls_left[0])

    def plan_next(self, began: float) -> None:
        """Note that a check, which began at this time, has ended."""
        cost, between = time.perf_counter() - began, max(began - self._ended, 1e-6)
        affordable = cost / _SHARE * (self._gap + 1) / between  # the gap at which checks take their share
        self._spent, self._ended = self._spent + cost, began + cost
        self.skip(int(min(affordable, _GROWTH * self._gap + 1) if self._spent < _EARLY_SECONDS else affordable))

    def skip(self, calls: int) -> None:
        """Let this many calls pass before the next check."""
        self._earlier_calls, self._gap = self.calls, calls
        self.calls_left[0] = calls


class Evidence:
    """What checks have found about one plugin class. All its runs share it, so short ones are checked like one long."""

    def __init__(self, key: str) -> None:
        self._key = key
        self.samplings: dict[str, Sampling] = collections.defaultdict(Sampling)
        self.checked_branches: dict[Unit, bytes] = {}
        self.number_types: dict[Path, NumberTypes] = collections.defaultdict(NumberTypes)
        self.seconds_lost = 0.0  # in calls that were passed to Python, and in copying state for hooks in Python
        self.last_stop = ""  # where the latest of those calls stopped
        self.known_faults: dict[str, str] = {}  # as `faults` last found them

    def faults(self) -> dict[str, str]:
        """The hooks whose compiled code was found wrong, here or in another process, each with what was seen."""
        if stored := cache.read(self._key):
            self.known_faults = stored[0] | self.known_faults
        return self.known_faults

    def note_fault(self, hook: str, what: str) -> None:
        self.known_faults[hook] = what
        cache.write(self._key, self.faults(), b"")
        self.samplings[hook].skip(0)  # so that other runs hear of it at their next call

    def compiling_pays(self) -> bool:
        calls = sum(sampling.calls for sampling in self.samplings.values())
        return self.seconds_lost < _SPARE_SECONDS + _SECONDS_WON_BY_A_CALL * calls


_evidence: dict[str, Evidence] = {}


def evidence_on(cls: type) -> Evidence:
    key = key_of("faults", fingerprint(cls, compiled=True))
    return _evidence.setdefault(key, Evidence(key))

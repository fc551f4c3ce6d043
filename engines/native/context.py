"""The memory that goes with a call of compiled code: a list of all that it allocated, and a log to undo it by.

Every compiled function gets the address of its context, where numba would pass a place for the exception alone.
`runtime.ll` holds the compiled half of this file.
"""

import ctypes
import weakref
from pathlib import Path
from string import Template

import numpy as np

from ...core.arrays import Ints
from .internals.layouts import MEMINFO

# The words with which an allocation begins. `previous` and `next` link it into its context's list. `call` is the
# number of the call that made it: that call need not log what it writes there. The last word keeps the data aligned.
HEADER = (*MEMINFO, "previous", "next", "call", "padding")
# The words of a context. A byte for each way out of each branch follows, which is set once that way has been checked.
CONTEXT = (
    "exception",
    "previous",  # of the list of allocations, which is a ring
    "next",
    "call",  # counts a plugin's calls from 1, and stays 0 where nothing is logged
    "log_start",  # entries grow upwards from here: the old bytes, padded to whole words, their address and their count
    "log_top",
    "kept_top",  # references that the call dropped grow downwards from the log's end, and last until the next call
    "log_end",
    "log_overflowed",
    "saved_start",  # these bytes were saved before the call, so they need no entries
    "saved_size",
    "checking",  # the call will be compared with Python's, so it may take a branch that has not been checked
)
WORD_OF = {name: place for place, name in enumerate(CONTEXT)}
UNSET_BYTE = 0xA5  # what np.empty holds in a call that is being checked
_FIRST_LOG_BYTES = 1 << 16
_MOST_LOG_BYTES = 1 << 28

_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


def runtime_source() -> str:
    """`runtime.ll` with the byte offsets filled in."""
    offsets = {f"header_{name}": 8 * place for place, name in enumerate((*HEADER, "end"))}
    offsets |= {f"context_{name}": 8 * place for name, place in WORD_OF.items()}
    return Template(Path(__file__).with_name("runtime.ll").read_text(encoding="utf-8")).substitute(offsets)


class Context:
    """What compiled code allocated under it is freed with it, even if an exception left the counts too high."""

    def __init__(self, branches: int = 0, logs: bool = False) -> None:
        self.words = np.zeros(len(CONTEXT) + -(-branches // 8), np.int64)
        self.checked_branches = self.words[len(CONTEXT) :].view(np.uint8)
        self.address: int = self.words.ctypes.data
        self["previous"] = self["next"] = self.address + 8 * WORD_OF["previous"]
        self._use_log(_FIRST_LOG_BYTES if logs else 0)
        weakref.finalize(self, _free_all, self.words).atexit = False

    def __getitem__(self, name: str) -> int:
        return int(self.words[WORD_OF[name]])

    def __setitem__(self, name: str, value: int) -> None:
        self.words[WORD_OF[name]] = value

    def free_all(self) -> None:
        """Free every allocation. Nothing may refer to one any longer."""
        _free_all(self.words)
        self["kept_top"] = self["log_end"]

    def undo(self) -> None:
        """Put back all that the latest call overwrote. Counts of references stay wrong until `free_all`."""
        start, top = self["log_start"], self["log_top"]
        while top > start:
            address, size = (ctypes.c_int64 * 2).from_address(top - 16)
            top -= 16 + -(-size // 8) * 8
            ctypes.memmove(address, top, size)
        self["log_top"] = start

    def grow_log(self) -> bool:
        """Make more room if the latest call ran out of it, and say whether that was done."""
        grows = bool(self["log_overflowed"]) and self._log.size < _MOST_LOG_BYTES
        self["log_overflowed"] = 0
        if grows:
            self._use_log(8 * self._log.size)
        return grows

    def _use_log(self, size: int) -> None:
        self._log = np.empty(size, np.uint8)
        self["log_start"] = self["log_top"] = start = self._log.ctypes.data
        self["log_end"] = self["kept_top"] = start + size


def _free_all(words: Ints) -> None:
    link = int(words[WORD_OF["next"]])
    ring = ctypes.c_int64.from_address(link).value  # the first allocation's `previous`, or else the ring's own
    while link != ring:
        allocation, link = link - 8 * HEADER.index("previous"), ctypes.c_int64.from_address(link + 8).value
        _free(allocation)
    words[WORD_OF["previous"]] = words[WORD_OF["next"]] = ring

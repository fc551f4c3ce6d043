"""Giving numbers their Python types back. Compiled code has one kind of float, but Python's and NumPy's differ."""

from collections.abc import Iterable
from typing import Any

import numpy as np

_WIDENING: list[type] = [bool, np.bool_, int, np.int64, float, np.float64]
_MOST_CONSTANTS = 16


class NumberTypes:
    """Learns from Python's own calls what one field, or the items of one container, hold.

    Each branch of a hook first runs in Python, so this sees every kind of store. The usual case is a sum that is reset
    to Python's 0.0, and becomes NumPy's float once an entry of an array is added.
    """

    def __init__(self) -> None:
        self._widest: type = bool
        self._constants: dict[Any, Any] = {}  # the first few values, each as the object that Python had

    def learn(self, numbers: Iterable[Any]) -> None:
        for number in numbers:
            if type(number) is not self._widest and type(number) in _WIDENING:
                self._widest = max(self._widest, type(number), key=_WIDENING.index)
            if isinstance(number, np.generic):
                if number in self._constants:
                    self._constants[number] = number
            elif len(self._constants) < _MOST_CONSTANTS:
                self._constants.setdefault(number, number)

    def of_result(self, number: Any) -> Any:
        """A number that compiled code computed."""
        if self._widest in (float, np.float64):
            return self._widest(number)
        return self._widest(number) if abs(number) < 2**63 and self._widest(number) == number else number

    def of_any(self, number: Any) -> Any:
        """A number that may be a constant."""
        return self._constants[number] if number in self._constants else self.of_result(number)

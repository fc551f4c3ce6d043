"""Objectives for the native engine: a kernel compiled, or a Python function called from the compiled loop."""

import threading
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ...core.arrays import Floats
from ...core.errors import notify
from ..kernel import Kernel
from .availability import UnavailableError, why_unavailable
from .context import Context
from .entries import Entry
from .layout import Block, Layout
from .sidecar import Sidecar
from .units import Request, Unit, load_unit, python_entry


@attrs.define(eq=False)
class KernelState:
    point: Floats
    args: tuple[Any, ...]


def _entries(function: Callable[..., float]) -> dict[str, Entry]:
    def evaluate(state: KernelState) -> float:
        return function(state.point, *state.args)

    return {"evaluate": Entry(evaluate, (), float), "from_python": Entry(evaluate, (), float, from_python=True)}


def load_kernel(kernel: Kernel, layout: Layout, sidecar: Sidecar | None = None) -> Unit:
    return load_unit(Request(layout, _entries(kernel.function), bounds_checks=False), sidecar)


def compiled_callable(kernel: Kernel, dim: int) -> Callable[[Floats], float]:
    """The kernel at compiled speed, for calls from Python; or in Python, if nothing can be compiled here."""
    if why_unavailable():
        return kernel.in_python
    point = np.zeros(dim)
    block = Block(KernelState(point, kernel.args), {})
    try:
        address = load_kernel(kernel, block.layout)["from_python"]
    except UnavailableError as error:
        notify(f"using the slow python engine, because {error}.")
        return kernel.in_python
    evaluate = python_entry(address, _entries(kernel)["from_python"], Context())
    lock = threading.Lock()  # the point and the kernel's scratch arrays are shared between calls

    def call(x: Floats) -> float:
        with lock:
            point[...] = x
            value: float = evaluate(block.address, False)
        return value

    return call

"""Operations that exist only in compiled code. `compiler/intrinsics.py` supplies each one's instructions."""

from ...core.run import Run


def call_hook(function: int, plugin: int, run: Run, row: int) -> None:
    """Call a compiled hook by its address. One that takes no row ignores it."""
    raise NotImplementedError


def try_hook(function: int, plugin: int, run: Run, row: int, context: int, saved_start: int, saved_size: int) -> int:
    """`call_hook` under a context that logs. It returns 0, or the line at which the hook stopped."""
    raise NotImplementedError


def call_objective(function: int, state: int) -> float:
    """Call a compiled objective by its address."""
    raise NotImplementedError


def call_python_hook(function: int, row: int) -> None:
    """`function(row)`, for the id of a Python callable."""
    raise NotImplementedError


def call_python_objective(function: int, make_point: int, to_float: int) -> float:
    """`function(make_point())`, passed through `to_float` unless it is a float; for ids of Python callables."""
    raise NotImplementedError

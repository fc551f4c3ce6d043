"""The run as a hook in Python sees it. Compiled code is held to the same rule when it is compiled."""

from ..core.run import PLUGINS_OWN, Run


class GuardedRun(Run):
    """A run takes this class for the length of a call, so that a forbidden assignment fails at its own line."""

    __slots__ = ()

    def __setattr__(self, name: str, value: object) -> None:
        if name in PLUGINS_OWN or name == "__class__":  # none of these is a float in compiled code
            object.__setattr__(self, name, int(value) if isinstance(value, float) else value)
        elif not hasattr(getattr(self, name), "ndim") or not getattr(self, name).ndim:
            raise AttributeError(
                f"run.{name} is the skeleton's own, and a plugin may only read it. "
                "To have a point evaluated and counted, call run.request(row)"
            )
        elif value is not getattr(self, name):  # `run.F *= 2` assigns the same array
            raise TypeError(f"run.{name} was replaced by another array. Write into it: run.{name}[...] = ...")


GuardedRun.__name__ = Run.__name__  # as a misspelt attribute's error shows it

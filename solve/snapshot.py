"""A run's whole state as JSON and arrays, and back, with no help from its plugins."""

import collections
import pickle
from typing import Any

import attrs
import numpy as np

from ..core.choice import Choice
from ..core.errors import DeweaveError, notify
from ..core.fields import Pickled, fields_of_kind
from ..core.run import Run

# These only stack arrays that are stored under their own names, or follow from the assembly.
_DERIVED = ("traits", "blank_traits", "picks", "donor_demand")
_SEQUENCES: dict[str, type] = {"list": list, "tuple": tuple, "set": set}
_FACTORIES: dict[str, type] = {cls.__name__: cls for cls in (int, float, bool, list, dict, set)}
_VIEW = "view"  # begins the name of an array that overlaps an earlier one
_MOST_COMPARED = 64
_COPIES = "A resumed run has separate copies, and so differs if one is written into. Store a .copy(), or an index."


class Encoder:
    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray[Any, Any]] = {}
        self._seen: set[int] = set()
        self._by_base: dict[int, list[np.ndarray[Any, Any]]] = collections.defaultdict(list)
        self._containers: dict[int, object] = {}  # holding them keeps their ids apart

    def encode(self, value: Any, where: str) -> Any:
        """Plain values stand for themselves; anything else becomes {kind: content}."""
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            name = f"{_VIEW if self._overlaps_another(value) else 'array'}{len(self.arrays)}"
            self.arrays[name] = np.asarray(value)
            return {"array" if isinstance(value, np.ndarray) else "scalar": name}
        if isinstance(value, np.random.Generator):
            return {"generator": self.encode(dict(value.bit_generator.state), where)}
        if isinstance(value, list | set | dict | collections.deque):
            if id(value) in self._containers:
                notify(f"{where} holds a {type(value).__name__} that is also held elsewhere. {_COPIES}")
            self._containers[id(value)] = value
        if type(value) in _SEQUENCES.values():
            return {type(value).__name__: [self.encode(item, where) for item in value]}
        if type(value) is collections.deque:
            return {"deque": self.encode((list(value), value.maxlen), where)}
        if type(value) is collections.defaultdict and value.default_factory in _FACTORIES.values():
            return {"defaultdict": [value.default_factory.__name__, self.encode(dict(value), where)]}  # type: ignore[union-attr]
        if type(value) is dict:
            return {"dict": [[self.encode(key, where), self.encode(item, where)] for key, item in value.items()]}
        if attrs.has(type(value)):
            return self._encode_object(value, where)
        if callable(value):  # code is not state: `initialize` sets it again
            return {"kept": None}
        raise DeweaveError(
            f"a checkpoint cannot hold {where}, which is a {type(value).__name__}. "
            "Keep a plugin's state in numbers, text, arrays, lists, tuples and dicts, "
            "or declare the field as `deweave.pickled()`."
        )

    def _overlaps_another(self, array: Any) -> bool:
        if not isinstance(array, np.ndarray):
            return False
        others = self._by_base[id(_base(array))]
        # Only a few are tried, since a plugin may hold thousands of rows of one matrix.
        overlaps = any(np.may_share_memory(array, other) for other in others[:_MOST_COMPARED])
        others.append(array)
        return overlaps

    def _encode_object(self, value: Any, where: str) -> Any:
        if id(value) in self._seen:
            return {"kept": None}
        self._seen.add(id(value))
        fields = attrs.asdict(value, recurse=False) | getattr(value, "__dict__", {})
        names = [name for name in fields if not (isinstance(value, Run) and name in _DERIVED)]
        encoders = dict.fromkeys(names, self.encode) | dict.fromkeys(_pickled_fields(value), self._pickle)
        return {"object": {name: encode(fields[name], f"{where}.{name}") for name, encode in encoders.items()}}

    def _pickle(self, value: Any, where: str) -> Any:
        import cloudpickle

        try:
            data = cloudpickle.dumps(value)
        except Exception as error:
            raise DeweaveError(
                f"a checkpoint cannot hold {where}, which cannot be pickled ({error}). "
                "Keep what it is made from, and make it again when it is needed."
            ) from None
        return {"pickle": self.encode(np.frombuffer(data, np.uint8), where)}


class Decoder:
    """Writes stored state over that of a freshly initialised run. A field that the file lacks keeps its first value."""

    def __init__(self, arrays: dict[str, np.ndarray[Any, Any]], shared: list[Run | Choice]) -> None:
        self._arrays = arrays
        values = [value for owner in shared for value in attrs.astuple(owner, recurse=False)]
        self._shared = {id(_base(value)) for value in values if isinstance(value, np.ndarray)}

    def decode(self, stored: Any, fresh: Any = None) -> Any:
        if not isinstance(stored, dict):
            return stored
        ((kind, content),) = stored.items()
        match kind:
            case "array" if isinstance(fresh, np.ndarray) and id(_base(fresh)) in self._shared:
                fresh[...] = self._arrays[content]  # in place, because other arrays are views of it
            case "array":
                if content.startswith(_VIEW):
                    notify(f"in the checkpoint, an array of a plugin shares its memory with another. {_COPIES}")
                return self._arrays[content]
            case "scalar":
                return self._arrays[content][()]
            case "generator":
                state = self.decode(content)
                fresh = fresh or np.random.Generator(getattr(np.random, state["bit_generator"])())
                fresh.bit_generator.state = state
            case "deque":
                return collections.deque(*self.decode(content))
            case "defaultdict":
                return collections.defaultdict(_FACTORIES[content[0]], self.decode(content[1], fresh))
            case "dict":
                earlier = fresh if isinstance(fresh, dict) else {}
                pairs = ((self.decode(key), value) for key, value in content)
                return {key: self.decode(value, earlier.get(key)) for key, value in pairs}
            case "object":
                for name, value in content.items():
                    if name in _pickled_fields(fresh) and isinstance(value, dict) and "pickle" in value:
                        object.__setattr__(fresh, name, pickle.loads(self.decode(value["pickle"]).tobytes()))
                    else:
                        object.__setattr__(fresh, name, self.decode(value, getattr(fresh, name, None)))
            case "pickle":  # loading one runs code, so the plugin must ask for it, and not the file
                raise DeweaveError(
                    "the checkpoint holds a pickle for a field that is not declared as `deweave.pickled()`. "
                    "Declare it so if you trust the file, or start afresh."
                )
            case "list" | "tuple" | "set":
                alike = isinstance(fresh, list | tuple) and len(fresh) == len(content)
                return _SEQUENCES[kind](map(self.decode, content, fresh if alike else [None] * len(content)))
        return fresh


def _pickled_fields(owner: object) -> list[str]:
    cls: Any = type(owner)
    return [field.name for field, _ in fields_of_kind(cls, Pickled)] if attrs.has(cls) else []


def _base(array: np.ndarray[Any, Any]) -> object:
    return array if array.base is None else array.base

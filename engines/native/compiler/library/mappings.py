"""Dicts: keys and values in lists, in the order of insertion, with a hash table once there are many."""

import operator
from typing import Any

from ..frontend import type_test
from ..operations.containers import blank_value, hash_of, keys_of, slots_of, values_of
from .registry import Dict, implements
from .sequences import refuse_nan

_FEW = 128  # up to here a search is quicker than keeping the table up, since a removal empties it
_has_default = type_test(lambda mapping: bool(mapping.form[3]))


def _find(mapping: Dict, key: Any) -> Any:
    """Its place among the keys, or -1."""
    refuse_nan(key)
    keys, slots = keys_of(mapping), slots_of(mapping)
    if len(keys) <= _FEW:
        for place in range(len(keys)):
            if keys[place] == key:
                return place
        return -1
    if len(slots) < 2 * len(keys):
        slots.clear()
        for _ in range(4 * len(keys)):
            slots.append(-1)
        for place in range(len(keys)):
            slots[_slot(mapping, keys[place])] = place
    return slots[_slot(mapping, key)]


def _slot(mapping: Dict, key: Any) -> Any:
    """The one that holds the key's place, or the free one that would."""
    keys, slots = keys_of(mapping), slots_of(mapping)
    slot = hash_of(mapping, key) % len(slots)
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@implements(operator.setitem, dict.__setitem__)
def put(mapping: Dict, key: Any, value: Any) -> None:
    place = _find(mapping, key)
    if place >= 0:
        values_of(mapping)[place] = value
        return
    if len(slots_of(mapping)):
        slots_of(mapping)[_slot(mapping, key)] = len(mapping)
    keys_of(mapping).append(key)
    values_of(mapping).append(value)


@implements(operator.getitem)
def look_up(mapping: Dict, key: Any) -> Any:
    place = _find(mapping, key)
    if place < 0:
        if not _has_default(mapping):
            raise KeyError("the dict has no such key")
        mapping[key] = blank_value(mapping)
    return values_of(mapping)[place]  # a new key is the last


@implements(operator.contains)
def contains(mapping: Dict, key: Any) -> Any:
    return _find(mapping, key) >= 0


@implements(dict.get)
def get(mapping: Dict, key: Any, default: Any = None) -> Any:
    place = _find(mapping, key)
    return default if place < 0 else values_of(mapping)[place]


@implements(dict.setdefault)
def set_default(mapping: Dict, key: Any, default: Any) -> Any:
    if key not in mapping:
        mapping[key] = default
    return mapping[key]


@implements(dict.pop)
def pop(mapping: Dict, key: Any) -> Any:
    place = _find(mapping, key)
    if place < 0:
        raise KeyError("the dict has no such key")
    del keys_of(mapping)[place]
    slots_of(mapping).clear()
    return values_of(mapping).pop(place)


@implements(dict.pop)
def pop_or(mapping: Dict, key: Any, default: Any) -> Any:
    return mapping.pop(key) if key in mapping else default


@implements(operator.delitem)
def delete(mapping: Dict, key: Any) -> None:
    mapping.pop(key)


@implements(dict.clear)
def clear(mapping: Dict) -> None:
    keys_of(mapping).clear()
    values_of(mapping).clear()
    slots_of(mapping).clear()


@implements(dict.update)
def update(mapping: Dict, other: Dict) -> None:
    for key, value in other.items():
        mapping[key] = value


@implements(dict.keys)
def keys(mapping: Dict) -> Any:
    return keys_of(mapping)


@implements(dict.values)
def values(mapping: Dict) -> Any:
    return values_of(mapping)

"""The names of records, where they are computed. `intrinsics.py` packs a constant one while compiling."""

from typing import Any

from .....core.measures import NAME_WORDS, packed_name
from ..operations.text import bytes_of
from .registry import implements


@implements(packed_name)
def in_words(name: Any) -> Any:
    data = bytes_of(name)
    if not 0 < data.size <= 8 * NAME_WORDS:
        raise ValueError("a recorded name is empty or too long")
    return _word(data, 0), _word(data, 1), _word(data, 2), _word(data, 3), _word(data, 4), _word(data, 5)


def _word(data: Any, place: int) -> Any:
    word = 0
    for offset in range(8 * place, min(8 * place + 8, data.size)):
        if (byte := int(data[offset])) < 32 or byte == 127:
            raise ValueError("a recorded name is not printable")
        word |= byte << 8 * (offset - 8 * place)
    return word

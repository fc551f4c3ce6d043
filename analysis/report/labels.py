"""Users' names as labels in figures: short enough to fit, and still different from each other."""

import re
from collections.abc import Iterable

from .table import one_line

_PARTS = re.compile(r"(; | \(|\)$|, |: )")  # as in "jade (population=10; repair=clip)"
_KEY = re.compile(r"[^\s(;=…]+=")


def literal(text: object) -> str:
    """A text on one line, and safe from being read as mathematics."""
    return one_line(text).replace("$", r"\$")


def labels(names: Iterable[object], longest: int) -> list[str]:
    """A label of at most `longest` characters for each name. Different names get different labels.

    Long names first lose the parts that they all share, then the keys of their levels, and last their middles.
    """
    texts = [*map(one_line, names)]
    if all(len(text) <= longest for text in texts):
        return [*map(literal, texts)]
    long = [*dict.fromkeys(text for text in texts if len(text) > longest or "=" in text)]  # variants are cut alike
    short = _without_shared_parts(long) if len(long) > 1 else long
    if any(len(text) > longest for text in short):
        short = [_KEY.sub("", text) for text in short]
    short = [_without_middle(text, longest) for text in short]
    if len({*short} | ({*texts} - {*long})) < len({*texts}):
        short = [f"{_without_middle(text, longest - 5)} #{number}" for number, text in enumerate(short, 1)]
    shortened = dict(zip(long, short, strict=True))
    return [literal(shortened.get(text, text)) for text in texts]


def _without_shared_parts(texts: list[str]) -> list[str]:
    pieces = [_PARTS.split(text) for text in texts]  # parts at the even places, and separators between them
    shared = {part for part in pieces[0][::2] if part and all(part in others for others in pieces)}
    marked = ("".join("…" if piece in shared else piece for piece in own) for own in pieces)
    return [re.sub("…(; …)+", "…", text) for text in marked]


def _without_middle(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"

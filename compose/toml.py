"""The one place where TOML is read from a user's file, or written for one."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import BACKSLASH_HINT, DeweaveError
from ..core.limits import MAX_FILE_BYTES

_MAX_DEPTH = 100
_NESTING = (Mapping, list, tuple)
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[{{,\[])(?:{_KEY_PART}\.){{{_MAX_DEPTH}}}", re.MULTILINE)
_CURLY = frozenset("\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb")
_QUOTES_HINT = 'Replace the curly quotes, which word processors put in, with straight ones: "like this".'
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file saved as UTF-8, UTF-16 or UTF-32, with any line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise DeweaveError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise DeweaveError(f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes. Is it the right file?")
    try:
        text = data.decode(_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        quotes = f" {_QUOTES_HINT}" * (data[error.start : error.start + 1].decode("cp1252", "replace") in _CURLY)
        raise DeweaveError(
            f"{path}: line {line} is not {error.encoding} text. Save the file as UTF-8.{quotes}"
        ) from None
    try:
        return _parsed(text, str(path))
    except DeweaveError:
        raise
    except ValueError as error:
        raise DeweaveError(f"{path}: not valid TOML: {error}. {_remedy(text, str(error))}") from None


def parse_value(text: str, where: str) -> Any:
    """One TOML value, as on a command line. A name or arithmetic needs no quotes there."""
    try:
        return _parsed(f"value = {text}", where)["value"]
    except DeweaveError:
        raise
    except ValueError:
        if text.startswith(("[", "{", *_CURLY)) and not _CURLY.isdisjoint(text):
            raise DeweaveError(f"{where}: {text!r:.80} is not a TOML value. {_QUOTES_HINT}") from None
        return text


def check_depth(where: str, value: object) -> None:
    """Refuse tables and lists that lie too deep in one another to print or store, and keys of as many parts."""
    level = [value]
    for _ in range(_MAX_DEPTH):
        if any(
            isinstance(key, str) and key.count(".") >= _MAX_DEPTH for t in level if isinstance(t, Mapping) for key in t
        ):
            break
        contents = (
            each.values() if isinstance(each, Mapping) else each for each in level if isinstance(each, _NESTING)
        )
        if not (level := list({id(item): item for items in contents for item in items}.values())):
            return
    raise _too_deep(where)


def without_numpy(value: Any) -> Any:
    """The value with NumPy's and pandas' arrays and numbers, at any depth, as the lists and numbers of a file."""
    if type(value) is dict and not callable(value.get("fun")):  # a constraint in SciPy's form keeps its arguments
        return {key: without_numpy(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_numpy, value))
    return without_numpy(value.tolist()) if hasattr(value, "tolist") and not callable(value) else value


def _parsed(text: str, where: str) -> dict[str, Any]:
    if found := _LONG_KEY.search(text):  # before tomllib, whose time and memory grow as the square of a key's parts
        line = text.count("\n", 0, found.start()) + 1
        raise _too_deep(f"{where}: line {line}" if "\n" in text else where)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(where) from None
    check_depth(where, table)
    return table


def _too_deep(where: str) -> DeweaveError:
    return DeweaveError(f"{where}: keys or brackets are nested too deeply, past {_MAX_DEPTH} levels. Shorten them.")


def _remedy(text: str, complaint: str) -> str:
    """Names the characters that word processors and Windows bring, which look right to the eye."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "\\" in line and re.search("escape|hex value", complaint, re.IGNORECASE):
        return BACKSLASH_HINT
    if line.startswith("```"):
        return "Delete the lines of backticks, which belong to Markdown."
    if not _CURLY.isdisjoint(line if place else text):
        return _QUOTES_HINT
    if '\\"' in line:  # a folder's path that ends in a backslash
        return BACKSLASH_HINT
    column = re.search(r"column (\d+)", complaint)
    if column and not (culprit := line[int(column[1]) - 1 : int(column[1])]).isascii():
        return f"Retype the {unicodedata.name(culprit, 'character').lower()} there in ASCII, or quote the text."
    return "Correct that line."


def check_format(where: str, version: object, newest: int) -> None:
    """Refuse a file whose `format` key this release cannot read."""
    if type(version) is not int or not 1 <= version <= newest:
        raise DeweaveError(
            f"{where}: format = {version!r}, but this deweave reads formats up to {newest}. "
            "Upgrade deweave, or correct the key."
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:  # TOML starts with an ASCII character, so a zero byte there is unmarked UTF-16
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def algorithm_text(table: Mapping[str, Any]) -> str:
    """The keys of an algorithm file, leaving out those that are empty. No TOML library writes inline tables."""
    lines = [f"{key} = {_value(value)}" for key, value in table.items() if value and key != "plugins"]
    labels = [key_text(label) for label in table["plugins"]]
    width = max(map(len, labels), default=0)
    entries = zip(labels, table["plugins"].values(), strict=True)
    return "\n".join(
        [*lines, "", "[plugins]", *(f"{label:<{width}} = {_value(entry)}" for label, entry in entries), ""]
    )


def key_text(name: str) -> str:
    return name if name.isascii() and name.replace("-", "").replace("_", "").isalnum() else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key_text(k)} = {_value(item)}' for k, item in value.items() if item is not None)} }}"
    # TOML spells strings, numbers and lists as JSON does.
    return json.dumps(value, ensure_ascii=False, default=lambda array: np.asarray(array).tolist())

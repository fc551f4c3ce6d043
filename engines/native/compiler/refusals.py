"""Why something does not compile, in the author's terms, and what to write instead."""

import json
import re
from types import CodeType
from typing import Any

from ..entries import Blocker
from ..internals.numba_api import COMPLAINTS, errors, line_of
from .kinds import describe_type

_STATE = "Keep state in numbers, text, None, arrays, and tuples, lists, deques or dicts of those"
_ELSEWHERE = (
    'Keep to the list in the manual\'s "What compiles"; or leave it in Python, in a hook that takes `trials` or runs '
    "once a generation"
)
_LOOP = "Write a loop or a list comprehension"
# The first pattern that the reason matches gives the advice.
_ADVICE = {
    r"^print|^repr|logg|warn": 'Note numbers with run.record("name", value), or leave this hook in Python',
    r"only the skeleton": "Use run.request(row) to have a point evaluated",
    r"global generator|\.rvs": "Draw from run.rng; SciPy's rvs takes it as random_state=run.rng",
    r"starred|pattern": "Take the items by their indices",
    r"\*args|\*\*|arguments of": "Spell the arguments out",
    r"truth values": "Write `not flag`, or int(flag) for a number",
    r"numbers of the type": "Use float, int or bool as the dtype",
    r"squeeze|without axes": "Use reshape or an index",
    r"Counter": "Count in an array, a dict or a defaultdict(int)",
    r"calls itself|generator|yield|^next|^iter|^map|^filter|itertools|^dict ": _LOOP,
    r"\btry\b": "Test for the case with `if`",
    r"import|a class inside": "Move it to the top of the file",
    r"`del`": "Leave it out, or assign None",
    r"view of a dict": "Put list(...) around it",
    r"order of a set": "Put sorted(...) around it",
    r"local function|enclosing": "Write a function at the top of the file, or a method, and pass it what it needs",
    r"^tuple": "Write out the tuple's items, or use a list or an array",
    r"of a function or class": "Read a plugin's own constant through self, and put others at the top of the file",
    r"\bset\b.*(compiled|ints)|tobytes": "Use a list or an array; `in` works on both",
    r"^getattr|^setattr|^isinstance|^super": "Name the field or the method directly, and start a late field as None",
    r"not defined": "Define it, or import it",
    r"may change": "Write its name in capitals if it is a constant. Otherwise make it a field, set in `reset`",
    r"global|constant": "Make it a field, set in `reset`, that holds numbers, text or arrays",
    r"cannot be replaced": "Write into it, as in array[...] = value",
    r"returns a value": "Write the result into the run's arrays",
    r"both|starts as|put into|two kinds": "Give each variable, field and container one kind of value",
    r"cannot hold": _STATE,
    r"never set": "Set it in `reset`",
}
_MARKED = re.compile(r"<<(\[.*\])>>")


class Problems(Exception):
    """Its arguments are all the errors that were found in one function."""


def refusal(reason: str, *place: str | int) -> Exception:
    return _carrying([[reason, *place]])


def refused_call(name: str, kinds: Any, named: dict[str, Any]) -> Exception:
    given = [*map(describe_type, kinds), *(f"{key}={describe_type(kind)}" for key, kind in named.items())]
    return refusal(f"{name} cannot be compiled" + f" for {', '.join(given)}" * bool(given and name != "print"))


def placed(error: Exception, code: CodeType, keep_place: bool) -> Exception:
    """The error as a refusal. Unless `keep_place`, the function's caller gives it its own line."""
    return _carrying(_reasons(error, code, keep_place))


def blockers_of(error: Exception, code: CodeType) -> list[Blocker]:
    found = {(file, line, reason) for reason, file, line in _reasons(error, code, True)}
    return [Blocker(*each, _advice_on(each[2])) for each in sorted(found)]


def _advice_on(reason: str) -> str:
    return next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, reason)), _ELSEWHERE)


def _carrying(reasons: list[list[Any]]) -> Exception:
    """numba passes on only the text of a typing error, so each reason, with any file and line, travels in that."""
    error: Exception = errors.TypingError(f"<<{json.dumps(reasons)}>>")
    return error


def _reasons(error: Exception, code: CodeType, keep_place: bool) -> list[list[Any]]:
    if isinstance(error, Problems):
        known = [each for each in error.args if _MARKED.search(str(each))]
        known += [each for each in error.args if _translated(str(each)) and not _follows_from(each, known, code)]
        return [reason for each in known or error.args[:1] for reason in _reasons(each, code, keep_place)]
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    unlisted = "this is not among the constructs that compile"
    reasons = json.loads(found[1]) if (found := _MARKED.search(text)) else [[_translated(text) or unlisted]]
    place = [code.co_filename, line_of(error, code) or code.co_firstlineno] if keep_place else []
    return [[reason, *(its_place or place)] for reason, *its_place in reasons]


def _follows_from(error: Exception, others: list[Exception], code: CodeType) -> bool:
    return any(line_of(error, code) == line_of(other, code) for other in others)


def _translated(text: str) -> str | None:
    """numba's own words are never shown."""
    return next((found.expand(its) for pattern, its in COMPLAINTS.items() if (found := re.search(pattern, text))), None)

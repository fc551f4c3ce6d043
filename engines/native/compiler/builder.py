"""Writing fewer instructions: most structs are taken apart where they are made, and most arrays need no counting."""

import functools
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from ..internals.numba_api import cpu_target, types
from .kinds import OWNER


class Struct(ir.Instruction):
    """A struct or array of known members. It is written out only if something needs it whole."""

    def __init__(self, block: Any, kind: Any, members: Sequence[Any]) -> None:
        super().__init__(block, kind, "insertvalue", members)

    def __str__(self) -> str:
        kind, whole, lines = str(self.type), "zeroinitializer", []
        for place, member in enumerate(self.operands):
            name = self.get_reference() if place == len(self.operands) - 1 else f'%"{self.name}:{place}"'
            lines.append(f"{name} = insertvalue {kind} {whole}, {member.type} {member.get_reference()}, {place}")
            whole = name
        return "\n  ".join(lines)


class Builder(ir.IRBuilder):
    def struct(self, kind: Any, members: Sequence[Any]) -> Any:
        """Members that are None or missing are zero."""
        if not members:
            return kind(None)
        given = [*members, *[None] * (len(kind.elements) - len(members))]
        pairs = zip(kind.elements, given, strict=True)
        self._insert(made := Struct(self.block, kind, [part(None) if it is None else it for part, it in pairs]))
        return made

    def insert_value(self, agg: Any, value: Any, idx: Any, name: str = "") -> Any:
        if not isinstance(idx, int) or (members := _members(agg)) is None:
            return super().insert_value(agg, value, idx, name)
        return self.struct(agg.type, [*members[:idx], value, *members[idx + 1 :]])

    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        for place in [idx] if isinstance(idx, int) else idx:
            members = _members(agg)
            agg = super().extract_value(agg, place) if members is None else members[place]
        return agg

    def drop_unused_structs(self) -> None:
        blocks = self.function.blocks
        others = [each for block in blocks for each in block.instructions if type(each) is not Struct]
        used = [operand for each in others for operand in each.operands if type(operand) is Struct]
        used += [value for each in others if type(each) is ir.PhiInstr for value, _ in each.incomings]
        for value in used:
            used += value.operands if type(value) is Struct else ()
        kept = set(map(id, used))
        for block in blocks:
            block.instructions = [each for each in block.instructions if type(each) is not Struct or id(each) in kept]


def _members(whole: Any) -> Sequence[Any] | None:
    if type(whole) is Struct:
        members: Sequence[Any] = whole.operands
        return members
    if type(whole) is ir.Constant and (whole.constant is None or whole.constant is ir.Undefined):
        return [part(whole.constant) for part in whole.type.elements]
    return None


@functools.cache
def is_counted(kind: Any) -> bool:
    return bool(cpu_target.target_context.data_model_manager[kind].contains_nrt_meminfo())


def owners(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The headers whose counts keep a value alive. Python's own arrays have none."""
    if not context.enable_nrt or not is_counted(kind):
        return []
    if isinstance(kind, types.Array):
        found = [builder.extract_value(value, 0)]
    else:
        found = [owner for _, owner in context.nrt.get_meminfos(builder, kind, value)]
    return [owner for owner in found if not (type(owner) is ir.Constant and owner.constant is None)]


def retain(context: Any, builder: Any, kind: Any, value: Any) -> None:
    for owner in owners(context, builder, kind, value):
        context.nrt.incref(builder, OWNER, owner)


def release(context: Any, builder: Any, kind: Any, value: Any) -> None:
    for owner in owners(context, builder, kind, value):
        last: Any = builder.block.instructions[-1] if builder.block.instructions else None
        if type(last) is ir.CallInstr and last.callee.name == "NRT_incref" and last.args[0] is owner:
            builder.remove(last)
        else:
            context.nrt.decref(builder, OWNER, owner)

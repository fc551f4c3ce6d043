"""Variables that are assigned once, as nearly all are, stay values, which numba would store and count."""

import collections
from typing import Any

from ..internals.numba_api import Lower, cgutils, ir
from .builder import Builder, is_counted, owners, release, retain
from .kinds import OWNER


class Variables(Lower):
    """The IR must have been in SSA form, so that a variable's only assignment comes before all its uses."""

    def init(self) -> None:
        super().init()
        statements = [statement for block in self.blocks.values() for statement in block.find_insts(ir.Assign)]
        assigned = collections.Counter(statement.target.name for statement in statements)
        self._once = {name for name, count in assigned.items() if count == 1}
        self._returned = {end.value.name for block in self.blocks.values() for end in block.find_insts(ir.Return)}
        self._values: dict[str, Any] = {}
        self._held: dict[str, list[Any]] = {}  # the references of each value, or their slots if it outlives its block
        self._lent: set[int] = set()  # the ids of the headers that the caller keeps alive

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = Builder(self.entry_block)

    def extract_function_arguments(self) -> Any:
        values = super().extract_function_arguments()
        pairs = zip(self.fndesc.argtypes, values, strict=True)
        self._lent = {id(owner) for pair in pairs for owner in owners(self.context, self.builder, *pair)}
        return values

    def pre_block(self, block: Any) -> None:
        self._ending_here = {statement.value for statement in block.find_insts(ir.Del)}

    def lower_normal_function(self, fndesc: Any) -> None:
        super().lower_normal_function(fndesc)
        self.builder.drop_unused_structs()

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name not in self._once or name in self.varmap:  # a block that was written earlier may have given it a slot
            super().storevar(value, name, argidx)
            return
        self._values[name], self._held[name] = value, []
        for owner in owners(self.context, self.builder, self.typeof(name), value):
            if id(owner) in self._lent and name not in self._returned:
                self.decref(OWNER, owner)
            elif name in self._ending_here:
                self._held[name].append(owner)
            else:
                self._held[name].append(slot := cgutils.alloca_once(self.builder, owner.type))
                self._replace(slot, owner)

    def delvar(self, name: str) -> None:
        if name not in self._values:
            if self.context.enable_nrt and is_counted(self.typeof(name)):
                super().delvar(name)
            return
        for held in list(self._held[name]):
            if getattr(held, "opname", None) == "alloca":
                self._replace(held, held.type.pointee(None))
            else:
                self._held[name].remove(held)
                self.decref(OWNER, held)

    def incref(self, kind: Any, value: Any) -> None:
        retain(self.context, self.builder, kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        release(self.context, self.builder, kind, value)

    def _replace(self, slot: Any, owner: Any) -> None:
        self.decref(OWNER, self.builder.load(slot))
        self.builder.store(owner, slot)

"""The tests around each step of a user's plugin, by which it leaves to Python what it cannot be sure of."""

import functools
import itertools
import operator
from typing import Any

import numpy as np

from ..internals.numba_api import analysis, cgutils, ir, types
from .inference import Planned
from .kinds import STRING, Items
from .lowering import Lowering
from .operations.generator import GENERATOR
from .operations.memory import Strided, log_array, stands_for_number, with_number_flag
from .operations.scalars import magnitude
from .rules import ANY_ORDER, FLAG, WORD, Code, Planner, Value, are_whole

_STEPS_BETWEEN_POLLS = 1 << 14
_TAKING_INDICES = operator.getitem, np.delete, np.isin, np.setdiff1d


class CheckedLowering(Lowering):
    def init(self) -> None:
        super().init()
        self._loop_heads = {id(self.blocks[label]) for label in analysis.compute_cfg_from_blocks(self.blocks).loops()}
        self._steps: Any = None

    def pre_block(self, block: Any) -> None:
        """A loop looks for Ctrl-C now and then."""
        super().pre_block(block)
        if id(block) in self._loop_heads:
            code, self._steps = self._code(), self._steps or cgutils.alloca_once(self.builder, WORD)
            code.store(steps := code.add(code.load(self._steps), WORD(1)), self._steps)
            with code.if_then(code.compare(steps, "==", _STEPS_BETWEEN_POLLS), likely=False):
                code.store(WORD(0), self._steps)
                with code.if_then(code.runtime("interrupted", FLAG)):
                    code.context.call_conv.return_exc(code.builder)

    def lower_inst(self, statement: Any) -> None:
        self.context.scope.line = statement.loc.line or 1
        if isinstance(statement, ir.Branch):
            code = self._code()
            code.require_checked(code.cast(self._value(statement.cond), types.boolean))
        super().lower_inst(statement)

    def run_plan(self, code: Code, call: Planned, values: list[Value], named: dict[str, Value]) -> Value:
        operands = _unpack_tuples(code, [*values, *named.values()])
        makes_array = isinstance(call.return_type, types.Array) and not isinstance(call.callee, Planner)
        if makes_array and call.callee not in _TAKING_INDICES and "dtype" not in named:
            for items in (each for each in operands if isinstance(each.type, Items)):
                if items.type.item != types.float64:  # of an empty list, NumPy makes a vector of floats
                    code.defer_if(code.compare(code.apply(len, items).ir, "==", 0))
        result = self._run_on_arrays(code, call, values, named)
        # A variable that may get a float holds its ints as floats too. Of those, Python makes other arrays and text.
        if call.callee in (min, max) and {types.unliteral(each.type) for each in values} == {
            types.int64,
            types.float64,
        }:
            for value in values:
                code.require_checked(code.fcmp_ordered("==", code.cast(value, types.float64), result.ir))
        elif isinstance(result.type, STRING):
            for number in (each for each in operands if each.type == types.float64):
                code.require_checked(code.apply(are_whole, number).ir)
        elif makes_array and result.type.dtype == types.float64 and _dtype_comes_from_numbers(operands):
            code.require_checked(code.apply(are_whole, result).ir)
        return result

    def _run_on_arrays(self, code: Code, call: Planned, values: list[Value], named: dict[str, Value]) -> Value:
        callee, plan = call.callee, call.plan
        arrays = [value for value in (*values, *named.values()) if isinstance(value.type, types.Array)]
        if not arrays or callee is setattr or isinstance(callee, Planner):  # these only pass a value on
            return code.run(plan, *values, **named)
        if callee not in ANY_ORDER and not plan.may_write:
            for array in arrays:
                code.defer_if(_is_out_of_order(code, array))
        if plan.may_write or "out" in named or (plan.returns == types.none and callee is not operator.setitem):
            for array in filter(lambda array: array.type.mutable, arrays):
                log_array(code, Strided.of(code, array))
        if not _works_on_numbers_too(call):
            is_stored = callee in (operator.setitem, list.append)
            for array in [value for value in arrays if not (is_stored and value is values[-1])]:
                code.defer_if(stands_for_number(code, array))
            return code.run(plan, *values, **named)
        for array in arrays:  # NumPy would not count the axes of a number
            if array.type.ndim > min(other.type.ndim for other in arrays):
                code.defer_if(stands_for_number(code, array))
        flags = [stands_for_number(code, array) for array in arrays]
        return with_number_flag(code, code.run(plan, *values, **named), flags)


def _unpack_tuples(code: Code, values: list[Value]) -> list[Value]:
    parts = (
        _unpack_tuples(code, code.parts(each)) if isinstance(each.type, types.BaseTuple) else [each] for each in values
    )
    return [value for its in parts for value in its]


def _dtype_comes_from_numbers(operands: list[Value]) -> bool:
    kinds = [each.type.item if isinstance(each.type, Items) else each.type for each in operands]
    has_float_array = any(getattr(kind, "dtype", None) == types.float64 for kind in kinds)
    return types.float64 in kinds and not has_float_array and GENERATOR not in kinds


def _works_on_numbers_too(call: Planned) -> bool:
    is_operator = getattr(call.callee, "__module__", "") == "_operator" and "item" not in call.callee.__name__
    entrywise = call.plan.kernel or isinstance(call.callee, np.ufunc) or is_operator
    is_product = call.callee in (operator.matmul, np.matmul)
    return bool(entrywise) and not is_product and not call.plan.may_write and isinstance(call.return_type, types.Array)


def _is_out_of_order(code: Code, value: Value) -> Any:
    """Whether a later axis has the longer stride. NumPy would then lay out results, and add, in that order."""
    if value.type.layout == "C":
        return FLAG(0)
    array, tests = Strided.of(code, value), []
    for (rows, across), (columns, along) in itertools.combinations(zip(array.shape, array.strides, strict=True), 2):
        both_long = code.and_(code.compare(rows, ">", 1), code.compare(columns, ">", 1))
        is_shorter = code.compare(magnitude(code, across), "<", magnitude(code, along))
        tests.append(code.and_(code.and_(both_long, code.compare(across, "!=", 0)), is_shorter))
    return functools.reduce(code.or_, tests, FLAG(0))

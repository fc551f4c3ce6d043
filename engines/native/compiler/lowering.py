"""From typed IR to LLVM's: plans write their own instructions, numba the rest. Array expressions become one loop."""

import collections
import operator
from typing import Any

from ..internals.numba_api import ir, types
from .editing import assignments
from .inference import Planned, attribute
from .kinds import Host, Method, present, python_class
from .operations.memory import mapped
from .rules import Code, Plan, Value
from .variables import Variables

_STORES = ir.SetAttr, ir.SetItem, ir.StaticSetItem, ir.DelItem


def _operands(node: Any, typemap: Any) -> tuple[list[Any], dict[str, Any]]:
    """The variables of a statement or an expression that has a plan, by position and by keyword."""
    if isinstance(node, ir.SetAttr):
        return [node.target, node.value], {}
    if isinstance(node, ir.DelItem):
        return [node.target, node.index], {}
    if isinstance(node, ir.SetItem | ir.StaticSetItem):
        return [node.target, node.index_var if isinstance(node, ir.StaticSetItem) else node.index, node.value], {}
    match node.op:
        case "call":
            receiver = [node.func] if isinstance(typemap[node.func.name], Method) else []
            return [*receiver, *node.args], dict(node.kws)
        case "binop" | "inplace_binop":
            return [node.lhs, node.rhs], {}
        case "getitem" | "static_getitem":
            return [node.value, node.index if node.op == "getitem" else node.index_var], {}
        case "build_tuple":
            return node.items, {}
    return [node.value], {}


class Lowering(Variables):
    wraps = True

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):  # numba would first print it, to no one
            name = statement.target.name
            self.storevar(self.lower_assign(self.typeof(name), statement), name)
        elif isinstance(statement, _STORES) and isinstance(self.fndesc.calltypes[statement], Planned):
            self._follow_plan(statement)
        else:
            super().lower_inst(statement)

    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if isinstance(self.fndesc.calltypes.get(expression), Planned):
            return self._code().cast(self._follow_plan(expression), result_type)
        if expression.op == "getattr":
            if isinstance(result_type, types.Dummy) and not isinstance(result_type, types.BoundFunction):
                return self.context.get_dummy_value()
            if found := attribute(self.typeof(expression.value.name), expression.attr):
                code, owner = self._code(), self._present(expression.value)
                if not isinstance(found, Plan):
                    return code.run(Plan(found, lambda code, it: code.struct(found, it.ir)), owner).ir
                call = Planned(found, [owner.type], getattr(python_class(owner.type), expression.attr, None))
                return code.cast(self.run_plan(code, call, [owner], {}), result_type)
        if expression.op == "static_getitem" and isinstance(self.typeof(expression.value.name), types.Optional):
            whole = self._present(expression.value)
            call = result_type(whole.type, types.literal(expression.index))
            return self.context.get_function("static_getitem", call)(self.builder, (whole.ir, expression.index))
        return super().lower_expr(result_type, expression)

    def _code(self) -> Code:
        return Code(self.context, self.builder, self.wraps)

    def _value(self, variable: Any) -> Value:
        return Value(self.typeof(variable.name), self.loadvar(variable.name))

    def _present(self, variable: Any) -> Value:
        value = self._value(variable)
        return Value(present(value.type), self._code().cast(value, present(value.type)))

    def _follow_plan(self, node: Any) -> Value:
        code, signature = self._code(), self.fndesc.calltypes[node]
        variables, keywords = _operands(node, self.fndesc.typemap)
        values = [self._value(variable) for variable in variables]
        if getattr(node, "op", None) == "call":
            if isinstance(method := self.typeof(node.func.name), Method):
                values[0] = Value(method.receiver, code.extract_value(values[0].ir, 0))
            values += code.parts(self._value(node.vararg)) if node.vararg else []
        count = len(values)
        values += map(self._value, keywords.values())
        values = [Value(kind, code.cast(value, kind)) for value, kind in zip(values, signature.args, strict=True)]
        return self.run_plan(code, signature, values[:count], dict(zip(keywords, values[count:], strict=True)))

    def run_plan(self, code: Code, call: Planned, values: list[Value], named: dict[str, Value]) -> Value:
        return code.run(call.plan, *values, **named)


def fuse(func_ir: Any, typemap: Any, calltypes: Any) -> None:
    """An array that only the next entry-by-entry operation reads is never made. The IR must be in SSA form."""

    def is_entrywise(expression: Any) -> bool:
        signature = calltypes.get(expression)
        if not isinstance(signature, Planned) or not signature.plan.kernel:
            return False
        return expression.op != "call" or not (expression.vararg or isinstance(typemap[expression.func.name], Method))

    def may_write(statement: Any) -> bool:
        if not isinstance(statement, ir.Assign) or getattr(statement.value, "op", None) == "inplace_binop":
            return True
        expression = statement.value
        if getattr(expression, "op", None) == "getattr":  # a property is a call
            owner = typemap[expression.value.name]
            return isinstance(owner, Host) and isinstance(getattr(owner.cls, expression.attr, None), property)
        if getattr(expression, "op", None) != "call":
            return False
        call = calltypes[expression]
        known = isinstance(call, Planned) and not call.plan.may_write
        return not known or call.return_type == types.none or "out" in dict(expression.kws)

    if not any(is_entrywise(statement.value) for _, statement in assignments(func_ir, "binop", "unary", "call")):
        return
    statements = [statement for block in func_ir.blocks.values() for statement in block.body]
    mentions = collections.Counter(variable.name for statement in statements for variable in statement.list_vars())
    # Once a phi has its next value, an expression that waits would read that in place of the last one.
    feeding_phis = {variable.name for _, phi in assignments(func_ir, "phi") for variable in phi.value.list_vars()}
    for block in func_ir.blocks.values():
        waiting: dict[str, Any] = {}
        for statement in list(block.body):
            if may_write(statement):
                waiting.clear()
            elif isinstance(statement.value, ir.Expr) and is_entrywise(statement.value):
                operands = _operands(statement.value, typemap)[0]
                for inner in _merge(
                    statement, operands, [waiting.pop(v.name, None) for v in operands], typemap, calltypes
                ):
                    block.body = [other for other in block.body if other is not inner]
                name = statement.target.name
                if mentions[name] == 2 and typemap[name] == calltypes[statement.value].return_type:
                    waiting[name] = statement
            if isinstance(statement, ir.Assign) and statement.target.name in feeding_phis:
                waiting.clear()


def _merge(statement: Any, operands: list[Any], inners: list[Any], typemap: Any, calltypes: Any) -> list[Any]:
    """Give the statement the operands of the inner ones in place of their results, and return those absorbed."""
    if not any(inners):
        return []
    outer = calltypes[statement.value]
    leaves, kinds, steps = list[Any](), list[Any](), []
    for operand, kind, inner in zip(operands, outer.args, inners, strict=True):
        its_kinds = calltypes[inner.value].args if inner else [kind]
        steps.append((calltypes[inner.value].plan.kernel if inner else None, len(kinds), len(kinds) + len(its_kinds)))
        leaves += _operands(inner.value, typemap)[0] if inner else [operand]
        kinds += its_kinds

    def kernel(code: Code, *entries: Value) -> Any:
        return outer.plan.kernel(code, *(step(code, *entries[a:b]) if step else entries[a] for step, a, b in steps))

    result = outer.return_type
    statement.value = ir.Expr.build_tuple(leaves, statement.loc)
    plan = Plan(result, lambda code, *values: mapped(code, result.dtype, values, kernel).value(code), kernel)
    calltypes[statement.value] = Planned(plan, kinds, operator.add)
    return list(filter(None, inners))

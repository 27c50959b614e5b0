"""Generated Python statements as LLVM instructions, for `jit`.

numba would spend seconds inferring types for a model of sixty compartments. Here every value is a
double, so nothing needs inferring. Truth is 0 or 1, and both branches of a choice are computed,
which is safe because no floating-point operation raises.
"""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types

from pvslib._model.printing import MODULES

_DOUBLE = ir.DoubleType()
_ARITHMETIC = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_ORDER = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class Lowering:
    """Emits statements through `builder`; `names` holds doubles, and pointers to arrays of them."""

    def __init__(self, context: Any, builder: Any, names: dict[str, Any]) -> None:
        self._context, self._builder, self._names = context, builder, names

    def run(self, statements: Iterable[ast.stmt]) -> None:
        for statement in statements:
            match statement:
                case ast.If(test, body, []):
                    with self._builder.if_then(self._truth(test)):
                        self.run(body)
                case ast.Assign([ast.Name(name)], value):
                    self._names[name] = self._value(value)
                case ast.Assign([ast.Subscript() as entry], value):
                    self._builder.store(self._value(value), self._address(entry))
                case _:
                    raise NotImplementedError(ast.unparse(statement))

    def _value(self, node: ast.expr) -> Any:
        builder = self._builder
        match node:
            case ast.Name(name):
                return self._names[name]
            case ast.Constant(int() | float() as number):
                return _DOUBLE(float(number))
            case ast.Attribute():
                return _DOUBLE(_named(node))
            case ast.Subscript():
                return builder.load(self._address(node))
            case ast.UnaryOp(ast.USub(), operand):
                return builder.fneg(self._value(operand))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return getattr(builder, _ARITHMETIC[type(op)])(*map(self._value, (left, right)))
            case ast.BinOp(left, ast.Mod() | ast.Pow() as op, right):
                return self._call(operator.mod if type(op) is ast.Mod else pow, [left, right])
            case ast.IfExp(test, body, otherwise):
                return builder.select(self._truth(test), self._value(body), self._value(otherwise))
            case ast.Call(function, arguments, []):
                return self._call(_named(function), arguments)
            case ast.Compare(_, [_]) | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return builder.uitofp(self._truth(node), _DOUBLE)
        raise NotImplementedError(ast.unparse(node))

    def _truth(self, node: ast.expr) -> Any:
        builder = self._builder
        match node:
            case ast.Compare(left, [op], [right]):
                compare = builder.fcmp_unordered if type(op) is ast.NotEq else builder.fcmp_ordered
                return compare(_ORDER[type(op)], self._value(left), self._value(right))
            case ast.BoolOp(op, operands):
                join = builder.and_ if type(op) is ast.And else builder.or_
                return functools.reduce(join, map(self._truth, operands))
            case ast.UnaryOp(ast.Not(), operand):
                return builder.not_(self._truth(operand))
        return builder.fcmp_unordered("!=", self._value(node), _DOUBLE(0.0))

    def _address(self, entry: Any) -> Any:
        return self._builder.gep(self._names[entry.value.id], [ir.IntType(64)(entry.slice.value)])

    def _call(self, function: Any, arguments: list[ast.expr]) -> Any:
        context, typing = self._context, self._context.typing_context
        kind = typing.resolve_value_type(function)
        signature = typing.resolve_function_type(kind, (types.float64,) * len(arguments), {})
        result = context.get_function(kind, signature)(
            self._builder, [*map(self._value, arguments)]
        )
        return context.cast(self._builder, result, signature.return_type, types.float64)


def _named(node: ast.expr) -> Any:
    if isinstance(node, ast.Attribute):
        return getattr(_named(node.value), node.attr)
    return (MODULES | {"abs": abs})[ast.unparse(node)]

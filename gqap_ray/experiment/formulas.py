"""A limit that depends on an instance's size, such as `n/10`."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from gqap_ray.errors import InputError

_OPERATIONS: dict[object, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: math.pow, "min": min, "max": max, "sqrt": math.sqrt, "log": math.log, "ceil": math.ceil,
}  # fmt: skip
_ALLOWED = "a formula has n, m, numbers, + - * / ^, min, max, sqrt, log and ceil"


class Formula:
    def __init__(self, text: str) -> None:
        try:
            self._tree = ast.parse(text.strip().lower().replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"'{text}' is neither a number nor a formula; {_ALLOWED}") from None
        self.text = ast.unparse(self._tree)

    def value(self, jobs: int, agents: int) -> float:
        try:
            return float(self._value(self._tree, {"n": jobs, "m": agents}))
        except (ArithmeticError, TypeError, ValueError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"'{self.text}' has no value for n = {jobs} and m = {agents}: {error}") from None

    def _value(self, node: ast.expr, sizes: dict[str, int]) -> float:
        parts: list[Any]
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if name in sizes:
                return sizes[name]
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
                function, parts = _OPERATIONS[type(operation)], [left, right]
            case ast.Call(ast.Name(id=name), arguments, []) if name in _OPERATIONS:
                function, parts = _OPERATIONS[name], arguments
            case _:
                raise InputError(f"'{ast.unparse(node)}' is not known; {_ALLOWED}")
        return function(*(self._value(part, sizes) for part in parts))

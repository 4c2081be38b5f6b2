"""Arithmetic on columns, as in I(age**2). It is parsed into a tree of plain lists, and never run as code."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from gazeconv.arrays import Floats

# A column's name, a number, or an operation's name and then its operands.
Expression = str | float | list[Any]
FUNCTIONS = ("log", "log2", "log10", "sqrt", "exp", "abs")
_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power"}
_OPERATIONS = {name: getattr(np, name) for name in (*FUNCTIONS, *_OPERATORS.values(), "negative")}


def expression_of(node: ast.expr, columns: Mapping[str, str]) -> Expression:
    """`columns` gives the column that each name stands for. Raises ValueError for anything but arithmetic."""
    match node:
        case ast.Name(name) if name in columns:
            return columns[name]
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.UnaryOp(ast.USub(), operand):
            return ["negative", expression_of(operand, columns)]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return [_OPERATORS[type(operator)], expression_of(left, columns), expression_of(right, columns)]
        case ast.Call(ast.Name("I"), [inner], []):
            return expression_of(inner, columns)
        case ast.Call(ast.Name(name), [inner], []) if name in FUNCTIONS:
            return [name, expression_of(inner, columns)]
    raise ValueError("it is no arithmetic on columns")


def columns_in(expression: Expression) -> list[str]:
    """The columns that it uses, each once."""
    if isinstance(expression, list):
        return list(dict.fromkeys(name for operand in expression[1:] for name in columns_in(operand)))
    return [expression] if isinstance(expression, str) else []


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Floats:
    """Its value in each row. That is NaN or infinite where it has none, as for the log of 0."""
    if not isinstance(expression, list):
        return np.asarray(values[expression] if isinstance(expression, str) else expression, float)
    with np.errstate(all="ignore"):
        return np.asarray(
            _OPERATIONS[expression[0]](*(evaluate(operand, values) for operand in expression[1:]))
        )

"""Arithmetic on covariates, such as ``log(alt + 10)``. It is interpreted here, never run as Python."""

import ast
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from xextang.core.errors import InputError

_FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name)
    for name in (
        *("log", "log2", "log10", "log1p", "exp", "sqrt", "square", "abs", "sign", "floor", "ceil"),
        *("sin", "cos", "tan", "tanh", "arctan", "arcsinh", "radians", "deg2rad"),
        *("minimum", "maximum", "power"),
    )
} | {"I": np.positive, "center": None, "scale": None}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_DEEPEST = 50


def parse(text: str) -> ast.expr:
    """Return the syntax tree of `text`, in which a name may stand between backticks."""
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        name = f"_quoted_name_{len(quoted)}"
        quoted[name] = match[1]
        return name

    try:
        tree = ast.parse(re.sub(r"`([^`]*)`", placeholder, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{text!r} is not an arithmetic expression. Check its brackets.") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return tree


def called_name(node: ast.expr) -> str | None:
    """Return the name of the function in a plain call, with or without NumPy's prefix."""
    if isinstance(node, ast.Call) and not node.keywords:
        match node.func:
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np" | "numpy"), attr=name):
                return name
    return None


def checked_names(node: ast.expr, depth: int = 0) -> list[str]:
    """Return the covariates in an expression, and refuse anything in it but plain arithmetic."""
    if depth > _DEEPEST:
        raise InputError(f"An expression is nested over {_DEEPEST} deep. Make it a covariate instead.")
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return []
        case ast.Compare(
            left=ast.Name(id=name), ops=[ast.Eq() | ast.NotEq()], comparators=[ast.Constant(value=str())]
        ):
            return [name]
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            operands = [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            operands = [left, right]
        case ast.Compare(left=left, ops=[comparison], comparators=[right]) if type(comparison) in _OPERATORS:
            operands = [left, right]
        case ast.Call(args=operands) if (function := called_name(node)) in _FUNCTIONS:
            count = getattr(_FUNCTIONS[function or ""], "nin", 1)
            if len(operands) != count:
                raise InputError(f"{function}() takes {count} argument(s), not {len(operands)}.")
        case _:
            raise InputError(
                f"{ast.unparse(node)!r} is not allowed here. An expression takes covariates, numbers, "
                f"arithmetic, comparisons and the functions {', '.join(_FUNCTIONS)}. "
                "Compute anything else as a variable of the dataset."
            )
    return [name for operand in operands for name in checked_names(operand, depth + 1)]


def evaluate(
    node: ast.expr, values: Mapping[str, np.ndarray], training: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Evaluate a checked expression. `center` and `scale` take their mean and spread from `training`."""
    match node:
        case ast.Name(id=name):
            if values[name].dtype.kind != "f":
                raise InputError(f"{name!r} holds text, so it takes no arithmetic. Convert it to numbers.")
            return values[name]
        case ast.Constant(value=int() | float() as number):
            return np.asarray(float(number))
        case ast.Compare(left=ast.Name(id=name), ops=[test], comparators=[ast.Constant(value=str(level))]):
            holds = (values[name].astype(object) == level) == isinstance(test, ast.Eq)
            return np.where(np.equal(values[name], np.array(None)), np.nan, holds)
        case ast.Compare(left=left, ops=[test], comparators=[right]):
            first, second = evaluate(left, values, training), evaluate(right, values, training)
            return np.where(np.isnan(first + second), np.nan, _OPERATORS[type(test)](first, second))
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](evaluate(operand, values, training))
        case ast.BinOp(left=left, op=operator, right=right):
            return _OPERATORS[type(operator)](*(evaluate(side, values, training) for side in (left, right)))
    assert isinstance(node, ast.Call)
    function = called_name(node) or ""
    arguments = [evaluate(argument, values, training) for argument in node.args]
    if function in ("center", "scale"):
        # Evaluating the training values twice would double the work at each depth.
        known = arguments[0] if values is training else evaluate(node.args[0], training, training)
        return (arguments[0] - known.mean()) / (known.std(ddof=1) if function == "scale" else 1.0)
    return _FUNCTIONS[function](*arguments)

"""The variables of a formula: columns, and a fixed set of functions of them.

Python's parser reads the arithmetic, after every name has been replaced by a placeholder. The
tree is then copied into plain tuples and computed from those, so nothing ever runs as Python.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abcreport.errors import AbcError, listing

Expression = tuple[Any, ...]

QUOTED = r"`(?:[^`]|``)+`"
STRING = r"""'[^']*'|"[^"]*\""""
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
# Combining accents count as letters: some systems save an accented letter as two characters.
NAME = r"[\w.\u0300-\u036f]+"

_TOKEN = re.compile(rf"({QUOTED})|({STRING})|({NUMBER})|({NAME})(\s*\(|\s*=(?!=))?")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.asarray,
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")},
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Pow": np.power,
    "USub": np.negative,
    "UAdd": np.positive,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "Lt": np.less,
    "LtE": np.less_equal,
    "Gt": np.greater,
    "GtE": np.greater_equal,
    "Eq": np.equal,
    "NotEq": np.not_equal,
}
_BASES = {
    "poly": ("degree", "raw"),
    "bs": ("df", "knots", "degree", "bounds"),
    "ns": ("df", "knots", "bounds"),
    "cr": ("df", "knots", "bounds"),
}
_GROUPING = ("C", "factor", "as.factor")
_ADVICE = {
    "offset": "Pass offset= or person_time= as an option.",
    "scale": "Pass scale=True as an option.",
    "center": "Numeric predictors are centred by default.",
    "relevel": "Pass reference={variable: level} as an option.",
    "Surv": "Write fit_cox('time ~ ...', data, event='column').",
    "strata": "Pass strata= to fit_cox.",
    "cluster": "Pass cluster= as an option.",
    "cbind": "Give events and non-events a row each, with freq_weights=.",
    "Q": "Put a column name in backticks.",
}


@dataclass(frozen=True)
class Variable:
    """A column, or a function of columns.

    `name` is for people and `text` for formulas. `grouped` records ``C()``, and `basis` the
    function and arguments of a polynomial or spline.
    """

    name: str
    text: str
    expression: Expression
    grouped: bool = False
    basis: tuple[str, tuple[tuple[str, Any], ...]] | None = None

    @property
    def column(self) -> str | None:
        """The column, if the variable is one as it stands."""
        return self.expression[1] if self.expression[0] == "column" and not self.basis else None

    @property
    def columns(self) -> list[str]:
        """Every column that the variable reads."""
        return list(dict.fromkeys(_columns(self.expression)))

    @property
    def is_condition(self) -> bool:
        """Whether the variable is a comparison, such as ``I(age >= 65)``."""
        inner = self.expression
        while inner[0] == "I":
            inner = inner[1]
        return inner[0] in _COMPARISONS

    def relabelled(self, labels: Mapping[str, str]) -> str:
        """The name, with each column in it replaced by its label."""
        if self.expression == ("column", self.name):
            return labels.get(self.name, self.name)
        shown = _display(self.text, labels)
        # A reader needs "age >= 65", not the call that holds it.
        return shown[shown.index("(") + 1 : -1].strip() if self.is_condition else shown


def quote(name: str) -> str:
    """A column name as it must be written in a formula."""
    plain = re.fullmatch(NAME, name) and not re.fullmatch(rf"{NUMBER}|\.", name)
    return name if plain else "`" + name.replace("`", "``") + "`"


def unquote(text: str) -> str:
    """The column name that a word of a formula stands for."""
    return text[1:-1].replace("``", "`") if text.startswith("`") else text


def column_variable(name: str) -> Variable:
    """The variable that is one column as it stands."""
    return Variable(name, quote(name), ("column", name))


def parse_call(text: str) -> Variable:
    """Read a call such as ``log(lead)``, ``C(race)`` or ``ns(age, df=4)``."""
    words: dict[str, str] = {}

    def mask(match: re.Match[str]) -> str:
        if match[3]:
            return repr(float(match[3]))
        key = f"w{len(words)}"
        words[key] = match[1] or match[2] or match[4]
        return key + (match[5] or "")

    try:
        masked = _TOKEN.sub(mask, text).replace("^", "**")
        return _Reader(text, words).variable(ast.parse(masked, mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError, KeyError) as error:
        raise _unreadable(text) from error


def _unreadable(text: str) -> AbcError:
    return AbcError(
        f"The formula cannot compute {text[:200]!r}. Inside a function it allows columns, numbers, "
        "+ - * / ^ and one comparison. Put a name that has spaces or symbols in backticks, and "
        "make anything else a column first."
    )


@dataclass(frozen=True)
class _Reader:
    text: str
    words: dict[str, str]

    def variable(self, node: ast.expr) -> Variable:
        if not isinstance(node, ast.Call):
            raise _unreadable(self.text)
        function, name = self.function(node), _display(self.text, {})
        if function in _GROUPING:
            if len(node.args) != 1 or node.keywords:
                raise AbcError(
                    f"{function}() takes one column. Choose the coding with coding= and a "
                    "reference level with reference={variable: level}."
                )
            inner = self.expression(node.args[0])
            name = inner[1] if inner[0] == "column" else name[name.index("(") + 1 : -1].strip()
            return Variable(name, self.text, inner, grouped=True)
        if function in _BASES and node.args:
            arguments = tuple(sorted(self.arguments(function, node).items()))
            return Variable(
                name, self.text, self.expression(node.args[0]), basis=(function, arguments)
            )
        return Variable(name, self.text, self.expression(node))

    def function(self, node: ast.Call) -> str:
        if not isinstance(node.func, ast.Name):
            raise _unreadable(self.text)
        return re.sub(r"^(np|numpy)\.", "", self.words[node.func.id])

    def arguments(self, function: str, node: ast.Call) -> dict[str, Any]:
        known = _BASES[function]
        given = dict(zip(known, node.args[1:], strict=False))
        for keyword in node.keywords:
            given[self.words[keyword.arg or ""].replace("Boundary.knots", "bounds")] = keyword.value
        if set(given) - set(known) or len(given) != len(node.args) - 1 + len(node.keywords):
            raise AbcError(f"In {self.text!r}, {function}() takes a column and {listing(known)}.")
        return {key: self.constant(value) for key, value in given.items()}

    def constant(self, node: ast.expr) -> Any:
        if isinstance(node, ast.List | ast.Tuple):
            return tuple(self.constant(item) for item in node.elts)
        if isinstance(node, ast.Call) and self.function(node) == "c":
            return tuple(self.constant(item) for item in node.args)
        if isinstance(node, ast.Name):
            return {"true": True, "t": True, "false": False, "f": False}[
                self.words[node.id].lower()
            ]
        return float(evaluate(self.expression(node), {}))

    def expression(self, node: ast.expr, depth: int = 0) -> Expression:
        def inner(*nodes: ast.expr) -> list[Expression]:
            return [self.expression(item, depth + 1) for item in nodes]

        if depth > 100:
            raise _unreadable(self.text)
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            return ("number", node.value)
        if isinstance(node, ast.Name):
            if self.words[node.id][0] in "'\"":
                raise AbcError(
                    f"In {self.text!r}, a formula cannot use text in quotes. Put a column name in "
                    "backticks, and name an outcome's level with event=."
                )
            return ("column", unquote(self.words[node.id]))
        if isinstance(node, ast.BinOp) and type(node.op).__name__ in _OPERATORS:
            return (type(node.op).__name__, *inner(node.left, node.right))
        if isinstance(node, ast.UnaryOp) and type(node.op).__name__ in _OPERATORS:
            return (type(node.op).__name__, *inner(node.operand))
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            if type(node.ops[0]).__name__ in _COMPARISONS:
                return (type(node.ops[0]).__name__, *inner(node.left, node.comparators[0]))
        elif isinstance(node, ast.Call):
            function = self.function(node)
            if function in _FUNCTIONS and len(node.args) == 1 and not node.keywords:
                return (function, *inner(node.args[0]))
            if function not in (*_FUNCTIONS, *_BASES, *_GROUPING):
                allowed = listing(["C", "factor", *_FUNCTIONS, *_BASES], most=20, quote=False)
                advice = _ADVICE.get(function, "Make anything else a column first.")
                raise AbcError(
                    f"A formula has no function {function!r}; it has {allowed}. {advice}"
                )
        raise _unreadable(self.text)


def _display(text: str, labels: Mapping[str, str]) -> str:
    def word(match: re.Match[str]) -> str:
        if match[5]:
            return re.sub(r"^(np|numpy)\.", "", match[0])
        name = unquote(match[0])
        return labels.get(name, name) if match[1] or match[4] else name

    return _TOKEN.sub(word, text)


def _columns(expression: Expression) -> Iterator[str]:
    if expression[0] == "column":
        yield expression[1]
    elif expression[0] != "number":
        for operand in expression[1:]:
            yield from _columns(operand)


def evaluate(expression: Expression, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Compute an expression. What is undefined, such as log(0), comes back not finite."""
    head, *operands = expression
    if head == "column":
        return columns[operands[0]]
    if head == "number":
        return np.asarray(operands[0])
    values = [evaluate(operand, columns) for operand in operands]
    with np.errstate(all="ignore"):
        if head in _COMPARISONS:
            return np.where(np.isnan(values[0] + values[1]), np.nan, _COMPARISONS[head](*values))
        return (_OPERATORS.get(head) or _FUNCTIONS[head])(*values)

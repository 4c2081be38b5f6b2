"""A formula's terms. Nothing in it is ever run as code.

Its variables are read here. formulaic then expands their sums and products, under names of our making.
"""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from gazeconv.errors import InputError
from gazeconv.regression.expressions import FUNCTIONS, Expression, columns_in, expression_of

FACTOR = "C"
# The arguments that each basis takes after its column, with their defaults.
BASES: dict[str, dict[str, Any]] = {
    "scale": {},
    "poly": {"degree": 1},
    "bs": {"df": None, "knots": None, "degree": 3},
    "ns": {"df": None, "knots": None},
}
_LONGEST = 300
_EXAMPLE = 'Write columns joined by + : or *, as in "age + group * task"'
_ARITHMETIC = "Arithmetic goes in I(), as in I(age / 10) or I((age - 40)^2)"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.])"
_TOKEN = re.compile(rf"%in%|{_NUMBER}|(?P<name>`[^`]+`|[\w.]+)(?P<call>\s*\()?")
_UNREADABLE = (FormulaicError, SyntaxError, ValueError, IndexError, TypeError, AttributeError, KeyError)


@dataclass(frozen=True)
class Variable:
    """A column, or a function of columns, as a formula has it."""

    name: str = field(compare=False)
    expression: Expression
    basis: str = ""  # FACTOR, a key of BASES, or empty
    arguments: dict[str, Any] = field(default_factory=dict)
    # Whether the formula multiplies it by itself, which is harmless only in a factor.
    times_itself: bool = field(default=False, compare=False)

    @property
    def columns(self) -> list[str]:
        return columns_in(self.expression)

    @property
    def is_plain(self) -> bool:
        """Whether it is a column as it stands, which its values make a number or a factor."""
        return isinstance(self.expression, str) and not self.basis and self.name == self.expression


Terms = list[tuple[Variable, ...]]


def _call(text: str) -> Variable:
    """A function of columns. Raises ValueError or SyntaxError if it is not one of ours."""
    columns: dict[str, str] = {}

    def masked(token: re.Match[str]) -> str:
        if not token["name"] or token["call"] or token.string[token.end() :].lstrip().startswith("="):
            return token[0]
        columns[f"v{len(columns)}"] = token["name"].strip("`")
        return f"v{len(columns) - 1}"

    # As in R, ^ is a power and c(…) a list.
    node = ast.parse(_TOKEN.sub(masked, text).replace("^", "**"), mode="eval").body
    name = re.sub(r"\(\s+|\s+\)", lambda part: part[0].strip(), text.replace("`", ""))
    match node:
        case ast.Call(ast.Name("C"), [ast.Name(column)], []):
            return Variable(columns[column], columns[column], FACTOR)
        case ast.Call(ast.Name(basis), [inner, *given], keywords) if basis in BASES:
            nodes = dict(zip(BASES[basis], given, strict=False)) | {str(k.arg): k.value for k in keywords}
            if len(nodes) < len(given) + len(keywords) or nodes.keys() - BASES[basis].keys():
                raise ValueError(f"{basis} takes {', '.join(['a column', *BASES[basis]])}")
            arguments = {key: _literal(value) for key, value in nodes.items()}
            return Variable(name, expression_of(inner, columns), basis, BASES[basis] | arguments)
    return Variable(name, expression_of(node, columns))


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.List(items) | ast.Tuple(items):
            return np.hstack([[], *map(_literal, items)]).tolist()
        case ast.Call(ast.Name("c"), items, keywords):  # As in R, it flattens, and names change nothing.
            return _literal(ast.List([*items, *(keyword.value for keyword in keywords)]))
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return -number
        case ast.Constant(int() | float() as number):
            return number
    raise ValueError("its arguments after the column must be numbers")


def _call_end(text: str, start: int) -> int:
    """Where the bracket that opens just before `start` has closed."""
    depth = 1
    for part in re.finditer(r"`[^`]*`|[()]", text[start:]):
        if not (depth := depth + {"(": 1, ")": -1}.get(part[0], 0)):
            return start + part.end()
    raise InputError(f"formula {text!r} cannot be read: a bracket is not closed. {_EXAMPLE}.")


def _masked(text: str) -> tuple[str, list[Variable]]:
    """The formula with its variables called v0, v1 and so on; and those variables."""
    parts, variables, position = [], list[Variable](), 0
    while token := _TOKEN.search(text, position):
        end = _call_end(text, token.end()) if token["call"] else token.end()
        parts.append(text[position : token.start() if token["name"] else end])
        position, written = end, text[token.start() : end]
        if not token["name"]:
            continue
        try:
            variable = _call(written) if token["call"] else Variable(written.strip("`"), written.strip("`"))
            if not variable.columns:
                raise ValueError("it has no column")
        except (ValueError, SyntaxError) as error:
            reason = error.args[0] if isinstance(error, ValueError) else "it cannot be read"
            raise InputError(
                f"formula {text!r} has {written!r}, but {reason}. The functions are C, I, "
                f"{', '.join([*BASES, *FUNCTIONS])}; and a name with spaces goes in `backticks`."
            ) from None
        variables += [] if variable in variables else [variable]
        parts.append(f"v{variables.index(variable)}")
    return "".join([*parts, text[position:]]), variables


def _expansion(node: Any) -> set[frozenset[str]]:
    """The terms that a part of the formula stands for. The intercept is the empty one."""
    terms = node.to_terms()
    return {
        frozenset(factor.expr for factor in term.factors) - {"1"} for term in getattr(terms, "root", terms)
    }


def _operations(node: Any) -> Iterator[ASTNode]:
    if isinstance(node, ASTNode):
        for operand in node.args:
            yield from _operations(operand)
        yield node


def _times_themselves(text: str, masked: str, named: Mapping[str, Variable]) -> set[str]:
    """The variables that are multiplied by themselves. Raises InputError for a removal of what is not there.

    In a formula ^, * and − combine terms. Meant as arithmetic, they would silently fit something else.
    """
    found = set[str]()
    for node in _operations(DefaultFormulaParser().get_ast(masked)):
        sign, sides = node.operator.symbol, [set(), *map(_expansion, node.args)][-2:]
        left, right = (set[str]().union(*side) for side in sides)
        if sign == "-" and right - left:
            absent = sorted(":".join(named[v].name for v in sorted(t)) or "1" for t in sides[1] - sides[0])
            raise InputError(
                f"formula {text!r} takes away {' and '.join(absent) or 'something'}, which is not among the "
                f"terms before it. For a difference, use I(), as in I(age - months)."
            )
        if sign in ("*", ":", "/", "in"):
            found |= left & right
        elif sign in ("^", "**") and right and _expansion(node) == sides[0]:
            found |= left
    return found


def parse(text: str) -> Terms:
    """The terms after the intercept, each as the variables that it multiplies."""
    if len(text) > _LONGEST:
        raise InputError(f"formula {text[:60]!r} has too many terms. {_EXAMPLE}.")
    if "|" in re.sub("`[^`]*`", "", text):
        raise InputError(
            f"formula {text!r} has a |. Leave out random effects: subjects and images always are."
        )
    masked, variables = _masked(text.strip().removeprefix("~"))
    if "~" in masked:
        raise InputError(f"formula {text!r} has a left side. Leave it out: the outcome is where people look.")
    if re.search(r"(\*\*|\^)(?!\s*[1-3]\b)", masked):
        raise InputError(
            f"formula {text[:60]!r} has too many terms, or a power other than 1, 2 or 3. {_ARITHMETIC}."
        )
    if masked.count("*") + masked.count("^") > 8:
        raise InputError(f"formula {text[:60]!r} has too many terms. {_EXAMPLE}.")
    for power, number in re.findall(rf"(\*\*|\^)?\s*(?<![\w.])({_NUMBER})", masked):
        if not power and number not in ("0", "1"):
            raise InputError(f"formula {text!r} has the number {number} among its terms. {_ARITHMETIC}.")
    masked = re.sub(r"\{\s*(v\d+)\s*\}", r"\1", masked)
    named = {f"v{number}": variable for number, variable in enumerate(variables)}
    try:
        formula = Formula(masked) if re.fullmatch(r"([v\d\s()\[\]+*:/^-]|%in%)*", masked) else None
        assert isinstance(formula, SimpleFormula)
        for key in _times_themselves(text, masked, named):
            named[key] = replace(named[key], times_itself=True)
        terms = [tuple(named[factor.expr] for factor in term.factors) for term in formula if str(term) != "1"]
    except InputError:
        raise
    except (AssertionError, *_UNREADABLE):
        raise InputError(f"formula {text!r} cannot be read. {_EXAMPLE}. {_ARITHMETIC}.") from None
    if len(terms) == len(formula):
        raise InputError(f"formula {text!r} has no intercept. Remove its 0 or -1.")
    for column in (variable.name for variable in variables if variable.basis == FACTOR):
        if sum(column in variable.columns for variable in variables) > 1:
            raise InputError(f"formula {text!r} has {column} both with and without C(). Write it one way.")
    return terms


def variables_of(terms: Terms) -> list[Variable]:
    return list({variable.name: variable for term in terms for variable in term}.values())


def columns_of(terms: Terms) -> list[str]:
    return list(dict.fromkeys(column for variable in variables_of(terms) for column in variable.columns))

"""A formula's terms. formulaic parses and expands it, and nothing in it is ever run as code."""

from __future__ import annotations

import re
from dataclasses import dataclass

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor

from gazeconv.errors import InputError

_CALL = re.compile(r"(C|log)\((`[^`]+`|[^\W\d][\w.]*)\)")
_LONGEST = 300
_EXAMPLE = 'Write columns joined by + : or *, as in "age + group * task"'


@dataclass(frozen=True)
class Variable:
    column: str
    transform: str = ""  # "C" takes it as a factor, and "log" takes its natural logarithm

    @property
    def name(self) -> str:
        return f"log({self.column})" if self.transform == "log" else self.column


def _variable(factor: Factor, text: str) -> Variable:
    if factor.eval_method == Factor.EvalMethod.LOOKUP:
        return Variable(factor.expr)
    if factor.eval_method == Factor.EvalMethod.PYTHON and (call := _CALL.fullmatch(factor.expr)):
        return Variable(call[2].strip("`"), call[1])
    raise InputError(
        f"formula {text!r} has {factor.expr!r}, which is no column. {_EXAMPLE}. C(column) and log(column) "
        "are the only functions, and a name with spaces goes in `backticks`."
    )


def parse(text: str) -> list[tuple[Variable, ...]]:
    """The terms after the intercept, each as the variables that it multiplies."""
    if "|" in re.sub("`[^`]*`", "", text):
        raise InputError(
            f"formula {text!r} has a |. Leave out random effects: subjects and images always are."
        )
    if (
        len(text) > _LONGEST
        or re.search(r"(\*\*|\^)(?!\s*[1-3]\b)", text)
        or text.count("*") + text.count("^") > 8
    ):
        raise InputError(f"formula {text[:60]!r} has too many terms. {_EXAMPLE}.")
    try:
        formula = Formula(text.strip().removeprefix("~"))
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        IndexError,
        TypeError,
        AttributeError,
        KeyError,
    ) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"formula {text!r} cannot be read: {reason} {_EXAMPLE}.") from None
    if not isinstance(formula, SimpleFormula):
        raise InputError(f"formula {text!r} has a left side. Leave it out: the outcome is where people look.")
    terms = [term for term in formula if str(term) != "1"]
    if len(terms) == len(formula):
        raise InputError(f"formula {text!r} has no intercept. Remove its 0 or -1.")
    found = [tuple(_variable(factor, text) for factor in term.factors) for term in terms]
    if len({each.name for each in variables_of(found)}) < len(variables_of(found)):
        raise InputError(f"formula {text!r} has a column both with and without C(). Write it one way.")
    return found


def variables_of(terms: list[tuple[Variable, ...]]) -> list[Variable]:
    return list(dict.fromkeys(variable for term in terms for variable in term))

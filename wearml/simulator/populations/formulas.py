"""The formulas of a population: arithmetic on named values, with random draws.

Python parses them, but never runs them: only what is listed here has a meaning.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from wearml.errors import InputError
from wearml.settings import suggestion

_LONGEST = 1000


class Scope(Protocol):
    def value(self, name: str) -> Any: ...

    def chance(self, key: str, draw: str = "") -> Any:
        """Uniform between 0 and 1, as many as `draw` needs, and the same whenever the key is."""


Term = Callable[[Scope], Any]


# Each draw is a quantile function of one uniform number. So when a state shifts a distribution,
# the subject keeps its rank in it.
def _uniform(chance: Any, low: Any, high: Any) -> Any:
    return low + (high - low) * chance


def _normal(chance: Any, mean: Any, sd: Any, low: Any = -np.inf, high: Any = np.inf) -> Any:
    if sd == 0:
        return np.clip(mean, low, high)
    if sd < 0 or low > high:
        return np.float64(np.nan)
    share = _uniform(chance, ndtr((low - mean) / sd), ndtr((high - mean) / sd))
    return np.clip(mean + sd * ndtri(share), low, high)


def _lognormal(chance: Any, median: Any, sd: Any, low: Any = 1e-300, high: Any = np.inf) -> Any:
    return np.exp(_normal(chance, np.log(median), sd, np.log(low), np.log(high)))


def _scatter(chances: Any, sd: Any) -> Any:
    return 1 + sd * ndtri(chances)


_DRAWS: dict[str, Callable[..., Any]] = {
    "uniform": _uniform,
    "normal": _normal,
    "lognormal": _lognormal,
    "chance": lambda chance, share: np.float64(chance < share),
    "each_segment": _scatter,
    "each_valve": _scatter,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": lambda x: np.abs(x),
    "sqrt": lambda x: np.sqrt(x),
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "min": lambda a, b: np.minimum(a, b),
    "max": lambda a, b: np.maximum(a, b),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "where": lambda condition, a, b: np.asarray(np.where(condition, a, b))[()],
    "interp": lambda x, points, values: np.interp(x, points, values),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: lambda a, b: (a < b) * 1.0,
    ast.LtE: lambda a, b: (a <= b) * 1.0,
    ast.Gt: lambda a, b: (a > b) * 1.0,
    ast.GtE: lambda a, b: (a >= b) * 1.0,
    ast.Eq: lambda a, b: (a == b) * 1.0,
}


class Formula:
    """A TOML number, list of numbers, or formula in quotes."""

    def __init__(self, source: Any, *, place: str, key: str | None = None) -> None:
        """`place` names it in messages. Formulas of one `key` get the same random numbers."""
        self.source, self.place, self._key = source, place, key or place
        self.names: set[str] = set()
        self._draws = 0
        text = " ".join(source.split()) if isinstance(source, str) else repr(source)
        if len(text) > _LONGEST:
            raise self._fault(f"is over {_LONGEST} characters long", "Split it into values.")
        try:
            self._term = self._compile(ast.parse(text, mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            raise self._unreadable(text) from None

    def __reduce__(self) -> tuple[Any, ...]:
        # A cluster's workers get the text, since closures do not travel.
        return _rebuilt, (self.source, self.place, self._key)

    def __call__(self, scope: Scope) -> Any:
        try:
            return self._term(scope)
        except InputError:
            raise
        except (ValueError, TypeError):
            raise self._fault(
                "has a list where a number belongs, or lists of different lengths", "Correct it."
            ) from None

    def _compile(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = np.float64(number)
                return lambda scope: constant
            case ast.Name(id="inf"):
                return lambda scope: np.float64(np.inf)
            case ast.Name(id=name):
                self.names.add(name)
                return lambda scope: scope.value(name)
            case ast.List(elts=items):
                return self._applied(lambda *values: np.array(values, float), items)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [operand])
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [left, right])
            case ast.Compare(left=left, ops=[test], comparators=[right]) if (
                type(test) in _OPERATORS
            ):
                return self._applied(_OPERATORS[type(test)], [left, right])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments)
        raise self._unreadable(ast.unparse(node))

    def _applied(self, function: Callable[..., Any], arguments: Sequence[ast.expr]) -> Term:
        terms = [self._compile(argument) for argument in arguments]
        return lambda scope: function(*[term(scope) for term in terms])

    def _call(self, name: str, arguments: Sequence[ast.expr]) -> Term:
        function = (known := _FUNCTIONS | _DRAWS).get(name)
        if function is None:
            raise self._fault(f"calls {name}, which does not exist", suggestion(name, known))
        parameters = list(inspect.signature(function).parameters.values())[name in _DRAWS :]
        if not sum(p.default is p.empty for p in parameters) <= len(arguments) <= len(parameters):
            usage = ", ".join(parameter.name for parameter in parameters)
            raise self._fault(f"gives {name} the wrong arguments", f"Write {name}({usage}).")
        if name in _FUNCTIONS:
            return self._applied(function, arguments)
        key = f"{self._key}/{self._draws}"
        self._draws += 1
        terms = [self._compile(argument) for argument in arguments]
        return lambda scope: function(scope.chance(key, name), *[term(scope) for term in terms])

    def _unreadable(self, text: str) -> InputError:
        return self._fault(
            f"cannot be read at {text!r}",
            'Give a number, or a formula of + - * / ** and functions, such as "normal(70, 10)".',
        )

    def _fault(self, fault: str, remedy: str) -> InputError:
        return InputError(f"{self.place} {fault}. {remedy}")


def _rebuilt(source: Any, place: str, key: str) -> Formula:
    return Formula(source, place=place, key=key)

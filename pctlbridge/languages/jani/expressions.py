"""From JANI's expressions to the syntax of the PRISM language.

An array is translated to a list of its elements, so nothing after this file knows of arrays.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.languages.builder.program import STEP_MARK
from pctlbridge.languages.expressions.operators import TRANSCENDENTAL
from pctlbridge.languages.expressions.scope import Definition, Scope, quoted
from pctlbridge.languages.expressions.types import REAL_POWER
from pctlbridge.logic.syntax import Source, Syntax, node

Nested = Syntax | list["Nested"]
"""A single expression, or an array of them in any number of dimensions."""

MAX_ARRAY_SIZE = 100_000

_LONGEST_CALL = 5000
_MOST_CALLS = 100_000

_BINARY = {
    **{each: each for each in ("=", "<", ">", "+", "*", "/", "pow", "log", "min", "max")},
    **{"≠": "!=", "≤": "<=", "≥": ">=", "∧": "&", "∨": "|", "⇒": "=>", "%": "mod", "-": "+"},
}
_SPELLINGS = {"%": "%", "pow": REAL_POWER}
_UNARY = {
    "¬": "!",
    "-": "negative",
    **{each: each for each in ("floor", "ceil", *TRANSCENDENTAL)},
}
_CONSTANTS = {"π": math.pi, "e": math.e}
_OUT_OF_SCOPE = {
    **dict.fromkeys(("Smin", "Smax"), "long-run values"),
    **dict.fromkeys(("∀", "∃"), "the path quantifiers ∀ and ∃"),
}


class JaniFunction(NamedTuple):
    """A function's full name, its definition, and the full names of the locals that it sees."""

    name: str
    written: Any
    names: Mapping[str, str]


@dataclass(frozen=True)
class Translator:
    """Translates the expressions of one place in the file, which is the name of its `source`.

    `names` maps local variables to their full names, and parameters to their arguments. `arrays`
    has the elements of each array by its full name. The transient variables named by `in_step`
    mean their values during a step, and not those in a state.
    """

    scope: Scope
    source: Source
    names: Mapping[str, str | Nested] = field(default_factory=dict)
    functions: Mapping[str, JaniFunction] = field(default_factory=dict)
    arrays: dict[str, Nested] = field(default_factory=dict)
    in_step: frozenset[str] = frozenset()

    def at(self, place: str) -> Self:
        return replace(self, source=Source(name=place))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source.name}: {cause}")

    def made(self, operator: str, *operands: Syntax, value: Any = None) -> Syntax:
        return node(operator, operands, self.source, value=value)

    def name(self, name: Any) -> Syntax:
        if not isinstance(name, str) or '"' in name:
            raise self.error(f"{str(name)[:80]!r} cannot be a name")
        return self.made("name", value=name)

    def full_name(self, variable: str) -> str:
        return str(self.names.get(variable, variable))

    def label(self, name: str) -> Syntax:
        return self.made("name", value=quoted(name))

    def __call__(self, written: Any) -> Syntax:
        """An expression that is not an array."""
        return self.single(self.nested(written))

    def single(self, value: Nested) -> Syntax:
        if isinstance(value, list):
            raise self.error(f"the array {_spelled(value)[:80]} stands where one value is needed")
        return value

    def nested(self, written: Any) -> Nested:
        """An expression that may be an array."""
        if isinstance(written, bool | int | Fraction):
            return self.made("literal", value=written)
        if isinstance(written, str):
            found = self.names.get(written, written)
            return self._variable(found) if isinstance(found, str) else found
        if isinstance(written, dict) and written.get("constant") in _CONSTANTS:
            return self.made("literal", value=_CONSTANTS[written["constant"]])
        if isinstance(written, dict) and "distribution" in written:
            raise self.error("sampling from a distribution is not supported. Use destinations")
        if not isinstance(written, dict) or "op" not in written:
            raise self.error(f"this expression is not supported: {str(written)[:80]}")
        operator = written["op"]
        if _is_binary(written):
            return self._binary(written)
        if operator in _UNARY:
            return self.made(_UNARY[operator], self(written["exp"]))
        match operator:
            case "ite":
                return self._cases(written)
            case "abs" | "sgn" | "trc":
                return self._by_sign(operator, self(written["exp"]))
            case "call":
                return self._call(written)
            case "av":
                return [self.nested(each) for each in written["elements"]]
            case "ac":
                return self._constructed(written)
            case "aa":
                return self._element(self.nested(written["exp"]), written["index"])
        return self.other(written)

    def other(self, written: Any) -> Syntax:
        """An operator that a model cannot hold."""
        operator = written["op"]
        what = _OUT_OF_SCOPE.get(operator, f"operators such as {str(operator)[:40]!r}")
        raise self.error(f"{what} are not supported")

    def length(self, written: Any) -> int:
        """The length of an array that is made by "ac"."""
        length = int(self.scope.constant(self(written), "int"))
        if not 0 <= length <= MAX_ARRAY_SIZE:
            raise self.error(
                f"an array's length must be from 0 to {MAX_ARRAY_SIZE:,}, not {length}"
            )
        return length

    def index(self, written: Any, array: Nested) -> int | Syntax:
        """An index into the array: a number if it is plainly valid, else a checked expression."""
        if not isinstance(array, list) or not array:
            raise self.error(f"{_spelled(array)[:80]} is indexed, but is no array with elements")
        index = self(written)
        if (
            type(index.value) is int
            and index.operator == "literal"
            and 0 <= index.value < len(array)
        ):
            return index.value
        return self.made("index", index, self(len(array)))

    def _variable(self, name: str) -> Nested:
        if name in self.arrays:
            return self._zipped([self.arrays[name]], lambda each: self._as_now(each[0].value))
        return self._as_now(name)

    def _as_now(self, name: str) -> Syntax:
        return self.name(name + STEP_MARK if name in self.in_step else name)

    def _binary(self, written: Any) -> Syntax:
        """Long sums and the like lean to the left, so that side is walked without recursion."""
        spine = []
        while _is_binary(written):
            spine.append(written)
            written = written["left"]
        left = self.nested(written)
        for link in reversed(spine):
            operator, right = link["op"], self.nested(link["right"])
            if operator in ("=", "≠") and isinstance(left, list):
                pairs = self._zipped([left, right], lambda each: self.made("=", *each))
                left = self.made("&", self(True), *leaves(pairs))
                left = left if operator == "=" else self.made("!", left)
                continue
            right = self.made("negative", self.single(right)) if operator == "-" else right
            operands = self.single(left), self.single(right)
            left = self.made(_BINARY[operator], *operands, value=_SPELLINGS.get(operator))
        return self.single(left)

    def _cases(self, written: Any) -> Nested:
        conditions, values = [], []
        while isinstance(written, dict) and written.get("op") == "ite":
            conditions.append(self(written["if"]))
            values.append(self.nested(written["then"]))
            written = written["else"]

        def chosen(values: Sequence[Syntax]) -> Syntax:
            cases = (each for pair in zip(conditions, values, strict=False) for each in pair)
            return self.made("?", *cases, values[-1])

        return self._zipped([*values, self.nested(written)], chosen)

    def _constructed(self, written: Any) -> Nested:
        elements, length = list[Nested](), self.length(written["length"])
        for index in range(length):
            inside = replace(self, names={**self.names, written["var"]: self(index)})
            elements.append(inside.nested(written["exp"]))
            if not index and length * len(list(leaves(elements))) > MAX_ARRAY_SIZE:
                raise self.error(f"an array has more than the limit of {MAX_ARRAY_SIZE:,} elements")
        return elements

    def _element(self, array: Nested, written: Any) -> Nested:
        index = self.index(written, array)
        assert isinstance(array, list)
        if isinstance(index, int):
            return array[index]
        return self._zipped(array, lambda each: self.made("element", index, *each))

    def _zipped(
        self, parts: Sequence[Nested], combine: Callable[[Sequence[Syntax]], Syntax]
    ) -> Nested:
        """Combine arrays of one shape element by element, or else single values."""
        if singles := [each for each in parts if not isinstance(each, list)]:
            if len(singles) == len(parts):
                return combine(singles)
        elif len({len(each) for each in parts}) == 1:
            return [self._zipped(each, combine) for each in zip(*parts, strict=True)]
        raise self.error("arrays of different lengths cannot be compared or chosen between")

    def _by_sign(self, operator: str, operand: Syntax) -> Syntax:
        operand = self._shared(f"({operand})", operand) if operand.operands else operand
        below, above = (self.made(relation, operand, self(0)) for relation in "<>")
        if operator == "sgn":
            return self.made("?", below, self(-1), above, self(1), self(0))
        if operator == "abs":
            return self.made("max", operand, self.made("negative", operand))
        return self.made("?", below, self.made("ceil", operand), self.made("floor", operand))

    def _call(self, written: Any) -> Nested:
        """Each different call becomes a formula."""
        if written["function"] not in self.functions:
            raise self.error(f"unknown function {written['function']!r}")
        name, function, names = self.functions[written["function"]]
        arguments = [self.nested(each) for each in written["args"]]
        parameters = [each["name"] for each in function["parameters"]]
        if len(arguments) != len(parameters):
            raise self.error(f"the function {name} takes {len(parameters)} arguments")
        call = f"{name}({', '.join(map(_spelled, arguments))}){STEP_MARK * bool(self.in_step)}"
        self._require_small(call)
        if call in self.scope:
            return self.made("name", value=call)
        inside = replace(self, names={**names, **dict(zip(parameters, arguments, strict=True))})
        body = inside.nested(function["body"])
        return body if isinstance(body, list) else self._shared(call, body)

    def _shared(self, name: str, body: Syntax) -> Syntax:
        self._require_small(name)
        use = self.made("name", value=name)
        if name not in self.scope:
            self.scope.define(Definition(use, body))
        return use

    def _require_small(self, call: str) -> None:
        if len(call) > _LONGEST_CALL or len(self.scope.definitions) > _MOST_CALLS:
            raise TooLargeError(f"{self.source.name}: its function calls are too many or too long")


def leaves(value: Nested) -> Iterator[Syntax]:
    """The single values, in the order of their indices."""
    if isinstance(value, list):
        for each in value:
            yield from leaves(each)
    else:
        yield value


def _is_binary(written: Any) -> bool:
    if not isinstance(written, dict) or written.get("op") not in _BINARY:
        return False
    return written["op"] != "-" or "exp" not in written


def _spelled(value: Nested) -> str:
    return f"[{', '.join(map(_spelled, value))}]" if isinstance(value, list) else str(value)

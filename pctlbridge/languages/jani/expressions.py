"""From JANI's expressions and properties to those of the PRISM language."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.languages.expressions.scope import Definition, Scope, quoted
from pctlbridge.languages.expressions.syntax import Source, Syntax, node

_LONGEST_CALL = 5000
_MOST_CALLS = 100_000

_BINARY = {
    **{each: each for each in ("=", "<", ">", "+", "*", "/", "pow", "log", "min", "max")},
    **{"≠": "!=", "≤": "<=", "≥": ">=", "∧": "&", "∨": "|", "⇒": "=>", "%": "mod"},
}
_UNARY = {"¬": "!", "floor": "floor", "ceil": "ceil"}
_FILTERS = {"∀": "forall", "∃": "exists", "values": "range"}
_OUT_OF_SCOPE = {
    **dict.fromkeys(("Emin", "Emax"), "rewards and expected times"),
    **dict.fromkeys(("Smin", "Smax"), "long-run values"),
    **dict.fromkeys(("∀", "∃"), "the path quantifiers ∀ and ∃"),
    **dict.fromkeys(("aa", "av", "ac"), "arrays"),
}


@dataclass(frozen=True)
class Translator:
    """`names` maps local variables to their full names, and parameters to their arguments.

    `functions` has each one's full name, its definition, and the names that its body can see.
    """

    scope: Scope
    source: Source
    names: Mapping[str, str | Syntax]
    functions: Mapping[str, tuple[str, Any, Mapping[str, str | Syntax]]]
    in_property: bool = False

    def at(self, place: str) -> "Translator":
        return replace(self, source=Source(name=place))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source.name}: {cause}")

    def made(self, operator: str, *operands: Syntax, value: Any = None) -> Syntax:
        return node(operator, operands, self.source, value=value)

    def name(self, name: Any) -> Syntax:
        if not isinstance(name, str) or '"' in name:
            raise self.error(f"{str(name)[:80]!r} cannot be a name")
        return self.made("name", value=name)

    def label(self, name: str) -> Syntax:
        return self.made("name", value=quoted(name))

    def __call__(self, written: Any) -> Syntax:
        if isinstance(written, bool | int | Fraction):
            return self.made("literal", value=written)
        if isinstance(written, str):
            found = self.names.get(written, written)
            return self.name(found) if isinstance(found, str) else found
        if not isinstance(written, dict) or "op" not in written:
            raise self.error(f"this expression is not supported: {str(written)[:80]}")
        operator = written["op"]
        if operator in _BINARY or operator == "-":
            return self._binary(written)
        if operator in _UNARY:
            return self.made(_UNARY[operator], self(written["exp"]))
        if operator == "ite":
            cases = []
            while isinstance(written, dict) and written.get("op") == "ite":
                cases += [self(written["if"]), self(written["then"])]
                written = written["else"]
            return self.made("?", *cases, self(written))
        if operator in ("abs", "sgn", "trc"):
            return self._by_sign(operator, self(written["exp"]))
        if operator == "call":
            return self._call(written)
        if self.in_property and (asked := self._of_a_property(written)):
            return asked
        what = _OUT_OF_SCOPE.get(operator, f"operators such as {str(operator)[:40]!r}")
        raise self.error(f"{what} are not supported")

    def _binary(self, written: Any) -> Syntax:
        """Long sums and the like lean to the left, so that side is walked without recursion."""
        spine = []
        while isinstance(written, dict) and written.get("op") in (*_BINARY, "-"):
            spine.append(written)
            written = written["left"]
        left = self(written)
        for link in reversed(spine):
            operator, right = _BINARY.get(link["op"], "+"), self(link["right"])
            if link["op"] == "-":
                right = self.made("negative", right)
            left = self.made(operator, left, right)
        return left

    def _by_sign(self, operator: str, operand: Syntax) -> Syntax:
        operand = self._shared(f"({operand})", operand) if operand.operands else operand
        below, above = (self.made(relation, operand, self(0)) for relation in "<>")
        if operator == "sgn":
            return self.made("?", below, self(-1), above, self(1), self(0))
        if operator == "abs":
            return self.made("max", operand, self.made("negative", operand))
        return self.made("?", below, self.made("ceil", operand), self.made("floor", operand))

    def _call(self, written: Any) -> Syntax:
        """Each different call becomes a formula."""
        if written["function"] not in self.functions:
            raise self.error(f"unknown function {written['function']!r}")
        name, function, names = self.functions[written["function"]]
        arguments = [self(each) for each in written["args"]]
        parameters = [each["name"] for each in function["parameters"]]
        if len(arguments) != len(parameters):
            raise self.error(f"the function {name} takes {len(parameters)} arguments")
        call = f"{name}({', '.join(map(str, arguments))})"
        self._require_small(call)
        if call in self.scope:
            return self.made("name", value=call)
        inside = replace(self, names={**names, **dict(zip(parameters, arguments, strict=True))})
        return self._shared(call, inside(function["body"]))

    def _shared(self, name: str, body: Syntax) -> Syntax:
        self._require_small(name)
        use = self.made("name", value=name)
        if name not in self.scope:
            self.scope.define(Definition(use, body))
        return use

    def _require_small(self, call: str) -> None:
        if len(call) > _LONGEST_CALL or len(self.scope.definitions) > _MOST_CALLS:
            raise TooLargeError(f"{self.source.name}: its function calls are too many or too long")

    def _of_a_property(self, written: Any) -> Syntax | None:
        match operator := written["op"]:
            case "initial" | "deadlock":
                return self.label("init" if operator == "initial" else "deadlock")
            case "filter":
                kind = _FILTERS.get(written["fun"], str(written["fun"]))
                values, states = self(written["values"]), self(written["states"])
                return self.made("filter", values, states, value=kind)
            case "Pmin" | "Pmax":
                return self.made("P", self(written["exp"]), value=(operator[1:], None))
            case "U" | "W" | "R" | "F" | "G":
                return self._path(written)
        return None

    def _path(self, written: Any) -> Syntax:
        for key in ("time-bounds", "reward-bounds"):
            if written.get(key):
                raise self.error(f"{key} are not supported, only step-bounds")
        sides = ("exp",) if written["op"] in ("F", "G") else ("left", "right")
        operands, relations = [self(written[side]) for side in sides], []
        steps = written.get("step-bounds", {})
        for key, relation in (("lower", ">"), ("upper", "<")):
            if key in steps:
                operands.append(self(steps[key]))
                relations.append(relation if steps.get(f"{key}-exclusive") else relation + "=")
        return self.made(written["op"], *operands, value=tuple(relations))

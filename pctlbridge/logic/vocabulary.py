"""What the atoms and the numbers of a formula stand for, where no model's names are at hand."""

import json
import re
from collections.abc import Callable, Sequence
from fractions import Fraction

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import FALSE, TRUE, Comparison, Expression, Literal
from pctlbridge.logic.pctl import Calculation, Pctl, StateFormula
from pctlbridge.logic.syntax import ASCII, Syntax, parse_number

Constants = Callable[[str], Fraction]
"""The value of an expression over a model's constants."""

CONNECTIVES = ("!", "&", "|", "=>", "<=>", "?")
COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NAME = r"\w+(?:\.[^\W\d]\w*|\[[0-9]+\])*"
_QUOTED = r""""(?:[^"\\]|\\.)*"|[“”„][^“”„"]*[“”]|['‘’][^'‘’\n]*['‘’]"""
_WORD = re.compile(rf"//[^\n]*|{_QUOTED}|{_NUMBER}|{_NAME}|<=>|=>|[<>!]=|[^\s\u200b\ufeff]", re.S)
_SPACED = ("&", "|", "=>", "<=>", "?", ":")
# In these shapes, n is a name or a number, o an operator, r a relation and t true or false.
_SIDE = r"-?n(?:[-o]n)*"
_SIMPLE_COMPARISON = re.compile(rf"({_SIDE})r(?:{_SIDE}|t)")
_SHAPES = dict.fromkeys("+*/", "o") | dict.fromkeys(COMPARISONS, "r")
_SHAPES |= {"-": "-", "true": "t", "false": "t"}


class Vocabulary:
    """Here an atom is a name or a comparison, kept as text. A model's subclass resolves names."""

    splits_connectives = True
    """Otherwise a whole Boolean expression is one atom."""

    def __init__(self, constants: Constants | None = None) -> None:
        self._constants = constants

    def atom(self, syntax: Syntax) -> StateFormula:
        """A truth that holds no operator."""
        if self.is_number(syntax):
            raise syntax.error("this is a number, not a formula. Compare it with another")
        if syntax.operator == "literal":
            return TRUE if syntax.value else FALSE
        if syntax.operator == "name":
            return Literal(unquoted(syntax))
        words = _words(syntax)
        shape = "".join(
            _SHAPES.get(word, "n" if re.match(r"[\w.]", word) else "?") for word in words
        )
        if match := _SIMPLE_COMPARISON.fullmatch(shape):
            at = match.end(1)
            return Literal(Comparison(tuple(words[:at]), words[at], tuple(words[at + 1 :])))
        return Literal(Expression(_spelled(words)))

    def is_number(self, syntax: Syntax) -> bool:
        """Whether an expression that holds no operator is a number, and so no truth."""
        if syntax.operator == "literal":
            return not isinstance(syntax.value, bool)
        if syntax.operator == "?":
            return self.is_number(syntax.operands[1])
        return syntax.operator not in ("name", *CONNECTIVES, *COMPARISONS)

    def number(self, syntax: Syntax, whole: bool = False) -> Fraction:
        """A constant. If it must be `whole`, a typed language may refuse a double."""
        text = _spelled(_words(syntax))
        try:
            if re.fullmatch(rf"-?{_NUMBER}(/{_NUMBER})?", text):
                return parse_number(text)
            if self._constants is None:
                raise InputError(f"expected a number, not {text[:40]}")
            return self._constants(text)
        except InputError as error:
            raise syntax.error(str(error)) from None

    def definition(self, name: Syntax) -> "tuple[Syntax, Vocabulary] | None":
        """The expression that a name of a properties file stands for, and how to read that."""
        return None

    def calculation(self, syntax: Syntax, text: str, operands: Sequence[Pctl]) -> Calculation:
        """`syntax` and `text` have a placeholder for each of the operands."""
        if operands:
            raise syntax.error(
                "an operator can stand inside a comparison or in arithmetic only on a model that "
                "is read from its file"
            )
        raise syntax.error("this is a number, not a formula. Compare it with another")


def unquoted(name: Syntax) -> str:
    """A name without its quotes. Between straight ones, JSON's escapes apply."""
    if name.value[0] != '"':
        return str(name.value)
    (word,) = _words(name)
    if word[0] != '"':
        return word[1:-1]
    try:
        return str(json.loads(word, strict=False))
    except json.JSONDecodeError:
        raise name.error("unknown escape in this name; write a backslash as \\\\") from None


def _words(syntax: Syntax) -> list[str]:
    """The tokens in ASCII, without comments and without brackets round the whole."""
    text = syntax.source.text[syntax.start : syntax.stop] or str(syntax)
    found = _WORD.findall(text)
    words = [ASCII.get(word, word) for word in found if not word.startswith("//")]
    if not syntax.bracketed:
        return words
    outer = depth = next(at for at, word in enumerate(words) if word != "(")
    last = max(at for at, word in enumerate(words) if word != ")")
    for word in words[depth:last]:
        depth += (word == "(") - (word == ")")
        outer = min(outer, depth)
    return words[outer : len(words) - outer]


def _spelled(words: list[str]) -> str:
    """Spaced the same however it was written."""
    return "".join(f" {word} " if word in _SPACED else word for word in words)

"""Text to a Lark tree, and errors that point into the text."""

import re
from fractions import Fraction
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import RESERVED_WORDS
from pctlbridge.storage.resources import resource_folder

MAX_CHARACTERS = 100_000
MAX_NESTING = 200

Node = Tree[Token]

_OTHER_OPERATOR = re.compile(
    r"\b([RST]|LRA)(min|max)?\s*(\{|=\s*\?|[<>]=?[\s\d.]+\[)|\bfilter\s*\("
)

_EXPECTATIONS = {
    "QUOTED": "a name or a formula",
    "NUMBER": "a number",
    "_ASK": "'=?'",
    "U": "'U'",
    "LSQB": "'['",
    "RPAR": "')'",
    "RSQB": "']'",
    "_AND": "'&'",
    "_OR": "'|'",
    "$END": "the end",
}


@cache
def _parser() -> Lark:
    grammar = (resource_folder("grammars") / "pctl.lark").read_text(encoding="utf-8")
    return Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        start=["start", "proposition"],
        propagate_positions=True,
    )


def tokens_of(text: str) -> list[Token]:
    """The tokens of part of a text that has parsed."""
    return list(_parser().lex(text))


def parse_tree(text: str, start: str) -> Node:
    if len(text) > MAX_CHARACTERS:
        raise TooLargeError(f"a formula may have at most {MAX_CHARACTERS:,} characters")
    try:
        tree = _parser().parse(text, start=start)
    except UnexpectedCharacters as error:
        unclosed = error.char in "\"'“”„‘’"
        cause = "this quote is never closed" if unclosed else f"unexpected character {error.char!r}"
        raise _syntax_error(text, error.pos_in_stream or 0, cause) from None
    except UnexpectedToken as error:
        raise _unexpected_token(text, error) from None
    level: list[Node] = [tree]
    for _ in range(MAX_NESTING):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise TooLargeError(f"the formula is nested more than {MAX_NESTING} levels deep")
    if _unfolded_size(tree) > 2 * MAX_CHARACTERS:
        raise TooLargeError("the formula nests too many `<=>` or `?`")
    return tree


def _unfolded_size(node: Node) -> int:
    """As a connective, `<=>` reads each operand twice, and `?` its first."""
    if node.data == "comparison":
        return 1
    sizes = [_unfolded_size(child) for child in node.children if isinstance(child, Tree)]
    twice = {"equivalence": 2, "conditional": 1}.get(node.data, 0)
    return 1 + sum(sizes) + sum(sizes[:twice])


def _unexpected_token(text: str, error: UnexpectedToken) -> InputError:
    token, accepted = error.token, error.accepts or error.expected
    ended = token.type == "$END"
    cause = "the formula ends too early" if ended else f"unexpected {token.value[:40]!r}"
    wanted = [words for name, words in _EXPECTATIONS.items() if name in accepted]
    if "QUOTED" in accepted:
        wanted = wanted[:1]
    if ended:
        wanted = [words for words in wanted if words not in ("'&'", "'|'")] or wanted
    if wanted:
        cause += f"; expected {' or '.join(wanted)}"
    if token.value in ("U", "F", "G", "X"):
        cause += ". A path operator must stand directly inside P [ ], once"
    if token.value in RESERVED_WORDS and "QUOTED" in accepted:
        cause += f'. If {token.value} is a name, write "{token.value}"'
    return _syntax_error(text, len(text.rstrip()) if ended else token.start_pos or 0, cause)


def _syntax_error(text: str, position: int, cause: str) -> InputError:
    if _OTHER_OPERATOR.search(text):
        cause += ". P is the only operator: rewards, steady states and filters are not supported"
    return pointed(text, position, f"syntax error: {cause}")


def pointed(text: str, position: int, cause: str) -> InputError:
    """An error with the line, the column and a caret under `position`."""
    line_start = text.rfind("\n", 0, position) + 1
    line_number, column = text.count("\n", 0, position) + 1, position - line_start
    skipped = max(0, column - 70)
    line = text[line_start:].partition("\n")[0][skipped : skipped + 100]
    shown = "".join(letter if letter.isprintable() else " " for letter in line)
    caret = " " * (column - skipped) + "^"
    return InputError(f"line {line_number}, column {column + 1}: {cause}\n  {shown}\n  {caret}")


def parse_number(text: str) -> Fraction:
    """A decimal or a fraction of decimals, exactly."""
    # Python would try to build 10**999999999.
    if len(text) > 2000 or re.search(r"[eE][+-]?0*[1-9]\d{3}", text):
        raise InputError(f"the number {text[:40]} has too many digits")
    numerator, slash, denominator = text.partition("/")
    try:
        return Fraction(numerator) / (Fraction(denominator) if slash else 1)
    except ZeroDivisionError:
        raise InputError(f"{text} divides by zero") from None
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a decimal or a fraction") from None

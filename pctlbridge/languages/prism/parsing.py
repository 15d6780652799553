"""From the text of a model to its declarations, with syntax errors that point into the text."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from lark import Lark, UnexpectedInput, UnexpectedToken

from pctlbridge.languages.expressions.types import FUNCTIONS
from pctlbridge.languages.prism.declarations import Item
from pctlbridge.languages.prism.trees import ModelBuilder
from pctlbridge.logic.grammar import lark_parser, parsed
from pctlbridge.logic.syntax import Source, Syntax, pointed
from pctlbridge.storage.files import read_text

MAX_SOURCE_BYTES = 32 * 2**20

_OTHER_MODELS = {
    **dict.fromkeys(("ctmc", "stochastic"), "a CTMC"),
    **dict.fromkeys(("pta", "clock", "invariant"), "a PTA"),
    **dict.fromkeys(("pomdp", "observable", "observables"), "a POMDP"),
    **dict.fromkeys(("smg", "csg", "tptg", "player"), "a game"),
    **dict.fromkeys(("ma", "ctmdp"), "in continuous time"),
    "popta": "a POPTA",
}
_TERMINALS = {"NAME": "a name", "QUOTED": "a name in quotes", "PRIMED": "a name with a prime"}


def read_source(path: Path) -> Source:
    # Only comments can hold more than ASCII, so an old code page changes nothing.
    return Source(read_text(path, MAX_SOURCE_BYTES, fallback="latin-1"))


def parse_model(source: Source) -> list[Item]:
    items: list[Item] = _parse("model", source)
    return items


def parse_expression(text: str) -> Syntax:
    expression: Syntax = _parse("expression", Source(text, text[:100]))
    return expression


@cache
def _parser() -> Lark:
    return lark_parser("prism", ["model", "expression"], ModelBuilder())


def _parse(rule: str, source: Source) -> Any:
    text = source.text
    try:
        return parsed(_parser(), rule, source, 0, len(text))
    except UnexpectedInput as error:
        ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        position = len(text.rstrip()) if ended else error.pos_in_stream or 0
        if (block := _unclosed_rewards(text, position)) is not None:
            raise pointed(text, block, "syntax error: this block has no 'endrewards'") from None
        cause = _cause(_parser(), error, text[:position], text[position:] if not ended else "")
        raise pointed(text, position, cause) from None


def _unclosed_rewards(text: str, position: int) -> int | None:
    """Where the block of rewards around the position begins, if it has no end."""
    found = re.finditer(r'//.*|"[^"\n]*"|\b((?:end)?rewards)\b', text)
    keywords = [(each.start(), each[1]) for each in found if each[1]]
    for (start, word), (stop, following) in pairwise([*keywords, (len(text), "")]):
        if word == "rewards" and following != "endrewards" and start < position <= stop:
            return start
    return None


def _cause(parser: Lark, error: UnexpectedInput, before: str, after: str) -> str:
    found = re.match(r"\w{1,40}|.?", after, re.S)
    word = found[0] if found else ""
    if word in _OTHER_MODELS:
        return f"the model is {_OTHER_MODELS[word]}; only MDP and DTMC are supported"
    previous = re.sub(r"//.*", "", before[-400:]).rstrip()
    if word == "[" and previous.endswith(("->", "+")):
        return "its probabilities are intervals, which are not supported"
    if word == "(" and (name := re.search(r"[^\W\d]\w{0,40}$", previous)):
        return f"unknown function {name[0]!r}. Known: {', '.join(FUNCTIONS)}"
    cause = (
        f"syntax error: unexpected {word!r}" if word else "syntax error: the text ends too early"
    )
    expected = _expected(parser, error)
    return f"{cause}; expected {' or '.join(expected)}" if expected else cause


def _expected(parser: Lark, error: UnexpectedInput) -> list[str]:
    names = getattr(error, "expected", None) or getattr(error, "allowed", None) or ()
    if "NUMBER" in names:
        return ["an expression"]
    plain = {each.name: each.pattern for each in parser.terminals if each.pattern.type == "str"}
    words = {name: repr(pattern.value) for name, pattern in plain.items()} | _TERMINALS
    expected = sorted(words[name] for name in names if name in words)
    return expected if len(expected) <= 4 else []

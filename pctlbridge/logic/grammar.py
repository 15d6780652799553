"""The one parser of formulas: from text to syntax trees, with errors that point into the text."""

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import RESERVED_WORDS
from pctlbridge.logic.syntax import Declaration, Source, Statement, pointed
from pctlbridge.logic.syntax_builders import READING, ExpressionBuilder, PropertyBuilder
from pctlbridge.storage.resources import resource_folder

MAX_CHARACTERS = 100_000

_EXPECTATIONS = {
    "QUOTED": "a name or a formula",
    "ASK": "'=?'",
    "U": "'U'",
    "LSQB": "'['",
    "RPAR": "')'",
    "RSQB": "']'",
    "RBRACE": "'}'",
    "_AND": "'&'",
    "_OR": "'|'",
    "$END": "the end",
}
_QUOTES = "\"'“”„‘’"
_ASKS = r"\s*(?:\{[^\[\]]{0,200})?\s*(?:(?:min|max)\s*){0,2}(?:=\s*\?|[<>][^\[\]&|;]{1,80})\s*\["
_UNSUPPORTED = {
    r"\bmulti\s*\(": "multi-objective properties are",
    r"\bquantile\s*\(": "quantiles are",
    r"<<|\[\[": "coalitions are",
    rf"\b(?:S|LRA)(?:min|max)?{_ASKS}": "long-run probabilities are",
    r"\b[AE]\s*\[": "the path quantifiers A and E are",
    r"(?:\b[PR]|\})\s*(?:(?:min|max)\s*){2}=": "interval models are",
    r"\|\|": "conditional probabilities are",
    r"\}\s*/\s*\{": "ratios of rewards are",
    r"\bHOA\s*:": "automata in the HOA format are",
}


def lark_parser(grammar: str, starts: list[str], builder: ExpressionBuilder) -> Lark:
    """The parser of a grammar that extends `expressions.lark`.

    Making its tables takes longer than solving a small model, so Lark keeps them in a file. It
    makes them again if that is stale or damaged, or cannot be written.
    """
    files = (resource_folder("grammars") / f"{name}.lark" for name in ("expressions", grammar))
    text = "".join(file.read_text("utf-8") for file in files)
    folder = _cache_folder()
    tables = str(folder / f"{grammar}.tables") if folder else False
    return Lark(text, parser="lalr", start=starts, transformer=builder, cache=tables)


def parsed(parser: Lark, rule: str, source: Source, start: int, stop: int) -> Any:
    """What the parser's builder makes of a part of the source."""
    before = READING.set((source, start))
    try:
        return parser.parse(source.text[start:stop], start=rule)
    finally:
        READING.reset(before)


def parse_formula(text: str) -> Statement:
    """A single formula, such as that of `--spec` or of a scenario."""
    if len(text) > MAX_CHARACTERS:
        raise TooLargeError(f"a formula may have at most {MAX_CHARACTERS:,} characters")
    source = Source(text, is_formula=True)
    try:
        statement: Statement | Declaration = parsed(_parser(), "statement", source, 0, len(text))
    except UnexpectedInput as error:
        raise _syntax_error(source, 0, len(text), error) from None
    if isinstance(statement, Declaration):
        raise statement.name.error("constants and labels are declared in a properties file")
    return statement


def parse_statements(source: Source, start: int, stop: int) -> list[Statement | Declaration]:
    """A part of a properties file, in which a statement may follow another with no semicolon."""
    statements: list[Statement | Declaration] = []
    while True:
        try:
            return [*statements, parsed(_parser(), "statement", source, start, stop)]
        except UnexpectedInput as error:
            following = start + (error.pos_in_stream or 0)
            ends = isinstance(error, UnexpectedToken) and "$END" in (error.accepts or ())
            # `f(x)` and `S>0.5 [ a ]` are not two statements.
            after_name = _word_before(source.text[start:following])
            if not ends or source.text[following] in ("([{" if after_name else "[{"):
                raise _syntax_error(source, start, stop, error) from None
        statements.append(parsed(_parser(), "statement", source, start, following))
        start = following


def _cache_folder() -> Path | None:
    """Beside the package's bytecode, or the user's own if the package is read-only."""
    # Path.home raises RuntimeError for a user who has none.
    with suppress(OSError, RuntimeError):
        folder = Path(__file__).with_name("__pycache__")
        if not os.access(folder if folder.exists() else folder.parent, os.W_OK):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pctlbridge")
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    return None


@cache
def _parser() -> Lark:
    return lark_parser("pctl", ["statement"], PropertyBuilder())


def _syntax_error(source: Source, start: int, stop: int, error: UnexpectedInput) -> InputError:
    text = source.text[start:stop]
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if ended else error.pos_in_stream or 0
    # Quoted names and comments are blanked, so that their words are not taken for operators.
    bare = re.sub(r'"[^"\n]*"|//.*', lambda found: "_" * len(found[0]), text)
    for pattern, what in _UNSUPPORTED.items():
        if found := re.search(pattern, bare[:10_000]):
            return pointed(source.text, start + found.start(), f"{what} not supported")
    if found := re.search(r"(?:[&|!∧∨¬→⇒]|=>)\s*([FGX])(?:\s+[\w!]|\s*[(<])", bare[: position + 1]):
        position = found.start(1)
        cause = f"after a connective, {found[1]} needs brackets, as in (F a) & ({found[1]} b)"
    elif isinstance(error, UnexpectedCharacters):
        unclosed = error.char in _QUOTES
        cause = "this quote is never closed" if unclosed else f"unexpected character {error.char!r}"
    else:
        assert isinstance(error, UnexpectedToken)
        cause = "the formula ends too early" if ended else f"unexpected {error.token[:40]!r}"
        accepted = error.accepts or error.expected
        cause += _expected(accepted, ended) + _advice(bare[:position], error.token, accepted)
    return pointed(source.text, start + position, f"syntax error: {cause}")


def _expected(accepted: set[str], ended: bool) -> str:
    wanted = [words for name, words in _EXPECTATIONS.items() if name in accepted]
    if "QUOTED" in accepted:
        wanted = wanted[:1]
    if ended:
        wanted = [words for words in wanted if words not in ("'&'", "'|'")] or wanted
    return f"; expected {' or '.join(wanted)}" if wanted else ""


def _advice(before: str, token: str, accepted: set[str]) -> str:
    """Outside its place, a path operator is read as a name, and the error comes a little later."""
    previous = _word_before(before)
    if previous in RESERVED_WORDS - {"true", "false"} and "QUOTED" in accepted:
        return f'. If {previous} is a name, write "{previous}"'
    if "[" not in before and (token == "U" or re.match(r"[\s!]*[FGX]\b", before)):
        return ". A path operator must stand inside P [ ]"
    if re.search(r"[\[(&|]\s*U\s+[^\sU]", before):
        return ". U needs a formula on its left"
    if token == "U" and "QUOTED" not in accepted:
        return ". Two untils need brackets, as in a U (b U c)"
    if token == "(" and previous and previous not in RESERVED_WORDS:
        return f". {previous!r} is an unknown function"
    if previous in ("P", "Pmin", "Pmax"):
        return f'. If {previous} is a name, write "{previous}"'
    return ""


def _word_before(text: str) -> str:
    """The name that ends the text, if one does."""
    found = re.search(r"\b[^\W\d]\w*$", text.rstrip()[-80:])
    return found[0] if found else ""

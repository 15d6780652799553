"""A properties file, read statement by statement so that a bad one spoils no other."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.scope import Definition
from pctlbridge.languages.prism.parsing import read_source
from pctlbridge.languages.prism.trees import constant_definition
from pctlbridge.logic.grammar import parse_statements
from pctlbridge.logic.syntax import Source, Statement, Syntax

_TOKEN = re.compile(r'//.*|"[^"\n]*"|[\w.]+|\S')
_DECLARATION = re.compile(r"(?:const|rate|prob|label)\b")
_DECLARED = re.compile(
    r'(?:const\s+(?:(?:int|double|bool)\s+)?|rate\s+|prob\s+|label\s*)("\w*"|\w+)'
)
_NAMED = re.compile(r'("[^"\n]*")\s*:\s*')


class PropertyEntry(NamedTuple):
    """A property as it was written. It has a `body`, or else a `refusal`."""

    name: Syntax | None
    text: str
    line: int | None
    body: Syntax | None
    refusal: str | None = None

    @property
    def definition(self) -> Definition | None:
        return Definition(self.name, self.body) if self.name and self.body else None


class PropertiesFile(NamedTuple):
    """The properties of a file, and its constants and labels.

    `unusable` has each name that an unreadable statement would have defined, with the cause.
    """

    entries: tuple[PropertyEntry, ...] = ()
    definitions: tuple[Definition, ...] = ()
    unusable: tuple[tuple[Syntax, str], ...] = ()


def read_properties(path: Path) -> PropertiesFile:
    source = read_source(path)
    entries, definitions, unusable = [], [], []
    for start, stop in _statements(source.text):
        try:
            items = parse_statements(source, start, stop)
        except InputError as error:
            whole = Syntax("name", (), None, source, start, stop)
            name, cause = _name(whole), str(error)
            unusable += [(name, cause)] if name else []
            if not _DECLARATION.match(source.text, start):
                text = _NAMED.sub("", str(whole), count=1) if name else str(whole)
                entries.append(PropertyEntry(name, text.rstrip("; "), whole.line, None, cause))
            continue
        for item in items:
            if isinstance(item, Statement):
                line = (item.name or item.body).line
                entries.append(PropertyEntry(item.name, str(item.body), line, item.body))
            elif item.keyword == "label":
                definitions.append(Definition(item.name, item.body))
            else:
                definitions.append(constant_definition(*item))
    if not (entries or definitions or unusable):
        raise InputError(f"{path}: the file holds no property")
    names: set[str] = set()
    for name in filter(None, (each.name for each in entries)):
        if name.value in names:
            raise InputError(f"{path}: {name.place}: there is already a property {name.value}")
        names.add(name.value)
    return PropertiesFile(tuple(entries), tuple(definitions), tuple(unusable))


def _statements(text: str) -> Iterator[tuple[int, int]]:
    """A statement ends at a semicolon, or at the end of a line that the next cannot continue."""
    start, stop, depth, previous = -1, 0, 0, ""
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word.startswith("//"):
            continue
        complete = depth <= 0 and re.match(r'[\w.")\]]', previous)
        begins = re.match(r'[\w."!(]|<<', text[token.start() : token.start() + 2])
        on_a_new_line = complete and begins and "\n" in text[stop : token.start()]
        if start >= 0 and on_a_new_line and not _DECLARATION.match(text, start):
            yield start, stop
            start = -1
        if start < 0:
            start, depth = token.start(), 0
        depth += (word in "([{") - (word in ")]}")
        stop, previous = token.end(), word
        if word == ";":
            if start < token.start():
                yield start, stop
            start = -1
    if start >= 0:
        yield start, stop


def _name(statement: Syntax) -> Syntax | None:
    source: Source = statement.source
    found = _NAMED.match(source.text, statement.start) or _DECLARED.match(str(statement))
    return statement._replace(value=found[1]) if found else None

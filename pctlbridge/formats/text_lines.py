"""Millions of lines of text from arrays, with no Python object for each.

A line is a row of tokens. A token of 0 or more is printed as that number, and a negative one
stands for a word of the vocabulary.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.mdp.model import Graph
from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.runtime.kernels import inlined, tiered

NOTHING = -1
_BLOCK = 1 << 15

Column = str | NDArray[Any]


class TokenTable:
    """Gives each word a token, and turns rows of tokens into text."""

    def __init__(self) -> None:
        self._tokens = {"": NOTHING}
        self._letters, self._starts = np.zeros(0, np.uint8), np.zeros(1, np.int64)

    def token(self, word: str) -> int:
        return self._tokens.setdefault(word, -1 - len(self._tokens))

    def tokens(self, words: Iterable[str]) -> Ints:
        return np.array([self.token(word) for word in words], np.int64)

    def lines(self, *columns: Column) -> bytes:
        """One line for each row. A column is an array of tokens, or the same text in each line."""
        parts = [self.token(each) if isinstance(each, str) else each for each in columns]
        tokens = np.stack(np.broadcast_arrays(*parts), axis=1, dtype=np.int64).ravel()
        if len(self._starts) <= len(self._tokens):
            words = [word.encode() for word in self._tokens]
            self._letters = np.frombuffer(b"".join(words), np.uint8).copy()
            self._starts = np.cumsum([0, *map(len, words)], dtype=np.int64)
        text = np.empty(_length(tokens, self._starts), np.uint8)
        _spell(tokens, self._starts, self._letters, text)
        return text.tobytes()


def only(where: NDArray[np.bool_], tokens: NDArray[Any] | int) -> Ints:
    """The tokens in the lines that are flagged, and nothing in the others."""
    return np.where(where, tokens, NOTHING)


def blocks(count: int) -> Iterator[Indices]:
    """The numbers below `count`, as many at a time as are written at once."""
    for start in range(0, count, _BLOCK):
        yield np.arange(start, min(start + _BLOCK, count), dtype=np.int32)


class BranchBlock(NamedTuple):
    """Consecutive branches, with the choice and the state that each belongs to."""

    state: Ints
    choice: Ints
    branch: Indices


def transition_blocks(graph: Graph) -> Iterator[BranchBlock]:
    """All branches in order, as many at a time as are written at once."""
    for branch in blocks(len(graph.target)):
        choice = np.searchsorted(graph.first_branch, branch, side="right") - 1
        state = np.searchsorted(graph.first_choice, choice.astype(np.int32), side="right") - 1
        yield BranchBlock(state, choice, branch)


@inlined
def _digits(number: int) -> int:
    count = 1
    while number >= 10:
        number //= 10
        count += 1
    return count


@tiered
def _length(tokens: Ints, starts: Ints) -> int:
    total = 0
    for token in tokens:
        total += _digits(token) if token >= 0 else starts[-token] - starts[-token - 1]
    return total


@tiered
def _spell(tokens: Ints, starts: Ints, letters: NDArray[np.uint8], text: NDArray[np.uint8]) -> None:
    end = 0
    for token in tokens:
        if token < 0:
            for letter in range(starts[-token - 1], starts[-token]):
                text[end] = letters[letter]
                end += 1
        else:
            start, end, rest = end, end + _digits(token), token
            for place in range(end - 1, start - 1, -1):
                text[place] = 48 + rest % 10
                rest //= 10

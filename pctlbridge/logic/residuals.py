"""Residuals: what is left of a formula, as alternatives that are each a set of obligations.

The rest of a run must meet all the obligations of any one alternative.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pctlbridge.errors import TooLargeError

MAX_ALTERNATIVES = 1024

Owed = TypeVar("Owed", bound=tuple[Hashable, ...])
"""An obligation. Its first item says which operator of the formula it is a copy of."""

SATISFIED: frozenset[frozenset[Any]] = frozenset({frozenset()})
VIOLATED: frozenset[frozenset[Any]] = frozenset()


@dataclass(frozen=True)
class Residuals(Generic[Owed]):
    """Disjunction and conjunction of residuals, which keep nothing that the rest implies.

    `is_harder` says whether one copy of an operator implies another, as an earlier deadline does.
    `too_large` makes the error for a limit that it is given in words.
    """

    is_harder: Callable[[Owed, Owed], bool]
    too_large: Callable[[str], TooLargeError]

    def any_of(self, parts: Iterable[Iterable[frozenset[Owed]]]) -> frozenset[frozenset[Owed]]:
        alternatives = frozenset[frozenset[Owed]]().union(*parts)
        self._require_few(len(alternatives))
        if len(alternatives) < 2:
            return alternatives
        operators = {each: frozenset(owed[0] for owed in each) for each in alternatives}
        return frozenset(
            ours
            for ours, own in operators.items()
            if not any(
                used <= own and theirs is not ours and self._implies(ours, theirs)
                for theirs, used in operators.items()
            )
        )

    def all_of(self, parts: Iterable[frozenset[frozenset[Owed]]]) -> frozenset[frozenset[Owed]]:
        result = SATISFIED
        for part in parts:
            if part != SATISFIED:
                # Most pairs may turn out alike, but the work on them must be bounded too.
                self._require_few(len(result) * len(part) // 16)
                result = self.any_of([[self._hardest(a | b) for a in result for b in part]])
        return result

    def _hardest(self, alternative: frozenset[Owed]) -> frozenset[Owed]:
        if len({owed[0] for owed in alternative}) == len(alternative):
            return alternative
        return frozenset(each for each in alternative if not self._follows(each, alternative))

    def _implies(self, ours: frozenset[Owed], theirs: frozenset[Owed]) -> bool:
        return all(self._follows(each, ours) for each in theirs - ours)

    def _follows(self, owed: Owed, alternative: frozenset[Owed]) -> bool:
        """Whether a harder copy is in the alternative."""
        return any(
            each[0] == owed[0] and each != owed and self.is_harder(each, owed)
            for each in alternative
        )

    def _require_few(self, alternatives: int) -> None:
        if alternatives > MAX_ALTERNATIVES:
            raise self.too_large(f"{MAX_ALTERNATIVES:,} alternatives in one state")

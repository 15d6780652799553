"""A roadmap's model with a state for each label along a path, as a model checker needs it.

In the solved model a move reads a whole word of labels. Here the robot passes through one
position for each of them, and then through one for each region that it looks at.
"""

from collections.abc import Hashable
from typing import NamedTuple

from pctlbridge.synthesis.roadmap.alphabet import Knowledge, Label, Span
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Letter, Move, Place, Situation, ticks_of
from pctlbridge.synthesis.roadmap.solution import Choices
from pctlbridge.synthesis.roadmap.stretches import essential


class Position(NamedTuple):
    """At `place`, or on the way to it with some labels `ahead` or a `look` still to come.

    A label here is of the shapes alone, as if every chance region were there. `place` is None
    for the first position, which may have a label of its own.
    """

    place: Place | None
    letter: Letter
    ahead: tuple[Letter, ...] = ()
    look: tuple[str, ...] = ()

    @property
    def next(self) -> "Position":
        if self.ahead:
            return self._replace(letter=self.ahead[0], ahead=self.ahead[1:])
        return self._replace(look=self.look[1:])

    @property
    def is_at_rest(self) -> bool:
        return not self.ahead and not self.look


class Unfolding:
    """The positions of a model whose first state is the first of `choices`."""

    def __init__(self, dynamics: Dynamics, choices: Choices) -> None:
        self.dynamics, self.choices, self.root = dynamics, choices, next(iter(choices))
        self._all_there = Knowledge(frozenset(dynamics.scenario.chance))
        first, self.begins_blank = self._first_label()
        self._first = Position(None, (first, self.root.clock))
        told_apart = {(self.position(each), each.knowledge) for each in choices}
        self._needs_stages = len(told_apart) < len(choices)

    def position(self, here: Situation) -> Position:
        if here == self.root:
            return self._first
        return Position(
            here.place, (self.dynamics.label_at(here.place, self._all_there), here.clock)
        )

    def entered_by(self, here: Situation, move: Move) -> Position:
        """The first position after the robot has set off."""
        end, travel = self.position(move.arrival), None
        if move.departure is not None:
            travel = Span(move.departure, move.departure + ticks_of(move.path.seconds))
        on_the_way = self.dynamics.letters(
            here._replace(knowledge=self._all_there), move.path, travel
        )
        letters = [self.position(here).letter, *on_the_way, end.letter]
        kept = essential([label | self.dynamics.alphabet.during(span) for label, span in letters])
        first, *ahead = (letters[index] for index in kept[1:])
        return Position(end.place, first, tuple(ahead), move.look)

    def stage(self, here: Situation) -> Hashable:
        """What the model must remember besides the position and what has been seen."""
        return (here.progress, here.clock, here.memory) if self._needs_stages else None

    def _first_label(self) -> tuple[Label, bool]:
        """What is sure at the start depends on the first stretch, and so on the first move.

        The part that all moves share serves, unless the mission can tell the difference. Then the
        first state is blank, and the formula begins at the second.
        """
        dynamics, root = self.dynamics, self.root
        paths = [move.path for move in self.choices[root]]
        if not paths:
            return dynamics.label_at(root.place, self._all_there) if dynamics.is_done(
                root
            ) else 0, False
        shared = ~0
        for path in paths:
            shared &= dynamics.word(root.place, path, self._all_there)[0]
        letter = dynamics.alphabet.under(root.knowledge, shared), root.clock
        begun = dynamics.read(root.progress, [letter])
        firsts = ([(dynamics.word(root.place, p, root.knowledge)[0], root.clock)] for p in paths)
        is_harmless = not dynamics.automaton.is_finished(begun) and all(
            dynamics.read(begun, first) == dynamics.read(root.progress, first) for first in firsts
        )
        return (shared, False) if is_harmless else (0, True)

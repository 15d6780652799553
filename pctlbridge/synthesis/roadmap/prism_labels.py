"""The labels of an exported roadmap, and the mission's formula over them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pctlbridge.formats.naming import Names
from pctlbridge.logic.formulas import And, Literal, Or
from pctlbridge.logic.printing import connected
from pctlbridge.logic.specification import Arrangement, TaskNode
from pctlbridge.synthesis.roadmap.dynamics import Dynamics
from pctlbridge.synthesis.roadmap.progress import Progress, in_order
from pctlbridge.synthesis.roadmap.unfolding import Position


class LabelDefinition(NamedTuple):
    name: str
    expression: str
    meaning: str


class MissionLabels:
    """A label for each region, under its own name, and for each time atom.

    If the mission only avoids a region, its label means that the body may touch it. Otherwise it
    means that the centre is surely inside. A region that is used both ways needs a second label,
    since near its edge neither is sure.
    """

    def __init__(
        self, dynamics: Dynamics, at: Mapping[Position, str], variables: Mapping[str, str]
    ):
        self._dynamics, self._at, self._variables = dynamics, at, variables
        self.definitions, self._spelling = list[LabelDefinition](), dict[Literal, str]()
        names, bit = Names(), dynamics.alphabet.bit
        for literal in sorted(bit, key=lambda each: (not isinstance(each.atom, str), each.negated)):
            if not isinstance(literal.atom, str):
                self._define_time(literal, names)
            elif not literal.negated:
                name = names.new(literal.atom, "region_")
                self._define(literal, name, self._inside(literal), "the centre is surely inside")
            elif ~literal in bit:
                name, touches = names.new(f"near_{literal.atom}", ""), self._touches(literal)
                self._define(literal, name, touches, "the body may touch it")
            else:
                name = names.new(literal.atom, "region_")
                self._define(literal, name, self._touches(literal), "the body may touch it")
        self.done, self.ended = names.new("done", ""), names.new("ended", "")

    def _define(self, literal: Literal, name: str, expression: str, meaning: str) -> None:
        self.definitions.append(LabelDefinition(name, expression, meaning))
        is_negated = literal.negated and isinstance(literal.atom, str)
        self._spelling[literal] = f'{"!" * is_negated}"{name}"'

    def _define_time(self, literal: Literal, names: Names) -> None:
        opens, closes = self._dynamics.alphabet.windows[self._dynamics.alphabet.bit[literal]]
        stem, test = (
            ("by", f"latest<={closes}") if opens == -math.inf else ("from", f"earliest>={opens}")
        )
        ticks = closes if opens == -math.inf else opens
        if abs(ticks) >= 2**31:  # Too large for PRISM's integers, and for any run.
            test = str((ticks > 0) == (stem == "by")).lower()
        name = names.new(f"{stem}_{ticks / 1000:g}_s", "")
        self._define(literal, name, f"at!=lost & {test}", f"surely {literal}")

    def _where(self, literal: Literal, is_sure: bool) -> list[str]:
        bit = self._dynamics.alphabet.bit[literal]
        return [
            f"at={at}" for each, at in self._at.items() if bool(each.letter[0] & bit) == is_sure
        ]

    def _inside(self, literal: Literal) -> str:
        inside, variable = (
            connected(self._where(literal, True), False),
            self._variables.get(str(literal.atom)),
        )
        return inside if variable is None else f"{variable}=present & {inside}"

    def _touches(self, literal: Literal) -> str:
        near, variable = self._where(literal, False), self._variables.get(str(literal.atom))
        if variable is not None and near:
            near = [f"({variable}!=absent & {connected(near, False)})"]
        return connected(["at=lost", *near], False)

    def formula(self, progress: Progress) -> str:
        """What is left of the mission, without the bounds in seconds that LTL cannot express."""
        part = self._dynamics.automaton.part
        alternatives = (
            [self._ltl(part(each.task)) for each in owed] for owed in in_order(progress)
        )
        return connected([connected(each, True) for each in alternatives], False)

    def _ltl(self, part: Arrangement) -> str:
        if isinstance(part, Literal):
            return self._spelling[part]
        if not isinstance(part, TaskNode):
            return connected(list(map(self._ltl, part.operands)), isinstance(part, And))
        task = self._dynamics.automaton.tasks[part.index]
        hold = self._ltl(And((*map(Or, task.hold), part.during)))
        goal = self._ltl(And((Or(tuple(map(And, task.goal))), part.then)))
        if task.weak and task.within is not None:
            return connected([hold, goal], False)
        until = f"(F {goal})" if hold == "true" else f"({hold} U {goal})"
        if task.weak:
            return connected([f"(G {hold})", until if task.goal else "false"], False)
        return until

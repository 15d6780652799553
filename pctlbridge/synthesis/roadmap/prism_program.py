"""A roadmap's model as a program in the PRISM language, for people to read."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from pctlbridge.formats.naming import Names, quoted
from pctlbridge.logic.printing import prism_number
from pctlbridge.logic.specification import format_number
from pctlbridge.storage.resources import template
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, Knowledge
from pctlbridge.synthesis.roadmap.dynamics import Move, Situation
from pctlbridge.synthesis.roadmap.guards import Valuation, guard
from pctlbridge.synthesis.roadmap.prism_labels import MissionLabels
from pctlbridge.synthesis.roadmap.solution import Choices, RoadmapSolution
from pctlbridge.synthesis.roadmap.unfolding import Position, Unfolding

_OWN_NAMES = (
    *("at", "progress", "earliest", "latest", "lost", "start", "stop", "robot"),
    *("unknown", "absent", "present", "time"),
)


class _Departure(NamedTuple):
    """One command of a path, without its guard."""

    source: str
    action: str
    updates: str
    comment: str


class PrismProgram:
    """The text of `choices`, whose first state is the initial one."""

    def __init__(self, solution: RoadmapSolution, choices: Choices) -> None:
        self.solution, self.dynamics, self.choices = solution, solution.dynamics, choices
        self.unfolding, self._names = Unfolding(self.dynamics, choices), Names(_OWN_NAMES)
        self.root, chance = self.unfolding.root, self.dynamics.scenario.chance
        self.regions = {name: self._names.new(name, "region_") for name in chance}
        self._chances = {name: self._names.new(f"p_{name}", "") for name in chance}
        self.constants = ",".join(
            f"{constant}={_number(chance[name].probability)}"
            for name, constant in self._chances.items()
        )
        self.at: dict[Position, str] = {self.unfolding.position(self.root): "start"}
        self.numbers, self._stages = {"lost": 0, "start": 1}, dict[Hashable, int]()
        self._actions, self._seconds = dict[Hashable, str](), dict[str, Fraction]()
        self._stage(self.root)
        self._departures = defaultdict[_Departure, list[Situation]](list)
        self._name_places()
        for here, moves in choices.items():
            for move in moves:
                self._departures[self._departure(here, move)].append(here)
        self.labels = MissionLabels(self.dynamics, self.at, self.regions)

    def text(self, notes: list[str]) -> str:
        known, clock = self.root.knowledge, self.root.clock
        places = {
            name: each.place or self.root.place for each, name in self.at.items() if each.is_at_rest
        }
        resting = [here for here in self.choices if not self.choices[here]]
        finished = [here for here in resting if self.dynamics.is_done(here)]
        return template("roadmap.prism.j2").render(
            specification=quoted(self.dynamics.scenario.specification),
            notes=notes,
            constants=self.constants,
            chances=[(constant, quoted(name)) for name, constant in self._chances.items()],
            places=[(name, self.numbers[name], place.point) for name, place in places.items()],
            positions=len(self.numbers) - 1,
            regions=[(each, _answer(known, name)) for name, each in self.regions.items()],
            stages=len(self._stages) - 1,
            clock=clock,
            last_tick=max((each.letter[1] or (0, 0))[1] for each in self.at),
            departures=[(each, self._guard(at)) for each, at in self._departures.items()],
            passages=list(self._passages()),
            ended=self._guard(resting),
            done=self._guard(finished),
            labels=self.labels,
            seconds={action: format_number(each) for action, each in self._seconds.items()},
        )

    @property
    def states(self) -> int:
        """How many a model checker finds, if no chance is 0 or 1."""
        found: set[object] = set()
        for here, moves in self.choices.items():
            found.add((self.unfolding.position(here), self._valuation(here)[1:]))
            for move in moves:
                if self.solution.success(here, move) < 1:
                    found.add((None, self._valuation(here)[1:], here.clock))
                found.update(self._passed(self.unfolding.entered_by(here, move), move.arrival))
        return len(found)

    def _passed(self, position: Position, here: Situation) -> Iterator[object]:
        if not position.is_at_rest:
            yield position, self._valuation(here)[1:]
            look = () if position.ahead else position.look[:1]
            for branch in self.dynamics.branches(here, look):
                yield from self._passed(position.next, branch.situation)

    def _name_places(self) -> None:
        """After a goal that holds there, or else a region that is looked at from there."""
        alphabet = self.dynamics.alphabet
        for move in (move for moves in self.choices.values() for move in moves):
            if (position := self.unfolding.position(move.arrival)) not in self.at:
                inside = position.letter[0] & ~alphabet.avoided_bits & ~IN_WORKSPACE
                stems = [f"in_{each.atom}" for each, bit in alphabet.bit.items() if bit & inside]
                stems += [f"near_{name}" for name in move.look]
                self.at[position] = name = self._names.new((*stems, "waypoint")[0], "")
                self.numbers[name] = len(self.numbers)

    def _numbered(self, position: Position) -> str:
        """The positions along a path have numbers, not names."""
        first = position
        while position not in self.at:
            self.at[position] = str(len(self.numbers))
            self.numbers[self.at[position]], position = len(self.numbers), position.next
        return self.at[first]

    def _stage(self, here: Situation) -> int:
        return self._stages.setdefault(self.unfolding.stage(here), len(self._stages))

    def _departure(self, here: Situation, move: Move) -> _Departure:
        source, target = (self.at[self.unfolding.position(each)] for each in (here, move.arrival))
        if (key := (source, move.path, move.ticks)) not in self._actions:
            self._actions[key] = self._names.new(f"{source}_to_{target}", "")
            self._seconds[self._actions[key]] = move.seconds
        updates = self._moving_to(self.unfolding.entered_by(here, move))
        if (stage := self._stage(move.arrival)) != self._stage(here):
            updates += f" & (progress'={stage})"
        factors = Counter(1 - each.risk for each in move.path.stretches)
        factors[self.solution.success(here, move) / move.path.success] += 1
        del factors[Fraction(1)]
        if factors:
            powers = ((_number(each), count) for each, count in factors.items())
            success = "*".join(f"pow({base},{n})" if n > 1 else base for base, n in powers)
            updates = f"{success} : {updates} + 1-{success} : (at'=lost)"
        return _Departure(source, self._actions[key], updates, f"{move.path.length:.4g} m")

    def _moving_to(self, position: Position) -> str:
        _, span = position.letter
        clock = f" & (earliest'={span.earliest}) & (latest'={span.latest})" if span else ""
        return f"(at'={self._numbered(position)}){clock}"

    def _passages(self) -> Iterator[str]:
        """The commands of the positions along a path, and of those that look."""
        for position, number in list(self.at.items()):
            if position.ahead:
                yield f"[] at={number} -> {self._moving_to(position.next)};"
            elif position.look:
                region, chance = self.regions[position.look[0]], self._chances[position.look[0]]
                onward = f"(at'={self.at[position.next]})"
                there, gone = (f"({region}'={each}) & {onward}" for each in ("present", "absent"))
                yield f"[] at={number} -> {chance} : {there} + 1-{chance} : {gone};"

    def _valuation(self, here: Situation) -> Valuation:
        answers = (_answer(here.knowledge, name) for name in self.regions)
        return self.at[self.unfolding.position(here)], str(self._stage(here)), *answers

    def _guard(self, states: list[Situation]) -> str:
        wanted = dict.fromkeys(map(self._valuation, states))
        places = {each[0] for each in wanted}
        others = (each for at in places for each in self._valuations[at] if each not in wanted)
        return guard(("at", "progress", *self.regions.values()), wanted, others)

    @cached_property
    def _valuations(self) -> dict[str, list[Valuation]]:
        by_place = defaultdict(list)
        for valuation in map(self._valuation, self.choices):
            by_place[valuation[0]].append(valuation)
        return by_place


def _answer(knowledge: Knowledge, name: str) -> str:
    return (
        "present"
        if name in knowledge.present
        else "absent"
        if name in knowledge.absent
        else "unknown"
    )


def _number(value: Fraction) -> str:
    text = format_number(value)
    return prism_number(value) if "/" in text else text

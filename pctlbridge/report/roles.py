"""What each region is to the mission, and so how it looks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import cycle
from types import MappingProxyType
from typing import NamedTuple

from pctlbridge.diagnosis.roadmap.context import whole_run_rules
from pctlbridge.logic.formulas import Literal
from pctlbridge.report.canvas import GREY, percent, plain
from pctlbridge.world.maps.reading import OBSTACLE_NAMES
from pctlbridge.world.scenario import Scenario

WALL, FORBIDDEN = "#454b54", "#c8372d"
# No red, orange or black, which belong to the runs and to what is forbidden.
_GOALS = ("#009e73", "#3d8fd1", "#9467bd", "#b8a000", "#17becf", "#7aa82a")
_KEPT_IN = "#7f9bb3"


class Progress(NamedTuple):
    """The tasks, from 0, that no longer matter, and which chance regions were seen to be there."""

    done: frozenset[int] = frozenset()
    seen: Mapping[str, bool] = MappingProxyType({})


@dataclass(frozen=True)
class Role:
    """What a region is to the mission. Tasks count from 1.

    `barred` has the unfinished tasks that keep the vehicle out, and `excuses` are the other
    literals of those clauses, any of which lets it in. A chance region has its `chance` of being
    there, which is 0 or 1 once it is `seen`.
    """

    name: str
    colour: str
    goal_of: tuple[int, ...] = ()
    barred: tuple[int, ...] = ()
    always: bool = False
    excuses: tuple[str, ...] = ()
    kept_in: bool = False
    done: bool = False
    chance: Fraction | None = None
    seen: bool = False

    @property
    def is_wall(self) -> bool:
        return self.colour == WALL

    @property
    def label(self) -> str:
        order = f"{_numbers(self.goal_of)}. " if self.goal_of else ""
        lines = [order + plain(self.name) + " (done)" * self.done]
        if self.barred and not self.always:
            tasks = f"forbidden in task{'s' * (len(self.barred) > 1)} {_numbers(self.barred)}"
            unless = f"unless {plain(' or '.join(self.excuses))}"
            lines.append(unless if self.excuses else tasks)
        if self.seen:
            lines.append("seen: there" if self.chance else "seen: not there")
        elif self.chance is not None:
            lines.append(f"there: {percent(self.chance)}")
        return "\n".join(lines)


def roles_of(scenario: Scenario, progress: Progress) -> dict[str, Role]:
    """Each region's role, the mission's first. Goals that may end the same task share a colour."""
    tasks = dict(enumerate(scenario.specification.tasks, 1))
    left = {
        number: task for number, task in tasks.items() if number - 1 not in progress.done
    } or tasks
    rules = {index + 1 for index in whole_run_rules(scenario.specification)}
    palette, roles = dict(zip(tasks, cycle(_GOALS))), {}
    for name in dict.fromkeys((*scenario.region_names, *scenario.regions)):
        inside, outside = Literal(name), Literal(name, True)
        goal_of = tuple(n for n, task in tasks.items() if any(inside in x for x in task.goal))
        bars = [
            (n, clause) for n, task in left.items() for clause in task.hold if outside in clause
        ]
        outright = tuple(dict.fromkeys(n for n, clause in bars if len(clause) == 1))
        barred = outright or tuple(dict.fromkeys(n for n, _ in bars))
        others = (str(x) for _, clause in bars for x in clause if x != outside)
        always = len(outright) == len(left) or not rules.isdisjoint(outright)
        kept_in = any(inside in clause for task in left.values() for clause in task.hold)
        if goal_of:
            colour = palette[goal_of[0]]
        elif (
            always
            and name not in scenario.chance
            and ((outside,) in scenario.locked or name in OBSTACLE_NAMES)
        ):
            colour = WALL
        else:
            colour = FORBIDDEN if barred else _KEPT_IN if kept_in else GREY
        done = bool(goal_of) and all(number - 1 in progress.done for number in goal_of)
        excuses = () if outright else tuple(dict.fromkeys(others))
        roles[name] = Role(name, colour, goal_of, barred, always, excuses, kept_in, done)
        if name in scenario.chance:
            chance = Fraction(progress.seen.get(name, scenario.chance[name].probability))
            roles[name] = replace(roles[name], chance=chance, seen=name in progress.seen)
    return roles


def _numbers(tasks: Iterable[int]) -> str:
    first, *rest = tasks
    if len(rest) > 1 and rest[-1] - first == len(rest):
        return f"{first}–{rest[-1]}"
    return plain(", ".join(map(str, (first, *rest))))

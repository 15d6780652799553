"""Where the probability that is not guaranteed goes, and to which region.

The amounts are exact, and add up to one minus the plan's probability. A policy gives up as soon
as a reading leaves no sure way, which is often before anything goes wrong. The cause is the first
thing that would go wrong if it steered on as it does after the likeliest good reading.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import shapely

from pctlbridge.logic.advance import compile_tasks, leaving
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.normal_forms import format_cnf, format_dnf
from pctlbridge.logic.specification import Specification, Task
from pctlbridge.mdp.model import Label
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.policy import DONE, LOST
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.table import TablePolicy
from pctlbridge.synthesis.tree.abstraction import Abstraction, Arc
from pctlbridge.synthesis.views import Loss
from pctlbridge.world.scenario import Scenario

MAX_TRACED = 3000


class _Exit(NamedTuple):
    """A reading at which the policy gives up, with one history that leads to it."""

    probability: Fraction
    node: int
    history: tuple[int, ...]


def losses_of(engine: StageEngine, abstraction: Abstraction, policy: TablePolicy) -> list[Loss]:
    if policy.start == LOST:
        return [Loss(Fraction(1), "no path is sure to succeed")]
    exits = sorted(_exits(policy, branches_of(engine.scenario, engine.history)), reverse=True)
    by_cause: dict[tuple[int, str], list[_Exit]] = defaultdict(list)
    for each in exits[:MAX_TRACED]:
        by_cause[_cause(engine, abstraction, policy, each)].append(each)
    losses = []
    for (task, cause), group in by_cause.items():
        stages = [len(each.history) for each in group]
        losses.append(Loss(_total(group), cause, task + 1, (min(stages), max(stages))))
    losses.append(Loss(_total(exits[MAX_TRACED:]), "many small losses, not traced"))
    losses.append(Loss(1 - engine.probability - _total(exits), "rounding of the noise's weights"))
    return sorted((loss for loss in losses if loss.probability), key=lambda loss: -loss.probability)


def _total(exits: list[_Exit]) -> Fraction:
    return sum((each.probability for each in exits), Fraction(0))


def _exits(policy: TablePolicy, history: tuple[int, ...]) -> Iterator[_Exit]:
    """Push the probability through the policy, a stage at a time."""
    level = {policy.start: (Fraction(1), history)} if policy.start >= 0 else {}
    while level:
        following: dict[int, tuple[Fraction, tuple[int, ...]]] = {}
        for node, (probability, history) in level.items():
            for interval, chance in enumerate(policy.noise.chances):
                _, branch, reached = policy.move(node, interval)
                share, longer = probability * chance, (*history, branch)
                if reached == LOST:
                    yield _Exit(share, node, longer)
                elif reached != DONE:
                    gathered, known = following.get(reached, (0, longer))
                    following[reached] = gathered + share, known
        level = following


def _cause(
    engine: StageEngine, abstraction: Abstraction, policy: TablePolicy, lost: _Exit
) -> tuple[int, str]:
    tasks, moves = engine.specification.tasks, list(policy.likeliest_moves(lost.node))
    history = [*lost.history, *(move.branch for move in moves[1:])]
    arcs = abstraction.arcs(history, engine.specification.atoms)[-len(moves) :]
    unheld = Specification(tuple(replace(task, hold=()) for task in tasks))
    held, free = (compile_tasks(x, abstraction.bits, 0) for x in (engine.specification, unheld))
    under_way = 1 << int(policy.task[lost.node])
    for arc, move in zip(arcs, moves, strict=True):
        for label in arc.labels:
            furthest = leaving(free, under_way, abstraction.bits(label), -1).bit_length() - 1
            under_way = leaving(held, under_way, abstraction.bits(label), -1)
            if furthest == len(tasks):
                complete = engine.statistics.complete
                excuse = "a threshold is not met" if complete else "the search was cut short"
                return int(policy.task[lost.node]), excuse
            if not under_way:
                return furthest, _breach(engine.scenario, tasks[furthest], label, arc)
        due = len(tasks) if move.reached == DONE else policy.task[move.reached]
        if not under_way >> int(due):
            break
    task = under_way.bit_length() - 1
    places = (
        " & ".join(str(each) for each in clause if not each.negated) or format_dnf((clause,))
        for clause in tasks[task].goal
    )
    return task, f"may miss {' or '.join(dict.fromkeys(places))}"


def _breach(scenario: Scenario, task: Task, label: Label, arc: Arc) -> str:
    broken = [clause for clause in task.hold if label.isdisjoint(clause)]
    if not label and scenario.workspace is not None:
        # Outside the workspace every clause fails, so only geometry can tell which is at fault.
        path, radius = shapely.LineString(arc.knots[:, :2]), float(arc.knots[:, 2].max())
        radius += scenario.vehicle.body_radius
        touched = [
            (Literal(name, True),)
            for name, region in scenario.regions.items()
            if (Literal(name, True),) in broken and shapely.dwithin(region, path, radius)
        ]
        if not touched and not shapely.covers(scenario.workspace, path.buffer(radius + 1e-9)):
            return "may leave the workspace"
        broken = [*touched, *broken]
    clause = broken[0]
    if len(clause) != 1 or not isinstance(clause[0].atom, str):
        return f"may break {format_cnf((clause,))}"
    return f"may {'touch' if clause[0].negated else 'leave'} {Literal(clause[0].atom)}"

"""What a negotiation should say, by fresh solves and by true vehicles under the monitor."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import pctlbridge as pb
from pctlbridge.execution.monitor import Monitor, Verdicts
from pctlbridge.logic.specification import Specification, Task
from pctlbridge.synthesis.interface import is_satisfied
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.arc_engine import TreeRoot
from pctlbridge.synthesis.tree.engine import TreeEngine

TRUE_VEHICLES = 24
ENDLESS = Task((), ())


class Truth(NamedTuple):
    """The test's own account: the map with the whole mission, and vehicles that fit the readings.

    `open_tasks` are those with which a lost run may go on.
    """

    scenario: pb.Scenario
    poses: np.ndarray
    under_way: np.ndarray
    history: tuple = ()
    finished: int = 0
    open_tasks: frozenset = frozenset([0])


def fresh_solve(truth, finished):
    left = replace(truth.scenario, specification=truth.scenario.specification.after(finished))
    return TreeEngine.solved(TreeRoot(Abstraction(left, Settings()), left, truth.history))


def fresh_figure(truth):
    """The best of the open tasks, of which one that was begun unasked must meet its threshold."""
    engines = {task: fresh_solve(truth, task) for task in truth.open_tasks}
    return max(
        (e.probability for task, e in engines.items() if task == truth.finished or is_satisfied(e)),
        default=Fraction(0),
    )


def tasks_left_open(truth, task):
    """By the definition, from the labels along the last arc."""
    abstraction, tasks = Abstraction(truth.scenario, Settings()), truth.scenario.specification.tasks
    begun = {task}
    for label in abstraction.arcs(branches_of(truth.scenario, truth.history))[-1].labels:
        for number in range(len(tasks) - 1):
            begun |= {number + 1} if number in begun and tasks[number].goal_in(label) else set()
        begun = {number for number in begun if tasks[number].holds_in(label)}
    return frozenset(begun)


def shares(random, count):
    """Of an error's bound: mostly at one end of it."""
    return np.array([random.choice([-1, 1, random.uniform(-1, 1)]) for _ in range(count)])


def pose_errors(random, bound, count):
    places = bound.position * shares(random, count) * np.exp(1j * random.uniform(0, 7))
    return np.c_[places.real, places.imag, bound.heading * shares(random, count)]


def monitored(truth, speeds, rates, share):
    """A last task that never ends keeps the monitor watching those that finish early."""
    mission = Specification((*truth.scenario.specification.tasks, ENDLESS))
    monitor = Monitor(replace(truth.scenario, specification=mission))
    poses, verdicts = truth.poses.copy(), Verdicts.fresh(TRUE_VEHICLES)
    verdicts.under_way[:] = truth.under_way
    runs = np.arange(TRUE_VEHICLES)
    for part in (0, share):
        monitor.drive(runs, poses, speeds, rates, verdicts, len(truth.history), part)
    return truth._replace(poses=poses, under_way=verdicts.under_way)


def mean_of_fresh_solves(execution, stage, event):
    if execution.stage == stage and not (execution.complete and execution.driven):
        applies = isinstance(event, pb.MapChange) or event.task > execution.finished
        if applies and not execution.beyond_repair:
            return execution.changed([event]).probability
    if execution.control is None or execution.stage == stage:
        return execution.probability
    outcomes = zip(execution.policy.noise.chances, execution.following(), strict=True)
    return sum(chance * mean_of_fresh_solves(each, stage, event) for chance, each in outcomes)

"""Whether a policy serves a changed mission as it stands, so that no solve is needed."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import shapely

from pctlbridge.logic.formulas import Clause
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.policy import GridPolicy
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.world.scenario import Scenario


def is_as_hard(scenario: Scenario, other: Scenario) -> bool:
    """Whether a policy that finishes the one surely finishes the other.

    The first task's threshold stands at no gate, so it plays no part.
    """
    ours, theirs = scenario.specification, other.specification
    ours = ours.with_task(0, replace(ours.tasks[0], threshold=theirs.tasks[0].threshold))
    same_floor = scenario.workspace is other.workspace or scenario.workspace == other.workspace
    if not (
        ours.is_as_hard_as(theirs)
        and same_floor
        and scenario.workspace_slack >= other.workspace_slack
    ):
        return False
    for literal in {*scenario.specification.literals} & {*other.specification.literals}:
        if isinstance(name := literal.atom, str):
            smaller, larger = scenario.regions[name], other.regions[name]
            smaller, larger = (larger, smaller) if literal.negated else (smaller, larger)
            covered = (
                smaller is larger or shapely.is_empty(smaller) or shapely.covers(larger, smaller)
            )
            if not covered or other.slack_of(name) > scenario.slack_of(name):
                return False
    return True


def has_easier_goal(relaxed: Scenario, before: Scenario) -> bool:
    """Whether some task of a relaxed mission may end where it could not before."""

    def goals_of(scenario: Scenario) -> Scenario:
        tasks = tuple(Task((), task.goal) for task in scenario.specification.tasks)
        return replace(scenario, specification=Specification(tasks))

    return not is_as_hard(goals_of(relaxed), goals_of(before))


def serves(policy: GridPolicy, scenario: Scenario, harder: Specification) -> bool:
    """Whether the policy obeys a harder specification as it stands.

    It does if each new clause of a hold avoids a region that no move of that task comes near.
    Thresholds must ask only for some chance, unless the policy is sure: then every task that it
    begins has the value 1.
    """
    tasks = scenario.specification.tasks
    if policy.strategy is None or len(tasks) != len(harder.tasks):
        return False
    for index, (old, new) in enumerate(zip(tasks, harder.tasks, strict=True)):
        is_met = new.threshold.met_by(Fraction(1)) if policy.stated == ONE else False
        if index and not (is_met or new.threshold == Threshold()):
            return False
        if not old.demands_as_much_as(replace(new, hold=())):
            return False
        added = (x for x in new.hold if not old.demands_as_much_as(Task((x,), old.goal)))
        if not all(_stays_clear(policy, scenario, index, clause) for clause in added):
            return False
    return True


def _stays_clear(policy: GridPolicy, scenario: Scenario, task: int, clause: Clause) -> bool:
    strategy, vehicle = policy.strategy, scenario.vehicle
    assert strategy
    tube = strategy.tube
    centres = tube.places[tube.tasks == task + policy.shift, :2]
    reach = vehicle.stage_length * (1 + vehicle.speed_error) + vehicle.body_radius
    reach += strategy.grid.cell + DistanceField(scenario).drift(vehicle.stages)
    points = shapely.multipoints(np.asarray(centres))
    return any(
        not shapely.dwithin(scenario.regions[name], points, reach + scenario.slack_of(name))
        for literal in clause
        if literal.negated and isinstance(name := literal.atom, str)
    )

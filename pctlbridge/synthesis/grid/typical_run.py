"""A typical run of a grid policy, for pictures."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.time import stage_end
from pctlbridge.mdp.model import Label
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.policy import STAGE, GridPolicy
from pctlbridge.synthesis.policy import PolicyStates
from pctlbridge.synthesis.readings import Driven, History
from pctlbridge.synthesis.views import Action, Fragment, Outcome, Tube
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import arc_end

_SAMPLES_PER_STAGE = 8
_OUTCOMES = 5


class _TypicalStage(NamedTuple):
    place: PolicyStates
    driven: Driven


def tube_of(scenario: Scenario, history: History, policy: GridPolicy) -> Tube:
    """The run with no error at all. With a fix, the discs are those of its error."""
    driven = [*history, *(step.driven for step in _typical_run(policy))]
    if not driven and not policy.probability:
        straightest = min(range(len(policy.controls)), key=lambda move: abs(policy.controls[move]))
        driven = [
            Driven(
                straightest,
                scenario.vehicle.start if scenario.fix else policy.controls[straightest],
            )
        ]
    vehicle, field = scenario.vehicle, DistanceField(scenario)
    shares = np.arange(1, _SAMPLES_PER_STAGE + 1) / _SAMPLES_PER_STAGE
    discs, pose = np.zeros((len(driven), len(shares), 3)), np.array(vehicle.start)
    for stage, (move, reading) in enumerate(driven):
        rate = vehicle.controls[move] if isinstance(reading, tuple) else reading
        discs[stage] = arc_end(pose, rate, vehicle.speeds[move], shares * vehicle.stage_duration)
        discs[stage, :, 2] = _error_radius(field, stage + 1)
        pose = policy.poses_after(pose[None], np.array([move]), np.array([reading]))[0]
    instants = [
        stage_end(1, vehicle.stage_duration) * Fraction(n + 1, len(shares))
        for n in range(len(driven) * len(shares))
    ]
    return Tube(discs, labels_of_discs(field, discs.reshape(-1, 3), instants))


def fragment_of(scenario: Scenario, policy: GridPolicy, stage: int | None) -> Fragment:
    """The move at one stage, by default the riskiest, with a few stretches of the noise."""
    run, first = _typical_run(policy), policy.stage + 1
    if not run:
        raise InputError("the policy makes no move, so there is no stage to draw")
    if stage is None:
        gains = np.diff(
            [policy.value_at(step.place) for step in run], append=policy.value_at(run[-1].place)
        )
        stage = first + int(gains.argmax() if gains.any() else len(run) - 1)
    if not first <= stage < first + len(run):
        raise InputError(f"the stage must be from {first} to {first + len(run) - 1}")
    (place, (move, _)), field = run[stage - first], DistanceField(scenario)

    def label(at: PolicyStates) -> Label:
        now = int(at.memory[0, STAGE])
        disc = np.array([[*at.memory[0, :2], _error_radius(field, now)]])
        return labels_of_discs(field, disc, [stage_end(now, scenario.vehicle.stage_duration)])[0]

    count = scenario.noise.intervals if scenario.noise.weights else _OUTCOMES
    outcomes = []
    for low, high in pairwise(Fraction(2 * n, count) - 1 for n in range(count + 1)):
        reading = policy.reading_with(place, float(low + high) / 2 * scenario.noise.max)
        reached = policy.after(place, np.array([reading]))
        chance = policy.probability_at(reached)
        outcomes.append(Outcome(scenario.noise.mass(low, high), (label(reached),), chance))
    name = f"v = {policy.speeds[move]:.3g}\nu = {policy.controls[move]:.3g}".replace("-", "−")
    title = (
        f"Stage {stage}, during task {policy.task_at(place)[0] + 1}, with no error but the noise"
    )
    return Fragment(title, label(place), [Action(name, tuple(outcomes))])


def _typical_run(policy: GridPolicy) -> list[_TypicalStage]:
    run, place = [], policy.first(1)
    while place.node[0] >= 0:
        reading = policy.reading_with(place, 0.0)
        run.append(_TypicalStage(place, Driven(int(policy.control_at(place)[0]), reading)))
        place = policy.after(place, np.array([reading]))
    return run


def _error_radius(field: DistanceField, stage: int) -> float:
    fix = field.scenario.fix
    return fix.position if fix else field.drift(stage)


def labels_of_discs(field: DistanceField, discs: Floats, instants: list[Fraction]) -> list[Label]:
    scenario, centres = field.scenario, shapely.points(discs[:, :2])
    labels: list[set[Literal]] = [
        {each for each, window in field.windows.items() if instant in window}
        | {~each for each, window in field.windows.items() if instant not in window}
        for instant in instants
    ]
    for name in scenario.region_names:
        region, reach = scenario.regions[name], discs[:, 2] + scenario.slack_of(name)
        edge = shapely.boundary(region)
        shapely.prepare([region, edge])
        inside = np.asarray(shapely.contains(region, centres))
        reach = reach + ~inside * scenario.vehicle.body_radius
        clear = ~shapely.dwithin(edge, centres, reach)  # type: ignore[call-overload]
        for index in np.flatnonzero(clear).tolist():
            labels[index].add(Literal(name, not inside[index]))
    return list(map(frozenset, labels))

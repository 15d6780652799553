"""What the page draws on its map, in the scenario's own coordinates."""

from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.execution.simulation import simulate
from pctlbridge.logic.formulas import Literal
from pctlbridge.negotiation.candidates import is_locked
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.report.base_map import view_of
from pctlbridge.report.paths import true_paths
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.stage_execution import StageExecution, in_stages
from pctlbridge.web.mission import View, finished_tasks
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import arc_end

RUNS = 1000
POINTS_PER_STAGE = 12

_ENDINGS = ("done", "stopped", "crashed")
_ONE_DRAWN_IN = 12
_FEWEST_DRAWN = 3
_MOST_VERTICES = 30_000
_DECIMALS = 6


def window_of(negotiation: Negotiation) -> list[float] | None:
    """The part of the map to show at first. It stays put while regions come and go."""
    scenario = negotiation.steps[0].execution.solved.scenario
    return None if scenario is None else list(map(float, view_of(scenario)))


def ground_view(negotiation: Negotiation, window: list[float] | None) -> View | None:
    scenario = negotiation.execution.solved.scenario
    if scenario is None or window is None:
        return None
    grain = max(window[2] - window[0], window[3] - window[1]) / 3000
    return {
        "window": window,
        "workspace": None if scenario.workspace is None else rings_of(scenario.workspace, grain),
        "regions": [
            {"name": name, "rings": rings_of(shape, grain)}
            for name, shape in scenario.regions.items()
            if not shapely.is_empty(shape)
        ],
    }


def scene_view(negotiation: Negotiation) -> View | None:
    """The vehicle, the way that it came, and what each region means to the mission."""
    execution = negotiation.execution
    if (scenario := execution.solved.scenario) is None:
        return None
    vehicle = scenario.vehicle
    deployed = next((n for n, step in enumerate(negotiation.steps) if step.kind == "deploy"), None)
    under_way = () if deployed is None else negotiation.steps[deployed:]
    return {
        "stages": vehicle.stages,
        "stage_duration": vehicle.stage_duration,
        "body_radius": vehicle.body_radius,
        "trail": _listed(_trail(in_stages(execution))),
        "points_per_stage": POINTS_PER_STAGE,
        "changes": [
            {"stage": step.stage, "description": step.description}
            for step in under_way
            if step.kind == "change"
        ],
        "roles": [_role(negotiation, scenario, name) for name in scenario.regions],
    }


def runs_view(negotiation: Negotiation) -> View | None:
    """Where the vehicle may go from here: how simulated runs end, and some paths of each kind."""
    if not negotiation.execution.is_under_way:
        return None
    plan = negotiation.plan
    sample = simulate(plan, RUNS, negotiation.seed).sample
    endings = np.array(
        [
            "done" if cause is None else "stopped" if cause.region is None else "crashed"
            for cause in sample.causes
        ]
    )
    groups = {ending: np.flatnonzero(endings == ending) for ending in _ENDINGS}
    drawn = np.concatenate(
        [runs[: max(len(runs) // _ONE_DRAWN_IN, _FEWEST_DRAWN)] for runs in groups.values()]
    )
    paths, vehicle = true_paths(plan, sample, drawn), plan.engine.scenario.vehicle
    present = len(plan.history) * (paths.shape[1] - 1) // vehicle.stages
    return {
        "runs": RUNS,
        "counts": {ending: len(runs) for ending, runs in groups.items()},
        "paths": [
            {"ending": str(endings[run]), "points": _thinned(ahead, vehicle.stage_length / 200)}
            for run, path in zip(drawn, paths[:, present:], strict=True)
            if len(ahead := path[np.isfinite(path[:, 0])])
        ],
    }


def _role(negotiation: Negotiation, scenario: Scenario, name: str) -> View:
    """With tasks by number. A `guarded` region is barred by a longer clause, as a door is."""
    tasks = list(enumerate(negotiation.specification.tasks, 1))
    # A finished mission is drawn with the demands of its last task.
    left = tasks[min(finished_tasks(negotiation), len(tasks) - 1) :]
    inside, outside = Literal(name), Literal(name, True)
    barred = [number for number, task in left if (outside,) in task.hold]
    return {
        "name": name,
        "goal_of": [number for number, task in tasks if any(inside in each for each in task.goal)],
        "barred_in": barred,
        "always_barred": len(barred) == len(left),
        "guarded": any(outside in each and len(each) > 1 for _, task in left for each in task.hold),
        "kept": any((inside,) in task.hold for _, task in left),
        "locked": is_locked(scenario, (outside,)),
    }


def _trail(execution: StageExecution) -> Floats:
    """[point, x/y/heading], as far as the readings tell. An arc is bent to end at its fix."""
    vehicle = execution.engine.scenario.vehicle
    shares = np.linspace(0, 1, POINTS_PER_STAGE + 1)[1:]
    arcs = [np.array([vehicle.start], np.float64)]
    for move, reading in (*execution.engine.history, *execution.driven):
        rate = vehicle.controls[move] if isinstance(reading, tuple) else reading
        arc = arc_end(arcs[-1][-1], rate, vehicle.speeds[move], shares * vehicle.stage_duration)
        if isinstance(reading, tuple):
            miss = np.subtract(reading, arc[-1])
            miss[2] = (miss[2] + np.pi) % (2 * np.pi) - np.pi
            arc += np.outer(shares, miss)
        arcs.append(arc)
    return np.concatenate(arcs)


@lru_cache(maxsize=64)
def rings_of(shape: Geometry, grain: float) -> list[list[list[float]]]:
    if shapely.get_num_coordinates(shape) > _MOST_VERTICES:
        shape = shapely.simplify(shape, grain)
    rings = shapely.get_rings(shapely.get_parts(shape))
    return [_listed(shapely.get_coordinates(ring)) for ring in rings]


def _thinned(points: Floats, grain: float) -> list[list[float]]:
    if len(points) > 2:
        line = shapely.simplify(shapely.LineString(points), grain, preserve_topology=False)
        points = shapely.get_coordinates(line)
    return _listed(points)


def _listed(points: Floats) -> list[list[float]]:
    return list(np.round(points, _DECIMALS).tolist())

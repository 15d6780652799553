"""What the page draws on its map, in the scenario's own coordinates."""

from dataclasses import replace

import numpy as np
import shapely

from pctlbridge.diagnosis.explanation import names_in
from pctlbridge.logic.specification import format_number
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.report.base_map import view_of
from pctlbridge.report.canvas import percent
from pctlbridge.report.roles import Progress, Role, roles_of
from pctlbridge.synthesis.path_execution import PathExecution
from pctlbridge.web.coordinates import as_lists, rings_of
from pctlbridge.web.mission import View, done_tasks
from pctlbridge.web.route import route_view
from pctlbridge.web.trail import entered_goals, legs_of
from pctlbridge.world.scenario import Scenario

_GRAINS_ACROSS = 3000


def window_of(negotiation: Negotiation) -> list[float] | None:
    """The part of the map to show at first. It stays put while regions come and go."""
    scenario = negotiation.steps[0].execution.solved.scenario
    return None if scenario is None else list(map(float, view_of(scenario)))


def ground_view(negotiation: Negotiation, window: list[float] | None) -> View | None:
    """The shapes. The box `whole` is the window, widened to hold each region that has changed."""
    first, scenario = (negotiation.steps[n].execution.solved.scenario for n in (0, -1))
    if first is None or scenario is None or window is None:
        return None
    grain = max(window[2] - window[0], window[3] - window[1]) / _GRAINS_ACROSS
    regions = {
        name: shape for name, shape in scenario.regions.items() if not shapely.is_empty(shape)
    }
    changed = [shape for name, shape in regions.items() if shape is not first.regions.get(name)]
    boxes = [
        shapely.MultiPoint([window[:2], window[2:]]),
        shapely.Point(scenario.vehicle.start[:2]),
        *changed,
    ]
    return {
        "window": window,
        "whole": shapely.total_bounds(boxes).tolist(),
        "workspace": None if scenario.workspace is None else rings_of(scenario.workspace, grain),
        "regions": [
            {
                "name": name,
                "bounds": shapely.bounds(shape).tolist(),
                "rings": rings_of(shape, grain),
            }
            for name, shape in regions.items()
        ],
    }


def scene_view(negotiation: Negotiation) -> View | None:
    """The vehicle, the way that it came, and what each region means to the mission."""
    execution = negotiation.execution
    if execution.solved.scenario is None:
        return None
    scenario = replace(execution.solved.scenario, specification=execution.specification)
    on_paths = execution if isinstance(execution, PathExecution) else None
    progress = Progress(done_tasks(negotiation), on_paths.policy.known if on_paths else {})
    legs, kinds = legs_of(execution), [step.kind for step in negotiation.steps]
    trail, entered = np.vstack(legs), entered_goals(negotiation, legs)
    trail[:, 2] = np.unwrap(trail[:, 2])
    under_way = negotiation.steps[kinds.index("deploy") :] if negotiation.deployed else ()
    return {
        "follows_paths": bool(on_paths),
        "stages": scenario.vehicle.stages,
        "stage_duration": scenario.vehicle.stage_duration,
        "body_radius": scenario.vehicle.body_radius,
        "trail": as_lists(trail),
        "leg_ends": (np.cumsum(list(map(len, legs))) - 1).tolist(),
        "changes": [
            {"stage": step.stage, "description": step.description}
            for step in under_way
            if step.kind == "change"
        ],
        "roles": [
            _role_view(role, scenario) | {"entered_for": entered.get(name, [])}
            for name, role in roles_of(scenario, progress).items()
        ],
        "route": on_paths and route_view(on_paths.policy, on_paths.engine.views.clock),
    }


def _role_view(role: Role, scenario: Scenario) -> View:
    """Tasks go by number. A `guarded` region is barred by a longer clause, as a timed door is."""
    chance = scenario.chance.get(role.name)
    return {
        "name": role.name,
        "goal_of": role.goal_of,
        "barred_in": () if role.excuses else role.barred,
        "always_barred": role.always,
        "guarded": bool(role.excuses),
        "kept": role.kept_in,
        "locked": role.name in names_in(scenario.locked),
        "in_mission": role.name in scenario.region_names,
        "chance": chance
        and {
            "probability": format_number(chance.probability),
            "percent": percent(chance.probability),
            "seen_from": chance.seen_from,
            "there": bool(role.chance) if role.seen else None,
        },
    }

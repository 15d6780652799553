"""Warnings about likely mistakes in a scenario file that is valid all the same."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import shapely

from pctlbridge.logic.formulas import Literal
from pctlbridge.world.maps.reading import OBSTACLE_NAMES
from pctlbridge.world.scenario import Scenario

# Radians, or radians a second, from which a bare number is more likely to be degrees.
_SUSPECT_NOISE, _SUSPECT_ERROR = 1.0, 0.5
_ROUNDING = 0.02  # So that 6.3 passes for a whole circle.


def bare_degrees(data: Mapping[str, Any]) -> Iterator[str]:
    """A warning for each angle without a unit that is so large that degrees were probably meant.

    `data` is the file's TOML, already validated.
    """
    vehicle, noise = data["vehicle"], data.get("noise", {})
    # More than half a circle in both a second and a stage, or a whole one in a second.
    suspect_rate = (
        min(max(math.pi, math.pi / vehicle.get("stage_duration", 1)), math.tau) + _ROUNDING
    )
    angles = [
        ("vehicle.start", [vehicle["start"][2]], math.tau + _ROUNDING, ""),
        ("vehicle.turn_rate", [vehicle.get("turn_rate")], suspect_rate, "/s"),
        ("vehicle.controls", vehicle.get("controls", []), suspect_rate, "/s"),
        ("vehicle.moves", [rate for _, rate in vehicle.get("moves", [])], suspect_rate, "/s"),
        (
            "vehicle.start_error",
            [vehicle.get("start_error", {}).get("heading")],
            _SUSPECT_ERROR,
            "",
        ),
        ("noise.max", [noise.get("max")], _SUSPECT_NOISE, "/s"),
        ("noise.sigma", [noise.get("sigma")], _SUSPECT_NOISE, "/s"),
        ("fix.heading", [data.get("fix", {}).get("heading")], _SUSPECT_ERROR, ""),
    ]
    for key, values, suspect, per in angles:
        bare = max((each for each in values if isinstance(each, int | float)), key=abs, default=0)
        if abs(bare) >= suspect:
            yield (
                f"{key}: {bare:g} has no unit, so it is read as radians: {math.degrees(bare):.0f} "
                f'degrees{per and " a second"}. Write "{bare:g} deg{per}" for degrees, or '
                f'"{bare:g} rad{per}" if you mean it.'
            )


def ignored_obstacles(scenario: Scenario, maps: Iterable[Iterable[str]]) -> Iterator[str]:
    """A warning if the mission never mentions an obstacle, or avoids no region of some map.

    `maps` holds the names of each map's regions.
    """
    literals = scenario.specification.literals
    stand_ins = (name for others in scenario.stand_ins.values() for name in others)
    used = {*scenario.region_names, *stand_ins}
    candidates = [name for name in scenario.regions if name.lower() in OBSTACLE_NAMES]
    for names in map(list, maps):
        if not any(Literal(name, True) in literals for name in names):
            candidates += names
    ignored = [
        name
        for name in dict.fromkeys(candidates)
        if name not in used and not shapely.is_empty(scenario.regions[name])
    ]
    if ignored:
        more = f" and {len(ignored) - 5:,} more regions" if len(ignored) > 5 else ""
        yield (
            f"the mission never mentions {', '.join(map(repr, ignored[:5]))}{more} of the map, so "
            f"the vehicle may drive through. To avoid an obstacle, add {Literal(ignored[0], True)} "
            "to each hold."
        )

"""Likely slips in a scenario file that is valid all the same. Each gives one sentence."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import shapely

from pctlbridge.logic.formulas import Literal
from pctlbridge.world.maps.reading import OBSTACLE_NAMES
from pctlbridge.world.scenario import Scenario

# Radians, or radians a second, from which a bare number is more likely to be degrees.
_WILD_NOISE, _WILD_ERROR = 1.0, 0.5
_ROUNDING = 0.02  # So that 6.3 passes for a whole circle.


def bare_degrees(data: Mapping[str, Any]) -> Iterator[str]:
    """`data` is the file's TOML, already validated. An angle given as text is never doubted."""
    vehicle, noise = data["vehicle"], data.get("noise", {})
    # More than half a circle in both a second and a stage, or a whole one in a second.
    wild_rate = min(max(math.pi, math.pi / vehicle.get("stage_duration", 1)), math.tau) + _ROUNDING
    angles = [
        ("vehicle.start", [vehicle["start"][2]], math.tau + _ROUNDING, ""),
        ("vehicle.turn_rate", [vehicle.get("turn_rate")], wild_rate, "/s"),
        ("vehicle.controls", vehicle.get("controls", []), wild_rate, "/s"),
        ("vehicle.moves", [rate for _, rate in vehicle.get("moves", [])], wild_rate, "/s"),
        ("vehicle.start_error", [vehicle.get("start_error", {}).get("heading")], _WILD_ERROR, ""),
        ("noise.max", [noise.get("max")], _WILD_NOISE, "/s"),
        ("noise.sigma", [noise.get("sigma")], _WILD_NOISE, "/s"),
        ("fix.heading", [data.get("fix", {}).get("heading")], _WILD_ERROR, ""),
    ]
    for key, values, wild, per in angles:
        bare = max((each for each in values if isinstance(each, int | float)), key=abs, default=0)
        if abs(bare) >= wild:
            yield (
                f"{key}: {bare:g} has no unit, so it is read as radians: {math.degrees(bare):.0f} "
                f'degrees{per and " a second"}. Write "{bare:g} deg{per}" for degrees, or '
                f'"{bare:g} rad{per}" if you mean it.'
            )


def ignored_obstacles(scenario: Scenario, maps: Iterable[Iterable[str]]) -> Iterator[str]:
    """`maps` holds the names of each map's regions. One that is avoided shows that map in use."""
    literals = scenario.specification.literals
    stand_ins = (name for others in scenario.stand_ins.values() for name in others)
    used = {*scenario.region_names, *stand_ins}
    doubted = [name for name in scenario.regions if name.lower() in OBSTACLE_NAMES]
    for names in map(list, maps):
        if not any(Literal(name, True) in literals for name in names):
            doubted += names
    ignored = [
        name
        for name in dict.fromkeys(doubted)
        if name not in used and not shapely.is_empty(scenario.regions[name])
    ]
    if ignored:
        more = f" and {len(ignored) - 5:,} more regions" if len(ignored) > 5 else ""
        yield (
            f"the mission never mentions {', '.join(map(repr, ignored[:5]))}{more} of the map, so "
            f"the vehicle may drive through. To avoid an obstacle, add {Literal(ignored[0], True)} "
            "to each hold."
        )

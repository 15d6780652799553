"""What a wider gap or a smaller tracking error would be worth."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.synthesis.path_engine import Improvement, PathEngine
from pctlbridge.synthesis.paths import PathPolicy, Point
from pctlbridge.world.scenario import Scenario, layout_fields
from pctlbridge.world.shapes import Shape
from pctlbridge.world.tracking import MAX_RISK_PAIRS, Tracking

_ERROR_SHARES = (0.75, 0.5, 0.25)
_MOST_GAPS = 3
_PROBE_RADII = 6


class _Gap(NamedTuple):
    """A part of a path that comes too near to some `regions`, and its narrowest point."""

    clearance: float
    point: Point
    line: Geometry
    regions: frozenset[str]


def improvements(engine: PathEngine) -> list[Improvement]:
    """Only those that raise the figure, each with the figure of a full solve."""
    if engine.probability == 1:
        return []
    found, best = list(_wider_gaps(engine)), engine.probability
    scenario, tracking = engine.scenario, _tracking_of(engine.scenario)
    for share in _ERROR_SHARES:
        better = replace(scenario, tracking=_scaled(tracking, share))
        if best < 1 and (probability := engine.revised(better).probability) > best:
            limit = f", to at most {share * tracking.position:.3g} m" if tracking.position else ""
            text = f"Cut the tracking error by {1 - share:.0%}{limit}"
            found.append(Improvement(text, best := probability, better))
    return found


def _tracking_of(scenario: Scenario) -> Tracking:
    assert scenario.tracking is not None
    return scenario.tracking


def _scaled(tracking: Tracking, share: float) -> Tracking:
    risk = tuple((share * radius, chance) for radius, chance in tracking.risk)
    position = None if tracking.position is None else share * tracking.position
    return replace(tracking, position=position, risk=risk)


def _wider_gaps(engine: PathEngine) -> Iterator[Improvement]:
    """The narrowest gaps one at a time, and then all of them."""
    scenario = engine.scenario
    needed = 2 * (scenario.vehicle.body_radius + _tracking_of(scenario).radii[-1][0])
    unit = 10.0 ** math.floor(math.log10(needed / 20)) if needed else 0.01
    width = (math.floor(needed / unit + 0.5) + 1) * unit
    gaps = _gaps(engine.policy(), scenario, needed)
    for body in (scenario.vehicle.body_radius, scenario.vehicle.body_radius / 4):
        if not gaps:
            gaps = _gaps(engine.revised(_slimmer(scenario, body)).policy(), scenario, needed)
    groups: list[list[_Gap]] = []  # A door that is passed twice is one gap.
    for gap in sorted(gaps, key=lambda each: each.clearance):
        near = (group for group in groups if math.dist(group[0].point, gap.point) < needed)
        if (group := next(near, None)) is None:
            groups.append(group := [])
        group.append(gap)
    places = ["({:.3g}, {:.3g})".format(*group[0].point) for group in groups]
    offers = {
        f"the gap at {at}": group for at, group in zip(places, groups[:_MOST_GAPS], strict=False)
    }
    if len(groups) > 1:
        more = f" and {len(places) - 4} more" * (len(places) > 4)
        offers[f"the gaps at {', '.join(places[:4])}{more}"] = gaps
    best = engine.probability
    for text, chosen in offers.items():
        wider = _widened(scenario, chosen, width)
        probability = engine.revised(wider).probability
        if probability > (best if chosen is gaps else engine.probability):
            best = max(best, probability)
            yield Improvement(f"Widen {text} to {width:.4g} m", probability, wider)


def _slimmer(scenario: Scenario, body: float) -> Scenario:
    """A robot that can pass narrower gaps, but does so only where it must, and in their middle."""
    tracking = _tracking_of(scenario)
    radius, chance = tracking.radii[0]
    radii = np.linspace(0, radius, _PROBE_RADII, endpoint=False).tolist() if radius else []
    risk = [(r, chance + (1 - chance) * Fraction(1, 2 + n) ** 2) for n, r in enumerate(radii)]
    pairs = (*risk, *tracking.radii)[:MAX_RISK_PAIRS]
    vehicle = replace(scenario.vehicle, body_radius=body)
    return replace(scenario, tracking=replace(tracking, risk=pairs), vehicle=vehicle)


def _gaps(policy: PathPolicy, scenario: Scenario, needed: float) -> list[_Gap]:
    """Where the stretches of less than the widest radius pass a region that they avoid."""
    literals, widest = scenario.specification.literals, _tracking_of(scenario).radii[-1][0]
    names = [each.atom for each in literals if each.negated and isinstance(each.atom, str)]
    paths = {state.step.path: None for state, _ in policy.states() if state.step}
    gaps = []
    for path, stretch in ((each, part) for each in paths for part in each.stretches):
        if stretch.radius >= widest:
            continue
        start, end = max(0, stretch.start - needed / 2), min(path.length, stretch.end + needed / 2)
        line = shapely.LineString(path.between(start, end))
        near = {
            name: distance
            for name in names
            if name not in scenario.chance
            and 0 < (distance := shapely.distance(line, scenario.regions[name])) <= needed / 2
        }
        if near:
            nearest = min(near, key=near.__getitem__)
            x, y = shapely.shortest_line(line, scenario.regions[nearest]).coords[0]
            gaps.append(_Gap(near[nearest], (x, y), line, frozenset(near)))
    return gaps


def _widened(scenario: Scenario, gaps: list[_Gap], width: float) -> Scenario:
    regions = dict(scenario.layout.regions)
    for gap in gaps:
        for name in gap.regions:
            cleared = shapely.difference(regions[name].polygon, shapely.buffer(gap.line, width / 2))
            regions[name] = Shape(cleared, regions[name].slack)
    return replace(scenario, **layout_fields(replace(scenario.layout, regions=regions)))

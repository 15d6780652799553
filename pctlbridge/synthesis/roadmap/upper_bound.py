"""A proved upper bound on what any robot of this size can achieve, whatever paths it takes.

Where the policy gives up, the regions seen so far may leave no way at all: walls and shut doors
cut off every goal that would do, or no parcel is there. No policy succeeds in those worlds.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache

import shapely
from shapely import Geometry

from pctlbridge.synthesis.paths import PathPolicy
from pctlbridge.synthesis.roadmap.aims import lasting_hold
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Situation
from pctlbridge.synthesis.roadmap.waypoints import floor_bounds

_MOST_PROOFS = 16
_SURE_SHARE_OF_THE_BODY = 0.95  # Shapely's offsets are good to 1%, and must not close a gap.
_TOLERANCE = 1e-6


def upper_bound(dynamics: Dynamics, here: Situation, policy: PathPolicy) -> Fraction:
    if policy.probability == 1:
        return Fraction(1)
    reached, given_up = defaultdict[PathPolicy, Fraction](Fraction), list[PathPolicy]()
    reached[policy] = Fraction(1)
    for state, _ in policy.states():
        for outcome in state.outcomes:
            reached[outcome.policy] += reached[state] * outcome.chance
        given_up += [state] * (state.step is None and state.probability == 0)
    reachable = cache(lambda shut: _reachable(dynamics, here, shut))
    hopeless = Fraction(0)
    for state in sorted(given_up, key=lambda each: -reached[each])[:_MOST_PROOFS]:
        area = reachable(frozenset(name for name, there in state.known.items() if there))
        if not _may_succeed(dynamics, here, state, area):
            hopeless += reached[state]
    return 1 - hopeless


def _reachable(dynamics: Dynamics, here: Situation, present: frozenset[str]) -> Geometry:
    """An area that the centre cannot leave before its last goal without breaking a hold."""
    clearances, chance = dynamics.clearances, dynamics.scenario.chance
    hold = lasting_hold(dynamics.automaton)
    avoided = [
        clearances.shapes[bit]
        for literal, bit in dynamics.alphabet.bit.items()
        if bit in hold and bit & clearances.avoided_bits
        if literal.atom in present or literal.atom not in chance
    ]
    low, high = floor_bounds(clearances, here.place.point)
    limit = clearances.shapes.get(IN_WORKSPACE)
    floor = limit.polygon if limit else shapely.box(*low, *high)
    slack = max((each.slack for each in (*avoided, limit) if each), default=0.0)
    if slack > _SURE_SHARE_OF_THE_BODY * clearances.body:
        return shapely.buffer(floor, 2 * slack)  # A gap may be hidden in the slack of a curve.
    for shape in avoided:
        floor = shapely.difference(floor, shape.polygon)
    parts = shapely.get_parts(
        shapely.buffer(floor, slack - _SURE_SHARE_OF_THE_BODY * clearances.body)
    )
    error = clearances.widest if here.place.radius is None else here.place.radius
    is_near = shapely.dwithin(parts, shapely.Point(here.place.point), error + _TOLERANCE)
    return shapely.MultiPolygon(list(parts[is_near]))


def _may_succeed(dynamics: Dynamics, here: Situation, end: PathPolicy, area: Geometry) -> bool:
    """Whether the mission is met if all that holds somewhere in the area holds throughout."""
    label, automaton = IN_WORKSPACE, dynamics.automaton
    for literal, bit in dynamics.alphabet.bit.items():
        if literal.negated or not isinstance(literal.atom, str):
            label |= bit
        elif end.known.get(literal.atom, True):
            shape = dynamics.clearances.shapes[bit]
            label |= bit * bool(shapely.dwithin(area, shape.polygon, shape.slack + _TOLERANCE))
    progress = automaton.without_deadlines(here.progress)
    return not progress or automaton.is_finished(automaton.read(progress, label, None, frozenset()))

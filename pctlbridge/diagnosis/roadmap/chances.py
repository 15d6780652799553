"""Causes that lie in chance regions: what was seen, what may be, and what cannot be seen."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce

import shapely

from pctlbridge.diagnosis.explanation import Bottleneck, Explanation, Remedy, metres, rounded
from pctlbridge.diagnosis.remedies import removing
from pctlbridge.diagnosis.roadmap.context import ChainContext, PathContext, is_wanted
from pctlbridge.diagnosis.roadmap.losses import GivingUp, describe_seen
from pctlbridge.digits import floored
from pctlbridge.logic.formulas import format_name
from pctlbridge.logic.specification import format_number

_FARTHER = 4  # Times `seen_from`, and at least so many times the robot's radius with its error.


def shut_by_what_was_seen(
    chain: ChainContext, is_closed: Callable[[ChainContext], bool]
) -> Explanation:
    """There would be a way, but for what the robot has seen."""
    whole, index = PathContext(chain.path_engine), len(chain.legs) - 1
    known = dict(chain.policy.known)
    blamed = {
        name: there
        for name, there in known.items()
        if not whole.failing_chain({x: known[x] for x in known if x != name}, is_closed)
    } or _unwelcome(whole, known.items())
    finding = f"No way is left, since the robot has seen that {describe_seen(blamed)}."
    found = Explanation(
        "chance", chain.number(index), chain.never_finished(index, finding), _place(whole, blamed)
    )
    doors = tuple(name for name, there in blamed.items() if there)
    allowed = chain.dropping_sides(index, Bottleneck(0, 0, doors))
    return chain.with_remedy(found, [*map(removing, doors), *allowed])


def bad_luck(context: PathContext, ends: list[GivingUp]) -> Explanation:
    """Most of what is lost is lost by giving up after a look."""
    likeliest, total = ends[0], sum((each.probability for each in ends), Fraction(0))
    seen = [each for each in likeliest.state.known.items() if each[0] not in context.policy.known]
    blamed = _unwelcome(context, seen) or dict(seen)
    chances = ", and ".join(
        f"{format_name(name)} is there with a chance of "
        f"{format_number(context.scenario.chance[name].probability)}"
        for name in blamed
    )
    findings = (
        f"The mission depends on chance regions: {chances}.",
        f"No way is left if {describe_seen(blamed)}.",
        f"In all, a share of {floored(total)} of the runs is given up.",
    )
    found = Explanation("chance", None, findings, _place(context, blamed))
    each_alone = [_making_sure(context, name) for name in blamed]
    together = [reduce(Remedy.plus, each_alone)] if len(each_alone) > 1 else []
    return context.with_remedy(found, [*each_alone, *together])


def unseen_region(context: PathContext) -> Explanation | None:
    """A region that the policy never looks at, though it would gain by seeing it from farther."""
    looked_at = {name for state, _ in context.policy.states() for name in state.known}
    radius = context.scenario.vehicle.body_radius + context.tracking.radii[-1][0]
    for name, chance in context.scenario.chance.items():
        if name in looked_at or name not in context.scenario.region_names:
            continue
        finding = (
            f"The robot cannot tell whether {format_name(name)} is there: no place with room for "
            f"it was found from which that is in sight, within {metres(chance.seen_from)}."
        )
        farther = rounded(_FARTHER * max(chance.seen_from, radius))
        change = Remedy(
            f"let it see {format_name(name)} from {metres(farther)}",
            {f"chance.{name}.seen_from": farther},
        )
        found = Explanation("chance", None, (finding,), _place(context, [name]))
        if context.gains(helped := context.with_remedy(found, [change])):
            return helped
    return None


def _unwelcome(context: PathContext, seen: Iterable[tuple[str, bool]]) -> dict[str, bool]:
    specification = context.mission.specification
    return {name: there for name, there in seen if there != is_wanted(specification, name)}


def _making_sure(context: PathContext, name: str) -> Remedy:
    wanted = is_wanted(context.mission.specification, name)
    sentence = f"make sure that {describe_seen({name: wanted})}"
    return Remedy(sentence, {f"chance.{name}.probability": int(wanted)})


def _place(context: PathContext, names: Iterable[str]) -> Bottleneck | None:
    """At the first of the regions, and naming them all."""
    regions = context.scenario.regions
    shown = tuple(name for name in names if not shapely.is_empty(regions[name]))
    return Bottleneck.at(regions[shown[0]], *shown) if shown else None

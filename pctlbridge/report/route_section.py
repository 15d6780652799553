"""What a report says of a plan on a roadmap: its routes, its branches and its losses."""

from collections import defaultdict
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from pctlbridge.diagnosis.explanation import metres
from pctlbridge.diagnosis.roadmap.losses import describe_seen, givings_up, stretch_losses
from pctlbridge.planning.plan import Plan
from pctlbridge.report.branches import PolicyBranch, branches_of
from pctlbridge.report.canvas import embedded
from pctlbridge.report.route import route_picture
from pctlbridge.report.scene import Scene
from pctlbridge.synthesis.views import Loss

PATH_LOSSES_MEAN = (
    "A run counts as lost once its tracking error passes a stretch's radius, though it may well "
    "touch nothing. So simulated runs succeed more often, and one that fails may be a crash."
)
_MOST_ROWS = 10


class RouteSection(NamedTuple):
    """The picture of the routes, the likeliest branches in words, and the chance of the others."""

    picture: str
    branches: list[tuple[str, PolicyBranch]]
    unlisted: Fraction


def route_section(plan: Plan, scene: Scene) -> RouteSection:
    branches = list(islice(branches_of(plan.engine.policy(), plan.engine.views.clock), _MOST_ROWS))
    return RouteSection(
        embedded(route_picture(plan, scene)),
        [(describe_seen(each.seen), each) for each in branches if each.seen],
        Fraction(1) - sum(each.chance for each in branches),
    )


def path_losses(plan: Plan) -> list[Loss]:
    """The largest first. The many small ones share the last row, so that all add up."""
    policy, lost = plan.engine.policy(), defaultdict[tuple[str, int | None], Fraction](Fraction)
    for probability, path, stretch, task in stretch_losses(policy):
        x, y = path.points_at(np.array([(stretch.start + stretch.end) / 2]))[0]
        cause = f"the error passes {metres(stretch.radius)} on the stretch about ({x:.3g}, {y:.3g})"
        lost[cause, None if task is None else task + 1] += probability
    for probability, state in givings_up(policy):
        cause = (
            f"no way is left, as {describe_seen(state.known)}" if state.known else "no way is sure"
        )
        lost[cause, None] += probability
    losses = sorted(
        (Loss(amount, *key) for key, amount in lost.items()), key=lambda x: -x.probability
    )
    if len(rest := losses[_MOST_ROWS - 1 :]) > 1:
        total = sum((each.probability for each in rest), Fraction(0))
        losses[_MOST_ROWS - 1 :] = [Loss(total, f"{len(rest)} smaller causes")]
    return losses

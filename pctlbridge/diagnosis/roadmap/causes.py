"""The cause of a low figure on a roadmap: polygons and the policy name suspects, trials judge."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import shapely

from pctlbridge.diagnosis.connectivity import disconnection, false_at_once
from pctlbridge.diagnosis.explanation import LOW, Explanation, WhatIf
from pctlbridge.diagnosis.remedies import tracking_as
from pctlbridge.diagnosis.roadmap.chances import bad_luck, shut_by_what_was_seen, unseen_region
from pctlbridge.diagnosis.roadmap.context import ChainContext, PathContext
from pctlbridge.diagnosis.roadmap.deadlines import tight_deadline
from pctlbridge.diagnosis.roadmap.losses import givings_up, stretch_losses
from pctlbridge.diagnosis.roadmap.margins import no_room_for_error, riskiest_stretch
from pctlbridge.diagnosis.tasks import blocking_threshold
from pctlbridge.errors import OutOfTimeError


def explain_paths(context: PathContext) -> Explanation:
    """The cause, with what wider gaps and better tracking would give if that is more."""
    found = (None if context.mission.probability else _closed_way(context)) or _by_trials(context)
    if found.cause in ("no way", "contradiction", "threshold"):
        return found
    try:
        return _with_improvements(context, found)
    except OutOfTimeError:
        context.out_of_time = True
        return found


def _with_improvements(context: PathContext, found: Explanation) -> Explanation:
    """Where the tracking error is the cause, the least cut of it that helps becomes the change."""
    better = context.path_engine.views.improvements()
    cuts = [each for each in better if each.scenario.tracking != context.tracking]
    if cuts and found.cause in ("uncertainty", "risk") and not context.stage:
        cut = next((each for each in cuts if each.probability >= LOW), cuts[-1])
        change = tracking_as(cut.text, cut.scenario.tracking or context.tracking)
        found = replace(found, change=change, figure=cut.probability)
        better = [each for each in better if each is not cut]
    if better and not context.gains(found):
        found = replace(found, change=None, figure=None)
    return replace(found, alternatives=tuple(WhatIf(x.text, x.probability) for x in better))


def _closed_way(context: PathContext) -> Explanation | None:
    """A cause that the polygons alone decide."""

    def is_closed(chain: ChainContext) -> bool:
        return bool(shapely.is_empty(chain.legs[-1].goal))

    if chain := context.failing_chain({}, false_at_once):
        return false_at_once(chain)
    if chain := context.failing_chain({}, is_closed):
        return disconnection(chain)
    if (known := context.policy.known) and (chain := context.failing_chain(known, is_closed)):
        return shut_by_what_was_seen(chain, is_closed)
    return no_room_for_error(context)


def _by_trials(context: PathContext) -> Explanation:
    suspects = []
    for found in filter(None, _suspects(context)):
        if (found.figure or 0) >= LOW:
            return found
        suspects.append(found)
    if suspects:
        return max(suspects, key=lambda each: each.figure or Fraction(0))
    findings = (
        "No sure way was found, and no cause was confirmed.",
        *context.mission.statistics.remarks,
    )
    found = Explanation("unknown", None, findings)
    holds = ((index, x) for index, task in enumerate(context.tasks) for x in task.hold)
    helped = context.with_remedy(found, (context.dropping([each]) for each in holds))
    return helped if context.gains(helped) else found


def _suspects(context: PathContext) -> Iterator[Explanation | None]:
    """A limit that forces the policy's hand comes before the losses that follow from it."""
    yield blocking_threshold(context)
    yield tight_deadline(context)
    yield unseen_region(context)
    strayed, given_up = stretch_losses(context.policy), givings_up(context.policy)
    if sum(each.probability for each in strayed) > sum(each.probability for each in given_up):
        yield riskiest_stretch(context, strayed)
    elif context.mission.probability:
        yield bad_luck(context, given_up)

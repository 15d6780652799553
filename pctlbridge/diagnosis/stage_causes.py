"""Why the probability is low for a vehicle that holds its moves.

Polygons say whether a way exists. The nominal path says whether the vehicle's moves can follow it
in time. What is left is put to trials of the engine. All of it is bounded by counts.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pctlbridge.diagnosis.connectivity import disconnection, false_at_once
from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import LOW, Explanation, Remedy
from pctlbridge.diagnosis.tasks import blocking_threshold
from pctlbridge.diagnosis.tightness import Tightness
from pctlbridge.diagnosis.timing import Timing
from pctlbridge.diagnosis.tracked_robot import with_tracked_robot
from pctlbridge.synthesis.interface import SolvedMission
from pctlbridge.synthesis.statistics import Limit


def explain_stages(context: DiagnosisContext) -> Explanation:
    return with_tracked_robot(context, _likeliest_cause(context))


def _likeliest_cause(context: DiagnosisContext) -> Explanation:
    engine = context.engine
    if found := false_at_once(context) or disconnection(context):
        return found
    timing = Timing(context)
    if not engine.probability and not timing.is_possible:
        return _with_second_cause(context, timing, timing.impossible())
    if found := cut_short(engine):
        return found
    tightness = Tightness(context, timing.path)
    suspects = []
    for found in _suspects(context, timing, tightness):
        if (found.figure or 0) >= LOW:
            return found
        suspects.append(found)
    if helpful := [each for each in suspects if context.gains(each)]:
        return max(helpful, key=lambda each: each.figure or Fraction(0))
    found = suspects[-1]
    if tightness.spot.crowding >= 1:
        return found
    if engine.statistics.ended_by == Limit.MEMORY:
        return _out_of_memory()
    doubt = "No single cause was confirmed. This is the tightest place."
    return replace(found, cause="unknown", finding=(found.finding[0], doubt, *found.finding[1:]))


def _with_second_cause(
    context: DiagnosisContext, timing: Timing, found: Explanation
) -> Explanation:
    """If more time does not help, the uncertainty may have grown too large by then."""
    later = timing.with_spare(1) if timing.path.finished else None
    if context.gains(found) or later is None:
        return found
    second, changes = Tightness(context, timing.path).finding()
    both = replace(found, finding=(*found.finding, *second.finding[1:]), change=None, figure=None)
    both = context.with_remedy(both, map(later.plus, changes))
    return both if context.gains(both) else found


def _suspects(
    context: DiagnosisContext, timing: Timing, tightness: Tightness
) -> Iterator[Explanation]:
    """The likeliest first, since each costs trials."""
    is_crowded = tightness.spot.crowding >= 1
    if is_crowded and not context.engine.probability:
        yield tightness.explained()
        return
    if found := blocking_threshold(context):
        yield found
    if timing.is_tight:
        yield timing.shortage()
    lacked_memory = (
        context.engine.statistics.ended_by == Limit.MEMORY and not context.engine.probability
    )
    yield _out_of_memory() if lacked_memory else tightness.explained()


def _out_of_memory() -> Explanation:
    finding = "The memory limit kept the cells from getting finer."
    return Explanation("memory limit", None, (finding,), change=Remedy("raise --memory-limit"))


def cut_short(engine: SolvedMission) -> Explanation | None:
    """What ended the work, if a policy that is not low, or any, may have been missed."""
    if engine.statistics.ended_by in (None, Limit.MEMORY) or (
        engine.probability and engine.upper_bound < LOW
    ):
        return None
    found = "a better policy" if engine.probability else "a policy"
    finding = f"The work was ended by {engine.statistics.ended_by} before it found {found}."
    return Explanation(
        "time limit", None, (finding,), change=Remedy("give it a longer --time-limit")
    )

"""Why a probability is zero or low, and one change that helps.

Polygons say whether a way exists. The nominal path says whether the vehicle's moves can
follow it in time. What is left is put to trials of the engine. All of it is bounded by counts.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from weakref import WeakKeyDictionary

from pctlbridge.diagnosis.connectivity import disconnection, false_at_once
from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import LOW, Explanation, Remedy
from pctlbridge.diagnosis.tasks import blocking_threshold, unfinished_task
from pctlbridge.diagnosis.tightness import Tightness
from pctlbridge.diagnosis.timing import Timing
from pctlbridge.errors import OutOfTimeError
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.progress import working
from pctlbridge.synthesis.interface import SolvedMission
from pctlbridge.synthesis.statistics import Limit

_CUT_SHORT = "The time limit ended the search for a cause."

_known: WeakKeyDictionary[object, dict[int, Explanation | None]] = WeakKeyDictionary()


def explain(plan: Plan, *, finished: int = 0) -> Explanation | None:
    """Why a plan's probability is below 1/2, and a change that raises it.

    There is none for a higher one, nor for an imported model's that no threshold holds down.
    Under way, `finished` tasks came before the plan's, and count in the numbers of tasks.
    """
    if not _is_mission(plan) or plan.probability >= LOW:
        return None
    known = _known.setdefault(plan.solved, {})
    if finished not in known:
        context = DiagnosisContext(plan.mission, finished)
        try:
            with working("Looking for the cause"):
                found = _in_scenario(context) if plan.scenario else _in_model(context)
        except OutOfTimeError:
            return _cut_short(plan.mission) or Explanation("time limit", None, (_CUT_SHORT,))
        if context.out_of_time:
            return found
        known[finished] = found
    return known[finished]


def explain_zero(plan: Plan, *, finished: int = 0) -> list[str]:
    """The sentences of `explain`, if the probability is 0."""
    is_zero = _is_mission(plan) and not plan.probability
    return found.sentences if is_zero and (found := explain(plan, finished=finished)) else []


def _is_mission(plan: Plan) -> bool:
    return plan.is_mission and (plan.result is None or plan.result.has_probability)


def _in_model(context: DiagnosisContext) -> Explanation | None:
    return blocking_threshold(context) or (
        None if context.mission.probability else unfinished_task(context)
    )


def _in_scenario(context: DiagnosisContext) -> Explanation:
    engine = context.engine
    if found := false_at_once(context) or disconnection(context):
        return found
    timing = Timing(context)
    if not engine.probability and not timing.is_possible:
        return _with_second_cause(context, timing, timing.impossible())
    if found := _cut_short(engine):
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


def _cut_short(engine: SolvedMission) -> Explanation | None:
    """If a policy that is not low may have been missed, or any at all."""
    if engine.statistics.ended_by in (None, Limit.MEMORY) or (
        engine.probability and engine.upper_bound < LOW
    ):
        return None
    found = "a better policy" if engine.probability else "a policy"
    finding = f"The work was ended by {engine.statistics.ended_by} before it found {found}."
    return Explanation(
        "time limit", None, (finding,), change=Remedy("give it a longer --time-limit")
    )

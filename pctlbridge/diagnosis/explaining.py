"""Why a probability is zero or low, and one change that helps."""

from weakref import WeakKeyDictionary

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import LOW, Explanation
from pctlbridge.diagnosis.roadmap.causes import explain_paths
from pctlbridge.diagnosis.roadmap.context import PathContext
from pctlbridge.diagnosis.stage_causes import cut_short, explain_stages
from pctlbridge.diagnosis.tasks import blocking_threshold, unfinished_task
from pctlbridge.errors import OutOfTimeError
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.progress import working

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
        follows_paths = plan.scenario and plan.scenario.tracking
        context = (
            PathContext(plan.engine) if follows_paths else DiagnosisContext(plan.mission, finished)
        )
        try:
            with working("Looking for the cause"):
                found = _cause(context)
        except OutOfTimeError:
            return cut_short(plan.mission) or Explanation("time limit", None, (_CUT_SHORT,))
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


def _cause(context: DiagnosisContext) -> Explanation | None:
    if isinstance(context, PathContext):
        return explain_paths(context)
    if context.mission.scenario:
        return explain_stages(context)
    return blocking_threshold(context) or (
        None if context.mission.probability else unfinished_task(context)
    )

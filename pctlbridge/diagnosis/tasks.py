"""Causes that need no map: thresholds, and tasks of an imported model that are never finished."""

from dataclasses import replace

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import Explanation, Remedy
from pctlbridge.diagnosis.remedies import dropping, without_hold
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.planning.model_tasks import ModelTasks


def blocking_threshold(context: DiagnosisContext) -> Explanation | None:
    """The last task whose threshold must go, with those before it, for the figure to rise."""
    specification = context.mission.specification
    gating = [
        n for n, task in enumerate(specification.tasks) if n and task.threshold != Threshold()
    ]
    if not gating or not context.gains(together := _lowered(context, gating)):
        return None
    for index in reversed(gating if len(gating) > 1 else []):
        if context.gains(alone := _lowered(context, [index])):
            return alone
    return together


def unfinished_task(context: DiagnosisContext) -> Explanation:
    """In a model, the first task that no policy finishes even without thresholds."""
    engine = context.mission
    assert isinstance(engine, ModelTasks)
    lenient = [replace(task, threshold=Threshold()) for task in engine.specification.tasks]
    prefixes = (Specification(tuple(lenient[:count])) for count in range(1, len(lenient)))
    prefix = next(
        (x for x in prefixes if not engine.variants.probability_of(x)),
        Specification(tuple(lenient)),
    )
    index, task = len(prefix.tasks) - 1, prefix.tasks[-1]
    found = Explanation("no way", context.number(index), context.never_finished(index))
    if not engine.can_hold(task.goal, ()):
        findings = context.never_finished(index, "That goal is true nowhere.")
        return replace(found, cause="contradiction", finding=findings)
    if index and not engine.can_hold(prefix.tasks[-2].goal, task.hold):
        findings = context.never_finished(index, context.contradiction(index))
        found = replace(found, cause="contradiction", finding=findings)
    for clause in task.hold:
        if engine.variants.probability_of(without_hold(prefix, clause, index)):
            change = dropping(engine.specification, clause, index, context.number(index))
            figure = engine.variants.probability_of(
                without_hold(engine.specification, clause, index)
            )
            return replace(found, change=change, figure=figure)
    return found


def _lowered(context: DiagnosisContext, indices: list[int]) -> Explanation:
    engine, index = context.mission, indices[-1]
    specification, number = engine.specification, context.number(index)
    asked = specification.tasks[index].threshold
    for each in indices:
        lenient = replace(specification.tasks[each], threshold=Threshold())
        specification = specification.with_task(each, lenient)
    how = ("seldom", "mostly where") if engine.probability else ("never", "wherever")
    finding = (
        f"Task {number} is {how[0]} begun: {how[1]} task {number - 1} ends, its value falls "
        f"short of the threshold P{asked}."
    )
    whose = " and ".join(f"task {context.number(each)}" for each in indices)
    change = Remedy(f"lower the threshold of {whose} to P>0", {"specification": str(specification)})
    found = Explanation("threshold", number, (finding,))
    # An engine that knows the values of all states needs only backward passes.
    if engine.statistics.value is not None:
        return replace(found, change=change, figure=engine.variants.probability_of(specification))
    return context.with_remedy(found, [change])

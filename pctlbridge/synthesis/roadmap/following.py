"""The model of a given policy: what its paths are worth on another map, or for another mission.

Nothing of the policy's own figures is trusted. Where a step no longer works, the run ends.
"""

from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.paths import PathPolicy, PathStep
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Move, Place, Situation, ticks_of
from pctlbridge.synthesis.roadmap.solution import RoadmapSolution


def followed(dynamics: Dynamics, root: Situation, policy: PathPolicy) -> RoadmapSolution:
    """A state's memory is the state of the policy whose step led to it."""
    choices, waiting = dict[Situation, list[Move]](), [root]
    for here in waiting:
        if here not in choices:
            stop_if_cancelled()
            before = here.memory
            now = (
                before.after(here.knowledge.as_dict()) if isinstance(before, PathPolicy) else policy
            )
            choices[here] = _moves(dynamics, here, now)
            waiting += [at for move in choices[here] for at in dynamics.successors(move)]
    return RoadmapSolution(dynamics, choices, root)


def begins_at(step: PathStep, place: Place) -> bool:
    """A stay without a stretch relies on the radius that the robot is already known to keep."""
    path = step.path
    is_covered = place.radius is not None and path.end_radius >= place.radius
    return path.corners[0] == place.point and (bool(path.stretches) or is_covered)


def _moves(dynamics: Dynamics, here: Situation, policy: PathPolicy) -> list[Move]:
    if (step := policy.step) is None or dynamics.is_done(here) or not begins_at(step, here.place):
        return []
    departure, wait = None, 0
    if here.clock is not None:
        wait = max(0, ticks_of(step.not_before) - here.clock.latest) * dynamics.has_timetable
        departure = here.clock.latest + wait
    arrival = dynamics.after(here, step.path, departure, step.task)
    ticks = wait + ticks_of(step.path.seconds)
    if dynamics.automaton.is_finished(arrival.progress):
        return [Move(step.path, departure, step.task, (), arrival, ticks)]
    if not arrival.progress or not _can_see(dynamics, here, arrival.place, step.look):
        return []
    return [
        Move(step.path, departure, step.task, step.look, arrival._replace(memory=policy), ticks)
    ]


def _can_see(dynamics: Dynamics, here: Situation, end: Place, look: tuple[str, ...]) -> bool:
    """Whether each region is unseen, and some alternative of the mission lets it be seen."""
    unseen = dynamics.scenario.chance.keys() - here.knowledge.as_dict().keys()
    if len(unseen & set(look)) < len(look):
        return False
    resting = dynamics.label_at(
        Place(here.place.point, dynamics.clearances.radii[0]), here.knowledge
    )
    progress = dynamics.read(here.progress, [(resting, None)])
    holds = [dynamics.automaton.hold_of(each) for each in progress]
    return all(
        any(dynamics.can_see(name, end.point, hold, here.knowledge) for hold in holds)
        for name in look
    )

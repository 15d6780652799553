"""A roadmap's scenario, state and policy as JSON values, for a policy file.

On reading, the policy's paths are proved again on the stored map. No search is run, so what a
file gives does not depend on how paths are found.
"""

from fractions import Fraction
from itertools import product
from typing import Annotated, Any

from pydantic import Field

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError
from pctlbridge.mdp.values import parse_exact
from pctlbridge.storage.stored_json import Stored, validated
from pctlbridge.synthesis.paths import PathOutcome, PathPolicy
from pctlbridge.synthesis.roadmap.alphabet import Knowledge, Span
from pctlbridge.synthesis.roadmap.dynamics import Place, Situation
from pctlbridge.synthesis.roadmap.facts import RunState, clock_of
from pctlbridge.synthesis.roadmap.following import followed
from pctlbridge.synthesis.roadmap.planner import RoadmapPlanner
from pctlbridge.synthesis.roadmap.progress import WHOLE_MISSION, OpenTask, in_order
from pctlbridge.synthesis.roadmap.solution import RoadmapSolution
from pctlbridge.synthesis.stored_paths import StoredPathStep, step_to_data
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.scenario_file import scenario_from_data, scenario_to_data
from pctlbridge.world.vehicle import MAX_COORDINATE

_MOST_STEPS_IN_A_RUN = 250
_Coordinate = Annotated[float, Field(ge=-2 * MAX_COORDINATE, le=2 * MAX_COORDINATE)]


class _StoredOpenTask(Stored):
    task: int
    due_ms: int | None


class _StoredSituation(Stored):
    x: _Coordinate
    y: _Coordinate
    radius: float | None
    seen: dict[str, bool]
    open_tasks: list[list[_StoredOpenTask]]
    earliest_ms: Annotated[int, Field(ge=0)]
    latest_ms: Annotated[int, Field(ge=0)]

    def situation(self, scenario: Scenario) -> Situation:
        assert scenario.tracking is not None
        tasks = scenario.specification.tasks
        for each in (each for owed in self.open_tasks for each in owed):
            if not WHOLE_MISSION <= each.task < len(tasks):
                raise InputError(f"the mission has no task {each.task + 1}")
            if (each.due_ms is None) != (each.task < 0 or tasks[each.task].within is None):
                raise InputError("just the tasks with a time bound must have a time that is due")
        if self.radius is not None and self.radius not in dict(scenario.tracking.radii):
            raise InputError(f"[tracking] has no radius {self.radius}")
        if self.seen.keys() - scenario.chance.keys() or self.latest_ms < self.earliest_ms:
            raise InputError("the state of the run does not fit its scenario")
        progress = (frozenset(OpenTask(e.task, e.due_ms) for e in owed) for owed in self.open_tasks)
        return Situation(
            Place((self.x, self.y), self.radius),
            Knowledge().with_seen(self.seen, self.seen.values()),
            frozenset(progress),
            Span(self.earliest_ms, self.latest_ms),
        )


class _StoredPolicyState(Stored):
    """`next` has a later state for each answer: all false first, and the last region fastest."""

    step: StoredPathStep | None
    next: list[int]


class _StoredRoadmapPlan(Stored):
    scenario: dict[str, Any]
    probability: Annotated[str, Field(pattern=r"^[0-9]+(/[1-9][0-9]*)?$")]
    planned: _StoredSituation
    so_far: _StoredSituation
    states: Annotated[list[_StoredPolicyState], Field(min_length=1)]


def plan_to_data(scenario: Scenario, run: RunState, policy: PathPolicy) -> dict[str, Any]:
    number = {state: index for index, (state, _) in enumerate(policy.states())}
    return {
        "scenario": scenario_to_data(scenario),
        "probability": exact_text(policy.probability),
        "planned": _situation_data(run.planned),
        "so_far": _situation_data(run.so_far),
        "states": [
            {
                "step": state.step and step_to_data(state.step),
                "next": [number[outcome.policy] for outcome in state.outcomes],
            }
            for state in number
        ],
    }


def _situation_data(here: Situation) -> dict[str, Any]:
    (x, y), radius = here.place
    return {
        "x": x,
        "y": y,
        "radius": radius,
        "seen": here.knowledge.as_dict(),
        "open_tasks": [
            [{"task": each.task, "due_ms": each.due} for each in owed]
            for owed in in_order(here.progress)
        ],
        "earliest_ms": clock_of(here).earliest,
        "latest_ms": clock_of(here).latest,
    }


def plan_from_data(data: object) -> tuple[RoadmapPlanner, RunState, RoadmapSolution]:
    stored = validated(_StoredRoadmapPlan, data)
    scenario = scenario_from_data(stored.scenario)
    if scenario.tracking is None:
        raise InputError("its scenario has no [tracking]")
    planner = RoadmapPlanner(scenario)
    run = RunState(stored.planned.situation(scenario), stored.so_far.situation(scenario))
    policy = _unproved_policy(stored.states, scenario)
    solution = followed(planner.dynamics, planner.as_root(run.planned), policy)
    exact = parse_exact(stored.probability)
    if solution.policy.probability < exact:
        raise InputError("the paths do not give the probability that the file states")
    return planner, run, solution.at_most(exact)


def _unproved_policy(states: list[_StoredPolicyState], scenario: Scenario) -> PathPolicy:
    """The steps and how they follow each other, without any figures."""
    built, depths, unknown = dict[int, PathPolicy](), dict[int, int](), Fraction(0)
    for index, state in reversed(list(enumerate(states))):
        step = None if state.step is None else state.step.step(scenario)
        if len(state.next) != (0 if step is None else 2 ** len(step.look)):
            raise InputError(f"state {index} must have one next state for each answer")
        if not all(each in built for each in state.next):
            raise InputError(f"state {index} must be followed by later states")
        depths[index] = 1 + max((depths[each] for each in state.next), default=0)
        if depths[index] > _MOST_STEPS_IN_A_RUN:
            raise InputError(f"a run may have at most {_MOST_STEPS_IN_A_RUN} paths")
        answers = product((False, True), repeat=len(step.look)) if step else ()
        pairs = zip(answers, state.next, strict=True)
        outcomes = tuple(PathOutcome(seen, unknown, built[each]) for seen, each in pairs)
        built[index] = PathPolicy((0, 0), {}, unknown, unknown, step, outcomes)
    return built[0]

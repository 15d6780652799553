"""The roadmap as a way of planning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from pctlbridge.logic.specification import Specification
from pctlbridge.runtime.memory import memory_limited_to
from pctlbridge.runtime.progress import working
from pctlbridge.runtime.time_limit import limited_to
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.path_engine import Improvement, PathViews
from pctlbridge.synthesis.paths import DrivenPath, PathPolicy
from pctlbridge.synthesis.plan_model import PlanModel
from pctlbridge.synthesis.roadmap.alphabet import TICKS_PER_SECOND
from pctlbridge.synthesis.roadmap.carrying_over import carried_over
from pctlbridge.synthesis.roadmap.dynamics import Situation
from pctlbridge.synthesis.roadmap.facts import RunState, after_driving, clock_of
from pctlbridge.synthesis.roadmap.following import followed
from pctlbridge.synthesis.roadmap.improvements import improvements
from pctlbridge.synthesis.roadmap.model import RoadmapModel
from pctlbridge.synthesis.roadmap.planner import RoadmapPlanner
from pctlbridge.synthesis.roadmap.schedule import scheduled
from pctlbridge.synthesis.roadmap.solution import RoadmapSolution
from pctlbridge.synthesis.roadmap.storing import plan_from_data, plan_to_data
from pctlbridge.synthesis.roadmap.upper_bound import upper_bound
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Statistics
from pctlbridge.synthesis.variants import Trial, Variants
from pctlbridge.world.scenario import Scenario

_GREEDY = (
    "The mission has too many states to compare every policy, so the nearest goal was taken "
    "first. The guarantee holds, but a surer or a quicker policy may exist."
)


@dataclass(frozen=True, eq=False, repr=False)
class RoadmapEngine(Engine[DrivenPath, PathPolicy, PathViews]):
    """A solved roadmap. `run` is where the robot stands, and `at` is that state in the model."""

    planner: RoadmapPlanner
    run: RunState
    solution: RoadmapSolution
    at: Situation

    @classmethod
    def solved(cls, scenario: Scenario, settings: Settings) -> "RoadmapEngine":
        planner = RoadmapPlanner(scenario)
        run = RunState.at(planner.dynamics.start)
        solution = _solved(planner, run, settings)
        return cls(scenario, settings, (), planner, run, solution, solution.root)

    @classmethod
    def from_stored(cls, data: object, settings: Settings) -> "RoadmapEngine":
        planner, run, solution = plan_from_data(data)
        return cls(planner.dynamics.scenario, settings, (), planner, run, solution, solution.root)

    @property
    def probability(self) -> Fraction:
        return self.policy().probability

    @cached_property
    def upper_bound(self) -> Fraction:
        return upper_bound(self.planner.dynamics, self.run.planned, self.policy())

    @cached_property
    def statistics(self) -> Statistics:
        choices, ended_by = self.solution.from_here(self.at), self.solution.ended_by
        places = {state.place.point for state in choices}
        paths = {move.path for moves in choices.values() for move in moves}
        counts = {"state": len(choices), "place": len(places), "path": len(paths)}
        is_best = self.probability == self.upper_bound
        return Statistics(
            "roadmap",
            len(choices),
            ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items()),
            complete=is_best,
            ended_by=ended_by,
            remarks=() if ended_by is None else (_GREEDY,),
            value=self.probability if is_best and len(self.specification.tasks) == 1 else None,
            expected_time=self.policy().expected_time,
        )

    @property
    def variants(self) -> Variants:
        return _RoadmapVariants(self)

    def policy(self, name: str = "optimal") -> PathPolicy:
        return self.solution.policy_at(self.at)

    def revised(self, change: Specification | Scenario) -> "RoadmapEngine":
        """The better of a fresh solve and the present policy, so a relaxation never loses.

        A tightening is held to the present figure.
        """
        before = self.scenario
        scenario = change if isinstance(change, Scenario) else replace(before, specification=change)
        planner, run = self._carried_into(scenario)
        solution = _solved(planner, run, self.settings)
        if (kept := self._kept(planner, run)) is not None:
            solution = max(solution, kept, key=lambda each: _merit(each.policy))
        is_same_world = _world(before) == _world(scenario)
        if is_same_world and scenario.specification.is_as_hard_as(self.specification):
            solution = solution.at_most(self.probability)
        return replace(self._with(run, solution), scenario=scenario, planner=planner)

    def _carried_into(self, scenario: Scenario) -> tuple[RoadmapPlanner, RunState]:
        planner = RoadmapPlanner(scenario)
        states = (carried_over(each, self.planner.dynamics, planner.dynamics) for each in self.run)
        return planner, RunState(*states)

    def _kept(self, planner: RoadmapPlanner, run: RunState) -> RoadmapSolution | None:
        """The present policy, proved again for another planner's scenario, if it applies there."""
        before, scenario = self.scenario, planner.dynamics.scenario
        old, new = self.specification, scenario.specification
        if _robot(before) != _robot(scenario) or old.structure != new.structure:
            return None
        # Thresholds are not checked again, so they must be known to be met.
        is_no_harder = _world(before) == _world(scenario) and old.is_as_hard_as(new)
        if planner.dynamics.gated and not is_no_harder:
            return None
        return followed(planner.dynamics, planner.as_root(run.planned), self.policy())

    def from_scratch(self) -> "RoadmapEngine":
        planner = RoadmapPlanner(self.scenario)
        solution = _solved(planner, self.run, self.settings)
        return replace(self._with(self.run, solution), planner=planner)

    def _with(self, run: RunState, solution: RoadmapSolution) -> "RoadmapEngine":
        return replace(self, run=run, solution=solution, at=solution.root)

    def advanced(self, driven: Sequence[DrivenPath], finished: int) -> "RoadmapEngine":
        engine = self
        for each in driven:
            engine = replace(engine._after(each), history=(*engine.history, each))
        return engine

    def _after(self, driven: DrivenPath) -> "RoadmapEngine":
        """The policy goes on if it can, unless the time that was reported allows a better one."""
        dynamics = self.planner.dynamics
        run = after_driving(dynamics, self.run, driven)
        move = self.solution.best_move(self.at)
        if move is None or driven.pose is not None or driven.step != self.policy().step:
            return self._replanned(run)
        at = move.arrival._replace(knowledge=run.planned.knowledge)
        if driven.time is None or not dynamics.is_timed:
            return replace(self, run=run, at=at)
        options = [self._replanned(run)]
        if clock_of(run.planned).latest <= clock_of(at).latest:
            planned = at._replace(memory=None) if dynamics.has_timetable else run.planned
            options.append(replace(self, run=RunState(planned, run.so_far), at=at))
        elif not dynamics.gated:
            late = followed(dynamics, run.planned, self.solution.policy_at(at))
            options.append(self._with(run, late))
        return max(options, key=lambda each: _merit(each.policy(), clock_of(each.at).latest))

    def _replanned(self, run: RunState) -> "RoadmapEngine":
        """If the plan leaves no chance, a task that it had finished may be done again."""
        replanned = self._with(run, _solved(self.planner, run, self.settings))
        if replanned.probability or run.so_far.progress == run.planned.progress:
            return replanned
        again = RunState.at(run.so_far)
        retried = self._with(again, _solved(self.planner, again, self.settings))
        return retried if retried.probability else replanned

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule[PathPolicy]:
        return scheduled(self, changes)

    @property
    def model(self) -> PlanModel:
        return RoadmapModel(self, self.solution, self.at)

    @property
    def views(self) -> PathViews:
        return _RoadmapViews(self)


def _solved(planner: RoadmapPlanner, run: RunState, settings: Settings) -> RoadmapSolution:
    with (
        limited_to(settings.time_limit),
        memory_limited_to(settings.memory_limit),
        working("Planning paths"),
    ):
        return planner.solved(run.planned)


def _merit(policy: PathPolicy, now: int = 0) -> tuple[Fraction, Fraction]:
    return policy.probability, -policy.expected_time - Fraction(now, TICKS_PER_SECOND)


def _robot(scenario: Scenario) -> tuple[object, ...]:
    """All that a path's risk and duration depend on."""
    return scenario.tracking, scenario.vehicle.speed


def _world(scenario: Scenario) -> tuple[object, ...]:
    return scenario.tracking, scenario.vehicle, scenario.chance, scenario.layout


@dataclass(frozen=True, eq=False)
class _RoadmapVariants(Variants):
    mission: RoadmapEngine

    def trial(self, scenario: Scenario) -> Trial | None:
        revised = self.mission.revised(scenario)
        return Trial(revised.probability, revised.solution.ended_by is None)

    def can_afford(self, specification: Specification) -> bool:
        """No search is needed if the present policy is as sure under the harder mission."""
        engine = self.mission
        planner, run = engine._carried_into(replace(engine.scenario, specification=specification))
        kept = engine._kept(planner, run)
        if kept is not None and kept.policy.probability >= engine.probability:
            return True
        return super().can_afford(specification)


@dataclass(frozen=True, eq=False)
class _RoadmapViews(PathViews):
    engine: RoadmapEngine

    @property
    def finished(self) -> frozenset[int]:
        automaton, progress = (
            self.engine.planner.dynamics.automaton,
            self.engine.run.planned.progress,
        )
        tasks = frozenset(range(len(automaton.tasks)))
        return tasks - automaton.remaining(progress) if progress else frozenset()

    @property
    def clock(self) -> Fraction:
        return Fraction(clock_of(self.engine.run.planned).latest, TICKS_PER_SECOND)

    def improvements(self) -> list[Improvement]:
        return improvements(self.engine)

    def to_stored(self) -> dict[str, Any]:
        return plan_to_data(self.engine.scenario, self.engine.run, self.engine.policy())

"""The game on cells of the pose, as an engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.changes import Schedule, Timed, after_change
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy import POSE, TASK, GridPolicy
from pctlbridge.synthesis.grid.policy_evaluation import InitialCells, Opening, Walk
from pctlbridge.synthesis.grid.policy_reuse import is_as_hard, serves
from pctlbridge.synthesis.grid.refinement import RefinementResult, refine
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.grid.switched_policy import relay, unchanged
from pctlbridge.synthesis.grid.views import fragment_of, tube_of
from pctlbridge.synthesis.interface import INTERRUPTED, Engine
from pctlbridge.synthesis.readings import Driven, History
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.solved import require_policy_name
from pctlbridge.synthesis.views import Fragment, Loss, Trial, Tube
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose, PoseError, Vehicle

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export

_WORK_FOR_A_TRIAL = 6e7
_CELLS_CHECKED_IN_A_MINUTE = 8_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridEngine(Engine):
    """`hopeless` says that no way is short enough, and `limit` what cut the refinement short."""

    method = "grid"
    ends_tasks_between_stages = True
    solves_variants_anew = True
    losses_mean = (
        "A move is allowed only if it surely keeps the hold, so what is lost is lost to declared "
        "stops. The amount is for the worst errors that the bounds allow, so simulated runs may "
        "stop less often."
    )

    steering: GridPolicy
    hopeless: bool = False
    limit: str | None = None

    @classmethod
    def solved(cls, scenario: Scenario, settings: Settings) -> "GridEngine":
        if settings.radius != "sound":
            raise InputError("the paper's radius belongs to the tree and the search, not the grid")
        origin = _origin(scenario, 0, np.array(scenario.vehicle.start))
        return cls._of(scenario, settings, (), origin, refine(scenario, origin, settings))

    @classmethod
    def _of(
        cls,
        scenario: Scenario,
        settings: Settings,
        history: History,
        origin: Origin,
        found: RefinementResult,
    ) -> "GridEngine":
        policy = GridPolicy.of(*_robot(scenario), found.strategy, origin.stage, origin.poses[0])
        return cls(
            scenario, settings, history, steering=policy, hopeless=found.hopeless, limit=found.limit
        )

    @property
    def probability(self) -> Fraction:
        return self.steering.probability

    @property
    def upper_bound(self) -> Fraction:
        return Fraction(not self.hopeless)

    @property
    def complete(self) -> bool:
        return self.probability == self.upper_bound

    @property
    def states(self) -> int:
        """The cells that the policy can reach, at each stage and in each task."""
        return self.steering.strategy.cells if self.steering.strategy else 1

    @property
    def size(self) -> str:
        return f"{self.states:,} cells that the policy can reach"

    @property
    def is_slow_to_check(self) -> bool:
        return self.states > _CELLS_CHECKED_IN_A_MINUTE

    @property
    def remarks(self) -> list[str]:
        remarks = []
        if strategy := self.steering.strategy:
            lattice = strategy.lattice
            size = f"cells of {lattice.cell:.2g} m and {360 / lattice.headings:.2g} degrees"
            remarks.append(f"The policy was found on a grid, with {size}.")
        elif self.settings.method == "auto":
            remarks.append("The mission was solved on a grid.")
        return remarks + [f"The refinement was ended by {self.limit}."] * (
            self.limit is not None and not self.complete
        )

    def revised(self, specification: Specification) -> "GridEngine":
        scenario = replace(self.world, specification=specification)
        is_harder = specification.is_as_hard_as(self.specification)
        if is_harder and self.probability and serves(self.steering, self.world, specification):
            return replace(self, scenario=scenario)
        return self.on_map(scenario)

    def on_map(self, scenario: Scenario) -> "GridEngine":
        """An easier mission keeps the old policy unless it finds a better one.

        A harder one is solved anew, and may by luck of the cells come out higher. It then states
        the old figure, which is still a lower bound, so that each rule keeps its direction.
        """
        if _robot(scenario) != _robot(self.world):
            return self.solved(scenario, self.settings)
        stated, kept = self.steering.stated, replace(self, scenario=scenario, hopeless=False)
        relaxed, tightened = is_as_hard(self.world, scenario), is_as_hard(scenario, self.world)
        if relaxed and (tightened or stated == ONE):
            return replace(kept, hopeless=self.hopeless)
        if tightened and not stated:
            return replace(self, scenario=scenario, steering=self._stopped())
        fresh = self._solved_here(scenario, stated if tightened else ONE)
        # A policy may still steer where the worst cell is worth 0.
        if relaxed and self.steering.place.node[0] >= 0 and fresh.steering.stated <= stated:
            return kept
        if tightened and fresh.steering.stated > stated:
            return replace(fresh, steering=replace(fresh.steering, stated=stated))
        return fresh

    def from_scratch(self) -> "GridEngine":
        return self._solved_here(self.world, ONE)

    def advanced(self, driven: Sequence[Driven], finished: int) -> "GridEngine":
        policy, history = self.steering, (*self.history, *driven)
        if len(history) > self.world.vehicle.stages:
            raise InputError(f"the vehicle has only {self.world.vehicle.stages} stages")
        scenario = replace(self.world, specification=self.specification.after(finished))
        place, followed = policy.first(1), True
        pose = place.memory[:, POSE]
        for move, reading in driven:
            policy.require_near(reading)
            # The policy vouches for no task but its own, so those that it has left must be done.
            followed = followed and place.node[0] >= 0 and policy.task_at(place)[0] <= finished
            followed = followed and policy.control_at(place)[0] == move
            pose = policy.poses_after(pose, np.array([move]), np.array([reading]))
            place = policy.after(place, np.array([reading])) if followed else place
        moved = replace(self, scenario=scenario, history=history)
        if followed and policy.task_at(place)[0] >= finished:
            onward = replace(policy.from_place(place), shift=policy.shift + finished)
            return replace(moved, steering=onward)
        here = GridPolicy.of(*_robot(scenario), None, len(history), pose[0])
        return replace(moved, steering=here).from_scratch()

    def policy(self, name: str = "optimal") -> GridPolicy:
        require_policy_name(name)
        if name == "paper":
            raise InputError("the paper's policy needs the whole tree, which a grid never has")
        return self.steering

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule:
        self.policy(name)
        versions = {len(self.history): self.world}
        scenario = self.world
        for stage, group in groupby(changes, lambda timed: timed.stage):
            for timed in group:
                scenario = after_change(scenario, timed.change)
            versions[stage] = scenario
        (_, first), *later = versions.items()
        engine = self.on_map(first)
        if not later or engine.steering.place.node[0] < 0:
            return Schedule(engine.steering, (first,))
        pairs = list(pairwise(versions.values()))
        relaxed = all(is_as_hard(before, after) for before, after in pairs)
        best = kept = unchanged(engine.steering, [stage for stage, _ in later])
        if not (relaxed and kept.worth == ONE):
            best = relay(engine.steering, engine._walk(later[0][0])[1], later, self.settings)
        if relaxed and best.worth < kept.worth:
            best = kept
        if all(is_as_hard(after, before) for before, after in pairs):
            best = replace(best, worth=min(best.worth, kept.worth))
        return Schedule(best, tuple(versions.values()))

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.synthesis.grid.checking import check_walk

        return check_walk(*self._walk(), self.probability, checker, format)

    def export(
        self, folder: Path, format: str, merge: bool, history: str, policy: str | None
    ) -> "Export":
        from pctlbridge.synthesis.grid.checking import export_walk

        self.policy(policy or "optimal")
        if history:
            raise self.cannot("export the part under a history; export a saved negotiation")
        written = export_walk(self, *self._walk(), folder, format, merge)
        remark = "This is the model that the grid's policy leaves to chance and the adversary."
        return replace(written, remarks=(remark,))

    def tube(self) -> Tube:
        return tube_of(self.world, self.history, self.steering)

    def fragment(self, stage: int | None) -> Fragment:
        return fragment_of(self.world, self.steering, stage)

    def losses(self) -> list[Loss]:
        cause = "declared stops, where the cells leave no move that is sure to keep the hold"
        lost = Loss(1 - self.probability, cause if self.probability else "no way is sure")
        return [lost] * (self.probability < 1)

    def reaches(self, specification: Specification, target: Fraction) -> bool:
        if self.probability or not self.specification.is_as_hard_as(specification):
            return super().reaches(specification, target)
        return self._first_policy(specification, Threshold(target)) is not None

    def can_afford(self, specification: Specification) -> bool:
        """To find that it cannot would take a whole refinement, so only a brief one is tried."""
        policy = self.steering
        if serves(policy, self.world, specification):
            return True
        found = refine(
            replace(self.world, specification=specification),
            self._origin,
            self.settings,
            enough=policy.stated,
            earlier=policy.strategy,
            shift=policy.shift,
            most_work=_WORK_FOR_A_TRIAL,
        )
        return _best(found, policy.stated) is not None

    def fewest_stages(
        self, variant: Callable[[int], Specification], stages: range, wanted: Threshold
    ) -> int | None:
        """Each solve ends at the fewest stages that its cells need. The next tries one less."""
        fewest, trying = None, stages[-1] if stages else -1
        while trying in stages and (found := self._first_policy(variant(trying), wanted)):
            fewest = min(max(found.last_stage, stages[0]), trying)
            trying = fewest - 1
        return fewest

    @property
    def ended_by(self) -> str | None:
        return None if self.complete else self.limit

    @property
    def pose(self) -> Pose:
        x, y, heading = self._origin.poses[0].tolist()
        return x, y, heading

    def uncertainty(self, way: Floats, scenario: Scenario) -> Floats:
        """The drift. With a fix: its error, and what the other errors add in one stage."""
        vehicle, fix, duration = scenario.vehicle, scenario.fix, scenario.vehicle.stage_duration
        if fix is None:
            return np.array(list(map(DistanceField(scenario).drift, np.ceil(way[:, 2] / duration))))
        share = vehicle.speed_error + fix.heading + scenario.noise.max * duration / 2
        radii = np.full(len(way), 2 * fix.position + vehicle.stage_length * share)
        if not self.history:
            radii[way[:, 2] <= duration] += vehicle.start_error.position
        return radii

    def trial(self, scenario: Scenario) -> Trial | None:
        stage, settings = len(self.history), replace(self.settings, time_limit=None)
        origin = _origin(scenario, stage, np.array(self.pose))
        try:
            found = refine(scenario, origin, settings, most_work=_WORK_FOR_A_TRIAL)
        except TooLargeError:
            return None
        if not (best := _best(found, 1)):
            return Trial(Fraction(0), final=found.hopeless)
        return Trial(Fraction(best.worth, ONE), best.worth == ONE, best.last_stage)

    def _first_policy(self, specification: Specification, wanted: Threshold) -> Strategy | None:
        """That of a solve from scratch, which ends as soon as it has the wanted probability."""
        scenario, least = (
            replace(self.world, specification=specification),
            wanted.least_numerator(ONE),
        )
        return _best(refine(scenario, self._origin, self.settings, enough=least), least)

    @property
    def _origin(self) -> Origin:
        return _origin(self.world, len(self.history), self.steering.place.memory[0, POSE])

    def _stopped(self) -> GridPolicy:
        return GridPolicy.of(*_robot(self.world), None, len(self.history), self._origin.poses[0])

    def _solved_here(self, scenario: Scenario, enough: int) -> "GridEngine":
        policy, origin = self.steering, self._origin
        found = refine(
            scenario,
            origin,
            self.settings,
            enough=enough,
            earlier=policy.strategy,
            shift=policy.shift,
        )
        return self._of(scenario, self.settings, self.history, origin, found)

    def _walk(self, last: int | None = None) -> tuple[Strategy | None, Walk]:
        """From the present place, in the cells that the policy can have led to."""
        policy, memory = self.steering, self.settings.memory_limit * 1e6
        strategy, stage, place = policy.strategy, policy.stage, policy.place
        if strategy is None or place.node[0] < 0:
            return strategy, []
        if stage == strategy.origin.stage:
            return strategy, strategy.walked(memory, last)
        task, tasks = int(place.memory[0, TASK]), strategy.tasks
        opening = Opening(policy.stated, task, int(policy.control_at(place)[0]))
        near = self._origin.start(strategy.lattice, strategy.frame, tasks, opening).cells
        reached = np.intersect1d(near[task], strategy.walked(memory, stage)[-1][task].cells)
        near[task] = reached if len(reached) else near[task]
        return strategy, strategy.walked(memory, last, (stage, InitialCells(near, opening)))


def _best(found: RefinementResult, least: int) -> Strategy | None:
    """Of a solve that is one among many, which Ctrl-C is meant to end all together."""
    if found.limit == INTERRUPTED:
        raise KeyboardInterrupt
    return found.strategy if found.strategy and found.strategy.worth >= least else None


def _origin(scenario: Scenario, stage: int, pose: Floats) -> Origin:
    """Without a fix the state is the nominal pose, which is known exactly."""
    error = scenario.fix if stage else scenario.vehicle.start_error
    return Origin.at(stage, pose, error if scenario.fix and error else PoseError())


def _robot(scenario: Scenario) -> tuple[Vehicle, Noise, PoseError | None]:
    return scenario.vehicle, scenario.noise, scenario.fix

"""What the tree and the search share: a state is a history of arcs, and a policy is a table."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.geometry.motion import branch_of
from pctlbridge.logic.advance import compile_tasks, leaving_all
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.policy import LOST
from pctlbridge.synthesis.readings import Driven, History, branches_of
from pctlbridge.synthesis.replanning import replanned
from pctlbridge.synthesis.table import TablePolicy, table_of
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.losses import losses_of
from pctlbridge.synthesis.tree.views import fragment_of, tube_along
from pctlbridge.synthesis.views import Fragment, Loss, Tube
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose

if TYPE_CHECKING:
    from pctlbridge.modelcheck.export import Export


class TreeRoot(NamedTuple):
    """What to solve. `head_start` is what an earlier engine hands on to one of its own kind."""

    abstraction: Abstraction
    scenario: Scenario
    history: History = ()
    head_start: object = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArcEngine(Engine):
    abstraction: Abstraction

    @classmethod
    @abstractmethod
    def solved(cls, start: TreeRoot) -> Engine: ...

    @abstractmethod
    def head_start_for(self, specification: Specification) -> object: ...

    @abstractmethod
    def head_start_after(self, branches: Sequence[int], finished: int) -> object: ...

    @abstractmethod
    def exported(self, policy: str | None) -> tuple[Mdp | Chain, str | None]:
        """The model to write, and whose policy it is under."""

    @cached_property
    def branches(self) -> tuple[int, ...]:
        return branches_of(self.world, self.history)

    def has_labels_for(self, specification: Specification) -> bool:
        return set(specification.atoms) <= set(self.abstraction.names)

    def revised(self, specification: Specification) -> Engine:
        scenario = replace(self.world, specification=specification)
        if not self.has_labels_for(specification):
            return self.on_map(scenario)
        head_start = self.head_start_for(specification)
        return self.solved(TreeRoot(self.abstraction, scenario, self.history, head_start))

    def advanced(self, driven: Sequence[Driven], finished: int) -> Engine:
        if len(self.history) + len(driven) > self.world.vehicle.stages:
            raise InputError(f"the vehicle has only {self.world.vehicle.stages} stages")
        scenario = replace(self.world, specification=self.specification.after(finished))
        head_start = self.head_start_after(branches_of(scenario, driven), finished)
        return self.solved(
            TreeRoot(self.abstraction, scenario, (*self.history, *driven), head_start)
        )

    def on_map(self, scenario: Scenario) -> Engine:
        return self.solved(TreeRoot(Abstraction(scenario, self.settings), scenario, self.history))

    def policy(self, name: str = "optimal") -> TablePolicy:
        return table_of(self.chain(name), self.world, len(self.history))

    def tasks_after(self, driven: Sequence[Driven], task: int) -> list[int]:
        abstraction, branches = self.abstraction, self.branches + branches_of(self.world, driven)
        tasks = compile_tasks(self.specification, abstraction.bits, abstraction.workspace)
        labels = abstraction.follow(branches, self.specification.atoms)[1]
        under_way = leaving_all(tasks, 1 << task, np.array(labels, np.int64))
        return [each for each in range(len(self.specification.tasks)) if under_way >> each & 1]

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule:
        return replanned(self, changes, name)

    def export(
        self, folder: Path, format: str, merge: bool, history: str, policy: str | None
    ) -> "Export":
        from pctlbridge.synthesis.tree.exporting import parse_driven, write_export

        engine = self.advanced(parse_driven(self.world, history), 0) if history else self
        assert isinstance(engine, ArcEngine)
        return write_export(engine, *engine.exported(policy), folder, format, merge)

    def tube(self) -> Tube:
        table, vehicle, noise = self.policy(), self.world.vehicle, self.world.noise
        ahead = [move.branch for move in table.likeliest_moves(table.start)]
        if table.start == LOST:
            straight = int(np.abs(vehicle.controls).argmin())
            stages = vehicle.stages - len(self.history)
            ahead = [branch_of(straight, noise.intervals // 2, noise.intervals)] * stages
        return tube_along(self.abstraction, [*self.branches, *ahead])

    def fragment(self, stage: int | None) -> Fragment:
        atoms, table = self.specification.atoms, self.policy()
        return fragment_of(self.abstraction, atoms, self.branches, table, self.chances_after, stage)

    def chances_after(self, branches: Sequence[int], task: int) -> list[Fraction] | None:
        """The chance to finish after each next branch, if it is known off the policy too."""
        return None

    def losses(self) -> list[Loss]:
        return losses_of(self, self.abstraction, self.policy())

    @property
    def pose(self) -> Pose:
        return self.abstraction.pose(self.branches)

    def uncertainty(self, way: Floats, scenario: Scenario) -> Floats:
        """The sound radius, with its integral taken over the points of the way and of the past."""
        vehicle, error = scenario.vehicle, scenario.vehicle.start_error
        past = [
            (*self.abstraction.pose(self.branches[:stage])[:2], stage * vehicle.stage_duration)
            for stage in range(len(self.history))
        ]
        whole = np.vstack([*past, way])
        points, times = whole[:, 0] + 1j * whole[:, 1], whole[:, 2]
        gaps = np.tril(np.abs(points[:, None] - points))
        turned = (gaps[:, 1:] + gaps[:, :-1]) / 2 @ np.diff(times)
        radii = error.position + error.heading * gaps[:, 0] + scenario.noise.half_width * turned
        radii += vehicle.speed_error * np.cumsum(np.abs(np.diff(points, prepend=points[0])))
        return np.asarray(radii[len(past) :])

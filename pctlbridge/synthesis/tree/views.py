"""Material for pictures and explanations, from the tree or the search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.geometry.motion import branch_of
from pctlbridge.logic.advance import compile_tasks, leaving_all
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.time import stage_end
from pctlbridge.mdp.model import Label
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.policy import LOST
from pctlbridge.synthesis.readings import Driven, branches_of
from pctlbridge.synthesis.table import TablePolicy
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.losses import losses_of
from pctlbridge.synthesis.views import Action, Fragment, Loss, Outcome, StageViews, Tube
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose, arc_end

_PARTS = np.arange(1, 121) / 120


@dataclass(frozen=True, eq=False)
class ArcViews(StageViews):
    """The views of the tree and the search.

    `chances_after` gives the chance to finish after each next branch, or None off the policy.
    """

    losses_mean = (
        "The policy gives up once a reading leaves no sure way. The cause is what would go wrong "
        "first if it steered on as after a good reading."
    )

    engine: StageEngine
    abstraction: Abstraction
    chances_after: Callable[[Sequence[int], int], list[Fraction] | None]

    @property
    def branches(self) -> tuple[int, ...]:
        return branches_of(self.engine.scenario, self.engine.history)

    @property
    def pose(self) -> Pose:
        return self.abstraction.pose(self.branches)

    def tube(self) -> Tube:
        table, vehicle = self._table(), self.engine.scenario.vehicle
        ahead = [move.branch for move in table.likeliest_moves(table.start)]
        if table.start == LOST:
            straight, intervals = int(np.abs(vehicle.controls).argmin()), table.noise.intervals
            stages = vehicle.stages - len(self.engine.history)
            ahead = [branch_of(straight, intervals // 2, intervals)] * stages
        return _tube_along(self.abstraction, [*self.branches, *ahead])

    def fragment(self, stage: int | None) -> Fragment:
        atoms, table = self.engine.specification.atoms, self._table()
        return _fragment(self.abstraction, atoms, self.branches, table, self.chances_after, stage)

    def losses(self) -> list[Loss]:
        return losses_of(self.engine, self.abstraction, self._table())

    def uncertainty(self, way: Floats, scenario: Scenario) -> Floats:
        """The sound radius, with its integral taken over the points of the way and of the past."""
        vehicle, error = scenario.vehicle, scenario.vehicle.start_error
        past = [
            (*self.abstraction.pose(self.branches[:stage])[:2], stage * vehicle.stage_duration)
            for stage in range(len(self.engine.history))
        ]
        whole = np.vstack([*past, way])
        points, times = whole[:, 0] + 1j * whole[:, 1], whole[:, 2]
        gaps = np.tril(np.abs(points[:, None] - points))
        turned = (gaps[:, 1:] + gaps[:, :-1]) / 2 @ np.diff(times)
        radii = error.position + error.heading * gaps[:, 0] + scenario.noise.half_width * turned
        radii += vehicle.speed_error * np.cumsum(np.abs(np.diff(points, prepend=points[0])))
        return np.asarray(radii[len(past) :])

    def goal_margin(self, move: float) -> float:
        """A goal counts wherever an arc passes through it."""
        return 0.0

    def tasks_after(self, driven: Sequence[Driven], task: int) -> list[int]:
        abstraction, specification = self.abstraction, self.engine.specification
        branches = self.branches + branches_of(self.engine.scenario, driven)
        tasks = compile_tasks(specification, abstraction.bits, abstraction.workspace)
        labels = abstraction.follow(branches, specification.atoms)[1]
        under_way = leaving_all(tasks, 1 << task, np.array(labels, np.int64))
        return [each for each in range(len(specification.tasks) + 1) if under_way >> each & 1]

    def tasks_after_giving_up(self, driven: Sequence[Driven], task: int) -> list[int]:
        count = len(self.engine.specification.tasks)
        return [each for each in self.tasks_after(driven, task) if each < count]

    def _table(self) -> TablePolicy:
        table = self.engine.policy()
        assert isinstance(table, TablePolicy)
        return table


def _tube_along(abstraction: Abstraction, branches: Sequence[int]) -> Tube:
    vehicle, discs = abstraction.scenario.vehicle, np.empty((len(branches), len(_PARTS), 3))
    for stage, arc in zip(discs, abstraction.arcs(branches), strict=True):
        stage[:] = arc_end(arc.start, arc.rate, arc.speed, _PARTS * vehicle.stage_duration)
        stage[:, 2] = np.interp(_PARTS, np.linspace(0, 1, len(arc.knots)), arc.knots[:, 2])
    step = stage_end(1, vehicle.stage_duration) / len(_PARTS)
    instants = (step * (index + 1) for index in range(len(branches) * len(_PARTS)))
    return Tube(discs, abstraction.labels_of_discs(discs.reshape(-1, 3), instants))


def _fragment(
    abstraction: Abstraction,
    atoms: Sequence[Atom],
    history: tuple[int, ...],
    table: TablePolicy,
    chances_after: Callable[[Sequence[int], int], list[Fraction] | None],
    stage: int | None,
) -> Fragment:
    noise, moves = table.noise, list(table.likeliest_moves(table.start))
    rounded_away = [Outcome(noise.unassigned, (frozenset(),), Fraction(0))] * bool(noise.unassigned)

    def labels(branches: Sequence[int]) -> tuple[Label, ...]:
        return tuple(abstraction.labels_along((*history, *branches), atoms))

    def fragment_at(depth: int) -> Fragment:
        path = [move.branch for move in moves[:depth]]
        node = moves[depth].node if moves else table.start
        task = int(table.task[node]) if moves else 0
        chances, actions = chances_after(path, task), []
        known = [int(table.control[node])] if moves and not chances else range(len(table.controls))
        for control in known:
            outcomes = []
            for interval, probability in enumerate(noise.chances):
                branch = branch_of(control, interval, noise.intervals)
                reached = int(table.next[node, interval]) if moves else node
                chance = chances[branch] if chances else table.probability_of(reached)
                outcomes.append(Outcome(probability, labels([*path, branch]), chance))
            name = f"u = {table.controls[control]:.3g}"
            if moves_given := abstraction.scenario.vehicle.moves:
                name += f", v = {moves_given[control][0]:.3g}"
            actions.append(Action(name.replace("-", "−"), (*outcomes, *rounded_away)))
        title = f"Stage {len(history) + depth + 1}, during task {task + 1}"
        return Fragment(title, labels(path)[-1], actions)

    def variety(fragment: Fragment) -> int:
        best = max(fragment.actions, key=lambda action: action.chance)
        return len({label for outcome in best.outcomes for label in outcome.labels})

    first, depths = len(history) + 1, range(max(len(moves), 1))
    if first > abstraction.motion.stages:
        raise InputError("all stages are driven, so there is no state to draw")
    if stage is None:
        return max(map(fragment_at, depths), key=variety)
    if stage - first not in depths:
        raise InputError(f"the stage must be from {first} to {first + depths[-1]}")
    return fragment_at(stage - first)

"""Material for pictures and explanations, from a grid policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.driven_stages import tasks_after
from pctlbridge.synthesis.grid.policy import POSE, GridPolicy
from pctlbridge.synthesis.grid.typical_run import fragment_of, tube_of
from pctlbridge.synthesis.readings import Driven, History
from pctlbridge.synthesis.views import Fragment, Loss, StageViews, Tube
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose


@dataclass(frozen=True, eq=False)
class GridViews(StageViews):
    """The views of a grid's plan, which `steering` follows after the `history`."""

    losses_mean = (
        "A move is allowed only if it surely keeps the hold, so what is lost is lost to declared "
        "stops. The amount is for the worst errors that the bounds allow, so simulated runs may "
        "stop less often."
    )

    scenario: Scenario
    history: History
    steering: GridPolicy

    def tube(self) -> Tube:
        return tube_of(self.scenario, self.history, self.steering)

    def fragment(self, stage: int | None) -> Fragment:
        return fragment_of(self.scenario, self.steering, stage)

    def losses(self) -> list[Loss]:
        cause = "declared stops, where the cells leave no move that is sure to keep the hold"
        lost = Loss(
            1 - self.steering.probability, cause if self.steering.probability else "no way is sure"
        )
        return [lost] * (self.steering.probability < 1)

    @property
    def pose(self) -> Pose:
        x, y, heading = self.steering.place.memory[0, POSE].tolist()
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

    def goal_margin(self, move: float) -> float:
        """A goal counts only between stages, so a move must not be able to jump over it."""
        return move / 2

    def tasks_after(self, driven: Sequence[Driven], task: int) -> list[int]:
        return tasks_after(self.scenario, self.steering, driven, task)

    def tasks_after_giving_up(self, driven: Sequence[Driven], task: int) -> list[int]:
        """The policy makes only moves that surely keep the hold."""
        return [task]

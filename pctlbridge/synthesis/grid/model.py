"""The model that a grid policy leaves to chance and the adversary."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pctlbridge.synthesis.grid.current_state import reachable_cells
from pctlbridge.synthesis.grid.policy import GridPolicy
from pctlbridge.synthesis.grid.policy_evaluation import Visits
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.plan_model import PlanModel

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export


_CELLS_CHECKED_IN_A_SECOND = 130_000


@dataclass(frozen=True, eq=False)
class GridModel(PlanModel):
    """An MDP in which every choice is the adversary's, so its minimum is the guarantee."""

    engine: StageEngine
    steering: GridPolicy

    @property
    def seconds_to_check(self) -> float:
        return self.engine.statistics.states / _CELLS_CHECKED_IN_A_SECOND

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.synthesis.grid.checking import check_policy

        return check_policy(*self._cells(), self.engine.probability, checker, format)

    def export(self, folder: Path, format: str, merge: bool, policy: str | None) -> "Export":
        from pctlbridge.synthesis.grid.checking import export_policy

        written = export_policy(self.engine, *self._cells(), folder, format, merge)
        remark = "This is the model that the grid's policy leaves to chance and the adversary."
        return replace(written, remarks=(remark,))

    def _cells(self) -> tuple[Strategy | None, Visits]:
        return reachable_cells(self.engine.scenario, self.engine.settings, self.steering)

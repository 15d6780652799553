"""What the tree and the search share: a state is a history of arcs, and a policy is a table."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import Specification
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.plan_model import ChainModel
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import Driven, History, branches_of
from pctlbridge.synthesis.table import TablePolicy, table_of
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.replanning import replanned
from pctlbridge.synthesis.tree.views import ArcViews
from pctlbridge.world.scenario import Scenario


class TreeRoot(NamedTuple):
    """What to solve. `head_start` is what an earlier engine hands on to one of its own kind."""

    abstraction: Abstraction
    scenario: Scenario
    history: History = ()
    head_start: object = None


ChooseEngine = Callable[[TreeRoot], "ArcEngine"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArcEngine(StageEngine):
    """An engine on the paper's tree. `choose` solves each change, by the tree or by search."""

    abstraction: Abstraction
    choose: ChooseEngine

    @property
    @abstractmethod
    def model(self) -> ChainModel: ...

    @abstractmethod
    def _head_start_for(self, specification: Specification) -> object: ...

    @abstractmethod
    def _head_start_after(self, branches: Sequence[int], finished: int) -> object: ...

    def _chances_after(self, branches: Sequence[int], task: int) -> list[Fraction] | None:
        """The chance to finish after each next branch, if it is known off the policy too."""
        return None

    @cached_property
    def branches(self) -> tuple[int, ...]:
        return branches_of(self.scenario, self.history)

    def has_labels_for(self, specification: Specification) -> bool:
        return set(specification.atoms) <= set(self.abstraction.names)

    def revised(self, change: Specification | Scenario) -> "ArcEngine":
        tasks = change if isinstance(change, Specification) else change.specification
        tasks.require_chain("tree")
        if isinstance(change, Specification):
            scenario = self.scenario.with_specification(change)
            if not self.has_labels_for(change):
                return self.revised(scenario)
            head_start = self._head_start_for(change)
            return self.choose(TreeRoot(self.abstraction, scenario, self.history, head_start))
        return self.choose(TreeRoot(Abstraction(change, self.settings), change, self.history))

    def from_scratch(self) -> "ArcEngine":
        return self.revised(self.scenario)

    def advanced(self, driven: Sequence[Driven], finished: int) -> "ArcEngine":
        if len(self.history) + len(driven) > self.scenario.vehicle.stages:
            raise InputError(f"the vehicle has only {self.scenario.vehicle.stages} stages")
        scenario = self.scenario.with_specification(self.specification.after(finished))
        head_start = self._head_start_after(branches_of(scenario, driven), finished)
        history = (*self.history, *driven)
        return self.choose(TreeRoot(self.abstraction, scenario, history, head_start))

    def policy(self, name: str = "optimal") -> TablePolicy:
        return table_of(self.model.chain(name), self.scenario, len(self.history))

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule[Policy]:
        return replanned(self, changes, name)

    @property
    def views(self) -> ArcViews:
        return ArcViews(self, self.abstraction, self._chances_after)

    def _size(self, states: int) -> str:
        settings = self.settings
        return f"{states:,} states; {settings.radius} radius, {settings.pieces} pieces a stage"

"""The one place that knows all engines, and chooses among them.

The grid is imported when it is needed, which keeps the start of a small solve short.
"""

from fractions import Fraction
from typing import TYPE_CHECKING

from pctlbridge.errors import InputError, OutOfTimeError, TooLargeError
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.runtime.time_limit import attempt, limited_to, time_share
from pctlbridge.synthesis.interface import INTERRUPTED, Engine
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.settings import AUTO_TIME_LIMIT, Settings
from pctlbridge.synthesis.table import TablePolicy
from pctlbridge.synthesis.tree.abstraction import MOST_INTERVALS, MOST_STAGES, Abstraction
from pctlbridge.synthesis.tree.arc_engine import TreeRoot
from pctlbridge.synthesis.tree.engine import TreeEngine
from pctlbridge.synthesis.tree.search.engine import AsksSearch, SearchEngine
from pctlbridge.synthesis.tree.search.search import search
from pctlbridge.synthesis.tree.tree import TreeTooLargeError
from pctlbridge.world.scenario import Scenario

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel
    from pctlbridge.languages.properties.formulas import ModelProperty
    from pctlbridge.synthesis.grid.engine import GridEngine

_MOST_STAGES_FOR_A_SEARCH = 16  # Beyond, it seldom finishes, and the grid goes first.
_BRIEF_SEARCH = 3.0
_SHARE_OF_A_TREE = 0.6  # Of a time limit. Half a tree gives no policy, so the rest is kept back.
_NO_TREE = (TreeTooLargeError, OutOfTimeError, MemoryError)


def policy_class(kind: str) -> type[Policy] | None:
    if kind == TablePolicy.kind:
        return TablePolicy
    from pctlbridge.synthesis.grid.policy import GridPolicy

    return GridPolicy if kind == GridPolicy.kind else None


def _grid() -> "type[GridEngine]":
    from pctlbridge.synthesis.grid.engine import GridEngine

    return GridEngine


def load_engines() -> None:
    """For a caller that is about to set a timer: an import must not be interrupted."""
    _grid()


def solve_scenario(scenario: Scenario, settings: Settings) -> Engine:
    vehicle, may_choose = scenario.vehicle, settings.method == "auto" and settings.radius == "sound"
    too_many = vehicle.stages > MOST_STAGES or scenario.noise.intervals > MOST_INTERVALS
    if settings.method == "grid" or (may_choose and (scenario.fix or too_many)):
        return _grid().solved(scenario, settings)
    start = TreeRoot(Abstraction(scenario, settings), scenario)
    if settings.method == "search":
        return SearchEngine.solved(start)
    if not may_choose or vehicle.stages <= _MOST_STAGES_FOR_A_SEARCH:
        return _TreeIfItFits.solved(start)
    try:
        with attempt(_SHARE_OF_A_TREE):
            return _TreeIfItFits.grown(start)
    except _NO_TREE:
        pass
    return _grid_or_search(start)


def _grid_or_search(start: TreeRoot) -> Engine:
    """A search that runs to its end is optimal, so it gets its turn unless the grid's result is."""
    scenario, settings, vehicle = start.scenario, start.abstraction.settings, start.scenario.vehicle
    try:
        with time_share(0.5):
            grid = _grid().solved(scenario, settings)
    except TooLargeError:
        return _SearchForNow.searched(start)
    if grid.complete or grid.ended_by == INTERRUPTED:
        return grid
    # A robot that is more than a point is unlikely to need a search, and should not wait for one.
    is_robot = vehicle.body_radius or vehicle.moves or vehicle.speed_error
    try:
        with limited_to(_BRIEF_SEARCH if is_robot and not settings.time_limit else None):
            searched = _SearchForNow.searched(start)
    except (OutOfTimeError, MemoryError):
        return grid
    return searched if searched.complete or searched.probability > grid.probability else grid


def solve_model(
    model: "ImportedModel | Mdp", asked: "Specification | str | ModelProperty", settings: Settings
) -> Engine:
    from pctlbridge.modelcheck.problem import posed
    from pctlbridge.synthesis.model.engine import ModelEngine

    if settings.method not in ("auto", "tree"):
        raise InputError(
            f"a {settings.method} needs a scenario; an imported model is solved as it stands"
        )
    return ModelEngine.solved(posed(model, asked), settings)


class _TreeIfItFits(AsksSearch, TreeEngine):
    """A tree that turns to the search for what would make it too large."""

    @classmethod
    def solved(cls, start: TreeRoot) -> Engine:
        settings = start.abstraction.settings
        with limited_to(settings.time_limit):
            if settings.method == "tree":
                return cls.grown(start)
            try:
                with attempt(_SHARE_OF_A_TREE):
                    return cls.grown(start)
            except _NO_TREE as error:
                kind = _SearchForLackOfTime if isinstance(error, OutOfTimeError) else _SearchForNow
            return kind.searched(start)

    @classmethod
    def grown(cls, start: TreeRoot) -> Engine:
        return super().solved(start)

    def lacks_states_for(self, specification: Specification) -> bool:
        return self.has_labels_for(specification) and not self.tree.covers(specification)

    def probability_of(self, specification: Specification) -> Fraction:
        grown = self.covering(specification)
        if grown.lacks_states_for(specification):
            found = search(self.abstraction, specification, self.branches, AUTO_TIME_LIMIT)
            if found.upper_bound == found.policy.chain.probability:
                return found.upper_bound
        return grown.revised(specification).probability


class _SearchForNow(SearchEngine):
    """A search that gives way to the tree as soon as that fits."""

    @classmethod
    def solved(cls, start: TreeRoot) -> Engine:
        return _TreeIfItFits.solved(start)

    @property
    def remarks(self) -> list[str]:
        return ["The tree would pass the memory limit, so the policy was found by search."]


class _SearchForLackOfTime(_SearchForNow):
    @property
    def remarks(self) -> list[str]:
        return ["The tree would pass the time limit, so the policy was found by search."]

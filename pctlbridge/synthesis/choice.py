"""The one place that knows all engines, and chooses among them.

The grid and the roadmap are imported only when needed, which keeps a small solve's start short.
"""

from typing import TYPE_CHECKING

from pctlbridge.errors import InputError, OutOfTimeError, TooLargeError
from pctlbridge.runtime.time_limit import attempt, limited_to, time_share
from pctlbridge.synthesis.interface import AnyEngine, StageEngine
from pctlbridge.synthesis.path_engine import PathEngine
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Limit
from pctlbridge.synthesis.table import TablePolicy
from pctlbridge.synthesis.tree.abstraction import MOST_INTERVALS, MOST_STAGES, Abstraction
from pctlbridge.synthesis.tree.arc_engine import ArcEngine, TreeRoot
from pctlbridge.synthesis.tree.engine import TreeEngine
from pctlbridge.synthesis.tree.search_engine import SearchEngine
from pctlbridge.synthesis.tree.tree import TreeTooLargeError
from pctlbridge.world.scenario import Scenario

if TYPE_CHECKING:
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


def solve_scenario(scenario: Scenario, settings: Settings) -> AnyEngine:
    if scenario.tracking is not None:
        return _on_a_roadmap(scenario, settings)
    if settings.method == "roadmap":
        raise InputError(
            "the method roadmap is for a robot that follows paths. Give the scenario a [tracking] "
            "table in place of its noise, moves and stages"
        )
    scenario.specification.require_chain("grid" if settings.method == "grid" else "tree")
    vehicle, may_choose = scenario.vehicle, settings.method == "auto" and settings.radius == "sound"
    too_many = vehicle.stages > MOST_STAGES or scenario.noise.intervals > MOST_INTERVALS
    if settings.method == "grid" or (may_choose and (scenario.fix or too_many)):
        return _grid().solved(scenario, settings)
    root = TreeRoot(Abstraction(scenario, settings), scenario)
    if not may_choose or vehicle.stages <= _MOST_STAGES_FOR_A_SEARCH:
        return _tree_or_search(root)
    try:
        with attempt(_SHARE_OF_A_TREE):
            return TreeEngine.solved(root, _tree_or_search)
    except _NO_TREE:
        pass
    return _grid_or_search(root)


def _on_a_roadmap(scenario: Scenario, settings: Settings) -> PathEngine:
    from pctlbridge.synthesis.roadmap.engine import RoadmapEngine

    if settings.method not in ("auto", "roadmap"):
        raise InputError(
            f"the method {settings.method} needs a vehicle with moves and stages. A scenario with "
            "[tracking] is solved on a roadmap"
        )
    if settings.radius != "sound":
        raise InputError(
            "the paper's radius belongs to the tree; a roadmap has those of [tracking]"
        )
    return RoadmapEngine.solved(scenario, settings)


def stored_path_engine(data: object, settings: Settings) -> PathEngine:
    """The engine of what `PathViews.to_stored` gave, with that policy."""
    from pctlbridge.synthesis.roadmap.engine import RoadmapEngine

    return RoadmapEngine.from_stored(data, settings)


def _tree_or_search(root: TreeRoot) -> ArcEngine:
    """The tree whenever it fits, unless the settings name a method."""
    settings = root.abstraction.settings
    if settings.method == "search":
        return SearchEngine.solved(root)
    with limited_to(settings.time_limit):
        if settings.method == "tree":
            return TreeEngine.solved(root, _tree_or_search)
        try:
            with attempt(_SHARE_OF_A_TREE):
                return TreeEngine.solved(root, _tree_or_search)
        except _NO_TREE as error:
            limit = Limit.TIME if isinstance(error, OutOfTimeError) else Limit.MEMORY
        return SearchEngine.solved(root, _tree_or_search, limit)


def _grid_or_search(root: TreeRoot) -> StageEngine:
    """A search that runs to its end is optimal, so it gets its turn unless the grid's result is."""
    scenario, settings, vehicle = root.scenario, root.abstraction.settings, root.scenario.vehicle
    try:
        with time_share(0.5):
            grid = _grid().solved(scenario, settings)
    except TooLargeError:
        return SearchEngine.solved(root, _tree_or_search, Limit.MEMORY)
    if grid.statistics.complete or grid.statistics.ended_by == Limit.INTERRUPT:
        return grid
    # A robot that is more than a point is unlikely to need a search, and should not wait for one.
    is_robot = vehicle.body_radius or vehicle.moves or vehicle.speed_error
    try:
        with limited_to(_BRIEF_SEARCH if is_robot and not settings.time_limit else None):
            searched = SearchEngine.solved(root, _tree_or_search, Limit.MEMORY)
    except (OutOfTimeError, MemoryError):
        return grid
    is_better = searched.statistics.complete or searched.probability > grid.probability
    return searched if is_better else grid

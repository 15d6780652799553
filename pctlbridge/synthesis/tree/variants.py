"""What-if questions that a search answers sooner than a larger tree would."""

from dataclasses import dataclass, replace
from fractions import Fraction

from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.synthesis.settings import BYTES_PER_STATE
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.arc_engine import ArcEngine
from pctlbridge.synthesis.tree.search.bounded import brief_search
from pctlbridge.synthesis.tree.search.search import can_meet
from pctlbridge.synthesis.tree.tree import TreeTooLargeError, root_tree
from pctlbridge.synthesis.variants import Trial, Variants
from pctlbridge.world.scenario import Scenario

SMALL_TREE = 500_000  # States. Up to here, a solve is as quick as a yes-or-no search.
_GROWN_IN_A_TRIAL, _SEARCHED_IN_A_TRIAL = 5_000_000, 1_000_000  # States.


@dataclass(frozen=True, eq=False)
class ArcVariants(Variants):
    """The variants of a plan on the paper's tree, whether that was grown or searched."""

    mission: ArcEngine

    def _lacks_states_for(self, specification: Specification) -> bool:
        """Whether the labels serve for a variant, but its states would have to be grown."""
        return self.mission.has_labels_for(specification)

    def reaches(self, specification: Specification, target: Fraction) -> bool:
        engine, verdict = self.mission, None
        if engine.statistics.states > SMALL_TREE and self._lacks_states_for(specification):
            wanted = Threshold(target)
            verdict = can_meet(engine.abstraction, specification, engine.branches, wanted)
        return super().reaches(specification, target) if verdict is None else verdict

    def trial(self, scenario: Scenario) -> Trial:
        memory = _GROWN_IN_A_TRIAL * BYTES_PER_STATE / 1e6
        settings = replace(self.mission.settings, memory_limit=memory, workers=None, scheduler=None)
        abstraction, tasks = Abstraction(scenario, settings), scenario.specification
        try:
            tree = root_tree(abstraction, self.mission.branches).covering(tasks)
        except TreeTooLargeError:
            return brief_search(abstraction, tasks, self.mission.branches, _SEARCHED_IN_A_TRIAL)
        return Trial(solve_mdp(tree.mdp, tasks).probability)

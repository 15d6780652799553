"""The paper's way: grow the whole tree, and solve every state of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update
from pctlbridge.mdp.solvers.task_chain import Solution, solve_mdp
from pctlbridge.modelcheck.solved_tasks import SolvedTasks
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.settings import AUTO_TIME_LIMIT
from pctlbridge.synthesis.statistics import Statistics
from pctlbridge.synthesis.tree.arc_engine import ArcEngine, ChooseEngine, TreeRoot
from pctlbridge.synthesis.tree.model import TreeModel
from pctlbridge.synthesis.tree.replanning import replanned
from pctlbridge.synthesis.tree.search.search import search
from pctlbridge.synthesis.tree.store import CHOICE, arc_nodes
from pctlbridge.synthesis.tree.tree import Tree, TreeTooLargeError, root_tree
from pctlbridge.synthesis.tree.variants import SMALL_TREE, ArcVariants

if TYPE_CHECKING:
    from pctlbridge.checkers.comparison import Finding

# To appraise a variant, a tree grows to this many times its size. Beyond, a search is quicker.
AFFORDABLE_GROWTH = 4


class SolvedTree(NamedTuple):
    """A tree, and perhaps its solution for some tasks."""

    tree: Tree
    solution: Solution | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreeEngine(ArcEngine):
    """A plan on the whole tree, with V and W at every state."""

    tree: Tree
    solution: Solution

    @classmethod
    def solved(cls, root: TreeRoot, choose: ChooseEngine | None = None) -> Self:
        abstraction, scenario, history, head_start = root
        stop_if_cancelled()
        if not isinstance(head_start, SolvedTree):
            head_start = SolvedTree(root_tree(abstraction, branches_of(scenario, history)), None)
        tree = head_start.tree.covering(scenario.specification)
        return cls(
            scenario,
            abstraction.settings,
            history,
            abstraction=abstraction,
            choose=choose or cls.solved,
            tree=tree,
            solution=solve_mdp(tree.mdp, scenario.specification, head_start.solution),
        )

    @cached_property
    def tasks(self) -> SolvedTasks:
        return SolvedTasks(self.solution)

    @property
    def probability(self) -> Fraction:
        return self.solution.probability

    @property
    def statistics(self) -> Statistics:
        states = self.tree.states
        return Statistics("tree", states, self._size(states), value=self.solution.value)

    @property
    def variants(self) -> "_TreeVariants":
        return _TreeVariants(self)

    @property
    def model(self) -> TreeModel:
        return TreeModel(self, self.tasks)

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule[Policy]:
        engine = self.covering(_naming(self.specification, changes))
        return replanned(engine, changes, name, _history_is_immaterial)

    def covering(self, specification: Specification) -> Self:
        """The same plan on a tree that also has the states of a variant, if they are few enough."""
        if not self.has_labels_for(specification) or self.tree.covers(specification):
            return self
        most_states = AFFORDABLE_GROWTH * max(self.tree.states, SMALL_TREE)
        try:
            tree = self.tree.covering(specification, most_states)
        except TreeTooLargeError:
            return self
        if not tree.covers(self.specification):
            return self
        solution = solve_mdp(tree.mdp, self.specification, self.solution)
        return replace(self, tree=tree, solution=solution)

    def _head_start_for(self, specification: Specification) -> SolvedTree:
        return SolvedTree(self.tree, self.solution)

    def _head_start_after(self, branches: Sequence[int], finished: int) -> SolvedTree:
        tree, origin = self.tree.below(branches)
        if origin is None:
            return SolvedTree(tree, None)
        # The sink for what rounded chances leave over is no node, and comes last in both models.
        sinks = np.full(tree.mdp.states - len(origin), self.tree.mdp.states - 1, np.int32)
        return SolvedTree(tree, self.solution.restricted(tree.mdp, np.append(origin, sinks)))

    def _chances_after(self, branches: Sequence[int], task: int) -> list[Fraction] | None:
        dag, root = self.tree.dag, len(self.tree.dag.node) - 1
        node = root
        for branch in branches:
            node = arc_nodes(dag, node, branch)[-1]
        if dag.node["kind"][node] != CHOICE:
            return None
        entered = (arc_nodes(dag, node, branch)[0] for branch in range(self.abstraction.branches))
        return [self.tasks.chance_at(root - each, task) for each in entered]


@dataclass(frozen=True, eq=False)
class _TreeVariants(ArcVariants):
    mission: TreeEngine

    def _lacks_states_for(self, specification: Specification) -> bool:
        engine = self.mission
        return engine.has_labels_for(specification) and not engine.tree.covers(specification)

    def covering(self, specification: Specification) -> "_TreeVariants":
        return _TreeVariants(self.mission.covering(specification))

    def probability_of(self, specification: Specification) -> Fraction:
        grown, engine = self.covering(specification), self.mission
        if grown._lacks_states_for(specification):
            found = search(engine.abstraction, specification, engine.branches, AUTO_TIME_LIMIT)
            if found.upper_bound == found.policy.chain.probability:
                return found.upper_bound
        return grown.mission.revised(specification).probability

    def values_at_handover(self, specification: Specification, task: int) -> list[Fraction] | None:
        is_own = specification == self.mission.specification
        engine = self.mission if is_own else self.mission.revised(specification)
        return engine.tasks.values_at_handover(task) if isinstance(engine, TreeEngine) else None

    def compared_with(self, before: Specification, relaxed: bool) -> Iterable["Finding"]:
        from pctlbridge.checkers.task_check import direction_findings

        return direction_findings(self.mission.solution, before, relaxed)


def _history_is_immaterial(engine: StageEngine, changes: Sequence[Timed]) -> bool:
    """Whether runs at one node of the policy fare alike under these changes.

    A node stands for one subtree, and a tightening needs no other states. But subtrees that were
    merged may still differ in a region of which the labels do not speak.
    """
    tightens = all(isinstance(each, Update) and not each.relaxes for _, each in changes)
    if not (tightens and isinstance(engine, TreeEngine)):
        return False
    probe = _naming(engine.specification, changes)
    return engine.has_labels_for(probe) and engine.tree.covers(probe)


def _naming(specification: Specification, changes: Sequence[Timed]) -> Specification:
    """A tightening that names every region that the changes' clauses do."""
    clauses = [each.clause for _, each in changes if isinstance(each, Update) and each.clause]
    first = specification.tasks[0]
    return specification.with_task(0, replace(first, hold=(*first.hold, *clauses)))

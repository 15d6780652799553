"""The paper's way: grow the whole tree, and solve every state of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain
from pctlbridge.mdp.solvers.task_chain import Solution, solve_mdp
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.replanning import replanned
from pctlbridge.synthesis.solved import SolvedEngine
from pctlbridge.synthesis.tree.arc_engine import ArcEngine, TreeRoot
from pctlbridge.synthesis.tree.store import CHOICE, arc_nodes
from pctlbridge.synthesis.tree.tree import Tree, TreeTooLargeError, seed

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult

# To appraise a variant, a tree grows to this many times its size. Beyond, a search is quicker.
AFFORDABLE_GROWTH = 4
SMALL_TREE = 500_000

_PRUNING_NOTE = (
    "The figures of later tasks at the start belong to the pruned model, and are not to be quoted."
)


class SolvedTree(NamedTuple):
    tree: Tree
    solution: Solution | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreeEngine(SolvedEngine, ArcEngine):
    method = "tree"

    tree: Tree

    @classmethod
    def solved(cls, start: TreeRoot) -> Engine:
        abstraction, scenario, history, head_start = start
        stop_if_cancelled()
        if not isinstance(head_start, SolvedTree):
            head_start = SolvedTree(seed(abstraction, branches_of(scenario, history)), None)
        tree = head_start.tree.covering(scenario.specification)
        solution = solve_mdp(tree.mdp, scenario.specification, head_start.solution)
        settings = abstraction.settings
        return cls(
            scenario, settings, history, abstraction=abstraction, tree=tree, solution=solution
        )

    @property
    def states(self) -> int:
        return self.tree.states

    def head_start_for(self, specification: Specification) -> SolvedTree:
        return SolvedTree(self.tree, self.solution)

    def head_start_after(self, branches: Sequence[int], finished: int) -> SolvedTree:
        tree, origin = self.tree.below(branches)
        if origin is None:
            return SolvedTree(tree, None)
        # The sink for what rounded chances leave over is no node, and comes last in both models.
        sinks = np.full(tree.mdp.states - len(origin), self.tree.mdp.states - 1, np.int32)
        return SolvedTree(tree, self.solution.restricted(tree.mdp, np.append(origin, sinks)))

    def covering(self, specification: Specification) -> Self:
        if not self.has_labels_for(specification) or self.tree.covers(specification):
            return self
        most_states = AFFORDABLE_GROWTH * max(self.states, SMALL_TREE)
        try:
            tree = self.tree.covering(specification, most_states)
        except TreeTooLargeError:
            return self
        if not tree.covers(self.specification):
            return self
        solution = solve_mdp(tree.mdp, self.specification, self.solution)
        return replace(self, tree=tree, solution=solution)

    def history_is_immaterial(self, changes: Sequence[Timed]) -> bool:
        """A node stands for one subtree, and a tightening needs no other states.

        Subtrees that were merged may still differ in a region of which the labels do not speak.
        """
        if not all(isinstance(each, Update) and not each.relaxes for _, each in changes):
            return False
        probe = self._naming(changes)
        return self.has_labels_for(probe) and self.tree.covers(probe)

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule:
        return replanned(self.covering(self._naming(changes)), changes, name)

    def _naming(self, changes: Sequence[Timed]) -> Specification:
        """A tightening that names every region that the changes' clauses do."""
        clauses = [each.clause for _, each in changes if isinstance(each, Update) and each.clause]
        first = self.specification.tasks[0]
        return self.specification.with_task(0, replace(first, hold=(*first.hold, *clauses)))

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        notes = [_PRUNING_NOTE] if len(self.specification.tasks) > 1 else []
        return super().check(checker, format, unmerged).extended(notes=notes)

    def exported(self, policy: str | None) -> tuple[Mdp | Chain, str | None]:
        return self.chain(policy) if policy else self.solution.mdp, policy

    def chances_after(self, branches: Sequence[int], task: int) -> list[Fraction] | None:
        dag, root = self.tree.dag, len(self.tree.dag.node) - 1
        node = root
        for branch in branches:
            node = arc_nodes(dag, node, branch)[-1]
        if dag.node["kind"][node] != CHOICE:
            return None
        entered = (arc_nodes(dag, node, branch)[0] for branch in range(self.abstraction.branches))
        return [self.chance_at(root - each, task) for each in entered]

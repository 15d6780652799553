"""What a search finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pctlbridge.geometry.motion import split_branch
from pctlbridge.mdp.policies import Chain
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.conversion import to_mdp
from pctlbridge.synthesis.tree.store import CHOICE, Dag, arc_nodes, extract


@dataclass(frozen=True, eq=False)
class StoredPolicy:
    """The states that a policy reaches. A node is done when its task is `tasks`."""

    abstraction: Abstraction
    dag: Dag
    tasks: int

    @cached_property
    def chain(self) -> Chain:
        mdp = to_mdp(self.abstraction, self.dag)
        task = np.zeros(mdp.states, np.int32)
        task[: len(self.dag.node)] = self.dag.node["task"][::-1]
        return Chain(mdp, task, task == self.tasks)

    def after(self, branches: Sequence[int], finished: int) -> "StoredPolicy | None":
        """The rest of the policy, if it drives these branches and finishes that many tasks."""
        nodes, node = self.dag.node, len(self.dag.node) - 1
        for branch in branches:
            control, interval = split_branch(branch, self.abstraction.motion.intervals)
            if nodes["kind"][node] != CHOICE or nodes["control"][node] != control:
                return None
            node = arc_nodes(self.dag, node, interval)[-1]
        if nodes["task"][node] != finished:
            return None
        rest = extract(self.dag, node)[0]
        rest.node["task"] -= finished
        return StoredPolicy(self.abstraction, rest, self.tasks - finished)


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best policy found, and a bound that none beats. It is `complete` if the two meet."""

    policy: StoredPolicy
    upper_bound: Fraction
    states: int
    complete: bool

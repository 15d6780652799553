"""A chain of tasks whose V and W are known at every state of a model, with its policies."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.mdp.policies import POLICIES, Chain, PaperFigures, induced_chain, paper_figures
from pctlbridge.mdp.solvers.task_chain import Solution, truth_tables


def require_policy_name(name: str) -> None:
    if name not in POLICIES:
        raise InputError(f"policy must be one of {', '.join(POLICIES)}, not {name!r}")


@dataclass(frozen=True, eq=False, repr=False)
class SolvedTasks:
    """A solution, and what follows from it. Each policy is worked out when it is first needed."""

    solution: Solution
    _chains: dict[str, Chain] = field(default_factory=dict, init=False)

    @cached_property
    def paper(self) -> PaperFigures:
        return paper_figures(self.solution)

    def chain(self, policy: str = "optimal") -> Chain:
        """The Markov chain that a policy induces."""
        require_policy_name(policy)
        if policy not in self._chains:
            self._chains[policy] = induced_chain(self.solution, policy)
        return self._chains[policy]

    def values_at_handover(self, task: int) -> list[Fraction]:
        """The positive values that a task has where the one before it may end, ascending."""
        solution = self.solution
        goal = truth_tables(solution.mdp, solution.specification)[task - 1][1]
        numerators = np.unique(solution.values[task][goal[solution.mdp.label_of]]).tolist()
        return [Fraction(each, solution.scale) for each in numerators if each]

    def chance_at(self, state: int, task: int) -> Fraction:
        return Fraction(int(self.solution.probabilities[task][state]), self.solution.scale)

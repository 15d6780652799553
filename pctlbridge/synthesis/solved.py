"""What the engines share that know V and W at every state of a model."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.logic.pctl import task_queries
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.policies import POLICIES, Chain, PaperFigures, induced_chain, paper_figures
from pctlbridge.mdp.solvers.task_chain import Solution, truth_tables
from pctlbridge.synthesis.interface import Engine

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult, Finding
    from pctlbridge.modelcheck.export import Export


def require_policy_name(name: str) -> None:
    if name not in POLICIES:
        raise InputError(f"policy must be one of {', '.join(POLICIES)}, not {name!r}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolvedEngine(Engine):
    solution: Solution
    _chains: dict[str, Chain] = field(default_factory=dict, init=False)

    @property
    def specification(self) -> Specification:
        return self.solution.specification

    @property
    def probability(self) -> Fraction:
        return self.solution.probability

    @property
    def value(self) -> Fraction:
        return self.solution.value

    @cached_property
    def paper(self) -> PaperFigures:
        return paper_figures(self.solution)

    def values_at_handover(self, task: int) -> list[Fraction]:
        solution = self.solution
        goal = truth_tables(solution.mdp, solution.specification)[task - 1][1]
        numerators = np.unique(solution.values[task][goal[solution.mdp.label_of]]).tolist()
        return [Fraction(each, solution.scale) for each in numerators if each]

    def chance_at(self, state: int, task: int) -> Fraction:
        return Fraction(int(self.solution.probabilities[task][state]), self.solution.scale)

    def chain(self, name: str = "optimal") -> Chain:
        require_policy_name(name)
        if name not in self._chains:
            self._chains[name] = induced_chain(self.solution, name)
        return self._chains[name]

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.checkers.task_check import check_chain, cross_check

        result = cross_check(self.solution, checker, format, chain=self.chain(), unfolded=unmerged)
        chain, claimed = self.chain("paper"), self.paper.probability
        details = check_chain(chain, self.specification, claimed, checker, format, "paper's policy")
        return result.extended(details)

    def certify(self, folder: Path, merge: bool) -> "Export":
        from pctlbridge.modelcheck.certificate_folder import write_certificate

        tasks = self.specification
        return write_certificate(
            folder, self.solution.mdp, task_queries(tasks)[0], tasks, merge=merge
        )

    def compared_with(self, before: Specification, relaxed: bool) -> Iterator["Finding"]:
        from pctlbridge.checkers.task_check import direction_findings

        return direction_findings(self.solution, before, relaxed)

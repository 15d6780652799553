"""What holds for every engine of an imported model: it has no vehicle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.synthesis.interface import NO_VEHICLE, Engine
from pctlbridge.synthesis.readings import Driven
from pctlbridge.world.scenario import Scenario

if TYPE_CHECKING:
    from pctlbridge.modelcheck.export import Export

_BUILT_IN_LABELS = ("init", "deadlock")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImportedEngine(Engine):
    method = "tree"  # As `solve --json` has always called a solve of every state.

    problem: Problem

    @cached_property
    def evaluation(self) -> Evaluation:
        return Evaluation(self.problem.mdp)

    @property
    def states(self) -> int:
        return self.problem.mdp.states

    @property
    def names(self) -> list[Atom]:
        atoms = {literal.atom for label in self.problem.mdp.labels for literal in label}
        return sorted(atoms.difference(_BUILT_IN_LABELS), key=str)

    def certify(self, folder: Path, merge: bool) -> "Export":
        from pctlbridge.modelcheck.problem_export import certify

        return certify(self.problem, folder)

    def advanced(self, driven: Sequence[Driven], finished: int) -> NoReturn:
        raise InputError(NO_VEHICLE)

    def on_map(self, scenario: Scenario) -> NoReturn:
        raise InputError(NO_VEHICLE)

    def policy(self, name: str = "optimal") -> NoReturn:
        raise InputError(NO_VEHICLE)

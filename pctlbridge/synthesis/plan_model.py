"""The model behind a plan's figures, as model checkers get it."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pctlbridge.errors import InputError
from pctlbridge.mdp.policies import Chain, PaperFigures
from pctlbridge.modelcheck.solved_tasks import require_policy_name

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export
    from pctlbridge.modelcheck.source_file import SourceFile


class PlanModel(ABC):
    """A model with claims that Storm or PRISM can confirm."""

    policies: ClassVar[tuple[str, ...]] = ("optimal",)

    @abstractmethod
    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        """The checker's findings. One is "policy: reaches done", and confirms the probability."""

    @abstractmethod
    def export(self, folder: Path, format: str, merge: bool, policy: str | None) -> "Export":
        """Write the model, or what one of its `policies` leaves of it."""

    @property
    def paper(self) -> PaperFigures | None:
        """The figures of the paper's policy, if that is among the `policies`."""
        return None

    @property
    def seconds_to_check(self) -> float:
        """About how long Storm would take, or 0 if that is too little to matter."""
        return 0.0


class ChainModel(PlanModel):
    """A model that is a Markov chain under each policy, since it leaves an adversary no choice."""

    @abstractmethod
    def chain(self, policy: str = "optimal") -> Chain: ...


class CertifiableModel(PlanModel):
    """A model whose value is known at every state, which is what a certificate lists."""

    @abstractmethod
    def certify(self, folder: Path, merge: bool, source: "SourceFile | None") -> "Export":
        """Write the model with a certificate of its figures."""


def require_policy(model: PlanModel, name: str) -> None:
    require_policy_name(name)
    if name not in model.policies:
        raise InputError("the paper's policy needs the whole tree, which only the method tree has")

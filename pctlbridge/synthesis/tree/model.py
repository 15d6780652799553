"""The models behind the tree and the search, for checkers and exports."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.policies import POLICIES, Chain, PaperFigures
from pctlbridge.modelcheck.solved_tasks import SolvedTasks
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.plan_model import CertifiableModel, ChainModel

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export
    from pctlbridge.modelcheck.source_file import SourceFile

_PRUNING_NOTE = (
    "The figures of later tasks at the start belong to the pruned model, and are not to be quoted."
)


@dataclass(frozen=True, eq=False)
class TreeModel(ChainModel, CertifiableModel):
    """The whole tree, with the values of every state."""

    policies = POLICIES

    engine: StageEngine
    tasks: SolvedTasks

    @property
    def paper(self) -> PaperFigures:
        return self.tasks.paper

    def chain(self, policy: str = "optimal") -> Chain:
        return self.tasks.chain(policy)

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.checkers.result_check import check_tasks

        notes = [_PRUNING_NOTE] if len(self.engine.specification.tasks) > 1 else []
        return check_tasks(self.tasks, checker, format, unmerged).extended(notes=notes)

    def export(self, folder: Path, format: str, merge: bool, policy: str | None) -> "Export":
        from pctlbridge.synthesis.tree.exporting import write_export

        source = self.chain(policy) if policy else self.tasks.solution.mdp
        return write_export(self.engine, source, policy, folder, format, merge)

    def certify(self, folder: Path, merge: bool, source: "SourceFile | None") -> "Export":
        from pctlbridge.modelcheck.certificate_folder import write_certificate

        mdp, tasks = self.tasks.solution.mdp, self.engine.specification
        return write_certificate(
            folder, mdp, task_queries(tasks)[0], tasks, merge=merge, source=source
        )


@dataclass(frozen=True, eq=False)
class SearchModel(ChainModel):
    """The Markov chain of the policy that a search found, which is all that it keeps."""

    engine: StageEngine
    found: Chain

    def chain(self, policy: str = "optimal") -> Chain:
        return self.found

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.checkers.task_check import check_chain, result_of

        engine = self.engine
        details = check_chain(self.found, engine.specification, engine.probability, checker, format)
        note = "A search has no tree, so only its policy was checked, not its upper bound."
        return result_of(checker, details, [note])

    def export(self, folder: Path, format: str, merge: bool, policy: str | None) -> "Export":
        from pctlbridge.synthesis.tree.exporting import write_export

        written = write_export(self.engine, self.found, "search's", folder, format, merge)
        remark = "A search has no tree, so this is the Markov chain of the policy that it found."
        return replace(written, remarks=(remark,))

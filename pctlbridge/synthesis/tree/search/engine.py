"""The best policy of the same tree, found by branch and bound without growing it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.mdp.policies import Chain
from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.settings import AUTO_TIME_LIMIT, BYTES_PER_STATE
from pctlbridge.synthesis.solved import require_policy_name
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.arc_engine import ArcEngine, TreeRoot
from pctlbridge.synthesis.tree.engine import SMALL_TREE, TreeEngine
from pctlbridge.synthesis.tree.search.bounded import brief_search
from pctlbridge.synthesis.tree.search.result import SearchResult, StoredPolicy
from pctlbridge.synthesis.tree.search.search import can_meet, search
from pctlbridge.synthesis.tree.tree import TreeTooLargeError
from pctlbridge.synthesis.views import Trial
from pctlbridge.world.scenario import Scenario

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export

_GROWN_IN_A_TRIAL, _SEARCHED_IN_A_TRIAL = 5_000_000, 1_000_000  # States.


class AsksSearch(ArcEngine):
    """Puts yes-or-no questions to a search, which answers far sooner than a solve."""

    def lacks_states_for(self, specification: Specification) -> bool:
        return self.has_labels_for(specification)

    def reaches(self, specification: Specification, target: Fraction) -> bool:
        verdict = None
        if self.states > SMALL_TREE and self.lacks_states_for(specification):
            verdict = can_meet(self.abstraction, specification, self.branches, Threshold(target))
        return super().reaches(specification, target) if verdict is None else verdict

    def trial(self, scenario: Scenario) -> Trial | None:
        memory = _GROWN_IN_A_TRIAL * BYTES_PER_STATE / 1e6
        settings = replace(self.settings, memory_limit=memory, workers=None, scheduler=None)
        abstraction = Abstraction(scenario, settings)
        try:
            return Trial(
                TreeEngine.solved(TreeRoot(abstraction, scenario, self.history)).probability
            )
        except TreeTooLargeError:
            mission = scenario.specification
            return brief_search(abstraction, mission, self.branches, _SEARCHED_IN_A_TRIAL)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchEngine(AsksSearch):
    method = "search"

    found: SearchResult

    @classmethod
    def solved(cls, start: TreeRoot) -> Engine:
        return cls.searched(start)

    @classmethod
    def searched(cls, start: TreeRoot) -> Engine:
        abstraction, scenario, history, head_start = start
        settings, branches = abstraction.settings, branches_of(scenario, history)
        seconds = settings.time_limit or (AUTO_TIME_LIMIT if settings.method == "auto" else None)
        incumbent = head_start if isinstance(head_start, StoredPolicy) else None
        found = search(abstraction, scenario.specification, branches, seconds, incumbent)
        return cls(scenario, settings, history, abstraction=abstraction, found=found)

    @property
    def probability(self) -> Fraction:
        return self.chain().probability

    @property
    def upper_bound(self) -> Fraction:
        return self.found.upper_bound

    @property
    def complete(self) -> bool:
        return self.found.complete

    @property
    def ended_by(self) -> str | None:
        return None if self.complete else "the time limit"

    @property
    def states(self) -> int:
        return self.found.states

    def head_start_for(self, specification: Specification) -> StoredPolicy | None:
        return self.found.policy if self.specification.is_as_hard_as(specification) else None

    def head_start_after(self, branches: Sequence[int], finished: int) -> StoredPolicy | None:
        return self.found.policy.after(branches, finished)

    def chain(self, name: str = "optimal") -> Chain:
        require_policy_name(name)
        if name == "paper":
            raise InputError("the paper's policy needs the whole tree, which a search never has")
        return self.found.policy.chain

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.checkers.task_check import check_chain, result_of

        details = check_chain(self.chain(), self.specification, self.probability, checker, format)
        note = "A search has no tree, so only its policy was checked, not its upper bound."
        return result_of(checker, details, [note])

    def export(
        self, folder: Path, format: str, merge: bool, history: str, policy: str | None
    ) -> "Export":
        remark = "A search has no tree, so this is the Markov chain of the policy that it found."
        written = super().export(folder, format, merge, history, policy or "optimal")
        return replace(written, remarks=(remark,))

    def exported(self, policy: str | None) -> tuple[Chain, str]:
        return self.chain(policy or "optimal"), "search's"

"""The best policy of the paper's tree, found by branch and bound without growing it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from pctlbridge.logic.specification import Specification
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.settings import AUTO_TIME_LIMIT
from pctlbridge.synthesis.statistics import Limit, Statistics
from pctlbridge.synthesis.tree.arc_engine import ArcEngine, ChooseEngine, TreeRoot
from pctlbridge.synthesis.tree.model import SearchModel
from pctlbridge.synthesis.tree.search.result import SearchResult, StoredPolicy
from pctlbridge.synthesis.tree.search.search import search
from pctlbridge.synthesis.tree.variants import ArcVariants


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchEngine(ArcEngine):
    """A plan by search. If it stands in for a tree, `tree_passes` the limit that is named."""

    found: SearchResult
    tree_passes: Limit | None = None

    @classmethod
    def solved(
        cls, root: TreeRoot, choose: ChooseEngine | None = None, tree_passes: Limit | None = None
    ) -> Self:
        abstraction, scenario, history, head_start = root
        settings, branches = abstraction.settings, branches_of(scenario, history)
        seconds = settings.time_limit or (AUTO_TIME_LIMIT if settings.method == "auto" else None)
        incumbent = head_start if isinstance(head_start, StoredPolicy) else None
        return cls(
            scenario,
            settings,
            history,
            abstraction=abstraction,
            choose=choose or cls.solved,
            found=search(abstraction, scenario.specification, branches, seconds, incumbent),
            tree_passes=tree_passes,
        )

    @property
    def probability(self) -> Fraction:
        return self.found.policy.chain.probability

    @property
    def upper_bound(self) -> Fraction:
        return self.found.upper_bound

    @property
    def statistics(self) -> Statistics:
        found = self.found
        remark = f"The tree would pass {self.tree_passes}, so the policy was found by search."
        return Statistics(
            "search",
            found.states,
            self._size(found.states),
            found.complete,
            ended_by=None if found.complete else Limit.TIME,
            remarks=(remark,) if self.tree_passes else (),
        )

    @property
    def variants(self) -> ArcVariants:
        return ArcVariants(self)

    @property
    def model(self) -> SearchModel:
        return SearchModel(self, self.found.policy.chain)

    def _head_start_for(self, specification: Specification) -> StoredPolicy | None:
        return self.found.policy if self.specification.is_as_hard_as(specification) else None

    def _head_start_after(self, branches: Sequence[int], finished: int) -> StoredPolicy | None:
        return self.found.policy.after(branches, finished)

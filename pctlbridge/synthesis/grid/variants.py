"""What-if questions on the grid, where a brief refinement often stands in for a whole one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.synthesis.grid.current_state import origin_at, origin_of
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy import GridPolicy
from pctlbridge.synthesis.grid.policy_reuse import serves
from pctlbridge.synthesis.grid.refinement import RefinementResult, refine
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.statistics import Limit
from pctlbridge.synthesis.variants import Allowance, Trial, Variants
from pctlbridge.world.scenario import Scenario

WORK_FOR_A_TRIAL = 6e7


@dataclass(frozen=True, eq=False)
class GridVariants(Variants):
    """The variants of a grid's plan. Each costs about as much as the first solve."""

    allowance = Allowance(drawn=2, seconds=30.0, when_sure=False)

    mission: StageEngine
    steering: GridPolicy

    def reaches(self, specification: Specification, target: Fraction) -> bool:
        if self.mission.probability or not self.mission.specification.is_as_hard_as(specification):
            return super().reaches(specification, target)
        return self._first_policy(specification, Threshold(target)) is not None

    def can_afford(self, specification: Specification) -> bool:
        """Only a brief refinement is tried, since a refusal would take a whole one."""
        policy = self.steering
        if serves(policy, self.mission.scenario, specification):
            return True
        found = refine(
            replace(self.mission.scenario, specification=specification),
            self._origin,
            self.mission.settings,
            enough=policy.stated,
            was_sure=policy.was_sure,
            most_work=WORK_FOR_A_TRIAL,
        )
        return _best(found, policy.stated) is not None

    def fewest_stages(
        self, variant: Callable[[int], Specification], stages: range, wanted: Threshold
    ) -> int | None:
        """Each solve ends at the fewest stages that its cells need. The next tries one less."""
        fewest, trying = None, stages[-1] if stages else -1
        while trying in stages and (found := self._first_policy(variant(trying), wanted)):
            fewest = min(max(found.last_stage, stages[0]), trying)
            trying = fewest - 1
        return fewest

    def trial(self, scenario: Scenario) -> Trial | None:
        stage, settings = self.steering.stage, replace(self.mission.settings, time_limit=None)
        origin = origin_at(scenario, stage, self._origin.poses[0])
        try:
            found = refine(scenario, origin, settings, most_work=WORK_FOR_A_TRIAL)
        except TooLargeError:
            return None
        if not (best := _best(found, 1)):
            return Trial(Fraction(0), final=found.out_of_reach)
        return Trial(Fraction(best.value, ONE), best.value == ONE, best.last_stage)

    def _first_policy(self, specification: Specification, wanted: Threshold) -> Strategy | None:
        """The strategy of a fresh solve that ends as soon as it has the wanted probability."""
        scenario, least = (
            replace(self.mission.scenario, specification=specification),
            wanted.least_numerator(ONE),
        )
        return _best(refine(scenario, self._origin, self.mission.settings, enough=least), least)

    @property
    def _origin(self) -> Origin:
        return origin_of(self.mission.scenario, self.steering)


def _best(found: RefinementResult, least: int) -> Strategy | None:
    """The strategy, if it has the `least` value. Ctrl-C ends not this solve alone, but all."""
    if found.limit == Limit.INTERRUPT:
        raise KeyboardInterrupt
    return found.strategy if found.strategy and found.strategy.value >= least else None

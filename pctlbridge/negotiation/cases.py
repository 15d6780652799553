"""The three cases of the paper's Section VI, on the warehouse."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pctlbridge.checkers.comparison import compare_figure
from pctlbridge.errors import Error
from pctlbridge.execution.simulation import Simulation, simulate
from pctlbridge.logic.updates import REMOVE_HOLD, Update, parse_update
from pctlbridge.logic.wording import describe_update
from pctlbridge.negotiation.suggestions import suggest
from pctlbridge.planning.checking import Checker, CheckResult, check
from pctlbridge.planning.plan import Plan
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.stage_execution import StageExecution

WITHDRAWAL = "remove-goal 3 dropoff2"
WITHDRAWAL_STAGE = 5

PUBLISHED = {"A": (0.68, 0.74), "B": (0.85, 0.92), "C": (0.63, 0.72)}
"""The paper's lower bounds and simulated rates. Its map is not ours."""


@dataclass(frozen=True, eq=False)
class PaperCase:
    """`check` is None where no checker was given."""

    name: str
    description: str
    simulation: Simulation
    check: CheckResult | None

    @property
    def probability(self) -> Fraction:
        return self.simulation.probability

    def to_json(self) -> dict[str, Any]:
        bound, rate = PUBLISHED[self.name]
        return {
            "name": self.name,
            "description": self.description,
            **self.simulation.to_json(),
            "agreed": self.check and self.check.agreed,
            "check": self.check and self.check.to_json(),
            "published": {"lower_bound": bound, "rate": rate},
        }


def paper_cases(
    plan: Plan, checker: Checker | None, runs: int = 100_000, seed: int = 0
) -> Iterator[PaperCase]:
    """Each case as soon as it is ready. `plan` is the warehouse as written."""

    def checked(subject: Plan, quick: bool = True) -> CheckResult | None:
        if checker is None:
            return None
        format = checker.quickest_format if quick else "prism"
        return check(subject, checker, format=format, unmerged=False)

    yield PaperCase("A", "as written", simulate(plan, runs, seed), checked(plan, quick=False))

    offers = (each for each in suggest(plan).relaxations if each.rules == (REMOVE_HOLD,))
    if (offer := next(offers, None)) is None:
        raise Error("no hold clause of this scenario is worth giving up")
    relaxed = plan.revised(offer.specification)
    yield PaperCase("B", offer.sentence, simulate(relaxed, runs, seed), checked(relaxed))

    update = parse_update(WITHDRAWAL)
    description = f"at stage {WITHDRAWAL_STAGE}, {describe_update(update, plan.specification)}"
    simulation = simulate(plan, runs, seed, updates=[(WITHDRAWAL_STAGE, update)])
    confirmed = _check_update(plan, update, simulation.probability, checker) if checker else None
    yield PaperCase("C", description, simulation, confirmed)


def _check_update(plan: Plan, update: Update, claimed: Fraction, checker: Checker) -> CheckResult:
    """Check the tightened mission at every state, and so at each where the update can find a run.

    Their mean must be the guarantee, which was found in another way: by replanning each subtree.
    """
    tightened = plan.revised(update.apply(plan.specification))
    result = check(tightened, checker, format=checker.quickest_format, unmerged=False)
    mean = _mean_at_update(StageExecution.of(plan.engine), tightened.engine, 0)
    subject = f"mean over the states of stage {WITHDRAWAL_STAGE}"
    finding = compare_figure(subject, "probability", claimed, mean, exact=True)
    return result.extended([finding])


def _mean_at_update(execution: StageExecution, tightened: StageEngine, finished: int) -> Fraction:
    """Follow the first policy through the tightened solution, which is past `finished` tasks."""
    if execution.control is None:
        return execution.probability
    tightened = tightened.advanced(execution.driven[-1:], execution.finished - finished)
    if execution.stage == WITHDRAWAL_STAGE:
        return tightened.probability
    outcomes = zip(tightened.scenario.noise.chances, execution.following(), strict=True)
    means = (
        chance * _mean_at_update(each, tightened, execution.finished) for chance, each in outcomes
    )
    return sum(means, Fraction(0))

"""A finding is one solver's fault on one case. This file makes it small, and names its cause."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.differences import (
    FORMULA,
    VALUE,
    Difference,
    PrecisionClaim,
    Quantity,
    errors_of,
    first_difference,
)
from pctlbridge.crossval.graphs import has_end_component
from pctlbridge.crossval.hard import HardInstance
from pctlbridge.crossval.shrinking import focused, smaller_cases
from pctlbridge.crossval.solvers import Solver
from pctlbridge.errors import CheckerError
from pctlbridge.logic.pctl import AnyQuery, Bound, RewardQuery
from pctlbridge.runtime.processes import ProcessError, ProcessLimits, Symptom

SHRINKING_SECONDS = 20.0
_QUICK_LIMIT = 0.25
_MARGINAL_ERROR = 1e-4
_MOST_ANALYSED = 1000


@dataclass(frozen=True, eq=False)
class SolverFinding:
    """A solver's fault on a case: a wrong answer with its `difference`, or a failure's `message`.

    `seconds` is what the solver takes for such a case, if it does not hang.
    """

    solver: Solver
    case: Case
    symptom: Symptom
    difference: Difference | None = None
    message: str = ""
    seconds: float = 0.0
    instance: HardInstance | None = None

    @classmethod
    def of_failure(cls, solver: Solver, case: Case, error: CheckerError) -> "SolverFinding":
        symptom = error.symptom if isinstance(error, ProcessError) else Symptom.ERROR
        return cls(solver, case, symptom, message=str(error))

    @property
    def place(self) -> tuple[Quantity, int]:
        """The quantity and the state in dispute. For a failure, the case's first question."""
        if self.difference:
            return self.difference.quantity, self.difference.state
        return Quantity(0, 0, VALUE if self.case.specifications else FORMULA), 0

    @property
    def is_marginal(self) -> bool:
        """Whether the error is so small that a reader might take it for a matter of settings."""
        found = self.difference
        return found is not None and errors_of(found.expected, found.found)[1] < _MARGINAL_ERROR

    @property
    def complaint(self) -> str:
        """What went wrong, without the numbers and names that differ from case to case."""
        if not self.message or self.symptom not in (Symptom.ERROR, Symptom.WRONG):
            return self.symptom
        return re.sub(r"""'[^']*'|"[^"]*"|/\S+|[-+.e\d]*\d""", "", self.message)[:80]

    @property
    def cause(self) -> tuple[object, ...]:
        """Findings that share this are taken to have one cause. It says most after shrinking.

        For a wrong number it has the operator, the direction if the model has choices, whether
        the model has an end component, and whether infinity is involved.
        """
        quantity, mdp = self.place[0], self.case.mdp
        if self.difference is None:
            return self.solver, self.complaint
        if quantity.is_truth_in(self.case) or quantity.kind not in (VALUE, FORMULA):
            return self.solver, quantity.kind if quantity.kind != FORMULA else Bound
        query = self.case.formulas[quantity.index] if quantity.kind == FORMULA else None
        maximise = not isinstance(query, AnyQuery) or query.maximise
        return (
            self.solver,
            type(query.objective) if isinstance(query, RewardQuery) else "probability",
            maximise if mdp.choices > mdp.states else None,
            mdp.states <= _MOST_ANALYSED and has_end_component(mdp),
            math.inf in (self.difference.expected, self.difference.found),
        )


def claim_between(reference: Solver, solver: Solver) -> PrecisionClaim:
    """The looser of their claims."""
    return max(solver.claim, reference.claim, key=lambda claim: claim.relative)


class Shrinker:
    """Makes a finding smaller for as long as it shows the same fault. `best` is always valid."""

    def __init__(self, finding: SolverFinding, reference: Solver, limits: ProcessLimits) -> None:
        self.best, self._reference, self._limits = finding, reference, limits
        # A smaller case takes no longer, unless it hangs, which must not use up the time.
        seconds = min(limits.seconds, _QUICK_LIMIT + 3 * finding.seconds)
        self._quick_limits = replace(limits, seconds=seconds)
        self._deadline = perf_counter() + SHRINKING_SECONDS

    def run(self) -> None:
        if self.best.symptom == Symptom.WRONG and self.best.difference is None:
            return  # The checker reads the user's file otherwise, and we do not rewrite files.
        if self.best.symptom != Symptom.HANG:
            for smaller in self._steps():
                self.best = smaller
            return
        # Under the quick limit a slow answer looks like a hang. So bisect the steps for the last
        # one that still hangs under the full limit, beginning with the likeliest.
        steps = list(self._steps())
        low, high = 0, len(steps)
        at = high - 1
        for _ in range(min(3, len(steps))):
            if found := self._tried(steps[at].case, self._limits):
                self.best, low = replace(found, instance=steps[at].instance), at + 1
            else:
                high = at
            if low == high:
                return
            at = (low + high) // 2

    def _steps(self) -> Iterator[SolverFinding]:
        """Ever smaller findings: by a family's parameters, by a guess, and then piece by piece."""
        finding = self.best
        while finding.instance and (easier := self._with_lower_parameter(finding.instance)):
            yield (finding := easier)
        guesses = [*finding.solver.parts_of(finding.case)] if not finding.instance else []
        if finding.difference and not finding.instance:
            guesses += focused(finding.case, *finding.place)
        candidates = iter(guesses)
        while smaller := self._first(candidates) or self._first(smaller_cases(finding.case)):
            yield (finding := replace(smaller, instance=finding.instance))
            candidates = iter(())

    def _with_lower_parameter(self, instance: HardInstance) -> SolverFinding | None:
        for easier in instance.easier():
            if found := self._first(iter([easier.case()])):
                return replace(found, instance=easier)
        return None

    def _first(self, candidates: Iterator[Case]) -> SolverFinding | None:
        while perf_counter() < self._deadline and (case := next(candidates, None)):
            if found := self._tried(case, self._quick_limits):
                return found
        return None

    def _tried(self, case: Case, limits: ProcessLimits) -> SolverFinding | None:
        solver, reference, original = self.best.solver, self._reference, self.best
        try:
            found = solver.solve(case, limits)
        except CheckerError as error:
            failure = SolverFinding.of_failure(solver, case, error)
            return failure if failure.complaint == original.complaint else None
        if original.difference is None:
            return None
        try:
            expected = reference.solve(case, self._limits)
        except CheckerError:
            return None
        difference = first_difference(expected, found, claim_between(reference, solver))
        smaller = replace(original, case=case, difference=difference)
        return smaller if difference and smaller.is_marginal <= original.is_marginal else None

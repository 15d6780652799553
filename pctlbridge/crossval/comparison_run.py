"""Putting each case to every solver, keeping the score, and grouping what goes wrong."""

import shutil
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from pctlbridge.checkers.comparison import CheckResult
from pctlbridge.checkers.source.findings import with_original
from pctlbridge.crossval.differences import Figures, errors_of, first_difference, pairs_of
from pctlbridge.crossval.findings import Shrinker, SolverFinding, claim_between
from pctlbridge.crossval.reports import blamed, folder_names, reported
from pctlbridge.crossval.scores import FindingReport, Score
from pctlbridge.crossval.solvers import ModelChecker, Ours, Solver
from pctlbridge.crossval.sources import CaseGenerator, SourcedCase
from pctlbridge.crossval.verdicts import certified, isolated
from pctlbridge.errors import CheckerError
from pctlbridge.modelcheck.model_evaluation import ModelEvaluation
from pctlbridge.runtime.processes import ProcessLimits, Symptom

MOST_FAILURES_IN_A_ROW = 10
_SECOND_CHANCES = 5


@dataclass(eq=False)
class _Group:
    """The seeds of the findings with one cause, and the report on the most telling.

    That is the smallest, but one with a clear error goes before one that `is_marginal`.
    """

    report: FindingReport
    is_marginal: bool
    seeds: list[int]

    def yields_to(self, finding: SolverFinding, states: int) -> bool:
        return (finding.is_marginal, states) < (self.is_marginal, self.report.states)


class ComparisonRun:
    """The scores and findings of some solvers, of which the first is the reference.

    `activity` says what is under way, for Ctrl-C.
    """

    def __init__(
        self,
        solvers: list[Solver],
        generator: CaseGenerator,
        limits: ProcessLimits,
        out: Path | None,
    ) -> None:
        self._generator = generator
        self.solvers, self.reference, self.limits, self.out = solvers, solvers[0], limits, out
        self.cases, self.activity = 0, "starting the solvers"
        self._scores = {solver: Score(solver.name) for solver in solvers}
        self._failures_in_a_row = Counter[Solver]()
        self._latest_seconds: dict[Solver, float] = {}
        self._new_folders: set[str] = set()
        self._stand_in = Ours()
        # A group is known by the cause of its findings as found, and by their cause once shrunk.
        self._group_as_found: dict[object, _Group] = {}
        self._group_once_shrunk: dict[object, _Group] = {}

    @property
    def scores(self) -> tuple[Score, ...]:
        return tuple(
            replace(score, version=solver.version, claim=solver.claim.text)
            for solver, score in self._scores.items()
        )

    @property
    def reports(self) -> tuple[FindingReport, ...]:
        groups = self._group_once_shrunk.values()
        return tuple(replace(group.report, seeds=tuple(group.seeds)) for group in groups)

    def add(self, source: SourcedCase) -> None:
        """Put one case to every solver."""
        given = self._answers(self.reference, source)
        if given:
            self._count(self.reference, agreements=1, right=1)
        elif isinstance(self.reference, Ours):
            self.cases += 1  # It failed, so nothing can say what is right.
            return
        is_unrefuted = bool(given)
        for solver in self.solvers[1:]:
            found, reference, expected = self._answers(solver, source), self.reference, given
            if not found:
                continue
            if not given.keys() & found.keys():  # The reference passed or failed.
                reference, expected = self._stand_in, self._stand_in.solve(source.case, self.limits)
            if finding := self._compared(solver, reference, source, expected, found):
                wrong = _blame(finding, reference)
                self._count(solver, disagreements=1, wrong=solver in wrong)
                self._count(solver, right=wrong == [reference])
                if self.reference in wrong and is_unrefuted:
                    self._count(self.reference, right=-1, wrong=1)
                    is_unrefuted = False
                self._file(finding, reference, source)
        self.cases += 1

    def _answers(self, solver: Solver, source: SourcedCase) -> Figures:
        """Empty if the solver passed, failed, or is no longer asked."""
        if self._failures_in_a_row[solver] >= MOST_FAILURES_IN_A_ROW:
            return {}
        self.activity = f"waiting for {solver.name} on seed {source.seed}"
        start, figures, finding = perf_counter(), Figures(), None
        try:
            figures = solver.solve(source.case, self.limits)
        except CheckerError as error:
            finding = SolverFinding.of_failure(solver, source.case, error)
        seconds = perf_counter() - start
        self._count(
            solver, seconds=seconds, failures=bool(finding), passed=not (figures or finding)
        )
        self._failures_in_a_row[solver] = self._failures_in_a_row[solver] + 1 if finding else 0
        if finding is None or finding.symptom != Symptom.HANG:
            self._latest_seconds[solver] = seconds
        if finding:
            if not self.cases and finding.symptom == Symptom.ERROR:
                self._require_some_answer(finding, source.seed)
            self._file(finding, self.reference, source)
        return figures

    def _require_some_answer(self, first: SolverFinding, seed: int) -> None:
        """An error in every case is no finding: the solver is not set up to run at all."""
        for other in range(seed + 1, seed + 1 + _SECOND_CHANCES):
            case = self._generator.case(other).case
            try:
                first.solver.solve(case, self.limits)
                return
            except CheckerError as error:
                if SolverFinding.of_failure(first.solver, case, error).symptom != Symptom.ERROR:
                    return
        raise CheckerError(f"{first.solver.name} failed on the first case: {first.message}")

    def _compared(
        self,
        solver: Solver,
        reference: Solver,
        source: SourcedCase,
        expected: Figures,
        found: Figures,
    ) -> SolverFinding | None:
        """Scores all but a disagreement, which it returns."""
        pairs = [each[2:] for each in pairs_of(expected, found)]
        errors = [errors_of(*pair) for pair in pairs if pair[0] != pair[1]]
        score, relative = self._scores[solver], max((each for _, each in errors), default=0.0)
        self._scores[solver] = replace(
            score,
            comparisons=score.comparisons + len(pairs),
            largest_error=max([score.largest_error, *(each for each, _ in errors)]),
            largest_relative_error=max(score.largest_relative_error, relative),
            worst_seed=source.seed if relative > score.largest_relative_error else score.worst_seed,
        )
        claim = claim_between(reference, solver)
        difference = first_difference(expected, found, claim) if errors else None
        if difference and solver.claim.binding:
            return SolverFinding(solver, source.case, Symptom.WRONG, difference)
        if difference:
            self._count(solver, imprecise=1)
        elif misreading := _misreading(solver, source):
            return SolverFinding(solver, source.case, Symptom.WRONG, message=misreading)
        else:
            self._count(solver, agreements=1, right=1)
        return None

    def _file(self, finding: SolverFinding, reference: Solver, source: SourcedCase) -> None:
        """Add it to its group. It is shrunk if it is new, or far more telling than the report."""
        group = self._group_as_found.get(finding.cause)
        if group and not group.yields_to(finding, 2 * finding.case.mdp.states):
            group.seeds.append(source.seed)
            return
        self.activity = f"shrinking a finding on {finding.solver.name} from seed {source.seed}"
        seconds = self._latest_seconds.get(finding.solver, 0)
        shrinker = Shrinker(
            replace(finding, seconds=seconds, instance=source.instance), reference, self.limits
        )
        try:
            shrinker.run()
        finally:  # Ctrl-C must not lose the finding.
            self._group_as_found[finding.cause] = self._join(shrinker.best, reference, source)

    def _join(self, small: SolverFinding, reference: Solver, source: SourcedCase) -> _Group:
        group = self._group_once_shrunk.get(small.cause)
        if group is None or group.yields_to(small, small.case.mdp.states):
            name = f"{folder_names(self.solvers)[small.solver]}-seed-{source.seed}"
            folder = self.out and self.out / name
            if folder and not folder.exists():
                self._new_folders.add(str(folder))
            report = reported(small, source, reference, self.limits, folder)
            if group and group.report.folder in self._new_folders:
                shutil.rmtree(str(group.report.folder), ignore_errors=True)
            group = self._group_once_shrunk.setdefault(small.cause, _Group(report, False, []))
            group.report, group.is_marginal = report, small.is_marginal
        group.seeds.append(source.seed)
        return group

    def _count(self, solver: Solver, **more: float) -> None:
        score = self._scores[solver]
        totals = {key: getattr(score, key) + amount for key, amount in more.items()}
        self._scores[solver] = replace(score, **totals)


def _blame(finding: SolverFinding, reference: Solver) -> list[Solver]:
    """Every case that counts as wrong has its own certificate, not only those in a report."""
    if finding.difference is None:
        return []
    with TemporaryDirectory(prefix="pctlbridge-") as folder:
        answer = certified(*isolated(finding.case, *finding.place), Path(folder))
    return blamed(answer, finding.difference, (reference, finding.solver))


def _misreading(solver: Solver, source: SourcedCase) -> str:
    """What a checker that agrees on our export finds when it reads the user's file itself."""
    if source.problem is None or not isinstance(solver, ModelChecker):
        return ""
    nothing = CheckResult(solver.name, (), solver.checker.exact)
    try:
        result = with_original(
            nothing,
            source.problem,
            ModelEvaluation(source.problem.mdp, source.problem.source),
            solver.checker,
        )
    except CheckerError as error:
        return str(error)
    return " ".join((*result.disagreements, *result.notes)) if result.disagreements else ""

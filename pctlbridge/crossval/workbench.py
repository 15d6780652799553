"""Running the same cases through several solvers, and keeping the score."""

from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

from pctlbridge.checkers.checker import checked_time_limit
from pctlbridge.checkers.comparison import CheckResult
from pctlbridge.checkers.formula_check import with_original
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.storm import Storm
from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.own_solvers import (
    CommandSolver,
    FunctionSolver,
    SolverFunction,
    load_function,
)
from pctlbridge.crossval.problems import asked_in
from pctlbridge.crossval.reports import (
    Difference,
    comparisons,
    first_difference,
    report_folder,
    save_report,
)
from pctlbridge.crossval.shrinking import focused, shrink
from pctlbridge.crossval.solvers import Figures, ModelChecker, Ours, Solver
from pctlbridge.crossval.sources import SourcedCase, from_folder, generated
from pctlbridge.crossval.verdicts import Verdict, judge
from pctlbridge.errors import CheckerError, InputError, nearest_hint
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import StrPath

BUILT_IN = ("ours", "storm", "storm-float", "prism", "prism-exact")

_REPORTS_PER_SOLVER = 3
_MOST_FAILURES = 10


@dataclass(frozen=True)
class Score:
    """Counts of cases, against the first solver. A failure is a crash, an error or a time-out."""

    name: str
    version: str = ""
    agreements: int = 0
    disagreements: int = 0
    failures: int = 0
    comparisons: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class FindingReport:
    """A shrunk disagreement, or a failure. `folder` is None if it was not saved.

    `proven` is the answer that the certificate proves, and `wrong` names those who gave another.
    """

    solver: str
    seed: int
    summary: str
    specification: str
    states: int
    states_before: int
    folder: str | None
    proven: str | None = None
    wrong: tuple[str, ...] = ()
    origin: str = ""


@dataclass(frozen=True)
class CrossValidation:
    cases: int
    seed: int
    solvers: tuple[Score, ...]
    reports: tuple[FindingReport, ...]
    skipped: tuple[str, ...] = ()

    @property
    def agreed(self) -> bool:
        return all(score.agreements == self.cases for score in self.solvers)

    def to_json(self) -> dict[str, Any]:
        totals = {
            key: sum(getattr(score, key) for score in self.solvers)
            for key in ("disagreements", "failures", "comparisons")
        }
        return {"agreed": self.agreed, **totals, **asdict(self)}


def crossval(
    solvers: Iterable[str | SolverFunction] = ("ours", "storm"),
    *,
    commands: Iterable[str] = (),
    cases: int = 100,
    seed: int = 0,
    updates: int = 3,
    out: StrPath | None = None,
    time_limit: float = 60.0,
    prism: StrPath | None = None,
    cyclic: bool = False,
    formulas: int = 2,
    folder: StrPath | None = None,
    constants: str | None = None,
) -> CrossValidation:
    """Compare each solver with the first, on the cases of the seeds from `seed` on.

    A solver is a built-in name, `file.py:function`, `module:function` or a function. One solver
    alone is compared with ours. `time_limit` bounds each external request, and each shrinking.
    Cases are trees, or `cyclic` models that each come with that many `formulas` of all PCTL.
    With a `folder`, they are its models and their properties, completed by `constants`.
    The first few disagreements of each solver are shrunk, and saved under `out` if that is given.
    """
    if cases < 1 or seed < 0 or updates < 0 or formulas < 0:
        raise InputError("cases must be at least 1, and the seed, updates and formulas at least 0")
    time_limit = checked_time_limit(time_limit, "the time limit")
    named = [solvers] if isinstance(solvers, str) else solvers
    panel = [_solver(each, time_limit, prism) for each in dict.fromkeys(named)]
    panel += [CommandSolver(command, time_limit) for command in dict.fromkeys(commands)]
    if all(isinstance(solver, Ours) for solver in panel):
        raise InputError("name a solver to compare ours with, such as storm")
    bench = _Bench(panel if len(panel) > 1 else [Ours(), *panel], out, time_limit)
    if constants and folder is None:
        raise InputError("constants belong to the models of a folder")
    skipped: list[str] = []
    trials: Iterable[SourcedCase]
    if folder is None:
        others = formulas if cyclic else None
        trials = (generated(number, updates, others) for number in range(seed, seed + cases))
    else:
        trials = from_folder(Path(folder), constants, seed, formulas, skipped)
    work = working("Comparing", None) if folder else working(f"Comparing {cases:,} cases", cases)
    with ExitStack() as stack, work as advance:
        for solver in bench.solvers:
            stack.enter_context(closing(solver))
        bench.warm_up(generated(seed, 0, 0 if cyclic or folder else None).case)
        for trial in trials:
            bench.run(trial)
            advance()
    if not (count := bench.scores[bench.reference].agreements):
        raise InputError(
            "\n".join([f"{folder} holds no model that can be compared", *skipped[:10]])
        )
    scores = (replace(bench.scores[each], version=each.version) for each in bench.solvers)
    return CrossValidation(count, seed, tuple(scores), tuple(bench.reports), tuple(skipped))


def _solver(wanted: str | SolverFunction, time_limit: float, prism: StrPath | None) -> Solver:
    if not isinstance(wanted, str):
        return FunctionSolver(getattr(wanted, "__name__", type(wanted).__name__), wanted)
    match wanted:
        case "ours":
            return Ours()
        case "storm":
            return ModelChecker(wanted, Storm(time_limit), "umb")
        case "storm-float":
            return ModelChecker(wanted, Storm(time_limit, exact=False))
        case "prism" | "prism-exact":
            checker = Prism(prism, time_limit, exact=wanted == "prism-exact")
            return ModelChecker(wanted, checker, slow_to_start=True)
    if ":" in wanted:
        return FunctionSolver(wanted, load_function(wanted))
    raise InputError(
        f"unknown solver {wanted!r}. {nearest_hint(wanted, BUILT_IN)} "
        "Name one of your own as file.py:function."
    )


def _misreading(solver: Solver, problem: Problem | None) -> str:
    """What a checker that agrees on our export finds when it reads the user's file itself."""
    if problem is None or not isinstance(solver, ModelChecker):
        return ""
    nothing = CheckResult(solver.name, (), solver.checker.exact)
    result = with_original(nothing, problem, Evaluation(problem.mdp), solver.checker)
    return " ".join((*result.disagreements, *result.notes)) if result.disagreements else ""


class _Bench:
    def __init__(self, solvers: list[Solver], out: StrPath | None, time_limit: float) -> None:
        self.solvers, self.out, self.time_limit = solvers, out, time_limit
        self.reference = solvers[0]
        self.scores = {solver: Score(solver.name) for solver in solvers}
        self.reports: list[FindingReport] = []

    def warm_up(self, case: Case) -> None:
        """Keeps starting and compiling out of the times, and finds a solver that cannot run."""
        for solver in self.solvers:
            try:
                solver.solve(case)
            except CheckerError as error:
                raise CheckerError(f"{solver.name} failed on the first case: {error}") from None

    def run(self, trial: SourcedCase) -> None:
        case = trial.case
        try:
            expected = self._timed(self.reference, case)
        except CheckerError as error:
            raise CheckerError(f"{self.reference.name} failed on {trial.origin}: {error}") from None
        self._count(self.reference, agreements=1)
        for solver in self.solvers[1:]:
            score = self.scores[solver]
            if score.failures >= _MOST_FAILURES:
                continue
            try:
                found = self._timed(solver, case)
                difference = first_difference(expected, found)
                misread = "" if difference else _misreading(solver, trial.problem)
            except CheckerError as error:
                self._count(solver, failures=1)
                if score.failures < _REPORTS_PER_SOLVER:
                    self._report(solver, trial, case, f"{solver.name} failed: {error}")
                continue
            self._count(solver, comparisons=comparisons(expected, found))
            self._count(solver, **{"disagreements" if difference or misread else "agreements": 1})
            if score.disagreements < _REPORTS_PER_SOLVER:
                if difference:
                    self._report(solver, trial, *self._shrunk(solver, case, difference))
                elif misread:
                    self._report(solver, trial, case, misread)

    def _timed(self, solver: Solver, case: Case) -> Figures:
        start = perf_counter()
        try:
            return solver.solve(case)
        finally:
            self._count(solver, seconds=perf_counter() - start)

    def _count(self, solver: Solver, **more: float) -> None:
        score = self.scores[solver]
        totals = {key: getattr(score, key) + amount for key, amount in more.items()}
        self.scores[solver] = replace(score, **totals)

    def _shrunk(self, solver: Solver, case: Case, first: Difference) -> tuple[Case, Difference]:
        differences = {case: first}

        def disagrees(candidate: Case) -> bool:
            try:
                found = first_difference(self.reference.solve(candidate), solver.solve(candidate))
            except CheckerError:
                return False
            if found:
                differences[candidate] = found
            return found is not None

        guesses = focused(case, first.figure, first.state)
        small = shrink(next(filter(disagrees, guesses), case), disagrees, self.time_limit)
        return small, differences[small]

    def _report(
        self, solver: Solver, trial: SourcedCase, small: Case, what: Difference | str
    ) -> None:
        seed = trial.seed
        folder = None if self.out is None else report_folder(Path(self.out), solver, seed)
        summary, verdict = str(what), Verdict(None, (), "")
        if isinstance(what, Difference):
            names = self.reference.name, solver.name
            with TemporaryDirectory(prefix="pctlbridge-") as scratch:
                verdict = judge(small, what, names, (folder or Path(scratch)) / "certificate")
            summary = f"{what.described(small, *names)}. {verdict.sentence}"
        if folder:
            save_report(folder, small, trial.origin, (self.reference, solver), summary)
        sizes, saved = (small.mdp.states, trial.case.mdp.states), str(folder) if folder else None
        report = FindingReport(solver.name, seed, summary, asked_in(small), *sizes, saved)
        self.reports.append(
            replace(report, proven=verdict.proven, wrong=verdict.wrong, origin=trial.origin)
        )

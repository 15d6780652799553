"""A finding as a folder that is ready to be filed with the solver's authors."""

import json
import platform
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.differences import Difference, PrecisionClaim
from pctlbridge.crossval.findings import SolverFinding
from pctlbridge.crossval.problems import asked_in, problem_of
from pctlbridge.crossval.scores import FindingReport
from pctlbridge.crossval.solvers import Ours, Solver
from pctlbridge.crossval.sources import SourcedCase
from pctlbridge.crossval.verdicts import CertifiedAnswer, certified, isolated
from pctlbridge.formats.prism_writer import program_text
from pctlbridge.logic.printing import format_pctl
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.runtime.processes import ProcessLimits, Symptom
from pctlbridge.storage.files import write_text
from pctlbridge.storage.resources import template

SCRIPT = "reproduce.py"
_LONGEST_QUOTED_MODEL = 20_000


def blamed(
    answer: CertifiedAnswer, difference: Difference, pair: tuple[Solver, Solver]
) -> list[Solver]:
    """Those of the reference and the other solver whom the certificate proves wrong."""
    if (right := answer.right) is None:
        return [each for each in pair if answer.is_refuted and each.name == "ours"]
    given = zip(pair, (difference.expected, difference.found), strict=True)
    return [each for each, x in given if each.claim.binding and each.claim.excludes(right, x)]


def folder_names(solvers: list[Solver]) -> dict[Solver, str]:
    """How the names of each solver's report folders begin. Paths lose their folders."""
    stems = [
        re.sub(r"[^A-Za-z0-9]+", "-", re.sub(r"\S*/", "", each.name))[:60].strip("-")
        for each in solvers
    ]
    return {
        solver: stem if stems.count(stem) == 1 else f"{stem}-{number}"
        for number, (solver, stem) in enumerate(zip(solvers, stems, strict=True), 1)
    }


def reported(
    finding: SolverFinding,
    source: SourcedCase,
    reference: Solver,
    limits: ProcessLimits,
    folder: Path | None,
) -> FindingReport:
    """Certify the finding, and save it if there is a folder."""
    solver, difference = finding.solver, finding.difference
    question, quantity = isolated(finding.case, *finding.place)
    answer = CertifiedAnswer(None)
    if difference or not isinstance(solver, Ours):  # Where ours failed, a certificate would too.
        with TemporaryDirectory(prefix="pctlbridge-") as scratch:
            answer = certified(question, quantity, (folder or Path(scratch)) / "certificate")
    wrong = blamed(answer, difference, (reference, solver)) if difference else []
    origin = source.origin
    if finding.instance and finding.instance is not source.instance:
        origin += f", eased to {finding.instance}"
    report = FindingReport(
        solver.name,
        source.seed,
        _summary(finding, reference, answer, wrong),
        asked_in(finding.case),
        finding.case.mdp.states,
        source.case.mdp.states,
        str(folder) if folder else None,
        answer.proven,
        tuple(each.name for each in wrong),
        origin,
        finding.symptom.value,
    )
    if folder:
        accused = wrong[-1] if wrong else solver
        _save(folder, report, replace(finding, solver=accused), (reference, solver), limits)
    return report


def _summary(
    finding: SolverFinding, reference: Solver, answer: CertifiedAnswer, wrong: list[Solver]
) -> str:
    name = finding.solver.name
    if finding.difference is None:
        failed = "" if finding.symptom == Symptom.WRONG else f"{name} failed: "
        return failed + finding.message
    dispute = finding.difference.described(finding.case, reference.name, name)
    if answer.proven is None:
        return f"{dispute}. {answer.obstacle}"
    blame = f"{' and '.join(each.name for each in wrong)} {'are' if wrong[1:] else 'is'} wrong"
    blame = blame if wrong else "each is within the tolerance"
    return f"{dispute}. The certificate proves {answer.proven}, so {blame}"


def _save(
    folder: Path,
    report: FindingReport,
    finding: SolverFinding,
    pair: tuple[Solver, Solver],
    limits: ProcessLimits,
) -> None:
    """The files show the disputed question alone, as the finding's solver gets it."""
    question, quantity = isolated(finding.case, *finding.place)
    reproduction = finding.solver.reproduction(question, quantity, folder)
    program, claim = program_text(reproduction.model), finding.solver.claim
    result = "" if report.proven is None else f"// RESULT: {report.proven}\n"
    write_text(folder / "model.prism", program)
    write_text(
        folder / "model.props", f"{result.replace(': inf', ': Infinity')}{reproduction.property};\n"
    )
    write_text(folder / "problem.json", json.dumps(problem_of(question), default=str) + "\n")
    has_script = bool(reproduction.tool and report.proven)
    if has_script:
        script = template(f"{SCRIPT}.j2").render(
            reproduction=reproduction,
            report=report,
            claim=claim,
            limits=limits,
            literal=repr,
            **reproduction.settings,
        )
        write_text(folder / SCRIPT, script)
    paragraphs = [
        f"# {finding.solver.name}: {_TITLES[finding.symptom]}",
        f"{report.summary.rstrip('.')}.",
        *_ties(finding.case),
        "## Model and property",
        f"```\n{program}```" if len(program) < _LONGEST_QUOTED_MODEL else "See `model.prism`.",
        f"```\n{reproduction.property}\n```",
        *_history(finding.case),
        *_right_answer(report, claim),
        *["## To reproduce it", _HOW_TO_RUN] * has_script,
        "## Versions",
        "\n".join(f"- {each.name}: {each.version or 'unknown'}" for each in dict.fromkeys(pair))
        + f"\n- Python {platform.python_version()} on {platform.system()} {platform.machine()}",
        f"This stems from {report.origin}.",
    ]
    write_text(folder / "report.md", "\n\n".join(paragraphs) + "\n")


_TITLES = {
    "wrong": "a wrong result",
    "error": "an error in place of a result",
    "crash": "a crash",
    "hang": "no result within the time limit",
    "memory": "out of memory",
}
_HOW_TO_RUN = (
    f"Run `python {SCRIPT}`, which does not need pctlbridge. Its exit status is 0 only if the "
    "solver gives the right answer."
)


def _right_answer(report: FindingReport, claim: PrecisionClaim) -> list[str]:
    if report.proven is None:
        return []
    return [
        "## The right answer",
        f"It is {report.proven} at the initial state. The folder `certificate` has a proof, which "
        f"`pctlbridge verify certificate` checks in exact arithmetic. The solver's claim of "
        f"precision is: {claim.text}.",
    ]


def _ties(case: Case) -> list[str]:
    return [
        f"The exact value, {threshold.bound}, ties with the threshold {threshold}."
        for last in case.specifications[-1:]
        if 0 < (threshold := last.tasks[0].threshold).bound == solve_mdp(case.mdp, last).value
    ]


def _history(case: Case) -> list[str]:
    """All that was asked, if shrinking could not bring it down to one question."""
    if len(case.specifications) + len(case.formulas) == 1:
        return []
    lines = [str(each) for each in case.specifications[:1]]
    for update, specification in zip(case.updates, case.specifications[1:], strict=True):
        lines += [f"// {update}", str(specification)]
    lines += map(format_pctl, case.formulas)
    return [
        "The fault showed when all of these were asked in turn:",
        "\n".join(["```", *lines, "```"]),
    ]

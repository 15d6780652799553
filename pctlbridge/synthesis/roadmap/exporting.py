"""A roadmap's model for Storm, PRISM and the verifier."""

import shlex
import tempfile
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import CheckResult, compare_figure
from pctlbridge.checkers.result_check import check_result
from pctlbridge.checkers.task_check import result_of
from pctlbridge.digits import exact_text
from pctlbridge.formats.naming import quoted
from pctlbridge.modelcheck.certification import certify
from pctlbridge.modelcheck.export import Export, export_files, policy_note
from pctlbridge.modelcheck.exported_properties import MOST_TASKS_IN_LTL
from pctlbridge.modelcheck.problem import posed
from pctlbridge.modelcheck.questions import model_and_question
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.modelcheck.result_export import export_result
from pctlbridge.modelcheck.source_file import SourceFile
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import write_text
from pctlbridge.storage.resources import template
from pctlbridge.synthesis.roadmap.dynamics import Situation
from pctlbridge.synthesis.roadmap.prism_program import PrismProgram
from pctlbridge.synthesis.roadmap.solution import RoadmapSolution

_BOUNDS_IN_SECONDS = (
    "LTL has no bounds in seconds. The model keeps them in its variable progress, so the formula "
    'is checked without them, together with "done".'
)
_TOO_MANY_TASKS = (
    f"PRISM takes too long over an automaton for more than {MOST_TASKS_IN_LTL} tasks, so it was "
    'asked for the label "done" and not for the formula. Storm checks the formula.'
)
_DISCOUNTED = (
    "The first paths are charged an extra risk, so that a harder mission does not get a higher "
    "figure than the one before it had."
)


class _Claim(NamedTuple):
    subject: str
    formula: str
    value: Fraction

    @property
    def shown(self) -> str:
        return exact_text(self.value)


@dataclass(frozen=True, eq=False)
class RoadmapExporter:
    """The model from the state `at` on. Every other form of it is read from its PRISM program."""

    solution: RoadmapSolution
    at: Situation
    provenance: str

    def check(self, checker: Checker, format: str) -> CheckResult:
        checker.require_format(format)
        details, tasks = [], len(self.solution.dynamics.automaton.tasks)
        knows_formula = checker.name != "PRISM" or tasks <= MOST_TASKS_IN_LTL
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            for only_policy in (False, True):
                path, program = Path(folder, "model.prism"), self._program(only_policy)
                claims = self._claims(program, only_policy, knows_formula)
                write_text(path, program.text([]))
                with working(f"Checking the roadmap with {checker.name}"):
                    formulas = [each.formula for each in claims]
                    answers = checker.evaluate_program(path, formulas, program.constants)
                details += [
                    compare_figure(*claim, theirs, answers.exact)
                    for claim, theirs in zip(claims, answers.at_start, strict=True)
                ]
        result = result_of(checker, details, self._notes + [_TOO_MANY_TASKS] * (not knows_formula))
        if format == "prism":
            return result
        return result.extended(check_result(self._imported(False), checker, format).details)

    def export(self, folder: Path, format: str, merge: bool, only_policy: bool) -> Export:
        if format != "prism":
            return export_result(self._imported(only_policy), folder, format, merge, "", None)
        program, files = self._program(only_policy), export_files(folder, format)
        model, properties, table = files
        names, constants = (model.name, properties.name), program.constants
        storm = ["storm", "--prism", names[0], "--prop", names[1], "--exact"]
        prism = ["prism", *names, "-explicit", "-test"]
        commands = tuple(
            shlex.join(command + [flag, constants] * bool(constants))
            for command, flag in ((storm, "--constants"), (prism, "-const"))
        )
        notes = [self.provenance, *[policy_note("optimal")] * only_policy, *self._notes]
        write_text(model, program.text(notes))
        text = template("roadmap.props.j2").render(
            specification=quoted(self.solution.dynamics.scenario.specification),
            notes=notes,
            commands=commands,
            claims=self._claims(program, only_policy),
        )
        write_text(properties, text)
        write_text(table, _table_of_positions(program))
        return Export(files, format, program.states, commands, tuple(self._notes))

    def certify(self, folder: Path, source: SourceFile | None) -> Export:
        return certify(self._imported(False), folder, source)

    def _program(self, only_policy: bool) -> PrismProgram:
        return PrismProgram(self.solution, self.solution.from_here(self.at, only_policy))

    @property
    def _has_bounds(self) -> bool:
        return any(task.within is not None for task in self.solution.dynamics.automaton.tasks)

    @property
    def _notes(self) -> list[str]:
        is_discounted = self.at == self.solution.root and self.solution.discount < 1
        return [_BOUNDS_IN_SECONDS] * self._has_bounds + [_DISCOUNTED] * is_discounted

    def _mission(self, program: PrismProgram) -> str:
        formula = program.labels.formula(self.at.progress)
        formula = f"(X {formula})" if program.unfolding.begins_blank else formula
        if self._has_bounds or not any(f"{each} " in formula for each in ("(F", "(G", " U", "(X")):
            formula = f'{formula} & (F "{program.labels.done}")'
        return f"Pmax=? [ {formula} ]"

    def _claims(
        self, program: PrismProgram, only_policy: bool, by_formula: bool = True
    ) -> list[_Claim]:
        policy, labels = self.solution.policy_at(self.at), program.labels
        mission = self._mission(program) if by_formula else f'Pmax=? [ F "{labels.done}" ]'
        if not only_policy:
            return [_Claim("probability", mission, policy.probability)]
        time = f'R{{"time"}}min=? [ F "{labels.ended}" ]'
        return [
            _Claim("policy: reaches done", f'Pmin=? [ F "{labels.done}" ]', policy.probability),
            *[_Claim("policy: meets the mission", mission, policy.probability)] * by_formula,
            _Claim("policy: expected time", time, policy.expected_time),
        ]

    def _imported(self, only_policy: bool) -> ModelResult:
        """The program as our own model checker reads it, with the mission's formula."""
        program = self._program(only_policy)
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            write_text(path := Path(folder, "model.prism"), program.text([]))
            asked = model_and_question(
                path, self._mission(program), program.constants or None, None, None
            )
            problem = posed(*asked)
        result = ModelResult.of(replace(problem, source=None))
        assert result.verdict == self.solution.policy_at(self.at).probability, "the export differs"
        return result


def _table_of_positions(program: PrismProgram) -> str:
    """For each value of `at`, the place that it is at or on the way to."""
    lines = ["at,name,x,y", "0,lost,,"]
    for position, name in program.at.items():
        x, y = (position.place or program.root.place).point
        shown = name if position.is_at_rest else ""
        lines.append(f"{program.numbers[name]},{shown},{x!r},{y!r}")
    return "\n".join(lines) + "\n"

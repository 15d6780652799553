"""A checker's results for an imported model: on our export of it, and on the user's own file."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pctlbridge.checkers.answers import Answer
from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import (
    CheckResult,
    Disagreement,
    Finding,
    compare_figure,
    compare_states,
)
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.source.check import check_original, reads_original
from pctlbridge.checkers.task_check import result_of
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import named_model
from pctlbridge.logic.pctl import Pctl, Query, literals_of, parts_of
from pctlbridge.logic.printing import format_pctl
from pctlbridge.mdp.histories import history_to
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.values import Values
from pctlbridge.modelcheck.exported_properties import property_writer, untied
from pctlbridge.modelcheck.induced_chain import under_policy
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.arrays import Indices
from pctlbridge.runtime.progress import working

_TIES = "A threshold that ties with a value was moved into the gap beside it."
_LONGEST_SUBJECT = 60
_MOST_FOR_EXACT_PRISM = 5000


def check_formula(
    evaluation: Evaluation, formula: Pctl, checker: Checker, format: str
) -> CheckResult:
    """Each operator at every state, the innermost first, and then the policy."""
    checker.require_format(format)
    asked = formula if checker.exact else untied(evaluation, formula)
    queries = [part for part in parts_of(asked) if isinstance(part, Query)]
    parts = list[Pctl](dict.fromkeys((*queries, asked)))
    model, number_of = named_model(evaluation.mdp, literals_of(asked))
    texts = list(map(property_writer(model, format), parts))
    with working(f"Checking {model.mdp.states:,} states with {checker.name}"):
        answers = checker.evaluate(model, texts, format)
        details = [
            _compared(_brief(part), text, evaluation, part, answer, number_of, checker.exact)
            for part, text, answer in zip(parts, texts, answers, strict=True)
        ]
        if isinstance(asked, Query) and asked.path.last is None and not asked.path.first:
            chain, query = under_policy(evaluation, asked)
            model, _ = named_model(chain, literals_of(query))
            text = property_writer(model, format)(query)
            ours, theirs = evaluation.values(asked)[0], checker.evaluate(model, [text], format)[0]
            details.append(compare_figure("policy", text, ours, theirs.at(0), checker.exact))
    return result_of(checker, details, [_TIES] * (asked != formula))


def with_original(
    result: CheckResult, problem: Problem, evaluation: Evaluation, checker: Checker
) -> CheckResult:
    """Our export cannot show that we misread the file, so the checker reads that too."""
    source, formula = problem.source, problem.formula
    if source is None or formula is None:
        return result
    only_ours = "so only our reading of it was checked"
    if not reads_original(source, checker):
        return result.extended(notes=[f"{checker.name} cannot read this format, {only_ours}."])
    asked = formula if checker.exact else untied(evaluation, formula)
    if isinstance(checker, Prism) and problem.mdp.states <= _MOST_FOR_EXACT_PRISM:
        checker = Prism(checker.executable, checker.time_limit, exact=True)
    try:
        with working(f"Checking the original file with {checker.name}"):
            original = check_original(source, checker, [asked])
    except CheckerError as error:
        # Tables come in dialects, and hold no expression to misread.
        if source.program_scope:
            raise
        return result.extended(notes=[f"{checker.name} refused the file, {only_ours}: {error}"])
    (text,), (answer,) = original.properties, original.answers
    known = np.where(answer.value_of < 0, -1, np.arange(problem.mdp.states)).astype(np.int32)
    found = _compared("original file", text, evaluation, asked, answer, known, original.exact)
    if found.disagreement and source.variables:
        state = problem.describe(found.disagreement.state)
        found = replace(found, note=f"State {found.disagreement.state} is ({state}).")
    details = [found]
    if source.program_scope and original.states != problem.mdp.states:
        counts = Fraction(problem.mdp.states), Fraction(original.states)
        wrong = Disagreement(0, "", *counts)
        details.append(Finding("original file: states", "their number", 1, *counts, wrong))
    return result.extended(details, map(str, original.differences))


def _compared(
    subject: str,
    text: str,
    evaluation: Evaluation,
    formula: Pctl,
    answer: Answer,
    number_of: Indices,
    exact: bool,
) -> Finding:
    found = evaluation.of(formula)
    scale = found.denominator() if isinstance(found, Values) else 1
    ours = found.over(scale) if isinstance(found, Values) else found

    def history(state: int) -> str:
        return history_to(evaluation.mdp, state)

    return compare_states(subject, text, ours, scale, answer, number_of, exact, history)


def _brief(formula: Pctl) -> str:
    text = format_pctl(formula)
    return text if len(text) <= _LONGEST_SUBJECT else text[: _LONGEST_SUBJECT - 3] + "..."

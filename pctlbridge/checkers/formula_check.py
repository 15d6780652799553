"""A checker's results for a formula, on our export of the model."""

from functools import partial

import numpy as np

from pctlbridge.checkers.answers import Answer
from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import (
    CheckResult,
    Finding,
    OurValues,
    compare_figure,
    compare_values,
)
from pctlbridge.checkers.support import has_filters, obstacle_to
from pctlbridge.checkers.task_check import TIES_NOTE, result_of
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import named_model
from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.logic.pctl import (
    AnyQuery,
    Bound,
    Calculation,
    Filter,
    Pctl,
    StateFormula,
    is_boolean,
    literals_of,
    parts_of,
    rewards_of,
    rewritten,
)
from pctlbridge.logic.printing import format_pctl
from pctlbridge.mdp.arranging import with_labels
from pctlbridge.mdp.histories import history_to
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.product_queries import needs_product
from pctlbridge.mdp.values import Values, as_extended
from pctlbridge.modelcheck.exported_properties import property_writer, untied
from pctlbridge.modelcheck.model_evaluation import ModelEvaluation
from pctlbridge.modelcheck.optimal_policy import counts_steps, under_policy
from pctlbridge.modelcheck.precision import IntervalEvaluation
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.progress import working

_LONGEST_SUBJECT = 60


def check_formula(
    evaluation: ModelEvaluation, formula: Pctl, checker: Checker, format: str, starts: Ints
) -> CheckResult:
    """Each operator at every state, the innermost first, and then the policy.

    An operator that the checker lacks is put to it as reachability on our product. In the formulas
    around that operator, or around a filter, our truth values stand in as a label.
    """
    checker.require_format(format)
    asked = formula if checker.exact else untied(evaluation, formula)
    parts: list[Pctl] = [part for part in parts_of(asked) if isinstance(part, AnyQuery)]
    parts = list(
        dict.fromkeys(parts if isinstance(asked, Filter | Calculation) else [*parts, asked])
    )
    stand_ins = _StandIns(evaluation, checker)
    put = {part: stand_ins.put_into(part) for part in parts}
    mdp = with_labels(evaluation.mdp, stand_ins.masks) if stand_ins.masks else evaluation.mdp
    obstacles = {part: obstacle_to(put[part], mdp, checker) for part in parts}
    direct = [part for part in parts if not obstacles[part] and not isinstance(put[part], Literal)]
    direct = direct or [part for part in parts if isinstance(part, Literal)]
    details, notes = {}, [TIES_NOTE] * (asked != formula)
    with working(f"Checking {mdp.states:,} states with {checker.name}"):
        texts, answers, number_of = _ask(checker, format, mdp, [put[x] for x in direct], starts)
        for part, text, answer in zip(direct, texts, answers, strict=True):
            details[part] = compared(
                _brief(part), text, evaluation, part, answer, number_of, checker.exact
            )
        for part, obstacle in obstacles.items():
            if obstacle and not (isinstance(part, AnyQuery) and needs_product(part)):
                raise CheckerError(f"{_brief(part)} cannot be checked: {obstacle}")
            if obstacle:
                assert isinstance(part, AnyQuery)
                roots = starts if part == asked else None
                details[part] = _on_product(evaluation, part, roots, checker, format)
                notes.append(f"{obstacle}, so it got our product with the automaton.")
        rows = [details[part] for part in parts if part in details]
        if isinstance(asked, AnyQuery) and not isinstance(evaluation, IntervalEvaluation):
            rows += _policy_findings(evaluation, asked, checker, format)
    return result_of(checker, rows, list(dict.fromkeys(notes)))


class _StandIns:
    """Labels for the state formulas that a checker cannot decide."""

    def __init__(self, evaluation: ModelEvaluation, checker: Checker) -> None:
        self.masks: dict[Atom, Flags] = {}
        self._evaluation, self._checker = evaluation, checker
        self._formulas: dict[StateFormula, StateFormula] = {}

    def put_into(self, formula: Pctl) -> Pctl:
        return rewritten(formula, self._label_for)

    def _label_for(self, part: StateFormula) -> StateFormula:
        if not isinstance(part, Bound | Filter | Calculation) or not is_boolean(part):
            return part
        if not has_filters(part) and not obstacle_to(part, self._evaluation.mdp, self._checker):
            return part
        whole = rewritten(part, lambda inner: self._formulas.get(inner, inner))
        label = Literal(f"decided_by_us_{len(self.masks) + 1}")
        self._formulas[label], self.masks[label.atom] = whole, self._evaluation.truth(whole)
        return label


def _ask(
    checker: Checker, format: str, mdp: Mdp, formulas: list[Pctl], starts: Ints
) -> tuple[list[str], list[Answer], Indices]:
    """The properties as written, the answers, and the checker's number for each state."""
    literals = dict.fromkeys(each for formula in formulas for each in literals_of(formula))
    rewards = dict.fromkeys(each for formula in formulas for each in rewards_of(formula))
    model, number_of = named_model(mdp, literals, rewards=rewards, initial=starts.tolist())
    texts = list(map(property_writer(model, format), formulas))
    return texts, checker.evaluate(model, texts, format) if texts else [], number_of


def _on_product(
    evaluation: ModelEvaluation, query: AnyQuery, states: Ints | None, checker: Checker, format: str
) -> Finding:
    reduced, on_product = evaluation.product(query, states)
    (text,), (answer,), number_of = _ask(
        checker, format, reduced.mdp, [reduced.query], reduced.roots
    )
    subject = f"{_brief(query)}, on the product"
    return compared(subject, text, on_product, reduced.query, answer, number_of, checker.exact)


def _policy_findings(
    evaluation: ModelEvaluation, query: AnyQuery, checker: Checker, format: str
) -> list[Finding]:
    """The policy must attain the value. One that counts steps has no single Markov chain."""
    if counts_steps(query):
        return []
    (chain, on_chain), start = under_policy(evaluation, query), np.zeros(1, np.int64)
    if obstacle_to(on_chain, chain, checker):
        return []
    (text,), (answer,), _ = _ask(checker, format, chain, [on_chain], start)
    ours = evaluation.values(query, start).extended(0)
    return [compare_figure("policy", text, ours, answer.extended(0), checker.exact)]


def compared(
    subject: str,
    text: str,
    evaluation: ModelEvaluation,
    formula: Pctl,
    answer: Answer,
    number_of: Indices,
    exact: bool,
) -> Finding:
    """At each state for which the checker has a value. `number_of` is -1 where it has no state."""
    states = np.flatnonzero((number_of >= 0) & (answer.value_of[number_of] >= 0))
    if not len(states):
        raise CheckerError(f"none of the checker's states for {text} could be matched with ours")
    ours, history = _our_values(evaluation, formula, states), partial(history_to, evaluation.mdp)
    return compare_values(subject, text, ours, answer, number_of, exact, history)


def _our_values(evaluation: ModelEvaluation, formula: Pctl, states: Ints) -> OurValues:
    if isinstance(evaluation, IntervalEvaluation) and not is_boolean(formula):
        lower, upper = (each.tolist() for each in evaluation.bounds(formula, states))
        return OurValues(states, np.arange(len(states), dtype=np.int32), lower, upper)
    found = evaluation.of(formula, None if len(states) == evaluation.mdp.states else states)
    if isinstance(found, Values):
        return OurValues(states, found.value_of, list(map(as_extended, found.numbers)))
    return OurValues(states, found.astype(np.int32), (False, True))


def _brief(formula: Pctl) -> str:
    text = format_pctl(formula)
    return text if len(text) <= _LONGEST_SUBJECT else text[: _LONGEST_SUBJECT - 3] + "..."

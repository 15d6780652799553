"""A specification as properties that Storm and PRISM both read with the intended meaning.

Both take a nested `P>=p` to mean "under every policy". `!(P<p)` means "under some policy".
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from pctlbridge.formats.naming import DONE, NamedModel, named_model
from pctlbridge.logic.formulas import Atom, Clauses, Literal
from pctlbridge.logic.pctl import (
    Bound,
    Calculation,
    Filter,
    Pctl,
    RewardBoundedQuery,
    RewardLimit,
    RewardQuery,
    StateFormula,
    literals_of,
    rewards_of,
    rewritten,
)
from pctlbridge.logic.printing import connected, prism_number, prism_text
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers.task_chain import Solution
from pctlbridge.mdp.values import INFINITY, as_fraction
from pctlbridge.runtime.arrays import Indices

if TYPE_CHECKING:
    from pctlbridge.mdp.solvers.evaluation import Evaluation

MOST_TASKS_IN_LTL = 8
"""Past this, the automaton for the LTL form grows too large."""

_NEAR = Fraction(1, 10**6)
_ABOVE = {">=": operator.ge, "<": operator.ge, ">": operator.gt, "<=": operator.gt}


@dataclass(frozen=True, eq=False)
class ExportedProperties:
    """Property text for one model. Tasks count from 0.

    The `format` matters for DRN, which cannot declare a label that holds nowhere. `as_variables`
    is for PRISM's exact engine, which sees an imported model's variables but not its labels.
    """

    model: NamedModel
    specification: Specification
    format: str = "prism"
    as_variables: bool = False

    def value(self, task: int = 0) -> str:
        """The query for the task's value V."""
        return f"{self._query} [ {self._until(task)} ]"

    def satisfied(self, task: int = 0) -> str:
        """The state formula that some policy meets the task's threshold."""
        threshold = self.specification.tasks[task].threshold
        missed = "<=" if threshold.strict else "<"
        return f"!(P{missed}{prism_number(threshold.bound)} [ {self._until(task)} ])"

    def mission(self) -> str:
        """The LTL form: the tasks are finished in turn, each next one meeting its threshold."""
        return f"{self._query} [ {self._tasks_in_turn(gated=True)} ]"

    def done(self) -> str:
        """The query for reaching the label `done`."""
        return f"{self._query} [ F {self._proposition(DONE)} ]"

    def done_by_the_rules(self) -> str:
        """On a policy's chain: reaching `done`, on a path that finishes each task in turn."""
        tasks = self._tasks_in_turn(gated=False)
        return f"{self._query} [ ({tasks}) & (F {self._proposition(DONE)}) ]"

    @property
    def _query(self) -> str:
        return "P=?" if self.model.is_chain else "Pmax=?"

    def _until(self, task: int) -> str:
        return f"{self._hold(task)} U {self._gate(task)}"

    def _gate(self, task: int) -> str:
        if task + 1 == len(self.specification.tasks):
            return self._goal(task)
        return f"({self._goal(task)} & {self.satisfied(task + 1)})"

    def _tasks_in_turn(self, *, gated: bool) -> str:
        text = ""
        for task in reversed(range(len(self.specification.tasks))):
            end = self._gate(task) if gated else self._goal(task)
            text = f"{self._hold(task)} U " + (f"({end} & ({text}))" if text else end)
        return text

    def _hold(self, task: int) -> str:
        return self._clauses(self.specification.tasks[task].hold, conjoin=True)

    def _goal(self, task: int) -> str:
        return self._clauses(self.specification.tasks[task].goal, conjoin=False)

    def _clauses(self, clauses: Clauses, conjoin: bool) -> str:
        parts = [connected(list(map(self._literal, each)), not conjoin) for each in clauses]
        return connected(parts, conjoin)

    def _literal(self, literal: Literal) -> str:
        name, negated = self.model.spelling[literal]
        text = self._proposition(name)
        return text if not negated else "true" if text == "false" else f"(!{text})"

    def _proposition(self, name: str) -> str:
        return _proposition(self.model, name, self.format, self.as_variables)


def model_for(
    mdp: Mdp, formula: Pctl, *, merge: bool = True, initial: Sequence[int] = (0,)
) -> tuple[NamedModel, Indices]:
    """`named_model`, with the labels and the rewards that the formula needs."""
    rewards = rewards_of(formula)
    return named_model(mdp, literals_of(formula), merge=merge, rewards=rewards, initial=initial)


def property_writer(
    model: NamedModel, format: str = "prism", as_variables: bool = False
) -> Callable[[Pctl], str]:
    """Writes any formula in the model's names. The options are those of `ExportedProperties`."""

    def with_reward_names(formula: Any) -> Any:
        if isinstance(formula, RewardBoundedQuery):
            return replace(formula, limits=tuple(map(with_reward_names, formula.limits)))
        if isinstance(formula, RewardQuery | RewardLimit):
            return replace(formula, reward=model.reward_names[formula.reward])
        return formula

    def renamed(part: StateFormula) -> StateFormula:
        match part:
            case Literal():
                return Literal(*model.spelling[part])
            case Bound(query):
                return replace(part, query=with_reward_names(query))
            case Filter(_, operand):
                return replace(part, operand=with_reward_names(operand))
            case Calculation(_, operands):
                return replace(part, operands=tuple(map(with_reward_names, operands)))
        return part

    def spell(name: Atom) -> str:
        return _proposition(model, str(name), format, as_variables)

    return lambda formula: prism_text(
        with_reward_names(rewritten(formula, renamed)), spell, model.is_chain
    )


def _proposition(model: NamedModel, name: str, format: str, as_variable: bool) -> str:
    if format == "drn":
        truth = next(each.truth for each in model.propositions if each.name == name)
        if not truth[model.mdp.label_of].any():
            return "false"
    return name if as_variable else f'"{name}"'


def without_ties(solution: Solution) -> Specification:
    """The specification with each threshold that a value comes close to moved into the gap.

    On this model it decides every state as before, and floating point cannot get it wrong.
    The thresholds 0 and 1 stay: both tools decide those on the graph alone.
    """
    specification = solution.specification
    for index, (task, values) in enumerate(zip(specification.tasks, solution.values, strict=True)):
        bound, meets = task.threshold.bound, solution.satisfying(index)
        if bound in (0, 1):
            continue
        below = Fraction(int(np.max(values[~meets], initial=0)), solution.scale)
        above = Fraction(int(np.min(values[meets], initial=solution.scale)), solution.scale)
        if gap := _in_gap(bound, below, above):
            specification = specification.with_task(index, replace(task, threshold=Threshold(gap)))
    return specification


def untied(evaluation: "Evaluation", formula: Pctl) -> Pctl:
    """The formula with its thresholds moved away from values, as `without_ties` does for tasks."""

    def moved(part: StateFormula) -> StateFormula:
        if not isinstance(part, Bound) or not part.threshold:
            return part
        is_reward = isinstance(part.query, RewardQuery)
        if part.threshold == 1 and not is_reward:
            return part
        numbers, is_above = evaluation.values(part.query).numbers, _ABOVE[part.relation]
        values = [as_fraction(each) for each in numbers if each is not INFINITY]
        highest = 2 * part.threshold if is_reward else Fraction(1)
        below = max((x for x in values if not is_above(x, part.threshold)), default=Fraction(0))
        above = min((x for x in values if is_above(x, part.threshold)), default=highest)
        return replace(part, threshold=_in_gap(part.threshold, below, above) or part.threshold)

    return rewritten(formula, moved)


def _in_gap(bound: Fraction, below: Fraction, above: Fraction) -> Fraction | None:
    """A short decimal near the middle, if the bound is close to the value on either side."""
    if min(bound - below, above - bound) >= _NEAR * bound:
        return None
    unit = Fraction(1)
    while 4 * unit > above - below:
        unit /= 10
    return math.floor((below + above) / 2 / unit) * unit

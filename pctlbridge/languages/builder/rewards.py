"""The rewards of an explored program, which are evaluated only when a question needs them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.languages.builder.compiling import CompiledProgram
from pctlbridge.languages.builder.program import (
    STEP_MARK,
    Assignment,
    Program,
    RewardDefinition,
    RewardTerm,
)
from pctlbridge.languages.builder.search_arrays import UNEXPLORED
from pctlbridge.languages.expressions.evaluation import Columns, exact_number, tabulated, values_of
from pctlbridge.languages.expressions.operators import Value
from pctlbridge.languages.expressions.terms import Term, folded, literal, substituted, undefined
from pctlbridge.languages.imported import ValueNames, shown_values
from pctlbridge.logic.syntax import bounded_recursion
from pctlbridge.mdp.arranging import ArrangedModel
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Ints


@dataclass(frozen=True, eq=False)
class RewardEvaluator:
    """Evaluates reward structures on the `columns` of the explored states, given the tags' rows."""

    program: Program
    compiled: CompiledProgram
    tags: Ints
    columns: Columns
    value_names: ValueNames

    def written(self, definition: RewardDefinition, model: ArrangedModel) -> WrittenRewards:
        """The structure's rewards for each state and branch of the model."""
        numbers = [Fraction(0)]
        by_state = by_branch = None
        with bounded_recursion():
            terms = definition.terms()
            if in_states := [each.value for each in terms if not each.on_steps]:
                by_state = self._sum(in_states, model.origin, model.origin, numbers)
            if on_steps := [each for each in terms if each.on_steps]:
                graph = model.mdp.graph
                source = np.repeat(model.origin, np.diff(graph.first_branch[graph.first_choice]))
                by_branch = np.zeros(len(source), np.int32)
                for tag, branches in _groups(model.tag_of):
                    if tag <= UNEXPLORED:
                        continue
                    step = self._step(tag)
                    earned = [each for each in on_steps if each.action in (None, step.action)]
                    if summands := list(map(step.reward, earned)):
                        ends = source[branches], model.origin[graph.target[branches]]
                        by_branch[branches] = self._sum(summands, *ends, numbers)
        return WrittenRewards(definition.name, numbers, by_state, by_branch)

    def _step(self, tag: int) -> "_RewardedStep":
        assignments: list[Assignment] = []
        while (row := self.tags[tag])[0] >= 0:
            tag = int(row[0])
            assignments += self.compiled.updates[row[1]].assignments
        return _RewardedStep(
            self.program, self.compiled.tag_actions[tag - UNEXPLORED - 1], assignments
        )

    def _sum(
        self,
        terms: Sequence[Term],
        sources: NDArray[Any],
        targets: NDArray[Any],
        numbers: list[Fraction],
    ) -> Ints:
        """The sum for each pair of states, as an index into `numbers`, which grows.

        A variable is read at the source, or at the target if its name has the step's mark.
        """
        columns = {
            name: self.columns[name][sources]
            if name in self.columns
            else self.columns[name.removesuffix(STEP_MARK)][targets]
            for name in frozenset[str]().union(*(each.reads for each in terms))
        }
        total = terms[0] if len(terms) == 1 else folded("+", terms, "double", terms[0].syntax)
        index_of, values = tabulated(total, columns, np.arange(len(sources)))
        for index, value in enumerate(values):
            if not _is_reward(value):
                row = int(np.argmax(index_of == index))
                self._refuse(terms, columns, row, int(sources[row]))
        first = len(numbers)
        numbers += [exact_number(value, total.syntax) for value in values]
        return index_of + first

    def _refuse(self, terms: Sequence[Term], columns: Columns, row: int, state: int) -> None:
        for term in terms:
            value = values_of(term, columns, np.array([row])).tolist()[0]
            if not _is_reward(value):
                cause = "rewards must not be negative"
                if isinstance(value, float) and not math.isfinite(value):
                    cause = "must be a finite number. Does it divide by zero?"
                shown = shown_values(self.columns, state, self.value_names)
                raise term.syntax.error(
                    f"the reward {term.syntax.brief} is {value} in state {shown}, but {cause}"
                )


@dataclass(frozen=True, eq=False)
class _RewardedStep:
    """One kind of step: its action if a reward names that, and the assignments that matter."""

    program: Program
    action: str | None
    assignments: Sequence[Assignment]

    @cached_property
    def _initial(self) -> dict[str, Any]:
        return {each.name: each.initial for each in self.program.transients}

    def reward(self, earned: RewardTerm) -> Term:
        """Its value over the variables of the step's source, and the marked ones of its target."""
        term = earned.value
        final = substituted(term, term.reads, self._at_end) if earned.after_step else term
        # The place to name in an error is that of the assignment, if there is just one.
        return final if term.operator == "variable" else final._replace(syntax=term.syntax)

    def _at_end(self, read: Term) -> Term:
        if read.value in self._initial:
            return self._before(read, math.inf)
        marked = read.value + STEP_MARK
        return read._replace(value=marked, reads=frozenset((marked,)))

    def _before(self, variable: Term, level: float) -> Term:
        """The value of a variable after all assignments below the level."""
        name = variable.value
        earlier = [each for each in self.assignments if each.level < level and name in each.targets]
        if not earlier and name in self._initial:
            return literal(self._initial[name], variable.type, variable.syntax)
        if not earlier:
            return variable
        last = max(each.level for each in earlier)

        def as_then(term: Term) -> Term:
            return substituted(term, term.reads, lambda each: self._before(each, last))

        cases: list[Term] = []
        for each in earlier:
            if each.level == last:
                syntax, applies = each.value.syntax, literal(True, "bool", each.value.syntax)
                if each.chosen:
                    position = literal(each.targets.index(name), "int", syntax)
                    applies = folded("=", (as_then(each.chosen), position), "bool", syntax)
                cases += applies, as_then(each.value)._replace(syntax=syntax)
        cases = [*_conflicts(cases, variable), *cases, self._before(variable, last)]
        return folded("?", cases, variable.type, syntax)


def _conflicts(cases: Sequence[Term], variable: Term) -> Iterator[Term]:
    """Cases that fail where two assignments of one level give the variable different values."""
    for first, second in combinations(range(0, len(cases), 2), 2):
        syntax = cases[second + 1].syntax
        differ = folded("!=", (cases[first + 1], cases[second + 1]), "bool", syntax)
        yield folded("&", (cases[first], cases[second], differ), "bool", syntax)
        cause = f"{variable.value.rstrip(STEP_MARK)} is given two different values in one step"
        yield undefined(f"{syntax.place}: {cause}", variable.type, syntax)


def _is_reward(value: Value) -> bool:
    return 0 <= value < math.inf


def _groups(tag_of: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each tag that occurs, with its positions."""
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(tag_of.astype(np.min_scalar_type(tag_of.max())), kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(tag_of[order])) + 1):
        yield int(tag_of[positions[0]]), positions

"""The best policy of an imported model, in the model's own variables and action names."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pctlbridge.logic.pctl import AnyQuery, Query, RewardQuery
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.policies import choices_by_task, reached_under
from pctlbridge.mdp.product import Product
from pctlbridge.mdp.solvers.evaluation import Evaluation, last_step
from pctlbridge.mdp.solvers.task_chain import Solution
from pctlbridge.modelcheck.optimal_policy import counts_steps, optimal_policy
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.arrays import Flags, Indices, Ints

NEXT_TASK = "(next task)"

Valuation = dict[str, int | bool | str]


class Decision(NamedTuple):
    """What an imported model's policy does in a state. The task and the step may matter too."""

    state: Valuation
    action: str
    task: int | None = None
    from_step: int | None = None


class MemoryDecision(NamedTuple):
    """What a policy with memory does in a state, if it has this `memory` there.

    The memory is the LTL formula that the rest of the run has to fulfil, or the rewards earned so
    far. `updates` lists the next states in which it is another, each with the new memory.
    """

    state: Valuation
    action: str
    memory: str
    updates: tuple[tuple[Valuation, str], ...]


AnyDecision = Decision | MemoryDecision


@dataclass(frozen=True, eq=False)
class _PolicyPart:
    """Choices for some states, in a task and from a step on. The choice -1 ends the task."""

    states: Ints
    choices: Indices
    task: int | None = None
    step: int | None = None


def task_decisions(
    problem: Problem, solution: Solution, policy: str, forced: bool
) -> Iterator[Decision]:
    """The policy for a chain of tasks. Without `forced`, only at states that offer a choice."""
    *earlier, (states, choices) = choices_by_task(solution, policy)
    parts = [_PolicyPart(*each, task) for task, each in enumerate(earlier, 1)]
    last_task = len(earlier) + 1 if earlier else None
    parts.append(_PolicyPart(states[choices >= 0], choices[choices >= 0], last_task))
    return _listed(problem, parts, forced)


def query_decisions(
    problem: Problem, evaluation: Evaluation, query: AnyQuery, forced: bool
) -> Iterator[AnyDecision]:
    """The best policy for one operator, at the states that it can reach."""
    starts = problem.starts()
    if counts_steps(query):
        assert isinstance(query, Query | RewardQuery)
        return _listed(problem, _by_steps(evaluation, query), forced)
    policy = optimal_policy(evaluation, query, starts)
    if policy.product:
        return _with_memory(problem, policy.product, policy.choice, forced)
    states = _acting(problem.mdp, policy.choice, starts)
    return _listed(problem, [_PolicyPart(states, policy.choice[states])], forced)


def _acting(mdp: Mdp, choice: Indices, starts: Ints) -> Ints:
    return np.flatnonzero(reached_under(mdp.graph, choice, starts) & (choice >= 0))


def _by_steps(evaluation: Evaluation, query: Query | RewardQuery) -> list[_PolicyPart]:
    mdp, last = evaluation.mdp, last_step(query)
    first = query.path.first if isinstance(query, Query) else 0
    waiting, seeking = _StepRecorder(mdp, 0, first), _StepRecorder(mdp, first, last or 0)
    evaluation.solved(query, waiting.note, seeking.note)
    if last is not None:
        return [*waiting.parts(), *seeking.parts()]
    # After the first steps, any state may be met.
    choice = optimal_policy(evaluation, query, np.arange(mdp.states)).choice
    states = np.flatnonzero(choice >= 0)
    return [*waiting.parts(), _PolicyPart(states, choice[states], step=first)]


class _StepRecorder:
    """Keeps the choices that change while the steps `first` to `end` are solved, last first."""

    def __init__(self, mdp: Mdp, first: int, end: int) -> None:
        self.first, self.end = first, end
        self.choice = np.full(mdp.states, -1, np.int32)
        self.later: list[_PolicyPart] = []

    def note(self, steps_after: int, states: Ints, choices: Ints) -> None:
        changed = states[(self.choice[states] != choices) & (self.choice[states] >= 0)]
        if len(changed):
            step = self.end - steps_after
            self.later.append(_PolicyPart(changed, self.choice[changed], step=step))
        self.choice[states] = choices

    def parts(self) -> list[_PolicyPart]:
        states = np.flatnonzero(self.choice >= 0)
        return [_PolicyPart(states, self.choice[states], step=self.first), *reversed(self.later)]


def _listed(problem: Problem, parts: list[_PolicyPart], forced: bool) -> Iterator[Decision]:
    worth_listing = _worth_listing(problem.mdp, forced)
    for part in parts:
        kept = worth_listing[part.states] | (part.choices < 0)
        for state, choice in zip(part.states[kept], part.choices[kept], strict=True):
            action = NEXT_TASK if choice < 0 else _action(problem.mdp, int(state), int(choice))
            yield Decision(_valuation(problem, int(state)), action, part.task, part.step)


def _with_memory(
    problem: Problem, product: Product, choice: Indices, forced: bool
) -> Iterator[MemoryDecision]:
    """The initial states come first, with the memories that a run starts with."""
    memory_of, describe = product.memory_of, product.automaton.describe
    pairs = _acting(product.mdp, choice, np.arange(len(problem.starts())))
    for pair in map(int, pairs[_worth_listing(product.mdp, forced)[pairs]]):
        following = dict.fromkeys(to for to, _ in product.mdp.branches_of(int(choice[pair])))
        updates = tuple(
            (_valuation(problem, int(product.state_of[to])), describe(int(memory_of[to])))
            for to in following
            if memory_of[to] != memory_of[pair]
        )
        state = _valuation(problem, int(product.state_of[pair]))
        action = _action(product.mdp, pair, int(choice[pair]))
        yield MemoryDecision(state, action, describe(int(memory_of[pair])), updates)


def _worth_listing(mdp: Mdp, forced: bool) -> Flags:
    """The states that offer a choice, and with `forced` all others that can be left."""
    graph = mdp.graph
    listed = np.diff(graph.first_choice) > 1
    if forced:
        source = owners(graph.first_branch[graph.first_choice])
        listed[source[graph.target != source]] = True
    return listed


def _action(mdp: Mdp, state: int, choice: int) -> str:
    """The choice's name, with its position from 0 if another choice of the state shares it."""
    choices = mdp.choices_of(state)
    names = [mdp.actions[mdp.action_of[each]] for each in choices]
    name = names[choice - choices[0]]
    return f"{name}#{choice - choices[0]}" if names.count(name) > 1 else name


def _valuation(problem: Problem, state: int) -> Valuation:
    """The state's variables, or its number in the file if the model has none."""
    source = problem.source
    if source is None or not source.variables:
        return {"state": int(source.origin[state]) if source else state}
    names = source.imported.value_names
    return {
        name: names[name][column[state]] if name in names else column[state].item()
        for name, column in source.variables.items()
    }

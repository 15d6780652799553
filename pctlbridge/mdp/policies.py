"""The optimal policy, the paper's, and the Markov chains that they induce."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pctlbridge.mdp.arithmetic import Arithmetic, Numerators, expectations
from pctlbridge.mdp.graph.attractors import attractor
from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.model import Graph, Mdp, offsets, owners, rows, spans
from pctlbridge.mdp.solvers.task_chain import Solution, reach_probability
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.kernels import tiered

POLICIES = ("optimal", "paper")
SINK_ACTION = "stay"

_UNREACHED, _END_TASK, _STOP = -3, -2, -1


@dataclass(frozen=True, eq=False)
class Chain:
    """The Markov chain that a policy induces. It stops where the mission is `done`, or lost.

    `task` is the task under way as each state is left.
    """

    mdp: Mdp
    task: Indices
    done: Flags

    @cached_property
    def probability(self) -> Fraction:
        return reach_probability(self.mdp, self.done)


@dataclass(frozen=True)
class PaperFigures:
    """The exact chance that the paper's switching policy finishes, and its product bounds."""

    probability: Fraction
    lower: Fraction
    upper: Fraction


def induced_chain(solution: Solution, policy: str = "optimal") -> Chain:
    """The chain of one of the `POLICIES`."""
    return _chain(solution.mdp, _decisions(solution, policy))


def paper_figures(solution: Solution) -> PaperFigures:
    """The bounds multiply V by the least, or greatest, V at which each later task may begin."""
    if not solution.value:
        return PaperFigures(Fraction(0), Fraction(0), Fraction(0))
    decisions = _decisions(solution, "paper")
    at_ends = [
        following[decision == _END_TASK]
        for decision, following in zip(decisions, solution.values[1:], strict=False)
    ]
    lower = math.prod(Fraction(int(values.min()), solution.scale) for values in at_ends)
    upper = math.prod(Fraction(int(values.max()), solution.scale) for values in at_ends)
    probability = _chain(solution.mdp, decisions).probability
    return PaperFigures(probability, solution.value * lower, solution.value * upper)


def choices_by_task(solution: Solution, policy: str) -> list[tuple[Ints, Indices]]:
    """For each task, the states where the policy acts, and its choices. -1 ends the task."""
    decisions = _decisions(solution, policy)[:-1]
    acting = [np.flatnonzero((each >= 0) | (each == _END_TASK)) for each in decisions]
    return [(at, np.maximum(each[at], -1)) for at, each in zip(acting, decisions, strict=True)]


def _decisions(solution: Solution, policy: str) -> list[Indices]:
    """For each task, what the policy does at each state, and last where the mission is done.

    The optimal policy maximises W and moves on as soon as that costs nothing. The paper's
    maximises V and moves on at the first gate.
    """
    arithmetic = Arithmetic(solution.mdp, solution.scale)
    objectives = solution.values if policy == "paper" else solution.probabilities
    entered = np.arange(solution.mdp.states) == 0
    decisions = []
    for task, objective in enumerate(objectives):
        ends_task = solution.gate(task)
        if policy == "optimal" and task + 1 < len(objectives):
            ends_task = ends_task & (objectives[task + 1] >= objective)
        decision = np.where(entered, _STOP, _UNREACHED).astype(np.int32)
        if solution.mdp.cyclic:
            _follow_closer(solution.mdp, objective, solution.holding(task), ends_task, decision)
        else:
            arithmetic.run(_follow_best, objective, ends_task, decision)
        decisions.append(decision)
        entered = decision == _END_TASK
    return [*decisions, np.where(entered, _STOP, _UNREACHED).astype(np.int32)]


def _follow_closer(
    mdp: Mdp, objective: Numerators, hold: Flags, ends_task: Flags, decision: Indices
) -> None:
    """Among cycles, a best choice may only put the end off. Take one that brings it closer."""
    graph, state_of = mdp.graph, owners(mdp.graph.first_choice)
    positive = np.asarray(objective != 0, np.bool_)
    best = (hold & positive & ~ends_task)[state_of]
    choices = np.flatnonzero(best)
    wanted = objective[state_of[choices]] * mdp.denominator
    best[choices] = expectations(mdp, objective, choices) == wanted
    choice = attractor(graph, ends_task & positive, best).choice
    reached = reached_under(graph, choice, np.flatnonzero(decision == _STOP))
    decision[reached] = np.where(ends_task & positive, _END_TASK, choice)[reached]


def reached_under(graph: Graph, choice: Indices, roots: Ints) -> Flags:
    """The states that the roots reach, if each takes its `choice` and stops where that is -1."""
    counts = np.where(choice < 0, 0, np.diff(graph.first_branch)[choice])
    first_successor, branches = spans(graph.first_branch[choice], counts)
    found = components(first_successor, graph.target[branches], roots.astype(np.int32))
    return found.component_of >= 0


@tiered
def _follow_best(
    graph: Graph,
    weights: Numerators,
    denominator: int,
    objective: Numerators,
    ends_task: Flags,
    decision: Indices,
) -> None:
    """Spread forwards from the states marked STOP, taking the first of the best choices."""
    first_choice, first_branch, target, probability_of = graph
    for state in range(len(decision)):
        if decision[state] == _UNREACHED or objective[state] == 0:
            continue
        if ends_task[state]:
            decision[state] = _END_TASK
            continue
        largest, best = 0, first_choice[state]
        for choice in range(first_choice[state], first_choice[state + 1]):
            total = 0
            for branch in range(first_branch[choice], first_branch[choice + 1]):
                total += weights[probability_of[branch]] * objective[target[branch]]
            if total > largest:
                largest, best = total, choice
        for branch in range(first_branch[best], first_branch[best + 1]):
            decision[target[branch]] = _STOP
        decision[state] = best


def _chain(mdp: Mdp, decisions: list[Indices]) -> Chain:
    """One chain state for each pair of state and task at which the policy moves or stops."""
    resting = [np.flatnonzero(decision >= _STOP) for decision in decisions]
    state = np.concatenate(resting)
    task = np.repeat(np.arange(len(decisions), dtype=np.int32), list(map(len, resting)))
    choice = np.concatenate([each[at] for each, at in zip(decisions, resting, strict=True)])
    order = np.argsort(state, kind="stable")
    state, task, choice = state[order], task[order], choice[order]

    moving = np.flatnonzero(choice >= 0)
    starts, branches = rows(mdp.graph.first_branch, choice[moving])
    counts = np.ones(len(state), np.int32)
    counts[moving] = np.diff(starts)
    first_branch = offsets(counts)
    target = owners(first_branch)
    slots = rows(first_branch, moving)[1]
    # The end of a task is no chain state, so a branch lands on the first pair from its own task on.
    keys = state * len(decisions) + task
    wanted = mdp.graph.target[branches].astype(np.int64) * len(decisions) + task[target[slots]]
    target[slots] = np.searchsorted(keys, wanted)

    probabilities = tuple(dict.fromkeys((*mdp.probabilities, Fraction(1))))
    probability_of = np.full(len(target), probabilities.index(Fraction(1)), np.int32)
    probability_of[slots] = mdp.graph.probability_of[branches]
    actions = tuple(dict.fromkeys((*mdp.actions, SINK_ACTION)))
    action_of = np.full(len(state), actions.index(SINK_ACTION), np.int32)
    action_of[moving] = mdp.action_of[choice[moving]]
    graph = Graph(np.arange(len(state) + 1, dtype=np.int32), first_branch, target, probability_of)
    chain = replace(
        mdp,
        graph=graph,
        probabilities=probabilities,
        action_of=action_of,
        actions=actions,
        label_of=mdp.label_of[state],
        rewards=(),
    )
    return Chain(chain, task, task == len(decisions) - 1)

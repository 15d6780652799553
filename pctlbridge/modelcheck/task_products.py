"""Two products of a model with a chain of tasks, each a second opinion on `probability`."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pctlbridge.formats.naming import DONE, NamedModel, Proposition, action_names
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.arithmetic import Arithmetic, Numerators
from pctlbridge.mdp.model import Graph, Mdp, offsets, owners, rows
from pctlbridge.mdp.solvers.task_chain import truth_tables
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.kernels import tiered

_FINISHED = -1
_MOST_PAIRS = 2 * 10**8


def holds_and_gates(
    mdp: Mdp, specification: Specification, satisfied: Sequence[Flags]
) -> tuple[list[Flags], list[Flags]]:
    """For each task, the states where it may go on, and those where it may end.

    `satisfied` has the states that meet each task's threshold. If it comes from a checker, the
    result owes nothing to our solver.
    """
    tables, meets = truth_tables(mdp, specification), [*satisfied[1:], np.array(True)]
    gates = [goal[mdp.label_of] & met for (_, goal), met in zip(tables, meets, strict=True)]
    return [hold[mdp.label_of] for hold, _ in tables], gates


def hand_over_model(mdp: Mdp, holds: Sequence[Flags], gates: Sequence[Flags]) -> NamedModel:
    """The MDP over pairs of state and task, in which ending a task is an action of its own.

    State s under task j has the number s·tasks + j, and the last state is `done`. The best
    chance to reach that is W.
    """
    tasks, graph = len(holds), mdp.graph
    pairs = mdp.states * tasks
    hold, gate = (np.append(np.stack(each, 1).ravel(), False) for each in (holds, gates))
    moving = np.flatnonzero(hold)
    starts, choices = rows(graph.first_choice, moving // tasks)
    # Each pair ends in one sure choice: to hand over where it may, and otherwise to stay.
    counts = np.ones(pairs + 1, np.int32)
    counts[moving] += np.diff(starts)
    first_choice = offsets(counts)
    pair_of = owners(first_choice)
    own = np.ones(len(pair_of), np.bool_)
    own[first_choice[1:] - 1] = False
    starts, branches = rows(graph.first_branch, choices)
    counts = np.ones(len(own), np.int32)
    counts[own] = np.diff(starts)
    first_branch = offsets(counts)
    choice_of = owners(first_branch)
    pair, kept = pair_of[choice_of], own[choice_of]
    following = np.where(pair % tasks + 1 < tasks, pair + 1, pairs)
    target = np.where(gate[pair], following, pair).astype(np.int32)
    target[kept] = graph.target[branches] * tasks + pair[kept] % tasks
    probability_of = np.full(len(target), len(mdp.probabilities), np.int32)
    probability_of[kept] = graph.probability_of[branches]
    action_of = (len(mdp.actions) + gate[pair_of]).astype(np.int32)
    action_of[own] = mdp.action_of[choices]
    product = Mdp(
        Graph(first_choice, first_branch, target, probability_of),
        (*mdp.probabilities, Fraction(1)),
        action_of,
        (*mdp.actions, "give_up", "hand_over"),
        (np.arange(pairs + 1) == pairs).astype(np.int32),
        (frozenset(), frozenset()),
        cyclic=mdp.cyclic,
    )
    done = Proposition(DONE, "every task is finished", np.array([False, True]))
    return NamedModel(product, (done,), {}, action_names(product.actions))


def hindsight_probability(
    mdp: Mdp, holds: Sequence[Flags], gates: Sequence[Flags]
) -> Fraction | None:
    """The value of the LTL form, or None if too many sets of tasks can be under way at once.

    A path satisfies that form if *some* choice of handovers works, picked after the fact. So it
    follows the set of tasks that may be under way. It is at least W, which must commit.
    """
    code = np.zeros(mdp.states, np.int64)
    for bit, flags in enumerate((*holds, *gates)):
        code[flags] |= 1 << bit
    codes = np.unique(code)
    numbers, sets, step = {0: 0, 1: 1}, [0, 1], []
    for under_way in sets:
        if len(sets) * max(mdp.states, 100 * len(codes)) > _MOST_PAIRS:
            return None
        for each in codes.tolist():
            after = _after_reading(under_way, each, len(holds))
            if after != _FINISHED and numbers.setdefault(after, len(sets)) == len(sets):
                sets.append(after)
            step.append(numbers.get(after, _FINISHED))
    code_of = np.searchsorted(codes, code)
    if mdp.cyclic:
        return _on_cyclic_model(mdp, np.reshape(step, (len(sets), -1))[:, code_of])
    arithmetic = Arithmetic(mdp)
    result = arithmetic.zeros(mdp.states * len(sets))
    arithmetic.run(_back_up_sets, arithmetic.scale, code_of, np.array(step, np.int32), result)
    return Fraction(int(result[1]), arithmetic.scale)


def _on_cyclic_model(mdp: Mdp, after: Ints) -> Fraction | None:
    """The value on a product with a copy of the model for each set of tasks.

    `after[q, s]` is the set on leaving s in copy q.
    """
    from pctlbridge.mdp.solvers.reachability import until

    copies, graph = len(after), mdp.graph
    if copies * len(graph.target) > _MOST_PAIRS // 20:
        return None
    onward = np.maximum(after, 0)[:, owners(graph.first_choice)[owners(graph.first_branch)]]
    product = Graph(
        offsets(np.tile(np.diff(graph.first_choice), copies)),
        offsets(np.tile(np.diff(graph.first_branch), copies)),
        (onward * mdp.states + graph.target).astype(np.int32).ravel(),
        np.tile(graph.probability_of, copies),
    )
    hold, goal = after.ravel() > 0, after.ravel() == _FINISHED
    return until(replace(mdp, graph=product), hold, goal, True).values[mdp.states]


def _after_reading(under_way: int, code: int, tasks: int) -> int:
    """The tasks after a state. Bit j of its `code` is hold j, and bit tasks + j is gate j."""
    for task in range(tasks):
        if under_way >> task & code >> (tasks + task) & 1:
            under_way |= 2 << task
    return _FINISHED if under_way >> tasks else under_way & code


@tiered
def _back_up_sets(
    graph: Graph,
    weights: Numerators,
    denominator: int,
    one: int,
    code_of: Ints,
    step: Indices,
    result: Numerators,
) -> None:
    """result(s, q) is the best chance from entering s with the set q under way."""
    first_choice, first_branch, target, probability_of = graph
    sets = len(result) // len(code_of)
    codes = len(step) // sets
    for state in range(len(code_of) - 1, -1, -1):
        for under_way in range(1, sets):
            after = step[under_way * codes + code_of[state]]
            largest = 0
            if after > 0:
                for choice in range(first_choice[state], first_choice[state + 1]):
                    total = 0
                    for branch in range(first_branch[choice], first_branch[choice + 1]):
                        if target[branch] != state:
                            ahead = result[target[branch] * sets + after]
                            total += weights[probability_of[branch]] * ahead
                    largest = max(largest, total)
            result[state * sets + under_way] = one if after == _FINISHED else largest // denominator

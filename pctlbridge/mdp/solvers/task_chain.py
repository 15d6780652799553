"""V, the PCTL value of each task, and W, the chance to finish them all.

One backward pass finds both on an acyclic model.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.arithmetic import Arithmetic, Numerators
from pctlbridge.mdp.model import Graph, Mdp
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.kernels import tiered


@dataclass(frozen=True, eq=False)
class Solution:
    """A chain of tasks, solved at every state of a model.

    `values[j][s]` is V and `probabilities[j][s]` is W of task j at state s, over `scale`.
    """

    mdp: Mdp
    specification: Specification
    scale: int
    values: tuple[Numerators, ...]
    probabilities: tuple[Numerators, ...]

    @property
    def value(self) -> Fraction:
        return Fraction(int(self.values[0][0]), self.scale)

    @property
    def probability(self) -> Fraction:
        return Fraction(int(self.probabilities[0][0]), self.scale)

    def satisfying(self, task: int) -> Flags:
        """Where the task's value meets its threshold."""
        least = self.specification.tasks[task].threshold.least_numerator(self.scale)
        return np.asarray(self.values[task] >= least, np.bool_)

    @cached_property
    def _tables(self) -> list[tuple[Flags, Flags]]:
        return truth_tables(self.mdp, self.specification)

    def holding(self, task: int) -> Flags:
        """Where the task's hold is true."""
        return self._tables[task][0][self.mdp.label_of]

    def gate(self, task: int) -> Flags:
        """Where the task may end: its goal holds, and the next task meets its threshold."""
        goal: Flags = self._tables[task][1][self.mdp.label_of]
        return goal if task + 1 == len(self.values) else goal & self.satisfying(task + 1)

    def restricted(self, part: Mdp, origin: Indices) -> "Solution":
        """The solution on a subtree, whose states were numbered `origin` here."""
        return replace(
            self,
            mdp=part,
            values=tuple(values[origin] for values in self.values),
            probabilities=tuple(probabilities[origin] for probabilities in self.probabilities),
        )


def solve_mdp(mdp: Mdp, specification: Specification, reuse: Solution | None = None) -> Solution:
    """V and W of every task at every state.

    The values of `reuse`, a solution of the same model, are kept for unchanged last tasks.
    """
    if mdp.cyclic:
        # Late, since a scenario never needs FLINT, which is slow to load.
        from pctlbridge.mdp.solvers.cyclic_task_chain import over_one_scale, solve_tasks
        from pctlbridge.mdp.solvers.evaluation import Evaluation

        solved = solve_tasks(Evaluation(mdp), specification)
        return Solution(mdp, specification, *over_one_scale(solved))
    if reuse is not None and reuse.mdp is not mdp:
        reuse = None
    arithmetic, tasks = Arithmetic(mdp, reuse.scale if reuse else None), specification.tasks
    kept = _unchanged_tasks(reuse.specification, specification) if reuse else 0
    values, probabilities = (
        (reuse.values[-kept:], reuse.probabilities[-kept:]) if reuse and kept else ((), ())
    )
    if kept < len(tasks):
        least = [task.threshold.least_numerator(arithmetic.scale) for task in tasks]
        tables = truth_tables(mdp, specification)[: len(tasks) - kept]
        following = (values[0], probabilities[0]) if kept else None
        new = _solve_tasks(arithmetic, mdp.label_of, tables, least, following)
        values, probabilities = (*new[0], *values), (*new[1], *probabilities)
    return Solution(mdp, specification, arithmetic.scale, values, probabilities)


def reach_probability(mdp: Mdp, goal: Flags) -> Fraction:
    """The best chance to reach a state in `goal`."""
    if mdp.cyclic:
        from pctlbridge.mdp.solvers.reachability import until

        return until(mdp, np.ones_like(goal), goal, True).values[0]
    arithmetic, table = Arithmetic(mdp), (np.array([True, True]), np.array([False, True]))
    values, _ = _solve_tasks(arithmetic, goal.astype(np.int32), [table], [1], None)
    return Fraction(int(values[0, 0]), arithmetic.scale)


def truth_tables(mdp: Mdp, specification: Specification) -> list[tuple[Flags, Flags]]:
    """For each task, the truth of its hold and of its goal under each label."""
    bit = {literal: 1 << index for index, literal in enumerate(specification.literals)}
    labels = [sum(map(bit.__getitem__, each)) for each in mdp.labels_over(specification.literals)]
    tables, distinct = [], set(labels)
    for task in specification.tasks:
        hold, goal = (
            [sum({bit[x] for x in each}) for each in part] for part in (task.hold, task.goal)
        )
        holding = {label for label in distinct if all(map(label.__and__, hold))}
        ending = {label for label in distinct if not all(map((~label).__and__, goal))}
        tables.append(
            (np.array([x in holding for x in labels]), np.array([x in ending for x in labels]))
        )
    return tables


def _unchanged_tasks(before: Specification, after: Specification) -> int:
    """How many of the last tasks keep their values. A threshold affects only earlier tasks."""
    count = 0
    for old, new in zip(reversed(before.tasks), reversed(after.tasks), strict=False):
        if (old.hold, old.goal) != (new.hold, new.goal):
            break
        count += 1
        if old.threshold != new.threshold:
            break
    return count


def _solve_tasks(
    arithmetic: Arithmetic,
    label_of: Indices,
    tables: list[tuple[Flags, Flags]],
    least: list[int],
    following: tuple[Numerators, Numerators] | None,
) -> tuple[Numerators, Numerators]:
    """V and W, a row for each task. `following` has those of the task after the last, if any."""
    holds, goals = (1 << np.arange(len(tables))) @ np.array(tables, np.int64).swapaxes(0, 1)
    values, probabilities = np.zeros((2, len(tables), len(label_of)), arithmetic.dtype)
    arithmetic.run_backwards(
        _backward_pass,
        arithmetic.scale,
        label_of,
        holds,
        goals,
        np.array(least, arithmetic.dtype),
        *(following or (arithmetic.zeros(0), arithmetic.zeros(0))),
        values,
        probabilities,
        np.zeros(len(label_of), np.int32),
    )
    return values, probabilities


@tiered
def _backward_pass(
    graph: Graph,
    weights: Numerators,
    denominator: int,
    one: int,
    label_of: Indices,
    holds: Ints,
    goals: Ints,
    least: Numerators,
    next_values: Numerators,
    next_probabilities: Numerators,
    values: Numerators,
    probabilities: Numerators,
    positive: Indices,
    first_state: int,
    end_state: int,
) -> None:
    """V and W of all tasks in one sweep, with gate_j(s) = goal_j(s) and V_{j+1}(s) >= least[j+1]:

        V_j(s) = max(1 if gate_j(s),          max_a Σ P·V_j(s') if hold_j(s), 0)
        W_j(s) = max(W_{j+1}(s) if gate_j(s), max_a Σ P·W_j(s') if hold_j(s), 0)

    `holds`, `goals` and `positive` have a bit for each task. Most states are 0 for all tasks, and
    `positive` shows that at a glance. A sink reads its own 0. Divisions are exact, since `one` is
    the model's scale.
    """
    first_choice, first_branch, target, probability_of = graph
    last = len(values) - 1
    for state in range(end_state - 1, first_state - 1, -1):
        start, stop = first_branch[first_choice[state]], first_branch[first_choice[state + 1]]
        onward, branch = positive[target[start]], start + 1
        while branch < stop:
            onward, branch = onward | positive[target[branch]], branch + 1
        onward, ending = onward & holds[label_of[state]], goals[label_of[state]]
        if not onward and not ending >> last:
            continue
        met, probability = True, one
        if len(next_values):
            met, probability = next_values[state] >= least[last + 1], next_probabilities[state]
        for task in range(last, -1, -1):
            value, probability = (one, probability) if met and ending >> task & 1 else (0, 0)
            if onward >> task & 1 and stop - start == 1:
                value = max(value, values[task, target[start]])
                probability = max(probability, probabilities[task, target[start]])
            elif onward >> task & 1 and probability < one:
                best_value = best_probability = 0
                for choice in range(first_choice[state], first_choice[state + 1]):
                    value_sum = probability_sum = 0
                    for branch in range(first_branch[choice], first_branch[choice + 1]):
                        weight = weights[probability_of[branch]]
                        value_sum += weight * values[task, target[branch]]
                        probability_sum += weight * probabilities[task, target[branch]]
                    best_value = max(best_value, value_sum)
                    best_probability = max(best_probability, probability_sum)
                value = max(value, best_value // denominator)
                probability = max(probability, best_probability // denominator)
            if value:
                values[task, state], probabilities[task, state] = value, probability
                positive[state] |= 1 << task
            met = value >= least[task]
            if not (onward | (ending if met else 0)) & (1 << task) - 1:
                break

"""The backward passes: V, the PCTL value of each task, and W, the chance to finish them all."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pctlbridge.kernels import Flags, Indices, kernel
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.arithmetic import Arithmetic, Numerators
from pctlbridge.mdp.model import Graph, Label, Mdp


@dataclass(frozen=True, eq=False)
class Solution:
    """`values[j][s]` is V and `completions[j][s]` is W of task j at state s, over `scale`."""

    mdp: Mdp
    specification: Specification
    scale: int
    values: tuple[Numerators, ...]
    completions: tuple[Numerators, ...]

    @property
    def value(self) -> Fraction:
        return Fraction(int(self.values[0][0]), self.scale)

    @property
    def probability(self) -> Fraction:
        return Fraction(int(self.completions[0][0]), self.scale)

    def satisfying(self, task: int) -> Flags:
        """Where the task's value meets its threshold."""
        least = self.specification.tasks[task].threshold.least_numerator(self.scale)
        return np.asarray(self.values[task] >= least, np.bool_)

    def holding(self, task: int) -> Flags:
        return truth_tables(self.mdp, self.specification)[task][0][self.mdp.label_of]

    def gate(self, task: int) -> Flags:
        """Where the task may end: its goal holds, and the next task meets its threshold."""
        goal: Flags = truth_tables(self.mdp, self.specification)[task][1][self.mdp.label_of]
        return goal if task + 1 == len(self.values) else goal & self.satisfying(task + 1)

    def restricted(self, part: Mdp, origin: Indices) -> "Solution":
        """The solution on a subtree, whose states were numbered `origin` here."""
        return replace(
            self,
            mdp=part,
            values=tuple(values[origin] for values in self.values),
            completions=tuple(completions[origin] for completions in self.completions),
        )


def solve_mdp(mdp: Mdp, specification: Specification, reuse: Solution | None = None) -> Solution:
    """Solve from the last task to the first.

    The passes of `reuse`, a solution of the same model, are kept for the unchanged last tasks.
    """
    if reuse is not None and reuse.mdp is not mdp:
        reuse = None
    arithmetic = Arithmetic(mdp, reuse.scale if reuse else None)
    tasks, tables = specification.tasks, truth_tables(mdp, specification)
    kept = _unchanged_tasks(reuse.specification, specification) if reuse else 0
    values = list(reuse.values[-kept:]) if reuse and kept else []
    completions = list(reuse.completions[-kept:]) if reuse and kept else []
    unused = arithmetic.zeros(0)

    def backward(task: int, following: Numerators, reward: Numerators) -> Numerators:
        least = tasks[task + 1].threshold.least_numerator(arithmetic.scale) if len(following) else 0
        result = np.empty(mdp.states, arithmetic.dtype)
        arithmetic.run(
            _until, arithmetic.scale, mdp.label_of, *tables[task], following, least, reward, result
        )
        return result

    for task in reversed(range(len(tasks) - kept)):
        following = values[0] if values else unused
        values.insert(0, backward(task, following, unused))
        completions.insert(
            0, backward(task, following, completions[0]) if completions else values[0]
        )
    return Solution(mdp, specification, arithmetic.scale, tuple(values), tuple(completions))


def reach_probability(mdp: Mdp, goal: Flags) -> Fraction:
    """The best chance to reach a state in `goal`."""
    arithmetic = Arithmetic(mdp)
    result, unused = arithmetic.zeros(mdp.states), arithmetic.zeros(0)
    tables = np.array([True, True]), np.array([False, True])
    arithmetic.run(
        _until, arithmetic.scale, goal.astype(np.int32), *tables, unused, 0, unused, result
    )
    return Fraction(int(result[0]), arithmetic.scale)


def truth_tables(mdp: Mdp, specification: Specification) -> list[tuple[Flags, Flags]]:
    """For each task, the truth of its hold and of its goal under each label."""
    numbers: dict[Label, int] = {}
    labels = mdp.labels_over(specification.literals)
    spread = [numbers.setdefault(label, len(numbers)) for label in labels]
    return [
        (
            np.array([task.holds_in(label) for label in numbers])[spread],
            np.array([task.goal_in(label) for label in numbers])[spread],
        )
        for task in specification.tasks
    ]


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


@kernel
def _until(
    graph: Graph,
    weights: Numerators,
    denominator: int,
    one: int,
    label_of: Indices,
    hold: Flags,
    goal: Flags,
    following: Numerators,
    least: int,
    reward: Numerators,
    result: Numerators,
) -> None:
    """result(s) = max(reward(s) if gate(s), max_a Σ P·result(s') if hold(s), 0).

    gate(s) is goal(s) and following(s) >= least. An empty `following` always passes, and an
    empty `reward` is one everywhere. The division is exact, since `one` is the model's scale.
    """
    first_choice, first_branch, target, probability_of = graph
    for state in range(len(result) - 1, -1, -1):
        label = label_of[state]
        best = 0
        if goal[label] and (len(following) == 0 or following[state] >= least):
            best = reward[state] if len(reward) else one
        if hold[label] and best < one:
            result[state] = 0  # What a sink reads from its own loop.
            largest = 0
            for choice in range(first_choice[state], first_choice[state + 1]):
                total = 0
                for branch in range(first_branch[choice], first_branch[choice + 1]):
                    total += weights[probability_of[branch]] * result[target[branch]]
                largest = max(largest, total)
            if largest:
                best = max(best, largest // denominator)
        result[state] = best

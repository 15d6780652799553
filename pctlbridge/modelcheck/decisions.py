"""The best policy of an imported model, in the model's own variables and action names."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pctlbridge.logic.pctl import Query
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.policies import choices_by_task, reached_under
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.task_chain import Solution
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.arrays import Indices, Ints

NEXT_TASK = "(next task)"


class Decision(NamedTuple):
    """What an imported model's policy does in a state. The task and the step may matter too."""

    state: dict[str, int | bool | str]
    action: str
    task: int | None = None
    from_step: int | None = None


@dataclass(frozen=True, eq=False)
class Rule:
    """Choices for some states, in a task and from a step on. The choice -1 ends the task."""

    states: Ints
    choices: Indices
    task: int | None = None
    step: int | None = None


def task_rules(solution: Solution, policy: str) -> list[Rule]:
    *earlier, (states, choices) = choices_by_task(solution, policy)
    last = Rule(states[choices >= 0], choices[choices >= 0], len(earlier) + 1 if earlier else None)
    return [*(Rule(*each, task) for task, each in enumerate(earlier, 1)), last]


def query_rules(evaluation: Evaluation, query: Query) -> list[Rule]:
    mdp, path = evaluation.mdp, query.path
    if path.last is None:
        choice = evaluation.reach(query).choice
        # After the first steps of another policy, any state may be met.
        met = reached_under(mdp.graph, choice, np.arange(mdp.states if path.first else 1))
        states = np.flatnonzero(met & (choice >= 0))
        endless = [Rule(states, choice[states], step=path.first or None)]
        if not path.first:
            return endless
    waiting, seeking = _Countdown(mdp, 0, path.first), _Countdown(mdp, path.first, path.last or 0)
    evaluation.solved(query, waiting.note, seeking.note)
    return [*waiting.rules(), *(endless if path.last is None else seeking.rules())]


class _Countdown:
    """The steps from `first` up to `end` are solved from the last. This keeps what changes."""

    def __init__(self, mdp: Mdp, first: int, end: int) -> None:
        self.first, self.end = first, end
        self.choice = np.full(mdp.states, -1, np.int32)
        self.later: list[Rule] = []

    def note(self, steps_after: int, states: Ints, choices: Ints) -> None:
        changed = states[(self.choice[states] != choices) & (self.choice[states] >= 0)]
        if len(changed):
            self.later.append(Rule(changed, self.choice[changed], step=self.end - steps_after))
        self.choice[states] = choices

    def rules(self) -> list[Rule]:
        states = np.flatnonzero(self.choice >= 0)
        return [Rule(states, self.choice[states], step=self.first), *reversed(self.later)]


def decisions_of(problem: Problem, rules: list[Rule], forced: bool) -> Iterator[Decision]:
    mdp, graph = problem.mdp, problem.mdp.graph
    listed = np.diff(graph.first_choice) > 1
    if forced:
        source = owners(graph.first_branch[graph.first_choice])
        listed[source[graph.target != source]] = True
    for rule in rules:
        kept = listed[rule.states] | (rule.choices < 0)
        for state, choice in np.stack((rule.states, rule.choices), 1)[kept].tolist():
            names = [mdp.actions[mdp.action_of[each]] for each in mdp.choices_of(state)]
            position = choice - mdp.choices_of(state)[0]
            action = NEXT_TASK if choice < 0 else names[position]
            yield Decision(
                valuation(problem, state),
                f"{action}#{position}" if names.count(action) > 1 else action,
                rule.task,
                rule.step,
            )


def valuation(problem: Problem, state: int) -> dict[str, int | bool | str]:
    """The state's variables, or its number in the file if the model has none."""
    source = problem.source
    if source is None or not source.variables:
        return {"state": int(source.origin[state]) if source else state}
    names = source.imported.value_names
    return {
        name: names[name][column[state]] if name in names else column[state].item()
        for name, column in source.variables.items()
    }


def as_csv(decisions: list[Decision]) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    first = decisions[0] if decisions else Decision({}, "")
    memory = [name for name in ("task", "from_step") if getattr(first, name) is not None]
    table.writerow([*memory, *first.state, "action"])
    for each in decisions:
        values = (str(x).lower() if isinstance(x, bool) else x for x in each.state.values())
        table.writerow([*(getattr(each, name) for name in memory), *values, each.action])
    return text.getvalue()

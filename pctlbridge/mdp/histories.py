"""How a state is reached. A history is written as steps `ACTION:OUTCOME`, such as `u0:1 u2:0`.

OUTCOME counts the branches of the action from 0: in a scenario, the gyroscope's intervals. A
step that nobody chooses, from one label of an arc to the next, is left out.
"""

import re

import numpy as np

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.mdp.actions import PASS_ACTION
from pctlbridge.mdp.model import Graph, Mdp, owners
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.runtime.kernels import tiered


def entering_branches(mdp: Mdp) -> Indices:
    """For each state, the first branch that leads to it, or -1. A possible one is preferred."""
    entering = np.full(mdp.states, -1, np.int32)
    if mdp.cyclic:
        _enter_breadth_first(mdp.graph, np.zeros(mdp.states, np.int32), entering)
    else:
        _enter_in_order(mdp.graph, np.array([bool(each) for each in mdp.probabilities]), entering)
    return entering


@tiered
def _enter_breadth_first(graph: Graph, queue: Indices, entering: Indices) -> None:
    """Among cycles, only the branches of a search tree are sure to lead back to the start."""
    first_choice, first_branch, target, _ = graph
    done, waiting = 0, 1
    while done < waiting:
        start, stop = first_choice[queue[done]], first_choice[queue[done] + 1]
        for branch in range(first_branch[start], first_branch[stop]):
            if target[branch] and entering[target[branch]] < 0:
                entering[target[branch]], queue[waiting] = branch, target[branch]
                waiting += 1
        done += 1


@tiered
def _enter_in_order(graph: Graph, possible: Flags, entering: Indices) -> None:
    first_choice, first_branch, target, probability_of = graph
    for state in range(len(entering)):
        start, stop = first_choice[state], first_choice[state + 1]
        for branch in range(first_branch[start], first_branch[stop]):
            known = entering[target[branch]]
            if target[branch] != state and (known < 0 or not possible[probability_of[known]]):
                entering[target[branch]] = branch


def entries(mdp: Mdp) -> tuple[Indices, Indices, Indices]:
    """The parent, choice and outcome by which each state is entered. State 0's mean nothing."""
    branch = np.maximum(entering_branches(mdp), 0)
    choice = owners(mdp.graph.first_branch)[branch]
    return owners(mdp.graph.first_choice)[choice], choice, branch - mdp.graph.first_branch[choice]


def history_to(mdp: Mdp, state: int) -> str:
    """One history that leads to the state. It is empty for the initial state."""
    entering, graph, steps = entering_branches(mdp), mdp.graph, []
    while (branch := entering[state]) >= 0:
        choice = int(np.searchsorted(graph.first_branch, branch, side="right")) - 1
        state = int(np.searchsorted(graph.first_choice, np.int32(choice), side="right")) - 1
        if mdp.two_valued or mdp.actions[mdp.action_of[choice]] != PASS_ACTION:
            action = _choice_names(mdp, state)[choice - graph.first_choice[state]]
            steps.append(f"{action}:{branch - graph.first_branch[choice]}")
    return " ".join(reversed(steps))


def parse_history(text: str) -> list[tuple[str, int]]:
    steps = []
    for place, step in enumerate(text.replace(",", " ").split(), 1):
        if not (found := re.fullmatch(r"(.+):([0-9]{1,9})", step)):
            raise InputError(
                f"step {place} of the history is {step!r}. Write ACTION:OUTCOME, such as u0:1."
            )
        steps.append((found[1], int(found[2])))
    return steps


def state_after(mdp: Mdp, history: str) -> int:
    """Where a history ends in an imported model. `#2` names the third choice of a state."""
    state = 0
    for place, (action, outcome) in enumerate(parse_history(history), 1):
        names, where = _choice_names(mdp, state), f"step {place} of the history"
        indices = {name: at for at in range(len(names)) for name in (names[at], f"#{at}")}
        if action not in indices:
            raise InputError(f"{where}: no action {action!r} there. {nearest_hint(action, names)}")
        branches = mdp.branches_of(mdp.choices_of(state)[indices[action]])
        if outcome >= len(branches):
            raise InputError(f"{where}: {action} has the outcomes 0 to {len(branches) - 1}")
        state = branches[outcome][0]
    return state


def _choice_names(mdp: Mdp, state: int) -> list[str]:
    names = [mdp.actions[mdp.action_of[choice]] for choice in mdp.choices_of(state)]
    return [
        name if re.fullmatch(r"\w+", name) and names.count(name) == 1 else f"#{index}"
        for index, name in enumerate(names)
    ]

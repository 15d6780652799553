"""From a stored tree or policy to the flat arrays of an MDP."""

from fractions import Fraction

import numpy as np

from pctlbridge.geometry.motion import branch_of
from pctlbridge.mdp.actions import PASS_ACTION, control_action
from pctlbridge.mdp.model import Graph, Mdp
from pctlbridge.mdp.policies import SINK_ACTION
from pctlbridge.runtime.arrays import Indices
from pctlbridge.runtime.kernels import kernel
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.store import CHOICE, LEAF, PASS, Dag

_STAY, _PASS, _FIRST_CONTROL = range(3)
_CERTAIN = 0


def to_mdp(abstraction: Abstraction, dag: Dag) -> Mdp:
    """State s is node `len(dag.node) - 1 - s`. A last sink takes what rounding left unassigned."""
    noise, controls = abstraction.scenario.noise, abstraction.motion.controls
    chances = (*noise.chances, *([noise.unassigned] if noise.unassigned else []))
    probabilities = tuple(dict.fromkeys((Fraction(1), *chances)))
    decisions = dag.node["links"][dag.node["kind"] == CHOICE]
    random = int(decisions.sum()) // noise.intervals
    sink = np.zeros(1 if random and noise.unassigned else 0, np.int64)
    bits = np.append(dag.node["label"][::-1], sink)
    choices = random + len(bits) - len(decisions)
    branches = choices + random * (len(chances) - 1)
    graph = Graph(
        *(np.zeros(n, np.int32) for n in (len(bits) + 1, choices + 1, branches, branches))
    )
    action_of = np.empty(choices, np.int32)
    chance_of = np.array([probabilities.index(chance) for chance in chances], np.int32)
    _fill(dag, noise.intervals, chance_of, graph, action_of)

    distinct = np.unique(bits)
    return Mdp(
        graph,
        probabilities,
        action_of,
        (SINK_ACTION, PASS_ACTION, *map(control_action, range(controls))),
        np.searchsorted(distinct, bits).astype(np.int32),
        tuple(map(abstraction.label, distinct.tolist())),
    )


@kernel
def _fill(dag: Dag, intervals: int, chance_of: Indices, graph: Graph, action_of: Indices) -> None:
    last, choice, branch = len(dag.node) - 1, 0, 0
    for state in range(len(graph.first_choice) - 1):
        node = dag.node[last - state]
        kind = node.kind if state <= last else LEAF
        if kind != CHOICE:
            moves = kind == PASS
            graph.target[branch] = last - dag.link[node.first_link] if moves else state
            graph.probability_of[branch], action_of[choice] = _CERTAIN, _PASS if moves else _STAY
            choice, branch = choice + 1, branch + 1
            graph.first_branch[choice] = branch
        for option in range(node.links // intervals if kind == CHOICE else 0):
            for interval in range(len(chance_of)):
                link = node.first_link + branch_of(option, interval, intervals)
                graph.target[branch] = last - dag.link[link] if interval < intervals else last + 1
                graph.probability_of[branch] = chance_of[interval]
                branch += 1
            action_of[choice] = _FIRST_CONTROL + node.control + option
            choice += 1
            graph.first_branch[choice] = branch
        graph.first_choice[state + 1] = choice

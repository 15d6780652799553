"""The exact least or greatest chance to reach a goal, in a model that may have cycles.

The graph decides the values 0 and 1, and each end component becomes one node. Every policy
leaves what remains, so its equations have one solution, which `improvement.py` finds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from pctlbridge.mdp.graph.attractors import attractor, end_components, staying_within
from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.model import Graph, Mdp, offsets, owners, rows
from pctlbridge.mdp.solvers.policy_iteration import optimal_values
from pctlbridge.mdp.values import ONE, ZERO, Values, as_rational
from pctlbridge.runtime.arrays import Flags, Indices, Ints

_LOST, _WON = 0, 1


@dataclass(frozen=True, eq=False)
class Reachability:
    """The values, the ranks that prove them, and a policy that attains them.

    `rank` is -1 where the value is 0. `choice` is -1 where no choice matters.
    """

    values: Values
    rank: Indices
    choice: Indices


def until(mdp: Mdp, hold: Flags, goal: Flags, maximise: bool) -> Reachability:
    enabled = hold[owners(mdp.graph.first_choice)]
    return _reach(mdp.graph, list(map(as_rational, mdp.probabilities)), enabled, goal, maximise)


def best_stop(mdp: Mdp, hold: Flags, gate: Flags, payoff: Values) -> Reachability:
    """The most that a policy can expect, if it may stop at any gate and take the payoff there.

    Stopping is one more choice, which wins with the payoff as its probability.
    """
    graph, states, stops = mdp.graph, mdp.states, np.flatnonzero(gate)
    chances = [*map(as_rational, mdp.probabilities)]
    odds = len(chances) + 2 * payoff.value_of[stops, None] + np.arange(2)
    chances += [side for each in payoff.numbers for side in (each, 1 - each)]
    longer = Graph(
        graph.first_choice,
        offsets(np.append(np.diff(graph.first_branch), np.full(len(stops), 2))),
        np.append(graph.target, np.tile([states, states + 1], len(stops))).astype(np.int32),
        np.append(graph.probability_of, odds).astype(np.int32),
    )
    state_of, everywhere = owners(graph.first_choice), np.arange(states + 2, dtype=np.int32)
    choices = np.append(np.flatnonzero(hold[state_of]), mdp.choices + np.arange(len(stops)))
    owner = np.append(state_of, stops)[choices].astype(np.int32)
    extended, origin = _regrouped(longer, choices, owner, everywhere, states + 2)
    found = _reach(extended, chances, np.ones(len(origin), np.bool_), everywhere == states, True)
    choice = np.append(np.where(origin < mdp.choices, origin, -1), -1)[found.choice[:states]]
    values = Values(found.values.numbers, found.values.value_of[:states])
    return Reachability(values, found.rank[:states], choice.astype(np.int32))


def _reach(
    graph: Graph, chances: Sequence[fmpq], enabled: Flags, goal: Flags, maximise: bool
) -> Reachability:
    if not all(chances):
        possible = np.array(list(map(bool, chances)))[graph.probability_of]
        kept = offsets(possible)[graph.first_branch]
        graph = Graph(graph[0], kept, graph.target[possible], graph.probability_of[possible])
    state_of = owners(graph.first_choice)
    # Where nothing is to choose the two agree, and a minimum has no end components to look for.
    maximise = maximise and bool(np.any(np.diff(graph.first_choice) > 1))
    rank = attractor(graph, goal, enabled, every=not maximise).rank
    undecided = enabled & (rank > 0)[state_of]
    class_of, inner = (
        end_components(graph, undecided)
        if maximise
        else (np.arange(len(goal), dtype=np.int32), np.zeros_like(enabled))
    )
    node_of = np.where(rank > 0, class_of + 2, np.where(goal, _WON, _LOST)).astype(np.int32)
    exits = np.flatnonzero(undecided & ~inner)
    collapsed, origin = _regrouped(graph, exits, node_of[state_of[exits]], node_of, len(goal) + 2)
    values, best = _without_end_components(collapsed, chances, maximise)
    values = Values(values.numbers, values.value_of[node_of])

    optimal = inner.copy()
    optimal[origin[best]] = True
    if maximise:
        # Inside an end component all choices look alike, but only some lead to its exit.
        return Reachability(values, *attractor(graph, goal, optimal))
    optimal |= enabled & (rank < 0)[state_of] & staying_within(graph, rank < 0)
    choice = np.full(len(goal), -1, np.int32)
    choice[state_of[optimal][::-1]] = np.flatnonzero(optimal)[::-1]
    return Reachability(values, rank, choice)


def _without_end_components(
    graph: Graph, chances: Sequence[fmpq], maximise: bool
) -> tuple[Values, Flags]:
    """The value of each node, and at least one best choice of each."""
    node_of = owners(graph.first_choice)
    nodes = np.arange(len(graph.first_choice) - 1, dtype=np.int32)
    sure = (
        attractor(graph, nodes == _LOST, np.ones(len(node_of), np.bool_), every=maximise).rank < 0
    )
    best = sure[node_of] & staying_within(graph, sure)
    successor = np.where(sure[graph.target], _WON, graph.target).astype(np.int32)
    roots = nodes[~sure | (nodes == _WON)]
    members, starts, _ = components(graph.first_branch[graph.first_choice], successor, roots)
    position = np.full(len(nodes), _WON, np.int32)
    position[members] = np.arange(len(members))
    choices = np.flatnonzero(~sure[node_of])
    system, origin = _regrouped(graph, choices, position[node_of[choices]], position, len(members))
    if len(members) == 2:
        return Values((ZERO, ONE), position), best
    numbers, policy = optimal_values(system, chances, starts[2:], maximise)
    best[origin[policy[2:]]] = True
    # A value that was handed on unchanged is one object, so most repeats are found cheaply.
    _, first, value_of = np.unique(list(map(id, numbers)), return_index=True, return_inverse=True)
    return Values(
        [numbers[each] for each in first.tolist()], value_of.astype(np.int32)[position]
    ), best


def _regrouped(
    graph: Graph, choices: Ints, owner: Indices, renumber: Indices, states: int
) -> tuple[Graph, Ints]:
    """A graph of those choices under new owners, and the number that each of its choices had."""
    origin = choices[np.argsort(owner, kind="stable")]
    first_branch, branches = rows(graph.first_branch, origin)
    first_choice = offsets(np.bincount(owner, minlength=states))
    target = renumber[graph.target[branches]]
    return Graph(first_choice, first_branch, target, graph.probability_of[branches]), origin

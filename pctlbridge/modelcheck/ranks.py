"""The ranks that prove expected rewards. The functions `check_*` of `verifier.py` define them.

A vector of ranks has -1 at a state that has none.
"""

import numpy as np

from pctlbridge.mdp.graph.attractors import (
    attractor,
    end_components,
    first_choices,
    staying_in_class,
    staying_within,
)
from pctlbridge.mdp.model import Graph, Mdp, owners
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.policy_iteration import Optimum
from pctlbridge.runtime.arrays import Flags, Indices


def ranks_of_reward_until(
    mdp: Mdp, goal: Flags, found: Optimum, maximise: bool
) -> tuple[Indices, Indices]:
    """Ranks that show where the goal is missed, and ranks that show where it is reached."""
    graph, infinite = mdp.graph, found.values.infinite
    before_goal = ~goal[owners(graph.first_choice)]
    if maximise:
        reaching = attractor(graph, goal, before_goal, every=True).rank
        missing = attractor(graph, reaching < 0, before_goal).rank
    else:
        reaching = attractor(graph, goal, _taken(mdp, found.choice)).rank
        missing = _levels(graph, infinite)
    return missing, np.where(infinite, -1, reaching).astype(np.int32)


def ranks_of_total_reward(
    mdp: Mdp, reward: RewardStructure, found: Optimum, maximise: bool
) -> tuple[Indices, Indices]:
    """The ranks, and the levels of the states whose value is infinite."""
    graph, state_of, infinite = mdp.graph, owners(mdp.graph.first_choice), found.values.infinite
    earns = (
        reward.positive(reward.choice_reward_of) | reward.positive(reward.state_reward_of)[state_of]
    )
    zero = np.array([not each for each in found.values.numbers], np.bool_)[found.values.value_of]
    if maximise:
        # Level 0 is the end components in which something is earned.
        _, inner = end_components(graph, infinite[state_of])
        earning = attractor(graph, first_choices(graph, inner & earns) >= 0, inner).rank
        levels = attractor(graph, earning >= 0, infinite[state_of]).rank
        ending = attractor(graph, zero, _taken(mdp, found.choice) & ~infinite[state_of]).rank
        return np.where(infinite, earning, ending).astype(np.int32), levels
    levels = _levels(graph, infinite)
    # The finite states share the level -1, so these are the choices that need a lower rank.
    idle = ~earns & staying_in_class(graph, levels)
    idle &= infinite[state_of] | ~zero[state_of]
    return attractor(graph, first_choices(graph, idle) < 0, idle, every=True).rank, levels


def _taken(mdp: Mdp, choice: Indices) -> Flags:
    """The choices of a policy, and all those of a state at which none matters."""
    taken = (choice < 0)[owners(mdp.graph.first_choice)]
    taken[choice[choice >= 0]] = True
    return taken


def _levels(graph: Graph, trapped: Flags) -> Indices:
    """Levels of the states from which no policy surely leaves the `trapped` ones.

    Each choice there may lead to a lower level, or stays on its own.
    """
    levels, state_of = np.full(len(trapped), -1, np.int32), owners(graph.first_choice)
    while (unplaced := trapped & (levels < 0)).any():
        safe = unplaced[state_of] & staying_within(graph, levels < 0)
        stuck = unplaced & (attractor(graph, ~trapped, safe).rank < 0)
        assert stuck.any()
        steps = attractor(graph, stuck, safe, every=True).rank
        levels[steps >= 0] = levels.max() + 1 + steps[steps >= 0]
    return levels

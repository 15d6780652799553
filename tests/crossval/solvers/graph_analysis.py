"""What a solver decides on the graph alone. `iterating.py` imports this as its neighbour."""


def possibly(choices, allowed, goal, quantifier):
    """Where some (`any`) or every (`all`) policy reaches the goal with a positive chance."""
    found = set(goal)
    while more := {
        state
        for state in set(allowed) - found
        if quantifier(any(to in found for to, _ in choice) for choice in choices[state])
    }:
        found |= more
    return found


def surely(choices, goal, quantifier):
    """Where some or every policy reaches the goal with probability 1."""
    states = set(range(len(choices)))
    if quantifier is all:
        missing = states - possibly(choices, states, goal, all)
        return states - possibly(choices, states - set(goal), missing, any)
    while True:
        inside = [[c for c in each if all(to in states for to, _ in c)] for each in choices]
        if (kept := possibly(inside, states, goal, any)) == states:
            return states
        states = kept

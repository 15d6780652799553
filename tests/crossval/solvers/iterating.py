"""Solvers of plain problems as their authors might write them: one correct, and five faulty."""

import math

import numpy as np
from graph_analysis import possibly, surely


def correct(problem, least_chance=0):
    """Policy iteration in floating point, from a policy that reaches the goal."""
    query = problem["query"]
    choices = [
        [[(to, float(p)) for to, p in choice if p >= least_chance] for choice in each]
        for each in problem["choices"]
    ]
    sign, goal, rewards = (
        1 if query["direction"] == "max" else -1,
        query["goal"],
        query.get("rewards"),
    )
    values = np.zeros(len(choices))
    if rewards:
        solved = surely(choices, goal, all if sign > 0 else any)
    else:
        solved = possibly(choices, query["hold"], goal, any if sign > 0 else all)
        values[goal] = 1
    if 0 not in solved:
        return math.inf if rewards else 0.0
    options = {
        state: [
            (float(rewards[state][at]) if rewards else 0, choice)
            for at, choice in enumerate(choices[state])
            if not rewards or all(to in solved for to, _ in choice)
        ]
        for state in solved - set(goal)
    }
    policy = {}
    while len(policy) < len(options):
        for state in options.keys() - policy.keys():
            for option in options[state]:
                if any(to in policy or to in goal for to, _ in option[1]):
                    policy.setdefault(state, option)
    fixed = values.copy()
    while True:
        matrix, earned = np.eye(len(choices)), fixed.copy()
        for state, (reward, choice) in policy.items():
            earned[state] = reward
            for to, chance in choice:
                matrix[state, to] -= chance
        values, before = np.linalg.solve(matrix, earned), dict(policy)
        for state, offered in options.items():
            gains = [sign * (r + sum(p * values[to] for to, p in c)) for r, c in offered]
            if max(gains) - sign * values[state] > 1e-12 * (1 + abs(values[state])):
                policy[state] = offered[gains.index(max(gains))]
        if policy == before:
            return float(values[0])


def correct_or_pass(problem):
    return correct(problem) if "query" in problem else None


def value_iteration(problem, change=1e-10, most=10**9, start=0.0):
    query, choices = problem["query"], problem["choices"]
    best, rewards = max if query["direction"] == "max" else min, query.get("rewards")
    if rewards and 0 not in surely(choices, query["goal"], all if best is max else any):
        return math.inf
    unknown = possibly(choices, query["hold"], query["goal"], any) - set(query["goal"])
    rows = {
        s: [
            (float(rewards[s][at]) if rewards else 0, [(to, float(p)) for to, p in choice])
            for at, choice in enumerate(choices[s])
        ]
        for s in unknown
    }
    x = [start if s in unknown else float(s in query["goal"]) for s in range(len(choices))]
    if rewards:
        x = [0.0 if s in unknown or s in query["goal"] else math.inf for s in range(len(choices))]
    for _ in range(most):
        before = x.copy()
        for s, row in rows.items():
            x[s] = best([r + sum([p * x[to] for to, p in choice]) for r, choice in row])
        if not any(abs(x[s] - before[s]) > change for s in rows):
            break
    return x[0]


def stops_early(problem):
    return value_iteration(problem, change=1e-10)


def caps_iterations(problem):
    return value_iteration(problem, change=0, most=5000)


def drops_branches(problem):
    return correct(problem, least_chance=1e-4)


def ignores_end_components(problem):
    """From above, which ends at the greatest fixed point. It passes where that would be slow."""
    return None if _is_slow(problem) else value_iteration(problem, change=1e-14, start=1.0)


def stays_for_free(problem):
    """From below, which for the least reward may stay in an end component for ever."""
    return None if _is_slow(problem) else value_iteration(problem, change=1e-14)


def _is_slow(problem):
    chances = [p for each in problem["choices"] for choice in each for _, p in choice]
    return min(chances) < 0.05 or len(problem["choices"]) > 12

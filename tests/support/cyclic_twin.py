"""A plain, slow twin of PCTL model checking: every memoryless policy, in fractions."""

import itertools
from fractions import Fraction
from functools import cache

from pctlbridge.logic.formulas import And, Literal, Not
from pctlbridge.logic.pctl import RELATIONS, Bound, Query


def rows_of(mdp):
    return [list(map(mdp.branches_of, mdp.choices_of(state))) for state in range(mdp.states)]


def chain_values(rows, hold, goal):
    """Gauss–Jordan on the states that can reach the goal. `rows` has one choice for each state."""
    able = set(goal)
    for _ in rows:
        able |= {s for s in hold if any(to in able for to, _ in rows[s])}
    size = len(rows)
    matrix = [[Fraction(s == t) for t in range(size)] + [Fraction(s in goal)] for s in range(size)]
    for state in able - goal:
        for to, chance in rows[state]:
            matrix[state][to] -= chance
    for state, row in enumerate(matrix):
        row[:] = [each / row[state] for each in row]
        for other in matrix:
            if other is not row and (factor := other[state]):
                other[:] = [a - factor * b for a, b in zip(other, row, strict=True)]
    return [row[-1] for row in matrix]


def until_values(rows, hold, goal, best):
    options = [row if s in hold - goal else row[:1] for s, row in enumerate(rows)]
    each = [chain_values(policy, hold, goal) for policy in itertools.product(*options)]
    return [best(column) for column in zip(*each, strict=True)]


def answers(rows, true, formula):
    """For each state. `true(atom)` gives the states of an atom."""
    states = range(len(rows))
    if isinstance(formula, Literal):
        return [(state in true(formula.atom)) != formula.negated for state in states]
    if isinstance(formula, Not):
        return [not each for each in answers(rows, true, formula.operand)]
    if isinstance(formula, Bound):
        values = answers(rows, true, formula.query)
        return [RELATIONS[formula.relation](each, formula.threshold) for each in values]
    if not isinstance(formula, Query):
        parts = [answers(rows, true, each) for each in formula.operands]
        return [(all if isinstance(formula, And) else any)(p[s] for p in parts) for s in states]
    path = formula.path
    hold, goal = (
        {s for s, x in enumerate(answers(rows, true, side)) if x} for side in (path.hold, path.goal)
    )
    best = max if formula.maximise != path.negated else min
    endless = until_values(rows, hold, goal, best) if path.last is None else None

    @cache
    def value(state, step):
        if step >= path.first and endless:
            return endless[state]
        if step >= path.first and state in goal:
            return 1
        if step == path.last or state not in hold:
            return 0
        return best(sum(p * value(to, step + 1) for to, p in each) for each in rows[state])

    return [1 - value(state, 0) if path.negated else value(state, 0) for state in states]


def twin_answers(mdp, formula):
    def true(atom):
        return {s for s in range(mdp.states) if Literal(atom) in mdp.labels[mdp.label_of[s]]}

    return answers(rows_of(mdp), true, formula)

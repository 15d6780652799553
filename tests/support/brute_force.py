"""Plain, slow twins of the solver and the policies, in fractions and by recursion."""

import itertools
from fractions import Fraction
from functools import cache

from pctlbridge.logic.formulas import Literal


class Twin:
    def __init__(self, mdp, specification):
        self.mdp, self.tasks = mdp, specification.tasks
        self.value, self.probability = cache(self._value), cache(self._probability)

    def true(self, literal, state):
        label = self.mdp.labels[self.mdp.label_of[state]]
        if self.mdp.two_valued:
            return (Literal(literal.atom) in label) != literal.negated
        return literal in label

    def hold(self, task, state):
        return all(any(self.true(x, state) for x in clause) for clause in self.tasks[task].hold)

    def gate(self, task, state):
        if not any(all(self.true(x, state) for x in clause) for clause in self.tasks[task].goal):
            return False
        following = task + 1
        return following == len(self.tasks) or self.tasks[following].threshold.met_by(
            self.value(following, state)
        )

    def expectations(self, function, task, state):
        return [
            sum(p * function(task, to) for to, p in self.mdp.branches_of(choice) if to != state)
            for choice in self.mdp.choices_of(state)
        ]

    def _value(self, task, state):
        if self.gate(task, state):
            return Fraction(1)
        return max(self.expectations(self.value, task, state)) if self.hold(task, state) else 0

    def _probability(self, task, state):
        if task == len(self.tasks):
            return Fraction(1)
        return max(
            self.probability(task + 1, state) if self.gate(task, state) else 0,
            *(self.expectations(self.probability, task, state) if self.hold(task, state) else [0]),
        )

    def paper_outcomes(self, task=0, state=0):
        """For each way that the paper's policy finishes: its chance, and V at each handover."""
        if task == len(self.tasks):
            return [(Fraction(1), ())]
        if not self.value(task, state):
            return []
        if self.gate(task, state):
            entered = (self.value(task + 1, state),) if task + 1 < len(self.tasks) else ()
            return [(p, entered + rest) for p, rest in self.paper_outcomes(task + 1, state)]
        totals = self.expectations(self.value, task, state)
        best = self.mdp.choices_of(state)[totals.index(max(totals))]
        return [
            (p * chance, entered)
            for to, p in self.mdp.branches_of(best)
            for chance, entered in self.paper_outcomes(task, to)
        ]

    def chances_of_all_policies(self, task=0, state=0):
        """The chance to finish under every way of choosing and handing over."""
        if task == len(self.tasks):
            return {Fraction(1)}
        chances = {Fraction(0)}
        if self.gate(task, state):
            chances |= self.chances_of_all_policies(task + 1, state)
        for choice in self.mdp.choices_of(state) if self.hold(task, state) else ():
            terms = [
                [p * chance for chance in self.chances_of_all_policies(task, to)]
                for to, p in self.mdp.branches_of(choice)
                if to != state
            ]
            chances |= {sum(each) for each in itertools.product(*terms)}
        return chances


def shape(mdp, state=0):
    """The unfolded tree as nested tuples, whatever the numbering."""
    choices = tuple(
        (
            mdp.actions[mdp.action_of[choice]],
            tuple(
                (p, None if to == state else shape(mdp, to)) for to, p in mdp.branches_of(choice)
            ),
        )
        for choice in mdp.choices_of(state)
    )
    return mdp.labels[mdp.label_of[state]], choices

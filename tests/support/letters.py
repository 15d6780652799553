"""The letters of an automaton, from the literals that are sure at a place."""

from pctlbridge.logic.formulas import And, Literal


def letter_of(automaton, label):
    def holds(formula):
        if isinstance(formula, Literal):
            return formula in label
        return (all if isinstance(formula, And) else any)(map(holds, formula.operands))

    return sum(holds(each) << bit for bit, each in enumerate(automaton.propositions))

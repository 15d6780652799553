"""PCTL model checking, from the innermost operator outwards."""

import numpy as np

from pctlbridge.logic.formulas import And, Literal, Not, Or
from pctlbridge.logic.pctl import RELATIONS, Bound, Pctl, Query, StateFormula
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers.acyclic import acyclic_until
from pctlbridge.mdp.solvers.bounded_until import Listener, stepped
from pctlbridge.mdp.solvers.reachability import Reachability, until
from pctlbridge.mdp.values import Values
from pctlbridge.runtime.arrays import Flags


def evaluate(mdp: Mdp, formula: Pctl) -> Values | Flags:
    """The value of a query, or the truth of any other formula, at every state."""
    return Evaluation(mdp).of(formula)


class Evaluation:
    """Formulas on one model. An operator that recurs is solved once."""

    def __init__(self, mdp: Mdp) -> None:
        self.mdp = mdp
        self._values: dict[Query, Values] = {}
        self._reaches: dict[tuple[bytes, bytes, bool], Reachability] = {}

    def of(self, formula: Pctl) -> Values | Flags:
        return self.values(formula) if isinstance(formula, Query) else self.truth(formula)

    def truth(self, formula: StateFormula) -> Flags:
        match formula:
            case Literal():
                return self.mdp.where(formula)
            case Not(operand):
                return ~self.truth(operand)
            case And(operands) | Or(operands):
                result = np.full(self.mdp.states, isinstance(formula, And))
                for flags in map(self.truth, operands):
                    result = result & flags if isinstance(formula, And) else result | flags
                return result
            case Bound(query, relation, threshold):
                return self.values(query).compared(RELATIONS[relation], threshold)

    def values(self, query: Query) -> Values:
        if query not in self._values:
            self._values[query] = self.solved(query)
        return self._values[query]

    def reach(self, query: Query) -> Reachability:
        """The query's until without its bounds and its negation, in the direction that it needs."""
        hold, goal = self.truth(query.path.hold), self.truth(query.path.goal)
        maximise = query.maximise != query.path.negated and self.mdp.choices > self.mdp.states
        key = (hold.tobytes(), goal.tobytes(), maximise)
        if key not in self._reaches:
            self._reaches[key] = until(self.mdp, hold, goal, maximise)
        return self._reaches[key]

    def solved(
        self, query: Query, waiting: Listener | None = None, seeking: Listener | None = None
    ) -> Values:
        """The listeners follow the steps before the path's `first`, and those up to its `last`."""
        mdp, path, maximise = self.mdp, query.path, query.maximise != query.path.negated
        hold, goal = self.truth(path.hold), self.truth(path.goal)
        if path.last is None and mdp.has_short_values:
            values = acyclic_until(mdp, hold, goal, maximise)
        elif path.last is None:
            values = self.reach(query).values
        else:
            start, steps = Values.indicating(goal), path.last - path.first
            values = stepped(mdp, start, hold & ~goal, goal, steps, maximise, seeking)
        values = stepped(mdp, values, hold, np.zeros_like(hold), path.first, maximise, waiting)
        return values.complement() if path.negated else values

"""Proofs for `verifier.py`, with the keys of Storm's certificates.

The prover is the verifier's own evaluator, with a solver in place of each check. So it meets the
operators in the verifier's order, and numbers the states of a product as the verifier will.
"""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from pctlbridge import verifier
from pctlbridge.digits import exact_text
from pctlbridge.mdp.model import Graph, Mdp, offsets
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.bounded_until import stepped
from pctlbridge.mdp.solvers.expected_reward import reward_until, total_reward
from pctlbridge.mdp.solvers.reachability import best_stop, until
from pctlbridge.mdp.values import Values, as_extended, as_rational
from pctlbridge.modelcheck.ranks import ranks_of_reward_until, ranks_of_total_reward
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.runtime.progress import stop_if_cancelled

Proof = dict[str, Any]


class Prover(verifier.Evaluator):
    """Evaluates a property on the model in a folder, and gathers the `proofs` that it needs."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, [])
        self._mdp = _as_mdp(self.model)

    def proven(self, owed: verifier.ProofObligation) -> list[Any]:
        stop_if_cancelled()
        self.obligations.append(owed)
        mdp, maximise = (
            self._mdp if owed.model is self.model else _as_mdp(owed.model),
            owed.best is max,
        )
        proof: Proof = {"kind": owed.kind, "direction": owed.best.__name__}
        proof |= {"reward": owed.reward} if owed.reward else {}
        for key, (formula, states) in owed.sets.items():
            listed = sorted(states) if isinstance(states, set) else states
            proof[key] = {"label": formula.text, "states": listed}
        flags = {
            key: _flags(mdp, states) for key, (_, states) in owed.sets.items() if key != "product"
        }
        if owed.kind == verifier.PROBABILITY:
            chooses = mdp.choices > mdp.states
            reach = until(mdp, flags["constraint"], flags["target"], maximise and chooses)
            values, lower, upper = reach.values, {"ranks": reach.rank}, {}
        elif owed.kind == verifier.REWARD_UNTIL:
            found = reward_until(mdp, _as_reward(mdp, owed.gains), flags["target"], maximise)
            missing, reaching = ranks_of_reward_until(mdp, flags["target"], found, maximise)
            values, lower, upper = found.values, {"ranks": missing}, {"ranks": reaching}
        else:
            found = total_reward(mdp, reward := _as_reward(mdp, owed.gains), maximise)
            ranks, levels = ranks_of_total_reward(mdp, reward, found, maximise)
            values, lower, upper = found.values, {"ranks": ranks, "levels": levels}, {}
        self.proofs.append(proof | _bounds(values, lower, upper))
        return _as_list(values)

    def stepped(
        self,
        start: list[Any],
        moving: set[int],
        fixed: set[int],
        best: verifier.Best,
        steps: int,
        gains: verifier.Gains | None = None,
    ) -> list[Any]:
        if not steps:
            return start
        mdp, (numbers, value_of) = self._mdp, _numbered(start)
        values = Values(list(map(as_rational, numbers)), value_of)
        sets, reward = (_flags(mdp, moving), _flags(mdp, fixed)), gains and _as_reward(mdp, gains)
        return _as_list(stepped(mdp, values, *sets, steps, best is max, None, reward or None))

    def of_tasks(self) -> Proof:
        """After a chain of tasks was evaluated: the chance to finish them in turn, with proofs."""
        mdp, proofs = self._mdp, []
        onward = Values.indicating(np.ones(mdp.states, np.bool_))
        for owed in self.obligations:
            hold, gate = (_flags(mdp, owed.sets[key][1]) for key in ("constraint", "target"))
            found = best_stop(mdp, hold, gate, onward)
            onward = found.values
            proofs.append(_bounds(onward, {"ranks": found.rank}, {}))
        return {"probability": exact_text(onward[0]), "probabilities": proofs}


def _bounds(values: Values, lower: dict[str, Indices], upper: dict[str, Indices]) -> Proof:
    """Both bounds have the same values. Each has its own vectors of ranks, with -1 for none."""
    texts = list(map(str, values.numbers))
    listed = [texts[index] for index in values.value_of.tolist()]

    def side(ranks: dict[str, Indices]) -> Proof:
        vectors = {key: each.tolist() for key, each in ranks.items()}
        return {"values": listed} | {
            key: ["inf" if rank < 0 else rank for rank in each] for key, each in vectors.items()
        }

    return {"lower": side(lower), "upper": side(upper)}


def _as_mdp(model: verifier.Model) -> Mdp:
    choices = [choice for of_state in model for choice in of_state]
    probabilities, probability_of = _numbered([p for choice in choices for _, p in choice])
    graph = Graph(
        offsets(np.array(list(map(len, model)))),
        offsets(np.array(list(map(len, choices)))),
        np.array([target for choice in choices for target, _ in choice], np.int32),
        probability_of,
    )
    action_of, label_of = np.zeros(len(choices), np.int32), np.zeros(len(model), np.int32)
    return Mdp(graph, probabilities, action_of, ("",), label_of, (frozenset(),), True, True)


def _as_reward(mdp: Mdp, gains: verifier.Gains) -> RewardStructure:
    numbers, index = _numbered([Fraction(0), *(gain for of_state in gains for gain in of_state)])
    return RewardStructure("", numbers, np.zeros(mdp.states, np.int32), index[1:])


def _numbered(numbers: list[Fraction]) -> tuple[tuple[Fraction, ...], Indices]:
    """The distinct numbers, and the index of each one among them."""
    ratios: dict[tuple[int, int], int] = {}  # These hash far quicker than fractions.
    index = [ratios.setdefault(each.as_integer_ratio(), len(ratios)) for each in numbers]
    return tuple(Fraction(*ratio) for ratio in ratios), np.array(index, np.int32)


def _flags(mdp: Mdp, states: Any) -> Flags:
    flags = np.zeros(mdp.states, np.bool_)
    flags[np.fromiter(states, np.int64)] = True
    return flags


def _as_list(values: Values) -> list[Any]:
    numbers = list(map(as_extended, values.numbers))
    return [numbers[index] for index in values.value_of.tolist()]

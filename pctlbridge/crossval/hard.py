"""Families of numerically hard models, each with parameters and a reason for being hard.

They are hard for an algorithm, not for floating point. A policy that leaves a cycle at all does so
within about 10^5 steps on average, so rounding to doubles moves no value by as much as 10^-9. A
correct solver in floating point can therefore get every one right.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.graphs import Choice, State, StateRewards
from pctlbridge.crossval.plain import GOAL, PLAIN_KINDS, REACH, REWARD, REWARD_NAME, plain_case

# Every family starts in state 0. Negative indices name the two sinks that follow its states.
WON, LOST = -2, -1
_ONE, _HALF = Fraction(1), Fraction(1, 2)
_ROUNDS = (2, 10, 30, 100, 300, 1000, 3000, 10_000, 20_000, 40_000)
_TENTHS = (5, 6, 7, 8, 9)


def _state(*choices: tuple[Fraction | int, Choice]) -> State:
    """Each choice comes after its reward."""
    rewards = StateRewards(REWARD_NAME, choices=tuple(Fraction(each) for each, _ in choices))
    return State(frozenset(), tuple(branches for _, branches in choices), (rewards,))


def _go(target: int) -> Choice:
    return ((target, _ONE),)


def _coin(chance: Fraction, heads: int, tails: int) -> Choice:
    return (heads, chance), (tails, 1 - chance)


def _leaking(rounds: int, wins: Fraction, back: int) -> Choice:
    """Leaves a cycle once in so many rounds, and then wins with that chance."""
    return (WON, wins / rounds), (LOST, (1 - wins) / rounds), (back, 1 - _ONE / rounds)


def slow_mixing(rounds: int, tenths: int, choices: int) -> list[State]:
    """A cycle that is rarely left. An iteration moves little, long before it is near the value."""
    wins = (Fraction(tenths - each, 10) for each in range(choices))
    leaks = ((1 + at, _leaking(rounds, each, 1)) for at, each in enumerate(wins))
    return [_state(*leaks), _state((0, _go(0)))]


def rare_event(rounds: int, rarity: int) -> list[State]:
    """A small value behind a slow cycle. An absolute stopping criterion is met at once."""
    return [_state((0, _leaking(rounds, Fraction(1, rarity), 1))), _state((0, _go(0)))]


def near_tie(rounds: int, closeness: int, side: int) -> list[State]:
    """A quick choice, and a slow one that is a hair better or worse. One step hides the gap."""
    slow = _HALF + Fraction(side, closeness)
    quick = _HALF, _coin(_HALF, WON, LOST)
    return [_state(quick, (slow / rounds, _leaking(rounds, slow, 1))), _state((0, _go(0)))]


def tiny_branch(rarity: int, tries: int) -> list[State]:
    """All of the value comes over branches that a solver may be tempted to drop."""
    penalty, onward = tries, (*range(1, tries), LOST)
    attempts = [_state((1, _coin(Fraction(1, rarity), penalty, each))) for each in onward]
    return [*attempts, _state((rarity, _go(WON)))]


def tiny_trap(rarity: int, choices: int) -> list[State]:
    """A cheap choice with a tiny chance of never arriving, which makes its reward infinite."""
    risky, safe = (1, _coin(Fraction(1, rarity), 1, WON)), (2, _go(WON))
    return [_state(*(risky, safe)[:choices]), State(frozenset(), ())]


def haddad_monmege(length: int, tenths: int) -> list[State]:
    """Two ladders on which each slip leads back to the start: about 2^length steps in few states.

    From Haddad and Monmege, "Interval iteration algorithm for MDPs and IMDPs".
    """
    states = [_state((1, _coin(Fraction(tenths, 10), 1, 1 + length)))]
    for first, end in ((1, WON), (1 + length, LOST)):
        rungs = (*range(first + 1, first + length), end)
        states += [_state((1, _coin(_HALF, above, 0))) for above in rungs]
    return states


def long_chain(length: int, choices: int) -> list[State]:
    """Many small cycles in a row. Errors that each is allowed add up along the chain."""
    slip = Fraction(1, 10 * length)
    return [
        _state(
            *(
                (1 + n, ((onward, _HALF - slip * (n + 1)), (at, _HALF), (LOST, slip * (n + 1))))
                for n in range(choices)
            )
        )
        for at, onward in enumerate((*range(1, length), WON))
    ]


def random_walk(length: int) -> list[State]:
    """A fair walk between two ends. A value only diffuses along it, in length² sweeps."""
    line = (LOST, *range(length), WON)
    return [_state((1, _coin(_HALF, line[at + 2], line[at]))) for at in range(length)]


def end_component(length: int, tenths: int, cheapness: int = 0) -> list[State]:
    """A ring that a policy need never leave, so the Bellman equations have many fixed points.

    An iteration from above is stuck at a probability of 1, and one from below at a reward of 0.
    """
    step = Fraction(1, cheapness) if cheapness else 0
    ring = [
        _state(
            (step, _go(1 + (at + 1) % length)),
            (tenths + length - at, _coin(Fraction(tenths, 10 + length - 1 - at), WON, LOST)),
        )
        for at in range(length)
    ]
    return [_state((1, _coin(Fraction(3, 4), 1, WON))), *ring]


def cheap_cycle(length: int, tenths: int, cheapness: int) -> list[State]:
    """A ring whose steps cost next to nothing. An iteration from below creeps up by that cost."""
    return end_component(length, tenths, cheapness)


@dataclass(frozen=True, eq=False)
class Family:
    """`parameters` lists the values of each argument of `build`, from the easiest on."""

    build: Callable[..., list[State]]
    parameters: Mapping[str, tuple[int, ...]]
    kinds: tuple[str, ...] = PLAIN_KINDS

    @property
    def name(self) -> str:
        return self.build.__name__.replace("_", " ")


_RING = (1, 2, 3, 5, 8)
FAMILIES = (
    Family(slow_mixing, {"rounds": _ROUNDS, "tenths": _TENTHS, "choices": (1, 2)}),
    Family(rare_event, {"rounds": _ROUNDS, "rarity": (2, 100, 10**4, 10**5)}, (REACH,)),
    Family(tiny_branch, {"rarity": (2, 1000, 20_000, 50_000, 200_000), "tries": (1, 2, 3, 5)}),
    Family(end_component, {"length": _RING, "tenths": _TENTHS}),
    Family(near_tie, {"rounds": _ROUNDS[:8], "closeness": (10, 1000, 10**5), "side": (-1, 1)}),
    Family(haddad_monmege, {"length": tuple(range(1, 11)), "tenths": _TENTHS}),
    Family(long_chain, {"length": (1, 2, 5, 10, 20, 50, 100), "choices": (1, 2)}),
    Family(random_walk, {"length": (1, 2, 5, 10, 20, 40)}),
    Family(tiny_trap, {"rarity": (2, 10**5, 10**9, 10**12), "choices": (1, 2)}, (REWARD,)),
    Family(
        cheap_cycle,
        {"length": _RING, "tenths": _TENTHS, "cheapness": (1, 10, 100, 1000)},
        (REWARD,),
    ),
)


@dataclass(frozen=True, eq=False)
class HardInstance:
    """One member of a family, with the question that is put to it."""

    family: Family
    arguments: Mapping[str, int]
    kind: str
    maximise: bool

    def case(self) -> Case:
        """A reward is gathered until either sink, so that it is finite."""
        won, lost = frozenset([GOAL]), frozenset([GOAL] if self.kind == REWARD else [])
        states = [*self.family.build(**self.arguments), State(won, ()), State(lost, ())]
        return plain_case(states, self.kind, self.maximise)

    def easier(self) -> Iterator["HardInstance"]:
        """With one parameter lowered: all the way, half way, or by one step."""
        for name, values in self.family.parameters.items():
            at = values.index(self.arguments[name])
            for lower in dict.fromkeys((0, at // 2, at - 1)) if at else ():
                yield replace(self, arguments={**self.arguments, name: values[lower]})

    def __str__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self.arguments.items())
        return f"{self.family.name} ({arguments})"


def hard_instance(seed: int, kinds: tuple[str, ...]) -> HardInstance:
    """Seeds in a row take each family in turn, first maximising and then minimising."""
    random = Random(f"hard {seed}")
    offered = [(each, kind) for each in FAMILIES for kind in each.kinds if kind in kinds]
    turn, index = divmod(seed, len(offered))
    family, kind = offered[index]
    arguments = {  # The best of three draws, so that most cases are near the hard end.
        name: values[max(random.choices(range(len(values)), k=3 if values[2:] else 1))]
        for name, values in family.parameters.items()
    }
    return HardInstance(family, arguments, kind, maximise=turn % 2 == 0)

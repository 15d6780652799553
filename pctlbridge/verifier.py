"""Checks a certificate, with the standard library alone: python verifier.py FOLDER [SOURCE]

The folder holds a model in PRISM's explicit format, and certificate.json, which claims a `result`
for a `property` with PRISM's meaning. Operators with a step bound are recomputed. Each other one
comes with a value and a rank for every state, which the functions `check_*` show to be right.
SOURCE is the file that the model was built from, to be compared with the recorded hash.

Exits with 0 if the proof holds, 1 if it does not, and 2 if the input cannot be read.

The parts of this file, each of which uses only earlier ones:

1. Reading the model: `read_model`, `read_labels` and `read_reward`.
2. Parsing the property: `Parser` gives a `Formula`.
3. The conditions on a proof, which are the mathematics: one function `check_*` for each kind.
4. Step bounds: `take_steps` recomputes them.
5. The product with a path formula, for LTL and reward bounds alone: `progressed` and `Product`.
6. Reading JSON strictly: `typed`, `with_keys` and `read_bounds`.
7. Evaluating the property: `Evaluator` walks the formula, and calls parts 3 to 5.
8. The claims: `verify` compares them with what was proved. Start there to read from the top down.
"""

import hashlib
import itertools
import json
import math
import operator
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

INF = math.inf
Choice = list[tuple[int, Fraction]]  # The target and the probability of each branch.
Model = list[list[Choice]]  # The choices of each state.
Gains = list[list[Fraction]]  # The expected reward of each choice of each state.
Best = Callable[..., Any]  # `max` or `min`. Of truths, they say "some" and "every".


class Refuted(Exception):
    """The files can be read, but the proof does not hold."""


def require_at(condition: object, state: int, cause: str) -> None:
    """Refute the proof at a state, unless the condition holds."""
    if not condition:
        raise Refuted(f"the proof fails at state {state}: {cause}")


def require(condition: object, cause: str) -> None:
    if not condition:
        raise Refuted(cause)


def expect(condition: object, cause: str) -> None:
    """For input that cannot be read, where `require` and `require_at` are for a wrong proof."""
    if not condition:
        raise ValueError(cause)


# ---- 1. Reading the model ------------------------------------------------------------------------


class Reward(NamedTuple):
    """What each state earns, and what a step earns on each branch, that of its state included."""

    of_state: list[Fraction]
    of_step: list[list[list[Fraction]]]

    def gains(self, model: Model) -> Gains:
        def mean(choice: Choice, earned: list[Fraction]) -> Fraction:
            if earned.count(earned[0]) == len(earned):
                return earned[0]
            return Fraction(sum(p * each for (_, p), each in zip(choice, earned, strict=True)))

        return [list(map(mean, *each)) for each in zip(model, self.of_step, strict=True)]


@cache
def number(text: str) -> Fraction:
    pattern = r"-?[0-9]+(\.[0-9]+)?(/[0-9]+(\.[0-9]+)?)?"
    expect(re.fullmatch(pattern, text), f"{text[:40]!r} is no number")
    top, _, bottom = text.partition("/")
    return Fraction(top) / Fraction(bottom or 1)


@cache
def is_distribution(texts: tuple[str, ...]) -> bool:
    return sum(map(number, texts)) == 1 and min(map(number, texts)) > 0


def read_rows(path: Path) -> tuple[list[int], list[list[str]]]:
    """The numbers of the header, of which the last counts the lines, and each line's words."""
    lines = path.read_text("utf-8-sig").splitlines()
    header, *rows = [line.split() for line in lines if line.strip() and line[0] != "#"] or [["-1"]]
    expect(int(header[-1]) == len(rows), f"{path.name} miscounts its lines")
    return list(map(int, header)), rows


def read_model(path: Path) -> Model:
    header, rows = read_rows(path)
    expect(len(header) in (2, 3) and 0 < header[0] <= len(rows), f"{path.name} miscounts states")
    table: list[list[list[tuple[int, str]]]] = [[] for _ in range(header[0])]
    for words in rows:
        source, choice, target, text = words[:4] if header[2:] else (words[0], "0", *words[1:3])
        expect(0 <= int(source) < len(table) > int(target) >= 0, f"no such state in {words[:4]}")
        choices = table[int(source)]
        if int(choice) == len(choices):
            choices.append([])
        expect(0 <= int(choice) < len(choices), f"no such choice in {words[:4]}")
        choices[int(choice)].append((int(target), text))
    for state, choices in enumerate(table):
        require_at(choices, state, "it has no choice")
        for branches in choices:
            texts = tuple([text for _, text in branches])
            require_at(is_distribution(texts), state, "a choice is no distribution")
    return [[[(to, number(text)) for to, text in each] for each in choices] for choices in table]


def read_labels(path: Path, states: int) -> dict[str, set[int]]:
    header, *lines = path.read_text("utf-8-sig").strip().split("\n")
    declared = re.findall(r'(\d+)="(\w+)"', header)
    names, labels = dict(declared), {name: set[int]() for _, name in declared}
    expect(len(declared) == len(names) == len(labels), f"{path.name} declares a label twice")
    for state, _, indices in (line.partition(":") for line in lines):
        expect(0 <= int(state) < states, f"there is no state {state} to label")
        for index in indices.split():
            labels[names[index]].add(int(state))
    return labels


def read_reward(folder: Path, name: str, model: Model) -> Reward:
    """If several branches of a choice share a target, their rewards are listed in their order."""
    listed: dict[tuple[int, ...], list[Fraction]] = {}
    for suffix, width in ((".srew", 2), (".trew", 4)):
        for words in read_rows(folder / f"model.{name}{suffix}")[1]:
            expect(len(words) == width and number(words[-1]) >= 0, f"no reward in {words[:4]}")
            listed.setdefault(tuple(map(int, words[:-1])), []).append(number(words[-1]))

    def plus(reward: Fraction, *place: int) -> Fraction:
        return reward + listed[place].pop(0) if listed.get(place) else reward

    of_state = [plus(number("0"), state) for state in range(len(model))]
    of_step = [
        [[plus(of_state[s], s, c, to) for to, _ in choice] for c, choice in enumerate(choices)]
        for s, choices in enumerate(model)
    ]
    expect(not any(listed.values()), f"the reward {name!r} is on a state or branch that is none")
    return Reward(of_state, of_step)


# ---- 2. Parsing the property ---------------------------------------------------------------------


class PathBound(NamedTuple):
    """A bound on an until: on the reward of that name, or on the steps if the name is empty."""

    reward: str
    relation: str
    threshold: Fraction


@dataclass(frozen=True)
class Formula:
    """`value` is a constant, a label's name, a filter's kind, the limits of an until, the steps
    of C or I, or the `max` or `min` and the reward's name of P or R."""

    symbol: str
    operands: tuple["Formula", ...] = ()
    value: Any = None
    text: str = field(default="", compare=False)

    @property
    def is_path(self) -> bool:
        inner = self.symbol in ("!", "&", "|") and any(each.is_path for each in self.operands)
        return inner or self.symbol in ("X", "U")

    def __invert__(self) -> "Formula":
        if self.symbol == "constant" and isinstance(self.value, bool):
            return Formula("constant", (), not self.value, str(not self.value).lower())
        return self.operands[0] if self.symbol == "!" else Formula("!", (self,), None, f"(!{self})")

    def __str__(self) -> str:
        return self.text


TRUE = Formula("constant", (), True, "true")
ORDERS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
# Loosest first.
INFIX = (("|",), ("&",), ("!",), ("=", "!="), tuple(ORDERS), ("+", "-"), ("*", "/"))


class Parser:
    """PRISM's properties, with its precedence. F and G become untils, and a bound such as
    `P>=p` becomes a comparison of the least probability with p."""

    def __init__(self, text: str, is_chain: bool) -> None:
        expect(text.isascii() and text.isprintable(), "a formula has a strange character")
        self.text, self.is_chain, self.at = text, is_chain, 0
        self.words = list(re.finditer(r'"\w+"|[a-zA-Z]+|\d+(?:\.\d+)?|[<>!]=|=\?|\S', text))

    def whole(self) -> Formula:
        formula = self.path()
        expect(self.at == len(self.words), "part of the property is left over")
        return formula

    def word(self) -> str:
        expect(self.at < len(self.words), "the property ends too soon")
        self.at += 1
        return self.words[self.at - 1][0]

    def take(self, *wanted: str) -> str:
        return self.word() if self.at < len(self.words) and self.words[self.at][0] in wanted else ""

    def skip(self, *wanted: str) -> str:
        word = self.take(*wanted)
        expect(word, f"the property lacks a {wanted[0]!r}")
        return word

    def node(self, start: int, symbol: str, *operands: Formula, value: Any = None) -> Formula:
        text = self.text[self.words[start].start() : self.words[self.at - 1].end()]
        return Formula(symbol, operands, value, f"({text})" if operands else text)

    def path(self) -> Formula:
        start, hold = self.at, self.prefixed_path()
        if not self.take("U"):
            return hold
        limits = self.limits()
        return self.node(start, "U", hold, self.prefixed_path(), value=limits)

    def prefixed_path(self) -> Formula:
        start, sign = self.at, self.take("X", "F", "G")
        if sign == "X":
            return self.node(start, "X", self.prefixed_path())
        if not sign:
            return self.infix()
        limits, goal = self.limits(), self.prefixed_path()
        if sign == "F":
            return self.node(start, "U", TRUE, goal, value=limits)
        never = Formula("U", (TRUE, ~goal), limits)
        return self.node(start, "!", never)

    def limits(self) -> tuple[PathBound, ...]:
        """Such as `<=3`, `[2,5]` or `{"time"}<10,steps>=2`."""
        found: list[PathBound] = []
        while not found or self.take(","):
            reward = "" if self.take("steps") else self.reward_name()
            if self.take("["):
                first, _, last, _ = self.fraction(), self.skip(","), self.fraction(), self.skip("]")
                found += PathBound(reward, ">=", first), PathBound(reward, "<=", last)
            elif relation := self.take(*ORDERS):
                found.append(PathBound(reward, relation, self.fraction()))
            else:
                expect(not found and not reward, "a bound of an until lacks its relation")
                break
        steps = [each for each in found if not each.reward]
        whole = all(each.threshold.denominator == 1 and "=" in each.relation for each in steps)
        whole = whole and all(each.threshold >= 0 for each in steps)
        expect(whole, "steps are whole numbers from 0, bounded with <= or >=")
        return tuple(found)

    def reward_name(self) -> str:
        if not self.take("{"):
            return ""
        name, _ = self.word(), self.skip("}")
        expect(re.fullmatch(r'"\w+"', name), "a reward is named in quotes")
        return name[1:-1]

    def fraction(self) -> Fraction:
        return (
            (-1 if self.take("-") else 1)
            * number(self.word())
            / (number(self.word()) if self.take("/") else 1)
        )

    def infix(self, level: int = 0) -> Formula:
        if level == len(INFIX):
            return self.primary()
        if INFIX[level] == ("!",):
            return ~self.infix(level) if self.take("!") else self.infix(level + 1)
        start, operands = self.at, [self.infix(level + 1)]
        while sign := self.take(*INFIX[level]):
            operands.append(self.infix(level + 1))
            if sign not in "&|":
                operands = [self.node(start, sign, *operands)]
        return self.node(start, INFIX[level][0], *operands) if operands[1:] else operands[0]

    def primary(self) -> Formula:
        start, word = self.at, self.word()
        if word == "(":
            inner = self.path()
            if self.take("?"):
                then, _, otherwise = self.infix(), self.skip(":"), self.infix()
                inner = self.node(start + 1, "?", inner, then, otherwise)
            self.skip(")")
            return inner
        if word == "-":
            return self.node(start, "-", Formula("constant", (), number("0")), self.primary())
        if word in ("filter", "min", "max", "pow", "floor", "ceil"):
            self.skip("(")
            kind, operands = (self.word(), []) if word == "filter" else (None, [self.infix()])
            while self.take(","):
                operands.append(self.infix())
            self.skip(")")
            return self.node(start, word, *operands, value=kind)
        if re.fullmatch("[PR](min|max)?", word):
            return self.query(start, word[0], word[1:])
        if word[0] == '"':
            return self.node(start, "label", value=word[1:-1])
        truths = {"true": True, "false": False}
        return self.node(start, "constant", value=truths[word] if word in truths else number(word))

    def query(self, start: int, letter: str, optimum: str) -> Formula:
        reward = self.reward_name() if letter == "R" else ""
        optimum, relation = optimum or self.take("min", "max"), self.skip("=?", *ORDERS)
        threshold = None if relation == "=?" else self.fraction()
        expect(optimum or relation != "=?" or self.is_chain, "a query on an MDP needs min or max")
        expect(
            not optimum or relation == "=?", "a bound holds for every policy, without min or max"
        )
        self.skip("[")
        if letter == "R" and (sign := self.take("C", "I")):
            has_steps = self.skip("=") if sign == "I" else self.take("<=")
            body = Formula(sign, (), int(self.word()) if has_steps else None)
        else:
            body = self.path()
        self.skip("]")
        best = min if optimum == "min" or relation[0] == ">" else max
        query = self.node(start, letter, body, value=(best, reward))
        if threshold is None:
            return query
        return self.node(start, relation, query, Formula("constant", (), threshold))


# ---- 3. The conditions on a proof ----------------------------------------------------------------
# Those for probabilities and for rewards until a target are from
# Chatterjee et al., "Fixed Point Certificates for Reachability and Expected Rewards in MDPs".


def expectation(choice: Choice, values: Sequence[Any], gain: Any = 0) -> Any:
    """gain + Σ P·x, where x may be infinite."""
    for to, probability in choice:
        if (value := values[to]) is INF:
            return INF
        if value:
            term = value if len(choice) == 1 else probability * value
            gain = gain + term if gain else term
    return gain


def require_fixed_point(state: int, value: Any, backed_up: Any) -> None:
    if value != backed_up:
        require_at(backed_up < value, state, "the upper bound is below what the next step gives")
        require_at(False, state, "the lower bound is above what the next step gives")


def comes_closer(state: int, choice: Choice, ranks: list[Any]) -> bool:
    """Whether the choice may lead to a lower rank."""
    return any(ranks[to] < ranks[state] < INF for to, _ in choice)


def keeps_rank(state: int, choice: Choice, ranks: list[Any]) -> bool:
    """Whether the choice surely leads to states of the same rank."""
    return all(ranks[to] == ranks[state] < INF for to, _ in choice)


def check_probabilities(
    model: Model, hold: set[int], payoff: dict[int, Any], best: Best, x: list[Any], ranks: list[Any]
) -> None:
    """x is the least vector with x(s) = max(payoff(s), best Σ P·x), the latter within `hold`.

    Any fixed point is an upper bound. It is a lower bound if no value rests on a cycle alone:
    for a maximum some best choice comes closer to a payoff, and for a minimum every choice.
    """
    for state, value in enumerate(x):
        require_at(value is not INF and 0 <= value <= 1, state, "its value is no probability")
    for state, value in enumerate(x):
        choices, stop = model[state] if state in hold else [], payoff.get(state, 0)
        sums = [expectation(choice, x) for choice in choices]
        require_fixed_point(state, value, max(stop, best(sums, default=0)))
        if value != stop:
            closer = [
                comes_closer(state, choice, ranks) and (best is min or total == value)
                for total, choice in zip(sums, choices, strict=True)
            ]
            require_at(best(closer), state, "its rank does not show that the goal comes closer")


def check_rewards_until(
    model: Model, gains: Gains, goal: set[int], best: Best, x: list[Any], *ranks: list[Any]
) -> None:
    """x is the expected reward before the goal, which is infinite for a policy that may miss it.

    Where x is infinite, the first ranks show that the goal is missed: by some policy for a
    maximum, and by every one for a minimum. Such a choice may lower the rank or must keep it, and
    the goal has none. Where x is finite it is a fixed point, and the second ranks show that the
    goal is reached: by every policy for a maximum, and by a best one for a minimum.
    """
    missing, reaching = ranks
    for state, (value, choices) in enumerate(zip(x, model, strict=True)):
        require_at((value is INF) == (missing[state] < INF), state, "its rank belies its value")
        if state in goal:
            require_fixed_point(state, value, 0)
        elif value is INF:
            misses = [
                comes_closer(state, c, missing) or keeps_rank(state, c, missing) for c in choices
            ]
            require_at(best(misses), state, "its rank does not show that the goal may be missed")
        else:
            sums = [expectation(c, x, gain) for c, gain in zip(choices, gains[state], strict=True)]
            require_fixed_point(state, value, best(sums))
            closer = [
                comes_closer(state, choice, reaching)
                for total, choice in zip(sums, choices, strict=True)
                if best is max or total == value
            ]
            reached = all(closer) if best is max else any(closer)
            require_at(reached, state, "its rank does not show that the goal comes closer")


def check_total_rewards(
    model: Model, gains: Gains, best: Best, x: list[Any], ranks: list[Any], levels: list[Any]
) -> None:
    """x is the expected reward of the whole run: the least fixed point of best (gain + Σ P·x).

    Where x is infinite, some choice (for a maximum) or every one (for a minimum) may lead to a
    lower level, or stays on its level and earns or comes closer to earning. Where x is finite and
    not 0, some best choice comes closer to a 0 (for a maximum), or no choice can put off earning
    for ever (for a minimum).
    """
    for state, (value, choices) in enumerate(zip(x, model, strict=True)):
        require_at((value is INF) == (levels[state] < INF), state, "its level belies its value")
        require_at(value >= 0, state, "its value is negative")
        sums = [expectation(c, x, gain) for c, gain in zip(choices, gains[state], strict=True)]
        require_fixed_point(state, value, best(sums))
        shown = []
        for choice, gain, total in zip(choices, gains[state], sums, strict=True):
            closer = comes_closer(state, choice, ranks)
            if value is INF:
                earns = keeps_rank(state, choice, levels) and (gain > 0 or closer)
                shown.append(earns or comes_closer(state, choice, levels))
            elif best is max:
                shown.append(closer and total == value)
            else:
                shown.append(closer or gain > 0 or total is INF)
        require_at(not value or best(shown), state, "its rank does not show that this is earned")


# ---- 4. Step bounds ------------------------------------------------------------------------------


def take_steps(
    model: Model,
    start: Sequence[Any],
    moving: set[int],
    fixed: set[int],
    best: Best,
    steps: int,
    gains: Gains | None = None,
) -> list[Fraction]:
    """Moving states take the best gain + Σ P·x, and those that are not fixed either fall to 0.

    All values are whole numbers over one `scale`, since fractions would be several times slower.
    """
    gains = gains or [[number("0")] * len(choices) for choices in model]
    unit = math.lcm(*{p.denominator for choices in model for each in choices for _, p in each})
    base = math.lcm(*{value.denominator for value in itertools.chain(start, *gains)})
    rows = {
        s: [
            (int(gain * base), [(to, p.numerator * unit // p.denominator) for to, p in choice])
            for choice, gain in zip(model[s], gains[s], strict=True)
        ]
        for s in moving
    }
    into = predecessors(model, moving)
    x, scale = [int(value * base) for value in start], 1
    stale = moving  # A state's value can change only after that of a successor has.
    for _ in range(steps):
        kept, scale = [value * unit for value in x], scale * unit
        after = [value if s in fixed or s in moving else 0 for s, value in enumerate(kept)]
        for s in stale:
            after[s] = best([sum([w * x[to] for to, w in c], gain * scale) for gain, c in rows[s]])
        x = after
        if not (stale := {s for to, value in enumerate(x) if value != kept[to] for s in into[to]}):
            break
    return [Fraction(value, base * scale) for value in x]


def predecessors(model: Model, among: Iterable[int]) -> list[set[int]]:
    into: list[set[int]] = [set() for _ in model]
    for state in among:
        for to, _ in itertools.chain(*model[state]):
            into[to].add(state)
    return into


# ---- 5. The product with a path formula ----------------------------------------------------------


class Obligation(NamedTuple):
    """A formula that must be `wanted` from the present state on.

    It `may_wait` for ever if it stems from a safety formula. That is None while it has parts of
    both kinds, safety and co-safety.
    """

    formula: Formula
    wanted: bool
    may_wait: bool | None


Remainder = frozenset[frozenset[Obligation]]  # All the obligations of any one of the sets will do.
DONE: Remainder = frozenset({frozenset()})
FAILED: Remainder = frozenset()


def combined(parts: Iterable[Remainder], conjoin: bool) -> Remainder:
    """The conjunction or the disjunction of remainders, without needless alternatives."""
    if conjoin:
        sets = {frozenset[Obligation]().union(*each) for each in itertools.product(*parts)}
    else:
        sets = set(itertools.chain(*parts))
    return frozenset(each for each in sets if not any(other < each for other in sets))


def unbounded_polarities(formula: Formula, wanted: bool) -> set[bool]:
    """Whether each until inside that has no last step is wanted to hold or to fail."""
    if not formula.is_path:
        return set()
    inner = [
        unbounded_polarities(each, wanted != (formula.symbol == "!")) for each in formula.operands
    ]
    if formula.symbol == "U" and ("", "<=") not in [limit[:2] for limit in formula.value]:
        inner.append({wanted})
    return set().union(*inner)


def remainder_of(formula: Formula, wanted: bool, may_wait: bool | None = None) -> Remainder:
    """The formula or its negation, as alternative sets of obligations."""
    if formula.symbol == "!":
        return remainder_of(formula.operands[0], not wanted, may_wait)
    if formula.symbol == "constant":
        return DONE if formula.value == wanted else FAILED
    if formula.symbol in ("&", "|") and formula.is_path:
        parts = [remainder_of(each, wanted, may_wait) for each in formula.operands]
        return combined(parts, wanted == (formula.symbol == "&"))
    if may_wait is None and len(kinds := unbounded_polarities(formula, wanted)) < 2:
        may_wait = kinds == {False}
    return frozenset({frozenset({Obligation(formula, wanted, may_wait)})})


def progressed(
    remainder: Remainder, holds: dict[Formula, bool], spent: dict[str, Any]
) -> Remainder:
    """What is left after a state in which these formulas hold, and a step that earns `spent`."""

    def now(formula: Formula, obligation: Obligation) -> Remainder:
        return progressed(
            remainder_of(formula, obligation.wanted, obligation.may_wait), holds, spent
        )

    def after(obligation: Obligation) -> Remainder:
        formula, wanted, may_wait = obligation
        if not formula.is_path:
            return DONE if holds[formula] == wanted else FAILED
        if formula.symbol == "X":
            # Even `X true` is fulfilled only at the next state, which matters to a reward.
            at_once = Formula("U", (TRUE, *formula.operands), (PathBound("", "<=", number("0")),))
            return remainder_of(at_once, wanted, may_wait)
        (hold, goal), limits = formula.operands, formula.value
        if not all(ORDERS[relation](0, threshold) for _, relation, threshold in limits):
            goal = ~TRUE
        left = [
            PathBound(name, sign, bound - (spent[name] if name else 1))
            for name, sign, bound in limits
        ]
        # Rewards only grow. So a lower limit stays met, and an upper one stays passed.
        met = {each for each in left if ORDERS[each.relation](0, each.threshold)}
        later = Formula(
            "U", formula.operands, tuple(x for x in left if x not in met or "<" in x[1])
        )
        if any("<" in each.relation and each not in met for each in left):
            later = ~TRUE
        is_bounded = ("", "<=") in [limit[:2] for limit in limits]
        expect(may_wait is not None or is_bounded, "this LTL mixes safety and co-safety")
        going_on = combined([now(hold, obligation), remainder_of(later, wanted, may_wait)], wanted)
        return combined([now(goal, obligation), going_on], not wanted)

    return combined([combined(list(map(after, each)), True) for each in remainder], False)


def atoms_of(formula: Formula) -> Iterator[Formula]:
    """The greatest state formulas inside, from left to right, without their negation."""
    if formula.is_path or formula.symbol == "!":
        for each in formula.operands:
            yield from atoms_of(each)
    elif formula.symbol != "constant":
        yield formula


def parts_of(formula: Formula) -> Iterator[Formula]:
    yield formula
    for each in formula.operands:
        yield from parts_of(each)


def can_stay(model: Model, inside: set[int]) -> set[int]:
    """The states from which some policy surely stays `inside` for ever."""
    inside, into, doubtful = set(inside), predecessors(model, inside), set(inside)
    while doubtful:
        state = doubtful.pop()
        if not any(all(to in inside for to, _ in choice) for choice in model[state]):
            inside.remove(state)
            doubtful |= into[state] & inside
    return inside


class Product:
    """The model in step with the remainder of a path formula, breadth first from the `roots`.

    State i is `states[i]` of the model, from which `remainders[i]` must hold. The roots come
    first. Once a remainder is decided the model's state no longer matters, and 0 stands for it.
    """

    def __init__(
        self,
        model: Model,
        start: Remainder,
        roots: Sequence[int],
        truths: dict[Formula, tuple[bool, ...]],
        rewards: dict[str, Reward],
    ) -> None:
        letters = list(zip(*truths.values(), strict=True)) or [()] * len(model)
        known: dict[Remainder, Remainder] = {}  # One object for each, which compares at once.

        @cache
        def step(remainder: Remainder, letter: tuple[bool, ...], *spent: Fraction) -> Remainder:
            holds = dict(zip(truths, letter, strict=True))
            following = progressed(remainder, holds, dict(zip(rewards, spent, strict=True)))
            return known.setdefault(following, following)

        pairs = [(root, start) for root in roots]
        numbers = {pair: index for index, pair in enumerate(pairs)}
        self.model: Model = []
        for state, remainder in pairs:
            self.model.append([])
            for c, choice in enumerate(model[state]):
                self.model[-1].append([])
                for b, (to, probability) in enumerate(choice):
                    spent = [each.of_step[state][c][b] for each in rewards.values()]
                    following = step(remainder, letters[state], *spent)
                    pair = (0 if following in (DONE, FAILED) else to, following)
                    if numbers.setdefault(pair, len(pairs)) == len(pairs):
                        pairs.append(pair)
                    self.model[-1][-1].append((numbers[pair], probability))
        self.states, self.remainders = map(list, zip(*pairs, strict=True))
        self.letters, self.step = letters, step

    def read(self, index: int) -> Remainder:
        """What is left once the state's own letter is read, if no reward is bounded."""
        return self.step(self.remainders[index], self.letters[self.states[index]])

    def accepting(self) -> set[int]:
        """A path satisfies the formula if it stays among these from some point on."""
        idle = {r for r in set(self.remainders) if any(all(d.may_wait for d in each) for each in r)}
        return {index for index, remainder in enumerate(self.remainders) if remainder in idle}


# ---- 6. Reading JSON strictly --------------------------------------------------------------------


def typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        wanted = {dict: "an object", list: "a list", str: "a text", int: "an integer"}.get(kind)
        raise ValueError(f"certificate.json has {json.dumps(value)[:40]} for {wanted or 'a truth'}")
    return value


def list_of(values: Any, kind: type) -> list[Any]:
    return [typed(each, kind) for each in typed(values, list)]


def with_keys(entries: Any, *keys: str) -> Any:
    """An object with just these keys. Any other would be a claim that nothing checks."""
    for key in keys:
        expect(key in typed(entries, dict), f"{key!r} is missing")
    for key in entries:
        require(key in keys, f"nothing proves the key {key[:40]!r}")
    return entries


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    expect(len(dict(pairs)) == len(pairs), "a key is given twice")
    return dict(pairs)


def read_bounds(
    proof: Any, states: int, of_lower: tuple[str, ...], of_upper: tuple[str, ...]
) -> tuple[list[Any], list[list[Any]]]:
    """The values, which must be the same for both bounds, and the named vectors of ranks."""
    sides, ranks = [], []
    for side, names in (("lower", of_lower), ("upper", of_upper)):
        bound = with_keys(proof[side], "values", *names)
        sides.append([INF if x == "inf" else number(x) for x in list_of(bound["values"], str)])
        for name in names:
            ranks.append([INF if x == "inf" else typed(x, int) for x in typed(bound[name], list)])
    expect(all(len(each) == states for each in sides + ranks), "a vector has the wrong length")
    for state, (lower, upper) in enumerate(zip(*sides, strict=True)):
        require_at(lower is upper or lower == upper, state, "the bounds differ")
    return sides[0], ranks


# ---- 7. Evaluating the property ------------------------------------------------------------------


StateSets = dict[str, tuple[Formula, Iterable[int]]]


class ProofObligation(NamedTuple):
    """What a proof must be about. `sets` has the text and the states of its `target`, its
    `constraint` and its `product`, as far as it has them."""

    kind: str
    model: Model
    best: Best
    sets: StateSets
    reward: str = ""
    gains: Gains = []  # noqa: RUF012


PROBABILITY, REWARD_UNTIL, TOTAL_REWARD = (
    "reachability-probability",
    "expected-reward",
    "total-reward",
)
ACCEPTING = Formula("label", (), "accepting", '"accepting"')
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ORDERS,
    **{"=": operator.eq, "!=": operator.ne, "!": operator.not_, "&": min, "|": max},
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"min": min, "max": max, "pow": pow, "floor": math.floor, "ceil": math.ceil},
    "?": lambda condition, then, otherwise: then if condition else otherwise,
}
FILTERS: dict[str, Callable[[list[Any]], Any]] = {
    **{"min": min, "max": max, "sum": sum, "count": sum, "forall": all, "exists": any},
    "avg": lambda values: sum(values) / Fraction(len(values)),
    "state": lambda values: values[0] if len(values) == 1 else None,
}


def exact(value: Any) -> Any:
    """A truth, a fraction or infinity. Any other float would be a rounded result."""
    if isinstance(value, bool | Fraction):
        return value
    expect(isinstance(value, int) or value == INF, "the property has no exact value")
    return INF if value == INF else Fraction(value)


class Evaluator:
    """Evaluates a property from the inside out, and from left to right. Each operator that is
    not recomputed takes the next of the `proofs`."""

    def __init__(self, folder: Path, proofs: list[Any]) -> None:
        self.model = read_model(folder / "model.tra")
        self.labels = read_labels(folder / "model.lab", len(self.model))
        self.reward = cache(lambda name: read_reward(folder, name, self.model))
        self.everywhere, self.proofs = range(len(self.model)), proofs
        self.is_chain = all(len(choices) == 1 for choices in self.model)
        self.obligations: list[ProofObligation] = []

    def result(self, formula: Formula) -> Any:
        """A truth must hold in every initial state, and differing numbers give a range."""
        states = sorted(self.labels["init"])
        expect(states, "model.lab marks no state as initial")
        if formula.symbol == "filter" and formula.value == "range":
            formula, states = formula.operands[0], sorted(self.satisfying(formula.operands[1]))
        values = self.values(formula, states)
        if isinstance(values[0], bool):
            return all(values)
        return values[0] if min(values) == max(values) else [min(values), max(values)]

    def values(self, formula: Formula, states: Sequence[int]) -> list[Any]:
        """The truth or the number at each of the states."""
        symbol = formula.symbol
        if symbol == "constant":
            return [formula.value] * len(states)
        if symbol == "label":
            return [state in self.labels[formula.value] for state in states]
        if symbol == "filter":
            return self.filtered(formula, states)
        if symbol == "P":
            return self.probabilities(formula.operands[0], formula.value[0], states)
        if symbol == "R":
            return self.rewards(formula.operands[0], formula.value[0], formula.value[1], states)
        expect(symbol in FUNCTIONS, "a path formula stands outside P and R")
        operands = [self.values(each, states) for each in formula.operands]
        if symbol in ("!", "&", "|"):
            expect(all(isinstance(each[0], bool) for each in operands), f"{symbol} needs truths")
        return [exact(value) for value in map(FUNCTIONS[symbol], *operands)]

    def satisfying(self, formula: Formula) -> set[int]:
        truths = self.values(formula, self.everywhere)
        expect(isinstance(truths[0], bool), f"{formula} is a number, not a truth")
        return set(itertools.compress(self.everywhere, truths))

    def filtered(self, formula: Formula, states: Sequence[int]) -> list[Any]:
        operand, among = formula.operands
        selected = sorted(self.satisfying(among))
        expect(selected, "no state passes a filter")
        values = self.values(operand, selected)
        if formula.value not in ("argmin", "argmax"):
            return [exact(FILTERS[formula.value](values))] * len(states)
        extreme = FILTERS[formula.value[3:]](values)
        found = {state for state, value in zip(selected, values, strict=True) if value == extreme}
        return [state in found for state in states]

    def probabilities(self, path: Formula, best: Best, states: Sequence[int]) -> list[Any]:
        """The best probability of the path at each of the states."""
        if path.symbol == "!" and not any(each.is_path for each in path.operands[0].operands):
            return [1 - x for x in self.probabilities(~path, min if best is max else max, states)]
        is_simple = path.symbol in ("X", "U") and not any(each.is_path for each in path.operands)
        if not is_simple or any(limit.reward for limit in path.value or ()):
            return self.on_product(path, best, states)
        if path.symbol == "X":
            one = PathBound("", ">=", number("1")), PathBound("", "<=", number("1"))
            path = Formula("U", (TRUE, *path.operands), one)
        first = int(max((k for _, sign, k in path.value if sign == ">="), default=0))
        last = min((int(k) for _, sign, k in path.value if sign == "<="), default=None)
        hold, goal = map(self.satisfying, path.operands)
        if last is None:
            sets: StateSets = {
                "target": (path.operands[1], goal),
                "constraint": (path.operands[0], hold),
            }
            values = self.proven(ProofObligation(PROBABILITY, self.model, best, sets))
        else:
            expect(first <= last, "a bound leaves no step")
            start = [Fraction(state in goal) for state in self.everywhere]
            values = self.stepped(start, hold - goal, goal, best, last - first)
        values = self.stepped(values, hold, set(), best, first)
        return [values[state] for state in states]

    def on_product(self, path: Formula, best: Best, states: Sequence[int]) -> list[Any]:
        """A best policy heads for where it can stay accepting. A minimum is 1 - max of the rest."""
        start, truths = remainder_of(path, best is max), self.truths(path)
        limits = (each.value for each in parts_of(path) if each.symbol == "U")
        rewards = {name: self.reward(name) for name, _, _ in itertools.chain(*limits) if name}
        product = Product(self.model, start, states, truths, rewards)
        sets: StateSets = {
            "product": (path, product.states),
            "target": (ACCEPTING, can_stay(product.model, product.accepting())),
            "constraint": (TRUE, set(range(len(product.model)))),
        }
        values = self.proven(ProofObligation(PROBABILITY, product.model, max, sets))[: len(states)]
        return values if best is max else [1 - value for value in values]

    def truths(self, path: Formula) -> dict[Formula, tuple[bool, ...]]:
        """For each atom of the path, whether it holds in each state."""
        sets = {atom: self.satisfying(atom) for atom in dict.fromkeys(atoms_of(path))}
        return {atom: tuple(s in each for s in self.everywhere) for atom, each in sets.items()}

    def rewards(self, body: Formula, best: Best, name: str, states: Sequence[int]) -> list[Any]:
        """The best expected reward at each of the states."""
        expect(name, "R needs the name of its reward")
        reward, everywhere = self.reward(name), set(self.everywhere)
        gains = reward.gains(self.model)
        if body.symbol == "I":
            values = self.stepped(reward.of_state, everywhere, set(), best, body.value)
        elif body.symbol == "C" and body.value is not None:
            nothing = [number("0")] * len(self.model)
            values = self.stepped(nothing, everywhere, set(), best, body.value, gains)
        elif body.symbol == "C":
            values = self.proven(ProofObligation(TOTAL_REWARD, self.model, best, {}, name, gains))
        elif body == Formula("U", (TRUE, *body.operands[1:]), ()) and not body.operands[1].is_path:
            target = body.operands[1], self.satisfying(body.operands[1])
            values = self.proven(
                ProofObligation(REWARD_UNTIL, self.model, best, {"target": target}, name, gains)
            )
        else:
            expect(
                False not in unbounded_polarities(body, True), "a reward needs a co-safety formula"
            )
            product = Product(self.model, remainder_of(body, True), states, self.truths(body), {})
            goal = {index for index in range(len(product.model)) if product.read(index) == DONE}
            sets: StateSets = {"product": (body, product.states), "target": (ACCEPTING, goal)}
            gains = [gains[state] for state in product.states]
            values = self.proven(
                ProofObligation(REWARD_UNTIL, product.model, best, sets, name, gains)
            )
            return values[: len(states)]
        return [values[state] for state in states]

    def stepped(
        self,
        start: list[Any],
        moving: set[int],
        fixed: set[int],
        best: Best,
        steps: int,
        gains: Gains | None = None,
    ) -> list[Any]:
        return take_steps(self.model, start, moving, fixed, best, steps, gains) if steps else start

    def proven(self, owed: ProofObligation) -> list[Any]:
        """The values of the next proof, once it is seen to be about what is owed and to hold."""
        expect(self.proofs, "an operator has no proof")
        self.obligations.append(owed)
        proof, names = self.proofs.pop(0), {"reward": owed.reward} if owed.reward else {}
        with_keys(proof, "kind", "direction", "lower", "upper", *owed.sets, *names)
        require(proof["kind"] == owed.kind, "a proof is of another kind than its operator")
        require(proof["direction"] == owed.best.__name__, "min and max are swapped")
        require(proof.get("reward", "") == owed.reward, "a proof is about another reward")
        for key, (formula, states) in owed.sets.items():
            self.compare_states(key, with_keys(proof[key], "label", "states"), formula, states)
        model, best, sets = owed.model, owed.best, {k: set(v) for k, (_, v) in owed.sets.items()}
        if owed.kind == PROBABILITY:
            values, ranks = read_bounds(proof, len(model), ("ranks",), ())
            hold, payoff = sets["constraint"] - sets["target"], dict.fromkeys(sets["target"], 1)
            check_probabilities(model, hold, payoff, best, values, *ranks)
        elif owed.kind == REWARD_UNTIL:
            values, ranks = read_bounds(proof, len(model), ("ranks",), ("ranks",))
            check_rewards_until(model, owed.gains, sets["target"], best, values, *ranks)
        else:
            values, ranks = read_bounds(proof, len(model), ("ranks", "levels"), ())
            check_total_rewards(model, owed.gains, best, values, *ranks)
        return values

    def compare_states(
        self, key: str, stated: Any, formula: Formula, states: Iterable[int]
    ) -> None:
        """A set of a proof must have the states, and the formula, that we found for it."""
        listed, cause = list_of(stated["states"], int), f"the {key} is not that of the property"
        if isinstance(states, set):
            wrong = states ^ set(listed)
            require_at(not wrong, min(wrong, default=0), cause)
        require(listed == (sorted(states) if isinstance(states, set) else states), cause)
        require(Parser(typed(stated["label"], str), self.is_chain).whole() == formula, cause)


# ---- 8. The claims -------------------------------------------------------------------------------

CLAIMS = ("version", "property", "result", "nested", "labels")
OF_TASKS = ("probability", "probabilities")


def as_json(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(as_json, value))
    return value if isinstance(value, bool) else str(value)


def as_text(stated: Any) -> str:
    """A result, given as in JSON, as PRISM writes it."""
    return f"[{','.join(stated)}]" if isinstance(stated, list) else str(stated).lower()


def count_tasks(formula: Formula, is_chain: bool) -> int:
    """The length of a chain `hold U (goal & <some policy meets a bound on the next task>)`.

    The outermost operator may be any query or bound. Another property counts as 0.
    """

    def is_plain(part: Formula) -> bool:
        return all(each.symbol not in ("P", "R", "filter") for each in parts_of(part))

    def conjuncts(part: Formula) -> list[Formula]:
        return [*itertools.chain(*map(conjuncts, part.operands))] if part.symbol == "&" else [part]

    for count in itertools.count(1):
        bound = ~formula if formula.symbol == "!" else formula
        query = bound.operands[0] if bound.symbol in ORDERS else bound
        some = (bound.symbol[0] == "<") == (bound is not formula)
        if query.symbol != "P" or (
            count > 1 and not (some and (is_chain or query.value[0] is max))
        ):
            return 0
        path = query.operands[0]
        if path.symbol != "U" or path.value or any(each.is_path for each in path.operands):
            return 0
        onward = [each for each in conjuncts(path.operands[1]) if not is_plain(each)]
        if not is_plain(path.operands[0]) or len(onward) > 1:
            return 0
        if not onward:
            break
        formula = onward[0]
    return count


def probability_of_tasks(evaluator: Evaluator, formula: Formula, proofs: list[Any]) -> Any:
    """The best chance to finish the tasks in turn: each goal pays that of the tasks after it."""
    tasks, starts = count_tasks(formula, evaluator.is_chain), evaluator.labels["init"]
    require(tasks > 1 and len(starts) == 1, "a probability is claimed, but of no chain of tasks")
    require(
        len(proofs) == len(evaluator.obligations) == tasks,
        "each task needs one proof of probability",
    )
    model, onward = evaluator.model, [Fraction(1)] * len(evaluator.model)
    for owed, proof in zip(evaluator.obligations, proofs, strict=True):
        payoff = {state: onward[state] for state in owed.sets["target"][1]}
        onward, ranks = read_bounds(with_keys(proof, "lower", "upper"), len(model), ("ranks",), ())
        check_probabilities(model, set(owed.sets["constraint"][1]), payoff, max, onward, *ranks)
    return onward[min(starts)]


def plain(comment: str) -> str:
    """In users' text, model.props escapes the R of RESULT, so that PRISM does not read it."""
    return comment.strip().replace(r"\u0052", "R")


def check_records(folder: Path, claims: dict[str, Any], labels: Iterable[str]) -> None:
    """`labels` and `source` say where the model came from. They are no figures, but must be well
    formed, and model.props must agree with them: otherwise another export has replaced it."""
    described = with_keys(claims["labels"], *set(labels) - {"init", "deadlock"})
    wanted = {f"// {name}: {typed(meaning, str)}" for name, meaning in described.items()}
    wanted.add(f"// RESULT: {as_text(claims['result'])}")
    if (source := claims.get("source")) is not None:
        with_keys(source, "file", "sha256", "constants", "partial")
        typed(source["file"], str), typed(source["partial"], bool)
        list_of(list(typed(source["constants"], dict).values()), str)
        expect(re.fullmatch("[0-9a-f]{64}", typed(source["sha256"], str)), "a hash is no SHA-256")
    if claims["version"] > 1:
        wanted.add(f"// Source: {json.dumps(source, sort_keys=True)}")
    if (path := folder / "model.props").exists():
        lines = set(map(plain, path.read_text("utf-8-sig").splitlines()))
        agrees = set(map(plain, wanted)) <= lines
        require(agrees, "the certificate is stale: model.props belongs to another export")


def verify(folder: Path, source: Path | None = None) -> dict[str, Any]:
    """The claims that the folder proves."""
    text = (folder / "certificate.json").read_bytes()
    claims = typed(json.loads(text, object_pairs_hook=without_repeats), dict)
    expect(typed(claims["version"], int) in (1, 2), "this verifier reads versions 1 and 2")
    of_tasks = OF_TASKS if claims.keys() & OF_TASKS else ()
    keys = (*CLAIMS, *of_tasks, *["source"] * (claims["version"] > 1))
    # The keys of the last proof stand among the claims, as in Storm's certificates.
    last = {key: each for key, each in claims.items() if key not in keys and "kind" in claims}
    with_keys(claims, *keys, *last)
    evaluator = Evaluator(folder, [*typed(claims["nested"], list), *[last] * bool(last)])
    formula = Parser(typed(claims["property"], str), evaluator.is_chain).whole()
    found = {"result": as_json(evaluator.result(formula))}
    expect(not evaluator.proofs, "a proof is left over")
    if of_tasks:
        proofs = typed(claims["probabilities"], list)
        found["probability"] = as_json(probability_of_tasks(evaluator, formula, proofs))
    for key, value in found.items():
        cause = f"the {key} is {as_text(value)}, not what is claimed"
        require_at(
            json.dumps(claims[key]) == json.dumps(value), min(evaluator.labels["init"]), cause
        )
    check_records(folder, claims, evaluator.labels)
    if products := [len(owed.model) for owed in evaluator.obligations if "product" in owed.sets]:
        found["product_states"] = sum(products)
    if source:
        digest = hashlib.sha256(source.read_bytes()).hexdigest()
        recorded = (claims.get("source") or {}).get("sha256")
        require(recorded, "the certificate records no source file")
        require(
            digest == recorded, f"the certificate is stale, or not of {source}: the hash differs"
        )
        found["source"] = str(source)
    return {"property": claims["property"], **found}


@contextmanager
def long_numbers() -> Iterator[None]:
    """Python refuses to read or write a number of more than 4,300 digits, unless told to."""
    digits = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(digits)
        number.cache_clear()
        is_distribution.cache_clear()


def outcome(folder: Path, source: Path | None = None) -> tuple[int, dict[str, Any]]:
    """The exit status, and the proven claims or else the `error`."""
    try:
        with long_numbers():
            return 0, verify(folder, source)
    except Refuted as error:
        return 1, {"error": str(error)}
    except json.JSONDecodeError as error:
        return 2, {"error": f"{folder} cannot be read: certificate.json is no JSON: {error}"}
    except KeyError as error:
        return 2, {"error": f"{folder} cannot be read: {error} is missing or unknown"}
    except (OSError, ValueError, TypeError, IndexError, ArithmeticError, RecursionError) as error:
        return 2, {"error": f"{folder} cannot be read: {error}"}


if __name__ == "__main__":
    paths = list(map(Path, sys.argv[1:]))
    status, said = outcome(*paths) if len(paths) in (1, 2) else (2, {"error": __doc__})
    print(*(f"{key}: {value}" for key, value in said.items()), sep="\n")
    sys.exit(status)

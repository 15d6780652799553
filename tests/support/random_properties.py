"""Small random models with rewards, and a property of each kind to ask of them, as text."""

from fractions import Fraction

from pctlbridge.mdp.building import mdp_from_arrays

_DISTRIBUTIONS = ([1], ["1/2", "1/2"], ["1/3", "2/3"], ["1/10", "3/10", "3/5"])


def random_model(random, states=5):
    """With the labels a, b and end, and the rewards r and q. Only the last two states are sinks."""
    rows, last = [], states - 1
    for state in range(states - 2):
        for choice in range(random.choice((1, 2, 2))):
            earned = random.choice((0, 0, 1, 2, Fraction(1, 2)))
            spread = _DISTRIBUTIONS[3] if state + choice == 0 else random.choice(_DISTRIBUTIONS)
            for place, chance in enumerate(spread):
                to = state + 1 if not choice and not place else random.randrange(states)
                rows.append((state, choice, to, Fraction(chance), earned, random.randrange(3)))
    rows += [(state, 0, state, 1, 0, 0) for state in (last - 1, last)]
    *table, by_choice, by_branch = zip(*rows, strict=True)
    labels = {name: random.sample(range(states), states // 2) for name in "ab"}
    labels["end"] = [last - 1, last][: random.choice((1, 2, 2))]
    by_state = [random.choice((0, 0, 1)) for _ in range(states - 2)] + [0, 0]
    rewards = {"r": {"state": by_state, "action": by_choice}, "q": {"action": by_branch}}
    return mdp_from_arrays(*table, labels, rewards=rewards)


def _atom(random):
    return random.choice(("a", "b", "!a", "!b", "end", "(a | b)", "(Pmax>1/2 [ F a & b ])"))


def _co_safety(random, depth):
    if not depth:
        return _atom(random)
    one, other = _co_safety(random, depth - 1), _co_safety(random, random.randrange(depth))
    forms = ("(F {0})", "(X {0})", "({1} U {0})", "({1} U {0})", "(F ({1} & {0}))", "({0} | {1})")
    return random.choice((*forms, "(F<=2 {0})", "(G<=1 {0})")).format(one, other)


def _ltl(random):
    parts = [random.choice(("", "!")) + _co_safety(random, random.choice((1, 2))) for _ in "12"]
    return random.choice((" & ", " | ")).join(parts)


def _limits(random):
    relations = ("<=", "<", ">=", ">")
    limits = [f'{{"{name}"}}{random.choice(relations)}{random.randint(1, 4)}' for name in "qr"]
    return ",".join(limits[: random.choice((1, 1, 2))])


_KINDS = {
    "until": lambda r: f"P#=? [ {_atom(r)} U {_atom(r)} ]",
    "steps": lambda r: f"P#=? [ {r.choice(('F<=3', 'G<=2', 'F>=2', 'G'))} {_atom(r)} ]",
    "bound": lambda r: f'R{{"r"}}#<{r.randint(1, 5)} [ F end ] | P#>1/3 [ G {_atom(r)} ]',
    "reward until": lambda r: f'R{{"r"}}#=? [ F end | {_atom(r)} & b ]',
    "total reward": lambda r: f'R{{"{r.choice("rq")}"}}#=? [ C ]',
    "reward in steps": lambda r: f'R{{"r"}}#=? [ {r.choice(("C<=", "I="))}{r.randrange(5)} ]',
    "reward bound": lambda r: f"P#=? [ {r.choice(('F', 'G', '!end U'))}{_limits(r)} {_atom(r)} ]",
    "ltl": lambda r: f"P#=? [ {_ltl(r)} ]",
    "nested ltl": lambda r: f"P#=? [ F b & Pmin>=1/4 [ {_ltl(r)} ] ]",
    "co-safety reward": lambda r: f'R{{"r"}}#=? [ {_co_safety(r, 2)} | (F end) ]',
    "filter": lambda r: (
        f"filter({r.choice(('min', 'max', 'avg', 'sum', 'first', 'range'))}, "
        f"P#=? [ {_ltl(r)} ], a | !end)"
    ),
    "arithmetic": lambda r: f'1 - P#=? [ F {_atom(r)} ] / (2 + R{{"q"}}#=? [ C<=2 ])',
    "tasks": lambda r: f"Pmax=? [ F {r.choice('ab')} & P>=1/4 [ {r.choice('ab')} U end ] ]",
}
KINDS = tuple(_KINDS)


def random_property(random, kind):
    return _KINDS[kind](random).replace("#", random.choice(("min", "max")))

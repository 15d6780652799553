"""LTL by its definition, on formulas as nested tuples, with none of the product's code.

A formula is a name, or (operator, operands...), or for a temporal operator
(operator, first, last, operands...). A word is a list of sets of names that ends in a loop.
"""

NAMES = ("a", "b", "c")


def text_of(formula):
    if isinstance(formula, str):
        return formula
    operator, *rest = formula
    if operator in ("!", "X"):
        return f"{operator}({text_of(rest[0])})"
    if operator in ("&", "|", "=>"):
        return f" {operator} ".join(f"({text_of(each)})" for each in rest)
    first, last, *sides = rest
    if last is None:
        bound = f">={first}" if first else ""
    else:
        bound = f"[{first},{last}]" if first else f"<={last}"
    *left, right = (f"({text_of(each)})" for each in sides)
    return " ".join([*left, operator + bound, right])


def satisfies(formula, word, loop, at=0):
    """Whether the formula holds at a position. After the last position comes position `loop`."""

    def later(steps):
        end = at + steps
        return end if end < len(word) else loop + (end - loop) % (len(word) - loop)

    def holds(part, steps=0):
        return satisfies(part, word, loop, later(steps))

    if isinstance(formula, str):
        return formula in word[at]
    match formula:
        case "!", part:
            return not holds(part)
        case "X", part:
            return holds(part, 1)
        case "&", *parts:
            return all(map(holds, parts))
        case "|", *parts:
            return any(map(holds, parts))
        case "=>", premise, conclusion:
            return not holds(premise) or holds(conclusion)
    operator, first, last, *sides = formula
    left, right = sides[0], sides[-1]
    steps = range(first, (first + len(word) if last is None else last) + 1)
    if operator in "FG":
        return (any if operator == "F" else all)(holds(right, step) for step in steps)
    if operator == "R":
        return all(holds(right, i) or any(holds(left, j) for j in range(i)) for i in steps)
    until = any(holds(right, i) and all(holds(left, j) for j in range(i)) for i in steps)
    return until or (operator == "W" and all(holds(left, step) for step in steps))


def random_ltl(random, depth):
    """Any formula, in the supported fragment or not."""
    if depth == 0 or random.random() < 0.1:
        return random.choice(NAMES)
    operator = random.choice(["!", "X", "&", "|", "=>", "F", "G", "U", "U", "W", "R"])
    sides = [random_ltl(random, depth - 1) for _ in range(1 if operator in "!XFG" else 2)]
    if operator not in "FGUWR":
        return (operator, *sides)
    first = 0 if operator == "W" else random.choice([0, 0, 0, 1, 2])
    return (operator, first, random.choice([None, None, first, first + 2]), *sides)


def random_boolean(random):
    literals = [("!", name) if random.random() < 0.3 else name for name in random.sample(NAMES, 2)]
    return random.choice([literals[0], literals[0], ("&", *literals), ("|", *literals)])


def random_mission(random, depth, timed=True, outermost=True):
    """Tasks that are joined or nested, with G only as a rule for the whole run or as a wait."""
    kind = random.choice("&|FUUG" if depth else "FUG")
    last = random.choice([None, None, 1, 3]) if timed else None
    if kind in "&|":
        return (kind, *(random_mission(random, depth - 1, timed, outermost) for _ in range(2)))
    if kind == "G" and (outermost or last):
        return ("G", 0, last, random_boolean(random))
    hold, goal = random_boolean(random), random_boolean(random)
    if depth and random.random() < 0.7:
        goal = (random.choice("&&|"), goal, random_mission(random, depth - 1, timed, False))
    if depth and random.random() < 0.15:
        hold = (random.choice("&|"), hold, random_mission(random, 0, False, False))
    return ("U", 0, last, hold, goal) if kind == "U" else ("F", 0, last, goal)


def random_word(random, longest=6):
    word = [{n for n in NAMES if random.random() < 0.5} for _ in range(random.randint(1, longest))]
    return word, random.randrange(len(word))

"""x = P·x + b for a chain that every path leaves, by taking out one state after another."""

import heapq

from flint import fmpq, fmpq_mat

from pctlbridge.mdp.values import ONE, ZERO, require_room

Row = dict[int, fmpq]
"""One row of P: the probability of going to each state."""

# Once a step would touch this share of all entries, FLINT's dense solver is the quicker.
_DENSE_SHARE = 1 / 200
_CHEAP_STEP = 16


def eliminated(staying: list[Row], constants: list[fmpq]) -> list[fmpq]:
    """The solution x, where `staying` is P and `constants` is b. Both are overwritten.

    The state whose removal adds the fewest entries goes next.
    """
    into: list[set[int]] = [set() for _ in staying]
    for state, row in enumerate(staying):
        for column in row:
            into[column].add(state)
    queue = sorted((len(into[state]) * len(row), state) for state, row in enumerate(staying))
    left, order = set(range(len(staying))), []
    while queue:
        promised, state = heapq.heappop(queue)
        cost = len(into[state]) * len(staying[state])
        if cost > promised:
            heapq.heappush(queue, (cost, state))
            continue
        if cost > max(_CHEAP_STEP, _DENSE_SHARE * len(left) ** 2):
            break
        _eliminate(state, staying, constants, into)
        require_room(len(staying), constants[state].height_bits())
        left.remove(state)
        order.append(state)
    if left:
        _solve_dense(sorted(left), staying, constants)
    for state in reversed(order):
        for column, chance in staying[state].items():
            constants[state] += chance * constants[column]
    return constants


def _eliminate(state: int, staying: list[Row], constants: list[fmpq], into: list[set[int]]) -> None:
    row = staying[state]
    if state in row:
        leaving = 1 - row.pop(state)
        into[state].remove(state)
        constants[state] /= leaving
        for column in row:
            row[column] /= leaving
    for column in row:
        into[column].remove(state)
        into[column] |= into[state]
    for source in into[state]:
        theirs = staying[source]
        through = theirs.pop(state)
        constants[source] += through * constants[state]
        for column, chance in row.items():
            theirs[column] = theirs.get(column, ZERO) + through * chance


def _solve_dense(states: list[int], staying: list[Row], constants: list[fmpq]) -> None:
    place = {state: index for index, state in enumerate(states)}
    matrix = fmpq_mat(len(states), len(states))
    for state, index in place.items():
        matrix[index, index] = ONE
        for column, chance in staying[state].items():
            matrix[index, place[column]] -= chance
    solved = matrix.solve(fmpq_mat([[constants[state]] for state in states]))
    for state, index in place.items():
        constants[state] = solved[index, 0]

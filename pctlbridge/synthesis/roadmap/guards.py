"""Short guards: few and small conjunctions that tell some states from the others."""

from collections.abc import Iterable, Sequence

Valuation = tuple[str, ...]
"""The value of each variable, as a program writes it."""


def guard(
    variables: Sequence[str], wanted: Iterable[Valuation], others: Iterable[Valuation]
) -> str:
    """True of the wanted states and of none of the others. Any further state may go either way.

    The first variable is always tested, so only states with the wanted values of it are compared.
    """
    rivals: dict[str, list[Valuation]] = {}
    for state in others:
        rivals.setdefault(state[0], []).append(state)
    cubes: list[dict[int, str]] = []
    for state in wanted:
        if not any(_covers(cube, state) for cube in cubes):
            cubes.append(_widest_cube(state, rivals.get(state[0], [])))
    terms = [" & ".join(f"{variables[at]}={value}" for at, value in each.items()) for each in cubes]
    return (
        " | ".join(f"({each})" if len(terms) > 1 and "&" in each else each for each in terms)
        or "false"
    )


def _widest_cube(state: Valuation, rivals: list[Valuation]) -> dict[int, str]:
    differences = {
        frozenset(at for at, value in enumerate(each) if value != state[at]) for each in rivals
    }
    tested = set(range(len(state)))
    for at in range(1, len(state)):
        if all(each & (tested - {at}) for each in differences):
            tested.remove(at)
    return {at: state[at] for at in sorted(tested)}


def _covers(cube: dict[int, str], state: Valuation) -> bool:
    return all(state[at] == value for at, value in cube.items())

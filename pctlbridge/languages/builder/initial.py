"""The valuations that satisfy a program's initial condition."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.languages.builder.packing import Packing
from pctlbridge.languages.builder.program import Program
from pctlbridge.languages.expressions.evaluation import values_of
from pctlbridge.languages.expressions.terms import Range, Term, literal, narrowed, substituted
from pctlbridge.runtime.arrays import Ints

_SMALL_BOX = 2**14
_MOST_BOXES = 5000
_MOST_OPERATIONS = 3 * 10**8
_COST_OF_EXACTNESS = 40


def initial_valuations(program: Program, packing: Packing, most: int) -> Iterator[Ints]:
    """The initial states, in batches with a row for each variable.

    A box is a range for each variable. Boxes are halved until the condition is decided on them, or
    they are small enough to try every point.
    """
    whole = {
        each.name: (each.low, each.high)
        if each.initial is None
        else (packing.code_of(each, each.initial),) * 2
        for each in program.variables
    }
    given = {each.name: each.initial for each in program.variables if each.initial is not None}
    condition = program.initial_condition and substituted(
        program.initial_condition,
        given.keys(),
        lambda variable: literal(given[variable.value], variable.type, variable.syntax),
    )
    pending, operations = [(whole, condition)], 0
    for _ in range(_MOST_BOXES):
        if not pending:
            return
        box, condition = pending.pop()
        condition = condition and narrowed(condition, box)
        if condition and condition.is_literal:
            if not condition.value:
                continue
            condition = None
        size = math.prod(high - low + 1 for low, high in box.values())
        if size > most and not condition:
            raise TooLargeError(f"the model has more than the limit of {most:,} initial states")
        if size <= _SMALL_BOX:
            if condition:
                operations += size * condition.size * (1 if condition.range else _COST_OF_EXACTNESS)
            if operations > _MOST_OPERATIONS:
                break
            yield _satisfying(box, size, condition)
            continue
        wide = [name for name, (low, high) in box.items() if low < high]
        name = next((each for each in wide if condition and each in condition.reads), wide[0])
        low, high = box[name]
        halves = ((low + high) // 2 + 1, high), (low, (low + high) // 2)
        pending += [({**box, name: half}, condition) for half in halves]
    raise TooLargeError(
        "the initial condition leaves too many valuations to try. Give variables initial values"
    )


def _satisfying(box: Mapping[str, Range], size: int, condition: Term | None) -> Ints:
    points = np.arange(size)
    values, stride = np.empty((len(box), size), np.int64), size
    for row, (low, high) in zip(values, box.values(), strict=True):
        stride //= high - low + 1
        row[:] = low + points // stride % (high - low + 1)
    if condition is None:
        return values
    return values[:, values_of(condition, dict(zip(box, values, strict=True)), points)]

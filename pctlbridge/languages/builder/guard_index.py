"""An index that finds the commands which may be enabled, without evaluating every guard.

Most guards are conjunctions of tests of one variable each. For each value of such a variable, the
index has a bit mask of the commands that the value allows. The AND of one mask for each variable
leaves the candidates, and only the rest of their guards is evaluated.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pctlbridge.languages.builder.packing import WORD_BITS, Packing
from pctlbridge.languages.builder.program import Command, Variable
from pctlbridge.languages.builder.routines import as_range_test
from pctlbridge.languages.expressions.evaluation import values_of
from pctlbridge.languages.expressions.terms import Term, folded
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.runtime.kernels import inlined

_VARIABLE, _LOW, _SHIFT, _FIRST_ROW = range(4)

_ROW_BITS = 10  # A variable with more values than this allows shares each mask among neighbours.
_WIDEST_BITS = 24
_MODULUS = 67  # The powers of 2 in a word all have different remainders.


class GuardIndex(NamedTuple):
    """Bit b of word w in a row of `masks` stands for command `w * WORD_BITS + b`.

    Row 0 has all commands. Each row of `tested` says where the masks of one variable are. `rows` is
    scratch space, and `bit_of` gives the position of a single bit from its remainder.
    """

    masks: Ints
    tested: Ints
    rows: Ints
    bit_of: Ints


def indexed_guards(
    commands: Sequence[Command], packing: Packing
) -> tuple[GuardIndex, dict[Command, Term]]:
    """The index, and for each command the part of its guard that the index does not decide."""
    numbers: dict[Command, list[int]] = {}
    for number, command in enumerate(commands):
        numbers.setdefault(command, []).append(number)
    allowed: dict[int, Flags] = {}
    rests = {}
    for command, columns in numbers.items():
        rest: list[Term] = []
        after_failure = False
        for conjunct in _conjuncts(command.guard):
            # What follows a conjunct that can fail must not hide its error.
            after_failure |= not conjunct.range or conjunct.checks_index
            if not after_failure and len(conjunct.reads) == 1:
                position = packing.position[next(iter(conjunct.reads))]
                variable = packing.variables[position]
                if (rows := _allowed_rows(conjunct, variable)) is not None:
                    if position not in allowed:
                        allowed[position] = np.ones((len(commands), len(rows)), np.bool_)
                    for column in columns:
                        allowed[position][column] &= rows
                    if not _shift(variable):
                        continue
            rest.append(conjunct)
        rests[command] = folded("&", rest, "bool", command.guard.syntax)

    masks, tested, first_row = [_as_bits(np.ones((1, len(commands)), np.bool_))], [], 1
    for position, table in allowed.items():
        variable = packing.variables[position]
        tested.append((position, variable.low, _shift(variable), first_row))
        masks.append(_as_bits(table.T))
        first_row += len(masks[-1])
    bit_of = np.zeros(_MODULUS, np.int64)
    bit_of[[2**bit % _MODULUS for bit in range(WORD_BITS)]] = range(WORD_BITS)
    index = GuardIndex(
        np.concatenate(masks),
        np.array(tested, np.int64).reshape(-1, 4),
        np.zeros(len(tested), np.int64),
        bit_of,
    )
    return index, rests


@inlined
def find_candidates(index: GuardIndex, values: Ints, candidates: Ints) -> int:
    """List the commands that the values allow in `candidates`, ascending. Returns their number."""
    masks, tested, rows = index.masks, index.tested, index.rows
    for test in range(len(rows)):
        above_low = values[tested[test, _VARIABLE]] - tested[test, _LOW]
        rows[test] = tested[test, _FIRST_ROW] + (above_low >> tested[test, _SHIFT])
    count = 0
    for word in range(masks.shape[1]):
        bits = masks[0, word]
        for row in rows:
            bits &= masks[row, word]
        while bits:
            lowest = bits & -bits
            candidates[count] = word * WORD_BITS + index.bit_of[lowest % _MODULUS]
            count += 1
            bits ^= lowest
    return count


def _conjuncts(term: Term) -> Iterator[Term]:
    if term.operator != "&":
        yield term
        return
    for operand in term.operands:
        yield from _conjuncts(operand)


def _shift(variable: Variable) -> int:
    return max(0, (variable.high - variable.low).bit_length() - _ROW_BITS)


def _allowed_rows(conjunct: Term, variable: Variable) -> Flags | None:
    """For each mask of the variable, whether the conjunct can hold. None if it is unindexed."""
    shift, test = _shift(variable), as_range_test(conjunct)
    if shift and (test is None or shift + _ROW_BITS > _WIDEST_BITS):
        return None
    least = np.arange(variable.low, variable.high + 1, 1 << shift)
    if test is None:
        return values_of(conjunct, {variable.name: least}, np.arange(len(least)))
    return (least <= test.high) & (least > test.low - (1 << shift))


def _as_bits(flags: Flags) -> Ints:
    rows, commands = flags.shape
    words = max(1, -(-commands // WORD_BITS))
    padded = np.zeros((rows, words * 64), np.bool_)
    word, bit = np.divmod(np.arange(commands), WORD_BITS)
    padded[:, 64 * word + bit] = flags
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").astype(np.int64)

"""A small stack machine for terms, and the hash table that numbers what it meets.

It knows only Booleans and integers that cannot overflow. For anything else it asks Python, once
for each combination of the values that the question depends on, and remembers the answer.
"""

from typing import NamedTuple

from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.runtime.kernels import inlined, kernel

RETURN, CALL, PUSH, LOAD, WITHIN, NOT, NEGATE, AND, OR, UNLESS, JUMP, ASK = range(12)
ADD, MULTIPLY, DIVIDE, MODULO, MINIMUM, MAXIMUM, EQUAL, LESS, AT_MOST = range(12, 21)

UNKNOWN = -(2**63) + 1

_HASH_FACTOR = 0x2545F4914F6CDD1D


class HashTable(NamedTuple):
    """The first `used[0]` rows of `keys` are distinct. A slot holds a row's number plus one."""

    keys: Ints
    slots: Indices
    used: Ints


class Memory(NamedTuple):
    """`asked` has the site and the number of the question that is waiting for its answer."""

    values: Ints
    stack: Ints
    questions: HashTable
    answers: Ints
    asked: Ints


@kernel
def number_of(table: HashTable, key: Ints) -> int:
    """The row that holds the first words of `key`. It is added if it is new; there must be room."""
    keys, slots, width = table.keys, table.slots, table.keys.shape[1]
    code = 0
    for word in range(width):
        code = (code + key[word]) * _HASH_FACTOR
        code ^= code >> 32
    slot = ((code * _HASH_FACTOR) >> 32) & (len(slots) - 1)
    while slots[slot]:
        row, same = slots[slot] - 1, True
        for word in range(width):
            same &= keys[row, word] == key[word]
        if same:
            return row  # type: ignore[no-any-return]
        slot = (slot + 1) & (len(slots) - 1)
    row = table.used[0]
    for word in range(width):
        keys[row, word] = key[word]
    slots[slot] = table.used[0] = row + 1
    return row  # type: ignore[no-any-return]


@kernel
def add_all(table: HashTable, keys: Ints) -> None:
    for row in range(len(keys)):
        number_of(table, keys[row])


@kernel
def run(code: Ints, at: int, memory: Memory) -> int:
    """The value of the routine at `at`, or UNKNOWN. An instruction is an operation and 3 numbers.

    `top` is the top of the stack, and `stack[:depth]` the rest of it.
    """
    values, stack = memory.values, memory.stack
    top, depth = -1, 0
    while True:
        operation, first = code[at, 0], code[at, 1]
        at += 1
        if operation >= ADD:
            depth -= 1
            top = _combined(operation, stack[depth], top)
        elif operation == RETURN:
            depth -= 1
            at = stack[depth]
            if at < 0:
                return top
        elif operation <= WITHIN:
            stack[depth] = top
            depth += 1
            if operation == WITHIN:
                top = int(code[at - 1, 2] <= values[first] <= code[at - 1, 3])
            elif operation == CALL:
                top, at = at, first
            else:
                top = first if operation == PUSH else values[first]
        elif operation == NOT:
            top = 1 - top
        elif operation == NEGATE:
            top = -top
        elif operation == JUMP or (operation == AND and not top) or (operation == OR and top):
            at = first
        elif operation == ASK:
            stack[depth] = top
            depth -= code[at - 1, 2] - 1
            top = _answer(memory, first, depth, code[at - 1, 2])
            if top == UNKNOWN:
                return top
        else:
            if operation == UNLESS and not top:
                at = first
            depth -= 1
            top = stack[depth]


@inlined
def _combined(operation: int, left: int, right: int) -> int:
    if operation == ADD:
        return left + right
    if operation == MULTIPLY:
        return left * right
    if operation == DIVIDE:
        return left // right
    if operation == MODULO:
        return left % right
    if operation == MINIMUM:
        return min(left, right)
    if operation == MAXIMUM:
        return max(left, right)
    if operation == EQUAL:
        return int(left == right)
    return int(left < right if operation == LESS else left <= right)


@inlined
def _answer(memory: Memory, site: int, start: int, count: int) -> int:
    """A question is numbered pair by pair: its site with one value, that number with the next."""
    asked, number = memory.asked, -1 - site
    for position in range(start, start + count):
        asked[0], asked[1] = number, memory.stack[position]
        number = number_of(memory.questions, asked)
    asked[0], asked[1] = site, number
    return memory.answers[number]  # type: ignore[no-any-return]

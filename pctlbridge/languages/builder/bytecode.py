"""A small stack machine that evaluates terms in one state.

It knows only Booleans and integers that cannot overflow. For anything else it asks Python, once
for each combination of the values that the question depends on, and remembers the answer.
"""

from typing import NamedTuple

from pctlbridge.languages.builder.numbering import Numbering, number_of
from pctlbridge.runtime.arrays import Ints
from pctlbridge.runtime.kernels import inlined, kernel

RETURN, CALL, PUSH, LOAD, WITHIN, NOT, NEGATE, AND, OR, UNLESS, JUMP, SWITCH, CHECK, ASK = range(14)
ADD, MULTIPLY, DIVIDE, MODULO, MINIMUM, MAXIMUM, EQUAL, LESS, AT_MOST = range(14, 23)

UNKNOWN = -(2**63) + 1
"""The result of a routine that waits for an answer from Python."""


class Memory(NamedTuple):
    """The variables' `values`, the stack, and the `answers` to the numbered `questions`.

    `asked` has the site and the number of the question that is waiting for its answer.
    """

    values: Ints
    stack: Ints
    questions: Numbering
    answers: Ints
    asked: Ints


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
        elif operation == CHECK:  # Skips the next instruction if the top is a valid index.
            at += int(0 <= top < first)
        elif operation == ASK:
            stack[depth] = top
            depth -= code[at - 1, 2] - 1
            top = _answer(memory, first, depth, code[at - 1, 2])
            if top == UNKNOWN:
                return top
        else:
            if operation == UNLESS and not top:
                at = first
            elif operation == SWITCH:  # A table of jumps follows.
                at += top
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
    """The remembered answer for the `count` values on the stack from `start`, or UNKNOWN.

    A question is numbered pair by pair: its site with one value, that number with the next.
    """
    asked, number = memory.asked, -1 - site
    for position in range(start, start + count):
        asked[0], asked[1] = number, memory.stack[position]
        number = number_of(memory.questions, asked)
    asked[0], asked[1] = site, number
    return memory.answers[number]  # type: ignore[no-any-return]

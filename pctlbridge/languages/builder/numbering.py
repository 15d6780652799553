"""A growing hash table that numbers rows of integers in the order in which it meets them."""

from typing import NamedTuple

import numpy as np

from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.runtime.hashing import first_slot, mixed, next_slot
from pctlbridge.runtime.kernels import inlined, kernel, tiered

_GROWTH = 4


class Numbering(NamedTuple):
    """The first `used[0]` rows of `keys`, all different, with the slots of their hash table."""

    keys: Ints
    slots: Indices
    used: Ints


def empty_numbering(width: int, rows: int) -> Numbering:
    """A table with room for so many rows of `width` words."""
    slots = np.zeros(2 << (rows - 1).bit_length(), np.int32)
    return Numbering(np.empty((rows, width), np.int64), slots, np.zeros(1, np.int64))


def with_room(table: Numbering, count: int, most: int = 2**31) -> Numbering:
    """The table, or a larger copy of at most `most` rows, with room for `count` more."""
    used = int(table.used[0])
    if used + count <= len(table.keys):
        return table
    larger = empty_numbering(table.keys.shape[1], min(most, _GROWTH * used + count))
    larger.keys[:used] = table.keys[:used]
    add_distinct(larger, used)
    return larger


@tiered
def add_distinct(table: Numbering, count: int) -> None:
    """Take in the next `count` rows of `keys`, which the caller has filled with new keys."""
    keys, slots = table.keys, table.slots
    for row in range(table.used[0], table.used[0] + count):
        code = 0
        for word in range(keys.shape[1]):
            code = mixed(code, keys[row, word])
        slot = first_slot(code, len(slots))
        while slots[slot]:
            slot = next_slot(slot, len(slots))
        slots[slot] = row + 1
    table.used[0] += count


@kernel
def number_of(table: Numbering, key: Ints) -> int:
    """The row that holds the first words of `key`. It is added if it is new; there must be room."""
    keys, slots, width = table.keys, table.slots, table.keys.shape[1]
    code = 0
    for word in range(width):
        code = mixed(code, key[word])
    slot = first_slot(code, len(slots))
    while slots[slot]:
        row, same = slots[slot] - 1, True
        for word in range(width):
            same &= keys[row, word] == key[word]
        if same:
            return row  # type: ignore[no-any-return]
        slot = next_slot(slot, len(slots))
    row = table.used[0]
    for word in range(width):
        keys[row, word] = key[word]
    slots[slot] = table.used[0] = row + 1
    return row  # type: ignore[no-any-return]


@inlined
def room_in(table: Numbering) -> int:
    return len(table.keys) - table.used[0]  # type: ignore[no-any-return]

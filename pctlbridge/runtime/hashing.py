"""Hash tables for kernels, by open addressing with linear probing.

The caller keeps the keys, numbered from 0, and a table of slots whose length is a power of 2. A
slot holds a key's number plus one, or 0 if it is free. At least one slot must stay free:

    code = 0
    for word in key:
        code = mixed(code, word)
    slot = first_slot(code, len(slots))
    while slots[slot] and not (key number slots[slot] - 1 equals key):
        slot = next_slot(slot, len(slots))

Interpreted and compiled kernels find the same slots, so they can share a table.
"""

from pctlbridge.runtime.kernels import inlined

_FACTOR = 0x2545F4914F6CDD1D
_LOW_63_BITS = 2**63 - 1


@inlined
def mixed(code: int, word: int) -> int:
    """The hash code of a key that is one signed word longer."""
    code = (code + word) * _FACTOR & _LOW_63_BITS
    return code ^ code >> 32


@inlined
def first_slot(code: int, slots: int) -> int:
    """Where the search for a key begins, among at most 2**32 slots."""
    return code * _FACTOR >> 31 & slots - 1


@inlined
def next_slot(slot: int, slots: int) -> int:
    return slot + 1 & slots - 1

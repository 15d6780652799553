"""The entries of an action table: a sparse array of actions, whose keys are stored as ranges.

The reports that a policy can meet lie side by side, so a range holds many keys. An entry then
takes one byte for its action, and two for its chance unless the policy is sure.
"""

from typing import NamedTuple

import numpy as np

from pctlbridge.runtime.arrays import Ints
from pctlbridge.synthesis.grid.stencil import ONE, STOP, Bytes, Shorts


class TableEntries(NamedTuple):
    """Entries in the order of their keys.

    Range n has the entries from `first_entry[n]` up to `first_entry[n + 1]`. Their keys are
    consecutive, from `first_key[n]`.
    """

    first_key: Ints
    first_entry: Ints
    choices: Bytes  # [entry]: its action, which is never STOP
    chances: Shorts  # [entry]: its guarantee, in parts of ONE

    @property
    def bytes(self) -> int:
        return sum(len(column) * column.strides[0] for column in self)

    def find(self, keys: Ints) -> tuple[Ints, Bytes]:
        """The entry and the action for each key. Where there is none, they are -1 and STOP."""
        entries, choices = np.full(len(keys), -1), np.full(len(keys), STOP, np.uint8)
        if len(self.first_key):
            ranges = np.searchsorted(self.first_key, keys, side="right") - 1
            found = self.first_entry[ranges] + keys - self.first_key[ranges]
            listed = (ranges >= 0) & (found < self.first_entry[ranges + 1])
            entries[listed], choices[listed] = found[listed], self.choices[found[listed]]
        return entries, choices

    def between(self, low: int, high: int) -> tuple[Ints, Bytes]:
        """The keys and the actions of the ranges that begin from the key `low` up to `high`."""
        first, stop = np.searchsorted(self.first_key, [low, high])
        borders = self.first_entry[first : stop + 1]
        keys = np.repeat(self.first_key[first:stop] - borders[:-1], np.diff(borders))
        return keys + np.arange(borders[0], borders[-1]), self.choices[borders[0] : borders[-1]]


class EntriesBuilder:
    """Takes entries in ascending order of their keys. Its buffers grow in place."""

    def __init__(self) -> None:
        self._columns = [bytearray() for _ in TableEntries._fields]

    @property
    def bytes(self) -> int:
        return sum(map(len, self._columns))

    def add(self, keys: Ints, choices: Bytes, chances: Shorts | None = None) -> None:
        """Leave out the chances of all entries, or of none. They are then 1."""
        first_key, first_entry, all_choices, all_chances = self._columns
        kept = slice(None) if choices.all() else choices != STOP
        keys = keys[kept]
        starts = np.flatnonzero(np.diff(keys, prepend=keys[:1]) != 1)
        first_key += keys[starts].tobytes()
        first_entry += (starts + len(all_choices)).tobytes()
        all_choices += choices[kept].tobytes()
        if chances is not None:
            all_chances += chances[kept].tobytes()

    def built(self) -> TableEntries:
        first_key, first_entry, choices, chances = self._columns
        first_entry += np.int64(len(choices)).tobytes()
        return TableEntries(
            np.frombuffer(first_key, np.int64),
            np.frombuffer(first_entry, np.int64),
            np.frombuffer(choices, np.uint8),
            np.frombuffer(chances, np.uint16)
            if chances
            else np.broadcast_to(np.uint16(ONE), len(choices)),
        )

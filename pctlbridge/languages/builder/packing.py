"""How the values of a state's variables are packed into machine words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.languages.builder.program import Variable
from pctlbridge.languages.expressions.operators import Value
from pctlbridge.runtime.arrays import Ints

WORD, SHIFT, MASK, LOW, HIGH = range(5)
"""The columns of `Packing.fields`, which has a row for each variable."""

WORD_BITS = 62


class Packing:
    """A bit field for each variable. The transients follow the state, in words of their own.

    The field of a real variable holds a code: its value's position in `reals`.
    """

    def __init__(self, variables: Sequence[Variable], transients: Sequence[Variable]) -> None:
        self.variables, self.state_variables = [*variables, *transients], variables
        self.position = {each.name: index for index, each in enumerate(self.variables)}
        rows = list(_fields(variables, 0))
        self.state_words = rows[-1][WORD] + 1 if rows else 1
        rows += _fields(transients, self.state_words)
        self.words = max([self.state_words, *(row[WORD] + 1 for row in rows)])
        self.fields: Ints = np.array(rows, np.int64).reshape(-1, 5)
        self.reals: list[Value] = []
        self._codes: dict[Value, int] = {}

    def code_of(self, variable: Variable, value: Value) -> int:
        """The integer that stands for a value of the variable."""
        if variable.type != "double":
            return int(value)
        if value not in self._codes:
            self._codes[value] = len(self.reals)
            self.reals.append(value)
        return self._codes[value]

    def valuation(self, codes: Ints) -> dict[str, Value]:
        """The values by name, from a code for each variable."""
        return {
            each.name: self.reals[code] if each.type == "double" else code
            for each, code in zip(self.variables, codes.tolist(), strict=False)
        }

    def packed(self, codes: Ints) -> Ints:
        """A key for each column of `codes`, whose rows belong to the first variables."""
        keys = np.zeros((codes.shape[1], self.words), np.int64)
        for row, (word, shift, _, low, _) in zip(codes, self.fields.tolist(), strict=False):
            keys[:, word] |= (row - low) << shift
        return keys


class PackedColumns(Mapping[str, NDArray[Any]]):
    """The values of each variable in the given states, unpacked when they are first read."""

    def __init__(self, packing: Packing, keys: Ints) -> None:
        self._packing, self._keys = packing, keys
        self._columns: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            position = self._packing.position[name]
            word, shift, mask, low, high = self._packing.fields[position].tolist()
            codes = self._keys[:, word] >> shift
            codes &= mask
            codes += low
            type = self._packing.variables[position].type
            if type == "double":
                self._columns[name] = np.array(self._packing.reals, object)[codes]
            else:
                narrowest = np.min_scalar_type(min(low, -high - 1))
                self._columns[name] = codes.astype(np.bool_ if type == "bool" else narrowest)
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return (each.name for each in self._packing.state_variables)

    def __len__(self) -> int:
        return len(self._packing.state_variables)


def _fields(variables: Sequence[Variable], word: int) -> Iterator[tuple[int, ...]]:
    shift = 0
    for variable in variables:
        bits = (variable.high - variable.low).bit_length()
        if shift + bits > WORD_BITS:
            word, shift = word + 1, 0
        yield word, shift, 2**bits - 1, variable.low, variable.high
        shift += bits

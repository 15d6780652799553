"""The types of the arrays that kernels take. Importing them does not load Numba."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any  # One item of `Records`, which is a view: setting a field changes the array.


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """The type of an array with named fields: `array[i].name` in kernels, else `array["name"]`."""
    return np.dtype(list(fields.items()), align=True)

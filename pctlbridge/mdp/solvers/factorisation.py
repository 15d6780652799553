"""x = P·x + b in floating point, for a chain that every path leaves."""

from collections.abc import Callable

import numpy as np

from pctlbridge.runtime.arrays import Floats, Indices

# Up to this size, a dense inverse is quicker than importing SciPy.
DENSE_SIZE = 500


def factorised(
    size: int, row: Indices, column: Indices, probability: Floats
) -> Callable[[Floats], Floats] | None:
    """The map from b to x, or None if I − P is singular in doubles. Repeated entries add up.

    Pivots are on the diagonal. Then little cancels, and tiny values keep their digits.
    """
    if size <= DENSE_SIZE:
        # In the transpose, the diagonal is the largest entry of each column.
        transposed = np.eye(size)
        np.subtract.at(transposed, (column, row), probability)
        try:
            return np.linalg.inv(transposed).T.dot
        except np.linalg.LinAlgError:
            return None
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    matrix = eye_array(size, format="csc") - csc_array((probability, (row, column)), (size, size))
    try:
        solve: Callable[[Floats], Floats] = splu(matrix, diag_pivot_thresh=0).solve
    except RuntimeError:
        return None
    return solve

"""The exact outline of a set of grid cells."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.memory import require_memory
from pctlbridge.world.regions import MAX_VERTICES

_BYTES_PER_CORNER = 1000  # Each border is a Shapely object while the faces are found.


def outline(cells: NDArray[np.bool_]) -> Geometry:
    """The union of the unit squares at (column, row) for which `cells[row, column]` is set."""
    horizontal = _borders(cells)
    if 2 * len(horizontal) > MAX_VERTICES:
        raise TooLargeError(
            f"the obstacles have more than {MAX_VERTICES:,} corners. Crop the map or clean it."
        )
    corners = 2 * len(horizontal)
    require_memory(
        corners * _BYTES_PER_CORNER, f"the {corners:,} corners of the obstacles", "Crop the map."
    )
    if not corners:
        return shapely.Polygon()
    vertical = _borders(cells.T)[..., ::-1]
    lines = np.asarray(shapely.linestrings(np.concatenate([horizontal, vertical])))
    faces = shapely.get_parts(shapely.polygonize(lines))
    column, row = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.MultiPolygon(list(faces[cells[row, column]]))


def _borders(cells: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The longest horizontal segments with set cells on one side only, as [segment, end, x/y].

    Where cells meet corner to corner the side changes, so segments touch only at their ends.
    """
    side = np.diff(np.pad(cells, 1).view(np.int8), axis=0)
    changes = side[:, 1:] != side[:, :-1]
    y, first = np.nonzero(changes & (side[:, 1:] != 0))
    _, last = np.nonzero(changes & (side[:, :-1] != 0))
    return np.column_stack([first, y, last, y]).reshape(-1, 2, 2).astype(np.float64)

"""From a map's own coordinates to metres. Degrees are never taken for metres."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from pctlbridge.errors import InputError
from pctlbridge.world.maps.strokes import Parts, segments_of
from pctlbridge.world.schema import MapTable
from pctlbridge.world.shapes import Shape

if TYPE_CHECKING:
    import pyproj

MAX_DISTANCE = 100_000.0  # Metres from the origin.
_MAX_SCALE_ERROR = 0.001  # UTM stays within this inside its zone.
_PIECE_DEGREES, _PIECE_UNITS = 5e-4, 50.0
_ORIGIN = "add origin = [longitude, latitude] under [map], the point that becomes (0, 0)"

Points = NDArray[np.float64]


def in_metres(
    regions: Parts, system: str | None, table: MapTable, degrees_by_default: bool
) -> dict[str, list[Shape]]:
    """The regions in metres. `system` is the coordinate system that the file names, if any."""
    if table.origin is not None:
        if table.units is not None:
            raise InputError("give either origin or units, not both")
        return _projected(regions, _system(system or "OGC:CRS84"), table.origin)
    points = coordinates(chain(*regions.values()))
    if system is not None:
        _require_true_metres(_system(system), points[0])
    elif table.units is None and could_be_degrees(points):
        # A site in degrees is a speck far from (0, 0).
        speck = np.ptp(points, axis=0).max() < min(1.0, np.abs(points).max() / 10)
        if degrees_by_default or speck:
            x, y = points[0]
            raise InputError(
                f"coordinates such as ({x:.9g}, {y:.9g}) may be longitude and latitude. "
                f'If they are, {_ORIGIN}. If they are metres, add units = "metres".'
            )
    return {name: list(map(Shape, parts)) for name, parts in regions.items()}


def coordinates(regions: Iterable[Geometry]) -> Points:
    return np.vstack([np.empty((0, 2)), *map(shapely.get_coordinates, regions)])


def could_be_degrees(points: Points) -> bool:
    """Whether all are within ±360. Some files count longitude to 360, or put latitude first."""
    return bool((np.abs(points) <= 360).all())


def _system(name: str) -> "pyproj.CRS":
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(name)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise InputError(f"unknown coordinate system {name[:80]!r}") from None
    if not (system.is_geographic or system.is_projected):
        raise InputError(f"{system.name} is not a coordinate system for maps")
    return system


def _require_true_metres(system: "pyproj.CRS", point: Points) -> None:
    import pyproj

    if system.is_geographic:
        raise InputError(f"the file is in longitude and latitude ({system.name}), so {_ORIGIN}")
    projection = pyproj.Proj(system)
    factors = projection.get_factors(*projection(point[0], point[1], inverse=True))
    scales = np.array([factors.meridional_scale, factors.parallel_scale])
    metres = system.axis_info[0].unit_conversion_factor / scales
    if not (np.abs(metres - 1) <= _MAX_SCALE_ERROR).all():
        raise InputError(
            f"a unit of {system.name} is {metres[0]:.4g} m on the ground, so {_ORIGIN}"
        )


def _projected(
    regions: Parts, system: "pyproj.CRS", origin: Sequence[float]
) -> dict[str, list[Shape]]:
    """Metres east and north of the origin, in the azimuthal equidistant projection."""
    import pyproj

    longitude, latitude = origin
    if abs(longitude) > 180 or abs(latitude) > 85:
        raise InputError("origin is [longitude, latitude], within ±180 and ±85 degrees")
    local = pyproj.CRS(proj="aeqd", lon_0=longitude, lat_0=latitude, datum="WGS84")
    try:
        transformer = pyproj.Transformer.from_crs(system, local, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{system.name} cannot be converted to metres on Earth") from None

    def project(points: Points) -> Points:
        return np.column_stack(transformer.transform(points[:, 0], points[:, 1]))

    points = coordinates(chain(*regions.values()))
    near = np.hypot(*project(points).T) <= MAX_DISTANCE
    if not near.all():
        x, y = points[near.argmin()]
        raise InputError(
            f"the point ({x:.9g}, {y:.9g}) is more than {MAX_DISTANCE / 1000:.0f} km from origin. "
            "Longitude comes first, both there and in the file."
        )

    def projected(name: str, part: Geometry) -> Shape:
        if system.is_geographic and (np.ptp(segments_of(part)[:, ::2], axis=1) > 180).any():
            raise InputError(f"{name!r} crosses longitude 180. Cut it in two there.")
        # Straight edges bend. A short piece is a parabola, which strays most at its middle.
        fine = shapely.segmentize(part, _PIECE_DEGREES if system.is_geographic else _PIECE_UNITS)
        starts, ends = np.hsplit(segments_of(fine), 2)
        bend = project((starts + ends) / 2) - (project(starts) + project(ends)) / 2
        return Shape(shapely.transform(fine, project), 2 * float(np.hypot(*bend.T).max(initial=0)))

    return {name: [projected(name, part) for part in parts] for name, parts in regions.items()}

"""Occupancy grids in the format of ROS's map_server: a YAML file that names an image."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import shapely
import yaml
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.storage.files import read_text
from pctlbridge.world.maps import occupancy
from pctlbridge.world.maps.cells import outline
from pctlbridge.world.maps.paths import named_file
from pctlbridge.world.schema import described
from pctlbridge.world.vehicle import MAX_COORDINATE

MAX_YAML_BYTES = 2**20
# Map savers paint unexplored cells grey 205, just above this darkness, their old free_thresh.
_UNEXPLORED_DARKNESS = 0.196

_Probability = Annotated[float, Field(ge=0, le=1)]
_Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]


class _CellState(IntEnum):
    """Of two readings of a colour, the later one here counts. UNEXPLORED is free to nav2."""

    FREE = 0
    UNEXPLORED = 1
    UNKNOWN = 2
    OCCUPIED = 3


@dataclass(frozen=True)
class OccupancyMap:
    """A ROS map in metres. The two areas are those of doubtful cells that were read as free."""

    obstacles: Geometry
    extent: Geometry
    image: Path
    unexplored_area: float
    unknown_area: float
    warnings: tuple[str, ...]


class _Description(BaseModel):
    """A map's YAML file. Other tools add keys of their own, which map_server ignores too."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    image: str
    resolution: Annotated[float, Field(ge=1e-6, le=1e4)]
    origin: Annotated[list[_Coordinate], Field(min_length=3, max_length=3)]
    negate: bool
    occupied_thresh: _Probability
    free_thresh: _Probability
    mode: occupancy.Mode = "trinary"


def read_ros_map(path: Path, unknown_is_free: bool, unexplored_is_free: bool) -> OccupancyMap:
    text = read_text(path, MAX_YAML_BYTES)
    with located(path):
        description = _description(text)
        image = named_file(description.image, path.parent)
        states = _cell_states(occupancy.read_pixels(image), description)
        is_obstacle = np.array([False, not unexplored_is_free, not unknown_is_free, True])
        # The image's first row is the top of the map.
        obstacles = _placed(outline(is_obstacle[states][::-1]), description)

    def free_area(state: _CellState) -> float:
        cells = 0 if is_obstacle[state] else int(np.count_nonzero(states == state.value))
        return cells * description.resolution**2

    extent = _placed(shapely.box(0, 0, states.shape[1], states.shape[0]), description)
    areas = free_area(_CellState.UNEXPLORED), free_area(_CellState.UNKNOWN)
    return OccupancyMap(obstacles, extent, image, *areas, tuple(_disagreements(description)))


def _cell_states(pixels: occupancy.Pixels, description: _Description) -> NDArray[np.uint8]:
    """Any degree of occupancy above 0 counts as occupied."""
    mode, negate = description.mode, description.negate
    values = occupancy.occupancy_by_level(
        mode, negate, description.free_thresh, description.occupied_thresh
    )
    is_grey = (occupancy.darkness(negate) > _UNEXPLORED_DARKNESS) & (mode != "raw")
    by_level = np.select(
        [values == occupancy.UNKNOWN, values > occupancy.FREE, is_grey],
        [_CellState.UNKNOWN, _CellState.OCCUPIED, _CellState.UNEXPLORED],
        _CellState.FREE,
    ).astype(np.uint8)
    states = by_level[pixels.greys[0]]
    for grey in pixels.greys[1:]:
        np.maximum(states, by_level[grey], out=states)
    if pixels.transparent is not None and mode != "raw":
        states[pixels.transparent] = _CellState.UNKNOWN
    return states


def _disagreements(description: _Description) -> Iterator[str]:
    """Warnings of what some part of ROS reads otherwise than we do."""
    if abs(math.remainder(yaw := description.origin[2], math.tau)) > 1e-9:
        yield (
            f"its origin has a yaw of {yaw:g}, and the map is turned by that. But nav2's AMCL and "
            "static layer ignore the yaw, so a robot that uses them sees the walls elsewhere. Set "
            "the yaw to 0 for such a robot."
        )
    if description.mode == "raw" and description.negate:
        yield "negate is ignored with mode: raw, as in nav2. ROS 1 would invert the image."


def _description(text: str) -> _Description:
    members = _parse_yaml(text)
    for key in members:
        # Every other key is required, so only this one could be misspelt in silence.
        if key != "mode" and key.lower() == "mode":
            raise InputError(f"unknown key {key!r}. {nearest_hint(key, ['mode'])}")
    if isinstance(mode := members.get("mode"), str):
        members["mode"] = mode.lower()
    try:
        description = _Description.model_validate(members)
    except ValidationError as error:
        raise described(error) from None
    if description.free_thresh > description.occupied_thresh:
        raise InputError("free_thresh is above occupied_thresh")
    return description


def _parse_yaml(text: str) -> dict[str, object]:
    """The top-level keys. Values stay text, since ROS takes 5e-2 for a number and PyYAML not."""
    if text.count("[") + text.count("{") > 1000:
        raise TooLargeError("the YAML has too many brackets to be a map's description")
    if text.startswith("%YAML:"):  # OpenCV's header.
        text = "#" + text
    try:
        document = yaml.compose(re.sub("[\t\u00a0]", " ", text), yaml.BaseLoader)
    except RecursionError:
        raise TooLargeError("the YAML is nested too deeply") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(document, yaml.MappingNode):
        raise InputError("a ROS map has keys such as image: and resolution:, and this has none")
    members: dict[str, object] = {}
    for key, node in document.value:
        if (name := _scalar(key) or "") in members:
            raise InputError(f"line {key.start_mark.line + 1}: the key {name!r} appears twice")
        is_list = isinstance(node, yaml.SequenceNode)
        members[name] = [_scalar(item) for item in node.value] if is_list else _scalar(node)
    return members


def _scalar(node: yaml.Node) -> str | None:
    return str(node.value) if isinstance(node, yaml.ScalarNode) else None


def _placed(cells: Geometry, description: _Description) -> Geometry:
    """From pixels to metres. The origin is the pose of the image's lower left corner."""
    x, y, yaw = description.origin
    cos, sin = (description.resolution * part for part in (math.cos(yaw), math.sin(yaw)))

    def move(points: NDArray[np.float64]) -> NDArray[np.float64]:
        across, up = points.T
        return np.column_stack([x + cos * across - sin * up, y + sin * across + cos * up])

    return shapely.transform(cells, move)

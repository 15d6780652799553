"""Occupancy grids in the format of ROS's map_server: a YAML file that names an image."""

import io
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import shapely
import yaml
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.storage.files import read_bytes, read_text
from pctlbridge.world.maps.cells import outline
from pctlbridge.world.maps.paths import named_file
from pctlbridge.world.schema import described
from pctlbridge.world.vehicle import MAX_COORDINATE

MAX_YAML_BYTES = 2**20
MAX_IMAGE_BYTES = 256 * 2**20
MAX_CELLS = 64_000_000
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
# Map savers paint unexplored cells grey 205, just above this occupancy, their old free_thresh.
_UNEXPLORED = 0.196
_FREE, _GREY, _UNKNOWN, _BLOCKED = range(4)

_Probability = Annotated[float, Field(ge=0, le=1)]
_Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
_Pixels = tuple[list[NDArray[np.uint16]], int, NDArray[np.bool_]]


@dataclass(frozen=True)
class Grid:
    obstacles: Geometry
    extent: Geometry
    image: Path
    unexplored: float  # The area of the grey cells that count as free.


class _Description(BaseModel):
    """Other tools add keys of their own, which map_server ignores too."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    image: str
    resolution: Annotated[float, Field(ge=1e-6, le=1e4)]
    origin: Annotated[list[_Coordinate], Field(min_length=3, max_length=3)]
    negate: bool
    occupied_thresh: _Probability
    free_thresh: _Probability
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def read_ros_map(path: Path, unknown_is_free: bool, unexplored_is_free: bool) -> Grid:
    text = read_text(path, MAX_YAML_BYTES)
    with located(path):
        description = _description(text)
        image = named_file(description.image, path.parent)
        levels, white, opaque = _pixels(image)
        states = _states(description, white)
        state = np.maximum.reduce([states[level] for level in levels])
        state = np.maximum(state, np.where(opaque, _FREE, _UNKNOWN).astype(np.uint8))
        grey = state == _GREY
        cells = state == _BLOCKED if unknown_is_free else state >= _UNKNOWN
        if not unexplored_is_free:
            cells, grey = cells | grey, np.zeros(0, bool)
        # The image's first row is the top of the map.
        obstacles = _placed(outline(cells[::-1]), description)
    extent = _placed(shapely.box(0, 0, cells.shape[1], cells.shape[0]), description)
    return Grid(obstacles, extent, image, int(np.count_nonzero(grey)) * description.resolution**2)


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
    if description.mode == "raw" and description.negate:
        raise InputError("ROS 1 and ROS 2 disagree on what negate means with mode: raw")
    return description


def _parse_yaml(text: str) -> dict[str, object]:
    """Scalars stay text, because YAML 1.1 would not take 5e-2 for a number, and ROS does."""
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


def _pixels(path: Path) -> _Pixels:
    """Each pixel's level, the level of white, and whether it is opaque.

    A colour has two levels, since ROS 1 takes its average and nav2 its brightness.
    """
    data = read_bytes(path, MAX_IMAGE_BYTES)
    too_large = TooLargeError(f"{path}: an image may have at most {MAX_CELLS:,} pixels")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=_IMAGE_FORMATS)
            if image.width * image.height <= MAX_CELLS:
                return _levels(image)
    except Image.DecompressionBombError:
        raise too_large from None
    except UnidentifiedImageError:
        raise InputError(f"{path}: not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{path}: the image cannot be decoded: {error}") from None
    raise too_large


def _levels(image: Image.Image) -> _Pixels:
    if image.mode.startswith("I;16") or (image.mode, image.format) == ("I", "PPM"):
        level = np.asarray(image).astype(np.uint16)
        return [level], 65535, level != np.array(image.info.get("transparency", -1))
    if image.mode in ("I", "F"):
        raise ValueError("its pixels have 32 bits; save it with 8 or 16")
    if image.mode == "L" and not image.has_transparency_data:
        return [np.asarray(image).astype(np.uint16)], 255, np.ones((1, 1), bool)
    colours = image.convert("RGBA")
    channels, brightness = np.asarray(colours), np.asarray(colours.convert("L"), np.uint16)
    levels = [channels[..., :3].sum(axis=2, dtype=np.uint16), 3 * brightness]
    return levels, 3 * 255, channels[..., 3] == 255


def _states(description: _Description, white: int) -> NDArray[np.uint8]:
    """What each level means. As in nav2, a level that equals a threshold meets it.

    The modes scale and raw give degrees of occupancy. Any degree above 0 is an obstacle.
    """
    level = np.arange(white + 1)
    if description.mode == "raw":
        percent = np.rint(level * 255 / white)
        states = np.select([percent == 0, percent <= 100], [_FREE, _BLOCKED], _UNKNOWN)
    else:
        occupancy = (level if description.negate else white - level) / white
        free = np.where(occupancy > _UNEXPLORED, _GREY, _FREE)
        blocked = (occupancy >= description.occupied_thresh) | (description.mode == "scale")
        states = np.select(
            [occupancy <= description.free_thresh, blocked], [free, _BLOCKED], _UNKNOWN
        )
    return states.astype(np.uint8)


def _placed(cells: Geometry, description: _Description) -> Geometry:
    """The origin is the pose of the image's lower left corner."""
    x, y, yaw = description.origin
    cos, sin = (description.resolution * part for part in (math.cos(yaw), math.sin(yaw)))

    def move(points: NDArray[np.float64]) -> NDArray[np.float64]:
        across, up = points.T
        return np.column_stack([x + cos * across - sin * up, y + sin * across + cos * up])

    return shapely.transform(cells, move)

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
from pctlbridge.files import read_bytes, read_text
from pctlbridge.world.maps.cells import outline
from pctlbridge.world.maps.paths import named_file
from pctlbridge.world.schema import described
from pctlbridge.world.vehicle import MAX_COORDINATE

MAX_YAML_BYTES = 2**20
MAX_IMAGE_BYTES = 256 * 2**20
MAX_CELLS = 64_000_000
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")

_Probability = Annotated[float, Field(ge=0, le=1)]
_Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]


@dataclass(frozen=True)
class Grid:
    obstacles: Geometry
    extent: Geometry
    image: Path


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


def read_ros_map(path: Path, unknown_is_free: bool = False) -> Grid:
    text = read_text(path, MAX_YAML_BYTES)
    with located(path):
        description = _description(text)
        image = named_file(description.image, path.parent)
        level, white, opaque = _pixels(image)
        blocked, unknown = _classify(description, white)
        cells = blocked[level]
        if not unknown_is_free:
            cells |= unknown[level] | ~opaque
        # The image's first row is the top of the map.
        obstacles = outline(cells[::-1])
    extent = shapely.box(0, 0, cells.shape[1], cells.shape[0])
    return Grid(_placed(obstacles, description), _placed(extent, description), image)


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


def _pixels(path: Path) -> tuple[NDArray[np.uint16], int, NDArray[np.bool_]]:
    """Each pixel's level summed over its colours, the level of white, and whether it is opaque."""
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


def _levels(image: Image.Image) -> tuple[NDArray[np.uint16], int, NDArray[np.bool_]]:
    if image.mode.startswith("I;16") or (image.mode, image.format) == ("I", "PPM"):
        level = np.asarray(image).astype(np.uint16)
        return level, 65535, level != np.array(image.info.get("transparency", -1))
    if image.mode in ("I", "F"):
        raise ValueError("its pixels have 32 bits; save it with 8 or 16")
    if image.mode == "L" and not image.has_transparency_data:
        return np.asarray(image).astype(np.uint16), 255, np.ones((1, 1), bool)
    channels = np.asarray(image.convert("RGBA"))
    return channels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, channels[..., 3] == 255


def _classify(description: _Description, white: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each level, whether it is an obstacle, and whether it is unknown.

    The modes scale and raw give degrees of occupancy. Any degree above 0 is an obstacle.
    """
    level = np.arange(white + 1)
    if description.mode == "raw":
        percent = np.rint(level * 255 / white)
        return (percent > 0) & (percent <= 100), percent > 100
    occupancy = (level if description.negate else white - level) / white
    free = occupancy < description.free_thresh
    blocked = ~free if description.mode == "scale" else occupancy > description.occupied_thresh
    return blocked, ~free & ~blocked


def _placed(cells: Geometry, description: _Description) -> Geometry:
    """The origin is the pose of the image's lower left corner."""
    x, y, yaw = description.origin
    cos, sin = (description.resolution * part for part in (math.cos(yaw), math.sin(yaw)))

    def move(points: NDArray[np.float64]) -> NDArray[np.float64]:
        across, up = points.T
        return np.column_stack([x + cos * across - sin * up, y + sin * across + cos * up])

    return shapely.transform(cells, move)

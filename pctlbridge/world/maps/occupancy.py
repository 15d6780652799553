"""From an image to occupancy values, by the arithmetic of nav2's map_server (`map_io.cpp`)."""

import io
import warnings
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.runtime.memory import require_memory
from pctlbridge.storage.files import read_bytes

MAX_IMAGE_BYTES = 256 * 2**20
MAX_PIXELS = 64_000_000
# As in nav_msgs/OccupancyGrid. The values between 0 and 100 are degrees of occupancy.
FREE, OCCUPIED, UNKNOWN = 0, 100, -1

_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_BYTES_PER_GREY_PIXEL, _BYTES_PER_OTHER_PIXEL = 8, 16  # At the peak, while the map is outlined.

Mode = Literal["trinary", "scale", "raw"]


class Pixels(NamedTuple):
    """An image as grey levels from 0 to 255, with the first row at the top.

    A colour image has two `greys`: current nav2 takes a colour's brightness, and ROS 1 the
    average of its channels. `transparent` is None for an image that cannot hold transparency.
    """

    greys: list[NDArray[np.uint8]]
    transparent: NDArray[np.bool_] | None


def darkness(negate: bool) -> NDArray[np.float32]:
    """For each grey level, the figure from 0 to 1 that is compared with the thresholds.

    nav2 works in single precision, which decides the levels that lie on a threshold.
    """
    brightness = np.arange(256, dtype=np.float32) / np.float32(255)
    return brightness if negate else np.float32(1) - brightness


def occupancy_by_level(
    mode: Mode, negate: bool, free_threshold: float, occupied_threshold: float
) -> NDArray[np.int8]:
    """For each grey level, the value that nav2 gives an opaque pixel."""
    if mode == "raw":
        level = np.arange(256)
        return np.where(level <= OCCUPIED, level, UNKNOWN).astype(np.int8)
    dark, values = darkness(negate), np.full(256, UNKNOWN, np.int8)
    free, occupied = np.float32(free_threshold), np.float32(occupied_threshold)
    values[dark >= occupied] = OCCUPIED
    values[dark <= free] = FREE
    if mode == "scale":
        between = (dark > free) & (dark < occupied)
        share = (dark[between] - free) / np.float32(occupied_threshold - free_threshold)
        # C++ rounds a half up, and NumPy's `round` to the even neighbour.
        values[between] = np.floor((share * np.float32(100)).astype(np.float64) + 0.5)
    return values


def read_pixels(path: Path) -> Pixels:
    data = read_bytes(path, MAX_IMAGE_BYTES)
    too_large = TooLargeError(f"{path}: an image may have at most {MAX_PIXELS:,} pixels")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=_IMAGE_FORMATS)
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            each = _BYTES_PER_GREY_PIXEL if image.mode == "L" else _BYTES_PER_OTHER_PIXEL
            require_memory(
                image.width * image.height * each,
                f"{path}: an image of {image.width:,} by {image.height:,} pixels",
                "Crop it.",
            )
            return _decoded(image)
    except TooLargeError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except UnidentifiedImageError:
        raise InputError(f"{path}: not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{path}: the image cannot be decoded: {error}") from None


def _decoded(image: Image.Image) -> Pixels:
    if image.mode.startswith("I;16") or (image.mode, image.format) == ("I", "PPM"):
        deep, clear_level = np.asarray(image), image.info.get("transparency")
        transparent = None if clear_level is None else deep == clear_level
        return Pixels([(deep // 257).astype(np.uint8)], transparent)
    if image.mode in ("I", "F"):
        raise ValueError("its pixels have 32 bits; save it with 8 or 16")
    if image.mode == "L" and not image.has_transparency_data:
        return Pixels([np.asarray(image)], None)
    colours = image.convert("RGBA")
    channels = np.asarray(colours)
    average = (channels[..., :3].sum(axis=2, dtype=np.uint16) // 3).astype(np.uint8)
    return Pixels([np.asarray(colours.convert("L")), average], channels[..., 3] < 255)

import math
import struct

import numpy as np
import pytest
import shapely
from PIL import Image
from support.scenario_texts import at_top, load

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.runtime.memory import memory_limited_to
from pctlbridge.world.maps.cells import outline
from pctlbridge.world.maps.occupancy import occupancy_by_level

YAML = """\
image: grid.png
resolution: 0.5
origin: [-1.0, -2.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
GREYS = np.array([[0, 89, 90, 205], [206, 254, 255, 50]], np.uint8)
PICTURE = Image.fromarray(GREYS)


def with_grid(folder, yaml=YAML, image=PICTURE, option="", changes=(), encoding="utf-8"):
    image.save(folder / "grid.png", format=image.format or "PNG")
    (folder / "grid.yaml").write_bytes(yaml.encode(encoding))
    return load(folder, *changes, extra=f'[map]\nfile = "grid.yaml"\n{option}')


def blocked(scenario, yaw=0.0):
    """The obstacle at the centre of each pixel, row by row from the top."""
    row, column = np.indices(GREYS.shape)
    centre = -1 - 2j + 0.5 * (column + 0.5 + 1j * (1.5 - row)) * np.exp(1j * yaw)
    assert shapely.contains_xy(scenario.workspace, centre.real, centre.imag).all()
    inside = shapely.contains_xy(scenario.regions["obstacle"], centre.real, centre.imag)
    return " ".join("".join(".#"[int(cell)] for cell in line) for line in inside)


@pytest.mark.parametrize("seed", range(20))
def test_the_outline_is_the_union_of_the_cells(seed):
    cells = np.random.default_rng(seed).random((9, 13)) < seed / 19
    row, column = np.nonzero(cells)
    found = outline(cells)
    assert found.is_valid
    assert (found ^ shapely.union_all(shapely.box(column, row, column + 1, row + 1))).area == 0


@pytest.mark.parametrize(
    ("old", "new", "option", "expected"),
    [
        ("", "", "", "#### ...#"),
        ("", "", 'unknown = "free"', "##.. ...#"),
        ("negate: 0", "negate: 1", "", ".### ####"),
        ("negate: 0", "negate: true", 'unknown = "free"', "...# ###."),
        ("0.196", "0.25", "", "###. ...#"),
        ("negate: 0", "negate: 0\nmode: scale", 'unknown = "free"', "###. ...#"),
        ("negate: 0", "negate: 0\nmode: raw", "", ".### ####"),
        ("negate: 0", "negate: 0\nmode: raw", 'unknown = "free"', ".##. ...#"),
        ("resolution: 0.5", "resolution:\t5e-1  # metres\nmade_by: a tool", "", "#### ...#"),
        ("grid.png", r".\grid.png", "", "#### ...#"),
    ],
)
def test_thresholds_negate_and_modes(tmp_path, old, new, option, expected):
    assert blocked(with_grid(tmp_path, YAML.replace(old, new), option=option)) == expected


def test_yaw_turns_the_map_about_its_lower_left_corner(tmp_path):
    scenario = with_grid(tmp_path, YAML.replace("0.0]", "2.0]"))
    assert blocked(scenario, yaw=2.0) == "#### ...#"
    assert math.isclose(scenario.workspace.area, 2)
    assert any("AMCL and static layer ignore the yaw" in each for each in scenario.warnings)
    assert not any("yaw" in each for each in with_grid(tmp_path).warnings)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "LA", "I;16"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_images_and_text_as_programs_save_them(tmp_path, mode, encoding):
    deep = Image.fromarray(GREYS.astype(np.uint16) * 257)
    image = deep if mode == "I;16" else PICTURE.convert(mode)
    assert (
        blocked(with_grid(tmp_path, YAML.replace("\n", "\r\n"), image, encoding=encoding))
        == "#### ...#"
    )


def test_a_pgm_is_scaled_by_its_own_maximum(tmp_path):
    (tmp_path / "plain.pgm").write_text("P2\n# by hand\n4 2\n1000\n0 0 1000 500\n1000 900 0 0\n")
    assert blocked(with_grid(tmp_path, YAML.replace("grid.png", "plain.pgm"))) == "##.# ..##"


def test_colours_are_averaged_and_transparency_is_unknown(tmp_path):
    pixels = np.full((2, 4, 4), 255, np.uint8)
    pixels[0, 0, 2] = 0  # Yellow is bright to the eye, but its average is not.
    pixels[1, 3, 3] = 254
    assert blocked(with_grid(tmp_path, image=Image.fromarray(pixels))) == "#... ...#"


def test_the_workspace_ends_where_the_image_does(tmp_path):
    changes = [at_top("workspace = { box = [0, -9, 9, 9] }")]
    scenario = with_grid(tmp_path, option='unknown = "free"', changes=changes)
    assert scenario.workspace.equals(shapely.box(0, -2, 1, -1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("resolution: 0.5\n", "", "the key 'resolution' is missing"),
        ("0.5", "0,5", "resolution: expected a number"),
        ("0.5", "0", "resolution: expected greater"),
        ("-1.0, -2.0", "-1,0, -2,0", "origin: "),
        ("0.0]", "nan]", "origin"),
        ("0.196", "0.9", "free_thresh is above"),
        ("0.65", "65", "occupied_thresh: "),
        ("negate: 0", "negate: 0\nnegate: 1", "line 5: the key 'negate' appears twice"),
        ("negate: 0", "negate: 0\nMode: raw", "Did you mean 'mode'"),
        ("0.0]", "0.0", "not valid YAML"),
        ("grid.png", "gone.png", "there is no file"),
        ("grid.png", "grid.yaml", "not a PGM"),
    ],
)
def test_descriptions_that_are_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"grid.yaml: .*{message}"):
        with_grid(tmp_path, YAML.replace(old, new))


def test_images_that_are_cut_short_or_too_large(tmp_path):
    yaml = YAML.replace("grid.png", "grid.pgm")
    (tmp_path / "grid.pgm").write_bytes(b"P5 4 2 255\n\xff\xff")
    with pytest.raises(InputError, match="cannot be decoded"):
        with_grid(tmp_path, yaml)
    (tmp_path / "grid.pgm").write_bytes(b"P5 9000 9000 255\n")
    with pytest.raises(TooLargeError, match="at most 64,000,000 pixels"):
        with_grid(tmp_path, yaml)
    with pytest.raises(TooLargeError, match="corners"):
        outline(np.indices((1100, 1100)).sum(axis=0) % 2 == 0)


@pytest.mark.parametrize(
    ("mode", "free", "occupied", "expected"),
    [
        ("scale", 0.0, 1.0, "#### ...#"),
        ("trinary", 0.0, 1.0, "#... ...."),
        ("trinary", 0.2, 0.6, "##.. ...#"),
        ("scale", 0.2, 0.6, "##.. ...#"),
        ("trinary", 0.2, 0.2, "##.. ...#"),
    ],
)
def test_a_level_that_equals_a_threshold_meets_it(tmp_path, mode, free, occupied, expected):
    image = Image.fromarray(np.array([[0, 102, 204, 205], [254, 255, 255, 50]], np.uint8))
    yaml = YAML.replace("0.196", f"{free}\nmode: {mode}").replace("0.65", str(occupied))
    assert blocked(with_grid(tmp_path, yaml, image, 'unknown = "free"')) == expected


def test_a_colour_is_free_only_if_both_ros_versions_say_so(tmp_path):
    pixels = np.full((2, 4, 3), 255, np.uint8)
    pixels[0, 1, 1] = 150  # Its average is 220 and its brightness 193.
    assert blocked(with_grid(tmp_path, image=Image.fromarray(pixels))) == ".#.. ...."


AVOID = [("!wall", "!wall & !obstacle")]


@pytest.mark.parametrize("negate", [0, 1])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_unexplored_cells_that_count_as_free_are_measured_and_can_be_blocked(
    tmp_path, negate, mode
):
    yaml = YAML.replace("0.196", "0.25").replace("negate: 0", f"negate: {negate}")
    image = Image.fromarray(255 - GREYS if negate else GREYS).convert(mode)
    [warning] = with_grid(tmp_path, yaml, image, changes=AVOID).warnings
    assert "0.25 m² of grey cells look unexplored" in warning
    for choice, expected in (("obstacle", "#### ...#"), ("free", "###. ...#")):
        scenario = with_grid(tmp_path, yaml, image, f'unexplored = "{choice}"', AVOID)
        assert (blocked(scenario), scenario.warnings) == (expected, ())
    assert with_grid(tmp_path, changes=AVOID).warnings == ()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("resolution", [0.25, 2])
@pytest.mark.parametrize(
    ("floor", "name", "mask", "known"),
    [
        ("", "zone", 'region = "wet"', True),
        ('region = "a"', "zone", 'region = "keep_out"', True),
        ('region = "wall"', "zone", 'region = "wet"', True),
        ("", "zone_mask", "", True),
        ("", "zone", "mask = true", True),
        ('region = "a"\nmask = false', "zone", 'region = "b"', True),
        ('region = "a"', "zone", 'region = "b"', False),
    ],
)
def test_a_mask_does_not_move_the_edge_of_the_workspace(
    tmp_path, order, resolution, floor, name, mask, known
):
    alone = with_grid(tmp_path).workspace
    (tmp_path / f"{name}.yaml").write_text(YAML.replace("0.5", str(resolution)))
    maps = [f'[[map]]\nfile = "grid.yaml"\n{floor}\n', f'[[map]]\nfile = "{name}.yaml"\n{mask}\n']
    scenario = load(tmp_path, extra="".join(maps[::order]))
    assert scenario.workspace.equals(alone) == (known or resolution > 0.5)
    assert any("workspace ends" in warning for warning in scenario.warnings) != known


def single(number):
    return struct.unpack("f", struct.pack("f", number))[0]


def nav2_value(level, alpha, mode, negate, free, occupied):
    """One pixel at a time, with each operation rounded to single precision."""
    if mode == "raw":
        return level if level <= 100 else -1
    if alpha < 255:
        return -1
    dark = single(level / 255) if negate else single(1 - single(level / 255))
    if dark <= single(free):
        return 0
    if dark >= single(occupied):
        return 100
    if mode == "trinary":
        return -1
    share = single(single(dark - single(free)) / single(occupied - free))
    return math.floor(single(share * 100) + 0.5)


@pytest.mark.parametrize("thresholds", [(0.196, 0.65), (0.0, 1.0), (0.2, 0.6), (0.4, 0.8)])
@pytest.mark.parametrize("negate", [0, 1])
@pytest.mark.parametrize("mode", ["trinary", "scale", "raw"])
def test_every_level_and_transparency_is_read_as_nav2_reads_it(tmp_path, mode, negate, thresholds):
    alpha, level = np.meshgrid([255, 254, 0], range(256), indexing="ij")
    values = np.vectorize(nav2_value)(level, alpha, mode, negate, *thresholds)
    assert occupancy_by_level(mode, negate, *thresholds).tolist() == values[0].tolist()
    image = Image.fromarray(np.dstack([level, alpha]).astype(np.uint8))
    yaml = (
        f"image: grid.png\nresolution: 1\norigin: [-1, -2, 0]\nnegate: {negate}\nmode: {mode}\n"
        "free_thresh: {}\noccupied_thresh: {}\n".format(*thresholds)
    )
    row, column = np.indices(values.shape)
    for option, expected in [
        ("", values != 0),
        ('unknown = "free"', values > 0),
        ("mask = true", values > 0),
        ('mask = true\nunknown = "obstacle"', values != 0),
    ]:
        scenario = with_grid(tmp_path, yaml, image, option)
        found = shapely.contains_xy(scenario.regions["obstacle"], column - 0.5, 0.5 - row)
        assert (found == expected).all(), option
        assert any("negate is ignored" in each for each in scenario.warnings) == (
            mode == "raw" and bool(negate)
        )


def test_the_background_of_nav2s_own_speed_mask_is_not_marked(tmp_path, shared):
    mask = shared / "maps" / "nav2" / "depot_speed.yaml"
    scenario = load(tmp_path, extra=f"[map]\nfile = '{mask}'\nregion = 'slow'\nmask = true")
    greys = np.asarray(Image.open(mask.with_suffix(".pgm")))
    assert (greys == 254).any()
    assert scenario.regions["slow"].area == pytest.approx((greys < 254).sum() * 0.05**2)


@pytest.mark.parametrize(("name", "warned"), [("keepout", False), ("zone", True)])
def test_a_mask_that_is_recognised_by_its_name_leaves_out_unknown_cells(tmp_path, name, warned):
    with_grid(tmp_path)
    maps = f'[[map]]\nfile = "grid.yaml"\n[[map]]\nfile = "grid.yaml"\nregion = "{name}"'
    scenario = load(tmp_path, extra=maps)
    assert (scenario.regions["obstacle"].area, scenario.regions[name].area) == (1.25, 0.75)
    assert any("taken for a mask" in each for each in scenario.warnings) == warned


def test_the_memory_limit_covers_pixels_corners_and_polygons(tmp_path):
    with memory_limited_to(1):
        with pytest.raises(TooLargeError, match=r"400 by 400 pixels would take 2 MB.*is 1 MB"):
            with_grid(tmp_path, image=Image.new("L", (400, 400)))
        with pytest.raises(TooLargeError, match="corners of the obstacles would take"):
            with_grid(tmp_path, image=Image.fromarray(np.indices((40, 40)).sum(axis=0) % 2 == 0))
        (tmp_path / "round.wkt").write_text(shapely.Point(50, 50).buffer(9, 2000).wkt)
        with pytest.raises(TooLargeError, match="the map would take"):
            load(tmp_path, extra='[map]\nfile = "round.wkt"')

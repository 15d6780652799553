"""Objects built in Python pass the validation that files pass."""

import json
import math
import pickle
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import shapely
from shapely import GeometryCollection, MultiPolygon, box

from pctlbridge import InputError, Noise, Scenario, Vehicle, load_scenario, solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.changes import MapChange
from pctlbridge.world.scenario_file import scenario_from_data, scenario_to_data

VEHICLE = Vehicle((0, 0, 0), (0,), 1, 4)
WALL, ASIDE = box(1, -9, 2, 9), box(5, 5, 6, 6)
FAR = {"circle": [15000, 0, 5000]}


def corridor(wall=ASIDE, noise=None, **more):
    regions = {"wall": wall, "goal": box(3, -1, 5, 1)}
    return Scenario(VEHICLE, noise or Noise(0.01, 1), regions, "P>0 [ !wall U goal ]", **more)


@pytest.mark.parametrize(
    "wall",
    [
        GeometryCollection([MultiPolygon([WALL, ASIDE])]),
        GeometryCollection([GeometryCollection([shapely.Polygon(), GeometryCollection([WALL])])]),
        MultiPolygon([WALL, WALL]),
        shapely.from_wkt("MULTIPOLYGON (EMPTY, ((1 -9, 2 -9, 2 9, 1 9, 1 -9)))"),
        shapely.force_3d(WALL, 7),
        np.array([WALL, ASIDE]),
        np.array(WALL.exterior.coords, np.float32),
        {"box": np.array([1, -9, 2, 9])},
        WALL.wkt,
    ],
)
def test_a_wall_in_any_form_blocks_the_way(wall):
    scenario = corridor(wall)
    assert scenario.regions["wall"].covers(WALL) and not scenario.regions["wall"].has_z
    assert solve(scenario).probability == 0
    assert solve(corridor(workspace=wall)).probability == 0
    assert scenario_from_data(scenario_to_data(scenario)) == scenario


@pytest.mark.parametrize("wall", [shapely.Polygon(), MultiPolygon(), GeometryCollection(), []])
def test_an_empty_wall_blocks_nothing_and_is_no_workspace(wall):
    assert solve(corridor(wall)).probability == 1
    with pytest.raises(InputError, match="workspace: it is empty"):
        corridor(workspace=wall)


@pytest.mark.parametrize(
    "shape",
    [
        WALL.exterior,
        WALL.centroid,
        shapely.MultiLineString([[(1, -9), (1, 9)]]),
        GeometryCollection([ASIDE, GeometryCollection([WALL.boundary])]),
        box(1, -9, 1, 9),
        shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]),
        box(0, 0, math.inf, 1),
        np.array([1, -9, 2, 9]),
        3,
    ],
)
def test_a_shape_without_a_sound_area_is_refused(shape):
    with pytest.raises(InputError, match="region 'wall'"):
        corridor(shape)
    with pytest.raises(InputError, match="workspace"):
        corridor(workspace=shape)


@pytest.mark.parametrize("kind", [np.int8, np.uint64, np.float32, np.array, Fraction, Decimal])
def test_any_type_of_number_becomes_a_plain_one(kind):
    one, two = kind(1), kind(2)
    vehicle = Vehicle([one, one, two], np.array([one, two]), two, two, one)
    assert repr(vehicle) == repr(Vehicle((1.0, 1.0, 2.0), (1.0, 2.0), 2.0, 2, 1.0))
    assert repr(Noise(one, two, "normal", two)) == repr(Noise(1.0, 2, "normal", 2.0))
    assert Noise(one, weights=[one, two]).chances == (Fraction(1, 3), Fraction(2, 3))
    assert repr(corridor(slack=one).slack) == "1.0"


@pytest.mark.parametrize(
    "bad",
    [True, np.True_, "1,5", [[1]], 1j, math.nan, Decimal("sNaN"), 10**400, np.timedelta64(1, "ns")],
)
def test_what_is_no_number_is_refused_by_name(bad):
    for whole in (VEHICLE, Noise(0.1, 2, "normal", 0.1), Noise(0.1, weights=[1]), corridor()):
        for name in vars(whole).keys() - {"files", "layout", "warnings", "_implied"}:
            with pytest.raises(InputError, match=name.rstrip("s")):
                replace(whole, **{name: bad})


@pytest.mark.parametrize("kind", [list, np.array, np.float32])
def test_weights_are_read_as_they_print(kind):
    noise = Noise(0.6, 3, "weights", weights=kind([0.1, 0.7, 0.2]))
    assert noise == Noise(0.6, weights=["1/10", "0.7", Decimal("0.2")])
    # Only the middle interval keeps the vehicle between the walls.
    scenario = corridor([box(0, 0.15, 9, 9), box(0, -9, 9, -0.15)], noise)
    assert solve(scenario.with_region("goal", box(0.8, -1, 5, 1))).probability == Fraction(7, 10)


def test_slack_belongs_to_its_region():
    plain = corridor(workspace=box(-9, -9, 9, 9))
    far = plain.with_region("far", FAR).with_region("far", ASIDE, add=True)
    saved = scenario_from_data(json.loads(json.dumps(scenario_to_data(far))))
    for copy in (far, saved, pickle.loads(pickle.dumps(far)), replace(far, noise=Noise(0, 1))):
        copy = replace(copy, noise=plain.noise)
        assert copy == far and copy.slack == copy.slack_of("far") > 1e-3
        assert copy.slack_of("wall") == copy.workspace_slack == 0
        assert copy.with_region("far", []).slack == 0
    moved = replace(far, regions={**far.regions, "wall": far.regions["far"]})
    assert moved.slack_of("wall") == far.slack


def test_slack_as_an_argument_goes_for_every_shape():
    old = scenario_to_data(corridor(workspace=WALL)) | {"slack": 0.25}
    del old["region_slack"], old["workspace_slack"]
    for scenario in (
        corridor(workspace=WALL, slack=0.25),
        replace(corridor(FAR, workspace=WALL), slack=0.25),
        scenario_from_data(old),
    ):
        later = scenario.with_region("new", WALL)
        assert {later.slack, later.workspace_slack, *map(later.slack_of, later.regions)} == {0.25}


def test_a_far_circle_that_came_and_went_leaves_the_figure():
    scenario = load_scenario(WAREHOUSE.with_stem("starter"))
    for event in (MapChange("far", FAR, add=True), MapChange("far")):
        scenario = event.apply(scenario)
    assert solve(scenario).probability == Fraction(530, 729)

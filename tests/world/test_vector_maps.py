import json

import numpy as np
import pyproj
import pytest
import shapely
from support.scenario_texts import load

from pctlbridge.errors import InputError

METRES = 'units = "metres"'
ORIGIN = "origin = [11, 56.5]"
SQUARE = shapely.box(5, 5, 7, 7)
IN_DEGREES = shapely.box(11.001, 56.5, 11.02, 56.51)


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}


def collection(*features, crs=None):
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **system})


def with_map(folder, text, *options, name="site.geojson", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return load(folder, extra="\n".join(["[map]", f'file = "{name}"', *options]))


def test_the_shared_ring_keeps_its_hole(tmp_path, shared):
    ring = with_map(tmp_path, (shared / "maps" / "ring.geojson").read_text(), METRES).regions[
        "Ring"
    ]
    assert ring.area == 36 and len(ring.interiors) == 1
    assert not ring.contains(shapely.Point(5, 5))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_features_are_gathered_by_name_and_join_the_files_own_regions(tmp_path, encoding):
    ring = shapely.box(10, 10, 14, 14) - shapely.box(11, 11, 12, 12)
    unclosed = {"type": "Polygon", "coordinates": [[[20, 20], [22, 20], [22, 22]]]}
    text = collection(
        feature(shapely.force_3d(shapely.MultiPolygon([SQUARE, ring]), 9), kind="wall "),
        {"type": "Feature", "properties": {"kind": 7}, "geometry": unclosed},
        feature(shapely.Point(0, 0), kind="flag"),
    )
    options = METRES, 'name_property = "kind"', 'ignore = ["flag"]'
    regions = with_map(tmp_path, text, *options, encoding=encoding).regions
    assert {name: region.area for name, region in regions.items()} == pytest.approx(
        {"wall": 4 + 15 + 0.5, "7": 2, "goal": 0.48}
    )


def test_projection_agrees_with_geodesics_within_the_slack(tmp_path):
    scenario = with_map(tmp_path, collection(feature(IN_DEGREES, name="lake")), ORIGIN)
    boundary = shapely.get_coordinates(shapely.segmentize(IN_DEGREES, 3.3e-5))
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(
        *np.broadcast_arrays(11.0, 56.5, *boundary.T)
    )
    east, north = distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing))
    gap = shapely.distance(scenario.regions["lake"].boundary, shapely.points(east, north)).max()
    assert 1e-6 < gap <= scenario.slack < 1e-3


@pytest.mark.parametrize("crs", ["EPSG:3857", "urn:ogc:def:crs:EPSG::32632", "EPSG:4326"])
def test_a_named_system_gives_the_same_place(tmp_path, crs):
    convert = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
    converted = shapely.transform(IN_DEGREES, convert, interleaved=False)
    lakes = [
        with_map(tmp_path, collection(feature(shape, name="lake"), crs=system), ORIGIN)
        for shape, system in [(IN_DEGREES, None), (converted, crs)]
    ]
    assert lakes[0].regions["lake"].hausdorff_distance(lakes[1].regions["lake"]) < 0.1


def test_utm_is_taken_as_it_is(tmp_path):
    field = shapely.box(500_000, 6_000_000, 500_100, 6_000_100)
    text = collection(feature(field, name="field"), crs="EPSG:32632")
    assert with_map(tmp_path, text).regions["field"].equals(field)


LAKE = collection(feature(IN_DEGREES, name="lake"))
BOW_TIE = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
FAR = shapely.box(1.2e6, 7.6e6, 1.21e6, 7.61e6)
DATELINE = shapely.box(179.99, 0, -179.99, 0.01)
REFUSED = [
    (LAKE, "", "may be longitude and latitude"),
    (collection(feature(SQUARE, name="a")), "", "may be longitude and latitude"),
    (collection(feature(IN_DEGREES, name="a"), crs="EPSG:4326"), METRES, "is in longitude"),
    (collection(feature(FAR, name="a"), crs="EPSG:3857"), METRES, "m on the ground"),
    (collection(feature(FAR, name="a"), crs="nonsense"), "", "unknown coordinate system"),
    (LAKE, "origin = [56.5, 11]", "Longitude comes first"),
    (collection(feature(DATELINE, name="a")), "origin = [180, 0]", "crosses longitude 180"),
    (LAKE, 'unknown = "free"', "does not apply to a GeoJSON map"),
    (LAKE, 'ignore = "lak"', "Did you mean 'lake'"),
    (LAKE.replace("11.001", "NaN"), ORIGIN, "finite"),
    (LAKE.replace("11.001", '"11,001"'), ORIGIN, "expected a number"),
    (LAKE.replace('"lake"', '"lake", "name": "pond"'), ORIGIN, "appears twice"),
    (LAKE.replace('"lake"', "“lake”"), ORIGIN, "curly"),
    (LAKE[:-9], ORIGIN, "not valid JSON"),
    ("[" * 100_000, METRES, "nested too deeply"),
    (collection(), METRES, "no polygon"),
    (collection(feature(SQUARE, title="a")), METRES, "no name .* 'title'"),
    (collection(feature(SQUARE, name="Wall")), METRES, "differ only in case"),
    (
        collection(feature(SQUARE.exterior.simplify(0), name="a")).replace(
            "LinearRing", "LineString"
        ),
        METRES,
        "has no area",
    ),
    (collection(feature(BOW_TIE, name="a")), METRES, "feature 1 .'a'.: the polygon crosses"),
]


@pytest.mark.parametrize(("text", "option", "message"), REFUSED, ids=[row[2] for row in REFUSED])
def test_geojson_that_is_refused(tmp_path, text, option, message):
    with pytest.raises(InputError, match=message):
        with_map(tmp_path, text, option)


def test_a_wkt_file_is_one_region_named_after_it(tmp_path):
    text = f"# shelves\r\n{SQUARE.wkt}\r\n\r\nPOLYGON ((\r\n 7 5, 8 5,\r\n 8 7, 7 7));\r\n"
    assert (
        with_map(tmp_path, text, name="shelf.wkt").regions["shelf"].equals(shapely.box(5, 5, 8, 7))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IN_DEGREES.wkt, "may be longitude and latitude"),
        (f"SRID=4326;{SQUARE.wkt}", "is in longitude and latitude"),
        (f"{SQUARE.wkt}\n\n{BOW_TIE.wkt}", "line 3: the polygon crosses itself"),
        (f"{SQUARE.wkt}\n{SQUARE.wkt[:-5]}", "line 2: not a WKT polygon"),
    ],
)
def test_wkt_that_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        with_map(tmp_path, text, name="shelf.wkt")


@pytest.mark.parametrize("level", range(4))
def test_a_system_counts_wherever_it_is_named(tmp_path, level):
    inner = shapely.GeometryCollection([shapely.box(988_000, 215_000, 988_100, 215_100)])
    document = json.loads(collection(feature(inner, name="a")))
    [first] = document["features"]
    member = [document, first, first["geometry"], first["geometry"]["geometries"][0]][level]
    member["crs"] = {"type": "name", "properties": {"name": "EPSG:2263"}}
    with pytest.raises(InputError, match=r"is 0\.3048 m on the ground"):
        with_map(tmp_path, json.dumps(document))
    area = with_map(tmp_path, json.dumps(document), "origin = [-74, 40.7]").regions["a"].area
    assert area == pytest.approx(30.48**2, rel=1e-3)
    if level:
        document["features"].append(feature(SQUARE, name="b"))
        with pytest.raises(InputError, match="1 names EPSG:2263, but feature 2 names none"):
            with_map(tmp_path, json.dumps(document))


FENCE = shapely.LineString([(10, 0), (12, 1), (12, 1), (10, 3), (11, -2)])
POSTS = shapely.MultiPoint([(20, 0), (20.2, 0)])
STROKES = [FENCE, POSTS, shapely.GeometryCollection([shapely.Point(7, 7, 1)])]
SITES = {
    "site.geojson": collection(*map(feature, [SQUARE, *STROKES])),
    "site.wkt": "\n".join(shape.wkt for shape in [SQUARE, *STROKES]),
}


@pytest.mark.parametrize("name", SITES)
def test_points_and_lines_are_counted_then_skipped_or_widened(tmp_path, name):
    def site(option):
        return with_map(tmp_path, SITES[name], METRES, 'region = "site"', option, name=name)

    with pytest.raises(InputError, match=r"3 points and 1 line have no area.*points_and_lines"):
        site("")
    with pytest.raises(InputError, match='expected "skip" or a width'):
        site("points_and_lines = 0")
    assert site('points_and_lines = "skip"').regions["site"].equals(SQUARE)
    wide = site("points_and_lines = 1")
    corners = shapely.get_coordinates(shapely.segmentize(wide.regions["site"], 0.01))
    points = shapely.points(corners)[~shapely.dwithin(SQUARE, shapely.points(corners), 1e-9)]
    gaps = 0.5 - shapely.distance(shapely.union_all(STROKES), points)
    assert gaps.min() > -1e-12 and 0.002 < gaps.max() <= wide.slack_of("site") < 0.003


def test_a_width_is_in_metres_and_a_skipped_point_needs_no_name(tmp_path):
    fence = shapely.LineString([(11, 56.5), (11, 56.501)])
    features = feature(fence, name="fence"), feature(fence.centroid, name="post")
    regions = with_map(tmp_path, collection(*features), ORIGIN, "points_and_lines = 2").regions
    assert regions["post"].area == pytest.approx(np.pi, rel=0.01)
    assert regions["fence"].area == pytest.approx(2 * 111.35 + np.pi, rel=0.001)
    text = collection(feature(IN_DEGREES, name="lake"), feature(fence.centroid))
    regions = with_map(tmp_path, text, ORIGIN, 'points_and_lines = "skip"').regions
    assert set(regions) == {"lake", "wall", "goal"}


@pytest.mark.parametrize(("hold", "ignored"), [("!wall", "'shed', 'bay'"), ("!wall & !shed", None)])
def test_a_map_that_the_mission_ignores_gets_a_warning(tmp_path, hold, ignored):
    (tmp_path / "a.json").write_text(
        collection(*(feature(SQUARE, name=n) for n in ("shed", "bay")))
    )
    scenario = load(tmp_path, ("!wall", hold), extra=f'[map]\nfile = "a.json"\n{METRES}')
    assert [ignored in warning for warning in scenario.warnings] == [True] * bool(ignored)

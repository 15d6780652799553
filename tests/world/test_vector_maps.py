import json

import numpy as np
import pyproj
import pytest
import shapely
from scenario_texts import load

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

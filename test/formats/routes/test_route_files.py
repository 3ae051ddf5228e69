import json
import re
import sys

import numpy as np
import pytest

from resilient_localization.core.errors import InputError, LocalizationError
from resilient_localization.formats.routes.files import read_graph
from resilient_localization.formats.routes.geojson import read_geojson
from resilient_localization.formats.routes.osm import read_osm

MERCATOR = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
LINE = [[11.0, 48.0], [11.001, 48.0]]
OSM = """<osm version="0.6">
<node id="1" lat="48" lon="11"/><node id="2" lat="48" lon="11.001"/>
<node id="3" lat="48.001" lon="11.001"/><node id="4" lat="48.001" lon="11"/>
<way id="10"><nd ref="1"/><nd ref="2"/><tag k="highway" v="track"/></way>
<way id="11"><nd ref="2"/><nd ref="3"/><tag k="highway" v="service"/><tag k="oneway" v="-1"/></way>
<way id="12"><nd ref="3"/><nd ref="4"/><nd ref="99"/><nd ref="1"/><nd ref="3"/>
  <tag k="highway" v="primary"/><tag k="junction" v="roundabout"/></way>
<way id="13"><nd ref="1"/><nd ref="4"/><tag k="waterway" v="ditch"/></way>
<way id="14"><nd ref="1"/><nd ref="4"/><tag k="highway" v="proposed"/></way>
<way id="15"><nd ref="1"/><nd ref="98"/><tag k="highway" v="path"/></way>
</osm>"""


def feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


@pytest.fixture
def saved(tmp_path):
    def save(*features, **members):
        path = tmp_path / "roads.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
        return path

    return save


def test_lines_as_a_gis_saves_them(saved):
    file = read_geojson(
        saved(
            feature("LineString", LINE, id=7.0, oneway=None),
            feature("MultiLineString", [LINE, [[11, 48.1, 500], *LINE]], id="a,b", oneway="Yes"),
            {"type": "Feature", "properties": {"id": 3}, "geometry": None},
            feature("Polygon", [LINE * 2], id=4),
            feature("LineString", LINE, id=None, oneway=-1),
            feature("LineString", LINE, startid=1, endid=2) | {"id": 7},
        )
    )
    assert file.edges == [("7", 0, (2,)), ("a,b", 1, (2, 3)), ("#5", -1, (2,)), ("7", 1, (2,))]
    assert file.in_degrees and file.points.shape == (11, 2)


@pytest.mark.parametrize("members", [{"crs": MERCATOR}, {}])
def test_a_nav2_graph_is_in_map_metres_and_its_edges_lie_between_its_nodes(saved, members):
    nodes = [
        feature("Point", xy, id=i, frame="map") for i, xy in enumerate([[0, 1], [4, 1], [4, 9]])
    ]
    edges = [
        feature("MultiLineString", [[[0, 0], [0, 0]]], id=5, startid=0, endid=1),
        feature("MultiLineString", None, id=5, startid=2, endid=1),
    ]
    file = read_geojson(saved(*edges, *nodes, **members))
    assert file.edges == [("5", 1, (2,))] * 2 and not file.in_degrees
    assert file.points.tolist() == [[0, 1], [4, 1], [4, 9], [4, 1]]


def test_true_web_mercator_becomes_degrees(saved):
    line = [[1113194.9079, 6446275.8410], [0, 6446275.8410]]  # 10 and 0 deg east, 50 deg north
    file = read_geojson(saved(feature("LineString", line, id=1), crs=MERCATOR))
    assert file.in_degrees and file.points == pytest.approx(np.array([[10, 50], [0, 50]]), abs=1e-8)


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        (feature("LineString", LINE[:1], id="x"), "feature 3 .id x. has a line of fewer than two"),
        (feature("LineString", [LINE[0], [11, None]], id="x"), "id x.*not a pair of numbers"),
        (feature("LineString", [LINE[0], "12"], id="x"), "id x.*not a pair of numbers"),
        (feature("LineString", [[691e3, 5334e3]] * 2, id="x"), "id x.*EPSG:4326"),
        (feature("LineString", LINE, id="x", oneway="maybe"), "id x.*oneway 'maybe'"),
        (feature("LineString", LINE, id="x", startid=1, endid=9), "id x.*endid 9, but no Point"),
        (feature("LineString", [LINE[0], [0, 0]], id="x"), "edge x has a point 5,... km from"),
        (5, "feature 3 is not a GeoJSON feature"),
    ],
)
def test_a_bad_feature_is_named(saved, bad, complaint):
    path = saved(feature("Point", LINE[0], id=1), feature("LineString", LINE, id=2), bad)
    with pytest.raises(InputError, match=f"roads.geojson: .*{complaint}"):
        read_graph(str(path))


def test_a_node_in_another_frame_is_named(saved):
    nodes = [feature("Point", [i, 0], id=i, frame="floor_2") for i in (1, 2)]
    path = saved(*nodes, feature("LineString", [], id=3, startid=1, endid=2))
    with pytest.raises(InputError, match=r"id 3.*frame floor_2"):
        read_graph(str(path))
    assert read_graph(str(path), "floor_2").edge_count == 1


@pytest.mark.parametrize("text", ["", "[1]", '{"features": 3}', '{"features": []}', "<osm/>"])
def test_a_file_that_is_no_graph_is_named(tmp_path, text):
    (tmp_path / "roads.json").write_text(text)
    with pytest.raises(InputError, match=r"roads\.json: "):
        read_graph(str(tmp_path / "roads.json"))


def test_any_value_in_any_place_gives_a_graph_or_our_error(saved):
    def variants(value):
        yield from (
            None,
            True,
            -1e400,
            10**400,
            "x",
            [],
            [[]],
            {},
            [[1], [2]],
            [[[1, 2], [3, 4]]] * 2,
        )
        items = (
            value.items()
            if type(value) is dict
            else enumerate(value)
            if type(value) is list
            else ()
        )
        for key, item in items:
            for variant in variants(item):
                changed = value.copy()
                changed[key] = variant
                yield changed

    nodes = [feature("Point", xy, id=i) for i, xy in enumerate(LINE)]
    edges = [feature("LineString", LINE, startid=0, endid=1), feature("MultiLineString", [LINE])]
    outcomes = set()
    for features in (each for each in variants(nodes + edges) if type(each) is list):
        try:
            outcomes.add(read_graph(str(saved(*features))).edge_count > 0)
        except LocalizationError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_an_openstreetmap_extract_gives_its_roads_and_their_directions(tmp_path):
    osmium = pytest.importorskip("osmium")
    (tmp_path / "site.osm").write_text(OSM)
    with osmium.SimpleWriter(str(tmp_path / "site.osm.pbf")) as writer:
        for entity in osmium.FileProcessor(str(tmp_path / "site.osm")):
            writer.add(entity)
    for name in ("site.osm", "site.osm.pbf"):
        file = read_osm(tmp_path / name)
        assert file.edges == [("10", 0, (2,)), ("11", -1, (2,)), ("12", 1, (2, 2))]
        assert file.points[:2].tolist() == LINE
    (tmp_path / "cut.osm").write_text(OSM[:200])
    with pytest.raises(InputError, match=r"cut\.osm: cannot be read"):
        read_graph(str(tmp_path / "cut.osm"))


def test_without_osmium_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    (tmp_path / "site.osm").write_text(OSM)
    with pytest.raises(InputError, match="pip install osmium"):
        read_graph(str(tmp_path / "site.osm"))


@pytest.mark.parametrize("spell", [str.upper, str.title])
def test_properties_are_found_in_any_letter_case(saved, spell):
    nodes = [feature("Point", xy, id=i) for i, xy in enumerate(LINE)]
    edges = [
        feature("LineString", LINE, id=" a ", oneway=-1),
        feature("LineString", [], id="b", startid=1, endid=0),
    ]
    for each in nodes + edges:
        each["properties"] = {spell(name): value for name, value in each["properties"].items()}
    file = read_geojson(saved(*nodes, *edges))
    assert file.edges == [("a", -1, (2,)), ("b", 1, (2,))]
    assert file.points.tolist() == LINE + LINE[::-1]


def test_lines_in_a_collection_are_an_edge(saved):
    shapes = [("Point", LINE[0]), ("LineString", LINE), ("MultiLineString", [LINE])]
    members = [feature(*shape)["geometry"] for shape in shapes]
    collection = {"geometry": {"type": "GeometryCollection", "geometries": members}}
    assert read_geojson(saved(collection)).edges == [("#1", 0, (2, 2))]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Süd", "cp1252"), ("表", "cp932"), (r"\ud800", "ascii")]
)
def test_a_code_page_never_spoils_an_id(saved, name, encoding):
    path = saved(feature("LineString", LINE, id="NAME", note="NOTE"))
    text = path.read_text()
    path.write_bytes(text.replace("NAME", name).encode(encoding))
    with pytest.raises(InputError, match="UTF-8"):
        read_geojson(path)
    path.write_bytes(text.replace("NOTE", "Süd").encode("cp1252"))
    assert read_geojson(path).edges[0].id == "NAME"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "is empty"),
        (OSM, "must end in .osm"),
        ("<kml>", "begins with '<kml>'"),
        ('{"features": [],\n}', r"line \d column \d+ \(char \d+\)\)$"),
    ],
    ids=range(4),
)
def test_what_is_not_json_is_told_its_own_cause(tmp_path, text, cause):
    (tmp_path / "roads.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_geojson(tmp_path / "roads.json")


def nodes_last(text):
    nodes = re.findall("<node.*?/>", text)
    return re.sub("<node.*?/>", "", text).replace("</osm>", "".join(nodes[::-1]) + "</osm>")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("SITE.OSM", OSM),
        ("overpass.osm", nodes_last(OSM)),
        ("drawn.osm", re.sub(r'(node id|ref)="', r'\1="-', OSM)),
        ("edited.osm", re.sub(r'(node id|ref)="3"', r'\1="-1"', OSM)),
        ("deleted.osm", OSM.replace('"14"', '"14" visible="false"').replace("proposed", "track")),
    ],
    ids=range(5),
)
def test_openstreetmap_as_editors_and_servers_write_it(tmp_path, name, text):
    pytest.importorskip("osmium")
    (tmp_path / "plain.osm").write_text(OSM)
    (tmp_path / name).write_text(text)
    plain, file = read_osm(tmp_path / "plain.osm"), read_osm(tmp_path / name)
    assert (file.edges, file.points.tolist()) == (plain.edges, plain.points.tolist())

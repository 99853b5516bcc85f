import json
import zipfile

import numpy as np
import pytest
import shapely
from pyogrio import raw
from shapely.geometry import mapping

from tidewright.farm.arrays.lattices import Density
from tidewright.farm.arrays.positions import Positions
from tidewright.farm.siting import Site
from tidewright.flow.geometry import Line, Polygon, as_shape
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.crs import convert_points
from tidewright.inputs.gis.export import Layer
from tidewright.inputs.schema import Context, Settings

UTM = "EPSG:32629"
#: The Ordnance Survey's worked example of its projection, in "A Guide to Coordinate Systems in
#: Great Britain": 52 39 27.2531 N, 1 43 4.5177 E on the Airy ellipsoid.
CAISTER = (1 + 43 / 60 + 4.5177 / 3600, 52 + 39 / 60 + 27.2531 / 3600), (651409.903, 313177.270)
FRAME = shapely.box(474000, 4272000, 475000, 4273000) - shapely.box(
    474250, 4272250, 474750, 4272750
)
LEASE = FRAME | shapely.box(476000, 4272000, 476500, 4272500)  # 1 km2 in all


class Drawn(Settings):
    polygon: Polygon = None
    line: Line | None = None


def area(folder, name, crs=UTM):
    context = Context(folder, crs=crs)
    return as_shape(Drawn.model_validate({"polygon": name}, context=context).polygon), context.notes


def by_gdal(path, shapes, source=UTM, target=UTM, names=None, **options):
    moved = shapely.transform(shapes, lambda points: convert_points(points, source, target))
    names = np.array(names or ["a"] * len(shapes), object)
    wkb = shapely.to_wkb(shapely.force_3d(moved, -20))
    kind = f"{moved[0].geom_type} Z"
    options |= {"driver": "KML"} if path.suffix == ".kml" else {}
    raw.write(str(path), wkb, [names], ["Name"], crs=target, geometry_type=kind, **options)


def test_a_conversion_gives_the_ordnance_surveys_example():
    assert convert_points(CAISTER[0], "EPSG:4277", "EPSG:27700")[0] == pytest.approx(
        CAISTER[1], abs=0.002
    )


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("a.geojson", "EPSG:4326"),
        ("a.geojson", "EPSG:3763"),
        ("a.shp", "EPSG:3763"),
        ("a.gpkg", "EPSG:3857"),
        ("a.gpkg", "EPSG:23029"),
        ("a.kml", "EPSG:4326"),
    ],
)
def test_an_area_with_a_hole_two_parts_and_heights_comes_in_any_system(tmp_path, name, system):
    by_gdal(tmp_path / name, [LEASE], target=system)
    found, notes = area(tmp_path, name)
    assert shapely.hausdorff_distance(found, LEASE) < 0.05
    assert found.area == pytest.approx(1e6, rel=1e-4)
    assert not found.has_z
    assert "converted from" in next(iter(notes))


@pytest.mark.parametrize(("inner", "name"), [("a.shp", "b.zip"), ("a.kml", "b.kmz")])
def test_an_archive_is_read_like_what_it_holds(tmp_path, inner, name):
    by_gdal(tmp_path / inner, [LEASE], target="EPSG:4326")
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        for path in tmp_path.glob("a.*"):
            archive.write(path, f"folder/{path.name}")
    assert area(tmp_path, name)[0].area == pytest.approx(1e6, rel=1e-4)


def test_a_picture_in_kml_is_no_area_and_a_link_is_refused(tmp_path):
    by_gdal(path := tmp_path / "a.kml", [LEASE], target="EPSG:4326")
    box = "<north>39</north><south>38</south><east>-9</east><west>-10</west>"
    picture = f"<GroundOverlay><LatLonBox>{box}</LatLonBox></GroundOverlay>"
    path.write_text(text := path.read_text().replace("<Placemark", f"{picture}<Placemark", 1))
    assert area(tmp_path, "a.kml")[0].area == pytest.approx(1e6, rel=1e-4)
    path.write_text(text.replace(picture, "<NetworkLink><name>a</name></NetworkLink>"))
    with pytest.raises(InputError, match="links to other files"):
        area(tmp_path, "a.kml")


def test_a_layer_of_the_whole_world_gives_what_is_near(tmp_path):
    near, far = shapely.box(-9.3, 38.6, -9.2, 38.7), shapely.box(165, -5, 175, 5)
    by_gdal(tmp_path / "a.gpkg", [near, far], "EPSG:4326", "EPSG:4326")
    assert area(tmp_path, "a.gpkg")[0].area == pytest.approx(11.1e3 * 8.7e3, rel=0.01)


def test_a_hole_with_no_points_is_no_hole(tmp_path):
    ring = [[-9.3, 38.6], [-9.2, 38.6], [-9.2, 38.7], [-9.3, 38.6]]
    (tmp_path / "a.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring, []]}))
    assert not area(tmp_path, "a.json")[0].interiors


SQUARE = [[474000, 4272000], [474100, 4272000], [474100, 4272100], [474000, 4272100]]


@pytest.mark.parametrize(
    "typed",
    [
        {"type": "Polygon", "coordinates": [SQUARE]},
        {"type": " polygon", "coordinates": [[[str(x), str(y), None] for x, y in SQUARE]]},
        {"type": "MultiPolygon", "coordinates": [[SQUARE], []], "crs": UTM},
        {
            "type": "Feature",
            "properties": [],
            "geometry": shapely.Polygon(SQUARE).__geo_interface__,
        },
        mapping(shapely.GeometryCollection([shapely.Polygon(SQUARE)])),
    ],
)
def test_geojson_is_read_as_a_person_types_it(tmp_path, typed):
    (tmp_path / "a.geojson").write_text(json.dumps(typed))
    assert area(tmp_path, "a.geojson")[0].area == 1e4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1', "is cut short"),
        ('{"type": "Point",\n "coordinates": [0, 0],}', "line 2, column 2[34].*Remove the comma"),
        ('{"type": "Point" "coordinates": [0, 0]}', "column 18.*missing comma"),
        ("// lease\n{}", "starts with {"),
        ('{"features": [{"geometry": {"rings": []}}]}', "JSON, but not GeoJSON"),
        ('{"type": "Poligon", "coordinates": []}', "feature 1.*Did you mean 'Polygon'"),
        (json.dumps({"type": "Polygon", "coordinates": SQUARE}), r"like \[\[\[x, y\]"),
        ('{"type": "Point", "coordinates": [NaN, 0]}', "must be plain numbers"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}', "only 2 of the 3 points"),
    ],
)
def test_broken_geojson_is_refused_in_plain_words(tmp_path, text, message):
    (tmp_path / "a.geojson").write_text(text)
    with pytest.raises(InputError, match=f"a.geojson.*{message}"):
        area(tmp_path, "a.geojson")


@pytest.mark.parametrize(("system", "named"), [("EPSG:4230", True), ("EPSG:4258", False)])
def test_degrees_on_an_old_datum_are_named_where_nothing_is_converted(tmp_path, system, named):
    """In Portugal, ED50's degrees lie about 170 m from WGS 84's, and ETRS89's within a metre."""
    by_gdal(tmp_path / "a.gpkg", [LEASE], target=system)
    assert bool(area(tmp_path, "a.gpkg", None)[1]) == named


def solver_text(suffix):
    rings = [r.coords for r in shapely.get_rings(shapely.get_parts(LEASE))]
    lines = ["".join(f"{x:.6E} {y:.6E} -3.5\n" for x, y in ring) for ring in rings]
    if suffix == ".xy":
        return "".join(f"<beginpolygon>\n{points}<endpolygon>\n" for points in lines)
    if suffix == ".ldb":
        return "* one block\nL 1\n17 3\n" + "999.999 999.999 0\n".join(lines)
    return "".join(f"L{n}\n5 3\n{points}" for n, points in enumerate(lines))


@pytest.mark.parametrize("suffix", [".pol", ".ldb", ".pli", ".xy"])
def test_the_solvers_own_files_have_holes_and_parts(tmp_path, suffix):
    (tmp_path / f"a{suffix}").write_text(solver_text(suffix))
    assert area(tmp_path, f"a{suffix}", None)[0].equals(LEASE)


@pytest.mark.parametrize("seed", range(5))
def test_nested_rings_are_land_and_water_by_turns(tmp_path, seed):
    random = np.random.default_rng(seed)
    sizes = random.choice(np.arange(1, 50), random.integers(2, 7), replace=False)
    blocks = (f"r\n4 2\n{-s} {-s}\n{s} {-s}\n{s} {s}\n{-s} {s}\n" for s in sizes)
    (tmp_path / "a.pol").write_text("".join(blocks))
    squares = 4.0 * np.sort(sizes)[::-1] ** 2
    assert area(tmp_path, "a.pol", None)[0].area == squares[::2].sum() - squares[1::2].sum()


def test_a_density_zone_keeps_out_of_its_holes(tmp_path):
    by_gdal(tmp_path / "a.gpkg", [LEASE], target="EPSG:4326")
    given = {"kind": "density", "zones": {"a": {"polygon": "a.gpkg", "per_km2": 40}}}
    points = Density.model_validate(given, context=Context(tmp_path, crs=UTM)).place(False).points
    assert len(points) == 40
    assert shapely.dwithin(LEASE, shapely.points(points), 0.05).all()


def test_a_name_after_a_hash_picks_a_layer_or_a_feature(tmp_path):
    boxes = [shapely.box(474000, 4272000, 474000 + 100 * n, 4272100) for n in (1, 2, 3)]
    by_gdal(tmp_path / "a.gpkg", boxes[:2], names=["Sound", "Ness"], layer="leases")
    by_gdal(tmp_path / "a.gpkg", boxes[2:], layer="lanes")
    sizes = {"": 3e4, "#leases": 2e4, "#sound": 1e4, "#Name=Ness": 2e4}
    assert {key: area(tmp_path, f"a.gpkg{key}")[0].area for key in sizes} == sizes
    with pytest.raises(InputError, match="layers leases, lanes; names Sound, Ness, a"):
        area(tmp_path, "a.gpkg#Firth")


def test_one_line_of_several_is_asked_for(tmp_path):
    (tmp_path / "a.pli").write_text("north\n2 2\n0 0\n5 1 north_0002\nsouth\n2 2\n1,2\n3,4\n")
    context = Context(tmp_path)
    assert Drawn.model_validate({"line": "a.pli#south"}, context=context).line == [(1, 2), (3, 4)]
    with pytest.raises(InputError, match=r"2 lines \(north, south\).*a.pli#north"):
        Drawn.model_validate({"line": "a.pli"}, context=context)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.pol", "a\n4 2\n0 0\n1 0\n1 1\n", "line 2: 4 points are stated, and 3 follow"),
        ("a.pol", "a\n2 2\n0 0\n1 0\n1 1\n0 1.5\n", "line 6.*numbers of rows"),
        ("a.pol", "a\n3 2\n0,5 0\n1 0\n1 1\n", "line 3.*decimal points"),
        ("a.pol", "a\n4 2\n0 0\n1 1\n1 0\n0 1\n", "crosses itself"),
        ("a.xy", "<beginpolygon>\n0 0\n1 0\n1 1\n", "line 1: this block has no end"),
        ("a.shp", "x,y\n1,2\n", "not a shapefile"),
        ("a.kml", "<svg/>", "not KML"),
        ("a.txt", "1 2\n", "GeoJSON, a shapefile"),
        ("a.geojson", '{"type": "LineString", "coordinates": [[0,0],[1,0],[1,1]]}', "buffer"),
    ],
)
def test_a_faulty_exclusion_is_refused_with_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Site.model_validate({"exclusions": {"a": name}}, context=Context(tmp_path))


def test_a_shapefile_must_be_whole(tmp_path):
    by_gdal(path := tmp_path / "a.shp", [FRAME, LEASE.geoms[1]])
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="cut short|damaged"):
        area(tmp_path, "a.shp")
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match="a.shx is missing"):
        area(tmp_path, "a.shp")


@pytest.mark.parametrize("limit", ["SHAPE_BYTES", "FEATURES", "VERTICES"])
def test_files_of_shapes_have_limits(tmp_path, monkeypatch, limit):
    by_gdal(tmp_path / "a.gpkg", [FRAME, FRAME])
    monkeypatch.setattr(size_limits, limit, 1)
    with pytest.raises(InputError, match="over the limit of 1 "):
        area(tmp_path, "a.gpkg")


@pytest.mark.parametrize(
    ("system", "place"), [(UTM, (474950, 4272450)), ("EPSG:27700", (334000, 975000))]
)
@pytest.mark.parametrize("ending", ["geojson", "gpkg", "kml"])
def test_a_layout_that_gdal_reads_back_is_in_its_place(tmp_path, system, place, ending):
    points = place + np.random.default_rng(1).uniform(-5000, 5000, (20, 2)).round(3)
    names = [f"<T&{n}> São" for n in range(20)]
    columns = {"row": [1, 2] * 10, "name": names, "depth_m": [np.nan] * 20}
    layer, path = Layer(shapely.points(points), columns, system, False), tmp_path / f"a.{ending}"
    getattr(layer, f"write_{ending}".replace("gpkg", "geopackage"))(path)
    about, _, shapes, _ = raw.read(path)
    assert about["crs"] == (system if ending == "gpkg" else "EPSG:4326")
    back = convert_points(shapely.get_coordinates(shapely.from_wkb(shapes)), about["crs"], system)
    assert np.hypot(*(back - points).T).max() < 0.01

    given = {"kind": "positions", "positions": path.name}
    again = Positions.model_validate(given, context=Context(tmp_path, crs=system)).place(False)
    assert again.points == pytest.approx(points, abs=0.01)
    assert (list(again.names), again.rows.tolist()) == (names, [1, 2] * 10)


def test_zones_go_out_with_their_holes_and_the_right_hand_rule(tmp_path):
    layer = Layer([LEASE, FRAME], {"zone": [1, 2]}, UTM, False)
    layer.write_geojson(tmp_path / "a.geojson")
    layer.write_geopackage(tmp_path / "a.gpkg")
    layer.write_kml(tmp_path / "a.kml")
    for ending in ("geojson", "gpkg", "kml"):
        assert shapely.hausdorff_distance(area(tmp_path, f"a.{ending}#zone=1")[0], LEASE) < 0.01
    whole = json.loads((tmp_path / "a.geojson").read_text())
    outer, hole = map(shapely.LinearRing, whole["features"][1]["geometry"]["coordinates"])
    assert "crs" not in whole and outer.is_ccw and not hole.is_ccw

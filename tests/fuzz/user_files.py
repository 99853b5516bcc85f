"""The parsers of tables, records, configs and shapes, with sound files for each."""

import json
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import shapely
import xarray as xr
from inlet import TURBINE, save
from pydantic import TypeAdapter, ValidationError
from pyogrio import raw
from support import DATA, ROOT
from targets import target

from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.flow.constituents import read_constituents
from tidewright.flow.flow_nc import check_values
from tidewright.flow.foreign_flow_nc import import_flow
from tidewright.flow.geometry import Polygon, Region, as_shape, read_points
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.export import Layer
from tidewright.inputs.schema import Context, Settings, validate
from tidewright.inputs.yamlfile import read_yaml
from tidewright.search.expressions import Expression
from tidewright.solvers.records import read_records
from tidewright.solvers.table import TableSettings, read_results
from tidewright.study.config import Config

RECORD = """Baía de São Marcos
Data;Hora;Velocidade;Direção;Nível
dd/mm/aaaa;UTC-3;cm/s;graus;m
13/06/2020;09:00;100,5;90;1,25
14/06/2020;09:30;50;180;-0,5
"""


def finite(*values):
    assert all(np.isfinite(np.asarray(each, float)).all() for each in values)


def records(path, zone=None, **options):
    for record in read_records(path, zone, **options):
        assert not np.isnat(record.time).any()
        assert not np.isinf([record.u, record.v, record.level]).any()


@target()
def results(folder):
    text = 'case,rows,mean_power_kw (MW),cf_array (%),status\n"a, b",1,1.5,17%,done\n#2,2,2.5,,ok\n'
    settings = TableSettings.model_construct(file=save(folder, {"a.csv": text}) / "a.csv")
    return lambda: finite(read_results(settings, ["rows"], [], []).designs)


@target()
def points(folder):
    save(folder, {"a.txt": "# x (m)  y (m)\n512300.5  4100250\n512400 -1e3\n"})
    return lambda: finite(read_points(folder / "a.txt")[1])


@target()
def record(folder):
    save(folder, {"a.csv": RECORD})
    return lambda: records(folder / "a.csv")


@target()
def times(folder):
    spellings = [
        "2020-10-25T01:{}:00+01:00",
        "25 de out. de 20 1:{} PM",
        "44129.{}",
        "25.10.2020 1h{}",
    ]
    lines = ("time,level\n" + "".join(f"{s.format(m)},1\n" for m in (15, 30)) for s in spellings)
    save(folder, {f"{n}.csv": text for n, text in enumerate(lines)})
    return lambda: [records(path, "Europe/Lisbon") for path in folder.iterdir()]


@target()
def noaa(folder):
    line = {"t": "2020-06-13 12:00", "s": "100", "d": 90}
    keyed = {"s": {"1592049600000": 100.5}, "d": {"1592049600000": 90}}
    save(folder, {"a.json": json.dumps({"data": [line]}), "b.json": json.dumps(keyed)})
    return lambda: [records(path) for path in folder.iterdir()]


@target()
def xlsx(folder):
    book = openpyxl.Workbook()
    book.active.append(["time", "u", "v", "speed"])
    for hour in range(3):
        book.active.append([datetime(2020, 6, 13, hour), 0.5 * hour, "1,5", "=B2*2"])
    book.properties.created = datetime(2020, 1, 1)
    book.save(folder / "a.xlsx")
    return lambda: records(folder / "a.xlsx")


@target()
def xls(folder):
    (folder / "a.xls").write_bytes((DATA / "workbook.xls").read_bytes())
    return lambda: records(folder / "a.xls")


@target()
def constituents(folder):
    save(folder, {"a.csv": "nome\tH (cm)\tfase\nZ0\t300\t\nM2\t204,5\t193\nS2\t57,9\t235\n"})
    return lambda: finite(list(read_constituents(folder / "a.csv").values()))


@target()
def turbine(folder):
    keys = "diameter: 10\nhub_height: 8\npower_curve_kw: a.csv\nthrust_coefficient: a.csv\n"
    curve = "speed (cm/s),power (W),CT\n70,5000,80%\n250,250000,75%\n"
    save(folder, {"a.yaml": keys + "rated_speed: 2.5\ncut_in_speed: 7e-1\n", "a.csv": curve})
    return lambda: finite(read_turbine("a.yaml", folder).rating_kw())


@target()
def config(folder):
    aliases = "scenarios:\n  a: &a {weight: 1e-3, set: {b: [1, 2]}}\n  b: {<<: *a}\n"
    lines = (ROOT / "examples/lagoon/config.yaml").read_text("utf-8").splitlines(keepends=True)
    save(folder, {"a.yaml": "".join(line for line in lines if line[0] != "#") + aliases})

    def read():
        source = read_yaml(folder / "a.yaml")
        validate(Config, source.data, source, [], Context(folder))

    return read


@target("*json")
def geometry(folder):
    class Shapes(Settings):
        polygon: Polygon
        region: Region

    shape = {"type": "Polygon", "coordinates": [[[0, 0], [10.5, 0], [10, 10], [0, 0]]]}
    feature = {"type": "Feature", "properties": {"nome": "São"}, "geometry": shape}
    text = json.dumps({"type": "FeatureCollection", "features": [feature]}, indent=1)
    keys = "polygon: a.geojson\nregion: b.geojson"
    source = read_yaml(save(folder, {"a.geojson": text, "b.geojson": text, "a": keys}) / "a")
    return lambda: finite(validate(Shapes, source.data, source, [], Context(folder)).polygon)


def outlines(folder, *names):
    def read():
        for name in names:
            for crs in (None, "EPSG:32629"):
                area = TypeAdapter(Polygon).validate_python(name, context=Context(folder, crs=crs))
                finite(as_shape(area).bounds)

    def told():
        try:
            read()
        except ValidationError as error:
            raise InputError(str(error)) from None

    return told


@target()
def solver_shapes(folder):
    ring = "0 0 1\n9.5E+00 0 1\n9 9 1\n0 0 1\n"
    files = {
        "a.pol": f"* a\nouter\n4 3\n{ring}inner\n3 2\n5 1\n8 1\n8 4\n",
        "a.ldb": f"L1\n7 3\n{ring}999.999 999.999 0\n20 20 0\n30 30 0\n",
        "a.xy": f"<beginpolygon>\n{ring}<endpolygon>\n<begin_xyz>\n1 1 1\n<end_xyz>\n",
    }
    return outlines(save(folder, files), *files)


def lease():
    shape = shapely.box(-9.3, 38.6, -9.2, 38.7) - shapely.box(-9.26, 38.64, -9.24, 38.66)
    return Layer([shape], {"name": ["São"], "row": [1]}, None, True)


@target()
def kml(folder):
    lease().write_kml(folder / "a.kml")
    with zipfile.ZipFile(folder / "a.kmz", "w") as archive:
        archive.writestr(zipfile.ZipInfo("doc.kml"), (folder / "a.kml").read_bytes())
    return outlines(folder, "a.kml", "a.kmz#São")


@target()
def geopackage(folder):
    lease().write_geopackage(folder / "a.gpkg")
    return outlines(folder, "a.gpkg")


@target()
def shapefile(folder):
    shapes, names = shapely.to_wkb(lease().shapes), [np.array(["a"], object)]
    raw.write(
        str(folder / "a.shp"), shapes, names, ["name"], geometry_type="Polygon", crs="EPSG:4326"
    )
    return outlines(folder, "a.shp#a")


@target()
def publishers(folder):
    lines = "2021/03/01 00:00:00 1.5{0}\n2021/03/01 01:00:00 -99.9999{0}\n"
    level = {"t": "2020-06-13 12:00", "v": "1.5", "s": "0.1", "f": "0,0,0,0", "q": "p"}
    files = {
        "bodc.txt": " Cycle Date Time ASLVBG02\n Number f\n 1) 2021/03/01 00:00:00 1.5T\n",
        "gesla": "# TIME ZONE HOURS -3.5\n# NULL VALUE -99.9999\n" + lines.format(" 1 1"),
        "a.noos": "# Unit : waterlevel\n# Timezone : GMT\n202103010000 1.5\n202103010010 1.6\n",
        "a.json": json.dumps({"data": [level]}),
        "a.odf": "ODF_HEADER,\nPARAMETER_HEADER,\nCODE='SYTM_01',\nPARAMETER_HEADER,\nCODE=SLEV,\n"
        "NULL_VALUE=-99,\nPARAMETER_HEADER,\nCODE=QQQQ,\n-- DATA --\n'01-MAR-2021 00:00' 1.5 1\n",
    }
    save(folder, files)
    return lambda: [records(folder / name) for name in files]


@target()
def profile_table(folder):
    lines = (f"a,2021,3,1,{hour},{z},{z}0,90,1\n" for hour in range(3) for z in (1, 5, 9))
    header = "station,year,month,day,hour,height_m,speed (cm/s),direction,qc\n"
    path, rotor = save(folder, {"a.csv": header + "".join(lines)}) / "a.csv", Turbine(**TURBINE)
    rotor = rotor.model_copy(update={"diameter": 6, "hub_height": 5, "hub_depth": None})
    return lambda: [records(path, **each) for each in ({}, {"height": 4}, {"turbine": rotor})]


@target()
def profile_netcdf(folder):
    grid, flags = ("time", "range"), {"flag_values": [1, 4], "flag_meanings": "good bad"}
    about = {"units": "cm s-1", "valid_max": 500, "ancillary_variables": "q"}
    data = {name: (grid, np.full((3, 2), 50, "i2"), about) for name in ("UCUR", "VCUR")}
    data |= {"q": (grid, np.ones((3, 2), "i1"), flags), "depth": ("time", [9.0] * 3)}
    time = "time", [0.0, 1, 2], {"units": "hours since 2021-03-01"}
    whole = xr.Dataset(data, {"time": time, "range": [2.0, 4]}, {"h_deploy": 0.5})
    whole.to_netcdf(folder / "a.nc", format="NETCDF3_CLASSIC")
    return lambda: records(folder / "a.nc", "Europe/Lisbon", height=3)


@target()
def constituent_printouts(folder):
    entry = {"name": "M1", "amplitude": 0.5, "phase_GMT": 10, "speed": 14.496694}
    files = {
        "a.txt": "Greenwich phase\ntide freq amp pha snr\n* M2 0.0805114 1 90 9\nM3 .12 .1 5 1\n",
        "b.txt": "STAT A B NAP cm 1\nPERD 1 0 2 0 60\nCOMP 1 28.984104 90 5 M2\n"
        "COMP 2 26.952313 3.4 281 3MS2\n",
        "c.json": json.dumps({"units": "feet", "HarmonicConstituents": [entry]}),
    }
    save(folder, files)
    start = np.datetime64("2021-03-01T00:00")
    return lambda: [finite(*read_constituents(folder / n).waves(start, 24).values()) for n in files]


@target()
def expressions(folder):
    save(folder, {"a": "not min(a, 2) ** 3 // -b % 4 >= 1e-3 or 1 < sqrt(a) / 2.5 <= 9"})

    def read():
        limit = Expression((folder / "a").read_text("utf-8", "replace"), limit=True)
        limit.test(dict.fromkeys(limit.names, np.arange(3.0)))

    return read


@target()
def netcdf(folder):
    series = {name: (("time", "station"), np.ones((9, 1))) for name in ("u", "v", "level")}
    time = np.arange(0, 5400, 600).astype("datetime64[s]")
    data = xr.Dataset(series, {"time": time, "station": ["a"]})
    data.to_netcdf(folder / "a.nc", format="NETCDF3_CLASSIC")
    return lambda: (check_values(import_flow(folder / "a.nc")), records(folder / "a.nc"))

"""Each parser, with sound files for it. A target fills a folder, and gives what reads that."""

import json
from datetime import datetime

import numpy as np
import openpyxl
import xarray as xr
from inlet import TURBINE, Inlet, save
from support import DATA, ROOT, unpack

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.flow.constituents import read_constituents
from tidewright.flow.flow_nc import check_values
from tidewright.flow.foreign_flow_nc import import_flow
from tidewright.flow.geometry import Polygon, Region, read_points
from tidewright.inputs.schema import Context, Settings, validate
from tidewright.inputs.yamlfile import read_yaml
from tidewright.search.expressions import Expression
from tidewright.solvers import Setup, Template
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.records import read_records
from tidewright.solvers.registry import adapter_named
from tidewright.solvers.table import TableSettings, read_results
from tidewright.study.config import Config

#: By name: the function, and the pattern of the files to damage.
TARGETS = {}
RECORD = """Baía de São Marcos
Data;Hora;Velocidade;Direção;Nível
dd/mm/aaaa;UTC-3;cm/s;graus;m
13/06/2020;09:00;100,5;90;1,25
14/06/2020;09:30;50;180;-0,5
"""


def target(pattern="*"):
    return lambda function: TARGETS.setdefault(function.__name__, (function, pattern))


def finite(*values):
    assert all(np.isfinite(np.asarray(each, float)).all() for each in values)


def records(path, zone=None):
    for record in read_records(path, zone):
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
    lines = (ROOT / "config.yaml").read_text("utf-8").splitlines(keepends=True)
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


@target()
def expressions(folder):
    save(folder, {"a": "not min(a, 2) ** 3 // -b % 4 >= 1e-3 or 1 < sqrt(a) / 2.5 <= 9"})

    def read():
        limit = Expression((folder / "a").read_text("utf-8", "replace"), limit=True)
        limit.test(dict.fromkeys(limit.names, np.arange(3.0)))

    return read


@target()
def namelist(folder):
    text = "&a x = 3*1.5, y(2) = 'b''c' ! 1\n z(1:2,1) = 1, 2, t%u = .true. /\n&b k = 1 /\n"
    save(folder, {"a": text})
    return lambda: change_namelist((folder / "a").read_text("latin-1"), "a", {"b.k": 2})


def deck(solver, folder):
    """As far as a study goes before its first run."""
    kind, inlet = adapter_named(solver), Inlet()
    settings = kind.Settings(solver=solver, template=folder)
    sections = {"throat": inlet.points((850, 500), (1250, 500))}

    def read():
        adapter = kind(settings, Setup(Template(folder), Turbine(**TURBINE), sections))
        adapter.write_deck(Layout.of(), {})

    return read


@target()
def standin(folder):
    return deck("standin", Inlet().standin(folder))


@target("*.mdf")
def mdf(folder):
    return deck("standin", Inlet().delft3d(folder))


@target("inlet.[!m]*")
def delft3d_files(folder):
    return deck("standin", Inlet().delft3d(folder))


@target("more.*")
def delft3d_forcing(folder):
    def series(location, rows):
        head = f"table-name 'a'\nlocation '{location}'\ntime-unit 'minutes'\n"
        return head + "parameter 'a'\n" * 3 + f"records-in-table 2\n0 {rows}\n480 {rows}\n"

    files = {
        "Filbnd": f"{'sea':<20} Z A 2 1 4 1 0.0 a a\n{'bay':<20} Z T 5 1 8 1 0.0\n",
        "Filana": "a\nA0 0.1\nM2 1.0 90\nS2 0.3 120\n",
        "Filcor": "a\nM2 1.1 5\n",
        "FilbcT": series("bay", "0.5 0.5"),
        "Filsrc": f"{'river':<20} Y 5 12 1\n",
        "Fildis": series("river", "10 0"),
        "Fildry": "2 12 2 13\n",
        "Filtd": "3 11 3 12 U\n",
        "Filcrs": f"{'throat':<20} 4 5 6 5\n",
        "Filppl": "V 4 6 5 6 1 1 0.5\n",
        "Filsed": "[Sediment]\nSedTyp = sand\nRhoSol = 2650\nSedDia = 2e-4\nIniSedThick = 5\n",
        "Filmor": "MorUpd = true\nMorFac = 10\nMorStt = 60\n",
    }
    mdf = Mdf((Inlet().delft3d(folder) / "inlet.mdf").read_text(), "inlet.mdf")
    for key, value in {"Sub2": " C ", **{key: f"more.{key}" for key in files}}.items():
        mdf.set(key, value)
    texts = {f"more.{key}": text for key, text in files.items()}
    return deck("standin", save(folder, texts | {"inlet.mdf": bytes(mdf).decode()}))


@target()
def mohid(folder):
    return deck("mohid", Inlet(sand=True).mohid(folder))


@target()
def mohid_twin(folder):
    return deck("standin", Inlet(sand=True).mohid(folder))


@target()
def sisbahia_mesh(folder):
    return deck("sisbahia", Inlet().sisbahia(folder))


def run(solver, folder):
    def read():
        flow = adapter_named(solver).read(folder)
        check_values(flow)
        list(flow.maps.frames if flow.maps else ())

    return read


@target()
def sisbahia_exports(folder):
    series = "".join(f"{n},{t},0.5,-1.5,0.25\n" for n in (1, 2) for t in (0, 600))
    files = {
        "nodes_to_export.csv": "node,x,y,depth,area\n1,0,0,10,5\n2,100,0,10,5\n",
        "section_weights.csv": "section,node,east,north\ntw_1,1,0,50\ntw_1,2,0,50\n",
        "results.csv": "node,time (s),u,v,level\n" + series,
    }
    return run("sisbahia", save(folder, files))


@target("tri[hm]-*")
def nefis(folder):
    unpack("delft3d_3d_nefis_baseline.tar.xz", folder)
    return run("delft3d", folder)


@target("tri[hm]-*")
def delft3d_netcdf(folder):
    unpack("delft3d_baseline.tar.xz", folder)
    return run("delft3d", folder)


@target("*.hdf5")
def mohid_hdf5(folder):
    unpack("mohid_baseline.tar.xz", Inlet().mohid(folder))
    return run("mohid", folder)


@target("*.srh")
def mohid_series(folder):
    unpack("mohid_baseline.tar.xz", Inlet().mohid(folder))
    return run("mohid", folder)


@target()
def netcdf(folder):
    series = {name: (("time", "station"), np.ones((9, 1))) for name in ("u", "v", "level")}
    time = np.arange(0, 5400, 600).astype("datetime64[s]")
    data = xr.Dataset(series, {"time": time, "station": ["a"]})
    data.to_netcdf(folder / "a.nc", format="NETCDF3_CLASSIC")
    return lambda: (check_values(import_flow(folder / "a.nc")), records(folder / "a.nc"))

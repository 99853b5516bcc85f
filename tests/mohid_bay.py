"""A small bay as a MOHID deck, to be edited by tests. MOHID runs it in half a second.

The sea is in the west. A channel 600 m wide and 15 m deep leads to a basin 18 km long, under an
M2 tide of 1.5 m.
"""

import contextlib
import io
import shlex
import subprocess

import numpy as np
from inlet import block, keywords, lines, save
from support import real_command, write_config

from tidewright.solvers.registry import adapter_for
from tidewright.solvers.template import write_files
from tidewright.standin import cli
from tidewright.study.study import read_study

X = [*range(0, 2000, 200), 4800, 9800, 14800, 19800, 20000]
Y = [0, 200, 1000, 1200, 1400, 1600, 1800, 2000, 2800, 3000]
NOMFICH, GRID, MODEL = "exe/nomfich.dat", "data/Grid.dat", "data/Model.dat"
HYDRO, TIDE, GEOMETRY = "data/Hydrodynamic.dat", "data/Tide.dat", "data/Geometry.dat"
BED, WATER, TURBULENCE = "data/Bed.dat", "data/Water.dat", "data/Turbulence.dat"
STATIONS, RIVERS = "data/Stations.dat", "data/Rivers.dat"
TURBINE = {
    "diameter": 10,
    "hub_height": 7,
    "rated_speed": 3,
    "power_coefficient": 0.4,
    "thrust_coefficient": 0.8,
}


def bay_depth(depth=15.0):
    """[x, y], with land at -99."""
    found = np.full((len(X) - 1, len(Y) - 1), -99.0)
    found[:-1, 1:-1] = depth
    found[3:8, 1:3] = found[3:8, 6:] = -99
    return found


def grid_file(depth, x=X, y=Y):
    head = keywords(ILB_IUB=f"1 {len(y) - 1}", JLB_JUB=f"1 {len(x) - 1}", COORD_TIP=5)
    head += keywords(ORIGIN="0 0", GRID_ANGLE=0, LATITUDE=40, LONGITUDE=-9, FILL_VALUE=-99)
    head += f"<BeginXX>\n{lines(x)}<EndXX>\n<BeginYY>\n{lines(y)}<EndYY>\n"
    return f"{head}<BeginGridData2D>\n{lines(depth.T.ravel())}<EndGridData2D>\n"


def gauge(place=None, **entries):
    place = place or {"METRIC_X": 100, "METRIC_Y": 1500}
    usual = {"NAME": "g", "LONGITUDE": "-9 0 0", "LATITUDE": "40 0 0", **place, "REF_LEVEL": 0}
    return block("gauge", **usual | {"TIME_REF": 0} | (entries or {"M2": "1.5 90"}))


def stack(number, kind, thickness, top=-99, **entries):
    listed = {"LAYERS": len(thickness), "LAYERTHICKNESS": " ".join(map(str, thickness))}
    return block("domain", ID=number, TYPE=kind, **listed, DOMAINDEPTH=top, **entries)


def sigma(count):
    return stack(1, "SIGMA", [round(1 / count, 8)] * count)


def cartesian(thickness, top=6):
    """Two sigma layers over Cartesian ones."""
    lower = stack(1, "CARTESIAN", thickness, top, MININITIALLAYERTHICKNESS=0.05)
    return lower + stack(2, "SIGMA", [0.5, 0.5])


def series(rows, unit="HOURS", **entries):
    head = keywords(SERIE_INITIAL_DATA="2020 1 1 0 0 0", TIME_UNITS=unit, **entries)
    return f"{head}<BeginTimeSerie>\n{lines(rows)}<EndTimeSerie>\n"


def station(name, x, y, layer=1):
    entries = keywords(NAME=name, COORD_X=x, COORD_Y=y, LOCALIZATION_K=layer)
    return f"<BeginTimeSerie>\n{entries}<EndTimeSerie>\n"


class Bay(dict):
    """The text of each file by its name."""

    def __init__(self):
        inputs = {"IN_BATIM": GRID, "IN_MODEL": MODEL, "DOMAIN": GEOMETRY, "IN_DAD3D": HYDRO}
        inputs |= {"IN_TIDES": TIDE, "IN_TURB": TURBULENCE, "BOT_DAT": BED, "DISPQUAL": WATER}
        inputs |= {"SURF_DAT": "data/Air.dat", "AIRW_DAT": "data/AirWater.dat"}
        outputs = "OUT_DESF OUT_FIN TURB_HDF BOT_HDF BOT_FIN EUL_HDF EUL_FIN SURF_HDF AIRW_HDF"
        self.update(dict.fromkeys(inputs.values(), ""))
        self[NOMFICH] = keywords(
            **{key: f"../{name}" for key, name in inputs.items()},
            ROOT="../res/",
            ROOT_SRT="../res/Run1/",
            **{key: f"../res/{key}.hdf" for key in outputs.split()},
        )
        self[GRID], self[TIDE], self[GEOMETRY] = grid_file(bay_depth()), gauge(), sigma(1)
        self[MODEL] = keywords(START="2020 1 1 0 0 0", END="2020 1 2 2 0 0", DT=60)
        self[HYDRO] = keywords(TIDE=1, CORIOLIS=0, SLOWSTART=10800, TIME_SERIE=1)
        self[HYDRO] += keywords(TIME_SERIE_LOCATION=f"../{STATIONS}", OUTPUT_TIME="0 21600")
        self[STATIONS] = keywords(DT_OUTPUT_TIME=600)
        self[STATIONS] += station("channel", 1100, 1500) + station("sea", 100, 1500)
        self[BED] = block("_rugosity", DEFAULTVALUE=0.0025)
        self[TURBULENCE] = keywords(VISCOSITY_H=5, VISCOSITY_V=0.01)
        self[WATER] = keywords(REFERENCE_DENSITY=1025)

    def __or__(self, files):
        self.update(files)
        return self

    def edit(self, name, old, new):
        assert old in self[name], f"{old!r} is not in {name}"
        self[name] = self[name].replace(old, new, 1)
        return self

    def add(self, name, text="", **entries):
        """At the top of the file, where a keyword overrules the same one further down."""
        self[name] = keywords(**entries) + text + self.get(name, "")
        return self

    def add_river(self, **entries):
        usual = {"NAME": "river", "I_CELL": 5, "J_CELL": 13, "VERTICAL_DISCHARGE": 5}
        self.add(RIVERS, block("discharge", **usual | entries))
        return self.add(HYDRO, WATER_DISCHARGES=1).add(NOMFICH, DISCHARG=f"../{RIVERS}")

    def add_relaxation(self, seconds):
        """Of the currents, everywhere, to still water."""
        for axis in "UV":
            text = keywords(NAME=f"velocity {axis}", UNITS="m/s", DIMENSION=3)
            for tag, value in (("field", 0), ("coef", seconds)):
                entries = keywords(DEFAULTVALUE=value, TYPE_ZUV=axis.lower())
                text += f"<<begin_{tag}>>\n{entries}<<end_{tag}>>\n"
            self.add("data/Outer.dat", f"<beginproperty>\n{text}<endproperty>\n")
        self.add(NOMFICH, ASSIMILA_DAT="../data/Outer.dat", ASSIMILA_HDF="../res/Outer.hdf")
        return self.add(HYDRO, DATA_ASSIMILATION=1, BRFORCE=1)

    def study(self, folder, config=None, **model):
        save(folder / "deck", self)
        positions = [[x, y] for x in (900, 1100, 1300) for y in (1300, 1500, 1700)]
        usual = {
            "model": {"solver": "mohid", "template": "deck"} | model,
            "turbine": TURBINE,
            "layout": {"kind": "positions", "positions": positions},
            "sections": {"channel": {"line": [[1200, 1150], [1200, 1850]], "flood_towards": 90}},
            "window": {"spin_up_hours": 11},
        }
        return write_config(folder, usual | (config or {}))


def decks(folder):
    """The baseline's and the layout's."""
    study = read_study(folder)
    return [study.solver.deck(case, study.layout(case.design)) for case in study.cases.values()]


def write_out(deck, folder):
    for name in deck.folders:
        (folder / name).mkdir(parents=True, exist_ok=True)
    write_files(deck.files, folder)
    return folder


def run_mohid(folder):
    """On the deck in this folder, as it is. Gives what it printed."""
    (folder / "res/Run1").mkdir(parents=True, exist_ok=True)
    with (folder / "screen.log").open("wb") as screen:
        command, streams = shlex.split(real_command("mohid")), {"stdout": screen, "stderr": screen}
        subprocess.run(
            command, cwd=folder / "exe", stdin=subprocess.DEVNULL, timeout=600, **streams
        )
    return (folder / "screen.log").read_text("latin-1")


def run_standin(deck, folder):
    """In this process, which saves loading its kernel for each deck. Gives the flow."""
    with contextlib.redirect_stdout(io.StringIO()):
        cli.run(write_out(deck, folder) / "standin.nml", folder)
    return adapter_for(folder).read(folder)

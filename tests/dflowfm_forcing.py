"""The ways in which a D-Flow FM deck can force a boundary, each with the values that it stands for.

The boundary is the west end of the channel, and its four edges lie 50, 150, 250 and 350 m along
it. The values are those of the real kernel after one hour, which test_forcing.py confirms.
"""

from typing import NamedTuple

import netCDF4
import numpy as np
from dflowfm_decks import WIDTH, channel_mesh, ini, mdu, polyline, save, write_net

SINCE = "minutes since 2020-01-01 00:00:00"
LEVEL, SPEED = "waterlevelbnd", "velocitybnd"
ALONG = np.array([1, 3, 5, 7]) / 8


class Case(NamedTuple):
    expected: object
    #: The keys of each block of the forcing file, beyond its quantity and its line.
    blocks: list
    #: Texts, or functions that write to a path.
    files: dict
    quantity: str = LEVEL
    old: bool = False
    #: Logprofatubndin.
    logarithmic: int = 0

    def write(self, folder):
        write_net(folder / "c_net.nc", *channel_mesh("squares"), -10)
        lines = {f"{name}.pli": polyline(name, [(-5, 0), (-5, WIDTH)]) for name in "ab"}
        if self.old:
            entry = "QUANTITY={}\nFILENAME={}\nFILETYPE=9\nMETHOD=3\nOPERAND={}\n"
            text = "".join(entry.format(self.quantity, *block) for block in self.blocks)
        else:
            text = ini(("General", {"fileVersion": "2.01", "fileType": "extForce"}))
            for block in self.blocks:
                line = "" if "locationFile" in block else "locationFile = a.pli\n"
                text += f"[Boundary]\nquantity = {self.quantity}\n{line}{block}\n"
        sections = {
            "geometry": {"UseCaching": 0, "Kmx": 20 if self.quantity == SPEED else 0},
            "external_forcing": {"ExtForceFile": "c.ext", "ExtForceFileNew": ""}
            if self.old
            else {},
            "numerics": {"Logprofatubndin": self.logarithmic},
            "output": {"MapInterval": 3600, "RstInterval": 3600},
        }
        for name, file in self.files.items():
            file(folder / name) if callable(file) else save(folder, {name: file})
        return save(folder, lines | {"c.ext": text, "c.mdu": mdu("c", 1.5, **sections)})


def bc(function, columns, rows, name="a_0001", keys=""):
    titles = "".join(f"quantity = {quantity}\nunit = {unit}\n" for quantity, unit in columns)
    return f"[Forcing]\nname = {name}\nfunction = {function}\n{keys}{titles}{rows}\n"


def series(rows, name="a_0001", keys="timeInterpolation = linear\n"):
    return bc("timeseries", [("time", SINCE), (LEVEL, "m")], rows, name, keys)


def steady(value, name="a_0001"):
    return series(f"0 {value}\n120 {value}", name)


def tide(rows, function="harmonic", unit="minutes", keys=""):
    first = (f"{function.split('-')[0]} component", unit)
    columns = [first, (f"{LEVEL} amplitude", "m"), (f"{LEVEL} phase", "deg")]
    return bc(function, columns, rows, keys=keys)


def by_layer(vertical, heights, values, numbers=(1, 2, 3)):
    keys = f"vertPositions = {heights}\nvertInterpolation = linear\nvertPositionType = {vertical}\n"
    columns = [(SPEED, f"m/s\nvertPositionIndex = {n}") for n in numbers]
    rows = f"0 {values}\n120 {values}"
    return bc("t3d", [("time", SINCE), *columns], rows, keys=f"{keys}timeInterpolation = linear\n")


def netcdf(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        for name, size in {"time": None, "node": 2, "letters": 16}.items():
            file.createDimension(name, size)
        names = file.createVariable("station_id", "S1", ("node", "letters"))
        names.cf_role = "timeseries_id"
        names[:] = np.array(["a_0002", "A_0001"], "S16").view("S1").reshape(2, 16)
        time = file.createVariable("time", "f8", ("time",))
        time.setncatts({"units": "hours since 2019-12-31 23:00:00", "standard_name": "time"})
        time[:] = [0, 4]
        file.createVariable(LEVEL, "f8", ("time", "node"))[:] = [[0, 0], [0.8, 0.4]]


def one(expected, text, quantity=LEVEL):
    return Case(expected, ["forcingFile = a.bc"], {"a.bc": text}, quantity)


A, B = "forcingFile = a.bc", "forcingFile = b.bc"
SLOPE = steady(0.1) + steady(0.3, "a_0002")
TWO = {"a.bc": SLOPE, "b.bc": steady(0.5) + steady(0.5, "b_0001")}
MEAN, DOUBLED = tide("A0 0.4 0", "astronomic"), tide("A0 2 0", "astronomic-correction")
STEPS = "0 0.1\n30 0.2\n80 0.4\n120 0.8"
TIMS = {"a_0001.tim": "0 0.1\n120 0.1\n", "b_0001.tim": "0 0.5\n120 0.5\n"}
T3D = "LAYER_TYPE=SIGMA\nLAYERS=0 0.5 1\n" + "".join(
    f"TIME = {minutes} {SINCE} +00:00\n0 0.1 0.1\n" for minutes in (0, 120)
)
CASES = {
    "between two points": one(0.1 + 0.2 * ALONG, SLOPE),
    "other columns first": one(
        0.3,
        bc(
            "timeseries",
            [("time", SINCE), ("salinitybnd", "ppt"), (LEVEL, "m")],
            "0 35 0.3\n99 35 0.3",
            keys="timeInterpolation = linear\n",
        ),
    ),
    "phase before amplitude": one(
        0.2,
        bc(
            "harmonic",
            [
                ("harmonic component", "minutes"),
                (f"{LEVEL} phase", "deg"),
                (f"{LEVEL} amplitude", "m"),
            ],
            "360 0 0.4",
        ),
    ),
    "period in hours": one(0.2, tide("6 0.4 0", unit="hour")),
    "a unit that the kernel takes for minutes": one(0.2, tide("360 0.4 0", unit="hours")),
    "factor and offset of a series": one(
        0.7, series("0 0.1\n120 0.1", keys="timeInterpolation = linear\nfactor = 2\noffset = 0.5\n")
    ),
    "factor and offset of a tide": one(0.4, tide("360 0.4 0", keys="factor = 2\noffset = 0.5\n")),
    "block from": one(0.2, series(STEPS, keys="Time-interpolation = Block-From\n")),
    "block to": one(0.4, series(STEPS, keys="! a comment\ntimeInterpolation = block-To\n")),
    "a block given twice": one(0.1, steady(0.1) + steady(0.3)),
    "a correction in the tide's own file": one(0.4, MEAN + DOUBLED),
    "a correction in a later file": Case(0.8, [A, B], {"a.bc": MEAN, "b.bc": DOUBLED}),
    "two files with their own points": Case(0.6 + 0.2 * ALONG, [f"{A}\n{B}"], TWO),
    "two blocks": Case(0.6 + 0.2 * ALONG, [A, B], TWO),
    "a block that overrules": Case(0.5, [A, f"{B}\noperand = O"], TWO),
    "a surge on its own line": Case(
        0.6 + 0.2 * ALONG, [A, f"locationFile = b.pli\n{B}\noperand = +"], TWO
    ),
    "a second line with no operand": Case(0.5, [A, f"locationFile = b.pli\n{B}"], TWO),
    "NetCDF": Case(0.2 + 0.2 * ALONG, ["forcingFile = a.nc"], {"a.nc": netcdf}),
    "old: a surge": Case(0.6, [("a.pli", "O"), ("b.pli", "+")], TIMS, old=True),
    "old: a line given twice": Case(0.1, [("a.pli", "O"), ("a.pli", "O")], TIMS, old=True),
    "old: a series beside a tide": Case(
        0.1, [("a.pli", "O")], TIMS | {"a_0001.cmp": "360 0.4 0\n"}, old=True
    ),
    "by layer, from the bed": one(0.075, by_layer("percBed", "0 0.5 1", "0 0.1 0.1"), SPEED),
    "by layer, in another order": one(
        0.09, by_layer("percBed", "0 0.2 1", "0.1 0.1 0", (3, 2, 1)), SPEED
    ),
    "by layer, from the datum": one(0.095, by_layer("zDatum", "-12 -8 0", "0 0.1 0.1"), SPEED),
    "by layer, with the kernel's own profile": one(
        0.005, by_layer("percBed", "0 0.5 1", "0 0.1 0.1"), SPEED
    )._replace(logarithmic=1),
    "old: by layer": Case(0.075, [("a.pli", "O")], {"a_0001.t3d": T3D}, SPEED, old=True),
}

"""A straight channel as a Delft3D-FLOW deck, whose keywords and files a test can change.

As it comes, it is 2 km by 300 m and 20 m deep, with tides of 1.06 and 0.94 m at its two ends.
"""

import contextlib
import io
from dataclasses import dataclass, field

import numpy as np
from inlet import lines
from support import write_config

from tidewright.inputs.errors import InputError
from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import translate_deck
from tidewright.solvers.standin import Standin
from tidewright.solvers.to_standin import DECK
from tidewright.standin import LOG, cli

TURBINE = {
    "diameter": 15,
    "hub_height": 10,
    "thrust_coefficient": 0.8,
    "power_coefficient": 0.4,
    "rated_speed": 4,
}
XML = """<?xml version="1.0" encoding="iso-8859-1"?>
<deltaresHydro xmlns="http://schemas.deltares.nl/deltaresHydro">
<control><sequence><start>flow</start></sequence></control>
<flow2D3D name="flow"><library>flow2d3d</library><mdfFile>c.mdf</mdfFile></flow2D3D>
</deltaresHydro>
"""
PARAMETERS = {
    "Z": "water elevation (z)",
    "C": "current         (c)",
    "Q": "flux/discharge  (q)",
    "T": "total discharge (t)",
    "R": "riemann         (r)",
    "N": "neumann         (n)",
}
SEDIMENT = """[SedimentFileInformation]
FileVersion = 02.00
[SedimentOverall]
Cref = 1600
IopSus = 0
[Sediment]
Name = #Sediment sand#
SedTyp = {kind}     Must be "sand", "mud" or "bedload"
RhoSol = 2650
SedDia = 0.0004
CDryB = 1600
IniSedThick = {thickness}
FacDSS = 1
TraFrm = 1
ACal = 1
"""
MORPHOLOGY = """[MorphologyFileInformation]
FileVersion = 02.00
[Morphology]
MorFac = {factor}
MorStt = {start}
Thresh = 0.05
MorUpd = true
EqmBc = true
DensIn = false
"""


def named(name, rest):
    return f"{name:<20} {rest}\n"


def table(location, parameters, rows, contents="Uniform"):
    """Of a bct, bcc or dis file."""
    head = [
        f"table-name '{location}'",
        f"contents '{contents}'",
        f"location '{location}'",
        "time-function 'non-equidistant'",
        "reference-time 20200101",
        "time-unit 'minutes'",
        "interpolation 'linear'",
        *(f"parameter '{name}' unit '[-]'" for name in ["time", *parameters]),
        f"records-in-table {len(rows)}",
    ]
    return "\n".join(head) + "\n" + lines(rows)


def boundary_table(location, name, minutes, values):
    parameters = [f"{PARAMETERS.get(name, name):<20} end {end}" for end in "AB"]
    return table(
        location,
        parameters,
        np.column_stack([minutes, *np.broadcast_arrays(values, values, minutes)[:2]]),
    )


@dataclass
class Channel:
    nx: int = 20
    ny: int = 3
    dx: float = 100
    minutes: float = 1500
    #: A value of None leaves the keyword out.
    mdf: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)

    def __post_init__(self):
        mmax, nmax, end = self.nx + 2, self.ny + 2, self.minutes
        self.mdf = {
            "Ident": "#Delft3D-FLOW 3.59.01.57433#",
            "Filcco": "#c.grd#",
            "Anglat": 0,
            "Filgrd": "#c.enc#",
            "MNKmax": f"{mmax} {nmax} 1",
            "Thick": 100,
            "Fildep": "#c.dep#",
            "Itdate": "#2020-01-01#",
            "Tunit": "#M#",
            "Tstart": 0,
            "Tstop": end,
            "Dt": 0.5,
            "Sub1": "#    #",
            "Sub2": "#   #",
            "Zeta0": 0,
            "Filbnd": "#c.bnd#",
            "FilbcH": "#c.bch#",
            "Ag": 9.81,
            "Rhow": 1025,
            "Roumet": "#M#",
            "Ccofu": 0.025,
            "Ccofv": 0.025,
            "Vicouv": 1,
            "Iter": 2,
            "Dpsopt": "#DP#",
            "Dpuopt": "#MIN#",
            "Tlfsmo": 0,
            "Filsta": "#c.obs#",
            "Filcrs": "#c.crs#",
            "Flmap": f"0 60 {end}",
            "Flhis": f"0 10 {end}",
            "Flrst": 0,
            "FlNcdf": "#map his#",
        } | self.mdf
        self.files = {
            "config_d_hydro.xml": XML,
            "c.grd": self.grid(),
            "c.enc": f"1 1\n{mmax} 1\n{mmax} {nmax}\n1 {nmax}\n1 1\n",
            "c.dep": self.field(20),
            "c.bnd": self.boundaries("Z H", "Z H"),
            "c.bch": "0 28.9841042\n\n" + "0 1.06\n0 0.94\n" * 2 + "\n" + "90\n" * 4,
            "c.obs": named("mid", "6 3"),
            "c.crs": named("x", f"5 2 5 {nmax - 1}"),
        } | self.files

    def grid(self, north=1):
        """With `north` at -1 the grid runs clockwise."""
        x, y = np.meshgrid(np.arange(self.nx + 1) * self.dx, np.arange(self.ny + 1)[::north] * 100)
        rows = [f" ETA= {n + 1} {lines([row + 1000])}" for z in (x, y) for n, row in enumerate(z)]
        return f"Coordinate System = Cartesian\n{self.nx + 1} {self.ny + 1}\n0 0 0\n" + "".join(
            rows
        )

    def field(self, values):
        """From values [n - 1, m - 1], or whatever spreads to that shape."""
        return lines(np.broadcast_to(values, (self.ny + 2, self.nx + 2)))

    def boundaries(self, west, east, after=("", "")):
        ends = zip(("west", "east"), (west, east), (1, self.nx + 2), after, strict=True)
        return "".join(
            named(name, f"{kind} {m} 2 {m} {self.ny + 1} 0 {rest}".rstrip())
            for name, kind, m, rest in ends
        )

    def change(self, files=(), **mdf):
        self.mdf |= mdf
        self.files |= dict(files)
        return self

    def layered(self, count):
        thick = "\n         ".join([f"{100 / count}"] * count)
        return self.change(MNKmax=f"{self.nx + 2} {self.ny + 2} {count}", Thick=thick)

    def with_discharge(self, m, n, flow=0.001, carried=()):
        rows = [[minute, flow, *[0] * len(carried)] for minute in (0, 6000)]
        files = {
            "c.src": named("outfall", f"Y {m} {n} 0 N"),
            "c.dis": table("outfall", ["flux/discharge rate", *carried], rows, "regular"),
        }
        return self.change(files, Filsrc="#c.src#", Fildis="#c.dis#")

    def carrying(self, names, value=0):
        tables = [
            boundary_table(side, name, [0, 6000], value)
            for side in ("west", "east")
            for name in names
        ]
        return self.change({"c.bcc": "".join(tables)}, FilbcC="#c.bcc#")

    def with_sediment(self, kind, thickness=5, factor=10, start=720):
        files = {
            "c.sed": SEDIMENT.format(kind=kind, thickness=thickness),
            "c.mor": MORPHOLOGY.format(factor=factor, start=start),
        }
        if kind == "sand":
            self.carrying(["Sediment sand"]).change(Sub2="# C #", Namc1="#Sediment sand#", C01=0)
        return self.change(files, Filsed="#c.sed#", Filmor="#c.mor#")

    def mdf_text(self):
        given = {key: value for key, value in self.mdf.items() if value is not None}
        return "".join(f"{key:<7}= {value}\n" for key, value in given.items()) + "Commnt =\n"

    def write(self, folder):
        for name, text in ({"c.mdf": self.mdf_text()} | self.files).items():
            if text is not None:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return folder

    def study(self, folder, solver="delft3d", at=(2050,), config=(), **model):
        """Three turbines in the middle cell at each x of `at`."""
        self.write(folder / "deck")
        positions = [[x, y] for x in at for y in (1130, 1150, 1170)]
        line = [[1700, 990], [1700, 1010 + 100 * self.ny]]
        entries = {
            "model": {"solver": solver, "template": "deck", **model},
            "turbine": TURBINE,
            "layout": {"kind": "positions", "positions": positions},
            "sections": {"main": {"line": line, "flood_towards": "east"}},
        }
        return write_config(folder, entries | dict(config))


def translation_of(deck):
    return translate_deck(Setup(Template(deck)), None)


def run_standin(deck, folder):
    """Gives the translation of the deck, and the stand-in's flow."""
    translation = translation_of(deck)
    folder.mkdir()
    for name, data in translation.files(alone=True).items():
        (folder / name).write_bytes(data)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        if cli.run(folder / DECK, folder):
            raise InputError((folder / LOG).read_text())
    return translation, Standin.read(folder)

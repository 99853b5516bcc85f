"""One small tidal inlet, written as a deck for each solver. It runs in under a second.

A channel 300 m wide and 10 m deep runs north from the sea to a basin, under a 4 h tide of 1 m.
"""

from dataclasses import dataclass

import numpy as np
from support import write_config

#: The outline of the channel through the barrier.
CHANNEL = [(900, 400), (1200, 400), (1200, 1000), (900, 1000)]
DX = [600, 300, 100, 100, 100, 300, 600]
DY = [200, 200, *[100] * 6, 400, 800, 1200, 1600]
HOURS, PERIOD_HOURS = 8, 4
TURBINE = {
    "diameter": 6,
    "hub_height": 4,
    "rated_speed": 2.5,
    "power_coefficient": 0.4,
    "thrust_coefficient": 0.8,
}


def save(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def lines(rows):
    return "".join(" ".join(f"{v:.12g}" for v in np.ravel(row)) + "\n" for row in rows)


def keywords(**entries):
    return "".join(f"{key} : {value}\n" for key, value in entries.items())


def block(tag, **entries):
    return f"<begin{tag}>\n{keywords(**entries)}<end{tag}>\n"


@dataclass
class Inlet:
    #: Degrees counter-clockwise.
    angle: float = 0
    geographic: bool = False
    layers: int = 1
    sand: bool = False

    def world(self, x, y):
        turned = (np.asarray(x) + 1j * np.asarray(y)) * np.exp(1j * np.radians(self.angle))
        if not self.geographic:
            return 500_000 + turned.real, 4_000_000 + turned.imag
        per_metre = np.degrees(1 / 6_378_137)
        return -8 + turned.real * per_metre / np.cos(np.radians(37)), 37 + turned.imag * per_metre

    def points(self, *points):
        return [[float(c) for c in self.world(*point)] for point in points]

    def nodes(self, rim=0):
        x = np.cumsum([0, *[100] * rim, *DX, *[100] * rim]) - 100 * rim
        return self.world(*np.meshgrid(x, np.cumsum([0, *DY, *[100] * rim]), indexing="ij"))

    @property
    def depth(self):
        depth = np.full((len(DX), len(DY)), 10.0)
        depth[:2, 2:8] = depth[5:, 2:8] = np.nan
        return depth

    def config(self, solver, **model):
        return {
            "model": {"solver": solver, "template": "deck", **model},
            "turbine": dict(TURBINE),
            "layout": {
                "kind": "rows",
                "start": self.points((1050, 650))[0],
                "bearing": -self.angle,
                "rows": 2,
                "per_row": 12,
                "row_spacing": 100,
                "width": 300,
            },
            "sections": {"throat": {"line": self.points((850, 500), (1250, 500))}},
            "window": {"spin_up_hours": 4, "period_hours": PERIOD_HOURS},
        }

    def study(self, folder, solver, **model):
        getattr(self, solver)(folder / "deck")
        return write_config(folder, self.config(solver, **model))

    def standin(self, folder):
        x, y = self.nodes()
        deck = f"""&run hours = {HOURS}, map_minutes = 240 /
&grid nx = {len(DX)}, ny = {len(DY)}, nodes_file = 'nodes.txt', depth_file = 'depth.txt' /
&physics manning = 0.025, viscosity = 5 /  ! as in the other solvers' decks
&boundary side = 'south', period_hours = {PERIOD_HOURS}, amplitude = 1, phase = 90 /
"""
        nodes = lines(np.column_stack([x.T.ravel(), y.T.ravel()]))
        depth = lines(np.nan_to_num(self.depth, nan=-999).T)
        return save(folder, {"deck.nml": deck, "nodes.txt": nodes, "depth.txt": depth})

    def delft3d(self, folder):
        nx, ny, end = len(DX), len(DY), HOURS * 60
        grid = f"Coordinate System = {'Spherical' if self.geographic else 'Cartesian'}\n"
        grid += f"{nx + 1} {ny + 1}\n0 0 0\n"
        for axis in self.nodes():
            grid += "".join(f" ETA= {n + 1} {lines([row])}" for n, row in enumerate(axis.T))
        entries = {
            "Ident": "#Delft3D-FLOW 3.59.01.57433#",
            "Filcco": "#inlet.grd#",
            "Anglat": 0,
            "Filgrd": "#inlet.enc#",
            "MNKmax": f"{nx + 2} {ny + 2} {self.layers}",
            "Thick": "\n         ".join([f"{100 / self.layers}"] * self.layers),
            "Fildep": "#inlet.dep#",
            "Itdate": "#2020-01-01#",
            "Tunit": "#M#",
            "Tstart": 0.0,
            "Tstop": float(end),
            "Dt": 0.25,
            "Tzone": 0,
            "Sub1": "#    #",
            "Sub2": "#   #",
            "Zeta0": 0.0,
            "Filbnd": "#inlet.bnd#",
            "FilbcH": "#inlet.bch#",
            "Ag": 9.81,
            "Rhow": 1025.0,
            "Roumet": "#M#",
            "Ccofu": 0.025,
            "Ccofv": 0.025,
            "Vicouv": 5.0,
            "Dicouv": 5.0,
            "Irov": 0,
            "Iter": 2,
            "Dpsopt": "#DP#",
            "Dpuopt": "#MIN#",
            "Dryflc": 0.1,
            "Tlfsmo": 0.0,
            "Filsta": "#inlet.obs#",
            "SMderv": "#NNNNNN#",
            "SMproc": "#NNNNNNNNNN#",
            "Flmap": f"0.0 240.0 {end}.0",
            "Flhis": f"0.0 10.0 {end}.0",
            "Flpp": "0.0 0.0 0.0",
            "Flrst": 0,
            "FlNcdf": "#map his#",
        }
        files = {
            "inlet.grd": grid,
            "inlet.enc": lines([(1, 1), (nx + 2, 1), (nx + 2, ny + 2), (1, ny + 2), (1, 1)]),
            "inlet.dep": lines(np.nan_to_num(np.pad(self.depth, 1, "edge"), nan=-999).T),
            "inlet.bnd": f"{'sea':<20} Z H 2 1 {nx + 1} 1 0.0\n",
            "inlet.bch": f"0 {360 / PERIOD_HOURS}\n\n0 1\n0 1\n\n  90\n  90\n",
            "inlet.obs": f"{'basin':<20} 5 12\n",
        }
        if self.layers > 1:
            entries |= {"Tkemod": "#K-epsilon#", "Vicoww": 1e-6, "Dicoww": 1e-6}
        return save(
            folder, files | {"inlet.mdf": "".join(f"{k:<7}= {v}\n" for k, v in entries.items())}
        )

    def dflowfm(self, folder):
        from dflowfm_decks import inlet_deck

        return inlet_deck(self, folder)

    def mohid(self, folder, corners=False):
        # MOHID opens every wet cell on the rim, so land goes round three sides.
        depth = np.pad(np.nan_to_num(self.depth, nan=-99), ((1, 1), (0, 1)), constant_values=-99)
        x, y = self.nodes(rim=1)
        grid = keywords(
            ILB_IUB=f"1 {depth.shape[1]}",
            JLB_JUB=f"1 {depth.shape[0]}",
            COORD_TIP=4 if self.geographic else 5,
            ORIGIN=f"{x[0, 0]:.12g} {y[0, 0]:.12g}",
            GRID_ANGLE=0 if corners else self.angle,
            LATITUDE=37,
            LONGITUDE=-8,
            FILL_VALUE=-99,
            EVOLUTION=int(self.sand),
        )
        if corners:
            grid += (
                f"<CornersXY>\n{lines(zip(x.T.ravel(), y.T.ravel(), strict=True))}<\\CornersXY>\n"
            )
        else:
            grid += f"<BeginXX>\n{lines(np.hypot(x[:, 0] - x[0, 0], y[:, 0] - y[0, 0]))}<EndXX>\n"
            grid += f"<BeginYY>\n{lines(np.hypot(x[0] - x[0, 0], y[0] - y[0, 0]))}<EndYY>\n"
        grid += f"<BeginGridData2D>\n{lines(depth.T.ravel())}<EndGridData2D>\n"
        seconds = np.arange(0, HOURS * 3600 + 1, 120)
        tide = keywords(SERIE_INITIAL_DATA="2020 1 1 0 0 0", TIME_UNITS="SECONDS")
        levels = np.sin(2 * np.pi * seconds / PERIOD_HOURS / 3600).round(6)
        tide += f"<BeginTimeSerie>\n{lines(zip(seconds, levels, strict=True))}<EndTimeSerie>\n"
        constant = {"INITIALIZATION_METHOD": "CONSTANT"}
        bed = block("_manning", **constant, DEFAULTVALUE=0.025)
        if self.layers > 1 or self.sand:
            bed = block("_rugosity", **constant, DEFAULTVALUE=0.0025)
        gauge_x, gauge_y = self.world(1050, 100)
        modules = {
            "IN_MODEL": keywords(START="2020 1 1 0 0 0", END=f"2020 1 1 {HOURS} 0 0", DT=15),
            "DOMAIN": keywords(MINIMUMDEPTH=0.1)
            + block(
                "domain",
                ID=1,
                TYPE="SIGMA",
                LAYERS=self.layers,
                LAYERTHICKNESS=f"{1 / self.layers} " * self.layers,
                DOMAINDEPTH=-99,
            ),
            "IN_DAD3D": keywords(
                TIDE=1,
                CORIOLIS=0,
                INITIAL_ELEVATION=1,
                INITIAL_ELEVATION_VALUE=0,
                OUTPUT_TIME="0 14400",
            ),
            "IN_TIDES": block(
                "gauge",
                NAME="sea",
                LONGITUDE="-8 0 0",
                LATITUDE="37 0 0",
                METRIC_X=f"{gauge_x:.12g}",
                METRIC_Y=f"{gauge_y:.12g}",
                REF_LEVEL=0,
                TIME_REF=0,
                EVOLUTION="Time Serie",
                TIME_SERIE_FILE="../General Data/Level.dat",
                LEVEL_COLUMN=2,
            ),
            "IN_TURB": keywords(
                MODTURB="constant", VISCOSITY_V=0.02, MODVISH="constant", VISCOSITY_H=5
            ),
            "BOT_DAT": bed + keywords(SAND_TRANSPORT=int(self.sand)),
            "DISPQUAL": keywords(REFERENCE_DENSITY=1025),
            "SURF_DAT": "! no wind\n",
            "AIRW_DAT": "! no wind\n",
        }
        outputs = ["OUT_DESF", "OUT_FIN", "TURB_HDF", "EUL_HDF", "EUL_FIN", "BOT_HDF", "BOT_FIN"]
        outputs += ["AIRW_HDF", "SURF_HDF"]
        if self.sand:
            sizes = {"D35": 0.0003, "D50": 0.0004, "D90": 0.0006, "rock": 10}
            modules["SAND_DATA"] = keywords(
                TRANSPORT_METHOD="MeyerPeter", ACELERATION=20
            ) + "".join(
                block(
                    tag,
                    NAME=tag.replace("rock", "bed rock"),
                    UNITS="m",
                    **constant,
                    DEFAULTVALUE=size,
                )
                for tag, size in sizes.items()
            )
            outputs += ["SAND_OUT", "SAND_END", "EVOLUTION_FILE"]
        nomfich = keywords(
            IN_BATIM="../General Data/Bathymetry.dat",
            ROOT="../res/",
            ROOT_SRT="../res/Run1/",
            **{key: f"../data/{key}.dat" for key in modules},
            **{key: f"../res/{key}.hdf" for key in outputs},
        )
        files = {f"data/{key}.dat": text for key, text in modules.items()}
        files |= {"General Data/Bathymetry.dat": grid, "General Data/Level.dat": tide}
        return save(folder, files | {"exe/nomfich.dat": nomfich})

    def sisbahia(self, folder):
        """A quadrilateral for each cell, and two triangles for each in the last row."""
        x, y = self.nodes()
        numbers, elements = {}, []
        for i, j in np.argwhere(np.isfinite(self.depth)).tolist():
            own = {
                (a, b): numbers.setdefault((2 * i + a, 2 * j + b), len(numbers) + 1)
                for a, b in np.ndindex(3, 3)
            }
            if j < len(DY) - 1:
                elements.append(list(own.values()))
            else:
                elements.append([n for (a, b), n in own.items() if a >= b] + [0] * 3)
                elements.append([n for (a, b), n in own.items() if a <= b] + [0] * 3)
        nodes = "node,x,y,depth,roughness\n"
        for (a, b), n in numbers.items():
            at = (a // 2, b // 2), ((a + 1) // 2, (b + 1) // 2)
            nodes += f"{n},{(x[at[0]] + x[at[1]]) / 2},{(y[at[0]] + y[at[1]]) / 2},10,0.03\n"
        table = "element," + ",".join(f"n{k}" for k in range(9)) + "\n"
        table += "".join(f"{k},{','.join(map(str, e))}\n" for k, e in enumerate(elements, 1))
        return save(folder, {"nodes.csv": nodes, "elements.csv": table})

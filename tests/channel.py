"""A straight tidal channel with the sea at its first end, as a deck for Delft3D or the stand-in."""

from dataclasses import dataclass, field

import numpy as np
from inlet import lines, save
from support import write_config


@dataclass
class Channel:
    #: Below the datum, of shape (along, across). NaN is land.
    depth: np.ndarray = field(default_factory=lambda: np.full((20, 3), 15.0))
    dx: float = 500
    dy: float = 100
    angle: float = 0
    hours: float = 38
    amplitude: float = 1
    mean_level: float = 0
    ramp_hours: float = 1
    #: The level that is held at the far end. With none, that end is closed.
    far_level: float | None = None

    def nodes(self):
        x, y = np.indices(np.add(self.depth.shape, 1))
        nodes = (x * self.dx + 1j * y * self.dy) * np.exp(1j * np.radians(self.angle))
        return 1000 + nodes.real, 1000 + nodes.imag

    def standin(self, folder, run="map_minutes = 60"):
        (nx, ny), (x, y) = self.depth.shape, self.nodes()
        deck = f"""&run hours = {self.hours}, {run} /
&grid nx = {nx}, ny = {ny}, nodes_file = 'nodes.txt', depth_file = 'depth.txt' /
&physics initial_level = {self.mean_level} /
&boundary side = 'west', constituents = 'M2', amplitude = {self.amplitude}, phase = 90,
  mean_level = {self.mean_level}, ramp_hours = {self.ramp_hours} /
"""
        if self.far_level is not None:
            deck += f"&boundary side = 'east', mean_level = {self.far_level}, ramp_hours = 1 /\n"
        nodes = lines(np.column_stack([x.T.ravel(), y.T.ravel()]))
        depth = lines(np.nan_to_num(self.depth, nan=-999).T)
        return save(folder, {"deck.nml": deck, "nodes.txt": nodes, "depth.txt": depth})

    def delft3d(self, folder, files=None, **changes):
        """`changes` are keywords of the mdf, and None takes one out."""
        (nx, ny), end = self.depth.shape, self.hours * 60.0
        grid = f"Coordinate System = Cartesian\n{nx + 1} {ny + 1}\n0 0 0\n"
        for axis in self.nodes():
            grid += "".join(f" ETA= {n + 1} {lines([row])}" for n, row in enumerate(axis.T))
        ends = [(1, self.mean_level, self.amplitude)]
        ends += [(nx + 2, self.far_level, 0)] * (self.far_level is not None)
        entries = {
            "Ident": "#Delft3D-FLOW 3.59.01.57433#",
            "Filcco": "#c.grd#",
            "Anglat": 0,
            "Filgrd": "#c.enc#",
            "MNKmax": f"{nx + 2} {ny + 2} 1",
            "Thick": 100.0,
            "Fildep": "#c.dep#",
            "Itdate": "#2020-01-01#",
            "Tunit": "#M#",
            "Tstart": 0.0,
            "Tstop": end,
            "Dt": 0.5,
            "Tzone": 0,
            "Sub1": "#    #",
            "Sub2": "#   #",
            "Zeta0": self.mean_level,
            "Filbnd": "#c.bnd#",
            "FilbcH": "#c.bch#",
            "Ag": 9.81,
            "Rhow": 1025.0,
            "Roumet": "#M#",
            "Ccofu": 0.025,
            "Ccofv": 0.025,
            "Vicouv": 1.0,
            "Dicouv": 1.0,
            "Dpsopt": "#DP#",
            "Dpuopt": "#MIN#",
            "Dryflc": 0.1,
            "Tlfsmo": self.ramp_hours * 60.0,
            "Flmap": f"0.0 60.0 {end}",
            "Flhis": f"0.0 10.0 {end}",
            "Flpp": "0.0 0.0 0.0",
            "Flrst": 0,
            "FlNcdf": "#map his#",
        } | changes
        harmonics = lines([(mean, size) for _, mean, size in ends] * 2)
        own = {
            "c.mdf": "".join(f"{k:<7}= {v}\n" for k, v in entries.items() if v is not None),
            "c.grd": grid,
            "c.enc": lines([(1, 1), (nx + 2, 1), (nx + 2, ny + 2), (1, ny + 2), (1, 1)]),
            "c.dep": lines(np.nan_to_num(np.pad(self.depth, 1, "edge"), nan=-999).T),
            "c.bnd": "".join(f"{f'end{m}':<20} Z H {m} 2 {m} {ny + 1} 0.0\n" for m, _, _ in ends),
            "c.bch": f"0 28.9841042\n\n{harmonics}\n" + "  90\n" * 2 * len(ends),
        }
        return save(folder, own | (files or {}))

    def study(self, folder, solver="standin", cells=(10,), section=7, **config):
        """With a turbine in these cells of the middle lane. The deck is left for the caller."""
        middle, edge = 1000 + self.dy * len(self.depth.T) / 2, 1000 + self.dy * len(self.depth.T)
        x = 1000 + self.dx * section
        turbine = {"diameter": 10, "hub_height": 7, "rated_speed": 4}
        return write_config(
            folder,
            {
                "model": {"solver": solver, "template": "deck"},
                "turbine": turbine | {"power_coefficient": 0.4, "thrust_coefficient": 0.8},
                "layout": {
                    "kind": "positions",
                    "positions": [[1000 + self.dx * (i + 0.5), middle] for i in cells],
                },
                "sections": {"main": {"line": [[x, 990], [x, edge + 10]], "flood_towards": 90}},
            }
            | config,
        )


def random_channel(rng):
    """Of any size, datum and slope, with banks, islands and sills."""
    shape = rng.integers(8, 40), rng.integers(1, 9)
    mean_level, mouth = rng.choice([0, 0, 2.25, -4, 30]), np.exp(rng.uniform(1.2, 4))
    depth = np.linspace(mouth, mouth * rng.uniform(-0.3, 1.2), shape[0])[:, None]
    depth = depth * rng.uniform(rng.choice([0.3, 0.9]), 1, shape)
    land = rng.random(shape) < rng.choice([0, 0.05, 0.2])
    land[:2] = land[-2:] = False
    ends = [None, None, mean_level, mean_level + max(-depth[-1].min(), 0) + 1]
    return Channel(
        np.where(land, np.nan, depth - mean_level).round(2),
        dx=float(rng.choice([40, 150, 600, 2500])),
        dy=float(rng.choice([15, 60, 200, 900])),
        angle=rng.uniform(0, 360),
        hours=float(rng.choice([13, 25, 25, 38, 60, 24 * 400])),
        amplitude=round(rng.uniform(0.05, min(3, mouth / 4)), 2),
        mean_level=float(mean_level),
        ramp_hours=float(rng.choice([0, 1, 1, 6, 12.5, 24])),
        far_level=ends[rng.integers(4)],
    )

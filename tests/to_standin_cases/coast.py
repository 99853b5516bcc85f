"""An open coast with a headland: a given level out at sea, and Neumann boundaries at its two ends.

The tide is a wave that runs along the shore.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from delft3d_channel import Channel, named
from dflowfm_decks import harmonic_boundaries, mdu, quadrilaterals, save, write_net
from inlet import lines
from scipy.spatial import KDTree

NX, NY, DX, DY = 40, 24, 200, 100
HOURS, PERIOD_MINUTES = 18, 720
#: Delft3D's grid begins here, in x and in y.
ORIGIN = 1000


@dataclass
class Coast:
    """Lengths are in metres. The shore is in the south."""

    latitude: float = 52
    amplitude: float = 1
    wavelength: float = 400e3
    deepest: float = 15
    #: How far the headland reaches, and where its middle is, as shares of the model.
    reach: float = 0.3
    middle: float = 0.5
    #: -1 for a deck whose east slope has the wrong sign, so that both ends let water in at once.
    east_sign: float = 1

    @classmethod
    def random(cls, seed):
        lows, highs = (-60, 0.6, 300e3, 10, 0.1, 0.3), (60, 1.8, 700e3, 25, 0.45, 0.7)
        return cls(*np.random.default_rng(seed).uniform(lows, highs))

    @property
    def depth(self):
        """[i, j]"""
        x, y = np.meshgrid(*((np.arange(n) + 0.5) / n for n in (NX, NY)), indexing="ij")
        shore = self.reach * np.exp(-(((x - self.middle) / 0.12) ** 2))
        return np.maximum(2.5 + self.deepest * np.tanh(2 * (y - shore)), -3)

    @property
    def waves(self):
        """The amplitude and phase of the level, and of its slope to the east, at each end."""
        phases = 90 + np.array([0, 360 * NX * DX / self.wavelength])
        slope = 2 * np.pi * self.amplitude / self.wavelength
        slopes = zip((slope, slope * self.east_sign), phases + 90, strict=True)
        return [(self.amplitude, phase) for phase in phases], list(slopes)

    def delft3d(self, folder, **mdf):
        levels, (west, east) = self.waves
        amplitudes, phases = np.transpose([levels[0], west, east, levels[1], west, east])
        sides = {"sea": f"Z H 2 {NY + 2} {NX + 1} {NY + 2}", "west": f"N H 1 2 1 {NY + 1}"}
        sides["east"] = f"N H {NX + 2} 2 {NX + 2} {NY + 1}"
        files = {
            "c.dep": lines(np.pad(self.depth.T, 1, "edge")),
            "c.bnd": "".join(named(name, f"{side} 0") for name, side in sides.items()),
            "c.bch": f"0 {360 * 60 / PERIOD_MINUTES}\n\n"
            + f"{lines(np.c_[0 * amplitudes, amplitudes])}\n{lines(phases[:, None])}",
        }
        mdf = {"Anglat": self.latitude, "Tlfsmo": 60, "Dt": 0.25} | mdf
        return Channel(NX, NY, DX, HOURS * 60, mdf, files).write(folder / "deck")

    def dflowfm(self, folder):
        x, y = (ORIGIN + size * np.arange(n + 1.0) for n, size in ((NX, DX), (NY, DY)))
        nodes, cells = quadrilaterals(*np.meshgrid(x, y, indexing="ij"))
        write_net(folder / "deck/coast_net.nc", nodes, cells, face_z=-self.depth.ravel())
        levels, (west, east) = self.waves
        # A slope counts as positive if it drives water in.
        ends = [
            ("neumannbnd", [(at, y[0]), (at, y[-1])], [(PERIOD_MINUTES, sign * size, phase)])
            for at, sign, (size, phase) in ((x[0] - 1, -1, west), (x[-1] + 1, 1, east))
        ]
        sea = [(x[0], y[-1] + 1), (x[-1], y[-1] + 1)]
        first, last = (("waterlevelbnd", sea, [(PERIOD_MINUTES, *level)]) for level in levels)
        files = harmonic_boundaries("coast", [first, *ends])
        files["coast.bc"] += harmonic_boundaries("coast", [last])["coast.bc"].replace(
            "_0001", "_0002"
        )
        geometry = {"BedlevType": 1, "AngLat": self.latitude, "UseCaching": 0}
        sections = {"numerics": {"Tlfsmo": 3600}, "output": {"MapInterval": 3600}}
        files["coast.mdu"] = mdu("coast", HOURS, geometry=geometry, **sections)
        return save(folder / "deck", files)


COASTS = {
    ("dflowfm", "coast"): Coast(latitude=-40, middle=0.65).dflowfm,
    ("dflowfm", "coast with opposed slopes"): Coast(east_sign=-1).dflowfm,
    ("delft3d", "coast"): Coast(latitude=-40, middle=0.65).delft3d,
    ("delft3d", "coast with Cstbnd"): partial(Coast().delft3d, Cstbnd="#Y#"),
}


def along_the_shore(flow):
    """The current off the headland and near each end, every hour of the last tide."""
    places = ORIGIN + np.array([(500, 1250), (4100, 1250), (7500, 1250)])
    cells = KDTree(flow.maps.centres).query(places)[1]
    return np.transpose([frame.u[cells] for frame in flow.maps.frames][-12:])

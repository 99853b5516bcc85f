"""Small tidal sites with springs and neaps, as decks for the stand-in, Delft3D and MOHID.

The sea is in the west. A channel three cells wide leads to a basin or, in a strait, to another sea.
Two months take each solver some seconds.
"""

from dataclasses import dataclass, field

import mohid_bay
import numpy as np
from delft3d_channel import Channel, boundary_table, named
from inlet import keywords, lines, save
from support import write_config

from tidewright.flow import astronomy

#: Amplitudes in m and Greenwich phase lags.
TIDES = {
    "semidiurnal": {"M2": (1.5, 60), "S2": (0.52, 100), "N2": (0.3, 40), "K2": (0.14, 98)}
    | {"K1": (0.08, 50), "O1": (0.06, 310)},
    "mixed": {"M2": (0.95, 10), "S2": (0.27, 35), "N2": (0.2, 345), "K1": (0.8, 260)}
    | {"O1": (0.46, 240), "P1": (0.25, 258), "Q1": (0.08, 232)},
    "diurnal": {"K1": (1.2, 120), "O1": (1.0, 75), "P1": (0.38, 117), "M2": (0.3, 200)},
    "distorted": {"M2": (1.6, 150), "S2": (0.45, 205), "N2": (0.27, 125), "K2": (0.13, 203)}
    | {"M4": (0.2, 210), "MS4": (0.12, 270), "O1": (0.1, 190), "K1": (0.07, 10)},
    "two waves": {"M2": (1.4, 0), "S2": (0.55, 20)},
}
TURBINE = {
    "diameter": 8,
    "hub_height": 4.5,
    "cut_in_speed": 0.0,
    "rated_speed": 5,
    "power_coefficient": 0.4,
    "thrust_coefficient": 0.8,
}
Y = [0, 200, 1000, 1200, 1400, 1600, 1800, 2600, 2800]


def summed(hours, start, tide):
    """A tide at so many hours after the start, each month with its own nodal factors."""
    found, start = np.zeros(len(hours)), np.datetime64(start, "h")
    for month in np.unique(hours // 730).astype(int):
        own = hours // 730 == month
        for name, (size, lag) in tide.items():
            speed, factor, angle = astronomy.wave(name, start + 730 * month, 730)
            phase = speed * (hours[own] - 730 * month) + angle - lag
            found[own] += size * factor * np.cos(np.radians(phase))
    return found


@dataclass
class TidalSite:
    tide: str = "semidiurnal"
    start: str = "2020-01-01T00:00"
    hours: float = 37
    #: Of the channel and the basin, m. The basin's sides are `flats` deep, if that is given.
    channel: float = 15
    basin: float = 15
    flats: float | None = None
    basin_km: float = 24
    #: For a strait: the far sea's tide is this share of the near one's, and so many degrees later.
    far_sea: tuple[float, float] | None = None
    #: Give the tide as a time series of so many days, in place of constituents.
    series_days: float | None = None
    #: Whether the basin is 20 cells long, and not 4.
    fine: bool = False
    mohid_step: float = 60
    turbine: dict = field(default_factory=lambda: dict(TURBINE))
    #: If given, the study has format 2, and so wakes, and its rows stand so many metres apart.
    wake_spacing: float | None = None

    @property
    def x(self):
        shares = np.linspace(0, 1, 21)[1:] ** 1.5 if self.fine else np.array([0.1, 0.35, 0.65, 1])
        basin = shares * (1.6 if self.far_sea else self.basin_km) * 1000
        return [*range(0, 2800, 400), *(2400 + basin), 2600 + basin[-1]]

    @property
    def depth(self):
        """[x, y], with NaN on land."""
        depth = np.full((len(self.x) - 1, len(Y) - 1), np.nan)
        depth[:2, 1:-1], depth[6:-1, 1:-1] = 15, self.basin
        depth[7:-1, [1, -2]] = self.basin if self.flats is None else self.flats
        depth[2:6, 2:-2] = self.channel
        depth[2:6, -3] = np.nan
        return depth

    def constituents(self, far=False):
        share, lag = self.far_sea if far else (1, 0)
        return {name: (size * share, g + lag) for name, (size, g) in TIDES[self.tide].items()}

    def waves(self, far=False):
        """Periods in hours, and amplitudes and phases from the start."""
        given = self.constituents(far)
        found = {k: astronomy.wave(k, np.datetime64(self.start), self.hours) for k in given}
        return np.transpose(
            [
                (360 / w.speed, given[k][0] * w.factor, given[k][1] - w.angle)
                for k, w in found.items()
            ]
        )

    def series(self):
        hours = np.arange(0, 24 * self.series_days + 0.1, 1 / 3)
        period, size, phase = self.waves()
        return hours, np.cos(2 * np.pi * hours[:, None] / period - np.radians(phase)) @ size

    def standin(self, folder):
        def listed(values):
            return ", ".join(f"{value:.9g}" for value in values)

        depth = self.depth[:-1] if self.far_sea else self.depth
        text = f"&run start = '{self.start}', hours = {self.hours}, series_minutes = 10 /\n"
        text += f"&grid nx = {len(depth)}, ny = {len(depth.T)}, depth_file = 'depth.txt',\n"
        text += f"  dx = {listed(np.diff(self.x)[: len(depth)])}, dy = {listed(np.diff(Y))} /\n"
        text += "&physics manning = 0.025, viscosity = 5 /\n"
        files = {"depth.txt": lines(np.nan_to_num(depth, nan=-999).T)}
        for side in ["west", "east"][: 1 + bool(self.far_sea)]:
            period, size, phase = map(listed, self.waves(side == "east"))
            tide = f"period_hours = {period},\n  amplitude = {size},\n  phase = {phase}"
            if self.series_days:
                tide, files["sea.txt"] = (
                    "level_file = 'sea.txt'",
                    lines(np.transpose(self.series())),
                )
            text += f"&boundary side = '{side}', ramp_hours = 4, {tide} /\n"
        return save(folder, files | {"deck.nml": text})

    def delft3d(self, folder):
        x, depth = self.x[:-1], self.depth[:-1, 1:-1]
        day, _, clock = self.start.partition("T")
        first = 60 * int(clock[:2])
        last = first + 60 * self.hours
        deck = Channel(*depth.shape)
        nodes = np.meshgrid(x, Y[1:-1])
        rows = [f" ETA= {n + 1} {lines([row + 1000])}" for z in nodes for n, row in enumerate(z)]
        grid = f"Coordinate System = Cartesian\n{len(x)} {len(Y) - 2}\n0 0 0\n" + "".join(rows)
        sides = {"west": 1, "east": len(x) + 1} if self.far_sea else {"west": 1}
        kind = "T" if self.series_days else "A"
        files = {
            "c.grd": grid,
            "c.dep": lines(np.pad(np.nan_to_num(depth, nan=-9), 1, "edge").T),
            "c.dry": lines(np.tile(np.argwhere(np.isnan(depth)) + 2, 2)),
            "c.bnd": "".join(
                named(
                    side, f"Z {kind} {m} 2 {m} {len(Y) - 2} 0" + f" {side} {side}" * (kind == "A")
                )
                for side, m in sides.items()
            ),
            "c.bch": None,
            "c.obs": named("channel", "5 4"),
            "c.crs": named("x", "5 3 5 5"),
        }
        if self.series_days:
            hours, level = self.series()
            table = boundary_table("west", "Z", first + 60 * hours, level)
            files["c.bct"] = table.replace("20200101", day.replace("-", ""))
            deck.change(FilbcT="#c.bct#")
        else:
            files["c.bca"] = "".join(
                f"{side}\n"
                + "".join(f"{k:<8} {a} {g}\n" for k, (a, g) in self.constituents(m > 1).items())
                for side, m in sides.items()
            )
            deck.change(Filana="#c.bca#")
        deck.change(
            files, Itdate=f"#{day}#", Tstart=first, Tstop=last, Dt=1 + self.fine, FilbcH=None
        )
        deck.change(Fildry="#c.dry#", Tlfsmo=600, Vicouv=5, Dryflc=0.1, Flhis=f"{first} 10 {last}")
        return deck.change(Flmap=f"{first} {60 * self.hours} {last}").write(folder)

    def mohid(self, folder):
        def written(time):
            return " ".join(str(int(part)) for part in time.item().timetuple()[:6])

        start = np.datetime64(self.start, "s")
        end = start + np.timedelta64(round(3600 * self.hours), "s")
        deck = mohid_bay.Bay()
        deck[mohid_bay.GRID] = mohid_bay.grid_file(np.nan_to_num(self.depth, nan=-99), self.x, Y)
        deck[mohid_bay.MODEL] = keywords(START=written(start), END=written(end), DT=self.mohid_step)
        deck[mohid_bay.TIDE] = mohid_bay.gauge(
            **{name: f"{a} {g}" for name, (a, g) in self.constituents().items()}
        )
        deck.edit(mohid_bay.HYDRO, "0 21600", f"0 {3600 * self.hours:.0f}")
        deck[mohid_bay.STATIONS] = keywords(DT_OUTPUT_TIME=600)
        deck[mohid_bay.STATIONS] += mohid_bay.station("channel", 1400, 1300)
        return save(folder, deck)

    def study(self, folder, solver="standin", config=(), **model):
        """Two rows of 12 across the channel."""
        getattr(self, solver)(folder / "deck")
        shift = 1000 * (solver == "delft3d")
        entries = {
            "model": {"solver": solver, "template": "deck", **model},
            "turbine": self.turbine,
            "layout": {"kind": "rows", "start": [1000 + shift, 1300 + shift], "bearing": 90}
            | {"rows": 2, "per_row": 12, "row_spacing": 400, "width": 600},
            "energy": {"year": "life"},
        }
        if self.wake_spacing:
            entries["format"], entries["layout"]["row_spacing"] = 2, self.wake_spacing
        return write_config(folder, entries | dict(config))

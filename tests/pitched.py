"""Turbines with thrust curves, in channels that Delft3D runs in a second."""

from contextlib import contextmanager
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np
from channel import Channel
from support import real_command, run_stages, write_config

from tidewright.farm.drag import Drag
from tidewright.solvers.standin import Standin


def pitched_turbine(rated, cut_in=1.0):
    """By momentum theory, pitched to hold its power. It starts with a CT of 0.8."""
    start = (1 - np.sqrt(0.2)) / 2
    induction = np.linspace(start, 0.012, 25)
    speeds = rated * (start * (1 - start) ** 2 / (induction * (1 - induction) ** 2)) ** (1 / 3)
    above = np.column_stack([speeds, 4 * induction * (1 - induction)]).round(4).tolist()
    return {
        "diameter": 20,
        "hub_height": 16,
        "cut_in_speed": cut_in,
        "rated_speed": rated,
        "power_coefficient": 0.45,
        "thrust_coefficient": [[0, 0.05], [round(cut_in - 0.05, 2), 0.05], [cut_in, 0.8], *above],
    }


def with_peak_thrust(turbine):
    """With a CT of 0.8 at all speeds, also in MOHID, which heeds the cut-in and rated speeds."""
    return turbine | {"thrust_coefficient": 0.8, "cut_in_speed": 0, "rated_speed": 6}


class _ConstantDrag(Drag):
    def loads_by_type(self, cells):
        for turbine, loads in super().loads_by_type(cells):
            peak = turbine.steady_drag_area / turbine.swept_area
            yield turbine.model_copy(update={"thrust_coefficient": peak}), loads


@contextmanager
def standin_with_one_thrust():
    """The stand-in gets a constant, as other solvers do. But its true result is known."""
    usual = Standin.place

    def place(self, layout, law=None):
        placement = usual(self, layout)
        placement.drag = placement.drag and _ConstantDrag(**vars(placement.drag))
        return placement

    with patch.object(Standin, "place", place):
        yield


@dataclass(frozen=True)
class Passage:
    """1,200 m wide and 40 m deep, with the tide at its west end and rows across its middle."""

    length: float = 12_000
    amplitude: float = 1.3
    #: The width of a basin 24 km long at the east end, in m. With 0, the level is held there.
    basin: float = 0
    turbine: dict = field(default_factory=lambda: pitched_turbine(2.4))
    rows: int = 6
    per_row: int = 18
    width: float = 1200
    #: The level that is held at the east end, in m. Above 0, it makes the ebb the stronger.
    far_level: float = 0
    #: Into the east end of the basin, in m3/s.
    river: float = 0

    def study(self, folder, solver, by_hand=False, **config):
        cells, sides = round(self.length / 400), round(self.basin / 400)
        depth = np.full((cells + 60 * bool(sides), 3 + sides), 40.0)
        depth[:cells, 3:] = np.nan
        ends, far = f"{'end1':<20} Z H 1 2 1 4 0.0\n", None
        if self.river or not sides:
            kind, far = ("T", -self.river) if self.river else ("Z", self.far_level)
            east = len(depth) + 2
            ends += f"{f'end{east}':<20} {kind} H {east} 2 {east} {4 + sides} 0.0\n"
        channel = Channel(depth, 400, 400, hours=25.5, amplitude=self.amplitude, far_level=far)
        channel.ramp_hours = 4
        channel.delft3d(folder / "deck", {"c.bnd": ends}, Ccofu=0.03, Ccofv=0.03, Dt=1.0, Vicouv=10)
        layout = {"kind": "rows", "start": [self.length / 2 + 100, 1600], "bearing": 90}
        layout |= {"rows": self.rows, "per_row": self.per_row, "row_spacing": 400}
        model = {"solver": solver, "template": "deck"}
        if solver != "standin" and not by_hand:
            model["command"] = real_command(solver)
        entries = {
            "format": 2,
            "model": model,
            "turbine": self.turbine,
            "layout": layout | {"width": self.width},
            "sections": {"main": {"line": [[2200, 990], [2200, 2210]], "flood_towards": "east"}},
            "energy": {"year": "window"},
        }
        return write_config(folder, entries | config)


def responses_of(case, folder, solver, **config):
    """Of the one design of a case, which is anything with a `study` like a Passage's."""
    line = run_stages(case.study(folder, solver, **config)).iloc[0]
    assert line.status == "done", line.cause
    return line

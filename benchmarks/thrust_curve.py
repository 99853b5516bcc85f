"""A real solver's changes in flood and ebb with a constant thrust, against the true curve's.

    PYTHONPATH=tests python benchmarks/thrust_curve.py [FOLDER] [CASE ...]

Each real solver needs its TIDEWRIGHT_ variable. None can run the true curve, so its value is taken
as that with the curve's peak, times the stand-in's ratio of the true curve to the peak. The last
column needs no ratio: it is the stand-in's own error when it gets a constant and the correction.
Runs are kept in FOLDER, if one is given.
"""

import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from inlet import Inlet
from pitched import (
    Passage,
    pitched_turbine,
    responses_of,
    standin_with_one_thrust,
    with_peak_thrust,
)
from sites import frisian
from support import real_command, write_config

WINDOW_ALONE = {"format": 2, "energy": {"year": "window"}}


class FrisianInlet:
    """A real site on a curvilinear grid, from the reference data."""

    turbine = pitched_turbine(0.7, 0.4) | {"diameter": 8, "hub_height": 5.5}

    def study(self, folder, solver, **changes):
        config = frisian(real_command("delft3d"))
        config = {key: config[key] for key in ("model", "layout", "sections")}
        config["layout"] |= {"rows": 10, "per_row": 11}
        if solver == "standin":
            config["model"] = {"solver": solver, "template": config["model"]["template"]}
        return write_config(folder, config | WINDOW_ALONE | {"turbine": self.turbine} | changes)


@dataclass
class ShallowInlet:
    """A channel 10 m deep into a basin, as a deck for any solver.

    The basin fills whatever the drag, so the array and the section take the middle third alone.
    """

    solver: str
    layers: int = 1
    turbine = pitched_turbine(1.3, 0.7) | {"diameter": 6, "hub_height": 4}

    def study(self, folder, solver, **changes):
        inlet = Inlet(layers=self.layers)
        getattr(inlet, self.solver)(folder / "deck")
        model = {} if solver == "standin" else {"command": real_command(solver)}
        config = inlet.config(solver, **model) | WINDOW_ALONE
        config["layout"] |= {"rows": 3, "per_row": 6, "width": 100}
        config["sections"] = {"middle": {"line": inlet.points((1000, 800), (1100, 800))}}
        return write_config(folder, config | {"turbine": self.turbine} | changes)


def with_curve(*points):
    return pitched_turbine(2.4) | {"thrust_coefficient": list(points)}


SLOW = pitched_turbine(2.0)
#: The equivalent thrust and its correction were made with these.
CASES = {
    "strait": Passage(),
    "strait, one row": Passage(rows=1),
    "strait, rated at 3 m/s": Passage(turbine=pitched_turbine(3.0)),
    "long strait": Passage(length=30_000, amplitude=2.0),
    "short strait, part of its width": Passage(6000, 0.7, 0, SLOW, rows=3, per_row=8, width=500),
    "large bay": Passage(20_000, 2.2, 20_000, SLOW, rows=4),
    "small bay": Passage(6000, 2.4, 12_000, SLOW),
    "weak tide": Passage(amplitude=0.3),
    "Frisian Inlet": FrisianInlet(),
}
#: These had no part in either.
CASES |= {
    "stronger flood": Passage(far_level=-0.35),
    "stronger ebb": Passage(far_level=0.35),
    "flood near cut-in": Passage(amplitude=0.4, far_level=0.15, rows=3),
    "river": Passage(20_000, 2.2, 20_000, SLOW, rows=4, river=25_000),
    "stall": Passage(far_level=0.25, turbine=with_curve([0, 0.9], [2, 0.7], [4, 0.3])),
    "cut-out": Passage(
        far_level=-0.25,
        rows=3,
        turbine=with_curve([0.9, 0.05], [1, 0.8], [2.4, 0.8], [3.4, 0.25], [3.6, 0.05]),
    ),
    "inlet, Delft3D in five layers": ShallowInlet("delft3d", layers=5),
    "inlet, Flexible Mesh": ShallowInlet("dflowfm"),
    "inlet, MOHID": ShallowInlet("mohid"),
}


def error(found, true):
    return f"{100 * (found / true - 1):+z.0f} %"


def main(folder, names):
    print("case | change | peak | true | own | error | corrected | error | error in the stand-in")
    for number, (name, case) in enumerate(CASES.items()):
        if names and name not in names:
            continue
        (cheap_peak, cheap), (peak, found) = (
            [
                responses_of(case, folder / f"{number}-{solver}", solver, turbine=turbine)
                for turbine in (with_peak_thrust(case.turbine), case.turbine)
            ]
            for solver in ("standin", getattr(case, "solver", "delft3d"))
        )
        with standin_with_one_thrust():
            cheap_found = responses_of(case, folder / f"{number}-constant", "standin")
        for key in cheap.filter(like="_change_").index:
            # A ratio says nothing where the two models disagree on the effect of the peak.
            alike = 0.5 < peak[key] / cheap_peak[key] < 2
            true = peak[key] * cheap[key] / cheap_peak[key] if alike else math.nan
            columns = [name, key, f"{peak[key]:.2f} %", f"{true:.2f} %"]
            for change in (found[f"uncorrected_{key}"], found[key]):
                columns += [f"{change:.2f} %", error(change, true)]
            print(*columns, error(cheap_found[key], cheap[key]), sep=" | ", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), sys.argv[2:])

"""A farm's power on cells of several sizes, over that of as many lone rotors.

    PYTHONPATH=tests python benchmarks/cell_size.py SOLVER SET [FOLDER]

SOLVER is standin, delft3d, dflowfm or mohid, and a real one needs its TIDEWRIGHT_ variable. SET is
one of those below. Runs are kept in FOLDER, if one is given.
"""

import sys
import tempfile
from pathlib import Path

from rotor_channel import Farm, RotorChannel

USUAL = {"one": Farm(1, 1), "aligned": Farm(), "staggered": Farm(stagger=0.5)}
#: None of these was looked at while the model was made.
OTHERS = {
    "dense": Farm(8, 5, along=3, across=2),
    "turned": Farm(5, 3, along=6, across=2.5, turn=12),
    "fence": Farm(2, 25, along=8, across=2, stagger=0.25),
}
PACKED = Farm(6, 6, along=3.2, across=1.6)
SIZES = (200, 100, 40)
SETS = {
    "sizes": ([RotorChannel(cell) for cell in (*SIZES, 20)], USUAL),
    "coarse": ([RotorChannel(cell) for cell in SIZES], USUAL),
    "viscosity": ([RotorChannel(cell, nu) for nu in (0.1, 10) for cell in (200, 40)], USUAL),
    "fine": ([RotorChannel(20, nu) for nu in (0.1, 10)], USUAL),
    "others": ([RotorChannel(cell) for cell in (200, 125, 50, 40)], OTHERS),
    "packed": ([RotorChannel(cell) for cell in (200, 100, 40, 20)], {"packed": PACKED}),
    "oblique": ([RotorChannel(cell, angle=a) for a in (18, 45) for cell in (200, 50)], USUAL),
    "layers": ([RotorChannel(cell, layers=5) for cell in (200, 100)], USUAL),
    "triangles": ([RotorChannel(cell, triangles=True) for cell in (200, 100, 50)], USUAL),
}


def main(solver, name, folder):
    channels, farms = SETS[name]
    print("cell, m | viscosity, m2/s | angle |", " | ".join(farms))
    for channel in channels:
        study = folder / "-".join(map(str, [solver, *vars(channel).values()]))
        shares = (f"{channel.power_share(study, farm, solver):.3f}" for farm in farms.values())
        print(channel.cell, channel.viscosity, channel.angle, *shares, sep=" | ", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(*sys.argv[1:3], Path(sys.argv[3] if sys.argv[3:] else scratch))

"""The stand-in beside Delft3D and D-Flow FM on random open coasts with Neumann boundaries.

    PYTHONPATH=tests python benchmarks/standin_coasts.py SEED [SEED ...]

It needs TIDEWRIGHT_DELFT3D and TIDEWRIGHT_DFLOWFM. The figures are those of standin_compare.py.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from standin_compare import measure
from to_standin_cases.coast import Coast

for seed in map(int, sys.argv[1:]):
    coast = Coast.random(seed)
    decks = {"D-Flow FM": coast.dflowfm, "Delft3D": coast.delft3d}
    decks["Delft3D with Cstbnd"] = partial(coast.delft3d, Cstbnd="#Y#")
    for name, write in decks.items():
        with tempfile.TemporaryDirectory() as scratch:
            found = measure(write(Path(scratch)), None, 0, Path(scratch))
        print(f"{name}, seed {seed}:", "; ".join(map(" ".join, found.items())), flush=True)

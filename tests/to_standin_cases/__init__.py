"""The small inlet with each kind of input that only the implicit scheme takes, for each solver.

`PYTHONPATH=tests python -m to_standin_cases` runs the real solvers and records their series.
"""

from pathlib import Path

from to_standin_cases.in_delft3d import DELFT3D
from to_standin_cases.in_dflowfm import DFLOWFM
from to_standin_cases.in_mohid import MOHID

RECORDED = Path(__file__).parents[1] / "data" / "to_standin_cases.json"
CASES = {
    (solver, name): write
    for solver, cases in (("delft3d", DELFT3D), ("mohid", MOHID), ("dflowfm", DFLOWFM))
    for name, write in cases.items()
}
#: Their decks hold what a real run wrote.
RESTARTS = [case for case in CASES if "restart" in case[1] or "hot" in case[1]]
#: The most that the level and the velocity may miss by. The wider bounds are set from the measured
#: misses, so they only keep those from growing. A deck of each such kind gets a note.
USUAL = (0.06, 0.1)
ALLOWED = {
    ("delft3d", "reflection of a level"): (0.11, 0.14),
    ("delft3d", "reflection of a current"): (0.25, 0.05),
    ("delft3d", "gate"): (0.1, 0.35),
    ("delft3d", "gate in the upper layers"): (0.08, 0.1),
    ("delft3d", "barrier"): (0.1, 0.25),
    ("mohid", "flather with gauges"): (0.15, 0.15),
    ("mohid", "flather with series"): (0.08, 0.12),
    ("mohid", "operational defaults"): (0.18, 0.22),
    ("mohid", "thin walls"): (0.1, 0.18),
    ("dflowfm", "thin dam"): (0.07, 0.16),
    ("dflowfm", "fixed weir"): (0.16, 0.18),
    ("dflowfm", "weir"): (0.1, 0.15),
}

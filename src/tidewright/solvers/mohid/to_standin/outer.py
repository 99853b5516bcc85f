"""The solution outside a radiating boundary: that of the assimilation file, or of a parent."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.solvers.mohid import options
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin.fields import block_of, read_signals
from tidewright.solvers.to_standin import Translation, cell_entries
from tidewright.solvers.to_standin.friction import GRAVITY, SHALLOWEST
from tidewright.solvers.to_standin.signals import Signals, add_boundary
from tidewright.solvers.to_standin.translation import directions

LEVEL = "water level"
#: The blocks of a parent whose flow is imposed, and the properties in them.
_IMPOSED = {"_waterlevel": LEVEL, "_velocity_u": "velocity U", "_velocity_v": "velocity V"}


class Property(NamedTuple):
    """A property's name, the block of its values, and the grid of the domain that has it."""

    name: str
    block: Keywords
    grid: Grid


def assimilated(project: Project, files: dict[str, Keywords], grid: Grid) -> list[Property]:
    """The levels and velocities of the assimilation file. They add up."""
    if "assimilation" not in files:
        project.name_of(files["nomfich"], "ASSIMILA_DAT")
        raise files["hydrodynamic"].error("LOCAL_SOLUTION", "this needs `DATA_ASSIMILATION : 1`.")
    found = defaultdict(list)
    for each in files["assimilation"].blocks("<beginproperty>", "<endproperty>"):
        for block in each.blocks("<<begin_field>>", "<<end_field>>")[:1]:
            found[each.value("NAME")].append(Property(each.value("NAME"), block, grid))
    kinds = [[f"barotropic velocity {axis}", f"velocity {axis}"] for axis in "UV"]
    fields = [[field for name in names for field in found[name]] for names in ([LEVEL], *kinds)]
    if not fields[0]:
        raise files["assimilation"].error("<beginproperty>", f"give one that is named {LEVEL}.")
    most = 1 if files["hydrodynamic"].switch("ASSIMILA_ONE_FIELD") else None
    return [field for alike in fields for field in alike[:most]]


def imposed(hydro: Keywords, grid: Grid, rise: float) -> list[Property]:
    """The flow of a parent that reads it from files. Its nest adds `rise` to the levels, in m."""
    # The astronomic tide may stand in blocks of its own, which add to the others.
    blocks = [
        (name, block_of(hydro, label + part))
        for label, name in _IMPOSED.items()
        for part in ("", "_astro")
    ]
    if rise:
        blocks.append((LEVEL, Keywords(hydro.name, f"DEFAULTVALUE : {rise}")))
    return [Property(name, block, grid) for name, block in blocks if block]


def add_outer_solution(
    translation: Translation[Grid],
    project: Project,
    files: dict[str, Keywords],
    boundary: np.ndarray,
    fields: list[Property],
    quantity: str,
) -> float:
    """Drive the boundary by the sum of these properties, and return its mean level."""
    grid, start = translation.grid, files["model"].time("START")
    points = grid.centres[boundary]
    level, east, north = (Signals(np.zeros(len(points))) for _ in range(3))
    for name, block, own_grid in fields:
        if name == LEVEL:
            level += read_signals(translation, project, block, name, own_grid, points, start)
        elif quantity == "flather":
            signals = read_signals(translation, project, block, name, own_grid, points, start)
            east, north = (east + signals, north) if name[-1] == "U" else (east, north + signals)
    mean = float(np.mean(level.mean + sum(s.values.mean() * s.weight for s in level.series)))

    # The inward normals of each cell's open faces, along i and j. A step in the rim has two.
    inner = np.pad(grid.water & ~boundary, 1).astype(int)
    inward = np.array([inner[2:, 1:-1] - inner[:-2, 1:-1], inner[1:-1, 2:] - inner[1:-1, :-2]])
    inward, axes = inward[:, boundary], directions(grid)[:, boundary]
    faces = np.abs(inward).sum(axis=0)
    # On a step one velocity cannot serve both faces, so there the wave's level carries it.
    slowness = np.sqrt(np.maximum(grid.depth[boundary] + mean, SHALLOWEST) / GRAVITY)
    across = np.sum(inward * axes, axis=0) / 2 * slowness * (faces > 1)
    along = np.sum(np.abs(inward) * axes, axis=0) * (faces == 1)
    level += east * across.real.round(9) + north * across.imag.round(9)
    velocity = east * along.real.round(9) + north * along.imag.round(9)

    seconds, key = options.flather_cold_period(files["hydrodynamic"])
    slow = max(
        [f.block.number("SLOWSTART", 0) for f in fields if f.block.switch("HARMONICS")] or [0]
    )
    ramp = {"ramp_hours": max(seconds, slow) / 3600}
    shape = {"ramp_shape": "quadratic"} if slow > seconds / 2 else {"ramp_shape": "linear"}
    if ramp["ramp_hours"]:
        translation.ramp_cause = key if seconds >= slow else "SLOWSTART of the outer solution"
    # On top of the gauges' level, it grows from nothing.
    first = {"ramp_from": 0} if "boundary" in dict(translation.groups) else {}
    places = cell_entries(np.argwhere(boundary))
    add_boundary(translation, places, level, quantity=quantity, **ramp, **shape, **first)
    if velocity:
        add_boundary(translation, places, velocity, quantity="riemann", **ramp, **shape)
    return mean

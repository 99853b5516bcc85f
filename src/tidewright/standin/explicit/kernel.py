"""The compiled time loop: forward-backward shallow-water steps on a staggered grid."""

from typing import NamedTuple

import numpy as np
from numba import float32

from tidewright.standin.explicit.compiler import compiled
from tidewright.standin.explicit.stiff import Stiff, correct, outflow
from tidewright.standin.explicit.terms import (
    Cells,
    Component,
    Constants,
    continuity,
    momentum,
    renew_drag,
    renew_forces,
)
from tidewright.standin.explicit.threads import meet
from tidewright.standin.metrics import Faces

#: The drag coefficients follow the depth at every so many renewals of the forces.
DRAG_EVERY = 4


class Drive(NamedTuple):
    """What the boundaries and rivers do. Values have a row for each step."""

    held: np.ndarray  # cells with a given level
    #: For faces with a given flow: axis, face, the water cell, and 1 if it is a discharge.
    flow_faces: np.ndarray
    values: np.ndarray  # of the held cells, and then of those faces
    rivers: np.ndarray
    river_discharges: np.ndarray


@compiled
def _impose_flows(
    drive: Drive,
    step: int,
    faces: tuple[Faces, Faces],
    flow: tuple[Component, Component],
    surface: np.ndarray,
    dry_depth: float,
) -> float:
    """Returns the discharge that they let in."""
    inflow = 0.0
    for n in range(len(drive.flow_faces)):
        axis, k, cell = drive.flow_faces[n, 0], drive.flow_faces[n, 1], drive.flow_faces[n, 2]
        depth, inward = surface[cell] + faces[axis].bed[k], -1 if cell == k else 1
        section = max(depth, dry_depth) * faces[axis].width[k]
        discharge = drive.values[step, len(drive.held) + n] * (
            1 if drive.flow_faces[n, 3] else section
        )
        if depth <= dry_depth and inward * discharge < 0:
            discharge = 0.0
        flow[axis].discharge[k] = discharge
        flow[axis].velocity[k] = discharge / section if depth > dry_depth else 0.0
        inflow += inward * flow[axis].discharge[k]
    return inflow


@compiled
def advance(
    thread: int,
    spans: np.ndarray,
    threads: int,
    counter: np.ndarray,
    faces: tuple[Faces, Faces],
    flow: tuple[Component, Component],
    cells: Cells,
    stride: int,
    constants: Constants,
    dt: float,
    steps_done: int,
    every: int,
    lead: float,
    drive: Drive,
    stiff: Stiff,
) -> float:
    """Take this thread's part of the steps. Thread 0 returns the volume that came in, in m3.

    The forces are renewed at `every` so many steps.
    """
    level, surface, per_area = cells
    inflow = 0.0
    for step in range(len(drive.values)):
        if thread == 0:
            for n, k in enumerate(drive.held):
                level[k] = surface[k] = drive.values[step, n]
            for n, k in enumerate(stiff.cells):
                stiff.outflow[n] = outflow(flow, k, stride)
        meet(counter, threads)
        for axis in range(2):
            along, across = (1, stride) if axis else (stride, 1)
            # The components take turns, each seeing the other's change: Coriolis is then stable.
            turn = steps_done + step + axis * (every // 2)
            if steps_done + step == 0 or turn % (every * DRAG_EVERY) == 0:
                renew_drag(spans, faces[axis], flow[axis], cells, along, constants)
            if turn % every == 0:
                meet(counter, threads)
                other = flow[1 - axis].velocity
                renew_forces(spans, faces[axis], flow[axis], other, along, across, constants)
                meet(counter, threads)
            momentum(spans, faces[axis], flow[axis], surface, along, float32(dt), constants)
        meet(counter, threads)
        if thread == 0:
            inflow += dt * _impose_flows(drive, step, faces, flow, surface, constants.dry_depth)
            correct(stiff, faces, flow, stride, constants.gravity, dt)
            for k in drive.held:
                inflow += dt * outflow(flow, k, stride)
            for n, k in enumerate(drive.rivers):
                level[k] += dt * per_area[k] * drive.river_discharges[step, n]
                inflow += dt * drive.river_discharges[step, n]
        meet(counter, threads)
        continuity(spans, cells, flow[0].discharge, flow[1].discharge, stride, dt, lead)
        meet(counter, threads)
    return inflow

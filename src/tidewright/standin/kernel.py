"""The compiled time loop: forward-backward shallow-water steps on a staggered grid.

Arrays are flat (see metrics.py), so one routine serves both velocity components: `along` is the
stride in the component's own direction and `across` the other.

Three things keep the loops on vector instructions: they have no branches, their indices are
unsigned (numba tests signed ones for being negative), and face values are single precision.
Levels and their updates are double precision, which is what conserves water to rounding.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import float32, float64, uint64

from tidewright.standin.metrics import RIM, Faces

compiled = numba.njit(cache=True, error_model="numpy", fastmath={"contract", "arcp", "nsz"})
inlined = numba.njit(inline="always")
# A plain literal would turn a whole expression into double precision.
ZERO, QUARTER, HALF, TWO = np.array([0, 0.25, 0.5, 2], np.float32)


class Component(NamedTuple):
    """The state on one set of faces."""

    velocity: np.ndarray
    depth: np.ndarray
    discharge: np.ndarray
    crossing: np.ndarray  # the other component's velocity here
    force: np.ndarray  # acceleration by advection, viscosity and Coriolis
    drag: np.ndarray  # stress of the bed and the turbines over rho U^2


class Constants(NamedTuple):
    gravity: np.float32
    viscosity: np.float32
    coriolis: np.float32
    dry_depth: np.float32


@inlined
def _least(a: Any, b: Any) -> Any:
    return a if a < b else b


@inlined
def _most(a: Any, b: Any) -> Any:
    return a if a > b else b


@inlined
def _slope(first: Any, second: Any) -> Any:
    """The monotonised-central slope: second order where the flow is smooth, zero at a peak."""
    floor, ceiling = _least(_most(first, second), ZERO), _most(_least(first, second), ZERO)
    return _least(_most(HALF * (first + second), TWO * floor), TWO * ceiling)


@inlined
def _advection(speed: Any, far_low: Any, low: Any, high: Any, far_high: Any) -> Any:
    """Speed times the upstream change over one cell, from four neighbouring differences."""
    near = low if speed > ZERO else high
    far = far_low if speed > ZERO else far_high
    return speed * (near + HALF * (_slope(low, high) - _slope(far, near)))


@compiled
def _forces(
    faces: Faces,
    own: Component,
    other: np.ndarray,
    along: int,
    across: int,
    viscosity: np.float32,
    coriolis: np.float32,
) -> None:
    u, v, depth, force = own.velocity, own.crossing, own.depth, own.force
    inner, per_length, per_width = faces.inner, faces.per_length, faces.per_width
    spread, bend = faces.spread, faces.bend
    a, c = uint64(along), uint64(across)
    rim = (RIM - 1) * max(along, across)
    first, last = uint64(rim), uint64(len(u) - rim)
    for k in range(first, last):
        v[k] = QUARTER * (other[k] + other[k + a] + other[k - c] + other[k + a - c])
    for k in range(first, last):
        low, high = u[k] - u[k - a], u[k + a] - u[k]
        far_low = (u[k - a] - u[k - a - a]) * inner[k - a]
        far_high = (u[k + a + a] - u[k + a]) * inner[k + a]
        diffusion = viscosity * (high - low) * per_length[k]
        force[k] = (diffusion - _advection(u[k], far_low, low, high, far_high)) * per_length[k]
    for k in range(first, last):
        # No difference is taken across a wall or a dry face, which makes them free-slip.
        on_left, on_right = float32(depth[k - c] > ZERO), float32(depth[k + c] > ZERO)
        left, right = (u[k] - u[k - c]) * on_left, (u[k + c] - u[k]) * on_right
        far_left = (u[k - c] - u[k - c - c]) * on_left * float32(depth[k - c - c] > ZERO)
        far_right = (u[k + c + c] - u[k + c]) * on_right * float32(depth[k + c + c] > ZERO)
        diffusion = viscosity * (right - left) * per_width[k]
        force[k] += (diffusion - _advection(v[k], far_left, left, right, far_right)) * per_width[k]
    for k in range(first, last):
        turning = coriolis + v[k] * spread[k] - u[k] * bend[k]
        force[k] = (force[k] + turning * v[k]) * inner[k]


@compiled
def _momentum(
    faces: Faces,
    own: Component,
    level: np.ndarray,
    along: int,
    rim: int,
    dt: np.float32,
    constants: Constants,
) -> None:
    u, v, force, drag = own.velocity, own.crossing, own.force, own.drag
    per_length, bed, is_open, width = faces.per_length, faces.bed, faces.open, faces.width
    depth, discharge = own.depth, own.discharge
    gravity, dry_depth = constants.gravity, constants.dry_depth
    a = uint64(along)
    first, last = uint64(rim), uint64(len(u) - rim)
    for k in range(first, last):
        low, high = level[k], level[k + a]
        pushed = u[k] + dt * (force[k] - gravity * float32(high - low) * per_length[k])
        # The depth is that of the cell upstream, so no cell gives more water than it has.
        water = ((float32(low) if pushed > ZERO else float32(high)) + bed[k]) * is_open[k]
        water = water if water > dry_depth else ZERO
        # Friction is implicit, so it can stop the flow but never turn it.
        friction = dt * drag[k] * np.sqrt(u[k] * u[k] + v[k] * v[k])
        u[k] = pushed * water / _most(water + friction, dry_depth)
        depth[k] = water
    for k in range(first, last):
        discharge[k] = u[k] * depth[k] * width[k]


@compiled
def advance(
    faces: tuple[Faces, Faces],
    flow: tuple[Component, Component],
    level: np.ndarray,
    per_area: np.ndarray,
    stride: int,
    constants: Constants,
    dt: float,
    ghosts: np.ndarray,
    ghost_levels: np.ndarray,
    rivers: np.ndarray,
    river_discharges: np.ndarray,
) -> float:
    """Take one step for each row of `ghost_levels`. Returns the volume that came in, in m3."""
    rim = (RIM - 1) * stride
    viscosity, coriolis = constants.viscosity, constants.coriolis
    q_i, q_j = flow[0].discharge, flow[1].discharge
    s, one = uint64(stride), uint64(1)
    inflow = 0.0
    for step in range(len(ghost_levels)):
        for n, k in enumerate(ghosts):
            level[k] = ghost_levels[step, n]
        # The second component sees the first one's new value, which keeps Coriolis stable.
        _forces(faces[0], flow[0], flow[1].velocity, stride, 1, viscosity, coriolis)
        _momentum(faces[0], flow[0], level, stride, rim, float32(dt), constants)
        _forces(faces[1], flow[1], flow[0].velocity, 1, stride, viscosity, -coriolis)
        _momentum(faces[1], flow[1], level, 1, rim, float32(dt), constants)
        for k in range(uint64(rim), uint64(len(level) - rim)):
            level[k] -= dt * per_area[k] * (float64(q_i[k]) - q_i[k - s] + q_j[k] - q_j[k - one])
        for k in ghosts:
            inflow += dt * (float64(q_i[k]) - q_i[k - stride] + q_j[k] - q_j[k - 1])
        for n, k in enumerate(rivers):
            level[k] += dt * per_area[k] * river_discharges[step, n]
            inflow += dt * river_discharges[step, n]
    return inflow

"""The terms of the shallow-water equations, compiled.

Arrays are flat (see metrics.py), so one routine serves both velocity components: `along` is the
stride in the component's own direction and `across` the other. `spans` are the ranges of indices
that hold water.

Three things keep the loops on vector instructions: they have no branches, their indices are
unsigned (numba tests signed ones for being negative), and face values are single precision.
Levels and their updates are double precision, which is what conserves water to rounding.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import float32, float64, uint64

from tidewright.standin.explicit.compiler import inlined, vectorised
from tidewright.standin.metrics import Faces

# A plain literal would turn a whole expression into double precision.
ZERO, QUARTER, THIRD, HALF, ONE, TWO, FOUR = np.array([0, 0.25, 1 / 3, 0.5, 1, 2, 4], np.float32)
KARMAN, EULER = np.array([0.4, np.e], np.float32)
MANNING, CONSTANT, LOGARITHMIC = range(3)


class Component(NamedTuple):
    """The state on one set of faces."""

    velocity: np.ndarray
    depth: np.ndarray
    discharge: np.ndarray
    crossing: np.ndarray  # the other component's velocity here
    force: np.ndarray  # acceleration by advection, viscosity and Coriolis
    drag: np.ndarray  # stress of the bed, barriers and turbines over rho U^2
    friction: np.ndarray  # that times the speed
    turbines: np.ndarray  # their part of the drag


class Cells(NamedTuple):
    level: np.ndarray
    surface: np.ndarray  # the level in single precision
    per_area: np.ndarray  # 0 on land, and where a boundary holds the level


class Constants(NamedTuple):
    gravity: np.float32
    viscosity: np.float32
    dry_depth: np.float32
    slope_share: np.float32  # a half for advection of second order, 0 for first
    friction_law: int


@inlined
def least(a: Any, b: Any) -> Any:
    return a if a < b else b


@inlined
def most(a: Any, b: Any) -> Any:
    return a if a > b else b


@inlined
def _slope(first: Any, second: Any) -> Any:
    """The monotonised-central slope: second order where the flow is smooth, zero at a peak."""
    floor, ceiling = least(most(first, second), ZERO), most(least(first, second), ZERO)
    return least(most(HALF * (first + second), TWO * floor), TWO * ceiling)


@inlined
def _advection(speed: Any, far_low: Any, low: Any, high: Any, far_high: Any, half: Any) -> Any:
    """Speed times the upstream change over one cell, from four neighbouring differences."""
    near = low if speed > ZERO else high
    far = far_low if speed > ZERO else far_high
    return speed * (near + half * (_slope(low, high) - _slope(far, near)))


@vectorised
def renew_drag(
    spans: np.ndarray, faces: Faces, own: Component, cells: Cells, along: int, constants: Constants
) -> None:
    drag, turbines, surface = own.drag, own.turbines, cells.surface
    bed, roughness, loss, per_length = faces.bed, faces.roughness, faces.loss, faces.per_length
    a = uint64(along)
    for span in range(len(spans)):
        first, last = spans[span, 0], spans[span, 1]
        # The array holds the depth first, and the drag after.
        for k in range(first, last):
            drag[k] = most(most(surface[k], surface[k + a]) + bed[k], constants.dry_depth)
        if constants.friction_law == MANNING:
            for k in range(first, last):
                # Newton's method for depth^(-1/3), from depth^(-5/16): a power would not vectorise.
                depth = drag[k]
                root = np.sqrt(np.sqrt(depth))
                x = ONE / (root * np.sqrt(np.sqrt(root)))
                for _ in range(3):
                    x *= THIRD * (FOUR - depth * x * x * x)
                of_bed = constants.gravity * roughness[k] * roughness[k] * x
                drag[k] = of_bed + turbines[k] + loss[k] * per_length[k] * depth
        elif constants.friction_law == CONSTANT:
            for k in range(first, last):
                drag[k] = roughness[k] + turbines[k] + loss[k] * per_length[k] * drag[k]
        else:
            for k in range(first, last):
                x = KARMAN / np.log(ONE + drag[k] / (EULER * roughness[k]))
                drag[k] = x * x + turbines[k] + loss[k] * per_length[k] * drag[k]


@vectorised
def renew_forces(
    spans: np.ndarray,
    faces: Faces,
    own: Component,
    other: np.ndarray,
    along: int,
    across: int,
    constants: Constants,
) -> None:
    """The terms that change at the pace of the current, not of the waves."""
    u, v, depth, force = own.velocity, own.crossing, own.depth, own.force
    friction, drag = own.friction, own.drag
    inner, per_length, per_width = faces.inner, faces.per_length, faces.per_width
    spread, bend, coriolis, joined = faces.spread, faces.bend, faces.coriolis, faces.joined
    viscosity, half = constants.viscosity, constants.slope_share
    a, c = uint64(along), uint64(across)
    for span in range(len(spans)):
        first, last = spans[span, 0], spans[span, 1]
        for k in range(first, last):
            v[k] = QUARTER * (other[k] + other[k + a] + other[k - c] + other[k + a - c])
        for k in range(first, last):
            low, high = u[k] - u[k - a], u[k + a] - u[k]
            far_low = (u[k - a] - u[k - a - a]) * inner[k - a]
            far_high = (u[k + a + a] - u[k + a]) * inner[k + a]
            carried = _advection(u[k], far_low, low, high, far_high, half)
            force[k] = (viscosity * (high - low) * per_length[k] - carried) * per_length[k]
        for k in range(first, last):
            # No difference is taken across a wall, dam or dry face, which makes them free-slip.
            on_left = float32(depth[k - c] > ZERO) * joined[k - c]
            on_right = float32(depth[k + c] > ZERO) * joined[k]
            beyond_left = float32(depth[k - c - c] > ZERO) * joined[k - c - c]
            beyond_right = float32(depth[k + c + c] > ZERO) * joined[k + c]
            left, right = (u[k] - u[k - c]) * on_left, (u[k + c] - u[k]) * on_right
            far_left = (u[k - c] - u[k - c - c]) * on_left * beyond_left
            far_right = (u[k + c + c] - u[k + c]) * on_right * beyond_right
            carried = _advection(v[k], far_left, left, right, far_right, half)
            force[k] += (viscosity * (right - left) * per_width[k] - carried) * per_width[k]
        for k in range(first, last):
            turning = coriolis[k] + v[k] * spread[k] - u[k] * bend[k]
            force[k] = (force[k] + turning * v[k]) * inner[k]
        for k in range(first, last):
            friction[k] = drag[k] * np.sqrt(u[k] * u[k] + v[k] * v[k])


@vectorised
def momentum(
    spans: np.ndarray,
    faces: Faces,
    own: Component,
    surface: np.ndarray,
    along: int,
    dt: np.float32,
    constants: Constants,
) -> None:
    u, force, friction = own.velocity, own.force, own.friction
    per_length, bed, sill, width = faces.per_length, faces.bed, faces.sill, faces.width
    depth, discharge = own.depth, own.discharge
    gravity, dry_depth = constants.gravity, constants.dry_depth
    a = uint64(along)
    for span in range(len(spans)):
        for k in range(spans[span, 0], spans[span, 1]):
            low, high = surface[k], surface[k + a]
            pushed = u[k] + dt * (force[k] - gravity * (high - low) * per_length[k])
            # The depth follows the cell upstream, so no cell gives more water than it has.
            upstream = low if pushed > ZERO else high
            water = least(upstream + bed[k], TWO * (upstream + sill[k]) - dry_depth)
            water = water if water > dry_depth else ZERO
            # Friction is implicit, so it can stop the flow but never turn it.
            speed = pushed * water / most(water + dt * friction[k], dry_depth)
            u[k], depth[k], discharge[k] = speed, water, speed * water * width[k]


@vectorised
def continuity(
    spans: np.ndarray,
    cells: Cells,
    q_i: np.ndarray,
    q_j: np.ndarray,
    stride: int,
    dt: float,
    lead: float,
) -> None:
    """The surface that the faces see is ahead of the level by `lead` steps."""
    level, surface, per_area = cells
    s, one = uint64(stride), uint64(1)
    for span in range(len(spans)):
        for k in range(spans[span, 0], spans[span, 1]):
            fall = dt * per_area[k] * (float64(q_i[k]) - q_i[k - s] + q_j[k] - q_j[k - one])
            level[k] -= fall
            surface[k] = level[k] - lead * fall

"""Actuator-disc theory with blockage, and a thrust coefficient from measured loads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tidewright.farm.turbine import SEA_WATER
from tidewright.inputs.errors import InputError


class Disc(NamedTuple):
    """Speeds are shares of that upstream, and `head_drop` is a share of the depth."""

    bypass_speed: float
    disc_speed: float
    thrust_coefficient: float
    power_coefficient: float
    head_drop: float


def _least_root(coefficients: list[float], above: float) -> float:
    roots = np.roots(coefficients)
    real = roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > above)]
    if not len(real):
        raise InputError("the flow round this disc would be supercritical. Lower the blockage.")
    return float(real.min())


def actuator_disc(blockage: float = 0.0, froude: float = 0.0, wake_speed: float = 1 / 3) -> Disc:
    """A disc that fills a share `blockage` of an open channel (Houlsby and others, 2008).

    With `froude` 0 this is the rigid lid of Garrett and Cummins (2007), and with no blockage
    either, the Betz disc. A `wake_speed` of 1/3 gives the most power under a rigid lid.
    """
    if not (0 <= blockage < 1 and 0 <= froude < 1 and 0 < wake_speed < 1):
        raise InputError("give blockage, froude and wake_speed as shares between 0 and 1.")
    a, f = wake_speed, froude**2
    if blockage < 1e-9:
        return Disc(1.0, (1 + a) / 2, 1 - a**2, (1 + a) * (1 - a**2) / 2, 0.0)
    constant = f / 2 + 4 * a - 2 * blockage * a**2 - 2
    b = _least_root([f / 2, 2 * a * f, 2 * blockage - 2 - f, 4 - 4 * a - 2 * a * f, constant], 1)
    thrust = b**2 - a**2
    through = a * (b - 1) * (1 - f * (b**2 + b) / 2) / (blockage * (b - a))
    load = thrust * blockage * f / 2
    drop = _least_root([0.5, -1.5, 1 - f + load, -load], -1e-12)
    return Disc(b, through, thrust, through * thrust, drop)


class ThrustFit(NamedTuple):
    thrust_coefficient: float
    #: The load in still water, such as a mooring's pretension, N.
    offset: float
    r_squared: float


def fit_thrust(
    speeds: Sequence[float],
    loads: Sequence[float],
    diameter: float,
    support_drag_area: float = 0.0,
    density: float = SEA_WATER,
) -> ThrustFit:
    """Fit load = rho (CT A + support) U^2 / 2 + offset to streamwise mooring loads in N."""
    squares, force = np.square(speeds), np.asarray(loads, float)
    known = np.isfinite(squares + force)
    if len(np.unique(squares[known])) < 2:
        raise InputError("a thrust coefficient needs loads at two speeds or more.")
    slope, offset = np.polyfit(squares[known], force[known], 1)
    thrust = (2 * slope / density - support_drag_area) / (np.pi * diameter**2 / 4)
    fit = np.corrcoef(squares[known], force[known])[0, 1] ** 2
    return ThrustFit(float(thrust), float(offset), float(fit))

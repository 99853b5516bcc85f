"""Optimised layouts against aligned and staggered rows, in channels of even depth with wakes on.

    python benchmarks/wake_channels.py FOLDER [CASE...]

It prints a line of docs/validation/placement.md for each case. Layouts are placed on cells of two
diameters, and judged by the stand-in on those and on cells of four. A long search on the wake model
alone, which shares no code with the optimiser, shows how much there is to gain.
"""

import contextlib
import itertools
import math
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from placement import box, optimise, strait
from scipy.spatial.distance import pdist
from support import write_config

from tidewright.farm import wakes
from tidewright.farm.layout import Layout
from tidewright.stages.placement.standin import StandinRuns
from tidewright.study.study import read_study

#: As `strait` has them.
DIAMETER, HUB, THRUST, TURBULENCE = 20, 20, 0.8, 0.1
CELLS, MOVES = (40, 80), 600_000


class Case(NamedTuple):
    """Lengths are in m, along the flow and across it. The lease is in the channel's middle."""

    driver: str
    channel: tuple
    depth: float
    lease: tuple
    count: int
    spacing: float

    @property
    def corner(self):
        return 1000 + np.subtract(self.channel, self.lease) / 2


def drawn(seed):
    """Like the published case: a given current, and a lease half as long and wide as the channel.

    It is so dense that aligned turbines need four to six rows.
    """
    rng = np.random.default_rng(seed)
    while True:
        spacing, width = rng.integers(30, 101), rng.integers(160, 401)
        lease, rows = (int(width * rng.uniform(1.5, 3)), int(width)), rng.integers(4, 7)
        count = rows * (int((width - 1) // spacing) + 1)
        if 16 <= count <= 48 and lease[0] > 1.3 * spacing * (rows - 1):
            channel = tuple(80 * math.ceil(2 * side / 80) for side in lease)
            depth = int(rng.integers(35, 61))
            return Case("velocity", channel, depth, lease, int(count), int(spacing))


_LEASES = {"a": ((320, 160), 32, 30), "b": ((600, 320), 24, 60), "c": ((800, 300), 24, 80)}
CASES = {
    "published": Case("velocity", (640, 320), 50, (320, 160), 32, 30),
    **{f"drawn-{seed}": drawn(seed) for seed in range(1, 9)},
    **{
        f"{name}-{letter}": Case(driver, (1600, 480), 40, *lease)
        for name, driver in (("current", "velocity"), ("level", "level"))
        for letter, lease in _LEASES.items()
    },
}


def regular_layouts(case, stagger):
    """Rows of every size from edge to edge of the lease, over all of its length or over half."""
    for per_row, share in itertools.product(range(3, case.count), (1, 0.5)):
        row, place = np.divmod(np.arange(case.count), per_row)
        across = place + stagger * (row % 2)
        shares = np.column_stack([share * row / row.max(), across / across.max()])
        if pdist(points := 0.01 + shares * np.subtract(case.lease, 0.02)).min() >= case.spacing:
            yield points


def wake_tables(case):
    """The formulas of docs/methods/wakes.md, for each 0.001 of turbulence and each m behind."""
    behind, radius = np.arange(case.lease[0] + 2.0), DIAMETER / 2
    intensity, hub = TURBULENCE + 0.001 * np.arange(200)[:, None], np.array(HUB / case.depth)
    width = DIAMETER * wakes.wake_width(behind / DIAMETER, THRUST, intensity)
    width = radius / np.sqrt(-2 * np.expm1(-((radius / width) ** 2) / 2))
    formed, area = np.minimum(behind / DIAMETER, 1), THRUST * np.pi * radius**2
    upright = wakes.between_bed_and_surface(hub, hub, width / case.depth) / case.depth
    peak = area * formed * upright * wakes.left_by_friction(behind, case.depth) / width
    added = 0.73 * ((1 - (1 - THRUST) ** 0.5) / 2) ** 0.8325 * TURBULENCE**0.0325
    added = added * formed * np.maximum(behind / DIAMETER, 3) ** -0.32
    # The water that a rotor holds back passes beside its wake, within a few diameters.
    bypass = area / (case.channel[1] * case.depth) * np.minimum(behind / (5 * DIAMETER), 1)
    return width, peak / np.sqrt(2 * np.pi), added, bypass


@numba.njit(fastmath=True)
def power_and_thrust(points, tables):
    """Of the mean rotor over flood and ebb, as shares of a lone one's, at a given discharge."""
    width, peak, added, bypass = tables
    count, power, thrust = len(points), 0.0, 0.0
    squares, levels = np.empty(count), np.empty(count, np.int64)
    ahead = points[np.argsort(points[:, 0])]
    for ordered in (ahead, ahead[::-1].copy()):
        for i in range(count):
            square, most = 1.0, 0.0
            for j in range(i):
                x = int(abs(ordered[i, 0] - ordered[j, 0]) + 0.5)
                y, level = ordered[i, 1] - ordered[j, 1], levels[j]
                square += squares[j] * bypass[x]
                if abs(y) < 4 * width[level, x]:
                    square -= (
                        squares[j] * peak[level, x] * np.exp(-((y / width[level, x]) ** 2) / 2)
                    )
                    if added[x] > most:
                        most = max(most, added[x] * np.exp(-((y / width[0, x]) ** 2) / 2))
            squares[i] = square = max(square, 0.0)
            levels[i] = int(1000 * (np.sqrt(TURBULENCE**2 + most**2) - TURBULENCE) + 0.5)
            power, thrust = power + square * np.sqrt(square), thrust + square
    return power / (2 * count), thrust / (2 * count)


@numba.njit(fastmath=True)
def worth(points, tables, choking):
    """Where a level drives the flow, the cube of its speed falls as this power of the thrust."""
    power, thrust = power_and_thrust(points, tables)
    return power / thrust**choking


@numba.njit(fastmath=True)
def anneal(points, length, width, spacing, tables, choking):
    """By Metropolis's rule. A fifth of the moves are jumps to anywhere in the lease."""
    np.random.seed(1)
    uniform, normal = np.random.random, np.random.standard_normal
    points, now = points.copy(), worth(points, tables, choking)
    for move in range(MOVES):
        heat = 0.05 / (1 + 3 * choking) / len(points) * 0.01 ** (move / MOVES)
        n, step = int(uniform() * len(points)), 30 * 0.03 ** uniform()
        old_x, old_y = points[n]
        x, y = old_x + 2 * step * normal(), old_y + step * normal()
        if uniform() < 0.2:
            x, y = (1.1 * uniform() - 0.05) * length, (1.1 * uniform() - 0.05) * width
        x, y = min(max(x, 0.01), length - 0.01), min(max(y, 0.01), width - 0.01)
        too_near = 0
        points[n, 0], points[n, 1] = x, y
        for other in points:
            too_near += (other[0] - x) ** 2 + (other[1] - y) ** 2 < (spacing + 0.01) ** 2
        then = worth(points, tables, choking) if too_near == 1 else -1.0
        if then - now > heat * np.log(uniform()):
            now = then
        else:
            points[n, 0], points[n, 1] = old_x, old_y
    return points


def measure(folder, name, case):
    lease, judges = box(*case.corner.tolist(), *(case.corner + case.lease).tolist()), []
    layout = {"kind": "optimised", "polygon": lease, "bearing": 90, "max_per_km2": 2000}
    for cell in CELLS:
        own, site = folder / f"{name}-{cell}", {"min_spacing": case.spacing}
        config = strait(own, cell, *case.channel, case.driver, case.depth, site=site)
        if cell == CELLS[0]:
            with contextlib.redirect_stdout(sys.stderr):
                placed = optimise(own, config, lease, 90, 2000, count=case.count)[1] - case.corner
        write_config(own, config | {"layout": layout | {"count": case.count}})
        runs = StandinRuns(read_study(own), own / "results")

        def power(points, runs=runs):
            at = Layout.of((case.corner + points).round(3), 1, 90)
            return runs.assess(at).responses["mean_power_kw"]

        judges.append(power)
    tables, fine = wake_tables(case), judges[0]
    # The three best of each kind on the fine grid are judged on the coarse one too.
    every = [sorted(regular_layouts(case, stagger), key=fine) for stagger in (0, 0.5)]
    start, unwaked = every[1][-1], case.count * fine(np.array([case.lease]) / 2)
    slowing = min(fine(start) / unwaked / power_and_thrust(start, tables)[0], 1) ** (2 / 3)
    choking = 1.5 * (1 - slowing) if case.driver == "level" else 0.0
    searched = anneal(start, *case.lease, case.spacing, tables, choking)

    def gain(judge, points, others):
        return f"{100 * (judge(points) / max(map(judge, others)) - 1):.1f}"

    def alone(points):
        return worth(points, tables, choking)

    cells = [name, f"{case.count}, {case.lease[0]} by {case.lease[1]}, {case.spacing}"]
    for points, rows in ((placed, every[0]), (placed, every[1]), (searched, every[0])):
        gains = [gain(judge, points, rows[-3:]) for judge in judges]
        cells.append(" / ".join([*gains, gain(alone, points, rows)]))
    cells.append(f"{100 * fine(every[0][-1]) / unwaked:.0f}")
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[2:] or CASES:
        measure(Path(sys.argv[1]).resolve(), name, CASES[name])

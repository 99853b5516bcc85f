"""The length of a step. It follows from the deck without its turbines, so all layouts share it.

Accuracy sets it, not stability. So it goes by the usual cell, and by no extreme.
"""

import math

import numpy as np

from tidewright.standin.deck import Deck
from tidewright.standin.implicit.mesh import StaggeredMesh

#: In seconds.
LONGEST_STEP = 600.0
#: The step is at most so many seconds for each metre of the median cell's size.
SECONDS_PER_METRE = 1.8
#: The fewest steps in a period of the forcing, and in a run.
STEPS_PER_PERIOD, STEPS_PER_RUN = 70, 40


def longest_step(areas: np.ndarray) -> float:
    """The default step on cells of these areas, in seconds, if the forcing is slow."""
    return min(LONGEST_STEP, SECONDS_PER_METRE * math.sqrt(np.median(areas)))


def time_step(mesh: StaggeredMesh) -> float:
    """In seconds. By default it is a whole part of an hour."""
    deck, run = mesh.tiling.deck, mesh.tiling.deck.groups.run
    if run.time_step:
        return float(run.time_step)
    limit = min(
        longest_step(mesh.area[: mesh.cells]),
        forcing_period(deck) / STEPS_PER_PERIOD,
        run.hours * 3600 / STEPS_PER_RUN,
    )
    return 3600 / math.ceil(3600 / limit - 1e-4)


def forcing_period(deck: Deck) -> float:
    """The period, in seconds, of a sine with the variances of the boundaries' values and rates."""
    spread = {quantity: np.zeros(2) for quantity in ("level", "other")}
    for boundary in deck.groups.boundary:
        own = spread["level" if boundary.quantity in ("level", "flather", "riemann") else "other"]
        table = deck.tables.get(boundary.harmonics_file)
        amplitudes = np.abs(boundary.amplitude if table is None else table[:, 0].mean(axis=0))
        own += np.sum(np.square([amplitudes, amplitudes * boundary.frequencies]), axis=1) / 2
        if boundary.level_file:
            seconds, values = deck.series[boundary.level_file]
            spans, middles = np.diff(seconds), (values[1:] + values[:-1]) / 2
            rises, mean = np.diff(values), np.average(middles, weights=spans)
            squares = [(middles - mean) ** 2 + rises**2 / 12, (rises / spans) ** 2]
            own += np.average(squares, axis=1, weights=spans)
    variance, rate = spread["level"] if spread["level"][1] else spread["other"]
    return 2 * math.pi * math.sqrt(variance / rate) if rate else math.inf

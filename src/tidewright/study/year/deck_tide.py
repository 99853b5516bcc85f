"""The tide that a deck is forced with: from its constituents, or from its time series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tidewright.assess.energy import Energy
from tidewright.flow.tide import Tide, joined
from tidewright.inputs.errors import InputError
from tidewright.standin.groups import Boundary
from tidewright.study.year.series_tide import holds_tide, repeated_tide, series_tide
from tidewright.study.year.standin_copy import StandinCopy

_CELLS_OF_A_BOUNDARY = 20
#: A boundary's harmonics, or the tide in its series.
Part = tuple[Boundary, Tide]


@dataclass
class DeckTide:
    #: All that drives the flow. Each quantity is scaled to a size of 1.
    tide: Tide
    #: The level in m, as the mean over the tidal level boundaries, if there are any.
    sea: Tide | None = None
    #: Of each time series that holds a tide, by the name of its file.
    series: Mapping[str, Tide] = field(default_factory=dict)
    inferred: list[str] = field(default_factory=list)


def repeat_seconds(group: object) -> float:
    return 3600 * float(getattr(group, "repeat_hours", 0))


def _harmonics(standin: StandinCopy, boundary: Boundary) -> Tide:
    """A boundary's constituents, with a series for each of its cells or one for all."""
    table = np.array([[boundary.amplitude, boundary.phase]])
    amplitude, phase = standin.deck.tables.get(boundary.harmonics_file, table).swapaxes(0, 1)
    return Tide(
        np.degrees(boundary.frequencies) * 3600,
        (amplitude * np.exp(-1j * np.radians(phase))).T,
        np.zeros(len(amplitude)),
        standin.start,
        standin.start + standin.seconds / 2 if standin.astronomic else None,
    )


def _cells(boundary: Boundary) -> dict[object, float]:
    """A boundary's cells, with the weight of its forcing in each."""
    cells = list(zip(boundary.i, boundary.j, strict=True)) or [(id(boundary), 0)]
    return dict(zip(cells, boundary.weight or [1.0] * len(cells), strict=True))


def _sea(standin: StandinCopy, parts: list[Part]) -> Tide | None:
    """The mean of the level over the cells of the tidal level boundaries, if there are any."""
    levels = [(boundary, tide) for boundary, tide in parts if boundary.quantity == "level"]
    if not levels:
        return None
    tidal = {cell for boundary, _ in levels for cell in _cells(boundary)}
    shares = []
    for boundary, tide in levels:
        weights = np.array(boundary.weight or [1.0] * max(len(boundary.i), 1)) / len(tidal)
        shares.append(weights if len(tide.mean) > 1 else weights.sum(keepdims=True))
    every, weights = joined([tide for _, tide in levels]), np.concatenate(shares)
    mean = every.mean @ weights
    for boundary in standin.deck.groups.boundary:
        level = boundary.mean_level * (boundary.quantity == "level")
        if boundary.level_file and not any(boundary is b and t.mean.any() for b, t in levels):
            level += standin.series[boundary.level_file][1].mean() * (boundary.quantity == "level")
        mean += level * sum(w for cell, w in _cells(boundary).items() if cell in tidal) / len(tidal)
    return replace(every, amplitudes=(every.amplitudes @ weights)[:, None], mean=np.array([mean]))


def _thinned(tide: Tide) -> Tide:
    some = slice(None, None, len(tide.mean) // _CELLS_OF_A_BOUNDARY + 1)
    return replace(tide, amplitudes=tide.amplitudes[:, some], mean=tide.mean[some])


def deck_tide(standin: StandinCopy, rules: Energy) -> DeckTide:
    """Raises Unresolved if the deck does not tell its tide. A steady deck's has no waves."""
    boundaries = standin.deck.groups.boundary
    parts = [(b, tide) for b in boundaries if (tide := _harmonics(standin, b)).sizes.any()]
    tidal = [b for b in boundaries if b.level_file and holds_tide(standin, b)]
    series = {
        b.level_file: repeated_tide(standin.series[b.level_file], repeat_seconds(b), standin.start)
        for b in tidal
        if repeat_seconds(b)
    }
    names = list(dict.fromkeys(b.level_file for b in tidal if b.level_file not in series))
    if rules.tide and not names:
        raise InputError("this deck has constituents of its own, or no tide. Remove this.")
    inferred: list[str] = []
    if names:
        every, inferred = series_tide(standin, names, rules)
        for n, name in enumerate(names):
            series[name] = replace(every, amplitudes=every.amplitudes[:, [n]], mean=every.mean[[n]])
    parts += [(boundary, series[boundary.level_file]) for boundary in tidal]
    if not (parts := [(boundary, tide) for boundary, tide in parts if tide.sizes.any()]):
        return DeckTide(Tide(np.zeros(0), np.zeros((0, 1), complex), np.zeros(1), standin.start))
    scaled = []
    for quantity in dict.fromkeys(boundary.quantity for boundary, _ in parts):
        tide = joined([_thinned(tide) for b, tide in parts if b.quantity == quantity])
        scaled.append(replace(tide, amplitudes=tide.amplitudes / np.linalg.norm(tide.amplitudes)))
    tide, sea = joined(scaled), _sea(standin, parts)
    if rules.nodal_factors:
        dated = standin.start + standin.seconds / 2 if rules.nodal_factors == "included" else None
        tide, sea = replace(tide, dated=dated), sea and replace(sea, dated=dated)
    return DeckTide(tide.select(tide.sizes > 0), sea, series, inferred)

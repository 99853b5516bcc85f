"""The deck of a long run: the study's own, in the stand-in, carried on for some weeks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.flow.geometry import Plane
from tidewright.flow.tide import Tide
from tidewright.solvers.adapter import Deck
from tidewright.solvers.gridded import Cell, station_name
from tidewright.solvers.to_standin import DECK, cell_entries, group_text
from tidewright.standin import implicit
from tidewright.study.year.deck_tide import repeat_seconds
from tidewright.study.year.standin_copy import Parsed, StandinCopy

#: Cells that are recorded: of the reference layout, round it, and spread over the deep water.
_OF_LAYOUT, _NEAR, _SPREAD = 150, 100, 100
#: A series passes from its own last value to its tide within so many seconds.
_BLEND = 6 * 3600
_STEP = 600.0
SERIES_MINUTES = 20


def _thinned(points: np.ndarray, count: int) -> np.ndarray:
    return points[np.linspace(0, len(points) - 1, min(count, len(points))).astype(int)]


def recorded_cells(standin: StandinCopy, layout: Layout, least_depth: float) -> list[Cell]:
    """The cells that a long run records: some of those where rotors may come to stand.

    Maps of weeks would be too large, so each rotor is later matched with one of these.
    """
    cells = standin.adapter.cells()
    assert cells
    deep = cells.centres[cells.bed_depth >= min(least_depth, np.median(cells.bed_depth))]
    chosen = [_thinned(deep, _SPREAD + _NEAR * (not len(layout)))]
    if len(layout):
        x, y = layout.points.mean(axis=0).tolist()
        away = np.hypot(*Plane((x, y), standin.adapter.geographic).to_metres(deep).T)
        chosen.append(deep[np.argsort(np.round(away, 3), kind="stable")[:_NEAR]])
        chosen.append(_thinned(layout.points, _OF_LAYOUT))
    return standin.cells_at(np.vstack(chosen))


def _carried_on(standin: StandinCopy, name: str, tide: Tide | None, seconds: float) -> bytes:
    """A time series: its own in the deck's period, and then its tide or else its mean."""
    times, values = standin.deck.series[name]
    own = np.append(times[times < standin.seconds - 1e-3], standin.seconds)
    later = np.arange(standin.seconds, seconds + 2 * _STEP, _STEP)
    if tide:
        going = tide.values(tide.phasors(standin.start + later))[:, 0]
    else:
        mean = np.interp(
            np.linspace(standin.seconds / 2, standin.seconds, 500), times, values
        ).mean()
        later, going = later[[0, round(_BLEND / _STEP), -1]], np.full(3, mean)
    gap = np.interp(standin.seconds, times, values) - going[0]
    going += gap * np.maximum(1 - (later - standin.seconds) / _BLEND, 0)
    # Rounded, so that a deck does not depend on a machine's last digit.
    going = np.round(going, 4 - int(np.log10(max(np.abs(going).max(), 1e-9)))) + 0.0
    rows = zip([*own, *later[1:]], [*np.interp(own, times, values), *going[1:]], strict=True)
    return "".join(f"{time / 3600:.9f} {value:.12g}\n" for time, value in rows).encode()


def long_deck(
    standin: StandinCopy, parsed: Parsed, cells: list[Cell], hours: int, tides: Mapping[str, Tide]
) -> Deck:
    """The deck for so many hours, with a station in each of `cells`.

    `tides` are those of the time series that hold one, by the names of their files.
    """
    own, files = parsed.deck.groups, dict(parsed.files)
    # Weeks under a morphological factor would give another bed than the study's.
    groups: dict[str, Any] = own.model_dump(
        mode="json", exclude_unset=True, exclude={"section", "sand"}
    )
    if own.sand and own.sand.thickness_file:
        del files[own.sand.thickness_file]
    run = {k: v for k, v in groups["run"].items() if not k.startswith(("map_", "title", "notes"))}
    groups["run"] = run | {"hours": hours, "series_minutes": SERIES_MINUTES}
    groups["stations"] = {"name": [station_name(cell) for cell in cells], **cell_entries(cells)}
    text = "".join(
        group_text(label, 12, **{key: value for key, value in entries.items() if value is not None})
        for label, given in groups.items()
        for entries in (given if isinstance(given, list) else filter(None, [given]))
    )
    if parsed.deck.scheme == "implicit":  # so that a run from other numerics is not taken for this
        text += f"! Revision {implicit.REVISION} of the implicit scheme\n"
    repeated = {b.level_file for b in own.boundary if repeat_seconds(b)}
    repeated |= {river.discharge_file for river in own.river if repeat_seconds(river)}
    for name in parsed.deck.series.keys() - repeated:
        files[name] = _carried_on(standin, name, tides.get(name), hours * 3600)
    named = {name.replace("\\", "/"): data for name, data in files.items()}
    return Deck({**named, DECK: text.encode()})

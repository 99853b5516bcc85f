"""The tidal datums of a study's site."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.assess.harmonics import Unresolved, analyse
from tidewright.assess.window import seconds_of
from tidewright.assess.year.datums import DATUMS, tidal_datums
from tidewright.assess.year.life import Life
from tidewright.assess.year.response import Response
from tidewright.flow.tide import Tide
from tidewright.stages.year.yields import ScenarioYields

if TYPE_CHECKING:
    import xarray as xr

Line = dict[str, Any]
#: In m. Models leave about this much water on a dry cell.
_DRY_DEPTH = 0.2


def _datums_in_life(
    life: Life, sea: Tide | None, seconds: np.ndarray, level: np.ndarray, growth: float | None
) -> dict[str, float]:
    """The datums of one series of levels under the life's tide."""
    tide, slow = life.tide, np.zeros(len(life.tide.speeds), complex)
    if sea:
        # No run sees the seasons round, but so slow a tide is the same all over the model.
        for speed, (amplitude,) in zip(sea.speeds, sea.amplitudes, strict=True):
            slow[np.abs(tide.speeds - speed).argmin()] += amplitude * (speed < 5)
    quick = level - (tide.phasors(seconds) @ slow).real
    mean = float(quick.mean())
    response = Response(tide, seconds, quick[:, None] - mean, growth)

    def levels(phasors: np.ndarray) -> np.ndarray:
        return np.asarray(mean + response(phasors) + (phasors @ slow).real[..., None])

    return tidal_datums(tide, levels)[0]


def local_datums(
    yields: ScenarioYields, seconds: np.ndarray, level: np.ndarray, point: np.ndarray
) -> Line | None:
    """The datums at a point, and their `basis`, from its level in the window. None if unknown."""
    life, span = yields.life, yields.span
    if not (np.isfinite(level).all() and np.ptp(level) > 0.01):
        return None
    if life is None:
        with suppress(Unresolved):
            if len((tide := analyse(seconds, level[:, None]).tide).speeds):
                return tidal_datums(tide)[0] | {"basis": "the harmonics of the window"}
        return None
    if not life.is_tidal or life.is_even:
        return None
    if long := yields.long:
        guide = long.level_near(point)
        then = np.interp(seconds, long.seconds, guide)
        if np.corrcoef(then, level)[0, 1] > 0.9:
            mended = level.mean() + (guide - then.mean()) * level.std() / then.std()
            found = _datums_in_life(life, yields.sea, long.seconds, mended, None)
            return found | {"basis": "the window, carried on by the stand-in"}
    if life.shows_growth(span):
        return _datums_in_life(life, yields.sea, seconds, level, None) | {"basis": "the window"}
    found = _datums_in_life(life, yields.sea, seconds, level, 1.0)
    return found | {"basis": "the window, in proportion to the tide at sea"}


def _above_bed(datums: Line, station: "xr.Dataset") -> Line:
    """A place that dries has no datum below its bed, and no mean level."""
    if "water_depth" not in station:
        return datums
    dry = float((station["level"] - station["water_depth"]).median()) + _DRY_DEPTH
    if not datums["LAT"] < dry:
        return datums
    return datums | {name: np.nan for name in DATUMS if datums[name] < dry or name == "MSL"}


def datum_lines(
    yields: ScenarioYields, flow: "xr.Dataset", places: dict[str, str]
) -> Iterator[Line]:
    """The lines of datums.csv. `places` are stations of the flow, by the names to give them."""
    if (sea := yields.sea) and (life := Life(sea, yields.period)).is_tidal and not life.is_even:
        yield {"place": "open boundary", "basis": "the deck's tide"} | tidal_datums(sea)[0]
    long = yields.long
    if long and yields.life and (centre := long.farm_centre) is not None:
        datums = _datums_in_life(yields.life, sea, long.seconds, long.level_near(centre), None)
        yield {"place": "array", "basis": "the stand-in's long run"} | datums
    inside = yields.span.holds(seconds := seconds_of(flow))
    for name, station in places.items():
        at = flow.sel(station=station)
        point = np.array([float(at["station_x"]), float(at["station_y"])])
        if found := local_datums(yields, seconds[inside], at["level"].values[inside], point):
            yield {"place": name} | _above_bed(found, at)

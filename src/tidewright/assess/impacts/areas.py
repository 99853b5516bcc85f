"""From a run's maps to the responses of each area."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tidewright.assess.impacts.settings import Impacts
from tidewright.assess.impacts.tide import CellTides, flushing_hours, tide_in_cells, volume_of_water
from tidewright.assess.maps import FEWEST_MAPS, cells_within
from tidewright.assess.window import Span, Window, seconds_of
from tidewright.inputs.errors import RunFailed

if TYPE_CHECKING:
    import xarray as xr

#: Each area has a response of each of these names, followed by `_` and its own.
MEASURES = (
    *("speed_change", "largest_speed_change", "shear_change", "mobility_change"),
    *("range_change", "high_water_change", "drying_change", "flushing_time", "flushing_change"),
)
#: Values of each variable that are held in memory at once.
_BLOCK = 1_000_000


class AreaTide(NamedTuple):
    """The tide in an area's cells, their sizes in m2, and the area's flushing time."""

    tide: CellTides
    size: np.ndarray
    flushing_hours: float


def response_names(areas: Iterable[str]) -> list[str]:
    return [f"{measure}_{name}" for name in areas for measure in MEASURES]


def changes(now: AreaTide, before: AreaTide) -> dict[str, float]:
    """The responses in `MEASURES`. The baseline says in which cells a level has a meaning."""
    new, old, size = now.tide, before.tide, before.size

    def per_cent(part: float, whole: float) -> float:
        return float(100 * (part / whole - 1)) if whole > 0 else np.nan

    higher, lower = new.high_water - old.high_water, old.low_water - new.low_water
    return {
        "speed_change": per_cent(new.speed @ size, old.speed @ size),
        "largest_speed_change": 100 * float(np.abs(new.speed - old.speed).max()),
        "shear_change": per_cent(new.shear @ size, old.shear @ size),
        "mobility_change": 100 * _mean(new.mobile - old.mobile, size),
        "range_change": 100 * _mean(higher + lower, size * old.stays_wet),
        "high_water_change": 100 * _mean(higher, size * old.floods),
        "drying_change": float((new.drying - old.drying) @ size) / 1e4,
        "flushing_time": now.flushing_hours,
        "flushing_change": per_cent(now.flushing_hours, before.flushing_hours),
    }


def baseline_values(area: AreaTide) -> dict[str, float]:
    """What the changes are measured from, in m/s, N/m2, per cent, m, ha and hours."""
    tide, size = area.tide, area.size
    return {
        "area_ha": float(size.sum()) / 1e4,
        "mean_speed": _mean(tide.speed, size),
        "shear_stress": _mean(tide.shear, size),
        "time_mobile": 100 * _mean(tide.mobile, size),
        "tidal_range": _mean(tide.high_water - tide.low_water, size * tide.stays_wet),
        "high_water": _mean(tide.high_water, size * tide.floods),
        "drying_ha": float(tide.drying @ size) / 1e4,
        "flushing_hours": area.flushing_hours,
    }


def cycle_edges(seconds: np.ndarray, span: Span, period: float) -> np.ndarray:
    """The ends of the window's cycles, moved back to the last map if that comes a little early."""
    longest = period / FEWEST_MAPS + 1
    near = seconds[(seconds >= span.start - longest) & (seconds <= span.end + 1)]
    if np.diff([span.start, *near[near > span.start], span.end]).max() > longest:
        raise RunFailed(
            f"it has {span.holds(seconds).sum()} maps in the window, {span}, and `impacts` needs "
            f"one every {period / FEWEST_MAPS / 60:.0f} min or sooner throughout. Have the model "
            "write them"
        )
    edges = np.linspace(*span, round((span.end - span.start) / period) + 1)
    return np.asarray(np.maximum(edges - max(span.end - near[-1], 0), near[0]))


def read_tide(
    flow: "xr.Dataset",
    cells: np.ndarray,
    edges: np.ndarray,
    impacts: Impacts,
    density: float,
    sizes: np.ndarray | None = None,
) -> tuple[CellTides, np.ndarray]:
    """The tide in these cells, read a cycle and a block of cells at a time to bound the memory.

    `sizes` has a column for each area, with the size of each cell that is in it. The second
    result is then the volume of water in each area at each map, in m3.
    """
    seconds, bed = seconds_of(flow, "map_time"), flow["bed_depth"].values[cells].astype(float)
    sizes = np.empty((len(cells), 0)) if sizes is None else sizes
    total, count = np.zeros((len(CellTides._fields), len(cells))), len(edges) - 1
    volumes = np.zeros((len(seconds), sizes.shape[1]))
    for n in range(count):
        first, last = np.searchsorted(seconds, edges[n : n + 2])
        # The map just outside each end has a parabola too, which takes one more.
        maps = slice(max(first - 2, 0), last + 2)
        volumes[maps] = 0
        # By their place in the file, since it is slow to read cells that are not side by side.
        blocks = cells // max(_BLOCK // len(seconds[maps]), 1)
        for part in (np.flatnonzero(blocks == block) for block in np.unique(blocks)):
            low, high = cells[part[[0, -1]]]
            u, v, level = (
                flow[name][maps, low : high + 1].values[:, cells[part] - low].astype(float)
                for name in ("map_u", "map_v", "map_level")
            )
            ends = edges[n : n + 2].tolist()
            total[:, part] += tide_in_cells(
                seconds[maps], u, v, level, bed[part], ends, impacts, density
            )
            volumes[maps] += volume_of_water(level, bed[part], sizes[part])
    tide = CellTides(*total / count)
    always = {"floods": np.floor(tide.floods), "stays_wet": np.floor(tide.stays_wet)}
    return tide._replace(**always), volumes


class AreaBaseline:
    """The areas without turbines, against which each run is measured."""

    def __init__(
        self,
        flow: "xr.Dataset",
        polygons: Mapping[str, Any],
        impacts: Impacts,
        window: Window,
        density: float,
    ) -> None:
        self.polygons, self.impacts, self.density = polygons, impacts, density
        self.period, span = window.period, window.span(seconds_of(flow))
        self._edges = cycle_edges(seconds_of(flow, "map_time"), span, window.period)
        self._times, self._centres = self._times_used(flow), _centres(flow)
        self.areas = self._tides(flow)

    def _times_used(self, flow: "xr.Dataset") -> np.ndarray:
        seconds = seconds_of(flow, "map_time")
        return np.asarray(seconds[Span(*self._edges[[0, -1]]).holds(seconds)])

    def _tides(self, flow: "xr.Dataset") -> dict[str, AreaTide]:
        x, y = _centres(flow).T
        size, seconds = flow["cell_area"].values.astype(float), seconds_of(flow, "map_time")
        each = {name: cells_within(name, shape, x, y) for name, shape in self.polygons.items()}
        cells = np.unique(np.concatenate(list(each.values())))
        sizes = np.column_stack([np.isin(cells, own) * size[cells] for own in each.values()])
        tide, volumes = read_tide(flow, cells, self._edges, self.impacts, self.density, sizes)
        return {
            name: AreaTide(
                CellTides(*(values[np.searchsorted(cells, own)] for values in tide)),
                size[own],
                flushing_hours(seconds, volume, self._edges.tolist(), self.impacts.return_flow),
            )
            for (name, own), volume in zip(each.items(), volumes.T, strict=True)
        }

    def responses(self, flow: "xr.Dataset") -> dict[str, float]:
        times = self._times_used(flow)
        # Small changes would drown in the error of sampling two tides at different moments.
        if len(times) != len(self._times) or np.abs(times - self._times).max() > self.period / 500:
            raise RunFailed("its maps are not at the times of the baseline's, as `impacts` needs")
        if not np.array_equal(_centres(flow), self._centres):
            raise RunFailed("its maps do not have the cells of the baseline's, as `impacts` needs")
        return {
            f"{measure}_{name}": value
            for name, now in self._tides(flow).items()
            for measure, value in changes(now, self.areas[name]).items()
        }

    @property
    def notes(self) -> list[str]:
        """Notes on responses that have no value, or could not have any but zero."""
        notes = []
        for name, area in self.areas.items():
            values = baseline_values(area)
            if np.isnan(values["tidal_range"]):
                notes.append(
                    f"Every cell of the area '{name}' falls dry, so its change in tidal range is "
                    "empty. Take a channel into it."
                )
            elif not values["time_mobile"]:
                notes.append(
                    f"The current never moves the bed in the area '{name}', so its time above the "
                    "threshold of motion cannot fall. Check impacts.grain_size_mm."
                )
        return notes


def _centres(flow: "xr.Dataset") -> np.ndarray:
    return np.column_stack([flow["cell_x"], flow["cell_y"]])


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    return float(values @ weights / weights.sum()) if weights.any() else np.nan

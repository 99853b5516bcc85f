"""Maps: values on the model's cells, and the lines and polygons of a config over them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from tidewright.assess.maps import is_geographic
from tidewright.flow.flow_nc import Maps
from tidewright.flow.geometry import as_shape
from tidewright.report.drawing import GREEN, LAND, PINK, RED, colour_bar, short
from tidewright.study.config import Config

if TYPE_CHECKING:
    import xarray as xr

#: Without its ends, so that the shallows differ from paper and black lines show over the deeps.
_DEPTHS = ListedColormap(colormaps["Blues"](np.linspace(0.08, 0.7, 128)))
_TAG = {"fc": "w", "alpha": 0.8, "pad": 1, "lw": 0}
#: Its kind, name and shape.
Feature = tuple[str, str, shapely.Geometry]
LAND_KEY = Patch(facecolor=LAND, label="land, or off the grid")


class Chart:
    """A view is an array [[west, south], [east, north]]."""

    def __init__(self, cells: Maps, geographic: bool) -> None:
        self.cells, self.geographic = cells, geographic
        self.aspect = 1 / math.cos(math.radians(cells.centres[:, 1].mean())) if geographic else 1.0
        if cells.corners is not None:
            self.outlines = cells.corners
        else:
            square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [self.aspect, 1]
            half = np.sqrt(cells.area) / 2 / (111_195 if geographic else 1)
            self.outlines = cells.centres[:, None] + half[:, None, None] * square
        self._low, self._high = self.outlines.min(axis=1), self.outlines.max(axis=1)
        self.whole = np.array([self._low.min(axis=0), self._high.max(axis=0)])

    @classmethod
    def of(cls, data: "xr.Dataset") -> "Chart":
        """For the cells of a flow.nc or of resource.nc."""
        cells = Maps(
            np.column_stack([data["cell_x"], data["cell_y"]]),
            data["cell_area"].values,
            data["bed_depth"].values,
        )
        if "cell_x_bounds" in data.variables:
            cells.corners = np.stack([data["cell_x_bounds"], data["cell_y_bounds"]], axis=-1)
        return cls(cells, is_geographic(data))

    def around(self, points: np.ndarray, shape: float, cells: float = 1.5) -> np.ndarray:
        """A view of these points with so many cells round them, as high over wide as `shape`."""
        low, high = points.min(axis=0), points.max(axis=0)
        nearest = np.abs(self.cells.centres - points[0]).sum(axis=1).argmin()
        margin = cells * (self._high - self._low)[nearest].max()
        scale = np.array([1, shape / self.aspect])
        reach = np.max(((high - low) * 0.55 + margin) / scale) * scale
        return np.array([(low + high) / 2 - reach, (low + high) / 2 + reach])

    def is_close(self, view: np.ndarray) -> bool:
        """Whether a view shows much more detail than the whole."""
        return bool((np.ptp(view, axis=0) / np.ptp(self.whole, axis=0)).min() < 0.45)

    def inside(self, view: np.ndarray) -> np.ndarray:
        return np.asarray(((self._high > view[0]) & (self._low < view[1])).all(axis=1))

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """The index of the cell that holds each point, or else of the nearest."""
        tree = shapely.STRtree(shapely.polygons(self.outlines))
        return np.asarray(tree.query_nearest(shapely.points(points), all_matches=False)[1])

    def draw(
        self, ax: Any, values: np.ndarray, view: np.ndarray | None = None, **style: Any
    ) -> PolyCollection:
        view = self.whole if view is None else view
        shown = self.inside(view)
        style = {"edgecolor": "face", "linewidth": 0.3} | style
        cells = PolyCollection(self.outlines[shown], array=values[shown], **style)  # type: ignore[arg-type]
        ax.add_collection(cells, autolim=False)
        x, y = ("longitude (°)", "latitude (°)") if self.geographic else ("x (m)", "y (m)")
        ax.set(xlim=view[:, 0], ylim=view[:, 1], xlabel=x, ylabel=y)
        ax.set(facecolor=LAND, aspect=self.aspect)
        # Coordinates have many digits, so a narrow map has room for few.
        width, height = ax.get_position().size * ax.figure.get_size_inches()
        for axis, inches, (low, high) in zip(
            (ax.xaxis, ax.yaxis), (width, height), view.T, strict=True
        ):
            ticks = MaxNLocator(
                max(int(inches / 0.55), 2), steps=[1, 2, 2.5, 4, 5, 10]
            ).tick_values(low, high)
            # Those in the corners would run into each other.
            edge = 0.1 / inches * (high - low)
            axis.set_ticks([tick for tick in ticks if low + edge <= tick <= high - edge])
        ax.tick_params(axis="y", labelrotation=90)
        for label in ax.get_yticklabels():
            label.set_verticalalignment("center")
        return cells

    def draw_depths(self, ax: Any, mean_level: float, view: np.ndarray | None = None) -> None:
        """With the cells' edges, where there are few enough to tell apart."""
        depth = self.cells.bed_depth + mean_level
        seen = depth[self.inside(self.whole if view is None else view)]
        seen = seen if len(seen) else depth
        limits = (min(seen.min(), 0), max(np.percentile(seen, 99), 1))
        edges = {"edgecolor": "#ffffff70"} if len(seen) < 2500 else {}
        cells = self.draw(ax, depth, view, cmap=_DEPTHS, clim=limits, **edges)
        colour_bar(
            ax, cells, "depth at mean level (m)", "max" if seen.max() > limits[1] else "neither"
        )


def features(config: Config) -> list[Feature]:
    """All that a config puts on the map, but for turbines."""
    cuts = config.resource.vertical_sections if config.resource else {}
    zones = config.interference.zones if config.interference else {}
    return [
        *(("exclusion", k, shapely.from_wkt(v)) for k, v in config.site.exclusions.items()),
        *(("area", k, as_shape(v)) for k, v in config.areas.items()),
        *(("trial zone", k, as_shape(v)) for k, v in zones.items()),
        *(("section", k, shapely.LineString(v.line)) for k, v in config.sections.items()),
        *(("vertical section", k, shapely.LineString(v)) for k, v in cuts.items()),
        *(("observation", k, shapely.Point(v.at)) for k, v in config.observations.items() if v.at),
    ]


_STYLES: dict[str, dict[str, Any]] = {
    "exclusion": {"color": "#444444", "hatch": "///", "linewidth": 0.7},
    "area": {"color": GREEN, "linestyle": "--"},
    "trial zone": {"color": PINK, "linestyle": "-."},
    "section": {"color": "k", "linewidth": 1.3, "marker": "o", "markersize": 2.5},
    "vertical section": {"color": "k", "linestyle": ":"},
    "observation": {"color": "k", "marker": "^", "linestyle": ""},
}


def draw_features(ax: Any, shapes: list[Feature], names: bool = True) -> None:
    """Those that reach into the view."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    view = shapely.box(west, south, east, north)
    for n, (kind, name, shape) in enumerate(shapes):
        seen = shapely.make_valid(shape).intersection(view)
        # Of an area that fills the view, only a stray name would show.
        if seen.is_empty or (kind != "exclusion" and seen.equals(view)):
            continue
        if isinstance(shape, shapely.LineString | shapely.Point):
            ax.plot(*shapely.get_coordinates(shape).T, label=kind, **_STYLES[kind])
        else:
            draw_polygon(ax, shape, label=kind, **_STYLES[kind])
        if names:
            tag(ax, name, *_spot_for_name(seen, kind, n))


def _spot_for_name(seen: shapely.Geometry, kind: str, n: int) -> tuple[Any, float]:
    """A point, and how far above it. Names keep off the middle, where turbines tend to stand."""
    if isinstance(seen, shapely.LineString):
        return seen.interpolate(0.85 if n % 2 else 0.15, normalized=True).coords[0], 5
    x, y = seen.representative_point().coords[0]
    if not seen.area:
        return (x, y), 5
    return ((x, y), -3) if kind == "exclusion" else ((x, seen.bounds[3]), -11)


def draw_polygon(ax: Any, shape: shapely.Geometry, **style: Any) -> None:
    # Holes stay clear of hatching only if they run the other way round.
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    path = Path.make_compound_path(*(Path(np.array(r.coords), closed=True) for r in rings))
    ax.add_patch(PathPatch(path, fill=False, **{"linewidth": 1.2, "zorder": 2} | style))


def tag(ax: Any, text: str, point: Any, above: float = 5) -> None:
    place = {"textcoords": "offset points", "ha": "center", "zorder": 3.5}
    ax.annotate(short(text, 24), point, (0, above), fontsize=7.5, bbox=_TAG, **place)


def draw_frame(ax: Any, view: np.ndarray) -> None:
    ax.plot(view[[0, 1, 1, 0, 0], 0], view[[0, 0, 1, 1, 0], 1], "k", linewidth=0.6)


def draw_turbines(ax: Any, points: np.ndarray, size: float = 18, colour: str = RED) -> None:
    edge = {"edgecolor": "w", "linewidth": 0.4 if size > 8 else 0}
    ax.scatter(*points.T, s=size, color=colour, zorder=4, label="turbine", **edge)

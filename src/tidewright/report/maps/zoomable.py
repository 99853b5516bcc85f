"""A map as data for templates/zoom.js: paths in whole units from the north-west corner."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.figure
import numpy as np
import shapely

from tidewright.report.drawing import LAND
from tidewright.report.maps.atlas import Layer
from tidewright.report.maps.chart import BEYOND, SHORE, Chart
from tidewright.report.maps.features import STYLES, TURBINES, Feature

#: The longer side of the site has so many units, or one for each metre if that is more.
_UNITS = 20_000
_ARROWS = 45


class Zoomable:
    def __init__(self, site: Chart, close: np.ndarray | None, shapes: Sequence[Feature]) -> None:
        """`close` is the view in which the most detail is wanted."""
        self._site, self._views = site, [site.whole, *([] if close is None else [close])]
        self._unit = min(float(site.flat(site.whole[1]).max()) / _UNITS, 1)
        self._top = site.flat(site.whole[1])[1]
        coast, size = site.coast, float(np.percentile(np.sqrt(site.cells.area), 5))
        box = shapely.box(*site.whole.ravel())
        self._tolerance = size / 25 / self._unit
        self.data: dict[str, Any] = {
            "metres": self._unit,
            # Each band's outline is simplified and rounded by itself, so two may part by this much.
            "gap": round(2 * self._tolerance + 2, 1),
            "views": [self._box(view) for view in self._views],
            "ground": [
                {"d": self._shape(coast.land), "fill": LAND},
                {"d": self._shape(coast.beyond), "fill": BEYOND},
                {"d": self._shape(coast.line), "stroke": SHORE},
                # A closed side of the grid is no sign that there is land beyond it.
                {"d": self._shape(box.buffer(2 * box.length).difference(box)), "fill": BEYOND},
            ],
            "features": [self._feature(*feature) for feature in shapes],
            "layers": [],
            "turbines": [],
        }

    def add_layer(
        self, name: str, layer: Layer, flow: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        """`flow` is east and north velocity, for arrows."""
        chart, field = layer
        bands = chart.fill(matplotlib.figure.Figure().add_axes((0, 0, 1, 1)), field, self._views)
        paths = [path.to_polygons() for path in bands.get_paths()] if bands else []
        self.data["layers"].append(
            {"name": name, "label": field.label, "colours": field.colours, "ticks": field.ticks}
            | {"bands": [self._path(rings) for rings in paths]}
            | {"arrows": self._arrows(chart, *flow) if flow else []}
        )

    def add_turbines(
        self, points: np.ndarray, diameters: np.ndarray, types: Sequence[str], about: Sequence[str]
    ) -> None:
        """`about` is what pointing at each one tells."""
        colours: Mapping[str, str] = {
            name: TURBINES[n % len(TURBINES)][0] for n, name in enumerate(dict.fromkeys(types))
        }
        places, sizes = self._place(points).round(1).tolist(), (diameters / self._unit).tolist()
        self.data["turbines"] = [
            [*place, round(size, 1), colours[kind], text]
            for place, size, kind, text in zip(places, sizes, types, about, strict=True)
        ]
        self.data["types"] = list(colours.items())

    def _place(self, points: np.ndarray) -> np.ndarray:
        return np.asarray((self._site.flat(points) * [1, -1] + [0, self._top]) / self._unit)

    def _box(self, view: np.ndarray) -> list[float]:
        corners = self._place(view)
        return [*corners.min(axis=0).round().tolist(), *np.ptp(corners, axis=0).round().tolist()]

    def _path(self, lines: Sequence[np.ndarray]) -> str:
        parts = []
        for line in (line for line in lines if len(line) > 1):
            simple = shapely.simplify(
                shapely.LineString(self._place(line)), self._tolerance, preserve_topology=False
            )
            points = shapely.get_coordinates(simple).round().astype(int)
            steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
            parts += [f"M{points[0, 0]} {points[0, 1]}l{steps}".replace(" -", "-")] if steps else []
        return "".join(parts)

    def _shape(self, shape: shapely.Geometry) -> str:
        parts = shapely.get_parts(shape)
        parts = shapely.get_rings(parts) if shape.area else parts
        return self._path([shapely.get_coordinates(part) for part in parts])

    def _feature(self, kind: str, name: str, shape: shapely.Geometry) -> dict[str, Any]:
        seen = shapely.make_valid(shape).intersection(shapely.box(*self._site.whole.ravel()))
        seen = shape if seen.is_empty else seen
        spot = shapely.get_coordinates(seen)[-1]
        if isinstance(seen, shapely.LineString):
            spot = np.array(seen.interpolate(0.15, normalized=True).coords[0])
        elif seen.area:
            spot = np.array(seen.representative_point().coords[0])
        style = STYLES[kind]
        return {
            "kind": kind,
            "name": name,
            "d": self._shape(shape),
            "at": self._place(spot).round().tolist(),
            "size": max(self._box(np.reshape(shape.bounds, (2, 2)))[2:]),
            "colour": "#000" if style["color"] == "k" else style["color"],
            "dashed": bool(style.get("linestyle") or style.get("hatch")),
            "width": 1.4 * style.get("linewidth", 1),
        }

    def _arrows(self, chart: Chart, u: np.ndarray, v: np.ndarray) -> list[list[int]]:
        """Each with its bearing and whether it is on a dark ground, the fastest first."""
        speed = np.hypot(u, v)
        cells = np.unique(np.concatenate([chart.thinned(w, _ARROWS, -speed) for w in self._views]))
        cells = cells[np.argsort(-speed[cells])]
        cells = cells[speed[cells] > 0.05 * speed.max()]
        bearing, dark = np.degrees(np.arctan2(u, v))[cells], speed[cells] > 0.45 * speed.max()
        columns = np.column_stack([self._place(chart.cells.centres[cells]), bearing, dark])
        return list(columns.round().astype(int).tolist())

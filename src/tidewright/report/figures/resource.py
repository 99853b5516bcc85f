"""The resource over the site: maps, and vertical sections."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.collections import PolyCollection

from tidewright.flow.flow_nc import open_flow
from tidewright.flow.geometry import Plane
from tidewright.report.drawing import LAND, RED, Figure, Sheet, colour_bar, pages, short
from tidewright.report.findings import Findings, Lines
from tidewright.report.maps.chart import Chart
from tidewright.report.maps.colours import Field
from tidewright.report.maps.features import draw_features, draw_polygon, tag
from tidewright.report.maps.zoomable import Zoomable
from tidewright.stages.site.resource import read_outlines, site_maps

if TYPE_CHECKING:
    import xarray as xr

_MAPS = {
    "mean_speed": ("mean speed", "m/s"),
    "median_speed": ("median speed", "m/s"),
    "peak_speed": ("peak speed", "m/s"),
    "time_above": ("time above {threshold:g} m/s", "%"),
    "energy_density": ("energy density", "MWh/m² a year"),
    "mean_depth": ("mean depth of water", "m"),
    "spring_peak_power_density": ("spring peak power density", "W/m²"),
    "neap_peak_power_density": ("neap peak power density", "W/m²"),
}
MOST_NUMBERED = 9


def _leads(findings: Findings) -> bool:
    """With no layout to show, the first page has the map of the power."""
    return bool(findings.tables["zones"]) and not (findings.choices or findings.optima)


def draw_first(findings: Findings) -> Iterator[Figure]:
    if _leads(findings):
        yield from islice(_figures(findings, True), 1)


def draw(findings: Findings) -> Iterator[Figure]:
    yield from _figures(findings, not _leads(findings))


def _figures(findings: Findings, hot_spots: bool) -> Iterator[Figure]:
    if "maps" not in findings.files:
        return
    with open_flow(findings.files["maps"]) as maps:
        zones = read_outlines(findings.study, findings.files["outlines"], maps)
        chart = findings.atlas.chart(maps)
        if hot_spots:
            yield _hot_spots(findings, chart, maps, zones)
        yield _statistics(chart, maps, zones)
    if len(findings.study.baselines) > 1:
        yield from _scenarios(findings, chart, zones)
    yield from _vertical_sections(findings, chart)


def _view(chart: Chart, zones: np.ndarray, sheet: Sheet) -> np.ndarray | None:
    if not len(zones):
        return None
    return chart.around(shapely.get_coordinates(zones), sheet.shape, cells=4)


def _outline(ax: Any, zones: np.ndarray) -> None:
    if len(zones):
        whole = shapely.multipolygons(shapely.get_parts(zones))
        draw_polygon(ax, whole, color=RED, label="candidate zone")


def _hot_spots(findings: Findings, chart: Chart, maps: "xr.Dataset", zones: np.ndarray) -> Figure:
    sheet = Sheet.of_maps(1 + bool(len(zones)), height=3.7)
    field = Field.rising("mean power density (W/m²)", maps["power_density"].values)
    barred = [feature for feature in findings.atlas.features if feature[0] == "exclusion"]
    for ax, view in zip(sheet.axes, (None, _view(chart, zones, sheet)), strict=False):
        chart.draw(ax, field, view)
        ax.set_title("the site" if view is None else "the zones")
        _outline(ax, zones)
        draw_features(ax, barred, names=False)
    best = [(float(line["cell_x"]), float(line["cell_y"])) for line in findings.tables["cells"]]
    if best:
        dots = {"s": 7, "color": "w", "edgecolor": "k", "linewidth": 0.4, "zorder": 3}
        ax.scatter(*np.transpose(best), label=f"the {len(best)} best cells", **dots)
    for zone in findings.tables["zones"][:MOST_NUMBERED]:
        tag(ax, zone["zone"], (float(zone["x"]), float(zone["y"])))
    sheet.legend()
    numbered = zip(findings.tables["zones"], zones, strict=False)
    shapes = [("candidate zone", zone["zone"], outline) for zone, outline in numbered]
    zoomable = Zoomable(findings.atlas.site or chart, view, barred + shapes)
    zoomable.add_layer("Power", (chart, field))
    return Figure(
        "power_density",
        "Where the power is",
        "Half the density of water times the mean cube of the depth-averaged speed, in the "
        "baseline. The zones are numbered from the best.",
        sheet.png(),
        zoomable.data,
    )


def _statistics(chart: Chart, maps: "xr.Dataset", zones: np.ndarray) -> Figure:
    names = [name for name in _MAPS if maps[name].notnull().any()]
    sheet = Sheet.of_maps(len(names), height=2.4, key=0)
    for ax, name in zip(sheet.axes, names, strict=True):
        title, unit = _MAPS[name]
        # Neaps take the springs' scale, so that the two can be compared.
        top = float(maps[name.replace("neap", "spring")].max()) or 1
        chart.draw(ax, Field.rising(unit, maps[name].values, top), _view(chart, zones, sheet))
        ax.set_title(title.format_map(maps.attrs))
        _outline(ax, zones)
    caption = "Over the window of the baseline, with the candidate zones outlined."
    if len(names) < len(_MAPS):
        caption += " The run is too short to tell springs from neaps."
    return Figure("resource", "Statistics of the current", caption, sheet.png())


def _scenarios(findings: Findings, chart: Chart, zones: np.ndarray) -> Iterator[Figure]:
    study = findings.study
    speeds = {
        scenario: site_maps(study, {scenario: key}, ["resource"])["mean_speed"].values
        for scenario, key in study.baselines.items()
    }
    first = next(iter(speeds))
    changes = {name: 100 * (speed - speeds[first]) for name, speed in speeds.items()}
    reach, words = float(np.abs(list(changes.values())).max()), findings.labels.name
    for ending, part, page in pages(list(speeds)):
        sheet = Sheet.of_maps(len(page), height=2.4, key=0)
        for ax, name in zip(sheet.axes, page, strict=True):
            view = _view(chart, zones, sheet)
            if name == first:
                chart.draw(ax, Field.rising("mean speed (m/s)", speeds[name]), view)
            else:
                chart.draw(ax, Field.change("difference (cm/s)", changes[name], reach), view)
            ax.set_title(short(words(name) + (f" less {words(first)}" if name != first else "")))
            _outline(ax, zones)
        caption = "Each scenario's own baseline. The maps above are weighted means of them all."
        yield Figure(f"scenarios{ending}", f"Mean speed by scenario{part}", caption, sheet.png())


def _vertical_sections(findings: Findings, chart: Chart) -> Iterator[Figure]:
    groups: dict[tuple[str, str], Lines] = {}
    for line in findings.tables["sections"]:
        groups.setdefault((line["section"], line["scenario"]), []).append(line)
    settings, turbines = findings.study.config.resource, findings.turbines
    for ending, part, page in pages(list(groups), 3):
        assert settings
        sheet = Sheet(len(page), columns=1, height=2.9, bars=True, key=bool(turbines))
        for ax, key in zip(sheet.axes, page, strict=True):
            columns = ("x", "y", "top", "bottom", "power_density")
            x, y, top, bottom, power = np.array(
                [[r[k] for r in groups[key]] for k in columns], float
            )
            cells = chart.cells_at(np.column_stack([x, y]))
            left, right = reaches(chart, cells, settings.vertical_sections[key[0]]).T
            corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
            boxes = list(np.transpose(corners, (2, 0, 1)))
            layers = PolyCollection(boxes, array=power, edgecolor="#ffffff60", linewidth=0.3)
            colour_bar(ax, ax.add_collection(layers), "mean power density (W/m²)")
            depth = np.array([bottom[cells == cell].max() for cell in cells])
            for turbine in turbines[:1]:
                fits = depth >= turbine.least_depth
                hub = (depth - turbine.hub_above_bed(depth))[fits]
                for tip in (hub - turbine.diameter / 2, hub + turbine.diameter / 2):
                    ax.hlines(tip, left[fits], right[fits], RED, label="top and bottom of a rotor")
            ax.set(
                title=short(", ".join(map(findings.labels.name, filter(None, key))), 80),
                facecolor=LAND,
            )
            ax.set(xlabel="distance along the line (m)", ylabel="below the surface (m)")
            ax.set(xlim=(left.min(), right.max()), ylim=(1.08 * bottom.max(), 0))
        sheet.legend()
        caption = "Each box is one layer of one cell of the baseline, at its mean depth."
        title = f"Power density over the depth{part}"
        yield Figure(f"vertical_sections{ending}", title, caption, sheet.png())


def reaches(chart: Chart, cells: np.ndarray, line: list[tuple[float, float]]) -> np.ndarray:
    """How far along a line it enters and leaves each cell, in m, so that an island is a gap."""
    plane = Plane(line[0], chart.geographic)
    path, found = shapely.LineString(plane.to_metres(line)), {}
    for cell in np.unique(cells):
        # A millimetre more, for a line that runs along the cell's edge.
        outline = shapely.Polygon(plane.to_metres(chart.outlines[cell])).buffer(1e-3)
        ends = shapely.get_coordinates(path.intersection(outline))
        along = shapely.line_locate_point(path, shapely.points(ends)) if len(ends) else np.zeros(1)
        found[cell] = along.min(), along.max()
    return np.array([found[cell] for cell in cells])

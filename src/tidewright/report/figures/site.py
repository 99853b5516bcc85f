"""The site without turbines: its depths, its tide, and its flood and ebb."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from tidewright.assess.window import seconds_of
from tidewright.flow.record import station_records
from tidewright.report.chart import LAND_KEY, Chart, draw_features, draw_frame, features
from tidewright.report.drawing import BLUE, GREY, Figure, Sheet, colour_bar, line_style, short
from tidewright.report.findings import Findings
from tidewright.report.series import flood_discharges, map_seconds, maps_within, time_axis, when

if TYPE_CHECKING:
    import xarray as xr

MOST_SECTIONS = 6
ARROWS_ACROSS = 14


def draw(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    if not study.baselines:
        return
    with study.store.flows(study.baselines) as flows:
        scenario, flow = next(iter(flows.items()))
        yield from _depths(findings, flow)
        if flow.sizes["station"]:
            yield _tide(findings, flow, scenario)
            yield from _flood_and_ebb(findings, flow, scenario)


def _depths(findings: Findings, flow: "xr.Dataset") -> Iterator[Figure]:
    study = findings.study
    if not (cells := study.solver.adapter.cells()):
        return
    chart = Chart(cells, study.solver.adapter.geographic)
    shapes = features(study.config)
    for name, observation in study.config.observations.items():
        if not observation.at:
            station = flow.sel(station=observation.station or name)
            point = shapely.Point(float(station["station_x"]), float(station["station_y"]))
            shapes.append(("observation", name, point))
    points = shapely.get_coordinates([shape for _, _, shape in shapes])
    close = bool(shapes) and chart.is_close(chart.around(points, 1))
    sheet = Sheet(1 + close, 1 + close, height=3.9 if close else 5.2, bars=True, key=1, left=0.55)
    views = [None, chart.around(points, sheet.shape)] if close else [None]
    for ax, view in zip(sheet.axes, views, strict=True):
        chart.draw_depths(ax, study.config.site.mean_level, view)
        draw_features(ax, shapes, names=ax is sheet.axes[-1])
        if view is not None:
            draw_frame(sheet.axes[0], view)
    sheet.legend([LAND_KEY])
    small, large = np.sqrt([cells.area.min(), cells.area.max()])
    sizes = " to ".join(dict.fromkeys([f"{small:.0f}", f"{large:.0f}"]))
    marks = ", with the places that the study names" * bool(shapes)
    caption = f"The model's {len(cells.area):,} cells, about {sizes} m across{marks}."
    yield Figure("site", "The site and the model's grid", caption, sheet.png())


def _gauge(findings: Findings, flow: "xr.Dataset", scenario: str) -> tuple[str, np.ndarray]:
    """Where the level is taken, and the level: at the first section, or where it moves most."""
    for name, gauge in findings.study.solver.adapters[scenario].gauges.items():
        if gauge.station in flow["station"].values:
            return f"section {name}", flow["level"].sel(station=gauge.station).values
    record = max(station_records(flow), key=lambda r: np.nan_to_num(r.level).std())
    return f"station {record.name}", record.level


def _tide(findings: Findings, flow: "xr.Dataset", scenario: str) -> Figure:
    seconds = seconds_of(flow)
    span = findings.study.config.window.span(seconds)
    discharges = flood_discharges(findings, flow, scenario)
    sheet = Sheet(1 + bool(discharges), columns=1, height=2.3, key=1, left=0.85)
    for ax in sheet.axes:
        times, ends = time_axis(ax, seconds, np.array(span))
        ax.axvspan(*ends, color=GREY, alpha=0.5, linewidth=0, label="the window")
    place, level = _gauge(findings, flow, scenario)
    sheet.axes[0].plot(times, level, color=BLUE)
    sheet.axes[0].set(title=short(f"level at {place}", 80), ylabel="above datum (m)")
    for n, (name, discharge) in enumerate(list(discharges.items())[:MOST_SECTIONS]):
        sheet.axes[1].plot(times, discharge, label=f"section {name}", **line_style(n))
        sheet.axes[1].set(title="discharge, with the flood positive", ylabel="m³/s")
    sheet.legend()
    caption = f"The baseline{_in(scenario)}. Power is averaged over the window, {span}."
    return Figure("tide", "The tide", caption, sheet.png())


def _in(scenario: str) -> str:
    return f", in the scenario {scenario}" if scenario else ""


def _flood_and_ebb(findings: Findings, flow: "xr.Dataset", scenario: str) -> Iterator[Figure]:
    seconds, window = seconds_of(flow), findings.study.config.window
    inside = maps_within(flow, window.span(seconds))
    if len(inside) < 2:
        return
    times = map_seconds(flow)[inside]
    if discharges := flood_discharges(findings, flow, scenario):
        name, series = next(iter(discharges.items()))
        sign = f"discharge through section {name}"
    else:
        place, level = _gauge(findings, flow, scenario)
        series, sign = np.gradient(level, seconds), f"rise and fall of the level at {place}"
    flood = np.interp(times, seconds, series)
    if not flood.min() < 0 < flood.max():
        return
    moments = {"flood": flood.argmax(), "ebb": flood.argmin()}
    frames = flow.isel(map_time=inside[list(moments.values())])
    u, v = frames["map_u"].values, frames["map_v"].values
    speed, chart = np.hypot(u, v), Chart.of(flow)
    sheet = Sheet(2, height=3.7, bars=True, left=0.55)
    for n, (ax, phase) in enumerate(zip(sheet.axes, moments, strict=True)):
        cells = chart.draw(ax, speed[n], clim=(0, speed.max()))
        colour_bar(ax, cells, "speed (m/s)")
        _arrows(ax, chart, u[n], v[n])
        ax.set_title(f"{phase}, {when(times[moments[phase]])}")
    yield Figure(
        "flood_and_ebb",
        "The current on the flood and on the ebb",
        f"Depth-averaged, in the baseline{_in(scenario)}. Of the {len(inside)} maps in the window, "
        f"these two have the largest {sign}. Arrows give the direction alone.",
        sheet.png(),
    )


def _arrows(ax: Any, chart: Chart, u: np.ndarray, v: np.ndarray) -> None:
    """One for the fastest cell in each square of a coarse lattice."""
    speed, stretch = np.hypot(u, v), np.array([1, chart.aspect])
    order = np.argsort(-speed)[: np.sum(speed > 0.05 * speed.max())]
    size = (np.ptp(chart.whole, axis=0) * stretch).max() / ARROWS_ACROSS
    squares = (chart.cells.centres[order] - chart.whole[0]) * stretch // size
    chosen = order[np.unique(squares, axis=0, return_index=True)[1]]
    east, north = u[chosen] / speed[chosen], v[chosen] / speed[chosen]
    look = {"color": "w", "pivot": "middle", "scale": 7, "scale_units": "inches", "width": 0.004}
    look |= {"headwidth": 5, "headlength": 6, "headaxislength": 5}
    ax.quiver(*chart.cells.centres[chosen].T, east, north, **look)

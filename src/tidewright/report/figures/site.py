"""The site without turbines: its depths, its tide, and its flood and ebb."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import shapely

from tidewright.assess.window import seconds_of
from tidewright.flow.record import station_records
from tidewright.report.drawing import BLUE, GREY, Figure, Sheet, line_style, short
from tidewright.report.findings import Findings
from tidewright.report.maps.chart import LAND_KEY
from tidewright.report.maps.colours import Field
from tidewright.report.maps.features import draw_features, draw_frame
from tidewright.report.maps.zoomable import Zoomable
from tidewright.report.series import flood_discharges, map_seconds, maps_within, time_axis, when

if TYPE_CHECKING:
    import xarray as xr

MOST_SECTIONS = 6


def draw(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    if not study.baselines:
        return
    with study.store.flows(study.baselines) as flows:
        scenario, flow = next(iter(flows.items()))
        yield from _currents(findings, flow, scenario)
        if flow.sizes["station"]:
            yield _tide(findings, flow, scenario)


def draw_grid(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    if study.baselines and findings.atlas.depths:
        with study.store.flows(study.baselines) as flows:
            yield _grid(findings, next(iter(flows.values())))


def _close(findings: Findings, shape: float) -> np.ndarray | None:
    """A view of the arrays, or else of the study's places, if it shows more than the whole."""
    atlas, view = findings.atlas, None
    layouts, site = [c.layout for c in findings.choices if len(c.layout)], atlas.site
    if layouts:
        view = atlas.close_to(layouts, shape, cells=8)
    elif site and atlas.features:
        view = site.around(shapely.get_coordinates([f[2] for f in atlas.features]), shape, cells=4)
    return view if site and view is not None and site.is_close(view) else None


def _grid(findings: Findings, flow: "xr.Dataset") -> Figure:
    study, shapes = findings.study, list(findings.atlas.features)
    assert findings.atlas.depths
    chart, depths = findings.atlas.depths
    for name, observation in study.config.observations.items():
        if not observation.at:
            station = flow.sel(station=observation.station or name)
            point = shapely.Point(float(station["station_x"]), float(station["station_y"]))
            shapes.append(("observation", name, point))
    close = _close(findings, 1) is not None
    sheet = Sheet.of_maps(1 + close, 1 + close, 3.6 if close else 5.0)
    views = [None, _close(findings, sheet.shape)] if close else [None]
    for ax, view in zip(sheet.axes, views, strict=True):
        chart.draw_cells(ax, depths, view)
        draw_features(ax, shapes, avoid=views[-1] if view is None else None)
        if view is not None:
            draw_frame(sheet.axes[0], view)
    cells = chart.cells
    sheet.legend([LAND_KEY])
    small, large = np.sqrt([cells.area.min(), cells.area.max()])
    sizes = " to ".join(dict.fromkeys([f"{small:.0f}", f"{large:.0f}"]))
    marks = ", with the places that the study names" if shapes else ""
    caption = f"The model's {len(cells.area):,} cells, about {sizes} m across{marks}."
    return Figure("site", "The model's cells", caption, sheet.png())


def _gauge(findings: Findings, flow: "xr.Dataset", scenario: str) -> tuple[str, np.ndarray]:
    """Where the level is taken, and the level: at the first section, or where it moves most."""
    for name, gauge in findings.study.solver.adapters[scenario].gauges.items():
        if gauge.station in flow["station"].values:
            return findings.labels.name(name), flow["level"].sel(station=gauge.station).values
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
        sheet.axes[1].plot(times, discharge, label=findings.labels.name(name), **line_style(n))
        sheet.axes[1].set(title="discharge, with the flood positive", ylabel="m³/s")
    sheet.legend()
    caption = (
        f"Without turbines{_in(findings, scenario)}. Power is averaged over the window, {span}."
    )
    return Figure("tide", "The tide", caption, sheet.png())


def _in(findings: Findings, scenario: str) -> str:
    return f", in the scenario {findings.labels.name(scenario)}" if scenario else ""


def _moments(findings: Findings, flow: "xr.Dataset", scenario: str) -> tuple[dict[str, int], str]:
    """The maps of the strongest flood and ebb, if the run tells them apart, and how it does."""
    seconds, window = seconds_of(flow), findings.study.config.window
    inside = maps_within(flow, window.span(seconds))
    if len(inside) < 2 or not flow.sizes["station"]:
        return {}, ""
    if discharges := flood_discharges(findings, flow, scenario):
        name, series = next(iter(discharges.items()))
        sign = f"discharge at {findings.labels.name(name)}"
    else:
        place, level = _gauge(findings, flow, scenario)
        series, sign = np.gradient(level, seconds), f"rise and fall of the level at {place}"
    flood = np.interp(map_seconds(flow)[inside], seconds, series)
    if not flood.min() < 0 < flood.max():
        return {}, ""
    words = f"Of the {len(inside)} maps in the window, these two have the largest {sign}."
    return {"flood": inside[flood.argmax()], "ebb": inside[flood.argmin()]}, words


def _currents(findings: Findings, flow: "xr.Dataset", scenario: str) -> Iterator[Figure]:
    atlas = findings.atlas
    if not (atlas.currents and atlas.site):
        return
    (chart, peak), (moments, words) = atlas.currents, _moments(findings, flow, scenario)
    start = f"Depth-averaged, without turbines{_in(findings, scenario)}."
    zoomable = Zoomable(atlas.site, _close(findings, 0.55), atlas.features)
    if not moments:
        count = 1 + (_close(findings, 1) is not None)
        sheet = Sheet.of_maps(count, count, 3.7 if count > 1 else min(0.8 + 8 * chart.shape(), 5))
        for ax, view in zip(sheet.axes, (None, _close(findings, sheet.shape)), strict=False):
            chart.draw(ax, peak, view)
            draw_features(ax, atlas.features, names=ax is sheet.axes[-1])
        sheet.legend()
        zoomable.add_layer("Peak", atlas.currents)
        caption = f"{start} It is the fastest that any map has at each place."
        yield Figure("currents", "The current", caption, sheet.png(), zoomable.data)
        return
    close = _close(findings, 1) is not None
    sheet = Sheet.of_maps(2 + 2 * close, 2, min(max(0.55 + 3.5 * chart.shape(), 2.6), 3.7), key=0)
    views = [chart.whole, _close(findings, sheet.shape)][: 1 + close]
    for n, (phase, moment) in enumerate(moments.items()):
        u, v = flow["map_u"][moment].values, flow["map_v"][moment].values
        field = Field.rising("speed (m/s)", np.hypot(u, v), top=float(peak.values.max()))
        for ax, view in zip(sheet.axes[n::2], views, strict=True):
            chart.draw(ax, field, view)
            chart.draw_arrows(ax, u, v, chart.whole if view is None else view)
        sheet.axes[n].set_title(f"{phase}, {when(map_seconds(flow)[moment])}")
        if close and views[1] is not None:
            draw_frame(sheet.axes[n], views[1])
            draw_features(sheet.axes[n + 2], [f for f in atlas.features if f[0] == "lease"])
            sheet.axes[n + 2].set_title(f"{phase}, in the frame")
        zoomable.add_layer(phase.title(), (chart, field), (u, v))
    caption = f"{start} {words} Arrows give the direction alone."
    title = "The current on the flood and on the ebb"
    yield Figure("flood_and_ebb", title, caption, sheet.png(), zoomable.data)

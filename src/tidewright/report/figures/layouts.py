"""Each optimum on a map, and all of them side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tidewright.report.answers import main_numbers, what_to_build
from tidewright.report.choices import Choice
from tidewright.report.drawing import Figure, Sheet, short
from tidewright.report.findings import Findings, numbers_of
from tidewright.report.maps.chart import draw_bar
from tidewright.report.maps.features import draw_features, draw_frame, draw_turbines
from tidewright.report.maps.zoomable import Zoomable
from tidewright.report.words.numbers import capitalised

MOST_SIDE_BY_SIDE = 6


def _shown(findings: Findings) -> list[Choice]:
    return [first for first, *_ in findings.distinct if len(first.layout)]


def draw(findings: Findings) -> Iterator[Figure]:
    for choice in _shown(findings):
        yield _on_a_map(findings, choice) if findings.atlas.site else _bare(findings, choice)


def types_of(findings: Findings, choice: Choice) -> list[str]:
    if len(set(names := choice.layout.types.tolist())) == 1:
        return ["turbine"] * len(names)
    fleet = findings.fleet(choice)
    return [findings.labels.name(name) or fleet[n].name for n, name in enumerate(names)]


def dot_size(findings: Findings) -> float:
    """In square points. It is the same for every layout, so that none looks larger than it is."""
    most = max(len(choice.layout) for choice in findings.choices)
    return float(np.clip(1400 / most, 4, 24))


def _close_up(findings: Findings, choice: Choice, ax: Any, view: np.ndarray, bar: bool) -> None:
    atlas = findings.atlas
    layer = atlas.currents or atlas.depths
    assert layer
    layer[0].draw(ax, layer[1], view, bar)
    draw_features(ax, atlas.cables(choice.layout) + atlas.features, names=bar)
    size = dot_size(findings)
    draw_turbines(ax, choice.layout.points, size, types_of(findings, choice))


def _on_a_map(findings: Findings, choice: Choice) -> Figure:
    atlas, sheet = findings.atlas, Sheet.of_maps(2, height=3.8)
    assert atlas.depths
    (whole, near), (chart, depths) = sheet.axes, atlas.depths
    # The same view for every optimum, so that they can be compared.
    view = atlas.close_to([each.layout for each in _shown(findings)], sheet.shape)
    chart.draw(whole, depths)
    draw_features(whole, atlas.features, names=chart.is_close(view), avoid=view)
    draw_frame(whole, view)
    draw_turbines(whole, choice.layout.points, 1.5, types_of(findings, choice))
    _close_up(findings, choice, near, view, bar=True)
    whole.set_title("the site")
    near.set_title("the array, in the frame")
    sheet.legend()
    zoomable = Zoomable(chart, view, atlas.cables(choice.layout) + atlas.features)
    for name, layer in (("Current", atlas.currents), ("Depth", atlas.depths)):
        if layer:
            zoomable.add_layer(name, layer)
    add_turbines(zoomable, findings, choice)
    without = "The current is that without turbines. " if atlas.currents else ""
    return _figure(findings, choice, without, sheet, zoomable.data | {"start_close": True})


def add_turbines(zoomable: Zoomable, findings: Findings, choice: Choice) -> None:
    labels, about = findings.labels, [capitalised(name) for name in choice.layout.names.tolist()]
    for n, line in enumerate(findings.own_lines("turbines", choice)):
        values = numbers_of(line)
        names = [name for name in ("depth_m", "aep_gwh", "cf") if name in values]
        about[n] += "".join(f", {labels.label(k)} {labels.amount(k, values[k])}" for k in names)
    diameters = findings.fleet(choice).each(lambda turbine: turbine.diameter)
    zoomable.add_turbines(choice.layout.points, diameters, types_of(findings, choice), about)


def _bare(findings: Findings, choice: Choice) -> Figure:
    """For a model that does not tell its cells."""
    sheet, points = Sheet(1, height=3.0, key=1), choice.layout.points
    (ax,), geographic = sheet.axes, findings.study.solver.adapter.geographic
    units = ("longitude (°)", "latitude (°)") if geographic else ("x (m)", "y (m)")
    draw_turbines(ax, points, 18 if len(points) < 200 else 6, types_of(findings, choice))
    ax.set_aspect(1 / np.cos(np.radians(points[0, 1])) if geographic else 1, "datalim")
    ax.set(xlabel=units[0], ylabel=units[1])
    draw_features(ax, findings.atlas.features)
    sheet.legend()
    return _figure(findings, choice, "", sheet, None)


def _figure(
    findings: Findings, choice: Choice, words: str, sheet: Sheet, zoomable: dict[str, Any] | None
) -> Figure:
    placed = findings.study.solver.adapter.geographic or findings.study.config.site.crs
    metres = "" if placed else ", in the model's metres and not in degrees"
    ending = findings.title_ending(choice)
    caption = f"{words}Positions are in layouts/{choice.stem}.csv and .geojson{metres}."
    title = f"Where the turbines stand{ending}"
    return Figure(f"layout_{choice.stem}", title, caption, sheet.png(), zoomable)


def _site_and_close_ups(count: int) -> Sheet:
    """The first panel is the site's, and leaves room for its colour bar."""
    margins = {"left": 0.3, "bottom": 0.25, "top": 0.5}
    if count > 2:
        sheet = Sheet(1 + count, 4, 3.6, False, 1, **margins)
        box = sheet.axes[0].get_position()
        sheet.axes[0].set_position((box.x0, box.y0, 0.65 * box.width, box.height))
        return sheet
    sheet = Sheet(3, 3, 4.4, False, 1, **margins)
    for ax, left, width in zip(sheet.axes, (0.03, 0.565, 0.795), (0.425, 0.2, 0.2), strict=True):
        ax.set_position((left, ax.get_position().y0, width, ax.get_position().height))
    return sheet


def side_by_side(findings: Findings) -> Iterator[Figure]:
    choices, atlas = _shown(findings)[:MOST_SIDE_BY_SIDE], findings.atlas
    if len(choices) < 2 or not (layer := atlas.currents or atlas.depths):
        return
    chart, field = layer
    sheet = _site_and_close_ups(len(choices))
    whole, *near = sheet.axes
    inches = near[0].get_position().size * sheet.figure.get_size_inches()
    view = atlas.close_to([choice.layout for choice in choices], inches[1] / inches[0])
    chart.draw(whole, field, bar=False)
    draw_bar(whole, field)
    draw_frame(whole, view)
    whole.set_title("the site without turbines")
    for ax, choice in zip(near, choices, strict=True):
        _close_up(findings, choice, ax, view, bar=False)
        gives = [
            f"{n.finer} {n.unit}" for n in main_numbers(findings, choice.line, None, choice)[:1]
        ]
        built = what_to_build(findings, choice).partition(" in ")[0].partition(" (")[0]
        ax.set_title(f"{short(findings.title(choice), 26)}\n{', '.join([built, *gives])}", size=9)
    sheet.legend()
    caption = "Each layout is shown in the frame on the left, with its energy in a year."
    yield Figure("layouts", "The answers side by side", caption, sheet.png())

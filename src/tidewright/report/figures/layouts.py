"""Each optimum on a map."""

from collections.abc import Iterator

import numpy as np

from tidewright.report.chart import (
    LAND_KEY,
    Chart,
    draw_features,
    draw_frame,
    draw_turbines,
    features,
)
from tidewright.report.drawing import Figure, Sheet
from tidewright.report.findings import Findings


def draw(findings: Findings) -> Iterator[Figure]:
    study, config = findings.study, findings.study.config
    choices = [choice for choice in findings.choices if len(choice.layout)]
    if not choices:
        return
    adapter = study.solver.adapter
    every = np.concatenate([choice.layout.points for choice in choices])
    cells = adapter.cells()
    for choice in choices:
        points = choice.layout.points
        sheet = Sheet(2 if cells else 1, height=3.6, bars=True, key=1, left=0.55)
        near = sheet.axes[-1]
        if cells:
            chart, whole = Chart(cells, adapter.geographic), sheet.axes[0]
            # The same view for every optimum, so that they can be compared.
            view = chart.around(every, sheet.shape)
            chart.draw_depths(whole, config.site.mean_level)
            chart.draw_depths(near, config.site.mean_level, view)
            draw_frame(whole, view)
            whole.set_title("the site")
            draw_turbines(whole, points, 3)
        else:
            units = ("longitude (°)", "latitude (°)") if adapter.geographic else ("x (m)", "y (m)")
            near.set(xlabel=units[0], ylabel=units[1])
        draw_turbines(near, points, 18 if len(points) < 200 else 6)
        for ax in sheet.axes:
            draw_features(ax, features(config), names=ax is near)
        near.set_title(f"{len(points)} turbine{'s' * (len(points) > 1)}")
        sheet.legend([LAND_KEY] if cells else [])
        placed = adapter.geographic or config.site.crs
        metres = "" if placed else ", in the model's metres and not in degrees"
        yield Figure(
            f"layout_{choice.stem}",
            f"{choice.name}: where the turbines stand",
            "The frame on the left is the view on the right. "
            * bool(cells)
            + f"Turbines are not to scale. Their positions are in layouts/{choice.stem}.csv and "
            f".geojson{metres}.",
            sheet.png(),
        )

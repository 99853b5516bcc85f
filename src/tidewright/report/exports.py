"""Figures and layouts as files of their own."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import shapely

from tidewright.inputs.csvfile import write_csv
from tidewright.inputs.files import write_text
from tidewright.inputs.geojson import write_geojson
from tidewright.report.choices import front_choices
from tidewright.report.findings import Findings

if TYPE_CHECKING:
    from tidewright.report.drawing import Figure


def write_figures(figures: Iterable["Figure"], folder: Path) -> None:
    """Each as a PNG file, beside a text file with its title and, on a second line, its caption."""
    folder.mkdir(parents=True, exist_ok=True)
    for figure in figures:
        (folder / f"{figure.name}.png").write_bytes(figure.image)
        lines = (" ".join(text.split()) + "\n" for text in (figure.title, figure.caption))
        write_text(folder / f"{figure.name}.txt", "".join(lines))


def write_layouts(findings: Findings, folder: Path) -> None:
    """The CSV file is one that `layout.positions` takes."""
    folder.mkdir(parents=True, exist_ok=True)
    study = findings.study
    choices = [*findings.choices, *front_choices(findings)]
    for choice in choices if study.model.has_layout else ():
        layout, adapter = choice.layout, study.solver.adapter
        depths = (adapter.survey(layout).depth + study.config.site.mean_level).round(2).tolist()
        facts = [
            {"row": row, "name": name, "depth_m": None if math.isnan(depth) else depth}
            for row, name, depth in zip(layout.rows.tolist(), layout.names, depths, strict=True)
        ]
        axes = ("lon", "lat") if adapter.geographic else ("x", "y")
        points = layout.points.tolist()
        lines = (dict(zip(axes, p, strict=True)) | f for p, f in zip(points, facts, strict=True))
        write_csv(folder / f"{choice.stem}.csv", [*axes, "row", "name", "depth_m"], lines)
        if adapter.geographic:
            # Some decks count longitudes from 0 to 360, which GeoJSON does not.
            points = [(x - 360 * (x > 180), y) for x, y in points]
        shapes = zip(map(shapely.Point, points), facts, strict=True)
        write_geojson(folder / f"{choice.stem}.geojson", shapes, adapter.geographic)

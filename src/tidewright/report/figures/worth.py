"""What one more turbine is worth at each place in the lease, and what it does to each limit."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from tidewright.report.choices import Choice
from tidewright.report.drawing import INK, Figure, Sheet, pages, wrapped
from tidewright.report.findings import Findings, Lines
from tidewright.report.maps.chart import WATER, draw_bar, draw_patches
from tidewright.report.maps.colours import Field
from tidewright.report.maps.features import draw_features
from tidewright.report.words.limits import describe

#: Its title, each cell's outline, and their values.
Panel = tuple[str, list[np.ndarray], Field]


def draw(findings: Findings) -> Iterator[Figure]:
    for choices in findings.distinct:
        groups: dict[tuple[str, str], Lines] = {}
        for choice in choices:
            own: dict[tuple[str, str], Lines] = {}
            for line in findings.own_lines("worth", choice):
                own.setdefault((line["kind"], line["of"]), []).append(line)
            groups = own | groups
        ordered = sorted(groups.items(), key=lambda item: item[0][0] != "objective")
        panels = [panel for key, lines in ordered if (panel := _panel(findings, *key, lines))]
        for ending, part, page in pages(panels, 6):
            yield _figure(findings, choices[0], page, ending, part)


def _panel(findings: Findings, kind: str, text: str, lines: Lines) -> Panel | None:
    values = findings.numbers(lines, ["change"])["change"]
    # A count of turbines changes by one wherever the next stands.
    if not np.isfinite(values).any() or np.nanmax(values) == np.nanmin(values):
        return None
    if kind == "objective":
        title, unit = findings.words(text), findings.unit(text)
        label = "change" + (f" ({unit})" if unit else "")
    else:
        limit, values = describe(findings.labels, text), -values
        unit = limit.unit.replace("%", "points")
        title, label = limit.subject, "margin used up" + (f" ({unit})" if unit else "")
    pieces, cells = shapely.get_parts(
        shapely.from_wkt([k["outline"] for k in lines]), return_index=True
    )
    kept = shapely.area(pieces) > 0
    outlines = [shapely.get_coordinates(piece.exterior) for piece in pieces[kept]]
    values = values[cells[kept]]
    both_ways = min(np.nanmax(values), -np.nanmin(values)) > 0.1 * np.nanmax(np.abs(values))
    return title, outlines, (Field.change if both_ways else Field.between)(label, values)


def _figure(
    findings: Findings, choice: Choice, panels: Sequence[Panel], ending: str, part: str
) -> Figure:
    atlas = findings.atlas
    assert atlas.site
    columns = min(max(len(panels), 3), 4) if atlas.is_tall([choice.layout]) else None
    sheet = Sheet(
        len(panels), columns, 4.0 if columns else 3.3, True, key=1, left=0.3, bottom=0.25, top=0.45
    )
    view = atlas.close_to([choice.layout], sheet.shape)
    for ax, (title, outlines, field) in zip(sheet.axes, panels, strict=True):
        draw_patches(ax, outlines, field)
        atlas.site.finish(ax, view)
        draw_bar(ax, field)
        draw_features(ax, [f for f in atlas.features if f[0] in ("lease", "exclusion")], False)
        look = {"color": "w", "edgecolor": INK, "linewidth": 0.4, "zorder": 4}
        ax.scatter(*choice.layout.points.T, 7, label="turbine of this layout", **look)
        ax.set_title(wrapped(title, 30), size=8.5)
        ax.set_facecolor(WATER)
    sheet.legend()
    named = findings.title_ending(choice)
    return Figure(
        f"worth_{choice.stem}{ending.replace('_', '-')}",
        f"What one more turbine would do{named}{part}",
        "Each cell shows what one more turbine there would do, with its effect on the others. "
        "The values are the stand-in's gradients at this layout, and hold for small changes only.",
        sheet.png(),
    )

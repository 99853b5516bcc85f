"""The energy of each optimum: its uncertainty, its course through time, and each turbine's part."""

import calendar
from collections.abc import Iterator

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap

from tidewright.report.choices import Choice
from tidewright.report.drawing import BLUE, INK, MARKERS, Figure, Sheet, line_style, short
from tidewright.report.figures.layouts import dot_size, types_of
from tidewright.report.findings import Findings
from tidewright.report.maps.chart import WATER, draw_bar
from tidewright.report.maps.colours import Field
from tidewright.report.maps.features import TURBINES, draw_features


def through_time(findings: Findings) -> Iterator[Figure]:
    choices = [c for c, *_ in findings.distinct if findings.own_lines("energy_by_month", c)]
    if not choices:
        return
    sheet = Sheet(2, height=2.5, key=(len(choices) + 2) // 3 * (len(choices) > 1))
    for n, choice in enumerate(choices):
        look = line_style(n) | {"marker": MARKERS[n % len(MARKERS)], "markersize": 3}
        label = short(findings.title(choice), 40) if len(choices) > 1 else None
        for ax, step in zip(sheet.axes, ("month", "year"), strict=True):
            lines = findings.own_lines(f"energy_by_{step}", choice)
            ax.plot(*findings.numbers(lines, [step, "energy_gwh"]).values(), label=label, **look)
    months, years = sheet.axes
    months.set_xticks(range(1, 13), [name[0] for name in calendar.month_name[1:]])
    months.set(
        title="each month of the mean year", ylabel="GWh", ylim=(0, 1.15 * months.get_ylim()[1])
    )
    years.set(
        title="each year of the farm's life", ylabel="GWh", ylim=(0, 1.15 * years.get_ylim()[1])
    )
    years.locator_params(axis="x", integer=True)
    sheet.legend()
    caption = (
        "After losses. Months can differ in their length and in their number of spring tides, and "
        "years with the Moon's cycle of 18.6 years."
    )
    yield Figure("energy_through_time", "Energy by month and by year", caption, sheet.png())


def each_turbine(findings: Findings) -> Iterator[Figure]:
    for choice, *_ in findings.distinct:
        lines = findings.own_lines("turbines", choice)
        values = findings.numbers(lines, ["cf", "aep_gwh"])
        if len(lines) > 1 and np.isfinite(values["cf"]).all() and findings.atlas.site:
            yield _turbines(findings, choice, values["cf"], 1000 * values["aep_gwh"])


def _turbines(findings: Findings, choice: Choice, cf: np.ndarray, mwh: np.ndarray) -> Figure:
    atlas, sheet = findings.atlas, Sheet.of_maps(2, height=3.4)
    assert atlas.site
    (ax, bars), field = sheet.axes, Field.between("capacity factor (%)", cf)
    atlas.site.finish(ax, atlas.site.around(choice.layout.points, sheet.shape, cells=0))
    ax.set(facecolor=WATER, title=findings.words("cf"))
    draw_features(ax, [f for f in atlas.features if f[0] in ("lease", "exclusion")], False)
    draw_bar(ax, field)
    box = bars.get_position()
    bars.set_position((box.x0 + 0.05, box.y0 + 0.06, box.width + 0.03, box.height - 0.06))
    look = {"cmap": ListedColormap(field.colours), "edgecolor": INK, "linewidth": 0.4, "zorder": 4}
    look["norm"] = BoundaryNorm(field.levels, len(field.colours), clip=True)
    types, order = np.array(types_of(findings, choice)), np.argsort(np.argsort(-mwh)) + 1
    for n, name in enumerate(kinds := dict.fromkeys(types.tolist())):
        own, marker = types == name, TURBINES[n % len(TURBINES)][1]
        size = 1.5 * dot_size(findings)
        ax.scatter(*choice.layout.points[own].T, size, cf[own], marker=marker, **look)
        label = name if len(kinds) > 1 else None
        colour = line_style(n)["color"] if label else BLUE
        bars.scatter(order[own], mwh[own], 12, colour, marker=marker, label=label)
    bars.set(title="each turbine's energy", xlabel="turbines, from the best", ylabel="MWh a year")
    bars.set_ylim(0, 1.1 * mwh.max() or 1)
    bars.locator_params(axis="x", integer=True)
    sheet.legend()
    ending = findings.title_ending(choice)
    caption = "turbines.csv has each turbine's place, speed, power and peak thrust."
    return Figure(
        f"each_turbine_{choice.stem}", f"Turbine by turbine{ending}", caption, sheet.png()
    )

"""What a design does to the site: its runs against their baselines."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.bed import morphological_years
from tidewright.assess.discharge import spring_tide
from tidewright.assess.maps import FEWEST_MAPS
from tidewright.assess.window import seconds_of
from tidewright.report.chart import Chart, draw_features, draw_turbines, features
from tidewright.report.choices import Evidence
from tidewright.report.drawing import (
    Figure,
    Sheet,
    about_zero,
    colour_bar,
    line_style,
    pages,
    short,
)
from tidewright.report.findings import Findings
from tidewright.report.series import flood_discharges, map_seconds, maps_within, mean_over_maps

if TYPE_CHECKING:
    import xarray as xr

#: By scenario.
Flows = dict[str, "xr.Dataset"]


def draw(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    for run in findings.evidence:
        with study.store.flows(study.baselines) as before, study.store.flows(run.runs) as now:
            yield from _maps(findings, run, before, now)
            yield from _discharges(findings, run, before, now)


def speed_change(findings: Findings, before: Flows, now: Flows) -> tuple[np.ndarray, int] | None:
    """Of the mean speed in each cell, in cm/s, and the fewest maps that a mean was taken over."""
    parts, counts = [], []
    for scenario, old in before.items():
        span, new = findings.study.config.window.span(seconds_of(old)), now[scenario]
        times = [map_seconds(flow)[maps_within(flow, span)].round() for flow in (old, new)]
        if not len(shared := np.intersect1d(*times)):
            return None
        means = [
            mean_over_maps(flow, np.flatnonzero(np.isin(map_seconds(flow).round(), shared)))
            for flow in (old, new)
        ]
        parts.append(findings.study.solver.weights[scenario] * 100 * (means[1] - means[0]))
        counts.append(len(shared))
    return np.sum(parts, axis=0), min(counts)


def bed_change(findings: Findings, before: Flows, now: Flows) -> np.ndarray | None:
    """In cm a year, positive where the array leaves the bed higher."""
    flows = [*before.values(), *now.values()]
    if not all("bed_change" in flow and flow["morphological_time"] > 0 for flow in flows):
        return None

    def rate(flow: "xr.Dataset") -> np.ndarray:
        return np.asarray(100 * flow["bed_change"].values / morphological_years(flow))

    weights = findings.study.solver.weights
    return np.sum([weights[k] * (rate(now[k]) - rate(before[k])) for k in before], axis=0)


def _maps(findings: Findings, run: Evidence, before: Flows, now: Flows) -> Iterator[Figure]:
    first, *others = *before.values(), *now.values()
    if "cell_x" not in first.variables or not len(run.layout):
        return
    if not all(np.array_equal(first["cell_x"], flow.get("cell_x", [])) for flow in others):
        return
    fields = []
    if speed := speed_change(findings, before, now):
        words = f"Speeds are depth-averaged, and are means over the {speed[1]} maps in the window"
        words += (
            ", which are too few for more than a rough picture." if speed[1] < FEWEST_MAPS else "."
        )
        fields.append(("speed", speed[0], "mean speed", "cm/s", words))
    if (bed := bed_change(findings, before, now)) is not None:
        words = "Red is where the array leaves the bed higher than it would have been."
        fields.append(("bed", bed, "bed level", "cm a year", words))
    for kind, values, label, unit, words in fields:
        chart = Chart.of(first)
        sheet = Sheet(2, height=3.6, bars=True, key=1, left=0.55)
        close = chart.around(run.layout.points, sheet.shape, cells=6)
        colours = about_zero(values)
        # Far from the array the changes are small, and would not show on its scale.
        far = about_zero(values / 5)
        for ax, view, look in zip(sheet.axes, (None, close), (far, colours), strict=True):
            cells = chart.draw(ax, values, view, **look)
            colour_bar(
                ax, cells, f"change in {label} ({unit})", "both" if view is None else "neither"
            )
            draw_features(ax, features(findings.study.config), names=False)
            ax.set_title(
                "the site, with a fifth of the colour range" if view is None else "the array"
            )
        draw_turbines(ax, run.layout.points, 4, "k")
        sheet.legend()
        mean = " Scenarios are joined with their weights." * (len(before) > 1)
        yield Figure(
            f"change_in_{kind}_{run.stem}",
            f"Change in the {kind}: {run.name}",
            f"{run.origin} {words}{mean} The change runs from {values.min():+,.3g} to "
            f"{values.max():+,.3g} {unit}.",
            sheet.png(),
        )


def _discharges(findings: Findings, run: Evidence, before: Flows, now: Flows) -> Iterator[Figure]:
    config = findings.study.config
    for ending, part, names in pages(list(config.sections), 3):
        sheet = Sheet(2 * len(names), columns=2, height=2.2, key=1 + len(before) // 4, left=0.85)
        for n, scenario in enumerate(before):
            seconds = seconds_of(before[scenario])
            old, new = (flood_discharges(findings, f[scenario], scenario) for f in (before, now))
            span = spring_tide(seconds, [*old.values()], config.window.span(seconds), config.window)
            inside = (seconds >= span.start) & (seconds <= span.end)
            hours = (seconds[inside] - span.start) / 3600
            for name, both, change in zip(names, sheet.axes[::2], sheet.axes[1::2], strict=True):
                base = old[name][inside]
                array = np.interp(seconds[inside], seconds_of(now[scenario]), new[name])
                if n == 0:
                    both.plot(hours, base, color="#aaaaaa", linewidth=3, label="baseline")
                    both.plot(hours, array, color="k", linewidth=0.8, label="with the array")
                    both.set_title(short(f"{name}, {scenario}" if scenario else name))
                change.plot(hours, array - base, label=scenario or None, **line_style(n))
                change.set_title(f"{short(name, 24)}: array less baseline")
        for ax in sheet.axes:
            ax.axhline(0, color="#888888", linewidth=0.5)
            ax.set(xlabel="hours into the discharge window", ylabel="m³/s")
            ax.margins(x=0)
        sheet.legend()
        yield Figure(
            f"change_in_discharge_{run.stem}{ending.replace('_', '-')}",
            f"Change in discharge: {run.name}{part}",
            f"{run.origin} The flood is positive, so a difference whose sign is opposite to the "
            "discharge's is a weaker flow.",
            sheet.png(),
        )

"""What a design does to the site: its runs against their baselines."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.patches import Patch

from tidewright.assess.bed import morphological_years
from tidewright.assess.discharge import spring_tide
from tidewright.assess.impacts.areas import cycle_edges, read_tide
from tidewright.assess.impacts.tide import CellTides
from tidewright.assess.maps import FEWEST_MAPS
from tidewright.assess.window import seconds_of
from tidewright.report.choices import Evidence
from tidewright.report.drawing import Figure, Sheet, line_style, pages, short
from tidewright.report.findings import Findings
from tidewright.report.maps.colours import FLATS, Field
from tidewright.report.maps.features import draw_features, draw_frame, draw_turbines
from tidewright.report.maps.zoomable import Zoomable
from tidewright.report.series import flood_discharges, map_seconds, maps_within, mean_over_maps
from tidewright.report.words.numbers import rounded

if TYPE_CHECKING:
    import xarray as xr

#: By scenario.
Flows = dict[str, "xr.Dataset"]


def draw(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    tides: dict[str, CellTides] = {}
    # The first run sets the scales, so that the others can be compared with it.
    reaches: dict[str, float] = {}
    for run in findings.evidence:
        with study.store.flows(study.baselines) as before, study.store.flows(run.runs) as now:
            yield from _maps(findings, run, before, now)
            if study.config.impacts and len(run.layout):
                tides = tides or _tides(findings, before)
                fields = _tide_fields(study.solver.weights, tides, _tides(findings, now), reaches)
                yield _impacts(findings, run, next(iter(now.values())), fields)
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
    atlas, points = findings.atlas, run.layout.points
    for kind, values, label, unit, words in fields:
        chart, sheet = atlas.chart(first), Sheet.of_maps(2, height=3.3)
        close = atlas.close_to([each.layout for each in findings.evidence], sheet.shape, cells=8)
        field = Field.change(f"change in {label} ({unit})", values)
        for ax, view in zip(sheet.axes, (None, close), strict=True):
            chart.draw(ax, field, view)
            draw_features(ax, atlas.features, names=False)
            ax.set_title("the site" if view is None else "the array, in the frame")
        draw_frame(sheet.axes[0], close)
        draw_turbines(ax, points, 6)
        sheet.legend()
        zoomable = Zoomable(atlas.site or chart, close, atlas.features)
        zoomable.add_layer(label, (chart, field))
        sizes = findings.setup(run.design).fleet(run.layout).each(lambda turbine: turbine.diameter)
        zoomable.add_turbines(points, sizes, ["turbine"] * len(points), run.layout.names.tolist())
        mean = " Scenarios are joined with their weights." if len(before) > 1 else ""
        low, high = (
            ("+" if end > 0 else "") + rounded(end, 2, 3) for end in (values.min(), values.max())
        )
        yield Figure(
            f"change_in_{kind}_{run.stem}",
            f"Change in the {label}{run.ending}",
            f"{run.origin} {words}{mean} The change runs from {low} to {high} {unit}.",
            sheet.png(),
            zoomable.data,
        )


def _tides(findings: Findings, flows: Flows) -> dict[str, CellTides]:
    config, found = findings.study.config, {}
    assert config.impacts
    for scenario, flow in flows.items():
        span = config.window.span(seconds_of(flow))
        edges = cycle_edges(map_seconds(flow), span, config.window.period)
        cells = np.arange(flow.sizes["cell"])
        found[scenario] = read_tide(flow, cells, edges, config.impacts, config.site.density)[0]
    return found


def _tide_fields(
    weights: dict[str, float],
    before: dict[str, CellTides],
    now: dict[str, CellTides],
    reaches: dict[str, float],
) -> dict[str, Field]:
    """By their titles. A level has no meaning where the bed is dry."""
    old, new = (
        CellTides(*sum(weights[k] * np.array(tide) for k, tide in tides.items()))  # type: ignore[misc]
        for tides in (before, now)
    )
    higher, lower = new.high_water - old.high_water, old.low_water - new.low_water
    changes = {
        "mean bed shear stress": ("N/m²", new.shear - old.shear),
        "time that the bed moves": ("points", 100 * (new.mobile - old.mobile)),
        "high water": ("cm", np.where(old.floods > 0.999, 100 * higher, np.nan)),
        "tidal range": ("cm", np.where(old.stays_wet > 0.999, 100 * (higher + lower), np.nan)),
    }
    for name, (_, values) in changes.items():
        # A cell or two at the edge of the flats would else take all the colours.
        reaches.setdefault(name, float(np.percentile(np.abs(np.nan_to_num(values)), 99.8)))
    return {
        k: Field.change(f"change ({u})", values, reaches[k]) for k, (u, values) in changes.items()
    }


def _impacts(
    findings: Findings, run: Evidence, flow: "xr.Dataset", fields: dict[str, Field]
) -> Figure:
    atlas, chart = findings.atlas, findings.atlas.chart(flow)
    sheet = Sheet.of_maps(4, 2, min(max(0.55 + 3.5 * chart.shape(), 2.4), 3.5))
    for ax, (title, field) in zip(sheet.axes, fields.items(), strict=True):
        chart.draw(ax, field)
        draw_features(ax, [f for f in atlas.features if f[0] == "area"], ax is sheet.axes[0])
        ax.set(title=title, facecolor=FLATS)
    gaps = any(np.isnan(field.values).any() for field in fields.values())
    sheet.legend([Patch(facecolor=FLATS, label="falls dry, so has no such level")] if gaps else [])
    caption = f"{run.origin} Each is a mean over the cycles of the window."
    caption += " The darkest colours also stand for the few values beyond the scale."
    title = f"Change in the stress on the bed and in the tide{run.ending}"
    return Figure(f"change_in_tide_{run.stem}", title, caption, sheet.png())


def _discharges(findings: Findings, run: Evidence, before: Flows, now: Flows) -> Iterator[Figure]:
    config, labels = findings.study.config, findings.labels
    for ending, part, names in pages(list(config.sections), 3):
        sheet = Sheet(2 * len(names), columns=2, height=2.0, key=1 + len(before) // 4, left=0.85)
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
                    both.plot(hours, base, color="#aaaaaa", linewidth=3, label="without turbines")
                    both.plot(hours, array, color="k", linewidth=0.8, label="with the array")
                    both.set_title(
                        short(", ".join(map(labels.name, filter(None, [name, scenario]))))
                    )
                change.plot(
                    hours, array - base, label=labels.name(scenario) or None, **line_style(n)
                )
                change.set_title(f"{short(labels.name(name), 24)}: the difference")
        for ax in sheet.axes:
            ax.axhline(0, color="#888888", linewidth=0.5)
            ax.set(xlabel="hours into the discharge window", ylabel="m³/s")
            ax.margins(x=0)
        sheet.legend()
        yield Figure(
            f"change_in_discharge_{run.stem}{ending.replace('_', '-')}",
            f"Change in discharge{run.ending}{part}",
            f"{run.origin} The flood is positive, so a difference whose sign is opposite to the "
            "discharge's is a weaker flow.",
            sheet.png(),
        )

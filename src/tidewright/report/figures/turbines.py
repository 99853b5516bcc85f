"""What the turbines of a design meet and give: through time, and row by row."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tidewright.assess import currents
from tidewright.assess.maps import FEWEST_MAPS
from tidewright.assess.rotors.inflow import inflow_of
from tidewright.assess.window import Span, seconds_of
from tidewright.report.choices import Evidence
from tidewright.report.drawing import BLUE, MARKERS, RED, Figure, Sheet, line_style, short
from tidewright.report.findings import Findings
from tidewright.report.series import maps_within, mean_over_maps, time_axis
from tidewright.study.design import Case

if TYPE_CHECKING:
    import xarray as xr


class Rotors(NamedTuple):
    """Over the window. `speed` (m/s) and `power` (kW) have shape (time, turbine)."""

    seconds: np.ndarray
    speed: np.ndarray
    power: np.ndarray


def draw(findings: Findings) -> Iterator[Figure]:
    yield from _capacity_factors(findings)
    for run in findings.evidence:
        if len(run.layout):
            yield _operation(findings, run)


def _capacity_factors(findings: Findings) -> Iterator[Figure]:
    sheet = None
    for n, (choice, *_) in enumerate(findings.distinct):
        cells = ((k.removeprefix("cf_row"), v) for k, v in choice.line.items() if "cf_row" in k)
        rows = {int(row): float(cell) for row, cell in cells if row.isdigit() and cell}
        if len(rows) > 1 or (rows and len(findings.distinct) > 1 and not findings.study.optimised):
            sheet = sheet or Sheet(1, columns=1, height=2.4, key=1 + len(findings.distinct) // 3)
            predicted = choice.line.get("confirmed") == "false"
            label = short(findings.title(choice), 30) + (" (predicted)" if predicted else "")
            look = line_style(n) | {"marker": MARKERS[n % len(MARKERS)], "fillstyle": "none"}
            sheet.axes[0].plot(list(rows), list(rows.values()), label=label, **look)
    if sheet:
        sheet.axes[0].set(xlabel="row", ylabel="capacity factor (%)")
        sheet.axes[0].set_ylim(0, 1.1 * sheet.axes[0].get_ylim()[1])
        sheet.axes[0].locator_params(axis="x", integer=True, nbins=15)
        sheet.legend()
        caption = "The mean power of a row's turbines in the modelled tide, over their rating."
        yield Figure("capacity_factor_by_row", "Capacity factor by row", caption, sheet.png())


def rotors(findings: Findings, run: Evidence, flow: "xr.Dataset", scenario: str) -> Rotors:
    study, config = findings.study, findings.study.config
    deck, seconds = study.solver.deck(Case(run.design, scenario), run.layout), seconds_of(flow)
    span = config.window.span(seconds)
    inflow = inflow_of(flow, deck, run.layout, findings.setup(run.design, scenario), span)
    kilowatts = inflow.power_kw(config.energy.stop_ratio, config.site.density)
    inside = seconds >= span.start - 1
    return Rotors(seconds[inside], inflow.speeds[inside], kilowatts[inside])


def _operation(findings: Findings, run: Evidence) -> Figure:
    study, fleet = findings.study, findings.setup(run.design).fleet(run.layout)
    scenario, density = next(iter(run.runs)), study.config.site.density
    sheet = Sheet(4, height=2.3, key=1)
    series, output, histogram, last = sheet.axes
    with study.store.flows(
        {"array": run.runs[scenario], "none": study.baselines[scenario]}
    ) as flows:
        found = rotors(findings, run, flows["array"], scenario)
        cubes = _mapped_cubes(findings, flows, run, Span(*found.seconds[[0, -1]]))
    weights = currents.time_weights(found.seconds)
    best = int((weights @ found.power).argmax())
    series.plot(
        time_axis(series, found.seconds)[0], found.speed[:, best], color=BLUE, linewidth=0.8
    )
    series.set(title="speed at the best turbine", ylabel="m/s")
    output.plot(
        time_axis(output, found.seconds)[0], found.power.sum(axis=1), color=BLUE, linewidth=0.8
    )
    output.set(title="power of the array, before losses", ylabel="kW")

    each = np.broadcast_to(
        100 * weights[:, None] / weights.sum() / len(run.layout), found.speed.shape
    )
    bins = np.arange(0, found.speed.max() + 0.2, 0.1)
    histogram.stairs(np.histogram(found.speed, bins, weights=each)[0], bins, fill=True, color=BLUE)
    histogram.set(
        title="speeds at all turbines", xlabel="speed (m/s)", ylabel="share of the time (%)"
    )
    turbine = fleet[best]
    marks = {
        "cut-in speed": (turbine.cut_in_speed, ":"),
        "rated speed": (turbine.rated_speed, "--"),
    }
    for label, (speed, dashes) in marks.items():
        if speed:
            series.axhline(speed, color=RED, linestyle=dashes, label=label)
            histogram.axvline(speed, color=RED, linestyle=dashes)

    caption = run.origin
    if scenario:
        caption += f" The scenario is {findings.labels.name(scenario)}."
    if len(np.unique(run.layout.rows)) > 1:
        source = "depth-averaged, from the maps of both runs"
        if not cubes:
            cubes = {"with the array": np.average(found.speed**3, 0, weights)}
            source = "at the rotors; the runs have too few maps to give those without the array"
        _by_row(last, run.layout.rows, {k: 0.5 * density * cube for k, cube in cubes.items()})
        caption += f" Power densities are {source}."
    else:
        order = np.argsort(-(total := found.power.sum(axis=1)))
        last.plot(100 * np.cumsum(weights[order]) / weights.sum(), total[order], color=BLUE)
        last.set(title="how long each power is exceeded", xlabel="share of the time (%)")
        last.set(ylabel="kW", xlim=(0, 100))
    for ax in sheet.axes:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    sheet.legend()
    return Figure(f"turbines_{run.stem}", f"The turbines at work{run.ending}", caption, sheet.png())


def _by_row(ax: Any, of_turbines: np.ndarray, densities: dict[str, np.ndarray]) -> None:
    rows = np.unique(of_turbines)
    for (label, density), look in zip(densities.items(), ("s-", "o:"), strict=False):
        means = [density[of_turbines == row].mean() for row in rows]
        ax.plot(rows, means, look, color=BLUE if look == "s-" else "k", markersize=4, label=label)
    ax.set(title="mean power density by row", xlabel="row", ylabel="W/m²")
    ax.set_xlim(rows[0] - 0.5, rows[-1] + 0.5)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)


def _mapped_cubes(
    findings: Findings, flows: dict[str, "xr.Dataset"], run: Evidence, span: Span
) -> dict[str, np.ndarray]:
    """The mean cube of the speed at each turbine's place. The baseline has no stations there."""
    found = {}
    for label, flow in zip(("with the array", "without it"), flows.values(), strict=True):
        if len(inside := maps_within(flow, span)) < FEWEST_MAPS:
            return {}
        cells = findings.atlas.chart(flow).cells_at(run.layout.points)
        found[label] = mean_over_maps(flow, inside, power=3)[cells]
    return found

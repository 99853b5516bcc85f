"""The current at the best cell of each zone, or else at the deck's stations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tidewright.assess.places import cell_record
from tidewright.assess.resource import DIRECTION_BIN
from tidewright.assess.window import seconds_of
from tidewright.flow.record import Record, station_records
from tidewright.report.drawing import Figure, Sheet, line_style, short
from tidewright.report.findings import Findings
from tidewright.report.series import time_axis

MOST_PLACES = 3
Place = dict[str, Any]


def draw(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    if not findings.places:
        return
    scenario = findings.places[0]["scenario"]
    places = {p["name"]: p for p in findings.places if p["scenario"] == scenario and "speeds" in p}
    with study.store.flows({scenario: study.baselines[scenario]}) as flows:
        flow = flows[scenario]
        records = [
            cell_record(flow, f"zone {zone['zone']}", (float(zone["x"]), float(zone["y"])))
            for zone in findings.tables["zones"][:MOST_PLACES]
        ]
        where = "At the best cell of each of the leading zones"
        if not records:
            records = [record for record in station_records(flow) if record.name in places]
            records.sort(key=lambda record: -places[record.name]["power_density"])
            where = "At the deck's stations with most power"
        span = study.config.window.span(seconds_of(flow))
        shown = [(r.select(span.holds(r.seconds)), places[r.name]) for r in records[:MOST_PLACES]]
    where += f", in the scenario {scenario}." if scenario else "."
    if shown:
        yield _ellipses(shown, where)
        yield _histograms([place for _, place in shown], where)
        yield _series([record for record, _ in shown], study.config.site.density, where)


def _ellipses(shown: list[tuple[Record, Place]], where: str) -> Figure:
    sheet = Sheet(len(shown), height=3.1, key=1)
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    reach = 1.1 * max(np.nanmax(record.speed) for record, _ in shown) or 1
    for ax, (record, place) in zip(sheet.axes, shown, strict=True):
        ax.scatter(record.u, record.v, s=4, color="#999999", linewidth=0, label="each record")
        for n, ellipse in enumerate(place.get("ellipses", [])[:2]):
            path = ellipse["major"] * turn.real + 1j * ellipse["minor"] * turn.imag
            path *= np.exp(1j * np.radians(90 - ellipse["bearing"]))
            ax.plot(path.real, path.imag, label=ellipse["constituent"], **line_style(n))
        for phase in ("flood", "ebb"):
            if (bearing := place.get(f"{phase}_direction")) is not None:
                # Beside the axis of the flow, where it hides no record.
                spot = reach * (0.7 + 0.28j) * np.exp(1j * np.radians(90 - bearing))
                ax.text(spot.real, spot.imag, phase, ha="center", va="center")
        ax.set(title=short(record.name), xlabel="east (m/s)", ylabel="north (m/s)")
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
    sheet.legend()
    caption = f"{where} Dots are the depth-averaged velocity. "
    if "ellipses" in shown[0][1]:
        caption += "Lines are the ellipses of the two largest constituents, without the mean flow."
    else:
        caption += "The run is too short to split it into constituents."
    return Figure("ellipses", "Tidal ellipses", caption, sheet.png())


def _histograms(places: list[Place], where: str) -> Figure:
    sheet = Sheet(3, key=1)
    histogram, above, directions = sheet.axes
    for n, place in enumerate(places):
        speeds, bearings, style = place["speeds"], place["bearings"], line_style(n)
        histogram.step(speeds["speed"], speeds["share"], where="mid", **style)
        above.plot(speeds["speed"], speeds["above"], label=place["name"], **style)
        shares = np.pad(bearings["share"], (0, 360 // DIRECTION_BIN - len(bearings["share"])))
        directions.step(DIRECTION_BIN * np.arange(len(shares)), shares, where="mid", **style)
    histogram.set(title="speeds", xlabel="speed (m/s)", ylabel="share of the time (%)")
    above.set(title="exceedance", xlabel="speed (m/s)", ylabel="time above (%)")
    directions.set(title="directions", xlabel="towards (° from north)", xticks=range(0, 361, 90))
    directions.set_ylabel("share of the time (%)")
    for ax in sheet.axes:
        ax.set_ylim(bottom=0)
    sheet.legend()
    return Figure("histograms", "How often each speed and direction occurs", where, sheet.png())


def _series(records: list[Record], density: float, where: str) -> Figure:
    sheet = Sheet(len(records), columns=1, height=1.9)
    powers = [0.5 * density * record.speed**3 for record in records]
    for ax, record, power in zip(sheet.axes, records, powers, strict=True):
        ax.plot(time_axis(ax, record.seconds)[0], power, linewidth=0.9, **line_style(0))
        ax.set(title=short(record.name), ylabel="W/m²")
        ax.set_ylim(0, 1.05 * max(map(np.nanmax, powers)) or 1)
    return Figure("power_density_series", "Power density through the window", where, sheet.png())

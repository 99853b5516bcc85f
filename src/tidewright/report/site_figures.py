"""Figures of the resource."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PolyCollection

from tidewright.assess.maps import is_geographic
from tidewright.core.flow import open_flow
from tidewright.report.figures import LAND, RED, panels, png
from tidewright.report.findings import Findings, Lines

_MAPS = {
    "mean_speed": "mean speed (m/s)",
    "median_speed": "median speed (m/s)",
    "peak_speed": "peak speed (m/s)",
    "time_above": "time above {threshold:g} m/s (%)",
    "power_density": "mean power density (W/m²)",
    "energy_density": "energy (MWh/m² a year)",
    "spring_peak_power_density": "spring peak power (W/m²)",
    "neap_peak_power_density": "neap peak power (W/m²)",
}


def resource_figures(findings: Findings) -> Iterator[bytes]:
    if "maps" not in findings.files:
        return
    yield _maps(findings)
    if zones := [place for place in findings.places if place["name"].startswith("zone ")]:
        yield _currents([place for place in zones if place["scenario"] == zones[0]["scenario"]][:6])
    if findings.tables["sections"]:
        yield _vertical_sections(findings.tables["sections"])


def _maps(findings: Findings) -> bytes:
    outlines = shapely.get_parts(
        shapely.from_geojson(findings.files["outlines"].read_text("utf-8"))
    )
    with open_flow(findings.files["maps"]) as maps:
        names = [name for name in _MAPS if maps[name].notnull().any()]
        figure, axes = panels(len(names), height=3.1)
        x, y, geographic = maps["cell_x"].values, maps["cell_y"].values, is_geographic(maps)
        for ax, name in zip(axes, names, strict=True):
            if "cell_x_bounds" in maps.variables:
                corners = np.stack([maps["cell_x_bounds"], maps["cell_y_bounds"]], axis=-1)
                cells = PolyCollection(
                    list(corners), array=maps[name].values, edgecolor="face", linewidth=0.3
                )
                ax.add_collection(cells)
            else:
                cells = ax.scatter(x, y, c=maps[name].values, s=6)
            for zone, outline in zip(findings.tables["zones"], outlines, strict=True):
                for ring in shapely.get_rings(shapely.get_parts(outline)):
                    ax.plot(*ring.xy, color=RED, linewidth=1)
                if name == "power_density" and int(zone["zone"]) < 10:
                    label = {"textcoords": "offset points", "bbox": {"fc": "w", "pad": 1, "lw": 0}}
                    ax.annotate(zone["zone"], (float(zone["x"]), float(zone["y"])), (6, 6), **label)
            ax.autoscale_view()
            aspect = 1 / math.cos(math.radians(y.mean())) if geographic else 1
            # The first map shows the whole site, and the others the zones.
            if len(outlines) and ax is not axes[0]:
                low, high = shapely.total_bounds(outlines).reshape(2, 2)
                reach = np.max((high - low) * [1, aspect]) * 0.8 / np.array([1, aspect])
                xlim, ylim = np.transpose([(low + high) / 2 - reach, (low + high) / 2 + reach])
                ax.set(xlim=xlim, ylim=ylim)
            ax.set(facecolor=LAND, aspect=aspect, title=_MAPS[name].format_map(maps.attrs))
            ax.set(
                xlabel="longitude (°)" if geographic else "x (m)",
                ylabel="latitude (°)" if geographic else "y (m)",
            )
            ax.locator_params(nbins=4)
            figure.colorbar(cells, ax=ax, shrink=0.8)
    return png(figure)


def _currents(places: list[dict[str, Any]]) -> bytes:
    figure, (ellipses, histogram, above) = panels(3, height=3.2)
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    for place, style in zip(places, ["-", "--", ":"] * 2, strict=False):
        for ellipse in place.get("ellipses", [])[:1]:
            path = ellipse["major"] * turn.real + 1j * ellipse["minor"] * turn.imag
            path *= np.exp(1j * np.radians(90 - ellipse["bearing"]))
            ellipses.plot(path.real, path.imag, style)
        speeds = place["speeds"]
        histogram.plot(speeds["speed"], speeds["share"], style, drawstyle="steps-mid")
        above.plot(speeds["speed"], speeds["above"], style, label=place["name"])
    ellipses.set(title="ellipse of the main constituent", xlabel="east (m/s)", ylabel="north (m/s)")
    ellipses.axis("equal")
    ellipses.set_visible(bool(ellipses.lines))
    histogram.set(title="histogram", xlabel="speed (m/s)", ylabel="time (%)")
    above.set(title="exceedance", xlabel="speed (m/s)", ylabel="time above (%)")
    above.legend()
    return png(figure)


def _vertical_sections(lines: Lines) -> bytes:
    groups: dict[str, list[list[float]]] = {}
    for line in lines:
        values = [float(line[key]) for key in ("distance", "top", "bottom", "power_density")]
        groups.setdefault(f"{line['section']} {line['scenario']}".strip(), []).append(values)
    figure, axes = panels(len(groups))
    for ax, (name, rows) in zip(axes, groups.items(), strict=True):
        distance, top, bottom, power = np.transpose(rows)
        centres, column = np.unique(distance, return_inverse=True)
        half = (np.gradient(centres) if len(centres) > 1 else np.ones(1))[column] / 2
        left, right = distance - half, distance + half
        boxes = np.transpose(
            [(left, top), (right, top), (right, bottom), (left, bottom)], (2, 0, 1)
        )
        layers = ax.add_collection(PolyCollection(list(boxes), array=power))
        ax.autoscale_view()
        ax.set(
            title=name,
            facecolor=LAND,
            xlabel="distance (m)",
            ylabel="depth (m)",
            ylim=(1.05 * bottom.max(), 0),
        )
        figure.colorbar(layers, ax=ax, label="mean power density (W/m²)")
    return png(figure)

"""How an array in one zone changes the power in the others."""

from collections.abc import Iterator

import numpy as np

from tidewright.report.drawing import GREY, Figure, Sheet, about_zero, colour_bar, pages, short
from tidewright.report.findings import Findings, Lines


def draw(findings: Findings) -> Iterator[Figure]:
    if not (settings := findings.study.config.interference):
        return
    zones, groups = list(settings.zones), dict[str, Lines]()
    for line in findings.tables["interference"]:
        thrust = f", CT {line['thrust_coefficient']}" if line["thrust_coefficient"] else ""
        groups.setdefault(f"{float(line['per_km2']):g} per km²{thrust}", []).append(line)
    matrices = {
        name: np.array([[float(line[f"change_{z}"] or "nan") for z in zones] for line in lines])
        for name, lines in groups.items()
    }
    colours = about_zero(np.array(list(matrices.values())))
    for ending, part, page in pages(list(matrices)):
        sheet = Sheet(len(page), height=2.5, bars=True, left=0.8)
        for ax, name in zip(sheet.axes, page, strict=True):
            colour_bar(ax, ax.imshow(matrices[name], aspect="auto", **colours), "change (%)")
            for (row, column), value in np.ndenumerate(matrices[name] if len(zones) < 6 else []):
                dark = abs(value) > 0.6 * colours["clim"][1]
                text = "failed" if np.isnan(value) else f"{value:+.1f}"
                ax.text(
                    column, row, text, ha="center", va="center", color="w" if dark else "k", size=8
                )
            labels = [short(findings.labels.name(zone), 8) for zone in zones]
            ax.set_xticks(range(len(zones)), labels, size=8)
            ax.set_yticks(range(len(zones)), labels, size=8)
            ax.set(title=name, xlabel="the zone that is changed", ylabel="the array's zone")
            ax.set_facecolor(GREY)
        caption = (
            "The change in each zone's mean power density, with an array in one zone at a time."
        )
        yield Figure(
            f"interference{ending}", f"Interference between zones{part}", caption, sheet.png()
        )

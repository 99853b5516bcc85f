"""The report's figures, as PNG bytes."""

import io
import math
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tidewright.report.findings import Findings
from tidewright.study.study import Design

# Users' names are text, even those with a $ in them.
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9})
LEVELS = 25
MOST_SURFACES = 60
RED, LAND = "#d55e00", "#e6dcc3"


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=100, metadata={"Software": None})
    return data.getvalue()


def panels(count: int, height: float = 2.9) -> tuple[Figure, list[Any]]:
    columns = 2 if count in (2, 4) else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.6 * columns + 0.2, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def layout_maps(findings: Findings) -> bytes | None:
    """The site with its sections, and a close view of each optimum."""
    study, site = findings.study, findings.study.site
    if site is None or site.adapter.grid is None or not study.designs:
        return None
    grid = site.adapter.grid
    designs = {n: findings.design(o) for n, o, _ in findings.answers if o["feasible"] == "true"}
    designs = designs or {"First design": study.designs[0].variables}
    layouts = {name: study.layout(Design(design, "")).points for name, design in designs.items()}
    every = np.concatenate(list(layouts.values()))
    if not len(every):
        return None
    middle = every.mean(axis=0)
    aspect = 1 / math.cos(math.radians(middle[1])) if grid.geographic else 1
    cell = np.ptp(grid.corners[tuple(grid.locate(every[:1])[0])], axis=0).max()
    reach = (np.abs((every - middle) * [1, aspect]).max() + 3 * cell) / np.array([1, aspect])
    near = grid.water & (np.abs(grid.centres - middle) < 2 * reach).all(axis=-1)
    deepest = np.nanpercentile(grid.depth[near], 98) * 1.3

    figure, axes = panels(1 + len(layouts), height=3.5)
    units = ("longitude (°)", "latitude (°)") if grid.geographic else ("x (m)", "y (m)")
    for ax, (name, points) in zip(axes, [("Site", every), *layouts.items()], strict=True):
        whole = ax is axes[0]
        cells = grid.water if whole else near
        water = PolyCollection(grid.corners[cells], array=grid.depth[cells], cmap="Blues")
        water.set(edgecolor="face", linewidth=0.3, clim=(min(np.nanmin(grid.depth), 0), deepest))
        ax.add_collection(water)
        ax.set(facecolor=LAND, aspect=aspect, title=name, xlabel=units[0], ylabel=units[1])
        ax.scatter(
            *points.T,
            s=3 if whole else 12,
            color=RED,
            edgecolor="w",
            linewidth=0.3 * (not whole),
            zorder=3,
        )
        for region in study.config.site.exclusions.values():
            for ring in shapely.get_rings(shapely.get_parts(shapely.from_wkt(region))):
                ax.plot(*ring.xy, color="k", linewidth=0.7, linestyle="--")
        for label, section in study.config.sections.items():
            ax.plot(*np.transpose(section.line), color="k", linewidth=1)
            if whole:
                ax.annotate(
                    label,
                    np.mean(section.line, axis=0),
                    (0, 4),
                    textcoords="offset points",
                    ha="center",
                    fontsize=7,
                )
        if not whole:
            low, high = middle - reach, middle + reach
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.locator_params(nbins=4)
    figure.colorbar(water, ax=axes, label="depth (m)", extend="max", shrink=0.7)
    return png(figure)


class Slice:
    """The design space along its first two variables, with the others held at one design."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        space = self.space = findings.study.space
        self.axes = [n for n, variable in enumerate(space.variables) if variable.count > 1][:2]
        feasible = [line for line in findings.optima if line["feasible"] == "true"]
        held = findings.design(feasible[0]) if feasible else findings.study.designs[0].variables
        self.held = {k: v for n, (k, v) in enumerate(held.items()) if n not in self.axes}
        self.levels = [space.variables[n].levels(LEVELS) for n in self.axes]
        self.shape = [len(levels) for levels in self.levels]
        designs = np.tile(space.array([list(held.values())]), (math.prod(self.shape), 1))
        for n, values in zip(self.axes, np.meshgrid(*self.levels, indexing="ij"), strict=True):
            designs[:, n] = values.ravel()
        self.values, self.allowed = findings.predictor.evaluate(designs)

    def _draw(self, ax: Any, values: np.ndarray, label: str, **colours: Any) -> None:
        names = [self.space.names[n] for n in self.axes]
        if len(self.axes) == 1:
            ax.plot(self.levels[0], values, color="#0072b2")
            ax.set(xlabel=names[0], ylabel=label)
        else:
            mesh = ax.pcolormesh(*self.levels, values.reshape(self.shape).T, **colours)
            ax.figure.colorbar(mesh, ax=ax, label=label)
            ax.set(xlabel=names[0], ylabel=names[1])
        for axis, n in zip((ax.xaxis, ax.yaxis), self.axes, strict=False):
            axis.set_major_locator(MaxNLocator(6, integer=self.space.variables[n].integer))

    def surfaces(self) -> Iterator[bytes]:
        """Each response, with the runs that it was fitted to."""
        observed = self.findings.predictor.observed
        study = self.findings.study
        # A single scenario's surface mostly repeats the mean's, so it is drawn only if it is used.
        endings = tuple(f"_in_{scenario}" for scenario in study.config.scenarios)
        fitted = (line["response"] for line in self.findings.surrogates)
        used = study.questions.used_names
        names = [n for n in fitted if n in used or not n.endswith(endings)][:MOST_SURFACES]
        for start in range(0, len(names), 6):
            figure, axes = panels(len(page := names[start : start + 6]))
            for ax, name in zip(axes, page, strict=True):
                self._draw(ax, self.values[name], self.findings.unit(name), cmap="viridis")
                known = np.isfinite(measured := observed.responses[name])
                points = [*observed.designs[:, self.axes].T, measured][:2]
                ax.scatter(
                    *(p[known] for p in points), s=12, color="w", edgecolor="k", linewidth=0.6
                )
                ax.set_title(name)
            yield png(figure)

    def feasible_regions(self) -> bytes | None:
        """Each problem's first objective where all its limits are met, and its optimum."""
        if not (answers := self.findings.answers):
            return None
        figure, axes = panels(len(answers))
        for ax, (name, optimum, _) in zip(axes, answers, strict=True):
            problem = self.findings.study.questions.problems[name]
            met = self.allowed.copy()
            for limit in problem.limits:
                met &= limit.test(self.values)[0]
            objective = problem.objectives[0]
            gain = np.where(met, objective.value(self.values), np.nan)
            self._draw(ax, gain, f"{objective.text} {self.findings.unit(objective.text)}"[:40])
            ax.set(title=name, facecolor="#dddddd" if len(self.axes) == 2 else "w")
            if optimum["feasible"] == "true":
                design = self.space.array([list(self.findings.design(optimum).values())])
                best = objective.value(self.findings.predictor.evaluate(design)[0])
                place = [*design[0, self.axes], np.ravel(best)[0]][:2]
                ax.scatter(
                    *place, marker="*", s=170, color=RED, edgecolor="w", zorder=3, clip_on=False
                )
        return png(figure)

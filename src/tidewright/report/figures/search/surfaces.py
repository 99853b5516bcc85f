"""The surrogates' predictions over the design space, and where the limits are met."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.patches import Patch

from tidewright.report.drawing import (
    GREY,
    STAR,
    Figure,
    Sheet,
    about_zero,
    line_style,
    pages,
    short,
    variable_axis,
    wrapped,
)
from tidewright.report.findings import Findings
from tidewright.report.slices import Slice, main_slice, varied
from tidewright.search.expressions import Expression

MOST_SURFACES = 27
#: By the name of the file: the title, and the responses. The last takes all that are left.
_GROUPS = {
    "rows": ("Capacity factor of each row", r"cf_row"),
    "discharge": ("Change in flood and ebb volumes", r"(flood|ebb)_change_"),
    "bed": ("Change in the bed", r"(volume|depth)_change_"),
    "areas": ("Changes within the areas", r"\w+_change_|flushing_time_"),
    "yield": ("Yield and other responses", r""),
}
_RUN = {"s": 13, "color": "w", "edgecolor": "k", "linewidth": 0.7, "zorder": 4, "label": "run"}


def draw(findings: Findings) -> Iterator[Figure]:
    if not varied(findings):
        return
    cut = main_slice(findings)
    yield from _feasible_regions(findings, cut)
    yield from _against_size(findings, cut)
    groups: dict[str, list[str]] = {"yield": []}
    for name in findings.main_responses:
        if name in cut.values and np.isfinite(cut.values[name]).any():
            group = next(key for key, (_, start) in _GROUPS.items() if re.match(start, name))
            groups.setdefault(group, []).append(name)
    for group, names in groups.items():
        yield from _surfaces(findings, cut, group, names)


def _keys(sheet: Sheet, hatched: bool) -> list[Patch]:
    meshes = (c for ax in sheet.axes for c in ax.collections if isinstance(c, QuadMesh))
    gaps = any(np.ma.is_masked(mesh.get_array()) for mesh in meshes)
    grey = [Patch(facecolor=GREY, label="no value")] if gaps else []
    return grey + ([Patch(fill=False, hatch="///", label="a limit is not met")] if hatched else [])


def _sheet(cut: Slice, count: int) -> Sheet:
    bars = len(cut.axes) == 2
    left = 0.6 if bars and not cut.space.variables[cut.axes[1]].choices else 0.85
    return Sheet(count, height=2.7, bars=bars, key=1 + (count == 1), left=left, top=0.45)


def _broken(cut: Slice, limits: Sequence[Expression]) -> np.ndarray:
    broken = np.zeros_like(cut.allowed)
    for limit in limits:
        broken |= ~limit.test(cut.values)[0]
    return np.asarray(broken & cut.allowed)


def cuts_through(findings: Findings, design: dict[str, float]) -> list[Slice]:
    """Enough for every variable to be on some axis."""
    every = varied(findings)
    return [Slice(findings, (every * 2)[n : n + 2], design) for n in range(0, len(every), 2)]


def _feasible_regions(findings: Findings, main: Slice) -> Iterator[Figure]:
    study = findings.study
    optima = {choice.name: choice.design.variables for choice in findings.choices}
    held, whole = study.space.named(main.designs[0]), len(varied(findings)) <= 2
    panels = [
        (name, cut)
        for name in study.questions.problems
        for cut in ([main] if whole else cuts_through(findings, optima.get(name, held)))
    ]
    for ending, part, page in pages(panels):
        sheet, hatched = _sheet(main, len(page)), False
        for ax, (name, cut) in zip(sheet.axes, page, strict=True):
            problem, best = study.questions.problems[name], optima.get(name)
            objective = problem.objectives[0]
            gain = np.where(cut.allowed, objective.value(cut.values), np.nan)
            cut.draw(ax, gain, findings.label(objective.text))
            cut.hatch(ax, broken := _broken(cut, problem.limits), faded=True)
            hatched |= bool(broken.any())
            ax.set_title(
                short(findings.labels.name(name), 30) + ("" if best else ": none feasible")
            )
            if best:
                design = study.space.array([list(best.values())])
                value = np.ravel(objective.value(findings.predictor.evaluate(design)[0]))[0]
                ax.scatter(*[*design[0, cut.axes], value][:2], label="optimum", **STAR)
        sheet.legend(_keys(sheet, hatched))
        caption = (
            "Each problem's first objective. The feasible designs are those that are not hatched."
        )
        if not whole:
            caption += " The other variables are held at that problem's optimum, if it has one."
        yield Figure(f"feasible{ending}", f"The feasible designs{part}", caption, sheet.png())


def _surfaces(findings: Findings, cut: Slice, group: str, names: list[str]) -> Iterator[Figure]:
    problems = findings.study.questions.problems.values()
    limits = [limit for problem in problems for limit in problem.limits]
    runs = findings.designs(findings.done)
    caption = "Predicted by the surrogates. At a design that was run, the value is the run's."
    if cut.held:
        caption += f"{cut.holding} Runs are marked whatever their other variables."
    if len(names) > MOST_SURFACES:
        caption += f" These are the first {MOST_SURFACES} of {len(names)}."
    colours: dict[str, Any] = {}
    if group == "rows":
        every = [cut.values[name] for name in names]
        colours = {"clim": (np.nanmin(every), np.nanmax(every))}
    for ending, part, page in pages(names[:MOST_SURFACES]):
        sheet, hatched = _sheet(cut, len(page)), False
        for ax, name in zip(sheet.axes, page, strict=True):
            values = cut.values[name]
            if group in ("discharge", "bed"):
                colours = about_zero(values)
            cut.draw(ax, values, findings.unit(name) or findings.words(name), **colours)
            # A limit on several responses would be blamed on each of them.
            own = [x for x in limits if set(x.names) - set(cut.space.names) == {name}]
            cut.hatch(ax, broken := _broken(cut, own) & np.isfinite(values))
            hatched |= bool(broken.any())
            known = np.isfinite(measured := findings.column(name))
            ax.scatter(*(p[known] for p in [*runs[:, cut.axes].T, measured][:2]), **_RUN)
            ax.set_title(wrapped(findings.words(name), 32), size=9)
        sheet.legend(_keys(sheet, hatched))
        said = caption + (" Hatching is for the limits on that response alone." if hatched else "")
        yield Figure(f"surfaces_{group}{ending}", _GROUPS[group][0] + part, said, sheet.png())


def _against_size(findings: Findings, cut: Slice) -> Iterator[Figure]:
    """What each further turbine brings."""
    energy = next((name for name in ("aep_gwh", "mean_power_kw") if name in cut.values), "")
    names = [name for name in (energy, "cf_array", "lcoe") if name in cut.values]
    if not (names and len(cut.axes) == 2 and "turbines" in cut.values):
        return
    if len(np.unique(findings.column("turbines"))) < 2:
        return
    space, (first, second) = cut.space, cut.axes
    across = list(dict.fromkeys(["turbines", space.names[first]]))
    sheet = Sheet(len(names) * len(across), columns=max(len(names), 2), height=2.6, key=2)
    columns = np.unique(np.linspace(0, cut.shape[1] - 1, 4).round().astype(int))
    runs = {space.names[first]: [findings.design(r)[space.names[first]] for r in findings.done]}
    panels = ((x, y) for x in across for y in names)
    for ax, (x, y) in zip(sheet.axes, panels, strict=True):
        for n, column in enumerate(columns):
            label = findings.in_words({space.names[second]: cut.levels[1][column]})
            line = (cut.values[name].reshape(cut.shape)[:, column] for name in (x, y))
            ax.plot(*line, label=label, **line_style(n))
        ax.scatter(runs[x] if x in runs else findings.column(x), findings.column(y), **_RUN)
        ax.set(xlabel=findings.words(x), ylabel=findings.label(y))
        if x in runs:
            variable_axis(ax.xaxis, space.variables[first], findings.label(x))
    sheet.legend()
    caption = f"Lines are predicted, and dots are all the runs.{cut.holding}"
    yield Figure("size", "Yield against the size of the array", caption, sheet.png())

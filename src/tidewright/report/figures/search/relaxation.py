"""How each optimum moves with the number in one of its limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tidewright.report.drawing import BLUE, RED, Figure, Sheet, pages, short, wrapped
from tidewright.report.findings import Findings, Lines
from tidewright.search.expressions import Threshold

MOST_PANELS = 18


def draw(findings: Findings) -> Iterator[Figure]:
    panels = []
    for name, _, states in findings.answers:
        active = {state["limit"] for state in states if state["active"] == "true"}
        for limit in findings.study.questions.problems[name].limits:
            for threshold in limit.thresholds if limit.text in active else ():
                steps = [
                    step
                    for step in findings.tables["relaxation"]
                    if (step["problem"], step["limit"]) == (name, limit.text)
                    and np.isclose(float(step["limit_value"]), threshold.value, 1e-6, 0)
                ]
                if any(step["moved_to"] for step in steps):
                    panels.append((name, threshold, steps))
    for ending, part, page in pages(panels[:MOST_PANELS]):
        sheet = Sheet(len(page), height=2.7, key=1 + (len(page) == 1), bottom=0.65)
        for ax, panel in zip(sheet.axes, page, strict=True):
            _staircase(findings, ax, *panel)
        sheet.legend()
        caption = (
            "Each panel moves one limit that stands in the way, and keeps the others. At each mark "
            "another design becomes the best, which relaxation.csv names. Where a looser limit "
            "brings nothing, another bars the way too."
        )
        yield Figure(f"relaxation{ending}", f"What each limit costs{part}", caption, sheet.png())


def _staircase(findings: Findings, ax: Any, name: str, threshold: Threshold, steps: Lines) -> None:
    objective = findings.study.questions.problems[name].objectives[0]
    gains = np.broadcast_to(objective.value(findings.numbers(steps, objective.names)), len(steps))
    moved = np.array([float(step["moved_to"] or "nan") for step in steps])
    seen = np.append(moved[np.isfinite(moved)], threshold.value)
    margin = 0.08 * (np.ptp(seen) or abs(threshold.value) or 1)
    ends = (seen.min() - margin, seen.max() + margin)
    tight, loose = ends[:: threshold.loosens]
    ax.plot(
        [*np.nan_to_num(moved, nan=tight), loose],
        [*gains, gains[-1]],
        drawstyle="steps-post",
        color=BLUE,
    )
    run = np.array([step["confirmed"] == "true" for step in steps])
    for label, which, fill in (("predicted", ~run, "w"), ("run", run, BLUE)):
        if which.any():
            look = {"s": 16, "color": fill, "edgecolor": BLUE, "zorder": 3}
            ax.scatter(moved[which], gains[which], label=label, **look)
    ax.axvline(threshold.value, color=RED, linestyle="--", label="the study's limit")
    bound = "most" if threshold.loosens > 0 else "least"
    ax.set(
        title=short(findings.labels.name(name)),
        xlim=ends,
        ylabel=wrapped(findings.label(objective.text), 28),
    )
    ax.set_xlabel(wrapped(f"{bound} allowed {findings.label(threshold.subject)}", 38))
    ax.locator_params(axis="x", nbins=4)
    ax.locator_params(axis="y", integer=bool((gains % 1 == 0).all()))

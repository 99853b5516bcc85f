"""The designs that were run."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from tidewright.report.drawing import (
    MARKERS,
    STAR,
    Figure,
    Sheet,
    line_style,
    variable_axis,
    wrapped,
)
from tidewright.report.findings import Findings

#: With more variables than this, there are too many pairs to draw.
MOST_FOR_PAIRS = 4
MOST_ROUNDS = 4


def draw(findings: Findings) -> Iterator[Figure]:
    space = findings.study.space
    varied = [n for n, variable in enumerate(space.variables) if variable.count > 1]
    if not (varied and findings.responses) or findings.study.optimised:
        return
    designs = findings.designs(findings.responses)
    groups = _groups(findings)
    best = space.array([c.design.point for c in findings.choices])
    if len(varied) > MOST_FOR_PAIRS:
        sheet = _strands(findings, varied, designs, groups, best)
        caption = "Each design is a line through the values of its variables."
    else:
        sheet = _pairs(findings, varied, designs, groups, best)
        caption = (
            "Each mark is a design"
            + (", seen along each pair of variables" if len(varied) > 2 else "")
            + "."
        )
    sheet.legend()
    if any(line["role"] == "validation" for line in findings.responses):
        caption += " Validation designs are left out of the fit that gives the hold-out errors."
    yield Figure("sample_plan", "The sample plan", caption, sheet.png())


def _groups(findings: Findings) -> dict[str, tuple[list[int], dict[str, Any]]]:
    """The lines and the look of each role in each round, and of the failed runs."""
    last = max(int(line["round"] or 0) for line in findings.responses)
    members: dict[str, list[int]] = {}
    for n, line in enumerate(findings.responses):
        label, number = line["role"], int(line["round"] or 0)
        if number >= MOST_ROUNDS and last > MOST_ROUNDS:
            label += f", rounds {MOST_ROUNDS} to {last}"
        elif number:
            label += f", round {number}"
        members.setdefault("failed" if line["status"] == "failed" else label, []).append(n)
    failed = members.pop("failed", [])
    groups = {
        label: (
            lines,
            {"marker": MARKERS[n % len(MARKERS)], "color": line_style(n + (n > 0))["color"]},
        )
        for n, (label, lines) in enumerate(members.items())
    }
    return groups | ({"failed": (failed, {"marker": "x", "color": "k"})} if failed else {})


def _pairs(
    findings: Findings, varied: list[int], designs: np.ndarray, groups: dict, best: np.ndarray
) -> Sheet:
    space = findings.study.space
    pairs: list[tuple[int, ...]] = [*combinations(varied, 2)] or [(varied[0],)]
    sheet = Sheet(len(pairs), 1 if len(pairs) == 1 else 3, 3.0, key=1 + len(groups) // 4)
    for ax, pair in zip(sheet.axes, pairs, strict=True):
        order = np.arange(1, len(designs) + 1)
        x, y = [*designs[:, list(pair)].T, order][:2]
        for label, (lines, look) in groups.items():
            ax.scatter(x[lines], y[lines], s=28, label=f"{label} ({len(lines)})", zorder=3, **look)
        if len(pair) == 1:
            ax.set_ylabel("place in the plan")
            ax.locator_params(axis="y", integer=True)
        elif len(best) and findings.answers:
            hollow = STAR | {"color": "none", "edgecolor": STAR["color"], "s": 260}
            ax.scatter(*best[:, list(pair)].T, label="optimum", **hollow)
        for axis, n in zip((ax.xaxis, ax.yaxis), pair, strict=False):
            variable_axis(axis, space.variables[n], findings.label(space.names[n]))
        ax.margins(0.04, 0.08)
        ax.grid(color="#eeeeee")
    return sheet


def _strands(
    findings: Findings, varied: list[int], designs: np.ndarray, groups: dict, best: np.ndarray
) -> Sheet:
    space = findings.study.space
    sheet = Sheet(1, columns=1, height=3.8, key=1 + len(groups) // 4 + 2 * (len(varied) > 8))
    (ax,) = sheet.axes
    for label, (lines, look) in groups.items():
        shares = 100 * space.scaled(designs[lines])[:, varied]
        strands = ax.plot(shares.T, linewidth=0.6, markersize=4, alpha=0.7, **look)
        strands[0].set_label(f"{label} ({len(lines)})")
    for shares in 100 * space.scaled(best)[:, varied] if findings.answers else ():
        ax.plot(
            shares, color=STAR["color"], marker="*", markersize=11, linewidth=2, label="optimum"
        )
    names = [wrapped(findings.words(space.names[n]), 14) for n in varied]
    ax.set_xticks(range(len(varied)), names, rotation=45 * (len(varied) > 8))
    ax.set_ylabel("share of the variable's range (%)")
    return sheet

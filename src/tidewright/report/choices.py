"""The designs that a report shows, and the runs that stand as evidence for them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.inputs.errors import listing
from tidewright.study.design import Design

if TYPE_CHECKING:
    from tidewright.report.findings import Findings

Line = dict[str, str]
#: Windows keeps these names for devices, whatever their ending.
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


@dataclass
class Choice:
    """A problem's optimum. With no problems, a front's first point or the run with most power."""

    name: str
    #: The name as part of a file's.
    stem: str
    line: Line
    design: Design
    layout: Layout


@dataclass
class Evidence:
    """A design that was run, and the choices that it is, or is the nearest to."""

    stem: str
    name: str
    design: Design
    layout: Layout
    #: The key of its run in each scenario.
    runs: dict[str, str]
    #: A sentence or two that say which design this is.
    origin: str


def file_stem(name: str, taken: set[str]) -> str:
    """Free text as a name that is safe on any file system, and not yet in `taken`."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    first = re.sub(r"[^a-z0-9]+", "_", letters.lower())[:60].strip("_") or "problem"
    stem, number = first, 1
    while stem in taken or _DEVICES.fullmatch(stem):
        number += 1
        stem = f"{first}_{number}"
    taken.add(stem)
    return stem


def _design(findings: "Findings", line: Line) -> Design:
    return Design.at(findings.study.space, findings.study.space.point(line))


def choose(findings: "Findings") -> list[Choice]:
    taken: set[str] = set()
    named = [(name, file_stem(name, taken), line) for name, line, _ in findings.answers]
    named = [entry for entry in named if entry[2]["feasible"] == "true"]
    if not findings.answers:
        named = [entry for entry in _front_points(findings) if entry[2]["chosen_point"] == "1"]
    if findings.done and not (findings.answers or findings.fronts):
        best = max(findings.done, key=lambda line: float(line.get("mean_power_kw") or "-inf"))
        if len(findings.responses) == 1:
            named = [("The layout", "layout", best)]
        elif best.get("mean_power_kw"):
            named = [("The run with most power", "most_power", best)]
    return _placed(findings, named)


def front_choices(findings: "Findings") -> list[Choice]:
    return _placed(findings, _front_points(findings))


def _front_points(findings: "Findings") -> list[tuple[str, str, Line]]:
    # No problem's stem has a hyphen.
    return [
        (f"{name}, point {p['chosen_point']}", f"{stem}-{p['chosen_point']}", p)
        for name, stem in findings.front_stems.items()
        for p in findings.chosen_points(name)
    ]


def _placed(findings: "Findings", named: list[tuple[str, str, Line]]) -> list[Choice]:
    designs = [_design(findings, line) for _, _, line in named]
    return [Choice(*n, d, findings.study.layout(d)) for n, d in zip(named, designs, strict=True)]


def gather_evidence(findings: "Findings") -> list[Evidence]:
    study, done = findings.study, findings.done
    if not (study.baselines and findings.choices):
        return []
    space = study.space
    run = space.array(list(map(space.point, done)))
    unordered = [bool(variable.choices) for variable in space.variables]
    groups: dict[int, list[Choice]] = {}
    for choice in findings.choices:
        gaps = space.scaled(run) - space.scaled(space.array([choice.design.point]))
        distances = np.square(np.where(unordered, gaps != 0, gaps)).sum(axis=1)
        groups.setdefault(int(distances.argmin()), []).append(choice)
    found = []
    for n, choices in groups.items():
        design, name = _design(findings, done[n]), findings.design_name(done[n])
        same = [c.name for c in choices if c.design == design and findings.answers]
        others = [c.name for c in choices if c.design != design]
        origin = f"From the run of {name}" + f", the optimum of {listing(same)}" * bool(same) + "."
        if others:
            origin += (
                f" The optimum of {listing(others)} was not run: this is the nearest design "
                "that was."
            )
        runs = dict(zip(study.baselines, done[n]["run"].split(), strict=True))
        found.append(Evidence(choices[0].stem, name, design, study.layout(design), runs, origin))
    return found

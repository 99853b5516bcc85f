"""The designs that a report shows, and the runs that stand as evidence for them."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.report.words.labels import Labels
from tidewright.report.words.numbers import joined
from tidewright.study.design import Design
from tidewright.study.study import Study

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
    #: What follows a figure's title. Nothing, if the report shows one design alone.
    ending: str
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


def _design(study: Study, line: Line) -> Design:
    return Design.at(study.space, study.space.point(line))


def choice(study: Study, name: str, stem: str, line: Line) -> Choice:
    design = _design(study, line)
    return Choice(name, stem, line, design, study.layout(design))


def gather_evidence(
    study: Study,
    chosen: list[Choice],
    done: list[Line],
    labels: Labels,
    words: Callable[[Line], str],
) -> list[Evidence]:
    """`done` are the lines of responses.csv that have results. `words` names a design."""
    if not (study.baselines and chosen):
        return []
    space = study.space
    run = space.array(list(map(space.point, done)))
    unordered = [bool(variable.choices) for variable in space.variables]
    groups: dict[int, list[Choice]] = {}
    for each in chosen:
        gaps = space.scaled(run) - space.scaled(space.array([each.design.point]))
        distances = np.square(np.where(unordered, gaps != 0, gaps)).sum(axis=1)
        groups.setdefault(int(distances.argmin()), []).append(each)
    found = []
    for n, choices in groups.items():
        design = _design(study, done[n])
        name, asked = words(done[n]), bool(study.questions.problems)
        same = joined(labels.name(c.name) for c in choices if c.design == design and asked)
        others = joined(labels.name(c.name) for c in choices if c.design != design)
        origin = f"From the run of {name}" + (f", the answer for {same}" if same else "") + "."
        if others:
            origin += f" The answer for {others} was not run: this is the nearest design that was."
        ending = f": {same or name}" if len(groups) > 1 else ""
        runs = dict(zip(study.baselines, done[n]["run"].split(), strict=True))
        found.append(Evidence(choices[0].stem, ending, design, study.layout(design), runs, origin))
    return found

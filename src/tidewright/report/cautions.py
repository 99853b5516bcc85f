"""A study's cautions, ranked by how far each could move the answer."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from tidewright.inputs.errors import listing
from tidewright.report.findings import Findings

#: How far a caution could move the yield or an effect, in per cent, by words that it holds. These
#: are orders of size, which rank a caution that gives no figure of its own and are never shown.
REACH = {
    # The solver's runs correct the cheap model.
    "Screening: ": 2,
    "seems to have left out their drag": 100,
    " still used. In detail": 100,
    "turbines cannot slow": 60,
    "so turbines cannot reduce it": 60,
    "is nested one way in": 60,
    "to a solution that never feels": 60,
    "an endless row of arrays": 30,
    "Within a few cells of thin dams": 5,
    "gets the curve's peak": 60,
    "which overstates their effects": 60,
    "No year can be had": 50,
    "The year is in doubt": 20,
    "rests on the capacity factor of the window": 20,
    "times what their thrust curves give": 40,
    "Flood and ebb differ in strength at the turbines": 30,
    "No other response is corrected": 10,
    "flood_towards is the wrong way": 50,
    "then have less water than the siting rules assume": 50,
    "cells of an open boundary": 30,
    "hold only if this": 30,
    "The surrogates have a high error": 25,
    "so it adds no wakes": 25,
    "leaves them out of the tide": 20,
    "Their power is still counted in full": 15,
    "open boundaries have a mean level of": 10,
    "with no shift between their datums": 10,
    "failed and are left out": 10,
    "keeps to the range that has results": 10,
    "Wakes fade as in a turbulence intensity": 5,
    "may differ from your calibration": 5,
    "out by several per cent": 5,
    "do not respond to the turbines": 5,
    "Away from the runs the surrogates are rough": 2,
    "For another level, give site.datums": 0,
    "report.labels names what": 0,
    "Unfit turbines are left out": 0,
    "These designs cannot be built": 0,
    "in its place: use it for screening": 0,
    "so nothing else changes": 0,
    "solver_power_kw rests on": 0,
    "do not rely on solver_power_kw": 0,
    "matters little": 0,
    " h, not ": 0,
    "does not harm its results": 0,
    "Each run writes": 0,
    "files open for each cell": 0,
    "The copy of the deck is mended": 0,
    "The Fourier analysis of Filfou": 0,
    "Pictures are not copied": 0,
    "converted from ": 0,
    "give way to the sections": 0,
}
_PER_CENT = re.compile(r"(\d+(?:\.\d+)?) %")
#: With these words, a figure in per cent is the size of an error.
_OF_ERROR = re.compile(
    r"% (more|less|too|higher|lower|above|below|faster|slower|over|off|out)\b"
    r"|\b(out|off|wrong|low|high|move|moves|change|changes|differ|differs),? by\b"
)
#: The least reach of each rank, and its words. What nobody has sized ranks above what is small.
_UNSIZED = 3.0
RANKS = {
    "grave": (20, "Could change the answer by 20 % or more"),
    "moderate": (3, "Could change the answer by 3 to 20 %"),
    "unsized": (math.inf, "Of unknown size"),
    "slight": (0, "Hardly matters to the answer"),
}


class Caution(NamedTuple):
    text: str
    #: In per cent. None if it is not known.
    reach: float | None

    @property
    def rank(self) -> str:
        if self.reach is None:
            return "unsized"
        return next(rank for rank, (least, _) in RANKS.items() if self.reach >= least)

    @property
    def gist(self) -> str:
        """Without the advice to the modeller: up to the sentence that gives its size, if any."""
        sentences = re.split(r"(?<=\.) (?=[A-Z])", self.text)
        sized = (n for n, sentence in enumerate(sentences) if _PER_CENT.search(sentence))
        return " ".join(sentences[: next(sized, 0) + 1])


def reach_of(note: str) -> float | None:
    for words, reach in REACH.items():
        if words in note:
            return reach
    sizes = [float(size) for size in _PER_CENT.findall(note)]
    if sizes and "of the true one" in note:
        return abs(sizes[0] - 100)
    return max(sizes) if sizes and _OF_ERROR.search(note) else None


def ranked(notes: Iterable[str]) -> list[Caution]:
    found = [Caution(note, reach_of(note)) for note in dict.fromkeys(notes)]
    return sorted(found, key=lambda each: 1e-6 - _UNSIZED if each.reach is None else -each.reach)


def cautions_of(findings: Findings) -> list[Caution]:
    notes = []
    if flags := flag_lines(findings):
        runs = len({flag["case"] for flag in findings.tables["flags"]})
        start = "One run looks wrong, and is" if runs == 1 else f"{runs} runs look wrong, and are"
        notes.append(f"{start} still used. In detail: {' '.join(flags)}")
    if failed := len(findings.failed):
        notes.append(f"{failed} of {len(findings.responses)} designs failed and are left out.")
    return ranked([*notes, *findings.notes])


def flag_lines(findings: Findings) -> list[str]:
    lines = []
    for flag in findings.tables["flags"]:
        what = listing((f"the {findings.words(k)}" for k in flag["flagged_responses"].split()), 3)
        how = (
            f"has the same values as {flag['same_as']}"
            if flag["same_as"]
            else "is far from its neighbours"
        )
        lines.append(f"{findings.design_name(flag)} ({flag['case']}) {how} in {what}.")
    return lines

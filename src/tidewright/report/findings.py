"""A study's result tables, and the words and units that they are shown with."""

import json
import math
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from tidewright.core.errors import listing
from tidewright.study.predictor import Predictor
from tidewright.study.site import design_name
from tidewright.study.stages import load_predictor, read_lines
from tidewright.study.study import Study

Lines = list[dict[str, str]]
POOR_NRMSE = 0.2
_UNITS = {
    r"(mean|solver)_power_kw": "kW",
    r"aep_gwh": "GWh a year",
    r"cf_|(flood|ebb)_change_": "%",
    r"volume_change_": "m³ a year",
    r"depth_change_": "cm a year",
    r"lcoe": "per kWh",
    r"change_|time_above|capacity_factor": "%",
    r"\w*power_density$": "W/m²",
    r"energy_density": "MWh/m² a year",
    r"\w+_speed(_sd)?$": "m/s",
    r"(width|length|m\w\w_depth|largest_rotor|hub_depth)$": "m",
    r"(bearing|shift|\w+_direction)$": "°",
}


class Findings:
    """`files` are the results, by the names that the rule `write_report` gives them."""

    def __init__(self, study: Study, files: dict[str, Path]) -> None:
        self.study, self.files = study, files
        self.tables: dict[str, Lines] = defaultdict(list)
        self.tables |= {k: read_lines(path) for k, path in files.items() if path.suffix == ".csv"}
        self.responses, self.surrogates = self.tables["responses"], self.tables["surrogates"]
        self.optima, self.limits = self.tables["optima"], self.tables["limits"]
        self.places = json.loads(files["places"].read_bytes()) if "places" in files else []
        self.notes = self._doubts() + files["notes"].read_text(encoding="utf-8").splitlines()
        zones = [place for place in self.places if place["name"] == "zone 1"]
        self.notes += [f"Zone 1: {note}" for place in zones[:1] for note in place["notes"]]

    @cached_property
    def predictor(self) -> Predictor:
        return load_predictor(self.study, self.files["responses"], self.files["surrogates"])

    def _doubts(self) -> list[str]:
        questions, notes = self.study.questions, []
        if questions.problems and (narrowed := self.predictor.narrowed):
            notes.append(f"The search keeps to the range that has results: {listing(narrowed)}.")
        used = questions.sources([n for p in questions.problems.values() for n in p.names])
        poor = [
            f"{line['response']} ({figure(line['loo_nrmse'], 2)})"
            for line in self.surrogates
            if line["response"] in used and float(line["loo_nrmse"] or 0) > POOR_NRMSE
        ]
        if poor:
            notes.append(f"These surrogates have a high NRMSE, so add runs: {listing(poor)}.")
        return notes

    def design(self, line: dict[str, str]) -> dict[str, float]:
        return {name: float(line[name]) for name in self.study.space.names}

    def design_name(self, line: dict[str, str]) -> str:
        return design_name(self.design(line))

    @property
    def failed(self) -> Lines:
        return [line for line in self.responses if line["status"] == "failed"]

    @property
    def answers(self) -> list[tuple[str, dict[str, str], Lines]]:
        """Each problem's name, its optimum and its limits."""
        return [
            (name, optimum, [line for line in self.limits if line["problem"] == optimum["problem"]])
            for name, optimum in zip(self.study.questions.problems, self.optima, strict=True)
        ]

    def unit(self, name: str) -> str:
        if name in self.study.config.variables or name in self.study.config.derived.keys() - {
            "aep_gwh"
        }:
            return ""
        if re.sub(r"^(flood|ebb)_change_", "", name) in self.study.config.section_ratios:
            return "points"
        return next((unit for start, unit in _UNITS.items() if re.match(start, name)), "")

    def headline(self, line: dict[str, str], problem: str | None = None) -> str:
        """The main responses of a design, and a problem's objectives."""
        names = ["turbines", "mean_power_kw", "aep_gwh", "cf_array", "lcoe"]
        if problem:
            names += [n for e in self.study.questions.problems[problem].objectives for n in e.names]
        shown = [n for n in dict.fromkeys(names) if line.get(n) and n not in self.study.space.names]
        shown = shown or [name for name in self.study.responses if line.get(name)][:4]
        return ", ".join(f"{n} {figure(line[n])} {self.unit(n)}".strip() for n in shown)


def figure(cell: str, digits: int = 4) -> str:
    """A number to so many significant digits, with no exponent at everyday sizes."""
    try:
        value = float(cell)
    except ValueError:
        return cell
    if math.isfinite(value) and 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"

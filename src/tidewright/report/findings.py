"""A study's result tables, and the words and units that they are shown with."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from tidewright.farm.turbine import Turbine
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import listing
from tidewright.report.choices import Choice, Evidence, choice, file_stem, gather_evidence
from tidewright.stages.result_tables import load_predictor
from tidewright.stages.search.predictor import Predictor
from tidewright.study.design import design_name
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
    r"rated_kw$": "kW",
    r"change_|time_above|capacity_factor|coverage$": "%",
    r"\w*power_density$": "W/m²",
    r"energy_density": "MWh/m² a year",
    r"\w+_speed(_sd)?$": "m/s",
    r"(width|length|diameter|m\w\w_depth|largest_rotor|hub_depth)$": "m",
    r"(bearing|shift|\w+_direction)$": "°",
    r"(flood|ebb)_m3$": "m³",
    r"payback_years$": "years",
    r"co2_tonnes$": "t a year",
    r"yearly$": "a year",
}
#: A variable that stands alone for one of these keys of a layout has that key's unit.
_LAYOUT_UNITS = dict.fromkeys(("row_spacing", "spacing", "width", "offset"), "m") | {"bearing": "°"}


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
        poor = [
            f"{line['response']} ({figure(line['loo_nrmse'], 2)})"
            for line in self.surrogates
            if line["response"] in self._used and float(line["loo_nrmse"] or 0) > POOR_NRMSE
        ]
        if poor and self.study.rounds:  # whose runs crowd round the optima
            notes.append(f"Away from the runs these surrogates are rough (NRMSE): {listing(poor)}.")
        elif poor:
            notes.append(f"These surrogates have a high NRMSE, so add runs: {listing(poor)}.")
        return notes

    def design(self, line: dict[str, str]) -> dict[str, float]:
        return self.study.space.named(self.study.space.point(line))

    def design_name(self, line: dict[str, str]) -> str:
        return design_name(self.study.space.shown(self.design(line)))

    @cached_property
    def done(self) -> Lines:
        return [line for line in self.responses if line["status"] == "done"]

    @property
    def done_in_order(self) -> Lines:
        return sorted(self.done, key=self.study.space.point)

    def column(self, name: str) -> np.ndarray:
        """A response at each design that is `done`, NaN where it does not exist."""
        return self.numbers(self.done, [name])[name]

    @staticmethod
    def numbers(lines: Lines, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {k: np.array([float(line.get(k) or "nan") for line in lines]) for k in names}

    @cached_property
    def choices(self) -> list[Choice]:
        study, taken = self.study, set[str]()
        if self.answers:
            named = [(name, file_stem(name, taken), line) for name, line, _ in self.answers]
            return [choice(study, *entry) for entry in named if entry[2]["feasible"] == "true"]
        if self.fronts or not self.done:
            return [point for point in self.front_choices if point.line["chosen_point"] == "1"]
        best = max(self.done, key=lambda line: float(line.get("mean_power_kw") or "-inf"))
        if len(self.responses) == 1:
            return [choice(study, "The layout", "layout", best)]
        if best.get("mean_power_kw"):
            return [choice(study, "The run with most power", "most_power", best)]
        return []

    @cached_property
    def front_choices(self) -> list[Choice]:
        # No problem's stem has a hyphen.
        return [
            choice(self.study, f"{name}, point {n}", f"{stem}-{n}", point)
            for name, stem in self.front_stems.items()
            for point in self.chosen_points(name)
            if (n := point["chosen_point"])
        ]

    @cached_property
    def evidence(self) -> list[Evidence]:
        return gather_evidence(self.study, self.choices, self.done)

    @cached_property
    def turbines(self) -> list[Turbine]:
        """Those of the choices, each once."""
        each = [self.study.turbine(c.design) for c in self.choices] or [self.study.turbine(None)]
        return [turbine for n, turbine in enumerate(each) if turbine and turbine not in each[:n]]

    @cached_property
    def _used(self) -> set[str]:
        """The names in the problems, and the responses that those rest on."""
        questions = self.study.questions
        return {*questions.named, *questions.asked}

    @cached_property
    def minor_responses(self) -> list[str]:
        """A single scenario's response mostly repeats the mean, so it is shown only if used."""
        every = set(self.study.responses)
        each = (f"{name}_in_{k}" for k in self.study.config.scenarios for name in sorted(every))
        return [name for name in each if name in every and name not in self._used]

    @property
    def unused_rows(self) -> list[str]:
        return [k for k in self.study.responses if k.startswith("cf_row") and k not in self._used]

    @property
    def main_responses(self) -> list[str]:
        """Those worth a figure, with the derived values that are used and the cost of energy."""
        questions = self.study.questions
        derived = [name for name in questions.derived if name in {"lcoe", "aep_gwh", *self._used}]
        plain = {"turbines", *questions.of_design, *self.minor_responses}
        return [name for name in [*self.study.responses, *derived] if name not in plain]

    @property
    def main_surrogates(self) -> Lines:
        return [line for line in self.surrogates if line["response"] not in self.minor_responses]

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

    @cached_property
    def fronts(self) -> dict[str, Lines]:
        points = self.tables["fronts"]
        return {k: [p for p in points if p["problem"] == k] for k in self.study.questions.fronts}

    @cached_property
    def front_stems(self) -> dict[str, str]:
        taken: set[str] = set()
        return {name: file_stem(name, taken) for name in self.fronts}

    def chosen_points(self, front: str) -> Lines:
        chosen = (point for point in self.fronts[front] if point["chosen_point"])
        return sorted(chosen, key=lambda point: int(point["chosen_point"]))

    def traded(self, front: str) -> list[str]:
        """The names in a front's objectives, but for the variables."""
        objectives = self.study.questions.fronts[front].problem.objectives
        names = dict.fromkeys(name for objective in objectives for name in objective.names)
        return [name for name in names if name not in self.study.space.names]

    def unit(self, name: str) -> str:
        config, name = self.study.config, re.sub(r"^abs\((\w+)\)$", r"\1", name)
        if name in config.variables and (own := config.variables[name].unit):
            return own
        if name in config.variables or name in config.derived.keys() - {"aep_gwh"}:
            layout = config.layout or {}
            return next((u for key, u in _LAYOUT_UNITS.items() if layout.get(key) == name), "")
        if not name.isidentifier():
            return ""
        places = [name.removesuffix(f"_in_{scenario}") for scenario in ["", *config.scenarios]]
        if any(re.sub(r"^(flood|ebb)_change_", "", p) in config.section_ratios for p in places):
            return "points" if "_change_" in name else ""
        return next((unit for start, unit in _UNITS.items() if re.match(start, name)), "")

    def label(self, name: str) -> str:
        """For an axis."""
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def headline(self, line: dict[str, str], problem: str | None = None) -> str:
        """The main responses of a design, and a problem's objectives."""
        names = ["turbines", "mean_power_kw", "aep_gwh", "cf_array", "lcoe"]
        if problem:
            names += [n for e in self.study.questions.problems[problem].objectives for n in e.names]
        shown = [n for n in dict.fromkeys(names) if line.get(n) and n not in self.study.space.names]
        shown = shown or [name for name in self.study.responses if line.get(name)][:4]
        return self.amounts(line, shown)

    def amounts(self, line: dict[str, str], names: list[str]) -> str:
        return ", ".join(f"{n} {figure(line[n])} {self.unit(n)}".strip() for n in names)


def figure(cell: str, digits: int = 4) -> str:
    """A number to so many significant digits, with no exponent at everyday sizes."""
    try:
        value = float(cell)
    except ValueError:
        return cell
    if math.isfinite(value) and 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"

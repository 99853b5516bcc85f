"""A study's result tables, and the words and units that they are shown with."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.impacts import areas
from tidewright.farm.fleet import Fleet
from tidewright.farm.turbine import Turbine
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import listing
from tidewright.report.choices import Choice, Evidence, choice, file_stem, gather_evidence
from tidewright.report.words.labels import Labels, with_unit
from tidewright.report.words.limits import in_words, unit_of
from tidewright.report.words.numbers import joined
from tidewright.solvers.adapter import Setup
from tidewright.stages.result_tables import load_predictor
from tidewright.stages.search.predictor import Predictor
from tidewright.study.design import Design, design_name
from tidewright.study.study import Study

if TYPE_CHECKING:
    from tidewright.report.maps.atlas import Atlas

Lines = list[dict[str, str]]
POOR_NRMSE = 0.2


class Findings:
    """`files` are the results, by the names that the rule `write_report` gives them."""

    def __init__(self, study: Study, files: dict[str, Path]) -> None:
        self.study, self.files, self.labels = study, files, Labels(study.config)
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

    @cached_property
    def atlas(self) -> "Atlas":
        from tidewright.report.maps.atlas import Atlas

        return Atlas(self.study, self.labels)

    def _doubts(self) -> list[str]:
        questions, notes = self.study.questions, []
        if questions.problems and self.has_surrogates and (narrowed := self.predictor.narrowed):
            notes.append(f"The search keeps to the range that has results: {listing(narrowed)}.")
        if unused := self.labels.unused([*self.study.responses, *questions.derived]):
            notes.append(f"report.labels names what the study does not have: {listing(unused)}.")
        return notes + self._poor_fits()

    def _poor_fits(self) -> list[str]:
        space = self.study.space
        poor = [
            f"the {self.words(line['response'])} ({100 * float(line['loo_nrmse']):.0f} %)"
            for line in self.surrogates
            if line["response"] in self._used and float(line["loo_nrmse"] or 0) > POOR_NRMSE
        ]
        tried = set(filter(space.allows, map(space.point, self.responses)))
        if not poor or len(tried) == space.size:  # in which case nothing is predicted
            return []
        errors = f"As a share of its range, the error is large for {listing(poor, 4)}."
        if self.study.rounds:  # whose runs crowd round the optima
            return [f"Away from the runs the surrogates are rough. {errors}"]
        return [f"The surrogates have a high error, so add runs. {errors}"]

    @property
    def has_surrogates(self) -> bool:
        return "surrogates" in self.files and not self.study.optimised

    def design(self, line: dict[str, str]) -> dict[str, float]:
        return self.study.space.named(self.study.space.point(line))

    def designs(self, lines: Lines) -> np.ndarray:
        return self.study.space.array([self.study.space.point(line) for line in lines])

    def design_name(self, line: dict[str, str]) -> str:
        return design_name(self.study.space.shown(self.design(line)))

    def design_words(self, line: dict[str, str]) -> str:
        if self.study.optimised:
            return f"layout {self.design(line)['layout']:g}"
        return self.in_words(self.design(line)) or "the layout"

    def in_words(self, variables: dict[str, float]) -> str:
        shown = self.study.space.shown(variables)
        return ", ".join(self.labels.setting(name, value) for name, value in shown.items())

    def values_at(self, line: dict[str, str]) -> dict[str, float]:
        """Every number of the design that a line names: from its run, or else predicted."""
        space = self.study.space
        point = space.point(line)
        if run := next((run for run in self.done if space.point(run) == point), None):
            return numbers_of(run)
        return {k: float(v[0]) for k, v in self.predictor.evaluate(space.array([point]))[0].items()}

    def setup(self, design: Design, scenario: str | None = None) -> Setup:
        adapters = self.study.solver.adapters_of(design)
        return adapters[next(iter(adapters)) if scenario is None else scenario].setup

    def fleet(self, choice: Choice) -> Fleet:
        return self.setup(choice.design).fleet(choice.layout)

    def own_lines(self, table: str, choice: Choice) -> Lines:
        """A choice's lines of a table that goes by problem or, in a study with none, by design."""
        name = choice.line.get("problem") if self.optima else choice.design.name
        lines = self.tables[table]
        return [line for line in lines if (line["problem"] or line.get("design")) == name]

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
            return [choice(study, "the layout", "layout", best)]
        if best.get("mean_power_kw"):
            return [choice(study, "the run with most power", "most_power", best)]
        return []

    @cached_property
    def distinct(self) -> list[list[Choice]]:
        """The choices, with those that are one design together."""
        groups: dict[tuple[object, ...], list[Choice]] = {}
        for each in self.choices:
            groups.setdefault((each.design.point, each.line.get("confirmed")), []).append(each)
        return list(groups.values())

    def title(self, choice: Choice) -> str:
        """The problems that a choice answers."""
        same = next((group for group in self.distinct if any(c is choice for c in group)), [choice])
        return joined(self.labels.name(each.name) for each in same)

    def title_ending(self, choice: Choice) -> str:
        """What follows a figure's title, to tell the answers apart if there are several."""
        return f": {self.title(choice)}" if len(self.distinct) > 1 else ""

    @cached_property
    def front_choices(self) -> list[Choice]:
        # No problem's stem has a hyphen.
        return [
            choice(self.study, f"{self.labels.name(name)}, point {n}", f"{stem}-{n}", point)
            for name, stem in self.front_stems.items()
            for point in self.chosen_points(name)
            if (n := point["chosen_point"])
        ]

    @cached_property
    def evidence(self) -> list[Evidence]:
        return gather_evidence(self.study, self.choices, self.done, self.labels, self.design_words)

    @cached_property
    def turbines(self) -> list[Turbine]:
        """Those of the choices, each once."""
        each = [self.study.turbine(c.design) for c in self.choices] or [self.study.turbine(None)]
        if self.study.model.has_layout and self.study.config.turbine and self.choices:
            each = [turbine for c in self.choices for turbine in self.fleet(c).types]
        return [turbine for n, turbine in enumerate(each) if turbine and turbine not in each[:n]]

    @cached_property
    def _used(self) -> set[str]:
        """The names in the problems, and the responses that those rest on."""
        questions = self.study.questions
        return {*questions.named, *questions.asked}

    @cached_property
    def minor_responses(self) -> list[str]:
        """Those of single scenarios and of areas are many, so they are shown only if used."""
        every, config = set(self.study.responses), self.study.config
        each = [f"{name}_in_{k}" for k in config.scenarios for name in sorted(every)]
        each += [*areas.response_names(config.areas), "aep_p90_gwh", "cable_km", "turbine_depth_m"]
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

    def _is_name(self, text: str) -> bool:
        return text.isidentifier() or text in self.study.responses

    def unit(self, text: str) -> str:
        """Of a name, or of an expression."""
        return self.labels.unit(text) if self._is_name(text) else unit_of(self.labels, text)

    def words(self, text: str) -> str:
        if self._is_name(text):
            return self.labels.label(text)
        return in_words(self.labels, " ".join(text.split()))

    def reworded(self, sentence: str) -> str:
        """A sentence of another stage, with words for the names that it takes from the config."""
        config, labels, questions = self.study.config, self.labels, self.study.questions
        values = {*self.study.responses, *questions.derived}

        def amount(match: re.Match[str]) -> str:
            if (name := match[2]) not in values:
                return match[0]
            return f"{with_unit(match[1], labels.unit(name))} of {labels.label(name)}"

        def word(match: re.Match[str]) -> str:
            name = match[0].strip("'")
            if name in {*config.sections, *config.areas, *config.scenarios, *questions.problems}:
                return labels.name(name)
            return labels.label(name) if name in values else match[0]

        sentence = re.sub(r"(\d) of (\w+)", amount, sentence)
        return re.sub(r"'\w+'|(?<![.\w])\w+_\w+\b(?!\.\w)", word, sentence)

    def label(self, text: str) -> str:
        """For an axis."""
        return self.words(text) + (f" ({unit})" if (unit := self.unit(text)) else "")


def numbers_of(line: dict[str, str]) -> dict[str, float]:
    """The cells of a line that hold numbers."""
    found = {}
    for name, cell in line.items():
        with suppress(ValueError):
            found[name] = float(cell)
    return found

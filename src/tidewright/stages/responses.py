"""From the runs to baseline.csv, screening.csv and responses.csv."""

import json
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.inputs.csvfile import write_csv
from tidewright.inputs.files import write_text
from tidewright.stages.assessor import Assessor
from tidewright.stages.result_tables import design_columns, value_columns
from tidewright.stages.thrust_correction import UNCORRECTED
from tidewright.stages.year import baseline, tables
from tidewright.study.design import Design, slug
from tidewright.study.digest import code_digest, digest
from tidewright.study.study import Study
from tidewright.study.year.p90 import has_energy_p90

Line = dict[str, Any]
#: The blocks of a config that the responses of a given run do not depend on.
QUESTIONS = (
    *("title", "report", "cluster", "sampling", "surrogate"),
    *("constraints", "problems", "fronts"),
)
#: Snakemake calls the stages from several threads, and the NetCDF library is not thread-safe.
NETCDF = threading.RLock()


class Responses:
    """Each design's responses, worked out once and then kept in a file in `folder`.

    The file has a stamp of all that they depend on, so one that is out of date is never used.
    """

    def __init__(self, study: Study, folder: Path) -> None:
        self._study, self._folder = study, folder

    @cached_property
    def _assessor(self) -> Assessor:
        return Assessor(self._study)

    @cached_property
    def _common(self) -> str:
        """The part of the stamp that all designs share."""
        study = self._study
        config = {k: v for k, v in study.config_used().items() if k not in QUESTIONS}
        seen = (a.tobytes() for r in study.observed.values() for a in (r.time, r.speed, r.level))
        runs = [dict(study.baselines), list(study.long_runs), has_energy_p90(study.config)]
        return digest(config, study.file.named_content, runs, code_digest(), *seen)

    def _stamp(self, design: Design) -> str:
        keys = [*self._study.baselines.values(), *self._study.long_runs, *design.runs.values()]
        ends = [self._study.store[key].record for key in keys]
        return digest(self._common, design.variables, design.runs, ends)

    def _path(self, design: Design) -> Path:
        return self._folder / f"{slug(design.name)}.json"

    def stored(self, design: Design) -> dict[str, Any] | None:
        """Its `responses` and `notes`, if they are current or a table gives them."""
        if not design.runs:
            return {"responses": design.listed, "notes": []}
        with suppress(OSError, ValueError, KeyError, TypeError):
            found = json.loads(self._path(design).read_bytes())
            return dict(found) if found["stamp"] == self._stamp(design) else None
        return None

    def assess(self, design: Design) -> dict[str, Any]:
        """A design's `responses` and `notes`, which are worked out unless they are stored."""
        if found := self.stored(design):
            return found
        notes: list[str] = []
        with self.assessing() as assessor:
            stamp, line = self._stamp(design), assessor.line(design, notes)
        found = {"stamp": stamp, "design": design.name, "responses": line, "notes": notes}
        write_text(self._path(design), json.dumps(found, indent=1, default=float))
        return found

    @contextmanager
    def assessing(self) -> Iterator[Assessor]:
        """The assessor, for one thread at a time."""
        with NETCDF:
            yield self._assessor

    def baseline_lines(self) -> list[Line]:
        with NETCDF:
            return self._assessor.baseline_lines() if self._study.baselines else []

    def baseline_notes(self) -> list[str]:
        with NETCDF:
            return self._assessor.notes if self._study.baselines else []


def response_line(study: Study, design: Design, responses: Line) -> Line:
    """A design's line of responses.csv, with its derived values."""
    questions = study.questions
    # A cheap model may lack a response that a derived value uses.
    line = dict.fromkeys([*questions.used_names, *study.responses], np.nan)
    line = questions.derive(line | design.variables | responses, questions.derived)
    line |= {name: float(line[name]) for name in questions.derived}
    return study.space.shown(line) | {"round": design.round, "role": design.role}


def response_lines(
    study: Study, responses: Responses, designs: Iterable[Design] | None = None
) -> list[Line]:
    """The lines of these designs, or of all that the study has."""
    designs = study.designs if designs is None else designs
    return [response_line(study, d, responses.assess(d)["responses"]) for d in designs]


def check_baseline(responses: Responses, path: Path) -> None:
    columns = ["scenario", "section", "flood_towards", "flood_m3", "ebb_m3"]
    write_csv(path, [*columns, "window", "discharge_window", "run"], responses.baseline_lines())


def _write_table(study: Study, responses: Responses, path: Path) -> list[Line]:
    columns = [*design_columns(study), "round", "role", "status", *value_columns(study)]
    lines = response_lines(study, responses)
    columns += [name for line in lines for name in line if name.startswith(UNCORRECTED)]
    write_csv(path, [*dict.fromkeys(columns), "cause", "run"], lines)
    return lines


def compute_screening(cheap: Study, path: Path) -> None:
    _write_table(cheap, Responses(cheap, path.with_name("responses") / "screening"), path)


def compute_responses(study: Study, responses: Responses, path: Path, notes: Path) -> None:
    lines = _write_table(study, responses, path)
    of_designs = (note for design in study.designs for note in responses.assess(design)["notes"])
    remarks = [*study.notes, *dict.fromkeys([*responses.baseline_notes(), *of_designs])]
    if study.baselines and study.config.layout:
        with responses.assessing() as assessor:
            remarks += tables.notes_on_year(study, assessor, lines)
    write_text(notes, "".join(f"{remark}\n" for remark in remarks))


def has_year(study: Study) -> bool:
    """Whether the study has tables of the year. With `year: window`, only P90 asks for them."""
    asks = study.config.energy.year != "window" or has_energy_p90(study.config)
    return bool(asks and study.baselines and study.config.layout)


def assess_yield(study: Study, responses: Responses, results: Path) -> None:
    with responses.assessing() as assessor:
        tables.assess_yield(study, assessor, results)


def describe_baseline(responses: Responses, datums: Path, budget: Path) -> None:
    with responses.assessing() as assessor:
        baseline.describe_baseline(assessor.study, assessor.year, datums, budget)

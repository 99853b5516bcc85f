"""A table of results as a study's model: read whole or, in replay, a line at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import validate
from tidewright.inputs.yamlfile import Place
from tidewright.search.sampling import Point, validation_points
from tidewright.solvers.table import TableSettings, read_results
from tidewright.study.config_file import ConfigFile
from tidewright.study.design import Design
from tidewright.study.models.model import Model, Worklist
from tidewright.study.plan import make_plan


class TableModel(Model):
    def __init__(self, file: ConfigFile, place: Place) -> None:
        config, source, questions = file.config, file.source, file.questions
        settings = validate(TableSettings, config.model, source, place, file.context)
        self._config, self._source, self._file = config, source, settings.file
        self._space = space = questions.space
        self.takes_requests = settings.replay
        for key in ("resource", "interference", "observations"):
            if getattr(config, key):
                raise source.error([key], "this needs a solver's flow, not a table. Remove it.")
        if not space.names:
            raise source.error(["variables"], "name the table's columns that are variables.")
        self._results = read_results(
            settings, space.names, questions.used_names, questions.derived, space.choices
        )
        self._points = list(map(tuple, self._results.designs.tolist()))
        self._lines: dict[Point, list[int]] = {}
        for n, point in enumerate(self._points):
            self._lines.setdefault(point, []).append(n)

    @property
    def content(self) -> Iterator[bytes]:
        results = self._results
        yield repr([list(results.responses), results.cases]).encode()
        arrays = (results.designs, results.failed, *results.responses.values())
        yield from (array.tobytes() for array in arrays)

    @property
    def offered(self) -> np.ndarray | None:
        if not self.takes_requests:
            return None  # the user may run any design that the search suggests
        return self._space.array([point for point in self._lines if self._space.allows(point)])

    def response_names(self, rows: int) -> list[str]:
        return list(self._results.responses)

    def origin(self, design: Design) -> str:
        """What the table calls a design: its `case` or `id`, or else its line."""
        return self._results.cases[self._lines[design.point][0]]

    def first_worklist(self, plan: Path) -> Worklist:
        """A design for each line that the study sees before any round, in the table's order."""
        roles = self._replayed(plan) if self.takes_requests else self._roles_as_given()
        designs = [
            self._listed(Design.at(self._space, point, roles[point]), n)
            for n, point in enumerate(self._points)
            if point in roles
        ]
        repeats = len(self._points) - len(self._lines)
        note = f"{repeats} lines repeat a design. Their values are averaged."
        return Worklist(designs, notes=[note] if repeats else [])

    def extended(self, worklist: Worklist, designs: Sequence[Design]) -> Worklist:
        listed = (self._listed(d, n) for d in designs for n in self._lines.get(d.point, ()))
        return replace(worklist, designs=[*worklist.designs, *listed])

    def _replayed(self, plan: Path) -> dict[Point, str]:
        """The role of each of the first designs, which are chosen among the table's."""
        roles = make_plan(self._space, self._config, self._source, plan, self.offered).roles
        for point in roles.keys() - self._lines.keys():
            name = Design.at(self._space, point).name
            raise InputError(f"{self._file}: there is no line for {name}. Add it.")
        return roles

    def _roles_as_given(self) -> dict[Point, str]:
        """The lines kept for validation are those that the table marks, or else some inner ones."""
        space, sampling, results = self._space, self._config.sampling, self._results
        if results.validation is not None:
            held = {p for p, marked in zip(self._points, results.validation, strict=True) if marked}
        else:
            inner = results.designs[~np.isin(space.scaled(results.designs), (0, 1)).all(axis=1)]
            held = set(
                validation_points(space, sampling.validation, sampling.seed, (), among=inner)
            )
        return {point: "validation" if point in held else "sample" for point in self._points}

    def _listed(self, design: Design, line: int) -> Design:
        values = {name: values[line] for name, values in self._results.responses.items()}
        failed = {"status": "failed", "cause": "marked so in the table"}
        status = failed if self._results.failed[line] else {"status": "done"}
        return replace(design, listed=values | status)

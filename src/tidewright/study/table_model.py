"""A table of results in the solver's place: read whole or, in replay, a line at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.yamlfile import YamlFile
from tidewright.search.sampling import Point, validation_points
from tidewright.solvers.table import TableSettings, read_results
from tidewright.study.config import Config
from tidewright.study.design import Design
from tidewright.study.plan import make_plan
from tidewright.study.questions import Questions


class Tabled:
    def __init__(
        self, settings: TableSettings, config: Config, source: YamlFile, questions: Questions
    ) -> None:
        self._config, self._source, self._file = config, source, settings.file
        self._space = space = questions.space
        self.replay = settings.replay
        for key in ("resource", "interference", "observations"):
            if getattr(config, key):
                raise source.error([key], "this needs a solver's flow, not a table. Remove it.")
        if not space.names:
            raise source.error(["variables"], "name the table's columns that are variables.")
        self.results = read_results(
            settings, space.names, questions.used_names, questions.derived, space.choices
        )
        self._points = list(map(tuple, self.results.designs.tolist()))
        self._lines: dict[Point, list[int]] = {}
        for n, point in enumerate(self._points):
            self._lines.setdefault(point, []).append(n)
        repeats = len(self._points) - len(self._lines)
        self.notes = [f"{repeats} lines repeat a design. Their values are averaged."] * bool(
            repeats
        )

    @property
    def content(self) -> Iterator[bytes]:
        yield repr(list(self.results.responses)).encode()
        arrays = (self.results.designs, self.results.failed, *self.results.responses.values())
        yield from (array.tobytes() for array in arrays)

    @property
    def offered(self) -> np.ndarray:
        """In replay, the designs that can be asked for."""
        return self._space.array([point for point in self._lines if self._space.allows(point)])

    def case(self, point: Point) -> str:
        """What the table calls a design: its `case` or `id`, or else its line."""
        return self.results.cases[self._lines[point][0]]

    def first_designs(self, plan: Path) -> list[Design]:
        """One for each line that the study sees before any round, in the table's order."""
        space, sampling, results = self._space, self._config.sampling, self.results
        if self.replay:
            roles = make_plan(space, self._config, self._source, plan, self.offered).roles
            for point in roles.keys() - self._lines.keys():
                name = Design.at(space, point).name
                raise InputError(f"{self._file}: there is no line for {name}. Add it.")
            return [Design.at(space, p, roles[p]) for p in self._points if p in roles]
        if results.validation is not None:
            held = {
                p for p, is_held in zip(self._points, results.validation, strict=True) if is_held
            }
        else:
            inner = results.designs[~np.isin(space.scaled(results.designs), (0, 1)).all(axis=1)]
            held = set(
                validation_points(space, sampling.validation, sampling.seed, (), among=inner)
            )
        return [Design.at(space, p, "validation" if p in held else "sample") for p in self._points]

    def designs_at(self, points: Iterable[Point], role: str, number: int) -> list[Design]:
        return [
            Design.at(self._space, p, role, number) for p in points for _ in self._lines.get(p, ())
        ]

    def lines(self, designs: Iterable[Design]) -> Iterator[dict[str, Any]]:
        """What the table holds for these designs. One that is repeated gets its lines in turn."""
        left = {point: iter(lines) for point, lines in self._lines.items()}
        for design in designs:
            n = next(left[design.point])
            line = {name: values[n] for name, values in self.results.responses.items()}
            failed = {"status": "failed", "cause": "marked so in the table"}
            yield line | (failed if self.results.failed[n] else {"status": "done"})

"""Every named value at any design: from its run if it has one, and else from the surrogates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from tidewright.core.errors import InputError
from tidewright.search.sampling import Point
from tidewright.search.surrogates import Kernel, fit, merge_repeats
from tidewright.study.study import Study


@dataclass
class Observed:
    """The designs that were run, each once. A response is NaN where it does not exist."""

    designs: np.ndarray
    responses: dict[str, np.ndarray]
    validation: np.ndarray
    failed: set[Point]

    @classmethod
    def of(cls, study: Study, lines: list[dict[str, str]]) -> "Observed":
        """From the lines of responses.csv, which are in the order of the study's designs."""
        every = study.space.array([list(design.variables.values()) for design in study.designs])
        done = np.array([line["status"] == "done" for line in lines])
        if not done.any():
            raise InputError(
                f"Every design failed. The first: {lines[0]['cause']}.\n"
                "`tidewright status` lists the causes."
            )
        fitted = [name for name in study.responses if name != "turbines" or not study.config.layout]
        values = {k: np.array([float(line[k] or "nan") for line in lines])[done] for k in fitted}
        designs, responses, where = merge_repeats(every[done], values)
        held = np.array([design.role == "validation" for design in study.designs])[done]
        failed = set(map(tuple, every[~done].tolist())) - set(map(tuple, designs.tolist()))
        return cls(designs, responses, np.isin(np.arange(len(designs)), where[held]), failed)


@dataclass
class _Facts:
    """What a design's layout tells without a run."""

    turbines: float
    rows: set[int]
    buildable: bool


class Predictor:
    def __init__(self, study: Study, observed: Observed, kernels: Mapping[str, Kernel]) -> None:
        self.study, self.observed = study, observed
        self._index = {tuple(design): n for n, design in enumerate(observed.designs.tolist())}
        self._facts: dict[Point, _Facts] = {}
        self._has_layout = bool(study.site and study.config.layout)
        self._low, self._high = observed.designs.min(axis=0), observed.designs.max(axis=0)
        scaled = study.space.scaled(observed.designs)
        self._surrogates = {}
        for name, kernel in kernels.items():
            known = np.isfinite(values := observed.responses[name])
            self._surrogates[name] = fit(
                scaled[known], values[known, None], kernel, study.config.surrogate
            )

    @property
    def most_enumerated(self) -> int:
        """The largest space to try whole. Placing a layout costs far more than a prediction."""
        return 20_000 if self._has_layout else 1_000_000

    @property
    def narrowed(self) -> list[str]:
        """The variables whose runs do not reach both bounds, with the range that they cover."""
        space = self.study.space
        ranges = zip(space.names, space.variables, self._low, self._high, strict=True)
        return [
            f"{name} from {low:g} to {high:g}"
            for name, variable, low, high in ranges
            if low > variable.bounds[0] or high < variable.bounds[1]
        ]

    def evaluate(
        self, designs: np.ndarray, names: Collection[str] | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The named values (by default all), and whether each design may be chosen."""
        study, questions = self.study, self.study.questions
        points = list(map(tuple, designs.tolist()))
        values = questions.design_values(dict(zip(study.space.names, designs.T, strict=True)))
        allowed = np.array([point not in self.observed.failed for point in points])
        # A surrogate knows nothing beyond the runs, however sure of itself it looks there.
        allowed &= ((designs >= self._low) & (designs <= self._high)).all(axis=1)
        if self._has_layout:
            facts = [self._layout_facts(point) for point in points]
            values["turbines"] = np.array([fact.turbines for fact in facts])
            allowed &= [fact.buildable for fact in facts]
        run = np.array([self._index.get(point, -1) for point in points])
        wanted = questions.sources(names) if names else self.observed.responses
        for name, measured in self.observed.responses.items():
            found = np.full(len(designs), np.nan)
            if name in wanted and name in self._surrogates:
                found = self._surrogates[name](study.space.scaled(designs))[:, 0]
                found = np.where((run >= 0) & np.isfinite(measured[run]), measured[run], found)
            if row := re.match(r"cf_row(\d+)", name):
                if self._has_layout:
                    found[[int(row[1]) not in fact.rows for fact in facts]] = np.nan
                elif "rows" in values:
                    found = np.where(values["rows"] < int(row[1]), np.nan, found)
            values[name] = found
        later = [name for name in questions.derived if name not in questions.of_design]
        values = questions.derive(values, later)
        return {k: np.broadcast_to(v, len(designs)) for k, v in values.items()}, allowed

    def _layout_facts(self, point: Point) -> _Facts:
        study = self.study
        assert study.site
        if point not in self._facts:
            try:
                placed = study.site.place(study.questions.design_values(study.space.named(point)))
                rows = set(placed.layout.rows.tolist())
                self._facts[point] = _Facts(len(placed.layout), rows, study.site.accepts(placed))
            except InputError:
                self._facts[point] = _Facts(np.nan, set(), False)
        return self._facts[point]

    def estimated(self, design: np.ndarray, names: Collection[str]) -> list[str]:
        """Those of the responses behind `names` whose value here comes from a surrogate."""
        values, _ = self.evaluate(design[None], names)
        run = self._index.get(tuple(design.tolist()))
        return [
            name
            for name in self.study.questions.sources(names)
            if name in self.observed.responses
            and np.isfinite(values[name][0])
            and (run is None or np.isnan(self.observed.responses[name][run]))
        ]

    def was_run(self, design: np.ndarray) -> bool:
        return tuple(design.tolist()) in self._index

"""Every named value at any design: from its run if it has one, and else from the surrogates."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.search.coupling import Coupling
from tidewright.search.kriging.model import Guide
from tidewright.search.rounds import DRAWS, Normal
from tidewright.search.sampling import Point
from tidewright.search.surrogates import INTERVAL, Surrogate, merge_repeats
from tidewright.study.model import Facts
from tidewright.study.study import Study

Values = tuple[dict[str, np.ndarray], np.ndarray]
#: How likely a run is taken to fail right beside one that has.
FAILS_AGAIN = 0.7
_ROW = re.compile(r"cf_row(\d+)(.*)")


@dataclass
class Observed:
    """The designs that were run, each once. A response is NaN where it does not exist."""

    designs: np.ndarray
    responses: dict[str, np.ndarray]
    validation: np.ndarray
    failed: set[Point]
    #: Those that are chosen, but whose runs have not ended.
    pending: set[Point]

    @classmethod
    def of(cls, study: Study, lines: Sequence[Mapping[str, Any]]) -> "Observed":
        """From the lines of responses.csv, which are in the order of the study's designs."""
        every = study.space.array([design.point for design in study.designs])
        done = np.array([line["status"] == "done" for line in lines], bool)
        waiting = np.array([line["status"] == "pending" for line in lines], bool)
        if lines and not (done | waiting).any():
            raise InputError(
                f"Every design failed. The first: {lines[0]['cause']}.\n"
                "`tidewright status` lists the causes."
            )
        counted = {"turbines"} if study.model.has_layout else set()
        ended = [line for line in lines if line["status"] == "done"]
        values = {
            name: np.array([np.nan if line[name] == "" else float(line[name]) for line in ended])
            for name in study.responses
            if name not in counted
        }
        designs, responses, _ = merge_repeats(every[done], values)
        held = np.array([design.role == "validation" for design in study.designs], bool)
        failed, pending = (
            set(map(tuple, every[which].tolist())) - set(map(tuple, designs.tolist()))
            for which in (~done & ~waiting, waiting)
        )
        return cls(designs, responses, every[done & held], failed, pending)


class Predictor:
    """`cheap` is that of the screening, whose responses the surrogates then only correct."""

    def __init__(self, study: Study, observed: Observed, cheap: "Predictor | None" = None) -> None:
        self.study, self.observed, self.cheap = study, observed, cheap
        self._index = {tuple(design): n for n, design in enumerate(observed.designs.tolist())}
        self._facts: dict[Point, Facts] = {}
        self._has_layout = study.model.has_layout
        covered = np.vstack([observed.designs, *([cheap.observed.designs] if cheap else [])])
        self._low, self._high = covered.min(0, initial=np.inf), covered.max(0, initial=-np.inf)
        #: By kriging, until another method is set.
        self.surrogates: dict[str, Surrogate] = {}
        for name, values in observed.responses.items():
            known, guide = np.isfinite(values), cheap.guide(name) if cheap else None
            if known.any() or guide:
                self.surrogates[name] = Surrogate(
                    study.space,
                    observed.designs[known],
                    values[known],
                    study.config.surrogate,
                    guide,
                )

    def guide(self, name: str) -> Guide | None:
        """A response as a guide for a better model's."""
        if name not in self.surrogates:
            return None
        surrogate, error = self.surrogates[name], 0.0
        if len(self._index) < self.study.space.size and len(surrogate.values) > 1:
            error = float(np.sqrt(np.nanmean(np.median(surrogate.kriging.left_out, axis=0) ** 2)))
        return Guide(partial(self.surface, name), error)

    def surface(self, name: str, designs: np.ndarray) -> np.ndarray:
        """A response, even where its row is absent."""
        found = self._measured(name, designs)
        if name in self.surrogates and (unknown := np.isnan(found)).any():
            found[unknown] = self.surrogates[name](designs[unknown])
        return found

    def _runs_at(self, designs: np.ndarray) -> np.ndarray:
        return np.array([self._index.get(tuple(design), -1) for design in designs.tolist()], int)

    def _measured(self, name: str, designs: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(self.observed.responses[name], np.nan)[self._runs_at(designs)])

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
            f"{name} from {v.shown(low)} to {v.shown(high)}"
            if v.choices
            else f"{name} from {low:g} to {high:g}"
            for name, v, low, high in ranges
            if low > v.bounds[0] or high < v.bounds[1]
        ]

    def evaluate(self, designs: np.ndarray, names: Collection[str] | None = None) -> Values:
        """The named values (by default all), and whether each design may be chosen."""
        values, allowed = self._values(designs, names, lambda name: self.surface(name, designs))
        # A best guess is worth nothing beyond the runs, however sure of itself it looks there.
        allowed &= ((designs >= self._low) & (designs <= self._high)).all(axis=1)
        return {k: np.broadcast_to(v, len(designs)) for k, v in values.items()}, allowed

    def draw(
        self, designs: np.ndarray, names: Collection[str], normal: Normal, joint: bool
    ) -> Values:
        """What further runs may give, by kriging, as (draw, design). See `search.rounds`."""
        shape = normal().shape

        def response(name: str) -> np.ndarray:
            surrogate = self.surrogates.get(name) or self._earlier_row(name)
            if not surrogate:
                return np.full(shape, np.nan)
            drawn = surrogate.kriging.draw(designs, normal(), joint)
            return np.where(np.isnan(known := self._measured(name, designs)), drawn, known)

        values, allowed = self._values(designs, names, response)
        lots = np.random.default_rng(0).random(shape)
        return values, allowed & (lots >= self._chance_of_failing(designs))

    def _earlier_row(self, name: str) -> Surrogate | None:
        """For a row that no run has had, the last that one has: else it would never be tried."""
        row = _ROW.fullmatch(name)
        earlier = (f"cf_row{n}{row[2]}" for n in range(int(row[1]), 0, -1)) if row else ()
        return next((self.surrogates[k] for k in earlier if k in self.surrogates), None)

    def _chance_of_failing(self, designs: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        space, failed = self.study.space, sorted(self.observed.failed)
        tried = np.vstack([space.array(failed), self.observed.designs])
        nearness = (cdist(space.features(designs), space.features(tried)) + 1e-9) ** -4
        return np.asarray(
            FAILS_AGAIN * nearness[:, : len(failed)].sum(1) / (nearness.sum(1) + 1e-30)
        )

    def spread(self, design: np.ndarray) -> dict[str, np.ndarray]:
        """Draws of every value at one design, in which the responses go together as they do."""
        normal = Coupling(self.observed.designs, DRAWS).normal
        return {k: v[:, 0] for k, v in self._drawn(design[None], None, normal).items()}

    def intervals(
        self, designs: np.ndarray, names: Collection[str] | None = None
    ) -> dict[str, np.ndarray]:
        """The low and the high end of each value's interval, as (2, design)."""
        rng = np.random.default_rng(0)
        drawn = self._drawn(designs, names, lambda _: rng.standard_normal((DRAWS, len(designs))))
        return {name: np.quantile(values, INTERVAL, axis=0) for name, values in drawn.items()}

    def _drawn(
        self,
        designs: np.ndarray,
        names: Collection[str] | None,
        normal: Callable[[Surrogate], np.ndarray],
    ) -> dict[str, np.ndarray]:
        """As (draw, design), about the surrogates' best guesses."""

        def response(name: str) -> np.ndarray:
            known, surrogate = self._measured(name, designs), self.surrogates.get(name)
            if surrogate is None or not np.isnan(known).any():
                return known
            return np.where(np.isnan(known), surrogate.draw(designs, normal(surrogate)), known)

        values, _ = self._values(designs, names, response)
        return {k: np.broadcast_to(v, (DRAWS, len(designs))) for k, v in values.items()}

    def _values(
        self,
        designs: np.ndarray,
        names: Collection[str] | None,
        response: Callable[[str], np.ndarray],
    ) -> Values:
        study, questions = self.study, self.study.questions
        points = list(map(tuple, designs.tolist()))
        values = questions.design_values(dict(zip(study.space.names, designs.T, strict=True)))
        allowed = np.array([point not in self.observed.failed for point in points], bool)
        if self._has_layout:
            facts = [self._layout_facts(point) for point in points]
            values["turbines"] = np.array([fact.turbines for fact in facts])
            allowed &= np.array([fact.buildable for fact in facts], bool)
        wanted = questions.sources(names) if names else self.observed.responses
        for name in self.observed.responses:
            values[name] = response(name) if name in wanted else np.full(len(designs), np.nan)
            if (row := _ROW.match(name)) and name in wanted:
                if self._has_layout:
                    there = np.array([int(row[1]) in fact.rows for fact in facts], bool)
                else:
                    there = np.asarray(values.get("rows", np.inf) >= int(row[1]))
                values[name] = np.where(there, values[name], np.nan)
        return questions.complete(values), allowed

    def _layout_facts(self, point: Point) -> Facts:
        study = self.study
        if point not in self._facts:
            values = study.questions.design_values(study.space.named(point))
            self._facts[point] = study.model.facts(values)
        return self._facts[point]

    def estimated(self, design: np.ndarray, names: Collection[str]) -> list[str]:
        """Those of the responses behind `names` whose value here comes from a surrogate."""
        values, _ = self.evaluate(design[None], names)
        return [
            name
            for name in self.study.questions.sources(names)
            if name in self.observed.responses
            and np.isfinite(values[name][0])
            and np.isnan(self._measured(name, design[None])[0])
        ]

    def confirmed(self, designs: np.ndarray, names: Collection[str]) -> np.ndarray:
        """Whether each design was run, and all the responses behind `names` are from that run."""
        found = self._runs_at(designs) >= 0
        values, _ = self.evaluate(run := designs[found], names)
        whole = np.ones(len(run), bool)
        for name in self.observed.responses.keys() & self.study.questions.sources(names):
            whole &= np.isfinite(self._measured(name, run)) | np.isnan(values[name])
        found[found] = whole
        return found

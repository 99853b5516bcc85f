"""Every named value at any design: from its run if it has one, and else from the surrogates."""

from collections import Counter
from collections.abc import Callable, Collection
from functools import cache, cached_property, partial

import numpy as np

from tidewright.search.coupling import coupled_normals
from tidewright.search.kriging.forms import Guide
from tidewright.search.kriging.model import Kriging
from tidewright.search.problems import Problem
from tidewright.search.sampling import Point
from tidewright.search.surrogates import INTERVAL, Surrogate
from tidewright.stages.search.observed import Observed
from tidewright.stages.search.relations import ROW, Lookup, Mean, Product, Relation, find_relations
from tidewright.study.design import Design
from tidewright.study.models.model import Facts, Worklist
from tidewright.study.study import Study

#: The named values at some designs, and which of those may be chosen.
Prediction = tuple[dict[str, np.ndarray], np.ndarray]
#: Draws for intervals and for the chances of limits.
DRAWS = 960
#: Kriging of ones and minus ones overstates the doubt within a region, so it is shrunk by this.
DOUBT_OF_FAILING = 0.7
#: A failure tells of the designs within this share of a lone variable's range, and less beyond it.
FAILURE_REACH = 0.2


class Predictor:
    """`cheap` is that of the screening, whose responses the surrogates then only correct."""

    def __init__(self, study: Study, observed: Observed, cheap: "Predictor | None" = None) -> None:
        self.study, self.observed, self.cheap = study, observed, cheap
        self._index = {tuple(design): n for n, design in enumerate(observed.designs.tolist())}
        self._facts: dict[Point, Facts] = {}
        self._has_layout = study.model.has_layout
        covered = np.vstack([observed.designs, *([cheap.observed.designs] if cheap else [])])
        self._low, self._high = covered.min(0, initial=np.inf), covered.max(0, initial=-np.inf)
        self._guides: dict[str, Guide] = {}
        settings = study.config.surrogate
        if study.rounds and settings.allows("kriging"):
            # Runs that crowd round an optimum cannot say which method is best elsewhere.
            settings = settings.model_copy(update={"method": "kriging"})
        #: By kriging, until another method is set.
        self.surrogates: dict[str, Surrogate] = {}
        for name, values in observed.responses.items():
            known, guide = np.isfinite(values), cheap.guide(name) if cheap else None
            if known.any() or guide:
                self.surrogates[name] = Surrogate(
                    study.space,
                    observed.designs[known],
                    values[known],
                    settings,
                    guide,
                )

    def guide(self, name: str) -> Guide | None:
        """A response as a guide for a better model's."""
        if name not in self.surrogates:
            return None
        if name not in self._guides:
            surrogate, error = self.surrogates[name], 0.0
            if len(self._index) < self.study.space.size and len(surrogate.values) > 1:
                misses = np.median(surrogate.kriging.left_out, axis=0)
                error = float(np.sqrt(np.nanmean(misses**2)))
            self._guides[name] = Guide(partial(self.surface, name), error)
        return self._guides[name]

    @property
    def trusts_cheap_model(self) -> bool:
        """Whether there is one, and the runs bear it out in most of the responses that matter."""
        if not self.cheap:
            return False
        names = set(self._behind(self.study.questions.named)) & self.surrogates.keys()
        trust = [self.surrogates[name].kriging.trust for name in names - self._ratios.keys()]
        return sum(trust) > len(trust) / 2

    @cached_property
    def relations(self) -> dict[str, Relation]:
        """The responses that follow from others. Before the first run, those of the cheap model."""
        observed, config = self.observed, self.study.config
        known, _ = self._given(observed.designs)
        if self.cheap and not len(observed.designs):
            names = {*known, *observed.responses}
            return {
                name: found
                for name, found in self.cheap.relations.items()
                if isinstance(found, Product) and found.factor and {name, *found.of} <= names
            }
        weights = {name: scenario.weight for name, scenario in config.scenarios.items()}
        runs = (known | observed.responses).__getitem__
        return find_relations(list(observed.responses), list(known), weights, runs)

    @cached_property
    def _ratios(self) -> dict[str, Surrogate]:
        """Of each product whose factor varies: that factor."""
        observed, found = self.observed, {}
        runs = self._given(observed.designs)[0] | observed.responses
        for name, relation in self.relations.items():
            if isinstance(relation, Product) and relation.factor is None:
                with np.errstate(all="ignore"):
                    known = np.isfinite(ratios := runs[name] / relation.value(runs.__getitem__))
                found[name] = Surrogate(
                    self.study.space,
                    observed.designs[known],
                    ratios[known],
                    self.study.config.surrogate,
                )
        return found

    @cached_property
    def _success(self) -> Kriging | None:
        """Above 0 where runs end well, and below it where they fail. None if none has failed."""
        space, observed = self.study.space, self.observed
        if not observed.failed:
            return None
        tried = np.vstack([space.array(sorted(observed.failed)), observed.designs])
        return Kriging(
            space, tried, np.where(np.arange(len(tried)) < len(observed.failed), -1, 1.0)
        )

    def surface(self, name: str, designs: np.ndarray) -> np.ndarray:
        """A response by its own surrogate, even where its row is absent."""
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
        if self.study.rounds:  # which go wherever a gain may be
            return []
        ranges = zip(space.names, space.variables, self._low, self._high, strict=True)
        return [
            f"{name} from {v.shown(low)} to {v.shown(high)}"
            if v.choices
            else f"{name} from {low:g} to {high:g}"
            for name, v, low, high in ranges
            if low > v.bounds[0] or high < v.bounds[1]
        ]

    def evaluate(self, designs: np.ndarray, names: Collection[str] | None = None) -> Prediction:
        """The named values (by default all), and whether each design may be chosen."""

        def guess(name: str, lookup: Lookup) -> np.ndarray:
            if isinstance(mean := self.relations.get(name), Mean):
                found = np.broadcast_to(mean.value(lookup), len(designs)).copy()
                found[np.isnan(found)] = self.surface(name, designs[np.isnan(found)])
                return found
            return (
                self._ratios[name](designs) if name in self._ratios else self.surface(name, designs)
            )

        values, allowed = self._values(designs, names, guess)
        if not self.study.rounds:
            # A best guess is worth nothing beyond the runs, however sure of itself it looks there.
            allowed &= ((designs >= self._low) & (designs <= self._high)).all(axis=1)
        return self._guessed(designs, values, allowed)

    def evened(self, designs: np.ndarray, names: Collection[str]) -> Prediction:
        """As `evaluate`, by kriging without its roughness."""

        def guess(name: str, _: Lookup) -> np.ndarray:
            fitted = self._fitted(name)
            return fitted.kriging(designs, evened=True) if fitted else np.full(len(designs), np.nan)

        return self._guessed(designs, *self._values(designs, names, guess))

    def _guessed(
        self, designs: np.ndarray, values: dict[str, np.ndarray], allowed: np.ndarray
    ) -> Prediction:
        if self._success and (unknown := self._runs_at(designs) < 0).any():
            allowed[unknown] &= self._success(designs[unknown]) > 0
        return {k: np.broadcast_to(v, len(designs)) for k, v in values.items()}, allowed

    def draw(
        self,
        designs: np.ndarray,
        names: Collection[str],
        rng: np.random.Generator,
        count: int,
        joint: bool,
    ) -> Prediction:
        """What further runs may give, by kriging, as (draw, design). See `search.rounds`."""
        shape = (count, len(designs))
        behind = {k: self._fitted(k) or self._earlier_row(k) for k in self._behind(names)}
        surrogates = {name: surrogate for name, surrogate in behind.items() if surrogate}
        normals = coupled_normals(surrogates, rng, shape)

        def drawn(name: str, _: Lookup) -> np.ndarray:
            if name not in surrogates:
                return np.full(shape, np.nan)
            peaked = joint and name not in self._ratios
            return surrogates[name].kriging.draw(designs, normals[name], joint, peaked)

        values, allowed = self._values(designs, names, drawn)
        if self._success:
            normal = DOUBT_OF_FAILING * rng.standard_normal(shape)
            runs = self._success.draw(designs, normal, joint) > 0
            allowed = allowed & (runs | (rng.random((count, 1)) < self._hope(designs)))
        return values, np.broadcast_to(allowed, shape)

    def _hope(self, designs: np.ndarray) -> np.ndarray:
        """The least chance that a run ends well, which is 0 near any design that was tried.

        Kriging carries a trend on for ever, so it would never look beyond a band of failures.
        """
        from scipy.spatial.distance import cdist

        space, observed = self.study.space, self.observed
        tried = space.features(np.vstack([space.array(list(observed.failed)), observed.designs]))
        gaps = cdist(space.features(designs), tried).min(axis=1)
        return np.asarray(np.clip(gaps / (FAILURE_REACH * len(space.names) ** 0.75) - 1, 0, 0.5))

    def _fitted(self, name: str) -> Surrogate | None:
        return self._ratios.get(name) or self.surrogates.get(name)

    def _behind(self, names: Collection[str] | None) -> list[str]:
        """The responses that are drawn for these names."""
        responses = self.observed.responses
        found = []
        for name in self.study.questions.sources(names) if names else responses:
            if isinstance(product := self.relations.get(name), Product):
                found += [*self._behind(product.of), *([name] if name in self._ratios else [])]
            elif name in responses:
                found.append(name)
        return list(dict.fromkeys(found))

    def _earlier_row(self, name: str) -> Surrogate | None:
        """For a row that no run has had, the last that one has: else it would never be tried."""
        row = ROW.fullmatch(name)
        earlier = (f"cf_row{n}{row[2]}" for n in range(int(row[1]), 0, -1)) if row else ()
        return next((self.surrogates[k] for k in earlier if k in self.surrogates), None)

    def spread(self, design: np.ndarray) -> dict[str, np.ndarray]:
        """Draws of every value at one design, in which the responses go together as they do."""
        return {k: v[:, 0] for k, v in self._drawn(design[None], None).items()}

    def intervals(
        self, designs: np.ndarray, names: Collection[str] | None = None
    ) -> dict[str, np.ndarray]:
        """The low and the high end of each value's interval, as (2, design)."""
        drawn = self._drawn(designs, names)
        return {name: np.quantile(values, INTERVAL, axis=0) for name, values in drawn.items()}

    def _drawn(self, designs: np.ndarray, names: Collection[str] | None) -> dict[str, np.ndarray]:
        """As (draw, design), about the best guesses."""
        rng = np.random.default_rng(0)
        surrogates = {k: found for k in self._behind(names) if (found := self._fitted(k))}
        # Each design stands by itself, so all can have the same numbers.
        normals = coupled_normals(surrogates, rng, (DRAWS, 1))
        guesses = cache(lambda: self.evaluate(designs, names)[0])

        def drawn(name: str, _: Lookup) -> np.ndarray:
            if name not in surrogates:
                return np.full(len(designs), np.nan)
            found = surrogates[name].draw(designs, normals[name].repeat(len(designs), axis=1))
            if isinstance(self.relations.get(name), Mean):
                # That two ways of guessing it differ is a doubt of its own.
                off = np.nan_to_num(guesses()[name] - surrogates[name](designs))
                found += off * rng.normal(1, 1, (DRAWS, 1))
            return found

        values, _ = self._values(designs, names, drawn)
        return {k: np.broadcast_to(v, (DRAWS, len(designs))) for k, v in values.items()}

    def _given(self, designs: np.ndarray) -> Prediction:
        """What needs no run, with each row's weight in its array, and whether it can be built."""
        study, count = self.study, len(designs)
        values = study.questions.design_values(dict(zip(study.space.names, designs.T, strict=True)))
        rows = {int(row[1]) for name in self.observed.responses if (row := ROW.match(name))}
        if not self._has_layout:
            there = {n: np.broadcast_to(values.get("rows", np.inf) >= n, count) for n in rows}
            return values | {f"turbines_row{n}": v for n, v in there.items()}, np.ones(count, bool)
        facts = [self._layout_facts(tuple(design)) for design in designs.tolist()]
        values["turbines"] = np.array([fact.turbines for fact in facts], float)
        if self.study.config.turbine_types:
            values["installed_kw"] = np.array([fact.installed_kw for fact in facts], float)
        counts = [Counter(fact.rows) for fact in facts]
        values |= {f"turbines_row{n}": np.array([each[n] for each in counts]) for n in rows}
        return values, np.array([fact.buildable for fact in facts], bool)

    def _values(
        self,
        designs: np.ndarray,
        names: Collection[str] | None,
        estimate: Callable[[str, Lookup], np.ndarray],
    ) -> Prediction:
        """`estimate` gives a response where it was not run or, for a product, its factor."""
        questions, responses = self.study.questions, self.observed.responses
        values, allowed = self._given(designs)
        if failed := self.observed.failed:
            allowed &= np.array([tuple(point) not in failed for point in designs.tolist()], bool)
        runs = self._runs_at(designs)

        def lookup(name: str) -> np.ndarray:
            if name not in values:
                found = np.append(responses[name], np.nan)[runs]
                there = np.ones(len(designs), bool)
                if row := ROW.match(name):
                    there = values[f"turbines_row{row[1]}"] > 0
                elif name.startswith("cf_array") and self._has_layout:
                    there = values["turbines"] > 0
                if (np.isnan(found) & there).any():
                    if isinstance(product := self.relations.get(name), Product):
                        guess = product.value(lookup)
                        guess = guess if product.factor else guess * estimate(name, lookup)
                    else:
                        guess = estimate(name, lookup)
                    found = np.where(np.isnan(found), guess, found)
                values[name] = found if there.all() else np.where(there, found, np.nan)
            return np.asarray(values[name])

        for name in responses:
            values.pop(name, None)
        wanted = questions.sources(names) if names else responses
        for name in filter(responses.__contains__, wanted):
            lookup(name)
        found = {name: values.get(name, np.full(len(designs), np.nan)) for name in responses}
        known = [*self.study.space.names, *questions.of_design]
        if self._has_layout:
            known.append("turbines")
        known += values.keys() & {"installed_kw"}
        return questions.complete({name: values[name] for name in known} | found), allowed

    def _layout_facts(self, point: Point) -> Facts:
        study = self.study
        if point not in self._facts:
            values = study.questions.design_values(study.space.named(point))
            self._facts[point] = study.model.facts(values)
        return self._facts[point]

    def has_tried_all(self, problem: Problem) -> bool:
        """Whether each design was run, or is barred by what is known without a run."""
        study, space = self.study, self.study.space
        if space.size > self.most_enumerated:
            return False
        given, left = self._given(designs := space.all_designs())
        for limit in problem.limits:
            if set(limit.names) <= given.keys():
                left &= limit.test(given)[0]
        left &= ~self.confirmed(designs, problem.names)
        untried = set(map(tuple, designs[left].tolist())) - self.observed.failed
        # One that turns out to have the deck of another needs no run of its own.
        decks = {tuple(design.runs.values()) for design in study.designs if design.runs}
        return all(bool(decks) and self.decks(point) in {None, *decks} for point in untried)

    def decks(self, point: Point) -> tuple[str, ...] | None:
        """The keys of the runs that a design would have, or None if it cannot be built."""
        study = self.study
        if not study.model.takes_requests:
            return ()
        design = Design.at(study.space, point, "search", study.round + 1)
        taken = study.model.extended(Worklist(), [design]).designs
        return tuple(taken[0].runs.values()) if taken else None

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

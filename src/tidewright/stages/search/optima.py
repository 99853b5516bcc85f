"""The answer to each of a study's problems and fronts, as lines of the result tables."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from tidewright.search.expressions import Expression, Threshold
from tidewright.search.fronts import Front, chosen_points, explore_front, undominated
from tidewright.search.problems import Problem, Scores, candidates, choose
from tidewright.search.relaxation import freed, staircase
from tidewright.search.surrogates import INTERVAL
from tidewright.stages.search.next_round import score
from tidewright.stages.search.predictor import Predictor

Line = dict[str, Any]
MOST_FRONT_POINTS = 500


def _lines(predictor: Predictor, designs: np.ndarray) -> list[Line]:
    """Every value at each design."""
    values, _ = predictor.evaluate(designs)
    lines = ({name: float(v[n]) for name, v in values.items()} for n in range(len(designs)))
    return list(map(predictor.study.space.shown, lines))


class Optimum:
    """With rounds it is the best design that a run has shown to be feasible, if there is one."""

    def __init__(self, name: str, problem: Problem, predictor: Predictor) -> None:
        self.name, self.problem, self.predictor = name, problem, predictor
        study = self.study = predictor.study
        designs = candidates(
            problem,
            study.space,
            partial(predictor.evaluate, names=problem.names),
            predictor.observed.designs,
            study.config.sampling.seed,
            predictor.most_enumerated,
        )
        self._whole = study.space.size <= predictor.most_enumerated
        self._evaluated = predictor.evaluate(designs, problem.names)
        self._scores = Scores.of(problem, designs, *self._evaluated)
        among = predictor.confirmed(designs, problem.names) if study.rounds else None
        self.found = found = choose(problem, self._scores, among)
        if found.design is not None:
            self._values = {
                k: float(v[0]) for k, v in predictor.evaluate(found.design[None])[0].items()
            }
            self._drawn = predictor.spread(found.design)

    def line(self) -> Line:
        found = self.found
        line: Line = {"problem": self.name, "feasible": found.feasible, "confirmed": False}
        line["feasible_designs"] = int(self._scores.feasible.sum()) if self._whole else None
        if found.design is None:
            return line | {"blocking_limits": "no design has a layout and a first objective"}
        active = "; ".join(state.limit.text for state in found.limits if state.active)
        if not found.feasible:
            return line | {"blocking_limits": active}
        line["confirmed"] = bool(
            self.predictor.confirmed(found.design[None], self.problem.names)[0]
        )
        line["chance_feasible"] = self._chance(self.problem.limits)
        return line | self.study.space.shown(self._values) | {"active_limits": active}

    def _chance(self, limits: list[Expression]) -> float:
        met = np.broadcast_arrays(True, *(limit.test(self._drawn)[0] for limit in limits))
        return round(float(np.all(met, axis=0).mean()), 3)

    def limit_lines(self, errors: Mapping[str, float]) -> list[Line]:
        """`errors` are the surrogates' leave-one-out errors, in the responses' units."""
        if (design := self.found.design) is None:
            return []
        estimated = self.predictor.estimated(design, self.problem.names)
        doubts = {response: errors.get(response, np.nan) for response in estimated}
        return [
            {
                "problem": self.name,
                **self.study.space.shown(self.study.space.named(design)),
                "limit": state.limit.text,
                "met": state.met,
                "margin": state.margin if np.isfinite(state.margin) else None,
                "active": state.active,
                "within_error": self._within_error(state.limit, doubts),
                "chance_met": self._chance([state.limit]),
            }
            for state in self.found.limits
        ]

    def _within_error(self, limit: Expression, doubts: Mapping[str, float]) -> bool:
        """Whether a surrogate that is off by its usual error would change the verdict."""
        questions, values = self.study.questions, self._values
        for name in doubts.keys() & questions.sources(limit.names):
            shifted = values | {name: values[name] + np.array([-1, 1]) * doubts[name]}
            if (limit.test(questions.complete(shifted))[0] != limit.test(values)[0]).any():
                return True
        return False

    def interval_lines(self, names: list[str]) -> Iterator[Line]:
        for name in names if self.found.feasible else ():
            if np.isfinite(value := self._values[name]):
                # A draw in which the value does not exist, such as a payback that never comes.
                drawn = self._drawn[name][np.isfinite(self._drawn[name])]
                low, high = np.quantile(drawn, INTERVAL) if len(drawn) else (np.nan, np.nan)
                yield {
                    "problem": self.name,
                    "response": name,
                    "value": value,
                    "low": low,
                    "high": high,
                }

    def relaxation_lines(self) -> Iterator[Line]:
        """In a space too large to try whole, only for the active limits: each costs a search."""
        steps, designs = [], []
        for n, state in enumerate(self.found.limits):
            for threshold in state.limit.thresholds if self._whole or state.active else ():
                about = {"problem": self.name, "limit": state.limit.text}
                for number, design in self._staircase(n, threshold):
                    moved = number if np.isfinite(number) else None
                    steps.append(about | {"limit_value": threshold.value, "moved_to": moved})
                    designs.append(design)
        at = self.study.space.array(designs)
        confirmed = self.predictor.confirmed(at, self.problem.names).tolist()
        for step, line, run in zip(steps, _lines(self.predictor, at), confirmed, strict=True):
            yield line | step | {"confirmed": run}

    def _staircase(self, limit: int, threshold: Threshold) -> list[tuple[float, np.ndarray]]:
        problem, evaluate = self.problem, partial(self.predictor.evaluate, names=self.problem.names)

        def traded(designs: np.ndarray) -> Scores:
            values, allowed = evaluate(designs)
            return freed(Scores.of(problem, designs, values, allowed), limit, threshold, values)

        scores, (values, allowed) = self._scores, self._evaluated
        if not self._whole:
            start, seed = np.array([self.found.design]), self.study.config.sampling.seed
            values, allowed = evaluate(
                designs := explore_front(self.study.space, traded, start, seed)
            )
            scores = Scores.of(problem, designs, values, allowed)
        steps = staircase(scores, limit, threshold, values)
        return [(number, scores.designs[n]) for number, n in steps]


def front_lines(name: str, front: Front, scores: Scores, predictor: Predictor) -> list[Line]:
    """The front, with its chosen points. With rounds those are runs, where any is feasible."""
    confirmed = predictor.confirmed(scores.designs, front.problem.names)
    among = scores.feasible
    if predictor.study.rounds and (among & confirmed).any():
        among = among & confirmed
    on_front = undominated(scores.gains, scores.feasible)
    pool = undominated(scores.gains, among)
    chosen: dict[int, int] = {}
    for point in chosen_points(front, scores) if len(pool) else ():
        best = score(predictor, point, scores.designs[pool]).best(np.ones(len(pool), bool))
        chosen.setdefault(int(pool[best]), len(chosen) + 1)
    step = len(on_front) // MOST_FRONT_POINTS + 1
    kept = sorted({*on_front[::step].tolist(), *chosen}, key=lambda n: -scores.gains[0, n])
    return [
        line | {"problem": name, "chosen_point": chosen.get(n), "confirmed": bool(confirmed[n])}
        for n, line in zip(kept, _lines(predictor, scores.designs[kept]), strict=True)
    ]

"""What one layout is placed for, and how good a set of responses is for that."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tidewright.placement.linear import Linear
from tidewright.search.expressions import Expression
from tidewright.search.problems import Problem, Scores

#: The cost of breaking a limit by as much as one turbine changes it, in turbines' worth.
PENALTY = 1000.0
#: The weight of an objective against the one that ranks before it.
TIE_WEIGHT = 0.02
#: What a term counts for where it has no value.
LOWEST = -1e7


@dataclass(frozen=True)
class Aim:
    problem: Problem
    #: Adds the derived values to the responses.
    derive: Callable[[Mapping[str, Any]], Mapping[str, Any]] = dict
    #: By how much to stay inside each limit, by its text and in its own unit.
    reserves: Mapping[str, float] = field(default_factory=dict)

    def scores(self, values: Mapping[str, Any]) -> Scores:
        """Of one design or, if the values are arrays, of several."""
        values = {name: np.atleast_1d(value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            every = self.derive(values)
        count = len(next(iter(values.values())))
        used = {name: every[name] for name in self.problem.names}
        return Scores.of(self.problem, np.empty((count, 0)), used, np.ones(count, bool))

    def terms(self, values: Mapping[str, Any]) -> np.ndarray:
        """The gains, and then the margins less their reserves, of shape (term, design)."""
        scores = self.scores(values)
        reserves = [self.reserves.get(limit.text, 0.0) for limit in self.problem.limits]
        return np.vstack([scores.gains, scores.margins - np.reshape(reserves, (-1, 1))])

    def is_met(self, values: Mapping[str, float]) -> bool:
        margins = self.terms(values)[len(self.problem.objectives) :]
        return bool(self.scores(values).feasible[0] and (margins >= 0).all())

    def with_limit(self, text: str) -> "Aim":
        limits = [*self.problem.limits, Expression(text, limit=True)]
        return replace(self, problem=replace(self.problem, limits=limits))

    def with_reserves(self, more: np.ndarray) -> "Aim":
        limits = zip(self.problem.limits, more.tolist(), strict=True)
        reserves = {x.text: self.reserves.get(x.text, 0.0) + added for x, added in limits}
        return replace(self, reserves=reserves)


class Standing(NamedTuple):
    """Both are in turbines' worth."""

    gain: float
    #: The sum of the margins of the limits that are broken: zero or less.
    margin: float


class Merit:
    """An aim's terms as functions of a linear model's totals.

    Each is in turbines' worth: it is divided by what one turbine does to it, so that an objective
    and its limits can be weighed against each other whatever their units.
    """

    def __init__(self, aim: Aim, linear: Linear) -> None:
        self.aim, self.linear = aim, linear
        self._ranks = len(aim.problem.objectives)
        self._steps = linear.per_turbine
        around = linear.totals[:, None] + np.hstack([np.diag(s * self._steps) for s in (-0.5, 0.5)])
        with np.errstate(invalid="ignore"):
            moved = np.abs(self._raw(around) - self._raw(linear.totals[:, None]))
        sizes = 2 * np.where(np.isfinite(moved), moved, 0).max(axis=1)
        self.scales = np.where(sizes > 0, sizes, 1.0)
        # A solver of linear programmes knows no strict comparison.
        strict = [bool(re.search("[<>](?!=)", limit.text)) for limit in aim.problem.limits]
        self._inset = 0.02 * np.reshape(strict, (-1, 1))

    def _raw(self, totals: np.ndarray) -> np.ndarray:
        return self.aim.terms(self.linear.values(totals))

    def terms(self, totals: np.ndarray) -> np.ndarray:
        """One gain, and then the margins. `totals` has the shape (response, design)."""
        terms = self._raw(totals) / self.scales[:, None]
        # A later objective that has no value must not hide the first.
        ties = np.where(np.isfinite(terms[1 : self._ranks]), terms[1 : self._ranks], 0)
        gain = terms[0] + TIE_WEIGHT ** np.arange(1, self._ranks) @ ties
        return np.vstack([gain, terms[self._ranks :] - self._inset])

    def __call__(self, totals: np.ndarray) -> np.ndarray:
        terms = np.maximum(self.terms(totals), LOWEST)
        return np.asarray(terms[0] + PENALTY * np.minimum(terms[1:], 0).sum(axis=0))

    def of(self, totals: np.ndarray) -> float:
        return float(self(totals[:, None])[0])

    def standing(self, totals: np.ndarray) -> Standing:
        terms = np.maximum(self.terms(totals[:, None])[:, 0], LOWEST)
        return Standing(float(terms[0]), float(np.minimum(terms[1:], 0).sum()))

    def tangents(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms at one design, and their slopes against the totals: (term, response)."""
        steps = 0.01 * self._steps
        around = totals[:, None] + np.hstack([np.diag(steps), -np.diag(steps), 0 * steps[:, None]])
        terms, count = self.terms(around), len(steps)
        with np.errstate(invalid="ignore"):
            slopes = (terms[:, :count] - terms[:, count:-1]) / (2 * steps)
        return terms[:, -1], np.where(np.isfinite(slopes), slopes, 0)

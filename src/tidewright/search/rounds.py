"""Which designs to run next: those from which most gain is expected, over all the problems."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tidewright.search.problems import Problem, Scores, spans
from tidewright.search.sampling import Point
from tidewright.search.space import Space

#: A gain counts if it is over this share of the objective,
LEAST_GAIN = 0.002
#: and a design is worth its run if it has this chance of one.
LEAST_CHANCE = 0.05
#: Before a problem is given up, it is looked at in each of these ways: a factor on the error bars,
#: and whether its limits are met and broken together. Responses are drawn each by itself, so a
#: design near many limits looks hopeless, though in truth they tend to move as one.
#: The last look is only for a problem that has no feasible run.
LOOKS = ((1, False), (1, True), (2, False), (4, False))
#: Draws for the shortlist, and for sifting.
DRAWS, FEW_DRAWS = 960, 48
#: So many designs are compared on whole surfaces. A larger space is sifted first.
SHORTLIST = 200
#: What a gain in a later objective weighs against one in the objective before it.
TIE_BREAK = 0.1
#: Gains are raised to this power, so that reaching the optimum counts for more than a step.
POWER = 4
Normal = Callable[[], np.ndarray]
Values = tuple[Mapping[str, np.ndarray], np.ndarray]


class Beliefs(Protocol):
    """What the runs so far say. Both give the named values, and which designs may be chosen."""

    def evaluate(self, designs: np.ndarray, names: Collection[str]) -> Values: ...

    def draw(
        self, designs: np.ndarray, names: Collection[str], normal: Normal, joint: bool
    ) -> Values:
        """Values of shape (draw, design), made from `normal`. `joint` draws are whole surfaces."""


@dataclass
class Proposal:
    design: Point
    #: The problem that stands to gain most, and the chance that this design is better for it.
    problem: str
    chance: float


class Outlook:
    """The designs that are still open, and what each may gain over each problem's best run."""

    def __init__(
        self,
        problems: Mapping[str, Problem],
        space: Space,
        beliefs: Beliefs,
        run: np.ndarray,
        tried: Collection[Point],
        seed: int,
        offered: np.ndarray | None = None,
        pending: Collection[Point] = (),
    ) -> None:
        """`run` are the designs that have results, and `tried` those not to be proposed.

        With `offered`, only those can be run. `pending` designs are being run.
        """
        self._problems, self._space, self._beliefs, self._tried = problems, space, beliefs, tried
        names = [name for problem in problems.values() for name in problem.names]
        self._rng = np.random.default_rng([seed, len(tried)])
        self._best: dict[str, np.ndarray | None] = {}
        self._scales, leaders = {}, []
        known, usual = (beliefs.evaluate(at, names) for at in (run, space.spread))
        for name, problem in problems.items():
            scores = Scores.of(problem, run, *known)
            best = scores.best(scores.feasible)
            self._best[name] = None if best is None else scores.gains[:, best]
            leaders += [] if best is None else [run[best]]
            scores = Scores.of(problem, space.spread, *usual)
            self._scales[name] = spans(scores.gains), scores.scales
        self.designs = (
            self._shortlist(space.array(leaders))
            if offered is None
            else self._sift(self._fresh(offered))
        )
        self._pending = len(pending)
        self.designs = np.vstack([space.array(list(pending)), self.designs])
        #: By problem: each design's chance of meeting the limits and beating the best run.
        self.chances: dict[str, np.ndarray] = {}
        #: By problem, of shape (draw, design): the share of the most that any design gains.
        self._shares: dict[str, np.ndarray] = {}
        self._likely: dict[str, np.ndarray] = {}
        for look in LOOKS:
            unsure = [
                name
                for name in problems
                if not self._likely.get(name, np.False_).any()
                and (look != LOOKS[-1] or self._best[name] is None)
            ]
            if unsure:
                self._weigh(unsure, *look)

    def _draw(self, designs: np.ndarray, names: list[str], count: int, doubt: float) -> Values:
        wanted = [name for problem in names for name in self._problems[problem].names]

        def normal() -> np.ndarray:
            return doubt * self._rng.standard_normal((count, len(designs)))

        return self._beliefs.draw(designs, wanted, normal, joint=count == DRAWS)

    def _weigh(self, names: list[str], doubt: float, as_one: bool) -> None:
        drawn = self._draw(self.designs, names, DRAWS, doubt)
        for name in names:
            scores = Scores.of(self._problems[name], self.designs, *drawn)
            if as_one:
                scores.met.sort(axis=1)
            gains = self._gains(name, scores)
            most = gains.max(axis=1, keepdims=True, initial=1e-300)
            self._shares[name] = (gains / most) ** POWER / doubt**2
            self._likely[name] = (chances := np.mean(gains > 0, axis=0)) >= LEAST_CHANCE
            self.chances.setdefault(name, chances)

    @property
    def best_chances(self) -> dict[str, float]:
        return {name: float(chances.max(initial=0)) for name, chances in self.chances.items()}

    def _lead(self, name: str, scores: Scores) -> np.ndarray:
        """By how much a design is ahead of the best run, as a share of the objectives' ranges."""
        best = self._best[name]
        gains = np.moveaxis(scores.gains, 0, -1)
        weights = TIE_BREAK ** np.arange(len(scores.gains))
        with np.errstate(invalid="ignore"):
            if best is None:  # any feasible design is a gain
                ahead = (
                    1
                    + (gains - np.max(scores.gains, axis=(1, 2), initial=-np.inf))
                    / self._scales[name][0]
                )
            else:
                ahead = (gains - best) / self._scales[name][0]
        return np.asarray(np.clip(np.nan_to_num(ahead), -1, 1) @ weights)

    def _gains(self, name: str, scores: Scores) -> np.ndarray:
        best = self._best[name]
        wins = scores.feasible & (True if best is None else scores.beat(best, LEAST_GAIN))
        return np.where(wins, np.maximum(self._lead(name, scores), 1e-6), 0.0)

    def _fresh(self, designs: np.ndarray) -> np.ndarray:
        points = dict.fromkeys(map(tuple, designs.tolist()))
        return self._space.array([point for point in points if point not in self._tried])

    def _shortlist(self, leaders: np.ndarray) -> np.ndarray:
        from scipy.stats import qmc

        space, rng = self._space, self._rng
        if space.size <= 4096:
            return self._sift(self._fresh(space.all_designs()))
        kept = space.at(qmc.Sobol(len(space.names), rng=rng).random(1024))
        # Ever smaller steps from the most promising designs, and from the best runs.
        for step in (0.3, 0.2, 0.1, 0.05, 0.02, 0.01):
            kept = self._sift(self._fresh(kept))
            parents = space.shares(rng.choice(np.vstack([kept[: SHORTLIST // 8], leaders]), 500))
            moves = step * rng.standard_normal(parents.shape)
            jumps = rng.random(parents.shape) < 0.3 / len(space.names)
            children = np.where(jumps, rng.random(parents.shape), np.clip(parents + moves, 0, 1))
            kept = np.vstack([kept, space.at(children)])
        return self._sift(self._fresh(kept))

    def _sift(self, designs: np.ndarray) -> np.ndarray:
        """The most promising designs, best first, with as many for each problem."""
        if len(designs) <= SHORTLIST:
            return designs
        drawn = self._draw(designs, list(self._problems), FEW_DRAWS, 1)
        orders = []
        for name, problem in self._problems.items():
            scores = Scores.of(problem, designs, *drawn)
            # Where no draw gains, the designs that come nearest to it lead the way.
            lack = scores.shortfall(self._scales[name][1]) - np.minimum(self._lead(name, scores), 0)
            orders.append(np.lexsort([lack.min(axis=0), -self._gains(name, scores).mean(axis=0)]))
        return designs[list(dict.fromkeys(np.transpose(orders).ravel()))[:SHORTLIST]]

    def batch(self, count: int) -> list[Proposal]:
        """Each design adds most to what those before it would gain. Empty if no gain is likely."""
        chosen: list[Proposal] = []
        gained = {
            name: shares[:, : self._pending].max(axis=1, keepdims=True, initial=0)
            for name, shares in self._shares.items()
        }
        likely = np.array(list(self._likely.values()))
        likely[:, : self._pending] = False
        while len(chosen) < count and likely.any():
            more = [np.maximum(s - gained[k], 0).mean(axis=0) for k, s in self._shares.items()]
            n = int(np.argmax(np.where(likely.any(axis=0), np.sum(more, axis=0), -1)))
            if not np.sum(more, axis=0)[n] > 0:
                break
            name = list(self._problems)[np.argmax(np.where(likely, more, -1)[:, n])]
            design = tuple(self.designs[n].tolist())
            chosen.append(Proposal(design, name, float(self.chances[name][n])))
            gained = {k: np.maximum(gained[k], s[:, [n]]) for k, s in self._shares.items()}
            likely[:, n] = False
        return chosen

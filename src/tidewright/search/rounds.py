"""Which designs to run next, and whether any is still worth its run."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tidewright.search.problems import TIE, Problem, Scores, spans
from tidewright.search.sampling import Point
from tidewright.search.shortlist import LISTED_WHOLE, shortlist
from tidewright.search.space import Space
from tidewright.search.summit import summit

#: A problem is open while, on this share of the surfaces, some design is better by the margin,
LEAST_SHARE = 0.025
#: or while one design has `FAIR_CHANCE` of being better by this share.
LEAST_GAIN, FAIR_CHANCE = 0.002, 0.15
#: The surfaces overstate the odds of a better design, and there is a chance of what none of them
#: shows. Both are measured: see docs/validation/search.md.
ODDS, UNFORESEEN = 0.55, 0.01
#: Draws for the shortlist, and for sifting.
DRAWS, FEW_DRAWS = 480, 48
#: What a gain in a later objective weighs against one in the objective before it.
TIE_BREAK = 0.1
#: Gains are raised to this power, so that reaching the optimum counts for more than a step.
POWER = 4
#: A further design of a batch must add so much, where a sure gain of the margin is 1, or else have
#: this chance of a gain by itself.
LEAST_WORTH, SOME_CHANCE = 0.002, 0.05
#: A gap is filled once a design in it would be the nearest run for so many times its share.
LOPSIDED = 4
#: Every second run of an open problem goes to the summit of the best run's hill, if that promises
#: at least the first share. With the second it is run even if the problem is no longer open.
SUMMIT_GAIN, LAST_SUMMIT_GAIN = 1e-5, 1e-4
#: The named values at some designs, and which of those may be chosen.
Prediction = tuple[Mapping[str, np.ndarray], np.ndarray]


class Beliefs(Protocol):
    """What the runs so far say. Each gives the named values, and which designs may be chosen."""

    def evaluate(self, designs: np.ndarray, names: Collection[str]) -> Prediction: ...

    def evened(self, designs: np.ndarray, names: Collection[str]) -> Prediction:
        """As `evaluate`, on surfaces without roughness."""

    def draw(
        self,
        designs: np.ndarray,
        names: Collection[str],
        rng: np.random.Generator,
        count: int,
        joint: bool,
    ) -> Prediction:
        """Of shape (draw, design), or (design) if known. `joint` draws are whole surfaces."""


@dataclass
class History:
    #: The designs that have results.
    run: np.ndarray
    #: Those that are not to be proposed, which include the failed and the pending.
    tried: Collection[Point]
    failed: Collection[Point]
    pending: Collection[Point]
    #: Whether a cheap model has swept the space, and the runs bear it out.
    screened: bool
    #: Gives the keys of a design's decks: none if it has no deck, and None if it cannot be built.
    decks: Callable[[Point], tuple[str, ...] | None]
    #: Those of the designs that were tried.
    decks_tried: Collection[tuple[str, ...]]
    #: The only designs that can be run, or None for any.
    offered: np.ndarray | None = None


@dataclass
class Proposal:
    design: Point
    #: The problem that stands to gain most, and the chance that this design is better for it.
    problem: str
    chance: float


@dataclass
class Prospect:
    """What the shortlist may gain over one problem's best run. Arrays are (draw, design)."""

    #: Feasible, and better by the margin; and better by the least gain. With no best run, feasible.
    better: np.ndarray
    ahead: np.ndarray
    #: How much of what can be gained on a surface a design gains.
    shares: np.ndarray
    #: The designs that nothing but their responses can keep from being better.
    possible: np.ndarray
    #: Whether there are too few runs to believe the surrogates when they promise nothing.
    early: bool

    @property
    def chance(self) -> float:
        """That any design is better by the margin."""
        odds = ODDS * (share := float(self.better.any(axis=1).mean()))
        return share and UNFORESEEN + (1 - UNFORESEEN) * odds / (odds + 1 - share)

    @property
    def is_open(self) -> bool:
        return bool(
            self.better.any(axis=1).mean() >= LEAST_SHARE
            or self.ahead.mean(axis=0).max(initial=0) >= FAIR_CHANCE
            or (self.early and self.possible.any())
        )

    def drop(self, n: int) -> None:
        self.better[:, n] = self.ahead[:, n] = self.shares[:, n] = self.possible[n] = False


def fewest_runs(space: Space, screened: bool, blind: bool) -> int:
    """Before a stop. A search is `blind` while no run is feasible, or all have given the same."""
    width = len(space.names)
    return 10 + 10 * width if blind else 3 if screened else 3 + 3 * width


class Outlook:
    """The designs that are still open, and what each may gain over each problem's best run."""

    def __init__(
        self,
        problems: Mapping[str, Problem],
        space: Space,
        beliefs: Beliefs,
        history: History,
        margin: float,
        seed: int,
    ) -> None:
        """`margin` is the share by which a design must be ahead to count as better."""
        self._problems, self._space, self._beliefs = problems, space, beliefs
        self._history, self._margin = history, margin
        self._names = [name for problem in problems.values() for name in problem.names]
        self._rng = np.random.default_rng([seed, len(history.tried)])
        known = beliefs.evaluate(history.run, self._names)
        self._runs = {k: Scores.of(p, history.run, *known) for k, p in problems.items()}
        best = {name: runs.best(runs.feasible) for name, runs in self._runs.items()}
        self._best = {k: None if n is None else self._runs[k].gains[:, n] for k, n in best.items()}
        self._scales: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        leaders = history.run[[n for n in best.values() if n is not None]]
        fresh = shortlist(space, self._rank, leaders, history.tried, history.offered, self._rng)
        tops = {k: self._summit(k, history.run[n]) for k, n in best.items() if n is not None}
        self._summits = {name: top for name, top in tops.items() if top}
        first = np.vstack(
            [space.array(sorted(history.pending)), *(s.designs for s in self._summits.values())]
        )
        every = dict.fromkeys(map(tuple, np.vstack([first, fresh]).tolist()))
        self.designs = space.array(list(every))
        drawn = beliefs.draw(self.designs, self._names, self._rng, DRAWS, joint=True)
        self._chance_of_running = np.broadcast_to(drawn[1], (DRAWS, len(self.designs))).mean(axis=0)
        self.prospects = {name: self._prospect(name, drawn) for name in problems}

    def _scores(self, name: str, designs: np.ndarray, drawn: Prediction) -> Scores:
        scores = Scores.of(self._problems[name], designs, *drawn)
        if name not in self._scales:  # from the first designs seen, which are all over the space
            usual = (np.median(lines[:, :9], axis=1) for lines in (scores.gains, scores.margins))
            self._scales[name] = spans(next(usual)), spans(next(usual))
        return scores

    def _summit(self, name: str, start: np.ndarray) -> Scores | None:
        """The top of the best run's hill, where the shortlist is too coarse to hold it."""
        space, history, problem = self._space, self._history, self._problems[name]
        listed = history.offered is not None or space.size <= LISTED_WHOLE
        if listed or history.screened or len(history.run) < 2 * len(space.names) + 2:
            return None

        def guess(designs: np.ndarray) -> Scores:
            return Scores.of(problem, designs, *self._beliefs.evened(designs, problem.names))

        def doubt(design: np.ndarray) -> np.ndarray:
            drawn = self._beliefs.draw(design[None], problem.names, self._rng, FEW_DRAWS, False)
            return np.asarray(Scores.of(problem, design[None], *drawn).margins[..., 0].std(axis=1))

        top = summit(space, start, guess, doubt, self._rng)
        return None if tuple(top.tolist()) in history.tried else guess(top[None])

    def _lead(self, name: str, scores: Scores) -> np.ndarray:
        """By how much a design is ahead of the best run, as a share of the objectives' ranges."""
        best, total = self._best[name], np.zeros(scores.allowed.shape)
        for n, (gains, span) in enumerate(zip(scores.gains, self._scales[name][0], strict=True)):
            with np.errstate(invalid="ignore"):
                if best is None:  # any feasible design is a gain
                    ahead = (
                        1 + (gains - gains.max(axis=1, keepdims=True, initial=-np.inf)) / span / 2
                    )
                else:
                    ahead = (gains - best[n]) / span
            total += TIE_BREAK**n * np.fmin(np.fmax(ahead, -1), 1)
        return total

    def _wins(self, name: str, scores: Scores, by: float) -> np.ndarray:
        best = self._best[name]
        return scores.feasible if best is None else scores.feasible & scores.beat(best, by)

    def _rank(self, designs: np.ndarray) -> np.ndarray:
        """Best first, taking the problems in turn."""
        drawn = self._beliefs.draw(designs, self._names, self._rng, FEW_DRAWS, joint=False)
        orders = []
        for name in self._problems:
            scores = self._scores(name, designs, drawn)
            lead = self._lead(name, scores)
            gains = self._wins(name, scores, TIE) * np.maximum(lead, 1e-6)
            # Where no draw gains, the designs that come nearest to it lead the way.
            lack = scores.shortfall(self._scales[name][1]) - np.minimum(lead, 0)
            orders.append(np.lexsort([lack.min(axis=0), -gains.mean(axis=0)]))
        return designs[list(dict.fromkeys(np.transpose(orders).ravel().tolist()))]

    def _prospect(self, name: str, drawn: Prediction) -> Prospect:
        problem, best, runs = self._problems[name], self._best[name], self._runs[name]
        scores = self._scores(name, self.designs, drawn)
        better, ahead = (self._wins(name, scores, by) for by in (self._margin, LEAST_GAIN))
        gains = self._wins(name, scores, TIE) * np.maximum(self._lead(name, scores), 1e-6)
        shares = (gains / gains.max(axis=1, keepdims=True, initial=1e-300)) ** POWER
        if best is None:
            # On a surface where nothing is feasible, the design that comes nearest teaches most.
            lack = scores.shortfall(self._scales[name][1])
            nearest = runs.shortfall(self._scales[name][1]).min(initial=np.inf)
            shares += 0.1 * (
                (lack == lack.min(1, keepdims=True, initial=np.inf)) & (lack < nearest)
            )
        else:
            # A surface counts by what there is to gain on it, in margins.
            size = self._margin * (abs(best[0]) or 1e-300)
            most = np.where(gains > 0, scores.gains[0] - best[0], 0).max(axis=1, initial=0) / size
            least = np.where(ahead.any(axis=1), TIE_BREAK, 0)
            least[better.any(axis=1)] = 1
            shares *= np.clip(np.minimum(most, np.sqrt(np.abs(most))), least, 5)[:, None]

        possible = np.asarray(scores.allowed.any(axis=0))
        for limit in problem.limits:
            if all(np.ndim(drawn[0][k]) < 2 for k in limit.names):
                possible &= limit.test(drawn[0])[0]
        given = all(np.ndim(drawn[0][k]) < 2 for k in problem.objectives[0].names)
        if given and best is not None:
            possible &= (
                scores.gains[0, 0] > best[0] if len(best) == 1 else scores.gains[0, 0] >= best[0]
            )
        seen = runs.gains[0, runs.allowed]
        blind = best is None or (not given and len(seen) > 1 and not np.ptp(seen))
        history = self._history
        ended = len(history.run) + len(history.failed) * blind
        early = ended < fewest_runs(self._space, history.screened, blind)
        return Prospect(
            better, ahead, shares, possible, early or self._gap(possible, []) is not None
        )

    def _gap(self, possible: np.ndarray, taken: list[int]) -> int | None:
        """The design amid a part of the space that the runs have left far emptier than the rest.

        Runs that crowd round one hill say that the response is even, and nothing would gainsay it.
        """
        from scipy.spatial.distance import cdist

        space, history = self._space, self._history
        possible = possible & (self._chance_of_running > 0.6)
        if history.screened or not possible.any():
            return None
        every = space.spread if history.offered is None else history.offered
        every = space.features(every[:: len(every) // 512 + 1])
        others = np.vstack([space.array(list(history.tried)), self.designs[taken]])
        gaps = cdist(space.features(others), every).min(axis=0, initial=9)
        closed = np.maximum(gaps - cdist(space.features(self.designs), every), 0)
        n = int(np.argmax(closed.sum(axis=1) * possible))
        return n if possible[n] and np.mean(closed[n] > 0) * len(others) > LOPSIDED else None

    def batch(self, count: int) -> list[Proposal]:
        """Each design adds most to what those before it would gain. Empty if no problem is open.

        A design that turns out to have a deck that was tried leaves the prospects.
        """
        history = self._history
        chosen: list[Proposal] = []
        taken, decks = list(range(len(history.pending))), set(history.decks_tried)
        left = np.arange(len(self.designs)) >= len(taken)
        while len(chosen) < count:
            turn = len(history.tried) + len(chosen)
            if not (pick := self._next_summit(left, turn) or self._next_worth(left, taken)):
                break
            n, name = pick
            design, left[n] = tuple(self.designs[n].tolist()), False
            if (own := history.decks(design)) is None or own in history.decks_tried:
                for prospect in self.prospects.values():
                    prospect.drop(n)
            elif own not in decks:
                chance = float(self.prospects[name].ahead[:, n].mean())
                chosen.append(Proposal(design, name, chance))
                taken.append(n)
                decks |= {own} if own else set()
        return chosen

    def _next_summit(self, left: np.ndarray, turn: int) -> tuple[int, str] | None:
        """A summit that is due at this turn, and its problem."""
        for name, top in self._summits.items():
            n = int(np.argmax((self.designs == top.designs).all(axis=1)))
            if (prospect := self.prospects[name]).is_open:
                # A small gain on this hill must wait while another hill is likely to be higher.
                least = max(self._margin * prospect.chance**3, SUMMIT_GAIN)
                due = turn % 2 and self._wins(name, top, least)[0]
            else:
                due = self._wins(name, top, LAST_SUMMIT_GAIN)[0]
            if due and left[n] and self._chance_of_running[n] > 0.7:
                return n, name
        return None

    def _next_worth(self, left: np.ndarray, taken: list[int]) -> tuple[int, str] | None:
        """The design that adds most to those that are taken, and the problem that gains most."""
        prospects = {name: p for name, p in self.prospects.items() if p.is_open}
        if not (prospects and left.any()):
            return None
        worth = np.array([self._worth(p, taken) for p in prospects.values()]) * left
        n = int(worth.sum(axis=0).argmax())
        possible = np.any([p.possible for p in prospects.values()], axis=0) & left
        n = n if (gap := self._gap(possible, taken)) is None else gap
        needed = not taken or any(p.early for p in prospects.values())
        if not needed and worth[:, n].sum() <= LEAST_WORTH:
            worth *= [p.ahead.mean(axis=0) >= SOME_CHANCE for p in prospects.values()]
            n = int(worth.sum(axis=0).argmax())
        return (n, list(prospects)[worth[:, n].argmax()]) if worth[:, n].sum() > 0 else None

    def _worth(self, prospect: Prospect, taken: list[int]) -> np.ndarray:
        """What each design adds to those that are taken."""
        from scipy.spatial.distance import cdist

        space, history, shares = self._space, self._history, prospect.shares
        gained = shares[:, taken].max(axis=1, keepdims=True, initial=0)
        worth = np.maximum(shares - gained, 0).mean(axis=0)
        # Where nothing else decides, the design furthest from all others does.
        others = np.vstack([space.array(list(history.tried)), self.designs[taken]])
        gaps = cdist(space.features(self.designs), space.features(others)).min(axis=1, initial=9)
        worth += LEAST_WORTH * prospect.possible * gaps / gaps.max(initial=1e-9)
        # A run that fails says nothing of the responses. The more have failed, the warier it gets.
        wary = 1 + 20 * len(history.failed) / max(len(history.tried), 1)
        return np.asarray(worth * self._chance_of_running**wary)

"""From the number of turbines in each plot to positions, clear of each other's wakes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tidewright.placement.aim import Merit
from tidewright.placement.plots import SLACK, Plots, Spots

MOST_SWEEPS = 4
#: A move must gain so much, in turbines' worth.
LEAST_GAIN = 0.002
#: Turbines crowd each other's flow, which the linear model leaves out. In turbines' worth, a plot
#: loses this times the square of the number that it has above or below its target.
CROWDING = 0.005
#: Thrust goes with the square of the speed, and power with its cube.
THRUST_PER_POWER = 2 / 3
#: For each turbine, so many of the best spots are judged against the limits as well.
SHORTLIST = 100
#: Annealing makes so many moves, or so many for each turbine if that is fewer.
MOST_MOVES, MOVES_PER_TURBINE = 20_000, 600
#: Its first and last temperatures, in turbines' worth.
HOT, COLD = 0.02, 0.002


@dataclass(frozen=True)
class Wakes:
    #: The share of the speed that a rotor loses, at so many m behind another and to its side.
    deficit: Callable[[np.ndarray, np.ndarray], np.ndarray]
    #: Whether the study's responses allow for them. If not, they only settle ties within a plot.
    count: bool


class Array:
    """Turbines on some of the spots, with the power that one more would lose or take at each."""

    def __init__(
        self, plots: Plots, spots: Spots, merit: Merit, wakes: Wakes, start: Spots | None = None
    ) -> None:
        """`start` are turbines that stand already, and whose wakes the linear model allows for."""
        spots = start + spots if start else spots
        self._plots, self._spots, self._merit, self._wakes = plots, spots, merit, wakes
        linear = merit.linear
        self._plot = plots.of_cell[spots.cells]
        self._at = spots.metres @ [1, 1j]
        east, north = (plots.frame.T @ [1, 1j]).tolist()
        direction = linear.currents.direction[:, spots.cells]
        self._turn = np.conj(direction.real * east + direction.imag * north)
        self._exposure = linear.currents.exposure[:, spots.cells]
        self._slopes = np.nan_to_num(linear.slopes[:, spots.cells])
        # A kW that is lost to wakes has a small price even if the objective ignores power.
        tangent = merit.tangents(linear.totals)[1][0]
        self._per_kw = max(tangent @ linear.per_kw, 0.1 / linear.per_turbine[1])
        # A waked rotor also pushes less, so it changes the flow less.
        changes = np.nan_to_num(linear.slopes @ linear.at) / (linear.totals[1] or np.inf)
        of_flow = THRUST_PER_POWER * changes * linear.is_of_flow
        self._per_wake_kw = wakes.count * np.where(linear.follows_power, linear.per_kw, of_flow)
        self._worth = tangent @ self._slopes
        self._effects = lru_cache(maxsize=20_000_000 // len(spots))(self._effects_of)
        self.taken: list[int] = []
        self._loss, self._crowded = np.zeros(len(spots)), np.zeros(len(spots), int)
        self._counts = np.zeros(len(plots), int)
        #: The mean power that wakes take from the whole array, kW.
        self.wake_loss = 0.0
        #: What the linear model expects of the array, once it is refined.
        self.totals = linear.totals
        for spot in range(len(start or ())):
            self.add(spot)
        self._usual_loss = self.wake_loss / len(start) if start else None

    def _effects_of(self, spot: int) -> tuple[np.ndarray, np.ndarray]:
        """What a turbine here and one at each spot would lose in kW, and the spots too near it."""
        apart, loss = self._at - self._at[spot], np.zeros(len(self._at), np.float32)
        for turn, exposure in zip(self._turn, self._exposure, strict=True):
            for offset, waked in ((apart * turn[spot], exposure), (-apart * turn, exposure[spot])):
                reach = 2 * self._plots.diameter + 0.2 * offset.real
                near = np.flatnonzero((offset.real > 0) & (np.abs(offset.imag) < reach))
                deficit = self._wakes.deficit(offset.real[near], np.abs(offset.imag[near]))
                share = (1 - (1 - deficit) ** 3) / 3
                loss[near] += share * (waked[near] if np.ndim(waked) else waked)
        return loss, np.flatnonzero(np.abs(apart) < self._plots.spacing + SLACK / 4)

    def _mark(self, spot: int, sign: int) -> None:
        self.wake_loss += sign * self._loss[spot]
        losses, too_near = self._effects(spot)
        self._loss += sign * losses
        self._crowded[too_near] += sign
        self._counts[self._plot[spot]] += sign

    def add(self, spot: int) -> None:
        self._mark(spot, 1)
        self.taken.append(spot)

    def _remove(self, spot: int) -> None:
        self._mark(spot, -1)
        self.taken.remove(spot)

    @property
    def turbines(self) -> Spots:
        return self._spots.select(np.array(self.taken, int))

    @property
    def worth_lost(self) -> float:
        """What wakes take from the objective, in turbines' worth."""
        return float(self._per_kw * self.wake_loss)

    @property
    def worth(self) -> float:
        """What the turbines add to the objective by its slopes, less that."""
        return float(self._worth[self.taken].sum() - self.worth_lost)

    @property
    def _scores(self) -> np.ndarray:
        # Rounded, so that a machine's last digit does not settle a tie.
        return np.round(self._worth - self._per_kw * self._loss, 5)

    def _free(self, caps: np.ndarray) -> np.ndarray:
        return np.flatnonzero((self._crowded == 0) & (self._counts < caps)[self._plot])

    def fill(self, counts: np.ndarray) -> bool:
        """Take away the worst turbines and add the best. False if some plot has no room."""
        while over := [
            s for s in self.taken if self._counts[self._plot[s]] > counts[self._plot[s]]
        ]:
            self._remove(over[int(np.argmin(self._scores[over]))])
        self._add_best(counts.sum(), counts)
        self.fill_anywhere(counts.sum())
        return bool(np.abs(self._counts - counts).sum() <= 0.1 * counts.sum()) and (
            len(self.taken) == counts.sum()
        )

    def fill_anywhere(self, count: int) -> None:
        self._add_best(count, self._plots.most)

    def _add_best(self, count: int, caps: np.ndarray) -> None:
        while len(self.taken) < count and len(free := self._free(caps)):
            self.add(int(free[np.argmax(self._scores[free])]))

    def anneal(self) -> None:
        """Let each turbine in turn jump to any free spot, the more likely the better it is.

        As the temperature falls, ever less of a loss is accepted. Limits are not looked at.
        """
        moves = min(MOST_MOVES, MOVES_PER_TURBINE * len(self.taken))
        rng = np.random.default_rng(0)
        for heat, chance in zip(np.geomspace(HOT, COLD, moves), rng.random(moves), strict=True):
            self._remove(old := self.taken[0])
            free = np.append(self._free(self._plots.most), old)
            scores = self._worth[free] - self._per_kw * self._loss[free]
            weights = np.cumsum(np.exp((scores - scores.max()) / heat))
            self.add(int(free[np.searchsorted(weights, chance * weights[-1])]))

    def refine(
        self, caution: float = 0, counted: np.ndarray | float = 0, crowding: float = CROWDING
    ) -> None:
        """Move each turbine in turn to its best spot. It leaves its plot only if wakes count.

        A move must gain `caution`. `counted` is taken off the linear model's totals, which would
        otherwise hold it twice.
        """
        linear, target = self._merit.linear, self._counts.copy()
        cells = self._plots.count_by_cell(self.turbines)
        self.totals = linear.totals_at(cells) - counted
        if self._usual_loss is not None:
            more = self.wake_loss - self._usual_loss * len(self.taken)
            self.totals -= self._per_wake_kw * more
        caps = np.maximum(self._plots.most, target) if self._wakes.count else target
        for _ in range(MOST_SWEEPS):
            before = set(self.taken)
            for old in list(self.taken):
                self._remove(old)
                prices = 2 * crowding * (self._counts - target)
                self.add(self._best_move(old, caps, prices, LEAST_GAIN + caution))
            if len(before - set(self.taken)) <= 0.05 * len(before):
                break

    def _best_move(self, old: int, caps: np.ndarray, prices: np.ndarray, least: float) -> int:
        crowding = prices[self._plot]
        free, scores = self._free(caps), self._scores - crowding
        own = free[self._plot[free] == self._plot[old]]
        spots = np.concatenate([[old], _highest(own, scores), _highest(free, scores)])
        loss = self._loss[spots] - self._loss[old]
        after = self.totals[:, None] + self._slopes[:, spots] - self._slopes[:, [old]]
        after -= self._per_wake_kw[:, None] * loss
        # Wakes matter even to an aim that does not ask for power, or a study that ignores them.
        anyway = self._per_kw * (0.1 if self._wakes.count else 1)
        gains = self._merit(after) - crowding[spots] - anyway * loss
        best = int(np.argmax(np.round(gains - gains[0], 5)))
        best *= bool(gains[best] - gains[0] > least)
        self.totals = after[:, best]
        return int(spots[best])


def _highest(spots: np.ndarray, scores: np.ndarray) -> np.ndarray:
    if len(spots) <= SHORTLIST:
        return spots
    return np.sort(spots[np.argpartition(-scores[spots], SHORTLIST)[:SHORTLIST]])

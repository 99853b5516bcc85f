"""The best layout for an aim: a density, then positions, each judged by the flow model."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.placement.aim import Aim, Merit
from tidewright.placement.density import optimise_density
from tidewright.placement.linear import POWER, TURBINES, Estimator, Linear, NoEstimate
from tidewright.placement.plots import Plots, Spots
from tidewright.placement.positions import Array, Wakes
from tidewright.placement.rivals import rival_layouts
from tidewright.placement.step import best_counts, within_reach
from tidewright.search.expressions import Expression
from tidewright.search.problems import Problem

#: A pass optimises the density from the latest layout. Each try then turns it into a new layout.
MOST_PASSES, MOST_TRIES = 3, 5
#: The least gain that a step must promise, as a share of the array's worth: in the first pass,
#: which no layout near it has corrected, and later.
ROUGH_TOLERANCE, TOLERANCE = 0.04, 0.007
#: In turbines' worth: what a change must gain when a layout that was judged is being mended.
CAUTION = 0.04
#: So many turbines, and a share of all, may be added or taken away to settle a layout.
FEW_CHANGES = 8
#: The first step adds at most this drag coefficient, which is a few times that of a sea bed.
FIRST_DRAG = 0.01
#: Of the sets of rows that promise most, so many are judged by the flow model.
ROWS_JUDGED = 2

#: The spacing of tidy rows, and of the turbines in them, m.
Pitch = tuple[float, float]


@dataclass(frozen=True)
class Candidate:
    turbines: Spots
    layout: Layout
    #: As the flow model gives them.
    values: dict[str, float]
    pitch: Pitch | None = None


@dataclass(frozen=True)
class Optimiser:
    plots: Plots
    model: Estimator
    wakes: Wakes
    #: Of one turbine, m2.
    drag_area: float
    #: The counts at which slopes were taken, with those of the power.
    _seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def judge(self, turbines: Spots, pitch: Pitch | None = None) -> Candidate:
        """Turbines are numbered from the upstream end, and from the left."""
        if (count := self.plots.rule.count) and len(turbines) != count:
            raise NoEstimate(f"only {len(turbines)} of the {count} turbines could be spaced out")
        along, across = np.round(turbines.metres, 1).T
        rows = np.ones(len(turbines), int)
        if pitch:
            along = np.round((along - along.min()) / pitch[0])
            rows = np.unique(along, return_inverse=True)[1] + 1
        order = np.lexsort([across, along])
        turbines = turbines.select(order)
        layout = Layout.of(turbines.world, rows[order], self.plots.rule.bearing)
        return Candidate(turbines, layout, self.model.values(layout), pitch)

    def linear_at(self, candidate: Candidate) -> Linear:
        """Slopes are taken with each plot's turbines spread out, so that none sees its own wake."""
        return self._linearise(candidate, self.plots.spread(self.plots.count(candidate.turbines)))

    def _linearise(self, known: Candidate, cells: np.ndarray) -> Linear:
        """Made to agree with a layout that was judged, which has wakes and all corrections."""
        own = self.model.linearise(self.plots.spread(self.plots.count(known.turbines))).totals
        linear = self.model.linearise(cells)
        self._seen[cells.tobytes()] = cells, linear.slopes[1]
        # The first turbines bend the power most, so only half of their effect is taken to last.
        others = [(-cells, self.model.lone_powers()), *self._seen.values()]
        return linear.bent(others).matched(own, known.values)

    @property
    def _first_moves(self) -> np.ndarray:
        most = self.plots.area * 2 * FIRST_DRAG / (self.drag_area or 1e-9)
        return np.asarray(np.minimum(most, self.plots.room))

    def seed(self) -> Candidate:
        """A thin array over the whole lease, which gives every response a first value."""
        plots = self.plots
        count = plots.rule.count or max(round(self._first_moves.sum() / 3), 1)
        counts = _rounded(plots.room * min(count, plots.most_in_all) / plots.room.sum())
        most_power = Aim(Problem([Expression(POWER)], True, []))
        merit = Merit(most_power, self.model.linearise(plots.spread(counts)))
        return self.judge(self._filled(merit, counts, None).turbines)

    def best(self, aim: Aim, start: Candidate, is_seed: bool = False) -> Candidate:
        """Free positions. It is `start` itself if nothing better is found."""
        best, latest = self._first_pass(aim, start) if is_seed else (start, start)
        for _ in range(MOST_PASSES - 1 if is_seed else MOST_PASSES):
            counts, linear = self._density(aim, latest, self._first_moves / 3, TOLERANCE)
            if aim.is_met(latest.values) and not self._promises(aim, latest, linear):
                break
            found = self._settle(aim, linear, counts, latest)
            if not found or _best_of(aim, linear, [latest, found]) is latest:
                break
            before, latest, best = latest, found, _best_of(aim, linear, [best, found])
            # Another pass can tell more only if the slopes have changed.
            moved = np.abs(self.plots.count(found.turbines) - self.plots.count(before.turbines))
            if aim.is_met(found.values) and moved.sum() < 0.25 * len(found.turbines):
                break
        return best

    def _first_pass(self, aim: Aim, seed: Candidate) -> tuple[Candidate, Candidate]:
        """The best layout that it finds, and the one to go on from, which may break a limit."""
        counts, linear = self._density(aim, seed, self._first_moves, ROUGH_TOLERANCE)
        merit, first = Merit(aim, linear), self._settle(aim, linear, counts, None, tries=1) or seed
        judged = [first]
        if self.wakes.count:
            lone = self.model.lone_powers()
            rivals = rival_layouts(self.plots, self.wakes, merit, lone, first.turbines)
            judged += self._judge_all((turbines, None) for turbines in rivals)
        return _best_of(aim, linear, [seed, *judged]), _most_promising(merit, judged)

    def tidy(self, aim: Aim, start: Candidate) -> Candidate | None:
        """The best tidy rows. A start in rows keeps its spacings, so that its run stays valid."""
        rows: Candidate | None = start
        if not start.pitch:
            rows = self._best_rows(aim, self.linear_at(start), self.plots.count(start.turbines))
        for _ in range(MOST_PASSES):
            before = rows
            rows = rows and self._settle(aim, self.linear_at(rows), None, rows)
            if rows is before or not rows or aim.is_met(rows.values):
                break
        return rows

    def _judge_all(self, layouts: Iterable[tuple[Spots, Pitch | None]]) -> list[Candidate]:
        """Those with which the flow model fails are left out."""
        judged = []
        for turbines, pitch in layouts:
            with suppress(NoEstimate):
                judged.append(self.judge(turbines, pitch))
        return judged

    def _density(
        self, aim: Aim, start: Candidate, moves: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, Linear]:
        counts, linearise = self.plots.count(start.turbines), partial(self._linearise, start)
        return optimise_density(aim, self.plots, linearise, 1.0 * counts, moves, tolerance)

    def _promises(self, aim: Aim, start: Candidate, linear: Linear) -> bool:
        merit = Merit(aim, linear)
        now, then = merit.terms(np.column_stack([linear.totals_of(start.values), linear.totals]))[0]
        return bool(then - now > TOLERANCE / 2 * len(start.turbines))

    def _unevenness(self, start: Candidate, linear: Linear) -> np.ndarray:
        """What the start's cells add to the totals, against an even spread over each plot.

        A linear model that was matched to the start holds that already.
        """
        even = self.plots.spread(self.plots.count(start.turbines))
        return np.asarray(
            np.nan_to_num(linear.slopes) @ (self.plots.count_by_cell(start.turbines) - even)
        )

    def _filled(
        self, merit: Merit, counts: np.ndarray, start: Candidate | None, pitch: Pitch | None = None
    ) -> Array:
        """So many turbines in each plot, with as many of the start's as can stay."""
        plots = self.plots
        spots = plots.lattice(*pitch) if pitch else plots.spots
        array = Array(plots, spots, merit, self.wakes, start.turbines if start else None)
        if not array.fill(counts) and plots.packed and not pitch:
            packed = Array(plots, plots.packed, merit, self.wakes)
            packed.fill(counts)
            array = Array(plots, spots, merit, self.wakes, packed.turbines)
        return array

    def _settle(
        self,
        aim: Aim,
        linear: Linear,
        counts: np.ndarray | None,
        start: Candidate | None,
        tries: int = MOST_TRIES,
    ) -> Candidate | None:
        """Round `counts`, or else go on from `start`, until the flow model finds the limits met."""
        plots, pitch = self.plots, start.pitch if start else None
        room = np.minimum(plots.most, plots.count(plots.lattice(*pitch))) if pitch else plots.room
        found, wary = [start] if start and counts is None else [], aim
        if counts is not None:
            counts = _rounded(counts)
            linear = linear.moved(plots.spread(counts))
        for number in range(tries):
            if found:
                start = found[-1]
                counts = plots.count(start.turbines)
                linear = linear.through(self.plots.count_by_cell(start.turbines), start.values)
            assert counts is not None
            merit, caution = Merit(wary, linear), CAUTION if number else 0
            low, high = within_reach(counts, 1 + plots.most // 3 if pitch else 1, room)
            # One turbine more or less in each of many plots is further than the slopes hold.
            changes = FEW_CHANGES + counts.sum() * (0.5 if pitch else 0.05)
            whole = best_counts(merit, plots, counts, low, high, True, caution, changes)
            array = self._filled(merit, whole, start, pitch)
            array.refine(caution, self._unevenness(start, linear) if start and not found else 0)
            promise = merit.of(array.totals) - merit.of(linear.totals)
            is_met = found and aim.is_met(found[-1].values)
            if found and promise < (TOLERANCE / 2 * len(array.taken) if is_met else 0.01):
                break
            try:
                found.append(self.judge(array.turbines, pitch))
            except NoEstimate:
                if found or plots.rule.count:
                    break
                wary = wary.with_limit(f"{TURBINES} <= {0.9 * len(array.taken)}")
                continue
            if not aim.is_met(found[-1].values):
                margins = wary.terms(found[-1].values)[len(aim.problem.objectives) :, 0]
                missed = np.where(np.isfinite(margins), -margins, 0).clip(0)
                wary = wary.with_reserves(missed * (number or 0.1))
            elif _best_of(aim, linear, found) is not found[-1]:
                break
            else:
                wary = replace(wary, reserves=aim.reserves)
        return _best_of(aim, linear, found) if found else None

    def _pitches(self, count: float) -> list[Pitch]:
        """From a few close-set rows to a square pattern, and from thin to as dense as allowed."""
        plots = self.plots
        (length, width), least = plots.extent.tolist(), plots.pitch
        thinnest = min(1.05 * count / plots.area.sum(), plots.density)
        pitches = {}
        for density in np.geomspace(thinnest, 1.2 * plots.density, 3).tolist():
            for ratio in (1, 3, 9, 27):
                across = max(math.sqrt(1 / (density * ratio)), least)
                along = max(1 / (density * across), least)
                # Whole numbers of rows and of turbines fill the lease from edge to edge.
                gaps = max(min(round(length / along - 0.5), length // least), 0)
                places = max(min(round(width / across), int(width / least - 0.5)), 0)
                along = length / gaps - 1e-6 if gaps else 2 * max(length, least)
                pitches[gaps, places] = along, max(width / (places + 0.5) - 1e-6, least)
        return list(pitches.values())

    def _best_rows(self, aim: Aim, linear: Linear, counts: np.ndarray) -> Candidate | None:
        plots, merit, ranked = self.plots, Merit(aim, linear), []
        for pitch in self._pitches(counts.sum()):
            room = np.minimum(plots.most, plots.count(plots.lattice(*pitch)))
            if room.sum() >= (plots.rule.count or 1):
                whole = _rounded(best_counts(merit, plots, counts, 0 * room, room, whole=False))
                array = self._filled(merit, whole, None, pitch)
                worth = sum(merit.standing(linear.totals_at(plots.count_by_cell(array.turbines))))
                # Only how wakes differ between the sets counts: the slopes have their usual loss.
                waked = array.wake_loss / len(array.taken) / linear.per_turbine[1] * counts.sum()
                ranked.append((worth - waked * self.wakes.count, array, pitch))
        ranked.sort(key=lambda entry: -entry[0])
        judged = self._judge_all((rows.turbines, pitch) for _, rows, pitch in ranked[:ROWS_JUDGED])
        return _most_promising(merit, judged) if judged else None


def _best_of(aim: Aim, linear: Linear, candidates: list[Candidate]) -> Candidate:
    """One that meets the limits comes first. Of equals, it is the earliest."""
    merit = Merit(aim, linear)
    return max(
        candidates, key=lambda c: (aim.is_met(c.values), merit.of(linear.totals_of(c.values)))
    )


def _most_promising(merit: Merit, candidates: list[Candidate]) -> Candidate:
    """By the gain that may be left once a limit that is broken by little has been mended."""
    return max(candidates, key=lambda c: sum(merit.standing(merit.linear.totals_of(c.values))))


def _rounded(counts: np.ndarray) -> np.ndarray:
    """Each up or down, so that their sum is kept."""
    return np.diff(np.floor(np.cumsum(counts) + 0.5), prepend=0)

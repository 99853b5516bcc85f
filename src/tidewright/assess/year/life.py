"""The lunar days of a farm's life, and a few that stand for them all."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tidewright.assess.window import Span
from tidewright.assess.year.response import USUAL_GROWTH, patterns
from tidewright.flow.tide import LUNAR_DAY, NODAL_CYCLE, Tide, moment, seconds_since_1970

#: The classes of strength whose typical days stand for all, and the samples in each day.
CLASSES, STEPS = 160, 50
#: A tide is mixed if its diurnal part is over this share of its strength. It then has so many
#: classes of strength, each cut in so many by that part.
_MIXED, _MIXED_CLASSES, _MIXES = 0.3, 80, 4
#: The most `Life.reach` of a window that tells the year by itself.
_WINDOW_REACH = 0.03


def new_year(year: int) -> float:
    return seconds_since_1970(np.datetime64(int(year) - 1970, "Y"))


@dataclass(frozen=True)
class Period:
    """The calendar years of a farm's life, and the stretch that its mean year is taken over."""

    first_year: int
    years: int
    span: Span

    @classmethod
    def of(cls, run_start: float, first_year: int | None, years: int) -> "Period":
        """A farm whose start is not known has the mean of a whole nodal cycle."""
        if first_year:
            return cls(first_year, years, Span(new_year(first_year), new_year(first_year + years)))
        year = int(moment(run_start).astype("datetime64[Y]").astype(int)) + 1970
        return cls(year, max(years, 19), Span(new_year(year), new_year(year) + NODAL_CYCLE))

    @property
    def months(self) -> np.ndarray:
        """The start of each month, and the end of the last."""
        first = np.datetime64(self.first_year - 1970, "Y").astype("datetime64[M]")
        return np.asarray((first + np.arange(12 * self.years + 1)).astype("M8[s]").astype(float))


class DayClasses(NamedTuple):
    """The days of a life, in classes of about equal strength of tide."""

    #: The tide through one day of each class: (class, time, wave).
    phasors: np.ndarray
    #: The class of each day of the life, and each class's share of the mean year.
    of_day: np.ndarray
    shares: np.ndarray


class Life:
    """A tide through the lunar days of a farm's life, and how much of it a run has seen."""

    def __init__(self, tide: Tide, period: Period) -> None:
        self.tide, self.period = tide, period
        #: The start of each lunar day, and the end of the last.
        self.edges = np.arange(period.months[0], period.months[-1] + LUNAR_DAY, LUNAR_DAY)
        #: The share of each that lies within the mean year's stretch.
        self.counted = np.diff(np.clip(self.edges, *period.span)) / LUNAR_DAY

    @cached_property
    def phasors(self) -> np.ndarray:
        """The tide's phasors at the start of each day."""
        return self.tide.phasors_at_any_date(self.edges[:-1])

    def strengths(self, wave: np.ndarray, phasors: np.ndarray) -> np.ndarray:
        """The root mean cube of a mix of the tide's waves, over the day that follows each time."""
        within = self.tide.advance(wave[None], (np.arange(17) + 0.5) * LUNAR_DAY / 17)[0]
        size = np.abs((phasors @ within.T).real)
        return np.asarray(np.cbrt(np.mean(size * size * size, axis=1)))

    def day_classes(self, wave: np.ndarray) -> DayClasses:
        """The days in classes, by the strength of this mix of waves, which is `Response.wave`."""
        strength = self.strengths(wave, self.phasors)
        diurnal = np.abs(self.phasors @ (wave * (self.tide.species == 1))) / (strength + 1e-30)
        # In a mixed tide, days of one strength differ with their diurnal part, and so do years.
        strengths, mixes = (_MIXED_CLASSES, _MIXES) if diurnal.mean() > _MIXED else (CLASSES, 1)
        bands = np.array_split(np.argsort(strength, kind="stable"), strengths)
        by_mix = (band[np.argsort(diurnal[band], kind="stable")] for band in bands)
        classes = [days for band in by_mix for days in np.array_split(band, mixes)]
        of_day, count = np.empty(len(strength), int), len(classes)
        middles = np.empty(count, int)
        for n, members in enumerate(classes):
            of_day[members], own = n, strength[members]
            middles[n] = members[np.abs(own**3 - np.mean(own**3)).argmin()]
        # Each day is sampled at other phases, or a cut-in speed would always fall in one place.
        step, shifts = LUNAR_DAY / STEPS, np.arange(count) * 0.618034 % 1
        starts = self.tide.phasors_at_any_date(self.edges[middles] + shifts * step)
        days = np.bincount(of_day, self.counted, count)
        return DayClasses(
            self.tide.advance(starts, np.arange(STEPS) * step), of_day, days / days.sum()
        )

    def means(self, daily: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """From a value for each day, its mean between each two of these times."""
        total = np.interp(edges, self.edges, np.append(0, np.cumsum(daily)) * LUNAR_DAY)
        return np.asarray(np.diff(total) / np.diff(edges))

    @cached_property
    def _forcing(self) -> np.ndarray:
        """The main wave at the boundaries, as a basin's currents would have it."""
        main = sum(patterns(self.tide, species)[:, :1].sum(axis=1) for species in (1, 2))
        return np.asarray(main * self.tide.speeds)

    @cached_property
    def _usual(self) -> np.ndarray:
        """The strengths of the mean year's days, sorted."""
        return np.sort(self.strengths(self._forcing, self.phasors[self.counted > 0]))

    def _seen(self, span: Span) -> np.ndarray:
        """The strengths of the days within a run."""
        starts = np.arange(span.start, max(span.end - LUNAR_DAY, span.start) + 1, LUNAR_DAY / 4)
        return self.strengths(self._forcing, self.tide.phasors(starts))

    @property
    def is_tidal(self) -> bool:
        """Whether most of the forcing comes once or twice a day."""
        power = self.tide.sizes**2
        return bool(power[np.isin(self.tide.species, (1, 2))].sum() > power.sum() / 2)

    @cached_property
    def is_even(self) -> bool:
        """Whether one tide is much like another, as under M2 and its overtides alone."""
        seen = self._seen(Span(self.tide.epoch, self.tide.epoch + 200 * LUNAR_DAY))
        return bool(np.ptp(seen) < 0.02 * seen.mean())

    def shows_growth(self, span: Span) -> bool:
        """Whether a run's tides differ enough to show how the flow grows with their height."""
        seen = self._seen(span)
        spread = np.ptp(np.quantile(self._usual, [0.1, 0.9]))
        return bool(span.end - span.start > 4 * LUNAR_DAY and np.ptp(seen) > 0.4 * spread)

    def reach(self, span: Span) -> float:
        """How far the life's tides lie outside those of a run: the mean of the logarithm of
        their ratio to the nearest, weighted by their power."""
        seen, usual = self._seen(span), self._usual
        beyond = np.abs(np.log(usual / np.clip(usual, seen.min(), seen.max())))
        return float(np.average(beyond, weights=usual**2))

    def is_resolved_by(self, span: Span) -> bool:
        """Whether a run is long enough to tell the main constituents apart, or lasts a month."""
        tide, days = self.tide, (span.end - span.start) / 86400
        main = np.sort(tide.speeds[tide.sizes > 0.03 * tide.sizes.max()])
        # Within a month, all beats go round but those that take half a year or more.
        needed = np.clip(360 / 24 / np.diff(main).min(initial=np.inf), 13.5, 27.6)
        return bool(days > 0.95 * needed)

    def is_told_by(self, span: Span) -> bool:
        """Whether a run has enough of the life's tides to do without a longer one."""
        return self.is_resolved_by(span) and self.reach(span) < _WINDOW_REACH

    def scales(self, span: Span, count: int = 5) -> tuple[np.ndarray, np.ndarray]:
        """Factors for the speeds of a window, and their weights, that roughly make the life.

        This needs no run but the window's, and is smooth in the speeds: it is for a search.
        """
        seen, usual = self._seen(span) ** USUAL_GROWTH, self._usual**USUAL_GROWTH
        # The window has some of the life's spread already.
        own = np.var(np.log(seen)) / max(float(np.var(np.log(usual))), 1e-12)
        spread = np.sqrt(max(1 - own, 0))
        factors = np.array([np.cbrt(np.mean(part**3)) for part in np.array_split(usual, count)])
        factors **= spread
        factors *= np.cbrt(np.mean(usual**3) / np.mean(seen**3) / np.mean(factors**3))
        return factors, np.full(count, 1 / count)

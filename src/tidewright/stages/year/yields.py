"""A design's mean year in one scenario: from a long run, from the window alone, or as a range."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.currents import FEWEST_DAYS, time_weights
from tidewright.assess.energy import daily_power_kw
from tidewright.assess.harmonics import Unresolved, analyse
from tidewright.assess.rotors.inflow import Inflow
from tidewright.assess.window import Span, mean
from tidewright.assess.year.life import Life
from tidewright.assess.year.records import inference_error, inference_note
from tidewright.assess.year.response import LEAST_GROWTH, MOST_GROWTH, USUAL_GROWTH
from tidewright.assess.year.speeds import Comparison, Currents, compare, life_currents, rotor_speeds
from tidewright.assess.year.uncertainty import Z90, Source, sigma_between
from tidewright.assess.year.unknown_tide import year_range
from tidewright.farm.fleet import Fleet
from tidewright.flow.tide import Tide
from tidewright.inputs.errors import RunFailed
from tidewright.stages.year.long_flows import LongFlows
from tidewright.study.study import Study
from tidewright.study.year.plan import YearPlan, period_of
from tidewright.study.year.series_tide import table_tide

if TYPE_CHECKING:
    import xarray as xr

#: One standard deviation of the speeds, by what the year rests on: see docs/validation/year.md.
_FROM_LONG_RUN, _FROM_MONTH, _FROM_FORTNIGHT, _FROM_DAYS = 0.005, 0.005, 0.008, 0.02
#: A long run's error grows by this much with the share of the window that it leaves unexplained.
#: If it leaves more than the second figure, it is no guide.
_PER_UNEXPLAINED, _UNLIKE = 0.1, 0.5
#: Where the tide is e times the window's, the solver and the stand-in part by this much more, and
#: by this share of what they differ by in the window.
_DRIFT, _DRIFT_SHARE = 0.015, 0.2
#: A note is given from this standard deviation of the energy.
_WORTH_A_NOTE = 0.05
#: A window is near neaps if the logarithm of the usual speeds over its own is above this.
_NEAR_NEAPS = 0.2
#: A range holds 19 years in 20.
_DEVIATIONS = 1.96
_SPEED_BIN = 0.002
_NOT_YET = Source("year", None, "")


@dataclass
class Yield:
    """A farm's mean power, and how sure it is. Powers are in kW, before losses."""

    fleet: Fleet
    density: float
    #: The mean of each turbine.
    power: np.ndarray
    #: Samples of each rotor's speed, and their weights.
    speeds: np.ndarray
    weights: np.ndarray
    error: Source = _NOT_YET
    #: The farm's mean power in each month of the life. None if the year is not known.
    monthly: np.ndarray | None = None
    #: Where the year is in much doubt: the least and the most that the farm's mean may be.
    ends: tuple[float, float] | None = None
    #: Why there is such a range, or no size for the error, as a clause.
    doubt: str = ""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _times(self) -> list[np.ndarray]:
        """For each type, the time that its rotors spend in each bin of speed."""
        return [
            np.bincount(
                (self.speeds[:, own] / _SPEED_BIN).astype(int).ravel(),
                self.weights.repeat(len(own)),
            )
            for _, own in self.fleet.groups()
        ]

    def _power_at(self, factor: float) -> float:
        total = 0.0
        for turbine, times in zip(self.fleet.types, self._times, strict=True):
            speeds = factor * _SPEED_BIN * (np.arange(len(times)) + 0.5)
            total += float(times @ turbine.power_kw(speeds, self.density))
        return total

    def sigma_from_speed(self, sigma: float) -> float:
        """The energy's standard deviation from the speeds', so that P90 lies on the power curve."""
        wide = max(sigma, 0.01)  # a step over several bins
        slower = self._power_at(np.exp(-Z90 * wide))
        return float(sigma_between(self._power_at(1), slower)) * sigma / wide


class ScenarioYields:
    """Gives the yield of any design in one scenario, whose window is `span`."""

    def __init__(self, study: Study, plan: YearPlan, scenario: str, span: Span) -> None:
        self._plan, self.span = plan, span
        self._year, self._config = plan.scenarios[scenario], study.config
        self.period = period_of(study.config, span.start)
        self._reason = self._year.reason
        self._is_other_model = study.solver.settings.solver != "standin"

    @property
    def sea(self) -> Tide | None:
        """The level at the open boundaries, if the deck tells it."""
        return self._year.tide.sea if self._year.tide else None

    @cached_property
    def life(self) -> Life | None:
        """None if neither the deck nor a table tells the tide."""
        rules, span = self._config.energy, self.span
        if self._year.tide:
            return Life(self._year.tide.tide, self.period)
        return (
            Life(table_tide(rules, span.start, span.end - span.start), self.period)
            if rules.tide
            else None
        )

    @cached_property
    def long(self) -> LongFlows | None:
        """None if the scenario has no long runs, or they cannot be used."""
        if not (self._year.bare or self._year.farmed):
            return None
        try:
            return LongFlows(self._plan, self._year, self.span)
        except RunFailed as failure:
            self._reason = str(failure)
            return None

    def of_window(self, inflow: Inflow) -> Yield:
        """As if the window were repeated all year."""
        density, inside = self._config.site.density, self.span.holds(inflow.seconds)
        series = inflow.power_kw(self._config.energy.stop_ratio, density)
        power = np.array([mean(inflow.seconds, kw, self.span) for kw in series.T])
        weights = time_weights(inflow.seconds[inside])
        return Yield(inflow.fleet, density, power, inflow.speeds[inside], weights)

    def of_life(self, flow: "xr.Dataset", inflow: Inflow) -> Yield:
        """The mean year of the farm's life or, if that is not known, the window's with a range."""
        inside = self.span.holds(inflow.seconds)
        velocity, life = inflow.flow[inside], self.life
        if not len(inflow.stations):
            months = np.zeros(len(self.period.months) - 1)
            return replace(self.of_window(inflow), error=Source("year", 0, ""), monthly=months)
        if not np.isfinite(velocity).all():
            return self._no_year(inflow, "the rotors' stations have no depth-averaged flow")
        window = Currents(inflow.seconds[inside], velocity)
        inferred = self._year.tide.inferred if self._year.tide else []
        if life is None:
            try:
                analysis = analyse(window.seconds, _main_flow(velocity))
            except Unresolved as reason:
                # A deck's series that is too short to analyse has a window that is shorter still.
                is_said = "spring-neap" in self._reason
                both = self._reason if is_said else f"{self._reason}, and {reason}"
                return self._no_year(inflow, both)
            life, inferred = Life(analysis.tide, self.period), analysis.inferred
        if not life.is_tidal:
            doubt = "the deck has no tide that comes once or twice a day"
            error = Source("year", None, f"not sized: {doubt}")
            return replace(self.of_window(inflow), error=error, doubt=doubt)
        points = np.column_stack([flow[f"station_{k}"].sel(station=inflow.stations) for k in "xy"])
        found = self._from_long_run(life, inflow, window, points)
        found = found or self._from_window(life, inflow, window)
        name, sigma, basis = found.error
        found.error = Source(
            name, float(np.hypot(sigma or 0, inference_error(inferred) / 100)), basis
        )
        if inferred:
            found.notes.append(inference_note(inferred))
        if life.is_even:
            found.doubt, found.ends = "the deck's tide has no springs and neaps", None
            found.error = Source("year", None, f"not sized: {found.doubt}")
        return found

    def _from_long_run(
        self, life: Life, inflow: Inflow, window: Currents, points: np.ndarray
    ) -> Yield | None:
        """None if there is no long run, or its currents are unlike the solver's."""
        if not self.long:
            return None
        guide = self.long.guide(points, inflow.fleet.steady_drag_areas, window)
        if (fit := compare(window, guide)).unexplained > _UNLIKE:
            return None
        found = self._yield(life, inflow, window, guide)
        errors = [_FROM_LONG_RUN, _PER_UNEXPLAINED * fit.unexplained]
        if self._is_other_model:
            # Two models part further as the tide grows, and the more so if they differ already.
            drift = np.linalg.norm(
                [_DRIFT, _DRIFT_SHARE * fit.bias, _DRIFT_SHARE * fit.unexplained]
            )
            errors.append(float(drift) * fit.step)
        sigma = found.sigma_from_speed(float(np.linalg.norm(errors)))
        if sigma > _WORTH_A_NOTE:
            found.notes.append(_doubt_about_long_run(sigma, fit))
        basis = f"the window, carried on by {self.long.days:.0f} days of the stand-in"
        return replace(found, error=Source("year", sigma, basis))

    def _from_window(self, life: Life, inflow: Inflow, window: Currents) -> Yield:
        """A short window cannot show how the currents grow with the tide, and gets a range."""
        shown = life.shows_growth(self.span) and not life.is_even
        found = self._yield(life, inflow, window, growth=None if shown else USUAL_GROWTH)
        if shown and self.span.end - self.span.start >= FEWEST_DAYS * 86400:
            sigma = found.sigma_from_speed(
                _FROM_MONTH if life.is_told_by(self.span) else _FROM_FORTNIGHT
            )
            return replace(found, error=Source("year", sigma, "the window's springs and neaps"))
        powers = [float(found.power.sum())]
        for growth in () if shown or life.is_even else (LEAST_GROWTH, MOST_GROWTH):
            powers.append(float(self._yield(life, inflow, window, growth=growth).power.sum()))
        sigma = found.sigma_from_speed(_FROM_DAYS)
        found.ends = tuple(
            np.exp(_DEVIATIONS * sigma * np.array([-1, 1])) * np.sort(powers)[[0, -1]]
        )
        sigma = float(np.hypot(sigma, sigma_between(powers[0], min(powers), _DEVIATIONS)))
        found.error = Source("year", sigma, "too few tides to show how the currents grow with them")
        if self.long:
            found.doubt = "the stand-in's currents at the rotors are unlike the solver's"
        else:
            found.doubt = self._reason or "the window has few of the year's tides"
        return found

    def _yield(
        self,
        life: Life,
        inflow: Inflow,
        window: Currents,
        guide: Currents | None = None,
        growth: float | None = None,
    ) -> Yield:
        classes, in_cells = life_currents(life, window, guide, growth)
        in_window = inflow.speeds[self.span.holds(inflow.seconds)]
        speeds = rotor_speeds(in_cells, window, in_window, inflow.drag)
        rules, density = self._config.energy, self._config.site.density
        daily = np.empty(speeds.shape[1:])
        for turbine, own in inflow.fleet.groups():
            daily[:, own] = daily_power_kw(turbine, speeds[..., own], rules.stop_ratio, density)
        return Yield(
            inflow.fleet,
            density,
            classes.shares @ daily,
            speeds.reshape(-1, len(inflow.fleet)),
            np.tile(classes.shares, len(speeds)),
            monthly=life.means(daily.sum(axis=1)[classes.of_day], self.period.months),
        )

    def _no_year(self, inflow: Inflow, reason: str) -> Yield:
        found, density = self.of_window(inflow), self._config.site.density

        def power(speeds: np.ndarray) -> np.ndarray:
            each = inflow.fleet.apply(lambda turbine, own: turbine.power_kw(own, density), speeds)
            return np.asarray(each.sum(axis=1))

        ends = year_range(inflow.seconds[self.span.holds(inflow.seconds)], found.speeds, power)
        sigma = float(sigma_between(found.power.sum(), ends[0], _DEVIATIONS))
        error = Source("year", sigma, "no year can be had: the range of semidiurnal tides")
        return replace(found, error=error, ends=ends, doubt=reason)


def _doubt_about_long_run(sigma: float, fit: Comparison) -> str:
    doubt = f"so the year may be about {100 * sigma:.0f} % off"
    if fit.step > _NEAR_NEAPS:
        return (
            f"The window is near neaps, {doubt}. A run whose window lies between mean and spring "
            "tides would give it more closely."
        )
    return (
        f"The stand-in's long run matches the window's currents only to {fit.unexplained:.2f} of "
        f"their size, {doubt}. A window of a month would give it more closely."
    )


def _main_flow(velocity: np.ndarray) -> np.ndarray:
    """The two principal components of all the rotors' currents, as (time, 2)."""
    series = np.hstack([velocity.real, velocity.imag])
    axes = np.linalg.eigh(np.cov(series.T))[1]
    return np.asarray(series @ axes[:, -2:])

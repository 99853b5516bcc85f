"""Each design's yearly energy and its P90, and what the user should know of them."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.energy import annual_energy_mwh
from tidewright.assess.rotors.inflow import Inflow
from tidewright.assess.skill import speed_error
from tidewright.assess.window import Span
from tidewright.assess.year import uncertainty
from tidewright.assess.year.records import TYPICAL_PER_CENT
from tidewright.assess.year.uncertainty import Source, Uncertainty, given
from tidewright.farm.siting import doubts_about_datum
from tidewright.inputs.errors import listing
from tidewright.stages.site.observations import modelled_record
from tidewright.stages.year.levels import local_datums
from tidewright.stages.year.yields import ScenarioYields, Yield
from tidewright.study.study import Study
from tidewright.study.year.capacity_factor import YEARLY_CF
from tidewright.study.year.p90 import ENERGY_P90 as P90
from tidewright.study.year.plan import plan_year

if TYPE_CHECKING:
    import xarray as xr

_OF_WINDOW = ("cf_array", "cf_row")


class Year:
    """The yields of a study's designs, by scenario."""

    def __init__(self, study: Study, spans: Mapping[str, Span]) -> None:
        """`spans` are the windows, by scenario."""
        self._study, self._config, self._spans = study, study.config, spans

    @cached_property
    def scenarios(self) -> dict[str, ScenarioYields]:
        study, plan = self._study, self._study.year
        # A screening may have a deck of its own.
        if plan is None or plan.template != study.solver.settings.template:
            plan = plan_year(study.file, study.solver, study.store, long_runs=False)
        return {name: ScenarioYields(study, plan, name, span) for name, span in self._spans.items()}

    def gwh(self, power_kw: float) -> float:
        """The energy of a year at this mean power, after losses."""
        return annual_energy_mwh(power_kw, self._config.energy.losses.values()) / 1000

    def of(self, scenario: str, flow: "xr.Dataset", inflow: Inflow) -> Yield:
        """The yield that `energy.year` asks for."""
        yields = self.scenarios[scenario]
        life = yields.of_life(flow, inflow)
        if self._config.energy.year != "window":
            return life
        found = yields.of_window(inflow)
        found.error = life.error
        if life.error.sigma is not None and life.monthly is not None:
            off = uncertainty.sigma_between(found.power.sum(), life.power.sum(), 1)
            basis = "energy.year is window: its distance from the mean year"
            found.error = Source("year", float(np.hypot(off, life.error.sigma)), basis)
        return found

    def responses(self, scenario: str, flow: "xr.Dataset", inflow: Inflow) -> dict[str, float]:
        """`aep_gwh` and its P90, or nothing if the window's energy is all that is asked for."""
        wants_p90 = P90 in self._study.responses
        if self._config.energy.year == "window" and not wants_p90:
            return {}
        found = self.of(scenario, flow, inflow)
        energy = self.gwh(float(found.power.sum()))
        if not wants_p90:
            return {"aep_gwh": energy}
        sigma = uncertainty.total(self.sources(found, inflow.wake_error))
        return {"aep_gwh": energy, P90: float(uncertainty.exceeded(energy, sigma))}

    @cached_property
    def _model_speed(self) -> Source:
        """The error of the model's currents."""
        study, own = self._study, (self._config.uncertainty or Uncertainty()).model_speed
        if own is not None:
            return Source("model", own / 100, f"uncertainty.model_speed, {own:g} % of the speed")
        for quantity, words in (("speed", "currents"), ("level", "tidal range alone")):
            errors = {
                name: error
                for name, seen in study.observed.items()
                if (error := speed_error(modelled_record(study, name), seen, quantity))
            }
            if errors:
                sigma = float(np.sqrt(np.mean(np.square([e.sigma for e in errors.values()]))))
                bias = 100 * np.mean([error.bias for error in errors.values()])
                basis = (
                    f"{100 * sigma:.1f} % of the speed, from the {words} at {listing(errors)}, "
                    f"where the model is {abs(bias):.1f} % too {'high' if bias > 0 else 'low'}"
                )
                return Source("model", sigma, basis)
        return Source("model", None, "not sized: give observations or uncertainty.model_speed")

    def sources(self, found: Yield, wake_error: float | None) -> list[Source]:
        """The sources of error in the energy of a design that was run."""
        sizes, model = self._config.uncertainty or Uncertainty(), self._model_speed
        wakes = Source("wakes", wake_error, "the wake model, in calmer water and on other cells")
        if wake_error is None:
            wakes = Source("wakes", None, "not sized: set rotor.wakes, or give uncertainty.wakes")
        return [
            found.error if sizes.year is None else given("year", sizes.year, "year"),
            wakes if sizes.wakes is None else given("wakes", sizes.wakes, "wakes"),
            given("losses", sizes.losses, "losses"),
            model._replace(sigma=model.sigma and found.sigma_from_speed(model.sigma)),
            *(given(name, size, "other") for name, size in sizes.other.items()),
        ]

    def notes(self, scenario: str, flow: "xr.Dataset", inflow: Inflow) -> list[str]:
        """What the user should know of the year. One design stands for all."""
        yields, rules = self.scenarios[scenario], self._config.energy
        life, window = yields.of_life(flow, inflow), float(yields.of_window(inflow).power.sum())
        power = window if rules.year == "window" else float(life.power.sum())
        days = (self._spans[scenario].end - self._spans[scenario].start) / 86400
        notes = [] if rules.year == "window" else list(life.notes)
        if life.error.sigma is None:
            notes.append(
                f"Since {life.doubt}, figures for a year hold only if this flow is a typical one."
            )
        elif life.monthly is None and life.ends:
            notes.append(
                f"No year can be had, since {life.doubt}. aep_gwh is that of the window of "
                f"{days:.1f} days; with a semidiurnal tide, the year {self._range(life, power)}. "
                "Give the site's constituents as energy.tide, with energy.year: life, or run 15 "
                "days or more."
            )
        elif rules.year == "window":
            notes += self._on_window(life, window, days)
        elif life.ends:
            notes.append(
                f"The year is in doubt, since {life.doubt}: it {self._range(life, power)}. A "
                "window of 15 days or more would settle it."
            )
        notes += self._on_capacity_factors(window, power)
        notes += self._on_clearance(yields, flow, inflow)
        if P90 in self._study.responses and P90 in self._study.questions.asked:
            sources = self.sources(life, inflow.wake_error)
            if unsized := [source.name for source in sources if source.sigma is None]:
                notes.append(
                    f"{P90} is too high, since nobody has sized the error of: {listing(unsized)}. "
                    "See results/uncertainty.csv."
                )
        return notes

    def _on_capacity_factors(self, window: float, year: float) -> list[str]:
        """If an answer rests on the window's, and those are not the year's. Powers are in kW."""
        asked = [name for name in self._study.questions.asked if name.startswith(_OF_WINDOW)]
        if not (asked and year) or abs(window / year - 1) <= TYPICAL_PER_CENT / 100:
            return []
        return [
            f"An answer rests on the capacity factor of the window ({listing(asked, 3)}), which is "
            f"{window / year:.2f} times that of the mean year. For the year's, use {YEARLY_CF}."
        ]

    def _on_clearance(
        self, yields: ScenarioYields, flow: "xr.Dataset", inflow: Inflow
    ) -> list[str]:
        """Checks the datum by which the rotors were sited, which was known before any run."""
        site, inside = self._config.site, yields.span.holds(inflow.seconds)
        if not site.clearance:
            return []
        levels = (
            flow[["level", "station_x", "station_y"]].sel(station=inflow.stations).isel(time=inside)
        )
        lowest = levels.isel(station=int(levels["level"].values.min(axis=0).argmin()))
        point = np.array([float(lowest["station_x"]), float(lowest["station_y"])])
        datums = local_datums(yields, inflow.seconds[inside], lowest["level"].values, point)
        name = site.clearance.at
        return doubts_about_datum(site, datums[name], f"{name} at a turbine") if datums else []

    def _range(self, life: Yield, power: float) -> str:
        assert life.ends
        if not power:
            return f"may give up to {self.gwh(life.ends[1]):.3g} GWh"
        low, high = (100 * end / power for end in life.ends)
        return f"may be from {low:.0f} % to {high:.0f} % of aep_gwh"

    def _on_window(self, life: Yield, window: float, days: float) -> list[str]:
        """For `year: window`, how far that is from the mean year. `window` is its power in kW."""
        year = float(life.power.sum())
        ends = life.ends or (year, year)
        if max(abs(window - end) for end in ends) <= year * TYPICAL_PER_CENT / 100:
            return []
        mend = "Set energy.year to life, the default of format 2, to allow for that."
        if not year or abs(excess := 100 * (window / year - 1)) <= TYPICAL_PER_CENT:
            return [
                f"The window of {days:.1f} days has few of the year's tides, and the mean year of "
                f"the farm's life {self._range(life, window)}. {mend}"
            ]
        within = f", which {self._range(life, window)}" if life.ends else ""
        return [
            f"The window of {days:.1f} days is not representative: aep_gwh is about "
            f"{abs(excess):.0f} % too {'high' if excess > 0 else 'low'} for the mean year of the "
            f"farm's life{within}. {mend}"
        ]

"""How each response changes with the turbines in each cell of the lease, in one scenario."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.assess.impacts.areas import MEASURES
from tidewright.assess.maps import cells_within
from tidewright.assess.window import Span, seconds_of
from tidewright.farm.rotor import power_law
from tidewright.flow.flow_nc import open_flow
from tidewright.placement.linear import POWER, NoEstimate
from tidewright.placement.plots import Plots
from tidewright.stages.placement import functionals
from tidewright.stages.placement.area_functionals import Area
from tidewright.stages.placement.standin import Arrays, StandinRuns
from tidewright.standin.deck import Unstable

if TYPE_CHECKING:
    from tidewright.standin.implicit.gradients import Lease, Series


class Gradients:
    """One run of the stand-in and one of its adjoint give them, whatever the number of cells."""

    def __init__(
        self, runs: StandinRuns, plots: Plots, scenario: str, wanted: Sequence[str]
    ) -> None:
        """`wanted` are responses. Those that have no gradient are passed over."""
        self._runs, self._plots, self._scenario = runs, plots, scenario
        config = self._config = runs.study.config
        self._adapter: Any = runs.study.solver.adapters[scenario]
        assert config.turbine
        self._turbine, self._count = config.turbine, len(plots.cells)
        measures = {f"{m}_{a}": (m, a) for a in config.areas for m in MEASURES if config.impacts}
        self._of_areas = {name: measures[name] for name in wanted if name in measures}
        sections = [*config.sections, *config.section_sums, *config.section_ratios]
        volumes = {f"{phase}_change_{name}" for phase in ("flood", "ebb") for name in sections}
        self._of_sections = [name for name in wanted if name in volumes]
        power_kw = partial(self._turbine.power_kw, density=config.site.density)
        self._curve = functionals.Curve(power_kw)
        self._is_yearly = config.energy.year != "window" and any("aep_" in k for k in wanted)
        if self._is_yearly:
            self._add_year(power_kw)
        self.names = [POWER, *self._of_sections, *self._of_areas]

    def _add_year(self, power_kw: Callable[[np.ndarray], np.ndarray]) -> None:
        """A year has stronger and weaker tides than the window, which favour other cells."""
        assessor = self._runs.assessor
        if (life := assessor.year.scenarios[self._scenario].life) and life.is_tidal:
            factors, weights = life.scales(assessor.baselines[self._scenario].span)
            # It takes the window's place, which spares a run of the adjoint.
            self._curve = functionals.Curve(
                lambda speed: power_kw(speed[..., None] * factors) @ weights
            )

    @cached_property
    def _watched(self) -> tuple[np.ndarray, dict[str, slice]]:
        """Cells of water: the lease's and then each area's, with the place of each area."""
        cells, places = [self._plots.cells], dict[str, slice]()
        x, y = self._adapter.cells().centres.T
        for name in dict.fromkeys(area for _, area in self._of_areas.values()):
            first = sum(map(len, cells))
            cells.append(cells_within(name, self._config.areas[name], x, y))
            places[name] = slice(first, first + len(cells[-1]))
        return np.concatenate(cells), places

    @cached_property
    def _start(self) -> float:
        """Of the deck, in seconds since 1970."""
        study = self._runs.assessor.study  # the assessor has run the baseline
        with open_flow(study.store[study.baselines[self._scenario]].flow) as flow:
            return float(seconds_of(flow)[0])

    def _span(self, name: str = "span") -> Span:
        """The window, or its `spring` tide, in seconds from the deck's start."""
        start, end = getattr(self._runs.assessor.baselines[self._scenario], name)
        return Span(start - self._start, end - self._start)

    @cached_property
    def _lease(self) -> "Lease":
        from tidewright.standin.implicit.gradients import Lease

        cells = np.argwhere(np.isfinite(self._adapter.deck.depth))
        thrust, span = self._turbine.thrust_coefficient, self._span()
        top = 1.2 * thrust[-1][0] if isinstance(thrust, list) else 0.0
        speeds = np.linspace(0, top, 121 if top else 1)
        areas = functionals.Curve(self._turbine.drag_area)(speeds)
        return Lease(
            self._adapter.deck,
            cells[self._plots.cells],
            cells[self._watched[0]],
            span.start,
            span.end,
            speeds,
            areas,
        )

    def _run(self, counts: np.ndarray) -> "Series":
        try:
            return self._lease.run(counts)
        except Unstable as error:
            raise NoEstimate(str(error)) from None

    @cached_property
    def _baseline(self) -> Arrays:
        def work() -> Arrays:
            series = self._run(np.zeros(self._count))
            fields = np.array([series.u, series.v, series.level])
            return {
                "time": series.time,
                "fields": fields,
                "flows": np.array(list(self._flows(series).values())),
                "bed": self._lease.bed_depth,
                "size": self._lease.area,
            }

        return self._runs.kept(["baseline", self._scenario, self._watched[0].tolist()], work)

    def _parts(self) -> dict[str, np.ndarray]:
        """What each of the deck's sections adds to the flood through each of the study's."""
        signs, gauges = self._runs.assessor.baselines[self._scenario].signs, self._adapter.gauges
        return {
            name: signs[name] * np.array([gauge.parts.get(k, 0) for k in self._lease.sections])
            for name, gauge in gauges.items()
        }

    def _flows(self, series: "Series") -> dict[str, np.ndarray]:
        return {name: series.discharge @ parts for name, parts in self._parts().items()}

    def _shear(self, level: np.ndarray) -> np.ndarray:
        """A rotor's speed over the depth average, in the lease's cells."""
        depth = np.maximum((level + self._baseline["bed"])[:, : self._count], 0.01)
        if not (profile := self._config.rotor.power_law):
            return np.ones_like(depth)
        return power_law(self._turbine.hub_above_bed(depth), depth, profile.alpha, profile.beta)

    def undisturbed(self, before_end: np.ndarray) -> np.ndarray:
        """The speed in each cell without turbines, so many seconds before the window ends."""
        east, north, _ = self._baseline["fields"][..., : self._count]
        times, own = self._span().end - before_end, self._baseline["time"]
        each = (np.abs(np.interp(times, own, cell)) for cell in (east + 1j * north).T)
        return np.column_stack(list(each))

    def lone_powers(self, factors: np.ndarray | float = 1.0) -> np.ndarray:
        """Of one turbine in each cell, in the flow without any, made faster by the factors."""
        east, north, level = self._baseline["fields"]
        speed = np.hypot(east, north)[:, : self._count] * self._shear(level)
        shares = functionals.time_shares(self._baseline["time"], self._span())
        return np.asarray(shares @ self._curve(speed * factors))

    def power_ratios(self, factors: np.ndarray) -> np.ndarray:
        """By how much a lone turbine's power changes in each cell with its speed by a factor."""
        before, after = self.lone_powers(), self.lone_powers(factors)
        floor = 0.01 * before.max() + 1e-12
        return np.asarray((after + floor) / (before + floor))

    def at(self, counts: np.ndarray) -> Arrays:
        """In the order of `names`: `values`, and `slopes` through the flow.

        `each` is the power of one turbine in each cell.
        """
        key = ["slopes", self._scenario, self.names, self._is_yearly, np.round(counts, 9).tolist()]
        return self._runs.kept(key, lambda: self._work_out(counts))

    def _work_out(self, counts: np.ndarray) -> Arrays:
        before, config, own = self._baseline, self._config, slice(self._count)
        series = self._run(counts)
        flow, shares = (
            (series.u + 1j * series.v)[:, own],
            functionals.time_shares(series.time, self._span()),
        )
        values, seeds = [], [series.zeros() for _ in self.names]
        seed_of = dict(zip(self.names, seeds, strict=True))
        shear = self._shear(series.level)
        each, by_velocity = functionals.turbine_yield(self._curve, flow, shear, shares)
        values.append(each @ counts)
        seeds[0].u[:, own], seeds[0].v[:, own] = (
            counts * by_velocity.real,
            counts * by_velocity.imag,
        )
        if self._of_sections:
            sections = functionals.Sections(
                dict(zip(self._adapter.gauges, before["flows"], strict=True)),
                functionals.time_shares(series.time, self._span("spring")),
                config.section_sums,
                config.section_ratios,
            )
        for name in self._of_sections:
            value, by_flow = sections.response(name, self._flows(series))
            values.append(value)
            for section, parts in self._parts().items():
                seed_of[name].discharge[:] += np.outer(by_flow[section], parts)
        for name, (measure, area) in self._of_areas.items():
            cells, seed = self._watched[1][area], seed_of[name]
            fields = np.array([field[:, cells] for field in (series.u, series.v, series.level)])
            value, by_fields = self._area(cells).response(measure, fields)
            values.append(value)
            seed.u[:, cells], seed.v[:, cells], seed.level[:, cells] = by_fields
        found = functionals.currents(flow, by_velocity, self._plots.rule.bearing)
        return {
            "values": np.array(values),
            "slopes": self._lease.gradients(seeds),
            "each": each,
            "direction": found.direction,
            "exposure": found.exposure,
        }

    def _area(self, cells: slice) -> Area:
        before, config, span = self._baseline, self._config, self._span()
        assert config.impacts
        return Area(
            before["time"],
            before["fields"][..., cells],
            before["bed"][cells],
            before["size"][cells],
            np.linspace(*span, round((span.end - span.start) / config.window.period) + 1),
            config.impacts,
            config.site.density,
        )

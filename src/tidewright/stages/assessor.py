"""The responses of each design: its runs against their baselines."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.assess import bed, discharge
from tidewright.assess.cables import layout_measures
from tidewright.assess.checks import boundaries
from tidewright.assess.checks.head_loss import HeadLoss
from tidewright.assess.checks.results import (
    doubts_about_force,
    doubts_about_power,
    doubts_about_spin_up,
)
from tidewright.assess.impacts.areas import AreaBaseline
from tidewright.assess.maps import maps_in_window
from tidewright.assess.rotors.doubts import doubts_after_run
from tidewright.assess.rotors.inflow import Inflow, inflow_of
from tidewright.assess.rotors.power import over_scenarios, power_responses, turbine_columns
from tidewright.assess.window import Span, seconds_of
from tidewright.farm.layout import Layout
from tidewright.farm.siting import doubts_about_datum
from tidewright.flow.flow_nc import open_flow, sum_parts
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.adapter import Deck, Gauge
from tidewright.stages.thrust_correction import UNCORRECTED, ThrustCorrection
from tidewright.stages.year.year import Year
from tidewright.study.design import Case, Design
from tidewright.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class Baseline:
    span: Span
    spring: Span
    #: +1 where the flood goes to the left of a section's line.
    signs: dict[str, int]
    volumes: dict[str, discharge.Volumes]
    deposition: dict[str, np.ndarray]
    #: The east and north velocity at each of its stations.
    currents: dict[str, bytes]
    #: None for a model whose cells are not known, or that cannot drop a turbine.
    head_loss: HeadLoss | None
    areas: AreaBaseline | None
    thrust: ThrustCorrection


def _currents(flow: "xr.Dataset") -> dict[str, bytes]:
    series = np.stack([flow["u"].values.T, flow["v"].values.T], axis=1)
    names = flow["station"].values.tolist()
    return {k: s.tobytes() for k, s in zip(names, series, strict=True) if np.nan_to_num(s).any()}


def section_discharges(flow: "xr.Dataset", gauges: Mapping[str, Gauge]) -> dict[str, np.ndarray]:
    """Positive to the left of each section's line."""
    found = dict(zip(flow["section"].values.tolist(), flow["discharge"].values.T, strict=True))
    return {name: sum_parts(found, gauge.parts) for name, gauge in gauges.items()}


class Assessor:
    """Works out responses against a study's baselines.

    Making one raises InputError if a baseline cannot be used, since then no result can.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.site, self.config = study, study.solver, study.config
        #: The cautions about the baselines. Those about a design come with its line.
        self.notes: list[str] = []
        self.baselines = {}
        for scenario, key in study.baselines.items():
            try:
                with self._flow(key) as flow:
                    self.notes += self._reader_notes(key)
                    self.baselines[scenario] = self._read_baseline(flow, scenario)
            except RunFailed as failure:
                raise InputError(
                    f"The {study.cases[key].label} failed, so the study stops: {failure}.\n"
                    f"Its logs are in {study.store[key].folder}. Correct the deck or the command, "
                    "or use `tidewright retry`, and run the study again."
                ) from None
        self.year = Year(study, {name: each.span for name, each in self.baselines.items()})

    @contextmanager
    def _flow(self, key: str) -> Iterator["xr.Dataset"]:
        run = self.study.store[key]
        record = run.record
        if record is None:
            raise InputError(f"{run.folder}: this run has not ended. Run the study again.")
        if record["status"] != "done":
            raise RunFailed(record["cause"])
        with open_flow(run.flow) as flow:
            yield flow

    def _reader_notes(self, key: str) -> list[str]:
        """Missing maps are left out: a stage that needs them stops with its own message."""
        notes = (self.study.store[key].record or {}).get("notes", [])
        return [note for note in notes if not note.startswith("There is no map")]

    def _read_baseline(self, flow: "xr.Dataset", scenario: str) -> Baseline:
        window, seconds = self.config.window, seconds_of(flow)
        span = window.span(seconds)
        window.check_covers(seconds, span)
        if self.config.resource or self.config.interference:
            with self.study.source.at(["resource" if self.config.resource else "interference"]):
                maps_in_window(flow, window)
        adapter = self.site.adapters[scenario]
        discharges = section_discharges(flow, adapter.gauges)
        currents = _currents(flow)
        if discharges and not (currents or any(q.any() for q in discharges.values())):
            raise RunFailed("no water moves at any station or section, so check its tide")
        signs = {k: self._flood_sign(flow, scenario, k, q, span) for k, q in discharges.items()}
        spring = discharge.spring_tide(seconds, list(discharges.values()), span, window)
        volumes = {
            k: discharge.volumes(seconds, signs[k] * q, spring) for k, q in discharges.items()
        }
        self.notes += [
            f"The flow through '{name}' never turns, so some changes are empty."
            for name, volume in volumes.items()
            if not min(volume) > 0
        ]
        deposition = bed.deposition_rates(flow, self.site.bed_areas)
        self.notes += doubts_about_spin_up(flow, adapter, discharges, window, span)
        self.notes += boundaries.doubts_about_site(adapter)
        head_loss = None
        if adapter.grid and self.config.layout and not adapter.proves_force:
            head_loss = HeadLoss(flow, adapter.grid, span, adapter.drag_on_both_faces)
        areas = None
        if impacts := self.config.impacts:
            areas = AreaBaseline(flow, self.config.areas, impacts, window, self.config.site.density)
            self.notes += areas.notes
        thrust = ThrustCorrection(self.study, scenario, seconds, discharges, signs, spring)
        return Baseline(
            span, spring, signs, volumes, deposition, currents, head_loss, areas, thrust
        )

    def _flood_sign(
        self, flow: "xr.Dataset", scenario: str, name: str, to_left: np.ndarray, span: Span
    ) -> int:
        """+1 if the flood goes to the left of the section's line, as stated or else as found."""
        adapter = self.site.adapters[scenario]
        stated = self.config.sections[name].stated_sign(adapter.geographic)
        station, fit = adapter.gauges[name].station, 0.0
        if station in flow["station"].values:
            level = flow["level"].sel(station=station).values
            period = self.config.window.period
            fit = discharge.follows_flood(seconds_of(flow), to_left, level, span, period)
        if stated and stated * fit < -2 * discharge.LEAST_CORRELATION:
            self.notes.append(f"At '{name}' the flow suggests that flood_towards is the wrong way.")
        if not stated and not abs(fit) >= discharge.LEAST_CORRELATION:
            raise self.study.source.error(
                ["sections", name],
                "the flow does not show which way the flood goes here. Add flood_towards, "
                "which costs no runs.",
            )
        return stated or int(np.sign(fit))

    def line(self, design: Design, notes: list[str] | None = None) -> dict[str, Any]:
        """A design's status and responses. Scenarios are averaged with their weights.

        The cautions about the design are added to `notes`, if that is given.
        """
        notes = [] if notes is None else notes
        layout = self.study.layout(design)
        line: dict[str, Any] = {"status": "done", "run": " ".join(design.runs.values())}
        if self.config.layout:
            line["turbines"] = len(layout)
            line |= self._measures(layout)
        if self.config.layout and self.config.turbine_types:
            line["installed_kw"] = self.site.installed_kw(layout, self.site.values_of(design))
        each = {}
        for scenario in design.runs:
            try:
                each[scenario] = self._responses(Case(design, scenario), layout, notes)
            except RunFailed as failure:
                cause = f"{scenario}: {failure}" if scenario else str(failure)
                return line | {"status": "failed", "cause": cause}
        for name in next(iter(each.values())):
            values = {scenario: found.get(name, np.nan) for scenario, found in each.items()}
            line[name] = sum(self.site.weights[k] * value for k, value in values.items())
            line |= {f"{name}_in_{k}": value for k, value in values.items() if k}
        return line

    def _measures(self, layout: Layout) -> dict[str, float]:
        """The measures of a layout that the costs depend on, such as its length of cable."""
        if not ((costs := self.config.costs) and costs.measures):
            return {}
        adapter = self.site.adapter
        depth = adapter.survey(layout).depth + self.config.site.mean_level
        found = layout_measures(layout.points, depth, costs.landing, adapter.geographic)
        if np.isnan([found[name] for name in costs.measures]).any():
            raise self.study.source.error(
                ["costs"], "this model does not tell its depths. Remove per_m_depth."
            )
        return {name: found[name] for name in costs.measures}

    def _responses(self, case: Case, layout: Layout, notes: list[str]) -> dict[str, float]:
        assert case.design
        config, key = self.config, case.design.runs[case.scenario]
        with self._flow(key) as flow:
            notes += self._reader_notes(key)
            if self.site.adapter.reports:
                names, values = flow["response"].values.tolist(), flow["reported"].values.tolist()
                return dict(zip(names, values, strict=True))
            turbine = self.study.turbine(case.design)
            assert turbine
            baseline, seconds = self.baselines[case.scenario], seconds_of(flow)
            config.window.check_covers(seconds, baseline.span)
            if seconds[-1] > baseline.span.end + config.window.period / 4:
                raise RunFailed(f"it goes on after its baseline, whose window is {baseline.span}")
            currents = _currents(flow)
            shared = [currents[k] == v for k, v in baseline.currents.items() if k in currents]
            if len(layout) and turbine.steady_drag_area and shared and all(shared):
                raise RunFailed("its flow is exactly the baseline's, so it ran without turbines")
            deck = self.study.solver.deck(case, layout)
            inflow = self.rotors(flow, case, layout, deck)
            notes += inflow.notes
            responses = power_responses(
                flow, inflow, layout.rows, baseline.span, config.energy, config.site.density
            )
            if not np.isfinite(responses["mean_power_kw"]):
                raise RunFailed("the speed at a rotor is not known throughout the window")
            responses |= self.year.responses(case.scenario, flow, inflow)
            notes += doubts_about_power(responses)
            notes += self._doubts_about_drag(flow, case, layout, deck, inflow)
            if (rule := config.site.clearance) and rule.at == "LAT" and len(layout):
                levels = flow["level"].sel(station=deck.stations)[baseline.span.holds(seconds)]
                where = "the lowest level at a turbine"
                notes += doubts_about_datum(config.site, float(levels.min()), where)
            responses |= self._volume_changes(flow, case.scenario, layout, inflow, notes)
            responses |= baseline.areas.responses(flow) if baseline.areas else {}
            deposition = bed.deposition_rates(flow, self.site.bed_areas)
            return responses | bed.bed_responses(deposition, baseline.deposition)

    def _volume_changes(
        self, flow: "xr.Dataset", scenario: str, layout: Layout, inflow: Inflow, notes: list[str]
    ) -> dict[str, float]:
        """Where they are to be corrected for the thrust curve, the solver's own are given too."""
        baseline, config = self.baselines[scenario], self.config
        volumes = {
            name: discharge.volumes(inflow.seconds, baseline.signs[name] * q, baseline.spring)
            for name, q in section_discharges(flow, self.site.adapters[scenario].gauges).items()
        }
        corrected, remarks = baseline.thrust.corrected(volumes, baseline.volumes, layout, inflow)
        notes += remarks
        own, changes = (
            discharge.discharge_responses(
                each, baseline.volumes, config.section_sums, config.section_ratios
            )
            for each in (volumes, volumes | corrected)
        )
        if inflow.with_curve is not None:
            changes |= {UNCORRECTED + name: change for name, change in own.items()}
        return changes

    def rotors(
        self, flow: "xr.Dataset", case: Case, layout: Layout, deck: Deck | None = None
    ) -> Inflow:
        """What each rotor meets in the case's run."""
        setup = self.site.adapters_of(case.design)[case.scenario].setup
        span = self.baselines[case.scenario].span
        return inflow_of(flow, deck or self.site.deck(case, layout), layout, setup, span)

    def inflows(self, design: Design) -> Iterator[tuple[str, "xr.Dataset", Inflow]]:
        """Each scenario with its flow and inflow. Raises RunFailed if one of the runs failed."""
        layout = self.study.layout(design)
        for scenario, key in design.runs.items():
            with self._flow(key) as flow:
                yield scenario, flow, self.rotors(flow, Case(design, scenario), layout)

    def of_each_turbine(self, design: Design, yearly: bool = True) -> dict[str, np.ndarray]:
        """Columns of turbines.csv. Raises RunFailed if one of the design's runs has failed.

        Unless `yearly`, the mean year is left out, which is most of the work.
        """
        config, each = self.config, {}
        for scenario, flow, inflow in self.inflows(design):
            span = self.baselines[scenario].span
            each[scenario] = turbine_columns(inflow, span, config.energy, config.site.density)
            if yearly and config.energy.year != "window":
                power = self.year.of(scenario, flow, inflow).power
                each[scenario]["aep_gwh"] = power * self.year.gwh(1)
        return over_scenarios(each, self.site.weights)

    def _doubts_about_drag(
        self, flow: "xr.Dataset", case: Case, layout: Layout, deck: Deck, inflow: Inflow
    ) -> list[str]:
        adapter, baseline = self.site.adapters[case.scenario], self.baselines[case.scenario]
        doubts = boundaries.doubts_about_layouts(adapter, [layout])
        doubts += doubts_after_run(inflow, adapter.setup.rotor, baseline.span)
        if baseline.head_loss and len(layout):
            ratios = np.ones(len(layout)) if deck.speed_ratios is None else deck.speed_ratios
            loads = deck.drag.loads if deck.drag else None
            shares = baseline.head_loss.shares(flow, layout.points, inflow.fleet, ratios, loads)
            doubts += doubts_about_force(shares, adapter)
        return doubts

    def baseline_lines(self) -> list[dict[str, Any]]:
        """The lines of baseline.csv: the windows, and each section's flood and ebb."""
        lines: list[dict[str, Any]] = []
        for scenario, baseline in self.baselines.items():
            common: dict[str, Any] = {"scenario": scenario, "run": self.study.baselines[scenario]}
            common |= {"window": str(baseline.span), "discharge_window": str(baseline.spring)}
            lines += [
                common
                | {
                    "section": name,
                    "flood_towards": self.config.sections[name].compass(
                        baseline.signs[name], self.site.adapter.geographic
                    ),
                    "flood_m3": volumes.flood,
                    "ebb_m3": volumes.ebb,
                }
                for name, volumes in baseline.volumes.items()
            ] or [common]
        return lines

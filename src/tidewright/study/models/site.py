"""The site half of a config, bound to a solver: from a design to its layout and decks."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tidewright.assess.checks.spin_up import settled_window
from tidewright.assess.currents import FEWEST_DAYS
from tidewright.assess.discharge import PHASES
from tidewright.assess.impacts import areas
from tidewright.farm.arrays import LAYOUT_KINDS, LayoutRule
from tidewright.farm.arrays.free import Free
from tidewright.farm.layout import Layout
from tidewright.farm.siting import find_misplaced, find_unfit
from tidewright.farm.turbine import Turbine
from tidewright.flow.geometry import place_name
from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.schema import validate
from tidewright.inputs.yamlfile import Place
from tidewright.search.expressions import Expression
from tidewright.solvers.adapter import Adapter, Setup
from tidewright.solvers.registry import adapter_named
from tidewright.solvers.template import Template
from tidewright.study.config import Scenario
from tidewright.study.config_file import ConfigFile
from tidewright.study.formulas import NUMBERS_OF_TYPE, TYPE
from tidewright.study.models.model import Facts
from tidewright.study.models.shapes import check_shapes
from tidewright.study.year.p90 import ENERGY_P90, has_energy_p90
from tidewright.study.year.sea import site_with_datum

#: The one scenario of a study that names none.
ONLY = ""


@dataclass
class Placed:
    """A design's turbines, without those that break a siting rule, and what those break."""

    layout: Layout
    faults: list[str]


class SiteModel:
    """The solver's adapters for each scenario and turbine, and the placing of each design."""

    adapters: Mapping[str, Adapter]

    def __init__(self, file: ConfigFile, place: Place) -> None:
        """The model stands at `place` in the config."""
        config, source, context, types = file.config, file.source, file.context, file.types
        self._place = place
        self.config, self._source, self._context = config, source, context
        self._expressions: dict[str, Expression] = {}
        self._type_variables: set[str] = set()
        self._spots: dict[tuple[Any, ...], np.ndarray] = {}
        with self._source.at([*place, "solver"]):
            kind = adapter_named(str(config.model["solver"]))
        self.settings = validate(kind.Settings, config.model, source, place, context)
        scenarios = config.scenarios or {ONLY: Scenario()}
        total = sum(scenario.weight for scenario in scenarios.values())
        self.weights = {name: scenario.weight / total for name, scenario in scenarios.items()}
        try:
            self.adapters, *self._by_type = (
                {
                    name: self._open(kind, name, scenario, turbine)
                    for name, scenario in scenarios.items()
                }
                for turbine in (config.turbine, *types)
            )
        except InputError as error:
            if config.sections:
                # An adapter refuses a section that misses it, but cannot tell the likely reason.
                self.config = config.model_copy(update={"sections": {}})
                bare = self._open(kind, *next(iter(scenarios.items())), config.turbine)
                try:
                    check_shapes(config, source, context, bare)
                except InputError as reason:
                    raise InputError(f"{error}\n{reason}") from None
            raise
        self.adapter = next(iter(self.adapters.values()))
        self.command = self.settings.command or self.adapter.command
        self.by_hand = self.settings.by_hand or not self.command
        self._shape_notes: list[str] = []
        with self._source.at(["window"]):
            window, self._window_notes = settled_window(config.window, self.adapters.values())
        site, notes = site_with_datum(file, self.adapter)
        self._window_notes += notes
        for adapter in (a for each in (self.adapters, *self._by_type) for a in each.values()):
            adapter.setup.site = site
        self.config = config.model_copy(update={"window": window, "site": site})
        self._check()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_expressions": {}, "_spots": {}}

    def _open(
        self, kind: type[Adapter], name: str, scenario: Scenario, turbine: Turbine | None
    ) -> Adapter:
        config, folder = self.config, self.settings.template
        with self._source.at(["impacts"]):
            map_seconds = config.impacts.map_seconds(config.window) if config.impacts else None
        with self._source.at(["scenarios", name] if name else self._place):
            for part in filter(None, (folder, scenario.overlay)):
                if self._context.folder.resolve().is_relative_to(part.resolve()):
                    raise InputError(
                        f"{part} holds the study itself. Give the deck its own folder."
                    )
            setup = Setup(
                Template(folder, scenario.overlay),
                turbine,
                {key: section.line for key, section in config.sections.items()},
                scenario.set,
                config.site,
                config.rotor.cell_speed_correction,
                format=config.format,
                rotor=config.rotor,
                turbine_types=config.turbine_types or {},
                map_seconds=map_seconds,
                spin_up_seconds=config.window.spin_up_hours * 3600,
            )
            return kind(self.settings, setup)

    def _check(self) -> None:
        """Refuse what the config asks and this model cannot give."""
        config, source = self.config, self._source
        if config.impacts and not config.areas:
            raise source.error(["impacts"], "these are measured within `areas`. Add one.")
        if self.adapter.reports:
            for key in ("sections", "areas", "resource", "interference", "observations"):
                if getattr(config, key):
                    raise source.error([key], "this model gives responses, not a flow. Remove it.")
            return
        if not (config.layout or config.resource or config.interference or config.observations):
            raise source.error(["layout"], "this is required. Add it, or `resource: {}`.")
        if (config.layout or config.interference) and config.turbine is None:
            raise source.error(["turbine"], "this is required. Add it.")
        if config.costs and "cable_km" in config.costs.measures and not config.costs.landing:
            raise source.error(["costs"], "per_cable_km needs `landing: [x, y]`. Add it.")
        for name, observation in config.observations.items():
            if (wanted := observation.scenario) and wanted not in config.scenarios:
                advice = suggest(wanted, config.scenarios)
                raise source.error(["observations", name], f"no scenario '{wanted}'. {advice}")
        self._check_sections()
        for adapter in self.adapters.values():
            self._check_deck(adapter)
        self._shape_notes = check_shapes(config, source, self._context, self.adapter)

    def _check_sections(self) -> None:
        config, source = self.config, self._source
        known = list(config.sections)
        for key in ("section_sums", "section_ratios"):
            for name, parts in getattr(config, key).items():
                for part in parts:
                    if part not in known:
                        raise source.error(
                            [key, name], f"no section '{part}'. {suggest(part, known)}"
                        )
                if len(set(parts)) < len(parts):
                    raise source.error([key, name], "a section is named twice. Remove one.")
                if name in known:
                    raise source.error([key, name], "this name is taken. Choose another.")
            known += getattr(config, key)
        for name, section in config.sections.items():
            with self._source.at(["sections", name, "flood_towards"]):
                section.stated_sign(self.adapter.geographic)

    def _check_deck(self, adapter: Adapter) -> None:
        config, source = self.config, self._source
        if config.areas and not (adapter.moves_bed or config.impacts):
            raise source.error(
                ["areas"],
                "this deck does not move its bed. Turn that on, or add `impacts: {}` for the "
                "changes of the flow, or remove `areas`.",
            )
        if adapter.duration is not None:
            with self._source.at(["window"]):
                days = config.window.count_cycles(adapter.duration) * config.window.period / 86400
            if config.energy.year == "harmonic" and days < FEWEST_DAYS:
                raise source.error(
                    ["energy", "year"],
                    f"this needs a window of {FEWEST_DAYS:g} days, not {days:.1f}. "
                    "Lengthen the run.",
                )

    @property
    def notes(self) -> list[str]:
        of_decks = (note for adapter in self.adapters.values() for note in adapter.notes)
        return list(dict.fromkeys([*of_decks, *self._shape_notes, *self._window_notes]))

    @property
    def bed_areas(self) -> Mapping[str, Any]:
        """The areas in which the change of the bed is measured."""
        moves = all(adapter.moves_bed for adapter in self.adapters.values())
        return self.config.areas if moves else {}

    def response_names(self, rows: int) -> list[str]:
        """The responses of a study whose layouts have up to so many rows."""
        config = self.config
        names = list(self.adapter.reports)
        if not names:
            names = ["mean_power_kw", "aep_gwh", "cf_array"]
            if has_energy_p90(config):
                names.append(ENERGY_P90)
            if self.adapter.reports_energy:
                names.append("solver_power_kw")
            names += [f"cf_row{row + 1}" for row in range(rows)]
            sections = [*config.sections, *config.section_sums, *config.section_ratios]
            names += [f"{phase}_change_{name}" for phase in PHASES for name in sections]
            names += [f"{k}_change_{name}" for k in ("volume", "depth") for name in self.bed_areas]
            names += areas.response_names(config.areas if config.impacts else ())
        each = [f"{name}_in_{scenario}" for scenario in config.scenarios for name in names]
        if not config.layout:
            return names + each
        of_layout = ["turbines", *(config.costs.measures if config.costs else ())]
        if config.turbine_types:
            of_layout.append("installed_kw")
        return of_layout + names + each

    def adapters_for(self, values: Mapping[str, float]) -> Mapping[str, Adapter]:
        """By scenario, with the turbine of the design that has these values."""
        return self._by_type[int(values[TYPE])] if self._by_type and values else self.adapters

    def place(self, values: Mapping[str, float]) -> Placed:
        """`values` are a design's variables and what is derived from them."""
        if self.config.layout is None:
            return Placed(Layout.of(), [])
        rule, geographic = self._rule(values), self.adapter.geographic
        with self._source.at(["layout"]):
            if isinstance(rule, Free):
                spots, spacing = self._room(rule, values)
                return self.fit(rule.place(geographic, spots, spacing), values)
            return self.fit(rule.place(geographic), values)

    def facts(self, values: Mapping[str, float]) -> Facts:
        try:
            # A search asks this of thousands of designs, and free turbines are slow to place.
            rule = self._rule(values) if (self.config.layout or {}).get("kind") == "free" else None
            if (
                isinstance(rule, Free)
                and not self.config.turbine_types
                and rule.surely_fits(self.adapter.geographic, *self._room(rule, values))
            ):
                return Facts(rule.count, Counter(rule.rows.tolist()), True)
            placed = self.place(values)
        except InputError:
            return Facts(np.nan, {}, False)
        layout = placed.layout
        installed = self.installed_kw(layout, values) if self.config.turbine_types else np.nan
        return Facts(len(layout), Counter(layout.rows.tolist()), self.accepts(placed), installed)

    def installed_kw(self, layout: Layout, values: Mapping[str, float]) -> float:
        fleet = next(iter(self.adapters_for(values).values())).setup.fleet(layout)
        return float(fleet.ratings_kw(self.config.site.density).sum())

    def _with_chosen_types(self, layout: Layout, values: Mapping[str, float]) -> Layout:
        """A part of the layout may name a variable, whose choices are then the types."""
        variables, chosen = self.config.variables, {}
        for name in set(layout.types.tolist()) & variables.keys():
            choices, known = variables[name].choices or [""], self.config.turbine_types or {}
            if not known.keys() >= set(choices):
                raise InputError(f"give '{name}' `choices` that are names under `turbine_types`.")
            self._type_variables.add(name)
            chosen[name] = choices[int(values[name])]
        types = [chosen.get(name, name) for name in layout.types.tolist()]
        return replace(layout, types=np.array(types, object)) if chosen else layout

    def _room(self, rule: Free, values: Mapping[str, float]) -> tuple[np.ndarray, float]:
        """The spots of a free layout where the design's turbine may stand, and its spacing."""
        site, adapters = self.config.site, self.adapters_for(values).values()
        turbine = next(iter(adapters)).setup.turbine
        spacing = max(rule.spacing or 0, site.spacing_for(turbine) if turbine else 0)
        rotor = turbine and (turbine.diameter, turbine.hub_height, turbine.hub_depth)
        key = (str(rule.polygon), rule.bearing, rule.step, spacing, rotor)
        if key not in self._spots:
            spots = Layout.of(rule.spots(self.adapter.geographic, spacing))
            unfit: set[int] = set()
            for adapter in adapters:
                if turbine and len(spots):
                    unfit |= find_misplaced(spots, adapter.survey(spots), turbine, site).keys()
            if len(self._spots) > 16:  # the polygon itself varies
                self._spots = {}
            self._spots[key] = np.delete(spots.points, list(unfit), axis=0)
        return self._spots[key], spacing

    def _rule(self, values: Mapping[str, float]) -> LayoutRule:
        """The config's `layout`, with a design's values in place of its formulas."""
        config = self.config
        assert config.layout is not None
        kind = str(config.layout.get("kind", ""))
        if kind not in LAYOUT_KINDS:
            raise self._source.error(
                ["layout", "kind"], f"say which. {suggest(kind, [*LAYOUT_KINDS, 'optimised'])}"
            )

        def evaluate(text: str) -> float:
            try:
                if text not in self._expressions:
                    self._expressions[text] = Expression(text)
            except InputError as error:
                raise ValueError(str(error)) from None
            for name in self._expressions[text].names:
                if name in config.variables and config.variables[name].choices:
                    raise ValueError(f"'{name}' is a choice, not a number. {NUMBERS_OF_TYPE}")
                if name not in values:
                    raise ValueError(f"'{name}' is not a design variable. {suggest(name, values)}")
            return float(self._expressions[text].value(values))

        context = replace(self._context, evaluate=evaluate)
        return validate(LAYOUT_KINDS[kind], config.layout, self._source, ["layout"], context)

    def fit(self, layout: Layout, values: Mapping[str, float]) -> Placed:
        """Apply the siting rules, in every scenario."""
        site, geographic = self.config.site, self.adapter.geographic
        layout = self._with_chosen_types(layout, values)
        unfit: dict[int, str] = {}
        for adapter in self.adapters_for(values).values():
            if adapter.setup.turbine:
                fleet = adapter.setup.fleet(layout)
                unfit = find_unfit(layout, adapter.survey(layout), fleet, site, geographic) | unfit
        faults = [
            f"{layout.names[n]} at {place_name(layout.points[n], geographic)} {fault}"
            for n, fault in sorted(unfit.items())
        ]
        return Placed(layout.select(~np.isin(np.arange(len(layout)), list(unfit))), faults)

    def accepts(self, placed: Placed) -> bool:
        return not placed.faults or self.config.site.unfit_turbines == "drop"

    def require(self, placed: Placed, key: str = "layout") -> None:
        if not self.accepts(placed):
            raise self._source.error(
                [key],
                "some turbines cannot stand where they are:\n  "
                + listing(placed.faults, separator="\n  ")
                + "\nMove the layout, narrow the variables, or set site.unfit_turbines to drop.",
            )

    @property
    def variables_used(self) -> set[str]:
        """The names that the template, and the layouts placed so far, have used."""
        names = {name for expression in self._expressions.values() for name in expression.names}
        names |= self._type_variables
        return names | set(self.adapter.variables_used) | ({TYPE} if self._by_type else set())

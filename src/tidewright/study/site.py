"""The site half of a config, bound to a solver: from a design to its layout and decks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tidewright.assess.currents import FEWEST_DAYS
from tidewright.assess.discharge import PHASES
from tidewright.core.errors import InputError, listing, suggest
from tidewright.core.geometry import place_name
from tidewright.core.layout import LAYOUT_KINDS, Layout
from tidewright.core.schema import Context, validate
from tidewright.core.siting import find_unfit
from tidewright.core.yamlfile import YamlFile
from tidewright.search.expressions import Expression
from tidewright.solvers.adapter import Adapter, Setup
from tidewright.solvers.registry import adapter_named
from tidewright.solvers.template import Template
from tidewright.study.config import Config, Scenario

#: The one scenario of a study that names none.
ONLY = ""


def design_name(design: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in design.items()) or "the layout"


@dataclass
class Placed:
    """A design's turbines, without those that break a siting rule, and what those break."""

    layout: Layout
    faults: list[str]


class SiteModel:
    def __init__(self, config: Config, source: YamlFile, context: Context) -> None:
        self.config, self._source, self._context = config, source, context
        self._expressions: dict[str, Expression] = {}
        with self._source.at(["model", "solver"]):
            kind = adapter_named(str(config.model["solver"]))
        self.settings = validate(kind.Settings, config.model, source, ["model"], context)
        scenarios = config.scenarios or {ONLY: Scenario()}
        total = sum(scenario.weight for scenario in scenarios.values())
        self.weights = {name: scenario.weight / total for name, scenario in scenarios.items()}
        self.adapters = {name: self._open(kind, name, s) for name, s in scenarios.items()}
        self.adapter = next(iter(self.adapters.values()))
        self.command = self.settings.command or self.adapter.command
        self.by_hand = self.settings.by_hand or not self.command
        self._check()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_expressions": {}}

    def _open(self, kind: type[Adapter], name: str, scenario: Scenario) -> Adapter:
        config, folder = self.config, self.settings.template
        with self._source.at(["scenarios", name] if name else ["model"]):
            for part in filter(None, (folder, scenario.overlay)):
                if self._context.folder.resolve().is_relative_to(part.resolve()):
                    raise InputError(
                        f"{part} holds the study itself. Give the deck its own folder."
                    )
            setup = Setup(
                Template(folder, scenario.overlay),
                config.turbine,
                {key: section.line for key, section in config.sections.items()},
                scenario.set,
                config.site,
                config.rotor.cell_speed_correction,
            )
            return kind(self.settings, setup)

    def _check(self) -> None:
        config, source = self.config, self._source
        if self.adapter.reports:
            for key in ("sections", "areas", "resource", "interference", "observations"):
                if getattr(config, key):
                    raise source.error([key], "this model gives responses, not a flow. Remove it.")
            return
        if not (config.layout or config.resource or config.interference or config.observations):
            raise source.error(["layout"], "this is required. Add it, or `resource: {}`.")
        if (config.layout or config.interference) and config.turbine is None:
            raise source.error(["turbine"], "this is required. Add it.")
        for name, observation in config.observations.items():
            if (wanted := observation.scenario) and wanted not in config.scenarios:
                mend = suggest(wanted, config.scenarios)
                raise source.error(["observations", name], f"no scenario '{wanted}'. {mend}")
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
        for adapter in self.adapters.values():
            if config.areas and not adapter.moves_bed:
                raise source.error(
                    ["areas"], "this deck does not move its bed. Turn that on, or remove `areas`."
                )
            if adapter.duration is not None:
                with self._source.at(["window"]):
                    days = (
                        config.window.count_cycles(adapter.duration) * config.window.period / 86400
                    )
                if config.energy.year == "harmonic" and days < FEWEST_DAYS:
                    raise source.error(
                        ["energy", "year"],
                        f"this needs a window of {FEWEST_DAYS:g} days, not {days:.1f}. "
                        "Lengthen the run.",
                    )

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(n for adapter in self.adapters.values() for n in adapter.notes))

    def response_names(self, rows: int) -> list[str]:
        """The responses of a study whose layouts have up to so many rows."""
        config = self.config
        names = list(self.adapter.reports)
        if not names:
            names = ["mean_power_kw", "aep_gwh", "cf_array"]
            names += ["solver_power_kw"] * self.adapter.reports_energy
            names += [f"cf_row{row + 1}" for row in range(rows)]
            sections = [*config.sections, *config.section_sums, *config.section_ratios]
            names += [f"{phase}_change_{name}" for phase in PHASES for name in sections]
            names += [f"{k}_change_{name}" for k in ("volume", "depth") for name in config.areas]
        each = [f"{name}_in_{scenario}" for scenario in config.scenarios for name in names]
        return ["turbines"] * bool(config.layout) + names + each

    def place(self, values: Mapping[str, float]) -> Placed:
        """`values` are a design's variables and what is derived from them."""
        config, geographic = self.config, self.adapter.geographic
        if config.layout is None:
            return Placed(Layout.of(), [])
        kind = str(config.layout.get("kind", ""))
        if kind not in LAYOUT_KINDS:
            raise self._source.error(
                ["layout", "kind"], f"say which. {suggest(kind, LAYOUT_KINDS)}"
            )

        def evaluate(text: str) -> float:
            try:
                if text not in self._expressions:
                    self._expressions[text] = Expression(text)
            except InputError as error:
                raise ValueError(str(error)) from None
            for name in self._expressions[text].names:
                if name not in values:
                    raise ValueError(f"'{name}' is not a design variable. {suggest(name, values)}")
            return float(self._expressions[text].value(values))

        context = Context(self._context.folder, evaluate, self._context.files)
        rule = validate(LAYOUT_KINDS[kind], config.layout, self._source, ["layout"], context)
        with self._source.at(["layout"]):
            return self.fit(rule.place(geographic))

    def fit(self, layout: Layout) -> Placed:
        config, geographic = self.config, self.adapter.geographic
        unfit: dict[int, str] = {}
        for adapter in self.adapters.values() if config.turbine else ():
            assert config.turbine
            survey = adapter.survey(layout)
            unfit = find_unfit(layout, survey, config.turbine, config.site, geographic) | unfit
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
        return names | set(self.adapter.variables_used)

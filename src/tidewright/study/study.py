"""A study, loaded and checked whole: its config, its designs and the run of each."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import tidewright
from tidewright.core.errors import InputError, listing
from tidewright.core.layout import Layout
from tidewright.core.record import Record
from tidewright.core.schema import Context, validate
from tidewright.core.turbine import Turbine
from tidewright.core.yamlfile import read_yaml
from tidewright.search.sampling import validation_points
from tidewright.solvers.adapter import Deck
from tidewright.solvers.records import read_records
from tidewright.solvers.table import Results, TableSettings, read_results
from tidewright.study.config import Config
from tidewright.study.plan import Plan, make_plan
from tidewright.study.questions import Questions
from tidewright.study.site import SiteModel, design_name
from tidewright.study.store import Store, deck_key
from tidewright.study.trials import Trial, adapter_for_trial

CONFIG = "config.yaml"


@dataclass
class Design:
    variables: dict[str, float]
    role: str
    #: The key of its run in each scenario.
    runs: dict[str, str] = field(default_factory=dict)


@dataclass
class Case:
    """What one run is for. The baseline has no design and no trial."""

    design: Design | None
    scenario: str
    trial: Trial | None = None

    @property
    def label(self) -> str:
        name = design_name(self.design.variables) if self.design else str(self.trial or "baseline")
        return f"{name} ({self.scenario})" if self.scenario else name


class Study:
    """It holds all that it read, so a running workflow is not moved by edits to the files.

    `folder` gets runs/ and results/. Paths in the config count from the config's own folder.
    """

    def __init__(
        self, folder: Path, config: Path | None = None, overrides: Mapping[str, Any] | None = None
    ) -> None:
        self.folder = folder
        self.store = Store(folder)
        self.source = source = read_yaml(config or require_config(folder))
        source.data = _merged(source.data, overrides or {})
        self._context = Context(source.path.parent)
        self.config = validate(Config, source.data, source, [], self._context)
        self.questions = Questions(self.config, source)
        self.space = self.questions.space
        self.site: SiteModel | None = None
        self.table: Results | None = None
        self.plan: Plan | None = None
        self.designs: list[Design] = []
        self.baselines: dict[str, str] = {}
        #: By the key of the run. Designs with the same deck share one.
        self.cases: dict[str, Case] = {}
        #: The key of each trial's run in each scenario.
        self.trials: dict[Trial, dict[str, str]] = {}
        self.notes: list[str] = []
        self.observed = {name: self._read_observation(name) for name in self.config.observations}
        if "solver" not in self.config.model:
            raise source.error(["model", "solver"], "this is required. Add it.")
        if self.config.model["solver"] == "table":
            self.responses = self._load_table()
        else:
            self.responses = self._plan_runs(SiteModel(self.config, source, self._context))
        self.questions.check_names(self.responses)

    def _read_observation(self, name: str) -> Record:
        settings = self.config.observations[name]
        with self.source.at(["observations", name]):
            record, *others = read_records(settings.file, settings.zone, settings.time_format)
            if others:
                raise InputError(f"{settings.file} holds several places. Give each its own file.")
            if not record.zoned:
                raise InputError(
                    f"the times in {settings.file} give no zone. Add `zone`, such as UTC."
                )
        self.notes += [f"{settings.file.name}: {note}" for note in record.notes]
        return record

    def _load_table(self) -> list[str]:
        source, space, sampling = self.source, self.space, self.config.sampling
        settings = validate(TableSettings, self.config.model, source, ["model"], self._context)
        for key in ("resource", "interference", "observations"):
            if getattr(self.config, key):
                raise source.error([key], "this needs a solver's flow, not a table. Remove it.")
        if not space.names:
            raise source.error(["variables"], "name the table's columns that are variables.")
        questions = self.questions
        table = read_results(settings, space.names, questions.used_names, questions.derived)
        points = list(map(tuple, table.designs.tolist()))
        if settings.replay:
            among = space.array([point for point in points if space.allows(point)])
            roles = make_plan(space, sampling, source, self.store.plan, among).roles
            if missing := [design_name(space.named(p)) for p in roles.keys() - set(points)]:
                raise InputError(f"{settings.file}: there is no line for {missing[0]}. Add it.")
            table = table.select(np.array([point in roles for point in points]))
        elif table.validation is not None:
            roles = {
                p: "validation" for p, held in zip(points, table.validation, strict=True) if held
            }
        else:
            inner = table.designs[~np.isin(space.scaled(table.designs), (0, 1)).all(axis=1)]
            held = validation_points(space, sampling.validation, sampling.seed, (), among=inner)
            roles = dict.fromkeys(held, "validation")
        self.table = table
        self.designs = [
            Design(space.named(point), roles.get(tuple(point), "sample"))
            for point in table.designs.tolist()
        ]
        if repeats := len(table.designs) - len(np.unique(table.designs, axis=0)):
            self.notes.append(f"{repeats} lines repeat a design. Their values are averaged.")
        return list(table.responses)

    def _plan_runs(self, site: SiteModel) -> list[str]:
        self.site = site
        self.plan = make_plan(self.space, self.config.sampling, self.source, self.store.plan)
        if self.config.layout or site.adapter.reports:
            self.designs = [
                Design(self.space.named(p), role) for p, role in self.plan.roles.items()
            ]
        elif self.config.problems:
            raise self.source.error(["problems"], "these need a `layout`. Add one.")
        if not site.adapter.reports:
            for scenario in site.adapters:
                self.baselines[scenario] = self._add_case(Case(None, scenario), Layout.of())
        rows, dropped = 0, []
        for design in self.designs:
            name = design_name(design.variables)
            values = self.questions.design_values(design.variables)
            try:
                site.require(placed := site.place(values))
                self._check_count(values, placed.layout)
                for scenario in site.adapters:
                    design.runs[scenario] = self._add_case(Case(design, scenario), placed.layout)
            except InputError as error:
                raise InputError(f"{error}\nThis is at {name}." if values else str(error)) from None
            rows = max(rows, placed.layout.rows.max(initial=0))
            dropped += [f"{name}: {fault}" for fault in placed.faults[:1]]
        for trial in self.config.interference.trials if self.config.interference else ():
            layout = self.trial_layout(trial)
            cases = (Case(None, scenario, trial) for scenario in site.adapters)
            self.trials[trial] = {case.scenario: self._add_case(case, layout) for case in cases}
        self._check_variables_act(site)
        self.notes += site.notes
        if dropped:
            self.notes.append(
                f"Unfit turbines are left out of {len(dropped)} designs, as at {dropped[0]}."
            )
        return site.response_names(int(rows))

    def _check_count(self, values: Mapping[str, float], layout: Layout) -> None:
        if self.config.layout and values.get("turbines", len(layout)) != len(layout):
            key = "derived" if "turbines" in self.config.derived else "variables"
            raise self.source.error(
                [key, "turbines"],
                f"this is {values['turbines']:g}, but the layout has {len(layout)} turbines. "
                "Remove or rename it: `turbines` is counted from the layout.",
            )

    def _check_variables_act(self, site: SiteModel) -> None:
        idle = set(self.space.names) - set(self.questions.sources(site.variables_used))
        if idle:
            raise self.source.error(
                ["variables", min(idle)],
                f"no deck depends on {listing(sorted(idle))}. Write the name in place of "
                "one of the layout's numbers, or remove the variable.",
            )

    def _add_case(self, case: Case, layout: Layout) -> str:
        key = self.key(self.deck(case, layout))
        self.cases.setdefault(key, case)
        return key

    def layout(self, design: Design | None) -> Layout:
        if design is None or self.site is None:
            return Layout.of()
        return self.site.place(self.questions.design_values(design.variables)).layout

    def turbine(self, design: Design | None) -> Turbine | None:
        return self.config.turbine

    def trial_layout(self, trial: Trial) -> Layout:
        assert self.site and self.config.interference
        with self.source.at(["interference", "zones", trial.zone]):
            placed = self.site.fit(
                self.config.interference.layout(trial, self.site.adapter.geographic)
            )
            self.site.require(placed, "interference")
            if not len(placed.layout):
                raise InputError(
                    f"there is no turbine at {trial}. Enlarge the zone or the density."
                )
        return placed.layout

    def deck(self, case: Case, layout: Layout | None = None) -> Deck:
        """`layout` is the case's own, for a caller that has placed it already."""
        assert self.site
        if layout is None:
            layout = self.trial_layout(case.trial) if case.trial else self.layout(case.design)
        values = self.questions.design_values(case.design.variables) if case.design else {}
        design = {name: float(value) for name, value in values.items()}
        return adapter_for_trial(self.site.adapters[case.scenario], case.trial).write_deck(
            layout, design
        )

    def key(self, deck: Deck) -> str:
        assert self.site
        settings = self.site.settings
        return deck_key(deck, f"{settings.solver} {self.site.adapter.revision} {settings.version}")

    def config_used(self) -> dict[str, Any]:
        """The config with its defaults filled in and the turbine spelt out."""
        used = self.config.model_dump(mode="json", exclude_none=True)
        if self.site is None:
            kept = ("format", "title", "model", "variables", "derived", "sampling", "surrogate")
            used = {
                key: used[key] for key in (*kept, "costs", "constraints", "problems") if key in used
            }
        return used

    def stamp(self) -> str:
        """Changes whenever the results could: with the config, its files, the runs or the code."""
        digest = hashlib.sha256()
        for part in self._stamped():
            digest.update(part)
        return digest.hexdigest()[:16]

    def _stamped(self) -> Iterator[bytes]:
        designs = [vars(design) for design in self.designs]
        files = list(self._context.files.values())
        yield json.dumps([self.config_used(), files, designs, list(self.cases)]).encode()
        for record in self.observed.values():
            yield from (a.tobytes() for a in (record.time, record.u, record.v, record.level))
        if self.table:
            yield repr(list(self.table.responses)).encode()
            yield from (values.tobytes() for values in self.table.responses.values())
        package = Path(tidewright.__file__).parent
        for path in sorted([*package.rglob("*.py"), *package.rglob("*.jinja")]):
            yield path.read_bytes()


def require_config(folder: Path) -> Path:
    if not (folder / CONFIG).exists():
        raise InputError(
            f"{folder.absolute()}: there is no {CONFIG} here. Name a study's folder, or start one "
            "with `tidewright init`."
        )
    return folder / CONFIG


def _merged(base: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged

"""A study, loaded and checked whole: its config, its designs and the run of each."""

import copy
import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import tidewright
from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.flow.record import Record
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.schema import Context, validate
from tidewright.inputs.yamlfile import Place, read_yaml
from tidewright.runs.store import Store, deck_key
from tidewright.search.sampling import corners
from tidewright.solvers.adapter import Deck
from tidewright.solvers.records import read_records
from tidewright.solvers.table import TableSettings
from tidewright.study.config import Config, Sampling
from tidewright.study.design import Case, Design
from tidewright.study.formulas import TYPE
from tidewright.study.interference import Trial, adapter_for_trial
from tidewright.study.plan import Plan, make_plan
from tidewright.study.questions import Questions
from tidewright.study.rounds import Rounds
from tidewright.study.site_model import SiteModel
from tidewright.study.table_model import Tabled

CONFIG = "config.yaml"
#: The cheap model shares the solver's queue, but not its ranks or its software.
_ONE_CORE = {"threads": 1, "tasks": 1, "modules": [], "container": None}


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
        self._types = self._read_types()
        if self._types and not self.config.turbine:
            self.config = self.config.model_copy(update={"turbine": self._types[0]})
        self.questions = Questions(self.config, source, self._types)
        self.space = self.questions.space
        self.notes: list[str] = []
        self.observed = {name: self._read_observation(name) for name in self.config.observations}
        #: The same study on the cheap model, which sweeps the design space.
        self.screening: Study | None = None
        self._is_screening = False
        self._load(["model"], self.store.plan)
        if self.config.screening:
            self.screening = self._screen()
        self.rounds: Rounds | None = None
        #: How many rounds the designs include.
        self.round = 0
        if self.config.sampling.rounds:
            self._check_rounds()
            self.take_rounds()
        self.questions.check_names(self.responses)

    def _read_types(self) -> list[Turbine]:
        types = []
        variable = self.config.variables.get(TYPE)
        for n, name in enumerate((variable and variable.choices) or ()):
            with self.source.at(["variables", TYPE, "choices", n]):
                types.append(read_turbine(name, self._context.folder))
        return types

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

    def _load(self, place: Place, plan: Path) -> None:
        """Open the model that stands at `place` in the config, and plan its first designs."""
        config, source = self.config, self.source
        self.site: SiteModel | None = None
        self.table: Tabled | None = None
        self.plan: Plan | None = None
        self.designs: list[Design] = []
        self.baselines: dict[str, str] = {}
        #: By the key of the run. Designs with the same deck share one.
        self.cases: dict[str, Case] = {}
        #: The key of each trial's run in each scenario.
        self.trials: dict[Trial, dict[str, str]] = {}
        self._most_rows = 0
        if "solver" not in config.model:
            raise source.error([*place, "solver"], "this is required. Add it.")
        if config.model["solver"] == "table":
            settings = validate(TableSettings, config.model, source, place, self._context)
            self.table = Tabled(settings, config, source, self.questions)
            self.designs = self.table.first_designs(plan)
            self.notes += self.table.notes
        else:
            self.site = SiteModel(config, source, self._context, place, self._types)
            self.plan = make_plan(self.space, config, source, plan)
            self._plan_runs(self.site, self.plan)

    def _screen(self) -> "Study":
        config, screening = self.config, self.config.screening
        assert screening
        if not self.space.names or not config.surrogate.allows("kriging"):
            raise self.source.error(
                ["screening"], "this needs `variables`, and kriging or auto as the surrogate."
            )
        model = {"solver": "standin"} | screening.model
        if model["solver"] != "table" and "template" not in model:
            model |= {key: config.model[key] for key in ("template", "deck") if key in config.model}
        cheap = copy.copy(self)
        cheap.config = config.model_copy(
            update={"model": model, "observations": {}}
            | dict.fromkeys(("screening", "resource", "interference"))
            | {"cluster": config.cluster.model_copy(update=_ONE_CORE)}
            | {"sampling": Sampling(runs=screening.runs, seed=config.sampling.seed)}
        )
        cheap._is_screening, cheap.notes, cheap.rounds = True, [], None
        cheap._load(["screening", "model"], self.store.screening_plan)
        if cheap.site and cheap.site.by_hand:
            raise self.source.error(["screening", "model"], "this needs a `command`. Add it.")
        self.notes += [f"Screening: {note}" for note in cheap.notes if note not in self.notes]
        return cheap

    def _check_rounds(self) -> None:
        place = ["sampling", "rounds"]
        if not (self.space.names and (self.config.problems or self.config.fronts)):
            raise self.source.error(place, "rounds need `variables`, and `problems` or `fronts`.")
        if self.table and not self.table.replay:
            raise self.source.error(
                place,
                "a table cannot be asked for more runs. Remove this, and run the designs in "
                "results/next.csv yourself; or set model.replay.",
            )

    @property
    def responses(self) -> list[str]:
        if self.site:
            return self.site.response_names(self._most_rows)
        assert self.table
        return list(self.table.results.responses)

    def _plan_runs(self, site: SiteModel, plan: Plan) -> None:
        if not site.adapter.reports:
            for scenario in site.adapters:
                self.baselines[scenario] = self._add_case(Case(None, scenario), Layout.of())
        if self.config.layout or site.adapter.reports:
            designs = [Design.at(self.space, point, role) for point, role in plan.roles.items()]
            self._add_designs(designs, strict=not self._is_screening)
        elif asked := next((k for k in ("problems", "fronts") if getattr(self.config, k)), None):
            raise self.source.error([asked], "these need a `layout`. Add one.")
        # Rounds may reach layouts with more rows than any of the first designs has.
        if self.config.sampling.rounds:
            for point in corners(self.space, np.random.default_rng(0))[:64].tolist():
                with suppress(InputError):
                    rows = self.layout(Design.at(self.space, point)).rows
                    self._most_rows = max(self._most_rows, int(rows.max(initial=0)))
        for trial in self.config.interference.trials if self.config.interference else ():
            layout = self.trial_layout(trial)
            cases = (Case(None, scenario, trial) for scenario in site.adapters)
            self.trials[trial] = {case.scenario: self._add_case(case, layout) for case in cases}
        self._check_variables_act(site)
        self.notes += site.notes

    def _add_designs(self, designs: list[Design], strict: bool) -> None:
        """Unless `strict`, a design that cannot be built is left out, with a note."""
        site = self.site
        assert site
        # Replaced, not changed: a running workflow may be pickling the old ones for a job.
        self.cases, kept, dropped, refused = dict(self.cases), [], [], []
        for design in designs:
            values = self.questions.design_values(design.variables)
            try:
                site.require(placed := site.place(values))
                self._check_count(values, placed.layout)
                for scenario in site.adapters:
                    design.runs[scenario] = self._add_case(Case(design, scenario), placed.layout)
            except InputError as error:
                refused.append(design.name)
                if strict or (len(refused) == len(designs) and not design.round):
                    raise InputError(
                        f"{error}" + f"\nThis is at {design.name}." * bool(values)
                    ) from None
                continue
            kept.append(design)
            self._most_rows = max(self._most_rows, int(placed.layout.rows.max(initial=0)))
            dropped += [f"{design.name}: {fault}" for fault in placed.faults[:1]]
        self.designs = [*self.designs, *kept]
        if refused:
            self.notes.append(f"These designs cannot be built: {listing(refused, 3, '; ')}.")
        if dropped and not designs[0].round:
            self.notes.append(
                f"Unfit turbines are left out of {len(dropped)} designs, as at {dropped[0]}."
            )

    def take_rounds(self) -> None:
        """Add the designs of the rounds that have been planned since this was last called."""
        sampling = self.config.sampling
        self.rounds = rounds = Rounds(self.store.rounds, self.space, sampling.seed)
        for number in range(self.round + 1, min(len(rounds.planned), sampling.rounds) + 1):
            known = {design.point for design in self.designs}
            points = [point for point in rounds.points(number) if point not in known]
            if self.table:
                self.designs = [*self.designs, *self.table.designs_at(points, "search", number)]
            else:
                self._add_designs(
                    [Design.at(self.space, p, "search", number) for p in points], False
                )
            self.round = number

    @property
    def rounds_to_come(self) -> range:
        """The numbers of the rounds that may still be planned."""
        if not self.rounds or self.rounds.stopped == self.search_digest():
            return range(0)
        return range(self.round + 1, self.config.sampling.rounds + 1)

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
        case.screening = self._is_screening
        key = self.key(self.deck(case, layout))
        self.cases.setdefault(key, case)
        return key

    def layout(self, design: Design | None) -> Layout:
        if design is None or self.site is None:
            return Layout.of()
        return self.site.place(self.questions.design_values(design.variables)).layout

    def turbine(self, design: Design | None) -> Turbine | None:
        if design and self._types:
            return self._types[int(design.variables[TYPE])]
        return self.config.turbine

    def trial_layout(self, trial: Trial) -> Layout:
        assert self.site and self.config.interference
        with self.source.at(["interference", "zones", trial.zone]):
            placed = self.site.fit(
                self.config.interference.layout(trial, self.site.adapter.geographic), {}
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
        design = self.space.shown({name: float(value) for name, value in values.items()})
        adapter = self.site.adapters_for(values)[case.scenario]
        return adapter_for_trial(adapter, case.trial).write_deck(layout, design)

    def key(self, deck: Deck) -> str:
        assert self.site
        settings = self.site.settings
        return deck_key(deck, f"{settings.solver} {self.site.adapter.revision} {settings.version}")

    def config_used(self) -> dict[str, Any]:
        """The config with its defaults filled in and the turbine spelt out."""
        used = self.config.model_dump(mode="json", exclude_none=True)
        if self.site is None and not (self.screening and self.screening.site):
            kept = ["format", "title", "model", "variables", "derived", "sampling", "screening"]
            kept += ["surrogate", "costs", "constraints", "problems", "fronts"]
            used = {key: used[key] for key in kept if key in used}
        return used

    def stamp(self) -> str:
        """Changes with the config, its files, the runs before any round, and the code."""
        package = Path(tidewright.__file__).parent
        code = sorted(p for p in package.rglob("*") if p.suffix in (".py", ".jinja", ".js", ".css"))
        records = self.observed.values()
        series = (a.tobytes() for r in records for a in (r.time, r.u, r.v, r.level))
        first = [design for design in self.designs if not design.round]
        return self._digest(self.config_used(), first, [*series, *map(Path.read_bytes, code)])

    def search_digest(self) -> str:
        """Changes whenever the next round could: with the questions, or the results so far."""
        config = {k: v for k, v in self.config_used().items() if k not in ("title", "cluster")}
        config["sampling"] = self.config.sampling.seed
        keys = [*self.cases, *(self.screening.cases if self.screening else ())]
        ends = ((self.store[key].record or {}).get("status", "") for key in keys)
        return self._digest(config, self.designs, [" ".join(ends).encode()])

    def _digest(self, config: Any, designs: list[Design], more: Iterable[bytes]) -> str:
        files = [*self._context.files.values(), *(t.model_dump() for t in self._types)]
        runs = [*self.baselines.values(), *self.trials.values()]
        described = [config, files, runs, [vars(design) for design in designs]]
        digest = hashlib.sha256(json.dumps(described).encode())
        for part in (*more, *(self.table.content if self.table else ())):
            digest.update(part)
        if cheap := self.screening:
            digest.update(cheap._digest(None, cheap.designs, ()).encode())
        return digest.hexdigest()[:16]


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

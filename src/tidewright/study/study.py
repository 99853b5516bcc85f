"""A study, read and checked whole: its config, its model, its designs and the run of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.flow.record import Record
from tidewright.inputs.yamlfile import YamlFile
from tidewright.runs.store import Store
from tidewright.search.space import Space
from tidewright.study.config import Config
from tidewright.study.config_file import ConfigFile, read_config_file, require_config
from tidewright.study.design import Case, Design
from tidewright.study.digest import digest
from tidewright.study.formulas import TYPE
from tidewright.study.interference import Trial
from tidewright.study.models.model import Model, Worklist
from tidewright.study.models.solver import SolverModel
from tidewright.study.models.table import TableModel
from tidewright.study.observations import read_observation
from tidewright.study.optimised.defaults import is_optimised
from tidewright.study.optimised.model import OptimisedModel
from tidewright.study.questions import Questions
from tidewright.study.rounds import Rounds
from tidewright.study.search_settings import Sampling
from tidewright.study.year.plan import YearPlan, plan_year


@dataclass(frozen=True)
class Study:
    """It holds all that it read, so edits to the files cannot reach a running workflow."""

    #: Where runs/ and results/ are.
    folder: Path
    store: Store
    file: ConfigFile
    model: Model
    worklist: Worklist
    observed: Mapping[str, Record]
    #: The same questions on the cheap model, which sweeps the design space.
    screening: "Study | None" = None
    rounds: Rounds | None = None
    #: How many rounds the designs include.
    round: int = 0
    #: The deck's tide and the long runs. None if the window is taken for the year.
    year: YearPlan | None = None

    @property
    def config(self) -> Config:
        return self.file.config

    @property
    def source(self) -> YamlFile:
        return self.file.source

    @property
    def questions(self) -> Questions:
        return self.file.questions

    @property
    def space(self) -> Space:
        return self.file.questions.space

    @property
    def designs(self) -> Sequence[Design]:
        return self.worklist.designs

    @property
    def cases(self) -> Mapping[str, Case]:
        return self.worklist.cases

    @property
    def long_runs(self) -> Mapping[str, Case]:
        """The stand-in's runs for the year, by their keys."""
        return self.year.cases if self.year else {}

    @property
    def run_keys(self) -> list[str]:
        """The keys of all its runs: its own, its long runs and its screening's."""
        return [*self.cases, *self.long_runs, *(self.screening.cases if self.screening else ())]

    @property
    def baselines(self) -> Mapping[str, str]:
        return self.worklist.baselines

    @property
    def trials(self) -> Mapping[Trial, dict[str, str]]:
        return self.worklist.trials

    @property
    def responses(self) -> list[str]:
        return self.model.response_names(self.worklist.most_rows)

    @property
    def notes(self) -> list[str]:
        notes = [
            f"{self.config.observations[name].file.name}: {note}"
            for name, record in self.observed.items()
            for note in record.notes
        ]
        notes += self.worklist.notes
        cheap = self.screening.notes if self.screening else []
        return notes + [f"Screening: {note}" for note in cheap if note not in notes]

    @property
    def solver(self) -> SolverModel:
        """The model, for work that needs its decks."""
        if not isinstance(self.model, SolverModel):
            raise self.source.error(["model"], "this needs a study with a solver, not a table.")
        return self.model

    @property
    def optimised(self) -> bool:
        """Whether Tidewright places the turbines. Its one variable is then a layout's number."""
        return isinstance(self.model, OptimisedModel)

    @property
    def placer(self) -> OptimisedModel:
        """The model of an optimised layout."""
        assert isinstance(self.model, OptimisedModel)
        return self.model

    def layout(self, design: Design | None) -> Layout:
        return self.model.layout(design)

    def turbine(self, design: Design | None) -> Turbine | None:
        if design and self.file.types:
            return self.file.types[int(design.variables[TYPE])]
        return self.config.turbine

    def with_rounds(self) -> "Study":
        """The study with the designs of all the rounds that are stored by now."""
        sampling, worklist = self.config.sampling, self.worklist
        if not sampling.rounds:
            return self
        rounds = (
            self.placer.rounds(self.store, worklist)
            if self.optimised
            else Rounds(self.store.rounds, self.space, sampling.seed)
        )
        last = max(self.round, min(len(rounds.planned), sampling.rounds))
        for number in range(self.round + 1, last + 1):
            known = {design.point for design in worklist.designs}
            points = (point for point in rounds.points(number) if point not in known)
            designs = [Design.at(self.space, point, "search", number) for point in points]
            worklist = self.model.extended(worklist, designs)
        return replace(self, worklist=worklist, rounds=rounds, round=last)

    @property
    def rounds_to_come(self) -> range:
        """The numbers of the rounds that may still be planned."""
        if not self.rounds or self.rounds.stopped in (self.search_digest(), self._first_digest()):
            return range(0)
        return range(self.round + 1, self.config.sampling.rounds + 1)

    def config_used(self) -> dict[str, Any]:
        """The config with its defaults filled in and the turbine spelt out."""
        used = self.config.model_dump(mode="json", exclude_none=True)
        if self.folder != Path():  # as the workflow, which runs in the folder, has them
            used = _paths_from(self.folder, used, self.config.model_dump(exclude_none=True))
        if not (self.model.adapters or (self.screening and self.screening.model.adapters)):
            kept = ["format", "title", "model", "variables", "derived", "sampling", "screening"]
            kept += ["surrogate", "costs", "constraints", "problems", "fronts", "report"]
            used = {key: used[key] for key in kept if key in used}
        return used

    def search_digest(self) -> str:
        """A digest of the questions and the results so far, which decide the next round."""
        return digest(self._search_config(), self._statuses(), self.digest())

    def _first_digest(self) -> str:
        """`search_digest` as the first release wrote it, so that its stops still hold.

        Those of a replayed table do not, but planning its round again costs no run.
        """
        # It counted exclusions in GeoJSON only through the config, which holds their shapes.
        named = [
            content
            for (path, reader), content in self.file.context.files.items()
            if not (reader == "_read_region" and path.suffix.lower() in (".json", ".geojson"))
        ]
        named += [turbine.model_dump() for turbine in self.file.types]

        def of(study: Study, config: object, *more: bytes) -> str:
            runs = [*study.baselines.values(), *study.trials.values()]
            fields = ("variables", "role", "round", "name", "runs")
            designs = [{key: getattr(each, key) for key in fields} for each in study.designs]
            cheap = of(study.screening, None).encode() if study.screening else b""
            return digest([config, named, runs, designs], *more, *study.model.content, cheap)

        return of(self, self._search_config(), " ".join(self._statuses()).encode())

    def _search_config(self) -> dict[str, Any]:
        idle = ("title", "report", "cluster")
        config = {k: v for k, v in self.config_used().items() if k not in idle}
        seed, margin = self.config.sampling.seed, self.config.sampling.margin
        # The default margin stays out, so that a stop stored before there was one still holds.
        config["sampling"] = seed if margin == Sampling().margin else [seed, margin]
        return config

    def _statuses(self) -> list[str]:
        return [(self.store[key].record or {}).get("status", "") for key in self.run_keys]

    def digest(self) -> str:
        """A digest of the files that the config names, the designs and the keys of the runs."""
        designs = [(d.variables, d.role, d.round, d.runs) for d in self.designs]
        runs = [*self.baselines.values(), *self.trials.values(), *self.long_runs]
        cheap = self.screening and self.screening.digest()
        return digest(self.file.named_content, designs, runs, cheap, *self.model.content)


def _paths_from(folder: Path, dumped: Any, values: Any) -> Any:
    """A dump of `values` for JSON, with the paths that start with `folder` counted from there."""
    if isinstance(values, Path) and values.is_relative_to(folder):
        return str(values.relative_to(folder))
    if isinstance(values, dict):
        pairs = zip(dumped.items(), values.values(), strict=True)
        return {key: _paths_from(folder, entry, value) for (key, entry), value in pairs}
    return dumped


def read_study(
    folder: Path, config: Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Study:
    """`folder` gets runs/ and results/. `config` is a file to read in place of its config.yaml."""
    file, store = read_config_file(config or require_config(folder), overrides or {}), Store(folder)
    observed = {}
    for name, observation in file.config.observations.items():
        with file.source.at(["observations", name]):
            observed[name] = read_observation(observation)
    file, model = _open_model(file)
    worklist, screening = model.first_worklist(store.plan), None
    if file.config.screening and not is_optimised(file.config):
        screening = _read_screening(folder, store, file.for_screening(file.config.screening))
    if file.config.sampling.rounds:
        _check_rounds(file, model)
    year = None
    if (
        isinstance(model, SolverModel)
        and worklist.baselines
        and file.config.energy.year != "window"
    ):
        year = plan_year(file, model, store, long_runs=file.config.energy.year == "life")
    screening = screening and replace(screening, year=year)
    study = Study(folder, store, file, model, worklist, observed, screening, year=year)
    study = study.with_rounds()
    file.questions.check_names(study.responses)
    return study


def _read_screening(folder: Path, store: Store, file: ConfigFile) -> Study:
    file, model = _open_model(file)
    if model.by_hand:
        raise file.source.error(["screening", "model"], "this needs a `command`. Add it.")
    return Study(folder, store, file, model, model.first_worklist(store.screening_plan), {})


def _open_model(file: ConfigFile) -> tuple[ConfigFile, Model]:
    """Also returns the config as the model takes it: a deck's ramp may lengthen the spin-up."""
    place = ["screening", "model"] if file.is_screening else ["model"]
    if "solver" not in file.config.model:
        raise file.source.error([*place, "solver"], "this is required. Add it.")
    if file.config.model["solver"] == "table":
        if is_optimised(file.config):
            raise file.source.error(["layout"], "a table has no flow to place turbines in.")
        return file, TableModel(file, place)
    model = (OptimisedModel if is_optimised(file.config) else SolverModel)(file, place)
    return replace(file, config=model.config), model


def _check_rounds(file: ConfigFile, model: Model) -> None:
    place, config = ["sampling", "rounds"], file.config
    if not (file.questions.space.names and (config.problems or config.fronts)):
        raise file.source.error(place, "rounds need `variables`, and `problems` or `fronts`.")
    if not model.takes_requests:
        raise file.source.error(
            place,
            "a table cannot be asked for more runs. Remove this, and run the designs in "
            "results/next.csv yourself; or set model.replay.",
        )

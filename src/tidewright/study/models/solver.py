"""A solver as a study's model: from designs to decks, and the keys of their runs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tidewright.assess.rotors.doubts import doubts_before_runs
from tidewright.farm.drag import Drag
from tidewright.farm.layout import Layout
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.yamlfile import Place
from tidewright.runs.store import deck_key
from tidewright.search.sampling import corners
from tidewright.solvers.adapter import Adapter, Deck
from tidewright.study.config_file import ConfigFile
from tidewright.study.design import Case, Design
from tidewright.study.interference import Trial, adapter_for_trial
from tidewright.study.models.model import Model, Worklist
from tidewright.study.models.rehearsal import Rehearsal
from tidewright.study.models.site import SiteModel
from tidewright.study.plan import make_plan


class SolverModel(SiteModel, Model):
    def __init__(self, file: ConfigFile, place: Place) -> None:
        super().__init__(file, place)
        self._file, self._questions, self._screening = file, file.questions, file.is_screening
        self.has_layout = bool(file.config.layout)
        self._rehearsals: list[Rehearsal] = []
        #: The layout and drag of each of the first designs, until the notes on them are made.
        self._drags: dict[str, tuple[Layout, Drag | None]] | None = None

    def values_of(self, design: Design | None) -> Mapping[str, float]:
        return self._questions.design_values(design.variables) if design else {}

    def adapters_of(self, design: Design | None) -> Mapping[str, Adapter]:
        return self.adapters_for(self.values_of(design))

    def layout(self, design: Design | None) -> Layout:
        if design is None:
            return Layout.of()
        return self.place(self.values_of(design)).layout

    def save(self) -> None:
        for rehearsal in self._rehearsals:
            rehearsal.save()

    def _offer_currents(self, baselines: Mapping[str, str], folder: Path) -> None:
        """Give the adapters a rehearsal each, which the baseline's own deck does not need."""
        file = replace(self._file, config=self.config)
        for scenario, key in baselines.items():
            self._rehearsals.append(Rehearsal(file, self.adapters[scenario], key, folder))
            for adapters in (self.adapters, *self._by_type):
                adapters[scenario].setup.currents = self._rehearsals[-1]

    def trial_layout(self, trial: Trial) -> Layout:
        assert self.config.interference
        with self._source.at(["interference", "zones", trial.zone]):
            placed = self.fit(self.config.interference.layout(trial, self.adapter.geographic), {})
            self.require(placed, "interference")
            if not len(placed.layout):
                raise InputError(
                    f"there is no turbine at {trial}. Enlarge the zone or the density."
                )
        return placed.layout

    def deck(self, case: Case, layout: Layout | None = None) -> Deck:
        """`layout` is the case's own, for a caller that has placed it already."""
        if layout is None:
            layout = self.trial_layout(case.trial) if case.trial else self.layout(case.design)
        values = self.values_of(case.design)
        design = self._questions.space.shown({name: float(v) for name, v in values.items()})
        adapter = self.adapters_for(values)[case.scenario]
        return adapter_for_trial(adapter, case.trial).write_deck(layout, design)

    def key(self, deck: Deck) -> str:
        settings = self.settings
        return deck_key(deck, f"{settings.solver} {self.adapter.revision} {settings.version}")

    def origin(self, design: Design) -> str:
        return f"run {' '.join(design.runs.values())}"

    def first_worklist(self, plan: Path) -> Worklist:
        config, space = self.config, self._questions.space
        planned = make_plan(space, config, self._source, plan)
        cases: dict[str, Case] = {}
        baselines = {} if self.adapter.reports else self._add_runs(cases, Layout.of())
        self._offer_currents(baselines, plan.parent / "currents")
        self._drags = {}
        worklist = Worklist((), cases, baselines, most_rows=self._rows_in_reach(), plan=planned)
        if config.layout or self.adapter.reports:
            designs = [Design.at(space, point, role) for point, role in planned.roles.items()]
            worklist = self.extended(worklist, designs)
        elif asked := next((k for k in ("problems", "fronts") if getattr(config, k)), None):
            raise self._source.error([asked], "these need a `layout`. Add one.")
        cases = dict(worklist.cases)
        trials = {
            trial: self._add_runs(cases, self.trial_layout(trial), trial=trial)
            for trial in (config.interference.trials if config.interference else ())
        }
        self._check_variables_act()
        notes = [*worklist.notes, *self.notes, *(n for r in self._rehearsals for n in r.notes)]
        if baselines:
            notes += doubts_before_runs(config.rotor, self._drags)
        self._drags = None
        return replace(worklist, cases=cases, trials=trials, notes=list(dict.fromkeys(notes)))

    def extended(self, worklist: Worklist, designs: Sequence[Design]) -> Worklist:
        """A design that cannot be built is an error among the solver's first designs.

        In a round or a screening it is left out, with a note.
        """
        cases, rows, notes = dict(worklist.cases), worklist.most_rows, list(worklist.notes)
        kept, dropped, refused = [], [], []
        for design in designs:
            values = self.values_of(design)
            try:
                self.require(placed := self.place(values))
                self._check_count(values, placed.layout)
                kept.append(replace(design, runs=self._add_runs(cases, placed.layout, design)))
            except InputError as error:
                refused.append(design.name)
                if not design.round and (not self._screening or len(refused) == len(designs)):
                    where = f"\nThis is at {design.name}." if values else ""
                    raise InputError(f"{error}{where}") from None
                continue
            rows = max(rows, int(placed.layout.rows.max(initial=0)))
            dropped += [f"{design.name}: {fault}" for fault in placed.faults[:1]]
        if refused:
            notes.append(f"These designs cannot be built: {listing(refused, 3, '; ')}.")
        if dropped and not designs[0].round:
            notes.append(
                f"Unfit turbines are left out of {len(dropped)} designs, as at {dropped[0]}."
            )
        kept = [*worklist.designs, *kept]
        return replace(worklist, designs=kept, cases=cases, most_rows=rows, notes=notes)

    def _add_runs(
        self,
        cases: dict[str, Case],
        layout: Layout,
        design: Design | None = None,
        trial: Trial | None = None,
    ) -> dict[str, str]:
        """Add the layout's case in each scenario to `cases`, and give their keys."""
        each = [Case(design, scenario, trial, self._screening) for scenario in self.adapters]
        keys = {}
        for case in each:
            keys[case.scenario] = self.key(deck := self.deck(case, layout))
            if design and self._drags is not None:
                self._drags[design.name] = (layout, deck.drag)
            cases.setdefault(keys[case.scenario], case)
        return keys

    def _rows_in_reach(self) -> int:
        """Rounds may reach layouts with more rows than any of the first designs has."""
        space, most = self._questions.space, 0
        if self.config.sampling.rounds:
            for point in corners(space, np.random.default_rng(0))[:64].tolist():
                with suppress(InputError):
                    most = max(most, int(self.layout(Design.at(space, point)).rows.max(initial=0)))
        return most

    def _check_count(self, values: Mapping[str, float], layout: Layout) -> None:
        if self.config.layout and values.get("turbines", len(layout)) != len(layout):
            key = "derived" if "turbines" in self.config.derived else "variables"
            raise self._source.error(
                [key, "turbines"],
                f"this is {values['turbines']:g}, but the layout has {len(layout)} turbines. "
                "Remove or rename it: `turbines` is counted from the layout.",
            )

    def _check_variables_act(self) -> None:
        questions = self._questions
        if idle := set(questions.space.names) - set(questions.sources(self.variables_used)):
            raise self._source.error(
                ["variables", min(idle)],
                f"no deck depends on {listing(sorted(idle))}. Write the name in place of "
                "one of the layout's numbers, or remove the variable.",
            )

"""Each scenario's tide, and the long runs of the stand-in that its year needs."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.assess.window import Span
from tidewright.assess.year.life import Life, Period
from tidewright.farm.layout import Layout
from tidewright.inputs.errors import InputError
from tidewright.runs.store import Run, Store, deck_key
from tidewright.search.sampling import corners
from tidewright.solvers.adapter import Deck
from tidewright.solvers.standin import Standin
from tidewright.solvers.to_standin import DECK
from tidewright.study.config import Config
from tidewright.study.config_file import ONE_CORE, ConfigFile
from tidewright.study.design import Case, Design
from tidewright.study.models.solver import SolverModel
from tidewright.study.optimised.model import OptimisedModel
from tidewright.study.year.deck_tide import DeckTide
from tidewright.study.year.long_runs import long_deck, recorded_cells
from tidewright.study.year.sea import find_tide
from tidewright.study.year.standin_copy import StandinCopy

USUAL_LIFE_YEARS = 20
_LABEL = "long run"
#: The most turbines that stand for an optimised layout.
_MOST_IN_REFERENCE = 200
#: The lengths that a long run may have after its spin-up, in days.
_LONG_DAYS = (15, 22, 28, 36, 44)
#: `Life.reach` of a long run that is long enough.
_NEAR_ENOUGH = 0.006


@dataclass(frozen=True)
class LongCase(Case):
    with_farm: bool = False

    @property
    def label(self) -> str:
        name = _LABEL + (" with turbines" if self.with_farm else "")
        return f"{name} ({self.scenario})" if self.scenario else name


@dataclass
class ScenarioYear:
    #: None if the deck does not tell it. `reason` then says why, as a clause.
    tide: DeckTide | None
    reason: str = ""
    #: The keys of its long runs, without turbines and with the reference layout.
    bare: str | None = None
    farmed: str | None = None


@dataclass
class YearPlan:
    #: The deck that it is for, and where its runs are kept.
    template: Path
    store: Store
    scenarios: dict[str, ScenarioYear] = field(default_factory=dict)
    #: Where the reference layout's turbines stand, and the drag area of each in m2.
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    drag_areas: np.ndarray = field(default_factory=lambda: np.empty(0))
    cases: dict[str, LongCase] = field(default_factory=dict)
    decks: dict[str, Deck] = field(default_factory=dict)
    #: The length of the longest run.
    days: float = 0

    def job_settings(self, cluster: Mapping[str, Any]) -> dict[str, Any]:
        """What the job of a long run has in place of the solver's."""
        return {
            "command": f"{{python}} -m tidewright.standin {DECK}",
            "workdir": ".",
            "by_hand": False,
            "model": {"solver": "standin", "template": str(self.template)},
            "cluster": {**cluster, **ONE_CORE},
            "config": {},
            "lean": [],
        }


def is_long_run(run: Run) -> bool:
    return run.has_deck and str(run.manifest["label"]).startswith(_LABEL)


def period_of(config: Config, run_start: float) -> Period:
    years = config.costs.years if config.costs else USUAL_LIFE_YEARS
    return Period.of(run_start, config.energy.first_year, years)


def _long_hours(config: Config, standin: StandinCopy, tide: DeckTide) -> int | None:
    """The length of the long runs. None if the window is enough, or more days would not help."""
    end = standin.start + standin.seconds
    window = Span(end - config.window.count_cycles(standin.seconds) * config.window.period, end)
    life = Life(tide.tide, period_of(config, standin.start))
    if not life.is_tidal or life.is_even or life.is_told_by(window):
        return None
    ends = [window.start + days * 86400 for days in _LONG_DAYS]
    ends = [each for each in ends if life.is_resolved_by(Span(window.start, each))]
    if not (ends := [each for each in ends if each > end + 86400]):
        return None
    reaches = [life.reach(Span(window.start, each)) for each in ends]
    enough = max(_NEAR_ENOUGH, 1.5 * min(reaches))
    chosen = next(each for each, reach in zip(ends, reaches, strict=True) if reach <= enough)
    return math.ceil((chosen - standin.start) / 3600 - 1e-6)


def _reference(file: ConfigFile, model: SolverModel) -> tuple[Layout, Mapping[str, float]]:
    """The corner of the design space with most turbines, which no choice of samples changes."""
    if isinstance(model, OptimisedModel):  # half a full lease, evenly spread
        spots, rule = model.plots.spots.world, model.rule
        count = min(rule.count or model.plots.most_in_all // 2 + 1, _MOST_IN_REFERENCE, len(spots))
        return Layout.of(
            spots[np.linspace(0, len(spots) - 1, count).astype(int)], 1, rule.bearing
        ), {}
    space, values = file.questions.space, file.questions.design_values
    points = corners(space, np.random.default_rng(0)).tolist() if space.names else [[]]
    points = points[:: -(len(points) // 16 + 1)]
    designs = [values(Design.at(space, tuple(point)).variables) for point in points]
    counts = [fact.turbines if fact.buildable else 0 for fact in map(model.facts, designs)]
    with suppress(InputError):
        if (most := np.nan_to_num(counts)).any():
            return model.place(design := designs[int(most.argmax())]).layout, design
    return Layout.of(), {}


def plan_year(file: ConfigFile, model: SolverModel, store: Store, long_runs: bool) -> YearPlan:
    config, plan, reference = model.config, YearPlan(model.settings.template, store), None
    for scenario, adapter in model.adapters.items():
        standin, tide, reason = find_tide(file, adapter)
        plan.scenarios[scenario] = year = ScenarioYear(tide, reason)
        if not (long_runs and standin and tide and config.layout and config.turbine):
            continue
        if (hours := _long_hours(config, standin, tide)) is None:
            continue
        layout, values = reference = reference or _reference(file, model)
        layout, setup = standin.fitting(layout), model.adapters_for(values)[scenario].setup
        cells, runs = recorded_cells(standin, layout, config.turbine.least_depth), {}
        with suppress(InputError):  # the stand-in's cells may be unable to hold the layout
            if len(layout):
                runs[True] = standin.parse(layout, setup.turbine)
                plan.points, plan.drag_areas = layout.points, setup.fleet(layout).steady_drag_areas
        if not runs or file.questions.space.size > 1:
            runs[False] = standin.parse(Layout.of(), None)
        keys = {}
        for with_farm, parsed in runs.items():
            deck = long_deck(standin, parsed, cells, hours, tide.series)
            keys[with_farm] = key = deck_key(deck, f"standin {Standin.revision} ")
            plan.cases.setdefault(key, LongCase(None, scenario, with_farm=with_farm))
            plan.decks[key] = deck
        year.bare, year.farmed = keys.get(False), keys.get(True)
        plan.days = max(plan.days, hours / 24)
    return plan

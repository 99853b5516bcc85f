"""A solver whose designs are stored layouts, with the stand-in that places them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.farm.siting import find_misplaced
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import validate
from tidewright.inputs.yamlfile import Place
from tidewright.placement.plots import NoSpot, Plots
from tidewright.placement.settings import Optimised
from tidewright.runs.store import Store
from tidewright.study.config_file import ConfigFile
from tidewright.study.design import Design
from tidewright.study.digest import digest
from tidewright.study.models.model import Worklist
from tidewright.study.models.site import Placed
from tidewright.study.models.solver import SolverModel
from tidewright.study.optimised.defaults import NUMBER
from tidewright.study.optimised.layouts import LayoutRounds
from tidewright.study.search_settings import Sampling, Screening

#: Unless `min_spacing` is given, turbines keep this share of the distance that they would have on
#: a square grid of `max_per_km2`.
EVEN_SHARE = 0.6
#: The blocks of a config that no layout depends on, unless through the baseline's deck.
_ASIDE = (
    *("title", "model", "cluster", "sampling", "screening", "surrogate"),
    *("resource", "interference", "observations", "report"),
)


class NumberedLayouts(SolverModel):
    def __init__(self, file: ConfigFile, place: Place) -> None:
        super().__init__(file, place)
        #: A number never comes to stand for another layout, so all copies of a study share these.
        self.layouts: dict[int, Layout] = {}

    def place(self, values: Mapping[str, float]) -> Placed:
        if (number := int(values[NUMBER])) not in self.layouts:
            raise InputError(f"this study has no layout {number}. See results/responses.csv.")
        return self.fit(self.layouts[number], values)

    def extended(self, worklist: Worklist, designs: Sequence[Design]) -> Worklist:
        """Rows come and go as turbines are placed, so no response is that of one row."""
        return replace(super().extended(worklist, designs), most_rows=0)

    def _rows_in_reach(self) -> int:
        return 0

    def _check_variables_act(self) -> None:
        pass


class OptimisedModel(NumberedLayouts):
    def __init__(self, file: ConfigFile, place: Place) -> None:
        super().__init__(file, place)
        source = file.source
        if self.adapter.reports:
            raise source.error(["layout"], "this model gives no flow to place turbines in.")
        self.rule = validate(Optimised, file.config.layout, source, ["layout"], file.context)
        self.standin_file = _for_standin(replace(file, config=self.config))
        try:
            self.standin = NumberedLayouts(self.standin_file, ["screening", "model"])
        except InputError as error:
            raise source.error(
                ["layout", "kind"],
                "the stand-in places the turbines, and it cannot run this deck. Give it a deck of "
                f"its own under `screening.model`, or choose another kind.\n{error}",
            ) from None
        with source.at(["layout"]):
            try:
                self.plots  # noqa: B018 (a lease without room is refused before any run)
            except NoSpot as error:
                raise InputError(f"{error} {self._obstacle(error.tried)}".strip()) from None
        asked = {key: block for key, block in source.data.items() if key not in _ASIDE}
        self._asked = digest(repr(_in_order(asked)), file.named_content)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in super().__getstate__().items() if key != "plots"}

    @cached_property
    def plots(self) -> Plots:
        cells, site, turbine = self.standin.adapter.cells(), self.config.site, self.config.turbine
        assert cells and cells.corners is not None and turbine
        return Plots(
            self.rule,
            np.where(np.isnan(cells.corners), cells.corners[:, :1], cells.corners),
            self.adapter.geographic,
            self._spacing(turbine),
            turbine.diameter,
            self._fits,
            site.exclusions.values(),
        )

    def _spacing(self, turbine: Turbine) -> float:
        """Without a rule, the turbines of a large cell would stand tip to tip in one corner."""
        site = self.config.site
        if site.min_spacing is not None:
            return site.min_spacing
        return max(site.spacing_for(turbine), EVEN_SHARE * 1000 / math.sqrt(self.rule.max_per_km2))

    def _faults(self, points: np.ndarray) -> dict[int, str]:
        """By index. A turbine must suit the solver and the stand-in, in every scenario."""
        spots = Layout.of(points, 1, self.rule.bearing)
        faults: dict[int, str] = {}
        assert self.config.turbine
        for adapter in (*self.adapters.values(), *self.standin.adapters.values()):
            survey = adapter.survey(spots)
            faults = find_misplaced(spots, survey, self.config.turbine, self.config.site) | faults
        return faults

    def _fits(self, points: np.ndarray) -> np.ndarray:
        return ~np.isin(np.arange(len(points)), list(self._faults(points)))

    def _obstacle(self, points: np.ndarray) -> str:
        """The rule that a turbine breaks even at the deepest of the points."""
        depth = self.standin.adapter.survey(Layout.of(points, 1, self.rule.bearing)).depth
        deepest = points[[np.nan_to_num(depth, nan=-np.inf).argmax()]]
        if not (faults := self._faults(deepest)):
            return ""
        return (
            f"Even in its deepest cell a turbine {faults[0]}. Move the lease, or change `turbine` "
            "or the rules of `site`."
        )

    def rounds(self, store: Store, worklist: Worklist) -> LayoutRounds:
        """As they are stored by now. They start anew if the deck or the questions change."""
        questions = digest(self._asked, dict(worklist.baselines))
        rounds = LayoutRounds(store.layouts, self._questions.space, questions)
        for number, proposal in (rounds.earlier | rounds.own).items():
            self.layouts[number] = Layout.of(
                proposal["points"], proposal["rows"], self.rule.bearing
            )
        return rounds

    def first_worklist(self, plan: Path) -> Worklist:
        """With the layouts of earlier searches that keep today's rules and have their runs."""
        worklist, store = super().first_worklist(plan), Store(plan.parents[1])
        for number in self.rounds(store, worklist).earlier:
            design = Design.at(self._questions.space, (number,), "extra")
            if self._keeps_rules(self.layouts[number]):
                longer = self.extended(worklist, [replace(design, round=1)])
                runs = longer.designs[-1].runs if longer.designs[len(worklist.designs) :] else {}
                ends = [(store[key].record or {}).get("status") for key in runs.values()]
                if set(ends) == {"done"}:
                    worklist = self.extended(worklist, [design])
        return worklist

    def _keeps_rules(self, layout: Layout) -> bool:
        rule, plots = self.rule, self.plots
        spots = plots.spots_at(layout.points)
        return bool(
            len(spots) == len(layout) == (rule.count or len(layout)) <= plots.most_in_all
            and (plots.count(spots) <= plots.most).all()
            and not self.fit(layout, {}).faults
        )


def _for_standin(file: ConfigFile) -> ConfigFile:
    config = file.config
    screening = config.screening or Screening()
    if screening.model.get("solver", "standin") != "standin":
        raise file.source.error(
            ["screening", "model", "solver"],
            "only the stand-in gives the gradients that place the turbines. Remove this.",
        )
    model = dict(screening.model)
    if config.model["solver"] == "standin" and "template" not in model:
        own = ("command", "by_hand", "version")
        model = {key: value for key, value in config.model.items() if key not in own} | model
    return file.for_cheap_model(
        model | {"scheme": "implicit"}, Sampling()
    )  # the one with gradients


def _in_order(data: object) -> object:
    """The order of keys and the way that a number is written make no new question."""
    if isinstance(data, dict):
        return sorted((str(key), repr(_in_order(value))) for key, value in data.items())
    if isinstance(data, list):
        return [_in_order(value) for value in data]
    return float(data) if isinstance(data, int) else data

"""The stand-in's estimates of what the solver would give, corrected by the solver's runs."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidewright.assess.window import seconds_of
from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import open_flow
from tidewright.placement.cables import cable_shares
from tidewright.placement.correction import Correction, Pair, local_weights
from tidewright.placement.linear import (
    CABLE,
    DEPTH,
    INSTALLED,
    OF_LAYOUT,
    POWER,
    TURBINES,
    Currents,
    Linear,
    NoEstimate,
)
from tidewright.stages.assessor import Assessor
from tidewright.stages.placement.gradients import Gradients
from tidewright.stages.placement.standin import Assessed, StandinRuns, turbine_powers
from tidewright.study.design import Design
from tidewright.study.study import Study

#: The responses that rise and fall with the turbines' power.
_OF_POWER = re.compile(r"(mean|solver)_power_kw|aep_|cf_array")
#: The fewest maps in the window that tell how strong the solver's currents are.
FEWEST_MAPS = 4


class Run(NamedTuple):
    """A design that the solver has run."""

    design: Design
    layout: Layout
    responses: dict[str, float]


class CorrectedStandin:
    def __init__(self, study: Study, results: Path, runs: Sequence[Run]) -> None:
        self._study, self._plots = study, study.placer.plots
        self._standin = StandinRuns(study, results)
        asked = [name for name in study.questions.asked if name in study.responses]
        self._names = list(dict.fromkeys([TURBINES, POWER, *asked]))
        self._parts = {name: self._split(name) for name in self._names}
        self._gradients = {}
        for scenario in study.solver.weights:
            wanted = {base for base, shares in self._parts.values() if scenario in shares}
            self._gradients[scenario] = Gradients(
                self._standin, self._plots, scenario, sorted(wanted)
            )
        assessor, pairs = Assessor(study), []
        for run in runs:
            with suppress(NoEstimate):
                real = Assessed(run.responses, turbine_powers(assessor, run.design))
                pairs.append(self._pair(run.layout, real))
        self._weights = local_weights(self._plots, self._from_maps(assessor), pairs)
        of_power = [name for name in study.responses if _OF_POWER.match(name)]
        self._correction = Correction(self._plots, self._weights, of_power, pairs)

    def _split(self, name: str) -> tuple[str, Mapping[str, float]]:
        """A response's name within one scenario, and the weight of each scenario in it."""
        for scenario in sorted(self._study.config.scenarios, key=len, reverse=True):
            base = name.removesuffix(f"_in_{scenario}")
            if base != name and base in self._study.responses:
                return base, {scenario: 1.0}
        return name, self._study.solver.weights

    def _pair(self, layout: Layout, real: Assessed) -> Pair:
        cheap, cells = self._standin.assess(layout), self._plots.spots_at(layout.points).cells
        if len(cells) < len(layout):
            raise NoEstimate("the stand-in's deck has changed, and has no room for a turbine")
        return Pair(cells, real.responses, real.powers, cheap.responses, cheap.powers)

    def _from_maps(self, assessor: Assessor) -> np.ndarray:
        """The solver's power over the stand-in's in each cell, as far as the baselines tell."""
        from scipy.spatial import KDTree

        study, plots = self._study, self._plots
        cells = study.placer.standin.adapter.cells()
        assert cells
        ratios = np.zeros(len(plots.cells))
        for scenario, weight in study.solver.weights.items():
            span, gradients = assessor.baselines[scenario].span, self._gradients[scenario]
            with open_flow(study.store[study.baselines[scenario]].flow) as flow:
                maps = np.flatnonzero(span.holds(seconds := seconds_of(flow, "map_time")))
                if len(maps) < FEWEST_MAPS:
                    ratios += weight
                    continue
                maps = maps[:: len(maps) // 200 + 1]
                centres = np.column_stack([flow["cell_x"].values, flow["cell_y"].values])
                tree = KDTree(plots.to_metres(centres))
                near = tree.query(plots.to_metres(cells.centres[plots.cells]))[1]
                real = [
                    np.hypot(*(flow[k][n].values[near] for k in ("map_u", "map_v"))) for n in maps
                ]
            cheap = gradients.undisturbed(span.end - seconds[maps])
            cubes = [np.sum(np.nan_to_num(speeds) ** 3, axis=0) + 1e-6 for speeds in (real, cheap)]
            ratios += weight * gradients.power_ratios(np.cbrt(cubes[0] / cubes[1]))
        return ratios

    def values(self, layout: Layout) -> dict[str, float]:
        cheap, cells = self._standin.assess(layout), self._plots.spots_at(layout.points).cells
        return self._correction.apply(cells, cheap.responses, cheap.powers)

    def lone_powers(self) -> np.ndarray:
        return self._lone_powers

    @cached_property
    def _lone_powers(self) -> np.ndarray:
        shares = self._study.solver.weights
        each = [shares[name] * own.lone_powers() for name, own in self._gradients.items()]
        return np.asarray(self._weights * np.sum(each, axis=0))

    def linearise(self, counts: np.ndarray) -> Linear:
        found = {scenario: each.at(counts) for scenario, each in self._gradients.items()}
        totals: list[float] = []
        slopes: list[np.ndarray] = []
        follows_power, terms = [], self._correction.terms(counts)
        for name in self._names:
            base, shares = self._parts[name]
            if base in OF_LAYOUT:
                total, slope = self._of_layout(base, counts)
            else:
                total, slope = 0.0, np.zeros(len(counts))
                for scenario, share in shares.items():
                    own, by_cell = self._of_flow(base, scenario, found[scenario], counts)
                    total, slope = total + share * own, slope + share * by_cell
            follows_power.append(self._has_no_gradient(name) or bool(_OF_POWER.match(base)))
            if len(totals) > 1 and not follows_power[-1]:
                scale, shift = terms.get(name, (1, 0))
                total, slope = scale * total + shift * totals[1], scale * slope + shift * slopes[1]
            totals.append(total)
            slopes.append(slope)
        direction, exposure = (
            np.sum([share * found[k][part] for k, share in self._study.solver.weights.items()], 0)
            for part in ("direction", "exposure")
        )
        return Linear(
            self._names,
            counts,
            np.array(totals),
            np.array(slopes),
            np.array([self._parts[name][0] in ("cf_array", DEPTH) for name in self._names]),
            np.array(follows_power),
            Currents(direction / np.abs(direction), exposure),
        )

    def _has_no_gradient(self, name: str) -> bool:
        """Such a response, as a change of the bed, is taken to grow with the array's power."""
        base, shares = self._parts[name]
        known = [*OF_LAYOUT, *self._gradients[next(iter(shares))].names]
        return base not in known and not _OF_POWER.match(base)

    def _of_layout(self, name: str, counts: np.ndarray) -> tuple[float, np.ndarray]:
        config, plots = self._study.config, self._plots
        common, each = 0.0, np.ones(len(counts))
        if name == CABLE:
            assert config.costs
            common, each = cable_shares(plots, counts, np.array(config.costs.landing))
        elif name == INSTALLED:
            assert config.turbine
            each *= config.turbine.rating_kw(config.site.density)
        elif name == DEPTH:
            spots = plots.spots
            depth = self._study.solver.adapter.survey(Layout.of(spots.world)).depth
            each = (
                np.bincount(spots.cells, depth) / np.bincount(spots.cells) + config.site.mean_level
            )
        return common + each @ counts, each

    def _of_flow(
        self, name: str, scenario: str, found: Mapping[str, np.ndarray], counts: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """A response that has no gradient of its own takes the power's total and slopes."""
        gradients = self._gradients[scenario]
        if name != POWER and name in gradients.names:
            n = gradients.names.index(name)
            return found["values"][n], found["slopes"][n]
        # What turbines take from each other is small, so one weight serves for all of that.
        each = self._weights * found["each"]
        mean = each @ counts / (found["values"][0] or 1)
        return each @ counts, each + mean * found["slopes"][0]

"""Corrects the flood and ebb volumes of a solver that took a constant in place of a thrust curve.

A run tells the force that the solver applied at each time, and the force that the curve would have
given. The stand-in's adjoint tells what a force in each cell and at each time does to each volume.
It is the adjoint of the baseline, so one run of it serves all of a study's layouts.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.discharge import Volumes
from tidewright.assess.rotors.inflow import Inflow
from tidewright.assess.window import Span
from tidewright.farm.layout import Layout
from tidewright.flow.geometry import Plane
from tidewright.inputs.errors import InputError, listing
from tidewright.solvers.gridded import Cell
from tidewright.solvers.standin import Standin
from tidewright.standin.deck import Unstable
from tidewright.study.models.standin import bare_standin
from tidewright.study.study import Study

if TYPE_CHECKING:
    from tidewright.standin.implicit.gradients import Series

#: In responses.csv, this goes before the name of a change as the solver itself gives it.
UNCORRECTED = "uncorrected_"
#: Forces count from so many tidal cycles before the volumes are measured.
CYCLES_BEFORE = 2
#: Sensitivities are kept for the cells of the designs so far, and for so many more round them that
#: later rounds seldom need another run. The number falls in proportion as the span grows.
SPARE_CELLS = 1000
#: A section is not corrected if the stand-in's discharge there differs from the solver's by more
#: than this share, as root mean squares.
WORST_DISCHARGE = 0.5
#: Below this share of its peak speed a cell is slack. The two models may turn at different times,
#: so a force counts for less there.
SLACK = 0.2

_CORRECTED = (
    "This solver takes one thrust coefficient, so its changes in flood and ebb volume are "
    "corrected for the thrust curve, by the stand-in. Its own are in the columns "
    f"{UNCORRECTED}* of responses.csv. No other response is corrected."
)
_NOT_CORRECTED = (
    "This solver takes one thrust coefficient, and the stand-in cannot correct {} for the thrust "
    "curve ({}). Where flood and ebb differ in strength, the change on the weaker may be as much "
    "as 50 % too small. To be safe on both, set rotor.constant_thrust to `peak`."
)


@dataclass
class Sensitivities:
    #: The stand-in's cells that they are known for, each with its column.
    columns: dict[Cell, int]
    #: The end of each of the stand-in's steps, in seconds since 1970.
    seconds: np.ndarray
    #: By section, of shape (flood or ebb, step, cell): the m3 that a force against the current
    #: adds to the volume, for each m4/s2 of that force over rho / 2.
    weights: dict[str, np.ndarray]

    def effect(
        self, section: str, cells: list[Cell], seconds: np.ndarray, forces: np.ndarray
    ) -> np.ndarray:
        """On the flood and the ebb, of forces of shape (time, turbine) in the turbines' cells."""
        weights = self.weights[section][..., [self.columns[cell] for cell in cells]]
        at_steps = [np.interp(self.seconds, seconds, own) for own in np.nan_to_num(forces).T]
        return np.asarray(np.einsum("psn,ns->p", weights, at_steps))


def correction(change: np.ndarray, of_constant: np.ndarray, of_curve: np.ndarray) -> np.ndarray:
    """What to add to the solver's change, from the stand-in's estimates of it for the two forces.

    Where the estimates are alike, this scales the change by their ratio. Where that for the
    constant is near zero, no ratio holds, and their difference is added.
    """
    missed = of_curve - of_constant
    size = of_constant**2 + missed**2
    scale = (change * of_constant + missed**2) / np.where(size > 0, size, 1)
    return np.asarray(missed * np.clip(scale, 0, 2))


class ThrustCorrection:
    """For one scenario of a study. The stand-in runs only when a layout needs it."""

    def __init__(
        self,
        study: Study,
        scenario: str,
        seconds: np.ndarray,
        discharges: Mapping[str, np.ndarray],
        signs: Mapping[str, int],
        span: Span,
    ) -> None:
        """The series are the baseline's, and `signs` make its discharges positive on the flood.

        Volumes are measured within `span`.
        """
        self._study, self._scenario, self._span = study, scenario, span
        self._seconds, self._discharges, self._signs = seconds, discharges, signs
        self._known: Sensitivities | None = None
        self._refusal = ""

    def corrected(
        self,
        now: Mapping[str, Volumes],
        before: Mapping[str, Volumes],
        layout: Layout,
        inflow: Inflow,
    ) -> tuple[dict[str, Volumes], list[str]]:
        """Those of a layout's volumes that are corrected, and notes. `before` is the baseline."""
        if inflow.with_curve is None or inflow.applied is None or not (now and len(layout)):
            return {}, []
        try:
            known, cells = self._sensitivities(layout)
        except InputError as error:
            reason = str(error).splitlines()[0].rstrip(".")
            return {}, [_NOT_CORRECTED.format("the changes in volume", reason)]
        found, forces = {}, (inflow.applied, inflow.with_curve)
        for name in known.weights:
            new, old = np.array([now[name], before[name]])
            effects = (known.effect(name, cells, inflow.seconds, force) for force in forces)
            volumes = np.maximum(new + correction(new - old, *effects), 0)
            found[name] = Volumes(*volumes.tolist())
        notes = [_CORRECTED] if found else []
        if others := [f"'{name}'" for name in now if name not in found]:
            reason = "its discharge there is far from the solver's"
            notes.append(_NOT_CORRECTED.format(f"the volumes at {listing(others)}", reason))
        return found, notes

    @cached_property
    def _standin(self) -> Standin:
        adapter = self._study.solver.adapters[self._scenario]
        return bare_standin(self._study.file, adapter, with_sections=True)

    def _sensitivities(self, layout: Layout) -> tuple[Sensitivities, list[Cell]]:
        """With the cell of each turbine. Raises InputError, with the reason, if there are none."""
        if self._refusal:
            raise InputError(self._refusal)
        try:
            cells = self._cells_at(layout.points)
            covered = self._known and self._known.columns.keys() >= set(cells)
            if len(cells) == len(layout) and not covered:
                self._known = self._run_adjoint(sorted({*cells, *self._likely_cells(layout)}))
        except (InputError, Unstable) as error:
            self._refusal = str(error)
            raise InputError(self._refusal) from None
        if not (self._known and len(cells) == len(layout)):
            raise InputError("some turbines stand outside its water")
        return self._known, cells

    def _cells_at(self, points: np.ndarray) -> list[Cell]:
        """Of those points that lie in the stand-in's water."""
        wet = np.isfinite(self._standin.survey(Layout.of(points)).depth)
        return self._standin.place(Layout.of(points[wet])).cells

    def _likely_cells(self, layout: Layout) -> list[Cell]:
        study, cells = self._study, self._standin.cells()
        assert cells
        x, y = layout.points.mean(axis=0).tolist()
        away = np.hypot(*Plane((x, y), self._standin.geographic).to_metres(cells.centres).T)
        cycles = (self._span.end - self._span.start) / study.config.window.period
        spare = cells.centres[np.argsort(away)[: round(SPARE_CELLS / cycles)]]
        return self._cells_at(np.vstack([spare, *(study.layout(d).points for d in study.designs)]))

    def _run_adjoint(self, cells: list[Cell]) -> Sensitivities:
        from tidewright.standin.implicit.gradients import Lease

        standin, span = self._standin, self._span
        assert standin.duration
        # The two runs end together, whereas a solver's series may begin late.
        origin = self._seconds[-1] - standin.duration
        if origin > span.start + 1:
            raise InputError("its run is shorter than the window")
        print("Running the stand-in, to correct for the thrust curve.", file=sys.stderr, flush=True)
        first = span.start - CYCLES_BEFORE * self._study.config.window.period
        lease = Lease(standin.deck, cells, start=first - origin, end=span.end - origin)
        series = lease.run(0)
        seconds, seeds, names = origin + series.time, [], []
        for name, sign in self._signs.items():
            parts = np.array([standin.gauges[name].parts.get(k, 0) for k in lease.sections])
            if self._agrees(name, seconds, series.discharge @ parts):
                names.append(name)
                seeds += [_volume_seed(series, seconds, way * parts, span) for way in (sign, -sign)]
        # A drag area within a step gives a force of that area times the squared speed.
        speeds = np.hypot(series.u, series.v)
        squares = np.maximum(speeds, SLACK * speeds.max(axis=0) + 1e-3) ** 2
        weights = np.zeros((len(seeds), *speeds.shape), np.float32)
        steps = range(len(seconds) - 1, 0, -1)
        for step, by_area in zip(steps, lease.gradients_by_step(seeds), strict=False):
            weights[:, step] = by_area / squares[step]
        by_section = {name: weights[2 * n : 2 * n + 2] for n, name in enumerate(names)}
        return Sensitivities({cell: n for n, cell in enumerate(cells)}, seconds, by_section)

    def _agrees(self, section: str, seconds: np.ndarray, discharge: np.ndarray) -> bool:
        """Whether the stand-in's discharge is near enough to the solver's."""
        inside = self._span.holds(seconds)
        theirs = np.interp(seconds[inside], self._seconds, self._discharges[section])
        miss = np.linalg.norm(discharge[inside] - theirs)
        return bool(miss <= WORST_DISCHARGE * np.linalg.norm(theirs))


def _volume_seed(series: "Series", seconds: np.ndarray, parts: np.ndarray, span: Span) -> "Series":
    """The derivatives, by the series, of the volume that passes forwards within the span.

    `parts` is what each of the deck's sections adds to the discharge.
    """
    discharge, half = series.discharge @ parts, (seconds[1] - seconds[0]) / 2
    durations = np.clip(seconds + half, *span) - np.clip(seconds - half, *span)
    # The share of each step in which the discharge is positive.
    forwards = np.clip(0.5 + discharge / (np.abs(np.gradient(discharge)) + 1e-30), 0, 1)
    none = np.broadcast_to(0.0, series.u.shape)
    by_discharge = np.outer(forwards * durations, parts)
    return series._replace(u=none, v=none, level=none, discharge=by_discharge)

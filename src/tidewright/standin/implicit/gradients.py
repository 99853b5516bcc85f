"""How anything that is measured on a run changes with the turbines in each cell of a lease.

A gradient costs about as much as two more runs, however many cells the lease has. It is that of
the scheme's own steps, so it is exact to rounding wherever the run has a derivative.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tidewright.standin.deck import Deck
from tidewright.standin.groups import Turbines
from tidewright.standin.implicit import adjoint, advection_adjoint
from tidewright.standin.implicit.machine_code import Loop
from tidewright.standin.implicit.model import Model
from tidewright.standin.implicit.state import State

#: If the states of all steps take more bytes, only some are kept and the rest worked out again.
MOST_BYTES = 300e6
#: The laws of drag are differentiated by central differences over so many metres.
NUDGE = 1e-6


class Series(NamedTuple):
    """By step and watched cell, or section; or else a functional's derivatives by those values."""

    #: Seconds from the deck's start.
    time: np.ndarray
    #: East and north.
    u: np.ndarray
    v: np.ndarray
    level: np.ndarray
    discharge: np.ndarray

    def zeros(self) -> "Series":
        return Series(self.time, *map(np.zeros_like, self[1:]))


class Lease:
    """Runs of a deck by the implicit scheme, on a fixed bed, with turbines in some `cells`.

    Cells are rows of (i, j) from zero, or a mesh's numbers. The series are those of the `watched`
    cells, at the steps from `start` to `end`, in seconds. A cell's drag area is its amount times
    `drag_area`, which is looked up by `speed` at the cell's speed over its `speed_ratio`.
    """

    def __init__(
        self,
        deck: Deck,
        cells: Any,
        watched: Any = None,
        start: float = 0.0,
        end: float | None = None,
        speed: Any = (0.0,),
        drag_area: Any = (1.0,),
        speed_ratio: Any = 1.0,
    ) -> None:
        groups, (i, j) = deck.groups, _in_water(deck, cells)
        own = Turbines(
            i=i.tolist(),
            j=j.tolist(),
            count=[0.0] * len(i),
            speed=list(speed),
            drag_area=list(drag_area),
            speed_ratio=np.broadcast_to(speed_ratio, len(i)).tolist(),
        )
        step = groups.run.time_step if deck.scheme == "implicit" else None
        run = groups.run.model_copy(update={"scheme": "implicit", "time_step": step})
        changes = {"run": run, "sand": None, "turbines": [own, *groups.turbines]}
        self._model = model = Model(replace(deck, groups=groups.model_copy(update=changes)))
        self._size, dt = len(i), model.mesh.dt
        self._watched = model.tiling.cells(*_in_water(deck, cells if watched is None else watched))
        self.bed_depth = model.tiling.depth[self._watched]
        self.area = model.tiling.area[self._watched]
        self.sections = [section.name for section in groups.section]
        self._first = max(math.floor(start / dt + 1e-4), 0)
        self._last = math.ceil((run.hours * 3600 if end is None else end) / dt - 1e-4)
        room = MOST_BYTES / model.state.values.nbytes
        self._stride = 1 if self._last <= room else math.isqrt(self._last) + 1
        self._kept = {0: model.state.values.copy()}
        self._old, self._sweeps = State(model.mesh), list[_Sweep]()

    def run(self, amount: Any) -> Series:
        """Run the deck with that amount of turbines in each cell of the lease."""
        model, samples = self._model, []
        model.rotors.count[: self._size] = amount
        self._kept = {0: self._kept[0]}
        self._go_to(0, self._kept[0])
        while True:
            if model.steps >= self._first:
                model.time = model.steps * model.mesh.dt
                samples.append((model.time, *model.sample(self._watched)[:2], model.discharges()))
            if model.steps == self._last:
                break
            if model.steps % self._stride == 0:
                self._kept[model.steps] = model.state.values.copy()
            model.step()
        model.check_stable()
        time, velocity, level, discharge = map(np.array, zip(*samples, strict=True))
        return Series(time, velocity.real.copy(), velocity.imag.copy(), level, discharge)

    def gradients(self, derivatives: Sequence[Series]) -> np.ndarray:
        """[functional, cell], by the last run's amounts, from the derivatives by its series."""
        total = np.zeros((len(derivatives), self._size))
        for gradients in self.gradients_by_step(derivatives):
            total += gradients
        return total

    def gradients_by_step(self, derivatives: Sequence[Series]) -> Iterator[np.ndarray]:
        """As `gradients`, by the amounts within each step alone, from the last step backwards."""
        model = self._model
        self._sweeps += [_Sweep(model, self._old) for _ in derivatives[len(self._sweeps) :]]
        sweeps = self._sweeps[: len(derivatives)]
        for sweep in sweeps:
            sweep.state.values[:] = 0
        for begin in sorted(self._kept, reverse=True):
            states = [self._kept[begin]]
            self._go_to(begin, states[0])
            while model.steps + 1 < min(begin + self._stride, self._last):
                model.step()
                states.append(model.state.values.copy())
            while states:
                self._old.values[:] = states.pop()
                self._go_to(begin + len(states), self._old.values)
                model.step()
                slopes = _drag_slopes(model)
                for sweep, by in zip(sweeps, derivatives, strict=True):
                    if (row := model.steps - self._first) >= 0:
                        sweep.seed(self._watched, Series(*(values[row] for values in by)))
                    sweep.work.count[:] = 0
                    sweep.step_back(*slopes)
                counts = [sweep.work.count[: self._size] for sweep in sweeps]
                yield np.reshape(counts, (len(sweeps), self._size))

    def _go_to(self, step: int, values: np.ndarray) -> None:
        self._model.steps, self._model.state.values[:] = step, values


def _in_water(deck: Deck, cells: Any) -> tuple[np.ndarray, np.ndarray]:
    """The i and j of cells as the deck counts them, from 1."""
    cells = np.array(cells, int)
    i, j = cells.T if cells.ndim == 2 else (cells, 0 * cells)
    if np.isnan(deck.depth[i, j]).any() or (cells < 0).any():
        raise ValueError("a cell of the lease, or a watched one, is not in the water")
    return i + 1, j + 1


def _drag_slopes(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The derivative of the drag by the depth, and that of structures by depth, top and fall."""
    drag, work = model.drag, model.work
    by_depth = drag.of_depth(work.depth + NUDGE) - drag.of_depth(work.depth - NUDGE)
    changes = np.zeros((3, len(drag.structures)))
    if len(edges := drag.structures):
        at = np.array([work.depth[edges], work.top[edges], work.fall[edges]])
        for k, nudge in enumerate(NUDGE * np.eye(3)[..., None]):
            changes[k] = drag.of_structures(*(at + nudge)) - drag.of_structures(*(at - nudge))
    return by_depth / (2 * NUDGE), changes / (2 * NUDGE)


class _Sweep:
    """The derivatives of one functional, on their way back through the run."""

    def __init__(self, model: Model, old: State) -> None:
        self._model, self._old = model, old
        m, w, b, c, r = model.mesh, model.work, model.boundaries, model.matrix, model.rotors
        self.state, self.work = a, d = State(m), adjoint.Derivatives(m, r)
        self._loops: list[Callable[[], None]] = [
            Loop(adjoint.centre_and_ration, m, w, a),
            Loop(adjoint.update, m, old, model.state, w, b, c, a, d),
            c.solve,
            Loop(adjoint.assemble, m, old, w, c, a, d),
            Loop(adjoint.try_velocities, m, old, w, b, a, d),
            Loop(adjoint.carry, m, old, w, d),
            *([partial(model.viscosity.spread, d.mixed, True)] if model.viscosity else []),
            Loop(adjoint.gather, m, w, b, a, d),
            Loop(adjoint.accelerate, m, old, w, a, d),
            *([Loop(advection_adjoint.sharpen, m, d)] if m.conserving else []),
            Loop(advection_adjoint.advect_on_grid, m, w, model.stencil, d)
            if model.stencil
            else Loop(advection_adjoint.advect, m, w, d),
            Loop(advection_adjoint.let_in, m, old, model.state, w, a, d),
            Loop(adjoint.find_thrust, w, r, d),
            Loop(adjoint.predict, m, old, model.state, w, a, d),
        ]
        self._find_depths = Loop(adjoint.find_depths, m, old, w, b, a, d)

    def seed(self, watched: np.ndarray, by: Series) -> None:
        """Add the derivatives by the series at the model's step."""
        model, state = self._model, self.state
        nodes = model.mesh.node_of_cell[watched]
        np.add.at(state.velocity, model.mesh.shown[nodes], (by.u + 1j * by.v) * (nodes >= 0))
        np.add.at(state.level, nodes, by.level * (nodes >= 0))
        for (edges, signs), by_discharge in zip(model.sections, by.discharge, strict=True):
            np.add.at(state.carried, edges, (1 + model.ahead) * by_discharge * signs)
            np.add.at(state.earlier, edges, -model.ahead * by_discharge * signs)

    def step_back(self, by_depth: np.ndarray, of_structures: np.ndarray) -> None:
        model, state, work = self._model, self.state, self.work
        state.level[model.drained] = -state.rise[model.drained]
        for loop in self._loops:
            loop()
        work.depth += work.drag * by_depth
        if len(edges := model.drag.structures):
            more, work.top[edges], work.fall[edges] = work.drag[edges] * of_structures
            work.depth[edges] += more
        self._find_depths()
        for ghosts, (outflows, levels) in model.boundaries.ratings:
            edges = model.mesh.inner + ghosts
            slopes = np.pad(np.diff(levels) / np.diff(outflows), 1)
            slope = slopes[np.searchsorted(outflows, self._old.carried[edges].sum())]
            state.carried[edges] += slope * work.given[ghosts].sum()

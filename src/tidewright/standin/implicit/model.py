"""A run of the implicit scheme, and its advance from one output time to the next."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tidewright.standin.deck import HIGHEST_SPEED, Deck, Unstable
from tidewright.standin.implicit import advection, terms
from tidewright.standin.implicit.bed import Bed
from tidewright.standin.implicit.boundaries import Boundaries
from tidewright.standin.implicit.cholesky import Cholesky
from tidewright.standin.implicit.drag import Drag, Rotors
from tidewright.standin.implicit.machine_code import Loop
from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.implicit.pace import forcing_period, time_step
from tidewright.standin.implicit.state import State, Work
from tidewright.standin.implicit.stencil import Stencil
from tidewright.standin.implicit.viscosity import StiffViscosity
from tidewright.standin.tiling import GridTiling, tiling_of

#: Steps between two checks that the run is stable.
CHECK_EVERY = 8
#: A run has a note if so large a share of its edges is skewed by so many degrees, or if a period of
#: its forcing has so few steps.
SKEWED_SHARE, SKEW, FEW_STEPS = 0.1, 20.0, 25
#: It also has one if its strongest currents cross more cells than this in a step.
MOST_COURANT = 5.0
#: Those are the currents with this share of the highest speed, in more water than this, in m.
STRONGEST, LEAST_WATER = 0.7, 1.0
#: And if, at this share of its edges, viscosity times the step is so many times the cell's area.
VISCOUS_SHARE, MOST_VISCOUS = 0.05, 5.0


class Model:
    def __init__(self, deck: Deck) -> None:
        self.deck, self.tiling = deck, tiling_of(deck)
        self.mesh = mesh = StaggeredMesh(self.tiling)
        mesh.set_step(time_step(mesh))
        self.state, self.work = state, work = State(mesh), Work(mesh)
        level = deck.initial_level[self.tiling.i, self.tiling.j][mesh.cell_of_node]
        state.level[:] = state.surface[:] = np.maximum(level, -mesh.floor)
        self.boundaries = boundaries = Boundaries(mesh, state.level)
        self.drag, self.rotors = Drag(mesh), Rotors(mesh)
        self.matrix = matrix = Cholesky(mesh.cells, mesh.low[: mesh.inner], mesh.high[: mesh.inner])
        self.viscosity = StiffViscosity(mesh) if mesh.stiff.any() else None
        self.stencil = None
        if mesh.on_edges and isinstance(self.tiling, GridTiling):
            self.stencil = Stencil(mesh, self.tiling)
        #: The edges of each section, and their weights.
        self.sections = []
        for section in deck.groups.section:
            edges, signs, found = mesh.edges(section)
            self.sections.append((edges, signs * np.array(section.sign)[found]))
        self.bed = Bed(deck.groups.sand, mesh, state, work) if deck.groups.sand else None
        self.steps, self.time = 0, 0.0
        #: The highest speed that the checks have seen on each inner edge.
        self._fastest = np.zeros(mesh.inner)
        #: The cells that an intake emptied in the last step.
        self.drained = np.zeros(0, int)
        #: CPU time of the solve, which `simulate` fills in.
        self.cpu_seconds = 0.0

        self._find_depths = Loop(terms.find_depths, mesh, state, work, boundaries)
        self._loops: list[Callable[[], None]] = [
            Loop(terms.predict, mesh, state, work),
            Loop(terms.find_thrust, work, self.rotors),
            Loop(advection.let_in, mesh, state, work),
            Loop(advection.advect_on_grid, mesh, work, self.stencil)
            if self.stencil
            else Loop(advection.advect, mesh, work),
            *([Loop(advection.sharpen, mesh, work)] if mesh.conserving else []),
            Loop(terms.accelerate, mesh, state, work),
            Loop(terms.gather, mesh, state, work, boundaries),
            *([partial(self.viscosity.spread, work.mixed)] if self.viscosity else []),
            Loop(terms.carry, mesh, state, work),
            Loop(terms.try_velocities, mesh, state, work, boundaries),
            Loop(terms.assemble, mesh, state, work, boundaries, matrix),
            matrix.factor,
            matrix.solve,
            Loop(terms.update, mesh, state, work, boundaries, matrix),
            Loop(terms.ration, mesh, state, work),
            Loop(terms.centre, mesh, state),
        ]
        if file := deck.groups.physics.initial_velocity_file:
            east, north = self.tiling.on_cells(file)
            self._find_depths()
            u = (mesh.of_cells(east + 1j * north) * mesh.normal.conj()).real
            state.u[:] = u * (work.depth > 0)
            self._find_depths()
            state.carried[:] = state.earlier[:] = state.u * mesh.width * work.depth
            self._loops[-1]()
        #: The state at `time`, which may lie within the last step, and that before the step.
        self._seen, self._between, self._before = state, State(mesh), State(mesh)

    @property
    def notes(self) -> list[str]:
        mesh, notes = self.mesh, []
        if mesh.inner and (share := np.mean(mesh.skew > SKEW)) > SKEWED_SHARE:
            notes.append(
                f"At {share:.0%} of the faces, the line between the cells' centres is over "
                f"{SKEW:.0f} degrees from square. The stand-in takes it to be square, so its "
                "currents are less sure there."
            )
        if (steps := forcing_period(self.deck) / mesh.dt) < FEW_STEPS:
            notes.append(
                f"A period of the forcing has only {steps:.0f} steps, which damps and delays it. "
                "Shorten time_step, or leave it out."
            )
        rates = mesh.viscosity * mesh.per_area[mesh.low]
        if len(rates) and (rate := np.quantile(rates, 1 - VISCOUS_SHARE)) * mesh.dt > MOST_VISCOUS:
            notes.append(
                "The viscosity is too high for the stand-in's step on cells this small. In tests, "
                "that put currents off by over 100 %. Lower it, or give a time_step of "
                f"{MOST_VISCOUS / rate / 2:.2g} s, as model.time_step in a study."
            )
        if self.courant > MOST_COURANT:
            notes.append(
                f"The stand-in's strongest currents cross over {MOST_COURANT:.0f} cells in its "
                f"step of {mesh.dt:.3g} s. In tests, such steps put the power off by up to 30 % "
                f"and the turbines' effects by up to 40 %. Give a time_step of {mesh.dt / 3:.3g} "
                "s, as model.time_step in a study, which takes three times as long."
            )
        return notes

    @property
    def courant(self) -> float:
        """How many cells the strongest currents so far cross in a step, in the median."""
        strongest = np.flatnonzero(self._fastest > STRONGEST * self._fastest.max(initial=0))
        crossings = self._fastest[strongest] * self.mesh.per_length[strongest]
        return float(self.mesh.dt * np.median(crossings)) if len(strongest) else 0.0

    def step(self) -> None:
        state, work, drag, boundaries = self.state, self.work, self.drag, self.boundaries
        boundaries.prepare(self.steps, state.carried)
        self.steps += 1
        self._find_depths()
        drag.move_gates(self.steps * self.mesh.dt, work.depth)
        work.drag[:] = drag.of_depth(work.depth)
        if len(edges := drag.structures):
            work.drag[edges] += drag.of_structures(
                work.depth[edges], work.top[edges], work.fall[edges]
            )
        for loop in self._loops:
            loop()
        self.drained = self.drained[:0]
        if len(boundaries.rivers) and boundaries.rivers.min() < 0:
            # An intake gets no more than there is.
            nodes = np.unique(boundaries.mouths)
            short = np.maximum(-state.level[nodes] - self.mesh.floor[nodes], 0)
            state.level[nodes] += short
            state.rise[nodes] += short
            state.inflow += short @ self.mesh.area[nodes]
            self.drained = nodes[short > 0]
        if self.steps % CHECK_EVERY == 0:
            self.check_stable()

    def advance_to(self, end: float) -> None:
        """Steps are all of one length. A time between two of them is interpolated."""
        dt, state = self.mesh.dt, self.state
        steps = math.ceil(end / dt - 1e-4)
        late = steps - end / dt
        while self.steps < steps:
            if self.steps == steps - 1 and late > 1e-4:
                self._before.values[:] = state.values
            self.step()
            if self.bed:
                self.bed.advance_to(min(self.steps * dt, self.deck.groups.run.hours * 3600))
        self.time, self._seen = end, state
        if late > 1e-4:
            self._between.values[:] = state.values + late * (self._before.values - state.values)
            self._seen = self._between
        if end >= self.deck.groups.run.hours * 3600 - 1e-3:
            self.check_stable()

    def check_stable(self) -> None:
        mesh, speed = self.mesh, np.abs(self.state.u)
        if not speed.max(initial=0) < HIGHEST_SPEED:
            cell = mesh.sides[0][np.argmax(np.nan_to_num(speed, nan=HIGHEST_SPEED))]
            raise Unstable(
                f"the flow went unstable by hour {self.steps * mesh.dt / 3600:.3f}, worst in "
                f"{self.tiling.name(cell)}. Give a time_step below {mesh.dt:.3g} s (in a study, "
                "model.time_step), or look at the depths and the forcing there. Between two given "
                "levels, a short strait that widens can speed up without bound: move its "
                "boundaries out to sea."
            )
        in_water = (speed * (self.work.depth > LEAST_WATER))[: mesh.inner]
        np.maximum(self._fastest, in_water, out=self._fastest)

    @property
    def volume(self) -> float:
        free = slice(self.mesh.cells)
        return float(self.mesh.area[free] @ (self._seen.level[free] + self.mesh.floor[free]))

    @property
    def inflow(self) -> float:
        return float(self._seen.inflow[0])

    @property
    def ahead(self) -> float:
        """The share of its last change by which a step's mean discharge lags that at its end."""
        return 0.5 * (self.steps > 1)

    def discharges(self) -> list[float]:
        now, earlier, ahead = self._seen.carried, self._seen.earlier, self.ahead
        return [(now[k] + ahead * (now[k] - earlier[k])) @ signs for k, signs in self.sections]

    def sample(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Velocity (east + 1j north), level and bed depth."""
        mesh, state = self.mesh, self._seen
        nodes = mesh.node_of_cell[cells]
        velocity = state.velocity[mesh.shown[nodes]]
        level, floor = state.level[nodes], mesh.floor[nodes]
        if len(apart := np.flatnonzero(nodes < 0)):
            level[apart] = self.boundaries.levels(cells[apart], self.time)
            velocity[apart], floor[apart] = 0, self.tiling.depth[cells[apart]]
        return velocity, level, floor

    def bed_rise(self) -> np.ndarray:
        """How far the bed of each cell has risen, in m."""
        rise, free = np.zeros(len(self.tiling.depth)), self.mesh.cell_of_node[: self.mesh.cells]
        rise[free] = self.tiling.depth[free] - self.mesh.floor[: self.mesh.cells]
        return rise

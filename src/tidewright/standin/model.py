"""The state of a run, and its advance from one output time to the next."""

import math

import numpy as np

from tidewright.standin import kernel
from tidewright.standin.deck import Deck
from tidewright.standin.metrics import Metrics

EARTH_ROTATION = 7.2921e-5
#: Of the largest stable step for gravity waves.
COURANT = 0.85
#: A run is unstable once a speed passes this, in m/s.
HIGHEST_SPEED = 15.0
#: Friction factors and the time step are renewed at least this often.
MOST_STEPS = 120


class Unstable(Exception):
    """The run blew up. The message gives the time and the place."""


class Model:
    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.metrics = metrics = Metrics(deck)
        physics = deck.groups.physics
        coriolis = 2 * EARTH_ROTATION * math.sin(math.radians(physics.latitude))
        self.constants = kernel.Constants(
            np.float32(physics.gravity),
            np.float32(physics.viscosity),
            np.float32(coriolis * metrics.handedness),
            np.float32(physics.dry_depth),
        )
        self.time = 0.0
        self.inflow = 0.0
        self.steps = 0
        self.level = np.maximum(metrics.flat(deck.initial_level, "edge"), -metrics.bed)
        state = np.zeros((2, len(kernel.Component._fields), self.level.size), np.float32)
        self.flow = (kernel.Component(*state[0]), kernel.Component(*state[1]))
        self._water = metrics.flat(metrics.water)
        self._area = metrics.flat(metrics.area) * self._water
        self._per_area = self._water / np.where(self._water > 0, self._area, 1)
        self._per_size = self._water * metrics.flat(np.hypot(*(1 / n for n in metrics.lengths)))

        self._ghosts, first = np.unique(
            np.concatenate([np.empty(0, int), *metrics.ghosts]), return_index=True
        )
        owners = np.repeat(np.arange(len(metrics.ghosts)), [len(g) for g in metrics.ghosts])
        self._owners = owners[first]
        self._start_levels = self.level[self._ghosts]
        rivers = deck.groups.river
        self._rivers = metrics.index([r.i for r in rivers], [r.j for r in rivers])
        self._turbines = [(metrics.index(t.i, t.j), t) for t in deck.groups.turbines]

    @property
    def volume(self) -> float:
        return float(self._area @ (self.level + self.metrics.bed))

    def grid_velocity(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Velocity along i and along j at the centres of cells, given by flat index."""
        u, v = (component.velocity for component in self.flow)
        return (u[cells] + u[cells - self.metrics.strides[0]]) / 2, (v[cells] + v[cells - 1]) / 2

    def advance_to(self, end: float) -> None:
        while self.time < end - 1e-6:
            dt = self._time_step()
            steps = math.ceil((end - self.time) / dt - 1e-9)
            dt = (end - self.time) / steps
            times = self.time + dt * np.arange(min(steps, MOST_STEPS))
            self._renew_drag()
            self.inflow += kernel.advance(
                self.metrics.faces,
                self.flow,
                self.level,
                self._per_area,
                self.metrics.strides[0],
                self.constants,
                dt,
                self._ghosts,
                self._boundary_levels(times),
                self._rivers,
                self._river_discharges(times + dt / 2),
            )
            self.time = times[-1] + dt
            self.steps += len(times)
            self._check_stable(dt)

    def _speeds(self) -> np.ndarray:
        return np.maximum(*(np.abs(component.velocity) for component in self.flow))

    def _time_step(self) -> float:
        if fixed := self.deck.groups.run.time_step:
            return fixed
        # The half metre and the half m/s leave room for the flow to grow until the next look.
        depth = self.level + self.metrics.bed + 0.5
        speed = (self._speeds() + 0.5) * self._per_size
        spreading = 2 * self.constants.viscosity * self._per_size**2
        wave = np.sqrt(self.constants.gravity * np.maximum(depth, 0)) * self._per_size
        return COURANT / float(np.max(wave + speed + spreading))

    def _renew_drag(self) -> None:
        physics, metrics = self.deck.groups.physics, self.metrics
        for axis, (faces, component) in enumerate(zip(metrics.faces, self.flow, strict=True)):
            if physics.drag_coefficient is None:
                highest = np.maximum(self.level, np.roll(self.level, -metrics.strides[axis]))
                depth = np.maximum(highest + faces.bed, physics.dry_depth).astype("f4")
                component.drag[:] = physics.gravity * physics.manning**2 / np.exp(np.log(depth) / 3)
            else:
                component.drag[:] = physics.drag_coefficient
        for cells, turbines in self._turbines:
            speed = np.hypot(*self.grid_velocity(cells)) / turbines.speed_ratio
            area = np.interp(speed, turbines.speed, turbines.drag_area) * turbines.count
            # Half of a cell's drag area goes to each of its two faces in each direction.
            for faces, component, stride in zip(
                metrics.faces, self.flow, metrics.strides, strict=True
            ):
                for k in (cells, cells - stride):
                    np.add.at(
                        component.drag, k, area / 4 * faces.per_length[k] * faces.per_width[k]
                    )

    def _boundary_levels(self, times: np.ndarray) -> np.ndarray:
        levels = np.empty((len(times), len(self._ghosts)))
        for n, boundary in enumerate(self.deck.groups.boundary):
            angles = np.outer(times, boundary.frequencies) - np.radians(boundary.phase)
            level = boundary.mean_level + np.cos(angles) @ np.array(boundary.amplitude)
            if boundary.level_file:
                level += np.interp(times, *self.deck.series[boundary.level_file])
            own = self._owners == n
            ramp = np.minimum(times / (boundary.ramp_hours * 3600), 1) if boundary.ramp_hours else 1
            share = np.reshape((1 - np.cos(np.pi * ramp)) / 2, (-1, 1))
            levels[:, own] = share * level[:, None] + (1 - share) * self._start_levels[own]
        return levels

    def _river_discharges(self, times: np.ndarray) -> np.ndarray:
        discharges = np.empty((len(times), len(self._rivers)))
        for n, river in enumerate(self.deck.groups.river):
            discharges[:, n] = river.discharge
            if river.discharge_file:
                discharges[:, n] += np.interp(times, *self.deck.series[river.discharge_file])
        return discharges

    def _check_stable(self, dt: float) -> None:
        metrics = self.metrics
        speed = self._speeds()
        lost = self._water * (self.level + metrics.bed) < -1e-3
        if np.max(speed) < HIGHEST_SPEED and not lost.any() and np.isfinite(self.volume):
            return
        worst = metrics.cells(np.where(np.isfinite(speed + self.level), speed + lost, np.inf))
        i, j = np.unravel_index(np.argmax(np.where(metrics.water, worst, -1)), metrics.shape)
        centre = metrics.centres[i, j]
        raise Unstable(
            f"the flow went unstable by hour {self.time / 3600:.3f}, worst in cell ({i + 1}, "
            f"{j + 1}) at ({centre.real:.1f}, {centre.imag:.1f}). Give a time_step below "
            f"{dt:.3g} s, or look at the depths and the forcing there."
        )

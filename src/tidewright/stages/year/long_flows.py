"""A scenario's long runs, as a guide to the currents at any design's rotors."""

from dataclasses import dataclass

import numpy as np

from tidewright.assess.window import Span, seconds_of
from tidewright.assess.year.speeds import Currents
from tidewright.flow.flow_nc import open_flow
from tidewright.flow.geometry import Plane
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.runs.store import Run
from tidewright.study.year.plan import ScenarioYear, YearPlan

#: A rotor with no station in its cell takes the most like it of so many near ones.
_NEAREST = 8
#: The correlation of two currents that can stand for each other.
_ALIKE = 0.9
#: The most drag, over the reference layout's, to which its effect is carried on.
_MOST_LOAD = 1.5


@dataclass
class _Recorded:
    points: np.ndarray
    geographic: bool
    currents: Currents
    level: np.ndarray


def _read(run: Run, start: float) -> _Recorded:
    if (record := run.record) is None:
        raise InputError(f"{run.folder}: this run has not ended. Run the study again.")
    if record["status"] != "done":
        raise RunFailed(f"the stand-in's long run failed ({record['cause']})")
    with open_flow(run.flow) as flow:
        # One record from before the window, so that all of that lies within these.
        first = max(int(np.searchsorted(seconds := seconds_of(flow), start + 1)) - 1, 0)
        u, v, level = (flow[name].values[first:] for name in ("u", "v", "level"))
        return _Recorded(
            np.column_stack([flow["station_x"], flow["station_y"]]),
            "degree" in flow["station_x"].attrs.get("units", ""),
            Currents(seconds[first:], u + 1j * v),
            level,
        )


class LongFlows:
    """The long runs without turbines and with the reference layout, or the one that there is.

    Raises RunFailed, with the reason as a clause, if they cannot serve this window.
    """

    def __init__(self, plan: YearPlan, year: ScenarioYear, window: Span) -> None:
        runs = [_read(plan.store[key], window.start) for key in (year.bare, year.farmed) if key]
        self._first, self._last, self._plan = runs[0], runs[-1], plan
        self.seconds = self._first.currents.seconds
        if self.seconds[0] > window.start + 1 or self.seconds[-1] < window.end:
            raise RunFailed(f"the stand-in's long run does not cover the window, {window}")
        self._plane = Plane(tuple(self._first.points[0]), self._first.geographic)
        self._places = self._plane.to_metres(self._first.points) @ [1, 1j]

    @property
    def days(self) -> float:
        return float(np.ptp(self.seconds)) / 86400

    def _distances(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs((self._plane.to_metres(points) @ [1, 1j])[:, None] - self._places))

    @property
    def farm_centre(self) -> np.ndarray | None:
        """The reference layout's turbine that is nearest to its middle."""
        if not len(points := self._plan.points):
            return None
        return np.asarray(points[np.hypot(*(points - points.mean(axis=0)).T).argmin()])

    def level_near(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self._first.level[:, self._distances(point[None]).argmin()])

    def _stations(self, points: np.ndarray, window: Currents) -> np.ndarray:
        """Each rotor's station: in its own cell, or else the most like it, near by if one is."""
        theirs = self._first.currents.at(window.seconds)
        sizes, own = (np.linalg.norm(v, axis=0) + 1e-30 for v in (theirs, window.velocity))
        likeness = np.abs(window.velocity.conj().T @ theirs) / np.outer(own, sizes)
        likeness -= np.maximum(np.abs(np.log(sizes / own[:, None])) - np.log(2), 0)
        chosen = likeness.argmax(axis=1)
        for n, gaps in enumerate(self._distances(points)):
            near = np.argsort(gaps)[:_NEAREST]
            in_cell = gaps[near[0]] < 0.4 * gaps[near[:2]].max()
            for some in (near[:1], near) if in_cell else (near,):
                if likeness[n, some].max() > _ALIKE:
                    chosen[n] = some[likeness[n, some].argmax()]
                    break
        return np.asarray(chosen)

    def guide(self, points: np.ndarray, drag_areas: np.ndarray, window: Currents) -> Currents:
        """The long runs' currents for rotors at these points, whose own are `window`.

        An array slows springs more than neaps. This one is taken to do so as the reference layout
        does, in proportion to the work that its drag would do on the undisturbed flow.
        """
        stations, bare = self._stations(points, window), self._first.currents.velocity
        velocity = bare[:, stations]
        if self._last is not self._first:
            cubes = np.mean(np.abs(bare[::7]) ** 3, axis=0)
            most = self._plan.drag_areas @ cubes[self._distances(self._plan.points).argmin(axis=1)]
            load = min(drag_areas @ cubes[stations] / max(most, 1e-30), _MOST_LOAD)
            velocity += load * (self._last.currents.velocity[:, stations] - velocity)
        return Currents(self.seconds, velocity)

"""Sand transport and the change of the bed.

The load is that of van Rijn's (1984) short formulas for bed load and suspended load, in
equilibrium with the local flow. A face carries the load of the cell upstream, and what leaves
one cell enters the next, so sand is conserved to rounding.
"""

import numpy as np

from tidewright.standin.explicit.compiler import compiled
from tidewright.standin.explicit.terms import Cells, Component
from tidewright.standin.grains import COURANT, LEAST_DEPTH, SLOPE_FACTOR, Grains, grains_of
from tidewright.standin.groups import Sand
from tidewright.standin.metrics import CLOSED, Faces, Metrics


@compiled
def _loads(
    water: np.ndarray,
    flow: tuple[Component, Component],
    level: np.ndarray,
    bed: np.ndarray,
    stride: int,
    grains: Grains,
    per_lengths: np.ndarray,
    load: np.ndarray,
) -> float:
    """At the cells' centres, in m2/s of grains: along i, along j, and the size of the bed load.

    Returns the most cells that a bed form without pores crosses in a second.
    """
    fastest = 0.0
    u_i, u_j = flow[0].velocity, flow[1].velocity
    least_speed = grains.threshold * np.log10(4 * LEAST_DEPTH / (1.5 * grains.size))
    for k in water:
        load[0, k] = load[1, k] = load[2, k] = 0.0
        u, v, depth = (u_i[k] + u_i[k - stride]) / 2, (u_j[k] + u_j[k - 1]) / 2, level[k] + bed[k]
        speed = np.sqrt(u * u + v * v)
        if depth > LEAST_DEPTH and speed > least_speed:
            excess = speed - grains.threshold * np.log10(4 * depth / (1.5 * grains.size))
            if excess > 0:
                mobility = (excess / grains.speed) ** 2.4
                rolling = grains.bed_load * depth * (grains.size / depth) ** 1.2 * mobility
                total = rolling + grains.suspended_load * mobility
                load[0, k], load[1, k], load[2, k] = total * u, total * v, rolling * speed
                crossing = abs(u) * per_lengths[0, k] + abs(v) * per_lengths[1, k]
                fastest = max(fastest, total * crossing * (1 + 2.4 * speed / excess) / depth)
    return fastest


@compiled
def _move(
    passages: np.ndarray,
    faces: tuple[Faces, Faces],
    flow: tuple[Component, Component],
    per_area: np.ndarray,
    bed: np.ndarray,
    rock: np.ndarray,
    load: np.ndarray,
    seconds: float,
    carried: np.ndarray,
) -> float:
    """Move the bed, and return the volume of bed that came in. `rock` is a depth."""
    for axis in range(2):
        depth, per_length, width = flow[axis].depth, faces[axis].per_length, faces[axis].width
        velocity = flow[axis].velocity
        for n in range(len(passages)):
            if passages[n, 0] == axis:
                low, high = passages[n, 1], passages[n, 2]
                if per_area[low] == 0 or per_area[high] == 0:
                    # The sea brings in what the flow can carry.
                    rate = load[axis, high if per_area[low] == 0 else low] * (velocity[low] != 0)
                elif depth[low] > LEAST_DEPTH:
                    slope = (bed[high] - bed[low]) * per_length[low]
                    rate = max(load[axis, low], 0.0) + min(load[axis, high], 0.0)
                    rate += SLOPE_FACTOR * slope * (load[2, low] + load[2, high]) / 2
                else:
                    rate = 0.0
                volume = rate * width[low] * seconds
                # No face takes more than a quarter of the sand that its cell has left.
                source = low if volume > 0 else high
                if volume != 0 and per_area[source] > 0:
                    most = max(rock[source] - bed[source], 0.0) / per_area[source] / 4
                    volume = min(max(volume, -most), most)
                carried[n] = volume
    inflow = 0.0
    for n in range(len(passages)):
        low, high = passages[n, 1], passages[n, 2]
        bed[low] += carried[n] * per_area[low]
        bed[high] -= carried[n] * per_area[high]
        inflow += carried[n] * (int(per_area[low] == 0) - int(per_area[high] == 0))
    return inflow


@compiled
def _follow(
    passages: np.ndarray,
    faces: tuple[Faces, Faces],
    cells: Cells,
    bed: np.ndarray,
    offsets: np.ndarray,
    by_mean: bool,
) -> None:
    """Bring the faces, and the level of a cell that has silted up, in line with the bed."""
    level, surface, per_area = cells
    for axis in range(2):
        face_bed, sill = faces[axis].bed, faces[axis].sill
        for n in range(len(passages)):
            if passages[n, 0] == axis:
                low, high = passages[n, 1], passages[n, 2]
                one, other = bed[passages[n, 3]], bed[passages[n, 4]]
                face_bed[low] = ((one + other) / 2 if by_mean else min(one, other)) + offsets[n]
                if sill[low] > CLOSED:
                    sill[low] = min(face_bed[low], one, other)
                for k in (low, high):
                    if per_area[k] > 0 and level[k] < -bed[k]:
                        level[k] = surface[k] = -bed[k]


class Bed:
    def __init__(
        self, sand: Sand, metrics: Metrics, flow: tuple[Component, Component], cells: Cells
    ) -> None:
        self._sand, self._metrics, self._flow, self._cells = sand, metrics, flow, cells
        self._grains = grains_of(sand, metrics.deck.groups.physics.gravity)
        self._rock = metrics.bed + sand.thickness
        if sand.thickness_file:
            self._rock = metrics.bed + metrics.flat(metrics.deck.tables[sand.thickness_file][0])
        self._water = np.flatnonzero(metrics.free)
        self._load = np.zeros((3, len(metrics.bed)))
        self._per_lengths = np.array([metrics.flat(1 / length) for length in metrics.lengths])
        water = metrics.flat(metrics.water) > 0
        #: Axis, low and high cell, and the two cells whose depths the face goes by.
        passages, face_beds = [], []
        for axis, (faces, stride) in enumerate(zip(metrics.faces, metrics.strides, strict=True)):
            low = np.flatnonzero(faces.sill > CLOSED)
            given = (
                metrics.flow_face(ghost) for ghost in np.flatnonzero(metrics.beyond_flow).tolist()
            )
            low = np.append(low, [k for along, k, _ in given if along == axis]).astype(int)
            high = low + stride
            beds = np.where(water[low], low, high), np.where(water[high], high, low)
            passages.append(np.column_stack([np.full_like(low, axis), low, high, *beds]))
            face_beds.append(faces.bed[low])
        self._passages = np.concatenate(passages)
        self._by_mean = metrics.deck.groups.grid.face_depth == "mean"
        pick = np.mean if self._by_mean else np.min
        self._offsets = np.concatenate(face_beds) - pick(metrics.bed[self._passages[:, 3:]], axis=1)
        self._carried = np.zeros(len(self._passages))
        #: The time that the change stands for, and the m3 of bed that came in from outside.
        self.seconds, self.inflow = 0.0, 0.0
        #: Until the next update, in seconds of the flow.
        self.longest_wait = max(sand.start_hours * 3600, 1)

    def advance_to(self, time: float) -> None:
        sand, metrics, cells, flow = self._sand, self._metrics, self._cells, self._flow
        seconds = (time - sand.start_hours * 3600) * sand.morphological_factor
        if seconds < 0:
            self.longest_wait = max(sand.start_hours * 3600 - time, 1)
            return
        bed, faces, passages = metrics.bed, metrics.faces, self._passages
        state = (flow, cells.level, bed, metrics.strides[0])
        fastest = _loads(self._water, *state, self._grains, self._per_lengths, self._load)
        self.longest_wait = (
            COURANT * (1 - sand.porosity) / sand.morphological_factor / (fastest or 1e-30)
        )
        # The load is of grains alone, and the bed has pores.
        span = (seconds - self.seconds) / (1 - sand.porosity)
        self.inflow += _move(
            passages, faces, flow, cells.per_area, bed, self._rock, self._load, span, self._carried
        )
        _follow(passages, faces, cells, bed, self._offsets, self._by_mean)
        self.seconds = seconds

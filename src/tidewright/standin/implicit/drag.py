"""What resists the flow, as stress over rho U^2: the bed, plants, structures and turbines."""

import numpy as np

from tidewright.standin.implicit.mesh import StaggeredMesh

KARMAN = 0.4
#: Stands for a gate that is not there, m.
NO_GATE = 1e6


class Rotors:
    """The turbines, with an entry for each cell of each group."""

    def __init__(self, mesh: StaggeredMesh) -> None:
        groups = mesh.tiling.deck.groups.turbines

        def joined(key: str) -> np.ndarray:
            return np.array([value for group in groups for value in getattr(group, key)], float)

        nodes = mesh.node_of_cell[mesh.tiling.cells(joined("i"), joined("j"))]
        # A turbine does nothing where a boundary holds the level.
        self.node, self.spread = np.maximum(nodes, 0), (nodes >= 0) * mesh.per_area[nodes] / 2
        self.count, self.speed_ratio = joined("count"), joined("speed_ratio")
        #: The curves, one after another, and where each entry's own starts and ends.
        self.speed, self.drag_area = joined("speed"), joined("drag_area")
        ends = np.cumsum([0, *(len(group.speed) for group in groups)])
        cells = np.array([len(group.i) for group in groups], int)
        self.start, self.end = np.repeat(ends[:-1], cells), np.repeat(ends[1:], cells)
        #: The drag area of one turbine at this step, and its slope by the cell's speed.
        self.each, self.slope = np.zeros((2, len(nodes)))


class Drag:
    def __init__(self, mesh: StaggeredMesh) -> None:
        self._mesh, tiling, groups = mesh, mesh.tiling, mesh.tiling.deck.groups
        self._physics = physics = groups.physics
        laws = (physics.drag_coefficient, physics.roughness_length, physics.manning)
        uniform = next(value for value in laws if value is not None)
        roughness = np.full(len(mesh.low), uniform)
        if physics.roughness_file:
            roughness = np.nan_to_num(mesh.of_faces(physics.roughness_file), nan=uniform)
        if physics.roughness_length:
            roughness = 1 / (np.e * np.maximum(roughness, 1e-12))
        elif physics.drag_coefficient is None:
            roughness = mesh.gravity * roughness**2
        self._roughness = roughness
        #: MOHID's bed slows the water between two centres, which is mostly the longer cell's. That
        #: is so much deeper than the edge, whose depth is mostly the shorter cell's.
        self._deeper = None
        if groups.grid.face_level == "linear":
            self._deeper = (2 * mesh.across - 1) * (mesh.floor[mesh.low] - mesh.floor[mesh.high])

        self._planted = np.zeros(0, int)
        if physics.vegetation_file:
            density, height = tiling.on_cells(physics.vegetation_file)
            stems, frontal = mesh.of_cells(density * (height > 0)), mesh.of_cells(density * height)
            self._planted = np.flatnonzero(frontal)
            self._plants = stems[self._planted], frontal[self._planted] / stems[self._planted]

        loss, opening = np.zeros(len(mesh.low)), np.ones(len(mesh.low))
        self._gate, is_structure = np.full(len(mesh.low), NO_GATE), np.zeros(len(mesh.low), bool)
        self._gates = []
        for group in groups.barriers:
            edges, _, found = mesh.edges(group)
            is_structure[edges] |= group.is_structure
            if group.loss:
                np.add.at(loss, edges, np.array(group.loss)[found])
            if group.opening:
                opening[edges] = np.array(group.opening)[found]
            if group.gate:
                self._gates.append((edges, np.array(group.gate)[found], group.gate_file))
        self._lossy, self.structures = np.flatnonzero(loss), np.flatnonzero(is_structure)
        self._loss, self._opening = (loss * mesh.per_length)[self._lossy], opening[self.structures]

    def of_depth(self, depth: np.ndarray) -> np.ndarray:
        """On all edges: the bed, plants and fixed losses."""
        depth = np.maximum(depth, self._mesh.dry)
        if self._physics.roughness_length:
            drag = np.square(KARMAN / np.log1p(depth * self._roughness))
        elif self._physics.drag_coefficient is None:
            drag = self._roughness / np.cbrt(depth)
        else:
            drag = self._roughness.copy()
        if len(self._planted):
            # Baptist et al. (2007): flow through the stems, and a logarithmic layer above them.
            (density, height), water = self._plants, depth[self._planted]
            through = (drag[self._planted] + density * np.minimum(water, height) / 2) ** -0.5
            drag[self._planted] = (through + np.log(np.maximum(water / height, 1)) / KARMAN) ** -2
        if self._deeper is not None:
            drag *= depth / np.maximum(depth + self._deeper, depth / 4)
        if len(self._lossy):
            drag[self._lossy] += self._loss * depth[self._lossy]
        return drag

    def move_gates(self, time: float, depth: np.ndarray) -> None:
        """Takes the water off the edges that they shut."""
        mesh = self._mesh
        for edges, level, file in self._gates:
            self._gate[edges] = level + (mesh.tiling.deck.series_at(file, time) if file else 0)
            depth[edges] *= self._gate[edges] + mesh.sill[edges] > mesh.dry

    def of_structures(self, depth: np.ndarray, top: np.ndarray, fall: np.ndarray) -> np.ndarray:
        """On their edges, from the depth there, the level upstream and the fall across them.

        Drowned flow loses the head of a sudden widening. Free flow is critical over a crest, and
        falls freely under a gate. The one that passes less water holds.
        """
        mesh, edges = self._mesh, self.structures
        head = np.maximum(top + mesh.sill[edges], mesh.dry)
        gap = np.clip(self._gate[edges] + mesh.sill[edges], mesh.dry, head)
        jet = gap * (0.63 + 0.37 * (gap / head) ** 3)  # Weisbach's contraction
        whole = np.maximum(top + mesh.bed[edges], head)
        drowned = (1 / (self._opening * jet) - 1 / whole) ** 2
        jet = np.minimum(jet, 2 / 3 * head)
        free = np.abs(fall) / ((self._opening * jet) ** 2 * (head - jet))
        return np.maximum(drowned, free) / 2 * depth**3 * mesh.per_length[edges]

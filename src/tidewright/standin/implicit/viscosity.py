"""Viscosity that is too strong for an explicit step, as across narrow cells or in a sponge."""

import numpy as np

from tidewright.standin.implicit.cholesky import Cholesky
from tidewright.standin.implicit.mesh import StaggeredMesh


class StiffViscosity:
    """Spreads a step's change of velocity, as the implicit form of that part of it would.

    The matrix does not change, so it is factored once.
    """

    def __init__(self, mesh: StaggeredMesh) -> None:
        edges, self._area = np.flatnonzero(mesh.stiff), mesh.area[: mesh.cells]
        self._matrix = matrix = Cholesky(mesh.cells, mesh.low[edges], mesh.high[edges])
        matrix.entries[matrix.diagonal] = self._area / mesh.unmixed[: mesh.cells]
        np.subtract.at(matrix.entries, matrix.between, mesh.stiff[edges])
        matrix.factor()

    def spread(self, change: np.ndarray, backwards: bool = False) -> None:
        """In place. `backwards` applies the transpose, for the adjoint."""
        matrix, cells = self._matrix, change[: len(self._area)]
        for part in (cells.real, cells.imag):
            matrix.x[matrix.rank] = part if backwards else part * self._area
            matrix.solve()
            part[:] = matrix.x[matrix.rank] * (self._area if backwards else 1)

"""Turbines as trachytope formula 155, which brakes an edge by phi |U| u / (2 h) in 2D.

That force is quadratic and does not depend on the depth. docs/methods/dflowfm.md has the formulas.
"""

import re
from collections.abc import Mapping

import numpy as np

from tidewright.farm.drag import Drag
from tidewright.farm.layout import Layout
from tidewright.flow.geometry import heading
from tidewright.flow.mesh import Mesh
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.model import DFlowFMModel

DEFINITIONS, AREAS = "tidewright.ttd", "tidewright.arl"
#: So dense that a turbine takes about 1e-8 of an edge's area, and the rest keeps its friction.
DENSITY = 1e6
#: The kernel drops a trachytope that is further from its edge's midpoint, in m.
REACH = 0.01
#: A value that no deck has, so that the map shows where it was mixed into the friction.
_CHEZY = 47.123
#: Height, density, drag coefficient, reference speed, its exponent, four for foliage, and Chezy.
_FORMULA = f"155 10000.0 {DENSITY:.1f} 1.0 1.0 0.0 0.0 0.0 1.0 0.0 {_CHEZY}"


def is_on(mdu: Mdu) -> bool:
    return mdu.text("TrtRou").upper() == "Y"


def _own(model: DFlowFMModel, key: str) -> str:
    mdu = model.mdu
    text = model.files.open(mdu.text(key), mdu.where(key)).text if is_on(mdu) else ""
    return text + ("\n" if text[-1:] not in "\n" else "")


def own_formulas(model: DFlowFMModel) -> set[int]:
    found = re.findall(r"(?m)^[ \t]*\d+[ \t]+(\d+)\s", _own(model, "TrtDef"))
    return set(map(int, found))


class Trachytopes:
    def __init__(self, model: DFlowFMModel) -> None:
        mdu = model.mdu
        self._mesh, self._least_spacing = model.mesh, mdu.number("Dxwuimin2D")
        self._on_sphere = model.mesh.geographic and mdu.flag("jasfer3D")
        self._definitions, self._areas = _own(model, "TrtDef"), _own(model, "TrtL")
        codes = re.findall(r"(?m)^[ \t]*(\d+)\s", self._definitions)
        self._code = max(map(int, codes), default=0) + 1
        self.barred: Mapping[str, np.ndarray] = {}
        self.corrections: list[str] = []
        has_waves = mdu.number("Wavemodelnr") and not mdu.flag("flowWithoutWaves")
        self._normal_only = mdu.number("Conveyance2D") >= 3 and not has_waves
        if self._normal_only:
            model.notes.append(
                "Under Conveyance2D 3 an edge is braked by the speed across it alone. The drag is "
                "sized for flow along the layout's bearing. Where the flow turns from that, or the "
                "layout has none, it may be 30 % out on quadrilaterals and 5 % on triangles."
            )
        if is_on(mdu) and mdu.number("DtTrt") > mdu.number("DtUser"):
            mdu.set("DtTrt", mdu.number("DtUser"))
            model.notes.append(
                "DtTrt is set to DtUser in every run, since the turbines' drag lags by so long. "
                "The deck's own trachytopes are then updated more often too."
            )

    def add(self, mdu: Mdu, layout: Layout, cells: np.ndarray, drag: Drag) -> dict[str, str]:
        """Set the mdu's keys, and give the files that go beside it."""
        mesh = self._mesh
        areas = drag.areas
        if self._normal_only:
            areas = areas / _normal_share(mesh, cells, layout.bearings)
        phi = edge_drag(mesh, np.bincount(cells, areas, len(mesh)), self._least_spacing)
        edges = np.flatnonzero(phi > 0)
        if not len(edges):
            return {}
        points = _great_circle(mesh, edges) if self._on_sphere else mesh.midpoints[edges]
        digits = 10 if mesh.geographic else 4
        lines = [
            f"{x:.{digits}f} {y:.{digits}f} 0 {self._code} {fraction:.5e}\n"
            for (x, y), fraction in zip(points.tolist(), phi[edges] / DENSITY, strict=True)
        ]
        if not is_on(mdu):
            for key in ("TrtCll", "TrtMnH", "TrtMth", "TrtMxR"):
                mdu.remove(key)
        settings = {"TrtRou": "Y", "TrtDef": DEFINITIONS, "TrtL": AREAS}
        for key, value in (settings | {"DtTrt": mdu.number("DtUser")}).items():
            mdu.set(key, value)
        # An edge takes its roughness from its last run of lines, so the user's must come last.
        return {
            DEFINITIONS: f"{self._definitions}{self._code} {_FORMULA}\n",
            AREAS: "".join(lines) + self._areas,
        }


def edge_drag(mesh: Mesh, areas: np.ndarray, least_spacing: float = 0) -> np.ndarray:
    """phi at each edge, for a drag area in each cell that acts alike from every direction.

    The kernel applies an edge's force over its width times the distance between the two centres,
    and lengthens that distance to `least_spacing` widths.
    """
    phi, cells = np.zeros(len(mesh.edges)), np.flatnonzero(areas > 0)
    edges = mesh.cell_edges[cells]
    passes = (edges >= 0) & mesh.is_open[edges]
    spacings = np.maximum(mesh.spacings[edges], least_spacing * mesh.widths[edges])
    shares = (areas / mesh.area)[cells, None] * mesh.reaches(cells) / spacings
    np.add.at(phi, edges[passes], shares[passes])
    return phi


def _normal_share(mesh: Mesh, cells: np.ndarray, bearings: np.ndarray) -> np.ndarray:
    """What is left of each turbine's force if |U| is only the speed across each edge."""
    edges = mesh.cell_edges[cells]
    weights = mesh.reaches(cells) * mesh.widths[edges]
    facing = np.abs(np.sum(mesh.normals[edges] * heading(bearings)[:, None], axis=-1))
    shares = np.sum(weights * facing**3, axis=1) / np.sum(weights * facing**2, axis=1)
    # The mean over all directions.
    return np.asarray(np.nan_to_num(shares, nan=8 / (3 * np.pi)))


def _great_circle(mesh: Mesh, edges: np.ndarray) -> np.ndarray:
    """Midpoints on the sphere. For an edge of 1 km they are 2 cm off the plain mean."""
    east, north = np.radians(mesh.nodes[mesh.edges[edges]]).T
    flat = np.sum(np.cos(north) * np.exp(1j * (east - east[0])), axis=0)
    latitude = np.arctan2(np.sin(north).sum(axis=0), np.abs(flat))
    return np.degrees(np.column_stack([east[0] + np.angle(flat), latitude]))

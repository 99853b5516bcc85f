"""Open boundaries: the edges that each opens, and the signals that force them."""

import posixpath
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import shapely

from tidewright.flow.mesh import Mesh
from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.deck import signals
from tidewright.solvers.dflowfm.deck.files import DeckFiles
from tidewright.solvers.dflowfm.deck.geometry import edges_facing
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.deck.shapes import Polyline, read_polylines
from tidewright.solvers.dflowfm.deck.signals import BcFile, NetCdfFile, Signal
from tidewright.solvers.dflowfm.deck.sources import OLD, Source

#: The quantities that open an edge to the flow. Others, such as salinity, ride on these.
LEVELS = ("waterlevelbnd", "riemannbnd", "neumannbnd", "outflowbnd", "qhbnd")
FLOWS = ("dischargebnd", "velocitybnd", "absgenbnd", "criticaloutflowbnd", "weiroutflowbnd")
#: Signals by the number of their point along a line, from zero.
AtPoints = dict[int, Signal]


@dataclass
class Boundary:
    """The block that opens these edges of the mesh, and the forcing of all blocks on them."""

    source: Source
    line: Polyline
    edges: np.ndarray
    #: The value at each edge is the sum of these signals, each times its weight there.
    forcing: list[tuple[Signal, np.ndarray]] = field(default_factory=list)

    @property
    def quantity(self) -> str:
        return self.source.quantity

    def mean_and_swing(self, start: float, stop: float) -> tuple[float, float]:
        """Over its edges and between these seconds. The swing is roughly the range of the tide."""
        parts = [np.multiply(s.mean_and_swing(start, stop), w.mean()) for s, w in self.forcing]
        mean, swing = np.sum(parts, axis=0) if parts else (np.nan, np.nan)
        return float(mean), float(swing)

    def check_forced(self) -> None:
        if not self.forcing and "outflow" not in self.quantity:
            raise InputError(
                f"{self.source.place}: no point of '{self.line.name}' has values for "
                f"{self.quantity}. They go by the point's name, such as {self.line.labels[0]}, in "
                "a bc or NetCDF file, or by the line's file name with _0001.tim or _0001.cmp."
            )


def read_boundaries(
    sources: list[Source], mesh: Mesh, mdu: Mdu, files: DeckFiles
) -> list[Boundary]:
    """A block whose edges are open already, such as a surge on a tide, forces those edges too."""
    boundaries: list[Boundary] = []
    reader, is_free = _Reader(mdu, files), np.ones(len(mesh.edges), bool)
    seen = set()
    for source in sources:
        if not source.is_boundary or source.block.text("nodeId"):
            continue
        file = source.open(files, "locationFile", "filename")
        if not (lines := read_polylines(file)):
            raise InputError(f"{file.path}: there is no line in it. Draw the boundary again.")
        line, block = lines[0], source.block
        if source.quantity not in LEVELS + FLOWS:
            # Looking for these files gives their copies the spelling that the kernel asks for.
            _point_files(source, line, files)
            continue
        tolerance = block.number("openBoundaryTolerance", mdu.number("OpenBoundaryTolerance"))
        met = edges_facing(mesh, line.points, tolerance)
        same = (each for each in boundaries if each.quantity == source.quantity)
        forced = [each for each in same if np.isin(each.edges, met).any()]
        if is_free[met].any() or not forced:
            boundaries.append(Boundary(source, line, met[is_free[met]]))
            forced, is_free[met] = boundaries[-1:], False
        for n, given in enumerate(reader.read(source, line)):
            # Without an operand, a second forcing of the same line's file adds to the first.
            operand = block.text("operand").upper() if n == 0 else ""
            adds = operand == "+" or (operand != "O" and (source.quantity, file.name) in seen)
            seen.add((source.quantity, file.name))
            for boundary in forced if given else ():
                _force(boundary, mesh, line, given, np.isin(boundary.edges, met), adds)
    return boundaries


def _force(
    boundary: Boundary, mesh: Mesh, line: Polyline, given: AtPoints, met: np.ndarray, adds: bool
) -> None:
    """The kernel interpolates between the points that have signals, and holds them beyond."""
    forcing = [(signal, weight if adds else weight * ~met) for signal, weight in boundary.forcing]
    numbers, middles = sorted(given), shapely.points(mesh.midpoints[boundary.edges])
    legs = np.linalg.norm(np.diff(line.points, axis=0), axis=1)
    distances = np.append(0, np.cumsum(legs))[numbers]
    if len(boundary.edges):
        along = shapely.line_locate_point(shapely.LineString(line.points), middles)
        for number in numbers:
            weight = np.interp(along, distances, np.equal(numbers, number)).round(9)
            forcing.append((given[number], weight * met))
    boundary.forcing = [(signal, weight) for signal, weight in forcing if weight.any()]


def _point_files(source: Source, line: Polyline, files: DeckFiles) -> dict[int, str]:
    """The old format keeps each point's signal in a file that is named after the line's file."""
    if source.origin != OLD:
        return {}
    stem, found = posixpath.splitext(source.file_names("filename")[0])[0], {}
    for n in range(len(line.points)):
        # The kernel takes the first that is there. It asks for t3d, and its manual spells t3D.
        names = [f"{stem}_{n + 1:04}.{suffix}" for suffix in ("tim", "cmp", "t3d", "t3D")]
        if there := [name for name in names if files.find(name)]:
            found[n] = there[0]
    return {0: f"{stem}.qh"} if source.quantity == "qhbnd" and files.find(f"{stem}.qh") else found


class _Reader:
    """Opens each forcing file once, and keeps the tides that a later file may correct."""

    def __init__(self, mdu: Mdu, files: DeckFiles) -> None:
        self._mdu, self._files = mdu, files
        self._opened: dict[tuple[str, str], BcFile | NetCdfFile] = {}
        self._earlier: dict[tuple[str, str], list[Signal]] = defaultdict(list)

    def read(self, source: Source, line: Polyline) -> list[AtPoints]:
        """One set of signals for each forcing file of the block."""
        if source.origin == OLD:
            names = _point_files(source, line, self._files)
            return [{n: self._read_point(name, source.place) for n, name in names.items()}]
        return [self._read_labels(name, source, line) for name in source.file_names("forcingFile")]

    def _read_point(self, name: str, place: str) -> Signal:
        file, suffix = self._files.open(name, place), name.rpartition(".")[2]
        if suffix == "t3d":
            return signals.read_t3d(file, self._mdu)
        return {"tim": signals.read_tim, "cmp": signals.read_cmp, "qh": signals.read_qh}[suffix](
            file
        )

    def _read_labels(self, name: str, source: Source, line: Polyline) -> AtPoints:
        quantity, place = source.quantity, source.place
        if not name.lower().endswith((".bc", ".nc")):
            return {0: Signal(posixpath.basename(name), place)}
        is_netcdf = name.lower().endswith(".nc")
        if (key := (name, quantity if is_netcdf else "")) not in self._opened:
            self._opened[key] = (
                NetCdfFile(self._files.path(name, place), quantity, self._mdu)
                if is_netcdf
                else BcFile(self._files.open(name, place), self._mdu)
            )
        file, found = self._opened[key], {}
        for n, label in enumerate([line.name] if quantity == "qhbnd" else line.labels):
            earlier = self._earlier[quantity, label.lower()]
            if (signal := file.signal(label, quantity)) and signal.is_correction:
                for tide in earlier:
                    tide.correct(signal)
            elif signal:
                found[n] = signal
                earlier.append(signal)
        return found

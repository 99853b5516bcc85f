"""The hand-off: nodal tables go out, and exported series come back."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.farm.cells import Cells
from tidewright.farm.layout import Layout
from tidewright.farm.siting import Survey
from tidewright.flow.flow_nc import Flow, Maps
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Adapter, Deck, Gauge, Setup
from tidewright.solvers.sisbahia import exports
from tidewright.solvers.sisbahia.mesh import CENTRE
from tidewright.solvers.sisbahia.roughness import with_turbines
from tidewright.solvers.sisbahia.settings import ResultTables, SisbahiaSettings, WrittenTable
from tidewright.solvers.sisbahia.tables import read_mesh, table_bytes
from tidewright.solvers.sisbahia.to_standin import translate
from tidewright.solvers.template import TemplateFile
from tidewright.solvers.to_standin import Translation

_TURBINE_COLUMNS = (
    *("node", "x", "y", "turbines", "swept_area"),
    *("area_of_influence", "blockage", "thrust_coefficient"),
)
_ROUGHNESS_COLUMNS = ("node", "x", "y", "roughness")


class Sisbahia(Adapter):
    Settings = SisbahiaSettings

    def __init__(self, settings: SisbahiaSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.mesh, self._roughness = read_mesh(settings, setup.template)
        self._files: dict[str, bytes | TemplateFile] = dict(setup.template.files)
        if old := exports.export_files(setup.template.folder, settings.results):
            raise InputError(f"{min(old)} would be taken for a run's results. Move it away.")
        if setup.changes:
            lines = (f"{key}: {value}\r\n" for key, value in setup.changes.items())
            self._files["scenario.txt"] = "".join(lines).encode()
        self._add_sections()
        self.notes.append("The hand-off to SisBaHiA has not been tried against SisBaHiA itself.")
        if settings.drag == "roughness":
            self.notes.append(
                "Turbines are carried as bed roughness, sized at mean level by an assumed friction "
                "law. This is for 2DH only, and bed stress within the array means nothing."
            )

    def _add_sections(self) -> None:
        mesh = self.mesh
        self._nodes = {int(mesh.depth.argmax())}
        lines: dict[str, dict[int, np.ndarray]] = {}
        for name, line in self.setup.sections.items():
            sign = 1 if tuple(line[0]) <= tuple(line[-1]) else -1
            weights = mesh.flux_weights(line[::sign])
            if not weights:
                raise InputError(
                    f"the section '{name}' crosses no element. Draw it across the mesh."
                )
            label = f"tw_{hashlib.sha256(np.array(line[::sign], float).tobytes()).hexdigest()[:10]}"
            lines[label] = weights
            deepest = max(weights, key=mesh.depth.__getitem__)
            self.gauges[name] = Gauge({label: sign}, exports.station_name(mesh.numbers[deepest]))
            self._nodes |= weights.keys()
        if rows := [
            (k, mesh.numbers[n], *w.round(6) + 0.0)
            for k in sorted(lines)
            for n, w in lines[k].items()
        ]:
            columns = zip(
                ("section", "node", "east", "north"), zip(*rows, strict=True), strict=True
            )
            self._files[exports.SECTIONS] = table_bytes(dict(columns))

    def survey(self, layout: Layout) -> Survey:
        elements, shapes = self.mesh.locate(layout.points)
        between = np.sum(shapes * self.mesh.depth[self.mesh.elements[elements]], axis=1)
        # The drag acts at a node, and the speed is read there, so that must be deep enough too.
        depth = np.minimum(between, self.mesh.depth[self._nodes_of(layout)])
        outside = np.flatnonzero(elements < 0).tolist()
        return Survey(depth, dict.fromkeys(outside, "is on land or outside the mesh"))

    def cells(self) -> Maps:
        mesh = self.mesh
        outlines, area = mesh.points[mesh.elements[:, :CENTRE]], mesh.shares.sum(axis=1)
        means = mesh.shares / area[:, None]
        centres = np.einsum("en,enc->ec", means, mesh.points[mesh.elements])
        return Maps(centres, area, np.sum(means * mesh.depth[mesh.elements], axis=1), outlines)

    def _nodes_of(self, layout: Layout) -> np.ndarray:
        """Each turbine's node. A triangle's corners stand for no area, so they take none."""
        mesh, settings = self.mesh, self.settings
        elements = mesh.locate(layout.points)[0]
        nodes, shares = mesh.elements[elements], mesh.shares[elements]
        distance = np.linalg.norm(mesh.points[nodes] - layout.points[:, None], axis=-1).round(6)
        distance[shares < 0.01 * shares.sum(axis=1, keepdims=True)] = np.inf
        distance[mesh.area_of_influence[nodes] <= 0] = np.inf
        usual = "centre" if settings.drag == "roughness" else "nearest"
        if (settings.place_on or usual) == "centre":
            distance[mesh.is_quad[elements], CENTRE] = -1
        # Of two nodes that are as near, the first in the table.
        choice = np.lexsort((nodes, distance), axis=1)[:, 0]
        return np.asarray(nodes[np.arange(len(nodes)), choice])

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        mesh, settings = self.mesh, self.settings
        nodes = self._nodes_of(layout)
        counts = np.bincount(nodes, minlength=len(mesh.points))
        drag = self.setup.drag(layout, self._cells_at(nodes)) if self.setup.turbine else None
        swept, areas = np.zeros((2, len(counts)))
        if drag:
            np.add.at(swept, nodes, drag.fleet.each(lambda kind: kind.swept_area))
            np.add.at(areas, nodes, drag.areas)
        blockage = swept / np.where(counts, mesh.area_of_influence, 1)
        # The support's drag is folded into CT, so that the total force is the turbine's.
        thrust = areas / np.where(counts, swept, 1)
        values = {
            "node": mesh.numbers,
            "x": mesh.points[:, 0],
            "y": mesh.points[:, 1],
            "depth": mesh.depth,
            "turbines": counts,
            "swept_area": swept / np.maximum(counts, 1),
            "area_of_influence": mesh.area_of_influence.round(6) + 0.0,
            "blockage": blockage,
            "thrust_coefficient": thrust,
        }
        tables: dict[str, tuple[WrittenTable, tuple[str, ...]]]
        tables = {"turbines.csv": (settings.turbine_table, _TURBINE_COLUMNS)}
        if self._roughness is not None:
            level = self.setup.site.mean_level
            values["roughness"] = with_turbines(mesh, self._roughness, thrust * blockage / 2, level)
            tables["roughness.csv"] = (settings.roughness_table, _ROUGHNESS_COLUMNS)
        files = dict(self._files)
        for name, (style, usual) in tables.items():
            headings: Mapping[Any, str] = style.columns or dict(zip(usual, usual, strict=True))
            if "roughness" in headings.keys() - values.keys():
                raise InputError("a roughness column needs model.drag to be roughness.")
            rows = slice(None) if style.all_nodes else counts > 0
            columns = {heading: values[column][rows] for column, heading in headings.items()}
            files[style.file or name] = table_bytes(columns, style)
        listed = {name: values[name] for name in ("node", "x", "y", "depth")}
        wanted = sorted({*self._nodes, *nodes.tolist()}, key=mesh.numbers.__getitem__)
        if settings.maps:
            listed["area"], wanted = values["area_of_influence"], np.argsort(mesh.numbers).tolist()
        files[exports.NODES] = table_bytes({name: v[wanted] for name, v in listed.items()})
        stations = [exports.station_name(number) for number in mesh.numbers[nodes]]
        return Deck(files, stations, drag.speed_ratios if drag else None, drag=drag)

    def _cells_at(self, nodes: np.ndarray) -> Cells:
        """A node's drag acts on its area of influence, which is taken for a hexagon round it."""
        mesh, turns = self.mesh, np.radians(np.arange(6) * 60)
        radius = np.sqrt(mesh.area_of_influence[nodes] / (1.5 * np.sqrt(3)))
        ring = radius[:, None, None] * np.column_stack([np.cos(turns), np.sin(turns)])
        return Cells(
            mesh.points[nodes, None] + ring, mesh.depth[nodes] + self.setup.site.mean_level
        )

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation[Any] | None:
        return translate(setup)

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        folder, names = path.parent if path.is_file() else path, {"nodes.csv", "elements.csv"}
        if path.is_file() and path.name.lower() not in names:
            return None
        return {"template": folder} if names <= {f.name.lower() for f in folder.iterdir()} else None

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        return (folder / exports.NODES).exists()

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return bool(exports.export_files(folder, settings.results))

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        return exports.read_exports(folder, settings.results if settings else ResultTables())

"""Shapes as files that a GIS opens in the right place."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from tidewright.inputs.files import atomic, write_text
from tidewright.inputs.gis.crs import WGS84, convert

#: Readers take GeoJSON for degrees unless it says otherwise.
_IN_METRES = {
    "crs": {
        "type": "name",
        "properties": {"name": 'LOCAL_CS["Model coordinates",UNIT["metre",1]]'},
    },
    "description": "Coordinates are the model's metres, not degrees. Give site.crs to place them.",
}


@dataclass
class Layer:
    """Shapes in the model's coordinates, and a column of values for each of their attributes."""

    shapes: Any
    columns: Mapping[str, Sequence[Any] | np.ndarray]
    #: `site.crs`, if it is given.
    crs: str | None
    geographic: bool

    @property
    def system(self) -> str | None:
        """A model in degrees that names no system is taken to be in WGS 84."""
        return self.crs or (WGS84 if self.geographic else None)

    def _own(self) -> np.ndarray:
        """Some decks count longitudes from 0 to 360, which a GIS does not."""
        shapes = np.array(self.shapes, object)
        if self.geographic and len(shapes):
            east = shapely.bounds(shapes)[:, 0] > 180
            shapes[east] = shapely.transform(shapes[east], lambda p: np.round(p - (360, 0), 10))
        return shapes

    def _for_the_web(self) -> list[tuple[shapely.Geometry, dict[str, Any]]]:
        """In WGS 84 if that can be, with outer rings counter-clockwise."""
        shapes = self._own()
        if self.system and len(shapes):
            shapes = convert(shapes, self.system, WGS84, follow_edges=True)
        columns = {name: np.asarray(values).tolist() for name, values in self.columns.items()}
        return [
            (
                shapely.reverse(shapely.normalize(shape)),
                {name: _known(values[n]) for name, values in columns.items()},
            )
            for n, shape in enumerate(shapes)
        ]

    def write_geojson(self, path: Path) -> None:
        features = [
            {"type": "Feature", "properties": facts, "geometry": shape.__geo_interface__}
            for shape, facts in self._for_the_web()
        ]
        whole = {"type": "FeatureCollection", **({} if self.system else _IN_METRES)}
        write_text(path, json.dumps(whole | {"features": features}, allow_nan=False))

    def write_geopackage(self, path: Path) -> None:
        """In the model's own system."""
        from pyogrio import raw

        shapes, columns = self._own(), [np.asarray(values) for values in self.columns.values()]
        kinds = {shape.geom_type for shape in shapes}
        kind = kinds.pop() if len(kinds) == 1 else "MultiPolygon" if kinds else "Unknown"
        # On a local disk, since SQLite needs locks that a cluster's file system may not have.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            raw.write(
                str(local := Path(folder, "layer.gpkg")),
                shapely.to_wkb(shapes),
                [
                    column.astype(object) if column.dtype.kind == "U" else column
                    for column in columns
                ],
                list(self.columns),
                layer=path.stem,
                driver="GPKG",
                geometry_type=kind,
                crs=self.system,
                promote_to_multi=kind.startswith("Multi"),
                # Older releases of QGIS warn of any later version.
                dataset_options={"VERSION": "1.2"},
            )
            with atomic(path) as scratch:
                shutil.copyfile(local, scratch)

    def write_kml(self, path: Path) -> None:
        """Nothing is written for a model whose place on Earth is unknown."""
        if not self.system:
            return
        root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
        document = _add(root, "Document")
        _add(document, "name", path.stem)
        for shape, facts in self._for_the_web():
            mark = _add(document, "Placemark")
            first = next(iter(facts))
            _add(mark, "name", facts.get("name") or f"{first} {facts[first]}")
            extended = _add(mark, "ExtendedData")
            for name, value in facts.items():
                if value is not None and name != "name":
                    _add(ElementTree.SubElement(extended, "Data", name=name), "value", value)
            parts = shapely.get_parts(shape)
            holder = _add(mark, "MultiGeometry") if len(parts) > 1 else mark
            for part in parts:
                _add_shape(holder, part)
        ElementTree.indent(root)
        write_text(path, ElementTree.tostring(root, "utf-8", xml_declaration=True).decode())


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and np.isnan(value) else value


def _add(parent: ElementTree.Element, tag: str, text: Any = None) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    if text is not None:
        # XML has no way to hold control characters.
        element.text = "".join(c if c >= " " else " " for c in str(text))
    return element


def _add_shape(parent: ElementTree.Element, shape: shapely.Geometry) -> None:
    element = _add(parent, shape.geom_type)
    holders = [(element, shape)]
    if isinstance(shape, shapely.Polygon):
        holders = [
            (_add(_add(element, "innerBoundaryIs" if n else "outerBoundaryIs"), "LinearRing"), ring)
            for n, ring in enumerate(shapely.get_rings(shape))
        ]
    for holder, line in holders:
        _add(holder, "coordinates", " ".join(f"{x:.8f},{y:.8f}" for x, y in line.coords))

"""GeoJSON in the model's own coordinates."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import shapely

from tidewright.inputs.files import write_text

#: Readers take GeoJSON for degrees unless it says otherwise, and a deck names no projection.
_IN_METRES = {
    "crs": {
        "type": "name",
        "properties": {"name": 'LOCAL_CS["Model coordinates",UNIT["metre",1]]'},
    },
    "description": "Coordinates are the model's metres, not degrees. Assign its projection.",
}


def write_geojson(
    path: Path, shapes: Iterable[tuple[shapely.Geometry, Mapping[str, Any]]], geographic: bool
) -> None:
    """Each shape comes with its properties."""
    features = [
        {"type": "Feature", "properties": dict(facts), "geometry": shape.__geo_interface__}
        for shape, facts in shapes
    ]
    whole = {"type": "FeatureCollection", **({} if geographic else _IN_METRES)}
    write_text(path, json.dumps(whole | {"features": features}, allow_nan=False))

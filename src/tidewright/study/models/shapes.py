"""The shapes of a config, checked against the model's extent."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import shapely
from pydantic import TypeAdapter, ValidationError

from tidewright.farm.arrays.positions import Positions
from tidewright.flow.extent import Extent
from tidewright.flow.geometry import Line, Point, Polygon, as_shape
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Context
from tidewright.inputs.yamlfile import Place, YamlFile
from tidewright.solvers.adapter import Adapter
from tidewright.study.config import Config

Located = tuple[Place, shapely.Geometry]


def check_shapes(config: Config, source: YamlFile, context: Context, adapter: Adapter) -> list[str]:
    """Refuse a shape that misses the model. The notes say how the shapes were read."""
    shapes = [*_of_site(config), *_of_layout(config.layout or {}, context)]
    if not (shapes or config.site.crs):
        return []
    extent = Extent(adapter.cells(), adapter.geographic, config.site.crs)
    with source.at(["site", "crs"]):
        notes = extent.check_crs()
    for place, shape in shapes:
        with source.at(place):
            extent.check(shape)
        if shape.area and not extent.touches_water(shape):
            notes.append(f"{'.'.join(map(str, place))} touches no water. Check where it lies.")
    return [*context.notes, *notes]


def _of_site(config: Config) -> Iterator[Located]:
    areas = {
        ("site", "exclusions"): config.site.exclusions,
        ("areas",): config.areas,
        ("interference", "zones"): config.interference.zones if config.interference else {},
    }
    for place, named in areas.items():
        yield from (([*place, name], as_shape(area)) for name, area in named.items())
    for name, section in config.sections.items():
        yield ["sections", name], shapely.LineString(section.line)
    for name, line in config.resource.vertical_sections.items() if config.resource else ():
        yield ["resource", "vertical_sections", name], shapely.LineString(line)
    if config.costs and config.costs.landing:
        yield ["costs", "landing"], shapely.Point(config.costs.landing)
    if (rule := config.site.clearance) and rule.within:
        yield ["site", "clearance", "within"], as_shape(rule.within)
    for name, observation in config.observations.items():
        if observation.at:
            yield ["observations", name, "at"], shapely.Point(observation.at)


def _of_layout(layout: dict[str, Any], context: Context) -> Iterator[Located]:
    """The shapes that are the same in every design. A faulty one is refused later, in placing."""
    zones = layout.get("zones")
    blocks: list[tuple[Place, Any]] = [(["layout"], layout)]
    if isinstance(zones, dict):
        blocks += [(["layout", "zones", name], zone) for name, zone in zones.items()]
    kinds = {"polygon": (Polygon, as_shape), "axis": (Line, shapely.LineString)}
    for place, block in blocks:
        for key, (kind, to_shape) in kinds.items():
            if isinstance(block, dict) and key in block:
                with suppress(ValidationError, InputError):
                    value = TypeAdapter(kind).validate_python(block[key], context=context)
                    yield [*place, key], to_shape(value)
    with suppress(ValidationError, InputError):
        # An axis may well start beyond the grid, so `start` is read only for its notes.
        TypeAdapter(Point | None).validate_python(layout.get("start"), context=context)
        given = {"kind": "positions", "positions": layout.get("positions")}
        positions = Positions.model_validate(given, context=context).positions
        yield ["layout", "positions"], shapely.MultiPoint([(p.x, p.y) for p in positions])

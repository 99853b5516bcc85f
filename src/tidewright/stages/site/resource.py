"""The resource of the site, from its baselines."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from tidewright.assess import maps, zones
from tidewright.assess.places import cell_record, is_decks_own
from tidewright.assess.resource import describe_record
from tidewright.assess.window import seconds_of
from tidewright.flow.flow_nc import FLOW_FORMAT
from tidewright.flow.record import station_records
from tidewright.inputs.csvfile import write_lines
from tidewright.inputs.files import atomic, write_text
from tidewright.inputs.gis.crs import WGS84, convert, system
from tidewright.inputs.gis.export import Layer
from tidewright.inputs.yamlfile import Place
from tidewright.stages.year.levels import local_datums
from tidewright.stages.year.yields import ScenarioYields
from tidewright.study.study import Study
from tidewright.study.year.plan import plan_year

if TYPE_CHECKING:
    import xarray as xr


def site_maps(study: Study, runs: Mapping[str, str], place: Place) -> "xr.Dataset":
    config = study.config
    threshold = config.resource.threshold if config.resource else 1.0
    with study.source.at(place), study.store.flows(runs) as flows:
        weights = [study.solver.weights[name] for name in flows]
        return maps.resource_maps(
            list(flows.values()), weights, config.window, threshold, config.site.density
        )


def _with_grid_mapping(found: "xr.Dataset", crs: str | None) -> "xr.Dataset":
    if not crs:
        return found
    placed = {name: found[name].assign_attrs(grid_mapping="crs") for name in found.data_vars}
    return found.assign(placed | {"crs": ((), 0, system(crs).to_cf())})


def _write_layers(
    found: "xr.Dataset", lines: list[dict[str, Any]], crs: str | None, geojson: Path
) -> None:
    """The zones, whose outlines are taken out of `lines`, and the maps as a polygon a cell."""
    geographic, folder = maps.is_geographic(found), geojson.with_name("gis")
    outlines = [line.pop("outline") for line in lines]
    columns = {name: [line[name] for line in lines] for name in (lines[0] if lines else ["zone"])}
    layer = Layer(outlines, columns, crs, geographic)
    layer.write_geojson(geojson)
    layer.write_geopackage(folder / "zones.gpkg")
    layer.write_kml(folder / "zones.kml")
    values = {str(name): v.values for name, v in found.data_vars.items() if v.dims == ("cell",)}
    cells = Layer(maps.cell_outlines(found), values, crs, geographic)
    cells.write_geopackage(folder / "resource.gpkg")


def read_outlines(study: Study, geojson: Path, maps_of_site: "xr.Dataset") -> np.ndarray:
    """The zones of zones.geojson, back in the model's coordinates."""
    outlines = shapely.get_parts(shapely.from_geojson(geojson.read_text(encoding="utf-8")))
    if len(outlines) and study.config.site.crs:
        outlines = convert(outlines, WGS84, study.config.site.crs)
    if maps.is_geographic(maps_of_site):
        middle = float(maps_of_site["cell_x"].mean())
        outlines = shapely.transform(
            outlines, lambda p: p + np.outer(np.round((middle - p[:, 0]) / 360), (360, 0))
        )
    return np.asarray(outlines)


def _local_datum(study: Study, name: str, point: tuple[float, float]) -> float | None:
    """A datum's level at a point, in m, in the scenario where it is lowest."""
    plan, levels = plan_year(study.file, study.solver, study.store, long_runs=False), []
    with study.store.flows(study.baselines) as flows:
        for scenario, flow in flows.items():
            span, record = study.config.window.span(seconds_of(flow)), cell_record(flow, "", point)
            record = record.select(span.holds(record.seconds))
            yields = ScenarioYields(study, plan, scenario, span)
            datums = local_datums(yields, record.seconds, record.level, np.array(point))
            levels.append(datums[name] if datums else np.nan)
    return None if np.isnan(levels).any() else float(min(levels))


def _with_low_water(study: Study, rules: zones.ZoneRules, best: "xr.Dataset") -> zones.ZoneRules:
    """The rules, with the datum that clearances count from as a level at the best cell."""
    config, given = study.config, rules.clearances.low_water
    if not isinstance(name := "LAT" if given is None and config.format > 1 else given, str):
        return rules
    level = {str(k): v for k, v in (config.site.datums or {}).items()}.get(name)
    if level is None and best.sizes["cell"]:
        level = _local_datum(study, name, (float(best["cell_x"][0]), float(best["cell_y"][0])))
        if level is None and given:
            raise study.source.error(
                ["resource", "zones", "clearances", "low_water"],
                f"the deck's tide does not tell {name}. Give it as site.datums.{name}.",
            )
    clearances = rules.clearances.model_copy(update={"low_water": level})
    return rules.model_copy(update={"clearances": clearances})


def assess_resource(study: Study, **paths: Path) -> None:
    config, settings = study.config, study.config.resource
    assert settings
    found = site_maps(study, study.baselines, ["resource"])
    found.attrs["tidewright_format"] = FLOW_FORMAT
    with atomic(paths["maps"]) as scratch:
        _with_grid_mapping(found, config.site.crs).to_netcdf(scratch)

    exclusions = [shapely.from_wkt(region) for region in config.site.exclusions.values()]
    best = found.isel(cell=zones.best_cells(found, settings.zones, exclusions))
    table = best.drop_dims("vertex", errors="ignore").to_dataframe().to_dict("records")
    write_lines(
        paths["cells"],
        [{str(k): v for k, v in line.items()} for line in table],
        ["cell_x", "cell_y"],
    )
    lines = zones.find_zones(found, _with_low_water(study, settings.zones, best), exclusions)
    _write_layers(found, lines, config.site.crs, paths["outlines"])
    write_lines(paths["zones"], lines, ["zone"])

    places, sections = [], []
    with study.source.at(["resource"]), study.store.flows(study.baselines) as flows:
        for scenario, flow in flows.items():
            span = config.window.span(seconds_of(flow))
            records = [r for r in station_records(flow) if is_decks_own(r.name)]
            records += [cell_record(flow, f"zone {z['zone']}", (z["x"], z["y"])) for z in lines[:9]]
            for record in records:
                if np.isfinite(record.speed).any():
                    options = {"threshold": settings.threshold, "density": config.site.density}
                    facts = describe_record(
                        record.select(span.holds(record.seconds)),
                        config.turbine,
                        rules=config.energy,
                        **options,
                    )
                    places.append({"scenario": scenario} | facts)
            for name, line in settings.vertical_sections.items():
                cut = maps.vertical_section(flow, line, config.window, config.site.density)
                sections += [{"scenario": scenario, "section": name} | layer for layer in cut]
    write_text(paths["places"], json.dumps(places, indent=1, ensure_ascii=False))
    write_lines(paths["sections"], sections, ["scenario", "section"])

"""The resource of the site, from its baselines."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from tidewright.assess import maps, zones
from tidewright.assess.places import cell_record
from tidewright.assess.resource import describe_record
from tidewright.assess.window import seconds_of
from tidewright.flow.flow_nc import FLOW_FORMAT
from tidewright.flow.record import station_records
from tidewright.inputs.csvfile import write_lines
from tidewright.inputs.files import atomic, write_text
from tidewright.inputs.geojson import write_geojson
from tidewright.inputs.yamlfile import Place
from tidewright.study.study import Study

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


def assess_resource(study: Study, **paths: Path) -> None:
    config, settings = study.config, study.config.resource
    assert settings
    found = site_maps(study, study.baselines, ["resource"])
    found.attrs["tidewright_format"] = FLOW_FORMAT
    with atomic(paths["maps"]) as scratch:
        found.to_netcdf(scratch)

    exclusions = [shapely.from_wkt(region) for region in config.site.exclusions.values()]
    best = found.isel(cell=zones.best_cells(found, settings.zones, exclusions))
    table = best.drop_dims("vertex", errors="ignore").to_dataframe().to_dict("records")
    write_lines(
        paths["cells"],
        [{str(k): v for k, v in line.items()} for line in table],
        ["cell_x", "cell_y"],
    )
    lines = zones.find_zones(found, settings.zones, exclusions)
    outlines = [(line.pop("outline"), {"zone": line["zone"]}) for line in lines]
    write_geojson(paths["outlines"], outlines, maps.is_geographic(found))
    write_lines(paths["zones"], lines, ["zone"])

    places, sections = [], []
    with study.source.at(["resource"]), study.store.flows(study.baselines) as flows:
        for scenario, flow in flows.items():
            span = config.window.span(seconds_of(flow))
            records = [r for r in station_records(flow) if not r.name.startswith(("tw_", "node_"))]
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

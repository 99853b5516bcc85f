"""The stages that look at the site itself: resource, interference and skill."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from tidewright.assess import maps, zones
from tidewright.assess.resource import describe_record
from tidewright.assess.skill import skill_scores, tide_corrections
from tidewright.assess.window import Span, seconds_of
from tidewright.core.csvfile import write_csv
from tidewright.core.errors import InputError, suggest
from tidewright.core.files import atomic, write_text
from tidewright.core.flow import FLOW_FORMAT, open_flow
from tidewright.core.geometry import Plane
from tidewright.core.record import Record, station_records
from tidewright.core.yamlfile import Place
from tidewright.study.geojson import write_geojson
from tidewright.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def _flows(study: Study, runs: dict[str, str], place: Place) -> Iterator[dict[str, "xr.Dataset"]]:
    """Each scenario's flow.nc. Faults are told as those of `place` in the config."""
    with ExitStack() as stack, study.source.at(place):
        yield {
            name: stack.enter_context(open_flow(study.store[key].flow))
            for name, key in runs.items()
        }


def site_maps(study: Study, runs: dict[str, str], place: Place) -> "xr.Dataset":
    assert study.site
    config = study.config
    threshold = config.resource.threshold if config.resource else 1.0
    with _flows(study, runs, place) as flows:
        weights = [study.site.weights[name] for name in flows]
        return maps.resource_maps(
            list(flows.values()), weights, config.window, threshold, config.site.density
        )


def _write_lines(path: Path, lines: list[dict[str, Any]], first: list[str]) -> None:
    """`first` are the columns that even an empty table has."""
    plain = (k for line in lines for k, v in line.items() if not isinstance(v, list | dict))
    write_csv(path, list(dict.fromkeys([*first, *plain])), lines)


def within(record: Record, span: Span) -> Record:
    return record.select((record.seconds >= span.start - 1) & (record.seconds <= span.end + 1))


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
    _write_lines(
        paths["cells"],
        [{str(k): v for k, v in line.items()} for line in table],
        ["cell_x", "cell_y"],
    )
    lines = zones.find_zones(found, settings.zones, exclusions)
    outlines = [(line.pop("outline"), {"zone": line["zone"]}) for line in lines]
    write_geojson(paths["outlines"], outlines, maps.is_geographic(found))
    _write_lines(paths["zones"], lines, ["zone"])

    places, sections = [], []
    with _flows(study, study.baselines, ["resource"]) as flows:
        for scenario, flow in flows.items():
            span = config.window.span(seconds_of(flow))
            records = [r for r in station_records(flow) if not r.name.startswith(("tw_", "node_"))]
            records += [cell_record(flow, f"zone {z['zone']}", (z["x"], z["y"])) for z in lines[:9]]
            for record in records:
                if np.isfinite(record.speed).any():
                    options = {"threshold": settings.threshold, "density": config.site.density}
                    facts = describe_record(
                        within(record, span), config.turbine, rules=config.energy, **options
                    )
                    places.append({"scenario": scenario} | facts)
            for name, line in settings.vertical_sections.items():
                cut = maps.vertical_section(flow, line, config.window, config.site.density)
                sections += [{"scenario": scenario, "section": name} | layer for layer in cut]
    write_text(paths["places"], json.dumps(places, indent=1, ensure_ascii=False))
    _write_lines(paths["sections"], sections, ["scenario", "section"])


def cell_record(flow: "xr.Dataset", name: str, point: tuple[float, float]) -> Record:
    """The series at a point: of a station in its cell if there is one, or else of the maps."""
    if "cell_x" not in flow.variables:
        raise InputError("the run has no maps to find this point in. Name a station instead.")
    plane = Plane(point, maps.is_geographic(flow))

    def distances(kind: str) -> np.ndarray:
        points = np.column_stack([flow[f"{kind}_x"], flow[f"{kind}_y"]])
        return np.asarray(np.hypot(*plane.to_metres(points).T))

    to_cells = distances("cell")
    cell = flow.isel(cell=int(to_cells.argmin()))
    if to_cells.min() > 2 * np.sqrt(float(cell["cell_area"])):
        raise InputError(f"the nearest water is {to_cells.min():.0f} m away. Check the point.")
    if len(same := np.flatnonzero(np.abs(distances("station") - to_cells.min()) < 0.01)):
        station = flow.isel(station=same[0])
        if np.allclose(
            [station["station_x"], station["station_y"]], [cell["cell_x"], cell["cell_y"]], 1e-7, 0
        ):
            return Record.of(
                name, flow["time"].values, *(station[k].values for k in ("u", "v", "level"))
            )
    if "map_u" not in flow:
        raise InputError("the run has no station in this cell, and no maps. Add one to the deck.")
    series = (cell[f"map_{k}"].values for k in ("u", "v", "level"))
    return Record.of(name, flow["map_time"].values, *series)


def compute_interference(study: Study, path: Path) -> None:
    settings = study.config.interference
    assert settings

    def densities(runs: dict[str, str]) -> dict[str, float]:
        found = site_maps(study, runs, ["interference"])
        values = {}
        for name, polygon in settings.zones.items():
            with study.source.at(["interference", "zones", name]):
                values[name] = maps.mean_power_density(found, polygon)
        return values

    before, lines = densities(study.baselines), []
    for trial, runs in study.trials.items():
        causes = [
            r["cause"] for key in runs.values() if (r := study.store[key].record) and r["cause"]
        ]
        now = {} if causes else densities(runs)
        if now == before:
            now, causes = {}, ["its flow is exactly the baseline's, so it ran without turbines"]
        line: dict[str, Any] = trial._asdict() | {"array": trial.zone}
        line |= {"turbines": len(study.trial_layout(trial)), "run": " ".join(runs.values())}
        line |= {"status": "failed" if causes else "done", "cause": "; ".join(causes)}
        lines.append(line | {f"change_{k}": 100 * (now[k] / before[k] - 1) for k in now})
    columns = ["per_km2", "thrust_coefficient", "array", "turbines"]
    columns += [f"change_{name}" for name in before]
    write_csv(path, [*columns, "status", "cause", "run"], lines)


def modelled_record(study: Study, name: str) -> Record:
    """The baseline's series, after the spin-up, at the place of the observation of this name."""
    observation = study.config.observations[name]
    scenario = observation.scenario or next(iter(study.baselines))
    with _flows(study, {scenario: study.baselines[scenario]}, ["observations", name]) as flows:
        flow = flows[scenario]
        if observation.at:
            record = cell_record(flow, name, observation.at)
        else:
            stations = {record.name: record for record in station_records(flow)}
            if (wanted := observation.station or name) not in stations:
                raise InputError(f"the deck has no station '{wanted}'. {suggest(wanted, stations)}")
            record = stations[wanted]
        if len(record.time) < 2 or np.median(np.diff(record.seconds)) > 3600:
            raise InputError(
                "the model's records here are over an hour apart. Add a station to the deck."
            )
        start = seconds_of(flow)[0] + study.config.window.spin_up_hours * 3600
        return within(record, Span(start, np.inf))


def compare_observations(study: Study, skill: Path, corrections: Path) -> None:
    scores, factors = [], []
    for name, observed in study.observed.items():
        model = modelled_record(study, name)
        with study.source.at(["observations", name]):
            for quantity, found in skill_scores(model, observed).items():
                scores.append({"observation": name, "quantity": quantity} | found)
            for family, found_too in tide_corrections(model, observed).items():
                factors.append({"observation": name, "family": family} | found_too._asdict())
    _write_lines(skill, scores, ["observation"])
    _write_lines(corrections, factors, ["observation", "family", "factor", "shift"])

"""The period, bed, start and output of a D-Flow FM deck, for the stand-in."""

import copy
from dataclasses import replace

import numpy as np

from tidewright.flow.mesh import Mesh
from tidewright.inputs.binary import damaged, open_netcdf
from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.solvers.dflowfm.deck import geometry, times
from tidewright.solvers.dflowfm.deck.boundaries import FLOWS, LEVELS
from tidewright.solvers.dflowfm.model import DFlowFMModel
from tidewright.solvers.dflowfm.to_standin import boundaries, friction
from tidewright.solvers.dflowfm.to_standin.structures import add_structures
from tidewright.solvers.gridded import ON_BOUNDARY
from tidewright.solvers.to_standin import Translation

#: A deck marks land with a bed far above the water, and the stand-in takes -999 for no cell.
_LEAST_DEPTH = -900.0
#: D-Flow FM lets films of water flow that carry no tide, and would only cost the stand-in time.
_DRY_DEPTH = 0.02
_TAKEN = (
    *(*LEVELS, *FLOWS, *boundaries.DISCHARGES, *friction.FIELDS, "bedlevel", "bedlevel2d"),
    *("waterlevel", "initialwaterlevel", "waterdepth", "initialvelocityx", "initialvelocityy"),
)


def translate(model: DFlowFMModel) -> Translation[Mesh]:
    mdu, mesh = model.mdu, replace(model.mesh, depth=np.maximum(model.mesh.depth, _LEAST_DEPTH))
    start = model.reference + np.timedelta64(round(model.start), "s")
    hours = (model.stop - model.start) / 3600
    translation = Translation("D-Flow FM", mesh, start, hours, implicit=True)
    on_boundary = np.isin(np.arange(len(mesh)), mesh.edge_cells[model.on_boundary, 0])
    translation.barred, translation.ramp_cause = {ON_BOUNDARY: on_boundary}, "Tlfsmo"
    translation.left_out += model.review.left_out
    translation.remarks += model.notes
    translation.physics = {
        "gravity": mdu.number("Ag"),
        "latitude": mdu.number("AngLat"),
        "dry_depth": max(mdu.number("Epshu"), _DRY_DEPTH),
        "advection_order": 2 if mdu.number("Limtypmom") else 1,
    }
    depth = np.maximum(_edge_depths(translation, model), _LEAST_DEPTH)
    translation.cells["face_depth_file"] = translation.edge_file("faces", depth)
    sea_level = model.mean_level()
    level = mdu.number("WaterLevIni") if sea_level is None else round(sea_level, 3)
    friction.add_friction(translation, model, depth + level)
    is_ready = _add_initial_state(translation, model, level)
    boundaries.add_boundaries(translation, model, depth, level)
    if not is_ready:
        translation.start_cold("the state of RestartFile")
    boundaries.add_discharges(translation, model)
    add_structures(translation, model, depth)
    _add_output(translation, model)
    if others := dict.fromkeys(s.quantity for s in model.sources if s.quantity not in _TAKEN):
        translation.left_out.append(f"the forcing by {listing(others, len(others))}")
    for what, is_on in {
        "Smagorinsky's viscosity": mdu.number("Smagorinsky"),
        "friction on walls": mdu.number("irov"),
        "tide-generating forces": mesh.geographic and mdu.number("TidalForcing"),
    }.items():
        if is_on:
            translation.left_out.append(what)
    return translation


def _edge_depths(translation: Translation[Mesh], model: DFlowFMModel) -> np.ndarray:
    """With Conveyance2D an edge's bed slopes from end to end, and the kernel's is the lower."""
    if model.mdu.number("Conveyance2D") < 1 or model.mdu.number("BedlevType") != 3:
        return model.edge_depth
    translation.approximated.append("the sloping beds of Conveyance2D, by their mean levels")
    flat = copy.copy(model.mdu)
    flat.set("Conveyance2D", -1)
    flowing = model.mesh.is_open | model.on_boundary
    _, edges = geometry.bed_levels(model.mesh, model.net, flowing, flat, model.sources, model.files)
    return -edges


def _add_initial_state(translation: Translation[Mesh], model: DFlowFMModel, level: float) -> bool:
    """False for a restart whose file is absent. It then starts from the boundaries' mean level."""
    mesh, name = translation.grid, model.mdu.text("RestartFile")
    if (levels := model.initial_levels()) is not None:
        east, north = (model.field(f"initialvelocity{axis}", mesh.centres, 0) for axis in "xy")
        if (levels + mesh.depth > 0).any():
            translation.set_state(levels, east + 1j * north)
        else:
            translation.physics["initial_level"] = model.mdu.number("WaterLevIni")
    elif model.files.find(name):
        try:
            translation.set_state(*_read_restart(model, name))
        except RunFailed as error:
            raise InputError(f"{model.mdu.where('RestartFile')}: {error}.") from None
    else:
        translation.physics["initial_level"] = level
        return False
    return True


def _read_restart(model: DFlowFMModel, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Of a restart or a map file, whose cells may be in another order than the net's."""
    mesh, path = model.mesh, model.files.path(name, model.mdu.where("RestartFile"))
    with damaged(path), open_netcdf(path) as file:

        def read(*names: str, record: int | slice = slice(None)) -> np.ndarray:
            if not (found := [name for name in names if name in file.variables]):
                raise RunFailed(f"{path.name} has no {names[0]}. Name a restart or a map file")
            return np.ma.filled(file[found[0]][record].astype(float), np.nan)

        record = int(np.abs(read("time") - model.start).argmin())
        points = [read(f"FlowElem_{a}zw", f"FlowElem_{a}cc", f"mesh2d_face_{a}") for a in "xy"]
        level, east, north = (
            read(f"mesh2d_{name}a", f"mesh2d_{name}", name, record=record)
            for name in ("s1", "ucx", "ucy")
        )
    from scipy.spatial import KDTree

    apart, nearest = KDTree(np.column_stack(points)).query(mesh.centroids)
    if np.median(apart) > np.median(np.ptp(mesh.corners, axis=1)):
        raise RunFailed(f"{path.name} belongs to another net, or to one partition of it")
    layers = (east + 1j * north).reshape(len(east), -1)
    velocity = np.nansum(layers, axis=1) / np.maximum(np.isfinite(layers).sum(axis=1), 1)
    return level[nearest], velocity[nearest]


def _add_output(translation: Translation[Mesh], model: DFlowFMModel) -> None:
    mesh, mdu = translation.grid, model.mdu
    translation.run["series_minutes"] = (
        min(times.output_times(mdu, "HisInterval")[0] or 600, 600) / 60
    )
    interval, first, _ = times.output_times(mdu, "MapInterval")
    if interval:
        translation.run |= {"map_start_hours": max(first - model.start, 0) / 3600}
        translation.run |= {"map_minutes": interval / 60}
    if model.stations:
        cells = mesh.locate(np.array(list(model.stations.values()))).tolist()
        translation.add_stations(
            {name: (n, 0) for name, n in zip(model.stations, cells, strict=True)}
        )
    for name, line in model.sections.items():
        # The kernel counts discharge to the right of a line.
        translation.add_section(name, {e: -sign for e, sign in mesh.edges_crossed(line).items()})

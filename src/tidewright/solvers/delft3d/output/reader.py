"""From Delft3D's history and map files to a Flow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidewright.flow.flow_nc import Flow, MapFrame, Maps, Stations, times_after
from tidewright.inputs.binary import damaged
from tidewright.inputs.errors import RunFailed
from tidewright.solvers.delft3d.deck_file import MISSING
from tidewright.solvers.delft3d.layers import Layers
from tidewright.solvers.delft3d.output.judge import Run
from tidewright.solvers.delft3d.output.results import Results, open_results
from tidewright.solvers.delft3d.times import last_output


def count_layers(run: Run) -> int:
    """0 for a run that left no results, as a domain with no stations and no maps does."""
    either = _open(run, "trih", "his", "Flhis") or _open(run, "trim", "map", "Flmap")
    return len(either.layers) if either else 0


def read_run(run: Run) -> Flow:
    history, maps = _open(run, "trih", "his", "Flhis"), _open(run, "trim", "map", "Flmap")
    if not (either := history or maps):
        raise RunFailed("Delft3D left no history file and no map file")
    flow = Flow("Delft3D-FLOW", geographic=either.geographic)
    zone = run.mdf.number("Tzone", 0) if run.mdf else either.zone
    if zone is None:
        flow.notes.append("There is no mdf file to give the time zone, so UTC is assumed.")
    elif not abs(zone) <= 24:
        raise RunFailed(f"the time zone, Tzone, is {zone:g} hours")
    start = either.midnight - np.timedelta64(round((zone or 0) * 3600), "s")
    if history:
        with damaged(history.path):
            flow.time = times_after(start, history.seconds)
            flow.stations = _stations(history)
            if (sections := history.names("NAMTRA")) and "CTR" in history:
                discharges = history.series("CTR").T.astype(float)
                flow.discharge = dict(zip(sections, discharges, strict=True))
    else:
        flow.notes.append("There is no history file, so there are no stations or sections.")
    if maps:
        with damaged(maps.path):
            flow.maps = _maps(maps, start)
            flow.maps.morphological_seconds -= _morphological_start(history, run)
    else:
        flow.notes.append("There is no map file, so there are no maps.")
    return flow


def _open(run: Run, prefix: str, word: str, key: str) -> Results | None:
    """The file in the format that the deck asks for, checked to reach the time that it should."""
    mdf = run.mdf
    nefis = mdf is not None and word not in mdf.text("FlNcdf").lower()
    results = open_results(run.folder, f"{prefix}-{run.id}", prefer_nefis=nefis)
    if results is None:
        return None
    if not len(results.seconds):
        raise RunFailed(f"{results.path.name} holds no records")
    if mdf and results.layers.fixed:
        # Not every file says how the layers were cut at the bed.
        results.layers = replace(
            results.layers, even_at_bed=mdf.flag("Ztbml"), thinnest=mdf.number("Dryflc") / 10
        )
    if mdf and (last := last_output(mdf, key)) is not None:
        reached, wanted = results.seconds[-1] / 60, last * mdf.unit_seconds / 60
        if abs(reached - wanted) > mdf.number("Dt") * mdf.unit_seconds / 120:
            raise RunFailed(
                f"{results.path.name} ends at minute {reached:g}, not {wanted:g}: the run was "
                "cut short, or these are the results of another one"
            )
    return results


def _morphological_start(history: Results | None, run: Run) -> float:
    """After a restart the morphological clock, here in seconds, does not start from zero."""
    if history is None or run.mdf is None or "MORFT" not in history:
        return 0.0
    from_start = history.seconds[0] <= run.mdf.number("Tstart") * run.mdf.unit_seconds
    return float(history.first("MORFT").item()) * 86400 if from_start else 0.0


def _east_north(along_m: np.ndarray, along_n: np.ndarray, angle: np.ndarray) -> list[np.ndarray]:
    """Delft3D's velocities follow the grid. `angle` is that of m, counter-clockwise from east."""
    cos, sin = np.cos(np.radians(angle, dtype=float)), np.sin(np.radians(angle, dtype=float))
    return [along_m * cos - along_n * sin, along_m * sin + along_n * cos]


def _by_layer(results: Results, name: str, records: slice, axes: int) -> np.ndarray:
    """Shape (record, layer, ...), surface first, with `axes` axes after the layer."""
    values = results.series(name, records)
    values = values.reshape(len(values), -1, *values.shape[-axes:])
    if values.shape[1] != len(results.layers):
        raise RunFailed(
            f"{results.path.name} holds {values.shape[1]} of {len(results.layers)} layers, and a "
            "depth average needs them all. Remove SHlay and SMlay from the mdf"
        )
    return results.layers.surface_first(np.where(values == MISSING, 0, values), 1)


def _stations(history: Results) -> Stations | None:
    if not (names := history.names("NAMST")):
        return None
    if "XYSTAT" in history:
        points = history.first("XYSTAT")
    else:
        points = np.column_stack([history.first("XSTAT"), history.first("YSTAT")])
    along = (_by_layer(history, name, slice(None), 1) for name in ("ZCURU", "ZCURV"))
    u, v = _east_north(next(along), next(along), history.first("ALFAS"))
    level = history.series("ZWL").astype(float)
    level[level == MISSING] = np.nan
    bed, layers = history.series("ZDPS" if "ZDPS" in history else "DPS"), history.layers
    thickness = layers.surface_first(layers.thickness(bed, level))
    shares = _shares(layers, thickness).swapaxes(0, 1)
    depth = np.maximum(level + bed, 0)
    stations = Stations(names, points, np.sum(u * shares, 1), np.sum(v * shares, 1), level, depth)
    if len(layers) > 1:
        stations.u_layer, stations.v_layer = u, v
        stations.layer_thickness = thickness.swapaxes(0, 1)
    return stations


def _shares(layers: Layers, thickness: np.ndarray) -> np.ndarray:
    """The weights of a depth average, from the thickness of each layer along the first axis."""
    if not layers.fixed:
        return np.broadcast_to(layers.shares, thickness.T.shape).T
    return np.asarray(np.nan_to_num(thickness / np.maximum(thickness.sum(axis=0), 1e-9)))


def _maps(results: Results, start: np.datetime64) -> Maps:
    m, n = np.nonzero(results.first("KCS") == 1)
    nodes = np.stack([results.first("XCOR"), results.first("YCOR")], axis=-1)
    maps = Maps(
        centres=np.column_stack([results.first("XZ")[m, n], results.first("YZ")[m, n]]),
        area=results.first("GSQS")[m, n],
        bed_depth=results.first("DPS0")[m, n],
        corners=np.stack([nodes[m - 1, n - 1], nodes[m, n - 1], nodes[m, n], nodes[m - 1, n]], 1),
        frames=_frames(results, start, m, n) if "U1" in results else (),
    )
    if "DPS" in results and "MORFT" in results:
        last = slice(len(results.seconds) - 1, None)
        maps.bed_change = maps.bed_depth.astype(float) - results.series("DPS", last)[0][m, n]
        maps.morphological_seconds = float(results.series("MORFT").ravel()[-1]) * 86400
    return maps


def _frames(
    results: Results, start: np.datetime64, m: np.ndarray, n: np.ndarray
) -> Iterator[MapFrame]:
    with damaged(results.path):
        angle, bed = results.first("ALFAS")[m, n], results.first("DPS0")[m, n]
        layers = results.layers
        for k, time in enumerate(times_after(start, results.seconds)):
            record = slice(k, k + 1)
            u, v = (_by_layer(results, name, record, 2)[0] for name in ("U1", "V1"))
            along_m, along_n = (u[:, m - 1, n] + u[:, m, n]) / 2, (v[:, m, n - 1] + v[:, m, n]) / 2
            level = results.series("S1", record)[0][m, n]
            if len(layers) == 1:
                east, north = _east_north(along_m[0], along_n[0], angle)
                yield MapFrame(time, east, north, level)
                continue
            if "MORFT" in results:
                bed = results.series("DPS", record)[0][m, n]
            thickness = layers.surface_first(layers.thickness(bed, level))
            shares = _shares(layers, thickness)
            east, north = _east_north(
                np.sum(shares * along_m, 0), np.sum(shares * along_n, 0), angle
            )
            yield MapFrame(time, east, north, level, np.hypot(along_m, along_n), thickness)

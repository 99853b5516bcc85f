"""One Flow from those of a run's domains."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from tidewright.flow.flow_nc import Flow, MapFrame, Maps, Stations
from tidewright.inputs.errors import RunFailed, listing
from tidewright.solvers.delft3d.output.judge import Run
from tidewright.solvers.delft3d.output.reader import count_layers, read_run
from tidewright.solvers.delft3d.times import last_output

#: How the notes end that say that a domain lacks a file.
_ABSENT = ("there are no stations or sections.", "there are no maps.")


def read_domains(runs: list[Run]) -> list[Flow]:
    flows = [read_run(run) if count_layers(run) else Flow("") for run in runs]
    if not any(flow.source for flow in flows):
        raise RunFailed("Delft3D left no history file and no map file")
    for run, flow in zip(runs, flows, strict=True):
        _check_files(run, flow)
    return flows


def merge_domains(runs: list[Run], flows: list[Flow]) -> Flow:
    """Series and maps are kept at the times that all domains have.

    A name that several domains use gets that of its domain after it, in brackets.
    """
    domains = dict(zip((run.id for run in runs), flows, strict=True))
    first, layers = next(flow for flow in flows if flow.source), max(map(count_layers, runs))
    whole = Flow(first.source, geographic=first.geographic)
    notes = (note for flow in flows for note in flow.notes)
    whole.notes = list(dict.fromkeys(note for note in notes if not note.endswith(_ABSENT)))
    if recorded := {name: flow for name, flow in domains.items() if len(flow.time)}:
        _merge_series(whole, recorded, layers)
    else:
        whole.notes.append("There is no history file, so there are no stations or sections.")
    if not (mapped := [flow.maps for flow in flows if flow.maps]):
        whole.notes.append("There is no map file, so there are no maps.")
        return whole
    whole.maps = _merge_maps(mapped, layers)
    if blank := [name for name, flow in domains.items() if not flow.maps]:
        whole.notes.append(f"The maps leave out {listing(blank)}, which wrote none.")
    asked = {tuple(run.mdf.numbers("Flmap")) for run in runs if run.mdf and run.id not in blank}
    if len(asked) > 1:
        whole.notes.append("The domains differ in Flmap, so only the maps that all have are kept.")
    return whole


def _check_files(run: Run, flow: Flow) -> None:
    """With a file missing, the others would pass for the whole model."""
    if not (mdf := run.mdf):
        return
    if last_output(mdf, "Flmap") is not None and not flow.maps:
        raise RunFailed(f"the domain {run.id} left no map file, although {mdf.name} asks for one")
    has_ours = any(mdf.text(key).startswith("tidewright") for key in ("Filsta", "Filcrs"))
    if has_ours and not len(flow.time):
        raise RunFailed(f"the domain {run.id} left no history file")


def _unique_names(names: dict[str, Sequence[str]]) -> list[str]:
    counts = Counter(name for own in names.values() for name in own)
    return [
        f"{name} ({domain})" if counts[name] > 1 else name
        for domain, own in names.items()
        for name in own
    ]


def _merge_series(whole: Flow, flows: dict[str, Flow], layers: int) -> None:
    whole.time = reduce(np.intersect1d, (flow.time for flow in flows.values()))
    if not len(whole.time):
        raise RunFailed("the domains' history files share no time. Give them all the same Flhis")
    if any(len(flow.time) > len(whole.time) for flow in flows.values()):
        whole.notes.append("The domains differ in Flhis, so only the times that all have are kept.")
    kept = {name: np.isin(flow.time, whole.time) for name, flow in flows.items()}
    labels = _unique_names({name: list(flow.discharge) for name, flow in flows.items()})
    series = [q[kept[name]] for name, flow in flows.items() for q in flow.discharge.values()]
    whole.discharge = dict(zip(labels, series, strict=True))
    if not (each := {name: flow.stations for name, flow in flows.items() if flow.stations}):
        return

    def joined(field: str) -> np.ndarray:
        return np.hstack([getattr(own, field)[kept[name]] for name, own in each.items()])

    whole.stations = stations = Stations(
        _unique_names({name: own.names for name, own in each.items()}),
        np.vstack([own.points for own in each.values()]),
        *map(joined, ("u", "v", "level", "water_depth")),
    )
    if any(own.u_layer is not None for own in each.values()):
        for field, mean in (("u_layer", "u"), ("v_layer", "v"), ("layer_thickness", "water_depth")):
            # A 2D domain counts as one layer.
            by_layer = {
                name: getattr(own, mean)[:, None] if own.u_layer is None else getattr(own, field)
                for name, own in each.items()
            }
            parts = [values[kept[name]] for name, values in by_layer.items()]
            setattr(stations, field, _side_by_side(parts, layers))


def _side_by_side(parts: list[np.ndarray], most: int) -> np.ndarray:
    """Of arrays (..., layer, place). One with fewer layers gets empty ones below its bed."""
    return np.concatenate(
        [np.pad(p, [(0, 0)] * (p.ndim - 2) + [(0, most - p.shape[-2]), (0, 0)]) for p in parts], -1
    )


def _merge_maps(each: list[Maps], layers: int) -> Maps:
    fields = ("centres", "area", "bed_depth", "corners")
    centres, area, depth, corners = (np.concatenate([getattr(m, k) for m in each]) for k in fields)
    maps = Maps(centres, area, depth, corners, _frames(each, layers))
    if any(own.bed_change is not None for own in each):
        changes = [np.zeros(len(m.area)) if m.bed_change is None else m.bed_change for m in each]
        maps.bed_change = np.concatenate(changes)
        periods = [own.morphological_seconds for own in each if own.bed_change is not None]
        if np.ptp(periods) > 0.01 * max(periods):
            raise RunFailed(
                "the domains' beds have moved for different times. Give them all the same MorFac, "
                "MorStt and Flmap"
            )
        maps.morphological_seconds = max(periods)
    return maps


def _frames(each: list[Maps], layers: int) -> Iterator[MapFrame]:
    """One frame of each domain is in memory at a time."""
    streams = [iter(maps.frames) for maps in each]
    try:
        while True:
            frames = [next(stream) for stream in streams]
            while len(times := {frame.time for frame in frames}) > 1:
                behind = [frame.time < max(times) for frame in frames]
                frames = [
                    next(s) if b else f for s, b, f in zip(streams, behind, frames, strict=True)
                ]
            yield _one_frame(frames, each, layers)
    except StopIteration:
        return


def _one_frame(frames: list[MapFrame], each: list[Maps], layers: int) -> MapFrame:
    u, v, level = (np.concatenate([frame[k] for frame in frames]) for k in (1, 2, 3))
    if all(frame.layer_speed is None for frame in frames):
        return MapFrame(frames[0].time, u, v, level)
    speed = [np.hypot(f.u, f.v)[None] if f.layer_speed is None else f.layer_speed for f in frames]
    thickness = [
        np.maximum(f.level + maps.bed_depth, 0)[None]
        if f.layer_thickness is None
        else f.layer_thickness
        for f, maps in zip(frames, each, strict=True)
    ]
    return MapFrame(
        frames[0].time, u, v, level, _side_by_side(speed, layers), _side_by_side(thickness, layers)
    )

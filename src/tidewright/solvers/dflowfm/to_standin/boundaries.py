"""The open boundaries and discharges of a D-Flow FM deck, for the stand-in."""

import posixpath
from typing import Any

import numpy as np
import shapely

from tidewright.flow.mesh import Mesh
from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.deck import times
from tidewright.solvers.dflowfm.deck.boundaries import Boundary
from tidewright.solvers.dflowfm.deck.files import numbers_of
from tidewright.solvers.dflowfm.deck.signals import BcFile, Signal, read_tim
from tidewright.solvers.dflowfm.deck.sources import OLD, Source
from tidewright.solvers.dflowfm.model import DFlowFMModel
from tidewright.solvers.to_standin import Translation, edge_entries, refusal
from tidewright.solvers.to_standin.signals import Series, Signals, add_boundary, in_steps, wave_of

DISCHARGES = ("discharge_salinity_temperature_sorsin", "sourcesink", "lateral")
_QUANTITIES = {
    "waterlevelbnd": "level",
    "velocitybnd": "velocity",
    "dischargebnd": "discharge",
    "riemannbnd": "flather",
    "neumannbnd": "gradient",
}


def add_boundaries(
    translation: Translation[Mesh], model: DFlowFMModel, depth: np.ndarray, level: float
) -> None:
    """`depth` is that of each edge below the datum, and `level` is the mean level."""
    mesh = translation.grid
    # Of a current by layer, the kernel by default takes the lowest layer's for the depth average.
    layers = max(int(model.mdu.number("Kmx")), 1)
    shares = (np.arange(1 if model.mdu.number("Logprofatubndin") == 1 else layers) + 0.5) / layers
    for boundary in model.boundaries:
        edges, place = boundary.edges, boundary.source.place
        if not len(edges):
            translation.remarks.append(f"The boundary of {place} opens no edge of the mesh.")
            continue
        places = edge_entries(mesh, edges)
        # The kernel's water outside moves square to the line, which slows a current along it.
        is_square = boundary.quantity != "neumannbnd" and not model.mdu.number("cstbnd")
        inflow = {"square_inflow": True} if is_square else {}
        if boundary.quantity == "qhbnd":
            _add_rating(translation, boundary, places | inflow)
            continue
        if not (quantity := _QUANTITIES.get(boundary.quantity)):
            raise refusal(place, f"a boundary of the kind {boundary.quantity}", "D-Flow FM")
        boundary.check_forced()
        signals = Signals(np.zeros(len(edges)))
        for signal, weight in boundary.forcing:
            averaged = signal.at_heights(shares, np.average(depth[edges], weights=weight), level)
            signals += as_signals(translation, model, averaged) * weight
        if quantity == "discharge":
            # It is given for the whole line, and spreads as uniform flow would.
            conveyance = mesh.widths[edges] * np.maximum(depth[edges] + level, 0.01) ** 1.5
            signals *= conveyance / conveyance.sum()
        elif quantity == "gradient":  # a slope counts if it drives water in
            signals *= -1
        elif quantity == "flather":  # the kernel is given the incoming wave alone
            signals = signals * 2 + Signals(
                np.full(len(edges), -translation.physics["initial_level"])
            )
        entries = inflow | _ramp(translation, model, quantity)
        add_boundary(translation, places, signals, quantity=quantity, **entries)


def _ramp(translation: Translation[Mesh], model: DFlowFMModel, quantity: str) -> dict[str, Any]:
    """Only a level is eased in over the whole of Tlfsmo, and a slope or a wave not at all."""
    mdu = model.mdu
    seconds, shape = times.smoothing_left(mdu), "linear"
    if seconds and quantity != "level":
        if "initial_velocity_file" in translation.physics:
            return {"ramp_hours": 0, "ramp_shape": shape}  # it would start from no flow
        translation.corrections.append(
            "Tlfsmo now eases in the stand-in's flows, slopes and waves as it does D-Flow FM's."
        )
        if quantity in ("velocity", "discharge"):
            # Each step closes t / Tlfsmo of the gap that is left. This ramp has the same delay.
            step = np.clip(mdu.number("DtMax"), 0, mdu.number("DtUser"))
            seconds, shape = min(np.sqrt(2 * np.pi * seconds * step), seconds), "cosine"
        else:
            seconds = 0
    return {"ramp_hours": seconds / 3600, "ramp_shape": shape}


def _add_rating(
    translation: Translation[Mesh], boundary: Boundary, entries: dict[str, Any]
) -> None:
    tables = [signal for signal, _ in boundary.forcing if len(signal.flows)]
    if not tables:
        raise InputError(
            f"{boundary.source.place}: give this boundary a table of flows and levels."
        )
    rows = np.column_stack([tables[0].flows, tables[0].values])[np.argsort(tables[0].flows)]
    if len(rows) < 2 or (np.diff(rows[:, 0]) <= 0).any() or (np.diff(rows[:, 1]) < 0).any():
        what = "a QH boundary whose level does not rise with the flow out of the model"
        raise refusal(tables[0].place, what, "D-Flow FM")
    file = translation.table("rating", rows)
    translation.add("boundary", **entries, quantity="rating", rating_file=file)


def as_signals(translation: Translation[Mesh], model: DFlowFMModel, signal: Signal) -> Signals:
    """At one place, with times from the start of the run."""
    found = Signals(np.zeros(1))
    if signal.kind == "series":
        hours, values, turn = (signal.seconds - model.start) / 3600, signal.values, 0.0
        if len(hours) == 1:
            return Signals(values)
        # Two lines of one time make a step.
        hours = hours + 1e-5 * np.append(False, np.diff(hours) == 0)
        if signal.interpolation == "blockto":  # each value holds since the time before it
            hours, values = in_steps(hours, np.append(values[1:], values[-1]))
        elif signal.interpolation == "blockfrom":
            hours, values = in_steps(hours, values)
        if signal.periodic:
            turn = float(np.ptp(hours))
            once = np.union1d((hours % turn).round(8), [0, turn])
            hours, values = once, np.interp(once, hours[:-1], values[:-1], period=turn)
        found.series.append(Series(hours, values, signal.place, np.ones(1), turn))
    elif signal.kind == "harmonic":
        # Their phases count from midnight in UTC.
        since = model.start / 3600 - model.mdu.number("Tzone")
        for period, amplitude, phase in zip(
            signal.periods, signal.values, signal.phases, strict=True
        ):
            if period:
                speed = float(360 * 60 / period)
                wave = wave_of(amplitude, np.array([phase - speed * since]))
                found += Signals(np.zeros(1), {speed: wave})
            else:
                found.mean += wave_of(amplitude, phase).real
    elif signal.kind == "astronomic":
        tides = dict(zip(signal.names, wave_of(signal.values, signal.phases), strict=True))
        found.mean += tides.pop("A0", np.zeros(1)).real
        sizes = {name: abs(tide) for name, tide in tides.items()}
        for name, each in translation.waves(sizes, translation.start, signal.place).items():
            wave = tides[name] * wave_of(each.factor, -each.angle * np.ones(1))
            found += Signals(np.zeros(1), {float(each.speed): wave})
    else:
        raise refusal(signal.place, f"this form of forcing ({signal.kind})", "D-Flow FM")
    return found


def add_discharges(translation: Translation[Mesh], model: DFlowFMModel) -> None:
    mesh = translation.grid
    for source in model.sources_of(*DISCHARGES):
        block, lines = source.block, source.lines(model.files)
        name = block.text("discharge")
        if source.origin == OLD:
            name = f"{posixpath.splitext(block.text('filename'))[0]}.tim"
        if not lines or name.lower() in ("realtime", ""):
            translation.left_out.append("discharges that have no place or no values in the deck")
            continue
        points = lines[0]
        if source.quantity == "lateral":
            cells = _lateral_cells(mesh, points)
            shares = mesh.area[cells] / mesh.area[cells].sum()
        else:
            # It flows from the first point of its line to the last.
            cells, shares = mesh.locate(points[[-1, 0][: len(points)]]), np.array([1, -1])
        flow = value_in_time(translation, model, source, name, f"{source.quantity}_discharge")
        for cell, share in zip(cells.tolist(), shares.tolist(), strict=False):
            if cell >= 0:
                file = translation.series_file(flow.hours, flow.values * share, flow.source)
                translation.add("river", i=cell + 1, j=1, discharge_file=file)


def _lateral_cells(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    inside = len(points) > 2 and shapely.intersects_xy(shapely.Polygon(points), mesh.centroids)
    cells = np.flatnonzero(inside) if np.any(inside) else mesh.locate(points.mean(axis=0))
    return np.asarray(cells[cells >= 0])


def value_in_time(
    translation: Translation[Mesh], model: DFlowFMModel, source: Source, text: str, quantity: str
) -> Series:
    """Of a key that takes a number, a tim file, or a bc file with this quantity."""
    ends, one = np.array([0, translation.hours]), np.ones(1)
    if not text.lower().endswith((".tim", ".bc")):
        return Series(ends, np.repeat(numbers_of(text, 1, source.place), 2), source.place, one)
    file = model.files.open(posixpath.join(source.base, text), source.place)
    if text.lower().endswith(".tim"):
        signal = read_tim(file)
    elif given := BcFile(file, model.mdu).signal(source.block.text("id"), quantity):
        signal = given
    else:
        raise InputError(f"{file.path}: it has no values for {quantity} of {source.place}.")
    total = as_signals(translation, model, signal)
    if len(total.series) == 1 and not (total.waves or total.series[0].repeat_hours):
        return total.series[0]._replace(values=total.series[0].values + total.mean)
    hours = np.linspace(0, translation.hours, int(translation.hours * 6) + 2)
    values = total.mean + 0 * hours
    values += sum((w * np.exp(1j * np.radians(s * hours))).real for s, w in total.waves.items())
    for each in total.series:
        values += np.interp(hours % (each.repeat_hours or np.inf), each.hours, each.values)
    return Series(hours, values, str(file.path), one)

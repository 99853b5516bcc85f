"""The open boundaries and discharges of a Delft3D-FLOW deck, for the stand-in."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d import forcing, times
from tidewright.solvers.delft3d.deck_file import DeckFile, on_grid
from tidewright.solvers.delft3d.forcing import Boundary, Components, Forcing, Table, Tide
from tidewright.solvers.delft3d.model import Delft3DModel
from tidewright.solvers.to_standin import Translation, cell_entries, refusal
from tidewright.solvers.to_standin.signals import in_steps

_QUANTITIES = {"Z": "level", "C": "velocity", "Q": "discharge", "T": "discharge"}
_QUANTITIES |= {"N": "gradient", "R": "riemann"}


def refuse_other_kinds(boundaries: list[Boundary]) -> None:
    for boundary in boundaries:
        quantity, kind = boundary.quantity.upper(), boundary.kind.upper()
        kinds = ("H", "A", "T", "Q") if quantity == "Z" else ("H", "A", "T")
        if quantity not in _QUANTITIES or kind not in kinds:
            raise refusal(boundary.place, f"a boundary of the kind '{quantity} {kind}'", "Delft3D")


def _astronomic(translation: Translation[Grid], given: Components, start: np.datetime64) -> Tide:
    ends = given.ends
    if ends[0].keys() - {"A0"} != ends[1].keys() - {"A0"}:
        raise InputError(f"{given.source}: give both ends of a boundary the same constituents.")
    sizes = {name: max(abs(end[name][0]) for end in ends) for name in ends[0] if name != "A0"}
    waves = translation.waves(sizes, start, given.source)
    speed, factor, angle = np.reshape(list(waves.values()), (-1, 3)).T
    amplitude, phase = np.reshape([[end[n] for n in waves] for end in ends], (2, -1, 2)).T
    # Unlike a harmonic phase, this one goes the short way round from end to end.
    phase = np.unwrap(phase.T, period=360, axis=0) - angle
    return Tide(speed, given.mean, amplitude.T * factor, phase)


def _series(table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Hours and values, to be joined by straight lines."""
    series = table.hours, table.columns[column]
    return in_steps(*series) if table.header.get("interpolation", "").lower() == "block" else series


def _beside(grid: Grid, cells: list[tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The width and depth of the water cell beside each of a boundary's cells, or NaN."""
    width, depth = np.full((2, len(cells)), np.nan)
    ni, nj = grid.depth.shape
    for n, (i, j) in enumerate(cells):
        for axis, k, m in ((0, i - 1, j), (0, i + 1, j), (1, i, j - 1), (1, i, j + 1)):
            if 0 <= k < ni and 0 <= m < nj and grid.water[k, m]:
                width[n], depth[n] = np.hypot(*grid.spans[1 - axis, k, m]), grid.depth[k, m]
    return width, depth


def add_boundaries(
    translation: Translation[Grid], model: Delft3DModel, given: list[Forcing]
) -> None:
    mdf = model.mdf
    # Each half step, Delft3D closes t / Tlfsmo of the gap to the given value that is left. So the
    # ramp is far shorter than Tlfsmo.
    smoothing = np.sqrt(max(mdf.number("Tlfsmo"), 0) * mdf.number("Dt"))
    ramp = {"ramp_hours": 1.8 * smoothing * mdf.unit_seconds / 3600}
    # Delft3D takes astronomic phases to be in the deck's own time zone.
    local = times.midnight(mdf) + np.timedelta64(round(3600 * times.start_hours(mdf)), "s")
    rated = [boundary for boundary, each in zip(model.boundaries, given, strict=True) if not each]
    if rated:
        translation.require_implicit()
        _add_ratings(translation, model, rated)
    for boundary, each in zip(model.boundaries, given, strict=True):
        quantity, entries = boundary.quantity.upper(), dict(ramp)
        if quantity in "NR":
            translation.require_implicit()
        if quantity != "Z" and "initial_velocity_file" in translation.physics:
            entries["ramp_hours"] = 0  # it would start from no flow
        if quantity in "NR" and smoothing:
            # These do not build on their last value, so they take the whole of Tlfsmo.
            hours = mdf.number("Tlfsmo") * mdf.unit_seconds / 3600
            entries = {"ramp_hours": hours, "ramp_shape": "linear"}
            translation.corrections.append(
                "The stand-in now eases in Neumann and Riemann boundaries over the whole of Tlfsmo."
            )
        if quantity == "N" and not mdf.flag("Cstbnd"):
            entries["square_inflow"] = True
        if boundary.reflection and not translation.implicit:
            translation.leave_to_implicit("the boundaries' reflection coefficients")
        elif boundary.reflection > 0 and quantity in "ZC":  # Delft3D has it for no others
            entries["reflection"] = boundary.reflection
        if isinstance(each, Components):
            each = _astronomic(translation, each, local)
        elif isinstance(each, Table) and len(each.columns) != 2:
            translation.require_implicit()
            bed = np.nan_to_num(np.fmax.reduce(_beside(model.grid, boundary.cells)[1]))
            layers = model.layers.thickness(bed, max(translation.physics["initial_level"], 1 - bed))
            each = _over_the_depth(translation, each, quantity, layers / layers.sum())
        elif isinstance(each, Tide) and not each.speed.all():
            translation.require_implicit()
            steady, moving = each.speed == 0, each.speed != 0
            mean = each.mean + (each.amplitude * np.cos(np.radians(each.phase))) @ steady
            each = Tide(each.speed[moving], mean, each.amplitude[:, moving], each.phase[:, moving])
        if each is not None:
            _add_boundary(translation, boundary.cells, quantity, each, entries)


def _over_the_depth(
    translation: Translation[Grid], given: Table, quantity: str, layers: np.ndarray
) -> Table:
    """The table has every layer at end A, and then every layer at end B."""
    if len(given.columns) != 2 * len(layers):
        raise InputError(
            f"{given.source}: give values for ends A and B, once or for each of the "
            f"{len(layers)} layers."
        )
    translation.approximated.append("boundary values by layer, by their depth average")
    weights = np.ones(len(layers)) if quantity in "QT" else layers
    return given._replace(columns=weights @ given.columns.reshape(2, len(layers), -1))


def _add_ratings(
    translation: Translation[Grid], model: Delft3DModel, rated: list[Boundary]
) -> None:
    """Boundaries whose level follows their discharge, which counts towards the higher index."""
    grid = model.grid
    file = DeckFile.required("FilbcQ", model.mdf, model.template, "the tables of QH boundaries")
    tables = re.split(r"(?im)^\s*records[- ]in[- ]table[ \t]*(\d+).*$", file.text)[1:]
    if len(tables) < 2 * len(rated):
        raise InputError(f"{file.name}: give one table for each QH boundary, in their order.")
    for boundary, count, text in zip(rated, map(int, tables[::2]), tables[1::2], strict=False):
        rows = DeckFile(file.name, text)
        flow, level = rows.values(rows.rows(2, count) or [], 2 * count, "a table").reshape(-1, 2).T
        cells = np.array(boundary.cells)[np.isfinite(_beside(grid, boundary.cells)[0])]
        if not len(cells):
            continue
        ahead = [tuple(cell) for step in ((1, 0), (0, 1)) for cell in cells + step]
        if any(on_grid(cell, grid.depth.shape) and grid.water[cell] for cell in ahead):
            flow = -flow
        flow, level = flow[np.argsort(flow)], level[np.argsort(flow)]
        if len(flow) < 2 or (np.diff(flow) <= 0).any() or (np.diff(level) < 0).any():
            what = "a QH boundary whose level does not rise with the flow out of the model"
            raise refusal(boundary.place, what, "Delft3D")
        table = translation.table("rating", np.column_stack([flow + 0.0, level]))
        translation.add("boundary", **cell_entries(cells), quantity="rating", rating_file=table)


def _add_boundary(
    translation: Translation[Grid],
    cells: list[tuple[int, int]],
    quantity: str,
    given: Tide | Table,
    ramp: dict[str, Any],
) -> None:
    width, depth = _beside(translation.grid, cells)
    wet = np.isfinite(width)
    if not wet.any():
        return
    width = np.where(wet, width, np.nanmean(width))
    distance = np.cumsum(width) - (width + width[0]) / 2
    share = (distance / (distance[-1] or 1))[wet]
    ends = np.array([1 - share, share])
    if quantity == "T":
        # A total discharge is given at end A, and spreads as uniform flow would.
        water = np.maximum(depth + translation.physics["initial_level"], 0.01)
        conveyance = (width * water**1.5)[wet]
        ends, share = np.array([conveyance / conveyance.sum(), 0 * share]), 0 * share
    common = cell_entries(np.array(cells)[wet]) | {"quantity": _QUANTITIES[quantity]} | ramp
    for end, weight in enumerate(ends):
        if not weight.any():
            continue
        entries: dict[str, Any]
        if isinstance(given, Table):
            file = translation.series_file(*_series(given, end), given.source)
            entries = {"level_file": file}
        else:
            # Amplitude and phase each run linearly from end to end.
            table = np.hstack([given.amplitude, given.phase])
            entries = {"mean_level": given.mean[end]}
            if len(given.speed):
                rows = table[0] + np.outer(share, table[1] - table[0])
                entries["period_hours"] = (360 / given.speed).tolist()
                entries["harmonics_file"] = translation.table("harmonics", rows)
        translation.add("boundary", **common, weight=weight.tolist(), **entries)


def add_rivers(translation: Translation[Grid], model: Delft3DModel) -> None:
    mdf, grid = model.mdf, model.grid
    if not (discharges := forcing.read_discharges(mdf, model.template)):
        return
    file = DeckFile.required("Fildis", mdf, model.template, "the values for the forcing")
    tables = forcing.read_tables(file, mdf)
    if len(tables) < len(discharges):
        raise InputError(f"{file.name}: give one table for each line of {mdf.text('Filsrc')}.")
    # Delft3D finds each table by its name. If it would stop there, their order must serve.
    with suppress(InputError):
        unread = list(tables)
        tables = [forcing.next_table(unread, each, file.name) for each in discharges]
    for discharge, table in zip(discharges, tables, strict=False):
        if len(discharge.cells) > 1:
            translation.require_implicit()
            if discharge.kind not in "PQ":
                translation.left_out.append("culverts")
                continue
        if discharge.kind == "M" or table.header.get("contents", "").lower() == "momentum":
            translation.left_out.append("the momentum of discharges")
        hours, values = _series(table, 0)
        # A power station takes in at its first cell what it lets out at its second.
        for cell, sign in zip(discharge.cells[::-1], (1, -1), strict=False):
            if not (on_grid(cell, grid.depth.shape) and grid.water[cell]):
                raise InputError(f"{discharge.place}: this discharge is not in water. Move it.")
            series = translation.series_file(hours, sign * values, table.source)
            translation.add("river", i=cell[0] + 1, j=cell[1] + 1, discharge_file=series)

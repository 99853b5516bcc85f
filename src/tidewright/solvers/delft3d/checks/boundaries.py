"""Faults in the open boundaries and discharges, and in the tables that force them."""

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d import forcing, geometry, sediment, times
from tidewright.solvers.delft3d.deck_file import DeckFile, cell_name, on_grid
from tidewright.solvers.delft3d.forcing import Boundary, Forcing, Table
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.delft3d.model import Delft3DModel

#: The name that a table's columns must have, by the quantity of its boundary.
_PARAMETERS = {
    "Z": "water elevation (z)",
    "C": "current         (c)",
    "Q": "flux/discharge  (q)",
    "T": "total discharge (t)",
    "R": "riemann         (r)",
    "N": "neumann         (n)",
}


def check_boundaries(model: Delft3DModel) -> None:
    names, order = set(), []
    active = geometry.active_cells(model.mdf, model.template, model.grid.x)
    for boundary in model.boundaries:
        place, quantity, kind = boundary.place, boundary.quantity, boundary.kind
        if quantity not in _PARAMETERS or kind not in ["H", "A", "Q", "T"]:
            raise InputError(
                f"{place}: give the quantity as Z, C, Q, T, R or N and the forcing as H, A, Q or "
                "T, in capitals."
            )
        if kind == "Q" and quantity != "Z":
            raise InputError(f"{place}: only a level, Z, can follow from a discharge.")
        order.append(kind)
        if {"H", "A"} <= set(order) or order != sorted(order, key="HAQT".index):
            raise InputError(
                f"{place}: list the harmonic or the astronomic boundaries first, but not both "
                "kinds, then those of the kind Q, and time series last."
            )
        if boundary.name in names:
            raise InputError(f"{place}: '{boundary.name}' is used twice. Rename one.")
        names.add(boundary.name)
        if _profile(boundary, model) not in forcing.PROFILES:
            raise InputError(f"{place}: add the profile: Uniform, Logarithmic or 3d-profile.")
        _check_boundary_cells(boundary, active)


def _profile(boundary: Boundary, model: Delft3DModel) -> str:
    given = len(model.layers) > 1 and boundary.quantity in "CQRT"
    return "".join(boundary.rest[:1]).lower() if given else "uniform"


def _check_boundary_cells(boundary: Boundary, active: np.ndarray) -> None:
    (i, j), (k, m) = boundary.cells[0], boundary.cells[-1]
    if i != k and j != m and boundary.quantity != "Z":
        raise InputError(f"{boundary.place}: only a level boundary may run diagonally.")

    def is_water(cell: tuple[int, int]) -> bool:
        return on_grid(cell, active.shape) and bool(active[cell])

    for i, j in boundary.cells:
        beside = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        if is_water((i, j)) or not any(map(is_water, beside)):
            raise InputError(
                f"{boundary.place}: {cell_name((i, j))} must lie on the enclosure, beside a cell "
                "of water. Move or shorten the boundary."
            )


def _check_table(table: Table, mdf: Mdf) -> None:
    hours, step = times.run_seconds(mdf) / 3600, mdf.number("Dt") * mdf.unit_seconds / 3600
    if table.hours[0] > step / 2 or table.hours[-1] < hours - step / 2:
        raise InputError(
            f"{table.source}: it covers hours {table.hours[0]:g} to {table.hours[-1]:g} of a "
            f"run of {hours:g}. Extend it to cover the run, or set model.run_hours."
        )
    if (np.diff(table.hours) < step / 2).any() or not times.whole_steps(table.hours, step):
        raise InputError(f"{table.source}: give rising times that are multiples of the time step.")


def _check_interpolation(table: Table, wanted: str) -> None:
    if table.header.get("interpolation", wanted).lower() != wanted:
        raise InputError(f"{table.source}: Delft3D needs the interpolation '{wanted}' here.")


def check_forcing(model: Delft3DModel, given: list[Forcing]) -> None:
    mdf = model.mdf
    for boundary, each in zip(model.boundaries, given, strict=True):
        if isinstance(each, Table):
            _check_table(each, mdf)
            name, profile = _PARAMETERS[boundary.quantity], _profile(boundary, model)
            count = 2 * (len(model.layers) if profile == "3d-profile" else 1)
            if [parameter[:20].lower().strip() for parameter in each.parameters] != [name] * count:
                raise InputError(
                    f"{each.source}: after the time, give {count} parameters '{name}'."
                )
            if each.header.get("contents", "").lower() != profile:
                raise InputError(f"{each.source}: give contents as '{profile}', like the boundary.")
            _check_interpolation(each, "linear")
    if model.boundaries and (carried := sediment.constituents(mdf)):
        what = f"the boundaries' values of {', '.join(carried)}"
        tables = forcing.read_tables(DeckFile.required("FilbcC", mdf, model.template, what), mdf)
        for boundary in model.boundaries:
            for name in carried:
                _check_table(table := forcing.next_table(tables, boundary, mdf.text("FilbcC")), mdf)
                if table.parameters[0][:20].strip().lower() != name[:20].strip().lower():
                    raise InputError(f"{table.source}: Delft3D expects the table for {name} here.")
    if mdf.turns_on("Sub1", "W") and mdf.text("Wnsvwp").upper()[:1] == "N":
        _check_plain_series(model.file("Filwnd"), mdf)


def _check_plain_series(file: DeckFile, mdf: Mdf) -> None:
    """Lines that start with minutes since Itdate."""
    try:
        minutes = [fortran_number(line.split()[0]) for _, line in file.lines()]
    except ValueError:
        return  # a file with a header, whose times only the solver can judge
    start, stop = (mdf.number(key) * mdf.unit_seconds / 60 for key in ("Tstart", "Tstop"))
    if minutes and (minutes[0] > start or minutes[-1] < stop):
        raise InputError(f"{file.name}: extend it to cover the run, minutes {start:g} to {stop:g}.")


def check_discharges(model: Delft3DModel) -> None:
    mdf, grid = model.mdf, model.grid
    if not (discharges := forcing.read_discharges(mdf, model.template)):
        return
    for n, discharge in enumerate(discharges):
        for cell in discharge.cells:
            if not (on_grid(cell, grid.depth.shape) and grid.water[cell]):
                raise InputError(f"{discharge.place}: {cell_name(cell)} is not in water. Move it.")
        if not 0 <= discharge.layer <= len(model.layers):
            raise InputError(f"{discharge.place}: give a layer from 0 to {len(model.layers)}.")
        if discharge.name in [other.name for other in discharges[:n]]:
            raise InputError(f"{discharge.place}: '{discharge.name}' is used twice. Rename one.")
    file = DeckFile.required("Fildis", mdf, model.template, "the flows of the discharges")
    tables, carried = forcing.read_tables(file, mdf), sediment.constituents(mdf)
    for discharge in discharges:
        _check_table(table := forcing.next_table(tables, discharge, mdf.text("Fildis")), mdf)
        _check_interpolation(table, "linear" if discharge.interpolated else "block")
        if not table.parameters[0].lower().startswith("flux/discharge rate"):
            raise InputError(f"{table.source}: name the second parameter 'flux/discharge rate'.")
        momentum = 2 if table.header.get("contents", "").lower() == "momentum" else 0
        if len(table.parameters) != 1 + len(carried) + momentum:
            wanted = ", ".join(["the time", "the flow", *carried])
            raise InputError(f"{table.source}: Delft3D expects columns for {wanted}.")

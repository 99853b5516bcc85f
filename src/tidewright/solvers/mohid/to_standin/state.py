"""The levels and currents that a MOHID deck starts from, for the stand-in."""

from pathlib import Path

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.mohid.checks.forcing import check_hot_start
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import read_layers
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin.fields import block_of, read_field
from tidewright.solvers.to_standin import Translation
from tidewright.solvers.to_standin.translation import directions
from tidewright.solvers.to_standin.unformatted import records

_SAVED = ("Water Level New", "Water Fluxes X", "Water Fluxes Y")
#: The places of those among the records of the older, binary file.
_RECORDS = (4, 9, 10)


def saved_state(
    translation: Translation[Grid], project: Project, files: dict[str, Keywords]
) -> Path | None:
    """The file that a hot start reads, if the stand-in can start from it too."""
    if not (translation.implicit and files["hydrodynamic"].switch("CONTINUOUS")):
        return None
    name = project.resolve(files["nomfich"].value("IN_CNDI"))
    return project.template.path(name) if name else None


def add_initial_state(
    translation: Translation[Grid], project: Project, files: dict[str, Keywords]
) -> None:
    """Call this after the boundaries are added, since a start from rest changes their ramps."""
    hydro = files["hydrodynamic"]
    if path := saved_state(translation, project, files):
        # The stand-in has no use for the state of the turbulence.
        check_hot_start(project, files | {"turbulence": Keywords("", "")})
        _start_hot(translation, path, read_layers(files["geometry"], translation.grid).count)
    elif hydro.switch("CONTINUOUS"):
        translation.start_cold("the state of the earlier run")
    if not path and (block := block_of(hydro, "_waterlevel")):
        if translation.implicit:
            translation.set_state(read_field(translation, project, block))
        else:
            translation.leave_to_implicit("the field of initial levels")


def _start_hot(translation: Translation[Grid], path: Path, layers: int) -> None:
    grid = translation.grid
    level, along_i, along_j = _read_state(path, grid.depth.shape, layers)
    level = np.where(np.abs(level[0]) < 1e4, level[0], np.nan)
    depth, velocity = np.fmax(level + grid.depth, 0.5), 0j
    # The discharges are those through each cell's west and south face, by layer.
    for axis, discharge in enumerate((along_i, along_j)):
        through = np.where(np.abs(discharge) < 1e12, discharge, 0).sum(axis=0)
        ahead = np.delete(np.insert(through, through.shape[axis], 0, axis), 0, axis)
        width = np.linalg.norm(grid.spans[1 - axis], axis=-1)
        velocity = velocity + (through + ahead) / (2 * width * depth) * directions(grid)[axis]
    translation.set_state(level, np.asarray(velocity))


def _read_state(path: Path, shape: tuple[int, ...], layers: int) -> list[np.ndarray]:
    """The level and the two discharges, each as [layer, i, j] and without MOHID's spare rim."""
    import h5py

    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            saved = [np.asarray(file.get(f"Results/{name}", [])) for name in _SAVED]
    else:
        data = [record for _, record in zip(range(max(_RECORDS) + 1), records(path), strict=False)]
        kinds = ["<f8" if len(data[0]) == 48 else "<f4", "<f8", "<f8"]
        saved = [
            np.frombuffer(data[n], kind, len(data[n]) // int(kind[-1]))
            for n, kind in zip(_RECORDS, kinds, strict=True)
        ]
    for before, after in ((0, 0), (0, 1), (1, 1)):
        nx, ny = np.add(shape, before + after)
        if saved[0].size == nx * ny and all(a.size and a.size % (nx * ny) == 0 for a in saved):
            return [
                a.reshape(-1, nx, ny)[:, before : nx - after, before : ny - after] for a in saved
            ]
    raise InputError(
        f"{path}: it holds no levels and discharges for this grid of {layers} layers. Check that "
        "IN_CNDI names the last state of this domain."
    )

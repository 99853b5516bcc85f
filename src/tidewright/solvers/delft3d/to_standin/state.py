"""The levels and currents that a Delft3D-FLOW deck starts from, for the stand-in."""

from pathlib import Path

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d.deck_file import MISSING
from tidewright.solvers.delft3d.model import Delft3DModel
from tidewright.solvers.delft3d.output.results import open_results
from tidewright.solvers.to_standin import Translation
from tidewright.solvers.to_standin.translation import directions
from tidewright.solvers.to_standin.unformatted import records

#: An initial level that differs from Zeta0 by less than this, in m, is taken to be Zeta0.
_SAME_LEVEL = 0.05


def add_initial_state(
    translation: Translation[Grid], model: Delft3DModel, mean_level: float | None
) -> bool:
    """Whether the run starts from the whole state of Filic or Restid, which overrule Zeta0."""
    if not (model.mdf.text("Filic") or model.mdf.text("Restid")):
        return False
    if model.mdf.is_unformatted("Filic"):
        translation.require_implicit()
    if not translation.implicit or (fields := _saved_state(model)) is None:
        _add_levels(translation, model, mean_level)
        return False
    fields = np.where(fields == MISSING, np.nan, fields)
    layers = fields[1:].reshape(2, len(model.layers), *fields.shape[1:])
    # A Z-layer below a face's bed has no velocity, and no share in the mean.
    bed, level = np.nan_to_num([np.pad(model.grid.depth, 1, "edge"), fields[0]])
    shares = model.layers.thickness(bed, level) * (np.isfinite(layers) & (layers != 0))
    u, v = np.nansum(layers * shares, axis=1) / np.maximum(shares.sum(axis=1), 1e-9)
    along = np.array([u[1:-1, 1:-1] + u[:-2, 1:-1], v[1:-1, 1:-1] + v[1:-1, :-2]]) / 2
    translation.set_state(fields[0, 1:-1, 1:-1], np.sum(along * directions(model.grid), axis=0))
    return "initial_velocity_file" in translation.physics


def _saved_state(model: Delft3DModel) -> np.ndarray | None:
    """The level, then U and V of each layer, as [field, m - 1, n - 1]. None if it is absent."""
    mdf, count = model.mdf, 1 + 2 * len(model.layers)
    mmax, nmax = np.add(model.grid.depth.shape, 2)
    if not mdf.text("Restid"):
        if model.mdf.is_unformatted("Filic"):
            return binary_fields(model, "Filic", count)
        file, size = model.file("Filic"), count * mmax * nmax
        words = file.words()[:size]
        if len(words) >= mmax * nmax:  # levels alone
            words += ["0"] * (size - len(words))
        return file.values(words, size, "MNKmax").reshape(count, nmax, mmax).transpose(0, 2, 1)
    if not model.restart or model.restart_fault:
        return None
    path = model.template.path(model.restart[0])
    if "tri-rst." in path.name.lower():
        return _read_binary(path, count, mmax, nmax)
    if not (maps := open_results(path.parent, path.stem, prefer_nefis=True)):
        return None
    record = model.restart_record
    saved = (maps.series(name, slice(record - 1, record)) for name in ("S1", "U1", "V1"))
    fields = np.concatenate([each.reshape(-1, mmax, nmax) for each in saved]).astype(float)
    return fields if len(fields) == count else None


def binary_fields(model: Delft3DModel, key: str, count: int) -> np.ndarray:
    """The first tables of an unformatted file, as [table, m - 1, n - 1]."""
    name = model.template.require(model.mdf.text(key), model.mdf.where(key))
    return _read_binary(model.template.path(name), count, *np.add(model.grid.depth.shape, 2))


def _read_binary(path: Path, count: int, mmax: int, nmax: int) -> np.ndarray:
    """A record holds a table or one row of it, in single or double precision."""
    reader = records(path)
    first = next(reader)
    forms = {size * mmax * rows: (size, rows) for rows in (1, nmax) for size in (4, 8)}
    size, rows = forms.get(len(first), (0, nmax))
    data = [first, *(next(reader) for _ in range(count * nmax // rows - 1 if size else 0))]
    if not size or any(len(record) != len(first) for record in data):
        raise InputError(
            f"{path}: it does not fit MNKmax {mmax} {nmax} and the layers. Check that it belongs "
            "to this grid."
        )
    values = np.frombuffer(b"".join(data), f"<f{size}").astype(float)
    return values.reshape(count, nmax, mmax).transpose(0, 2, 1)


def _add_levels(
    translation: Translation[Grid], model: Delft3DModel, mean_level: float | None
) -> None:
    """Those of Filic, or in place of a restart's the mean level."""
    physics, levels = translation.physics, model.initial_levels()
    if levels is None or not np.isfinite(levels).any():
        levels = np.array([physics["initial_level"] if mean_level is None else mean_level])
    if np.nanmax(np.abs(levels - physics["initial_level"])) < _SAME_LEVEL:
        return
    physics["initial_level"] = float(np.nanmedian(levels))
    if np.nanmax(levels) > np.nanmin(levels):
        filled = np.where(np.isnan(levels), -model.grid.depth, levels)
        physics["initial_level_file"] = translation.field_file("level", filled)
    translation.corrections.append(
        "The stand-in now starts from the levels of Filic, or in a restart from the boundaries' "
        "mean level, and not from Zeta0."
    )

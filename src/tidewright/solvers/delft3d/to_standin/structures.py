"""The plates, weirs, gates and other structures of a Delft3D-FLOW deck, for the stand-in."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tidewright.flow.grid import Face, Grid
from tidewright.solvers.delft3d import plates
from tidewright.solvers.delft3d.deck_file import NAME_COLUMNS, DeckFile
from tidewright.solvers.delft3d.model import Delft3DModel
from tidewright.solvers.delft3d.to_standin.friction import water_over_faces
from tidewright.solvers.to_standin import Translation, face_entries
from tidewright.solvers.to_standin.walls import add_partial_walls

_KEYS = ("Fil2dw", "Fillwl", "Filgat", "Filcdw", "Filrgs", "Filbrg", "Filbri", "Filbar")


def add_structures(translation: Translation[Grid], model: Delft3DModel, level: float) -> None:
    _add_plates(translation, model)
    if not any(map(model.mdf.text, _KEYS)):
        return
    translation.require_implicit()
    water = water_over_faces(model, level, 0.1)
    # The values on each face, by the keys of &barriers that they are for.
    found: dict[tuple[str, ...], dict[Face, list[float]]] = defaultdict(dict)
    closed: dict[Face, float] = defaultdict(float)
    for key in _KEYS:
        for file, number, face, words in _structures(model, key):
            if key == "Filbar":
                loss, gate = _barrier(file, number, words)
                loss *= _speed_up(water[face], gate - level + water[face]) ** 2
                found["loss", "gate"][face] = [loss, gate]
            elif key == "Filgat":
                closed[face] += _share(model, file.indices(number, words, 2), water[face], level)
            elif key == "Filcdw":
                _, foot, top = file.numbers(number, words, 3)
                wetted = np.clip([foot, top], level - water[face], level)
                closed[face] += np.ptp(wetted) / water[face]
            elif key == "Filrgs":
                share = _share(model, file.indices(number, words, 2), water[face], level)
                found["loss",][face] = [file.numbers(number, words, 3)[2] * share]
                translation.approximated.append("rigid sheets, by their loss at 1 m/s")
            elif key in ("Filbrg", "Filbri"):
                found["loss",][face] = file.numbers(number, words, 1)
            else:
                # The file gives the depth of the crest. A 2D weir's number scales a table's loss.
                loss, sill = file.numbers(number, words, 2)
                loss *= _speed_up(water[face], sill + level) ** 2 * (key == "Fillwl")
                found["loss", "crest"][face] = [loss, -sill]
                translation.approximated.append("weirs, by its own formula for the loss")
    for keys, values in found.items():
        columns = np.transpose(list(values.values())).tolist()
        translation.add("barriers", **face_entries(values), **dict(zip(keys, columns, strict=True)))
    add_partial_walls(translation, closed, "gates and walls")


def _structures(model: Delft3DModel, key: str) -> Iterator[tuple[DeckFile, int, Face, list[str]]]:
    """Each open face of each line, with the words after `U|V m1 n1 m2 n2`."""
    file = model.file(key)
    for number, line in file.lines():
        words = line[NAME_COLUMNS * (key == "Filbar") :].upper().split()
        for face in filter(model.grid.is_open, plates.line_faces(file, number, words, model.grid)):
            yield file, number, face, words[5:]


def _speed_up(water: float, gap: float) -> float:
    """Delft3D's losses are on the speed in the gap, and the stand-in's on that over the depth."""
    return float(np.clip(water / max(gap, 0.1), 1, 20))


def _share(model: Delft3DModel, layers: list[int], water: float, level: float) -> float:
    """Of the water's depth."""
    return model.layers.height(max(min(layers), 1), max(layers), water - level, level) / water


def _barrier(file: DeckFile, number: int, words: list[str]) -> list[float]:
    """The loss and the level of the gate, from `loss gate`, `gate A loss` or `gate B mu1 mu2`."""
    if words[1:2] in (["A"], ["B"]):
        gate, loss = file.numbers(number, [words[0], *words[2:]], 2)
        return [loss * (words[1] == "A"), gate]
    return file.numbers(number, words, 2)


def _add_plates(translation: Translation[Grid], model: Delft3DModel) -> None:
    erased = plates.discharge_faces(model.mdf, model.template)
    own = {f: p for f, p in model.plates.items() if model.grid.is_open(f) and f not in erased}
    if own:
        losses = [p.loss * model.plate_share(f, model.mdf.number("Zeta0")) for f, p in own.items()]
        translation.add("barriers", **face_entries(own), loss=losses)
    if erased & model.plates.keys():
        translation.corrections.append("Plates round a discharge are left out, as in Delft3D.")

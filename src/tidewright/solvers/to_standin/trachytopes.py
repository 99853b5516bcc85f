"""Trachytopes, the classes of land use and bed by which Delft3D and D-Flow FM set the roughness.

Each is worked out once, at the depth under the mean level. The formulas and their numbers are
those of Delft3D's trachytope module (Deltares).
"""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.to_standin.friction import GRAVITY

_KARMAN = 0.41
_WATER_FREE, _COMPOSITE, _DEEPEST_NESTING = 1, 2, 8
#: Formulas that give an area's Chezy value: how many numbers each takes.
_AREAS = {51: 1, 52: 1, 53: 1, 54: 1, 61: 2, 62: 2, 63: 2, 64: 2, 101: 2, 102: 2, 151: 2, 152: 4}
_AREAS |= {153: 4, 154: 4, 155: 10, 156: 6}
#: Hedges, bridge piers and trees, which add to the drag of the area.
_OBSTACLES = {201: 2, 202: 4, 251: 2}


@dataclass
class Trachytopes:
    #: By the user's number: the formula's number and its parameters.
    classes: dict[int, tuple[int, list[float]]]
    #: TrtMth: 1 averages Nikuradse heights over a face, and 2 Chezy values. TrtAsr is for 2.
    method: int = 1
    serial_share: float = 0.6
    #: What could not be worked out, for the user. It keeps the background roughness.
    left_out: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, lines: Iterable[tuple[str, str]], method: float, share: float) -> "Trachytopes":
        """Read a file of definitions. Each of its lines comes with its place, for messages."""
        found, varying = cls({}, int(method) or 1, share or 0.6), set()
        for place, line in lines:
            words = line.upper().split()
            if words[1:2] in (["DISCHARGE"], ["WATERLEVEL"]):
                varying.add(words[0])
                found.left_out.append("trachytopes' change with the flow (it takes the first line)")
                continue
            values = leading_numbers(line)
            if words[0] in varying:
                del values[1:2]
            formula = int(values[1]) if len(values) > 1 else 0
            if not formula or len(values) < 2 + (_AREAS | _OBSTACLES | {2: 4}).get(formula, 0):
                raise InputError(f"{place}: give a number, a formula and all of its parameters.")
            found.classes.setdefault(int(values[0]), (formula, values[2:]))
        return found

    def drag(
        self, areas: np.ndarray, background: np.ndarray, depth: np.ndarray, length: np.ndarray
    ) -> np.ndarray:
        """Each face's drag coefficient. `areas` has rows of a face, a class and its fraction."""
        covered, built, height, parallel, serial, added = np.zeros((6, len(depth)))

        def cover(faces: np.ndarray, chezy: np.ndarray, share: np.ndarray) -> None:
            np.add.at(height, faces, share * 12 * depth[faces] / 10 ** (chezy / 18))
            np.add.at(parallel, faces, share * chezy)
            np.add.at(serial, faces, share / chezy**2)

        for number in np.unique(areas[:, 1]).astype(int).tolist():
            rows = areas[areas[:, 1] == number]
            faces = rows[:, 0].astype(int)
            for formula, values, part in self._parts(number):
                share, h = rows[:, 2] * part, depth[faces]
                if formula == _WATER_FREE:
                    np.add.at(built, faces, share)
                elif formula in _OBSTACLES:
                    np.add.at(added, faces, share * _obstacle(formula, values, h, length[faces]))
                elif formula in _AREAS:
                    chezy, stems = _area(formula, values, h)
                    cover(faces, np.maximum(chezy, 0.1), share)
                    np.add.at(covered, faces, share)
                    np.add.at(added, faces, share * stems)
                else:
                    self.left_out.append(f"trachytopes of formula {formula}")
        rest = np.maximum(1 - covered - built * (self.method != 1), 0)
        cover(np.arange(len(depth)), np.sqrt(GRAVITY / np.maximum(background, 1e-5)), rest)
        wet = np.maximum(covered + rest, 1e-5) if self.method != 1 else np.maximum(1 - built, 1e-5)
        if self.method == 1:
            chezy = _white_colebrook(depth, np.maximum(height / wet, 1e-12))
        else:
            in_series = 1 / np.sqrt(np.maximum(serial / wet, 1e-9))
            chezy = self.serial_share * in_series + (1 - self.serial_share) * parallel / wet
        blocked = np.clip(built, 0.014, 0.843)
        chezy *= np.where(built > 1e-3, 1.12 - 0.25 * blocked - 0.99 * np.sqrt(blocked), 1)
        own = np.where(covered + built > 0, GRAVITY / np.maximum(chezy, 0.1) ** 2, background)
        return np.asarray(own + added)

    def _parts(self, number: int, nesting: int = 0) -> Iterator[tuple[int, list[float], float]]:
        if number not in self.classes or nesting > _DEEPEST_NESTING:
            raise InputError(
                f"the trachytope {number} is used, but is not defined or is made of itself. "
                "Define it in the file of Trtdef."
            )
        formula, values = self.classes[number]
        if formula != _COMPOSITE:
            yield formula, values, 1
            return
        for inner, share in zip(values[:2], values[2:4], strict=True):
            for each, its_values, part in self._parts(int(inner), nesting + 1):
                yield each, its_values, part * share


def leading_numbers(line: str) -> list[float]:
    values = []
    with contextlib.suppress(ValueError):
        for word in line.replace(",", " ").split():
            values.append(fortran_number(word))
    return values


def _white_colebrook(depth: np.ndarray, height: np.ndarray | float) -> np.ndarray:
    return np.asarray(18 * np.log10(np.maximum(12 * depth / np.maximum(height, 1e-12), 1.0129)))


def _area(formula: int, p: list[float], h: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
    """The Chezy value, and the drag coefficient of stems that act beside it."""
    if 61 <= formula <= 64:  # one value for the ebb and one for the flood
        return (_area(formula - 10, p[:1], h)[0] + _area(formula - 10, p[1:], h)[0]) / 2, 0
    if formula in (51, 54):
        return _white_colebrook(h, p[0] * (30 if formula == 54 else 1)), 0
    if formula in (52, 53):
        return (p[0] + 0 * h if formula == 52 else h ** (1 / 6) / max(p[0], 1e-3)), 0
    if formula == 101:
        return _white_colebrook(h, p[0] * h**0.7 * (1 - np.exp(-p[1] * h**-0.3))), 0
    if formula == 102:
        return p[0] * h ** p[1], 0
    # Baptist's formula for vegetation serves for Barneveld's (151 and 152) too. Stems that bend
    # (155 and 156) are taken at 1 m/s.
    stems = p[1] * (1.65 if formula == 151 else p[2])
    if formula >= 155:
        stems /= abs(p[3] or 1) ** p[4]
    if formula == 155:
        stems += p[5] * p[6] / abs(p[7] or 1) ** p[8]
    tall = max(p[0], 1e-6)
    bed: np.ndarray | float = p[{155: 9, 156: 5}.get(formula, 3)] if formula > 151 else 100.0
    bed = np.maximum(_white_colebrook(h, bed) if formula == 152 else bed, 0.1)
    above = np.sqrt(GRAVITY) / _KARMAN * np.log(np.maximum(h / tall, 1))
    if formula <= 153:
        return (bed**-2 + stems * np.minimum(h, tall) / (2 * GRAVITY)) ** -0.5 + above, 0
    if formula == 154:
        chezy = bed + above * np.sqrt(1 + stems * tall * bed**2 / (2 * GRAVITY))
        return chezy, stems * np.minimum(h, tall) / 2 * (bed / chezy) ** 2
    chezy = bed + above / np.sqrt(1 + stems * bed**2 / (2 * GRAVITY))
    return chezy, stems / 2 * (bed / chezy) ** 2


def _obstacle(formula: int, p: list[float], h: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The drag coefficient for a fraction of 1."""
    tall = max(p[0], 1e-6)
    if formula == 251:
        return np.asarray(p[1] * np.minimum(h, tall) / 2)
    if formula == 201:
        passing = np.where(tall > h, 1 + 0.175 * p[1] * (h / tall - 2), 1 - 0.175 * p[1] * tall / h)
        return np.asarray(h / (2 * length) * (np.clip(passing, 0.001, 0.999) ** -2 - 1))
    over = np.maximum(1 - tall / h, 0) ** 2
    through = np.minimum(tall / h, 1) / np.sqrt(max(p[1] * p[2], 1e-12))
    return np.asarray(h / (2 * length) / (through + p[3] * np.sqrt(over / (1 - over))) ** 2)

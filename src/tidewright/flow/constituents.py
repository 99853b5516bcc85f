"""Tidal constituents, from the tables that analysis programs and hydrographic offices print."""

import re
import unicodedata
from datetime import timedelta
from pathlib import Path

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.astronomy import Wave
from tidewright.flow.constituent_files import ConstituentTable, read_any_table
from tidewright.flow.rare_constituents import find_wave, foreman_wave
from tidewright.inputs.errors import InputError
from tidewright.inputs.times import time_zone
from tidewright.inputs.units import ANGLE_UNITS, LENGTH_UNITS, UTC_OFFSET, factor_of, plain_unit

#: Names of the mean level, which tables list among the constituents.
MEAN_LEVEL = ("Z0", "A0", "S0")
_GREEK = {"Μ2": "MU2", "MI2": "MU2", "Ν2": "NU2", "NI2": "NU2", "Λ2": "LAMBDA2"}  # noqa: RUF001
_GREEK |= {"Ρ1": "RHO1", "Σ1": "SIGMA1", "Π1": "PI1", "Φ1": "PHI1", "Θ1": "THETA1"}  # noqa: RUF001
_GREEK |= {"Χ1": "CHI1", "Ψ1": "PSI1", "Ε2": "EPS2"}  # noqa: RUF001
#: The largest on Earth is M2 in the Bay of Fundy, at under 6 m.
_HIGHEST = 8.0


class Constituents(dict[str, tuple[float, float]]):
    """Each constituent's amplitude in m and phase lag in degrees, by its name in capitals."""

    def __init__(self) -> None:
        #: In degrees an hour, where the table gives them.
        self.speeds: dict[str, float] = {}
        #: Of the time that the phases refer to, ahead of UTC, if the table says.
        self.offset: timedelta | None = None
        #: Whether it has t_tide's and UTide's arguments, which differ for SA and S1.
        self.foreman = False
        #: Whether it is a bare table of constituent, amplitude and phase.
        self.bare = True
        self.notes: list[str] = []

    def waves(self, start: np.datetime64, hours: float) -> dict[str, Wave]:
        """Of those that are known, by name. `start` is in the time that the phases refer to."""
        found = {
            name: (self.foreman and foreman_wave(name, start, hours))
            or find_wave(name, start, hours, self.speeds.get(name, np.nan))
            for name in sorted(self.keys() - MEAN_LEVEL)
        }
        return {name: wave for name, wave in found.items() if wave}


def read_constituents(path: Path | str) -> Constituents:
    source, found = read_any_table(Path(path)), Constituents()
    table = source.table
    table.refuse_totals()
    amplitudes = table.numbers("amplitude") * _amplitude_unit(source, found.notes)
    found.offset = source.offset if source.offset is not None else _zone_of_phases(source)
    phases = _phases(source)
    found.foreman, found.bare = source.foreman, source.bare
    found.notes += source.notes
    rows = zip(table.lines, table.text("constituent"), amplitudes, phases, strict=True)
    for line, cell, amplitude, phase in rows:
        name = unicodedata.normalize("NFKC", cell).upper().replace(" ", "").strip("*")
        name, place = _GREEK.get(name, name), f"{table.path}, line {line}"
        if name in MEAN_LEVEL:
            phase = 0.0
        elif not 0 <= amplitude <= _HIGHEST:
            raise InputError(
                f"{place}: an amplitude of {amplitude:g} m is not a tide's. "
                "Give the unit, as in `amplitude (cm)`."
            )
        if not name or name in found:
            fault = f"{name} is given twice" if name else "this constituent has no name"
            raise InputError(f"{place}: {fault}. Give each constituent once, with its name.")
        if not abs(phase) <= 720:
            raise InputError(f"{place}: {name} needs a phase, in degrees from 0 to 360.")
        found[name] = (float(f"{amplitude:.15g}"), float(phase))
    found.speeds = _speeds(source, list(found))
    return found


def _amplitude_unit(source: ConstituentTable, notes: list[str]) -> float:
    table = source.table
    if table.unit("amplitude"):
        return factor_of(table.unit("amplitude"), LENGTH_UNITS, f"{table.path}: the amplitude")
    stated = r"(?i)\b(?:amplitudes?\b[^.]{,30}?\b(?:in|em)|units?|unidades?)\W+([^\W\d]+)"
    for unit in re.findall(stated, "\n".join(table.titles)):
        if plain_unit(unit) in LENGTH_UNITS:
            notes.append(f"Amplitudes are in {unit}, as the file's head says.")
            return LENGTH_UNITS[plain_unit(unit)]
    notes.append("Amplitudes give no unit, and are taken as metres.")
    return 1


def _phases(source: ConstituentTable) -> np.ndarray:
    """In degrees. The brackets of their heading may hold a unit, a zone, or both."""
    table = source.table
    phases, unit = table.numbers("phase", gaps=True), table.unit("phase")
    in_titles = re.search(r"(?i)\bphases?\b[^.\n]{,30}?\b(rad|deg)", "\n".join(table.titles))
    if not unit or re.search(r"(?i)utc|gmt|greenwich|local", unit):
        stated = re.search(r"(?i)(rad|deg|graus|°)", unit) or in_titles
        unit = stated[1] if stated else ""
    sizes = np.abs(phases[np.abs(phases) > 0])
    if not unit and len(sizes) >= 4 and sizes.max() < 6.3 and (sizes % 1).any():
        raise InputError(
            f"{table.path}: no phase passes 6.3, so they could be in radians or in degrees. "
            "Give the unit, as in `phase (rad)`."
        )
    return phases * factor_of(unit, ANGLE_UNITS, f"{table.path}: the phase")


def _zone_of_phases(source: ConstituentTable) -> timedelta | None:
    table = source.table
    heading, titles = table.heading("phase"), "\n".join(table.titles)
    zone = rf"({UTC_OFFSET}|greenwich)"
    stated = re.search(rf"(?i){zone}", heading) or re.search(
        rf"(?i)(?:phases?\b[^.\n]{{,60}}?|time ?zone\W+|(?=greenwich phase)){zone}", titles
    )
    if not stated:
        if "local" in heading.lower():
            source.notes.append("Its phases are local. Check that model.tide_zone is their zone.")
        return None
    try:
        return time_zone(stated[1].lower().replace("greenwich", "utc")).utcoffset(None)
    except InputError as error:
        raise InputError(f"{table.path}, the zone of the phases: {error}") from None


def _speeds(source: ConstituentTable, names: list[str]) -> dict[str, float]:
    """A column of speeds or frequencies, in whichever unit fits its usual constituents."""
    if "speed" not in source.table.kinds:
        return {}
    try:
        given = dict(zip(names, source.table.numbers("speed", gaps=True).tolist(), strict=True))
    except InputError:
        return {}
    any_day = np.datetime64("2000-01-01")
    ratios = [
        astronomy.wave(name, any_day, 0).speed / speed
        for name, speed in given.items()
        if name in astronomy.KNOWN and speed > 0
    ]
    for unit in (1, 360, 15) if ratios else ():  # degrees an hour, cycles an hour, cycles a day
        if abs(np.median(ratios) / unit - 1) < 1e-4:
            # The common ones are known by name, however roughly their speeds are written.
            return {n: speed * unit for n, speed in given.items() if n not in astronomy.KNOWN}
    return {}

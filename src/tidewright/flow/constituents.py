"""Tidal constituents, from a table."""

import unicodedata
from pathlib import Path

from tidewright.inputs.errors import InputError
from tidewright.inputs.tables.table import find_table
from tidewright.inputs.units import ANGLE_UNITS

#: Names of the mean level, which tables list among the constituents.
MEAN_LEVEL = ("Z0", "A0", "S0")
_COLUMNS = {
    "constituent": ("constituent", "constituinte", "componente", "component", "name", "nome"),
    "amplitude": ("amplitude", "semi_amplitude", "amp", "h", "a"),
    "phase": ("phase", "phase_lag", "fase", "pha", "g"),
}
_GREEK = {"Μ2": "MU2", "MI2": "MU2", "Ν2": "NU2", "NI2": "NU2", "Λ2": "LAMBDA2"}  # noqa: RUF001
#: The largest on Earth is M2 in the Bay of Fundy, at under 6 m.
_HIGHEST = 8.0


def read_constituents(path: Path | str) -> dict[str, tuple[float, float]]:
    """Each constituent's amplitude in m and phase lag in degrees, by its name in capitals."""
    mend = "The header must name constituent, amplitude and phase."
    table = find_table(Path(path), _COLUMNS, [tuple(_COLUMNS)], mend)
    table.refuse_totals()
    amplitudes, phases = table.lengths("amplitude"), table.measure("phase", ANGLE_UNITS, gaps=True)
    found: dict[str, tuple[float, float]] = {}
    rows = zip(table.lines, table.text("constituent"), amplitudes, phases, strict=True)
    for line, cell, amplitude, phase in rows:
        name = unicodedata.normalize("NFKC", cell).upper().replace(" ", "")
        name, place = _GREEK.get(name, name), f"{table.path}, line {line}"
        if name in MEAN_LEVEL:
            phase = 0.0
        elif not 0 <= amplitude <= _HIGHEST:
            raise InputError(
                f"{place}: an amplitude of {amplitude:g} m is not a tide's. "
                "Give the unit, as in `amplitude (cm)`."
            )
        if not name or name in found or not abs(phase) <= 720:
            raise InputError(f"{place}: give each constituent once, with a name and a phase.")
        found[name] = (float(f"{amplitude:.15g}"), float(phase))
    return found

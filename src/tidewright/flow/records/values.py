"""From a column as it is written to values in m, m/s or degrees, without the fill values."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tidewright.flow.flow_nc import HIGHEST_SPEED
from tidewright.flow.record import HIGHEST_LEVEL
from tidewright.flow.records.names import is_compass_angle
from tidewright.flow.records.reading import Reading, how_to
from tidewright.inputs.errors import InputError, count, listing
from tidewright.inputs.units import (
    ANGLE_UNITS,
    LENGTH_UNITS,
    SPEED_UNITS,
    Units,
    factor_of,
    plain_unit,
)

SPEEDS = ("u", "v", "speed", "major")
#: The fastest tidal races reach 8 to 10 m/s, and the greatest range is 16 m.
_FAST, _RANGE = 8.0, 17.0
#: Beside any number that is all nines.
_USUAL_FILLS = (888, 8888, 32767, 32768, 65535, 327.67, 327.68, 32.767, 32.768, 3276.7, 3276.8)
#: Of an angle, with any words after it, but not of a temperature.
_DEGREES = re.compile(
    r"(arc_?|angular_)?(deg(rees?)?|graus|°)(?!.*(cel|^c|[ ._]c$|[ ._][fk]$))(\b|[_tm ,]).*"
)
_ONLY_A_SENSE = re.compile(r"((going|coming) )?(to|towards?|from)|compass|0 ?- ?360 ?°?")
_WITH_DATUM = re.compile(
    r"(\w+?)[ ,_+]*(above.*|rel.*|\w* ?datum|a?(cd|odn?|msl|nap|lat|mllw|ahd|navd\d*|zh|nr))"
)
#: From a row's index to words such as `line 4`.
Where = Callable[[int], str]


@dataclass
class Column:
    """`values` have the shape (time, bin), with NaN for what the file itself marks as missing."""

    name: str
    values: np.ndarray
    #: As the file states it, or empty.
    unit: str = ""
    #: What its publisher uses, for a file that does not say.
    usual_unit: str = ""


def units_of(kind: str) -> Units:
    if kind in SPEEDS:
        return SPEED_UNITS
    return LENGTH_UNITS if re.search("level|height|depth", kind) else ANGLE_UNITS


def factor(unit: str, units: Units) -> float | None:
    """As people write units, with a datum or a north after them, or else as UDUNITS does."""
    if plain_unit(unit) in units:
        return units[plain_unit(unit)]
    if units is ANGLE_UNITS:
        # To UDUNITS an angle is any plain number, so it would take `%` for one.
        text = unit.strip().lower().replace("º", "°")
        if re.match(r"rad(ians?)?(\b|_)", text):
            return units["rad"]
        return 1.0 if _DEGREES.fullmatch(text) or _ONLY_A_SENSE.fullmatch(text) else None
    if units is LENGTH_UNITS and (length := _WITH_DATUM.fullmatch(unit.strip().lower())):
        return units.get(length[1])
    from cf_units import Unit

    with suppress(ValueError):
        if unit.isascii() and unit.isprintable() and len(unit) < 60:
            zero, one = Unit(unit).convert(np.array([0.0, 1.0]), Unit(next(iter(units))))
            return float(one) if zero == 0 and 1e-6 < one < 1e6 else None
    return None


def convert(kind: str, column: Column, reading: Reading, where: Where, notes: list[str]) -> Column:
    """In the first of its kind's units. The result's `unit` is the one that it was read in."""
    units = units_of(kind)
    given = next((unit for unit in reading.unit if factor(unit, units)), "")
    given = given if kind == "level" or units is not LENGTH_UNITS else ""
    unit = given or column.unit.strip() or column.usual_unit or next(iter(units))
    scale = factor(unit, units) or factor_of(unit, units, f"'{column.name}'")
    if given and column.unit and factor(column.unit, units) != scale:
        notes.append(f"'{column.name}' says {column.unit}, but is taken in {given}, as you ask.")
    raw = np.array(column.values, float)
    if np.isinf(raw).any():
        raise InputError(f"{where(_first(np.isinf(raw)))}: '{column.name}' is infinite. Mend it.")
    stated = [value for value in reading.fill_value if np.isclose(raw, value, 1e-6, 0).any()]
    for value in stated + _fill_values(kind, np.where(np.isin(raw, stated), np.nan, raw), scale):
        if (same := np.isclose(raw, value, 1e-6, 0)).any():
            raw[same] = np.nan
            notes.append(
                f"{count(same.sum(), 'value')} of {value:g} in '{column.name}', first at "
                f"{where(_first(same))}, {were(same.sum())} left out as missing."
            )
    with np.errstate(over="ignore"):
        found = Column(column.name, raw * scale, unit)
    if np.isfinite(raw).any() and kind in (*SPEEDS, "level"):
        _check_size(kind, found, scale, bool(given or column.unit), where, notes)
    elif units is ANGLE_UNITS:
        check_compass(column.name, f"{column.name} {unit}")
        _check_directions(found, scale, bool(given or column.unit), where)
    return found


def check_compass(name: str, description: str) -> None:
    if not is_compass_angle(description):
        raise InputError(
            f"'{name}' is described as '{description[:80]}', which is no compass bearing. "
            "Give directions clockwise from north, or give u and v."
        )


def _check_directions(column: Column, scale: float, stated: bool, where: Where) -> None:
    if (wild := np.abs(column.values) > 540).any():
        value = f"{column.values[wild][0] / scale:g}"
        raise InputError(
            f"{where(_first(wild))}: a direction of {value} is over 360 degrees. If it stands for "
            f"a missing value, give {how_to('fill_value', value)}."
        )
    known = column.values[np.isfinite(column.values)]
    if not stated and len(known) >= 10 and np.abs(known).max() < 6.3 and np.ptp(known) > 2:
        raise InputError(
            f"'{column.name}' gives no unit, and never passes 6.3, so it could be in radians or "
            f"in degrees. Say which: {how_to('unit', 'rad')}."
        )


def were(number: int) -> str:
    return "is" if number == 1 else "are"


def _first(marked: np.ndarray) -> int:
    return int(marked.any(axis=1).argmax())


def _fill_values(kind: str, raw: np.ndarray, scale: float) -> list[float]:
    """Numbers such as -999 that stand apart from the rest. Amid the rest, 99 cm/s is a speed."""
    values, counts = np.unique(raw[np.isfinite(raw)], return_counts=True)
    size = np.abs(values)
    nines = [10.0**high - 10.0**-low for high in range(1, 9) for low in range(5)]
    suspect = size >= 1e9
    for number in (*nines, *_USUAL_FILLS):
        suspect |= np.abs(size - number) < 2e-7 * number
    rest = values[~suspect]
    if units_of(kind) is ANGLE_UNITS:
        least = 0 if not len(rest) or rest[0] >= 0 else -360
        return list(values[suspect & ((values * scale < least) | (values * scale > 360))])
    impossible = size * scale >= (HIGHEST_LEVEL if units_of(kind) is LENGTH_UNITS else 9)
    if not len(rest):
        return list(values[impossible])
    beyond = np.maximum(rest[0] - values, values - rest[-1])
    apart = beyond > np.maximum((rest[-1] - rest[0]) / 2, size / 4)
    negative = (values < 0) & (kind == "speed") & (rest[0] >= 0)
    # A few values cannot show what their range is, unless the suspect is absurd.
    telling = counts[~suspect].sum() >= 20 or (size * scale >= 9)
    crowded = np.zeros(len(values), bool)
    for n in np.flatnonzero(suspect & (size >= 99)).tolist() if len(values) > 20 else ():
        near = np.delete(counts[max(n - 5, 0) : n + 6], min(n, 5))
        crowded[n] = counts[n] > 5 + 5 * near.max()
    absurd = (size * scale >= HIGHEST_SPEED) & (beyond > 0) & (size >= 999)
    return list(values[suspect & ((apart & telling) | negative | crowded | absurd)])


def _check_size(
    kind: str, column: Column, scale: float, stated: bool, where: Where, notes: list[str]
) -> None:
    """Refuse what cannot be, and what is unlikely in a unit that was only assumed."""
    values, name, is_level = column.values, f"'{column.name}'", kind == "level"
    known = values[~np.isnan(values)].clip(-1e9, 1e9)
    low, high = np.quantile(known, [0.01, 0.99], method="nearest")
    usual, likely = (high - low, _RANGE) if is_level else (max(-low, high), _FAST)
    si, other = ("m", "cm") if is_level else ("m/s", "cm/s")
    size = f"{name} {'has a range of' if is_level else 'reaches'} {usual:.3g} {si}"
    mend = f"Give the unit, as in `{kind} ({other})`, or with {how_to('unit', other)}."
    wild = np.abs(values) >= (HIGHEST_LEVEL if is_level else HIGHEST_SPEED)
    if wild.any():
        value = f"{values[wild][0] / scale:g}"
        raise InputError(
            f"{where(_first(wild))}: {name} is {value} {column.unit}, which no tide gives. {mend} "
            f"If it stands for a missing value, give {how_to('fill_value', value)}."
        )
    if usual > likely and not stated:
        raise InputError(f"{size} if it is in {column.unit}, and it gives no unit. {mend}")
    if usual > likely:
        notes.append(f"{size}, more than almost any tide. Check its unit.")
    elif 0 < usual < 0.03 and scale < 1 and len(known) >= 100 and kind in ("speed", "level"):
        notes.append(f"{size} only. Check its unit.")
    typical = np.abs(known - np.median(known)) if is_level else np.abs(known)
    if len(known) >= 100 and (spikes := typical > 3 * np.quantile(typical, 0.99) + 1).any():
        notes.append(
            f"{name} has {count(spikes.sum(), 'value')} far from the rest, such as "
            f"{listing([f'{v:g}' for v in np.unique(known[spikes] / scale)], 3)}, which "
            f"{were(spikes.sum())} kept. Check for spikes and fill values."
        )

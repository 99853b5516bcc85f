"""The constituents beyond `astronomy.KNOWN`, which long analyses and official tables list."""

import re
from functools import cache
from itertools import product

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.astronomy import Wave

_SPELLINGS = {
    "LAM2": "LAMBDA2", "LAMDA2": "LAMBDA2", "RHO": "RHO1", "SM": "MSF", "SIGMA": "SIGMA1",
    "TETA1": "THETA1", "KI1": "CHI1", "KHI1": "CHI1", "MP1": "TAU1", "KJ2": "ETA2",
    "KQ1": "UPS1", "ALPHA1": "ALP1", "BETA1": "BET1", "GAMMA2": "GAM2", "MSTM": "MST",
}  # fmt: skip
#: What a letter in the name of a compound constituent may stand for, the usual one first.
_LETTERS = {
    "NU": ("NU2",), "M": ("M2",), "S": ("S2", "S1"), "N": ("N2",), "K": ("K2", "K1"),
    "L": ("L2",), "T": ("T2",), "O": ("O1",), "P": ("P1",), "Q": ("Q1",), "J": ("J1",),
}  # fmt: skip
#: Long-period ones, as sums. Each has the nodal correction of the first.
_SLOW = {"MTM": ("MF", "MM"), "MFM": ("MF", "MM"), "MST": ("MF", "MSM"), "MSQM": ("MF", "MSF")}
#: Degrees an hour. Tables round speeds, and leave out the slow turning of the perigee in some.
_SPEED_TOLERANCE = 0.006


def find_wave(name: str, start: np.datetime64, hours: float, speed: float = np.nan) -> Wave | None:
    """As `astronomy.wave`, or None if it is unknown. `speed` is the table's, in degrees an hour."""
    name = _SPELLINGS.get(name, name)
    for source in (_schureman, foreman_wave):
        found = source(name, start, hours)
        # One name may be another sum in another office's tables.
        if found and not abs(found.speed - speed) > _SPEED_TOLERANCE:
            return found
    return _compound(name, start, hours, speed)


def _schureman(name: str, start: np.datetime64, hours: float) -> Wave | None:
    if name in astronomy.KNOWN:
        return astronomy.wave(name, start, hours)
    if name in _SLOW:
        first, second = (astronomy.wave(n, start, hours) for n in _SLOW[name])
        return Wave(first.speed + second.speed, first.factor, first.angle + second.angle)
    sun, moon, longitude, perigee, _, node = astronomy.angles(start)
    if name == "S1":
        return Wave(15.0, 1.0, sun)
    if name == "M1C":
        return Wave(14.4920521, 1.0, sun - moon + longitude)
    if name != "M1":
        return None
    # Schureman's M1, as NOAA has it: two lines whose sum turns with the perigee. At mid-run.
    *_, middle, _, node = np.radians(astronomy.angles(start + np.timedelta64(int(hours * 30), "m")))
    xi = np.radians(np.sin(node * np.arange(1, 4)) @ (11.87, -1.34, 0.19))
    turn = np.arctan2(0.483 * np.sin(middle - xi), np.cos(middle - xi)) - middle
    factor = astronomy.wave("O1", start, hours).factor * np.sqrt(
        2.310 + 1.435 * np.cos(2 * (middle - xi))
    )
    angle = sun - moon + longitude + perigee - 90 + np.degrees(turn) - 1.07 * np.sin(node)
    return Wave(14.4966939, float(factor), float(angle % 360))


def foreman_wave(name: str, start: np.datetime64, hours: float) -> Wave | None:
    """As t_tide and UTide define it. Latitude bears only on small nodal terms."""
    from utide import constit_index_dict, ut_constants
    from utide.harmonics import FUV

    if (index := constit_index_dict.get(name)) is None:
        return None
    day = (start - np.datetime64("0000-12-31")) / np.timedelta64(1, "D")
    times = np.array([day, day + hours / 48])
    factors, shifts, angles = FUV(times, times[1], np.array([index]), 45, [0, 0, 0, 0])
    angle = 360 * (angles[0, 0] + shifts[1, 0]) % 360
    return Wave(360 * float(ut_constants.const.freq[index]), float(factors[1, 0]), float(angle))


def _compound(name: str, start: np.datetime64, hours: float, speed: float) -> Wave | None:
    """A name such as 3MS4 lists its parts, but not their signs: this one is 3 M2 - S2."""
    sums = []
    for parts, counts in _readings(name):
        waves = [_schureman(part, start, hours) for part in parts]
        speeds, factors, angles = np.transpose([wave for wave in waves if wave])
        sums.append(
            Wave(counts @ speeds, float(np.prod(factors ** np.abs(counts))), counts @ angles % 360)
        )
    if np.isnan(speed):
        return sums[0] if len(sums) == 1 else None
    nearest = min(sums, key=lambda wave: round(abs(wave.speed - speed), 4), default=None)
    return nearest if nearest and abs(nearest.speed - speed) < _SPEED_TOLERANCE else None


@cache
def _readings(name: str) -> list[tuple[tuple[str, ...], np.ndarray]]:
    """The sums with as many tides a day as the name ends in, the simplest first."""
    spelt = re.sub(r"(\d)\(([A-Z]+)\)", lambda m: "".join(m[1] + c for c in m[2]), name)
    letter = rf"(\d?)({'|'.join(_LETTERS)})"
    if not (whole := re.fullmatch(rf"((?:{letter}){{1,4}})(\d\d?)", spelt)):
        return []
    written = re.findall(letter, whole[1])
    found = []
    for parts in product(*(_LETTERS[each] for _, each in written)):
        # A count that is not written may be any, as the 2 of S in 3MS2 and the 5 of M in M10.
        sizes = [
            [int(count)] if count else range(1, 3 + 5 * (len(parts) == 1)) for count, _ in written
        ]
        for size, first_negative in product(product(*sizes), range(1, len(parts) + 1)):
            counts = np.where(np.arange(len(parts)) < first_negative, size, np.negative(size))
            if counts @ [int(part[-1]) for part in parts] == int(whole[4]):
                found.append((parts, counts))
    return sorted(found, key=lambda reading: ("S1" in reading[0], np.abs(reading[1]).sum()))

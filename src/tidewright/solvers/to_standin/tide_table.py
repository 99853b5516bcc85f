"""A user's table of tidal constituents, as the tide at one of the stand-in's boundaries."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.constituents import MEAN_LEVEL, read_constituents
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.times import time_zone
from tidewright.solvers.to_standin.translation import NEGLIGIBLE


class Harmonic(NamedTuple):
    """amplitude cos(speed t - phase), in m and degrees, with t in hours from the run's start."""

    speed: float
    amplitude: float
    phase: float


def read_tide_table(
    path: Path, zone: str, start: np.datetime64, hours: float, as_format_1: bool = False
) -> tuple[list[Harmonic], list[str]]:
    """The harmonics of a run that starts at `start` in UTC, and notes for the user.

    `as_format_1` leaves out negligible rare constituents, as the decks of stored runs do.
    """
    # Tables refer their phases to standard time, which a zone's name does not settle.
    if (offset := time_zone(zone).utcoffset(None)) is None:
        raise InputError("give model.tide_zone as an offset, such as -03:00.")
    table = read_constituents(path)
    if table.offset is not None:
        if offset and offset != table.offset:
            raise InputError(f"{path} gives the zone of its phases itself. Remove model.tide_zone.")
        offset = table.offset
    waves = table.waves(start + np.timedelta64(offset), hours)
    sizes = {name: size for name, (size, _) in table.items() if name not in MEAN_LEVEL}
    negligible = NEGLIGIBLE * sum(sizes.values())
    rare = sum(sizes[name] for name in sizes.keys() - astronomy.KNOWN)
    if as_format_1 and table.bare and rare <= negligible:
        waves = {name: wave for name, wave in waves.items() if name in astronomy.KNOWN}
    unknown = [name for name in sizes if name not in waves and sizes[name]]
    if sum(sizes[name] for name in unknown) > negligible:
        raise InputError(
            f"{path}: the stand-in does not know the constituents {listing(unknown)}. "
            "Check their names, or add a column of their speeds."
        )
    if not waves:
        raise InputError(f"{path}: there is no constituent in it. Add them, as M2, S2 and so on.")
    left_out = [name for name in table if name in MEAN_LEVEL] + unknown
    notes = [f"the stand-in leaves out {listing(left_out)}."] if left_out else []
    harmonics = [
        Harmonic(float(wave.speed), table[name][0] * wave.factor, table[name][1] - wave.angle)
        for name, wave in waves.items()
    ]
    return harmonics, [f"{path.name}: {note}" for note in (*notes, *table.notes)]

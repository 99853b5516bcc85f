"""One of MOHID's station series, as a record."""

from datetime import tzinfo
from pathlib import Path

import numpy as np

from tidewright.flow.record import Record
from tidewright.inputs.files import read_text
from tidewright.inputs.times import to_utc
from tidewright.solvers.mohid.geometry import FILL
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.series import read_series


def read_station(path: Path, zone: tzinfo | None) -> Record:
    series = read_series(Keywords(str(path), read_text(path)))
    values = (series[name] for name in ("velocity_U", "velocity_V", "water_level"))
    time = [to_utc(moment, zone) for moment in series.time.tolist()]
    record = Record.of(path.stem, time, *(np.where(v < FILL, np.nan, v) for v in values))
    record.zoned = zone is not None
    if series.header.number("LOCALIZATION_K", 1) > 1:
        record.notes.append("This is one layer of a 3D run, not a depth average.")
    return record

"""MOHID's time-series files, for input and output alike."""

import io
import re
from dataclasses import dataclass

import numpy as np

from tidewright.flow.flow_nc import times_after
from tidewright.inputs.errors import RunFailed
from tidewright.solvers.mohid.keywords import Keywords

#: A month is 31 days to MOHID.
_SECONDS = {"SECONDS": 1, "MINUTES": 60, "HOURS": 3600, "DAYS": 86400, "MONTHS": 31 * 86400}

#: How many rows a series with TIME_CYCLE has, by its unit.
_CYCLES = {"MINUTES": (1440,), "HOURS": (24, 168), "DAYS": (366,), "MONTHS": (12,)}


@dataclass
class SeriesFile:
    header: Keywords
    #: In the model's own time zone.
    time: np.ndarray
    #: (record, column), with the file's own times first.
    values: np.ndarray
    #: By the names on the line before the values, where an output file has them.
    columns: dict[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise RunFailed(f"{self.header.name} has no column {name}")
        return self.columns[name]

    def check_cycle(self) -> None:
        """Refuse a series with TIME_CYCLE that does not have one line for each step of a cycle."""
        if len(self.time) not in _CYCLES.get(self.header.value("TIME_UNITS").upper(), ()):
            cycles = "12 MONTHS, 366 DAYS, 24 or 168 HOURS, or 1440 MINUTES"
            raise self.header.error(
                "TIME_CYCLE", f"a series that repeats needs {cycles}, one to a line."
            )


def read_series(file: Keywords) -> SeriesFile:
    head, _, rest = file.text.partition("<BeginTimeSerie>")
    body, closed, _ = rest.partition("<EndTimeSerie>")
    if not closed or not body.strip():
        raise RunFailed(f"{file.name} is empty or cut short: it has no values up to <EndTimeSerie>")
    header = Keywords(file.name, head)
    try:
        values = np.loadtxt(
            io.StringIO(re.sub("[Dd]", "e", body).replace(", ", " ")), comments="!", ndmin=2
        )
    except ValueError as error:
        raise RunFailed(f"{file.name} holds something that is not a number: {error}") from None
    unit = header.value("TIME_UNITS").upper()
    if unit not in _SECONDS or not np.isfinite(values[:, 0]).all():
        raise header.error("TIME_UNITS", f"give times as numbers of {', '.join(_SECONDS)}.")
    names = head.strip().rpartition("\n")[2].split()
    return SeriesFile(
        header,
        times_after(header.time("SERIE_INITIAL_DATA"), values[:, 0] * _SECONDS[unit]),
        values,
        dict(zip(names, values.T, strict=True)) if len(names) == values.shape[1] else {},
    )

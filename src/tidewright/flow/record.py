"""Currents and levels at one place, measured or modelled."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.flow.flow_nc import HIGHEST_SPEED
from tidewright.inputs.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

#: No tide lies so many metres above or below its datum.
HIGHEST_LEVEL = 99


@dataclass
class Record:
    """Times are UTC and rise; `u` (east) and `v` (north) are in m/s, and `level` in m.

    A value that was not recorded is NaN. Use `Record.of` to make one from raw series.
    """

    name: str
    time: np.ndarray
    u: np.ndarray
    v: np.ndarray
    level: np.ndarray
    #: False if the file did not say its zone, and UTC was assumed.
    zoned: bool = True
    notes: list[str] = field(default_factory=list)
    #: For a file of speeds without directions, whose `u` and `v` are NaN.
    bare_speed: np.ndarray | None = None

    @classmethod
    def of(
        cls, name: str, time: Any, u: Any = np.nan, v: Any = np.nan, level: Any = np.nan
    ) -> "Record":
        """Sorts by time. Of records with the same time, the first is kept."""
        every = np.asarray(time, "datetime64[ms]")
        times, first = np.unique(every, return_index=True)
        u, v, level = (
            np.broadcast_to(np.asarray(c, float), len(every))[first] for c in (u, v, level)
        )
        record = cls(name, times, u, v, level)
        if len(times) < len(every):
            record.notes.append(
                f"{len(every) - len(times)} records repeat a time and are left out."
            )
        if (np.hypot(u, v) >= HIGHEST_SPEED).any() or (np.abs(level) >= HIGHEST_LEVEL).any():
            raise InputError(
                f"{name}: it has a speed of {HIGHEST_SPEED:g} m/s or more, or a level of "
                f"{HIGHEST_LEVEL} m. Give the unit, as in `speed (cm/s)`, and leave missing "
                "values empty."
            )
        return record

    @property
    def seconds(self) -> np.ndarray:
        return np.asarray(self.time.astype("i8") / 1000)

    @property
    def speed(self) -> np.ndarray:
        return np.hypot(self.u, self.v) if self.bare_speed is None else self.bare_speed

    def select(self, keep: np.ndarray) -> "Record":
        names = ["time", "u", "v", "level"]
        if self.bare_speed is not None:
            names.append("bare_speed")
        series: dict[str, Any] = {name: getattr(self, name)[keep] for name in names}
        return replace(self, notes=list(self.notes), **series)


def station_records(flow: "xr.Dataset") -> list[Record]:
    """One for each station of a flow.nc."""
    series = [flow[name].transpose("station", "time").values for name in ("u", "v", "level")]
    stations = zip(flow["station"].values.tolist(), *series, strict=True)
    return [Record.of(name, flow["time"].values, *values) for name, *values in stations]

"""The stretch of a run that responses are taken over, and integrals over it."""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.schema import Settings

if TYPE_CHECKING:
    import xarray as xr

M2_HOURS = 12.4206012
HOURS_PER_YEAR = 365.25 * 24
#: With fewer records in a cycle, a mean of speed cubed is not to be trusted.
FEWEST_RECORDS = 12


class Span(NamedTuple):
    """In seconds since 1970."""

    start: float
    end: float

    def holds(self, seconds: np.ndarray) -> np.ndarray:
        """To within a second, since solvers round their times."""
        return np.asarray((seconds >= self.start - 1) & (seconds <= self.end + 1))

    def __str__(self) -> str:
        start, end = (str(np.datetime64(round(t / 60), "m")).replace("T", " ") for t in self)
        return f"{start} to {end} UTC"


class Window(Settings):
    """Whole tidal cycles after the spin-up, counted back from the end of the run."""

    spin_up_hours: float = Field(
        12, ge=0, description="Never used, from the start of the run. A longer ramp extends it."
    )
    cycles: PositiveInt | None = Field(None, description="How many. Default: all that fit.")
    period_hours: float = Field(M2_HOURS, gt=0, description="One cycle. Default: that of M2.")
    discharge_cycles: PositiveInt | Literal["all"] = Field(
        1, description="For discharges: so many cycles in a row, where the baseline's are largest."
    )

    @property
    def period(self) -> float:
        return self.period_hours * 3600

    @property
    def least_cycles(self) -> int:
        return max(self.cycles or 1, 1 if self.discharge_cycles == "all" else self.discharge_cycles)

    def count_cycles(self, duration: float) -> int:
        """How many cycles a run of so many seconds gives."""
        fit = int((duration - self.spin_up_hours * 3600 + 1) // self.period)
        needed = self.least_cycles
        if self.cycles and needed > self.cycles:
            raise InputError(
                f"discharge_cycles is {needed}, and the window has {self.cycles}. Raise cycles."
            )
        if needed > fit:
            raise InputError(
                f"a run of {duration / 3600:.4g} h has room for {max(fit, 0)} cycles of "
                f"{self.period_hours:.4g} h after {self.spin_up_hours:g} h of spin-up, and the "
                f"window needs {needed}. Lengthen the run, or shorten the window or the spin-up."
            )
        return self.cycles or fit

    def span(self, seconds: np.ndarray) -> Span:
        if len(seconds) < 2:
            raise RunFailed("the run has no time series")
        cycles = self.count_cycles(seconds[-1] - seconds[0])
        return Span(max(seconds[-1] - cycles * self.period, seconds[0]), seconds[-1])

    def check_covers(self, seconds: np.ndarray, span: Span) -> None:
        if not len(seconds) or seconds[0] > span.start + 1 or seconds[-1] < span.end - 1:
            raise RunFailed(f"the series do not cover the window, {span}")
        gap = np.diff(seconds)[(seconds[1:] > span.start) & (seconds[:-1] < span.end)].max()
        if gap > self.period / FEWEST_RECORDS:
            raise RunFailed(
                f"records are up to {gap / 60:.0f} min apart, and a tidal cycle needs "
                f"{FEWEST_RECORDS} or more. Write series more often"
            )


def seconds_of(flow: "xr.Dataset", name: str = "time") -> np.ndarray:
    """Of the series or, with `map_time`, of the maps. Empty if there are none."""
    times = flow[name].values if name in flow.variables else np.array([])
    return np.asarray(times.astype("datetime64[ms]").astype("i8") / 1000)


def cut(seconds: np.ndarray, values: np.ndarray, span: Span) -> tuple[np.ndarray, np.ndarray]:
    """A series within a span, with values interpolated at its two ends."""
    times = np.concatenate([[span.start], seconds[(seconds > span.start) & (seconds < span.end)]])
    times = np.append(times, span.end)
    return times, np.interp(times, seconds, values)


def mean(seconds: np.ndarray, values: np.ndarray, span: Span) -> float:
    times, inside = cut(seconds, values, span)
    return float(np.trapezoid(inside, times) / (span.end - span.start))


def positive_part(seconds: np.ndarray, values: np.ndarray, span: Span) -> float:
    """The exact integral of the part above zero of a linearly interpolated series."""
    times, inside = cut(seconds, values, span)
    above = np.maximum(inside[:-1], 0) + np.maximum(inside[1:], 0)
    size = np.abs(inside[:-1]) + np.abs(inside[1:])
    return float(np.sum(np.diff(times) * above**2 / (2 * np.where(size > 0, size, 1))))

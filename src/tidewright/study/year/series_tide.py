"""The tide in a deck's time series, or in a table that stands in for them."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from tidewright.assess.energy import Energy
from tidewright.assess.harmonics import Unresolved, analyse
from tidewright.flow import astronomy
from tidewright.flow.constituents import MEAN_LEVEL, read_constituents
from tidewright.flow.tide import LUNAR_DAY, Tide, moment
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.times import time_zone
from tidewright.solvers.to_standin import NEGLIGIBLE
from tidewright.standin.groups import Boundary
from tidewright.study.year.standin_copy import Series, StandinCopy

#: Series are analysed at this step, and no further than this from the run, in seconds.
_STEP, _REACH = 1200.0, 370 * 86400.0
#: A series is M2 and its overtides if those leave less than this share of it.
_REPEATS = 0.005


def table_tide(rules: Energy, start: float, seconds: float) -> Tide:
    """The tide of the table `energy.tide`, for a run of so many seconds from `start`."""
    assert rules.tide
    table = read_constituents(rules.tide)
    offset = time_zone(str(rules.tide_zone or "UTC")).utcoffset(None)
    if offset is None:
        raise InputError("give energy.tide_zone as an offset, such as -03:00.")
    if table.offset is not None and rules.tide_zone is not None and offset != table.offset:
        raise InputError(f"{rules.tide} gives the zone of its phases. Remove energy.tide_zone.")
    ahead = (offset if table.offset is None else table.offset) / timedelta(seconds=1)
    waves = table.waves(moment(start + ahead), seconds / 3600)
    sizes = {name: size for name, (size, _) in table.items() if name not in MEAN_LEVEL}
    unknown = sizes.keys() - waves.keys()
    if not waves or sum(sizes[name] for name in unknown) > NEGLIGIBLE * sum(sizes.values()):
        raise InputError(
            f"{rules.tide}: the constituents {listing(sorted(unknown)) or 'of this table'} are not "
            "known. Check their names, or add a column of their speeds."
        )
    speeds, factors, angles = np.transpose(list(waves.values()))
    size, lag = np.transpose([table[name] for name in waves])
    amplitudes = size * factors * np.exp(1j * np.radians(angles - lag))
    return Tide(speeds, amplitudes[:, None], np.zeros(1), start, start + seconds / 2)


def holds_tide(standin: StandinCopy, boundary: Boundary) -> bool:
    """Whether a boundary's series is tidal. Rivers and surges change little within a day."""
    series = standin.series[boundary.level_file]
    first, last = max(series[0][0], -_REACH), min(series[0][-1], standin.seconds + _REACH)
    values, day = (
        np.interp(np.arange(first, last, _STEP / 2), *series),
        round(2 * LUNAR_DAY / _STEP),
    )
    quick = values - values.mean()
    if len(values) > 1.4 * day:
        slow = np.convolve(values, np.full(day, 1 / day), "valid")
        quick = values[day // 2 :][: len(slow)] - slow
    least = 0.01
    if boundary.quantity != "level":
        least = 0.05 * abs(values.mean() + boundary.mean_level)
    turns = np.diff(values).min(initial=0) < 0 < np.diff(values).max(initial=0)
    return bool(turns and quick.std() > max(least, 0.3 * values.std()))


def repeated_tide(series: Series, period: float, start: float) -> Tide:
    """The Fourier series of a time series that repeats after `period` seconds."""
    count = max(round(period / 600), 64)
    values = np.interp(np.arange(count) * period / count, *series, period=period)
    mean, *amplitudes = np.fft.rfft(values) / count
    speeds = 360 * 3600 / period * np.arange(1, len(amplitudes) + 1)
    tide = Tide(speeds, 2 * np.array(amplitudes)[:, None], np.array([mean.real]), start)
    return tide.select(np.sort(np.argsort(-tide.sizes)[:60])).significant()


def _fitted(waves: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """A complex factor for each column of `waves`, the means, and the share that is left."""
    columns = np.column_stack([waves.real, -waves.imag, np.ones(len(waves))])
    found = np.linalg.lstsq(columns, values, rcond=None)[0]
    real, imaginary = np.split(found[:-1], 2)
    scale = values.std(axis=0) + 1e-30
    left = np.sqrt(np.mean(((values - columns @ found) / scale) ** 2))
    return real + 1j * imaginary, found[-1], float(left)


def series_tide(standin: StandinCopy, names: list[str], rules: Energy) -> tuple[Tide, list[str]]:
    """The tide in these files, with a series for each, and the constituents that are inferred."""
    series = [standin.series[name] for name in names]
    first = max(-_REACH, *(times[0] for times, _ in series))
    last = min(standin.seconds + _REACH, *(times[-1] for times, _ in series))
    if (step := max(np.median(np.diff(times)) for times, _ in series)) > 3 * 3600:
        raise Unresolved("its tide is a time series with values over three hours apart")
    # A series often begins with a ramp of its own.
    first += np.clip(last - first - LUNAR_DAY, 0, LUNAR_DAY / 2)
    times = series[0][0][(series[0][0] >= first - step) & (series[0][0] <= last)]
    times = times[:: max(int(_STEP / step), 1)]
    values = np.column_stack([np.interp(times, *each) for each in series])
    seconds, scale = standin.start + times, values.std(axis=0) + 1e-30
    if rules.tide:
        return _like_table(table_tide(rules, standin.start, standin.seconds), seconds, values), []
    even = Tide(
        astronomy.speeds()["M2"] * np.arange(1, 5), np.ones((4, 1)), np.zeros(1), standin.start
    )
    amplitudes, mean, left = _fitted(even.phasors(seconds), values)
    if left < _REPEATS and np.ptp(seconds) > 0.9 * LUNAR_DAY and step <= 3600:
        return replace(even, amplitudes=amplitudes, mean=mean).significant(), []
    try:
        analysis = analyse(seconds, values / scale)
    except Unresolved as reason:
        raise Unresolved(f"its tide is a time series, and {reason}") from None
    tide, start = analysis.tide, standin.start
    # As at the run, which may be months from the middle of the series.
    now = tide.phasors_at_any_date(np.array([start])).T * tide.amplitudes * scale
    return Tide(tide.speeds, now, tide.mean * scale, start, start), analysis.inferred


def _like_table(table: Tide, seconds: np.ndarray, values: np.ndarray) -> Tide:
    """Each series as the table's tide, with a gain and a lag for each main species."""
    own = (table.species[:, None] == [1, 2]) * table.amplitudes
    own = own[:, np.linalg.norm(own, axis=0) > 0]
    factors, mean, left = _fitted(table.phasors(seconds) @ own, values)
    if left > 0.3:
        raise InputError(
            f"this tide leaves {left:.0%} of the deck's series unexplained. Check that both are "
            "for one site, and that the deck's dates are true."
        )
    return replace(table, amplitudes=own @ factors, mean=mean)

"""The series, tides and tables that force a deck: bc, NetCDF, tim, cmp, t3d and qh files."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.inputs.binary import damaged, open_netcdf
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import user_text
from tidewright.solvers.dflowfm.deck import times
from tidewright.solvers.dflowfm.deck.files import (
    TextFile,
    numbers_of,
    refuse_decimal_commas,
    table_of,
)
from tidewright.solvers.dflowfm.deck.ini import Block, read_blocks
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.deck.net import names_of, values_of

#: The kernel takes any other unit of a harmonic's period, such as `hours`, for minutes.
_PERIOD_MINUTES = {"second": 1 / 60, "hour": 60}
#: The ways of giving heights in the water that are read.
_VERTICALS = ("percbed", "percsurf", "zdatum")


def _nothing() -> np.ndarray:
    return np.empty(0)


@dataclass
class Signal:
    """What is given at one point. A tide is A cos(2 pi t / period - phase).

    `kind` is "series", "harmonic", "astronomic" or "qhtable", or else it names a form that is not
    read. A constant is a harmonic with a period of 0.
    """

    kind: str
    place: str
    #: The values of a series, as [time, height] if it has `heights`; or the amplitudes of a tide.
    values: np.ndarray = field(default_factory=_nothing)
    #: The times of a series, from RefDate in the deck's time zone.
    seconds: np.ndarray = field(default_factory=_nothing)
    #: "linear", or "blockfrom" or "blockto" if each value holds from or until its time.
    interpolation: str = "linear"
    periodic: bool = False
    #: Of a series by layer. `vertical` is one of `_VERTICALS`.
    heights: np.ndarray = field(default_factory=_nothing)
    vertical: str = ""
    #: In degrees, with the constituents' names or else their periods in minutes.
    phases: np.ndarray = field(default_factory=_nothing)
    names: list[str] = field(default_factory=list)
    periods: np.ndarray = field(default_factory=_nothing)
    #: Whether it gives factors and shifts for the tide of an earlier file, and no tide itself.
    is_correction: bool = False
    #: Of a "qhtable": the discharges that go with the levels in `values`.
    flows: np.ndarray = field(default_factory=_nothing)

    def at_heights(self, shares: np.ndarray, bed_depth: float, level: float) -> "Signal":
        """A series by layer as its mean at these shares of the depth, counted from the bed."""
        if not len(self.heights):
            return self
        own = self.heights if self.vertical == "percbed" else 1 - self.heights
        if self.vertical == "zdatum":
            own = (self.heights + bed_depth) / max(bed_depth + level, 0.1)
        order = np.argsort(own)
        weights = [np.interp(shares, own[order], order == n).mean() for n in range(len(own))]
        return replace(self, values=self.values @ weights, heights=_nothing())

    def mean_and_swing(self, start: float, stop: float) -> tuple[float, float]:
        """The mean between these seconds, and roughly the range of the tide. NaN if not read."""
        if self.kind == "series":
            values = self.values.reshape(len(self.seconds), -1).mean(axis=1)
            period = np.ptp(self.seconds) if self.periodic else 0
            moments = np.linspace(start, stop, 2001)
            samples = np.interp(moments, self.seconds, values, period=period or None)
            # A tide turns again and again, unlike a ramp or a flood.
            slopes = np.sign(np.diff(samples))
            turns = np.count_nonzero(np.diff(slopes[slopes != 0]))
            is_tide = turns >= max((stop - start) / 86400, 2)
            return float(samples.mean()), float(np.ptp(samples)) if is_tide else 0.0
        if self.kind not in ("harmonic", "astronomic"):
            return np.nan, np.nan
        steady = np.isin(self.names, ["A0"]) if self.names else self.periods == 0
        mean = np.sum((self.values * np.cos(np.radians(self.phases)))[steady])
        return float(mean), 2 * float(np.abs(self.values[~steady]).sum())

    def correct(self, by: "Signal") -> None:
        """A correction multiplies a constituent's amplitude and adds to its phase."""
        own = self.names or self.periods.tolist()
        for key, factor, shift in zip(by.names or by.periods, by.values, by.phases, strict=True):
            if key in own:
                self.values[own.index(key)] *= factor
                self.phases[own.index(key)] += shift


def read_tim(file: TextFile) -> Signal:
    """Rows of minutes and a value."""
    rows = table_of(file, 2)
    return _series(rows[:, 0] * 60, rows[:, 1], str(file.path))


def read_cmp(file: TextFile, columns: tuple[int, ...] = (0, 1, 2)) -> Signal:
    """`columns` are those of the name or period, the amplitude and the phase."""
    keys, rows = [], []
    for place, line in file.lines():
        refuse_decimal_commas(line, 3, place)
        words = line.replace(",", " ").split() + [""] * max(columns)
        key, amplitude, phase = (words[column] for column in columns)
        keys.append((key, place))
        rows.append(numbers_of(f"{amplitude} {phase}", 2, place))
    amplitudes, phases = np.reshape(rows, (-1, 2)).T
    signal = Signal("harmonic", str(file.path), amplitudes, phases=phases)
    if all(re.fullmatch(r"[-+]?[\d.]+([eEdD][-+]?\d+)?", key) for key, _ in keys):
        periods = [numbers_of(key, 1, place)[0] for key, place in keys]
        return replace(signal, periods=np.array(periods))
    return replace(signal, kind="astronomic", names=[key.upper() for key, _ in keys])


def read_qh(file: TextFile, columns: tuple[int, ...] = (0, 1)) -> Signal:
    """`columns` are those of the discharge and the level."""
    flows, levels = table_of(file, max(columns) + 1)[:, columns].T
    return Signal("qhtable", str(file.path), levels, flows=flows)


def read_t3d(file: TextFile, mdu: Mdu) -> Signal:
    """LAYER_TYPE and LAYERS, and then a TIME line and a row of values for each time."""
    path, vertical, heights = str(file.path), "", list[float]()
    seconds, rows = [], []
    for place, line in file.lines():
        key, _, value = (part.strip() for part in line.rpartition("="))
        if key.upper() == "LAYER_TYPE":
            vertical = "percbed" if "sigma" in value.lower() else value
        elif key.upper() == "LAYERS":
            heights = numbers_of(value, len(value.replace(",", " ").split()), place)
        elif key.upper() == "TIME":
            time, _, unit = value.partition(" ")
            seconds += _seconds(np.array(numbers_of(time, 1, place)), unit, place, mdu).tolist()
        elif not key:
            rows.append(numbers_of(value, len(heights), place))
    if len(rows) != len(seconds) or not heights:
        raise InputError(f"{path}: give LAYERS, and one row of values under each TIME line.")
    return _by_layer(_series(np.array(seconds), np.array(rows), path), heights, vertical)


class BcFile:
    """Its blocks' rows are read only when they are asked for, since such a file may be huge."""

    def __init__(self, file: TextFile, mdu: Mdu) -> None:
        self._mdu, line = mdu, 0
        #: By name and quantity. Of two such blocks the first counts, even before a correction.
        self._blocks: dict[tuple[str, str], tuple[Block, TextFile]] = {}
        for part in re.split(r"(?m)^(?=[ \t]*\[)", file.text):
            header = re.match(r"(?:[ \t]*(?:[\[#*!%][^\n]*|[^\n=]*=[^\n]*|\r?)(?:\n|\Z))*", part)
            assert header
            block = read_blocks(header[0].split("\n"), str(file.path))[-1]
            block.line += line
            # To the kernel, Time-interpolation is timeInterpolation.
            block.items = [
                item._replace(key=re.sub(r"[-_. ]", "", item.key), first=item.first + line)
                for item in block.items
            ]
            rows = replace(file, text=part[header.end() :], offset=line + header[0].count("\n"))
            line += part.count("\n")
            for quantity in (name.lower().split()[0] for name in block.all("quantity") if name):
                self._blocks.setdefault((block.text("name").lower(), quantity), (block, rows))

    def signal(self, name: str, quantity: str) -> Signal | None:
        if not (found := self._blocks.get((name.lower(), quantity.lower()))):
            return None
        signal = self._read(*found, quantity.lower())
        signal.is_correction = found[0].text("function").lower().endswith("-correction")
        return signal

    def _read(self, block: Block, rows: TextFile, quantity: str) -> Signal:
        kind, place = block.text("function").lower().removesuffix("-correction"), block.where()
        titles = [" ".join(title.lower().split()) for title in block.all("quantity")]
        units = block.all("unit") + [""] * len(titles)

        def columns(*wanted: str) -> tuple[int, ...]:
            """The kernel finds a column by its quantity. One that is not named keeps its place."""
            return tuple(titles.index(t) if t in titles else n for n, t in enumerate(wanted))

        factor, offset = block.number("factor", 1), block.number("offset", 0)
        if kind in ("timeseries", "t3d"):
            time, first = columns("time", quantity)
            own = [n for n, title in enumerate(titles) if title == quantity] or [first]
            table = table_of(rows, max(time, *own) + 1)
            seconds = _seconds(table[:, time], units[time], block.where("unit"), self._mdu)
            values = table[:, own] * factor + offset
            return _bc_series(block, seconds, values)
        if kind in ("harmonic", "astronomic"):
            parts = columns(f"{kind} component", f"{quantity} amplitude", f"{quantity} phase")
            tide, unit = read_cmp(rows, parts), units[parts[0]].lower()
            periods = tide.periods * _PERIOD_MINUTES.get(unit, 1)
            if "per" in unit:
                return Signal(f"harmonics in {unit}", place)
            return replace(tide, place=place, values=tide.values * factor, periods=periods)
        if kind == "constant":
            values = table_of(rows, len(titles))[:1, columns(quantity)[0]] * factor + offset
            return Signal("harmonic", place, values, phases=0 * values, periods=0 * values)
        if kind == "qhtable":
            table_columns = columns(f"{quantity} discharge", f"{quantity} waterlevel")
            return replace(read_qh(rows, table_columns), place=place)
        return Signal(kind, place)


class NetCdfFile:
    """Series at stations that `station_id` names, with one variable for each quantity."""

    def __init__(self, path: Path, quantity: str, mdu: Mdu) -> None:
        self._series: dict[str, Signal] = {}
        try:
            with damaged(path), open_netcdf(path) as file:
                self._read(file, str(path), quantity, mdu)
        except RunFailed as error:
            raise InputError(f"{path}: this is no usable file of series. {error}.") from None

    def _read(self, file: Any, path: str, quantity: str, mdu: Mdu) -> None:
        variables = list(file.variables.values())
        found = (
            variable
            for attribute in ("standard_name", "long_name", "name")
            for variable in variables
            if str(getattr(variable, attribute, "")).lower().startswith(quantity)
        )
        if (variable := next(found, None)) is None or "station_id" not in file.variables:
            return
        seconds = _seconds(values_of(file["time"]), str(file["time"].units), path, mdu)
        values = values_of(variable)
        for n, name in enumerate(names_of(file["station_id"])):
            signal = _series(seconds, values[:, n], f"{path}, {name}")
            if values.ndim > 2:
                heights = next(each for each in variables if hasattr(each, "positive"))
                in_metres, upward = heights.units.lower() == "m", heights.positive.lower() == "up"
                kinds = ("zsurf", "zdatum") if in_metres else ("percsurf", "percbed")
                signal = _by_layer(signal, values_of(heights).tolist(), kinds[upward])
            self._series[name.lower()] = signal

    def signal(self, name: str, quantity: str) -> Signal | None:
        return self._series.get(name.lower())


def _series(seconds: np.ndarray, values: np.ndarray, place: str) -> Signal:
    if not len(seconds) or (np.diff(seconds) < 0).any():
        raise InputError(f"{place}: a series needs lines of a time and a value, with rising times.")
    return Signal("series", place, values, seconds)


def _bc_series(block: Block, seconds: np.ndarray, values: np.ndarray) -> Signal:
    """`values` has a column for each height, or else only one."""

    def given(*keys: str) -> list[str]:
        return [value for key in keys for value in block.all(key)]

    place = block.where()
    signal = _series(seconds, values[:, 0], place)
    signal.interpolation = block.text("timeInterpolation").lower().replace("-", "") or "linear"
    signal.periodic = block.text("periodic").lower().strip(".")[:1] in tuple("tyj1")
    if values.shape[1] == 1:
        return signal
    words = " ".join(given("vertPositions", "verticalPositionSpecification")).replace(",", " ")
    heights = numbers_of(words, values.shape[1], place)
    if numbers := given("vertPositionIndex", "verticalPosition"):
        values = values[:, np.argsort(numbers_of(" ".join(numbers), len(heights), place))]
    vertical = "".join(given("vertPositionType", "verticalPositionType")).lower()
    vertical = "percbed" if re.search("percen.*bed", vertical) else vertical
    return _by_layer(replace(signal, values=values), heights, vertical)


def _by_layer(series: Signal, heights: list[float], vertical: str) -> Signal:
    if vertical not in _VERTICALS:
        return Signal(f"values by layer at heights of the kind '{vertical}'", series.place)
    return replace(series, heights=np.array(heights), vertical=vertical)


def _seconds(values: np.ndarray, unit: str, place: str, mdu: Mdu) -> np.ndarray:
    if not (origin := times.time_origin(unit.strip())):
        raise InputError(
            f"{place}: '{user_text(unit)}' is no unit of time. Write, say, "
            "`minutes since 2020-01-31 00:00:00`."
        )
    offset = (origin[0] - times.reference_utc(mdu)) / np.timedelta64(1, "s")
    return np.asarray(values * origin[1] + offset)

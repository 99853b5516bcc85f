"""Records in NetCDF: the time, the bins and the places along a variable's dimensions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.flow.geometry import heading
from tidewright.flow.records import cf
from tidewright.flow.records.bins import Bins, counts_up_from_surface
from tidewright.flow.records.cf import attribute, axes
from tidewright.flow.records.reading import Reading, how_to
from tidewright.flow.records.samples import Samples
from tidewright.flow.records.values import Column, check_compass, factor, were
from tidewright.flow.records.variables import VECTOR, choose_variables, is_statistic, named
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, count, listing
from tidewright.inputs.units import LENGTH_UNITS

_VERTICAL = re.compile(r"(?i)dep(th|h)|height|range|dist|bin|cell|layer|lev|altitude|^n?z$|sigma")
_METRES_PER_DBAR = 1e4 / (1025 * 9.81)
#: Positions within so many degrees, about 2 km, are those of one site.
_ONE_SITE = 0.02
#: An instrument that moves over the bed faster than this, in m/s, is on a boat.
_UNDER_WAY = 0.1
#: The names that stand for the dimension of places, and of bins, in a file that has none.
_NO_PLACES, _NO_BINS = "", " "


def read_netcdf_samples(path: Path, file: Any, reading: Reading) -> list[Samples]:
    """One for each place in an open netCDF4.Dataset."""
    file.set_auto_maskandscale(False)
    notes: list[str] = []
    chosen = choose_variables(file, reading, notes)
    main = next(iter(chosen.values()))
    clock = _clock(file, main, reading)
    time = cf.read_time(file, clock, reading.clock, notes)
    along = (axes(clock) or clock.dimensions)[-1]
    others = [
        name for name in axes(main) if name != along and (name, VECTOR in chosen) != ("dir", True)
    ]
    vertical = [name for name in others if _is_vertical(file, name)]
    places = [name for name in others if name not in vertical]
    if len(vertical) > 1 or len(places) > 1:
        raise InputError(
            f"'{main.name}' varies along {listing(axes(main))}, as a map does. "
            "Select one place first."
        )
    dims = _Dimensions(file, (*(places or [_NO_PLACES]), along, *(vertical or [_NO_BINS])), notes)
    size_limits.check_limit(path, dims.places, size_limits.PLACES, "places", "Select some first.")
    columns, magnetic = _columns(dims, chosen)
    bins = _bins(dims, main, reading, len(np.unique(time)) < 0.75 * len(time))
    if not places:
        notes += _doubts_about_position(file, len(time))
    if missing := np.isnat(time).sum():
        notes.append(f"{count(missing, 'sample')} with no good time {were(missing)} left out.")
    found = []
    for name, place, rows in _places(dims, path.stem, bins is not None):
        rows = rows & ~np.isnat(time)

        def part(values: Any, place: int = place, rows: Any = rows) -> Any:
            if not isinstance(values, np.ndarray):
                return values
            return np.broadcast_to(values, (dims.places, len(time), values.shape[2]))[place][rows]

        own = {kind: replace(c, values=part(c.values)) for kind, c in columns.items()}
        samples = Samples(name, time[rows], own, True, list(notes), magnetic=magnetic)
        samples.bins = Bins(**{key: part(value) for key, value in bins.items()}) if bins else None
        if any(np.isfinite(column.values).any() for column in own.values()):
            found.append(samples)
    if not found:
        raise InputError(f"'{main.name}' has no good value. {' '.join(notes)}")
    return found


@dataclass
class _Dimensions:
    """Gives variables the shape (place, time, bin). A dimension that is not there has length 1."""

    file: Any
    names: tuple[str, ...]
    notes: list[str] = field(default_factory=list)

    def size(self, axis: int) -> int:
        return len(self.file.dimensions.get(self.names[axis], [0]))

    @property
    def places(self) -> int:
        return self.size(0)

    def fits(self, variable: Any) -> bool:
        return cf.is_numeric(variable) and set(axes(variable)) <= set(self.names)

    def read(self, variable: Any, first: tuple[str, ...] = ()) -> np.ndarray:
        if not set(axes(variable)) <= {*first, *self.names}:
            raise InputError(
                f"'{variable.name}' varies along {listing(axes(variable))}, unlike the rest. "
                f"Name another with {how_to('columns', 'u=NAME')}."
            )
        values = cf.read_values(self.file, variable, self.notes)
        return cf.aligned(values, variable.dimensions, (*first, *self.names))

    def metres(self, variable: Any) -> np.ndarray | None:
        scale = factor(attribute(variable, "units") or "m", LENGTH_UNITS)
        return self.read(variable) * scale if scale else None

    def series(self, pattern: str) -> Any:
        """The first variable of such a name or standard name that is the same in every bin."""
        for variable in self.file.variables.values():
            names = variable.name, attribute(variable, "standard_name")
            if any(re.fullmatch(pattern, name, re.IGNORECASE) for name in names) and (
                self.fits(variable)
                and not is_statistic(variable)
                and self.names[2] not in variable.dimensions
                and "nominal" not in variable.name.lower()
            ):
                return variable
        return None


def _clock(file: Any, main: Any, reading: Reading) -> Any:
    if "time" in reading.columns:
        clocks = [named(file, reading.columns["time"])]
    else:
        clocks = [v for v in file.variables.values() if cf.is_time(v) and not is_statistic(v)]
    clocks = [
        clock
        for clock in clocks
        if cf.is_time(clock) and len(axes(clock)) <= 1
        if set(axes(clock) or clock.dimensions or ["none"]) <= set(main.dimensions)
    ]
    for is_plain in (
        lambda clock: clock.size > 1,
        lambda clock: clock.dimensions == (clock.name,),
        lambda clock: clock.name in attribute(main, "coordinates").split(),
        lambda clock: "time" in (clock.name.lower(), attribute(clock, "standard_name")),
    ):
        clocks = list(filter(is_plain, clocks)) or clocks
    if not clocks:
        raise InputError(
            f"'{main.name}' varies along {listing(main.dimensions)}, and no variable along one of "
            "these is a time with units like 'seconds since 2020-01-01'. Add one."
        )
    if len(clocks) > 1:
        names, mend = listing(f"'{c.name}'" for c in clocks), how_to("columns", "time=NAME")
        raise InputError(f"{names} could each be the time. Say which: {mend}.")
    return clocks[0]


def _is_height(variable: Any) -> bool:
    """Whether it is a vertical coordinate, up or down."""
    return bool(
        attribute(variable, "axis").upper() == "Z"
        or attribute(variable, "positive")
        or re.fullmatch(r"depth|height\w*|altitude", attribute(variable, "standard_name"))
        or re.match(r"(?i)(bin_?|cell_?)?(dep(th|h)|height|range|dist|z$)", variable.name)
    ) and not is_statistic(variable)


def _is_vertical(file: Any, dimension: str) -> bool:
    own = file.variables.get(dimension)
    return bool(_VERTICAL.search(dimension) or (own is not None and _is_height(own)))


def _columns(dims: _Dimensions, chosen: dict[str, Any]) -> tuple[dict[str, Column], bool]:
    """The values by kind, and whether their directions count from magnetic north."""
    columns, magnetic = dict[str, Column](), False
    for kind, variable in chosen.items():
        unit = attribute(variable, "units")
        if kind == VECTOR:
            columns |= _components(dims, variable, unit)
            magnetic = "declination" not in dims.file.ncattrs()
            continue
        if kind == "level" and len(chosen) > 1 and not dims.fits(variable):
            dims.notes.append(f"'{variable.name}' has other times than the current: not read.")
            continue
        values = dims.read(variable)
        if kind == "level" and values.shape[2] > 1:
            # Copernicus gives every variable every depth, and fills those where it has no sensor.
            values = values[:, :, np.isfinite(values).any(axis=(0, 1))]
            if values.shape[2] > 1:
                raise InputError(f"'{variable.name}' has several sensors. Select one first.")
            values = values if values.size else np.full((1, 1, 1), np.nan)
        columns[kind] = Column(variable.name, values, unit)
        about = attribute(variable, "reference_datum") + attribute(variable, "long_name")
        magnetic |= "magnetic" in about.lower()
        if kind.startswith("direction"):
            check_compass(variable.name, about)
    return columns, magnetic


def _components(dims: _Dimensions, variable: Any, unit: str) -> dict[str, Column]:
    """East and north, from dolfyn's `vel`."""
    file, name = dims.file, variable.name
    first = cf.labels(file["dir"])[0].lower() if "dir" in file.variables else ""
    frame = attribute(file, "coord_sys").lower() or {"e": "earth"}.get(first, "unknown")
    bearing = cf.numbers_in(file, "principal_heading")
    if frame not in ("earth", "enu") and not (frame == "principal" and len(bearing)):
        raise InputError(
            f"'{name}' is in {frame} coordinates, which do not give east and north. "
            "Rotate it first, with dolfyn.rotate2(data, 'earth')."
        )
    u, v = dims.read(variable, ("dir",))[:2]
    if frame == "principal":
        east, north = heading(float(bearing[0]))
        u, v = u * east - v * north, u * north + v * east
        dims.notes.append(f"'{name}' is turned back from its principal axis, {bearing[0]:g}.")
    track = file.variables.get("vel_bt")
    if track is not None and track.dimensions[:1] == ("dir",):
        speed = np.hypot(*cf.read_values(file, track, [])[:2])
        if np.mean(speed > _UNDER_WAY) > 0.5:
            raise InputError(
                f"its bottom track moves at {np.nanmedian(speed):.2g} m/s, so this is a boat's "
                "survey, not a record of one place. Select one place, and drop 'vel_bt'."
            )
    return {"u": Column(f"{name}, east", u, unit), "v": Column(f"{name}, north", v, unit)}


def _bins(dims: _Dimensions, main: Any, reading: Reading, repeats: bool) -> dict[str, Any] | None:
    """The arguments of `Bins`. If times repeat, the bins may be given sample by sample."""
    file, (_, along, across) = dims.file, dims.names
    if across == _NO_BINS and not repeats:
        return None
    own = next((kind for kind in ("height", "depth") if kind in reading.columns), None)
    heights = [named(file, reading.columns[own])] if own else [
        variable
        for variable in file.variables.values()
        if dims.fits(variable) and _is_height(variable)
        if (along if across == _NO_BINS else across) in variable.dimensions
    ]  # fmt: skip
    bins: dict[str, Any] = {}
    if across != _NO_BINS:
        bins["number"] = np.arange(1, dims.size(2) + 1).reshape(1, 1, -1)
    # One that holds metres comes before one that only counts the bins.
    for variable in sorted(heights, key=lambda v: not attribute(v, "units")):
        counts = variable.dtype.kind != "f" and not attribute(variable, "units")
        if not counts and (place := dims.metres(variable)) is not None:
            dims.notes.append(f"Bins are told apart by '{variable.name}'.")
            return bins | _placed(dims, variable, place, own)
    return bins or None


def _placed(dims: _Dimensions, variable: Any, place: np.ndarray, own: str | None) -> dict[str, Any]:
    """Heights above the bed and depths below the surface, as far as the file tells them."""
    file = dims.file
    about = " ".join(
        attribute(variable, key) for key in ("standard_name", "long_name", "reference_datum")
    )
    about = f"{variable.name} {about}".lower()
    positive = attribute(variable, "positive").lower()
    down = own == "depth" or (not own and (positive == "down" or (not positive and "dep" in about)))
    floor = dims.series(r"sea_floor_depth\w*|water_depth|bottom_depth")
    water = dims.metres(floor) if floor else _stated(file, "site_(nominal_)?depth.*|water_depth")
    from_sensor = not down and re.search("sensor|range|dist|instrument|transducer", about)
    if not from_sensor:
        if counts_up_from_surface(place):
            return {"depth": -place, "water_depth": water}
        if down:
            return {"depth": place, "water_depth": water}
        return {"height": place, "water_depth": water}
    return _from_ranges(dims, place, water)


def _from_ranges(dims: _Dimensions, place: np.ndarray, water: Any) -> dict[str, Any]:
    """As `_placed`, for distances from the instrument. `water` is the depth of water, or None."""
    file = dims.file
    # dolfyn adds the instrument's height to its ranges, and to the depth that it works out.
    added = _stated(file, "h_deploy|range_offset")
    sensor: Any = dims.metres(found) if (found := dims.series("depth")) else None
    if sensor is None and (
        found := dims.series("pressure(_avg)?|pres_rel|.*pressure_due_to_sea_water")
    ):
        dbar = attribute(found, "units").lower() in ("dbar", "decibar")
        sensor = dims.read(found) * _METRES_PER_DBAR + (added or 0) if dbar else None
    if sensor is not None and not (sensor > 0).any():
        sensor = None
    if attribute(file, "orientation").lower() == "down":
        dims.notes.append("It looks down, so its ranges are taken as depths.")
        track = file.variables.get("dist_bt")
        if track is not None and set(axes(track)) == {"beam", dims.names[1]}:
            water = np.fmin.reduce(dims.read(track, ("beam",)))
            water = np.where(water > 0, water + (added or 0), np.nan)
        return {"depth": place, "water_depth": water}
    if attribute(file, "orientation").lower() == "horizontal":
        raise InputError("this profiler looks sideways, so its bins are places. Select one first.")
    if sensor is not None:
        dims.notes.append(f"The surface is found from '{found.name}'.")
    nominal = _stated(file, "instrument_nominal_depth")
    lift = 0.0 if added is not None else _stated(file, "instrument_nominal_height")
    if lift is None and nominal is not None and water is not None:
        lift = water - nominal
    if sensor is None:
        sensor = nominal
    depth = None if sensor is None else sensor - place
    if lift is None:
        # Bins under a sensor that looks down have negative heights, but are not under the bed.
        height = place if np.nanmin(place, initial=0) >= 0 else None
        return {"height": height, "depth": depth, "origin": "the instrument"}
    return {"height": place + lift, "depth": depth}


def _stated(file: Any, pattern: str) -> float | None:
    """The number in a global attribute."""
    for name in file.ncattrs():
        if re.fullmatch(pattern, name.lower()):
            for number in cf.numbers_in(file, name)[:1]:
                return float(number) if np.isfinite(number) else None
    return None


def _places(dims: _Dimensions, stem: str, has_bins: bool) -> Iterator[tuple[str, int, np.ndarray]]:
    """The name of each, its index along the dimension of places, and its samples."""
    file, (dimension, along, _) = dims.file, dims.names
    owner = np.zeros(dims.size(1), int)
    for variable in file.variables.values() if not dimension else ():
        if attribute(variable, "sample_dimension") == along and variable.ndim == 1:
            counts, dimension = np.asarray(variable[...]).clip(0), variable.dimensions[0]
            owner = np.searchsorted(np.cumsum(counts), np.arange(len(owner)), "right")
        elif variable.dimensions == (along,) and attribute(variable, "instance_dimension"):
            owner, dimension = np.asarray(variable[...]), attribute(variable, "instance_dimension")
    if dims.places == 1 and (len(set(owner)) == 1 or (has_bins and _is_one_site(file, dimension))):
        yield stem, 0, owner == owner
        return
    size_limits.check_limit(stem, len(set(owner)), size_limits.PLACES, "places", "Select some.")
    texts = [
        variable
        for variable in file.variables.values()
        if variable.dimensions[:1] == (dimension,)
        if attribute(variable, "cf_role") or not cf.is_numeric(variable)
    ]
    texts.sort(key=lambda variable: not attribute(variable, "cf_role"))
    names = dict(enumerate(cf.labels(texts[0]) if texts else []))
    for n in range(dims.places) if dims.places > 1 else np.unique(owner).tolist():
        name = names.get(n) or f"{dimension} {n + 1}"
        yield (name, n, owner == 0) if dims.places > 1 else (name, 0, owner == n)


def _is_one_site(file: Any, dimension: str) -> bool:
    """IMOS joins the instruments that have stood at one mooring."""
    each = [v for v in _positions(file) if axes(v) in ((), (dimension,))]
    return bool(each) and all(np.ptp(np.asarray(v[...], float)) < _ONE_SITE for v in each)


def _doubts_about_position(file: Any, samples: int) -> Iterator[str]:
    for position in _positions(file):
        # Copernicus gives positions a dimension of their own, as long as the time's.
        if position.size == samples:
            degrees = np.ma.masked_invalid(cf.read_values(file, position, []))
            if (moved := np.ma.ptp(degrees)) > _ONE_SITE:
                name = attribute(position, "standard_name")
                yield f"Its {name} changes by {moved:.2g} degrees: this is not one place."


def _positions(file: Any) -> list[Any]:
    return [
        variable
        for variable in file.variables.values()
        if attribute(variable, "standard_name") in ("latitude", "longitude")
    ]

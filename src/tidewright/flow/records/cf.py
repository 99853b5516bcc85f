"""A NetCDF file's variables, by the CF conventions: their values, flags and times."""

import re
import warnings
from contextlib import suppress
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np

from tidewright.flow.records.flags import USUAL_SCALE, bad_values
from tidewright.flow.records.reading import how_to
from tidewright.flow.records.values import were
from tidewright.inputs.errors import InputError, count
from tidewright.inputs.times import localise, split_cf_units, time_zone

_FLAG_ENDINGS = ("_qc", "_quality_control", "_seadatanet_qc", "_qc_agg", "_flag", "_quality_flag")
#: The chronological Julian day of 1 January 1970. BODC and SeaDataNet count in those.
_JULIAN_1970 = 2_440_588


def attribute(owner: Any, name: str) -> str:
    """Of a variable or of the file, as text, which is empty if there is none."""
    return str(owner.getncattr(name)).strip() if name in owner.ncattrs() else ""


def numbers_in(owner: Any, name: str) -> np.ndarray:
    """An attribute's numbers, which some files write as text: `0b, 1b`."""
    value = owner.getncattr(name) if name in owner.ncattrs() else []
    if isinstance(value, str):
        value = [float(n) for n in re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", value)]
    return np.atleast_1d(value)


def is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "") in ("f", "i", "u")


def axes(variable: Any) -> tuple[str, ...]:
    """Its dimensions, but for those of length one."""
    return tuple(
        d for d, size in zip(variable.dimensions, variable.shape, strict=True) if size != 1
    )


def labels(variable: Any) -> list[str]:
    """Text, whether it is stored as strings or as characters."""
    values = np.asarray(variable[...])
    if values.dtype == "S1" and values.ndim > 1:
        values = np.array([b"".join(row) for row in values.reshape(-1, values.shape[-1])])
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.flat)
    return [text.strip() for text in texts]


def read_values(file: Any, variable: Any, notes: list[str]) -> np.ndarray:
    """Unpacked, with NaN for fill values, values out of the valid range, and flagged ones."""
    from netCDF4 import default_fillvals

    raw = np.asarray(variable[...])
    if raw.dtype.kind == "i" and attribute(variable, "_Unsigned").lower() == "true":
        values = raw.astype(raw.dtype.str.replace("i", "u")).astype(float)
    else:
        values = raw.astype(float)
    fills = [*numbers_in(variable, "_FillValue"), *numbers_in(variable, "missing_value")]
    if raw.itemsize > 1:
        fills.append(default_fillvals.get(raw.dtype.str[1:], np.nan))
    if raw.dtype.kind == "f":
        fills = list(np.array(fills, float).astype(raw.dtype))
    values[np.isin(raw, fills)] = np.nan
    scale, offset = (numbers_in(variable, name) for name in ("scale_factor", "add_offset"))
    unpacked = values * (scale[0] if len(scale) else 1) + (offset[0] if len(offset) else 0)
    low, high = numbers_in(variable, "valid_min"), numbers_in(variable, "valid_max")
    if len(both := numbers_in(variable, "valid_range")) == 2:
        low, high = both[:1], both[1:]
    outside = np.zeros(raw.shape, bool)
    for limit, sign in ((low, -1), (high, 1)):
        if len(limit):
            # A limit is in packed numbers, unless its type shows that it is not.
            packed = limit.dtype.kind != "f" or raw.dtype.kind == "f"
            outside |= sign * ((values if packed else unpacked) - float(limit[0])) > 0
    unpacked = np.where(outside, np.nan, unpacked)
    if number := outside.sum():
        words = f"{count(number, 'value')} of '{variable.name}' outside its valid range"
        notes.append(f"{words} {were(number)} left out.")
    for flag in _flags_of(file, variable):
        marked = _marked(flag, variable, np.isfinite(unpacked))
        unpacked = np.where(bad_values(flag.name, marked, notes), np.nan, unpacked)
    return np.asarray(unpacked)


def _flags_of(file: Any, variable: Any) -> list[Any]:
    listed = re.split(r"[\s,]+", attribute(variable, "ancillary_variables"))
    usual = [variable.name.lower() + ending for ending in _FLAG_ENDINGS]
    return [
        other
        for name, other in file.variables.items()
        if name.lower() in usual
        or (name in listed and ("flag_meanings" in other.ncattrs() or _is_called_flag(other)))
        if set(axes(other)) <= set(variable.dimensions)
    ]


def _is_called_flag(variable: Any) -> bool:
    names = f"{variable.name} {attribute(variable, 'standard_name')}".lower()
    return bool(re.search(r"flag|(^|_)qc\b|quality", names))


def _marked(flag: Any, variable: Any, present: np.ndarray) -> dict[str, np.ndarray]:
    codes = np.asarray(flag[...])
    if codes.dtype == "S1":
        codes = codes.view("u1")
    if codes.dtype.kind not in "fiu":
        return {}
    codes = aligned(codes, flag.dimensions, variable.dimensions)
    meanings = re.split(r"[\s,]+", attribute(flag, "flag_meanings"))
    values, masks = numbers_in(flag, "flag_values"), numbers_in(flag, "flag_masks").astype(int)
    if flag.dtype == "S1" and not (values >= ord("0")).all():
        values = values + ord("0")
    if len(masks) == len(meanings):
        bits = np.where(np.isin(codes, numbers_in(flag, "_FillValue")), 0, np.nan_to_num(codes))
        wanted = values if len(values) == len(masks) else masks
        tests = [bits.astype(int) & m == w for m, w in zip(masks, wanted, strict=True)]
    elif len(values) == len(meanings):
        tests = [codes == value for value in values]
    else:
        codes = codes - ord("0") if flag.dtype == "S1" else codes
        meanings = [f"{code} ({meaning})" for code, meaning in USUAL_SCALE.items()]
        tests = [codes == code for code in USUAL_SCALE]
    marked: dict[str, np.ndarray] = {}
    for meaning, test in zip(meanings, tests, strict=True):
        marked[meaning] = test & present | marked.get(meaning, False)
    return marked


def aligned(values: np.ndarray, own: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray:
    """With an axis for each of the `wanted` dimensions. Its others must have length one."""
    sizes = dict(zip(own, values.shape, strict=True))
    kept = [name for name in own if name in wanted]
    values = values.reshape([sizes[name] for name in kept])
    values = values.transpose([kept.index(name) for name in wanted if name in kept])
    return values.reshape([sizes.get(name, 1) for name in wanted])


def is_time(variable: Any) -> bool:
    return is_numeric(variable) and " since " in attribute(variable, "units").lower()


def read_time(file: Any, variable: Any, zone: tzinfo | None, notes: list[str]) -> np.ndarray:
    """In UTC, with NaT where it is missing. `zone` applies unless the units give their own."""
    import xarray as xr

    units, name = attribute(variable, "units"), variable.name
    numbers, calendar = read_values(file, variable, notes).ravel(), attribute(variable, "calendar")
    if re.match(r"days since -4713-01-01", units):
        numbers, calendar = numbers - _JULIAN_1970, ""
        units = "days since 1970-01-01 00:00:00 UTC"
    known = np.isfinite(numbers)
    start, stated_zone = split_cf_units(units)
    described = {"units": start, "calendar": calendar.lower() or "standard"}
    try:
        with warnings.catch_warnings(action="ignore"):
            decoded = xr.decode_cf(xr.Dataset({"t": ("n", numbers[known], described)}))["t"].values
    except (ValueError, OverflowError, TypeError):
        decoded = numbers
    if decoded.dtype.kind != "M" or not known.any():
        stated = f"'{units[:60]}' ({calendar})" if calendar else f"'{units[:60]}'"
        raise InputError(
            f"'{name}' does not give real dates in {stated}. Give it in units like "
            "'seconds since 2020-01-01', in the standard calendar."
        )
    decoded = (decoded + np.timedelta64(500, "us")).astype("datetime64[ms]")
    if (offset := _offset(stated_zone)) is not None:
        decoded = decoded - np.timedelta64(offset, "ms")
        ignored = " It gives its own zone, so yours is not used." if zone else ""
        notes.append(f"Times are from '{name}', in {units}.{ignored}")
    elif stated_zone and not zone:
        raise InputError(
            f"'{name}' is in the zone '{stated_zone[:40]}', which does not give its offset from "
            f"UTC. Give that: {how_to('zone', '+01:00')}."
        )
    else:
        decoded = localise(decoded, zone) if zone else decoded
        notes.append(f"Times are from '{name}', and are taken as {zone or 'UTC, by the CF rule'}.")
    time = np.full(len(numbers), np.datetime64("NaT"), "datetime64[ms]")
    time[known] = decoded
    return time


def _offset(zone: str) -> timedelta | None:
    """None for a name such as EST or CET, which means different things to different people."""
    with suppress(InputError):
        if re.search(r"(?i)\d|^(utc?|gmt|z)$", zone):
            return time_zone(zone).utcoffset(None)
    return None

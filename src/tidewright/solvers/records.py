"""Reading a record of currents or levels from any kind of file."""

import importlib
import os
import pkgutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tidewright.farm.turbine import Turbine
from tidewright.flow.flow_nc import open_flow
from tidewright.flow.record import Record, station_records
from tidewright.flow.records.netcdf_files import read_netcdf_samples
from tidewright.flow.records.reading import Reading, Rotor
from tidewright.flow.records.samples import to_record
from tidewright.flow.records.table_files import read_table_samples
from tidewright.inputs.binary import damaged, open_netcdf
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.files import read_bytes
from tidewright.inputs.paths import as_stored


def read_records(
    path: Path | str,
    zone: str | None = None,
    time_format: str | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    unit: str | Sequence[str] = (),
    fill_value: float | Sequence[float] = (),
    declination: float | None = None,
    height: float | None = None,
    depth: float | None = None,
    bin: int | None = None,
    turbine: Turbine | None = None,
) -> list[Record]:
    """Read a table, NetCDF, NOAA JSON or MOHID series file: one record for each place in it.

    `zone` is that of times which give none: `UTC`, `-03:00` or `Europe/Lisbon`. `time_format`
    is for dates that could be read two ways, such as `%d/%m/%Y %H:%M`. A profile is taken at the
    `height` above the bed or the `depth` in m, or in the `bin`, or else over the rotor of the
    `turbine`, or else as a whole. docs/records.md has the rest. Each record's `notes` say what
    was read and what was left out.
    """
    given: dict[str, Any] = {"zone": zone, "time_format": time_format, "columns": columns or {}}
    given |= {"unit": unit, "fill_value": fill_value, "declination": declination}
    try:
        reading = Reading(**given, height=height, depth=depth, bin=bin)
    except ValidationError as error:
        fault = error.errors()[0]
        key = "".join(f"{name}: " for name in fault["loc"][:1])
        raise InputError(key + fault["msg"].removeprefix("Value error, ")) from None
    rotor = Rotor(turbine.diameter, turbine.hub_height, turbine.hub_depth) if turbine else None
    return read_as(Path(path), reading, rotor)


def read_as(path: Path, reading: Reading, rotor: Rotor | None = None) -> list[Record]:
    suffix, clock = path.suffix.lower(), reading.clock
    if is_netcdf(path):
        if is_flow_nc(path):
            with open_flow(path) as flow, damaged(path):
                return _as_it_is(station_records(flow), reading)
        with damaged(path), open_netcdf(as_stored(path)) as file:
            try:
                places = read_netcdf_samples(path, file, reading)
            except InputError as error:
                raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
        return [to_record(path, samples, reading, rotor) for samples in places]
    if suffix not in (".csv", ".txt", ".json"):
        # A solver's package names the readers of its own series files.
        for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
            package = importlib.import_module(f"{__package__}.{module.name}")
            if reader := getattr(package, "RECORD_READERS", {}).get(suffix):
                return _as_it_is([reader(path, clock)], reading, "zone")
    return [to_record(path, each, reading, rotor) for each in read_table_samples(path, reading)]


def _as_it_is(records: list[Record], reading: Reading, *used: str) -> list[Record]:
    """A model's own file has fixed columns and units, so most options mean nothing for it."""
    given = reading.model_dump(include=Reading.model_fields.keys() - used, exclude_defaults=True)
    for record in records if given else ():
        record.notes.append(f"This is a model's own file, so {listing(given)} is not used.")
    return records


def is_netcdf(path: Path) -> bool:
    if path.suffix.lower() in (".nc", ".nc4", ".cdf"):
        return True
    if not os.path.isfile(path):  # noqa: PTH113 (takes any name)
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_flow_nc(path: Path) -> bool:
    """Whether Tidewright wrote this NetCDF file."""
    if not os.path.isfile(path := as_stored(path)):  # noqa: PTH113
        read_bytes(path)  # raises the usual error for a missing file
    with damaged(path), open_netcdf(path) as file:
        return "tidewright_format" in file.ncattrs()

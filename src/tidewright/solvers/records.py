"""Reading a record of currents or levels from any kind of file."""

import importlib
import pkgutil
from pathlib import Path

from tidewright.flow.record import Record, read_csv_record, read_netcdf_records, read_noaa_record
from tidewright.inputs.times import time_zone


def read_records(
    path: Path | str, zone: str | None = None, time_format: str | None = None
) -> list[Record]:
    """Read a CSV, NOAA JSON, NetCDF or MOHID series file: one record for each place in it.

    `zone` is that of times which give none: `UTC`, `-03:00` or `Europe/Lisbon`. `time_format`
    is for dates that could be read two ways, such as `%d/%m/%Y %H:%M`.
    """
    path, clock = Path(path), time_zone(zone) if zone else None
    suffix = path.suffix.lower()
    if suffix in (".nc", ".nc4", ".cdf"):
        return read_netcdf_records(path)
    if suffix == ".json":
        return [read_noaa_record(path, clock)]
    if suffix not in (".csv", ".txt"):
        # A solver's package names the readers of its own series files.
        for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
            package = importlib.import_module(f"{__package__}.{module.name}")
            if reader := getattr(package, "RECORD_READERS", {}).get(suffix):
                return [reader(path, clock)]
    return [read_csv_record(path, clock, time_format)]

"""Commands on a single run or record, outside any study."""

from pathlib import Path
from typing import Annotated

import typer

from tidewright.inputs.errors import InputError, RunFailed


def read(
    folder: Annotated[Path, typer.Argument(metavar="RUN_FOLDER", help="Any finished run.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="File to write.")] = Path(
        "flow.nc"
    ),
) -> None:
    """Turn a finished run into flow.nc. For a failed run, give the cause."""
    from tidewright.cli.read import read_run

    try:
        print(read_run(folder, output))
    except RunFailed as failure:
        raise InputError(f"{folder}: {str(failure).rstrip('.')}.") from None


def resource(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE|RUN_FOLDER", help="A table, NetCDF, NOAA JSON, MOHID series, or a run."
        ),
    ],
    turbine: Annotated[
        str | None, typer.Option(metavar="FILE", help="Add this turbine's yield.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    threshold: Annotated[float, typer.Option(min=0, help="For the time above it, m/s.")] = 1.0,
    flood_towards: Annotated[
        float | None, typer.Option(help="A bearing, if there is no level.")
    ] = None,
    zone: Annotated[
        str | None, typer.Option(help="Of times that give none, such as -03:00.")
    ] = None,
    time_format: Annotated[str | None, typer.Option(help="Such as '%d/%m/%Y %H:%M'.")] = None,
    spin_up_hours: Annotated[float, typer.Option(min=0, help="Left out of a run.")] = 12,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=NAME", help="Which column is which, such as level=H2."),
    ] = None,
    unit: Annotated[list[str] | None, typer.Option(help="Of speeds, or of levels.")] = None,
    fill_value: Annotated[
        list[float] | None, typer.Option(help="What stands for a missing value.")
    ] = None,
    declination: Annotated[
        float | None, typer.Option(help="Degrees east, to turn magnetic directions to true.")
    ] = None,
    height: Annotated[float | None, typer.Option(help="In a profile: m above the bed.")] = None,
    depth: Annotated[float | None, typer.Option(help="Or m below the surface.")] = None,
    bin: Annotated[int | None, typer.Option(help="Or the number of a bin.")] = None,
    density: Annotated[float, typer.Option(min=990, max=1100, help="Of the water, kg/m3.")] = 1025,
) -> None:
    """Describe the tidal resource in a measured record or a finished run."""
    from tidewright.cli import resource
    from tidewright.farm.turbine import read_turbine

    machine = read_turbine(turbine) if turbine else None
    pairs = [entry.partition("=")[::2] for entry in column or ()]
    if not all(kind and name for kind, name in pairs):
        raise InputError("give --column as KIND=NAME, such as --column level=H2.")
    reading = {
        "zone": zone,
        "time_format": time_format,
        "columns": {kind.strip(): name.strip() for kind, name in pairs},
        "unit": unit or (),
        "fill_value": fill_value or (),
        "declination": declination,
        "height": height,
        "depth": depth,
        "bin": bin,
    }
    options = {"threshold": threshold, "flood_towards": flood_towards, "density": density}
    found = resource.appraise(path, machine, reading, spin_up_hours, **options)
    print(resource.as_json(found) if as_json else resource.as_text(found))

"""Commands on a single run or record, outside any study."""

from pathlib import Path
from typing import Annotated

import typer

from tidewright.inputs.errors import InputError, RunFailed


def read(
    folder: Annotated[
        Path,
        typer.Argument(metavar="RUN_FOLDER", help="A solver's folder, or runs/KEY of a study."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "flow.nc"
    ),
) -> None:
    """Convert a solver's output to flow.nc, or say why the run cannot be trusted."""
    from tidewright.cli.read import read_run

    try:
        print(read_run(folder, output))
    except RunFailed as failure:
        raise InputError(f"{folder}: {str(failure).rstrip('.')}.") from None


def resource(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE|RUN_FOLDER",
            help="A record (a table, NetCDF, NOAA JSON or a MOHID series), or a finished run.",
        ),
    ],
    turbine: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Also give the yield of this turbine.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    threshold: Annotated[
        float, typer.Option(min=0, help="Give the share of the time above this speed, in m/s.")
    ] = 1.0,
    flood_towards: Annotated[
        float | None,
        typer.Option(help="The flood's bearing in degrees, if there is no water level."),
    ] = None,
    zone: Annotated[
        str | None, typer.Option(help="The time zone, such as -03:00, if the file gives none.")
    ] = None,
    time_format: Annotated[
        str | None, typer.Option(help="How times are written, such as '%d/%m/%Y %H:%M'.")
    ] = None,
    spin_up_hours: Annotated[
        float, typer.Option(min=0, help="The hours to leave out at the start of a run.")
    ] = 12,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND=NAME", help="What a column holds, such as level=H2. May be repeated."
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(help="The unit of speeds or of levels, such as knots. May be repeated."),
    ] = None,
    fill_value: Annotated[
        list[float] | None, typer.Option(help="A number that marks a missing value, such as -999.")
    ] = None,
    declination: Annotated[
        float | None,
        typer.Option(help="The magnetic declination in degrees east, for compass directions."),
    ] = None,
    height: Annotated[
        float | None, typer.Option(help="Take a profile at this height above the bed, in m.")
    ] = None,
    depth: Annotated[
        float | None, typer.Option(help="Take a profile at this depth below the surface, in m.")
    ] = None,
    bin: Annotated[
        int | None, typer.Option(help="Take the bin of a profile that has this number.")
    ] = None,
    density: Annotated[
        float, typer.Option(min=990, max=1100, help="The water's density, in kg/m3.")
    ] = 1025,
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

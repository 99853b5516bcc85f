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
            metavar="FILE|RUN_FOLDER", help="CSV, NOAA JSON, NetCDF, MOHID series, or a run."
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
) -> None:
    """Describe the tidal resource in a measured record or a finished run."""
    from tidewright.cli import resource
    from tidewright.farm.turbine import read_turbine

    machine = read_turbine(turbine) if turbine else None
    found = resource.appraise(
        path,
        machine,
        zone,
        time_format,
        spin_up_hours,
        threshold=threshold,
        flood_towards=flood_towards,
    )
    print(resource.as_json(found) if as_json else resource.as_text(found))

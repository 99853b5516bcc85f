"""The commands. Each imports what it needs, so that --help is quick."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tidewright import __version__
from tidewright.cli import bundle
from tidewright.inputs.errors import InputError, RunFailed

if TYPE_CHECKING:
    from tidewright.study.campaign import Campaign

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The study's folder.")]


def _campaign(folder: Path) -> "Campaign":
    from tidewright.study.campaign import Campaign
    from tidewright.study.study import Study

    return Campaign(Study(folder))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tidewright {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Find the best tidal-turbine array for a site, with your own calibrated flow model."""


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the study.")],
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"One of {', '.join(bundle.examples())}.",
            show_default=bundle.DEFAULT_EXAMPLE,
        ),
    ] = None,
    deck: Annotated[
        Path | None,
        typer.Option("--from", metavar="DECK", help="Your deck's folder, or its main file."),
    ] = None,
) -> None:
    """Make a study to start from: an example, or a config for your own deck."""
    if deck and example:
        raise InputError("give one of --from and --example.")
    if deck:
        from tidewright.starter.first_config import start_from_deck

        start_from_deck(folder, deck)
    else:
        bundle.start_study(folder, example or bundle.DEFAULT_EXAMPLE)
    step = "check" if deck else "run"
    print(f"Wrote {folder / 'config.yaml'}. Next: tidewright {step} {shlex.quote(str(folder))}")


@app.command()
def check(folder: Folder = Path()) -> None:
    """Check the config, the template and every layout, draw the site, and count the runs due."""
    from tidewright.cli.check import write_sketch
    from tidewright.cli.status import describe_check

    try:
        print(describe_check(_campaign(folder)), flush=True)
    except InputError as error:
        raise InputError("\n".join([str(error), *write_sketch(folder, refused=True)])) from None
    for line in write_sketch(folder, refused=False):
        print(line)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[DIR] [SNAKEMAKE OPTIONS]",
)
def run(context: typer.Context) -> None:
    """Run a study. Options go to Snakemake: -n, -c4, --profile profiles/slurm and the rest."""
    from tidewright.cli.workflow import run_workflow

    raise typer.Exit(run_workflow(list(context.args)))


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[DIR] [SNAKEMAKE OPTIONS]",
)
def interference(context: typer.Context) -> None:
    """Do only the runs of a study's `interference` block, and print its matrix."""
    from tidewright.cli.workflow import run_workflow

    raise typer.Exit(run_workflow(list(context.args), "interference"))


@app.command()
def status(
    folder: Folder = Path(),
    every_run: Annotated[bool, typer.Option("--all", help="List every run.")] = False,
) -> None:
    """Show what is done, running, queued and failed, and the solver time used and left."""
    from tidewright.cli.status import describe_status

    print(describe_status(_campaign(folder), every_run))


@app.command()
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


@app.command()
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


@app.command()
def retry(
    folder: Folder = Path(),
    keys: Annotated[
        list[str] | None, typer.Option("--run", metavar="KEY", help="Only this run.")
    ] = None,
) -> None:
    """Make failed runs due again. `tidewright run` then starts them."""
    from tidewright.study import manage_runs

    print(f"{len(manage_runs.retry(_campaign(folder), keys or []))} failed runs are due again.")


@app.command()
def adopt(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN_FOLDER...", help="Finished runs.")],
    folder: Annotated[Path, typer.Option("--study", metavar="DIR", help="The study.")] = Path(),
    key: Annotated[
        str | None,
        typer.Option("--run", metavar="KEY", help="Take it as this run, though its deck differs."),
    ] = None,
) -> None:
    """Copy runs that you did by hand into a study."""
    from tidewright.study import manage_runs
    from tidewright.study.campaign import Campaign

    study = _campaign(folder).study
    if not study.site or (key and len(runs) > 1):
        raise InputError("give a study that has a solver, and with --run only one folder.")
    for path in runs:
        try:
            print(f"{path} is now run {manage_runs.adopt(Campaign(study), path, key)}.")
        except RunFailed as failure:
            raise InputError(f"{path}: {failure}.") from None


@app.command()
def clean(
    folder: Folder = Path(),
    raw: Annotated[
        bool, typer.Option("--raw", help="Bulky solver output of runs that have their flow.nc.")
    ] = False,
    orphans: Annotated[
        bool, typer.Option("--orphans", help="Whole runs that the config no longer asks for.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Delete what you name from runs/. Nothing else ever deletes a run."""
    from tidewright.study import manage_runs

    if not (raw or orphans):
        raise InputError("say what to delete: --raw, --orphans or both.")
    campaign = _campaign(folder)
    with campaign.launch.take():
        bulky = manage_runs.raw_output(campaign) if raw else {}
        unused = manage_runs.orphans(campaign) if orphans else []
        files = [path for paths in bulky.values() for path in paths]
        files += [path for run in unused for path in run.folder.rglob("*") if path.is_file()]
        size = sum(path.stat().st_size for path in files) / 1e6
        what = f"the raw output of {len(bulky)} runs and {len(unused)} whole runs ({size:.1f} MB)"
        if files and not yes:
            typer.confirm(f"Delete {what}?", abort=True)
        manage_runs.delete_raw_output(campaign, bulky)
        manage_runs.delete_runs(campaign, unused)
    print(f"Deleted {what}.")

"""Commands on a study's stored runs."""

from pathlib import Path
from typing import Annotated

import typer

from tidewright.cli.commands.common import Folder, open_campaign
from tidewright.inputs.errors import InputError, RunFailed


def status(
    folder: Folder = Path(),
    every_run: Annotated[bool, typer.Option("--all", help="List every run.")] = False,
) -> None:
    """Show what is done, running, queued and failed, and the solver time used and left."""
    from tidewright.cli.status import describe_status

    print(describe_status(open_campaign(folder), every_run))


def retry(
    folder: Folder = Path(),
    keys: Annotated[
        list[str] | None, typer.Option("--run", metavar="KEY", help="Only this run.")
    ] = None,
) -> None:
    """Make failed runs due again. `tidewright run` then starts them."""
    from tidewright.study import manage_runs

    print(f"{len(manage_runs.retry(open_campaign(folder), keys or []))} failed runs are due again.")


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

    study = open_campaign(folder).study
    if key and len(runs) > 1:
        raise InputError("with --run, give only one folder.")
    for path in runs:
        try:
            print(f"{path} is now run {manage_runs.adopt(Campaign(study), path, key)}.")
        except RunFailed as failure:
            raise InputError(f"{path}: {failure}.") from None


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
    campaign = open_campaign(folder)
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

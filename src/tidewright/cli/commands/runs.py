"""Commands on a study's stored runs."""

from contextlib import chdir
from pathlib import Path
from typing import Annotated

import typer

from tidewright.cli.commands.common import Folder, open_campaign
from tidewright.inputs.errors import InputError, RunFailed


def status(
    folder: Folder = Path(),
    every_run: Annotated[bool, typer.Option("--all", help="List every run, with its key.")] = False,
) -> None:
    """Show what is done, running, queued and failed, and the solver time used and left."""
    from tidewright.cli.status import describe_status

    print(describe_status(open_campaign(folder), every_run))


def retry(
    folder: Folder = Path(),
    keys: Annotated[
        list[str] | None,
        typer.Option(
            "--run", metavar="KEY", help="Retry only this run. The start of its key will do."
        ),
    ] = None,
) -> None:
    """Make failed runs due again. `tidewright run` then starts them."""
    from tidewright.cli.status import runs_are
    from tidewright.study import manage_runs

    campaign = open_campaign(folder)
    due = manage_runs.retry(campaign, keys or [])
    print(f"{runs_are(len(due), 'failed run')} due again.")
    if due and campaign.controller:
        print(
            "The study is being run just now, and may stop when it misses these results. "
            "Run it again when it has stopped or ended."
        )


def adopt(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN_FOLDER...", help="The folder of each finished run.")
    ],
    folder: Annotated[
        Path, typer.Option("--study", metavar="DIR", help="The study's folder.")
    ] = Path(),
    key: Annotated[
        str | None,
        typer.Option("--run", metavar="KEY", help="Take it as this run, though its deck differs."),
    ] = None,
) -> None:
    """Copy runs that you did by hand into a study. Each is recognised by its input files."""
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
        bool,
        typer.Option(
            "--raw", help="Delete the solver's large files of finished runs. flow.nc stays."
        ),
    ] = False,
    orphans: Annotated[
        bool,
        typer.Option("--orphans", help="Delete whole runs that the config no longer asks for."),
    ] = False,
    unclaimed: Annotated[
        bool,
        typer.Option(
            "--unclaimed", help="If runs/ is a link, include runs that other studies made."
        ),
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Free disk space in runs/. No other command deletes a run."""
    from tidewright.cli.status import runs_are
    from tidewright.inputs.errors import count
    from tidewright.study import manage_runs

    if not (raw or orphans):
        raise InputError("say what to delete: --raw, --orphans or both.")
    campaign = open_campaign(folder)
    with campaign.launch.take():
        cleaning = manage_runs.Cleaning.plan(campaign, raw, orphans, unclaimed)
        for user, number in cleaning.spared.items():
            print(
                f"{runs_are(number)} kept, since {user} uses them."
                if user
                else f"{runs_are(number)} kept: runs/ is a link, and this study is not known to "
                "have made them. If no other study uses them, add --unclaimed."
            )
        what = (
            f"the raw output of {count(len(cleaning.raw), 'run')} and "
            f"{count(len(cleaning.runs), 'whole run')} "
            f"({cleaning.bytes_freed / 1e6:.1f} MB) in {campaign.store.folder.resolve()}"
        )
        if (cleaning.raw or cleaning.runs) and not yes:
            typer.confirm(f"Delete {what}?", abort=True)
        cleaning.carry_out()
    print(f"Deleted {what}.")


def try_profile(folder: Path, profile: str) -> None:
    """Submit a trial job as `tidewright run` would with this profile, and tell how it goes."""
    from tidewright.cli.workflow import profile_settings
    from tidewright.runs.schedulers import trial
    from tidewright.runs.schedulers.request import request_of
    from tidewright.stages.solver import solver_resources

    scheduler, defaults, overrides = profile_settings(profile, folder)
    with chdir(folder):
        campaign = open_campaign(Path())
        if campaign.study.solver.by_hand or not campaign.study.cases:
            raise InputError("this study has no run for a scheduler to do. Leave out --profile.")
        key = next(iter(campaign.study.cases))
        if not campaign.store[key].has_deck:
            campaign.write_decks([key])
        resources = defaults | solver_resources(campaign.settings["cluster"]) | overrides
        request = request_of(resources, trial.NO_RUN, "trial", "tidewright.trial")
        for line in trial.try_out(campaign.job(key), request, scheduler):
            print(line, flush=True)

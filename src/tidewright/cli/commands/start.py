"""Commands that start a study."""

import shlex
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from tidewright.cli import bundle
from tidewright.cli.commands.common import Folder, open_campaign
from tidewright.cli.commands.runs import try_profile
from tidewright.inputs.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the study.")],
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"Copy an example: {', '.join(bundle.examples())}.",
            show_default=bundle.DEFAULT_EXAMPLE,
        ),
    ] = None,
    deck: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="DECK", help="Start from your deck: its folder or main file."
        ),
    ] = None,
) -> None:
    """Make a study to start from: an example, or a config for your own deck."""
    if deck and example:
        raise InputError("give either --from or --example, not both.")
    if deck:
        from tidewright.starter.first_config import start_from_deck

        # So that SIGTERM too ends the stand-in's run, and clears away its files.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            start_from_deck(folder, deck)
        except KeyboardInterrupt:
            print("Stopped. Run `init` again to make the study.", file=sys.stderr)
            raise
    else:
        bundle.start_study(folder, example or bundle.DEFAULT_EXAMPLE)
    step = "check" if deck else "run"
    print(f"Wrote {folder / 'config.yaml'}. Next: tidewright {step} {shlex.quote(str(folder))}")


def check(
    folder: Folder = Path(),
    profile: Annotated[
        str | None,
        typer.Option(
            "--profile",
            metavar="PROFILE",
            help="Also try the solver in a short cluster job, with a profile such as "
            "profiles/slurm.",
        ),
    ] = None,
) -> None:
    """Check the config, the deck and every layout, draw the site, and count the runs due."""
    from tidewright.cli.check import describe_deck, write_sketch
    from tidewright.cli.status import describe_check

    try:
        campaign = open_campaign(folder)
        print(describe_check(campaign), *describe_deck(campaign), sep="\n", flush=True)
    except InputError as error:
        raise InputError("\n".join([str(error), *write_sketch(folder, refused=True)])) from None
    for line in write_sketch(folder, refused=False):
        print(line)
    if profile:
        try_profile(folder, profile)

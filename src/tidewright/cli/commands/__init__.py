"""The commands. Each imports what it needs, so that --help is quick."""

from typing import Annotated

import typer

from tidewright import __version__
from tidewright.cli.commands import files, run, runs, start

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",  # which joins a docstring's lines
)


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
    """Find the best tidal-turbine array for a site, with your own calibrated flow model.

    A study is a folder with a config.yaml. Make one with `init`, then `check` it and `run` it.
    """


for command in (start.init, start.check):
    app.command()(command)
for workflow in (run.run, run.interference):
    app.command(
        context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
        options_metavar="[DIR] [SNAKEMAKE OPTIONS]",
    )(workflow)
for other in (runs.status, files.read, files.resource, runs.retry, runs.adopt, runs.clean):
    app.command()(other)

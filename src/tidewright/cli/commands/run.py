"""Commands that run the workflow."""

import typer


def run(context: typer.Context) -> None:
    """Run a study. Options go to Snakemake: -n, -c4, --profile profiles/slurm and the rest."""
    from tidewright.cli.workflow import run_workflow

    raise typer.Exit(run_workflow(list(context.args)))


def interference(context: typer.Context) -> None:
    """Do only the runs of a study's `interference` block, and print its matrix."""
    from tidewright.cli.workflow import run_workflow

    raise typer.Exit(run_workflow(list(context.args), "interference"))

"""Commands that run the workflow."""

import typer


def run(context: typer.Context) -> None:
    """Do all that is due in a study, and print the answer.

    You may stop it and start it again at any time: a run that has ended is never repeated.

    Options go to Snakemake. -n lists the jobs and starts none, -c4 uses four cores, and
    --profile profiles/slurm sends the solver's runs to a cluster.
    """
    from tidewright.cli.workflow import run_workflow

    raise typer.Exit(run_workflow(list(context.args)))


def interference(context: typer.Context) -> None:
    """Do only the runs of a study's `interference` block, and print their effects."""
    from tidewright.cli.workflow import run_workflow

    raise typer.Exit(run_workflow(list(context.args), "interference"))

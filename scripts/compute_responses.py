from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages import plan

with plain_errors(snakemake.log[0]):
    plan.compute_responses(
        snakemake.params.study.with_rounds(),
        Path(snakemake.output.responses),
        Path(snakemake.output.notes),
    )

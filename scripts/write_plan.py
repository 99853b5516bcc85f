from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.study import stages

with plain_errors(snakemake.log[0]):
    stages.write_plan(
        snakemake.params.study, Path(snakemake.output.plan), Path(snakemake.output.config)
    )

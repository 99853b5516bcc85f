from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.study import stages

with plain_errors(snakemake.log[0]):
    stages.check_baseline(snakemake.params.study, Path(snakemake.output.baseline))

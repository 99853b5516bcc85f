from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.study import stages

with plain_errors(snakemake.log[0]):
    stages.compute_responses(snakemake.params.study.screening, Path(snakemake.output.screening))

from pathlib import Path

from tidewright.core.errors import plain_errors
from tidewright.study import appraisal

with plain_errors(snakemake.log[0]):
    appraisal.compute_interference(snakemake.params.study, Path(snakemake.output.interference))

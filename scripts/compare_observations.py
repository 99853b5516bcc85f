from pathlib import Path

from tidewright.core.errors import plain_errors
from tidewright.study import appraisal

with plain_errors(snakemake.log[0]):
    appraisal.compare_observations(
        snakemake.params.study, Path(snakemake.output.skill), Path(snakemake.output.corrections)
    )

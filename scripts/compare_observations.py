from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages.site import observations

with plain_errors(snakemake.log[0]):
    observations.compare_observations(
        snakemake.params.study, Path(snakemake.output.skill), Path(snakemake.output.corrections)
    )

from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages.site import interference

with plain_errors(snakemake.log[0]):
    interference.compute_interference(snakemake.params.study, Path(snakemake.output.interference))

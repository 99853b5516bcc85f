from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages import plan

with plain_errors(snakemake.log[0]):
    plan.hand_over(snakemake.params.campaign, Path(snakemake.output.runs))

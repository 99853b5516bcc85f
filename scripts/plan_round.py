from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages import plan

with plain_errors(snakemake.log[0]):
    results = Path(snakemake.input.plan).parent
    plan.plan_round(snakemake.params.campaign, int(snakemake.wildcards.round), results)

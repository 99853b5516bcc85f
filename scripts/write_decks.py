from tidewright.inputs.errors import plain_errors
from tidewright.stages import plan

with plain_errors(snakemake.log[0]):
    plan.write_decks(snakemake.params.campaign)

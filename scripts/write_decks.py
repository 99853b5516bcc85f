from tidewright.inputs.errors import plain_errors
from tidewright.study import stages

with plain_errors(snakemake.log[0]):
    stages.write_decks(snakemake.params.campaign)

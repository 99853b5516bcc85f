from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages.search import answers

with plain_errors(snakemake.log[0]):
    answers.price_optima(
        snakemake.params.study.with_rounds(),
        Path(snakemake.input.optima),
        Path(snakemake.output.costs),
    )

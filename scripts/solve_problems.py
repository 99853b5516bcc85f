from pathlib import Path

from tidewright.core.errors import plain_errors
from tidewright.study import stages

with plain_errors(snakemake.log[0]):
    stages.solve_problems(
        snakemake.params.study,
        Path(snakemake.input.responses),
        Path(snakemake.input.surrogates),
        Path(snakemake.output.optima),
        Path(snakemake.output.limits),
    )

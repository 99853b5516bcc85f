from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages.search import answers

with plain_errors(snakemake.log[0]):
    answers.solve_problems(
        snakemake.params.study.with_rounds(),
        Path(snakemake.input.responses),
        Path(snakemake.input.surrogates),
        {name: Path(path) for name, path in snakemake.output.items()},
    )

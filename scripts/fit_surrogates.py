from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages.search import surrogates

with plain_errors(snakemake.log[0]):
    paths = {name: Path(path) for name, path in snakemake.output.items()}
    surrogates.fit_surrogates(
        snakemake.params.study.with_rounds(), Path(snakemake.input.responses), paths
    )

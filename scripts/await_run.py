from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.study import stages
from tidewright.study.store import Store

with plain_errors(snakemake.log[0]):
    stages.await_run(Store(Path())[snakemake.wildcards.run])

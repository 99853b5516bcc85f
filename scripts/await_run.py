from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.runs.store import Store
from tidewright.stages import plan

with plain_errors(snakemake.log[0]):
    plan.await_run(Store(Path())[snakemake.wildcards.run])

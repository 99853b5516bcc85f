from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.runs.store import Store
from tidewright.stages import solver

with plain_errors(snakemake.log[0]):
    solver.await_run(Store(Path())[snakemake.wildcards.run])

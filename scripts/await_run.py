from tidewright.inputs.errors import plain_errors
from tidewright.stages import solver

with plain_errors(snakemake.log[0]):
    solver.await_runs(snakemake.params.runs)

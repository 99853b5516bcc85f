from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.inputs.files import read_record
from tidewright.runs.job import Job
from tidewright.runs.store import Store

with plain_errors(snakemake.log[0]):
    settings = read_record(Path(snakemake.input.settings))
    settings = settings["screening"] if snakemake.rule == "run_screening" else settings
    Job(Store(Path())[snakemake.wildcards.run], settings).carry_out(snakemake.resources.tries)

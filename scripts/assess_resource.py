from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.stages.site import resource

with plain_errors(snakemake.log[0]):
    paths = {name: Path(path) for name, path in snakemake.output.items()}
    resource.assess_resource(snakemake.params.study, **paths)

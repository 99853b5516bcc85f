"""What a job asks of a scheduler, from the resources of its rule."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tidewright.inputs.errors import InputError


@dataclass(frozen=True)
class Request:
    """What one job asks for."""

    #: The key of its run, or the digest of its batch.
    run: str
    rule: str
    name: str
    memory_mb: int | None = None
    minutes: int | None = None
    tasks: int = 1
    threads: int = 1
    nodes: int | None = None
    partition: str = ""
    account: str = ""
    qos: str = ""
    constraint: str = ""
    options: Sequence[str] = ()


def read_request(jobscript: Path, launch: int) -> tuple[Request, bool]:
    """What a job asks for, and whether it is of one of Tidewright's own rules."""
    line = re.search(r"(?m)^# properties = (.*)", jobscript.read_text(errors="surrogateescape"))
    if not line:
        raise InputError("the profile's jobscript has no line `# properties = {properties}`.")
    job = json.loads(line[1])
    resources, wildcards = job["resources"], job.get("wildcards", {})
    is_run = "tries" in resources
    request = request_of(
        {"cpus_per_task": job["threads"]} | resources,
        run=wildcards["run"] if is_run else f"{launch:08}{job['jobid']:0>8}"[:16],
        rule=job.get("rule", "group"),
        name=f"tidewright.{wildcards.get('case', job.get('rule', 'group'))}",
    )
    return request, is_run


def request_of(resources: Mapping[str, Any], run: str, rule: str, name: str) -> Request:
    """`resources` are a rule's, by the names that Snakemake's Slurm executor gives them."""
    memory, minutes = resources.get("mem_mb"), resources.get("runtime")
    return Request(
        run,
        rule,
        name,
        memory_mb=memory if isinstance(memory, int) else None,
        minutes=minutes if isinstance(minutes, int) else None,
        tasks=resources.get("tasks", 1),
        threads=resources.get("cpus_per_task", 1),
        nodes=resources.get("nodes"),
        partition=str(resources.get("slurm_partition", "")),
        account=str(resources.get("slurm_account", "")),
        qos=str(resources.get("qos", "")),
        constraint=str(resources.get("constraint", "")),
        options=shlex.split(resources.get("slurm_extra", "")),
    )

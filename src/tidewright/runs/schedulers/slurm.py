"""Slurm, through sbatch, squeue, sinfo and scancel. It needs no accounting."""

import re
from contextlib import suppress
from pathlib import Path

from tidewright.runs.schedulers.request import Request
from tidewright.runs.schedulers.scheduler import Listed, Phase, Scheduler, SchedulerError, ask
from tidewright.runs.store import KEY

#: Snakemake's Slurm executor writes the same, so its jobs are recognised too.
COMMENT = "rule_{rule}_wildcards_{run}"
_COMMENT = re.compile(rf"rule_\w+?_wildcards_(?:\S*_)?({KEY})")
_ENDINGS = {
    **dict.fromkeys(("COMPLETED", "FAILED", "SPECIAL_EXIT"), ""),
    **dict.fromkeys(("CANCELLED", "DEADLINE", "REVOKED"), "cancelled"),
    **dict.fromkeys(("NODE_FAIL", "BOOT_FAIL", "LAUNCH_FAILED"), "node"),
    "OUT_OF_MEMORY": "memory",
    "TIMEOUT": "time",
    "PREEMPTED": "preempted",
}
_PHASES: dict[str, Phase] = {
    **dict.fromkeys(("RUNNING", "SIGNALING", "RESIZING"), "running"),
    **dict.fromkeys(("COMPLETING", "STAGE_OUT"), "ending"),
    **dict.fromkeys(_ENDINGS, "ended"),
}
#: Reasons to wait that no other job's end can remove.
_HOPELESS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|MaxMemPerLimit|(QOS|Account)NotAllowed"
    r"|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+|DependencyNeverSatisfied|InvalidQOS"
)


class Slurm(Scheduler):
    name, submit_command, cancel_command = "Slurm", "sbatch", "scancel"

    def submit(self, request: Request, script: Path, log: Path) -> str:
        per_cpu = any(option.startswith("--mem-per-") for option in request.options)
        asked = {
            "job-name": request.name,
            "ntasks": request.tasks,
            "cpus-per-task": request.threads,
            "nodes": request.nodes,
            "mem": not per_cpu and request.memory_mb,
            "time": request.minutes,
            "partition": request.partition,
            "account": request.account,
            "qos": request.qos,
            "constraint": request.constraint,
        }
        command = ["sbatch", *(f"--{name}={value}" for name, value in asked.items() if value)]
        # Tidewright retries by itself, so that one job has one attempt.
        command += [*request.options, "--parsable", "--no-requeue", "--export=ALL"]
        command += [f"--output={log}", "--comment=" + COMMENT.format_map(vars(request))]
        said = ask([*command, str(script)])
        if not (found := re.search(r"(?m)^(\d+)(;\S+)?$", said)):
            raise SchedulerError(f"sbatch gave no job id, but: {said.strip()[-200:]}")
        return found[1]

    def jobs(self, study: Path) -> dict[str, Listed]:
        columns = "--format=%i|%T|%m|%l|%P|%r|%k|%Z"
        said = ask(["squeue", "--me", "--noheader", "--all", "--states=all", columns])
        jobs, here = {}, study.resolve()
        for fields in (line.split("|", 7) for line in said.splitlines() if line.count("|") >= 7):
            number, state, memory, limit, partition, reason, comment, folder = fields
            if not (run := _COMMENT.fullmatch(comment)) or Path(folder).resolve() != here:
                continue
            # After a failed launch Slurm holds the job, until someone releases it.
            stranded = state == "PENDING" and "launch failed" in reason
            phase = "ended" if stranded else _PHASES.get(state, "waiting")
            waiting = phase == "waiting"
            jobs[number] = Listed(
                number,
                phase,
                reason=(reason if state == "PENDING" else state.capitalize()) * waiting,
                hopeless=waiting and bool(_HOPELESS.fullmatch(reason)),
                ending="node" if stranded else _ENDINGS.get(state, ""),
                run=run[1],
                memory_mb=_megabytes(memory),
                minutes=_minutes(limit),
                partition=partition,
            )
        return jobs

    def most(self, partition: str) -> dict[str, int]:
        with suppress(SchedulerError):
            said = ask(["sinfo", "--noheader", "--all", "--exact", "--format=%P|%m|%l"])
            rows = [
                row
                for row in (line.split("|") for line in said.splitlines() if line.count("|") == 2)
                if (row[0].rstrip("*") in partition.split(",") if partition else "*" in row[0])
            ]
            found = {
                "memory_mb": [_megabytes(row[1]) for row in rows],
                "minutes": [_minutes(row[2]) for row in rows],
            }
            return {k: max(filter(None, each)) for k, each in found.items() if each and all(each)}
        return {}


def _megabytes(text: str) -> int | None:
    if not (found := re.fullmatch(r"([\d.]+)([KMGT]?)\+?", text.strip())):
        return None
    return round(float(found[1]) * 1024.0 ** ("KMGT".index(found[2] or "M") - 1)) or None


def _minutes(text: str) -> int | None:
    """Read `days-hours:minutes:seconds`, whose first parts may be missing."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d\d", text.strip())):
        return None
    days, hours, minutes = (int(part or 0) for part in found.groups())
    return (days * 24 + hours) * 60 + minutes or None

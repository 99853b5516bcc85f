"""PBS Professional, Grid Engine and LSF. They are untried on the real ones."""

import getpass
import re
from pathlib import Path

from tidewright.runs.schedulers.request import Request
from tidewright.runs.schedulers.scheduler import Listed, Scheduler, SchedulerError, ask


def _flags(flags: dict[str, object]) -> list[str]:
    return [word for flag, value in flags.items() if value for word in (flag, str(value))]


def _clock(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}:00"


def _job_id(pattern: str, said: str) -> str:
    if not (found := re.search(pattern, said, re.M)):
        raise SchedulerError(f"there is no job id in the answer: {said.strip()[-200:]}")
    return found[1]


class Pbs(Scheduler):
    name, submit_command, cancel_command = "PBS", "qsub", "qdel"

    def submit(self, request: Request, script: Path, log: Path) -> str:
        nodes = request.nodes or 1
        ranks = -(-request.tasks // nodes)
        select = f"select={nodes}:ncpus={ranks * request.threads}:mpiprocs={ranks}"
        select += f":ompthreads={request.threads}"
        if request.memory_mb:
            select += f":mem={request.memory_mb}mb"
        command = ["qsub", "-N", "tidewright", "-l", select]
        command += ["-l", f"walltime={_clock(request.minutes)}"] if request.minutes else []
        command += _flags({"-q": request.partition, "-A": request.account})
        command += [*request.options, "-V", "-r", "n", "-j", "oe", "-o", str(log), str(script)]
        return _job_id(r"^(\d+)(\.\S+)?$", ask(command))

    def jobs(self, study: Path) -> dict[str, Listed]:
        jobs = {}
        for line in ask(["qstat", "-u", getpass.getuser()]).splitlines():
            if number := re.match(r"(\d+)[.\s]", line):
                state = line.split()[-2]
                if state in ("R", "E", "B"):
                    jobs[number[1]] = Listed(number[1], "running")
                elif state not in ("F", "C", "X"):
                    jobs[number[1]] = Listed(number[1], "waiting", f"state {state}")
        return jobs


class Sge(Scheduler):
    name, submit_command, cancel_command = "SGE", "qsub", "qdel"

    def submit(self, request: Request, script: Path, log: Path) -> str:
        slots = request.tasks * request.threads
        command = ["qsub", "-N", "tidewright"]
        # Each site names its parallel environments. `options: -pe NAME SLOTS` gives another.
        if slots > 1 and "-pe" not in request.options:
            command += ["-pe", "smp", str(slots)]
        if request.memory_mb:
            command += ["-l", f"mem_free={request.memory_mb}M"]
        command += ["-l", f"h_rt={_clock(request.minutes)}"] if request.minutes else []
        command += _flags({"-q": request.partition, "-P": request.account})
        command += [*request.options, "-terse", "-cwd", "-V", "-S", "/bin/sh", "-r", "n"]
        return _job_id(r"^(\d+)$", ask([*command, "-j", "y", "-o", str(log), str(script)]))

    def jobs(self, study: Path) -> dict[str, Listed]:
        jobs = {}
        for fields in map(str.split, ask(["qstat", "-u", getpass.getuser()]).splitlines()):
            if len(fields) > 4 and (number := fields[0]).isdigit():
                if (state := fields[4]) in ("r", "t", "Rr", "Rt", "dr", "dt"):
                    jobs[number] = Listed(number, "running")
                else:
                    jobs[number] = Listed(number, "waiting", f"state {state}", "E" in state)
        return jobs


class Lsf(Scheduler):
    name, submit_command, cancel_command = "LSF", "bsub", "bkill"

    def submit(self, request: Request, script: Path, log: Path) -> str:
        slots = request.tasks * request.threads
        span = f"ptile={-(-slots // request.nodes)}" if request.nodes else "hosts=1"
        needs = f"span[{span}]"
        if request.memory_mb:
            needs += f" rusage[mem={request.memory_mb}MB]"
        command = ["bsub", "-J", request.name, "-n", str(slots), "-R", needs]
        command += _flags({"-W": request.minutes, "-q": request.partition, "-P": request.account})
        command += [*request.options, "-rn", "-o", str(log)]
        return _job_id(r"Job <(\d+)>", ask(command, script.read_text(errors="surrogateescape")))

    def jobs(self, study: Path) -> dict[str, Listed]:
        try:
            said = ask(["bjobs", "-noheader", "-o", "jobid stat"])
        except SchedulerError as error:
            if "job found" not in str(error):  # `No unfinished job found` is an answer
                raise
            said = ""
        jobs = {}
        for number, state in re.findall(r"(?m)^(\d+) +(\w+)", said):
            if state == "RUN":
                jobs[number] = Listed(number, "running")
            elif state not in ("DONE", "EXIT"):
                jobs[number] = Listed(number, "waiting", f"state {state}")
        return jobs

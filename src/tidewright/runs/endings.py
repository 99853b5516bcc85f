"""Why a solver or its job was cut short, which decides what the next attempt asks for."""

import re
from pathlib import Path

#: By ending. `killed` is a bare SIGKILL, which mostly comes from the kernel for lack of memory.
CAUSES = {
    "memory": "it ran out of memory",
    "time": "it ran out of time",
    "preempted": "it was preempted",
    "node": "its node failed",
    "cancelled": "its job was cancelled",
    "killed": "the solver was killed (exit status {status}), perhaps for lack of memory",
    "signal": "the solver was killed (exit status {status}) by a signal from outside",
    "lost": "the job was killed, or its machine went down, before the solver ended",
}
#: How shells and MPI launchers report a kill; and a hang-up, an interrupt or a termination.
_KILLED, _SIGNALLED, _CPU_LIMIT = {9, 137}, {15, 129, 130, 143}, 152
#: What Slurm, PBS and LSF write when they end a job or a step.
_SAID = {
    "memory": r"srun: error: .*Out Of Memory|slurmstepd.*(oom[-_]kill|[Ee]xceeded.*memory limit)"
    r"|PBS: job killed: \w*mem |TERM_MEMLIMIT",
    "time": r"\*\*\* .* DUE TO TIME LIMIT|PBS: job killed: walltime|TERM_RUNLIMIT",
    "preempted": r"\*\*\* .* DUE TO (PREEMPTION|JOB REQUEUE)|TERM_PREEMPT",
    "node": r"\*\*\* .* DUE TO NODE FAILURE|srun: error: (Node failure|Task launch for .* failed)",
    "cancelled": r"\*\*\* JOB .* CANCELLED AT|TERM_OWNER",
}


def _tail(path: Path, size: int) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - size, 0))
            return file.read().decode(errors="replace")
    except FileNotFoundError:
        return ""


def last_lines(path: Path, count: int = 3) -> str:
    lines = [" ".join(line.split()) for line in _tail(path, 2000).splitlines() if line.strip()]
    return " | ".join(lines[-count:])[-400:]


def of_log(log: Path) -> str:
    """The ending that a scheduler has written in a log, if any."""
    text = _tail(log, 100_000)
    return next((ending for ending, words in _SAID.items() if re.search(words, text)), "")


def of_solver(status: int | None, screen: Path) -> str:
    """The ending of a solver with this exit status. Empty if it ended by itself, well or not."""
    said = of_log(screen)
    if status == 0:  # a solver that is told to stop may write what it has, and end in good order
        return said if said in ("time", "preempted") else ""
    if said:  # srun's own status is 1 when a task runs out of memory
        return said
    if status is None:
        return "lost"
    # srun ends all ranks when one has ended badly, so its status may be theirs. It names that one.
    if first := re.search(r"(?m)^srun: error: \S+ tasks? [\d,-]+: (.*)", _tail(screen, 100_000)):
        code = re.match(r"Exited with exit code (\d+)", first[1])
        signals = {"Killed": 137, "Terminated": 143, "Hangup": 129, "Interrupt": 130}
        status = int(code[1]) if code else signals.get(first[1].strip(), 1)
    if status == _CPU_LIMIT:
        return "time"
    return "killed" if status in _KILLED else "signal" if status in _SIGNALLED else ""

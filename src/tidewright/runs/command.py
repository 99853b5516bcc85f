"""The shell line that runs a deck, and the process that it becomes."""

import hashlib
import math
import os
import posixpath
import re
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import psutil

from tidewright.runs.endings import last_lines
from tidewright.runs.store import Attempt

#: A larger file that the command names is a program or data, and no script.
SCRIPT_BYTES = 1_000_000
SCRIPT_SUFFIXES = (".sh", ".bash", ".py", ".pl", ".r", ".m", ".jl")
PROGRESS_SECONDS = 60
#: How long srun may try to start the solver in an allocation that is the job's own.
STEP_SECONDS = 300
#: A scheduler that ends a job may reach the solver first, whose error then says nothing of it.
SIGNAL_SECONDS = 2
# The solver starts only once its process is on record, and the status is written even if
# Tidewright's own process is killed meanwhile.
_SUPERVISOR = 'read -r go || exit; bash "$@" </dev/null; echo $? >"$STATUS"'


class Stopped(Exception):
    """The solver was stopped from outside. The argument is the signal's name."""


class Stuck(Exception):
    """The solver cannot start. The argument says why."""


def located(
    command: str, study: Path, deck: Collection[str], workdir: str = ".", template: Path = Path()
) -> str:
    """Resolve the path of the script that a command starts with, such as `./solve.sh`.

    `deck` has the names of the deck's files. A script among them runs from the deck, since that is
    what the run's key stands for, even if the command names it by its place in the template. Any
    other script is looked for in the study.
    """
    first = re.match(r"(\{study\}/)?([\w./-]+)(?=[\s;]|$)", command)
    if not first or "/" not in first[0] or first[2].startswith("/"):
        return command
    if not first[1] and posixpath.normpath(f"{workdir}/{first[2]}") in deck:
        return command
    path, rest = study / first[2], command[first.end() :]
    name = posixpath.relpath(path.parent.resolve() / path.name, template.resolve())
    if name in deck:
        return f"./{shlex.quote(posixpath.relpath(name, workdir))}{rest}"
    return f"{{study}}/{first[2]}{rest}" if path.is_file() else command


def ran_from_study(attempt: Attempt, command: str) -> bool:
    """Whether the attempt took the command's first word from the study, and not from its deck."""
    first = re.match(r"\w[\w.-]*/[\w./-]+|\./[\w./-]+", command)
    with suppress(OSError):
        text = (attempt.folder / "command.sh").read_text("utf-8", errors="replace")
        return bool(first and f"/{first[0]}" in text and f"\n{first[0]}" not in text)
    return False


def script_digests(command: str, study: Path) -> dict[str, str]:
    """The digest of each script in the study that a `located` command names, by its path.

    Such scripts are in no run's key, so this is how an edit to one is noticed.
    """
    digests = {}
    for name in re.findall(r"""\{study\}["']?/([\w./-]+)""", command):
        path = study / name
        if path.is_file() and path.stat().st_size < SCRIPT_BYTES:
            text = path.read_bytes()
            if text.startswith(b"#!") or path.suffix.lower() in SCRIPT_SUFFIXES:
                digests[posixpath.normpath(name)] = hashlib.sha256(text).hexdigest()[:16]
    return digests


def script(command: str, cluster: Mapping[str, Any], study: Path) -> str:
    """The command with its placeholders filled, its modules loaded and its container round it."""
    values = {
        "python": sys.executable,
        "study": study.resolve(),
        "threads": cluster["threads"],
        "tasks": cluster["tasks"],
    }
    line = _filled(command, values)
    if image := cluster["container"]:
        image = image if "://" in image else str(study.resolve() / Path(image).expanduser())
        inside = ["bash", "-eo", "pipefail", "-c", line]
        line = shlex.join(["apptainer", "exec", "--bind", str(study.resolve()), image, *inside])
    lines = [f"module load {shlex.quote(name)} || exit" for name in cluster["modules"]]
    # A solver may hold a file open for every station.
    lines += ['ulimit -Sn "$(ulimit -Hn)" 2>/dev/null']
    lines += ["set -eo pipefail", f"export OMP_NUM_THREADS={cluster['threads']}", line]
    return "\n".join(lines) + "\n"


def _filled(command: str, values: Mapping[str, object]) -> str:
    """Fill the placeholders so that each value is one word, also within the user's quotes."""
    # The quote that is open, for the line and for each $(...) within it.
    quotes = [""]

    def fill(match: re.Match[str]) -> str:
        token, quote = match[0], quotes[-1]
        if match[1]:
            word = shlex.quote(value := str(values[match[1]]))
            return word if word == value else f"{quote}{word}{quote}"
        if quote == "'":
            quotes[-1] = "" if token.endswith("'") else quote
        elif token in ("'", '"') and quote in ("", token):
            quotes[-1] = "" if quote else token
        elif token == "$(":
            quotes.append("")
        elif token == ")" and not quote and len(quotes) > 1:
            quotes.pop()
        return token

    names = "|".join(values)
    return re.sub(
        rf"""(?<!\$)\{{({names})\}}|\\[^{{]|\$\(|['")]|^ *#[^\n{{]*""", fill, command, flags=re.M
    )


def _allocation() -> dict[str, str]:
    """Slurm's variables as the job got them. Snakemake's Slurm executor drops most of them."""
    if (job := os.environ.get("SLURM_JOB_ID")) and "SLURM_JOB_NODELIST" not in os.environ:
        for parent in psutil.Process().parents():
            with suppress(psutil.Error):
                theirs = parent.environ()
                if theirs.get("SLURM_JOB_ID") == job and "SLURM_JOB_NODELIST" in theirs:
                    return {k: value for k, value in theirs.items() if k.startswith("SLURM_")}
    return {}


def _environment(attempt: Attempt) -> dict[str, str]:
    variables = _allocation() | dict(os.environ)
    if "SLURM_JOB_ID" in variables:
        # Without this, srun waits for ever for ranks that wait for one that has died.
        variables.setdefault("SLURM_KILL_BAD_EXIT", "1")
        if cpus := variables.get("SLURM_CPUS_PER_TASK"):  # Slurm 22.05 does not pass it on
            variables.setdefault("SRUN_CPUS_PER_TASK", cpus)
    if "SLURM_STEP_ID" in variables:  # this process is a step, and holds the solver's CPUs
        variables.setdefault("SLURM_OVERLAP", "1")
    return variables | {"STATUS": str(attempt.status_file.resolve())}


def execute(
    attempt: Attempt, text: str, workdir: str, login: bool, label: str, limit: float = math.inf
) -> None:
    """Run a script in an attempt's deck, for `limit` seconds at most.

    `login` gives it a shell that knows `module`.
    """
    path = attempt.folder.resolve() / "command.sh"
    path.write_text(text, encoding="utf-8")
    attempt.screen.unlink(missing_ok=True)
    with attempt.screen.open("wb") as screen:
        process = subprocess.Popen(
            ["sh", "-c", _SUPERVISOR, "sh", *(["-l"] if login else []), str(path)],
            cwd=attempt.deck / workdir,
            env=_environment(attempt),
            stdin=subprocess.PIPE,
            stdout=screen,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    signals = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    # A signal that is ignored, as under nohup, stays ignored.
    before = {s: signal.signal(s, _stop) for s in signals if signal.getsignal(s) != signal.SIG_IGN}
    started = time.monotonic()
    try:
        attempt.share_with(process.pid)
        assert process.stdin
        with process.stdin:
            process.stdin.write(b"go\n")
        while process.poll() is None and (seconds := time.monotonic() - started) < limit:
            if seconds >= STEP_SECONDS and waits_for_step(attempt):
                raise Stuck(f"srun could not start the solver: {last_words(attempt, 1)}")
            try:
                process.wait(min(PROGRESS_SECONDS, limit - seconds))
            except subprocess.TimeoutExpired:
                minutes = (time.monotonic() - started) / 60
                print(f"{label}: {minutes:.0f} min: {last_words(attempt, 1)}", file=sys.stderr)
        if attempt.exit_status and attempt.owner.keys() & {"submission", "slurm_job"}:
            time.sleep(SIGNAL_SECONDS)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _end(process)


def _stop(number: int, frame: FrameType | None) -> None:
    raise Stopped(signal.Signals(number).name)


def _end(process: subprocess.Popen[bytes]) -> None:
    """End all that the command started. The first signal lets mpiexec take its ranks along."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        process.wait()
        for _ in range(30):
            os.killpg(process.pid, 0)
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGKILL)


def waits_for_step(attempt: Attempt) -> bool:
    """Whether the last line printed says that srun is waiting for CPUs or memory."""
    return bool(re.search(r"srun: .*step creation .*disabled", last_words(attempt, 1)))


def last_words(attempt: Attempt, count: int = 3) -> str:
    """The last lines that the solver printed."""
    return last_lines(attempt.screen, count)

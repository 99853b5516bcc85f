"""The shell line that runs a deck, and the process that it becomes."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

from tidewright.runs.store import Attempt

PROGRESS_SECONDS = 60
# The solver starts only once its process is on record, and the status is written even if
# Tidewright's own process is killed meanwhile.
_SUPERVISOR = 'read -r go || exit; bash "$@" </dev/null; echo $? >"$STATUS"'


class Stopped(Exception):
    """This job was told to stop. The argument is the signal's name."""


def script(command: str, cluster: Mapping[str, Any], study: Path) -> str:
    """The command with its placeholders filled, its modules loaded and its container round it."""
    values = {
        "python": sys.executable,
        "study": study.resolve(),
        "threads": cluster["threads"],
        "tasks": cluster["tasks"],
    }
    first = re.match(r"[\w./-]+/[\w.-]+(?=\s|$)", command)
    if first and not first[0].startswith("/") and (study / first[0]).is_file():
        command = "{study}/" + command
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
    """Each value stays text, also where the user has put quotes round its placeholder."""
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


def execute(attempt: Attempt, text: str, workdir: str, login: bool, label: str) -> None:
    """Run a script in an attempt's deck. `login` gives it a shell that knows `module`."""
    path = attempt.folder.resolve() / "command.sh"
    path.write_text(text, encoding="utf-8")
    attempt.screen.unlink(missing_ok=True)
    with attempt.screen.open("wb") as screen:
        process = subprocess.Popen(
            ["sh", "-c", _SUPERVISOR, "sh", *["-l"] * login, str(path)],
            cwd=attempt.deck / workdir,
            env=os.environ | {"STATUS": str(attempt.status_file.resolve())},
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
        while process.poll() is None:
            try:
                process.wait(PROGRESS_SECONDS)
            except subprocess.TimeoutExpired:
                minutes = (time.monotonic() - started) / 60
                print(f"{label}: {minutes:.0f} min: {last_words(attempt, 1)}", file=sys.stderr)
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


def last_words(attempt: Attempt, count: int = 3) -> str:
    """The last lines that the solver printed."""
    if not attempt.screen.exists():
        return ""
    with attempt.screen.open("rb") as file:
        file.seek(max(attempt.screen.stat().st_size - 2000, 0))
        lines = file.read().decode(errors="replace").splitlines()
    return " | ".join([" ".join(line.split()) for line in lines if line.strip()][-count:])[-400:]

"""Running the stand-in within a job's own process, since starting it costs more than a run."""

import os
import shlex
import traceback
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any

from tidewright.runs.store import Attempt


def standin_deck(settings: Mapping[str, Any]) -> str | None:
    """The namelist's name, if all that a launch's command does is to start the stand-in on it."""
    cluster = settings["cluster"]
    with suppress(ValueError):
        *_, deck = shlex.split(command := settings["command"] or "")
        usual = command == f"{{python}} -m tidewright.standin {shlex.quote(deck)}"
        if usual and not (cluster["modules"] or cluster["container"]):
            return deck
    return None


def solve_here(attempt: Attempt, deck: str, threads: int) -> None:
    """Leave in the attempt what the command would have."""
    from tidewright.standin.cli import run

    os.environ["OMP_NUM_THREADS"] = str(threads)
    path = attempt.deck / deck
    with (
        attempt.screen.open("w", encoding="utf-8") as screen,
        redirect_stdout(screen),
        redirect_stderr(screen),
    ):
        try:
            status = run(path, path.parent)
        except Exception:  # one run's crash must not take the rest of its batch along
            traceback.print_exc()
            status = 1
    attempt.status_file.write_text(f"{status}\n")

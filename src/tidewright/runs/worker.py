"""Processes that carry out one job after another, so that Python starts once for each core.

A job needs a process of its own: it handles signals, and may be killed for its memory.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import traceback
from contextlib import suppress
from queue import Empty, SimpleQueue

from tidewright.inputs.errors import InputError, error_message
from tidewright.runs.launch import Launch

_idle: SimpleQueue[subprocess.Popen[str]] = SimpleQueue()


def carry_out(launch: Launch, run: str, tries: int) -> None:
    """Take a run, or a batch, to its end in a worker, or raise InputError to be started again."""
    worker = _take()
    assert worker.stdin and worker.stdout
    order = {"launch": launch.number, "run": run, "tries": tries}
    with suppress(BrokenPipeError):
        print(json.dumps(order), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise InputError(f"the job's process ended early, with status {worker.wait()}.")
    _idle.put(worker)
    if fault := json.loads(answer):
        raise InputError(fault)


def _take() -> subprocess.Popen[str]:
    with suppress(Empty):
        while (worker := _idle.get_nowait()).poll() is not None:
            pass
        return worker
    # -P: a file in the study must not be taken for a Python module.
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@atexit.register
def _dismiss() -> None:
    """Wait for the workers, so that their CPU time counts as the workflow's."""
    with suppress(Empty):
        while True:
            _idle.get_nowait().communicate()


def _serve() -> None:
    """Answer each order with its fault, or with nothing. End when the controller has."""
    from tidewright.runs.job import jobs_of

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    answers = os.dup(1)
    os.dup2(2, 1)  # what an adapter prints is no answer
    for order in map(json.loads, sys.stdin):
        fault = ""
        try:
            if not (jobs := jobs_of(Launch.numbered(order["launch"]), order["run"])):
                raise InputError(f"the deck of run {order['run']} is missing. Run the study again.")
            for job in jobs:
                job.carry_out(order["tries"])
        except (InputError, OSError) as error:
            fault = error_message(error)
        except Exception:  # as in an adapter of the user's own. Nobody would see it printed.
            fault = f"the job crashed. The solver's output is kept.\n{traceback.format_exc()}"
        with suppress(BrokenPipeError):
            os.write(answers, f"{json.dumps(fault)}\n".encode())


if __name__ == "__main__":
    _serve()

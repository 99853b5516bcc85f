"""What queue.sh and the jobs' scripts call, in the study's folder."""

import signal
import sys
import time
from pathlib import Path

from tidewright.inputs.errors import InputError, error_message, plain_errors
from tidewright.runs.job import jobs_of
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.queue import NO_JOB, Queue


def _answer(command: str, scheduler: str, job: str) -> None:
    """A failing status command is the one way to end a launch, so a refused job waits for that."""
    launch = Launch.of_this_job()
    try:
        queue = Queue(launch, scheduler)
        print(queue.submit(Path(job)) if command == "submit" else queue.status(job))
    except (InputError, OSError) as error:
        launch.set_fault(error_message(error))
        if command == "status" or not launch.fault:
            raise
        print(NO_JOB)


def _carry_out(number: str, run: str, log: str, latency_wait: str) -> None:
    launch, deadline = Launch.numbered(int(number)), time.monotonic() + float(latency_wait)
    while True:
        jobs = jobs_of(launch, run)
        if jobs and all(job.is_settled() or job.run.has_deck for job in jobs):
            break
        if time.monotonic() > deadline:
            raise InputError(f"this node cannot see the deck of run {run} in {Path.cwd()}.")
        time.sleep(1)
    for job in jobs:
        job.submission = log
        job.carry_out(1)  # the controller counts the attempts


def main(command: str, *arguments: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with plain_errors():
        if command == "job":
            _carry_out(*arguments)
        elif command == "trial":
            from tidewright.runs.schedulers.trial import carry_out

            carry_out()
        else:
            _answer(command, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])

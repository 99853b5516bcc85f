"""A short job that starts the solver as a run's job would, to see that all is in place."""

import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_stamped, write_stamped
from tidewright.runs.command import last_words, waits_for_step
from tidewright.runs.endings import last_lines
from tidewright.runs.job import Job
from tidewright.runs.schedulers.ledger import Ledger
from tidewright.runs.schedulers.queue import PATIENCE_SECONDS
from tidewright.runs.schedulers.request import Request
from tidewright.runs.schedulers.scheduler import SchedulerError
from tidewright.runs.store import Attempt, Store

FOLDER = Path("runs/trial")
SOLVER_SECONDS, JOB_MINUTES, POLL_SECONDS = 60, 10, 2
#: In place of a run's key, so that the job is taken for no run's.
NO_RUN = "0" * 16


def try_out(job: Job, request: Request, scheduler: str) -> Iterator[str]:
    """Submit the trial job, and yield lines on how it goes.

    The working directory must be the study, and the run's deck must be stored.
    """
    ledger, log = Ledger(Path(), scheduler), FOLDER / "job.log"
    name, most = ledger.scheduler.name, ledger.scheduler.most(request.partition)
    if request.minutes and request.minutes > most.get("minutes", request.minutes):
        raise InputError(
            f"cluster.minutes is {request.minutes}, but the partition allows {most['minutes']}. "
            "Ask for less, or for another partition."
        )
    shutil.rmtree(FOLDER, ignore_errors=True)
    order = {"run": job.run.key, "settings": job.settings, "seconds": SOLVER_SECONDS}
    write_stamped(FOLDER / "order.json", order)
    # Short, so that it fits into a gap between other jobs.
    request = replace(request, minutes=min(request.minutes or JOB_MINUTES, JOB_MINUTES))
    try:
        number = ledger.scheduler.submit(request, ledger.write_script(log, "trial"), log)
    except SchedulerError as error:
        raise InputError(f"{name} did not take the trial job: {error}.") from None
    try:
        yield f"The trial is {name}'s job {number}."
        yield from _follow(ledger, number)
    finally:
        with suppress(SchedulerError):
            ledger.scheduler.cancel([number] if not _outcome() else [])
    if not (outcome := _outcome()):
        said = last_lines(log) or "nothing"
        raise InputError(f"the trial job ended with no result. {log.resolve()} says: {said}")
    if not outcome["works"]:
        raise InputError(f"{outcome['words']}\nIts files are in {FOLDER.resolve()}.")
    yield outcome["words"]


def _outcome() -> dict[str, str]:
    return read_stamped(FOLDER / "outcome.json") or {}


def _follow(ledger: Ledger, number: str) -> Iterator[str]:
    deadline, told, gone = time.monotonic() + PATIENCE_SECONDS, set(), 0.0
    while not _outcome() and gone < 30:  # a result may be slow to show
        if time.monotonic() > deadline:
            raise InputError(
                f"the trial job has not run in {PATIENCE_SECONDS // 60} min. Try later."
            )
        time.sleep(POLL_SECONDS)
        try:
            found = ledger.listing().get(number)
        except SchedulerError as error:
            words = f"{ledger.scheduler.name} did not answer: {error}."
        else:
            if found and found.hopeless:
                raise InputError(
                    f"{ledger.scheduler.name} can never start such a job. Its reason is "
                    f"{found.reason}. Ask for less in the `cluster` block, or another partition."
                )
            gone += POLL_SECONDS * (not found or found.phase == "ended")
            words = (
                f"It waits: {found.reason}." if found and found.reason not in ("", "None") else ""
            )
        if words and words not in told:
            told.add(words)
            yield words


def carry_out() -> None:
    """Start the solver, within the trial job, and record what came of it."""
    for _ in range(30):  # the order may be slow to show
        if order := read_stamped(FOLDER / "order.json"):
            break
        time.sleep(1)
    else:
        raise InputError(f"this node cannot see {FOLDER.resolve()}.")
    job, attempt = Job(Store(Path())[order["run"]], order["settings"]), Attempt(FOLDER, 1)
    place = f"On {socket.gethostname()}"
    attempt.claim()
    try:
        job.run.lay_deck(attempt.deck)
        job.start_solver(attempt, order["seconds"])
        works, words = True, f"{place} the solver {_judged(job, attempt, order['seconds'])}"
        shutil.rmtree(attempt.deck)
    except InputError as failure:
        works, words = False, f"the trial failed. {place}: {str(failure).rstrip('.')}."
    write_stamped(FOLDER / "outcome.json", {"works": works, "words": words})


def _judged(job: Job, attempt: Attempt, seconds: int) -> str:
    said = last_words(attempt)
    if waits_for_step(attempt) or attempt.exit_status:
        what = (
            f"ended with status {attempt.exit_status}" if attempt.exit_status else "did not start"
        )
        raise InputError(f"the command {what}: {said or 'it printed nothing'}")
    if attempt.exit_status == 0:
        job.reader.read(attempt)
        return "ran to its end, and its output can be read."
    heard = f"It last printed: {said}" if said else "It has printed nothing, so it may be stuck."
    return f"ran for {seconds} s with no error, and was stopped. {heard}"

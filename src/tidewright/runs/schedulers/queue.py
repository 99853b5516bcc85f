"""A launch's jobs in a scheduler's queue: submitting each, and judging it when it has ended."""

import re
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from tidewright.inputs.errors import InputError
from tidewright.runs.endings import last_lines
from tidewright.runs.job import Job, jobs_of
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.ledger import Entry, Ledger, Submission
from tidewright.runs.schedulers.outcome import SHORT_OF, Outcome
from tidewright.runs.schedulers.request import Request, read_request
from tidewright.runs.schedulers.scheduler import Listed, SchedulerError

#: For so long a scheduler may fail to answer, or to take a job, before the launch stops.
PATIENCE_SECONDS = 1800
#: A job that is still being cleared away after so long is stuck on a sick node.
ENDING_SECONDS = 600
#: Endings that say nothing of the run. So many of them do not count as attempts.
BLAMELESS, MOST_BLAMELESS = ("preempted", "node", "refused", "outdated"), 20
#: The id that Snakemake gets where nothing was submitted. To LSF, 0 would mean every job.
NO_JOB = "none"
_BUSY = re.compile(r"(?i)timed out|unable to contact|temporarily|try again|cannot connect")
_FULL = re.compile(r"(?i)MaxSubmit|submit limit|would exceed.*limit")

Verdict = Literal["running", "success", "failed"]


class Queue:
    """Answers Snakemake's submit and status commands. The working directory is the study.

    Snakemake handles one job of a run at a time, so no two processes write a run's entry.
    """

    def __init__(self, launch: Launch, scheduler: str) -> None:
        self.launch, self.ledger = launch, Ledger(Path(), scheduler)
        self._scheduler = self.ledger.scheduler
        #: Has a file for each job that Snakemake waits for, named by its id, with its run.
        self._watched = launch.folder / "jobs"

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return self.launch.settings

    @property
    def _cluster(self) -> dict[str, Any]:
        return dict(self._settings["cluster"])

    def take_over(self) -> None:
        """Learn what has become of the jobs of earlier launches."""
        listed = self.ledger.listing()
        self.ledger.adopt(job for job in listed.values() if job.phase != "ended")
        for entry in self.ledger:
            for job in entry.open:
                found = listed.get(job.id)
                if found and found.hopeless:  # the config may have been mended since
                    self._scheduler.cancel([job.id])
                    entry.close(job, "refused", 0)
                elif not found or found.phase == "ended":
                    outcome = Outcome(self.launch, entry, job, found)
                    if not outcome.is_still_at_work:
                        self._enter(outcome, found, is_awaited=False)

    def catch_up(self, run: str) -> None:
        """Enter how a run's jobs ended, where another executor looks after them."""
        self.ledger.adopt((listed := self.ledger.listing()).values(), run)
        entry = self.ledger[run]
        for job in entry.open:
            if (found := listed.get(job.id)) and found.phase == "ended":
                self._enter(Outcome(self.launch, entry, job, found), found, is_awaited=True)

    def _enter(self, outcome: Outcome, found: Listed | None, is_awaited: bool) -> None:
        if found and found.ending == "node":  # Slurm may be holding it for another try
            with suppress(SchedulerError):
                self._scheduler.cancel([found.id])
        outcome.enter(self._scheduler, is_awaited)

    def submit(self, jobscript: Path) -> str:
        """The id of the run's job: one that is there already, or else a new one."""
        request, is_run = read_request(jobscript, self.launch.number)
        if not self.ledger[request.run].open:
            jobs = jobs_of(self.launch, request.run)
            if jobs and all(job.is_settled() for job in jobs):
                return NO_JOB
            self._submit_patiently(request, None if is_run else jobscript)
        number = self.ledger[request.run].open[0].id
        self._watched.mkdir(exist_ok=True)
        (self._watched / number).write_text(request.run)
        return number

    def _submit_patiently(self, request: Request, jobscript: Path | None) -> None:
        deadline, pause, is_in_doubt = time.monotonic() + PATIENCE_SECONDS, 1, False
        while not self.launch.fault:
            try:
                if is_in_doubt:  # the job may have got in, though the answer was lost
                    live = self.ledger.live()
                    self.ledger.adopt(live.values(), request.run)
                if not (entry := self.ledger[request.run]).open:
                    self._submit(entry, request, jobscript)
                return
            except SchedulerError as error:
                is_full = bool(_FULL.search(str(error)))
                if is_full and is_in_doubt and live:  # one of them will make room
                    deadline = time.monotonic() + PATIENCE_SECONDS
                may_pass = is_full or _BUSY.search(str(error))
                if not may_pass and self.ledger[request.run].ask_less():
                    continue
                if not may_pass or time.monotonic() > deadline:
                    raise InputError(
                        f"{self._scheduler.name} did not take a job: {error}."
                        + (" Check the `cluster` block." if not may_pass else "")
                    ) from None
            is_in_doubt = True
            time.sleep(pause := min(2 * pause, 60))
        raise InputError(self.launch.fault)

    def _submit(self, entry: Entry, request: Request, jobscript: Path | None) -> None:
        memory, minutes = (
            entry.amount(name, getattr(request, name), self._cluster[f"max_{name}"])
            for name in ("memory_mb", "minutes")
        )
        log, wait = entry.next_log, self._settings["latency_wait"]
        # Not Snakemake's script: that needs files that last only as long as the controller.
        script = jobscript or self.ledger.write_script(
            log, "job", self.launch.number, request.run, log, wait
        )
        request = replace(request, memory_mb=memory, minutes=minutes)
        number = self._scheduler.submit(request, script, log)
        entry.add(number, str(log), memory, minutes, self.launch.number)

    def status(self, number: str) -> Verdict:
        """On `failed`, Snakemake submits the run again. An InputError ends the launch."""
        if self.launch.fault:
            raise InputError(self.launch.fault)
        if self.launch.is_stopping:
            return "running"
        if number == NO_JOB:
            return "success"
        entry = self.ledger[(self._watched / number).read_text()]
        job = next(job for job in entry.open if job.id == number)
        listed = self._listing()
        found = listed.get(number) if listed else None
        if found and found.hopeless:
            return self._refuse(entry, job, found)
        if found and found.phase in ("waiting", "running"):
            return "running"
        if found and found.phase == "ending" and not self._has_waited(entry, job, ENDING_SECONDS):
            return "running"
        outcome = Outcome(self.launch, entry, job, found)
        if not (outcome.work and outcome.is_settled):
            if listed is None or outcome.is_still_at_work:
                return "running"
            may_be_late = outcome.work and outcome.ending in ("", "lost")
            if may_be_late and not self._has_waited(entry, job, self._settings["latency_wait"]):
                return "running"
        if self.launch.is_stopping:
            return "running"
        self._enter(outcome, found, is_awaited=True)
        (self._watched / number).unlink()
        if job.ending == "done":
            return "success"
        return self._retry_or_give_up(entry, job, outcome.work)

    def _listing(self) -> dict[str, Listed] | None:
        """None if the scheduler does not answer. It also tells queue.sh which jobs need no look."""
        silence, listed = self.launch.folder / "unanswered", None
        try:
            listed = self.ledger.listing()
            calm = [
                job.id
                for job in listed.values()
                if job.phase in ("waiting", "running") and not job.hopeless
            ]
            silence.unlink(missing_ok=True)
        except SchedulerError as error:
            if not silence.exists():
                silence.write_text(str(time.monotonic()))
            if time.monotonic() - float(silence.read_text()) > PATIENCE_SECONDS:
                raise InputError(
                    f"{self._scheduler.name} has not answered for {PATIENCE_SECONDS // 60} min: "
                    f"{error}. The jobs go on. Run the study again when it does."
                ) from None
            runs = {path.name: path.read_text() for path in self._watched.iterdir()}
            jobs = {number: jobs_of(self.launch, run) for number, run in runs.items()}
            calm = [k for k, each in jobs.items() if not all(job.is_settled() for job in each)]
        until = int(time.time() + self._settings["poll_seconds"])
        (self.launch.folder / "calm").write_text(f"{until} {' '.join(calm)}\n")
        return listed

    def _has_waited(self, entry: Entry, job: Submission, seconds: float) -> bool:
        """Whether so long has passed since the job was first found to be over."""
        if job.missed is None or job.missed > time.monotonic():
            job.missed = time.monotonic()
            entry.save()
        return time.monotonic() - job.missed >= seconds

    def _refuse(self, entry: Entry, job: Submission, found: Listed) -> Verdict:
        """Cancel a job that would wait for ever, and ask for less or else end the launch."""
        self._scheduler.cancel([job.id])
        entry.close(job, "refused", self.launch.number)
        (self._watched / job.id).unlink()
        if entry.ask_less():
            return "failed"
        asked = [
            f"{job.memory_mb} MB" if job.memory_mb else "",
            f"{job.minutes} min" if job.minutes else "",
        ]
        raise InputError(
            f"{self._scheduler.name} can never start a job of this study "
            f"({', '.join(filter(None, [*asked, found.partition]))}). Its reason is "
            f"{found.reason}. Ask for less in the `cluster` block, or for another partition."
        )

    def _retry_or_give_up(self, entry: Entry, job: Submission, jobs: list[Job]) -> Verdict:
        ends = [each.ending for each in entry.jobs if each.ended_in == self.launch.number]
        excused = min(sum(end in BLAMELESS for end in ends), MOST_BLAMELESS)
        had, more = entry.raised.get(SHORT_OF.get(job.ending, ""), (0, 1))
        at_ceiling = job.ending in ("memory", "time") and more <= had
        if not jobs or (len(ends) - excused < self._cluster["attempts"] and not at_ceiling):
            return "failed"
        if job.ending == "error":  # no fault of the run's, so it stays due
            said = last_lines(Path(job.log)) if job.log else ""
            raise InputError(
                f"job {job.id} ended with no result, as did those before it. "
                + (f"The end of its log, {Path(job.log).resolve()}, is: {said}" if said else "")
            )
        remark = ", and no more can be asked for" if at_ceiling else ""
        for each in jobs:
            each.carry_out(self._cluster["attempts"] + 1, remark)
        return "success"

    def cancel(self, only_hopeless: bool = False) -> None:
        """Cancel all the study's jobs, whichever launch submitted them."""
        for _ in range(2):  # a submit command may have been on its way
            jobs = self.ledger.live().values()
            if not (ids := [job.id for job in jobs if job.hopeless or not only_hopeless]):
                break
            with suppress(SchedulerError):  # one of them has ended meanwhile
                self._scheduler.cancel(ids)
            time.sleep(0.5)

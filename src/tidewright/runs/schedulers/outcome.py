"""How a job has ended, and what follows from that for its runs and its successor."""

from pathlib import Path

from tidewright.runs import endings
from tidewright.runs.job import jobs_of
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.ledger import Entry, Submission
from tidewright.runs.schedulers.scheduler import Listed, Scheduler
from tidewright.runs.store import Attempt

#: What a job asks more of after each of these endings.
SHORT_OF = {"memory": "memory_mb", "killed": "memory_mb", "time": "minutes"}
_BY_SCHEDULER = ("memory", "time", "cancelled", "preempted", "node")


class Outcome:
    """The outcome of a job that the scheduler lists as ended (`found`), or no longer lists."""

    def __init__(self, launch: Launch, entry: Entry, job: Submission, found: Listed | None) -> None:
        self._launch, self._entry, self._job, self._found = launch, entry, job, found
        self.work = jobs_of(launch, entry.run)
        #: The attempts that the job made and that no other has followed, each with its run.
        self._attempts = [
            (each.run, last)
            for each in self.work
            if (last := each.run.last_attempt) and self._is_of_job(last)
        ]
        if found:
            job.memory_mb, job.minutes = job.memory_mb or found.memory_mb, found.minutes

    def _is_of_job(self, attempt: Attempt) -> bool:
        owner, job = attempt.owner, self._job
        return bool(owner.get("submission") == job.log or owner.get("slurm_job") == job.id)

    @property
    def is_settled(self) -> bool:
        return all(each.is_settled() for each in self.work)

    @property
    def is_still_at_work(self) -> bool:
        """A listing may be wrong, so a job that is merely missing from it must fall silent too."""
        return not self._found and any(attempt.is_alive() for _, attempt in self._attempts)

    @property
    def ending(self) -> str:
        """Why it was cut short, as the scheduler, its log or the solver tells. Empty if not."""
        logged = endings.of_log(Path(self._job.log)) if self._job.log else ""
        listed = self._found.ending if self._found else ""
        # A job that lacks memory may be cancelled for it, or hang until its time is up.
        if ending := logged if logged == "memory" else listed or logged:
            return ending
        for _, attempt in self._attempts:
            if self._lasted_to_its_limit(attempt):
                return "time"
            if "stopped" in attempt.owner:
                return "signal"
            if ending := endings.of_solver(attempt.exit_status, attempt.screen):
                return ending
        return ""

    def _lasted_to_its_limit(self, attempt: Attempt) -> bool:
        """Grid Engine kills a job at its limit without a word."""
        if self._found or not self._job.minutes or attempt.exit_status is not None:
            return False
        lasted = (attempt.owner.get("ended") or attempt.last_beat()) - attempt.owner["started"]
        return bool(lasted > 0.95 * 60 * self._job.minutes)

    def enter(self, scheduler: Scheduler, is_awaited: bool) -> None:
        """Record the outcome in the ledger and the attempts.

        `is_awaited` says whether this launch's workflow is waiting for the job.
        """
        ending = self.ending
        for run, attempt in self._attempts:
            if "ended" not in attempt.owner:
                attempt.note(ended=attempt.last_beat())
            # A script that goes on after its solver was ended may still give the status 0.
            was_hit = attempt.exit_status != 0 or "Terminated" in endings.last_lines(attempt.screen)
            if was_hit and ending in _BY_SCHEDULER:
                attempt.note(stopped=self._cause(ending))
                # The job may have judged its solver before it was told that it had to stop.
                if is_awaited:
                    run.forget_verdict()
        if self.is_settled and (self.work or not ending):
            ending = "done"
        elif ending in SHORT_OF:
            self._ask_for_more(SHORT_OF[ending], scheduler)
        elif not ending:
            ending = "error" if self._job.launch == self._launch.number else "outdated"
        self._entry.close(self._job, ending, self._launch.number * is_awaited)

    def _cause(self, ending: str) -> str:
        memory, minutes = self._job.memory_mb, self._job.minutes
        had = {
            "memory": memory and f" with {memory} MB",
            "time": minutes and f" after {minutes} min",
        }
        return f"{endings.CAUSES[ending]}{had.get(ending) or ''}"

    def _ask_for_more(self, resource: str, scheduler: Scheduler) -> None:
        if had := getattr(self._job, resource):
            cluster = self._launch.settings["cluster"]
            partition = self._found.partition if self._found else cluster["partition"] or ""
            ceilings = [scheduler.most(partition).get(resource), cluster[f"max_{resource}"]]
            more = min([had + (cluster[resource] or had), *filter(None, ceilings)])
            self._entry.raised[resource] = [had, max(more, had)]

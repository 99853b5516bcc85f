"""runs/slurm/, or another scheduler's folder: each run's jobs, how they ended, and their logs.

It outlasts the controller, so the next one knows which jobs are there and what they ran out of.
"""

import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from tidewright.inputs.files import read_stamped, write_stamped
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.others import Lsf, Pbs, Sge
from tidewright.runs.schedulers.scheduler import Listed, Scheduler, SchedulerError
from tidewright.runs.schedulers.slurm import Slurm
from tidewright.runs.store import Store

SCHEDULERS: dict[str, Scheduler] = {each.name.lower(): each() for each in (Slurm, Pbs, Sge, Lsf)}


@dataclass
class Submission:
    id: str
    #: The study's folder. A copy of a study has the original's ledger, but not its jobs.
    study: str
    #: The path of its log, from the study's folder.
    log: str = ""
    memory_mb: int | None = None
    minutes: int | None = None
    #: The launch that submitted it, or 0 if that is not known.
    launch: int = 0
    #: Empty until it has ended. Then one of `endings.CAUSES`, or `done`, `error`, `refused`, or
    #: `outdated` for a result of settings that have been changed since.
    ending: str = ""
    #: The launch that saw it end, or 0.
    ended_in: int = 0
    #: When it was first found to be gone, with no result to be seen yet.
    missed: float | None = None


class Entry:
    """The jobs of one run, or of one batch of cheap runs."""

    def __init__(self, ledger: "Ledger", run: str) -> None:
        self.run, self._study = run, ledger.place
        self._path = ledger.folder / f"{run}.json"
        record = read_stamped(self._path) or {}
        self.jobs = [Submission(**job) for job in record.get("jobs", [])]
        #: By resource: how much was too little, and how much to ask for now.
        self.raised: dict[str, list[int]] = record.get("raised", {})

    def save(self) -> None:
        write_stamped(self._path, {"jobs": list(map(asdict, self.jobs)), "raised": self.raised})

    @property
    def open(self) -> list[Submission]:
        return [job for job in self.jobs if not job.ending and job.study == self._study]

    def add(
        self, number: str, log: str, memory_mb: int | None, minutes: int | None, launch: int = 0
    ) -> None:
        self.jobs.append(Submission(number, self._study, log, memory_mb, minutes, launch))
        self.save()

    def close(self, job: Submission, ending: str, launch: int) -> None:
        job.ending, job.ended_in, job.missed = ending, launch, None
        self.save()

    @property
    def next_log(self) -> Path:
        return self._path.with_name(f"{self.run}-{len(self.jobs) + 1}.log")

    def amount(self, resource: str, first: int | None, most: int | None) -> int | None:
        """What the next job asks for, where the config asks for `first` and allows `most`."""
        if resource not in self.raised:
            return first
        raised = self.raised[resource][1]
        return max(first or 0, min(raised, most or raised))

    def ask_less(self) -> bool:
        """After a refusal, halve what was added. False if nothing was."""
        if not self.raised:
            return False
        halved = {k: [had, (had + asked) // 2] for k, (had, asked) in self.raised.items()}
        self.raised = {k: pair for k, pair in halved.items() if pair[1] > 1.05 * pair[0]}
        self.save()
        return True


class Ledger:
    def __init__(self, study: Path, scheduler: str) -> None:
        self.study, self.place = study, str(study.resolve())
        self.scheduler, self.store = SCHEDULERS[scheduler], Store(study)
        self.folder = self.store.folder / scheduler

    @classmethod
    def all_of(cls, study: Path) -> list["Ledger"]:
        """The ledgers of the schedulers that the study has used and that this machine has."""
        # Snakemake's Slurm executor keeps its logs there, unless a profile says otherwise.
        plugin = (study / ".snakemake/slurm_logs").is_dir()
        return [
            cls(study, name)
            for name, scheduler in SCHEDULERS.items()
            if (Store(study).folder / name).is_dir() or (plugin and name == "slurm")
            if shutil.which(scheduler.submit_command)
        ]

    def __getitem__(self, run: str) -> Entry:
        return Entry(self, run)

    def __iter__(self) -> Iterator[Entry]:
        return (self[path.stem] for path in sorted(self.folder.glob("*.json")))

    def listing(self) -> dict[str, Listed]:
        return self.scheduler.jobs(self.study)

    def live(self, listed: Mapping[str, Listed] | None = None) -> dict[str, Listed]:
        """By run, the study's jobs that wait or run."""
        runs = {job.id: entry.run for entry in self for job in entry.open}
        listed = self.listing() if listed is None else listed
        jobs = (job for job in listed.values() if job.phase != "ended")
        return {run: job for job in jobs if (run := job.run or runs.get(job.id))}

    def adopt(self, listed: Iterable[Listed], run: str | None = None) -> None:
        """Enter the jobs that another executor submitted, or a controller as it was killed."""
        for job in sorted(listed, key=lambda job: (len(job.id), job.id)):
            if job.run and run in (None, job.run):
                entry = self[job.run]
                if job.id not in (known.id for known in entry.jobs):
                    entry.add(job.id, "", job.memory_mb, job.minutes)

    def write_script(self, log: Path, *arguments: object) -> Path:
        """A job's script, which hands these arguments to this package's command line."""
        # -P: a file in the study must not be taken for a Python module.
        command = [sys.executable, "-P", "-m", __package__, *map(str, arguments)]
        text = f"#!/bin/sh\ncd {shlex.quote(self.place)} && exec {shlex.join(command)}\n"
        self.folder.mkdir(parents=True, exist_ok=True)
        (script := log.with_suffix(".sh")).write_text(text, errors="surrogateescape")
        return script


@dataclass
class Queued:
    """A study's jobs that wait or run."""

    #: By the key of the run. The runs of a batch share a job.
    jobs: dict[str, Listed] = field(default_factory=dict)
    #: The ids of those that the scheduler lists as ended.
    ended: set[str] = field(default_factory=set)
    #: Why the scheduler did not answer. The jobs are then those that were last known.
    silence: str = ""


def queued_jobs(study: Path) -> Queued:
    queued = Queued()
    for ledger in Ledger.all_of(study):
        try:
            live = ledger.live(listed := ledger.listing())
            queued.ended |= {job.id for job in listed.values() if job.phase == "ended"}
        except SchedulerError as error:
            queued.silence = f"{ledger.scheduler.name} did not answer: {error}"
            live = {e.run: Listed(job.id, "waiting") for e in ledger for job in e.open}
        # `clean` holds the study as a launch too, but one that has no settings.
        launches = (each.settings for each in reversed(Launch.all_in(ledger.store.launches)))
        batches = next(filter(None, launches), {}).get("batches", {})
        queued.jobs |= {key: job for run, job in live.items() for key in batches.get(run, [run])}
    return queued

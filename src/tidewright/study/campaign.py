"""Where each of a study's runs stands, and what a launch hands to its jobs."""

import copy
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

from tidewright import __version__
from tidewright.runs.job import Job
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.ledger import Queued, queued_jobs
from tidewright.runs.store import Attempt
from tidewright.study.models.model import Worklist
from tidewright.study.study import Study

#: `to read`: the solver has run, and its output has yet to be judged or read again.
State = Literal["done", "failed", "running", "queued", "to read", "by hand", "due"]


class Campaign:
    """A snapshot of a study's runs: `states` looks each one up once."""

    def __init__(self, study: Study, whole: "Campaign | None" = None) -> None:
        """`whole` is the study's own campaign, if this is that of its screening or long runs."""
        self.study, self.store, self._whole = study, study.store, whole
        self.launch: Launch = whole.launch if whole else Launch.next_in(self.store.launches)
        #: The campaign of the cheap model's runs, if it has any.
        self.screening: Campaign | None = None
        if study.screening and study.screening.model.adapters:
            self.screening = Campaign(study.screening, self)
        self.long = LongCampaign(study, self) if study.long_runs and not whole else None

    @property
    def parts(self) -> list["Campaign"]:
        """Itself, its screening and its long runs, as far as they have solver runs."""
        parts = (self, self.screening, self.long)
        return [part for part in parts if part and part.study.model.adapters]

    def with_rounds(self) -> "Campaign":
        """A copy that has the rounds which have been planned since the snapshot."""
        later = copy.copy(self)
        later.study, known = self.study.with_rounds(), self.states
        later.states = {key: known.get(key) or later.state(key) for key in later.study.cases}
        return later

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that a solver job needs, so that it never reads a config that may have changed."""
        study, site = self.study, self.study.solver
        return {
            "launch": self.launch.folder.name,
            "tidewright": __version__,
            "command": site.command,
            "workdir": site.adapter.workdir,
            "by_hand": site.by_hand,
            "paths_from": os.path.relpath(study.source.path.parent, study.folder),
            "model": site.settings.model_dump(mode="json"),
            "cluster": study.config.cluster.model_dump(),
            "config": study.config_used(),
            # Nothing but their responses is ever asked of a screening's designs.
            "lean": [
                key
                for key, case in study.cases.items()
                if case.screening and case.design and not study.config.impacts
            ],
        }

    def save_plans(self) -> None:
        for study in filter(None, (self.study, self.study.screening)):
            if plan := study.worklist.plan:
                plan.save()
            study.model.save()

    def job(self, key: str) -> Job:
        return Job(self.store[key], self.settings)

    @cached_property
    def states(self) -> dict[str, State]:
        return {key: self.state(key) for key in self.study.cases}

    def keys(self, *states: State) -> list[str]:
        return [key for key, state in self.states.items() if state in states]

    def state(self, key: str) -> State:
        """A run's state now, and not as in the snapshot."""
        job = self.job(key)
        record, attempt = job.run.record, job.run.last_attempt
        if record and job.is_settled():
            return "done" if record["status"] == "done" else "failed"
        if attempt and attempt.is_alive() and not self._has_lost_its_job(attempt):
            return "running"
        if key in self._queued:
            return "queued"
        if job.awaits_reading():
            return "to read"
        return "by hand" if self.settings["by_hand"] else "due"

    def _has_lost_its_job(self, attempt: Attempt) -> bool:
        """The scheduler knows at once what an owner's silence shows only after minutes."""
        return attempt.owner.get("slurm_job") in self.queue.ended

    @cached_property
    def controller(self) -> Launch | None:
        """The launch that is running this study now."""
        last = Launch.last_in(self.store.launches)
        return last if last and last.is_alive() else None

    @cached_property
    def queue(self) -> Queued:
        """What the schedulers say of the study's jobs."""
        return self._whole.queue if self._whole else queued_jobs(self.study.folder)

    @cached_property
    def _queued(self) -> set[str]:
        """The runs in a scheduler's queue, and those that the controller has yet to start."""
        keys = set(self.queue.jobs)
        if self.controller:
            later = (design.runs.values() for design in self.study.designs if design.round)
            keys = keys.union(self.controller.settings.get("runs", []), *later)
        return keys

    @property
    def unsettled(self) -> list[str]:
        """The runs that need a job."""
        return self.keys("running", "queued", "to read", "due")

    def write_decks(self, keys: Iterable[str]) -> None:
        study = self.study
        study.model.save()  # a round's layouts may be the first to need the currents
        for key in keys:
            if self.long and key in study.long_runs:
                self.long.write_decks([key])
                continue
            case = study.cases[key]
            adapter, deck = study.solver.adapters[case.scenario], study.solver.deck(case)
            self.store[key].save_deck(
                deck,
                corrections=[*adapter.corrections, *deck.corrections],
                label=case.label,
                solver=study.solver.settings.solver,
                solver_version=study.solver.settings.version,
                sections={name: gauge.parts for name, gauge in adapter.gauges.items()},
            )


class LongCampaign(Campaign):
    """The stand-in's long runs, from which the mean year is derived."""

    def __init__(self, study: Study, whole: Campaign) -> None:
        worklist = Worklist(cases=study.long_runs)
        super().__init__(replace(study, worklist=worklist, screening=None), whole)

    @cached_property
    def settings(self) -> dict[str, Any]:
        assert self._whole and self.study.year
        whole = self._whole.settings
        return whole | self.study.year.job_settings(whole["cluster"])

    def write_decks(self, keys: Iterable[str]) -> None:
        assert self.study.year
        for key in keys:
            label, deck = self.study.cases[key].label, self.study.year.decks[key]
            self.store[key].save_deck(
                deck, corrections=[], label=label, solver="standin", solver_version="", sections={}
            )

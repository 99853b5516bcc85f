"""Where each of a study's runs stands, and what a launch hands to its jobs."""

import copy
import os
import re
import shutil
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from tidewright import __version__
from tidewright.runs.job import Job
from tidewright.runs.launch import Launch
from tidewright.runs.store import KEY
from tidewright.study.study import Study

#: `to read`: the solver has run, and its output has yet to be judged or read again.
State = Literal["done", "failed", "running", "queued", "to read", "by hand", "due"]


class Campaign:
    """A snapshot: states are looked up once."""

    def __init__(self, study: Study, launch: Launch | None = None) -> None:
        self.study, self.store = study, study.store
        self.launch = launch or Launch.next_in(self.store.launches)
        #: That of the cheap model's runs, if it has any.
        self.screening: Campaign | None = None
        if study.screening and study.screening.model.adapters:
            self.screening = Campaign(study.screening, self.launch)

    @property
    def parts(self) -> list["Campaign"]:
        """Itself and its screening, as far as they have solver runs."""
        return [part for part in (self, self.screening) if part and part.study.model.adapters]

    def with_rounds(self) -> "Campaign":
        """With the rounds that have been planned since the snapshot."""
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
            "lean": [k for k, case in study.cases.items() if case.screening and case.design],
        }

    def save_plans(self) -> None:
        for study in filter(None, (self.study, self.study.screening)):
            if plan := study.worklist.plan:
                plan.save()

    def job(self, key: str) -> Job:
        return Job(self.store[key], self.settings)

    @cached_property
    def states(self) -> dict[str, State]:
        return {key: self.state(key) for key in self.study.cases}

    def keys(self, *states: State) -> list[str]:
        return [key for key, state in self.states.items() if state in states]

    def state(self, key: str) -> State:
        """As it is now."""
        job = self.job(key)
        record, attempt = job.run.record, job.run.last_attempt
        if record and job.is_settled():
            return "done" if record["status"] == "done" else "failed"
        if attempt and attempt.is_alive():
            return "running"
        if key in self._queued:
            return "queued"
        if job.awaits_reading():
            return "to read"
        return "by hand" if self.settings["by_hand"] else "due"

    @cached_property
    def controller(self) -> Launch | None:
        """The launch that is running this study now."""
        last = Launch.last_in(self.store.launches)
        return last if last and last.is_alive() else None

    @cached_property
    def _queued(self) -> set[str]:
        if self.controller:
            later = (design.runs.values() for design in self.study.designs if design.round)
            return set(self.controller.settings.get("runs", [])).union(*later)
        return slurm_jobs(self.study.folder) if self.launch.number > 1 else set()

    @property
    def unsettled(self) -> list[str]:
        """The runs that need a job."""
        return self.keys("running", "queued", "to read", "due")

    def write_decks(self, keys: Iterable[str]) -> None:
        study = self.study
        for key in keys:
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


def slurm_jobs(folder: Path) -> set[str]:
    """The runs of this study that Slurm has queued or is running, whoever submitted them."""
    if not shutil.which("squeue"):
        return set()
    listed = ""
    with suppress(OSError, subprocess.SubprocessError):
        ask = ["squeue", "--me", "--noheader", "--states=PD,CF,R,S", "--format=%k %Z"]
        listed = subprocess.run(ask, capture_output=True, text=True, timeout=30).stdout
    # Snakemake's Slurm executor puts the rule and its wildcards in the job's comment.
    jobs = re.findall(
        rf"(?m)^rule_run_(?:solver|screening)_wildcards_(?:\S*_)?({KEY}) (.*)$", listed
    )
    return {key for key, workdir in jobs if Path(workdir).resolve() == folder.resolve()}

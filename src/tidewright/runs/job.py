"""Taking one run to its end. A job may be started at any time, on any machine, and many times."""

import math
import os
import shutil
import sys
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tidewright import __version__
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import check_room
from tidewright.runs.command import (
    Stopped,
    Stuck,
    execute,
    last_words,
    located,
    script,
    script_digests,
)
from tidewright.runs.endings import CAUSES, of_solver
from tidewright.runs.in_process import solve_here, standin_deck
from tidewright.runs.launch import Launch
from tidewright.runs.reader import Reader
from tidewright.runs.store import Attempt, Run, Store


class Interrupted(InputError):
    """An attempt ended for a reason outside the deck, so another may do better."""


@dataclass
class Job:
    """A run, and the settings of the launch that asked for it."""

    run: Run
    settings: Mapping[str, Any]
    #: The scheduler's job that this process belongs to, by the name of its log.
    submission: str = ""

    @property
    def reader(self) -> Reader:
        return Reader(self.run, self.settings["model"])

    @property
    def _invocation(self) -> list[Any]:
        """How the solver is started. A failed run is tried again when this changes."""
        cluster = self.settings["cluster"]
        return [self.settings["command"], *(cluster[k] for k in ("tasks", "modules", "container"))]

    @property
    def _study(self) -> Path:
        """The folder of the config, which `{study}` stands for."""
        return self.run.store.folder.parent / str(self.settings["paths_from"])

    @property
    def _is_lean(self) -> bool:
        """Whether to keep the series alone: they are all that is asked, and the run is cheap."""
        return self.run.key in self.settings.get("lean", ()) and bool(standin_deck(self.settings))

    def is_settled(self) -> bool:
        """Whether the run has ended, and nothing has changed that could alter the verdict."""
        record = self.run.record
        if record is None or (record.get("lean") and not self._is_lean):
            return False
        failed_to_run = record["status"] == "failed" and not self.settings["by_hand"]
        if failed_to_run and record["invocation"] != self._invocation:
            return False
        is_as_read = record["reading"] == self.reader.digest(self.run.last_attempt)
        return is_as_read or self.reader.has_only_flow(record)

    def awaits_reading(self) -> bool:
        """Whether output is there whose verdict is not in, so that no solver need start."""
        attempt, record = self.run.last_attempt, self.run.record
        if attempt is None or not attempt.deck.is_dir() or attempt.owner.get("retry"):
            return False
        if record and record == self.reader.accepted(attempt) and not attempt.owner.get("by_hand"):
            return True
        if attempt.owner.get("by_hand") or attempt.owner.get("adopted"):
            return self.reader.has_output(attempt)
        failed = record is not None and record["status"] == "failed"
        return attempt.exit_status == 0 and not (failed and self._command_changed(attempt))

    def _command_changed(self, attempt: Attempt) -> bool:
        return bool(attempt.owner.get("invocation", self._invocation) != self._invocation)

    def carry_out(self, tries: int, remark: str = "") -> None:
        """End with the run done or failed, or raise Interrupted to be started again.

        `tries` counts this launch's jobs for the run. The one after the last attempt starts no
        solver: it only records the failure, which a job that is killed outright cannot do.
        `remark` is then added to the cause.
        """
        while not self.is_settled():
            last = self.run.last_attempt
            if last and not last.has_died():
                time.sleep(0.5)
                continue
            if self.is_settled():  # by the owner that was just listened to
                break
            cause = "its jobs ended before the solver started. See the scheduler's logs"
            try:
                if last and self.conclude(last):
                    break
            except Interrupted as interruption:
                cause = str(interruption)
            if tries > self.settings["cluster"]["attempts"] or self.settings["by_hand"]:
                self._finish(last, cause + remark)
                break
            attempt = self.run.next_attempt(last)
            if attempt.claim(invocation=self._invocation, **self._provenance()):
                with attempt.held():
                    large = self.run.lay_deck(attempt.deck)
                    self.start_solver(attempt)
                    self.conclude(attempt, fresh=True)
                    for copy in large:
                        copy.give_back_room()
                break

    def _provenance(self) -> dict[str, Any]:
        facts = {"launch": self.settings["launch"], "tidewright": __version__}
        job = {"submission": self.submission, "slurm_job": os.environ.get("SLURM_JOB_ID")}
        return facts | {name: value for name, value in job.items() if value}

    def hand_over(self) -> Attempt:
        """The folder in which the user is to do this run."""
        last = self.run.last_attempt
        if last and last.owner.get("by_hand") and not last.owner.get("retry"):
            return last
        attempt = self.run.next_attempt(last)
        if attempt.claim(**self._provenance()):
            with attempt.held():
                self.run.lay_deck(attempt.deck)
                attempt.note(by_hand=True)
        return attempt

    def command(self, deck: Collection[str]) -> str:
        """The command, with its script's path resolved. `deck` names the deck's files."""
        settings = self.settings
        template = Path(settings["model"]["template"])
        return located(settings["command"], self._study, deck, settings["workdir"], template)

    def scripts(self, deck: Collection[str]) -> dict[str, str]:
        """The digest, as it is now, of each script of the study's own that the command names."""
        return script_digests(self.command(deck), self._study)

    def start_solver(self, attempt: Attempt, limit: float = math.inf) -> None:
        """Run it in the attempt's deck, for `limit` seconds at most."""
        cluster, files = self.settings["cluster"], self.run.manifest["files"]
        if limit == math.inf and (deck := standin_deck(self.settings)):
            return solve_here(attempt, deck, cluster["threads"])
        if scripts := self.scripts(files):
            attempt.note(scripts=scripts)
        text = script(self.command(files), cluster, self._study)
        label, login = self.run.manifest["label"], bool(cluster["modules"])
        try:
            execute(attempt, text, self.settings["workdir"], login, label, limit)
        except Stuck as stuck:
            attempt.note(stopped=str(stuck))
            raise Interrupted(str(stuck)) from None
        except Stopped as stop:
            minutes = (time.time() - attempt.owner["started"]) / 60
            cause = (
                f"the job got {stop} after {minutes:.1f} min: it was cancelled or ran out of time"
            )
            attempt.note(stopped=cause)
            raise Interrupted(cause) from None

    def conclude(self, attempt: Attempt, fresh: bool = False) -> bool:
        """Judge an attempt that has ended. False if it failed and another is wanted."""
        record = self.run.record
        if record and not fresh and self.reader.has_lost_output(attempt, record):
            self.run.finish(record | {"cleaned": True})
            return True
        accepted = self.reader.accepted(attempt)
        if (
            accepted
            and "lean" not in accepted
            and accepted["reading"] == self.reader.digest(attempt)
        ):
            self.run.finish(accepted)
            return True
        unjudged = fresh or not (record or attempt.owner.get("retry"))
        try:
            notes = self._convert_in_time(attempt) if unjudged else self._convert(attempt)
        except RunFailed as failure:
            if attempt.owner.get("retry") or self._command_changed(attempt):
                return False
            self._finish(attempt, str(failure))
        else:
            if self._is_lean:
                # Noted first: a study that wants more of this run must start it again.
                attempt.note(retry=True)
            self._finish(attempt, "", notes)
            if self._is_lean:
                shutil.rmtree(attempt.deck)
        return True

    def _convert_in_time(self, attempt: Attempt) -> list[str]:
        """If the solver says that all is well, wait for output that is slow to reach this node."""
        late = attempt.exit_status == 0 and not standin_deck(self.settings)
        deadline = time.monotonic() + self.settings.get("latency_wait", 0) * late
        while time.monotonic() < deadline:
            seen = _sizes(attempt.deck)
            with suppress(RunFailed):
                return self._convert(attempt)
            while time.monotonic() < deadline and _sizes(attempt.deck) == seen:
                time.sleep(0.5)
        return self._convert(attempt)

    def _convert(self, attempt: Attempt) -> list[str]:
        """Write flow.nc and give the reader's notes, or raise RunFailed or Interrupted."""
        from tidewright.flow.flow_nc import sum_parts, write_flow

        owner = attempt.owner
        status = 0 if owner.get("by_hand") or owner.get("adopted") else attempt.exit_status
        if owner.get("by_hand") and not self.reader.has_output(attempt):
            raise Interrupted("it has not been run yet")
        ending = of_solver(status, attempt.screen)
        cut_short = bool(ending) or "stopped" in owner
        try:
            if not attempt.deck.is_dir() or (
                cut_short and not self.reader.adapter.proves_completion
            ):
                raise RunFailed("there is no output")
            flow = self.reader.read(attempt)
            if status and not cut_short:
                raise RunFailed("the solver gave an error")
            for name, parts in self.run.manifest["sections"].items():
                flow.discharge.setdefault(name, sum_parts(flow.discharge, parts))
            if self._is_lean and flow.maps:
                moved = flow.maps.bed_change is not None
                flow.maps = replace(flow.maps, frames=()) if moved else None
            write_flow(flow, self.run.flow)
        except InputError as failure:
            # A failure on a full disk says nothing about the deck, so it gets no verdict.
            check_room(attempt.folder)
            if cut_short:
                cause = owner.get("stopped") or CAUSES[ending].format(status=status)
                raise Interrupted(cause) from None
            said = f" (exit status {status}: {last_words(attempt)})" if status else ""
            raise RunFailed(f"{str(failure).rstrip('.')}{said}") from None
        return list(flow.notes)

    def _finish(self, attempt: Attempt | None, cause: str, notes: list[str] | None = None) -> None:
        owner = attempt.owner if attempt else {}
        seconds = sum(solver_seconds(each) for each in self.run.attempts)
        record = {
            "status": "failed" if cause else "done",
            "cause": cause,
            "notes": notes or [],
            "attempt": attempt.folder.name if attempt else None,
            "seconds": seconds,
            "host": owner.get("host"),
            "launch": owner.get("launch"),
            "invocation": self._invocation if cause else owner.get("invocation"),
            "reading": self.reader.digest(attempt),
            "read_with": self.reader.keys,
            "tidewright": __version__,
        }
        if "scripts" in owner:
            record["scripts"] = owner["scripts"]
        if self._is_lean and not cause:
            record["lean"] = True
        if cause and (accepted := self.reader.accepted(attempt)):
            record["accepted"] = accepted
        self.run.finish(record)
        outcome = f"FAILED: {cause}" if cause else f"done, {seconds:.0f} s"
        print(f"{self.run.manifest['label']}: {outcome}", file=sys.stderr)


def jobs_of(launch: Launch, run: str) -> list[Job]:
    """The jobs of a run's key, or of a batch's digest. Another workflow's rule has none.

    The working directory is the study.
    """
    settings, store = launch.settings, Store(Path())
    if run in settings.get("batches", {}):
        return [Job(store[key], settings["screening"]) for key in settings["batches"][run]]
    settings = settings.get("long_runs", {}).get(run, settings)
    return [Job(store[run], settings)] if "model" in settings and store[run].folder.exists() else []


def _sizes(folder: Path) -> dict[Path, int]:
    """Listing a folder also makes an NFS client forget which files it did not find there."""
    sizes = {}
    for path in folder.rglob("*"):
        with suppress(OSError):
            sizes[path] = path.stat().st_size
    return sizes


def solver_seconds(attempt: Attempt) -> float:
    """How long the solver ran, or has run so far."""
    owner = attempt.owner
    if not attempt.screen.exists() or "started" not in owner:
        return 0.0
    if attempt.is_alive() and attempt.exit_status is None:
        return max(float(time.time() - owner["started"]), 0.0)
    # Times of files change when a study is copied, so they serve only for a killed job.
    signs = [attempt.screen, attempt.status_file, attempt.folder / "owner.json"]
    end = owner.get("ended") or max(path.stat().st_mtime for path in signs if path.exists())
    return max(float(end - owner["started"]), 0.0)

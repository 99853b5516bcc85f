"""Taking one run to its end. Safe to start at any time, any number of times, anywhere."""

import hashlib
import json
import shutil
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tidewright import __version__
from tidewright.flow.flow_nc import sum_parts, write_flow
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import check_room
from tidewright.runs.command import Stopped, execute, last_words, script
from tidewright.runs.in_process import solve_here, standin_deck
from tidewright.runs.store import Attempt, Run
from tidewright.solvers.registry import adapter_named

#: How shells and MPI launchers report a hang-up, an interrupt, a kill or a CPU limit.
_KILLED = {9, 15, 129, 130, 137, 143, 152}
_NOT_FOR_READING = ("template", "command", "by_hand", "version")


class Interrupted(InputError):
    """An attempt ended for a reason outside the deck, so another may do better."""


@dataclass
class Job:
    """A run, and the settings of the launch that asked for it."""

    run: Run
    settings: Mapping[str, Any]

    @property
    def _invocation(self) -> list[Any]:
        cluster = self.settings["cluster"]
        return [self.settings["command"], *(cluster[k] for k in ("tasks", "modules", "container"))]

    @property
    def _is_lean(self) -> bool:
        """Whether to keep the series alone: they are all that is asked, and the run is cheap."""
        return self.run.key in self.settings.get("lean", ()) and bool(standin_deck(self.settings))

    def _reading(self, attempt: Attempt | None) -> str:
        """A digest of all, beside the deck, that decides what reading the output gives."""
        model = {k: v for k, v in self.settings["model"].items() if k not in _NOT_FOR_READING}
        exports = []
        if attempt and attempt.owner.get("by_hand"):
            files = sorted(path for path in attempt.deck.rglob("*") if path.is_file())
            exports = [(p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in files]
        described = json.dumps([model, exports], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:16]

    def is_settled(self) -> bool:
        """Whether the run has ended, and nothing has changed that could alter the verdict."""
        record = self.run.record
        if record is None or (record.get("lean") and not self._is_lean):
            return False
        failed_to_run = record["status"] == "failed" and not self.settings["by_hand"]
        if failed_to_run and record["invocation"] != self._invocation:
            return False
        return "cleaned" in record or record["reading"] == self._reading(self.run.last_attempt)

    def awaits_reading(self) -> bool:
        """Whether output is there whose verdict is not in, so that no solver need start."""
        attempt, record = self.run.last_attempt, self.run.record
        if attempt is None or not attempt.deck.is_dir() or attempt.owner.get("retry"):
            return False
        if attempt.owner.get("by_hand") or attempt.owner.get("adopted"):
            return bool(self._adapter.has_output(attempt.deck, self._model))
        failed = record is not None and record["status"] == "failed"
        return attempt.exit_status == 0 and not (failed and self._command_changed(attempt))

    def _command_changed(self, attempt: Attempt) -> bool:
        return bool(attempt.owner.get("invocation", self._invocation) != self._invocation)

    @property
    def _adapter(self) -> Any:
        return adapter_named(self.settings["model"]["solver"])

    @property
    def _model(self) -> Any:
        return self._adapter.Settings.model_validate(self.settings["model"])

    def carry_out(self, tries: int) -> None:
        """End with the run done or failed, or raise Interrupted to be started again.

        `tries` counts this launch's jobs for the run. The one after the last attempt starts no
        solver: it only records the failure, which a job that is killed outright cannot do.
        """
        while not self.is_settled():
            last = self.run.last_attempt
            if last and last.is_alive():
                time.sleep(0.5)
                continue
            cause = "its jobs ended before the solver started. See the scheduler's logs"
            try:
                if last and self.conclude(last):
                    break
            except Interrupted as interruption:
                cause = str(interruption)
            if tries > self.settings["cluster"]["attempts"] or self.settings["by_hand"]:
                self._finish(last, cause)
                break
            attempt = self.run.next_attempt(last)
            if attempt.claim(invocation=self._invocation, **self._provenance()):
                with attempt.held():
                    self._start_solver(attempt)
                    self.conclude(attempt)
                break

    def _provenance(self) -> dict[str, Any]:
        return {"launch": self.settings["launch"], "tidewright": __version__}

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

    def _start_solver(self, attempt: Attempt) -> None:
        cluster = self.settings["cluster"]
        self.run.lay_deck(attempt.deck)
        if deck := standin_deck(self.settings):
            return solve_here(attempt, deck, cluster["threads"])
        text = script(self.settings["command"], cluster, Path(self.settings["paths_from"]))
        label = self.run.manifest["label"]
        try:
            execute(attempt, text, self.settings["workdir"], bool(cluster["modules"]), label)
        except Stopped as stop:
            minutes = (time.time() - attempt.owner["started"]) / 60
            cause = (
                f"the job got {stop} after {minutes:.1f} min: it was cancelled or ran out of time"
            )
            attempt.note(stopped=cause)
            raise Interrupted(cause) from None

    def conclude(self, attempt: Attempt) -> bool:
        """Judge an attempt that has ended. False if it failed and another is wanted."""
        try:
            notes = self._convert(attempt)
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

    def _convert(self, attempt: Attempt) -> list[str]:
        """Write flow.nc and give the reader's notes, or raise RunFailed or Interrupted."""
        owner = attempt.owner
        status = 0 if owner.get("by_hand") or owner.get("adopted") else attempt.exit_status
        if owner.get("by_hand") and not self._adapter.has_output(attempt.deck, self._model):
            raise Interrupted("it has not been run yet")
        cut_short = status is None or status in _KILLED or "stopped" in owner
        try:
            if not attempt.deck.is_dir() or (cut_short and not self._adapter.proves_completion):
                raise RunFailed("there is no output")
            flow = self._adapter.read(attempt.deck, self._model)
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
                raise Interrupted(owner.get("stopped") or _kill_cause(status)) from None
            said = f" (exit status {status}: {last_words(attempt)})" if status else ""
            raise RunFailed(f"{str(failure).rstrip('.')}{said}") from None
        return list(flow.notes)

    def _finish(self, attempt: Attempt | None, cause: str, notes: list[str] | None = None) -> None:
        owner = attempt.owner if attempt else {}
        seconds = sum(solver_seconds(each) for each in self.run.attempts)
        self.run.finish(
            {
                "status": "failed" if cause else "done",
                "cause": cause,
                "notes": notes or [],
                "attempt": attempt.folder.name if attempt else None,
                "seconds": seconds,
                "host": owner.get("host"),
                "launch": owner.get("launch"),
                "invocation": self._invocation if cause else owner.get("invocation"),
                "reading": self._reading(attempt),
                "tidewright": __version__,
            }
            | ({"lean": True} if self._is_lean and not cause else {})
        )
        outcome = f"FAILED: {cause}" if cause else f"done, {seconds:.0f} s"
        print(f"{self.run.manifest['label']}: {outcome}", file=sys.stderr)


def _kill_cause(status: int | None) -> str:
    if status is None:
        return "the job was killed, or its machine went down, before the solver ended"
    return f"the solver was killed (exit status {status}), perhaps for lack of memory or time"


def solver_seconds(attempt: Attempt) -> float:
    """How long the solver ran, or has run so far."""
    owner = attempt.owner
    if not attempt.screen.exists() or "started" not in owner:
        return 0.0
    if attempt.is_alive() and attempt.exit_status is None:
        return float(time.time() - owner["started"])
    # Times of files change when a study is copied, so they serve only for a killed job.
    signs = [attempt.screen, attempt.status_file, attempt.folder / "owner.json"]
    end = owner.get("ended") or max(path.stat().st_mtime for path in signs if path.exists())
    return max(float(end - owner["started"]), 0.0)

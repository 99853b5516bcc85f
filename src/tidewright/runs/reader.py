"""Reading a run's raw output, and knowing whether it can and must be read again."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_stamped
from tidewright.runs.store import BULKY_BYTES, Attempt, Run

if TYPE_CHECKING:
    from tidewright.flow.flow_nc import Flow

#: The keys of `model` that have no bearing on how a run's output is read.
_NOT_FOR_READING = ("template", "command", "by_hand", "version")


@dataclass
class Reader:
    run: Run
    #: The config's `model` block, as a launch stores it.
    model: Mapping[str, Any]

    @property
    def adapter(self) -> Any:
        from tidewright.solvers.registry import adapter_named

        return adapter_named(self.model["solver"])

    @property
    def _settings(self) -> Any:
        return self.adapter.Settings.model_validate(self.model)

    @property
    def keys(self) -> dict[str, Any]:
        """The keys of `model` that a reader may use. Paths count from the study's folder."""
        study = self.run.store.folder.parent
        here = "" if study == Path() else f"{study}/"
        return {
            key: value.removeprefix(here) if isinstance(value, str) else value
            for key, value in self.model.items()
            if key not in _NOT_FOR_READING
        }

    def digest(self, attempt: Attempt | None) -> str:
        """A digest of all, beside the deck, that decides what reading the output gives."""
        exports = []
        if attempt and attempt.owner.get("by_hand"):
            files = sorted(path for path in attempt.deck.rglob("*") if path.is_file())
            exports = [(p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in files]
        described = json.dumps([self.keys, exports], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:16]

    def has_output(self, attempt: Attempt) -> bool:
        return bool(self.adapter.has_output(attempt.deck, self._settings))

    def read(self, attempt: Attempt) -> "Flow":
        flow: Flow = self.adapter.read(attempt.deck, self._settings)
        return flow

    def has_only_flow(self, record: Mapping[str, Any]) -> bool:
        """Whether the run is done and its raw output is gone, so that it cannot be read again."""
        if "cleaned" in record:
            return True
        if record["status"] != "done":
            return False
        return not (self.run.folder / str(record["attempt"]) / "deck").is_dir()

    def keys_not_applied(self) -> list[str]:
        """The keys of `model` that have changed, if the run cannot be read again with them."""
        record = self.run.record
        if not (record and self.has_only_flow(record)):
            return []
        then = record.get("read_with")
        if then is None:  # older records do not say, but their launch does
            launch = self.run.store.launches / str(record["launch"]) / "settings.json"
            then = (read_stamped(launch) or {}).get("model", {})
        return [key for key, value in self.keys.items() if then.get(key, value) != value]

    def has_lost_output(self, attempt: Attempt, record: Mapping[str, Any]) -> bool:
        """Whether a run that is done has had its large files deleted, by the user or by a purge.

        To read it again would then fail a good run, or take the maps out of its flow.nc.
        """
        from tidewright.flow.flow_nc import open_flow

        if record != self.accepted(attempt) or "lean" in record or attempt.owner.get("by_hand"):
            return False
        inputs = {attempt.deck / name for name in self.run.manifest["files"]}
        left = sum(path.stat().st_size for path in attempt.data_files() if path not in inputs)
        # A flow.nc may be a little larger than the output that it was made from, but not by far.
        if left and self.run.flow.stat().st_size <= max(4 * left, BULKY_BYTES):
            return False
        try:
            maps = self.read(attempt).maps
            has_maps = bool(maps and next(iter(maps.frames), None))
        except InputError:
            return True
        with open_flow(self.run.flow) as stored:
            return "map_u" in stored and not has_maps

    def accepted(self, attempt: Attempt | None) -> dict[str, Any] | None:
        """The record with which this attempt's flow.nc was made, if there is one.

        A run that fails when it is read again keeps it, so that undoing the edit brings it back.
        """
        record = self.run.record or {}
        accepted = record if record.get("status") == "done" else record.get("accepted")
        is_own = accepted and attempt and accepted["attempt"] == attempt.folder.name
        return accepted if is_own and self.run.flow.exists() else None

"""One start of the workflow: its hold on the study, and the settings that its jobs must use."""

import atexit
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_stamped, write_stamped
from tidewright.runs.lease import SILENT_SECONDS, Lease
from tidewright.runs.store import Store

#: Tells a cluster job, which reads the Snakefile anew, which launch it belongs to.
VARIABLE = "TIDEWRIGHT_LAUNCH"


class Launch(Lease):
    PREFIX = "launch"

    @classmethod
    def next_in(cls, parent: Path) -> "Launch":
        last = cls.last_in(parent)
        return cls(parent, last.number + 1 if last else 1)

    @classmethod
    def numbered(cls, number: int) -> "Launch":
        """That launch of the study in the working directory."""
        return cls(Store(Path()).launches, number)

    @classmethod
    def of_this_job(cls) -> "Launch":
        return cls.numbered(int(os.environ[VARIABLE]))

    @property
    def path(self) -> Path:
        return self.folder / "settings.json"

    @property
    def settings(self) -> dict[str, Any]:
        """Empty until the launch has written its decks."""
        return read_stamped(self.path) or {}

    def save(self, settings: dict[str, Any]) -> None:
        write_stamped(self.path, settings)

    @property
    def fault(self) -> str:
        """Why the launch cannot go on with its jobs, if so."""
        return str((read_stamped(self.folder / "fault.json") or {}).get("message", ""))

    def set_fault(self, message: str) -> None:
        """Only the first fault is kept, since the later ones follow from it."""
        with suppress(OSError):
            if not self.fault:
                write_stamped(self.folder / "fault.json", {"message": message})

    @property
    def is_stopping(self) -> bool:
        """Whether the user has interrupted it, so that the end of a job is no failure."""
        return (self.folder / "stopping").exists()

    def set_stopping(self) -> None:
        with suppress(OSError):
            (self.folder / "stopping").touch()

    @property
    def is_terminated(self) -> bool:
        """Whether it has had SIGTERM, so that it only waits for the runs that are under way."""
        return (self.folder / "terminated").exists()

    def set_terminated(self) -> None:
        with suppress(OSError):
            (self.folder / "terminated").touch()

    def take(self) -> ExitStack:
        """Become the study's one controller, until the result is closed or this process ends."""
        before = Launch(self.folder.parent, self.number - 1)
        # A beat that lies in the future tells nothing of when it will count as silence.
        beats = before.is_alive() and before.silent_seconds() > -1
        if beats or not before.has_died() or not self.claim():
            owner = self.owner or before.owner
            raise InputError(
                f"this study is being run by process {owner['processes'][0][0]} on "
                f"{owner['host']}. Wait for it, or stop it. If it has died on another machine, "
                f"try again in {SILENT_SECONDS} s."
            )
        hold = ExitStack()
        hold.enter_context(self.held())
        atexit.register(hold.close)
        return hold

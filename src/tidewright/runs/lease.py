"""Numbered folders that one process owns at a time: a run's attempts, and a study's launches.

File locks are unreliable on the shared file systems of clusters. Renaming a folder is atomic on
all of them, so whoever creates the next number owns it. Nothing ever has to be unlocked: a folder
whose owner has died is simply followed by another.
"""

import errno
import os
import shutil
import socket
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import psutil

from tidewright.inputs.files import read_stamped, write_stamped

#: An owner shows that it lives by touching its file so often. Each touch is a beat.
BEAT_SECONDS = 15
#: An owner on another machine counts as dead after so long without a beat.
SILENT_SECONDS = 120
#: One that seems to have been silent for that long is still listened to for so many beats.
LAST_BEATS = 2.5


@cache
def _machine() -> str:
    """Processes with the same answer can see each other's process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


def _process(pid: int) -> list[float]:
    return [pid, psutil.Process(pid).create_time()]


def _is_running(pid: int, created: float, booted: float | None) -> bool:
    """A process's start time tells it from a later one with the same id.

    If the clock is set, that time moves by as much as the machine's boot time does.
    """
    try:
        process = psutil.Process(pid)
        moved = process.create_time() - created
        is_same = abs(moved) < 5 or bool(booted and abs(moved - psutil.boot_time() + booted) < 5)
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _file_system_time(folder: Path) -> float:
    """The time by the clock that stamps the beats. On NFS that is the server's."""
    with suppress(OSError), tempfile.TemporaryFile(dir=folder) as probe:
        return os.fstat(probe.fileno()).st_mtime
    return time.time()


class Lease:
    PREFIX = ""

    def __init__(self, parent: Path, number: int) -> None:
        self.number = number
        self.folder = parent / f"{self.PREFIX}-{number}"
        self._owner = self.folder / "owner.json"

    @classmethod
    def all_in(cls, parent: Path) -> list[Self]:
        numbers = (path.name.rpartition("-")[2] for path in parent.glob(f"{cls.PREFIX}-*"))
        return [cls(parent, n) for n in sorted(int(n) for n in numbers if n.isdigit())]

    @classmethod
    def last_in(cls, parent: Path) -> Self | None:
        return next(reversed(cls.all_in(parent)), None)

    @property
    def owner(self) -> dict[str, Any]:
        return read_stamped(self._owner) or {}

    def claim(self, **facts: Any) -> bool:
        """Create this folder as its owner. False if another process was first."""
        scratch = self.folder.with_name(f".{self.folder.name}.{uuid.uuid4().hex[:8]}.part")
        owner = {
            "host": socket.gethostname(),
            "machine": _machine(),
            "processes": [_process(os.getpid())],
            "booted": psutil.boot_time(),
            "folder": str(self.folder.resolve()),
            "started": time.time(),
        }
        try:
            write_stamped(scratch / self._owner.name, owner | facts)
            scratch.rename(self.folder)
        except OSError as error:
            shutil.rmtree(scratch, ignore_errors=True)
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                return False
            raise
        return True

    def note(self, **facts: Any) -> None:
        write_stamped(self._owner, self.owner | facts)

    def share_with(self, pid: int) -> None:
        """Stay alive for as long as this process does, too."""
        self.note(processes=[*self.owner["processes"], _process(pid)])

    def is_alive(self) -> bool:
        """A quick answer. Before taking the owner's place, ask `has_died`, which makes sure."""
        owner = self.owner
        if not owner or "ended" in owner:
            return False
        if owner["machine"] != _machine():
            return self.silent_seconds() < SILENT_SECONDS
        # A copy of a running study is not running. A study that was moved may well be.
        first = Path(owner["folder"])
        if first.exists() and not first.samefile(self.folder):
            return False
        return any(_is_running(pid, at, owner.get("booted")) for pid, at in owner["processes"])

    def last_beat(self) -> float:
        # Opening a file makes an NFS client ask the server, where stat may answer from its cache.
        with self._owner.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime

    def silent_seconds(self) -> float:
        return _file_system_time(self.folder) - self.last_beat()

    def has_died(self) -> bool:
        """Listen to an owner on another machine until it beats, or has been silent for too long.

        Some file systems stamp a file by the clock of whoever touches it, which may be wrong. So
        the verdict rests on whether the stamp changes while this machine's own clock runs.
        """
        owner = self.owner
        if not owner or "ended" in owner or owner["machine"] == _machine():
            return not self.is_alive()
        beat, left = self.last_beat(), SILENT_SECONDS - max(self.silent_seconds(), 0)
        deadline = time.monotonic() + max(left, LAST_BEATS * BEAT_SECONDS)
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 15)
            if "ended" in self.owner:
                return True
            if self.last_beat() != beat:
                return False
        with suppress(OSError):  # so that the next to ask need not wait
            self.note(ended=beat)
        return True

    @contextmanager
    def held(self) -> Iterator[None]:
        """Show other machines that the owner lives, and at the end that it has let go."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(BEAT_SECONDS):
                with suppress(OSError):
                    os.utime(self._owner)

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()
            with suppress(OSError):  # on a full disk the silence says the same
                self.note(ended=time.time())

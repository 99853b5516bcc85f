"""The SHA-256 of a file. That of a large one is kept in the user's cache, so it is read once."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_stamped, write_stamped

LARGE_BYTES = 16_000_000
#: Some file systems keep times to a second or two, so a second edit within these would not show.
SETTLED_SECONDS = 3


def file_digest(path: Path, stored: bool = False) -> str:
    """Set `stored` for a read-only file in Tidewright's own store, to which runs are linked."""
    before = path.stat()
    if before.st_size >= LARGE_BYTES:
        with suppress(OSError, InputError, RuntimeError):
            known = read_stamped(_cache(path)) or {}
            if known.get("signs") == _signs(before, stored):
                return str(known["sha256"])
    settled = time.time() - before.st_ctime > SETTLED_SECONDS
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if (stored or settled) and _signs(path.stat(), stored) == _signs(before, stored):
        remember_digest(path, digest, stored)
    return digest


def remember_digest(path: Path, digest: str, stored: bool) -> None:
    with suppress(OSError, RuntimeError):  # with no cache, the file is read again
        if (stat := path.stat()).st_size >= LARGE_BYTES:
            write_stamped(_cache(path), {"signs": _signs(stat, stored), "sha256": digest})


def _signs(stat: os.stat_result, stored: bool) -> list[int]:
    """What changes when a file is edited.

    No program can set the time of the last status change, so that shows any edit. But a new link
    moves it too, so it is left out for stored files.
    """
    return [stat.st_ino, stat.st_size, stat.st_mtime_ns, 0 if stored else stat.st_ctime_ns]


def _cache(path: Path) -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    name = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]
    return folder / "tidewright" / "digests" / f"{name}.json"

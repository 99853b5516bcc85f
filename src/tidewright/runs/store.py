"""runs/: solver runs, keyed by the content of their decks. See docs/files.md for the layout."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import atomic, read_stamped, write_stamped
from tidewright.runs.lease import Lease

# Whoever only looks after a job must start quickly, so all that loads NumPy is imported late.
if TYPE_CHECKING:
    import xarray as xr

    from tidewright.solvers.adapter import Deck
    from tidewright.solvers.template import TemplateFile

KEY = "[0-9a-f]{16}"
#: Larger input files that a run has left as they were become links to the stored ones.
LINK_BYTES = 1_000_000
#: Smaller files are kept by `clean --raw`, as are logs of any size.
BULKY_BYTES = 50_000
_LOG = re.compile(r"(?i).*(-diag\..*|\.log|\.dia)")
#: How a script, a Linux program and a macOS program begin.
_PROGRAMS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")


def digest_of(content: "bytes | TemplateFile") -> str:
    return hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else content.digest


def deck_key(deck: "Deck", solver: str) -> str:
    lines = [solver, *(f"{digest_of(deck.files[name])} {name}" for name in sorted(deck.files))]
    return hashlib.sha256(os.fsencode("\n".join(lines))).hexdigest()[:16]


class Attempt(Lease):
    """One start of the solver, in a clean folder."""

    PREFIX = "attempt"

    @property
    def deck(self) -> Path:
        return self.folder / "deck"

    @property
    def screen(self) -> Path:
        return self.deck / "screen.log"

    @property
    def status_file(self) -> Path:
        return self.folder / "exit_status"

    @property
    def exit_status(self) -> int | None:
        text = self.status_file.read_text().strip() if self.status_file.exists() else ""
        return int(text) if text.isdigit() else None

    def data_files(self) -> list[Path]:
        """The inputs and the output in its folder, but for the logs."""
        return [p for p in self.deck.rglob("*") if p.is_file() and not _LOG.fullmatch(p.name)]


class Run:
    def __init__(self, store: "Store", key: str) -> None:
        self.store, self.key = store, key
        self.folder = store.folder / key
        self.flow = self.folder / "flow.nc"

    @property
    def record(self) -> dict[str, Any] | None:
        """How the run ended: its `status` is done or failed. None until it has."""
        record = read_stamped(self.folder / "run.json")
        return None if record and record["status"] == "done" and not self.flow.exists() else record

    def finish(self, record: dict[str, Any]) -> None:
        write_stamped(self.folder / "run.json", record)

    def reopen(self) -> None:
        """Make a failed run due again."""
        if attempt := self.last_attempt:
            attempt.note(retry=True)
        self.forget_verdict()

    def forget_verdict(self) -> None:
        (self.folder / "run.json").unlink(missing_ok=True)

    @property
    def attempts(self) -> list[Attempt]:
        return Attempt.all_in(self.folder)

    @property
    def last_attempt(self) -> Attempt | None:
        return Attempt.last_in(self.folder)

    def next_attempt(self, last: Attempt | None) -> Attempt:
        return Attempt(self.folder, last.number + 1 if last else 1)

    @property
    def has_deck(self) -> bool:
        return (self.folder / "deck.json").exists()

    @property
    def manifest(self) -> dict[str, Any]:
        """The deck: the digest of each file, and what the run is for."""
        manifest = read_stamped(self.folder / "deck.json")
        if manifest is None:
            raise InputError(f"{self.folder}: its deck.json is gone. Run the study again.")
        return manifest

    def save_deck(self, deck: "Deck", **facts: Any) -> None:
        files = {name: self.store.keep(content) for name, content in deck.files.items()}
        write_stamped(self.folder / "deck.json", {**facts, "folders": deck.folders, "files": files})

    def lay_deck(self, folder: Path) -> list["Copy"]:
        """Copy the deck into a folder, and return its large files.

        They are copies and not links, since a solver may write into any of its inputs.
        """
        manifest, large = self.manifest, []
        for name in manifest["folders"]:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, digest in manifest["files"].items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            self.store.lay(digest, path)
            if path.stat().st_size > LINK_BYTES:
                large.append(Copy(self.store.files / digest, path))
        return large


class Copy:
    """A stored file that has just been laid in a deck."""

    def __init__(self, stored: Path, path: Path) -> None:
        self._stored, self._path = stored, path
        # Set back, so that a write shows even within the same tick of the file system's clock.
        with suppress(OSError):
            os.utime(path, (made := path.stat().st_mtime - 10, made))
        self._laid = self._signs()

    def _signs(self) -> tuple[int, ...]:
        stat = self._path.lstat()
        return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns

    def give_back_room(self) -> None:
        """Once the solver has ended, link to the stored file if this copy is untouched."""
        with suppress(OSError):  # the solver has deleted it, or the file system has no links
            if self._signs() == self._laid:
                with atomic(self._path) as scratch:
                    scratch.hardlink_to(self._stored)


class Store:
    def __init__(self, study: Path) -> None:
        self.folder = study / "runs"
        self.plan = self.folder / "plan.json"
        self.screening_plan = self.folder / "screening_plan.json"
        self.rounds = self.folder / "rounds.json"
        self.layouts = self.folder / "layouts.json"
        self.files = self.folder / "files"
        self.launches = self.folder / "launches"
        self._kept: set[str] = set()

    def __getitem__(self, key: str) -> Run:
        return Run(self, key)

    @property
    def runs(self) -> list[Run]:
        names = sorted(path.name for path in self.folder.glob("*"))
        return [self[name] for name in names if re.fullmatch(KEY, name)]

    @contextmanager
    def flows(self, runs: Mapping[str, str]) -> Iterator[dict[str, "xr.Dataset"]]:
        """The flow.nc of each of these keys, by the same names."""
        from tidewright.flow.flow_nc import open_flow

        with ExitStack() as stack:
            yield {
                name: stack.enter_context(open_flow(self[key].flow)) for name, key in runs.items()
            }

    def keep(self, content: "bytes | TemplateFile") -> str:
        """Store a file under its digest, so that later edits to the template cannot reach it."""
        from tidewright.solvers.digests import remember_digest

        digest = digest_of(content)
        path = self.files / digest
        if digest in self._kept or self._is_whole(digest):
            self._kept.add(digest)
            return digest
        with atomic(path) as scratch:
            if isinstance(content, bytes):
                scratch.write_bytes(content)
            else:
                _copy(content.path, scratch)
                with scratch.open("rb") as file:
                    found = hashlib.file_digest(file, "sha256").hexdigest()
                if found != digest:
                    raise InputError(f"{content.path} was edited just now. Run the study again.")
            scratch.chmod(0o555)
        remember_digest(path, digest, stored=True)
        self._kept.add(digest)
        return digest

    def _is_whole(self, digest: str) -> bool:
        from tidewright.solvers.digests import file_digest

        path = self.files / digest
        return path.exists() and file_digest(path, stored=True) == digest

    def lay(self, digest: str, target: Path) -> None:
        """Copy a stored file to `target`. The store keeps no modes, so programs are recognised."""
        source = self.files / digest
        if not self._is_whole(digest):
            raise InputError(
                f"{source}, the stored {target.name}, is damaged. Run the study again."
            )
        _copy(source, target)
        with source.open("rb") as file:
            if file.read(4).startswith(_PROGRAMS) or target.suffix == ".sh":
                target.chmod(0o755)


def _copy(source: Path, target: Path) -> None:
    """Let the file system do it, where it can: XFS, Btrfs and ZFS then share the blocks."""
    with suppress(OSError, AttributeError), source.open("rb") as old, target.open("wb") as new:
        while os.copy_file_range(old.fileno(), new.fileno(), 2**30):
            pass
        if os.fstat(new.fileno()).st_size == os.fstat(old.fileno()).st_size:
            return
    shutil.copyfile(source, target)

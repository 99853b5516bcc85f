"""Finding the files of one run in a folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from tidewright.inputs.errors import RunFailed, listing
from tidewright.inputs.files import unmarked, user_text
from tidewright.solvers.dflowfm.deck.dimr import PARTITION
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.output.logs import Log, log_files, read_log


@dataclass
class Run:
    """`logs` and `maps` have one entry for each partition."""

    logs: list[Log]
    history: Path | None
    maps: list[Path]
    #: The file that the run was started from, if it is there.
    mdu_path: Path | None
    mdu: Mdu | None

    @property
    def settings(self) -> Mdu | None:
        """Those that were in force, as far as can be told."""
        return (self.logs[0].echo if self.logs else None) or self.mdu


def missing_mdu(folder: Path) -> str:
    """Without its mdu the kernel writes no log, and says so only on the screen."""
    for path in filter(Path.is_file, sorted(folder.glob("screen*"))):
        with path.open(encoding="latin-1") as file:
            if said := re.search(r"File not found: '(.*\.mdu)'", file.read(10_000)):
                return user_text(said[1])
    return ""


def find_run(folder: Path) -> Run:
    logs = [read_log(path) for path in log_files(folder)]
    split = [log for log in logs if log.only_partitions]
    logs = [log for log in logs if not log.only_partitions]
    results = sorted(path for kind in ("his", "map") for path in folder.rglob(f"*_{kind}.nc"))
    if split and not logs:
        errors = [text for level, text in split[0].messages if level != "WARNING"]
        raise RunFailed(
            f"the deck was partitioned and not run{''.join(f': {text}' for text in errors[:1])}"
        )
    stems = [log.path.stem for log in logs] or [path.name[:-7] for path in results]
    if not stems:
        if missing := missing_mdu(folder) or missing_mdu(folder.parent):
            raise RunFailed(f"D-Flow FM did not find {missing}. Start it in the mdu's folder")
        raise RunFailed("D-Flow FM left no log and no results: it did not start")
    names = {re.sub(f"{PARTITION}$", "", stem) for stem in stems}
    name, is_split = min(names), stems[0] not in names
    if len(names) > 1 or (len(logs) > 1 and (name in stems or len(set(stems)) < len(stems))):
        found = [log.path for log in logs] or results
        shown = listing(path.relative_to(folder) for path in found)
        raise RunFailed(f"the folder holds several runs ({shown}). Keep one in each")
    decks = (path for path in sorted(folder.rglob("*.[mM][dD][uU]")) if path.stem == name)
    path = min(decks, key=lambda deck: (len(deck.parts), deck.suffix != ".mdu"), default=None)
    mdu = Mdu(unmarked(path.read_text("latin-1")), path.name) if path else None
    run = Run(logs, None, [], path, mdu)

    def named(key: str, kind: str) -> list[Path]:
        """Beside the log if any is there, since the deck may hold a map to start from."""
        own = user_text(run.settings.text(key)) if run.settings else ""
        rank = PARTITION if is_split and logs else (f"({PARTITION})?" if not logs else "")
        pattern = f"{re.escape(name)}{rank}_{kind}\\.nc|{re.escape(own or '/')}"
        found = [p for p in sorted(folder.rglob("*.nc")) if re.fullmatch(pattern, p.name)]
        places = [log.path.parent for log in logs[:1]]
        if path and run.settings:
            places.append(path.parent / (run.settings.text("OutputDir") or f"DFM_OUTPUT_{name}"))
        for place in places:
            if there := [p for p in found if p.parent.resolve() == place.resolve()]:
                return there
        return [] if path else [p for p in found if p.parent == found[0].parent]

    run.history, run.maps = next(iter(named("HisFile", "his")), None), named("MapFile", "map")
    if run.maps and len(run.maps) < len(logs):
        raise RunFailed(f"the run had {len(logs)} partitions, and {len(run.maps)} left a map file")
    return run

"""What decks need to know of the currents before any run: from the stand-in, without turbines.

Wakes need the directions of flood and ebb, and an equivalent thrust needs the window's speeds.
Both are kept in runs/, so that a study's decks stay the same on any machine and with any later
stand-in.
"""

import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from tidewright import __version__
from tidewright.assess.window import M2_HOURS
from tidewright.farm.layout import Layout
from tidewright.flow.geometry import place_name
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import atomic
from tidewright.runs.store import deck_key
from tidewright.solvers.adapter import Adapter, Deck
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.standin import Standin
from tidewright.solvers.template import TemplateFile, write_files
from tidewright.solvers.to_standin import DECK
from tidewright.standin import LOG
from tidewright.study.config_file import ConfigFile
from tidewright.study.digest import digest
from tidewright.study.models.standin import bare_standin

FORMAT = 1
#: How many maps give the speeds, and the directions. A prime number meets all phases of a tide.
SPEED_MAPS, DIRECTION_MAPS = 97, 17
#: One tide of so many cells takes about half a minute. Directions are not worth a longer wait.
MOST_CELLS = 300_000
_DAMAGE = (OSError, ValueError, KeyError, EOFError, BadZipFile)
#: A point is off the stand-in's water if none of so many nearest cells reaches it.
_NEAR_CELLS = 32
#: What a deck does without each kind of record.
_WITHOUT = {
    "speeds": "The turbines get the peak of their thrust curve, which overstates their effects "
    "where the tide passes the rated speed. An equivalent thrust needs the stand-in's currents, "
    "which this deck does not give ({}). Give rotor.constant_thrust as a share of the peak: the "
    "notes on the first runs say which.",
    "directions": "The drag of waked turbines takes the layout's bearing for the flow's, since the "
    "stand-in gives no directions for this deck ({}). Power takes the run's own.",
}

#: `centres`, `radii` and `values` by cell, or a `refusal` that says why there are none. A radius
#: reaches a cell's furthest corner. Records that were stored without any are taken on trust.
Record = dict[str, np.ndarray]
#: From maps of east + i north, of shape (map, cell), to the values that are kept.
Summary = Callable[[np.ndarray], np.ndarray]


class Rehearsal:
    """`Setup.currents` for one scenario. Nothing is run or read until a deck needs it."""

    def __init__(self, file: ConfigFile, adapter: Adapter, baseline: str, folder: Path) -> None:
        """`baseline` is the key of the adapter's run without turbines."""
        self._file, self._adapter = file, adapter
        self._window = window = file.config.window
        cycles = window.count_cycles(adapter.duration) if adapter.duration else window.cycles
        self._paths = {
            "speeds": folder / f"speeds-{digest(baseline, cycles, window.period_hours)}.npz",
            "directions": folder / f"directions-{baseline}.npz",
        }
        self._records: dict[str, Record] = {}
        self._trees: dict[str, Any] = {}
        #: Why a deck had to do without a kind of record.
        self._lacking: dict[str, str] = {}

    def speeds(self, points: np.ndarray) -> np.ndarray | None:
        return self._at(points, "speeds")

    def bearings(self, points: np.ndarray) -> np.ndarray | None:
        return self._at(points, "directions")

    @property
    def notes(self) -> list[str]:
        return [_WITHOUT[kind].format(reason.rstrip(".")) for kind, reason in self._lacking.items()]

    def save(self) -> None:
        for kind, record in self._records.items():
            if not self._paths[kind].exists():
                _write(self._paths[kind], record)

    def _at(self, points: np.ndarray, kind: str) -> np.ndarray | None:
        """The values in the nearest cells. None if there are none, or a point is off the cells."""
        from scipy.spatial import KDTree

        if kind not in self._records:
            path = self._paths[kind]
            self._records[kind] = _stored(path) if path.exists() else self._rehearse(kind)
        if "refusal" in (record := self._records[kind]):
            self._lacking[kind] = str(record["refusal"])
            return None
        geographic = self._adapter.geographic
        scale = _equal_axes(record["centres"], geographic)
        if kind not in self._trees:
            self._trees[kind] = KDTree(record["centres"] * scale)
        # The nudge settles a point that lies midway between two cells.
        places = (points - np.array([1, 0.618]) * (1e-9 if geographic else 1e-4)) * scale
        tree = self._trees[kind]
        if "radii" in record:
            # Where cells differ in size or are long, a point's own is not the nearest.
            distances, near = tree.query(places, range(1, min(_NEAR_CELLS, tree.n) + 1))
            if (off := (distances > 1.1 * record["radii"][near]).all(axis=1)).any():
                where = place_name(points[off][0], geographic)
                self._lacking.setdefault(kind, f"it has no water at {where}")
                return None
        return np.asarray(record["values"][:, tree.query(places)[1]], float)

    def _rehearse(self, kind: str) -> Record:
        try:
            standin = bare_standin(self._file, self._adapter)
            files = standin.write_deck(Layout.of(), {}).files
            written = [name for name, content in files.items() if isinstance(content, bytes)]
            name = DECK if DECK in written else written[0]
            changes = self._over_window(standin) if kind == "speeds" else _one_tide(standin)
            # A namelist's own step may be for the explicit scheme, but the study's is not.
            changes["run.time_step"] = standin.settings.time_step
            text = files[name]
            assert isinstance(text, bytes)
            files[name] = change_namelist(text.decode(), name, changes, add=True).encode()
        except InputError as error:
            return {"refusal": np.array(str(error).splitlines()[0])}
        # `check` and a dry-run leave runs/ alone, so till a launch this lies in the user's cache.
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        key = deck_key(Deck(files), f"{kind} {__version__} {standin.revision}")
        cached = Path(home, "tidewright", "currents", f"{key}.npz")
        with suppress(*_DAMAGE):
            return _read(cached)
        print(f"Running the stand-in once, for the {kind} of the currents.", file=sys.stderr)
        record = _run(files, name, _sorted_speeds if kind == "speeds" else flood_and_ebb)
        with suppress(OSError, InputError):
            _write(cached, record)
        return record

    def _over_window(self, standin: Adapter) -> dict[str, Any]:
        assert standin.duration
        cycles = self._window.count_cycles(self._adapter.duration or standin.duration)
        return _maps(standin.duration / 3600, cycles * self._window.period_hours, SPEED_MAPS)


def _one_tide(standin: Adapter) -> dict[str, Any]:
    assert standin.duration
    if (cells := standin.cells()) and len(cells.area) > MOST_CELLS:
        raise InputError(f"its {len(cells.area):,} cells would take too long")
    ramp = max((ramp.seconds / 3600 for ramp in standin.ramps), default=0)
    hours = min(standin.duration / 3600, max(ramp, M2_HOURS / 2) + M2_HOURS)
    changes = _maps(hours, min(M2_HOURS, 0.85 * hours), DIRECTION_MAPS) | {"run.hours": hours}
    return changes | ({"sand.start_hours": hours * (1 - 1e-6)} if standin.moves_bed else {})


def _maps(end: float, hours: float, count: int) -> dict[str, Any]:
    """The entries that ask for `count` maps, evenly over the last hours of a run."""
    start = max(end - hours, 0) + hours / count / 2
    return {"run.map_start_hours": round(start, 6), "run.map_minutes": round(60 * hours / count, 6)}


def _sorted_speeds(flow: np.ndarray) -> np.ndarray:
    return np.sort(np.abs(flow), axis=0)[1::3]


def flood_and_ebb(flow: np.ndarray) -> np.ndarray:
    """The mean bearing of the flow to either side along each cell's main axis, by its force.

    Where the flow never turns, both are the same. Where there is none, they are NaN.
    """
    force = np.abs(flow) * flow
    axis = np.exp(0.5j * np.angle(np.sum(np.abs(flow) * flow**2, axis=0)))
    ahead = (flow * axis.conj()).real > 0
    ways = np.array([np.sum(force * side, axis=0) for side in (ahead, ~ahead)])
    ways = np.where(np.abs(ways) < 0.02 * np.abs(ways[::-1]), ways[::-1], ways)
    return np.where(np.abs(ways) > 1e-3, 90 - np.degrees(np.angle(ways)), np.nan)


def _run(files: Mapping[str, bytes | TemplateFile], deck: str, summary: Summary) -> Record:
    with tempfile.TemporaryDirectory() as scratch:
        write_files(files, folder := Path(scratch))
        command = [sys.executable, "-m", "tidewright.standin", f"./{deck}", "-o", "."]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if not (folder / LOG).exists():
            # Another try might end otherwise, and the decks must not go by such luck.
            raise InputError(
                "the stand-in, which gives the currents that the turbines' drag is sized for, was "
                f"cut short with status {done.returncode}. Try again. {done.stderr.strip()[-200:]}"
            )
        try:
            run = Standin.read(folder)
            maps = run.maps
            assert maps and maps.corners is not None
            flow = np.array([frame.u + 1j * frame.v for frame in maps.frames], np.complex64)
        except RunFailed as failure:
            return {"refusal": np.array(str(failure))}
    arms = (maps.corners - maps.centres[:, None]) * _equal_axes(maps.centres, run.geographic)
    return {
        "centres": maps.centres,
        "radii": np.nanmax(np.linalg.norm(arms, axis=-1), axis=1).astype(np.float32),
        "values": summary(np.nan_to_num(flow)).astype(np.float32),
    }


def _equal_axes(centres: np.ndarray, geographic: bool) -> np.ndarray:
    """The factors that make a unit of longitude as long as one of latitude."""
    return np.array([np.cos(np.radians(centres[0, 1])) if geographic else 1, 1])


def _stored(path: Path) -> Record:
    try:
        return _read(path)
    except _DAMAGE as error:
        raise InputError(
            f"{path}: it cannot be read ({error}). Restore it, or delete it to have it made "
            "again, which may make some runs due."
        ) from None


def _read(path: Path) -> Record:
    with path.open("rb") as opened, np.load(opened) as file:
        if file["format"] > FORMAT:
            raise InputError(f"{path}: a later release of Tidewright wrote it. Upgrade.")
        return dict(file)


def _write(path: Path, record: dict[str, Any]) -> None:
    stamped: dict[str, Any] = record | {"format": FORMAT}
    np.savez_compressed(buffer := io.BytesIO(), **stamped)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getvalue())

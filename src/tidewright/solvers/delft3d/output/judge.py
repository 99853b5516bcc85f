"""Whether a Delft3D run can be trusted. Its exit status does not tell."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tidewright.flow.flow_nc import Flow
from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.solvers.delft3d.deck_file import FIRST, DeckFile
from tidewright.solvers.delft3d.geometry import read_grid
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.delft3d.monitors import Monitors
from tidewright.solvers.delft3d.plates import PLATE_FILE, discharge_faces, faces_of, read_plates
from tidewright.solvers.template import Template
from tidewright.solvers.verdicts import MessageTable

MESSAGES = MessageTable(Path(__file__).parents[1] / "messages.csv", "Delft3D")
_LOST = r"porous plate.*lies outside the computational domain"
_UNCONVERGED = "No convergence in UZD"
_LOG = re.compile(r"t(?:ri|d)-diag\.(.+?)(-\d{3})?")
_RESULT = re.compile(r"tri[hm]-(.+)\.(?:nc|dat)")
#: Cells that the current may cross in one step. On the twin inlet the mean of speed cubed was
#: 0.5 % high at 0.5 cells, 4 % at 2.1 and 19 % at 5.5.
DOUBTFUL_COURANT, HIGHEST_COURANT = 1.0, 2.0


@dataclass
class Run:
    folder: Path
    id: str
    mdf: Mdf | None


def run_ids(folder: Path) -> list[str]:
    """The runs that left logs here or, failing that, results."""
    names = [path.name for path in folder.iterdir()]
    for pattern in (_LOG, _RESULT):
        if ids := {match[1] for name in names if (match := pattern.fullmatch(name))}:
            return sorted(ids)
    return []


def find_run(folder: Path) -> Run:
    ids = run_ids(folder)
    if not ids:
        raise RunFailed("Delft3D left no log and no results: it did not start")
    if len(ids) > 1:
        raise RunFailed(f"the folder holds several runs ({listing(ids)}). Keep one in each")
    decks = [p for p in folder.iterdir() if p.name.lower() == f"{ids[0]}.mdf".lower()]
    mdf = Mdf(decks[0].read_text("latin-1"), decks[0].name) if decks else None
    return Run(folder, ids[0], mdf)


def check_logs(run: Run, in_study: bool) -> tuple[list[str], list[str]]:
    """Raise RunFailed with the cause, or return notes and doubts about the time step."""
    logs = sorted(p for p in run.folder.iterdir() if _LOG.fullmatch(p.name))
    texts = {path.name: _last_start(path.read_text("latin-1")) for path in logs}
    said = {name: _messages(text) for name, text in texts.items()}
    for name, messages in said.items():
        for error in (message for message in messages if message.startswith("ERROR")):
            line = MESSAGES.find(error)
            if line is None or line.verdict == "refused":
                cause = error.removeprefix("ERROR").strip(" :")
                raise RunFailed(f"{name}: {cause}" + (f". {line.what}" if line else ""))
    for name, text in texts.items():
        if "*** Simulation finished" not in text and (name.startswith("tri") or len(logs) == 1):
            raise RunFailed(
                f"the run was killed or is still going: {name} does not say that it finished"
            )
    notes = [] if logs else ["There is no tri-diag log, so only the values could be checked."]
    notes += _check_plates(run, {n: m for n, m in said.items() if n.startswith("tri")}, in_study)
    rest = [
        m for each in said.values() for m in each if not re.search(f"{_LOST}|{_UNCONVERGED}", m)
    ]
    notes += MESSAGES.review(rest, "tri-diag")
    unconverged = max((text.count(_UNCONVERGED) for text in texts.values()), default=0)
    doubts = [f"The momentum solver did not converge in {unconverged} steps"] if unconverged else []
    return notes, doubts


def _messages(log: str) -> list[str]:
    """The errors and warnings with their further lines, and the advice on the time step."""
    log = re.sub(r"(\*\*\* ERROR) *\r?\n(NEFIS message.*)\n", r"\1 \2 ", log)
    found = re.findall(
        r"(?m)^ *\*\*\* +((?:ERROR|WARNING|.*Advised time step).*(?:\n {5,}[^\s*].*)?)", log
    )
    return [" ".join(message.split()) for message in found]


def _check_plates(run: Run, logs: dict[str, list[str]], in_study: bool) -> list[str]:
    """Delft3D names each plate that it skips or erases, so silence shows that all were applied."""
    try:
        name = run.mdf.text("Filppl") if run.mdf else ""
    except InputError as error:
        raise RunFailed(f"the run may have had no plates. {error}") from None
    skipped = [{m for m in messages if re.search(_LOST, m)} for messages in logs.values()]
    if any(name != f"tri-diag.{run.id}" for name in logs):
        # Each MPI rank skips the lines that belong to other ranks. One that all skip is lost.
        lost = {m for m in set.intersection(*skipped) if "(M,N)" not in m and len(logs) > 1}
    else:
        lost = set().union(*skipped)
    # The plates of a study's baseline are the user's own, which their own runs lack too.
    if lost and (name == PLATE_FILE or not in_study):
        what = min(lost).removeprefix("WARNING ")
        raise RunFailed(f"{next(iter(logs))}: a {what}, and was left out of the run")
    near = any("located near a structure" in m for messages in logs.values() for m in messages)
    if near and run.mdf and name == PLATE_FILE:
        _check_erased(run.mdf, Template(run.folder))
    return ["Delft3D skips some of the deck's own plates, which are not in water."] * bool(lost)


def _check_erased(mdf: Mdf, template: Template) -> None:
    """Refuse a run in which a discharge erased a plate of a cell with turbines."""
    file = DeckFile.named("Filppl", mdf, template)
    grid = read_grid(mdf, template)
    plates = read_plates(file, grid, int(mdf.numbers("MNKmax")[2]))
    erased = discharge_faces(mdf, template) & plates.keys()
    for name, (m, n) in Monitors(DeckFile.named("Filsta", mdf, template), 2).own.items():
        faces = set(filter(grid.is_open, faces_of((m - FIRST, n - FIRST))))
        if name.startswith("tw_") and faces <= plates.keys() and faces & erased:
            raise RunFailed(
                f"a discharge erased the plates of the turbines in the cell ({m}, {n}): the log "
                "says that it is 'located near a structure'. Move the turbines"
            )


def _last_start(log: str) -> str:
    """Delft3D appends to its log, and only the last start speaks for the results."""
    return re.split(r"(?m)^\*\*\* .*(?:FLOW|flow2d3d).*Version", log)[-1]


def check_courant(flow: Flow, mdf: Mdf, template: Template) -> list[str]:
    """A step that is far too long gives wrong speeds, not an error. Look at our own stations."""
    stations = flow.stations
    ours = [n for n, name in enumerate(stations.names) if name[:3] == "tw_"] if stations else []
    if not (stations and ours):
        return []
    grid = read_grid(mdf, template)
    i, j = grid.locate(stations.points[ours]).T
    spans = grid.spans[:, i, j]
    velocity = np.stack([stations.u[:, ours], stations.v[:, ours]], axis=-1)[:, None]
    crossings = np.abs(np.sum(velocity * spans, axis=-1)) / np.sum(spans**2, axis=-1)
    courant = float(crossings.max()) * mdf.number("Dt") * mdf.unit_seconds
    message = f"The current crosses {courant:.1f} cells in one time step, so speeds may be too high"
    if DOUBTFUL_COURANT < courant <= HIGHEST_COURANT:
        flow.notes.append(f"{message}. Try a shorter Dt.")
    return [message] if courant > HIGHEST_COURANT else []


def refuse(doubts: list[str]) -> None:
    if doubts:
        raise RunFailed(
            f"the time step is too long. {'. '.join(doubts)}. Shorten Dt, or set "
            "model.accept_time_step to true, which keeps this run"
        )

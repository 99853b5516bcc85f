"""Finding a MOHID run's files, and whether it ended well. Its exit status is 0 either way."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.solvers.mohid import checks
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.tree import NOMFICH, Domain
from tidewright.solvers.template import Template
from tidewright.solvers.verdicts import MessageTable

LOG = "Error_and_Messages*.log"
MESSAGES = MessageTable(Path(__file__).with_name("messages.csv"), "MOHID")
#: MOHID marks only some of its warnings as such.
_WARNING = re.compile(
    r"(?im)^.*(?:\bwarn|\bWRN\d|\bERR\d|\berror\b|\bfatal\b|ignored|assumed"
    r"|discharge in a\w? land|discharge outside|has an? (?:amplitude|phase)).*$"
)
_STOP = re.compile(
    r"(?m)^\s*(STOP .*\S|Program received signal.*\S|forrtl: .*\S|Fortran runtime.*\S)"
)
#: Where a folder with results but no nomfich.dat keeps its settings.
_USUAL = {"IN_MODEL": "Model_*.dat", "IN_DAD3D": "Hydrodynamic_*.dat", "DOMAIN": "Geometry_*.dat"}


@dataclass
class Run:
    folder: Path
    workdir: Path
    #: Stations, turbines and box fluxes.
    series: list[Path]
    maps: Path | None
    sand_maps: Path | None = None
    project: Project | None = None
    domain: Domain | None = None
    notes: list[str] = field(default_factory=list)

    def module(self, key: str) -> Keywords | None:
        """The input file with this key in nomfich.dat, if the folder holds it."""
        if self.project and self.domain:
            try:
                return self.project.module(self.domain, key)
            except InputError:
                return None
        paths = list(self.folder.glob(f"data/{_USUAL[key]}")) if key in _USUAL else []
        return read_file(paths[0]) if len(paths) == 1 else None


def read_file(path: Path) -> Keywords:
    return Keywords.of(path.name, path.read_text("latin-1"))


def _is_series(path: Path) -> bool:
    return path.suffix.lower() == ".srh" or path.name.lower().endswith("water.bxf")


def find_run(folder: Path, domain_name: str | None) -> Run:
    if not any(path.name.lower() == NOMFICH for path in folder.rglob("*")):
        series = sorted(filter(_is_series, folder.rglob("*")))
        maps = sorted(folder.rglob("[Hh]ydrodynamic*.hdf5"))
        if len(maps) > 1 or len(places := {path.parent for path in series}) > 1:
            found = listing(p.relative_to(folder) for p in (maps if len(maps) > 1 else places))
            raise RunFailed(f"the folder holds several runs ({found}). Keep one in each")
        logs = sorted(folder.rglob(LOG))
        return Run(folder, logs[0].parent if logs else folder, series, maps[0] if maps else None)

    project = Project(Template(folder))
    domain = project.domain_named(domain_name or project.domains[0].name)

    def maps_of(key: str) -> Path | None:
        # MOHID adds a 5 to the name that it is given.
        path = folder / f"{project.output(domain, key)}5"
        if key in project.texts[domain.nomfich]:
            return path if path.exists() else None
        # With none, it makes one up from the date.
        root = "ROOT" if "ROOT" in project.texts[domain.nomfich] else "RAIZ"
        made_up = (folder / project.output(domain, root)).glob("*.hyt5")
        return max(made_up, default=None) if key == "OUT_DESF" else None

    place, _, prefix = project.series_prefix(domain).rpartition("/")
    series = [p for p in (folder / place).glob("*") if _is_series(p) and p.name.startswith(prefix)]
    workdir = folder / project.workdir
    run = Run(folder, workdir, sorted(series), maps_of("OUT_DESF"), maps_of("SAND_OUT"))
    run.project, run.domain = project, domain
    if domain_name is None and len(project.domains) > 1:
        run.notes.append(f"There are nested domains. This is the outermost, '{domain.name}'.")
    return run


def check_logs(run: Run) -> None:
    logs = sorted(run.workdir.glob(LOG))
    texts = [path.read_text("latin-1") for path in logs]
    ended = logs and all(re.search(r"SUCCESSFUL\s*:\s*1\s*$", text) for text in texts)
    if ended:
        said = dict(zip(logs, texts, strict=True)) | _screens(run)
        for path, text in said.items():
            notes = MESSAGES.review(_WARNING.findall(text), path.name)
            run.notes += [note for note in notes if note not in run.notes]
        hydro, turbines = run.module("IN_DAD3D"), run.module("TURBINE")
        if hydro and turbines and hydro.switch("TURBINE"):
            try:
                checks.check_turbines(turbines)
            except InputError as error:
                raise RunFailed(f"the turbines were not set up in full. {error}") from None
    elif stop := _stop_message(run, texts):
        raise RunFailed(f"{_deck_fault(run)}MOHID stopped with: {stop}")
    elif logs:
        raise RunFailed(
            f"{_deck_fault(run)}the run was killed or is still going: {logs[0].name} does not "
            "say that it finished"
        )
    else:
        run.notes.append("There is no Error_and_Messages log, so only the values could be checked.")


def _screens(run: Run) -> dict[Path, str]:
    """MOHID gives many messages only on the screen. These are the files that hold its output."""
    if (ours := run.folder / "screen.log").is_file():
        return {ours: ours.read_text("latin-1")}
    paths = (path for folder in {run.workdir, run.folder} for path in folder.glob("*"))
    saved = (
        p for p in paths if p.suffix.lower() in (".txt", ".log", ".out", ".err") and p.is_file()
    )
    texts = {path: path.read_text("latin-1") for path in sorted(saved) if not path.match(LOG)}
    return {p: text for p, text in texts.items() if "- MOHID -" in text or _STOP.search(text)}


def _stop_message(run: Run, logs: list[str]) -> str:
    """The log has the cause of a stop that the screen only calls abnormal."""
    fatal = [found for text in logs for found in re.findall(r"(?m)^FATAL +\w+ +(.*\S)", text)]
    stops = [found for text in _screens(run).values() for found in _STOP.findall(text)]
    return str((fatal or stops or [""])[-1])


def _deck_fault(run: Run) -> str:
    """MOHID's messages name a routine. Ours name the line, where the deck is at fault."""
    if run.project is None:
        return ""
    try:
        for domain in run.project.domains:
            files, grid, _ = checks.read_domain(run.project, domain)
            checks.check_run(run.project, files, grid)
    except InputError as error:
        return f"{error} "
    return ""

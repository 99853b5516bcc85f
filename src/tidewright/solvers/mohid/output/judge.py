"""Finding a MOHID run's files, and whether it ended well. Its exit status is 0 either way."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.solvers.mohid import checks
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import NOMFICH, Domain, Project
from tidewright.solvers.template import Template

LOG = "Error_and_Messages*.log"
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
        return path if key in project.texts[domain.nomfich] and path.exists() else None

    place, _, prefix = project.output(domain, "ROOT_SRT").rpartition("/")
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
        hydro, turbines = run.module("IN_DAD3D"), run.module("TURBINE")
        if hydro and turbines and hydro.switch("TURBINE"):
            try:
                checks.check_turbines(turbines)
            except InputError as error:
                raise RunFailed(f"the turbines were not set up in full. {error}") from None
    elif stop := _stop_message(run):
        raise RunFailed(f"{_deck_fault(run)}MOHID stopped with: {stop}")
    elif logs:
        raise RunFailed(
            f"{_deck_fault(run)}the run was killed or is still going: {logs[0].name} does not "
            "say that it finished"
        )
    else:
        run.notes.append("There is no Error_and_Messages log, so only the values could be checked.")


def _stop_message(run: Run) -> str:
    """The reason is only on the screen, so look where that may have been saved."""
    for folder in dict.fromkeys([run.workdir, run.folder]):
        for path in sorted(folder.glob("*")):
            if path.suffix.lower() in (".txt", ".log", ".out", ".err") and path.is_file():
                pattern = r"(?m)^\s*(STOP .*\S|Program received signal.*\S|forrtl: .*\S)"
                if stops := re.findall(pattern, path.read_text("latin-1")):
                    return str(stops[-1])
    return ""


def _deck_fault(run: Run) -> str:
    """MOHID's messages name a routine. Ours name the line, where the deck is at fault."""
    try:
        for domain in run.project.domains if run.project else ():
            assert run.project
            checks.check_domain(run.project, domain)
    except InputError as error:
        return f"{error} "
    return ""

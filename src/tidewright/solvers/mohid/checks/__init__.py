"""What would stop MOHID, or spoil a run without a word, found before it starts."""

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.mohid.geometry import neighbours, read_layers
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Domain, Project
from tidewright.solvers.mohid.series import read_series

_ALWAYS = (
    "IN_MODEL",
    "DOMAIN",
    "IN_DAD3D",
    "IN_TURB",
    "BOT_DAT",
    "DISPQUAL",
    "SURF_DAT",
    "AIRW_DAT",
)
TURBINE_KEYS = (
    *("POS_LONG", "POS_LAT", "DIAMETER", "HEIGHT", "CT", "CP"),
    *("LOWER_VEL", "UPPER_VEL", "TIMESERIE"),
)


def period(model: Keywords) -> tuple[np.datetime64, np.datetime64]:
    """Start and end, in the model's own time zone."""
    return model.time("START"), model.time("END")


def check_domain(project: Project, domain: Domain) -> None:
    project.texts[domain.nomfich].check_syntax()
    project.module_name(domain, "IN_BATIM")
    for key in _ALWAYS:
        project.module(domain, key).check_syntax()
    model, hydro = project.module(domain, "IN_MODEL"), project.module(domain, "IN_DAD3D")
    start, end = period(model)
    if (start, end) != period(project.module(project.domains[0], "IN_MODEL")):
        raise model.error("START", "give all domains the same START and END.")
    steps = (end - start) / np.timedelta64(1, "s") / (model.number("DT") or np.nan)
    if not steps >= 1 or (abs(steps - round(steps)) > 1e-6 and not model.switch("VARIABLEDT")):
        raise model.error("DT", "make END - START a whole number of steps.")
    bed = project.module(domain, "BOT_DAT")
    layers = read_layers(project.module(domain, "DOMAIN")).count
    if layers > 1 and bed.blocks("<begin_manning>", "<end_manning>"):
        raise bed.error("<begin_manning>", "with more than one layer, use <begin_rugosity>.")
    if hydro.switch("WATER_DISCHARGES"):
        project.module(domain, "DISCHARG").check_syntax()
    if hydro.switch("TIDE"):
        _check_gauges(project, project.module(domain, "IN_TIDES"), start, end)
    if hydro.switch("TURBINE"):
        check_turbines(project.module(domain, "TURBINE"))
    if bed.switch("SAND_TRANSPORT"):
        _check_sand(project, domain)


def _check_gauges(
    project: Project, tide: Keywords, start: np.datetime64, end: np.datetime64
) -> None:
    tide.check_syntax()
    gauges = tide.blocks("<begingauge>", "<endgauge>")
    if len(gauges) in (0, 2):
        raise tide.error("<begingauge>", "MOHID needs one gauge, or three or more.")
    for gauge in gauges:
        if gauge.value("EVOLUTION").lower().startswith("time") and "TIME_SERIE_FILE" in gauge:
            file = project.read(project.name_of(gauge, "TIME_SERIE_FILE"))
            if file.switch("TIME_CYCLE"):
                continue
            times = read_series(file).time
            if times[0] > start or times[-1] < end:
                raise InputError(
                    f"{file.name}: it covers {times[0]} to {times[-1]}. Extend it to cover the "
                    f"run, {start} to {end}."
                )


def _check_sand(project: Project, domain: Domain) -> None:
    sand = project.module(domain, "SAND_DATA")
    sand.check_syntax()
    if not (bed := project.module(domain, "BOT_DAT")).blocks("<begin_rugosity>", "<end_rugosity>"):
        raise bed.error("SAND_TRANSPORT", "the sand module needs a <begin_rugosity> block.")
    nomfich = project.texts[domain.nomfich]
    needed = ["SAND_OUT", "SAND_END"]
    if sand.switch("BATHYM_EVOLUTION", True):
        bathymetry = project.module(domain, "IN_BATIM")
        if not bathymetry.switch("EVOLUTION"):
            raise bathymetry.error("EVOLUTION", "the sand module moves the bed, so set this to 1.")
        needed.append("EVOLUTION_FILE")
    for key in needed:
        if key not in nomfich:
            raise nomfich.error(key, "the sand module needs this entry. Add it.")


def check_turbines(file: Keywords) -> None:
    """MOHID has no default for any of a turbine's keywords, and runs on without them."""
    file.check_syntax()
    lists = file.blocks("<beginturbinelist>", "<endturbinelist>")
    turbines = lists[0].blocks("<<beginturbine>>", "<<endturbine>>") if lists else []
    if not turbines:
        raise file.error("<beginturbinelist>", "there is no complete list with a turbine in it.")
    for turbine in turbines:
        for key in TURBINE_KEYS:
            turbine.number(key)


def check_stations(file: Keywords, grid: Grid) -> None:
    for station in file.blocks("<BeginTimeSerie>", "<EndTimeSerie>"):
        if "COORD_X" not in station and "DEPTH_LEVEL" not in station:
            j, i, _ = (int(station.number(f"LOCALIZATION_{axis}")) - 1 for axis in "JIK")
            if not (0 <= j < len(grid.water) and 0 <= i < len(grid.water.T) and grid.water[j, i]):
                raise station.error("LOCALIZATION_I", "this station is not in water. Move it.")


def check_isolated_cells(grid: Grid, bathymetry: Keywords, model: Keywords) -> None:
    alone = grid.water & ~np.any(neighbours(np.pad(grid.water, 1)), axis=0)
    if alone[1:-1, 1:-1].any() and model.switch("STOP_ON_BATHYMETRY_CHANGE", True):
        j, i = np.argwhere(alone[1:-1, 1:-1])[0] + 2
        raise InputError(
            f"{bathymetry.name}: the water cell I = {i}, J = {j} has land on all sides, which "
            "stops MOHID. Make it land (-99)."
        )

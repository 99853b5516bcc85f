"""The gauges, discharges, series and saved states that drive a run."""

import re

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.binary import damaged
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.mohid import options
from tidewright.solvers.mohid.checks.entries import KEYWORDS, check_form
from tidewright.solvers.mohid.geometry import cell_of, is_water
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import Layers
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.series import read_series

#: Keywords that name a file, each with the switch that makes MOHID open it, if it takes one.
_FILES = {
    "TIME_SERIE_LOCATION": "TIME_SERIE",
    "STATISTICS_FILE": "STATISTICS",
    "STATISTICS_FILE_2D": "STATISTICS_2D",
    "STATISTICS_MLD_FILE": "STATISTICS_MLD",
    "STATISTICS_SHEAR_FILE": "STATISTICS_SHEAR",
    "DEADZONE_FILE": "DEADZONE",
    "REFERENCE_GAUGE_FILENAME": "HIGH_LOW_TIDE_OUTPUT",
    "BOXFLUXES": "BOX_TIME_SERIE",
    **dict.fromkeys(("FILE_TIDAL_COMPONENTS", "FILE_GAUGES_LOCATION", "SWITCH_FILE"), ""),
    **dict.fromkeys(("MOHID_JET_FILE", "RATING_CURVE_FILE"), ""),
}
_FIELD = re.compile(r"(?m)^ *<+[Bb]egin[^\n]*\n((?:(?! *<)[^\n]*\n)*)")
_LARGEST_AMPLITUDE, _LARGEST_PHASE = 20, 360
#: The VERTICAL_DISCHARGE that puts the water into the layer K_CELL.
_LAYER = 4
#: What each DISCHARGE_TYPE needs: a weir, a rating curve, a jet, and a level that is kept.
_TYPE_NEEDS = {
    2: ("WEIR_LENGTH", "CREST_HEIGTH"),
    5: ("RATING_CURVE_FILE",),
    6: ("MOHID_JET_FILE",),
    7: tuple(f"{name}_MAINTAIN_LEVEL" for name in ("TIME_SERIE", "AREA", "DT", "MAX_FLOW")),
}


def check_gauges(project: Project, files: dict[str, Keywords], grid: Grid) -> None:
    tide, gauges = files["tide"], options.gauges(files)
    if "FILE_TIDAL_COMPONENTS" in tide or _is_old_form(tide):
        return
    if len(gauges) in (0, 2):
        raise tide.error("<begingauge>", "MOHID needs one gauge, or three or more.")
    for gauge in gauges:
        for key in ("LONGITUDE", "LATITUDE"):
            if len(gauge.words(key)) != 3:
                raise gauge.error(key, "give each gauge this as degrees, minutes and seconds.")
        if ("METRIC_X" in gauge) != ("METRIC_X" in gauges[0]):
            raise gauge.error(0, "give METRIC_X and METRIC_Y for all of the gauges, or for none.")
        if "METRIC_X" in gauge:
            gauge.number("METRIC_Y")
        else:
            gauge_point(gauge, grid)
        if len(gauges) > 1 and not tide.switch("TRIANGULATION", True):
            gauge_cell(gauge, grid)
        columns = {"EVOLUTION": "LEVEL_COLUMN", "REF_EVOLUTION": "REFLEVEL_COLUMN"}
        for evolution, column in columns.items():
            if gauge.value(evolution) == "Time Serie":
                check_series(project, files["model"], gauge, "TIME_SERIE_FILE", column)
        if gauge.value("EVOLUTION") in ("", "Harmonics") and not constituents(gauge):
            raise gauge.error(0, "this gauge has no constituent that MOHID knows, such as M2.")


def _is_old_form(tide: Keywords) -> bool:
    """The form from before keywords has two lines of comment, and then the number of gauges."""
    return bool(re.match(r"([^\n]*\n){2} *\d+[ ,]+\d+", tide.text))


def gauge_point(gauge: Keywords, grid: Grid) -> np.ndarray:
    if "METRIC_X" in gauge or "GRID_I" not in gauge:
        return np.array([gauge.number(f"METRIC_{axis}") for axis in "XY"])
    return np.asarray(grid.centres[gauge_cell(gauge, grid)])


def gauge_cell(gauge: Keywords, grid: Grid) -> tuple[int, int]:
    if "GRID_I" in gauge:
        i, j = (int(gauge.number(key)) - 1 for key in ("GRID_J", "GRID_I"))
    else:
        i, j = grid.locate(gauge_point(gauge, grid)[None])[0].tolist()
    if not (0 <= i < len(grid.depth) and 0 <= j < len(grid.depth.T)):
        raise gauge.error(0, "this gauge is outside the grid. Move it.")
    return i, j


def constituents(gauge: Keywords) -> dict[str, list[float]]:
    """Amplitude and phase by name, of those that MOHID reads."""
    found = {}
    for name in dict.fromkeys(match[1] for match in gauge.entries()):
        if any(line.more["kind"] == "constituent" for line in KEYWORDS.find(name, "tide")):
            amplitude, phase = found[name] = gauge.numbers(name, 2)
            if len(gauge.words(name)) > 2:
                raise gauge.error(name, "give just the amplitude and the phase.")
            if not 0 <= amplitude <= _LARGEST_AMPLITUDE:
                raise gauge.error(name, "MOHID puts 0 for an amplitude that is not from 0 to 20 m.")
            if abs(phase) > _LARGEST_PHASE:
                raise gauge.error(
                    name, f"MOHID puts 0 for a phase beyond 360 degrees. Write {phase % 360:g}."
                )
    return found


def check_series(project: Project, model: Keywords, block: Keywords, key: str, column: str) -> None:
    """`key` and `column` are the block's keywords for the file and for its column."""
    file = project.read(project.name_of(block, key))
    check_form(file, "series")
    try:
        series = read_series(file)
    except RunFailed as error:
        raise InputError(f"{error}.") from None
    if column in block and not 2 <= block.number(column) <= (count := series.values.shape[1]):
        raise block.error(column, f"name a column from 2 to {count}.")
    if file.switch("TIME_CYCLE"):
        series.check_cycle()
        return
    start, end = options.period(model)
    if series.time[0] > start or series.time[-1] < end:
        raise InputError(
            f"{file.name}: it covers {series.time[0]} to {series.time[-1]}. Extend it to cover the "
            f"run, {start} to {end}."
        )


def check_discharges(
    project: Project, files: dict[str, Keywords], grid: Grid, layers: Layers
) -> None:
    file = files["discharges"]
    for block in file.blocks("<begindischarge>", "<enddischarge>"):
        for key in ("NAME", *_TYPE_NEEDS.get(int(block.number("DISCHARGE_TYPE", 1)), ())):
            if key not in block:
                raise block.error(0, f"MOHID needs the keyword {key} for this discharge.")
        if "DATA_BASE_FILE" in block:
            check_series(project, files["model"], block, "DATA_BASE_FILE", "FLOW_COLUMN")
        by_layer = block.number("VERTICAL_DISCHARGE", _LAYER) == _LAYER
        by_layer &= not block.switch("DISCHARGE_UNIFORM")
        if (by_layer or "K_CELL" in block) and block.number("K_CELL") > layers.count:
            raise block.error("K_CELL", f"name a layer from 1 to {layers.count}.")
        if block.value("SPATIAL_EMISSION").lower() not in ("", "point"):
            project.name_of(block, "SPATIAL_FILE")
        elif not is_water(grid, cell := cell_of(block, grid, "J_CELL", "I_CELL")):
            if not file.switch("IGNORE_ON") and "MOHID_JET_FILE" not in block:
                raise block.error(0, "this discharge is not in water. Move it.")
        elif by_layer and not layers.is_wet(grid.depth[cell], int(block.number("K_CELL"))):
            raise block.error("K_CELL", "this layer lies below the bed here. Name a higher one.")


def check_named_files(project: Project, files: dict[str, Keywords]) -> None:
    for kind, file in files.items():
        for match in file.entries("|".join(_FILES)):
            read = not (switch := _FILES[match[1]]) or file.is_ever_on(switch)
            if read or (kind, match[1]) == ("hydrodynamic", "BOXFLUXES"):
                project.name_of(file.entry(match), match[1])
        for match in _FIELD.finditer(file.text if kind != "grid" else ""):
            field = Keywords(file.name, match[1], file.line_at(match.start(1)))
            if kind != "hydrodynamic" or _is_on(file, match[0]):
                _check_field(project, files["model"], field)


def _is_on(hydro: Keywords, block: str) -> bool:
    """A deck may keep the block of something that it has turned off."""
    switches = {"dragcoef": "OBSTACLE", "thinwalls": "THIN_WALLS", "scraper": "SCRAPER"}
    return any(hydro.switch(key) for tag, key in switches.items() if f"<begin_{tag}" in block)


def _check_field(project: Project, model: Keywords, field: Keywords) -> None:
    source = field.value("FILE_IN_TIME").lower()
    if source in ("", "none"):
        source = field.value("INITIALIZATION_METHOD").lower()
    if source not in ("", "constant", "sponge", "analytic profile", "analytic wave"):
        for match in field.entries(r"FILENAME(?:_[XYZ])?"):
            project.name_of(field, match[1])
    if source == "timeserie" and "FILENAME" in field:
        check_series(project, model, field, "FILENAME", "DATA_COLUMN")


def check_hot_start(project: Project, files: dict[str, Keywords]) -> None:
    import h5py

    hydro, turbulence = files["hydrodynamic"], files["turbulence"]
    hot = hydro.switch("CONTINUOUS")
    if turbulence.value("MODTURB") == "turbulence_equation":
        if turbulence.switch("CONTINUOUS") != hot:
            raise turbulence.error(
                "CONTINUOUS", f"set it to {hot:d}, as in {hydro.name}. MOHID stops otherwise."
            )
        if hot:
            project.name_of(files["nomfich"], "TURB_INI")
    if not hot:
        return
    path = project.template.path(project.name_of(files["nomfich"], "IN_CNDI"))
    if not h5py.is_hdf5(path):  # the older, binary format
        return
    with damaged(path), h5py.File(path, "r", locking=False) as file:
        date = " ".join(map(str, file["Time/Time"][:]))
    saved = Keywords(str(path), f"TIME : {date}").time("TIME")
    if abs(saved - files["model"].time("START")) > np.timedelta64(10, "ms"):
        when = np.datetime_as_string(saved, "s")
        raise files["model"].error(
            "START", f"the run starts from {path}, saved at {when}. Use that."
        )

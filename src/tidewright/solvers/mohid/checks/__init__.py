"""What would stop MOHID, or spoil a run without a word, found before it starts."""

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.solvers.mohid import options
from tidewright.solvers.mohid.checks import bed, entries, forcing
from tidewright.solvers.mohid.geometry import read_grid
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import read_layers
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.tree import Domain

_TURBINE_KEYS = (
    *("POS_LONG", "POS_LAT", "DIAMETER", "HEIGHT", "CT", "CP"),
    *("LOWER_VEL", "UPPER_VEL", "TIMESERIE"),
)


def read_domain(project: Project, domain: Domain) -> tuple[dict[str, Keywords], Grid, np.ndarray]:
    """The domain's files by kind, its grid, and the cells of its open boundary.

    This makes the checks that the stand-in needs too. `check_run` has the rest.
    """
    entries.check_form(project.texts[domain.nomfich], "nomfich")
    entries.check_form(project.module(domain, "IN_DAD3D"), "hydrodynamic")
    files = options.modules(project, domain)
    for kind, file in files.items():
        entries.check_form(file, kind)
    hydro = files["hydrodynamic"]
    _check_period(files["model"], project.module(project.domains[0], "IN_MODEL"))
    if read_layers(files["geometry"]).count > 1 and _has_block(files["bed"], "_manning"):
        raise files["bed"].error(
            "<begin_manning>", "with more than one layer, use <begin_rugosity>."
        )
    if hydro.switch("SUBMODEL") and domain.level == 0:
        raise hydro.error(
            "SUBMODEL",
            "this domain takes its boundary from a parent, but Tree.dat gives it none. Name the "
            "outermost domain's nomfich as model.deck, and this one as model.domain.",
        )
    grid, boundary = read_grid(files["grid"])
    for kind, is_on in {
        "tide": options.uses_gauges(hydro),
        "discharges": hydro.switch("WATER_DISCHARGES"),
        "sand": files["bed"].switch("SAND_TRANSPORT"),
    }.items():
        if is_on:
            project.module_name(domain, options.NOMFICH_KEYS[kind])
    if "tide" in files:
        forcing.check_gauges(project, files, grid)
    if hydro.switch("TURBINE"):
        check_turbines(project.module(domain, "TURBINE"))
    if "sand" in files:
        _check_sand(files)
    return files, grid, boundary


def check_run(project: Project, files: dict[str, Keywords], grid: Grid) -> None:
    """The checks that matter only to MOHID itself."""
    hydro, layers = files["hydrodynamic"], read_layers(files["geometry"], grid)
    entries.check_needs(project, files)
    if files["grid"].switch("EVOLUTION") and not files["model"].switch("SEDIMENT"):
        _require_outputs(files["nomfich"], ["EVOLUTION_FILE"], "a bed that may move (EVOLUTION)")
    _check_options(files)
    _check_friction(files)
    _check_output_times(files)
    bed.check_layers(files, grid, layers)
    forcing.check_hot_start(project, files)
    forcing.check_named_files(project, files)
    for file in files.values():
        project.listed_in(file)
    if "discharges" in files:
        forcing.check_discharges(project, files, grid, layers)
    for file in files.values():
        wanted = file.is_ever_on("OUTPUT_PROFILE")
        if wanted and "PROFILE_OUTPUT_TIME" not in (places := station_file(project, file)):
            raise file.error("OUTPUT_PROFILE", f"MOHID needs PROFILE_OUTPUT_TIME in {places.name}.")
    if hydro.switch("TIME_SERIE"):
        bed.check_stations(station_file(project, hydro), grid, layers)


def station_file(project: Project, module: Keywords) -> Keywords:
    """Where a module's stations and profiles are listed."""
    if "TIME_SERIE_LOCATION" in module:
        return project.read(project.name_of(module, "TIME_SERIE_LOCATION"))
    return module


def other_files(project: Project, files: dict[str, Keywords]) -> dict[str, Keywords]:
    """The file of stations, if it is a separate one. In the table of keywords its kind is empty."""
    hydro = files["hydrodynamic"]
    if not (hydro.switch("TIME_SERIE") and "TIME_SERIE_LOCATION" in hydro):
        return {}
    stations = station_file(project, hydro)
    entries.check_form(stations, "")
    return {"": stations} if stations not in files.values() else {}


def _has_block(file: Keywords, name: str) -> bool:
    return bool(file.blocks(f"<begin{name}>", f"<end{name}>"))


def _check_period(model: Keywords, outermost: Keywords) -> None:
    if options.period(model) != options.period(outermost):
        raise model.error("START", "give all domains the same START and END.")
    steps = options.run_seconds(model) / (model.number("DT") or np.nan)
    if not steps >= 1 or (abs(steps - round(steps)) > 1e-6 and not model.switch("VARIABLEDT")):
        raise model.error("DT", "make END - START a whole number of steps.")
    if abs(model.number("GMTREFERENCE", 0)) > 12:
        raise model.error("GMTREFERENCE", "give the time zone in hours, from -12 to 12.")


def _check_options(files: dict[str, Keywords]) -> None:
    """The rules of MOHID's hydrodynamic module that the table of keywords cannot hold."""
    hydro = files["hydrodynamic"]
    hot = hydro.switch("CONTINUOUS")
    for key in ("UP_CENTER", "IMPLICIT_VERTADVECTION", "IMPLICIT_VERTDIFFUSION"):
        if not 0 <= hydro.number(key, 1) <= 1:
            raise hydro.error(key, "give a value from 0 to 1.")
    for key in ("ATM_PERIOD", "WIND_SMOOTH_PERIOD"):
        if hydro.number(key, 1) <= 0:
            raise hydro.error(key, "give a time above 0, or delete the line.")
    seconds, key = options.flather_cold_period(hydro)
    if seconds > (whole := options.run_seconds(files["model"])):
        raise hydro.error(
            key,
            f"this eases the boundary in over {seconds / 3600:g} h, and MOHID stops if the run, of "
            f"{whole / 3600:g} h, is shorter. Make the run longer.",
        )
    implicit = hydro.number("IMPLICIT_VERTADVECTION", hydro.number("IMPLICIT_VERTCONVECTION", 1))
    if hydro.number("ADV_METHOD_V", 1) in (2, 3) and implicit:
        raise hydro.error("ADV_METHOD_V", "MOHID takes this only with IMPLICIT_VERTADVECTION : 0.")
    if hot and hydro.number("WIND", 0) == 2 and not hydro.switch(options.OPERATIONAL):
        raise hydro.error("WIND", "MOHID cannot ease the wind in after a hot start. Set it to 1.")
    if hot and hydro.switch("BAROCLINIC") and hydro.switch("RAMP"):
        hydro.time("RAMP_START")
    _check_radiation(files)
    axis = hydro.number("VERTICAL_AXISYMMETRIC", 0)
    if axis and files["grid"].numbers("ILB_IUB" if axis == 1 else "JLB_JUB", 2)[1] != 3:
        raise hydro.error("VERTICAL_AXISYMMETRIC", "this needs a grid three cells wide.")


def _check_radiation(files: dict[str, Keywords]) -> None:
    hydro = files["hydrodynamic"]
    boundary = options.forcing_of(hydro)
    if boundary.radiation == options.BLUMBERG_KANTHA and "TLAG_FILE" not in hydro:
        raise hydro.error("RADIATION", "MOHID stops on this without the keyword TLAG_FILE.")
    if boundary.radiation == options.WIND_WAVE and hydro.number("LOCAL_SOLUTION", 1) not in (3, 4):
        raise hydro.error("RADIATION", "MOHID stops on this unless LOCAL_SOLUTION is 3 or 4.")
    if boundary.by_assimilation and "assimilation" not in files:
        raise hydro.error("LOCAL_SOLUTION", "MOHID stops on this without `DATA_ASSIMILATION : 1`.")


def _check_friction(files: dict[str, Keywords]) -> None:
    file, turbulence = files["bed"], files["turbulence"]
    blocks = [b for n in ("_manning", "_rugosity") for b in file.blocks(f"<begin{n}>", f"<end{n}>")]
    if not blocks and "CHEZY_COEFFICIENT" not in file:
        raise file.error("<begin_manning>", "give the roughness in this block or <begin_rugosity>.")
    for block in blocks:
        if not block.switch("OLD"):
            block.number("DEFAULTVALUE")
    for model, key in {"MODVISH": "VISCOSITY_H", "MODTURB": "VISCOSITY_V"}.items():
        if turbulence.value(model) in ("", "constant"):
            turbulence.number(key)
    if turbulence.switch("MLD") and turbulence.value("MODTURB") in ("", "constant"):
        raise turbulence.error(
            "MLD", "MOHID has no mixed layer if MODTURB is constant. Set it to 0."
        )


def _check_output_times(files: dict[str, Keywords]) -> None:
    whole = options.run_seconds(files["model"])
    for kind, file in files.items():
        maps = file.is_ever_on("OUTPUT_(?:HDF|SHEAR_STRESS)")
        always = kind in ("hydrodynamic", "turbulence", "sand")
        for match, line in entries.known(file, kind):
            read = always or maps or (kind == "water" and "RESTART" in match[1])
            if line.more["kind"] != "times" or not read:
                continue
            *firsts, interval = file.numbers(match[1], len(file.words(match[1])))
            if not firsts and interval <= 0:  # no output
                continue
            if not firsts or interval <= 0 or firsts != sorted(firsts):
                raise file.error(match[1], "give the first time and then the interval, in seconds.")
            if firsts[-1] > whole:
                raise file.error(match[1], f"the run ends after {whole:g} s, before this output.")


def _check_sand(files: dict[str, Keywords]) -> None:
    if not _has_block(files["bed"], "_rugosity"):
        raise files["bed"].error(
            "SAND_TRANSPORT", "the sand module needs a <begin_rugosity> block."
        )
    needed = ["SAND_OUT", "SAND_END"]
    if files["sand"].switch("BATHYM_EVOLUTION", True):
        if not files["grid"].switch("EVOLUTION"):
            raise files["grid"].error(
                "EVOLUTION", "the sand module moves the bed, so set this to 1."
            )
        needed.append("EVOLUTION_FILE")
    _require_outputs(files["nomfich"], needed, "the sand module")


def _require_outputs(nomfich: Keywords, keys: list[str], user: str) -> None:
    for key in keys:
        if key not in nomfich:
            raise nomfich.error(key, f"{user} needs this entry. Add it.")


def check_turbines(file: Keywords) -> None:
    """MOHID has no default for any of a turbine's keywords, and runs on without them."""
    entries.check_form(file, "turbines")
    lists = file.blocks("<beginturbinelist>", "<endturbinelist>")
    turbines = lists[0].blocks("<<beginturbine>>", "<<endturbine>>") if lists else []
    if not turbines:
        raise file.error("<beginturbinelist>", "there is no complete list with a turbine in it.")
    for turbine in turbines:
        for key in _TURBINE_KEYS:
            turbine.number(key)

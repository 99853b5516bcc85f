"""What a domain's run does: its modules, its open boundary, its ramps and its mean level."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tidewright.solvers.adapter import Ramp
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import read_layers
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.series import read_series
from tidewright.solvers.mohid.tree import Domain

DAY = 86400.0
#: The key of nomfich.dat for each kind of file in the table of keywords.
NOMFICH_KEYS = {
    "grid": "IN_BATIM",
    "model": "IN_MODEL",
    "geometry": "DOMAIN",
    "hydrodynamic": "IN_DAD3D",
    "turbulence": "IN_TURB",
    "bed": "BOT_DAT",
    "water": "DISPQUAL",
    "atmosphere": "SURF_DAT",
    "air-water": "AIRW_DAT",
    "tide": "IN_TIDES",
    "discharges": "DISCHARG",
    "assimilation": "ASSIMILA_DAT",
    "sand": "SAND_DATA",
}
OPERATIONAL = "OPERATIONAL_MODEL_DEFAULT"
#: The values of RADIATION.
WIND_WAVE, FLATHER, BLUMBERG_KANTHA = 1, 2, 3
#: The values of LOCAL_SOLUTION that take each part of the solution outside a radiating boundary.
_WITH_GAUGES, _WITH_PARENT, _WITH_ASSIMILATION = (4, 6, 7, 8), (2, 5, 6, 7), (3, 5, 7, 8)


class Forcing(NamedTuple):
    """A domain's open boundary: its RADIATION, and the parts that add up to its level."""

    radiation: int
    by_gauges: bool
    by_parent: bool
    by_assimilation: bool

    @property
    def radiates(self) -> bool:
        return self.radiation in (WIND_WAVE, FLATHER)


def forcing_of(hydro: Keywords) -> Forcing:
    if hydro.switch(OPERATIONAL):
        return Forcing(FLATHER, by_gauges=False, by_parent=False, by_assimilation=True)
    radiation, solution = int(hydro.number("RADIATION", 0)), hydro.number("LOCAL_SOLUTION", 1)
    tide, nested = hydro.switch("TIDE"), hydro.switch("SUBMODEL")
    if radiation not in (WIND_WAVE, FLATHER):
        return Forcing(radiation, tide, nested, by_assimilation=False)
    return Forcing(
        radiation,
        by_gauges=tide and solution in _WITH_GAUGES,
        by_parent=nested and solution in _WITH_PARENT,
        by_assimilation=solution in _WITH_ASSIMILATION,
    )


def is_upwind(hydro: Keywords) -> bool:
    """Whether ADV_METHOD_H is first-order upwind, which the operational defaults overrule."""
    return hydro.number("ADV_METHOD_H", 1) == 1 and not hydro.switch(OPERATIONAL)


def period(model: Keywords) -> tuple[np.datetime64, np.datetime64]:
    """Start and end, in the model's own time zone."""
    return model.time("START"), model.time("END")


def run_seconds(model: Keywords) -> float:
    start, end = period(model)
    return float((end - start) / np.timedelta64(1, "s"))


def uses_gauges(hydro: Keywords) -> bool:
    return hydro.switch("TIDE") and not hydro.switch(OPERATIONAL)


def module_names(project: Project, domain: Domain) -> dict[str, str]:
    """The files that the domain's run reads, by kind.

    Those that a switch turns on are left out if they are missing: the checks then name the switch.
    """
    hydro = project.module(domain, "IN_DAD3D")
    optional = {
        "tide": uses_gauges(hydro),
        "discharges": hydro.switch("WATER_DISCHARGES"),
        "assimilation": hydro.switch("DATA_ASSIMILATION") or hydro.switch(OPERATIONAL),
        "sand": project.module(domain, "BOT_DAT").switch("SAND_TRANSPORT"),
    }
    nomfich = project.texts[domain.nomfich]
    return {"nomfich": domain.nomfich} | {
        kind: project.module_name(domain, key)
        for kind, key in NOMFICH_KEYS.items()
        if kind not in optional or (optional[kind] and project.resolve(nomfich.value(key)))
    }


def modules(project: Project, domain: Domain) -> dict[str, Keywords]:
    return {kind: project.read(name) for kind, name in module_names(project, domain).items()}


def gauges(files: dict[str, Keywords]) -> list[Keywords]:
    return files["tide"].blocks("<begingauge>", "<endgauge>") if "tide" in files else []


def flather_cold_period(hydro: Keywords) -> tuple[float, str]:
    """Over how many seconds a radiating boundary is eased in, and the keyword that says so."""
    if hydro.switch(OPERATIONAL) and not hydro.switch("CONTINUOUS"):
        return 2 * DAY, OPERATIONAL
    eased = hydro.number("RADIATION", 0) == FLATHER
    eased &= hydro.number("LOCAL_SOLUTION", 1) not in (1, 2, 4)
    return hydro.number("FLATHER_COLD_PERIOD", 0) if eased else 0, "FLATHER_COLD_PERIOD"


def ramps(project: Project, domain: Domain) -> list[Ramp]:
    names = module_names(project, domain)
    return [
        Ramp(seconds, f"{key} in {names[kind]}")
        for kind, seconds, key in _ramps(modules(project, domain))
        if seconds > 0
    ]


def _ramps(files: dict[str, Keywords]) -> Iterator[tuple[str, float, str]]:
    for seconds, key in _hydrodynamic_ramps(files):
        yield "hydrodynamic", seconds, key
    if "discharges" in files:
        yield "discharges", files["discharges"].number("SLOW_START", 0), "SLOW_START"
    if file := files.get("assimilation"):
        usual = file.number("COLD_RELAX_PERIOD_DEFAULT", 0)
        for block in file.blocks("<beginproperty>", "<endproperty>"):
            yield "assimilation", block.number("COLD_RELAX_PERIOD", usual), "COLD_RELAX_PERIOD"
            if "HARMONICS" in block and block.switch("HARMONICS"):
                yield "assimilation", block.number("SLOWSTART", 0), "SLOWSTART"


def _hydrodynamic_ramps(files: dict[str, Keywords]) -> Iterator[tuple[float, str]]:
    hydro = files["hydrodynamic"]
    hot, operational = hydro.switch("CONTINUOUS"), hydro.switch(OPERATIONAL)
    yield flather_cold_period(hydro)
    if not hot:
        yield hydro.number("SLOWSTART", 0), "SLOWSTART"
        if hydro.switch("TWO_WAY"):
            yield hydro.number("UPSCALING_COLD_PERIOD", 0), "UPSCALING_COLD_PERIOD"
    given = hydro.number("RAMP_PERIOD", 0) * (hydro.switch("BAROCLINIC") and hydro.switch("RAMP"))
    if operational:
        if not hot and read_layers(files["geometry"]).count > 1:
            yield given or 3 * DAY, OPERATIONAL
        return
    if hydro.switch("BAROCLINIC") and hydro.switch("RAMP"):
        start = files["model"].time("START")
        gone = (start - hydro.time("RAMP_START")) / np.timedelta64(1, "s") if hot else 0
        yield (given or DAY * hydro.number("INERTIAL_PERIODS", 1)) - float(gone), "RAMP"
    if hydro.number("WIND", 0) == 2:
        yield hydro.number("WIND_SMOOTH_PERIOD", DAY), "WIND_SMOOTH_PERIOD"
    pressure = hydro.switch("ATM_PRESSURE") or hydro.switch("IMPOSE_INVERTED_BAROMETER")
    if pressure and hydro.switch("ATM_RAMP"):
        yield hydro.number("ATM_PERIOD", DAY), "ATM_RAMP"


def mean_level(project: Project, domain: Domain) -> float | None:
    """At the domain's open boundary, in m above its own datum. None if the deck does not tell."""
    files = modules(project, domain)
    forcing = forcing_of(files["hydrodynamic"])
    if not (forcing.by_parent and domain.level):
        return gauges_mean(project, files) if forcing.by_gauges else None
    outer, step = mean_level(project, project.lineage(domain)[1]), datum_step(project, files)
    return None if outer is None or step is None else round(outer + step, 2)


def datum_step(project: Project, files: dict[str, Keywords]) -> float | None:
    """What a nest adds to its parent's levels, on average. None if the deck does not tell.

    That is how a nest with depths below chart datum follows a parent that counts from mean level.
    """
    hydro = files["hydrodynamic"]
    gauged = gauges_mean(project, files) if forcing_of(hydro).by_gauges else 0
    return None if gauged is None else gauged + hydro.number("WATER_LEVEL_INCREASE", 0)


def gauges_mean(project: Project, files: dict[str, Keywords]) -> float | None:
    """The level that the gauges impose on average, in m. None if the deck does not tell."""
    levels = []
    for gauge in gauges(files):
        if gauge.value("REF_EVOLUTION") == "Time Serie":
            return None
        level = gauge.number("REF_LEVEL", 0) * gauge.number("REF_AMP_FACTOR", 1)
        if gauge.value("EVOLUTION") == "Time Serie":
            series = read_series(project.read(project.name_of(gauge, "TIME_SERIE_FILE")))
            values = series.values[:, int(gauge.number("LEVEL_COLUMN")) - 1]
            # Unlike the mean, this does not depend on where in a cycle the series ends.
            level += float(np.mean(np.percentile(values, [5, 95])))
        elif gauge.value("EVOLUTION") == "Constant":
            level += gauge.number("WATER_LEVEL", 0)
        elif "Z0" in gauge:
            amplitude, phase = gauge.numbers("Z0", 2)
            level += amplitude * np.cos(np.radians(phase))
        levels.append(level)
    return round(float(np.mean(levels)), 2) if levels else None

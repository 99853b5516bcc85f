"""The small inlet as MOHID decks, each with one kind of input."""

import shutil

import h5py
import numpy as np
from inlet import Inlet, block, keywords, save
from mohid_bay import grid_file, series
from support import replace_in

from to_standin_cases.runs import EASED, MINUTES, SINE, STATIONS, X, Y, run_real


def mohid(folder, inlet=None, gauges=None):
    inlet = inlet or Inlet()
    deck = inlet.mohid(folder / "deck")
    stations = "".join(
        f"<BeginTimeSerie>\nNAME : {name}\n"
        + keywords(LOCALIZATION_I=j + 1, LOCALIZATION_J=i + 2, LOCALIZATION_K=1)
        + "<EndTimeSerie>\n"
        for name, (i, j) in STATIONS.items()
    )
    save(deck, {"data/stations.dat": "DT_OUTPUT_TIME : 600\n" + stations})
    more = keywords(TIME_SERIE=1, TIME_SERIE_LOCATION="../data/stations.dat", SLOWSTART=7200)
    replace_in(deck / "data/IN_DAD3D.dat", "TIDE : 1\n", "TIDE : 1\n" + more)
    replace_in(deck / "data/IN_MODEL.dat", "DT : 15", "DT : 5")
    if gauges:
        text = ""
        for n, (point, entries) in enumerate(gauges.items()):
            x, y = inlet.world(*point)
            place = {"LONGITUDE": "-8 0 0", "LATITUDE": "37 0 0", "METRIC_X": x, "METRIC_Y": y}
            text += block(
                "gauge", NAME=f"g{n}", **place, **{"REF_LEVEL": 0, "TIME_REF": 0} | entries
            )
        save(deck, {"data/IN_TIDES.dat": text})
    return deck


def prepend(deck, **texts):
    """MOHID takes the first of two equal keywords."""
    for name, text in texts.items():
        path = deck / ("exe/nomfich.dat" if name == "nomfich" else f"data/{name}.dat")
        path.write_text(text + (path.read_text() if path.exists() else ""))
    return deck


def _mohid_with(inlet=None, **texts):
    return lambda folder: prepend(mohid(folder, inlet), **texts)


def _property(name, more="", **field):
    kind = "z" if "level" in name else name[-1].lower()
    text = keywords(NAME=name, UNITS="m", DIMENSION=3 if name[0] == "v" else 2)
    text += f"<<begin_field>>\n{keywords(DEFAULTVALUE=0, **field)}{more}<<end_field>>\n"
    text += f"<<begin_coef>>\n{keywords(DEFAULTVALUE=1e9, TYPE_ZUV=kind)}<<end_coef>>\n"
    return f"<beginproperty>\n{text}<endproperty>\n"


def _assimilating(deck, level, east, north, **hydro):
    replace_in(deck / "data/IN_DAD3D.dat", "SLOWSTART : 7200\n", "")
    radiating = {"TIDE": 0, "RADIATION": 2, "LOCAL_SOLUTION": 3, "DATA_ASSIMILATION": 1}
    return prepend(
        deck,
        IN_DAD3D=keywords(**radiating | {"FLATHER_COLD_PERIOD": 7200} | hydro),
        nomfich=keywords(ASSIMILA_DAT="../data/outer.dat", ASSIMILA_HDF="../res/outer.hdf"),
        outer=level + east + north,
    )


def _from_series(folder, **hydro):
    quarter = 0.2 * np.cos(2 * np.pi * MINUTES / 240)
    deck = prepend(mohid(folder), sea=series(np.c_[MINUTES, SINE + 0.3, quarter], "MINUTES"))
    source = {"FILE_IN_TIME": "TIMESERIE", "FILENAME": "../data/sea.dat"}
    level = _property("water level", **source, DATA_COLUMN=2)
    north = _property("velocity V", **source, DATA_COLUMN=3)
    return _assimilating(deck, level, _property("velocity U"), north, **hydro)


def _relaxed(folder):
    """No gauge drives it: the level of the boundary's cells is relaxed to a series."""
    deck = prepend(mohid(folder), sea=series(np.c_[MINUTES, EASED], "MINUTES"))
    source = {"FILE_IN_TIME": "TIMESERIE", "FILENAME": "../data/sea.dat", "DATA_COLUMN": 2}
    sponge = keywords(INITIALIZATION_METHOD="SPONGE", SPONGE_OUT=5, SPONGE_CELLS=2)
    level = _property("water level", **source).replace("<<end_coef", f"{sponge}<<end_coef")
    return _assimilating(deck, level, "", "", RADIATION=0, LOCAL_SOLUTION=1, BRWATERLEVEL=1)


def write_outer(path, harmonic):
    """A coarse model round the inlet: its tide grows to the east, and its current to the north."""
    lon, lat = np.meshgrid(np.linspace(-8.1, -7.9, 11), np.linspace(36.9, 37.1, 11), indexing="ij")
    east = (lon[1:, 1:] + lon[:-1, :-1]) / 2 + 8
    sizes = {
        "water level": (1 + 5 * east, 90),
        "velocity U": (0 * east + 1e-3, 0),
        "velocity V": (0.2 + 0 * east, 0),
    }
    with h5py.File(path, "w") as file:
        file["Grid/Longitude"], file["Grid/Latitude"] = lon, lat
        file["Grid/Bathymetry"] = 10 + 0 * east
        file["Grid/WaterPoints"] = file["Grid/WaterPoints2D"] = np.ones(east.shape, "i4")
        file["Grid/WaterPoints3D"] = np.ones((1, *east.shape), "i4")
        for n, minute in enumerate(MINUTES[:2] * 48 if harmonic else MINUTES, 1):
            file[f"Time/Time_{n:05}"] = np.array([2020, 1, 1, *divmod(minute, 60), 0], "f4")
        for name, (size, phase) in sizes.items():
            name = name if name[0] == "w" else f"barotropic {name}"
            if harmonic:
                file[f"Results/{name}/M6/amplitude"] = size
                file[f"Results/{name}/M6/phase"] = phase + 0 * size
                continue
            for n, minute in enumerate(MINUTES, 1):
                wave = size * np.cos(2 * np.pi * minute / 240 - np.radians(phase))
                file[f"Results/{name}/{name}_{n:05}"] = wave


def _from_hdf(folder, harmonic=False):
    deck = mohid(folder, Inlet(geographic=True, angle=0))
    write_outer(deck / "data/outer.hdf5", harmonic)
    field = {"FILE_IN_TIME": "HDF", "FIELD4D": 1, "SPATIAL_INTERPOL": 1, "EXTRAPOLATE": 1}
    field |= {"FILENAME": "../data/outer.hdf5", "TYPE_ZUV": "z"}
    more = ""
    if harmonic:
        field |= {"HARMONICS": 1, "HARMONICS_FIELD_DIM": "M6/amplitude", "SLOWSTART": 7200}
        more = "<<<beginharmonics>>>\nM6\n<<<endharmonics>>>\n"
    level = _property("water level", more, **field, ADDING_FACTOR=0.2)
    return _assimilating(
        deck, level, *(_property(f"barotropic velocity {a}", more, **field) for a in "UV")
    )


def _operational(folder):
    """Its boundary is eased in over two days."""
    minutes = np.arange(0, 56 * 60 + 1, 10)
    tide = np.sin(2 * np.pi * minutes / 240)
    deck = _from_series(folder, OPERATIONAL_MODEL_DEFAULT=1, RADIATION=0, LOCAL_SOLUTION=1)
    save(deck, {"data/sea.dat": series(np.c_[minutes, tide, 0 * tide], "MINUTES")})
    air = block("property", NAME="atmospheric pressure", UNITS="Pa", DEFAULTVALUE=101325)
    calm = {"UNITS": "N/m2", "DEFAULTVALUE": "0 0", "REMAIN_CONSTANT": 1}
    stress = block("property", NAME="wind stress", **calm)
    model = keywords(END="2020 1 3 8 0 0", DT=15)
    return prepend(deck, IN_MODEL=model, SURF_DAT=air, AIRW_DAT=stress)


def _hot(folder, binary=False):
    form = keywords(WRITE_CONTINUOUS_FORMAT=3, READ_CONTINUOUS_FORMAT=3) * binary
    first = prepend(mohid(folder / "first"), IN_MODEL=keywords(END="2020 1 1 4 0 0"), IN_DAD3D=form)
    run_real("mohid", first)
    deck = mohid(folder)
    shutil.copy(first / "res/OUT_FIN.hdf", deck / "data/state.fin")
    replace_in(deck / "data/IN_DAD3D.dat", "SLOWSTART : 7200", f"{form}CONTINUOUS : 1")
    start = keywords(START="2020 1 1 4 0 0")
    return prepend(deck, IN_MODEL=start, nomfich=keywords(IN_CNDI="../data/state.fin"))


def _river(rows, unit, more="", **entries):
    place = {"NAME": "river", "I_CELL": 11, "J_CELL": 3, "K_CELL": 1}
    river = block("discharge", **place, DATA_BASE_FILE="../data/q.dat", FLOW_COLUMN=2, **entries)
    return _mohid_with(
        IN_DAD3D=keywords(WATER_DISCHARGES=1),
        nomfich=keywords(DISCHARG="../data/river.dat"),
        river=more + river,
        q=series(rows, unit, TIME_CYCLE=1),
    )


def _nested(folder, rise=0):
    """The nest has the channel and its mouths, in cells of half the size. Its datum lies `rise`
    below its parent's."""
    deck = mohid(folder)
    shutil.copytree(deck / "data", deck / "nest/data")
    x = np.interp(np.arange(2, 13) / 2, np.arange(len(X)), X)
    y = np.interp(np.arange(3, 21) / 2, np.arange(len(Y)), Y)
    middles = [
        np.searchsorted(own, (fine[1:] + fine[:-1]) / 2) - 1 for own, fine in ((X, x), (Y, y))
    ]
    depth = np.nan_to_num(Inlet().depth - rise, nan=-99)[np.ix_(*middles)]
    grid = grid_file(depth, x - x[0], y - y[0]).replace("0 0", f"{500_000 + x[0]} {4e6 + y[0]}", 1)
    nomfich = (deck / "exe/nomfich.dat").read_text().replace("../", "../nest/")
    nomfich = nomfich.replace("General Data/Bathymetry", "data/grid")
    station = keywords(NAME="throat", COORD_X=501_040, COORD_Y=4_000_740, LOCALIZATION_K=1)
    stations = f"DT_OUTPUT_TIME : 600\n<BeginTimeSerie>\n{station}<EndTimeSerie>\n"
    hydro = keywords(SUBMODEL=1, RADIATION=2, LOCAL_SOLUTION=2, MISSING_NULL=1, CORIOLIS=0)
    hydro += keywords(WATER_LEVEL_INCREASE=rise)
    hydro += keywords(TIME_SERIE=1, TIME_SERIE_LOCATION="../nest/data/stations.dat")
    files = {"exe/nomfich.dat": nomfich, "data/grid.dat": grid, "data/stations.dat": stations}
    save(deck / "nest", files | {"data/IN_DAD3D.dat": hydro, "res/Run1/.keep": ""})
    replace_in(deck / "data/stations.dat", "NAME : throat", "NAME : outer")
    replace_in(deck / "data/stations.dat", "NAME : basin", "NAME : outer basin")
    return save(deck, {"exe/Tree.dat": "a\nb\n+../exe\n++../nest/exe\n"})


def _under_imposed_flow(folder):
    """The nest's parent is not solved: it has series of a surge, a tide and a current."""
    levels = series(np.c_[MINUTES, MINUTES / 1000, EASED, EASED / 4], "MINUTES")
    deck = prepend(_nested(folder, rise=1), sea=levels)
    source = {"FILE_IN_TIME": "TIMESERIE", "FILENAME": "../data/sea.dat", "DEFAULTVALUE": 0}
    hydro = keywords(EVOLUTION="Imposed Solution")
    for column, tag in enumerate(("_waterlevel", "_waterlevel_astro"), 2):
        hydro += block(tag, NAME="water level", UNITS="m", **source, DATA_COLUMN=column)
    hydro += block("_velocity_u", NAME="velocity U", UNITS="m/s", DEFAULTVALUE=0)
    hydro += block("_velocity_v", NAME="velocity V", UNITS="m/s", **source, DATA_COLUMN=4)
    return save(deck, {"data/IN_DAD3D.dat": hydro})


WALLS = keywords(THIN_WALLS=1) + "<begin_thinwalls_v>\n4 4 1\n4 5 1\n<end_thinwalls_v>\n"
SPONGE = {"INITIALIZATION_METHOD": "SPONGE", "SPONGE_OUT": 150, "SPONGE_CELLS": 8}
MOHID = {
    "plain": _mohid_with(),
    "flather with gauges": _mohid_with(IN_DAD3D=keywords(RADIATION=2, LOCAL_SOLUTION=4)),
    "flather with series": _from_series,
    "flather with fields": _from_hdf,
    "flather with harmonics": lambda folder: _from_hdf(folder, harmonic=True),
    "operational defaults": _operational,
    "hot start": _hot,
    "hot start, binary": lambda folder: _hot(folder, binary=True),
    "river by month": _river(
        [(n, 2000 - 150 * n) for n in range(12)], "MONTHS", "SLOW_START : 7200\n"
    ),
    "river by hour": _river([(n, 300 * n) for n in range(24)], "HOURS"),
    "thin walls": _mohid_with(IN_DAD3D=WALLS),
    "obstacles": _mohid_with(
        IN_DAD3D=keywords(OBSTACLE=1)
        + block("_dragcoef", NAME="obstacle drag coefficient", UNITS="1/m", DEFAULTVALUE=0.01)
    ),
    "sponge of viscosity": _mohid_with(
        IN_TURB=keywords(MODVISH="file2D")
        + block("_viscosity_h", DEFAULTVALUE=5, TYPE_ZUV="z", **SPONGE)
    ),
    "relaxed level": _relaxed,
    "nest": _nested,
    "nest on another datum": lambda folder: _nested(folder, rise=3),
    "nest under an imposed flow": _under_imposed_flow,
}

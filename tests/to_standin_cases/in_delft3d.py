"""The small inlet as Delft3D-FLOW decks, each with one kind of input."""

import shutil

import numpy as np
from inlet import Inlet, lines, save
from support import TEMPLATES

from to_standin_cases.runs import MINUTES, SINE, STATIONS, run_real


def delft3d(folder, files=(), inlet=None, **entries):
    deck = (inlet or Inlet()).delft3d(folder / "deck")
    text = (deck / "inlet.mdf").read_text().splitlines(keepends=True)
    entries = {"Tlfsmo": 120} | entries
    kept = "".join(line for line in text if line[:7].strip() not in entries)
    obs = "".join(f"{name:<20} {i + 2} {j + 2}\n" for name, (i, j) in STATIONS.items())
    mdf = kept + "".join(f"{key:<7}= {value}\n" for key, value in entries.items())
    config = (TEMPLATES / "delft3d/twin_inlet/config_d_hydro.xml").read_text()
    save(deck, {"config_d_hydro.xml": config.replace("twin.mdf", "inlet.mdf")})
    return save(deck, {"inlet.mdf": mdf, "inlet.obs": obs, **dict(files)})


def table(location, parameters, rows, contents="Uniform"):
    text = f"table-name 'table'\ncontents '{contents}'\nlocation '{location}'\n"
    text += "time-function 'non-equidistant'\nreference-time 20200101\ntime-unit 'minutes'\n"
    text += "interpolation 'linear'\nparameter 'time' unit '[min]'\n"
    text += "".join(f"parameter '{name}' unit '[{unit}]'\n" for name, unit in parameters)
    text += f"records-in-table {len(rows)}\n"
    split = (line.partition(" ") for line in text.splitlines())
    return "".join(f"{key:<21}{value}\n" for key, _, value in split) + lines(rows)


def ends(name, unit):
    return [(f"{name} end {end}", unit) for end in "AB"]


def boundary(kind, labels="", cells="2 1 8 1", name="sea", alpha=0.0):
    return f"{name:<20} {kind} {cells} {alpha} {labels}\n"


def harmonics(*amplitudes):
    rows = "".join(f"0 {amplitude}\n" for amplitude in amplitudes)
    return f"0 90\n\n{rows * 2}\n" + "  90\n" * 2 * len(amplitudes)


def _rating(rows):
    head = {
        "table-name": "'Boundary Section : 2'",
        "contents": "'Uniform             '",
        "location": "'head                '",
        "xy-function": "'equidistant'",
        "interpolation": "'linear'",
    }
    text = "".join(f"{key:<21}{value}\n" for key, value in head.items())
    text += f"{'parameter':<21}'total discharge (t)  end A'               unit '[m3/s]'\n"
    text += f"{'parameter':<21}'water elevation (z)  end B'               unit '[m]'\n"
    return text + f"{'records-in-table':<21}{len(rows)}\n" + lines(rows)


def _restarted(folder, kind):
    """From the state of hour 2 of a real run, with no easing in."""
    first = delft3d(folder / "first", Flrst=120, Flmap="0 120 480")
    run_real("delft3d", first)
    name = {"restart": "tri-rst.inlet.20200101.020000", "map": "trim-inlet.nc"}[kind]
    times = {"Tstart": 120, "Tstop": 360, "Flhis": "120 10 360", "Flmap": "0 0 0", "Tlfsmo": 0}
    deck = delft3d(folder, Restid="#old#" if kind == "restart" else "#trim-old#", **times)
    shutil.copy(first / name, deck / name.replace("inlet", "old"))
    return deck


def _with(files=(), inlet=None, **entries):
    return lambda folder: delft3d(folder, files, inlet, **entries)


def _trachytopes(definitions, **entries):
    files = {"t.ttd": definitions, "t.arl": "4 2 9 8 7 0.8\n"}
    return _with(
        files, Trtrou="#Y#", Trtdef="#t.ttd#", Trtu="#t.arl#", Trtv="#t.arl#", TrtDt=1, **entries
    )


TABLES = {"FilbcT": "#t.bct#", "FilbcH": "##"}
LAYERED = [(f"current         (c)  end {e} layer {k}", "m/s") for e in "AB" for k in (1, 2, 3, 4)]
Z_LAYERS = {"Zmodel": "#Y#", "Zbot": -10.01, "Ztop": 2}
NEUMANN = {
    "inlet.bnd": boundary("Z H") + boundary("N H", cells="2 14 8 14", name="head"),
    "inlet.bch": harmonics(1, 1e-5),
}
DELFT3D = {
    "plain": _with(),
    "riemann": _with({"inlet.bnd": boundary("R H", "Uniform"), "inlet.bch": harmonics(2)}),
    "neumann": _with(NEUMANN),
    "neumann with Cstbnd": _with(NEUMANN, Cstbnd="#Y#"),
    "riemann while eased in": _with(
        {"inlet.bnd": boundary("R H", "Uniform"), "inlet.bch": harmonics(2)}, Tlfsmo=480
    ),
    "neumann while eased in": _with(NEUMANN | {"inlet.bch": harmonics(0, 1e-5)}, Tlfsmo=480),
    "qh": _with(
        {
            "inlet.bnd": boundary("Z H") + boundary("Z Q", cells="2 14 8 14", name="head"),
            "q.bcq": _rating([(-20_000, -4), (20_000, 4)]),
        },
        FilbcQ="#q.bcq#",
        ThetQH=0.9,
    ),
    "reflection of a level": _with({"inlet.bnd": boundary("Z H", alpha=1000.0)}),
    "reflection of a current": _with(
        {"inlet.bnd": boundary("C H", "Uniform", alpha=100.0), "inlet.bch": harmonics(0.15)}
    ),
    "values by layer": _with(
        {
            "inlet.bnd": boundary("C T", "3d-profile"),
            "t.bct": table(
                "sea",
                LAYERED,
                np.c_[MINUTES, np.outer(SINE, [0.16, 0.12, 0.1, 0.02] * 2)],
                "3d-profile",
            ),
        },
        Inlet(layers=4),
        **TABLES,
    ),
    "z-layers": _with(inlet=Inlet(layers=5), **Z_LAYERS),
    "field of viscosity": _with(
        {"v.edy": lines(np.where(np.arange(14)[:, None] < 9, 100, 1) + np.zeros(9)) * 2},
        Filedy="#v.edy#",
    ),
    "trachytopes": _trachytopes("7 2 8 9 0.5 0.5\n8 53 0.1\n9 51 3\n"),
    "trachytopes by chezy": _trachytopes("7 2 8 9 0.5 0.5\n8 52 10\n9 101 0.5 2\n", TrtMth=2),
    "vegetation": _trachytopes("7 154 4 0.05 1 50\n", TrtMth=2),
    "weir": _with({"w.2dw": "V 4 5 6 5 1.0 2.0 1\n"}, Fil2dw="#w.2dw#"),
    "local weir": _with({"w.lwl": "V 4 5 6 5 0.5 4.0 1\n"}, Inlet(layers=5), Fillwl="#w.lwl#"),
    "gate": _with({"g.gat": "V 4 5 5 5 1 1\n"}, Filgat="#g.gat#"),
    "gate in the upper layers": _with(
        {"g.gat": "V 4 5 6 5 1 3\n"}, Inlet(layers=5), Filgat="#g.gat#"
    ),
    "barrier": _with(
        {"b.bar": f"{'b':<20} V 4 5 6 5 1.0 -6.0\n"}, Inlet(layers=5), Filbar="#b.bar#"
    ),
    "bridge": _with({"b.brg": "V 4 5 6 5 5.0\n"}, Filbrg="#b.brg#"),
    "intake and outfall": _with(
        {
            "r.src": f"{'plant':<20} Y 5 12 0 P 3 3 0\n",
            "r.dis": table(
                "plant", [("flux/discharge rate", "m3/s")], [(0, 0), (480, 1500)], "power"
            ),
        },
        Filsrc="#r.src#",
        Fildis="#r.dis#",
    ),
    "restart file": lambda folder: _restarted(folder, "restart"),
    "restart from a map": lambda folder: _restarted(folder, "map"),
}

"""Seeded small MOHID decks, drawn from the table of keywords, through three programs.

Each runs in MOHID as it is, in MOHID through Tidewright, and in the stand-in. With
TIDEWRIGHT_MOHID set: python tests/mohid_random_decks.py FIRST_SEED COUNT
"""

import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import mohid_bay as bays
import numpy as np
from inlet import block, keywords, lines, save
from mohid_bay import BED, GEOMETRY, GRID, HYDRO, MODEL, NOMFICH, STATIONS, TIDE, TURBULENCE, WATER
from support import real_command

from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.mohid import Mohid
from tidewright.solvers.mohid.checks.entries import KEYWORDS
from tidewright.solvers.mohid.output.judge import read_file
from tidewright.solvers.mohid.series import read_series
from tidewright.study.study import read_study

#: Where a keyword of each kind of file goes, and the tag that it goes before if it has a block.
PLACES = {
    "hydrodynamic": (HYDRO, None),
    "model": (MODEL, None),
    "turbulence": (TURBULENCE, None),
    "bed": (BED, None),
    "grid": (GRID, None),
    "geometry": (GEOMETRY, "<enddomain>"),
    "tide": (TIDE, "<endgauge>"),
    "discharges": (bays.RIVERS, "<enddischarge>"),
    "water": (WATER, "<endproperty>"),
}
#: Refusals of decks that MOHID runs: it misreads them, or the study would mean nothing.
ON_PURPOSE = (
    r"MOHID puts 0|a study cannot be made with|at the comma|write 0 or 1|with a colon"
    r"|MOHID would skip it|(D[XY]|DEFAULT_VALUE): MOHID needs a number|spin.up"
    r"|<Begin(XX|YY)>: this block is missing|is not a longitude and latitude"
)
#: How far the stand-in's speed may be off without a note that says why.
TOLERANCE = 0.10
#: The same with only the note on narrow channels, which every deck here gets.
NARROW_TOLERANCE = 0.15
#: How MOHID stops, in the middle of a run, once its flow has become unstable.
UNSTABLE = r"(?s)Running MOHID.*(ModifyDensity|THOMAS|vector 1D|not converging)"


def draw_site(bay, rng):
    depth = bays.bay_depth()
    wet = depth > 0
    depth[wet] = [rng.choice([12, 15, 15, 18]) for _ in range(wet.sum())]
    kind = rng.choice(["2D"] * 4 + ["sigma", "Cartesian"])
    if kind == "Cartesian":
        depth = bays.bay_depth(rng.choice([15] * 5 + [12.1]))
        depth[3:8, 3] = rng.choice([9, 12])
    bay[GEOMETRY] = {"2D": bays.sigma(1), "sigma": bays.sigma(3)}.get(kind, bays.cartesian([3] * 4))
    bay[GRID] = bays.grid_file(depth)
    form = rng.random()
    if form < 0.1:
        bay[GRID] = bay[GRID].replace("GridData2D", "Bathymetry")
    elif form < 0.2:
        rows = lines((j + 1, i + 1, depth[i, j]) for i, j in np.ndindex(depth.shape))
        bay[GRID] = re.sub(r"(?s)(?<=<BeginGridData2D>\n).*(?=<End)", rows, bay[GRID])
    roughness = [block("_rugosity", DEFAULTVALUE=rng.choice([0.001, 0.0025, 0.01]))] * 2
    if kind == "2D":
        roughness += [block("_manning", DEFAULTVALUE=0.025), keywords(CHEZY_COEFFICIENT=0.003)]
    bay[BED] = "".join(rng.sample(roughness, rng.choice([1, 1, 2])))
    if rng.random() < 0.25:
        for name, value in (("salinity", 35), ("temperature", 15)):
            bay[WATER] += block("property", NAME=name, UNITS="-", DEFAULTVALUE=value)


def draw_forcing(bay, rng):
    names = [line.keyword for line in KEYWORDS.lines if line.more["kind"] == "constituent"]
    waves = {"M2": f"{rng.uniform(0.8, 1.6):.2f} {rng.randrange(360)}"}
    waves |= {rng.choice(["S2", "N2", "K1", "M4"]): f"0.2 {rng.randrange(-360, 380)}"}
    if rng.random() < 0.1:
        waves[rng.choice(names)] = "0.01 30"
    if rng.random() < 0.25:
        hours = np.arange(0, rng.choice([30] * 7 + [20]), 0.25)
        bay["data/Level.dat"] = bays.series(zip(hours, np.sin(hours / 2).round(4), strict=True))
        waves = {"EVOLUTION": "Time Serie", "TIME_SERIE_FILE": "../data/Level.dat"}
        waves["LEVEL_COLUMN"] = 2
    places = [{"METRIC_X": x, "METRIC_Y": y} for x, y in ((-100, 0), (-100, 3000), (500, 1500))]
    cells = [{"GRID_I": row, "GRID_J": 1} for row in range(2, 9)]
    chosen = rng.choice([places[:1]] * 12 + [places, cells] * 4 + [places[:2]])
    bay[TIDE] = "".join(bays.gauge(place, **waves) for place in chosen)
    if chosen is cells:
        bay.add(TIDE, TRIANGULATION=0)
    if rng.random() < 0.35:
        flow = rng.choice([{}, {"DATA_BASE_FILE": "../data/Flow.dat", "FLOW_COLUMN": 2}])
        bay["data/Flow.dat"] = bays.series([[0, 300], [rng.choice([2] * 7 + [1]), 900]], "DAYS")
        bay.add_river(DEFAULT_FLOW_VALUE=500, J_CELL=rng.choice([13] * 7 + [14]), **flow)


def draw_value(line, rng):
    kind, choices = line.more["kind"], line.more["choices"]
    if choices:
        return rng.choice(choices.split("|"))
    if kind == "switch":
        return 0 if line.default == "1" else 1
    if kind == "times":
        return rng.choice(["0 7200", "3600 7200", "7200", "200000 3600"])
    if kind in ("number", "integer") and re.fullmatch(r"[-+.e\d]+", line.default):
        value = float(line.default) * rng.choice([0.5, 2]) or rng.choice([0.1, 1])
        return round(value) if kind == "integer" else f"{value:g}"
    return None


def draw_keywords(bay, rng):
    """Some from all, and some from those that the stand-in uses or leaves out."""
    usable = [line for line in KEYWORDS.lines if PLACES.get(line.file, [""])[0] in bay]
    usable = [line for line in usable if draw_value(line, rng) is not None]
    usable = [line for line in usable if (PLACES[line.file][1] or "") in bay[PLACES[line.file][0]]]
    active = [line for line in usable if line.standin in ("used", "left out")]
    active = [line for line in active if not line.more["needs"]]
    drawn = []
    for _ in range(rng.randint(1, 4)):
        line = rng.choice(rng.choice([usable, active]))
        (name, tag), entry = PLACES[line.file], keywords(**{line.keyword: draw_value(line, rng)})
        bay.edit(name, tag, entry + tag) if tag else bay.add(name, entry)
        drawn.append(f"{line.file} {entry.strip()}")
    return drawn


SLIPS = {
    "dropped": lambda line: "",
    "blank line before": lambda line: f"\n{line}",
    "comment before": lambda line: f"! a note\n{line}",
    "heading before": lambda line: f"Settings:\n{line}",
    "tab before": lambda line: f"\t{line}",
    "blanks before": lambda line: f"   {line}",
    "no colon": lambda line: line.replace(" :", "", 1),
    "no blanks": lambda line: line.replace(" : ", ":", 1),
    "lower case": str.lower,
    "backslashes": lambda line: line.replace("/", "\\"),
    "decimal point": lambda line: re.sub(r"(: \d+)\n", r"\1.\n", line),
    "words after": lambda line: re.sub(r"(?<=\d)\n", " m (checked)\n", line),
    "twice": lambda line: line * 2,
}


def draw_slip(bay, rng):
    name = rng.choice([NOMFICH, NOMFICH, STATIONS, *(name for name in bay if bay[name])])
    rows = bay[name].splitlines(keepends=True)
    n, slip = rng.randrange(min(len(rows), 45)), rng.choice(list(SLIPS))
    bay[name] = "".join([*rows[:n], SLIPS[slip](rows[n]), *rows[n + 1 :]])
    return f"{slip}: {name} {rows[n].strip()}"


def draw(seed):
    """A deck, and in words what is unusual about it."""
    rng, bay = random.Random(seed), bays.Bay()
    draw_site(bay, rng)
    draw_forcing(bay, rng)
    told = draw_keywords(bay, rng) + [draw_slip(bay, rng) for _ in range(rng.choice([0, 1, 1, 2]))]
    if rng.random() < 0.2:
        bay.update({name: text.replace("\n", "\r\n") for name, text in bay.items()})
    return bay, told


def mohid_alone(folder):
    """`ran`, `blew up` or `stopped`, and the last that it said."""
    said = bays.run_mohid(folder)
    if re.search(UNSTABLE, said):
        return "blew up", ""
    if "successfully terminated" not in said:
        return "stopped", " ".join([*re.findall(r"STOP .*|SIG\w+", said), *said.split()[-20:]])
    for path in folder.glob("res/**/channel.srh"):
        found = read_series(read_file(path))
        if not (np.isfinite(found.values).all() and np.abs(found["velocity_U"]).max() < 20):
            return "blew up", ""
    return "ran", ""


def channel_speed(flow, deck):
    """The root mean square in the window, at the turbine."""
    late = flow.time >= flow.time[0] + np.timedelta64(13, "h")
    n = flow.stations.names.index(deck.stations[0])
    return np.sqrt(np.mean((flow.stations.u**2 + flow.stations.v**2)[late, n]))


def through_tidewright(bay, folder, solver):
    layout = {"kind": "positions", "positions": [[1100, 1500]]}
    window = {"spin_up_hours": 13}
    model = {"solver": solver} | ({"command": real_command(solver)} if solver == "mohid" else {})
    study = read_study(bay.study(folder, {"layout": layout, "window": window}, **model))
    *_, case = study.cases.values()
    return study.solver.deck(case, study.layout(case.design)), study.solver.adapter.notes


def try_seed(seed, folder):
    """The outcome, which starts with FAULT if it is one, and what explains it."""
    bay, _ = draw(seed)
    alone, said = mohid_alone(save(folder / "alone", bay))
    try:
        deck, _ = through_tidewright(bay, folder / "real", "mohid")
    except InputError as error:
        if alone != "ran":
            return "refused, and MOHID fails on it", str(error)
        on_purpose = re.search(ON_PURPOSE, str(error))
        return "refused on purpose" if on_purpose else "FAULT: refused, but MOHID runs it", str(
            error
        )
    ours, said = mohid_alone(bays.write_out(deck, folder / "run"))
    if ours == "stopped":
        return "FAULT: passed the check, and MOHID stopped", said
    try:
        real = Mohid.read(folder / "run")
    except (InputError, RunFailed) as error:
        unstable = ours == "blew up"
        return "blew up, and the run was refused" if unstable else "FAULT: the run was lost", str(
            error
        )
    if unknown := [note for note in real.notes if "does not know" in note]:
        return "FAULT: a message has no verdict", unknown[0]
    if ours == "blew up":
        return "blew up, with speeds for the shared checks to refuse", ""
    done = "ran" if alone == "ran" else "ran once mended"
    try:
        copy, notes = through_tidewright(bay, folder / "cheap", "standin")
    except InputError as error:
        return f"{done}; the stand-in refused it", str(error)
    cheap = bays.run_standin(copy, folder / "standin")
    speed, true = channel_speed(cheap, copy), channel_speed(real, deck)
    off = f"{speed:.3f} for {true:.3f} m/s"
    if abs(speed - true) <= TOLERANCE * max(true, 0.01):
        return f"{done}; the stand-in agreed", off
    if told := [note for note in notes if "leaves out" in note]:
        return f"{done}; the stand-in was off, and had said why", f"{off}. {told[0]}"
    if abs(speed - true) <= NARROW_TOLERANCE * true and "channels of" in " ".join(notes):
        return f"{done}; the stand-in was off, as it had said of narrow channels", off
    return "FAULT: the stand-in was off without a note", off


def main(first, count):
    outcomes = Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as scratch:
            outcome, why = try_seed(seed, Path(scratch))
        outcomes[outcome] += 1
        print(seed, outcome, why.replace(scratch, ""), draw(seed)[1], sep=" | ", flush=True)
    for outcome, times in outcomes.most_common():
        print(f"{times:4} {outcome}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""How well the baseline's series show an unfinished spin-up, on made-up estuaries.

Each estuary runs twice in the stand-in: from rest, and with six days' head start. The difference
between the two in the window is the true transient, and the second run is a settled one.

    python benchmarks/spin_up.py [first seed] [estuaries]
"""

import sys

import numpy as np

from tidewright.assess.checks.transient import transient_shares
from tidewright.assess.window import Window
from tidewright.standin.deck import Unstable, read_deck
from tidewright.standin.groups import CONSTITUENTS
from tidewright.standin.output import model_of

CELLS, HEAD_START, RECORD = 30, 144, 600
SEAS = {
    "M2 alone": {"M2": 1},
    "springs and neaps": {"M2": 1, "S2": 0.4, "N2": 0.2, "K2": 0.1, "K1": 0.06, "O1": 0.05},
    "dodge tide": {"M2": 0.6, "S2": 0.6, "K1": 0.25, "O1": 0.17},
    "mixed": {"M2": 0.6, "S2": 0.15, "N2": 0.13, "K1": 0.4, "O1": 0.25, "P1": 0.12},
    "diurnal": {"M2": 0.1, "K1": 0.6, "O1": 0.55, "P1": 0.2, "Q1": 0.1},
}


def estuary(rng):
    sea = list(SEAS)[rng.integers(len(SEAS))]
    hours = float(rng.choice([25, 37.5, 50, 75]))
    length = np.exp(rng.uniform(np.log(10e3), np.log(250e3)))
    mouth = np.exp(rng.uniform(np.log(6), np.log(50)))
    depths = np.linspace(mouth, mouth * rng.uniform(0.15, 1), CELLS)
    size, phases = rng.uniform(0.3, min(2.5, mouth / 4)), rng.uniform(0, 360, len(SEAS[sea]))
    level, ramp = rng.choice([0, 0, 0, 1.5]), rng.choice([0, 1, 3, 6])
    river = rng.choice([0, 0.3]) * depths[-1] * 1000
    manning = rng.uniform(0.015, 0.03)
    weather = np.convolve(rng.normal(size=500), np.hanning(36), "same")
    weather *= rng.choice([0, 0, 0.15]) / weather.std()

    def run(lead):
        shifted = (phases + [CONSTITUENTS[name] * lead for name in SEAS[sea]]) % 360
        text = f"""&run hours = {hours + lead} /
&grid nx = {CELLS}, ny = 1, dx = {length / CELLS}, dy = 1000, depth_file = 'depths' /
&physics manning = {manning} /
&section name = 'mouth', face = 'u', i = 6, j = 1 /
&river i = {CELLS}, j = 1, discharge = {river} /
&boundary side = 'west', mean_level = {level}, ramp_hours = {ramp}, level_file = 'weather',
  constituents = {", ".join(map(repr, SEAS[sea]))}, phase = {", ".join(map(str, shifted))},
  amplitude = {", ".join(str(size * a) for a in SEAS[sea].values())} /
"""
        files = {"deck": text, "depths": " ".join(map(str, depths))}
        files["weather"] = "\n".join(f"{n - 200 + lead} {w}" for n, w in enumerate(weather))
        model = model_of(read_deck("deck", lambda name: files[name].encode()))
        cell, found = model.tiling.cells([6], [1]), []
        for time in lead * 3600 + seconds:
            model.advance_to(time)
            velocity, surface, _ = model.sample(cell)
            found.append([*model.discharges(), velocity[0].real, surface[0]])
        return np.array(found, float).T

    seconds = np.arange(0, hours * 3600 + 1, RECORD)
    return seconds, ramp * 3600, run


def judge(seconds, ramp, cold, settled):
    """The true share, and those that are found in the cold run and in the settled one."""
    span = Window().span(seconds)
    inside = span.holds(seconds)
    scales = np.sqrt(np.mean(settled[:, inside] ** 2, axis=1))
    scales[2] = max(settled[2, inside].std(), 1)
    true = np.sqrt(np.mean((cold - settled)[:, inside] ** 2, axis=1)) / scales
    found = [transient_shares(seconds, run, scales, span, ramp).max() for run in (cold, settled)]
    return true.max(), *found


def main(first=1000, count=150):
    lines = []
    for seed in range(first, first + count):
        try:
            seconds, ramp, run = estuary(np.random.default_rng(seed))
            true, cold, settled = judge(seconds, ramp, run(0), early := run(HEAD_START))
        except Unstable:
            continue
        lines.append((seconds[-1] / 3600, true, cold, settled))
        if settled:
            # A deep estuary may still ring after six days. Another head start then differs.
            left = judge(seconds, ramp, early, run(HEAD_START + 50))[0]
            print(f"Seed {seed}: {settled:.0%} found after the head start, and {left:.0%} is left")
    hours, true, cold, settled = np.array(lines).T
    print(f"Runs with a head start that get a note: {np.count_nonzero(settled)} of {len(settled)}")
    for low, high in ((0, 1), (1, 3), (3, 10), (10, 30), (30, 1000)):
        counts = [
            f"{np.count_nonzero(cold[chosen])} of {chosen.sum()}"
            for length in (hours < 30, hours > 30)
            for chosen in [length & (low <= 100 * true) & (100 * true < high)]
        ]
        print(f"Transient of {low} to {high} %: {counts[0]} runs of 25 h, {counts[1]} longer ones")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

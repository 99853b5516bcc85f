"""Running the small inlet in a real solver and in the stand-in, and comparing the two."""

import subprocess

import numpy as np
from inlet import DX, DY
from support import real_command

from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import adapter_named, translate_deck
from tidewright.standin.deck import read_deck
from tidewright.standin.output import simulate

STATIONS = {"sea_w": (1, 0), "sea_e": (5, 0), "throat": (3, 5), "basin": (3, 10)}
X, Y = np.cumsum([0, *DX]), np.cumsum([0, *DY])
MINUTES = np.arange(0, 481, 10)
SINE = np.sin(2 * np.pi * MINUTES / 240)
EASED = SINE * np.minimum(MINUTES / 120, 1) ** 2


def run_real(solver, deck):
    (deck / "res/Run1").mkdir(parents=True, exist_ok=True)
    folder = deck / "exe" if solver == "mohid" else deck
    subprocess.run(real_command(solver), shell=True, cwd=folder, check=True, capture_output=True)


def real_flow(solver, deck):
    run_real(solver, deck)
    nested = (deck / "nest").exists()
    settings = (
        adapter_named(solver).Settings(solver=solver, template=deck, domain="nest")
        if nested
        else None
    )
    return adapter_named(solver).read(deck, settings)


def standin_flow(deck, config_format=2, **run):
    translation = translate_deck(Setup(Template(deck), format=config_format), None)
    translation.run |= run
    files = translation.files(alone=True)
    simulate(read_deck("standin.nml", files.__getitem__), deck.with_name("standin"))
    return adapter_named("standin").read(deck.with_name("standin"))


def sampled(flow):
    """The basin's level and the throat's velocity every 20 minutes, over the last tide."""
    stations, names = flow.stations, list(flow.stations.names)
    level = stations.level[:, names.index("basin" if "basin" in names else "throat")]
    return np.array([level[-25::2], stations.v[-25::2, names.index("throat")]])


def misses(real, ours):
    """The root of the mean squared difference in each series, over its largest value."""
    return np.sqrt(np.mean((ours - real) ** 2, axis=1)) / np.abs(real).max(axis=1)

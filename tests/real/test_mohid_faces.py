"""The speed on the faces where MOHID's turbines act, as predicted and as MOHID has it."""

import h5py
import numpy as np
import pytest
from mohid_bay import GRID, HYDRO, Bay, bay_depth, grid_file, run_mohid, save, write_out
from support import shared

from tidewright.farm.layout import Layout
from tidewright.solvers import Setup, Template
from tidewright.solvers.mohid.adapter import Mohid, MohidSettings
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.local_flow import face_speeds, is_in_a_jet

pytestmark = pytest.mark.solver


def errors(template, folder, hydro, maps):
    """In per cent of the force, for each cell with a strong current: without the correction, with
    it, and with it where the bearing is unknown. Last comes whether it is taken to be in a jet."""
    settings = MohidSettings.model_construct(solver="mohid", template=template, run_hours=19)
    adapter = Mohid(settings, Setup(Template(template)))
    deck = adapter.write_deck(Layout.of(), {})
    file = Keywords(hydro, deck.files[hydro].decode("latin-1"))
    deck.files[hydro] = bytes(file.set("OUTPUT_FACES", 1).set("OUTPUT_TIME", [23400, 3600]))
    run_mohid(write_out(deck, folder))
    with h5py.File(folder / maps) as file:
        u, v = (np.array([d[0] for d in file[f"Results/FacesVelocity{c}"].values()]) for c in "UV")
    near = u[:, :-1] + 1j * v[:, :, :-1]
    centre = (near + u[:, 1:] + 1j * v[:, :, 1:]) / 2
    bearing = 90 - np.degrees(np.angle(np.sum(centre**2, axis=0)) / 2)
    strong = (np.abs(centre).max(axis=0) > 1) & (adapter.grid.depth > 10)
    found = {}
    for cell in map(tuple, np.argwhere(strong & ~np.any(list(adapter.barred.values()), axis=0))):
        here, face = centre[:, *cell], near[:, *cell]
        true = np.sum(np.abs(here) * (face * here.conj()).real) / np.sum(np.abs(here) ** 3)
        ratios = (
            face_speeds(adapter.grid, adapter.mean_level, False, cell, way)[1]
            for way in (bearing[cell], np.nan)
        )
        found[cell] = [100 * abs(true / ratio - 1) for ratio in (1, *ratios)]
        found[cell].append(is_in_a_jet(adapter.grid, adapter.mean_level, cell, bearing[cell]))
    return found


def left(found):
    """The larger share of the error that is left, with the bearing or without."""
    found = np.array(found)[:, :3]
    rms = np.sqrt(np.mean(np.square(found), axis=0))
    print(len(found), "cells; rms", rms.round(1), "worst", np.max(found, axis=0).round(1))
    return rms[1:].max() / rms[0]


def worst_without_a_note(found):
    """The largest error, with the correction, in a cell that is not taken to be in a jet."""
    _, error, _, in_jet = np.transpose(found)
    for name, own in (("in jets", error[in_jet > 0]), ("elsewhere", error[in_jet == 0])):
        print(len(own), name, f"rms {np.sqrt(np.mean(own**2)):.1f} worst {own.max():.1f}")
    return error[in_jet == 0].max()


def test_in_a_rough_channel_the_correction_halves_the_error_and_at_its_mouths_does_no_harm(
    tmp_path,
):
    inside, mouths = [], []
    for seed in range(20, 30):
        depth = bay_depth()
        depth[depth > 0] = np.random.default_rng(seed).uniform(11, 19, np.sum(depth > 0)).round(1)
        template = save(tmp_path / f"deck{seed}", Bay() | {GRID: grid_file(depth)})
        for cell, error in errors(
            template, tmp_path / str(seed), HYDRO, "res/OUT_DESF.hdf5"
        ).items():
            (inside if 4 <= cell[0] <= 6 else mouths).append(error)
    assert left(inside) < 0.5
    assert left(mouths) < 1.05
    assert worst_without_a_note(inside + mouths) < 5


def test_on_the_tagus_it_takes_a_third_off_the_error(tmp_path):
    names = "data/Hydrodynamic_1.dat", "res/Hydrodynamic_1.hdf5"
    found = list(errors(shared("tagus/template"), tmp_path, *names).values())
    assert left(found) < 2 / 3
    assert worst_without_a_note(found) < 5

"""The adjoint against differences of the stand-in's own runs."""

import numpy as np
import pytest
from numpy.linalg import norm
from standin_decks import Polygons, deck_of, run_deck

from tidewright.standin.implicit import gradients
from tidewright.standin.implicit.gradients import Lease, Series

WAVE = "period_hours=6 phase=90"
RANDOM = np.random.default_rng(3)
BED = np.linspace(9, 4, 16) + RANDOM.uniform(-1, 1, (7, 16))
FLATS = np.linspace(5, -1.2, 16) + RANDOM.uniform(-0.6, 0.6, (7, 16))
GRID = "&grid nx=16 ny=7 dx=150 dy=120 depth_file='bed' /\n"
GRID += "&section name='q' face=2*'u' i=3,3 j=2,3 /\n"
SEA = f"&boundary side='west' amplitude=1.2 {WAVE} /\n"
EAST = "i=7*17 j=1,2,3,4,5,6,7"
TABLES = {
    "bed": BED,
    "rating": [(-3000, -1), (0, 0), (9000, 0.9)],
    "plants": np.vstack([RANDOM.uniform(0, 0.01, (7, 16)), np.full((7, 16), 6.0)]),
    "intake": [(0, -40), (9, -40)],
}
CASES = {
    "levels": SEA
    + f"&boundary {EAST} amplitude=1.1 {WAVE} reflection=50 /\n&physics latitude=55 /",
    "flather": SEA.replace("side", "quantity='flather' side")
    + f"&boundary {EAST} quantity='riemann' amplitude=0.5 {WAVE} /\n"
    "&physics roughness_length=0.01 vegetation_file='plants' advection_order=1 /",
    "flows": f"&boundary side='west' quantity='discharge' amplitude=700 {WAVE} reflection=60 /\n"
    f"&boundary side='south' last=2 quantity='velocity' amplitude=0.2 {WAVE} square_inflow=T /\n"
    "&boundary side='north' first=14 quantity='gradient' mean_level=-1e-5 /\n"
    f"&boundary {EAST} quantity='rating' rating_file='rating' /\n&physics viscosity=80 /",
    "slopes": f"&boundary side='west' quantity='gradient' amplitude=4e-5 {WAVE} /\n"
    f"&boundary side='east' quantity='gradient' amplitude=5e-5 {WAVE} square_inflow=T /\n"
    f"&boundary side='north' amplitude=0.5 {WAVE} square_inflow=T /\n&physics latitude=55 /",
    "held cells": f"&boundary i=7*1 j=1,2,3,4,5,6,7 amplitude=1.2 {WAVE} /",
    "structures": SEA + "&barriers face=3*'u' i=3*11 j=1,2,3 crest=3*-0.7 /\n"
    "&barriers face=4*'u' i=4*11 j=4,5,6,7 gate=4*-4 opening=4*0.5 loss=4*0.2 /",
    "drying": SEA + "&river i=12 j=4 discharge_file='intake' /\n&barriers face='u' i=3 j=5 /",
    "momentum": SEA + "&physics advection_form='momentum' /",
    "mean": SEA + "&physics plate_level=0.3 /",
    "linear": SEA,
}
CASES["slopes, momentum"] = CASES["slopes"].replace(
    "latitude", "advection_form='momentum' latitude"
)


def lease_for(case, **keys):
    cells = np.argwhere(np.ones((4, 5))) + np.array([4, 1])
    if case == "triangles":
        mesh = Polygons(case, 2400, 800, 10)
        text = mesh.grid("depth=6") + f"&boundary {mesh.sides_at(0)} amplitude=1 {WAVE} /\n"
        text += f"&boundary {mesh.sides_at(2400)} amplitude=0.9 {WAVE} /"
        tables, cells = mesh.tables, np.arange(20, 40)
    else:
        text, has_flats = GRID + CASES[case], case in ("drying", "momentum", "mean", "linear")
        tables = TABLES | ({"bed": FLATS} if has_flats else {})
        if case in ("mean", "linear"):
            text = text.replace("&grid ", f"&grid face_level='{case}' ")
    deck = deck_of("&run hours=8 time_step=300 /\n" + text, **tables)
    watched = np.argwhere(np.isfinite(deck.depth))[[*range(0, 80, 3), 3]]
    return Lease(deck, cells, watched, 7000, speed=[0, 0.3, 3], drag_area=[20, 50, 10], **keys)


def functionals(series):
    """Two values, and their derivatives by the series."""
    speed, level, discharge = np.hypot(series.u, series.v), series.level, series.discharge
    by_flow = series.zeros()._replace(u=3 * speed * series.u, v=3 * speed * series.v)
    by_rest = series.zeros()._replace(level=2 * level, discharge=2e-5 * discharge)
    return np.array([np.sum(speed**3), np.sum(level**2) + 1e-5 * np.sum(discharge**2)]), [
        by_flow,
        by_rest,
    ]


@pytest.mark.parametrize("case", [*CASES, "triangles"])
def test_gradients_pass_the_taylor_test(case):
    lease, random = lease_for(case), np.random.default_rng(1)
    # Along a single direction, a slope or a curvature may happen to be next to nothing.
    amount, directions = random.uniform(2, 10, 20), random.uniform(-0.5, 1, (3, 20))
    values, derivatives = functionals(lease.run(amount))
    slopes = directions @ lease.gradients(derivatives).T

    def at(step):
        return np.array([functionals(lease.run(amount + step * way))[0] for way in directions])

    # A cell that dries a step sooner bends the slope by up to 0.1 %. That hides the curvature at
    # short steps, so those are checked by central differences.
    far, near = (norm(at(step) - values - step * slopes, axis=0) for step in (1.6, 1.6 / 8))
    orders = np.log2(far / near) / 3
    error = norm((at(1e-4) - at(-1e-4)) / 2e-4 - slopes, axis=0) / norm(slopes, axis=0)
    print(f">> {case}: orders {orders.round(2)}, error {error.max():.0e}")
    assert error.max() < 1e-4
    assert orders.min() > 1.8


def test_checkpoints_change_no_bit(monkeypatch):
    def gradient():
        lease = lease_for("drying")
        return lease.gradients(functionals(lease.run(np.full(20, 5.0)))[1])

    whole = gradient()
    monkeypatch.setattr(gradients, "MOST_BYTES", 0)
    assert np.array_equal(gradient(), whole)


def test_a_lease_runs_as_a_deck_with_those_turbines_does(tmp_path):
    text = (
        "&run hours=4 scheme='implicit' series_minutes=4 time_step=240 /\n" + GRID + CASES["levels"]
    )
    lease = Lease(
        deck_of(text, bed=BED), [(5, 2)], speed=[0, 2], drag_area=[90, 10], speed_ratio=0.9
    )
    series: Series = lease.run([30])
    text += "&turbines i=6 j=3 count=30 speed=0,2 drag_area=90,10 speed_ratio=0.9 /\n"
    flow = run_deck(tmp_path, text + "&stations name='a' i=6 j=3 /", bed=BED)
    assert series.u == pytest.approx(flow.u.values, abs=1e-12)
    assert series.discharge == pytest.approx(flow.discharge.values, abs=1e-9)

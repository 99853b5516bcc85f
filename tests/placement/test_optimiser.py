import numpy as np
import pytest
from lanes import (
    LEASE,
    TURBINE,
    Straits,
    aim_of,
    optimiser_of,
    plots_of,
    responses,
    squares,
)
from leases import check_siting

from tidewright.farm import wakes
from tidewright.farm.fleet import Fleet
from tidewright.placement.aim import Merit
from tidewright.placement.linear import Currents, Linear, NoEstimate
from tidewright.placement.positions import Array, Wakes
from tidewright.placement.rivals import rival_layouts

#: Every way to put up to 40 turbines, which is all that it holds, in each strait.
EVERY = responses(np.indices((41, 41, 41)).reshape(3, -1).T[1:].astype(float))
POWER = "mean_power_kw"


def place(aim, size=200, model=Straits, **rule):
    plots = plots_of(squares(size, 1000 // size, 600 // size), **rule)
    optimiser = optimiser_of(plots, model)
    return optimiser.best(aim, optimiser.seed(), is_seed=True), optimiser


@pytest.mark.parametrize(
    "aim",
    [
        aim_of(POWER),
        aim_of(f"{POWER} - 0.8 * turbines"),
        aim_of(f"(30 + turbines) / {POWER}", maximise=False),
        aim_of(POWER, limits=["abs(change) <= 15", "cf_array >= 2"]),
        aim_of(POWER, limits=["turbines < 12"]),
        aim_of(POWER, limits=["turbines == 55"]),
        aim_of("turbines", POWER, limits=["cf_array >= 2.5"]),
        aim_of("abs(change)", limits=[f"{POWER} >= 40"], maximise=False),
        aim_of(f"turbines / sqrt({POWER} - 0.8 * turbines - 22)", maximise=False),
    ],
    ids=lambda aim: " ".join(e.text for e in [*aim.problem.objectives, *aim.problem.limits]),
)
def test_it_comes_near_the_best_of_all_layouts(aim):
    every = aim.scores(EVERY)
    best = every.gains[0, every.feasible].max()
    found, optimiser = place(aim)
    assert aim.is_met(found.values)
    assert aim.scores(found.values).gains[0, 0] >= best - 0.015 * abs(best)
    assert optimiser.model.runs < 80
    check_siting(found.layout.points, LEASE, 20)


def test_a_given_count_is_kept_on_cells_that_hold_no_whole_turbine():
    found, optimiser = place(aim_of(POWER), size=25, count=17)
    assert len(optimiser.plots.cells) == 960 and len(found.layout) == 17
    best = EVERY[POWER][EVERY["turbines"] == 17].max()
    assert found.values[POWER] > 0.98 * best


def test_a_lease_is_filled_to_its_closest_packing():
    found, _ = place(aim_of("turbines"), spacing=100, max_per_km2=1000)
    # Twelve rows 86.6 m apart fit in 1000 m, with six turbines each in 600 m.
    assert len(found.layout) >= 72
    check_siting(found.layout.points, LEASE, 100)


def test_limits_that_cannot_be_met_give_the_nearest_layout():
    aim = aim_of("turbines", limits=[f"{POWER} >= 100"], maximise=False)
    found, _ = place(aim)
    assert not aim.is_met(found.values)
    assert found.values[POWER] > 0.98 * EVERY[POWER].max()


def test_it_steps_back_where_the_flow_model_fails():
    class Fragile(Straits):
        def linearise(self, counts):
            if counts.sum() > 50:
                raise NoEstimate("unstable")
            return super().linearise(counts)

        def values(self, layout):
            if len(layout) > 50:
                raise NoEstimate("unstable")
            return super().values(layout)

    found, _ = place(aim_of(POWER), model=Fragile)
    assert 40 <= len(found.layout) <= 50


def test_tidy_rows_are_straight_and_evenly_spaced():
    aim = aim_of(POWER, limits=["change >= -15"])
    free, optimiser = place(aim)
    rows = optimiser.tidy(aim, free)
    assert aim.is_met(rows.values) and rows.values[POWER] > 0.97 * free.values[POWER]
    (x, y), (along, across) = rows.layout.points.T, rows.pitch
    for row in np.unique(rows.layout.rows):
        own = rows.layout.rows == row
        assert np.ptp(x[own]) < 0.01
        for places in (np.diff(y[own]) / across, (x[own][0] - x.min()) / along):
            assert np.allclose(places, np.round(places), atol=1e-3)


def in_wakes(points):
    """The power of rotors in a current of 1 m/s to the east and back, in lone rotors."""
    count = len(points)
    rotors = wakes.Rotors(points, Fleet.all_of(TURBINE, count), np.full(count, 30.0))
    near, speeds = wakes.neighbours(points, wakes.REACH * TURBINE.diameter), []
    for east in (1.0, -1.0):
        pairs = wakes.pairs_in(near, points, np.tile([east, 0], (count, 1)))
        matrix = wakes.wake_matrix(rotors, pairs, wakes.USUAL_TURBULENCE)
        speeds.append(wakes.speeds_in_wakes(np.ones((1, count)), matrix, rotors.fleet))
    return float(np.mean(np.power(speeds, 3)) * count)


class OpenWater:
    def __init__(self, plots):
        self.ones = np.ones((2, len(plots.cells)))

    def values(self, layout):
        return {"turbines": len(layout), POWER: in_wakes(layout.points)}

    def lone_powers(self):
        return self.ones[0]

    def linearise(self, counts):
        currents = Currents(self.ones * [[1 + 0j], [-1]], 1.5 * self.ones)
        totals, flags = np.full(2, counts.sum()), np.array([False, True])
        return Linear(
            ["turbines", POWER], counts, totals, self.ones, flags & False, flags, currents
        )


@pytest.mark.parametrize(
    ("length", "width", "count", "spacing"), [(300, 150, 24, 29), (400, 150, 20, 40)]
)
def test_positions_beat_the_best_aligned_and_staggered_rows_in_wakes(length, width, count, spacing):
    lease = [(0, 0), (length, 0), (length, width), (0, width)]
    plots = plots_of(squares(100, 4, 2), spacing, polygon=lease, count=count, max_per_km2=5000)
    optimiser = optimiser_of(plots, OpenWater, wakes=True)
    found = optimiser.best(aim_of(POWER), optimiser.seed(), is_seed=True)
    check_siting(found.layout.points, lease, spacing)

    def rows(per_row, stagger):
        row, place = np.divmod(np.arange(count), per_row)
        across = place + stagger * (row % 2)
        return in_wakes(np.column_stack([length * row / row.max(), width * across / across.max()]))

    sizes = range(2, width // spacing + 2)
    assert found.values[POWER] > 1.05 * max(rows(size, 0) for size in sizes)
    assert found.values[POWER] >= max(rows(size, 0.5) for size in sizes)


def test_regular_rows_are_among_the_rivals_in_a_lease_that_is_no_rectangle():
    lease = [(0, 0), (400, 0), (400, 60), (0, 160)]
    plots = plots_of(squares(100, 4, 2), 30, polygon=lease, count=14, max_per_km2=5000)
    optimiser = optimiser_of(plots, OpenWater, wakes=True)
    seed, model = optimiser.seed().turbines, optimiser.model
    merit = Merit(aim_of(POWER), model.linearise(1.0 * plots.count_by_cell(seed)))
    # Against turbines in one corner, every lattice is promising.
    corner = Array(plots, plots.lattice(31, 31, 0), merit, Wakes(lambda x, y: 0 * x, True))
    corner.fill_anywhere(14)
    rows = next(rival_layouts(plots, optimiser.wakes, merit, model.lone_powers(), corner.turbines))
    check_siting(rows.world, lease, 30)
    gaps = np.diff(np.unique(rows.world[:, 0].round(1)))
    assert len(rows) == 14 and np.allclose(
        gaps / gaps.min(), (gaps / gaps.min()).round(), atol=0.01
    )
    assert in_wakes(rows.world) > 1.2 * in_wakes(corner.turbines.world)


def test_a_layout_with_fewer_turbines_than_the_count_is_never_judged():
    optimiser = optimiser_of(plots_of(squares(200, 5, 3), count=5))
    with pytest.raises(NoEstimate, match="only 4 of the 5 turbines"):
        optimiser.judge(optimiser.seed().turbines.select(np.arange(4)))

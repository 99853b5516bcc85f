import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tidewright.search.flags import find_flags
from tidewright.search.importance import sobol_shares
from tidewright.search.kriging import covariance
from tidewright.search.kriging.forms import Guide
from tidewright.search.kriging.model import Kriging
from tidewright.search.space import Space, Variable
from tidewright.search.surrogates import Surrogate, SurrogateSettings

SQUARE = Space({name: Variable(min=0, max=1) for name in "xy"})
UNSEEN = np.random.default_rng(99).random((200, 2))


def hill(designs):
    return np.sin(3 * designs[:, 0]) + designs[:, 1] ** 2 - 1


def interval(kriging, designs):
    normal = np.random.default_rng(0).standard_normal((960, len(designs)))
    return np.quantile(kriging.calibrated(designs, normal), [0.05, 0.95], axis=0)


@pytest.mark.parametrize("count", [12, 30, 100])
def test_intervals_cover_nine_in_ten_of_a_jagged_response(count):
    inside = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        designs = rng.random((count, 2))
        values = hill(designs) + 0.05 * rng.standard_normal(count)
        truth = hill(UNSEEN) + 0.05 * rng.standard_normal(len(UNSEEN))
        low, high = interval(Kriging(SQUARE, designs, values), UNSEEN)
        inside.append(np.mean((low <= truth) & (truth <= high)))
    assert 0.82 <= np.mean(inside) <= 0.97


def test_the_nugget_takes_up_roughness_that_an_interpolator_would_follow():
    rng = np.random.default_rng(1)
    designs = rng.random((150, 2))
    kriging = Kriging(SQUARE, designs, hill(designs) + 0.1 * rng.standard_normal(150))
    assert np.std(kriging(UNSEEN) - hill(UNSEEN)) < 0.04


def test_leaving_a_design_out_is_the_same_as_never_having_had_it(monkeypatch):
    # `left_out` averages over all models, so the other side must keep more than a dozen.
    monkeypatch.setattr("tidewright.search.kriging.model.KEPT", 90)
    designs = np.random.default_rng(2).random((12, 2))
    values = hill(designs) + 0.03 * np.sin(99 * designs[:, 0])
    left_out = Kriging(SQUARE, designs, values).left_out
    for n in range(4):
        rest = Kriging(SQUARE, np.delete(designs, n, 0), np.delete(values, n))
        normal = np.random.default_rng(0).standard_normal((960, 1))
        low, high = np.quantile(rest.draw(designs[[n]], normal), [0.05, 0.95]) - values[n]
        found = np.quantile(left_out[:, n], [0.05, 0.95])
        assert found == pytest.approx([low, high], abs=0.2 * (high - low))


def test_the_likeliest_setting_beats_its_neighbours_by_the_textbook_likelihood():
    rng = np.random.default_rng(3)
    designs = rng.random((60, 2))
    values = hill(designs) + 0.02 * rng.standard_normal(60)
    prior, places = covariance.prior(2), covariance.Places.of(designs)

    def belief(setting):
        system = covariance.Pairs(places, places).covariance(setting)
        variance = values @ np.linalg.solve(system, values) / 60
        before = multivariate_normal(prior.middle, np.linalg.inv(prior.precision)).logpdf(setting)
        return multivariate_normal(cov=variance * system).logpdf(values) + before

    best = covariance.likeliest(prior.middle, places, values).middle
    for step in (*np.eye(7), *-np.eye(7)):
        assert belief(best + step) < belief(best)


def test_two_runs_correct_a_cheap_model_that_is_off_by_a_factor():
    def real(designs):
        return 50 * (2 + hill(designs))

    designs = np.array([[0.2, 0.3], [0.8, 0.9]])
    kriging = Kriging(SQUARE, designs, real(designs), Guide(lambda d: 0.9 * real(d)))
    assert kriging(UNSEEN) == pytest.approx(real(UNSEEN), rel=0.02)


def test_a_cheap_model_that_misleads_is_dropped():
    designs = np.random.default_rng(4).random((20, 2))
    kriging = Kriging(SQUARE, designs, hill(designs), Guide(lambda d: np.sin(40 * d[:, 0])))
    assert np.std(kriging(UNSEEN) - hill(UNSEEN)) < 0.03


def test_choices_have_no_order():
    def guess(choices):
        space = Space({"x": Variable(min=0, max=1), "kind": Variable(choices=choices)})
        runs = [(0, "a", 1), (1, "a", 2), (0.5, "b", 7), (0, "c", 3), (1, "c", 5)]
        designs = space.array([space.point({"x": x, "kind": kind}) for x, kind, _ in runs])
        kriging = Kriging(space, designs, np.array([value for *_, value in runs], float))
        return kriging(space.array([space.point({"x": 0.9, "kind": "B"})]))[0]

    assert guess(["a", "b", "c"]) == pytest.approx(guess(["b", "c", "a"]), rel=0.03)


def test_sobols_indices_are_those_of_the_ishigami_function():
    def ishigami(designs):
        x, y, z = designs.T
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    space = Space({name: Variable(min=-np.pi, max=np.pi) for name in "xyz"})
    alone, total = sobol_shares(space, ishigami)
    assert alone == pytest.approx([0.314, 0.442, 0], abs=0.06)
    assert total == pytest.approx([0.558, 0.442, 0.244], abs=0.06)


def flags(designs, responses, runs=None):
    settings = SurrogateSettings()
    surrogates = {k: Surrogate(SQUARE, designs, v, settings) for k, v in responses.items()}
    return [(f.design, f.kind, f.same_as) for f in find_flags(surrogates, runs or {})]


@pytest.mark.parametrize("seed", range(5))
def test_a_slip_and_a_copy_are_flagged_and_sound_runs_are_not(seed):
    designs = np.random.default_rng(seed).random((30, 2))
    points = list(map(tuple, designs.tolist()))
    rough = 0.01 * np.sin(99 * designs[:, 0])
    sound = {"a": np.round(hill(designs) + rough, 6), "b": np.round(designs @ [1, 2] + rough, 6)}
    assert flags(designs, sound) == []
    slipped = sound | {"a": sound["a"] + (np.arange(30) == 7)}
    assert flags(designs, slipped) == [(points[7], "outlier", None)]
    copied = {k: np.where(np.arange(30) == 3, v[20], v) for k, v in sound.items()}
    assert (points[3], "repeat", points[20]) in flags(designs, copied)
    shared = flags(designs, copied, {points[3]: "one run", points[20]: "one run"})
    assert "repeat" not in [kind for _, kind, _ in shared]


def test_two_runs_that_both_give_nothing_are_no_copies():
    designs = np.random.default_rng(0).random((12, 2))
    power = np.where(np.arange(12) < 2, 0, 2 + hill(designs))
    assert "repeat" not in [kind for _, kind, _ in flags(designs, {"a": power, "b": 3 * power})]


def test_a_response_that_is_rounded_to_nothing_or_a_tenth_has_no_outliers():
    designs = np.random.default_rng(0).random((30, 2))
    rough = designs[:, 0] + 0.3 * np.sin(99 * designs[:, 1])
    assert flags(designs, {"change": np.where(rough > 0.8, -0.1, 0)}) == []


def test_a_few_equal_values_leave_room_for_others_and_many_do_not():
    designs = np.random.default_rng(0).random((12, 2))
    low, high = interval(Kriging(SQUARE, designs[:4], np.full(4, 400.0)), UNSEEN)
    assert np.median(high - low) > 40
    assert (interval(Kriging(SQUARE, designs, np.full(12, 400.0)), UNSEEN) == 400).all()


def test_a_missed_peak_lies_between_the_runs_and_never_on_them():
    designs = np.random.default_rng(0).random((12, 2))
    kriging, at = Kriging(SQUARE, designs, np.full(12, 400.0)), np.vstack([designs, UNSEEN])
    drawn = kriging.draw(at, np.zeros((480, len(at))), joint=True, peaked=True)
    assert drawn[:, :12] == pytest.approx(400, rel=1e-3)
    assert 0.05 < np.mean(drawn.max(axis=1) > 440) < 0.5

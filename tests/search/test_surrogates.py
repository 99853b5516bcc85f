from typing import get_args

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tidewright.search.bases import Kernel, polynomial, radial
from tidewright.search.space import Space, Variable
from tidewright.search.surrogates import Method, Surrogate, SurrogateSettings, merge_repeats
from tidewright.search.validation import cross_validate

RNG = np.random.default_rng(0)
DESIGNS = RNG.random((20, 2))
SMOOTH = np.sin(2 * DESIGNS[:, 0]) + DESIGNS[:, 1] ** 2
SQUARE = Space({name: Variable(min=0, max=1) for name in "xy"})


def validated(designs, values, held=0, **settings):
    surrogate = Surrogate(SQUARE, designs, values, SurrogateSettings(**settings))
    return cross_validate({"y": surrogate}, designs[:held])["y"]


def linear_rbf(designs, values, points):
    """The textbook system: distances, and a constant."""
    ones = np.ones((len(designs), 1))
    system = np.block([[cdist(designs, designs), ones], [ones.T, 0]])
    weights = np.linalg.solve(system, np.append(values, 0))
    return cdist(points, designs) @ weights[:-1] + weights[-1]


@pytest.mark.parametrize("kernel", get_args(Kernel))
def test_every_kernel_passes_through_the_runs_and_near_the_truth(kernel):
    surface = radial(DESIGNS, SMOOTH[:, None], kernel, shape=2, smoothing=0)
    assert surface(DESIGNS)[:, 0] == pytest.approx(SMOOTH)
    assert surface(np.array([[0.5, 0.5]]))[0, 0] == pytest.approx(np.sin(1) + 0.25, abs=0.05)


def test_the_errors_are_those_of_a_separate_sum():
    found = validated(DESIGNS, SMOOTH, held=3, kernel="linear", leave_out=19)
    misses = (
        np.ravel(
            [
                linear_rbf(np.delete(DESIGNS, n, 0), np.delete(SMOOTH, n), DESIGNS[[n]])
                for n in range(20)
            ]
        )
        - SMOOTH
    )
    span = np.ptp(SMOOTH)
    assert found.leave_one_out.nrmse == pytest.approx(np.sqrt(np.mean(misses**2)) / span)
    assert found.leave_one_out.nmaxe == pytest.approx(np.abs(misses).max() / span)
    hold_out = linear_rbf(DESIGNS[3:], SMOOTH[3:], DESIGNS[:3]) - SMOOTH[:3]
    assert found.hold_out.nmaxe == pytest.approx(np.abs(hold_out).max() / span)
    # With all but one left out, each design's value is the guess for all the others.
    assert found.leave_p_out.nrmse == pytest.approx(np.sqrt(2 * SMOOTH.var(ddof=1)) / span)


def test_a_polynomial_is_that_of_least_squares():
    x = DESIGNS[:, :1]
    expected = np.polyval(np.polyfit(x[:, 0], SMOOTH, 3), [0.1, 0.8])
    assert polynomial(x, SMOOTH[:, None], 3)(np.array([[0.1], [0.8]]))[:, 0] == pytest.approx(
        expected
    )


def test_auto_picks_for_each_response_the_method_that_suits_it():
    x, y = DESIGNS.T
    bowl = validated(DESIGNS, x**2 + x * y - y)
    assert bowl.method.name == "polynomial"
    assert bowl.leave_one_out.nmaxe < 1e-9
    assert validated(DESIGNS, np.exp(5 * x + 3 * y)).method == Method("kriging")


def test_a_worse_method_gets_wider_error_bars():
    found = validated(DESIGNS, SMOOTH, degree=1)
    assert found.method == Method("polynomial", None, 1)
    assert found.widening == pytest.approx(
        found.rmse / validated(DESIGNS, SMOOTH, method="kriging").rmse
    )
    assert found.widening > 2


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    ("settings", "method"),
    [({"kernel": "cubic"}, Method("rbf", "linear")), ({}, Method("kriging"))],
)
def test_a_response_that_few_designs_have_still_gets_a_surrogate(count, settings, method):
    designs = np.column_stack([np.linspace(0, 1, count)] * 2)
    found = validated(designs, np.full(count, 5.0), **settings)
    assert found.designs == count
    assert found.method == method or count == 1
    surrogate = Surrogate(
        SQUARE, designs, np.full(count, 5.0), SurrogateSettings(), None, found.method
    )
    assert surrogate(DESIGNS) == pytest.approx(5)


def test_settings_of_two_methods_are_refused():
    with pytest.raises(ValueError, match="one method"):
        SurrogateSettings(method="kriging", kernel="linear")


def test_repeated_designs_are_averaged():
    designs, merged, _ = merge_repeats(
        np.array([[1], [2], [1], [1]]), {"y": np.array([1, np.nan, 3, np.nan])}
    )
    assert designs.tolist() == [[1], [2]]
    assert merged["y"] == pytest.approx([2, np.nan], nan_ok=True)

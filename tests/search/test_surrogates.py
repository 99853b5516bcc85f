from typing import get_args

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tidewright.search.surrogates import Kernel, SurrogateSettings, assess, fit, merge_repeats

RNG = np.random.default_rng(0)
DESIGNS = RNG.random((20, 2))
SMOOTH = np.sin(2 * DESIGNS[:, 0]) + DESIGNS[:, 1] ** 2
NONE_HELD = np.zeros(20, bool)


def linear_rbf(designs, values, points):
    """The textbook system: distances, and a constant."""
    ones = np.ones((len(designs), 1))
    system = np.block([[cdist(designs, designs), ones], [ones.T, 0]])
    weights = np.linalg.solve(system, np.append(values, 0))
    return cdist(points, designs) @ weights[:-1] + weights[-1]


@pytest.mark.parametrize("kernel", get_args(Kernel))
def test_every_kernel_passes_through_the_runs_and_near_the_truth(kernel):
    surface = fit(DESIGNS, SMOOTH[:, None], kernel, SurrogateSettings())
    assert surface(DESIGNS)[:, 0] == pytest.approx(SMOOTH)
    assert surface(np.array([[0.5, 0.5]]))[0, 0] == pytest.approx(np.sin(1) + 0.25, abs=0.05)


def test_the_errors_are_those_of_a_separate_sum():
    held = np.arange(20) < 3
    found = assess(DESIGNS, {"y": SMOOTH}, held, SurrogateSettings(kernel="linear", leave_out=19))[
        "y"
    ]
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


def test_auto_takes_a_kernel_that_is_exact_for_a_plane():
    found = assess(DESIGNS, {"plane": DESIGNS @ [2, 3]}, NONE_HELD, SurrogateSettings())["plane"]
    assert found.kernel in ("thin_plate", "cubic")
    assert found.leave_one_out.nmaxe < 1e-9


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_response_that_few_designs_have_still_gets_a_surrogate(count):
    designs = np.column_stack([np.linspace(0, 1, 20), np.linspace(0, 1, 20)])
    values = np.where(np.arange(20) < count, 5.0, np.nan)
    found = assess(
        designs,
        {"y": values, "none": values * np.nan},
        NONE_HELD,
        SurrogateSettings(kernel="cubic"),
    )
    assert [(k, a.designs, a.kernel) for k, a in found.items() if count > 1] == [
        ("y", count, "linear")
    ] * (count > 1)
    assert list(found) == ["y"]


def test_repeated_designs_are_averaged():
    designs, merged, _ = merge_repeats(
        np.array([[1], [2], [1], [1]]), {"y": np.array([1, np.nan, 3, np.nan])}
    )
    assert designs.tolist() == [[1], [2]]
    assert merged["y"] == pytest.approx([2, np.nan], nan_ok=True)

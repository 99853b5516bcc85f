import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tidewright.search.expressions import Expression
from tidewright.search.fronts import Front, chosen_points, explore_front, undominated
from tidewright.search.problems import Problem, Scores
from tidewright.search.relaxation import staircase
from tidewright.search.space import Space, Variable

GRID = Space({name: Variable(min=1, max=10, integer=True) for name in "xy"})


def problem(objectives, limits=()):
    return Problem(
        [Expression(t) for t in objectives], True, [Expression(t, limit=True) for t in limits]
    )


def scored(problem, space, designs):
    values = dict(zip(space.names, designs.T, strict=True))
    return Scores.of(problem, designs, values, np.ones(len(designs), bool)), values


@given(arrays(float, (3, 25), elements=st.integers(0, 4)))
def test_the_front_is_what_a_comparison_of_all_pairs_gives(gains):
    points = set(map(tuple, gains.T))
    beaten = {a for a in points for b in points if a != b and np.all(np.less_equal(a, b))}
    found = undominated(gains, np.ones(25, bool))
    assert sorted(map(tuple, gains.T[found])) == sorted(points - beaten)


def test_a_large_space_gives_the_front_of_a_closed_form():
    """Of two bowls, the front is the line between their bottoms."""
    space = Space({name: Variable(min=-2, max=2) for name in "xy"})
    bowls = problem(["-(x**2 + y**2)", "-((x - 1)**2 + (y - 1)**2)"], ["x >= 0.25"])
    designs = explore_front(space, lambda d: scored(bowls, space, d)[0], space.array([]), 1)
    scores, _ = scored(bowls, space, designs)
    x, y = designs[undominated(scores.gains, scores.feasible)].T
    assert (x.min(), x.max()) == pytest.approx((0.25, 1), abs=0.03)
    assert np.median(np.abs(x - y)) < 0.03


def test_the_chosen_points_are_the_balanced_one_and_the_ends():
    front = Front(problem(["x", "y"], ["x * x + y * y <= 101"]), confirm=3)
    designs = GRID.all_designs()
    points = chosen_points(front, scored(front.problem, GRID, designs)[0])
    each = (scored(point, GRID, designs)[0] for point in points)
    assert [designs[s.best(s.feasible)].tolist() for s in each] == [[7, 7], [10, 1], [1, 10]]


def test_only_the_numbers_of_the_first_comparison_move():
    limit = Expression("2 <= x <= 99 and y < 9 or x < 12", limit=True)
    assert [(each.value, each.loosens) for each in limit.thresholds] == [(2, -1), (99, 1)]


@pytest.mark.parametrize(
    "limit",
    [
        "x * y <= {}",
        "{} > x + 2 * y",
        "y - x >= -({})",
        "x * y <= {} or y < 2",
    ],
)
def test_each_step_of_the_staircase_is_the_optimum_with_the_limit_written_so(limit):
    designs = GRID.all_designs()

    def asked(number):
        return problem(["3 * x + y", "y"], [limit.format(number), "x + y <= 16"])

    (threshold,) = asked(12).limits[0].thresholds
    scores, values = scored(asked(12), GRID, designs)
    steps = staircase(scores, 0, threshold, values)
    assert len(steps) > 3
    for number in np.arange(3.5, 70):
        scores, _ = scored(asked(number), GRID, designs)
        reached = [n for start, n in steps if abs(start) <= number or threshold.loosens * start < 0]
        assert reached[-1] == scores.best(scores.feasible)

import numpy as np
import pytest

from tidewright.search.expressions import Expression
from tidewright.search.problems import Problem, Scores, candidates, choose
from tidewright.search.space import Space, Variable

GRID = {name: Variable(min=1, max=10, integer=True) for name in "xy"}
PLANE = {name: Variable(min=-2, max=2) for name in "xy"}


def answer(variables, objectives, limits, maximise=True, **functions):
    space = Space(variables)

    def evaluate(designs):
        values = dict(zip(space.names, designs.T, strict=True))
        return values | {k: f(*designs.T) for k, f in functions.items()}, np.ones(
            len(designs), bool
        )

    problem = Problem(
        [Expression(t) for t in objectives], maximise, [Expression(t, limit=True) for t in limits]
    )
    designs = candidates(problem, space, evaluate, space.array([]), 1, 1000)
    return choose(problem, Scores.of(problem, designs, *evaluate(designs)))


def active(found):
    return [state.limit.text for state in found.limits if state.active]


def test_later_objectives_break_ties():
    found = answer(GRID, ["x * y", "-x"], ["x * y <= 25", "x >= 2", "y >= 2", "x != 5"])
    assert found.design.tolist() == [3, 8]
    assert [state.margin for state in found.limits] == [1, 1, 6, 2]
    assert active(found) == ["x * y <= 25", "x != 5"]


def test_limits_that_bar_the_same_designs_are_both_active():
    assert active(answer(GRID, ["x"], ["x <= 4", "2 * x <= 9", "y <= 99"])) == [
        "x <= 4",
        "2 * x <= 9",
    ]


def test_with_nothing_feasible_the_limit_that_no_design_meets_is_named():
    found = answer(GRID, ["x"], ["x <= 4", "y >= 12"])
    assert (found.feasible, active(found)) == (False, ["y >= 12"])
    assert found.design[1] == 10


def test_a_real_optimum_lies_on_its_limit():
    found = answer(PLANE, ["x + y"], ["x**2 + y**2 <= 1", "x >= -1"])
    assert found.design == pytest.approx([0.5**0.5] * 2, abs=2e-3)
    assert active(found) == ["x**2 + y**2 <= 1"]


def test_the_global_minimum_of_a_surface_with_many_hollows_is_found():
    def rastrigin(*designs):
        return sum((c - 0.7) ** 2 + 10 - 10 * np.cos(2 * np.pi * (c - 0.7)) for c in designs)

    assert answer(PLANE, ["f"], [], maximise=False, f=rastrigin).design == pytest.approx(
        [0.7, 0.7], abs=1e-3
    )


def test_a_mixed_space_is_ranked_too():
    variables = {"x": Variable(min=1, max=50, integer=True), "y": Variable(min=0, max=5)}
    assert answer(variables, ["x", "y"], ["x + y <= 17.5"]).design == pytest.approx(
        [17, 0.5], abs=1e-4
    )


def test_an_optimum_on_a_bound_is_exactly_there():
    assert answer(PLANE, ["x - y"], []).design.tolist() == [2, -2]

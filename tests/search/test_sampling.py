import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from tidewright.inputs.yamlfile import YamlFile
from tidewright.search.sampling import sample
from tidewright.search.space import Space, Variable
from tidewright.study.config import Config
from tidewright.study.plan import make_plan


def faro(most_rows=13):
    return Space(
        {
            "rows": Variable(min=1, max=most_rows, integer=True),
            "per_row": Variable(min=6, max=11, integer=True),
        }
    )


MIXED = Space(
    {
        "a": Variable(min=0.5, max=2),
        "b": Variable(values=[3, 1, 10]),
        "c": Variable(min=-2, max=2, integer=True),
    }
)


@given(st.integers(4, 90), st.integers(0, 99))
def test_a_plan_has_the_corners_and_no_repeats(count, seed):
    plan = sample(faro(), count, seed)
    assert len(set(plan)) == len(plan) == min(count, 78)
    assert set(plan[:4]) == {(1, 6), (1, 11), (13, 6), (13, 11)}


@given(st.integers(1, 40), st.integers(0, 99))
def test_every_design_is_one_that_the_variables_allow(count, seed):
    plan = sample(MIXED, count, seed)
    assert len(set(plan)) == count
    assert all(0.5 <= a <= 2 and b in (1, 3, 10) and c in range(-2, 3) for a, b, c in plan)


def test_a_plan_fills_the_space_better_than_any_of_many_random_ones():
    space, rng = Space({name: Variable(min=0, max=1) for name in "xy"}), np.random.default_rng(0)
    plan, probes = np.array(sample(space, 30, 1)), rng.random((2000, 2))
    others = rng.random((100, 30, 2))
    assert pdist(plan).min() > max(pdist(other).min() for other in others)
    assert cdist(probes, plan).min(1).max() < min(cdist(probes, o).min(1).max() for o in others)


@pytest.fixture
def plan(tmp_path):
    def plan(space, **sampling):
        made = make_plan(
            space,
            Config(model={}, sampling=sampling),
            YamlFile(tmp_path, {}, {}),
            tmp_path / "plan.json",
        )
        made.save()
        return made.roles

    return plan


@pytest.mark.parametrize("space", [faro(), MIXED])
def test_a_stored_plan_keeps_its_points_when_it_grows(plan, space):
    before = {}
    for runs, validation in [(3, 1), (6, 1), (10, 3), (10, 5), (30, 5)]:
        now = plan(space, runs=runs, validation=validation)
        assert before.items() <= now.items()
        assert list(now.values()) == ["sample"] * runs + ["validation"] * validation
        before = now


def test_an_edit_that_is_undone_gives_designs_that_were_run(plan):
    first = plan(faro(), runs=12, validation=2)
    assert plan(faro(), runs=12, validation=2, seed=2) != first
    assert plan(faro(), runs=5).keys() < first.keys()
    assert plan(faro(), runs=12, validation=2) == first


def test_wider_bounds_add_their_corners_and_keep_the_rest(plan):
    first = plan(faro(), runs=12)
    assert plan(faro(15), runs=14).keys() - first.keys() == {(15, 6), (15, 11)}

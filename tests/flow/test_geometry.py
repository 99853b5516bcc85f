import numpy as np
import pytest

from tidewright.flow.geometry import Plane


@pytest.mark.parametrize("longitude", [-10, 350, 179.9999, 180.0001])
def test_points_keep_the_decks_way_of_counting_longitudes(longitude):
    """At 60 degrees north, a degree of longitude is 55,800 m on the WGS 84 ellipsoid."""
    points = Plane((longitude, 60), True).to_world(np.array([(-558.0, 0), (558, 0)]))
    assert points[:, 0] - longitude == pytest.approx([-0.01, 0.01], abs=1e-6)

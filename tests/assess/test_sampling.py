"""Uneven sampling, long records, and slips in observations."""

import numpy as np
import pytest

from tidewright.api import Record, describe_record, skill_scores, tidal_ellipses
from tidewright.assess import harmonics
from tidewright.assess.currents import time_weights
from tidewright.assess.misfit import misfit_hint

START = np.datetime64("2021-03-01T00:00:00")


def tide(hours):
    return 2 * np.cos(2 * np.pi * hours / 12.4206012) + 0.6 * np.cos(2 * np.pi * hours / 12)


def record(hours, **series):
    return Record.of("a", START + np.rint(hours * 3600).astype("timedelta64[s]"), **series)


@pytest.mark.parametrize(
    "hours",
    [
        np.append(np.arange(0, 36, 1 / 6), np.arange(36, 354.1, 2)),
        (np.arange(0, 354.1, 2)[:, None] + np.arange(3) / 60).ravel(),
        (np.arange(0, 354.1, 3)[:, None] + np.arange(20) / 60).ravel(),
    ],
    ids=["two rates", "short bursts", "long bursts"],
)
def test_bursts_and_changes_of_rate_are_not_gaps(hours):
    found = describe_record(record(hours, u=tide(hours), v=0))
    dense = np.linspace(0, 354, 100_000)
    assert 512.5 * np.mean(np.abs(tide(dense)) ** 3) == pytest.approx(2093, abs=1)
    assert found["power_density"] == pytest.approx(2093, rel=0.01)
    assert found["days"] == pytest.approx(14.75, abs=0.02)
    assert found["ellipses"][0]["constituent"] == "M2"


def test_the_samples_of_a_burst_count_alike():
    seconds = (3600 * np.arange(6)[:, None] + np.arange(10)).ravel()
    assert time_weights(seconds)[10:50] == pytest.approx(360)


def test_nights_without_samples_are_gaps_and_are_named():
    hours = (24 * np.arange(10)[:, None] + np.arange(0, 8.1, 0.5)).ravel()
    notes = describe_record(record(hours, u=tide(hours), v=0))["notes"]
    assert "Gaps take 5.8 of its 9.3 days, and are left out." in notes


def test_a_thinned_record_gives_the_same_ellipses(monkeypatch):
    hours = np.arange(0, 720, 0.25)
    whole = tidal_ellipses(long := record(hours, u=tide(hours), v=tide(hours)))
    monkeypatch.setattr(harmonics, "_MOST_SAMPLES", 720)
    for key in ("major", "phase"):
        assert tidal_ellipses(long)[0][key] == pytest.approx(whole[0][key], rel=0.01)


HOURS = np.arange(0, 72, 0.25)
MODEL = record(HOURS, u=tide(HOURS), v=0.2 * tide(HOURS), level=tide(HOURS))


@pytest.mark.parametrize(
    ("quantity", "series", "hint"),
    [
        ("level", {"level": 1.05 * tide(HOURS)}, ""),
        ("level", {"level": np.random.default_rng(0).normal(size=len(HOURS))}, ""),
        ("level", {"level": tide(HOURS + 3)}, "times were 3 h later. Check its zone."),
        ("level", {"level": tide(HOURS - 1)}, "times were 1 h earlier. Check its zone."),
        ("level", {"level": tide(HOURS) / 0.3048}, "3.3 times the model's. Is it in feet?"),
        ("level", {"level": tide(HOURS) + 2.08}, "2.08 m higher. Check that they count from"),
        ("u", {"u": 1.944 * MODEL.u, "v": 1.944 * MODEL.v}, "Is it in knots?"),
        ("u", {"u": -MODEL.u, "v": -MODEL.v}, "180 degrees. Check whether its directions are"),
        ("v", {"u": tide(HOURS + 3), "v": 0.2 * tide(HOURS + 3)}, "3 h later"),
    ],
)
def test_a_poor_fit_hints_at_its_cause(quantity, series, hint):
    found = misfit_hint(MODEL, record(HOURS, **series), quantity)
    assert hint in found and found.count("Check") + found.count("?") == bool(hint)


def test_speeds_alone_are_scored_as_speeds():
    observed = record(HOURS)
    observed.bare_speed = MODEL.speed + 0.1
    assert skill_scores(MODEL, observed)["speed"]["bias"] == pytest.approx(-0.1)

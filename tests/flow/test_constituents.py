import json
import re

import numpy as np
import pandas as pd
import pytest
import utide
from support import shared

from tidewright.flow import astronomy
from tidewright.flow.constituents import read_constituents
from tidewright.flow.rare_constituents import find_wave, foreman_wave
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError

START = np.datetime64("2021-03-01T00:00")
T_TIDE = """date: 01-Mar-2021
Greenwich phase computed with nodal corrections applied to amplitude
x0= 1.98, x trend= 0

     tidal amplitude and phase with 95% CI estimates
tide   freq       amp     amp_err    pha    pha_err     snr
*M2   0.0805114    1.0000    0.010    90.00     1.00  9e+02
 S2   0.0833333    0.3000    0.010    95.00     2.00    0.9
"""
NOAA = {
    "units": "feet",
    "HarmonicConstituents": [
        {"name": name, "amplitude": metres / 0.3048, "phase_GMT": lag, "phase_local": 0, "speed": 1}
        for name, metres, lag in (("M2", 1, 90), ("S2", 0.3, 95))
    ],
}


def read(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    return read_constituents(tmp_path / "a.txt")


def levels(found, start, hours):
    waves = found.waves(start, hours[-1])
    assert waves.keys() == found.keys()
    return sum(
        found[name][0] * w.factor * np.cos(np.radians(w.speed * hours + w.angle - found[name][1]))
        for name, w in waves.items()
    )


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("name,amplitude,phase_UTC\nM2,1.0,90\nS2,.3,95", 0),
        ("name,amplitude,phase (GMT-3)\nM2,1.0,90\nS2,.3,95", -3),
        (
            "tide freq amp amp_err pha pha_err snr\n*M2 0.08 1 0 90 1 900\n*S2 0.08 .3 0 95 2 9",
            None,
        ),
        ("name,amplitude,phase (UTC \u2212 3)\nM2,1.0,90\nS2,.3,95", -3),
        ("name,amplitude,phase (UTC+5.5)\nM2,1.0,90\nS2,.3,95", 5.5),
        (f"name;amplitude;phase (rad, UTC)\nM2;1;{np.radians(90)}\nS2;.3;{np.radians(95)}", 0),
        (f"Phases in radians\nname,H,g\nM2,1,{np.radians(90)}\nS2,.3,{np.radians(95)}", None),
        ("Amplitudes in millimetres\nname,H,g\nM2,1000,90\nS2,300,95", None),
        (T_TIDE, 0),
        (T_TIDE.replace("*M2", "* M2"), 0),
        (",A,A_ci,g,g_ci\nM2,1,0.01,90,1\nS2,0.3,0.01,95,1", None),
        ("      PE    A     g\nM2  90.1  1.0  90.0\nS2   9.9  0.3  95.0", None),
        (
            "Amplitudes are in cm. Phases are in degrees, referenced to GMT.\n"
            "Constituent #\tName\tAmplitude\tPhase\tSpeed\tDescription\n"
            "1\tM2\t100\t90\t28.984104\tPrincipal lunar\n2\tS2\t30\t95\t30\tPrincipal solar",
            0,
        ),
        ("NO NAME SPEED H G\n-- --- --- - -\n1 M2 28.98 1 90\nNO REL REF H G\n1 S2 M2 .3 95", None),
        ("Name Amplitude Phase Description\nM2 1 90 Principal lunar\nS2 .3 95 Solar", None),
        (json.dumps(NOAA), 0),
        (
            "STAT A WATHTE NAP cm 1\nPERD 20090101 0000 20121231 2300 60\n"
            "COMP 65 28.984104 100.000 90.00 M2\nCOMP 77 30.000000 30.000 95.00 S2",
            1,
        ),
    ],
)
def test_the_usual_tables_give_the_same_constituents(tmp_path, text, offset):
    found = read(tmp_path, text)
    assert dict(found) == {"M2": pytest.approx((1, 90)), "S2": pytest.approx((0.3, 95))}
    assert (None if found.offset is None else found.offset.total_seconds() / 3600) == offset


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Phases at central time\n" + T_TIDE, "not from Greenwich"),
        ("tide freq major emaj minor emin inc einc pha epha snr", "ellipses of a current"),
        (T_TIDE + "*K1 0.04 0.1 0.01\n", "line 9: give K1 one number"),
        ("name,H,g\nM2,1,1.57\nS2,.3,1.66\nK1,.1,5.2\nO1,.1,0.4", "radians or in degrees"),
        ("name amp phase\nM2 1 90\nS2 0.3 5 30", "line 3: give S2 one number"),
    ],
)
def test_a_printout_that_cannot_give_the_tide_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_printout_has_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "PRINTOUT_BYTES", 10)
    # Over the limit it is read as an ordinary table, which a star in a cell of its own is not.
    with pytest.raises(InputError, match="8 values under 7 headings"):
        read(tmp_path, T_TIDE.replace("*M2", "* M2"))


def test_noaas_names_are_known():
    for theirs, ours in {"LAM2": "LAMBDA2", "RHO": "RHO1"}.items():
        assert find_wave(theirs, START, 26) == astronomy.wave(ours, START, 26)
    # Its published speeds.
    for name, speed in {"M3": 43.47616, "S6": 90, "M1": 14.496694, "S1": 15}.items():
        assert find_wave(name, START, 26).speed == pytest.approx(speed, abs=1e-5)


@pytest.mark.parametrize("year", range(2005, 2024, 3))
def test_m1_follows_its_main_line(year):
    start = np.datetime64(f"{year}-03-01")
    ours, line = find_wave("M1", start, 24), foreman_wave("NO1", start, 24)
    assert abs((ours.angle - line.angle + 180) % 360 - 180) < 15


def test_utides_own_table_gives_utides_own_tide(tmp_path):
    time = START + np.arange(0, 370 * 24).astype("timedelta64[h]")
    noise = np.random.default_rng(0).normal(size=len(time))
    fit = utide.solve(time, noise, lat=45, conf_int="none", trend=False, verbose=False)
    assert {"SA", "S1", "ALP1", "NO1", "UPS1", "ETA2", "M3", "2MK5", "3MK7"} <= set(fit.name)
    table = pd.DataFrame({"A": fit.A, "A_ci": 0, "g": fit.g}, fit.name)
    expected = utide.reconstruct(time[:9], fit, min_SNR=0, min_PE=0, verbose=False).h - fit.mean
    found = levels(read(tmp_path, table.to_csv()), START, np.arange(9.0))
    assert found == pytest.approx(expected, abs=1e-3)


def test_vlissingens_94_constituents_give_the_official_prediction():
    folder = shared("outside/constituents")
    text = (folder / "VLISSGN_pre.txt").read_text().partition("[WRD]")[2]
    official = np.array(re.findall(r"(-?\d+)/\d+:", text), float) / 100
    found = read_constituents(folder / "VLISSGN_ana.txt")
    ours = levels(found, np.datetime64("2019-01-01"), np.arange(len(official)) / 6) + 0.01
    assert len(found) == 94 and np.abs(ours - official).max() < 0.035


def test_constituents_come_in_metres_and_degrees(tmp_path):
    text = "Componente;Semi-amplitude (cm);Fase (°)\nZ0;330;\nM₂;204,5;193\n\u03bc2;7;12,5\n"
    (tmp_path / "a.csv").write_text(text, "utf-16")
    expected = {"Z0": (3.3, 0), "M2": (2.045, 193), "MU2": (0.07, 12.5)}
    assert read_constituents(tmp_path / "a.csv") == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [("M2,204,10", r"amplitude \(cm\)"), ("M2,1,10\nm2,1,20", "line 3.*once"), ("M2,1,", "phase")],
)
def test_doubtful_constituents_are_refused(tmp_path, lines, message):
    (tmp_path / "a.csv").write_text(f"name,amplitude,phase\n{lines}")
    with pytest.raises(InputError, match=message):
        read_constituents(tmp_path / "a.csv")

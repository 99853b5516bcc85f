import pytest
from inlet import Inlet, save

from tidewright.inputs.errors import InputError
from tidewright.standin.deck import parse_namelist
from tidewright.study.study import read_study


def boundary(folder, table, **model):
    study = read_study(
        Inlet().study(save(folder, {"t.csv": table}), "standin", tide="t.csv", **model)
    )
    text = study.solver.deck(next(iter(study.cases.values()))).files["deck.nml"].decode()
    return parse_namelist(text, "deck.nml")["boundary"]


@pytest.mark.parametrize(
    ("lines", "periods"),
    [
        ("M2,0.4,90\nS2,0.25,95\nM3,0.06,200", [12.4206, 8.2804, 12]),
        ("M2,0.5,90\nLAM2,0.01,90\nRHO,0.01,90", [12.2218, 12.4206, 26.7231]),
        # Such a table was always taken, and its runs are stored under a deck without M3.
        ("M2,0.4,90\nS2,0.25,95\nM3,0.01,200", [12.4206, 12]),
    ],
)
def test_rare_constituents_reach_the_deck(tmp_path, lines, periods):
    found = boundary(tmp_path, f"name,amplitude,phase\n{lines}")
    assert found["period_hours"] == pytest.approx(periods, abs=1e-4)


def test_a_table_gives_its_own_zone(tmp_path_factory):
    table = "name,amplitude,phase (UTC-3)\nS2,0.5,40"
    assert boundary(tmp_path_factory.mktemp("a"), table)["phase"] == pytest.approx(130, abs=0.3)
    with pytest.raises(InputError, match="Remove model.tide_zone"):
        boundary(tmp_path_factory.mktemp("b"), table, tide_zone="+01:00")


def test_an_unknown_constituent_that_matters_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not know the constituents XY2"):
        boundary(tmp_path, "name,amplitude,phase\nM2,1,0\nXY2,0.1,0")

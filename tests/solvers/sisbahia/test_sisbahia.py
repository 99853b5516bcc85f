import io

import numpy as np
import own_model
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inlet import Inlet
from sites import THREE_BY_THREE
from support import (
    TEMPLATES,
    edit_config,
    read_config,
    replace_in,
    result,
    run_stages,
    tidewright,
    write_config,
)

from tidewright.inputs.errors import InputError
from tidewright.solvers.sisbahia.mesh import ElementMesh, order_nodes
from tidewright.solvers.sisbahia.roughness import equivalent_roughness, friction
from tidewright.study.study import read_study

SQUARE = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (1, 1)], float)
TRIANGLE = np.array([(0, 0), (1, 0), (2, 0), (1, 1), (0, 2), (0, 1)], float)


def with_model(folder, **keys):
    edit_config(folder, model=read_config(folder)["model"] | keys)


def table(folder, name, **options):
    study = read_study(folder)
    case = list(study.cases.values())[1]
    return pd.read_csv(
        io.BytesIO(study.solver.deck(case, study.layout(case.design)).files[name]), **options
    )


@pytest.fixture
def inlet(tmp_path):
    return Inlet().study(tmp_path, "sisbahia")


@given(
    st.booleans(),
    st.randoms(use_true_random=False),
    st.floats(1, 60),
    st.floats(0, 6.3),
    st.floats(-2, 2),
)
def test_node_roles_are_found_in_any_order_and_give_the_textbook_shares(
    quad, random, stretch, turn, shear
):
    shape = SQUARE if quad else TRIANGLE
    matrix = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    points = 10 * shape @ [[stretch, 0], [shear, 1]] @ matrix + [500_000, 9_700_000]
    listed = random.sample(range(len(shape)), len(shape))
    mesh = ElementMesh(
        np.arange(len(shape)), points, np.ones(len(shape)), order_nodes(np.array([listed]), points)
    )
    shares = np.array([1, 4] * 4 + [16]) / 36 if quad else np.array([0, 1] * 3) / 3
    area = stretch * (400 if quad else 200)
    assert mesh.area_of_influence == pytest.approx(shares * area, abs=1e-6 * area)


def test_a_curved_element_has_its_true_area():
    points = SQUARE.copy()
    points[5, 1] += 0.3
    points[8, 1] += 0.15
    mesh = ElementMesh(
        np.arange(9), points, np.ones(9), order_nodes(np.arange(9)[None, ::-1], points)
    )
    assert mesh.area_of_influence.sum() == pytest.approx(4 + 2 / 3 * 2 * 0.3)


@given(st.lists(st.tuples(st.integers(0, 42), st.integers(20, 100)), max_size=3, unique=True))
def test_a_discharge_is_exact_for_a_flow_that_the_elements_can_hold(tmp_path_factory, bends):
    inlet = Inlet()
    mesh = read_study(inlet.study(tmp_path_factory.mktemp("m"), "sisbahia")).solver.adapter.mesh
    x, y = (mesh.points - inlet.world(0, 0)).T
    # The flow of the stream function x^2 y, whose change along a line is the discharge.
    flux = np.column_stack([-(x**2), 2 * x * y])
    line = inlet.points((110, 1010), *(np.array(bends).reshape(-1, 2) * 50), (2010, 4990))
    found = sum(flux[node] @ weight for node, weight in mesh.flux_weights(line).items())
    assert found == pytest.approx(2010**2 * 4990 - 110**2 * 1010, rel=1e-6)


@given(
    st.lists(
        st.tuples(st.integers(1, 209), st.integers(101, 499)), min_size=1, max_size=30, unique=True
    )
)
def test_total_drag_is_conserved(tmp_path_factory, places):
    folder = Inlet().study(tmp_path_factory.mktemp("m"), "sisbahia")
    turbine = read_config(folder)["turbine"] | {"support_area": 5, "support_drag_coefficient": 0.7}
    edit_config(
        folder,
        turbine=turbine,
        layout={"kind": "positions", "positions": Inlet().points(*np.multiply(places, 10))},
    )
    nodal = table(folder, "turbines.csv")
    total = (nodal.thrust_coefficient * nodal.blockage * nodal.area_of_influence).sum()
    assert total == pytest.approx(len(places) * (0.8 * 9 * np.pi + 3.5))
    assert nodal.area_of_influence.sum() == pytest.approx(2100 * 4400 + 300 * 600)
    assert (nodal.blockage * nodal.area_of_influence).values == pytest.approx(
        (nodal.turbines * nodal.swept_area).values
    )


def test_a_study_of_the_resource_needs_no_turbine(tmp_path):
    Inlet().sisbahia(tmp_path / "deck")
    model = {"solver": "sisbahia", "template": "deck", "maps": True}
    study = read_study(write_config(tmp_path, {"model": model, "resource": {}}))
    (baseline,) = study.cases.values()
    nodal = pd.read_csv(io.BytesIO(study.solver.deck(baseline).files["turbines.csv"]))
    assert len(nodal) > 200
    assert not nodal.blockage.any()


def test_the_equivalent_roughness_of_the_worked_example():
    added = 0.8 * np.pi * 100 / (2 * np.array([500, 200, 100, 50, 20]) ** 2)
    assert friction(np.array(0.03), np.array(30)) == pytest.approx(0.0021, abs=5e-5)
    found = equivalent_roughness(np.array(0.03), np.array(30), added)
    assert found == pytest.approx([0.072, 0.72, 6.6, 31, 88], rel=0.015)


def test_roughness_carries_the_same_drag_and_is_refused_beyond_its_limits(inlet):
    with_model(inlet, drag="roughness")
    nodal, bed = table(inlet, "turbines.csv"), table(inlet, "roughness.csv")
    added = 9.81 / (18 * np.log10(60 / bed.roughness)) ** 2 - 9.81 / (18 * np.log10(2000)) ** 2
    assert 2 * (added * nodal.area_of_influence).sum() == pytest.approx(24 * 0.8 * 9 * np.pi)
    with_model(inlet, place_on="nearest")
    edit_config(inlet, layout=read_config(inlet)["layout"] | {"offset": 40, "rows": 1})
    with pytest.raises(InputError, match="negative between nodes"):
        read_study(inlet)
    edit_config(
        inlet, layout=read_config(inlet)["layout"] | {"per_row": 45, "rows": 3, "row_spacing": 10}
    )
    with pytest.raises(InputError, match="more than its depth"):
        read_study(inlet)


def test_columns_order_separator_and_decimal_mark_are_settings(inlet):
    style = {
        "columns": {"blockage": "Γ", "node": "Nó"},
        "separator": ";",
        "decimal": ",",
        "all_nodes": False,
    }
    usual = table(inlet, "turbines.csv").query("turbines > 0")
    with_model(inlet, turbine_table=style | {"file": "turbinas.txt"})
    found = table(inlet, "turbinas.txt", sep=";", decimal=",")
    assert found.to_dict("list") == {"Γ": usual.blockage.tolist(), "Nó": usual.node.tolist()}


def test_a_mesh_exported_in_portuguese_with_elevations_is_the_same(inlet):
    usual = table(inlet, "turbines.csv")
    nodes = pd.read_csv(inlet / "deck/nodes.csv").assign(depth=-10.0)
    nodes.columns = ["NÓ", "NOCOORDENADAX", "NOCOORDENADAY", "Cota", "Rugosidade"]
    nodes.to_csv(inlet / "deck/no.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    spec = {
        "file": "NO.csv",
        "node": "nó",
        "x": "NOCOORDENADAX",
        "y": "NOCOORDENADAY",
        "depth": "cota",
    }
    with_model(inlet, nodes=spec)
    with pytest.raises(InputError, match="right way round"):
        read_study(inlet)
    with_model(inlet, nodes=spec | {"positive": "up"})
    assert table(inlet, "turbines.csv").equals(usual)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("1,1,2,3,4,5,6,7,8,9999", "no node 9999"),
        ("1,1,2,3,4,5,6,7,8,8", "8 nodes"),
        ("1,1,2,3,4,5,6,7,8,150", "do not make"),
    ],
)
def test_a_wrong_element_is_refused_by_its_line(inlet, new, message):
    replace_in(inlet / "deck/elements.csv", "1,1,2,3,4,5,6,7,8,9", new)
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read_study(inlet)


def exported(folder):
    decks = run_stages(folder)
    for deck in decks.values():
        own_model.export_series(Inlet().standin(folder / "own"), deck)
    return decks


def test_exports_come_back_through_a_column_mapping(inlet):
    decks = exported(inlet)
    expected = run_stages(inlet).iloc[0]
    for deck in decks.values():
        for node, series in pd.read_csv(deck / "results.csv").groupby("node"):
            local = pd.Timestamp("1999-12-31T21:00") + pd.to_timedelta(series.time, "s")
            columns = {"Data": local.dt.strftime("%d/%m/%Y %H:%M"), "U (cm/s)": 100 * series.u}
            columns |= {"V (cm/s)": 100 * series.v, "Nível (m)": series.level}
            pd.DataFrame(columns).to_csv(
                deck / f"estação {node}.TXT", sep="\t", decimal=",", index=False, encoding="utf-16"
            )
    mapping = {
        "files": "estação {node}.txt",
        "time": "data",
        "level": "nível",
        "start": "2000-01-01T00:00-03:00",
    }
    with_model(inlet, results=mapping)
    with_model(inlet, results=mapping | {"time_format": "%m/%d/%Y %H:%M"})
    with pytest.raises(InputError, match=r"line 2: the time '31/12/1999 21:00'.*time_format"):
        run_stages(inlet)
    with_model(inlet, results=mapping)
    line = run_stages(inlet).iloc[0]
    assert (line.mean_power_kw, line.ebb_change_throat) == pytest.approx(
        (expected.mean_power_kw, expected.ebb_change_throat)
    )
    assert result(inlet, "baseline").window[0] == "2000-01-01 04:00 to 2000-01-01 08:00 UTC"


def test_a_faulty_export_fails_until_it_is_replaced(inlet):
    path = exported(inlet)["the layout"] / "results.csv"
    whole = pd.read_csv(path)
    faults = {
        "lacks nodes": whole[whole.node != whole.node[0]],
        "0 records": whole[:-1],
        "do not cover the window": whole[whole.time < 20_000],
    }
    for cause, export in faults.items():
        export.to_csv(path, index=False)
        assert cause in run_stages(inlet).cause[0]
    whole.to_csv(path, index=False)
    assert run_stages(inlet).status[0] == "done"


def test_the_twin_inlet_goes_out_and_comes_back(tmp_path):
    tidewright("init", tmp_path, "--example", "twin_inlet")
    # What plays SisBaHiA here is the stand-in's explicit scheme, with a constant drag.
    edit_config(tmp_path, sampling=THREE_BY_THREE, format=1)
    direct = run_stages(tmp_path).iloc[0]
    edit_config(
        tmp_path, model={"solver": "sisbahia", "template": "model_templates/sisbahia/twin_inlet"}
    )
    assert "2 runs are yours to do" in tidewright("run", tmp_path)
    assert not (tmp_path / "results/responses.csv").exists()
    first, second = result(tmp_path, "runs_to_do").folder
    own_model.export_series(TEMPLATES / "standin/twin_inlet", tmp_path / second)
    assert f"{first}  baseline\nThe list" in tidewright("run", tmp_path)
    own_model.export_series(TEMPLATES / "standin/twin_inlet", tmp_path / first)
    assert "not been tried against SisBaHiA itself" in tidewright("run", tmp_path)
    line = result(tmp_path).iloc[0]
    assert line.mean_power_kw == pytest.approx(direct.mean_power_kw, rel=1e-4)
    changes = [name for name in line.index if "change" in name]
    assert line[changes].tolist() == pytest.approx(direct[changes].tolist(), abs=0.05)

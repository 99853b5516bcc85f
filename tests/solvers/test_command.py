import f90nml
import numpy as np
import pytest
import xarray as xr
from inlet import save
from support import ROOT, edit_config, read_config, result, run_stages, tidewright, write_config

from tidewright.flow.foreign_flow_nc import import_flow
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.namelist import change_namelist
from tidewright.study.study import read_study

MODEL = """#!/usr/bin/env python3
import json
x, n = map(float, open("input.txt").read().split())
json.dump({"gain": n * (4 - (x - 1) ** 2), "harm": n * x if n > 1 else None}, open("out.json", "w"))
"""


@pytest.fixture
def study(tmp_path):
    files = {
        "input.txt": "{{ x }}\r\n{{n:3d}}",
        "run.py": MODEL,
        "out.json": '{"gain": 99, "harm": 0}',
    }
    save(tmp_path / "deck", files)
    model = {"solver": "command", "template": "deck", "command": "./run.py", "output": "out.json"}
    config = {
        "model": model | {"responses": ["gain", "harm"]},
        "variables": {"x": {"min": 0, "max": 2}, "n": {"values": [1, 2, 3]}},
        "sampling": {"runs": 16},
        "problems": {"best": {"maximise": "gain", "subject_to": "harm <= 1.5"}},
    }
    return write_config(tmp_path, config)


def test_a_model_that_gives_responses_is_optimised(study):
    found = run_stages(study, solve=True)
    assert found.gain.values == pytest.approx((found.n * (4 - (found.x - 1) ** 2)).values)
    assert (found.harm.isna() == (found.n == 1)).all()
    best = result(study, "optima").iloc[0]
    assert (best.n, best.x) == pytest.approx((3, 0.5), abs=0.05)
    assert best.active_limits == "harm <= 1.5"


def test_an_old_result_in_the_template_never_counts(study):
    save(study / "deck", {"run.py": "#!/bin/sh\n"})
    assert set(run_stages(study).cause) == {"the command did not write out.json"}


def test_a_misspelt_placeholder_or_an_idle_variable_is_refused(study):
    save(study / "deck", {"input.txt": "{{x}} {{nn}}"})
    with pytest.raises(InputError, match="no value for 'nn'. Did you mean 'n'"):
        read_study(study)
    save(study / "deck", {"input.txt": "{{x}} 2"})
    with pytest.raises(InputError, match="no deck depends on n"):
        read_study(study)


def test_namelist_entries_are_filled_and_comments_kept(study):
    save(
        study / "deck",
        {"input.txt": "", "a.nml": "! Maré\n&farm\n  count = 0  ! rows\n  at = 0.0\n/\n"},
    )
    model = read_config(study)["model"] | {
        "namelists": {"a.nml": {"farm.count": "n", "farm.at": "x"}}
    }
    edit_config(study, model=model, sampling={"runs": 0, "extra": [{"x": 0.25, "n": 2}]})
    loaded = read_study(study)
    text = loaded.solver.deck(*loaded.cases.values(), loaded.layout(None)).files["a.nml"].decode()
    assert text == "! Maré\n&farm\n  count = 2  ! rows\n  at = 0.25\n/\n"


def test_one_of_several_groups_of_a_namelist_is_changed():
    text = "&river q = 1 /\n&river q = 2 /\n&run name = 'a' /\n"
    changed = f90nml.reads(
        change_namelist(text, "a.nml", {"river.2.q": 5, "run.name": "d'Água / x"})
    )
    assert [river["q"] for river in changed["river"]] == [1, 5]
    assert changed["run"]["name"] == "d'Água / x"
    for entry, message in {
        "river.q": "Say which",
        "run.nam": "Did you mean 'name'",
        "rum.name": "no group",
    }.items():
        with pytest.raises(InputError, match=message):
            change_namelist(text, "a.nml", {entry: 1})


def test_a_flow_file_is_refused_where_its_meaning_is_not_clear(tmp_path):
    series = {name: (("time", "station"), np.ones((2, 1))) for name in ("u", "v", "level")}
    good = xr.Dataset(series, {"time": np.array([0, 600], "datetime64[s]"), "station": ["a"]})
    wrong = {
        "needs a variable level": good.drop_vars("level"),
        "needs a time with units": good.assign_coords(time=[0, 600]),
        "has u in 'mph'": good.assign(u=good.u.assign_attrs(units="mph")),
        "a different name for each": good.drop_vars("station"),
    }
    for message, flow in wrong.items():
        flow.to_netcdf(tmp_path / "flow.nc")
        with pytest.raises(RunFailed, match=message):
            import_flow(tmp_path / "flow.nc")


def test_the_adapter_in_the_docs_works_through_an_entry_point(tmp_path, monkeypatch):
    code = (ROOT / "docs/other-models.md").read_text().split("```python\n")[1].split("```")[0]
    entry = "[tidewright.solvers]\nfence = fence:Fence\n"
    about = "Metadata-Version: 2.1\nName: fence\nVersion: 1\n"
    save(
        tmp_path / "site",
        {
            "fence.py": code,
            "fence-1.dist-info/entry_points.txt": entry,
            "fence-1.dist-info/METADATA": about,
        },
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    save(tmp_path / "deck", {"model.sh": "wc -l < fence.txt > power.txt"})
    layout = {
        "kind": "rows",
        "start": [0, 0],
        "bearing": 0,
        "rows": 1,
        "per_row": "n",
        "row_spacing": 1,
        "spacing": 20,
    }
    config = {
        "model": {"solver": "fence", "template": "deck", "command": "sh model.sh"},
        "turbine": "evopod_e35",
        "layout": layout,
    }
    tidewright("run", write_config(tmp_path, config | {"variables": {"n": {"values": [2, 5]}}}))
    assert sorted(result(tmp_path).mean_power_kw) == [2, 5]

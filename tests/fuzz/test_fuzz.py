import json
import os
import subprocess
import sys

import pytest
from support import ROOT


def campaign(tmp_path, first, cases, *names):
    done = subprocess.run(
        [sys.executable, ROOT / "tests/fuzz/campaign.py", tmp_path, str(first), str(cases), *names],
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
        capture_output=True,
        text=True,
    )
    print(done.stdout)
    assert done.returncode == 0, (done.stderr, [p.read_text() for p in tmp_path.glob("case")])
    targets = [json.loads(line) for line in done.stdout.splitlines()]
    assert {each["target"]: each["faults"] for each in targets if each["faults"]} == {}
    return targets


@pytest.mark.parametrize("cases", [30, pytest.param(1000, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_a_result_or_a_plain_message(tmp_path, cases):
    targets = campaign(tmp_path, 0, cases)
    # Damage that no parser notices, or that none gets past, would prove nothing.
    assert min(each["refused"] for each in targets) > 0
    assert sum(each["read"] for each in targets) > cases * len(targets) / 10


@pytest.mark.parametrize(
    ("name", "seed"),
    [("delft3d_netcdf", 234), ("nefis", 994)],
    ids=["a type that cannot be parsed", "series of unlike lengths"],
)
def test_rare_damage_is_refused(tmp_path, name, seed):
    assert campaign(tmp_path, seed, 1, name)[0]["refused"] == 1

import json
import os
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize("cases", [30, pytest.param(1000, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_a_result_or_a_plain_message(tmp_path, cases):
    done = subprocess.run(
        [sys.executable, ROOT / "tests/fuzz/campaign.py", tmp_path, "0", str(cases)],
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
        capture_output=True,
        text=True,
    )
    print(done.stdout)
    assert done.returncode == 0, (done.stderr, [p.read_text() for p in tmp_path.glob("case")])
    targets = [json.loads(line) for line in done.stdout.splitlines()]
    assert {each["target"]: each["faults"] for each in targets if each["faults"]} == {}
    # Damage that no parser notices, or that none gets past, would prove nothing.
    assert min(each["refused"] for each in targets) > 0
    assert sum(each["read"] for each in targets) > cases * len(targets) / 10

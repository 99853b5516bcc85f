import json
import tempfile
from pathlib import Path

from to_standin_cases import CASES, RECORDED, RESTARTS
from to_standin_cases.coast import COASTS, along_the_shore
from to_standin_cases.runs import real_flow, sampled

recorded = {}
for (solver, name), write in CASES.items():
    if (solver, name) not in RESTARTS:
        with tempfile.TemporaryDirectory() as scratch:
            flow = real_flow(solver, write(Path(scratch)))
            recorded[f"{solver}: {name}"] = sampled(flow).round(3).tolist()
for (solver, name), write in COASTS.items():
    with tempfile.TemporaryDirectory() as scratch:
        flow = real_flow(solver, write(Path(scratch)))
        recorded[f"{solver}: {name}"] = along_the_shore(flow).astype(float).round(3).tolist()
rows = (f"{json.dumps(case)}: {json.dumps(values)}" for case, values in recorded.items())
RECORDED.write_text("{\n" + ",\n".join(rows) + "\n}\n")

"""`tidewright read`."""

import shutil
from pathlib import Path

from tidewright.flow.flow_nc import open_flow, write_flow
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import atomic, read_stamped
from tidewright.solvers.registry import adapter_for


def read_run(folder: Path, output: Path) -> str:
    """Write flow.nc from a solver's folder or from a run of a study, and say what it holds."""
    if output.is_dir():
        output = output / "flow.nc"
    _refuse_to_overwrite(output)
    if record := read_stamped(folder / "run.json"):
        if record["status"] != "done":
            raise RunFailed(record["cause"])
        with atomic(output) as scratch:
            shutil.copyfile(folder / "flow.nc", scratch)
    else:
        write_flow(adapter_for(folder).read(folder), output)
    with open_flow(output) as flow:
        names = {"time": "times", "station": "stations", "section": "sections"}
        names |= {"layer": "layers", "map_time": "maps"}
        counts = [f"{flow.sizes[dim]} {name}" for dim, name in names.items() if dim in flow.sizes]
        if "bed_change" in flow:
            counts.append("bed change")
        notes = [f"Note: {note}" for note in flow.attrs.get("comment", "").splitlines()]
        return "\n".join([*notes, f"Wrote {output} from {flow.source}: {', '.join(counts)}."])


def _refuse_to_overwrite(output: Path) -> None:
    """A slip of the hand must not cost a solver's own output, or a study's result."""
    if (output.parent / "deck.json").exists() and output.name == "flow.nc":
        raise InputError(f"{output} belongs to a study's run. Give another name with -o.")
    if output.exists() and output.stat().st_size:
        try:
            with open_flow(output) as old:
                if "tidewright_format" in old.attrs:
                    return
        except InputError:
            pass
        raise InputError(f"{output} exists and is not a flow.nc. Give another name with -o.")

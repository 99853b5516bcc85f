"""From a run's folder to a Flow."""

from pathlib import Path
from typing import Any

from tidewright.flow.flow_nc import Flow
from tidewright.inputs.binary import damaged, open_netcdf
from tidewright.inputs.errors import RunFailed
from tidewright.solvers.dflowfm.deck import times
from tidewright.solvers.dflowfm.output.history import read_history
from tidewright.solvers.dflowfm.output.logs import judge
from tidewright.solvers.dflowfm.output.maps import read_maps
from tidewright.solvers.dflowfm.output.proof import prove_drag
from tidewright.solvers.dflowfm.output.results import seconds_of
from tidewright.solvers.dflowfm.output.run import Run, find_run

#: In m2. No coast is so small, but any net in degrees is, if they are taken for metres.
_LEAST_AREA = 100


def read_run(folder: Path, in_study: bool, accept_doubts: bool) -> Flow:
    run = find_run(folder)
    notes, doubts = judge(run.logs)
    if not run.logs:
        notes.append("There is no log, so only the values could be checked.")
    if doubts and not accept_doubts:
        raise RunFailed(
            f"{'. '.join(doubts)}. Lower CFLMax or DtMax, or set model.accept_time_step to true, "
            "which keeps this run"
        )
    flow = Flow("D-Flow FM", notes=notes + [f"{doubt}." for doubt in doubts])
    if not (run.history or (run.maps and not in_study)):
        raise RunFailed(
            "D-Flow FM left no history file" + (" and no map file" if not run.maps else "")
        )
    try:
        _read_results(run, flow)
    except RunFailed as error:
        area = sum(log.figures.get("my model area", _LEAST_AREA) for log in run.logs)
        if "NaN" not in str(error) or not 0 < area < _LEAST_AREA:
            raise
        raise RunFailed(
            f"{error}. The whole model has an area of {area:.2g} m2, so its degrees were read as "
            "metres. Save the net with the coordinate system WGS 84 (EPSG 4326)"
        ) from None
    prove_drag(run, folder)
    return flow


def _read_results(run: Run, flow: Flow) -> None:
    if run.history:
        with damaged(run.history), open_netcdf(run.history) as file:
            _check_end(run, run.history, file, "HisInterval")
            read_history(file, flow)
    else:
        flow.notes.append("There is no history file, so there are no stations or sections.")
    if not run.maps:
        flow.notes.append("There is no map file, so there are no maps.")
        return
    with damaged(run.maps[0]), open_netcdf(run.maps[0]) as file:
        _check_end(run, run.maps[0], file, "MapInterval")
        first = float(seconds_of(file)[0])
    flow.maps, flow.geographic = read_maps(run.maps)
    if flow.maps.bed_change is not None and run.settings and first > times.start(run.settings):
        flow.notes.append("The bed change counts from the first map, which is after the start.")


def _check_end(run: Run, path: Path, file: Any, key: str) -> None:
    if not len(seconds := seconds_of(file)):
        raise RunFailed(f"{path.name} holds no records")
    if not (mdu := run.mdu or run.settings):
        return
    every, first, last = times.output_times(mdu, key)
    stop, step = times.stop(mdu), mdu.number("DtUser")
    wanted = first + every * int((min(last, stop) - first) / every + 1e-6) if every else seconds[-1]
    if not wanted - step / 2 <= seconds[-1] <= stop + step:
        raise RunFailed(
            f"{path.name} ends at second {seconds[-1]:.10g}, not {wanted:.10g}: the run was cut "
            "short, or these are the results of another one"
        )
